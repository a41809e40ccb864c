"""Runs the kernels that ask the rule through a memo."""

import threading
from collections.abc import Callable
from functools import cache, partial
from itertools import compress
from typing import TypeVar

import numpy as np

from pp_reliability._jit import with_room
from pp_reliability.outage.cases import case_of
from pp_reliability.outage.memo import (
    EFFECTS,
    NO_QUERY,
    OPERATIONS,
    QUERIES,
    MemoFull,
    enlarged,
    new_memo,
    store_revised,
)
from pp_reliability.outage.rule import Findings, Rule

T = TypeVar("T")

_LARGEST_KEPT = 1 << 19


class Solver:
    """Keeps one memo for each thread. A memo is only a cache: no result depends on what it held before.

    A kernel answers new queries by switching alone. The later steps then revise those answers, and it runs again.
    """

    def __init__(self, rule: Rule, simulated: bool) -> None:
        self.rule, self.simulated, self.findings = rule, simulated, Findings()
        self._asked = None if rule.is_plain else rule.asks_of(rule.steps[1:])
        self._own = threading.local()

    def __reduce__(self) -> tuple[type, tuple[Rule, bool]]:
        return Solver, (self.rule, self.simulated)

    def run(self, kernel: Callable[..., T], *arguments: object) -> T:
        """``kernel(grid, memo, *arguments)``, repeated until it has had room and has met only revised answers."""
        own = self._own
        if not hasattr(own, "memo"):
            own.memo = new_memo()
        was_empty = not own.memo.used[QUERIES]
        while True:
            try:
                result = kernel(self.rule.grid, own.memo, *arguments)
                if self._asked is None or not self._revise(self._asked):
                    return result
            except MemoFull:
                if was_empty or len(own.memo.queries) < _LARGEST_KEPT:
                    own.memo = enlarged(own.memo)
                else:
                    own.memo, was_empty = new_memo(len(own.memo.queries)), True

    def _revise(self, asked: np.ndarray) -> bool:
        memo = self._own.memo
        queries = memo.queries[: memo.used[QUERIES]]
        new = np.flatnonzero(queries["answered"] & ~queries["revised"])
        new = new[asked[memo.variants["place"][queries["variant"][new]]]]
        if not len(new):
            return False
        earlier, variant = queries["earlier"].tolist(), queries["variant"].tolist()
        case, questions = cache(partial(case_of, self.rule.grid, memo.variants)), []
        for query in new.tolist():
            question = [case(variant[query])]
            while (query := earlier[query]) != NO_QUERY:
                question.append(case(variant[query]))
            questions.append(tuple(question[::-1]))
        changed = self.rule.has_say(questions, memo.variants["place"][queries["variant"][new]])
        queries["revised"][new[~changed]] = True
        new, questions = new[changed], list(compress(questions, changed))
        if not len(new):
            return False
        outcomes = self.rule.outcomes(questions, self.findings, self.simulated)
        memo = self._own.memo = memo._replace(  # a new memo would have to ask for these answers again
            effects=with_room(memo.effects, memo.used[EFFECTS] + sum(len(own.effects) for own in outcomes)),
            operations=with_room(memo.operations, memo.used[OPERATIONS] + sum(len(own.consulted) for own in outcomes)),
        )
        for query, outcome in zip(new.tolist(), outcomes, strict=True):
            store_revised(memo, query, outcome.effects, outcome.consulted)
        return True
