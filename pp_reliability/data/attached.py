"""The equivalents that a net's load rows carry."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import methodcaller
from typing import NamedTuple

import numpy as np

from pp_reliability.data import equivalent_format as stored
from pp_reliability.data import typical
from pp_reliability.data.assumptions import Assumptions, Kind
from pp_reliability.data.cells import ALL_PHASES, EMPTY, Cells
from pp_reliability.data.damage import DamageFunctions
from pp_reliability.data.equivalent_format import COLUMN, PORT_COLUMN, Content, Json, Table

_NOTABLE_SPREAD = 0.05

COUNTED_TWICE = (
    "the equivalent includes its MV/LV transformer, but this is a low-voltage bus behind another",
    "Attach it to the MV bus in place of that transformer, or derive it from a net whose source is the LV busbar",
)


@dataclass
class Attached:
    """All equivalents in one. Their sections and devices are numbered through, and EMPTY stands for the row's bus.

    Each table also has the ``row`` of net.load, and its ``bus``.
    """

    contents: dict[int, Content]  # by row of net.load
    section_row: np.ndarray
    devices: Table
    transformers: Table
    parts: Table
    faults: Table
    patrols: Table
    links: Table  # the rows of net.impedance that lead to a port: ``impedance``, and the port's ``section``

    def rows(self, holds: Callable[[Json], bool]) -> np.ndarray:
        """The rows whose equivalent has such values."""
        return np.array([row for row, content in self.contents.items() if holds(content.values)], np.int64)

    @property
    def keeps_risk(self) -> bool:
        """Whether their faults fall on single customers as in the grids that they stand for."""
        return not np.isin(self.faults["row"], self.rows(lambda values: not values.get("keeps_risk"))).any()

    def shares(self, column: str, otherwise: np.ndarray | float = 1.0) -> np.ndarray:
        """Each part's share of its row. Where the column adds up to nothing, ``otherwise`` holds the weights."""
        row, weight = self.parts["row"], self.parts[column]
        empty = np.abs(np.bincount(row, weight)) <= 1e-9 * np.bincount(row, np.abs(weight))
        weight = np.where(empty[row], otherwise, weight)
        return weight / np.bincount(row, weight)[row]


def read_attached(cells: Cells) -> Attached:
    """The equivalents that are in service."""
    return cells.cached("load", "equivalents", lambda: _read(cells))


def _read(cells: Cells) -> Attached:
    codes, texts = cells.text("load", COLUMN)
    found, active = {}, cells.flag("load", "in_service")
    unreadable: dict[tuple[str, str], np.ndarray] = {}
    for row in np.flatnonzero(active & (codes != EMPTY)).tolist():
        try:
            found[row] = stored.read(texts[codes[row]])
        except stored.UnreadableError as error:
            unreadable.setdefault(error.args, np.zeros(len(codes), bool))[row] = True
    for reason, bad in unreadable.items():
        cells.complain("load", bad, COLUMN, *reason)
    rows, bus = np.array(list(found), np.int64), cells.position("load", "bus")
    tables = {}
    for name in stored.TABLES:
        own = [content.tables[name] for content in found.values()]
        of_row = np.repeat(rows, list(map(stored.size, own)))
        tables[name] = stored.stacked(stored.table(name, 0), *own) | {"row": of_row, "bus": bus[of_row]}
    section_row = np.repeat(rows, [stored.section_count(content.tables) - 1 for content in found.values()])
    if found:
        with_trafo = np.zeros(len(codes), bool)
        with_trafo[rows] = [content.values["includes_transformer"] for content in found.values()]
        cells.complain("load", with_trafo & np.append(has_own_transformer(cells), False)[bus], "bus", *COUNTED_TWICE)
        _number_through(tables, section_row)
        phases = cells.filled("load", "phase")[tables["transformers"]["row"]]
        np.copyto(tables["transformers"]["phases"], phases, where=phases != ALL_PHASES)
    links = _links(cells, tables.pop("ports"))
    return Attached(found, section_row, links=links, **tables)


def _number_through(tables: dict[str, Table], section_row: np.ndarray) -> None:
    for name, column in stored.SECTION_COLUMNS:
        own = tables[name]
        own[column] = np.where(own[column] == 0, EMPTY, np.searchsorted(section_row, own["row"]) + own[column] - 1)
    faults = tables["faults"]
    faults["device"] += (faults["device"] != EMPTY) * np.searchsorted(tables["devices"]["row"], faults["row"])


