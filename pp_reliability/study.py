"""The way from a net to its result."""

from dataclasses import replace
from typing import Any

import pandas as pd

from pp_reliability._interrupt import safe_interrupt
from pp_reliability._types import Net
from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.attached import Terms, note_equivalents
from pp_reliability.data.checks import require_net
from pp_reliability.data.parallel_rows import SplitCells
from pp_reliability.errors import ReliabilityDataError
from pp_reliability.methods.enumeration import Enumeration, EnumerationOptions
from pp_reliability.methods.multilevel import Multilevel, MultilevelOptions
from pp_reliability.methods.simulation import Simulation, SimulationOptions
from pp_reliability.methods.workers import Workers
from pp_reliability.network.model import NetworkOptions, build_model
from pp_reliability.options import Options, takes_options
from pp_reliability.outage.restoration.step import RestorationOptions
from pp_reliability.outage.rule import Rule
from pp_reliability.results.result import Basis, Result, basis_of

_METHODS = {
    "enumeration": (Enumeration, EnumerationOptions),
    "simulation": (Simulation, SimulationOptions),
    "multilevel": (Multilevel, MultilevelOptions),
}


@takes_options
def evaluate(net: Net, **options: Any) -> Result:
    """How often and how long the customers of a pandapower net lose supply, what that costs, and what is to blame.

    The net is not changed. Gaps in its data are filled with typical values, which ``result.assumptions`` lists.
    Bad data, and an option that the method cannot honour, raise ``ReliabilityDataError``.

    Parameters
    ----------
    method : "enumeration" (the default), "simulation", or "multilevel", which enumerates to ``depth`` and samples the
        overlaps beyond it.
    depth : The most outages that overlap. Enumeration takes 1 by default; the simulation has no limit.
    model : "single_line" (the default) or "three_phase".
    fault_shares : For the three-phase model, the shares of one-, two- and three-phase faults.
    assume_protection : False adds no protective device that the net does not hold.
    typical : Whose values fill the gaps in the failure data of MV lines and MV/LV transformers: "cineldi" (the default)
        for Norwegian statistics, or "rbts" for the Roy Billinton Test System of 1991.
    strict : True refuses typical values and assumed protection.
    momentary_threshold_min : Interruptions up to this length count in MAIFI, not in SAIFI and SAIDI.
    damage_functions : A ``DamageFunctions``, its points, or "kile" or "sullivan_2015". By default Billinton & Wang's.
    cost_durations : "mean" prices an enumerated outage at its mean length; "distribution" averages over the lengths.
    profiles : Demand profiles by name, each a year in equal steps, for the loads' ``profile`` column.
    weather : A ``Weather``: faults cluster in its adverse spells, by the column ``adverse_share``.
    crews : For the simulation, how many repairs can go on at once: a number, or a dict by the column ``crew_area``.
    limits : A restoration counts only if its load flow keeps the ratings and voltage limits. "auto" (the default)
        checks that if the healthy grid has a load flow, and "load_flow" insists on it. With None, ties carry any load.
    min_vm_pu, max_vm_pu, max_loading_percent : The limits where the net has none: 0.9, 1.1 and 100 by default.
    demand_level : One demand to check the limits at: a factor on each load's ``p_mw * scaling``, or "mean". By default
        it is that of each hour for loads with a profile, and 1 for the others.
    switching_distribution, switching_std_over_mean : How switching times scatter. They are "fixed" by default.
    max_combinations : Enumeration refuses more work than this many pairs of faults; 20 million by default.
    years : How long to simulate. Without it, the run ends at ``tolerance``; with both, at whichever comes first.
    tolerance, min_years, max_years : Stop once the standard errors of SAIFI, SAIDI and ENS are within this share of
        their means. The defaults are 0.01, 1,000 and 1,000,000. The multilevel estimate takes ``tolerance`` too.
    seed : The same seed gives the same numbers. Without one, ``result.seed`` tells which was drawn.
    sampler : "transition" or "duration". By default the data decide.
    mttf_drift, mttf_volatility, horizon_years : Let each component's mean time to failure follow a geometric Brownian
        motion, with time in years, that starts afresh every ``horizon_years`` (1 by default).
    workers : How many of this machine's cores to use.
    client : A ``distributed.Client``, or the address of a Dask scheduler, to spread the work over more machines.
    progress : Whether to show a bar. By default, a long run shows one on a terminal or in a notebook.
    """
    settings = Options.of(options)
    result = run(read_rule(net, settings), settings)
    basis_of(result).model.notes.warn(stacklevel=2)
    return result


def read_rule(net: Net, options: Options, notes: Assumptions | None = None, cells: SplitCells | None = None) -> Rule:
    """Check the net and convert it. Raises ``ReliabilityDataError`` with every problem that it finds."""
    require_net(net)
    cells, notes = cells or SplitCells(net), Assumptions() if notes is None else notes
    model = build_model(cells, options.part(NetworkOptions), notes)
    rule = Rule.of(cells, model, options.part(RestorationOptions))
    asked_for = options.limits == "load_flow" or any(not step.couples for step in rule.steps[1:])
    used = rule.steps[1:], asked_for, bool(model.weather), bool(model.crews)
    terms = Terms(options.model, options.method, options.depth, options.damage, options.momentary_h, *used)
    note_equivalents(cells, model.wiring.attached, terms, notes)
    for text, remedy in options.damage.notes():
        notes.note(text, remedy)
    return rule


@safe_interrupt()
def run(rule: Rule, options: Options) -> Result:
    """Apply the chosen method."""
    if options.strict:
        rule.model.notes.refuse()
    method, own = _METHODS[options.method]
    work = method(rule, options.counting, options.part(own), options.part(Workers)).run()
    return Result(Basis(replace(rule.model, notes=work.notes), rule, options.counting, options.given, work))


def validate(net: Net, **options: Any) -> pd.DataFrame:
    """Every problem in the net's data, one a row; an empty table if there is none.

    An ``error`` stops ``evaluate``; a ``warning`` is a column that looks like a misspelling of one of ours. The options
    are those of ``evaluate``. Phases are checked too, unless you pass ``model="single_line"``.
    """
    settings, notes = Options.of({"model": "three_phase"} | options), Assumptions()
    found = []
    try:
        read_rule(net, settings, notes)
    except ReliabilityDataError as error:
        if not error.problems:
            raise
        found = [(problem, "error") for problem in error.problems]
    found += [(note.as_problem(), "warning") for note in notes if note.kind == "misspelt column"]
    rows = [(p.table, list(p.rows), p.column, p.problem, p.remedy, severity) for p, severity in found]
    return pd.DataFrame(rows, columns=["table", "rows", "column", "problem", "remedy", "severity"])
