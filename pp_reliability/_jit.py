"""Numba compilation with a cache that lives outside the install and cannot go stale."""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])
Record = Any  # one cell of an array whose dtype comes from record()

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from pp_reliability\.([\w.]+) import", re.MULTILINE)


@cache
def _source(module: str) -> str:
    path = _PACKAGE.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.exists() else ""


@cache
def _fingerprint(module: str) -> str:
    """A hash of the module and of the compiled modules that it builds on.

    Numba itself watches one file only, and would keep running the old code of a function that was inlined from another.
    """
    seen, pending = {module}, [module]
    while pending:
        fresh = set(_IMPORT.findall(_source(pending.pop()))) - seen
        fresh = {name for name in fresh if "pp_reliability._jit import" in _source(name)}
        seen |= fresh
        pending += fresh
    text = "".join([numba.__version__, np.__version__, *(_source(name) for name in sorted(seen))])
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@cache
def _cache_folder() -> Path | None:
    """The first folder that can be written to, or None."""
    for base in (os.environ.get(name) for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA")):
        if base and _is_writable(Path(base) / "pp_reliability"):
            return Path(base) / "pp_reliability"
    home = Path(os.path.expanduser("~"))  # noqa: PTH111 - Path.home() raises for an account without a home
    folders = [home / ".cache" / "pp_reliability"] if home.is_absolute() else []
    usual = next((folder for folder in [*folders, _PACKAGE / "__pycache__"] if _is_writable(folder)), None)
    return usual or _private_temporary_folder()


def _private_temporary_folder() -> Path | None:
    """For a read-only install run by an account without a home. The cache holds code, so it must be ours alone."""
    try:
        folder = Path(tempfile.gettempdir()) / f"pp_reliability-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except (AttributeError, OSError):  # Windows has no getuid
        return None
    return folder if status.st_uid == os.getuid() and not status.st_mode & 0o077 and _is_writable(folder) else None


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


class CacheLocator:
    """Tells Numba where a kernel is cached: in a folder named after the fingerprint of its source."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._stamp = _fingerprint(function.__module__.partition(".")[2])
        self._py_file = function.__code__.co_filename

    @classmethod
    def from_function(cls, function: Callable[..., Any], _file: str) -> "CacheLocator":
        return cls(function)

    def get_cache_path(self) -> str:
        return str(cast(Path, _cache_folder()) / self._stamp)

    def ensure_cache_path(self) -> None:
        Path(self.get_cache_path()).mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return self._stamp

    def get_disambiguator(self) -> str:
        return "0"


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL, so that threads can share the work."""
    before = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.CacheLocator"
    try:
        options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        return cast(F, numba.njit(cache=_cache_folder() is not None, **options)(function))
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = before


def step(function: F) -> F:
    """Compile a function into the kernels that call it. Called from Python, it runs as plain Python."""
    return cast(F, register_jitable(error_model="numpy", no_cfunc_wrapper=True)(function))


def leaf(function: F) -> F:
    """A ``step`` that neither allocates, nor returns an array, nor touches a list.

    It is compiled without reference counting, which would otherwise cost more than the function's own work.
    """
    return cast(F, register_jitable(error_model="numpy", no_cfunc_wrapper=True, _nrt=False)(function))


class _CompileNotice(event.Listener):
    """Tells a waiting user, once, why the first run is slow."""

    told = False

    def on_start(self, started: Any) -> None:
        if not self.told and str(started.data["dispatcher"].py_func.__module__).startswith("pp_reliability"):
            self.told = True
            if is_interactive():
                print("pp_reliability is compiling for this machine. It takes up to a minute, once.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


def is_interactive() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


event.register("numba:compile", _CompileNotice())


def record(**fields: Any) -> np.dtype:
    """A structured dtype whose cells have attributes, in a kernel and in plain Python alike."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


@step
def sorted_unique(values: list[int]) -> list[int]:
    """Sort a short list in place and drop its repeats. Shell sort compiles in a fraction of the built-in's time."""
    gap = len(values)
    while gap > 1:
        gap = 1 if gap < 12 else gap * 4 // 9
        for i in range(gap, len(values)):
            value, at = values[i], i
            while at >= gap and values[at - gap] > value:
                values[at] = values[at - gap]
                at -= gap
            values[at] = value
    kept = 0
    for i in range(len(values)):
        if i == 0 or values[i] != values[kept - 1]:
            values[kept] = values[i]
            kept += 1
    while len(values) > kept:
        values.pop()
    return values


@step
def with_room(array: np.ndarray, needed: int) -> np.ndarray:
    """``array`` if it has ``needed`` cells, else a longer copy."""
    if needed <= len(array):
        return array
    longer = np.empty(2 * needed, array.dtype)
    for i in range(len(array)):
        longer[i] = array[i]
    return longer