def _links(cells: Cells, ports: Table) -> Table:
    """An impedance names a port by its number, and the equivalent by its ``from_bus``: no label can go stale.

    One whose equivalent is gone or out of service is a plain impedance.
    """
    at = np.zeros(0, np.int64)
    links = {"impedance": at, "section": at, "port": at}
    if not stored.size(ports):
        return links
    number = np.arange(stored.size(ports)) - np.searchsorted(ports["row"], ports["row"])
    shared = ports["row"][(number == 0) & (np.bincount(ports["bus"][number == 0] + 1)[ports["bus"] + 1] > 1)]
    problem, remedy = "shares its bus with another equivalent that has ties", "Give each a bus of its own"
    cells.complain("load", np.isin(np.arange(cells.size("load")), shared), "bus", problem, remedy)
    port_at = {key: port for port, key in enumerate(zip(ports["bus"].tolist(), number.tolist(), strict=True))}
    given, bus = cells.number("impedance", PORT_COLUMN, 0.0), cells.position("impedance", "from_bus")
    port = np.array([port_at.get(key, EMPTY) for key in zip(bus.tolist(), given.tolist(), strict=True)], np.int64)
    unknown = (port == EMPTY) & np.isin(bus, ports["bus"])
    problem = "is no port of the LV equivalent at its from_bus"
    cells.complain("impedance", unknown, PORT_COLUMN, problem, "Restore the cell, or reduce the full net again")
    at = np.flatnonzero((port != EMPTY) & (given > 0))
    return {"impedance": at, "section": ports["section"][port[at]], "port": port[at]}


def has_own_transformer(cells: Cells) -> np.ndarray:
    """The buses whose MV/LV transformer is part of the net: those of up to 1 kV, if it has such a transformer."""
    low = np.append(cells.number("bus", "vn_kv") <= typical.LOW_VOLTAGE_KV, False)
    return low[:-1] & any(low[cells.position(table, "lv_bus")].any() for table in ("trafo", "trafo3w"))


def connections(cells: Cells) -> np.ndarray:
    """By bus of up to 1 kV: how many branches and bus-bus switches end at it and at its neighbours."""
    coupler = cells.decode("switch", "et", lambda text: text == "b") == 1
    pairs = [
        np.stack([cells.position("switch", "bus"), cells.position("switch", "element", "bus", coupler)])[:, coupler]
    ]
    for table, sides in (("line", "from to"), ("impedance", "from to"), ("trafo", "hv lv"), ("trafo3w", "hv lv")):
        pairs.append(np.stack([cells.position(table, f"{end}_bus") for end in sides.split()]))
    ends = np.hstack(pairs)
    own = np.bincount(ends.ravel(), minlength=cells.size("bus"))
    own *= cells.number("bus", "vn_kv") <= typical.LOW_VOLTAGE_KV
    return own + np.bincount(ends.ravel(), own[ends[::-1].ravel()], len(own)).astype(np.int64)


class Terms(NamedTuple):
    """What matters to an equivalent of the study that it is used in."""

    model: str
    method: str
    depth: int | None
    damage: DamageFunctions
    momentary_h: float
    steps: Sequence[object]  # of restoration, beyond switching
    steps_asked_for: bool  # they are more than the limits that every study has by default
    weather: bool
    crews: bool


def step_names(steps: Sequence[object]) -> list[str]:
    return [type(step).__name__ for step in steps]


def pricing_key(damage: DamageFunctions, momentary_h: float) -> str:
    """Tells the damage functions and threshold of one study from those of another."""
    as_text = methodcaller("to_csv", index=False, float_format="%.9g", lineterminator=" ")
    points = as_text(damage.table)
    if damage.is_timed:
        points += " ".join([damage.per_kw_of, damage.first_weekday, *map(as_text, damage.factors.values())])
    return f"{zlib.crc32(f'{points} {damage.interpolation} {momentary_h:.9g}'.encode()):08x}"


