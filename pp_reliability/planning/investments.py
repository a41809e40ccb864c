"""One plan over all measures together."""

import copy
import math
import numbers
import os
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_reliability._types import Net
from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.cells import EMPTY
from pp_reliability.data.checks import require_net
from pp_reliability.errors import ReliabilityDataError
from pp_reliability.options import Options, takes_options
from pp_reliability.outage.restoration.step import NeedsClockError
from pp_reliability.planning.building import build, labels
from pp_reliability.planning.ledger import Question
from pp_reliability.planning.measure_files import read_measures
from pp_reliability.planning.measures import KINDS, UNITS, Measure, is_amount
from pp_reliability.planning.money import present_values
from pp_reliability.planning.plan import Plan
from pp_reliability.planning.problem import LOAD_OBJECTIVES, SYSTEM_OBJECTIVES, Found, Planning, figure
from pp_reliability.planning.search import MANY, Effort
from pp_reliability.planning.trials import Trials, evaluated
from pp_reliability.results.customers import count_customers
from pp_reliability.results.result import Result, basis_of, loads_beyond_depth

OBJECTIVES = (*SYSTEM_OBJECTIVES, *LOAD_OBJECTIVES, "npv")

_EFFORT = Effort(search=400, proof=100, plans=4096, budgets=16)
# Among 1,000 candidates the first pass runs well beyond the effort, and less loses little. Beyond MANY it loses more.
_LESS_EFFORT = _EFFORT._replace(search=250)
_SIMULATION = {"method": "simulation", "tolerance": 0.02, "seed": 1}  # where enumeration cannot judge the units


class _Aim(NamedTuple):
    objective: str
    budget: float | None
    target: float | None
    discount_rate: float | None
    period_years: float | None
    load_growth: float


@takes_options
def plan_investments(
    net: Net,
    measures: Iterable[Measure] | Measure | str | os.PathLike[str],
    budget: float | None = None,
    objective: str | None = None,
    *,
    target: float | None = None,
    discount_rate: float | None = None,
    period_years: float | None = None,
    load_growth: float | None = None,
    **options: Any,
) -> Plan:
    """What to build, chosen among all the measures together. The net is not changed.

    It answers one of three questions. With a ``budget``: the best objective that it buys. With a ``target``: the least
    cost at which the objective is no higher. With ``objective="npv"``: all that pays. A budget also caps the last two.
    Ctrl-C ends the search and returns the best plan so far.

    Parameters
    ----------
    measures : A list of ``Measure``, or the path of a table of them, as ``pp-reliability plan --template`` writes it.
    objective : "saidi_h" (the default), "saifi", "maifi", "ens_mwh" or "ecost" for the system; "worst_outage_h" or
        "worst_interruptions" a year for the worst-served load; "npv" for the net present value of the ECOST saved.
    discount_rate, load_growth : For "npv", a year and as shares, so 0.05 for 5 %. The defaults are 0.05 and 0.
    period_years : For "npv", the years that count. By default the longest of the measures' lifetimes.
    options : Those of ``evaluate``.
    """
    require_net(net)
    objective = objective or ("saidi_h" if discount_rate is None else "npv")
    _check(budget, objective, target, discount_rate, period_years, load_growth)
    aim = _Aim(objective, budget, target, discount_rate, period_years, load_growth or 0.0)
    listed, notes = _listed(measures), Assumptions()
    try:
        return _plan(net, listed, aim, options, notes)
    except NeedsClockError:
        if "method" in options:
            raise
    notes = Assumptions()
    text = "the plan is judged by simulation, as what its islands can carry changes with time"
    notes.note(text, "Pass method='simulation' with your own years", "check")
    return _plan(net, listed, aim, options | _SIMULATION, notes)


