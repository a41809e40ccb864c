"""Plans the restoration for a question. Its faults strike in turn, and each meets what the last has left."""

from typing import NamedTuple

import numpy as np

from pp_reliability._jit import Record, borrowed, empty_list, native, record, sized_kernel, step
from pp_reliability.network.grid import Grid
from pp_reliability.outage.plain import effects
from pp_reliability.outage.restoration.limits.flows import Reading
from pp_reliability.outage.restoration.limits.pieces import Flows
from pp_reliability.outage.restoration.limits.scene import Batch, Site, consult_ties, new_site, strike
from pp_reliability.outage.restoration.limits.stages import AT_TRIP, Outage, best_plan
from pp_reliability.outage.restoration.limits.trial import Load, Log, Task, Trial, try_tree
from pp_reliability.outage.restoration.moves import Course, Stage, moment_at, plain_stages, span
from pp_reliability.outage.restoration.plan import Switching, switching_of
from pp_reliability.outage.restoration.switching import settle
from pp_reliability.outage.skeleton import detailed_skeleton, scope
from pp_reliability.outage.variants import CONSULTED

NEVER_OUT = -1.0  # in the place of the time at which a load is back

_MOST_CHORDS = 1_000  # in a grid with more ties and loops, an overload is not relieved by moving loads that have supply
_MOST_NODES = 120  # in more than these, a lateral's loads are shed one by one rather than by its switch


class Return:
    """When a load is back, of those whose supply the plan has decided."""

    part: int
    stage: int
    back_h: float
    limit: int  # that kept it out last
    value: float  # that this limit would have had with it
    was_out: bool  # earlier faults had left it out


RETURN = record(Return)
CURTAILED = record(stage=int, switch=int)
LASTING = record(limit=int, value=float)


class Restoration(NamedTuple):
    """That of a question's last fault."""

    effects: np.ndarray  # by the plain rule, in the grid as the earlier faults have left it
    consulted: np.ndarray
    returns: np.ndarray
    switching: Switching
    curtailed: np.ndarray
    lasting: np.ndarray  # the violations that are put up with
    over_h: float
    temporary: bool
    diverged: bool


@sized_kernel(lambda batch, *_: 300 * len(batch.faults), attributes=False)
def restore(arrays: Batch, work: Flows, demand: np.ndarray) -> list[Restoration]:
    grid, flows, parts = borrowed(native(arrays.grid)), borrowed(native(work)), native(demand)
    found: list[Restoration] = []
    for question in range(len(arrays.first) - 1):
        faults = arrays.faults[arrays.first[question] : arrays.first[question + 1]]
        # A trip that overloads the rest of the grid can shed loads anywhere, so it takes the whole grid's skeleton.
        tops, plans = scope(grid, arrays.variants, faults), found[:0]
        while not len(plans):
            plans = _restore(grid, flows, parts, arrays.variants, faults, tops)
            tops = [0]
        found.append(plans[0])
    return found


@step
def _restore(
    grid: Grid, flows: Flows, parts: np.ndarray, variants: np.ndarray, faults: np.ndarray, tops: list[int]
) -> list[Restoration]:
    """One restoration, or none if it has to act beyond ``tops``."""
    segments, links = detailed_skeleton(grid, variants, faults, tops, _MOST_NODES)
    site, log = new_site(grid, native(segments), native(links)), Log(empty_list(0), empty_list(Reading(0, 0, 0.0, 0.0)))
    fixed, out, found = [True] * len(segments), empty_list(Load(0, 0, 0, 0j)), []
    overloaded = False
    for slot in range(len(faults)):
        course, place = strike(grid, site, variants, faults, slot), grid.place[variants[faults[slot]].place]
        fixed = [fixed[at] and course.live[at] for at in range(len(fixed))]
        tripped = _after_trip(grid, flows, site, course, log, out)
        if tripped.value < 0:
            if tops != [0]:
                break
            overloaded = True
        if overloaded and len(grid.chords) <= 2 * _MOST_CHORDS:
            fixed = [at == 0 for at in range(len(fixed))]
        loads = _loads(grid, flows, site, [not overloaded and own for own in fixed])
        customers, priorities = (
            [parts[load.part].customers for load in loads],
            [parts[load.part].priority for load in loads],
        )
        outage = Outage(site, course, fixed, loads, customers, priorities, slot > 0, place.planned)
        plan = best_plan(grid, flows, outage, log, tripped)
        for trial in plan:
            consult_ties(grid, site, course, trial.stage, slot)
        if slot == len(faults) - 1:
            found.append(_restoration(grid, outage, plan, log, out, variants[faults[slot]]))
        else:
            _settle(grid, outage, plan, out, variants, faults[slot], slot)
    for at in range(len(flows.eased) if len(log.lasting) else 0):
        flows.eased[at] = 0.0
    return found


