"""Runs tasks on a Dask cluster.

The scheduler and the workers import this module, so it imports nothing heavy. Everything travels as pickled bytes:
Dask's own transport returns read-only arrays, for which Numba would compile every kernel again.
"""

import asyncio
import hashlib
import pickle
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache, cached_property
from itertools import islice
from pathlib import Path
from typing import Any
from warnings import catch_warnings, filterwarnings

import pp_reliability

ANSWER_WITHIN_S = 5.0
NO_WORKERS_FOR_S = 30.0  # in mid-run; long enough for a worker to be restarted

_BUNDLE_S = 0.2  # Dask spends milliseconds on each task, so short ones travel together
_LARGEST_BUNDLE = 64
_INSTALL = 'pip install distributed, or pip install ".[dask]" in the folder of pp_reliability\'s source'


def map_on_cluster(work: Callable[[Any, Any], Any], shared: Any, tasks: Iterable[Any], target: Any) -> Generator:
    """``work(shared, task)`` for each task, in order. ``target`` is a client, or the address of a scheduler.

    ``shared`` goes to each worker once. The scheduler keeps it too, and so can make up for any worker that is lost.
    """
    with _connected(target) as client:
        threads, tasks, size = _count_threads(client), iter(tasks), 1
        if not threads:
            threads = _wait_for_workers(client, ANSWER_WITHIN_S)
        _check_versions(client)
        parcel = _submit(client, _Parcel, pickle.dumps((work, shared)), version())
        running: deque[Any] = deque()
        try:
            while True:
                while len(running) < 3 * threads and (bundle := list(islice(tasks, size))):
                    running.append(_submit(client, _work_on, parcel, pickle.dumps(bundle)))
                if not running:
                    return
                results, took_s = pickle.loads(_result(client, running[0]))
                running.popleft().release()
                size = int(min(1 + _BUNDLE_S * len(results) / (took_s + 1e-6), 2 * size, _LARGEST_BUNDLE))
                yield from results
        finally:
            for future in (*running, parcel):
                future.release()


def check_client(target: Any) -> bool:
    """Whether ``target`` can be the option ``client``. Raises ``ImportError`` if Dask is missing."""
    return isinstance(target, _distributed().Client) or (isinstance(target, str) and bool(target.strip()))


@cache
def version() -> str:
    """The package's version with a hash of its source, since two checkouts can carry one number."""
    root, digest = Path(pp_reliability.__file__).parent, hashlib.sha256()
    for path in sorted(root.rglob("*.py"), key=lambda path: path.parts):
        digest.update(path.read_text(encoding="utf-8").encode())
    return f"{pp_reliability.__version__}+{digest.hexdigest()[:8]}"


class _Parcel:
    """What all tasks share. A worker unpacks it once."""

    def __init__(self, packed: bytes, sent_by: str) -> None:
        self._packed, self._sent_by = packed, sent_by

    def __reduce__(self) -> tuple[Any, ...]:
        return _Parcel, (self._packed, self._sent_by)

    def __sizeof__(self) -> int:
        return len(self._packed)

    @cached_property
    def content(self) -> tuple[Callable[[Any, Any], Any], Any]:
        _refuse_others({"a worker that has joined the run": version()}, self._sent_by)
        return pickle.loads(self._packed)


def _work_on(parcel: _Parcel, bundle: bytes) -> bytes:
    (work, shared), start = parcel.content, time.perf_counter()
    return pickle.dumps(([work(shared, task) for task in pickle.loads(bundle)], time.perf_counter() - start))


def _distributed() -> Any:
    try:
        import distributed
    except ImportError as error:
        raise ImportError(f"client= needs Dask, which is not installed. Run {_INSTALL}.") from error
    return distributed


@contextmanager
def _connected(target: Any) -> Iterator[Any]:
    if not isinstance(target, str):
        yield target
        return
    distributed = _distributed()
    try:
        with ThreadPoolExecutor(1) as thread:  # a notebook runs an event loop of its own in this one
            thread.submit(asyncio.run, asyncio.wait_for(_greet(target), ANSWER_WITHIN_S)).result()
        client = distributed.Client(target, timeout=ANSWER_WITHIN_S, set_as_default=False)
    except Exception as error:
        remedy = "Start one with `dask scheduler`, and give the address that it prints, such as tcp://127.0.0.1:8786"
        raise ConnectionError(f"No Dask scheduler answers at {target!r}. {remedy}.") from error
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close(timeout=ANSWER_WITHIN_S)


async def _greet(address: str) -> None:
    """A client's own timeout does not cover a port that accepts the connection and then says nothing."""
    distributed = _distributed()
    connection = await distributed.comm.connect(address, **distributed.Security().get_connection_args("client"))
    await connection.close()


def _submit(client: Any, function: Callable[..., Any], *arguments: Any) -> Any:
    with catch_warnings():
        filterwarnings("ignore", "Sending large graph")  # its advice, to scatter, would not outlive a worker
        return client.submit(function, *arguments, pure=False)


def _count_threads(client: Any, patience_s: float | None = None) -> int:
    """Also finds out whether the scheduler still answers."""
    try:
        if client.status == "running":
            return sum(client.nthreads(callback_timeout=patience_s or ANSWER_WITHIN_S).values())
    except OSError:
        pass
    raise ConnectionError("The Dask scheduler does not answer, or the client is closed. Connect a new client.")


def _wait_for_workers(client: Any, patience_s: float) -> int:
    deadline = time.monotonic() + patience_s
    while not (threads := _count_threads(client, patience_s)):
        if time.monotonic() > deadline:
            remedy = "Start some with `dask worker ADDRESS`, or call client.wait_for_workers(1) first"
            raise ConnectionError(f"The Dask scheduler has had no worker for {patience_s:g} s. {remedy}.")
        time.sleep(0.1)
    return threads


def _result(client: Any, future: Any) -> bytes:
    """Dask itself would wait for ever for a silent scheduler, or for workers that do not come back."""
    while True:
        try:
            return future.result(timeout=1)
        except _distributed().CancelledError as error:
            raise ConnectionError("The Dask scheduler has gone or has cancelled the run.") from error
        except TimeoutError:
            if future.status == "error":
                raise
        _wait_for_workers(client, NO_WORKERS_FOR_S)


def _check_versions(client: Any) -> None:
    def installed() -> str:  # a nested function travels as code, so it also runs where the package is missing
        try:
            from pp_reliability.methods.cluster import version
        except ImportError:
            return "no usable copy"
        return version()

    found = {f"the worker {address}": its for address, its in client.run(installed, on_error="ignore").items()}
    _refuse_others({"the scheduler": client.run_on_scheduler(installed), **found}, version())


def _refuse_others(found: dict[str, str], wanted: str) -> None:
    if others := [f"{who} has {its}" for who, its in found.items() if its != wanted]:
        listed = "; ".join(others[:3]) + (f"; {len(others) - 3} more differ" if len(others) > 3 else "")
        raise ImportError(
            f"This study runs pp_reliability {wanted}, but {listed}. Install the same version there, and restart them."
        )
