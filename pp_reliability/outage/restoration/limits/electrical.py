"""The electrical side of a study: its circuit and limits, at each level of demand that it is asked for."""

import threading
from collections import OrderedDict
from functools import cached_property

import numpy as np
import pandas as pd

from pp_reliability._types import Net
from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.cells import Cells
from pp_reliability.errors import Problem
from pp_reliability.network.model import Model
from pp_reliability.network.wiring import components
from pp_reliability.outage.restoration.limits import healthy
from pp_reliability.outage.restoration.limits.assembly import build_circuit, unit_switches
from pp_reliability.outage.restoration.limits.bounds import Bounds
from pp_reliability.outage.restoration.limits.circuit import CONTROL, ISLAND, NONE, RATED_TABLES, SWITCHED_UNITS
from pp_reliability.outage.restoration.limits.healthy import NoLoadFlowError
from pp_reliability.outage.restoration.limits.hours import Hours, demand_factors
from pp_reliability.outage.restoration.limits.loadings import Survey, survey, without_lumps
from pp_reliability.outage.restoration.limits.pieces import Loading
from pp_reliability.outage.restoration.limits.proof import keeps_limits_always
from pp_reliability.outage.restoration.plan import Unit
from pp_reliability.outage.restoration.step import Island, RestorationOptions

_KEPT_VERTICES = 1 << 20  # in all the hours that are kept, at about 130 bytes each
_COLLAPSED_PU = 0.5
_CHARGING_RISE_PU = 0.02  # what feeding from the other end may add to the highest voltage of a light hour