@step
def _after_trip(grid: Grid, flows: Flows, site: Site, course: Course, log: Log, out: list[Load]) -> Trial:
    """With no load shed but those that earlier faults have left ``out``."""
    moment, closed = moment_at(course, course.live, AT_TRIP), [switch.closed for switch in course.switches]
    task = Task(site, course, moment, out, [0.0] * len(out), 1.0, closed, empty_list(0), 1)
    return try_tree(grid, flows, task, log, span(moment, empty_list(False), False), [False] * len(out), -np.inf)


@step
def _loads(grid: Grid, flows: Flows, site: Site, sure: list[bool]) -> list[Load]:
    """Those outside the segments that are ``sure`` of their supply."""
    loads, first_part = empty_list(Load(0, 0, 0, 0j)), flows.circuit.first_part
    for group in range(len(grid.first_part)):
        for start, stop, segment in site.ranges:
            for part in range(grid.first_part[group, start], 0 if sure[segment] else grid.first_part[group, stop]):
                power = flows.loading.drawn[first_part + part]
                is_off = site.lost[segment] and power.real < 0
                loads.append(Load(part, segment, flows.circuit.contact[first_part + part].a, 0j if is_off else power))
    return loads


@step
def _settle(
    grid: Grid, outage: Outage, plan: list[Trial], out: list[Load], variants: np.ndarray, fault: int, slot: int
) -> None:
    """Leave the grid as it stands during the fault's repair, and the loads that are then without supply in ``out``."""
    site, last, plain = outage.site, plan[-1], plain_stages(outage.course)[-1]
    out.clear()
    for i, load in enumerate(outage.loads):
        if plain.live[load.segment] and not last.served[i]:
            out.append(load)
    if not len(out) and last.stage.used == plain.used:
        settle(grid, site.segments, site.links, variants, fault, slot, site.consulted)
        return
    for at, link in enumerate(site.links):
        if last.stage.live[link.a] or last.stage.live[link.b]:
            link.closed = last.stage.used[at]
    for at, segment in enumerate(site.segments):
        segment.dark = segment.dark or (not plain.live[at] and grid.node[segment.node].supplied)


@step
def _restoration(
    grid: Grid, outage: Outage, plan: list[Trial], log: Log, out: list[Load], variant: Record
) -> Restoration:
    site, returns = outage.site, np.zeros(len(outage.loads), RETURN)
    was_out = set([load.part for load in out])  # noqa: C403 - Numba compiles no set comprehensions
    for i, load in enumerate(outage.loads):
        k = len(plan)
        while k > 0 and plan[k - 1].served[i]:
            k -= 1
        own = returns[i]
        own.part, own.stage, own.was_out = load.part, k, load.part in was_out
        own.back_h = np.inf if k == len(plan) else plan[k].stage.time_h
        own.limit, own.value = plan[max(k - 1, 0)].blame[i]
    stages = [Stage(max(trial.stage.time_h, 0.0), trial.stage.live, trial.stage.used) for trial in plan]
    curtailed, count = np.zeros(sum([len(trial.curtailed) for trial in plan]), CURTAILED), 0
    for k, trial in enumerate(plan):
        for switch in trial.curtailed:
            curtailed[count].stage, curtailed[count].switch = k, switch
            count += 1
    lasting, consulted = np.zeros(len(log.lasting), LASTING), np.zeros(len(site.consulted), CONSULTED)
    for at, reading in enumerate(log.lasting):
        lasting[at].limit, lasting[at].value = reading.limit, reading.value
    for at, (slot, operation, _) in enumerate(site.consulted):
        consulted[at].slot, consulted[at].operation = slot, operation
    return Restoration(
        effects=effects(grid, site.segments, variant.phases),
        consulted=consulted,
        returns=returns,
        switching=switching_of(grid, site.segments, site.links, stages),
        curtailed=curtailed,
        lasting=lasting,
        over_h=outage.course.over_h,
        temporary=grid.place[variant.place].temporary,
        diverged=sum([trial.diverged for trial in plan]) > 0,
    )
