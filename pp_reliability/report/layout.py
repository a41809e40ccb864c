"""Finds places for the buses that have none. A point is a complex number.

A grid of a few hundred buses is drawn so that distances on paper follow distances along the wires. A larger one is
divided at its transformers, and each area is fitted into the room around the bus that feeds it.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, laplacian, shortest_path
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pp_reliability.network.wiring import components

_SMALL = 500  # buses, up to which every pair of them is weighed
_PIVOTS = 40
_ROUNDS = 150
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


class Links(NamedTuple):
    """The pairs of buses that a branch or a switch joins."""

    first: np.ndarray
    second: np.ndarray
    length: np.ndarray  # on paper, 1 for a line
    is_trafo: np.ndarray
    is_open: np.ndarray


def complete(points: np.ndarray, links: Links, sources: np.ndarray) -> np.ndarray:
    """``points`` with a place for each NaN. The given ones stay where they are."""
    points = points.copy()
    missing = np.isnan(points)
    if not missing.any():
        return points
    all_links, (links, area) = links, _areas(missing, links)
    graph = _graph(len(points), links)
    island = components(len(points), links.first, links.second)
    spans = abs(points[links.first] - points[links.second])
    unit = float(np.median(spans[spans > 0])) if (spans > 0).any() else _spacing(points[~missing]) / 10 or 1.0

    adrift = np.flatnonzero(np.bincount(island, ~missing) == 0)
    members = _members(area)
    candidates = np.concatenate([sources, np.arange(len(points))])
    roots = candidates[np.unique(island[candidates], return_index=True)[1]]
    for root in roots[adrift]:
        own = members[area[root]]
        points[own] = unit * _draw(graph[own][:, own], int(np.searchsorted(own, root)))
    while (waiting := np.isnan(points)).any():
        ready = np.unique(area[waiting & (graph @ ~waiting > 0)])
        anchors = [np.setdiff1d(graph[members[one]].indices, members[one]) for one in ready]
        anchors = [near[~waiting[near]] for near in anchors]
        sizes = np.array([len(members[one]) for one in ready])
        room = 0.6 * _spacing(
            np.array([points[near[0]] for near, size in zip(anchors, sizes, strict=True) if size > 5])
        )
        for one, near in zip(ready, anchors, strict=True):
            points[members[one]] = _attach(graph, points, members[one], near, unit, room or np.inf, int(one))
    _arrange(points, all_links, island, np.isin(island, adrift), unit)
    return points


def _arrange(points: np.ndarray, links: Links, island: np.ndarray, afloat: np.ndarray, unit: float) -> None:
    """Find room for the islands that hang on no given place. Those that ties join stay together."""
    ties = Links(*(column[afloat[links.first] & afloat[links.second]] for column in links))
    group = components(len(points), ties.first, ties.second)
    graph, members = _graph(len(points), ties), _members(group)
    groups = [members[one] for one in np.unique(group[afloat])]
    for own in groups:
        if np.ptp(island[own]):
            islands = _members(np.unique(island[own], return_inverse=True)[1])
            points[own] = unit * _gather(points[own] / unit, islands, graph[own][:, own])
    _shelve(points, groups, points[~afloat], unit)


def _areas(missing: np.ndarray, links: Links) -> tuple[Links, np.ndarray]:
    """The links that shape the drawing, and the area of each bus: those that are drawn together."""
    inner = missing[links.first] & missing[links.second]
    whole = components(len(missing), links.first[inner], links.second[inner])
    large = (np.bincount(whole)[whole] > _SMALL)[np.array([links.first, links.second])].any(axis=0)
    joins = inner & ~(large & (links.is_trafo | links.is_open))
    area = components(len(missing), links.first[joins], links.second[joins])
    kept = ~(large & links.is_open) | (area[links.first] == area[links.second])
    return Links(*(column[kept & (links.first != links.second)] for column in links)), area


def _graph(size: int, links: Links) -> csr_array:
    ends = np.array([np.append(links.first, links.second), np.append(links.second, links.first)])
    once = np.unique(ends[0] * size + ends[1], return_index=True)[1]
    return csr_array((np.tile(links.length, 2)[once], tuple(ends[:, once].astype(np.int32))), shape=(size, size))


def _members(group: np.ndarray) -> list[np.ndarray]:
    return np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])


def _spacing(points: np.ndarray) -> float:
    """The usual distance from a point to the nearest other one; 0 if there is no other."""
    pairs = np.unique(points).view(float).reshape(-1, 2)
    return float(np.median(KDTree(pairs).query(pairs, 2)[0][:, 1])) if len(pairs) > 1 else 0.0


def _attach(
    graph: csr_array, points: np.ndarray, own: np.ndarray, anchors: np.ndarray, unit: float, room: float, turn: int
) -> np.ndarray:
    """Draw an area, and move it onto its anchors: the neighbours that have their places."""
    fixed, count = points[anchors], len(anchors)
    if len(own) == 1 and (fixed != fixed[0]).any():
        return np.array([fixed.mean()])
    buses = np.concatenate([anchors, own])
    part = graph[buses][:, buses]
    drawn = _draw(part, 0)
    if (fixed == fixed[0]).all():
        drawn = drawn[count:] - drawn[0]
        return fixed[0] + drawn * min(unit, room / abs(drawn).max()) * _free_turn(
            graph, points, anchors[0], drawn, turn
        )
    # Turn, scale and perhaps mirror it to fit; then spread what is still amiss at the anchors along the wires.
    fits = []
    for shape in (drawn - drawn[:count].mean(), (drawn - drawn[:count].mean()).conj()):
        factor = np.vdot(shape[:count], fixed - fixed.mean()) / max(np.vdot(shape[:count], shape[:count]).real, 1e-9)
        fits.append(fixed.mean() + shape * factor * min(1, 3 * unit / max(abs(factor), 1e-300)))
    fit = min(fits, key=lambda shape: abs(shape[:count] - fixed).sum())
    springs = csr_array(laplacian(part)).astype(complex)
    return fit[count:] + spsolve(springs[count:, count:], -springs[count:, :count] @ (fixed - fit[:count]))


def _free_turn(graph: csr_array, points: np.ndarray, anchor: int, drawn: np.ndarray, turn: int) -> complex:
    """The rotation that points a drawing into the widest gap between the wires at its anchor."""
    towards = points[graph.indices[graph.indptr[anchor] : graph.indptr[anchor + 1]]] - points[anchor]
    angles = np.sort(np.angle(towards[abs(towards) > 0]))
    if not len(angles):
        return np.exp(1j * _GOLDEN_ANGLE * turn)
    gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
    return np.exp(1j * (angles[gaps.argmax()] + gaps.max() / 2 - np.angle(drawn.mean())))


def _draw(graph: csr_array, root: int) -> np.ndarray:
    """A connected graph by itself, wider than it is high, with lines about 1 long."""
    size = graph.shape[0]
    if size <= 2:
        return np.arange(size) * complex(graph.sum() / 2)
    loops = graph.nnz // 2 - size + 1
    if size > _SMALL:
        points = _fan_out(graph, root) if loops < size / 50 else _project(graph, root)
    else:
        points = _relax(_project(graph, root) if loops else _fan_out(graph, root), shortest_path(graph))
    points -= points.mean()
    return points * np.exp(-0.5j * np.angle((points**2).sum()))


def _fan_out(graph: csr_array, root: int) -> np.ndarray:
    """The equal-angle drawing of a spanning tree: each branch gets a wedge by its number of leaves, so none cross."""
    order, parent = (found.tolist() for found in breadth_first_order(graph, root))
    leaves = [0] * len(order)
    for bus in order[:0:-1]:
        leaves[bus] = leaves[bus] or 1
        leaves[parent[bus]] += leaves[bus]
    points, used = [0j] * len(order), [0] * len(order)
    for bus in order[1:]:
        above = parent[bus]
        used[bus], used[above] = used[above], used[above] + leaves[bus]
        angle = 2 * np.pi * (used[bus] + leaves[bus] / 2) / leaves[root]
        points[bus] = points[above] + np.exp(1j * angle)
    return np.array(points)


def _project(graph: csr_array, root: int) -> np.ndarray:
    """Classical scaling of the distances to a few buses that lie far apart."""
    rows = [shortest_path(graph, indices=root)]
    while len(rows) < min(_PIVOTS, graph.shape[0]):
        rows.append(shortest_path(graph, indices=np.min(rows, axis=0).argmax()))
    squares = np.array(rows).T ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    axes, sizes, _ = np.linalg.svd(squares, full_matrices=False)
    points = axes[:, :2] * np.sqrt(sizes[:2]) @ np.array([1, 1j])
    points *= np.max(rows) / (2 * abs(points).max())
    return points + 0.3 * np.exp(1j * _GOLDEN_ANGLE * np.arange(len(points)))  # twins would share a point


def _relax(points: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Stress majorisation: each round brings the distances on paper closer to ``distance``, the short ones first."""
    np.fill_diagonal(distance, np.inf)
    pull = 1 / distance
    solver = np.linalg.inv(laplacian(pull**2) + 1 / len(points))
    points = points + 0.05 * np.exp(1j * _GOLDEN_ANGLE * np.arange(len(points)))  # or a chain would stay straight
    pairs = points.view(float).reshape(-1, 2)
    for _ in range(_ROUNDS):
        push = pull / np.maximum(cdist(pairs, pairs), 1e-9)
        pairs, before = solver @ (push.sum(axis=1, keepdims=True) * pairs - push @ pairs), pairs
        if abs(pairs - before).max() < 0.01:
            break
    return pairs @ np.array([1, 1j])