def _plan(net: Net, listed: list[Measure], aim: _Aim, options: dict[str, Any], notes: Assumptions) -> Plan:
    objective, budget, target, discount_rate, period_years, load_growth = aim
    searching = options
    if Options.of(options).method != "enumeration":  # the luck that favours a plan in the search would flatter it
        options = _with_fixed_draws(net, options)
        searching = options | {"seed": options["seed"] + 1}
    planning = Planning(net, listed, searching)
    notes += planning.notes
    candidates, index = planning.candidates, "ecost" if objective == "npv" else objective
    present_cost, worth = np.zeros(len(candidates)), 1.0
    if objective == "npv":
        present_cost, worth = present_values(listed, candidates, discount_rate, period_years, load_growth, notes)
    if Options.of(options).strict:
        notes.refuse()
    price = present_cost / worth + (_least_gain(planning.exact.today, index, notes) if target is None else 0.0)
    question = Question(candidates["cost"], price, planning.site, math.inf if budget is None else budget, target)

    everything = np.ones(len(candidates), bool)
    ideal = figure(planning.exact.result(everything), index) if planning.trials.is_harmless(index) else None
    if target is not None and ideal is not None and ideal > target * (1 + 1e-9):
        raise ReliabilityDataError(
            f"The target {index} = {target:g} is out of reach: with every measure built in every place it is "
            f"{ideal:.4g}. Raise the target, or add other measures."
        )
    found = planning.solve(index, question, _LESS_EFFORT if 1000 <= len(candidates) <= MANY else _EFFORT)
    if target is not None and not (
        found.interrupted or found.ledger.meets_target(found.ledger.score(found.ledger.best))
    ):
        raise ReliabilityDataError(
            f"The target {index} = {target:g} is out of reach{' within the budget' * (budget is not None)}: the best "
            f"plan found gives {found.ledger.score(found.ledger.best).value:.4g}. Raise the target"
            f"{' or the budget' * (budget is not None)}, or add other measures."
        )

    chosen = candidates[found.plan]
    built = build(net, listed, chosen)
    table = _describe(built.net, listed, chosen, built.row)
    before, after = evaluated(net, options), evaluated(built.net, options)
    prefixes = [planning.mask(found.plan[:rows]) for rows in range(1, len(found.plan))]
    remarks = basis_of(after).model.notes.sentences("unchecked") + count_customers(basis_of(after).model).remarks()
    remarks += [f"Note that {note.text}." for note in notes if note.kind == "check"]
    if hasattr(after, "seed"):
        fresh = Trials(net, listed, candidates, before, options)
        results = [before, *map(fresh.result, prefixes), after][: len(table) + 1]
        values, points = [figure(result, index) for result in results], []
        remarks += _note_scatter(table, results, index, values)
        if target is not None and values[-1] > target and not found.interrupted:
            remarks.append("It met the target in the samples of the search, but misses it in these: sample more.")
    else:
        values = [figure(before, index), *(found.ledger.judge.score(some).value for some in prefixes)]
        values, points = [*values, figure(after, index)][: len(table) + 1], found.ledger.points
    table.insert(3, "gain", -np.diff(values) + 0.0)
    table.insert(4, index, np.array(values[1:], float))
    if objective == "npv":
        table.insert(5, "npv", table["gain"] * worth - present_cost[found.plan])
    gap, quality = _quality(found, question, ideal, hasattr(after, "seed"))
    notes = Assumptions([*basis_of(after).model.notes, *loads_beyond_depth(after), *notes])
    notes.warn(stacklevel=3, see="plan.assumptions")
    return Plan(
        measures=table,
        net=copy.deepcopy(built.net),
        curve=_curve(points, np.append(0.0, table["cost"].cumsum()), values, index),
        objective=index,
        before=before,
        after=after,
        options=options,
        budget=budget,
        target=target,
        npv=float(table["npv"].sum()) if objective == "npv" else None,
        gap=gap,
        quality=quality,
        interrupted=found.interrupted,
        assumptions=notes.frame(),
        remarks=tuple(remarks),
    )


def _check(
    budget: float | None,
    objective: str,
    target: float | None,
    rate: float | None,
    period: float | None,
    growth: float | None,
) -> None:
    amounts = {"budget": None if budget == math.inf else budget, "target": target}
    money = [
        name
        for name, value in (("discount_rate", rate), ("period_years", period), ("load_growth", growth))
        if value is not None
    ]
    rules = (
        *((value is not None and not is_amount(value), f"{name}={value!r} cannot be used: give a number of 0 or more.")
          for name, value in amounts.items()),
        (objective not in OBJECTIVES, f"objective={objective!r} cannot be used: give one of {', '.join(OBJECTIVES)}."),
        (objective != "npv" and budget is None and target is None,
         "Give a budget, or a target, or objective='npv' for all that pays."),
        (objective == "npv" and target is not None, "objective='npv' takes no target: it finds all that pays."),
        (objective != "npv" and money, f"Pass objective='npv' for {', '.join(money)} to have an effect."),
        (rate is not None and not (is_amount(rate) and rate < 1),
         f"discount_rate={rate!r} cannot be used: give a share from 0 to below 1, such as 0.05 for 5 %."),
        (growth is not None and not (isinstance(growth, numbers.Real) and -0.5 < growth < 0.5),
         f"load_growth={growth!r} cannot be used: give a share between -0.5 and 0.5, such as 0.01 for 1 % a year."),
        (period is not None and not (is_amount(period) and 0 < period <= 200),
         f"period_years={period!r} cannot be used: give a number above 0, up to 200."),
    )  # fmt: skip
    if complaints := [text for broken, text in rules if broken]:
        raise ReliabilityDataError(" ".join(complaints))


def _listed(measures: Iterable[Measure] | Measure | str | os.PathLike[str]) -> list[Measure]:
    if isinstance(measures, str | os.PathLike):
        return read_measures(measures)
    listed = list(measures) if isinstance(measures, Iterable) else [measures]
    if not all(isinstance(measure, Measure) for measure in listed):
        raise TypeError("Expected measures like [Measure('disconnector', cost=5000)], or the path of a table of them.")
    if not listed:
        raise ReliabilityDataError(
            "There is no measure to choose from. Give one, such as Measure('remote', cost=8000)."
        )
    return listed


