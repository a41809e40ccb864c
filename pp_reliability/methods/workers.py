"""Spreads independent tasks over workers. Results come back in order, so sums do not depend on the split."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from pp_reliability._jit import is_interactive
from pp_reliability.methods.cluster import map_on_cluster
from pp_reliability.options import Options

S = TypeVar("S")
T = TypeVar("T")
R = TypeVar("R")


@contextmanager
def plain_interrupt() -> Iterator[None]:
    """Let Ctrl-C be a ``KeyboardInterrupt``. One that arrives as a kernel returns comes wrapped in ``SystemError``s."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise


def map_tasks(work: Callable[[S, T], R], shared: S, tasks: Iterable[T], options: Options) -> Generator[R, None, None]:
    """``work(shared, task)`` for each task, on a Dask cluster or on threads: the kernels release the GIL."""
    if options.client is not None:
        yield from map_on_cluster(work, shared, tasks, options.client)
        return
    if options.workers == 1:
        with plain_interrupt():
            yield from (work(shared, task) for task in tasks)
        return
    pool = ThreadPoolExecutor(options.workers)
    running: deque[Future[R]] = deque()
    try:
        for task in tasks:
            running.append(pool.submit(work, shared, task))
            if len(running) > 2 * options.workers:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def progress_bar(total: float | None, unit: str, options: Options) -> Any:
    """A bar that shows after a second, on a terminal or in a notebook, unless ``progress`` says otherwise."""
    from tqdm import tqdm

    shown = is_interactive() if options.progress is None else options.progress
    delay_s = 0 if options.progress else 1
    return tqdm(total=total, unit=f" {unit}", unit_scale=True, delay=delay_s, leave=False, disable=not shown)
