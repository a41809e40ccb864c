"""Which faults can affect each other.

A domain is a part of the grid that hangs on a single node, behind devices that surely trip, with no loop or tie to
anything else. What a fault does depends on the earlier faults in its own domain only. Domains form a tree, and a load
is out whenever a domain on its way to the sources cuts it off; so faults in two domains meet only if one lies above the
other.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from pp_reliability._jit import kernel, record
from pp_reliability.data.laws import Law
from pp_reliability.data.profiles import HOURS_PER_YEAR
from pp_reliability.data.weather import ADVERSE
from pp_reliability.network.faults import joined
from pp_reliability.network.grid import NO_EDGE, Grid
from pp_reliability.network.model import Model
from pp_reliability.network.wiring import components
from pp_reliability.outage.independence import Borders, find_borders

MOST_MEMBERS, MOST_MEMBERS_IN_OVERLAPS = 10, 4  # of a common-mode group, in enumeration


class Fault:
    """A mode as the overlap of faults needs it. Earlier faults meet a later one in the order of these records."""

    mode: int
    place: int
    domain: int
    zone: int  # its protection zone in Faults.borders, or 0
    level: int  # numbers isolation_h
    zone_lo: int  # the nodes that it can interrupt lie in zone_lo..zone_hi
    zone_hi: int
    node: int  # in a plain tree, where it sits; else 0. See Zones.in_tree
    dark_lo: int  # in a plain tree, the nodes dark_lo..dark_hi wait for its repair
    dark_hi: int
    rate_per_h: float
    repair_h: float  # the mean time on which all is decided
    down_h: float  # the mean time for which it is down
    work_h: float  # the same, without waiting for the weather
    isolation_h: float  # the first switching time that is no quicker than the repair
    switching_h: float  # no switching for it takes longer
    law: Law
    component: int
    unit: int  # it cannot fail while a fault of the same unit is down
    reach: float  # the share of the customers and of the demand that lies in or below its domain
    group: int  # as its place's
    others: int  # a mask of the later members of its group that fail with it
    sign: float  # of its terms; see _subsets_of_groups
    adverse_share: float
    weather_bound: bool
    stays_down: bool  # False for a temporary fault, and for one whose repair is momentary


FAULT = record(Fault)

# Numbered in preorder. A domain's faults are first_fault..stop_fault.
DOMAIN = record(parent=int, end=int, first_fault=int, stop_fault=int)


class Faults(NamedTuple):
    """The modes that can ever interrupt a load, sorted by domain."""

    fault: np.ndarray
    domain: np.ndarray
    momentary_h: float
    units: int
    borders: Borders

    def indexed(self) -> "Faults":
        """With each domain's run of faults filled in."""
        domain, starts = self.domain.copy(), np.searchsorted(self.fault["domain"], np.arange(len(self.domain) + 1))
        domain["first_fault"], domain["stop_fault"] = starts[:-1], starts[1:]
        return self._replace(domain=domain)


class Zones(NamedTuple):
    """How far the fault at each place can reach."""

    lo: np.ndarray  # it can interrupt the nodes lo..hi
    hi: np.ndarray
    place_domain: np.ndarray
    place_zone: np.ndarray
    in_tree: np.ndarray  # it sits on one node of a domain without chords, and only sure switches have a say there
    borders: Borders
    parts: np.ndarray  # [first or stop, phase group, place]: those in or below its domain
    domain: np.ndarray


