"""What ``explain`` returns."""

import copy
import html
import textwrap
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from pp_reliability._types import Label, Net
from pp_reliability.data.checks import require_net
from pp_reliability.errors import Problem, ReliabilityDataError, name_rows
from pp_reliability.explanation.operating import operate
from pp_reliability.explanation.returns import HEALTHY_PHASES, TIE, way_back
from pp_reliability.explanation.tables import Device
from pp_reliability.results.summary import format_index

LOAD_COLUMNS = {
    "element": object, "index": "int64", "bus": "int64", "customers": float, "demand_mw": float, "priority": float,
    "back_h": float, "back_by": object, "via_element": object, "via_index": "Int64", "limit": object,
}  # fmt: skip


class Fault(NamedTuple):
    element: str
    label: Label
    temporary: bool
    phases: str  # empty in the single-line model
    rate_per_year: float
    repair_h: float
    energised: bool
    planned: bool = False
    search_h: float = 0.0  # a part of repair_h
    units: int = 1  # the parallel units that fail one by one. The rate is that of all, and the story that of the first.


@dataclass(frozen=True, repr=False, eq=False)
class Explanation:
    """One fault's story. It prints as text. Times are hours from the fault.

    ``trips`` and ``steps`` hold what happens to each device, in order. ``loads``, ``buses`` and ``lines`` hold those
    that lose supply, and when they have it again. ``contribution`` is what the element adds to the system's indices.
    ``island_steps`` holds what else it takes to run the islands; ``apply``, ``buses`` and ``lines`` leave those out.
    ``members`` holds the element, or all that fail with it, and when each is repaired.
    """

    fault: Fault
    members: pd.DataFrame
    trips: pd.DataFrame
    steps: pd.DataFrame
    island_steps: pd.DataFrame
    loads: pd.DataFrame
    buses: pd.DataFrame
    lines: pd.DataFrame
    contribution: pd.Series
    assumptions: pd.DataFrame
    _member_units: tuple[int, ...]
    _search: str = ""
    _remarks: tuple[str, ...] = ()
    _demand_factors: dict[str, pd.Series] = field(default_factory=dict)
    _tripped_units: tuple[Device, ...] = ()

    def apply(self, net: Net, *, time_h: float | None = None) -> Net:
        """A copy of the net as the plan leaves it at ``time_h``, by default after the last step; ready for ``runpp``.

        An assumed device that is open becomes a new switch. Shed loads and the failed element are out of service. With
        load-flow limits, so is the generation that has lost supply or is curtailed; a curtailed ``gen`` gives 0 MW.
        A failed unit leaves its row's ``parallel``, and units that are switched unlike the others get a new row.
        """
        require_net(net)
        if time_h is not None and not time_h >= 0:
            raise ReliabilityDataError(f"time_h={time_h!r} cannot be used: give the hours from the fault, 0 or more.")
        net, fault = copy.deepcopy(net), self.fault
        for table, factors in self._demand_factors.items():
            net[table]["scaling"] *= factors
        if time_h is not None and not fault.temporary and time_h >= fault.repair_h:
            return net
        actions = [row for table in (self.trips, self.steps) for row in table.itertuples(index=False, name=None)]
        last = {Device(*device): action for at_h, action, *device in actions if time_h is None or at_h <= time_h}
        if not fault.temporary or (time_h is not None and time_h < self.steps["time_h"].max()):
            last |= dict.fromkeys(self._tripped_units, "trip")
        named = [member[:2] for member in self._members()] + [(device.element, device.label) for device in last]
        for element, label in named:
            if label not in net[element].index:
                raise ReliabilityDataError([Problem(element, (label,), "", "no such row", "Pass the net explained")])
        down = [
            (element, label, unit)
            for element, label, repair_h, unit in self._members()
            if not fault.temporary and element not in ("switch", "load") and (time_h is None or time_h < repair_h)
        ]
        operate(net, last, down)
        return net

    def _members(self) -> list[tuple[str, Label, float, int]]:
        return list(self.members.assign(unit=self._member_units).itertuples(index=False, name=None))

    @property
    def text(self) -> str:
        lines = [self._title()]
        times_h = {0.0, self.fault.search_h, *self.steps["time_h"], *self.island_steps["time_h"], *self.loads["back_h"]}
        for time_h in sorted(times_h):
            for at, sentence in enumerate(self._events(time_h)):
                start = f"{'' if at else clock(time_h):>9}  "
                lines.append(textwrap.fill(sentence, 100, initial_indent=start, subsequent_indent=" " * 13))
        shares = {name: format_index(name, value) for name, value in self.contribution.items()}
        share = "Its work adds, apart from faults," if self.fault.planned else "Its faults add"
        share += " {saifi} to SAIFI, {saidi_h} h to SAIDI and {ens_mwh} MWh to ENS a year."
        return "\n".join([*lines, share.format(**shares), *(textwrap.fill(remark, 100) for remark in self._remarks)])

    def _title(self) -> str:
        fault = self.fault
        name = f"{fault.element} {fault.label}"
        if not fault.energised:
            return f"{name.capitalize()} is not energised in the normal state, so it does not fail."
        if fault.units > 1:
            name = f"one of the {fault.units} units of {name}"
        often = f"{fault.rate_per_year:.3g} a year" if fault.rate_per_year else "which the data says never happens"
        if fault.planned:
            return f"Planned work on {name}: {often}, for {clock(fault.repair_h)}. The switching is done beforehand."
        if len(self.members) > 1:
            members = [
                f"unit {unit} of " * bool(unit) + f"{table} {label} after {clock(time_h)}"
                for table, label, time_h, unit in self._members()
            ]
            return textwrap.fill(f"Common-mode fault: {often}. Repaired are {name_rows(members)}.", 100)
        kind = "Temporary" if fault.temporary else "Permanent"
        repair = "" if fault.temporary else f", repaired after {clock(fault.repair_h)}"
        return f"{kind} fault on {name}{f', phases {fault.phases}' if fault.phases else ''}: {often}{repair}."

    def _events(self, time_h: float) -> list[str]:
        healthy, by_tie = (self.loads["back_by"] == way for way in (HEALTHY_PHASES, TIE))
        seamless = (self.loads["back_h"] == 0) & ((self.loads["via_element"].notna() & ~by_tie) | self.fault.planned)
        events, loads = [], self.loads[~healthy & ~seamless]
        lost = f"supply lost: {_name_loads(loads)}" if len(loads) else "nobody loses supply"
        if time_h == 0 and not self.fault.planned:
            events += [f"{Device(*row[2:])} {row[1]}s" for row in self.trips.itertuples(index=False)] + [lost]
            if self._tripped_units:
                events.append(f"generation that goes off: {name_rows(self._tripped_units)}")
            if len(spared := self.loads[healthy]):
                events.append(f"{way_back(HEALTHY_PHASES)}: {_name_loads(spared)}")
        if self._search and time_h == self.fault.search_h:
            events.append(self._search)
        done = {row[1:] for row in self.island_steps.itertuples(index=False, name=None) if row[0] < time_h}
        new = self.steps.loc[[row[1:] not in done for row in self.steps.itertuples(index=False, name=None)]]
        for steps in (table[table["time_h"] == time_h] for table in (new, self.island_steps)):
            for _, run in steps.groupby((steps["action"] != steps["action"].shift()).cumsum()):
                devices = [str(Device(*row[2:])) for row in run.itertuples(index=False)]
                events.append(f"{run['action'].iloc[0]} {name_rows(devices)}")
        ways = list(LOAD_COLUMNS)[-4:]
        for (back_by, element, label), group in self.loads[seamless & (time_h == 0)].groupby(ways[:3], dropna=False):
            carrier = f"the {back_by}" + f"{' of' * (back_by != TIE)} {element} {label}" * pd.notna(element)
            events.append(f"carried without a break by {carrier}: {_name_loads(group)}")
        events += [lost] * (time_h == 0 and self.fault.planned)
        for (back_by, element, label, limit), group in loads[loads["back_h"] == time_h].groupby(ways, dropna=False):
            way = way_back(back_by, "" if pd.isna(element) else f"{element} {label}")
            events.append(f"{way}: {_name_loads(group)}" + f"; kept out by {limit}" * bool(limit))
        return [f"{event[0].upper()}{event[1:]}." for event in events]

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.text)}</pre>"


def clock(time_h: float) -> str:
    return f"{time_h * 3600:.3g} s" if 0 < time_h < 1 / 60 else f"{time_h:.4g} h"


def _name_loads(loads: pd.DataFrame) -> str:
    tables = [
        f"{table}{'s' * (len(rows) > 1)} {name_rows(sorted(rows, key=lambda row: (isinstance(row, str), row)))}"
        for table, rows in loads.groupby("element")["index"].unique().items()
    ]
    customers = loads["customers"].sum()
    size = f"{customers:,.6g} customer{'s' * int(customers != 1)}, {loads['demand_mw'].sum():.3g} MW"
    return f"{'; '.join(tables)} ({size})"