def _gather(points: np.ndarray, islands: list[np.ndarray], graph: csr_array) -> np.ndarray:
    """Turn and move islands so that the ties between them are short and they do not overlap."""
    guide = _project(graph, 0)
    centres, radii = np.array([guide[own].mean() for own in islands]), np.zeros(len(islands))
    for number, own in enumerate(islands):
        drawn, wanted = points[own] - points[own].mean(), guide[own] - centres[number]
        if abs(np.vdot(drawn.conj(), wanted)) > abs(np.vdot(drawn, wanted)):
            drawn = drawn.conj()
        points[own], radii[number] = drawn * np.exp(1j * np.angle(np.vdot(drawn, wanted))), abs(drawn).max() + 0.5
    for _ in range(_ROUNDS):
        one, other = KDTree(centres.view(float).reshape(-1, 2)).query_pairs(2 * radii.max(), output_type="ndarray").T
        apart = centres[one] - centres[other]
        push = np.maximum(radii[one] + radii[other] - abs(apart), 0) * np.exp(1j * np.angle(apart)) / 4
        np.add.at(centres, np.append(one, other), np.append(push, -push))
    for own, centre in zip(islands, centres, strict=True):
        points[own] += centre
    return points


def _shelve(points: np.ndarray, groups: list[np.ndarray], fixed: np.ndarray, gap: float) -> None:
    """Move groups of buses into rows, below the ``fixed`` points."""
    boxes = [(own, complex(np.ptp(points[own].real), np.ptp(points[own].imag))) for own in groups]
    corner = complex(fixed.real.min(), fixed.imag.min() - 3 * gap) if len(fixed) else 0j
    width = 1.3 * np.sqrt(sum((size.real + 2 * gap) * (size.imag + 2 * gap) for _, size in boxes))
    east = top = height = 0.0
    for own, size in sorted(boxes, key=lambda box: -box[1].imag):
        if east and east + size.real > width:
            east, top, height = 0.0, top - height - 2 * gap, 0.0
        points[own] += corner + complex(east - points[own].real.min(), top - points[own].imag.max())
        east, height = east + size.real + 2 * gap, max(height, size.imag)
