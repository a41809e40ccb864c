"""Turns pieces of one model into equivalents."""

import numpy as np

from pp_reliability.data import equivalent_format as stored
from pp_reliability.data import typical
from pp_reliability.data.attached import pricing_key
from pp_reliability.data.cells import ALL_PHASES, EMPTY, Cells
from pp_reliability.data.equivalent_format import REACHING_PHASES, Json, Table
from pp_reliability.data.laws import EXPONENTIAL
from pp_reliability.data.profiles import HOURS_PER_YEAR
from pp_reliability.equivalents import thinning
from pp_reliability.equivalents.contraction import contracted, merged
from pp_reliability.equivalents.equivalent import Equivalent, from_text
from pp_reliability.equivalents.events import Outages, single_outages
from pp_reliability.equivalents.tables import ModelTables, Piece
from pp_reliability.network.model import Model
from pp_reliability.options import Options
from pp_reliability.results.indices import group_sums, ratio
from pp_reliability.results.timed_costs import timed_demand
from pp_reliability.results.totals import COUNT, ENERGY, HOURS, MOMENTARY

TOLERANCE = 1e-3
MOST_PARTS = 250  # beyond this, like loads of one section become one; and then they share the profile of the largest

_REPAIR_LENGTHS = 6
_AMOUNTS = ("customers", "demand_mw", "p_mw", "q_mvar")


class NoEquivalentError(Exception):
    """Why one component cannot stand for a piece."""


