"""Runs the kernels that need a memo."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

from pp_reliability.network.grid import Grid
from pp_reliability.outage.memo import QUERIES, Memo, MemoFull, new_memo

T = TypeVar("T")

# May replace the answers to the given queries with ``memo.store``, and says whether it changed any.
Revise = Callable[[Grid, Memo, list[int]], bool]

_LARGEST_KEPT = 1 << 19


class Solver:
    """Keeps one memo for each thread. A memo is only a cache: no result depends on what it held before."""

    def __init__(self, grid: Grid, revise: Revise | None = None) -> None:
        self.grid, self.revise = grid, revise
        self._own = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return Solver, (self.grid, self.revise)

    def run(self, kernel: Callable[..., T], *arguments: Any) -> T:
        """``kernel(grid, memo, *arguments)``, repeated until it has had room and has met only revised answers."""
        own = self._own
        if not hasattr(own, "memo"):
            own.memo, own.revised = new_memo(), set()
        while True:
            was_empty = not own.memo.used[QUERIES]
            try:
                result = kernel(self.grid, own.memo, *arguments)
                if not self._revise_new_answers():
                    return result
            except MemoFull:
                size = len(own.memo.queries)
                grow = was_empty or size < _LARGEST_KEPT or self.revise is not None
                own.memo, own.revised = new_memo(4 * size if grow else size), set()

    def _revise_new_answers(self) -> bool:
        if self.revise is None:
            return False
        memo, revised = self._own.memo, self._own.revised
        answered = memo.queries["answered"][: memo.used[QUERIES]].nonzero()[0].tolist()
        new = [query for query in answered if query not in revised]
        revised.update(new)
        return bool(new) and self.revise(self.grid, memo, new)
