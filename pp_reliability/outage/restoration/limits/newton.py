"""Newton-Raphson in polar form, for a circuit whose topology is new at each call.

The equation of a point is F = conj(V) I + conj(S) = 0. Its unknown is x = dV / V: the relative change of the magnitude,
plus j times that of the angle. A 2 × 2 block of the Jacobian is then a pair (a, b) of complex numbers that maps x to
a x + b conj(x). The blocks are eliminated from the leaves inwards, so a radial circuit makes no fill.

The factors also solve the transposed system. That gives, in one pass, how a voltage or current responds to the demand
at every point.
"""

import math
from typing import NamedTuple

import numpy as np

from pp_reliability._jit import empty_list, leaf, record, step

FREE, HELD, STIFF = range(3)  # PQ, PV and slack

_MOST_ITERATIONS = 12
_WILD_STEP = 4.0  # one of this size has lost the way


class Point:
    """All that closed switches join. In per unit, it draws constant + linear |V| + square |V|² + loss / |V|²."""

    kind: int
    voltage: complex
    held_pu: float
    constant: complex
    linear: complex
    square: complex
    loss: complex
    current_share: complex  # of its own loads; real for P, imaginary for Q
    impedance_share: complex
    given: complex  # the part of ``constant`` that is its generators'
    least_q: float  # that they can give
    most_q: float
    x: complex  # the right-hand side, and then the solution
    a: complex  # its diagonal block, and then the inverse of that
    b: complex


class Link:
    """A branch between the points a and b."""

    a: int
    b: int
    arm: int
    y_aa: complex
    y_ab: complex
    y_ba: complex
    y_bb: complex


POINT, LINK = record(Point), record(Link)


class Factors(NamedTuple):
    """The Jacobian off its diagonal. Entry e lies in the column ``to[e]``, and e ^ 1 is its mirror image.

    Each link has two entries, and the fill comes after those.
    """

    pivots: list[int]
    first: list[int]  # by position in pivots, into rows
    rows: list[int]  # the entries of each pivot's row
    targets: list[int]  # for each pair of entries in a row: the entry that it changes, or -1 on the diagonal
    to: list[int]
    a: list[complex]
    b: list[complex]


@leaf
def magnitude(value: complex) -> float:
    """``abs`` guards against overflow, which takes several times as long."""
    return math.sqrt(value.real * value.real + value.imag * value.imag)


@leaf
def add_loads(point: Point, drawn: complex) -> None:
    """Add a demand that follows the point's shares of constant current and impedance."""
    linear = complex(drawn.real * point.current_share.real, drawn.imag * point.current_share.imag)
    square = complex(drawn.real * point.impedance_share.real, drawn.imag * point.impedance_share.imag)
    point.constant += drawn - linear - square
    point.linear += linear
    point.square += square


@step
def plan_elimination(points: np.ndarray, links: np.ndarray) -> Factors:
    """Order the pivots, those with the fewest neighbours first, and make room for the fill."""
    head, degree = [-1] * len(points), [0] * len(points)
    to, following = [0] * (2 * len(links)), [-1] * (2 * len(links))
    for at, link in enumerate(links):
        to[2 * at], to[2 * at + 1] = link.b, link.a
        if link.a != link.b and points[link.a].kind != STIFF and points[link.b].kind != STIFF:
            following[2 * at], following[2 * at + 1] = head[link.a], head[link.b]
            head[link.a], head[link.b] = 2 * at, 2 * at + 1
            degree[link.a] += 1
            degree[link.b] += 1
    pivots, first, rows, targets = empty_list(0), [0], empty_list(0), empty_list(0)
    waiting, most = [k for k in range(len(points) - 1, -1, -1) if points[k].kind != STIFF], 1
    while len(waiting):
        left = 0
        for k in waiting:
            if degree[k] > most:
                waiting[left] = k
                left += 1
                continue
            entry, degree[k] = head[k], -1
            while entry >= 0:
                if degree[to[entry]] >= 0:
                    rows.append(entry)
                    degree[to[entry]] -= 1
                entry = following[entry]
            for lower in range(first[-1], len(rows)):
                for upper in range(first[-1], len(rows)):
                    i, j = to[rows[lower]], to[rows[upper]]
                    entry = -1 if i == j else head[i]
                    while entry >= 0 and to[entry] != j:
                        entry = following[entry]
                    if i != j and entry < 0:
                        entry = len(to)
                        for near, far in ((i, j), (j, i)):
                            following.append(head[near])
                            head[near] = len(to)
                            to.append(far)
                            degree[near] += 1
                    targets.append(entry)
            pivots.append(k)
            first.append(len(rows))
        if 4 * left > 3 * len(waiting):
            most += 1 + most // 4
        del waiting[left:]
    return Factors(pivots, first, rows, targets, to, [0j] * len(to), [0j] * len(to))


