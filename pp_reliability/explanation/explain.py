"""One fault's story."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_integer

from pp_reliability._types import Label, Net
from pp_reliability.data.cells import phase_letters
from pp_reliability.data.checks import require_net
from pp_reliability.data.parallel_rows import SplitCells
from pp_reliability.data.profiles import HOURS_PER_YEAR
from pp_reliability.data.weather import COMMON_MODE, PLANNED
from pp_reliability.errors import ReliabilityDataError, name_rows
from pp_reliability.explanation import subject, tables
from pp_reliability.explanation.explanation import LOAD_COLUMNS, Explanation, Fault
from pp_reliability.explanation.returns import REPAIR, Return, node_returns_h, part_returns
from pp_reliability.network.wiring import components
from pp_reliability.options import Options, takes_options
from pp_reliability.outage.restoration.step import NeedsClockError, Story
from pp_reliability.outage.rule import Rule
from pp_reliability.results.result import Result, basis_of
from pp_reliability.study import read_rule, run

_ONE_FAULT = "explain tells of one fault alone: leave out method, depth and crews."
_SHARES = ["saifi", "saidi_h", "maifi", "ens_mwh", "ecost"]
_SIMULATED_FAULTS = 5_000


@takes_options
def explain(
    net: Net,
    element: str,
    index: Label,
    *,
    temporary: bool | None = None,
    planned: bool = False,
    common_mode: bool = False,
    phases: str | None = None,
    failing_switches: Iterable[Label] = (),
    start_h: float = 12.0,
    **options: Any,
) -> Explanation:
    """What a fault on one element does: what trips, who loses supply, and who comes back when and how.

    The story is that of a permanent fault on all phases in which every device works. Ask for another with
    ``temporary=True``, with ``phases="a"`` in the three-phase model, or with ``failing_switches``: protective devices
    that stick and ties that cannot take load. ``contribution`` covers all the stories, each with its probability.
    ``common_mode=True`` tells of the fault of the element's whole group, and ``planned=True`` of its planned work.
    Where an island's power changes with time, the fault comes ``start_h`` hours into the year, and its contribution is
    simulated. The other options are those of ``evaluate``. The net is not changed.
    """
    settings = Options.of(options)
    if (settings.depth or 1) > 1 or settings.crews:
        raise ReliabilityDataError(_ONE_FAULT)
    if not 0 <= start_h < HOURS_PER_YEAR:
        raise ReliabilityDataError(f"start_h={start_h!r} cannot be used: give an hour of the year, from 0 to 8760.")
    if sum(map(bool, (temporary, planned, common_mode))) > 1:
        raise ReliabilityDataError("temporary, planned and common_mode are three stories: ask for one at a time.")
    require_net(net)
    cells = SplitCells(net)
    rule = read_rule(net, settings, cells=cells)
    row, three_phase = subject.row_of(cells, element, index), settings.model == "three_phase"
    model, label = subject.single_out(rule.model, element, row), cells.labels(element, np.array([row]))[0]
    if planned or common_mode:
        told = subject.other_outage(cells, model, element, row, PLANNED if planned else COMMON_MODE)
    else:
        told = subject.own_fault(cells, model, element, row, temporary)
    faulted = subject.faulted_phases(model, int(told.places["phases"][0]), three_phase, phases)
    failing = subject.failing_operations(cells, model, failing_switches)
    fault = Fault(
        element, label, bool(told.places["temporary"][0]), phase_letters(faulted) * three_phase, told.rate_per_year,
        float(told.repairs_h[-1]), told.energised, bool(planned), float(told.places["search_h"][0]),
        subject.unit_count(cells, element, row),
    )  # fmt: skip
    result = _alone(rule.for_model(model), settings)

    def story_after(repaired: int) -> Story:
        case = told.case(repaired, faulted, failing.values())
        return rule.story(case, np.inf if fault.temporary else fault.repair_h, start_h)

    story = story_after(0)
    names = tables.Names(cells, model)
    returns, node_h = dict(part_returns(names, story)), node_returns_h(story)
    for repaired, repair_h in enumerate(told.repairs_h[:-1].tolist(), 1):
        rest = story_after(repaired)
        node_h = np.minimum(node_h, np.fmax(repair_h, node_returns_h(rest)))
        waits_h = {part: max(repair_h, own.back_h) for part, own in part_returns(names, rest)}
        for part, own in returns.items():
            if waits_h.get(part, repair_h) < own.back_h:
                returns[part] = Return(waits_h.get(part, repair_h), REPAIR, None, own.limit)

    steps = tables.step_actions(names, story)
    more = [action for action in sorted(map(names.action, story.actions), key=itemgetter(0)) if action not in steps]
    shares = result.component[result.component["element"].eq(element) & result.component["index"].eq(label)]
    members = pd.DataFrame(told.names, columns=["element", "index", "unit"]).assign(repair_h=told.repairs_h)
    explanation = Explanation(
        fault=fault,
        members=members.drop(columns="unit"),
        trips=tables.action_table(tables.trip_actions(names, story.plan, failing)),
        steps=tables.action_table(steps),
        island_steps=tables.action_table(more),
        loads=_load_table(names, returns),
        buses=tables.place_table(names, story, "bus", node_h),
        lines=tables.place_table(names, story, "line", node_h),
        contribution=(result.planned[_SHARES] if planned else shares[_SHARES].sum()).rename("system"),
        assumptions=result.assumptions,
        _member_units=tuple(members["unit"].tolist()),
        _search=_search(names, told.places) if fault.search_h else "",
        _remarks=(*story.remarks, *_remarks(rule, result, told)),
        _demand_factors=story.demand_factors,
        _tripped_units=tuple(map(names.generator, story.tripped_units)),
    )
    basis_of(result).model.notes.warn(stacklevel=2)
    return explanation


def _alone(rule: Rule, settings: Options) -> Result:
    """The study of a model in which one element fails: enumerated, unless a step needs a clock."""
    try:
        result = run(rule, settings if settings.method == "enumeration" else Options(strict=settings.strict))
    except NeedsClockError:
        if settings.method == "enumeration":
            years = int(np.clip(_SIMULATED_FAULTS / rule.model.modes["rate_per_year"].sum(), 2, 1e6))
            settings = replace(settings, method="simulation", years=years, seed=0, cost_durations=None)
        return run(rule, replace(settings, depth=1, max_combinations=None))
    if settings.method != "enumeration":
        raise ReliabilityDataError(_ONE_FAULT)
    return result


def _search(names: tables.Names, places: np.ndarray) -> str:
    """The lines of the suspect zone, and the indicators at which it ends."""
    model, edge = names.model, names.model.grid.edge
    blind = edge["closed"] & ~edge["indicator"]
    zone = components(len(model.graph.node), edge["a"][blind], edge["b"][blind])
    suspect = np.isin(zone, zone[np.setdiff1d([places["a"], places["b"]], 0)])
    lines = names.cells.labels("line", suspect[names.nodes("line")] & names.cells.flag("line", "in_service"))
    lines = tuple(dict.fromkeys(lines))
    ends = np.flatnonzero(edge["closed"] & edge["indicator"] & (suspect[edge["a"]] != suspect[edge["b"]]))
    found = "the fault is found" + f", by a search of line{'s' * (len(lines) > 1)} {name_rows(lines)}" * bool(lines)
    indicators = name_rows([str(names.edge(number)) for number in ends.tolist()])
    return found + f". Indicators rule out the rest: {indicators}" * bool(len(ends))


def _remarks(rule: Rule, result: Result, told: subject.Subject) -> Iterator[str]:
    model = basis_of(result).model
    yield from model.notes.sentences("unchecked")
    if rule.typical_hours() is not None:
        yield "What its faults add is weighed over the hours of the year."
    if model.weather and model.weather.repairs_wait:
        yield "The repair is told as in normal weather; what its faults add includes the waits in storms."
    if len(told.names) > 1:
        yield "Each repair is told at its mean time, though by chance the first of them is usually done sooner."
    if model.grid.place["group"].any() and not told.places["planned"][0]:
        yield "What its faults add includes its share of its group's faults, which common_mode=True tells."
    if model.grid.place["planned"].any() and not told.places["planned"][0]:
        yield "Its planned work counts apart; planned=True tells of that."
    if result.method == "simulation":
        yield f"What it adds is the mean of {result.years:,} simulated years."


def _load_table(names: tables.Names, returns: dict[int, Return]) -> pd.DataFrame:
    """The parts of a load that are back together make one row."""
    parts, together = names.model.parts, dict[tuple[int, float], list[int]]()
    for part, own in returns.items():
        together.setdefault((parts["row"][part], own.back_h), []).append(part)
    rows = []
    for same in together.values():
        back_h, back_by, via, limit = returns[same[0]]
        size = parts["customers"][same].sum(), parts["demand_mw"][same].sum(), parts["priority"][same[0]]
        rows.append([*names.load(same[0])[:3], *size, back_h, back_by, *(via or (None, None))[:2], limit])
    table = pd.DataFrame(rows, columns=list(LOAD_COLUMNS), dtype=object)
    labels = [name for name in ("index", "bus", "via_index") if not all(map(is_integer, table[name].dropna()))]
    table = table.astype(LOAD_COLUMNS | dict.fromkeys(labels, object))
    return table.sort_values(["back_h", "element"] + ["index"] * ("index" not in labels), ignore_index=True)