def reach(grid: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By place: the nodes lo..hi that its fault can interrupt. By node: its protection zone."""
    carrying, at = _porous_edges(grid) & grid.edge["closed"], _nodes(grid, grid.place)
    zone_of = components(len(grid.node) - 1, grid.edge["a"][carrying], grid.edge["b"][carrying])
    lo, hi = _extents(grid, zone_of)
    return lo[at], np.where(at, hi[at], 0), zone_of


def find_zones(grid: Grid, asked: np.ndarray, coupled: np.ndarray) -> Zones:
    """By place: whether a step beyond switching is ``asked`` about its fault, and whether that is ``coupled`` to all
    others of its grid by the capacity that they share."""
    place, at, (lo, hi, zone_of) = grid.place, _nodes(grid, grid.place), reach(grid)
    node_domain, domain = _domains(grid, _porous_edges(grid) | _edges_above(grid, at[coupled]))
    switching_only = ~np.isin(node_domain[at], node_domain[at[asked]])
    shares_capacity = np.isin(node_domain[at], node_domain[at[coupled]]) & (at > 0)
    lo, hi = np.where(shares_capacity, 1, lo), np.where(shares_capacity, len(node_domain), hi)
    known = (place["group"] == 0) & grid.node["supplied"][at] & switching_only
    first, stop = _extents(grid, node_domain)
    parts = np.array([grid.first_part[:, first[at]], grid.first_part[:, np.where(at, stop[at], 0)]])
    odd = np.append(grid.chords, np.flatnonzero(grid.edge["trip_probability"] < 1))
    no_tree = node_domain[np.concatenate([grid.edge["a"][odd], grid.edge["b"][odd], _nodes(grid, grid.members), [0]])]
    simple = (place["edge"] == NO_EDGE) & ((place["b"] == 0) | (place["b"] == at))
    simple &= (place["search_h"] == 0) & ~place["planned"] & (not grid.three_phase)
    in_tree = known & simple & ~np.isin(node_domain[at], no_tree)
    return Zones(lo, hi, node_domain[at], zone_of[at] * known, in_tree, find_borders(grid.edge, zone_of), parts, domain)


def _edges_above(grid: Grid, nodes: np.ndarray) -> np.ndarray:
    """Which edges of the tree lie on the ways from these nodes to the sources."""
    node, edges = grid.node[:-1], np.zeros(len(grid.edge) + 1, bool)
    before = np.append(0, np.cumsum(np.bincount(nodes, minlength=len(node))))
    edges[node["edge"][before[node["end"]] > before[:-1]]] = True
    return edges[:-1]


def sort_into_domains(
    grid: Grid, model: Model, zones: Zones, more_h: list[float], timed: np.ndarray, momentary_h: float, simulated: bool
) -> Faults:
    """``more_h`` are the times at which loads can come back other than by switching. What the faults at the
    ``timed`` places do depends on their very repair time."""
    modes = model.modes
    at, place, fault = modes["place"], grid.place.take(modes["place"]), np.zeros(len(modes), FAULT)
    for name in ("place", "repair_h", "law", "component", "weather_bound"):
        fault[name] = modes[name]
    fault["mode"], fault["domain"], fault["group"] = np.arange(len(modes)), zones.place_domain[at], place["group"]
    fault["zone"] = zones.place_zone[at]
    fault["zone_lo"], fault["zone_hi"], fault["sign"] = zones.lo[at], zones.hi[at], 1.0
    fault["rate_per_h"], fault["adverse_share"] = modes["rate_per_year"] / HOURS_PER_YEAR, modes["cause"] == ADVERSE
    fault["work_h"], fault["down_h"] = modes["repair_h"], modes["repair_h"] + modes["delay_h"]
    fault["stays_down"] = modes["repair_h"] > momentary_h

    times_h = np.unique(np.append(grid.edge["time_h"], (0.0, *more_h, np.inf)))
    level = np.searchsorted(times_h, modes["repair_h"])
    longest_h = max(times_h[-2], grid.edge["reclose_h"][np.isfinite(grid.edge["reclose_h"])].max())
    kinds = [place["planned"], place["temporary"], place["search_h"] > 0]
    fault["isolation_h"] = np.select(kinds, [np.inf, 0.0, modes["repair_h"]], times_h[level])
    fault["switching_h"] = np.select(kinds, [0.0, longest_h, modes["repair_h"]], times_h[np.maximum(level - 1, 0)])
    exact = timed[at] & ~place["planned"] & ~place["temporary"]
    fault["isolation_h"][exact] = modes["repair_h"][exact]
    fault["level"] = np.unique(fault["isolation_h"], return_inverse=True)[1]
    fault["node"] = place["a"] * zones.in_tree[at]
    fault["dark_lo"] = _tops_left_dark(grid.node, grid.edge, fault["node"].copy(), fault["isolation_h"].copy())
    fault["dark_hi"] = grid.node["end"][fault["dark_lo"]]

    fault["unit"], first, stop = _units(model), *zones.parts[:, :, at]
    for name in ("customers", "demand_mw"):
        before = np.append(0.0, np.cumsum(model.parts[name] + 1e-3 * (model.parts[name].mean() or 1.0)))
        fault["reach"] += (before[stop] - before[first]).sum(axis=0) / before[-1] / 2
    fault["reach"] = fault["reach"].clip(1e-9)

    # With crews, a repair that no load depends on still keeps one busy.
    kept = (stop > first).any(axis=0) | (place["group"] > 0) | (bool(model.crews) & (zones.hi[at] > 0))
    if not simulated:
        _join_twins(fault, modes)
        fault = joined([fault[kept & (place["group"] == 0)], *_subsets_of_groups(fault)])
    else:
        fault = fault[kept]
    fault = fault[fault["rate_per_h"] > 0]
    fault = fault.take(np.lexsort((-fault["repair_h"], fault["domain"])))
    return Faults(fault, zones.domain, momentary_h, len(model.components) + len(modes), zones.borders).indexed()


@kernel
def _tops_left_dark(node: np.ndarray, edge: np.ndarray, at: np.ndarray, isolation_h: np.ndarray) -> np.ndarray:
    """In a tree: the nearest switch above each fault that opens in time, if the device that tripped closes in time."""
    tops = at.copy()
    for i in range(len(at)):
        v, guard = at[i], node[at[i]].guard
        while v > guard and edge[node[v].edge].time_h >= isolation_h[i]:
            v = node[v].quicker
        tops[i] = v if v > guard and edge[node[guard].edge].time_h < isolation_h[i] else guard
    return tops


def _units(model: Model) -> np.ndarray:
    """A mode's unit is its component, unless that stands for many elements, as an equivalent does."""
    modes, count = model.modes, len(model.components)
    repaired = (modes["cause"] < ADVERSE) & (modes["repair_h"] > 0)
    several = np.bincount(modes["component"][repaired], minlength=count)[modes["component"]] > 1
    return np.where(several, count + np.arange(len(modes)) - (modes["cause"] == ADVERSE), modes["component"])


def _join_twins(fault: np.ndarray, modes: np.ndarray) -> None:
    """Let the mode for normal weather stand for its twin as well."""
    twin = np.flatnonzero(modes["cause"] == ADVERSE)
    fault["adverse_share"][twin - 1] = share = modes["adverse_share"][twin]
    fault["down_h"][twin - 1] += share * (fault["down_h"][twin] - fault["down_h"][twin - 1])
    fault["rate_per_h"][twin - 1] += fault["rate_per_h"][twin]
    fault["rate_per_h"][twin] = 0.0


def _subsets_of_groups(fault: np.ndarray) -> Iterator[np.ndarray]:
    """Plain faults that together meet other faults as the groups do.

    Any function of the members that are still down is a sum, over the sets S, of "all of S are down" times the
    alternating sum of its values on the subsets of S. All of S are down for the least of their repairs. Of a large
    group, only the time until its first repair is taken.
    """
    for group in np.unique(fault["group"][fault["group"] > 0]):
        members = fault[fault["group"] == group]
        sets = range(1, 1 << len(members)) if len(members) <= MOST_MEMBERS_IN_OVERLAPS else [(1 << len(members)) - 1]
        for down, faulted in product(sets, sets):
            if faulted & ~down == 0:
                own, lasting = (members[[bool(mask >> i & 1) for i in range(len(members))]] for mask in (faulted, down))
                new = own[:1].copy()
                new["others"], new["sign"] = faulted // (faulted & -faulted) >> 1, (-1) ** (len(lasting) - len(own))
                new["zone_lo"], new["zone_hi"] = members["zone_lo"].min(), members["zone_hi"].max()
                new["work_h"] = 1 / (1 / lasting["work_h"].clip(1e-9)).sum()
                new["down_h"] = new["work_h"] * (lasting["down_h"] / lasting["work_h"].clip(1e-9)).max().clip(1)
                yield new


def _nodes(grid: Grid, place: np.ndarray) -> np.ndarray:
    """A node of each place; for a source the one that it feeds."""
    return np.where(place["a"] != 0, place["a"], np.where(place["edge"] == NO_EDGE, 0, grid.edge["b"][place["edge"]]))


def _porous_edges(grid: Grid) -> np.ndarray:
    """The edges that some fault can cross."""
    edge, place = grid.edge, grid.place
    porous = ~edge["protective"] | (edge["trip_probability"] < 1) | (edge["saved_by"] != NO_EDGE)
    porous[place["edge"][(place["edge"] != NO_EDGE) & (place["a"] != 0)]] = True
    return porous


def _extents(grid: Grid, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each node, the range of nodes that holds the subtrees of all nodes of its group."""
    lo, hi = np.full(len(group), len(group)), np.zeros(len(group), np.int64)
    np.minimum.at(lo, group, np.arange(len(group)))
    np.maximum.at(hi, group, grid.node["end"][:-1])
    return lo[group], hi[group]


def _domains(grid: Grid, porous: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each node's domain, and the tree of domains: biconnected blocks after Tarjan and Vishkin, joined by porous
    edges."""
    node, edge = grid.node[:-1], grid.edge
    count, supplied = len(node), node["supplied"]
    # An unsupplied area is no more than a tie among its neighbours, so it is merged into one of them.
    within = ~supplied[edge["a"]] & ~supplied[edge["b"]]
    area = components(count, edge["a"][within], edge["b"][within])
    border = supplied[edge["a"]] != supplied[edge["b"]]
    neighbour = np.zeros(count, np.int64)
    neighbour[area[np.maximum(edge["a"], edge["b"])[border]]] = np.minimum(edge["a"], edge["b"])[border]
    stand_in = np.where(supplied, np.arange(count), neighbour[area])
    low, high = np.sort([stand_in[edge["a"]], stand_in[edge["b"]]], axis=0)

    chord = np.zeros(len(edge), bool)
    chord[grid.chords] = True
    # The members of a group share a domain, as if a tie joined each to the next.
    at, same = _nodes(grid, grid.members), np.flatnonzero(np.diff(grid.members["group"]) == 0)
    low, high = np.hstack([[low, high], np.sort([at[same], at[same + 1]], axis=0)])
    chord, porous = np.append(chord, np.ones(len(same), bool)), np.append(porous | border, np.zeros(len(same), bool))
    on_loop = np.flatnonzero(_shares_loop_with_parent(node, low[chord], high[chord]))
    joins = (chord & (high >= node["end"][low])) | (porous & (low != 0))
    group = components(
        count, np.concatenate([low[joins], on_loop]), np.concatenate([high[joins], node["parent"][on_loop]])
    )
    first_node = np.unique(group, return_index=True)[1]  # components() numbers groups by their first node
    domain, number = _number_in_preorder(group[node["parent"][first_node]])
    return number[group], domain


@kernel
def _shares_loop_with_parent(node: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Whether a chord leads from each node's subtree out of its parent's."""
    least, most = np.arange(len(node)), np.arange(len(node))
    for i in range(len(low)):
        least[high[i]], most[low[i]] = min(least[high[i]], low[i]), max(most[low[i]], high[i])
    shares = np.zeros(len(node), np.bool_)
    for v in range(len(node) - 1, 0, -1):
        p = node[v].parent
        shares[v] = least[v] < p or most[v] >= node[p].end
        least[p], most[p] = min(least[p], least[v]), max(most[p], most[v])
    return shares


@kernel
def _number_in_preorder(parent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Renumber a tree in which each parent comes before its children."""
    size = np.ones(len(parent), np.int64)
    for d in range(len(parent) - 1, 0, -1):
        size[parent[d]] += size[d]
    domain, number, next_free = (
        np.zeros(len(parent), DOMAIN),
        np.zeros(len(parent), np.int64),
        np.ones(len(parent), np.int64),
    )
    domain[0].parent, domain[0].end = -1, len(parent)
    for d in range(1, len(parent)):
        number[d] = next_free[parent[d]]
        next_free[parent[d]] += size[d]
        next_free[d] = number[d] + 1
        domain[number[d]].parent, domain[number[d]].end = number[parent[d]], number[d] + size[d]
    return domain, number