@step
def solve(points: np.ndarray, links: np.ndarray, factors: Factors, last_step: float) -> bool:
    """Take the voltages from their start to the solution, and say whether they got there.

    A step below ``last_step`` ends the search; it leaves an error of about its square. A held point keeps the magnitude
    that it starts with. If that takes more reactive power than it has, it is set free.
    """
    left = _MOST_ITERATIONS
    while left:
        left -= 1
        _linearise(points, links, factors)
        if not _eliminate(points, factors):
            return False
        largest = 0.0
        for k in factors.pivots:
            point = points[k]
            rise, half = point.x.real, point.x.imag / 2
            size = rise * rise + 4 * half * half
            if not (size < _WILD_STEP**2 and rise > -0.9):
                return False
            largest = max(largest, size)
            scale = (1 + rise) / (1 + half * half)  # (1 + jh) / (1 - jh) turns by nearly 2h, and keeps the magnitude
            point.voltage *= complex((1 - half * half) * scale, 2 * half * scale)
        if largest < last_step**2:
            if not _release(points, links):
                return True
            left = _MOST_ITERATIONS
    return False


@step
def _release(points: np.ndarray, links: np.ndarray) -> bool:
    """Fix the generators that are past a limit at that limit, and say whether there were any.

    As in pandapower, such a generator becomes a negative load.
    """
    limited = [k for k, point in enumerate(points) if point.kind == HELD and point.most_q - point.least_q < np.inf]
    if not len(limited):
        return False
    for point in points:
        point.x = demand_at(point, magnitude(point.voltage))
    for link in links:
        a, b = points[link.a], points[link.b]
        a.x += a.voltage * (link.y_aa * a.voltage + link.y_ab * b.voltage).conjugate()
        b.x += b.voltage * (link.y_ba * a.voltage + link.y_bb * b.voltage).conjugate()
    released = False
    for k in limited:
        point = points[k]
        given_q = min(max(point.x.imag, point.least_q), point.most_q)
        if given_q != point.x.imag:
            point.kind, released = FREE, True
            point.constant -= point.given
            add_loads(point, point.given - 1j * given_q)
    return released


@leaf
def demand_at(point: Point, vm_pu: float) -> complex:
    return point.constant + point.linear * vm_pu + point.square * (vm_pu * vm_pu) + point.loss * (1 / (vm_pu * vm_pu))