class Condenser:
    """Without ``totals``, the equivalents repeat what each fault does alone. With them, by part, they repeat those.

    The model must have been read without weather, which acts on an equivalent in the study that uses it.
    """

    def __init__(self, cells: Cells, model: Model, options: Options, totals: np.ndarray | None = None) -> None:
        self._model, self._options, self._totals = model, options, totals
        self._typical = any(note.kind in ("typical value", "assumed protection") for note in model.notes)
        repairs = self._repair_lengths()
        self._outages, self._lengths = single_outages(model, options, np.vstack([repairs, self._mean_lengths()]))
        self._repairs = self._lengths.code[len(self._outages.fault) :][: len(repairs)]
        self._tables, self._priced_for = ModelTables(cells, model), pricing_key(options.damage, options.momentary_h)
        parts, bus_kv = model.parts, cells.number("bus", "vn_kv")
        priced_mw = timed_demand(model).mean_mw() if model.damage.is_timed else parts["demand_mw"]
        weights = np.column_stack([parts["customers"], parts["demand_mw"], priced_mw])
        self._weight = np.zeros((len(parts), 3, len(model.sectors)))
        self._weight[np.arange(len(parts)), :, parts["sector"]] = weights
        self._before = _running_sums(self._weight)
        self._all_phases = (cells.filled("line", "phases") == ALL_PHASES).all()
        self._node_kv = np.zeros(len(model.grid.node))
        np.maximum.at(self._node_kv, model.graph.vertex_node[: len(bus_kv)], bus_kv)
        self._node_kv[0] = bus_kv[model.wiring.source_bus].max()

    def condense(self, piece: Piece, thin: bool = True, checked_with: str = "") -> Equivalent:
        """``thin`` allows it to keep only some of the faults."""
        tables = self._tables.of(piece)
        faults, lengths = tables["faults"], self._lengths
        outages, weight, outside = self._own_outages(piece)
        exactly = len(np.unique(outages.length)) <= thinning.MOST_LENGTHS
        adds = thinning.figures(outages, len(piece.modes), weight, lengths, exactly)
        rates = faults["rate_per_year"]
        means = (rates @ adds.means).reshape(-1, len(self._model.sectors))
        origin: Json = {"method": "enumeration"}
        if self._totals is not None and not np.allclose(means, wanted := self._sums(piece), rtol=1e-9, atol=0):
            means, origin, thin = wanted, self._repeat(piece, tables, outages, weight, wanted, exactly), True
        elif thin:
            beyond = thinning.figures(outages, len(rates), outside, lengths, exactly) if outside.any() else ()
            blocks = np.hstack([*adds, *beyond])
            # The weather and the crews see more of a fault than what it does.
            work = faults["repair_h"] * blocks.any(axis=1)
            blocks = np.column_stack([blocks, _by_weather(faults, blocks), work])
            faults["rate_per_year"] = thinning.thinned(rates, blocks, outages, tables["parts"]["customers"], lengths)
            thin = faults["rate_per_year"] is not rates
        tables["faults"] = stored.take(tables["faults"], tables["faults"]["rate_per_year"] > 0)
        plain = self._all_phases and (tables["parts"]["phases"] == ALL_PHASES).all()
        origin |= {
            "checked_with": checked_with,
            "model": "" if plain else self._options.model,
            "priced_for": self._priced_for if thin else "",
            "keeps_lengths": exactly,
        }
        return self._written(piece, tables, means.sum(axis=1), origin)

    def in_series(self, piece: Piece, rate: float, repair_h: float) -> Equivalent:
        """All the loads behind one component that fails ``rate`` times a year, and no other faults."""
        parts, tier = stored.take(self._tables.parts, piece.parts), self._model.grid.node["tier"]
        parts["phases"][tier[parts["section"]] > tier[piece.root]] = REACHING_PHASES
        parts["section"][:] = 1
        fault = stored.table("faults", int(rate > 0), section=1, rate_per_year=rate, repair_h=repair_h)
        tables = stored.no_tables() | {"devices": stored.protective_devices([0], [1]), "parts": parts, "faults": fault}
        tables["ports"] = piece.ports | {"section": 0 * piece.ports["section"]}
        customers, sustained = parts["customers"].sum(), repair_h > self._options.momentary_h
        sums = customers * sustained, customers * repair_h * sustained, customers * (not sustained)
        yearly = rate * np.array([*sums, parts["demand_mw"].sum() * repair_h])
        return self._written(piece, tables, yearly, {"keeps_risk": False})

    def _own_outages(self, piece: Piece) -> tuple[Outages, np.ndarray, np.ndarray]:
        """Those of its faults, with its own numbers for faults and parts; and their weights inside and outside it."""
        first, last = (np.searchsorted(self._outages.fault, piece.modes, side) for side in ("left", "right"))
        fault = np.repeat(np.arange(len(first)), last - first)
        found = self._outages.take(np.arange(len(fault)) + (last - np.cumsum(last - first))[fault])
        lo, hi = np.searchsorted(piece.parts, found.lo), np.searchsorted(piece.parts, found.hi)
        before = _running_sums(self._weight[piece.parts])
        inside = before[hi] - before[lo]
        outside = self._before[found.hi] - self._before[found.lo] - inside
        outside[outside < 1e-12 * self._before[-1]] = 0.0
        return found._replace(fault=fault, lo=lo, hi=hi), inside, outside

    def _sums(self, piece: Piece) -> np.ndarray:
        assert self._totals is not None
        parts = self._model.parts[piece.parts]
        return group_sums(self._totals[piece.parts], parts["customers"], parts["sector"], len(self._model.sectors))

    def _repair_lengths(self) -> np.ndarray:
        """Some of the modes' repair times, as keys of ``Lengths``. Limits can make any load wait for one of them."""
        hours = np.unique(self._model.modes["repair_h"])
        if self._totals is None or not len(hours := hours[hours > self._options.momentary_h]):
            return np.zeros((0, 5))
        return _exponential(np.unique(np.quantile(hours, np.linspace(0, 1, _REPAIR_LENGTHS), method="nearest")))

    def _mean_lengths(self) -> np.ndarray:
        """Each part's mean sustained and momentary length in the totals, as keys of ``Lengths``."""
        if (totals := self._totals) is None:
            return np.zeros((0, 5))
        demand_mw, limit_h = self._model.parts["demand_mw"], self._options.momentary_h
        sustained_h = np.maximum(ratio(totals[:, HOURS], totals[:, COUNT]), 1.001 * limit_h)
        momentary_h = ratio(ratio(totals[:, ENERGY], demand_mw) - totals[:, HOURS], totals[:, MOMENTARY])
        return _exponential(np.append(sustained_h, np.clip(momentary_h, 0.0, 0.999 * limit_h)))

    def _repeat(
        self,
        piece: Piece,
        tables: dict[str, Table],
        real: Outages,
        weight: np.ndarray,
        means: np.ndarray,
        exactly: bool,
    ) -> Json:
        """Change the faults in ``tables`` to give ``means`` that no fault alone explains, such as those of overlaps.

        To that end each part may get outages of its own: of its mean lengths, of those that it has already, and of
        some repair times.
        """
        count, lengths, options = len(piece.parts), self._lengths, self._options
        used, column = np.unique(real.length, return_inverse=True)
        steps = np.zeros((count + 1, len(used)), np.int64)
        np.add.at(steps, (real.lo, column), 1)
        np.add.at(steps, (real.hi, column), -1)
        part, column = np.nonzero(steps.cumsum(axis=0)[:-1])
        mean_length = lengths.code[-2 * len(self._weight) :].reshape(2, -1)[:, piece.parts]
        part, length = np.append(part, np.tile(np.arange(count), 2)), np.append(used[column], mean_length)
        part = np.append(part, np.repeat(np.arange(count), len(self._repairs)))
        length = np.append(length, np.tile(self._repairs, count))
        new, first = np.arange(len(part)), len(piece.modes)
        added = Outages(first + new, real.event.max(initial=0) + 1 + new, np.ones(len(new)), part, part + 1, length)
        both = Outages(*map(np.concatenate, zip(real, added, strict=True)))
        weight = np.vstack([weight, self._weight[piece.parts[part]]])
        adds = thinning.figures(both, first + len(new), weight, lengths, exactly)
        by_weather = np.pad(_by_weather(tables["faults"], adds.means[:first]), ((0, len(new)), (0, 0)))
        rates = np.pad(tables["faults"]["rate_per_year"], (0, len(new)))
        adds = adds._replace(by_length=np.hstack([adds.by_length, by_weather]))
        rates, spread_error = thinning.refitted(rates, adds, means)
        found, wanted = (rates @ adds.means).reshape(means.shape).sum(axis=1), means.sum(axis=1)
        # Sampled figures need not fit together, as each has its own sampling error.
        if np.abs(ratio(found - wanted, wanted)).max() > TOLERANCE and options.method == "enumeration":
            raise NoEquivalentError(f"its faults cannot be condensed to within {TOLERANCE:.1%} with these options")

        own = stored.section_count(tables) + np.arange(count)
        laws = {f"law_{name}": lengths.law[name][length] for name in ("kind", "form", "scale")}
        faults = stored.table("faults", len(new), section=own[part], repair_h=lengths.hours[length], **laws)
        planned = np.flatnonzero(tables["faults"]["planned"])
        rates[planned] = tables["faults"]["rate_per_year"][planned]
        tables["faults"] = stored.stacked(tables["faults"], faults) | {"rate_per_year": rates}
        breakers = stored.protective_devices(tables["parts"]["section"], own)
        tables["devices"], tables["parts"]["section"] = stored.stacked(tables["devices"], breakers), own
        depth = {"enumeration": options.depth or 1, "simulation": options.depth or 0, "multilevel": 0}[options.method]
        origin = {"method": options.method, "depth": depth, "spread_error": round(spread_error, 3)}
        return origin | {"keeps_risk": False, "keeps_weather": False}

    def _written(self, piece: Piece, tables: dict[str, Table], sums: np.ndarray, origin: Json) -> Equivalent:
        tables = contracted(tables)
        model, parts, tier = self._model, _fewer(tables["parts"]), self._model.grid.node["tier"]
        sectors, parts["sector"] = np.unique(parts["sector"], return_inverse=True)
        profiles = np.unique(parts["profile"][parts["profile"] != EMPTY])
        parts["profile"] = np.where(parts["profile"] == EMPTY, EMPTY, np.searchsorted(profiles, parts["profile"]))
        behind_trafo = (tier[self._tables.parts["section"][piece.parts]] > tier[piece.root]).any()
        includes = bool(behind_trafo and self._node_kv[piece.root] > typical.LOW_VOLTAGE_KV)
        values = _figures(parts, len(np.unique(model.parts["bus"][piece.parts])), sums) | stored.ORIGIN
        # An equivalent within this one passes on what it lacks.
        contents = model.graph.attached.contents
        within = [contents[row].values for row in contents.keys() & set(model.parts["row"][piece.parts].tolist())]
        for name in ("keeps_risk", "keeps_weather"):
            values[name] = all(own.get(name) for own in within)
        values |= origin
        names = list(model.profiles)
        values |= {
            "includes_transformer": includes,
            "sn_mva": float(piece.sn_mva) * includes,
            "priority": float(parts["priority"].max()),
            "merged_loads": stored.size(parts) < len(piece.parts),
            "typical_values": self._typical,
            "sectors": [model.sectors[code] for code in sectors],
            "profiles": [names[code] for code in profiles],
        }
        parts["priority"] = parts["priority"] - values["priority"]
        return from_text(stored.write(values, tables | {"parts": parts}))