class Electrical:
    """Condition 0 is the one level of demand. If there are ``hours``, any other is 1 + the number of an hour.

    Raises ``NoLoadFlowError`` if the healthy grid has no load flow.
    """

    def __init__(self, cells: Cells, model: Model, options: RestorationOptions) -> None:
        self.notes, self.demand_level = Assumptions(), options.demand_level
        self.bounds, self._units = Bounds(cells, options, self.notes), unit_switches(cells, model)
        self._part_node, self._part_row = model.graph.part_node(model.parts), model.parts["row"]
        self._plain_loads, self._bus_node = cells.size("load"), model.graph.vertex_node[: cells.size("bus")]
        try:
            self._solve_level(cells, model, options)
        except NoLoadFlowError:
            if self.demand_level is not None or not model.profiles:
                raise
            self.demand_level = "mean"  # with profiles, the powers in the net may be peaks that never coincide
            self._solve_level(cells, model, options)
        self.hours: Hours | None = None
        if options.demand_level is None:
            hours = Hours(cells, model, options, self.circuit, self.level.loading.drawn)
            self.hours = hours if hours.vary else None
            self.notes += hours.notes
        self._kept = _Kept()

    @cached_property
    def has_room(self) -> bool:
        """Whether it is proved that no switching state, at any demand, breaks a limit that curtailment cannot mend."""
        extremes = [self.hours.heaviest, self.hours.lightest] if self.hours else [self.level.loading.drawn]
        return keeps_limits_always(self.circuit, self.bounds, extremes)

    def loading(self, condition: int) -> Loading | None:
        """None for an hour in which the healthy grid has no load flow."""
        found = self._survey(condition) if condition else self.level
        return found and found.loading

    @cached_property
    def heavy(self) -> Survey | None:
        """The heaviest demand that any hour can have, if the healthy grid has a load flow for it."""
        assert self.hours is not None
        return survey(self.circuit, self.hours.heaviest, self._yearly_bounds, yearly=True)

    @cached_property
    def peak(self) -> Survey | None:
        """The hour with the highest net demand."""
        assert self.hours is not None
        return self._survey(self.hours.condition[self.hours.net_demand.argmax()])

    @cached_property
    def light(self) -> Survey | None:
        """The lightest demand, without generation."""
        assert self.hours is not None
        if np.array_equal(self._yearly_bounds, self.bounds.stated):
            return self._lightest
        return survey(self.circuit, self.hours.lightest, self._yearly_bounds, yearly=True)

    @cached_property
    def near_ceiling(self) -> np.ndarray:
        """By node, cumulative: the buses that another path of supply might take past their highest voltage."""
        near = np.zeros(0, np.int64)
        if self._lightest is not None:
            ceilings, values = self._yearly_bounds[self.bounds.ceilings], self._lightest.values[self.bounds.ceilings]
            near = self._bus_node[ceilings < np.nanmax(values) + _CHARGING_RISE_PU]
        return np.append(0, np.cumsum(np.bincount(near, minlength=len(self.circuit.first_tripping) - 1)))

    @cached_property
    def exposure(self) -> np.ndarray:
        """By node, cumulative: the share of the nearest limit's room that is used up if the node loses supply.

        That is by the loss of its generation and, at one level of demand, by the voltage that rises without its loads.
        A year's heaviest demand has no generation, so there only the limits count that even this breaks.
        """
        circuit = self.circuit
        found = self._tight() if self.hours else self.level
        sizes = self.hours.greatest() if self.hours else np.abs(self.level.loading.drawn)
        units, nodes = circuit.tripping, len(circuit.first_tripping) - 1
        if found is None:
            return np.append(0, np.cumsum(np.diff(circuit.first_tripping) > 0)).astype(float)
        shares = sizes[units] / found.room["more"][circuit.contact["a"][units]].clip(1e-30)
        shares[circuit.contact["holds_voltage"][units]] = 1.0
        by_node = np.bincount(np.repeat(np.arange(nodes), np.diff(circuit.first_tripping)), shares.clip(0, 1), nodes)
        if self.hours is None:
            loads = circuit.first_part + np.arange(len(self._part_node))
            shares = sizes[loads] / found.room["less"][circuit.contact["a"][loads]].clip(1e-30)
            by_node = by_node + np.bincount(self._part_node, shares.clip(0, 1), nodes)
        return np.append(0.0, np.cumsum(by_node * (1 + 1e-6)))

    @cached_property
    def healthy_values(self) -> np.ndarray:
        """By limit: its worst value at the one level, or in the hours of the highest and the lowest net demand."""
        if self.hours is None:
            return self.level.values
        hours = (self.peak, self._survey(self.hours.condition[self.hours.net_demand.argmin()]))
        return np.fmax.reduce([self.level.values * np.nan, *(hour.values for hour in hours if hour)])

    def unit_of(self, switch: int) -> Unit:
        """A load that feeds in counts as a unit too."""
        if switch < self._units[0]:
            row = int(self._part_row[switch - self.circuit.first_part])
            return ("load", row) if row < self._plain_loads else ("asymmetric_load", row - self._plain_loads)
        table = int(np.searchsorted(self._units, switch, "right")) - 1
        return SWITCHED_UNITS[table], int(switch - self._units[table])

    def of_island(self, island: Island) -> tuple[Loading, np.ndarray, int]:
        """The loading, the switches that are turned, and the vertex of the unit that holds the voltage.

        The units share the active demand by their capacities, as droop control does. Losses and reactive power fall to
        those that hold a voltage.
        """
        contact, first_part = self.circuit.contact, self.circuit.first_part
        loading = self.loading(island.condition) or self.level.loading
        on, drawn, loads = contact["normal"].copy(), loading.drawn.copy(), first_part + island.parts
        units = self._units[island.units["table"]] + island.units["row"]
        count = self._units[-1] - self._units[0]
        slack, controls = units[0] + ISLAND * count, units[1:] + CONTROL * count
        on[:-1] = False
        on[:first_part], on[loads], on[units[1:]], on[slack] = island.closed, True, True, True
        on[controls], capacity = contact["normal"][controls], island.units["capacity_mw"]
        if self.hours and island.condition:
            capacity = capacity * self.hours.share(island.condition, units)
        drawn[units] = -drawn[loads].real.sum() * capacity / (capacity.sum() or 1.0)
        turned = np.flatnonzero(on != contact["normal"])
        return without_lumps(self.circuit, drawn, loading.upper), turned, int(contact["a"][slack])

    def _solve_level(self, cells: Cells, model: Model, options: RestorationOptions) -> None:
        """``runpp`` guides the solver and vouches for it, unless the net is ordinary and the solver needs no guide."""
        factors, notes = demand_factors(cells, options, self.demand_level), Assumptions()
        self.demand_factors = {table: pd.Series(own, cells.frame(table).index) for table, own in factors.items()}
        net, found = healthy.healthy_net(cells, model.wiring, factors), None
        if healthy.is_ordinary(net) and (converted := healthy.convert_unsolved(net)):
            self.circuit, drawn = build_circuit(cells, model, net, converted)
            found = survey(self.circuit, drawn, self.bounds.stated, yearly=False)
        if found is None:
            net = healthy.solved(cells, net, notes)
            converted = healthy.convert_solved(cells, net, notes)
            self.circuit, drawn = build_circuit(cells, model, net, converted)
            self._start_from(net)
            found = self._agreeing(survey(self.circuit, drawn, self.bounds.stated, yearly=False), net)
        self._refuse_collapse(found)
        if self.bounds.drop_absurd(found.values, notes):
            found = survey(self.circuit, drawn, self.bounds.stated, yearly=False) or found
        self.level = found
        self.notes += notes

    def _refuse_collapse(self, found: Survey) -> None:
        """The equations also have solutions that no grid runs at, as between sources whose angles do not match."""
        collapsed = np.flatnonzero(found.values[self.bounds.ceilings] < _COLLAPSED_PU)
        if len(collapsed):
            rows = tuple(self.bounds.name(bus)[1] for bus in collapsed.tolist())
            problem = f"the load flow of the healthy grid gives voltages below {_COLLAPSED_PU} pu"
            remedy = "Check the demand, the transformers' rated voltages and phase shifts, and the sources' angles"
            raise NoLoadFlowError([Problem("bus", rows, "", problem, remedy)])

    def _start_from(self, net: Net) -> None:
        """Let each branch suggest the ratio of the voltages that ``runpp`` has found at its ends."""
        vertex, join, arm = self.circuit.vertex, self.circuit.join, self.circuit.arm
        closed = self.circuit.contact["normal"][join["switch"]]
        at = np.repeat(np.arange(len(vertex) - 1), np.diff(vertex["first_join"]))
        point, results = components(len(vertex), at[closed], join["to"][closed]), net.res_bus.reindex(net.bus.index)
        buses, voltage = np.flatnonzero(vertex["bus"] != NONE), np.full(len(vertex), np.nan, complex)
        by_bus = (results["vm_pu"] * np.exp(1j * np.radians(results["va_degree"]))).to_numpy()
        voltage[point[buses]] = by_bus[vertex["bus"][buses]]
        with np.errstate(invalid="ignore"):
            ratio = voltage[point[arm["to"]]] / voltage[point[arm["at"]]]
        arm["ratio"] = np.where(np.isfinite(ratio), ratio, arm["ratio"])

    def _agreeing(self, found: Survey | None, net: Net) -> Survey:
        """A net may hold something that the circuit misses. Then its healthy state gives it away."""
        room = max(1.0, 1e6 * net.user_pf_options.get("tolerance_mva", 0.0))
        values = found.values if found else np.full(len(self.bounds.stated), np.nan)
        theirs = net.res_bus["vm_pu"].reindex(net.bus.index).to_numpy()
        wrong = [*np.flatnonzero(~(np.abs(values[self.bounds.ceilings] - theirs) <= 1e-5 * room) & (theirs > 0))]
        for table, first in zip(RATED_TABLES, self.bounds.first[2:], strict=False):
            theirs = net[f"res_{table}"]["loading_percent"]
            limits = first + theirs.index.to_numpy(np.int64)
            differs = np.abs(values[limits] - theirs) > room * (1e-2 + 1e-4 * theirs)
            wrong += [*limits[differs & np.isfinite(self.bounds.stated[limits])]]
        if found and not wrong:
            return found
        names = [self.bounds.name(limit) for limit in wrong] or [("net", "")]
        rows = tuple(label for table, label in names[: len(wrong)] if table == names[0][0])
        problem = "the load flow that checks restorations does not reproduce runpp in the healthy grid"
        raise NoLoadFlowError(
            [Problem(names[0][0], rows, "", problem, "Look for unusual elements or load-flow options")]
        )

    @cached_property
    def _lightest(self) -> Survey | None:
        assert self.hours is not None
        return survey(self.circuit, self.hours.lightest, self.bounds.stated, yearly=True)

    @cached_property
    def _yearly_bounds(self) -> np.ndarray:
        """A bus whose voltage is too high in the lightest hours, even without generation, has no upper limit."""
        bounds = self.bounds.stated.copy()
        if self._lightest is not None:
            ceilings = bounds[self.bounds.ceilings]
            ceilings[self.bounds.violated(self._lightest.values)[self.bounds.ceilings]] = np.inf
        return bounds

    def _tight(self) -> Survey | None:
        """The heaviest demand, with no limits but those that it breaks; or else the peak."""
        if self.heavy is None:
            return self.peak
        bounds = np.where(self.bounds.violated(self.heavy.values), self.bounds.stated, np.inf)
        bounds[self.bounds.ceilings] = np.inf
        if np.isinf(bounds).all():
            room = self.heavy.room.copy()
            room["more"] = np.inf
            return self.heavy._replace(room=room)
        return survey(self.circuit, self.heavy.loading.drawn, bounds, yearly=True)

    def _survey(self, condition: int) -> Survey | None:
        assert self.hours is not None
        kept = self._kept.surveys
        if condition not in kept:
            kept[condition] = survey(self.circuit, self.hours.drawn(condition), self._yearly_bounds, yearly=True)
            if len(kept) > max(_KEPT_VERTICES // (len(self.circuit.vertex) + 1_000), 2):
                kept.popitem(last=False)
        kept.move_to_end(condition)
        return kept[condition]


class _Kept(threading.local):
    """The hours that a thread has used last. A pickle has none."""

    def __init__(self) -> None:
        self.surveys: OrderedDict[int, Survey | None] = OrderedDict()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Kept, ()