def note_equivalents(cells: Cells, attached: Attached, options: Terms, notes: Assumptions) -> None:
    """Say what the equivalents leave out, and where they were derived under other terms than this study's."""
    orphans = np.setdiff1d(np.flatnonzero(cells.number("impedance", PORT_COLUMN, 0.0)), attached.links["impedance"])
    text = "leads through an LV equivalent that is gone or out of service, and lacks its faults and switches"
    remedy = f"Restore that load with its {COLUMN}, or edit the full net and reduce it again"
    notes.add("check", "impedance", PORT_COLUMN, cells.labels("impedance", orphans), text, remedy)
    if not attached.contents:
        return

    def note(
        kind: Kind, text: str, remedy: str, holds: Callable[[Json], bool], among: np.ndarray | None = None
    ) -> None:
        rows = attached.rows(holds)
        rows = rows if among is None else rows[among[rows]]
        notes.add(kind, "load", COLUMN, cells.labels("load", rows), text, remedy)

    again, simulated = "Derive it again with this study's options", options.method == "simulation"
    text = "is an LV equivalent: one component, with one row of results for all its customers"
    note("note", text, "Study single customers in the full net", lambda _: True)
    text = "has lost a tie or a transformer that it was derived with, which now restores nobody; its own faults were "
    text += "condensed for the grid that had it"
    note("check", text, "Select from the full net, and then reduce", lambda _: True, _lost_ties(cells, attached))
    text = "includes its transformer, whose faults therefore count as LV faults in breakdowns and regulators' indices"
    note("note", text, "Take those from the full net", lambda values: values["includes_transformer"])
    tied = np.zeros(cells.size("load"), bool)
    tied[[row for row, content in attached.contents.items() if stored.size(content.tables["ports"])]] = True
    text = "was condensed for its ties and transformer as they were then; if those are switched or changed, its own "
    text += "faults can be a few per cent off"
    note("note", text, "Make such edits in the full net", lambda values: bool(values.get("priced_for")), tied)
    if options.steps:
        text = "is shed load by load, but the lines, losses and units inside it are not seen"
        note("note", text, "Study LV voltages and loadings in the full net", lambda _: True)
        remedy, wanted = "Pass this study's options to reduce_lv", step_names(options.steps)
        text = "was not checked against its full net with this study's kinds of restoration, so the indices can differ"
        kind: Kind = "check" if options.steps_asked_for else "note"
        note(kind, text, remedy, lambda values: not {*wanted} <= {*values.get("checked_with", "").split()})
    if options.steps or simulated:
        text = "does not keep all its loads apart: some of one sector share a profile, and are shed together"
        note("note", text, "Derive it again, from a smaller grid", lambda values: values.get("merged_loads", False))
    if options.weather:
        text = "has no share of adverse weather for some or all of its outages, so storms add too little to them"
        remedy = "Derive it from its grid, by enumeration at depth 1; reduce_lv keeps common-mode faults as they are"
        note("check", text, remedy, lambda values: not values.get("keeps_weather"))
    if options.crews:
        text = "keeps its hours of repair work, but gives them all to its row's crew_area, in fewer kinds of job"
        note("note", text, "Study the waiting of single LV customers in the full net", lambda _: True)
    text = "was derived from a net with typical values or assumed protection"
    note("note", text, "See the assumptions of that net", lambda values: values.get("typical_values", False))
    other = "single_line" if options.model == "three_phase" else "three_phase"
    text = f"was derived with model={other!r}, and its own faults keep the effects of that model"
    note("check" if other == "single_line" else "note", text, again, lambda values: values.get("model") == other)

    def is_priced(values: Json) -> bool:
        return bool(values.get("priced_for")) and (options.damage.is_timed or not values["keeps_lengths"])

    if len(attached.rows(is_priced)):
        key = pricing_key(options.damage, options.momentary_h)
        text = "was condensed for other damage functions or another threshold, so ECOST and MAIFI are approximate"
        note("check", text, again, lambda values: is_priced(values) and values["priced_for"] != key)
    text = "was derived by simulation or a multilevel estimate, and carries the sampling error of that run"
    note("note", text, "Derive it by enumeration", lambda values: values.get("method") in ("simulation", "multilevel"))
    if options.method == "multilevel" or (options.depth != 1 and (options.depth or simulated)):
        text = "was derived at depth 1, so it lacks the outages that need two faults at once in a meshed LV grid"
        note("note", text, "Derive it with depth=2", lambda values: values.get("depth") == 1)
    if simulated:
        text = f"keeps the means, but the standard deviation of its own faults' years is over {_NOTABLE_SPREAD:.0%} off"
        remedy = "Derive it again, by enumeration at depth 1"
        note("check", text, remedy, lambda values: values.get("spread_error", 0) > _NOTABLE_SPREAD)
    at_mv = cells.number("bus", "vn_kv")[cells.position("load", "bus")] > typical.LOW_VOLTAGE_KV
    text = "includes no MV/LV transformer and sits on a bus above 1 kV, so that transformer never fails"
    remedy = "Attach it behind a transformer, or derive it with its own"
    note("check", text, remedy, lambda values: not values["includes_transformer"], at_mv)


def _lost_ties(cells: Cells, attached: Attached) -> np.ndarray:
    """By row of net.load."""
    lost = np.zeros(cells.size("load"), bool)
    wanted = [content.tables["ports"]["connections"] for content in attached.contents.values()]
    row = np.repeat(list(attached.contents), list(map(len, wanted)))
    if len(row):
        count = connections(cells)
        found = count[cells.position("load", "bus")[row]] * (np.diff(row, prepend=-1) > 0)
        found[attached.links["port"]] = count[cells.position("impedance", "to_bus")[attached.links["impedance"]]]
        lost[row[found < np.concatenate(wanted)]] = True
    return lost