def _with_fixed_draws(net: Net, options: dict[str, Any]) -> dict[str, Any]:
    """Simulations can be compared only over the same years and from the same seed."""
    first = evaluated(net, options)
    if not hasattr(first, "years"):
        return options | {"seed": first.seed}
    options = {name: value for name, value in options.items() if name not in ("tolerance", "min_years", "max_years")}
    return options | {"years": first.years, "seed": first.seed}


def _least_gain(today: Result, objective: str, notes: Assumptions) -> float:
    """What a measure must gain, so that the scatter of a multilevel estimate does not buy it. Simulations need no such
    margin, as all their trials share the same faults."""
    if today.method != "multilevel" or objective in LOAD_OBJECTIVES:
        return 0.0
    if least := 2 * math.sqrt(2) * float(today.standard_error[objective]):
        text = f"a gain below {least:.2g} is taken for scatter, being under two standard errors of a difference"
        notes.note(text, "Lower the tolerance", "check")
    return least


def _quality(found: Found, question: Question, ideal: float | None, sampled: bool) -> tuple[float | None, str]:
    ledger = found.ledger
    reached, today = ledger.score(ledger.best), ledger.today.value
    if found.interrupted:
        missed = question.target is not None and not ledger.meets_target(reached)
        return None, f"Interrupted: this is the best plan found so far{', and it misses the target' * missed}."
    if sampled:
        return None, "The best plan found. Samples can neither prove it best nor bound a better one."
    if found.proof:
        return 0.0, f"Proved best: {found.proof}."
    if ideal is None or question.target is not None or not found.harmless:
        return None, "The best plan found. It is not proved best, and there is no bound on a better one."
    gap = (reached.value + ledger.outlay(ledger.best)[1] - ideal) / ((today - ideal) or 1.0)
    if gap <= 1e-9:
        return 0.0, "Proved best: building every measure in every place would gain no more."
    bound = f"No plan gains more than building everything, and this one has {1 - gap:.1%} of that gain."
    return gap, f"The best plan found, not proved best. {bound}"


def _describe(net: Net, measures: Sequence[Measure], chosen: np.ndarray, rows: np.ndarray) -> pd.DataFrame:
    """``net`` has the candidates built, in these rows."""
    own = [measures[number] for number in chosen["measure"]]
    kinds = pd.Series([measure.kind for measure in own], dtype=object)
    elements = [KINDS[kind].tables[0] for kind in kinds]
    indices = [net[element].index[row] for element, row in zip(elements, rows, strict=True)]
    line = labels(net, "line", np.where(kinds == "tie", rows, chosen["line"]))
    bus, to_bus = labels(net, "bus", chosen["bus"]), labels(net, "bus", chosen["to_bus"])

    def where(at: int) -> str:
        if kinds[at] == "tie":
            return f"bus {bus[at]} to bus {to_bus[at]}"
        if kinds[at] == "renew" or kinds[at] in UNITS:
            return f"line {line[at]}" if kinds[at] == "renew" else f"bus {bus[at]}"
        return f"{f'line {line[at]}' if chosen['switch'][at] == EMPTY else f'switch {indices[at]}'} at bus {bus[at]}"

    table = pd.DataFrame(
        {"kind": kinds, "where": pd.Series(map(where, kinds.index), dtype=object), "cost": chosen["cost"]}
    )
    names = {"name": [measure.label for measure in own], "element": elements, "index": indices}
    return table.assign(**names, line=line, bus=bus, to_bus=to_bus)


def _note_scatter(table: pd.DataFrame, results: Sequence[Result], objective: str, values: Sequence[float]) -> list[str]:
    """Give each gain its standard error, from the years in pairs if there are any, and say which may be luck."""
    has_years = hasattr(results[0], "years")
    samples = f"{results[0].years:,} simulated years" if has_years else "samples"
    remarks = [f"The figures come from {samples}, other than those that chose the plan."]
    if objective in SYSTEM_OBJECTIVES:
        if has_years:
            years = np.diff([result.annual[objective].to_numpy() for result in results], axis=0)
            table["gain_standard_error"] = years.std(axis=1) / math.sqrt(max(1, results[0].years - 1))
        else:
            errors = np.array([result.standard_error[objective] for result in results])
            table["gain_standard_error"] = np.hypot(errors[1:], errors[:-1])
        if unsure := np.count_nonzero(-np.diff(values) < 2 * table["gain_standard_error"]):
            remarks.append(f"{unsure} of the gains may be luck, being under two standard errors: sample more.")
    return remarks


def _curve(
    points: list[tuple[float, float]], costs: np.ndarray, values: Sequence[float], objective: str
) -> pd.DataFrame:
    """The plan's own rows, and every cheaper plan that was tried, where no plan is both cheaper and better."""
    noise = 1e-9 * values[0]
    own = list(zip(costs, values, strict=True))
    tried = [(cost, value) for cost, value in [*own, *points] if 0 < cost < costs[-1] and value > values[-1] + noise]
    steps = [own[0]]
    for cost, value in sorted(tried):
        if value < steps[-1][1] - noise:
            steps.append((cost, value))
    curve = pd.DataFrame([*steps, *own[1:][-1:]], columns=["budget", objective], dtype=float)
    return curve.assign(gain=values[0] - curve[objective])
