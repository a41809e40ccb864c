"""Checks every default restoration with pandapower's own ``runpp``: ``python -m benchmarks.restorations [grid ...]``.

Without names it takes ``mv_oberrhein`` and the twelve SimBench MV grids. The exit status is 1 if a state fails.
"""

import copy
import sys
import warnings

import pandapower as pp

import pp_reliability as ppr
from benchmarks.limits import grid
from tests.explanation.nets import loop_count, within_limits

SIMBENCH = [f"1-MV-{kind}--{scenario}-sw" for kind in ("rural", "semiurb", "urban", "comm") for scenario in range(3)]


def flaw(story, healthy, time_h):
    """Return what is wrong with the plan's state at this time, or None. ``healthy`` holds its load flow's results."""
    state = story.apply(healthy, time_h=time_h)
    try:
        if not within_limits(state, healthy):
            return "a limit is broken"
    except pp.LoadflowNotConverged:
        return "the load flow does not converge"
    loads = story.loads[story.loads.element == "load"]
    supplied = state.load.in_service & state.res_bus.vm_pu[state.load.bus].notna().values
    if set(state.load.index[~supplied]) != set(loads["index"][loads.back_h > time_h]):
        return "other loads are out than the plan says"
    return "a loop is closed" if loop_count(state) > loop_count(healthy) else None


def checked_states(net, faults):
    """Yield the element, its index, the time and the flaw, for the trip and each later step of each fault."""
    healthy = copy.deepcopy(net)
    healthy.pop("profiles", None)  # runpp does not read them, and each state is a copy
    pp.runpp(healthy)
    for element, index in faults:
        story = ppr.explain(net, element, index)
        for time_h in sorted({0.0, *story.steps.time_h}) if story.fault.energised else ():
            yield element, index, time_h, flaw(story, healthy, time_h)


def main(names):
    warnings.simplefilter("ignore")
    print(f"{'':24}{'faults':>8}{'states':>8}{'failed':>8}")
    passed = True
    for name in names or ("mv_oberrhein", *SIMBENCH):
        net = grid(name)
        faults = [(table, index) for table in ("line", "trafo") for index in net[table].index]
        states = list(checked_states(net, faults))
        failed = [state for state in states if state[-1]]
        print(f"{name:24}{len(faults):8}{len(states):8}{len(failed):8}", flush=True)
        for element, index, time_h, what in failed:
            print(f"    {element} {index}, after {time_h:g} h: {what}")
        passed = passed and not failed
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
