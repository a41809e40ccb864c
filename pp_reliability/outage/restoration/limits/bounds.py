"""The voltage and loading limits."""

import numpy as np

from pp_reliability._jit import leaf
from pp_reliability.data.assumptions import Assumptions, Kind
from pp_reliability.data.cells import Cells
from pp_reliability.outage.restoration.limits.circuit import RATED_TABLES
from pp_reliability.outage.restoration.step import DEFAULT_LIMITS, RestorationOptions

# How much worse a violation may get that is not the fault's doing. Without any room, the losses of a transfer or the
# rise in voltage after a trip would blame it on each fault.
MARGIN_PU = 0.005
MARGIN_PERCENT = 1.0

_CHECKED = (("bus", "min_vm_pu"), ("bus", "max_vm_pu"), *((table, "max_loading_percent") for table in RATED_TABLES))
_ROUNDING = 1e-7
_ABSURD = 5.0
_LEAST_KA, _MOST_KA = 0.001, 50.0


class Bounds:
    """One upper bound for each limit: the buses' negated voltages, their voltages, then the loadings."""

    def __init__(self, cells: Cells, options: RestorationOptions, notes: Assumptions) -> None:
        """Unless the options insist on the check, a bad cell counts as empty."""
        own, insists = Cells(cells.net), options.limits == "load_flow"
        self._labels = [cells.frame(table).index.copy() for table, _ in _CHECKED]
        self.first = np.cumsum([0, *map(len, self._labels)])
        self.ceilings = slice(*self.first[1:3])
        low, high, *loadings = (_limit(own, table, column, options, notes) for table, column in _CHECKED)
        crossed = (low > high) & cells.flag("bus", "in_service")
        remedy = "Correct the bus's limits, or the options that fill them in"
        own.complain("bus", crossed, "min_vm_pu", "is above max_vm_pu", remedy)
        if insists or options.min_vm_pu or options.max_vm_pu:
            own.raise_problems()
        for problem in own.problems:
            text = f"{problem.problem}, so load flows are not held to it"
            notes.add("check", problem.table, problem.column, problem.rows, text, problem.remedy)
        low[crossed], high[crossed] = DEFAULT_LIMITS["min_vm_pu"], DEFAULT_LIMITS["max_vm_pu"]
        loadings[0][_unrated(cells, notes)] = np.inf
        self.stated = np.concatenate([-low, high, *loadings]) + _ROUNDING

    def drop_absurd(self, healthy: np.ndarray, notes: Assumptions) -> bool:
        """Lift the limits on loadings that the healthy grid exceeds many times over. Says whether there were any."""
        absurd = (np.arange(len(healthy)) >= self.ceilings.stop) & (healthy > _ABSURD * self.stated)
        for (table, _), labels, first in zip(_CHECKED, self._labels, self.first, strict=False):
            text = f"the healthy grid loads it to over {_ABSURD:g} times its limit, so its rating is not checked"
            rows = labels[absurd[first : first + len(labels)]].tolist()
            notes.add("check", table, "", rows, text, "Check its rating, and the demand and the sources around it")
        self.stated[absurd] = np.inf
        return bool(absurd.any())

    def violated(self, values: np.ndarray) -> np.ndarray:
        return values > self.stated

    def describe(self, limit: int, value: float, upper: np.ndarray) -> str:
        if limit < 0:
            return "a load flow that does not converge"
        table, label = self.name(limit)
        if table == "bus":
            return f"bus {label} at {abs(value):.4f} pu (limit {abs(upper[limit]):.3f} pu)"
        return f"{table} {label} at {value:.1f} % (limit {upper[limit]:.4g} %)"

    def name(self, limit: int) -> tuple[str, object]:
        group = int(np.searchsorted(self.first, limit, "right")) - 1
        return _CHECKED[group][0], self._labels[group][[limit - self.first[group]]].tolist()[0]

    def note_violations(self, healthy: np.ndarray, notes: Assumptions) -> None:
        violated = self.violated(healthy)
        for (table, column), labels, first in zip(_CHECKED, self._labels, self.first, strict=False):
            rows = np.flatnonzero(violated[first : first + len(labels)])
            if not len(rows):
                continue
            worst = first + rows[np.argmax((healthy - self.stated)[first + rows])]
            unit, room = ("pu", f"{MARGIN_PU} pu") if table == "bus" else ("%", f"{MARGIN_PERCENT:g} percentage point")
            text = (
                f"the healthy grid already violates this limit, at worst with {abs(healthy[worst]):.4g} {unit} for "
                f"{abs(self.stated[worst]):g} {unit}; no fault is blamed unless it makes that worse by more than {room}"
            )
            notes.add("check", table, column, labels[rows].tolist(), text, "Check the data, the limit and demand_level")


@leaf
def margin(is_voltage: bool) -> float:
    return MARGIN_PU if is_voltage else MARGIN_PERCENT


@leaf
def bound_after(stated: float, healthy: float, is_voltage: bool) -> float:
    """The bound that a fault is held to, given the value in the healthy grid."""
    return healthy + margin(is_voltage) if healthy > stated else stated


def _unrated(cells: Cells, notes: Assumptions) -> np.ndarray:
    """The lines whose rating is missing or cannot be meant."""
    rating_ka, in_service = cells.hint("line", "max_i_ka"), cells.flag("line", "in_service")
    missing, absurd = rating_ka <= 0, (rating_ka < _LEAST_KA) | (rating_ka > _MOST_KA)
    text = "has no rating to check, so it carries any current"
    notes.add("check", "line", "max_i_ka", cells.labels("line", in_service & missing), text, "Enter it")
    text = f"is no real rating, which lies between {_LEAST_KA:g} and {_MOST_KA:g} kA, so the line carries any current"
    notes.add("check", "line", "max_i_ka", cells.labels("line", in_service & absurd & ~missing), text, "Enter it in kA")
    return absurd


def _limit(cells: Cells, table: str, column: str, options: RestorationOptions, notes: Assumptions) -> np.ndarray:
    """The net's own limits, else the option's. pandapower fills the gaps in its voltage columns with 0 and 2."""
    own = cells.number(table, column, np.nan, lowest=0.0)
    empty = np.isnan(own) | (own == 0) | ((own == 2) & (column == "max_vm_pu"))
    given = getattr(options, column)
    if given is None:
        text = f"load flows are held to {DEFAULT_LIMITS[column]:g} {'pu' if table == 'bus' else '%'}"
        rows = cells.labels(table, empty & cells.flag(table, "in_service"))
        kind: Kind = "typical value" if options.limits == "load_flow" else "note"
        notes.add(kind, table, column, rows, text, f"Fill this column, or pass {column}")
    return np.where(empty, DEFAULT_LIMITS[column] if given is None else given, own)
