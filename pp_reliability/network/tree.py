"""Spans the tree of the normal state, and answers questions about its paths in O(log n)."""

import numpy as np

from pp_reliability._jit import kernel, leaf, step
from pp_reliability.network.grid import BY_PROTECTION, BY_TIME, NO_EDGE, NODE


@kernel
def span_tree(edge: np.ndarray, is_trafo: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes and barriers of a ``Grid``, and the preorder number of each section. Section 0 is the root.

    The search goes breadth first: that keeps subtrees small in a meshed grid, and a fault's work with them.
    """
    count = len(is_trafo)
    order, parent, through = _breadth_first(edge, count)
    size = np.ones(count, np.int64)
    for i in range(count - 1, 0, -1):
        size[parent[order[i]]] += size[order[i]]
    number, next_free = np.zeros(count, np.int64), np.ones(count, np.int64)
    node = np.zeros(count + 1, NODE)
    barrier = np.full((2, count, 2), -np.inf)
    node[0].edge, node[0].end, node[0].supplied = NO_EDGE, count, True
    for section in order[1:]:
        v = number[section] = next_free[parent[section]]
        next_free[parent[section]] += size[section]
        next_free[section] = v + 1
        here, p = node[v], number[parent[section]]
        here.parent, here.edge, here.end, here.depth = p, through[section], v + size[section], node[p].depth + 1
        here.supplied = node[p].supplied and here.edge != NO_EDGE
        here.trafo = v if is_trafo[section] else node[p].trafo
        here.tier = node[p].tier + is_trafo[section]
        protective = here.edge != NO_EDGE and edge[here.edge].protective
        here.guard = v if here.edge == NO_EDGE or (protective and here.supplied) else node[p].guard
        barrier[BY_TIME, v, 0] = np.inf if here.edge == NO_EDGE else edge[here.edge].time_h
        barrier[BY_PROTECTION, v, 0] = 0.0 if protective else 1.0
        here.quicker = p
        while barrier[BY_TIME, here.quicker, 0] >= barrier[BY_TIME, v, 0]:
            here.quicker = node[here.quicker].quicker
        far = node[p].jump
        doubles = p != 0 and node[p].depth - node[far].depth == node[far].depth - node[node[far].jump].depth
        here.jump = node[far].jump if doubles else p
        for by in range(2):
            own = barrier[by, v, 0]
            barrier[by, v, 1] = min(own, min(barrier[by, p, 1], barrier[by, far, 1])) if doubles else own
    return node, barrier, number


@step
def _breadth_first(edge: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sections in search order, the unsupplied ones last, with each one's parent and the edge to it."""
    first, following = np.full(count, -1), np.full(2 * len(edge), -1)
    for e in range(len(edge) - 1, -1, -1):
        if edge[e].closed:
            following[2 * e], first[edge[e].a] = first[edge[e].a], 2 * e
            following[2 * e + 1], first[edge[e].b] = first[edge[e].b], 2 * e + 1
    order, parent, through = np.zeros(count, np.int64), np.full(count, -1), np.full(count, NO_EDGE)
    done = found = 0
    for start in range(count):
        if parent[start] < 0:
            order[found], parent[start] = start, 0
            found += 1
        while done < found:
            half = first[order[done]]
            while half >= 0:
                other = edge[half // 2].a if half % 2 else edge[half // 2].b
                if parent[other] < 0:
                    order[found], parent[other], through[other] = other, order[done], half // 2
                    found += 1
                half = following[half]
            done += 1
    return order, parent, through


@leaf
def holds(node: np.ndarray, top: int, v: int) -> bool:
    """Whether ``v`` lies in the subtree of ``top``."""
    return top <= v < node[top].end


@leaf
def common_ancestor(node: np.ndarray, u: int, v: int) -> int:
    while not holds(node, u, v):
        u = node[u].parent if holds(node, node[u].jump, v) else node[u].jump
    return u


@leaf
def topmost_below(node: np.ndarray, barrier: np.ndarray, by: int, top: int, bottom: int, limit: float) -> int:
    """On the path from ``top`` down to ``bottom``, the first node after ``top`` whose barrier is below ``limit``.

    Returns 0 if there is none.
    """
    found, whole_jump, v = 0, False, bottom
    while v != top:
        jumps = node[node[v].jump].depth >= node[top].depth
        if barrier[by, v, 1 if jumps else 0] < limit:
            found, whole_jump = v, jumps
        v = node[v].jump if jumps else node[v].parent
    # A long jump is the node's own edge, its parent's jump, and the jump after that.
    while whole_jump and node[found].jump != node[found].parent:
        parent = node[found].parent
        if barrier[by, node[parent].jump, 1] < limit:
            found = node[parent].jump
        elif barrier[by, parent, 1] < limit:
            found = parent
        else:
            break
    return found
