"""Finds out which parts of a net have changed, without knowing what any of them means."""

import pickle
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

Key = tuple[Any, ...]

# What pandas' infer_dtype calls a column whose cells cannot be edited in place.
_IMMUTABLE = ("string", "empty", "floating", "integer", "boolean", "mixed-integer-float")


class Snapshot:
    """The content of some named things. A table's column has the key ``(table, column)``.

    ``changed`` holds the keys that differ from ``earlier``. It may hold too many, but never too few.
    """

    def __init__(self, things: Mapping[Any, Any], earlier: "Snapshot | None" = None) -> None:
        before = earlier._copies if earlier else {}
        self._copies: dict[Key, tuple[Any, Any]] = {}
        self.changed: set[Key] = set()
        for key, value in _leaves((), things):
            old = before.get(key)
            self._copies[key] = new = _copy(value, old)
            if new is not old:
                self.changed.add(key)
        self.changed |= before.keys() - self._copies.keys()


def _leaves(path: Key, things: Mapping[Any, Any]) -> Iterator[tuple[Key, Any]]:
    for name, value in things.items():
        if isinstance(value, pd.DataFrame):
            if not len(value.index):
                continue
            yield (*path, name), value.index.values if value.index.dtype.kind in "iu" else value.index
            for position, (column, cells) in enumerate(zip(value.columns.tolist(), _arrays(value), strict=True)):
                yield (*path, name, column, *(() if value.columns.is_unique else (position,))), cells
        elif isinstance(value, dict) and any(isinstance(item, pd.DataFrame) for item in value.values()):
            yield from _leaves((*path, name), value)
        else:
            yield (*path, name), value


def _arrays(frame: pd.DataFrame) -> Iterator[Any]:
    """pandas' own shortcut, where it exists, saves building a Series for each column."""
    if hasattr(frame, "_iter_column_arrays"):
        return frame._iter_column_arrays()
    return (cells.array for _, cells in frame.items())


def _copy(value: Any, old: tuple[Any, Any] | None) -> tuple[Any, Any]:
    """What tells ``value`` from any other, with the objects that must stay alive for that; ``old`` if that still fits.

    A column of texts is known by the addresses of its cells, which is a hundred times quicker than reading them.
    """
    if isinstance(value, pd.arrays.NumpyExtensionArray):
        value = np.asarray(value)
    if type(value) is np.ndarray:
        content = (value.dtype, value.shape, value.tobytes())
        if old and old[0] == content:
            return old
        if not value.dtype.hasobject:
            return content, None
        if pd.api.types.infer_dtype(value) in _IMMUTABLE:
            return content, value.copy()
    if isinstance(value, pd.api.extensions.ExtensionArray):
        value = value.copy()  # without pandas' cached attributes, which come and go
    try:
        pickled = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    except Exception:  # whatever cannot be compared counts as changed
        return object(), None
    return old if old and old[0] == pickled else (pickled, None)