def _figures(parts: Table, lps: int, sums: np.ndarray) -> Json:
    """λeq, U and MTTReq after Ndawula et al., with the totals that go with them."""
    customers, demand_mw, p_mw, q_mvar = (parts[name].sum() for name in _AMOUNTS)
    if demand_mw > 0 >= p_mw:
        raise NoEquivalentError("its loads feed in as much as they draw; model generation as sgen")
    saifi, saidi_h, maifi = ratio(sums[[COUNT, HOURS, MOMENTARY]], customers)
    rate, unavailability = saifi * lps, float(ratio(sums[ENERGY], demand_mw * HOURS_PER_YEAR))
    if unavailability >= 1:
        raise NoEquivalentError("its outages add up to more than the whole year; check the rates and repair times")
    mttr_h = HOURS_PER_YEAR * unavailability / ((1 - unavailability) * rate) if rate else 0.0
    values = rate, mttr_h, lps, customers, demand_mw, p_mw, q_mvar, unavailability, saifi, saidi_h, maifi, sums[ENERGY]
    return dict(zip(stored.FIGURES + stored.DERIVED_FIGURES, map(float, values), strict=True)) | {"lps": lps}


def _exponential(hours: np.ndarray) -> np.ndarray:
    """The keys of ``Lengths`` for repairs with these means."""
    return np.column_stack([hours, np.tile([0.0, EXPONENTIAL, 1.0, 1.0], (len(hours), 1))])


def _by_weather(faults: Table, adds: np.ndarray) -> np.ndarray:
    """How much of what each fault ``adds`` depends on the weather, and how much falls in adverse weather."""
    shares = [faults[name][:, None] for name in ("weather_bound", "adverse_share") if faults[name].any()]
    return np.hstack([adds[:, :0], *(adds * share for share in shares)])


def _fewer(parts: Table) -> Table:
    """Each load stays a part of its own, to be shed on its own, while the text stays short enough for a cell."""
    if stored.size(parts) > MOST_PARTS:
        parts = merged(parts, *_AMOUNTS)
    if stored.size(parts) > MOST_PARTS:
        parts = stored.take(parts, np.argsort(-parts["demand_mw"], kind="stable"))
        key = parts["section"] * (parts["sector"].max() + 1) + parts["sector"]
        _, largest, group = np.unique(key, return_index=True, return_inverse=True)
        parts = merged(parts | {"profile": parts["profile"][largest][group]}, *_AMOUNTS)
    return dict(parts)


def _running_sums(weight: np.ndarray) -> np.ndarray:
    return np.concatenate([np.zeros((1, *weight.shape[1:])), weight.cumsum(axis=0)])
