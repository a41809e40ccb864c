"""What takes elements out beside their own faults, and what the weather does to those."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pp_reliability.data import typical
from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.cells import EMPTY, Cells
from pp_reliability.data.columns import COMPONENT_TABLES, FAILING_TABLES
from pp_reliability.data.failures import read_failure_data
from pp_reliability.data.laws import FIXED
from pp_reliability.data.line_kinds import is_overhead
from pp_reliability.data.profiles import HOURS_PER_YEAR
from pp_reliability.data.typical import TypicalSet
from pp_reliability.data.weather import ADVERSE, COMMON_MODE, NORMAL, PLANNED, Weather
from pp_reliability.errors import Problem
from pp_reliability.network.faults import MODE, components_at, joined, locate
from pp_reliability.network.graph import Graph
from pp_reliability.network.grid import EVERY_PHASE, NO_EDGE
from pp_reliability.network.wiring import Wiring

ONE_AREA = ""  # the name of the whole grid, where crews are not given by area


class Failures(NamedTuple):
    components: np.ndarray
    modes: np.ndarray
    places: np.ndarray


class _Rows(NamedTuple):
    """One more mode, with a place of its own, for each of some rows of a table."""

    table: str
    rows: np.ndarray
    modes: np.ndarray
    places: np.ndarray


def with_other_causes(
    cells: Cells, wiring: Wiring, graph: Graph, own: Failures, entries: TypicalSet, notes: Assumptions
) -> Failures:
    """Add planned work and common-mode faults. The members of a group are neighbours among the modes and places."""
    tables = list(filter(cells.size, FAILING_TABLES))
    more = [*_planned_work(cells, wiring, graph, tables), *_common_modes(cells, wiring, graph, tables, entries, notes)]
    if not more:
        return own
    listed = joined([own.components, *(components_at(cells, found.table, found.rows) for found in more)])
    _, first, number = np.unique(listed["table"] << 40 | listed["split_row"], return_index=True, return_inverse=True)
    modes, places = joined([found.modes for found in more]), joined([found.places for found in more])
    modes["component"], order = len(own.components) + np.arange(len(modes)), np.argsort(places["group"], kind="stable")
    modes, places = modes.take(order), places.take(order)
    modes["place"], grouped = len(own.places) + np.arange(len(modes)), places["group"] > 0
    places["member"][grouped] = np.arange(np.count_nonzero(grouped))
    modes = joined([own.modes, modes])
    modes["component"] = number[modes["component"]]
    return Failures(listed.take(first), modes, joined([own.places, places]))


def _more(cells: Cells, wiring: Wiring, graph: Graph, table: str, chosen: np.ndarray, cause: int) -> _Rows:
    place, energised = locate(cells, wiring, graph, table)
    rows = np.flatnonzero(chosen & energised & ((place["a"] != 0) | (place["edge"] != NO_EDGE)))
    modes, places = np.zeros(len(rows), MODE), place.take(rows)
    modes["cause"], places["phases"], places["planned"] = cause, EVERY_PHASE, cause == PLANNED
    return _Rows(table, rows, modes, places)


def _planned_work(cells: Cells, wiring: Wiring, graph: Graph, tables: list[str]) -> Iterator[_Rows]:
    for table in tables:
        if not cells.has(table, "maintenance_per_year"):
            continue
        per_year = cells.filled(table, "maintenance_per_year") * cells.number(table, "parallel", 1.0)
        time_h, column = cells.get(table, "maintenance_time_h"), "maintenance_time_h"
        problem = "is empty, though maintenance_per_year is not"
        cells.complain(table, (per_year > 0) & np.isnan(time_h), column, problem, "Enter how long the work takes")
        problem = "times maintenance_per_year is more than half the year"
        cells.complain(table, per_year * time_h > HOURS_PER_YEAR / 2, column, problem, "Check both cells")
        found = _more(cells, wiring, graph, table, per_year * time_h > 0, PLANNED)
        found.modes["rate_per_year"], found.modes["repair_h"] = per_year[found.rows], time_h[found.rows]
        found.modes["law"] = (FIXED, 1.0, 1.0)
        yield from [found] * bool(len(found.rows))


def _common_modes(
    cells: Cells, wiring: Wiring, graph: Graph, tables: list[str], entries: TypicalSet, notes: Assumptions
) -> Iterator[_Rows]:
    column = "common_mode_rate_per_year"
    tables = [table for table in tables if cells.has(table, "common_mode") or cells.has(table, column)]
    names = sorted({name for table in tables for name in cells.text(table, "common_mode")[1]})
    number, group = {name: at for at, name in enumerate(names, start=1)}, {}
    lowest, highest, size = np.full(len(names) + 1, np.nan), np.full(len(names) + 1, np.nan), np.zeros(len(names) + 1)
    for table in tables:
        codes, texts = cells.text(table, "common_mode")
        group[table], rate = np.array([*map(number.__getitem__, texts), 0])[codes], cells.get(table, column)
        remedy = "Give the elements that fail together the same name in common_mode"
        cells.complain(table, (codes == EMPTY) & (rate > 0), column, "belongs to no group", remedy)
        np.fmin.at(lowest, group[table], rate)
        np.fmax.at(highest, group[table], rate)
        np.add.at(size, group[table], 1)
    for table, own in group.items():
        for at in np.unique(own[(own > 0) & ~(lowest == highest)[own]]):
            given = "none" if np.isnan(lowest[at]) else f"rates from {lowest[at]:g} to {highest[at]:g}"
            problem = f"the members of the group {names[at - 1]!r} must agree on one rate, but give {given}"
            cells.problems.append(Problem(table, cells.labels(table, own == at), column, problem, "Enter the same"))
        text, lone = "is the only member of its group", cells.labels(table, (own > 0) & (size[own] == 1))
        notes.add("check", table, "common_mode", lone, text, "Check the spelling of the name")
        found = _more(cells, wiring, graph, table, (own > 0) & (lowest[own] > 0), COMMON_MODE)
        if len(rows := found.rows):
            data, found.places["group"] = read_failure_data(cells, table, entries), own[rows]
            found.modes["rate_per_year"], found.modes["repair_h"] = lowest[own[rows]], data.repair_time_h[rows]
            found.modes["law"] = data.law.take(rows)
            gaps = cells.labels(table, rows[np.isnan(cells.get(table, "repair_time_h")[rows])])
            notes.add("typical value", table, "repair_time_h", gaps, "its common-mode faults take the typical repair")
            yield found


def with_weather(cells: Cells, failures: Failures, weather: Weather | None, notes: Assumptions) -> np.ndarray:
    """The modes. One that depends on the weather is split: its twin for adverse weather follows it."""
    components, modes, places = failures
    if weather is None:
        for table in filter(lambda table: cells.has(table, "adverse_share"), FAILING_TABLES):
            rows = cells.labels(table, ~np.isnan(cells.get(table, "adverse_share")))
            notes.add(
                "note", table, "adverse_share", rows, "has no effect without weather", "Pass weather=Weather(...)"
            )
        return modes
    share = np.where(modes["weather_bound"], modes["adverse_share"], np.nan)
    table_of, row_of = (components[name][modes["component"]] for name in ("table", "row"))
    for code, table in enumerate(FAILING_TABLES):
        own = (table_of == code) & (modes["cause"] == NORMAL)
        if own.any():
            share[own] = adverse_shares(cells, table, row_of[own], notes)
    twins = np.repeat(np.arange(len(modes)), 1 + ~np.isnan(share))
    modes, share, adverse = modes.take(twins), share[twins], np.diff(twins, prepend=-1) == 0
    modes["weather_bound"], modes["adverse_share"] = ~np.isnan(share), np.nan_to_num(share)
    modes["cause"][adverse] = ADVERSE
    modes["rate_per_year"] *= np.where(adverse, share, 1 - modes["adverse_share"])
    repaired = (modes["repair_h"] > 0) & (modes["cause"] != PLANNED)
    modes["delay_h"] = repaired * weather.delay_h(modes["repair_h"], np.where(modes["weather_bound"], adverse, np.nan))
    return modes


def adverse_shares(cells: Cells, table: str, rows: np.ndarray, notes: Assumptions) -> np.ndarray:
    """The share of these rows' faults that fall in adverse weather; NaN for those that ignore it."""
    share = cells.get(table, "adverse_share")[rows]
    overhead = is_overhead(cells, table)[rows]
    text = f"overhead line: {typical.ADVERSE_SHARE:.0%} of its faults fall in adverse weather ({typical.OURS})"
    assumed = cells.labels(table, np.unique(rows[overhead & np.isnan(share)]))
    notes.add("typical value", table, "adverse_share", assumed, text, "Enter your own, or fit it with calibrate")
    return np.where(overhead & np.isnan(share), typical.ADVERSE_SHARE, share)


def crew_areas(cells: Cells, failures: Failures, known: list[str]) -> np.ndarray:
    """By component, the position of its area among the ``known`` ones."""
    components, modes, _ = failures
    area, repaired = np.zeros(len(components), np.int64), np.zeros(len(components), bool)
    repaired[modes["component"][(modes["repair_h"] > 0) & (modes["cause"] != PLANNED)]] = True
    for code in np.unique(components["table"]) if known != [ONE_AREA] else ():
        table, own = COMPONENT_TABLES[code], components["table"] == code
        codes, texts = cells.text(table, "crew_area")
        found = np.array([*(known.index(text) if text in known else EMPTY for text in texts), EMPTY])[codes]
        area[own] = found[components["row"][own]].clip(0)
        lacking = np.zeros(len(found), bool)
        lacking[components["row"][own & repaired]] = True
        for missing in np.unique(codes[lacking & (found == EMPTY)]):
            problem = "is empty, so no crew repairs it" if missing == EMPTY else f"{texts[missing]!r} has no crews"
            remedy = f"Use one of {', '.join(known)}, or add the area to crews"
            cells.complain(table, lacking & (codes == missing), "crew_area", problem, remedy)
    return area