@step
def _linearise(points: np.ndarray, links: np.ndarray, factors: Factors) -> None:
    """The Jacobian, and in ``x`` the negated F."""
    entry_a, entry_b = factors.a, factors.b
    for point in points:
        squared = point.voltage.real * point.voltage.real + point.voltage.imag * point.voltage.imag
        linear, square, loss = point.linear * math.sqrt(squared), point.square * squared, point.loss * (1 / squared)
        point.a = point.b = (0.5 * linear + square - loss).conjugate()
        point.x = -(point.constant + linear + square + loss).conjugate()
    for entry in range(len(entry_a)):
        entry_a[entry] = entry_b[entry] = 0j
    for at, link in enumerate(links):
        a, b = points[link.a], points[link.b]
        conjugate_a, conjugate_b = a.voltage.conjugate(), b.voltage.conjugate()
        own_a, mutual_a = conjugate_a * a.voltage * link.y_aa, conjugate_a * b.voltage * link.y_ab
        own_b, mutual_b = conjugate_b * b.voltage * link.y_bb, conjugate_b * a.voltage * link.y_ba
        a.a += own_a
        a.b += own_a + mutual_a
        a.x -= own_a + mutual_a
        b.a += own_b
        b.b += own_b + mutual_b
        b.x -= own_b + mutual_b
        if link.a == link.b:
            a.a += mutual_a + mutual_b
        else:
            entry_a[2 * at], entry_a[2 * at + 1] = mutual_a, mutual_b


@step
def _eliminate(points: np.ndarray, factors: Factors) -> bool:
    """Factorise, and replace the right-hand side in ``x`` by the solution. False if the Jacobian is singular."""
    pivots, first, rows, targets, to, entry_a, entry_b = factors
    pair = 0
    for at, k in enumerate(pivots):
        pivot = points[k]
        a, b = pivot.a, pivot.b
        held = pivot.kind == HELD  # only its angle moves, and only its active power counts
        determinant = (b - a).imag if held else ((a + b) * (a - b).conjugate()).real
        if determinant == 0.0:
            return False
        scale = 1 / determinant
        a, b = (0.5j * scale, 0.5j * scale) if held else (a.conjugate() * scale, b * -scale)
        x = a * pivot.x + b * pivot.x.conjugate()
        pivot.a, pivot.b, pivot.x = a, b, x
        for upper in range(first[at], first[at + 1]):
            c, d = entry_a[rows[upper]], entry_b[rows[upper]]
            entry_a[rows[upper]], entry_b[rows[upper]] = a * c + b * d.conjugate(), a * d + b * c.conjugate()
        for lower in range(first[at], first[at + 1]):
            a, b, neighbour = entry_a[rows[lower] ^ 1], entry_b[rows[lower] ^ 1], points[to[rows[lower]]]
            neighbour.x -= a * x + b * x.conjugate()
            for upper in range(first[at], first[at + 1]):
                c, d, target = entry_a[rows[upper]], entry_b[rows[upper]], targets[pair]
                pair += 1
                if target < 0:
                    neighbour.a -= a * c + b * d.conjugate()
                    neighbour.b -= a * d + b * c.conjugate()
                else:
                    entry_a[target] -= a * c + b * d.conjugate()
                    entry_b[target] -= a * d + b * c.conjugate()
    for at in range(len(pivots) - 1, -1, -1):
        pivot = points[pivots[at]]
        for upper in range(first[at], first[at + 1]):
            known = points[to[rows[upper]]].x
            pivot.x -= entry_a[rows[upper]] * known + entry_b[rows[upper]] * known.conjugate()
    return True


@step
def solve_transposed(points: np.ndarray, factors: Factors) -> None:
    """Replace ``x`` by the solution of the transposed system. The transpose of a block (a, b) is (conj(a), b)."""
    pivots, first, rows, _, to, entry_a, entry_b = factors
    for at, k in enumerate(pivots):
        x = points[k].x
        for upper in range(first[at], first[at + 1] if x != 0 else 0):
            points[to[rows[upper]]].x -= entry_a[rows[upper]].conjugate() * x + entry_b[rows[upper]] * x.conjugate()
    for at in range(len(pivots) - 1, -1, -1):
        pivot = points[pivots[at]]
        x = pivot.x
        for lower in range(first[at], first[at + 1]):
            known = points[to[rows[lower]]].x
            x -= entry_a[rows[lower] ^ 1].conjugate() * known + entry_b[rows[lower] ^ 1] * known.conjugate()
        pivot.x = pivot.a.conjugate() * x + pivot.b * x.conjugate()
