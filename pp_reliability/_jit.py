"""Kernels run compiled by Numba or, for a small job, as plain Python. Every trick that this takes is in this file."""

import functools
import inspect
import logging
import operator
import os
import time
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import extending
from numba.core import cgutils, codegen, compiler, imputils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import overload, register_jitable

from pp_reliability._interrupt import call_compiled
from pp_reliability._jit_cache import CacheLocator, cache_folder

F = TypeVar("F", bound=Callable[..., object])
T = TypeVar("T")

# Compiling takes half a minute. It pays for one call of this many items, or once plain Python has taken this long.
_MOST_ITEMS = 20_000
_MOST_SECONDS = 8.0

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


class _LinkedOnly(codegen.JITCodeLibrary):
    """The code of a step, which is optimised and turned into machine code only as a part of a kernel.

    Numba would do both for each step with all that it calls, so a deep one would be compiled dozens of times over.
    """

    codegen = SimpleNamespace(set_env=lambda *_: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _StepPipeline(compiler.Compiler):
    def define_pipelines(self) -> list[object]:
        if hasattr(codegen.JITCodeLibrary, "_finalize_final_module"):  # else Numba has changed, and takes the long way
            self.state.library = _LinkedOnly(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


_STEP_OPTIONS = _OPTIONS | {"pipeline_class": _StepPipeline}


class _Cell(np.void):  # type: ignore[misc]
    """Gives plain Python the attributes that a record has in a kernel, at a seventh of the time of ``np.record``."""

    __setattr__ = np.void.__setitem__  # type: ignore[assignment]


_RECORDS: dict[np.dtype, np.dtype] = {}
Record = Any  # a cell of a record that no class describes


def record(described: type | None = None, /, **fields: type | np.dtype) -> np.dtype:
    """The structured dtype with these fields, or with those that a class annotates. The class then types its cells.

    A record within a record goes before any flags, since NumPy does not align it.
    """
    if described is not None:
        for name, kind in inspect.get_annotations(described).items():
            (kind,) = getattr(kind, "__metadata__", [kind])  # Annotated[int, np.int32] is stored as the latter
            fields[name] = record(kind) if inspect.get_annotations(kind) else kind
    for name in fields:
        setattr(_Cell, name, property(operator.itemgetter(name)))
    dtype = np.dtype((_Cell, np.dtype(list(fields.items()), align=True)))
    return _RECORDS.setdefault(dtype, dtype)


def _with_attributes(value: Any) -> Any:
    """Compiled code and NumPy's own functions return records without their attributes."""
    if isinstance(value, np.ndarray | np.void) and value.dtype.type is np.void and value.dtype in _RECORDS:
        return value.view(_RECORDS[value.dtype])
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_with_attributes, value))
    return value


class Compiler:
    """Decides, for the whole process, when compiling starts to pay. ``mode`` is "auto", "always" or "never"."""

    mode = os.environ.get("PP_RELIABILITY_COMPILE", "auto")
    uncompiled_s = 0.0

    @classmethod
    def pays(cls, items: float) -> bool:
        if cls.mode == "auto" and (items > _MOST_ITEMS or cls.uncompiled_s > _MOST_SECONDS):
            cls.mode = "always"
        return cls.mode == "always"

    @staticmethod
    @functools.cache
    def announce() -> None:
        logging.getLogger("pp_reliability").warning(
            "pp_reliability is compiling for this machine. That takes a minute or two for each kind of study, once."
        )


def _longest(*arguments: object) -> float:
    return max((len(value) for value in arguments if isinstance(value, np.ndarray) and value.ndim), default=0)


def sized_kernel(items: Callable[..., float], attributes: bool = True) -> Callable[[F], F]:
    """``kernel``, for a function that tells its work from its arguments, in items of about 0.2 ms of plain Python.

    Without ``attributes``, Python must read the records that it returns by key, which saves time in very short calls.
    """

    def decorate(function: F) -> F:
        compiled, before = None, numba.config.CACHE_LOCATOR_CLASSES
        numba.config.CACHE_LOCATOR_CLASSES = f"{CacheLocator.__module__}.CacheLocator"
        try:
            dispatcher = numba.njit(cache=cache_folder() is not None, nogil=True, **_OPTIONS)(function)
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = before
        is_cached = functools.cache(lambda: CacheLocator(function).holds(function.__qualname__))

        @functools.wraps(function)
        def run(*arguments: object) -> object:
            nonlocal compiled
            if Compiler.mode != "never" and (compiled or is_cached() or Compiler.pays(items(*arguments))):
                if not (compiled or is_cached()):
                    Compiler.announce()
                compiled = True
                result = call_compiled(dispatcher, arguments)
                return _with_attributes(result) if attributes else result
            spent_s, start = Compiler.uncompiled_s, time.thread_time()
            try:
                with np.errstate(all="ignore"):
                    return function(*_with_attributes(arguments))
            finally:
                Compiler.uncompiled_s = spent_s + time.thread_time() - start

        overload(run, jit_options=_STEP_OPTIONS, strict=False)(lambda *_: function)  # so that other kernels can call it
        return cast(F, run)

    return decorate


def kernel(function: F) -> F:
    """A hot loop that Python calls, with work in proportion to its longest array. Compiled, it releases the GIL."""
    return sized_kernel(_longest)(function)


def step(function: F) -> F:
    """A function that is compiled into the kernels that call it. Called from Python, it runs as plain Python."""
    return cast(F, register_jitable(**_STEP_OPTIONS)(function))


def leaf(function: F) -> F:
    """A ``step`` that neither allocates, nor returns an array, nor touches a list.

    It is compiled without reference counting, which would otherwise cost more than the function's own work. Numba has
    no public switch for that.
    """
    return cast(F, register_jitable(_nrt=False, **_STEP_OPTIONS)(function))


def borrowed(arrays: T) -> T:
    """A named tuple, for steps to take by reference. It owns nothing: its arrays must be arguments of the calling
    kernel or a part of that kernel's result. Only its attributes can be read, and no view of them may be returned.
    A single array can be borrowed too.

    Numba passes each word of each array in a tuple on its own, and counts a reference to each array in each call.
    With dozens of arrays, that is most of the code that it compiles, and a quarter of the time that it runs.
    """
    return arrays


class _Borrowed(numba.types.Type):
    def __init__(self, whole: numba.types.BaseNamedTuple) -> None:
        self.whole = whole
        self.members = {
            name: _Borrowed(kind) if isinstance(kind, numba.types.BaseNamedTuple) else kind
            for name, kind in zip(whole.fields, whole, strict=True)
        }
        super().__init__(f"borrowed({whole})")


@extending.register_model(_Borrowed)
class _BorrowedModel(extending.models.PrimitiveModel):
    def __init__(self, models: Any, kind: _Borrowed) -> None:
        super().__init__(models, kind, models.lookup(kind.whole).get_value_type().as_pointer())


@extending.infer_getattr
class _BorrowedMembers(AttributeTemplate):
    key = _Borrowed

    def generic_resolve(self, kind: _Borrowed, name: str) -> object:
        return kind.members.get(name)


@extending.lower_getattr_generic(_Borrowed)
def _member(context: object, builder: Any, kind: _Borrowed, pointer: object, name: str) -> object:
    at, member = cgutils.gep_inbounds(builder, pointer, 0, kind.whole.fields.index(name)), kind.members[name]
    if isinstance(member, _Borrowed):
        return at
    return imputils.impl_ret_borrowed(context, builder, member, builder.load(at))


def _without_owners(context: Any, builder: Any, kind: numba.types.Type, value: object) -> object:
    if isinstance(kind, numba.types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()
    for i, member in enumerate(kind if isinstance(kind, numba.types.BaseTuple) else ()):
        own = _without_owners(context, builder, member, builder.extract_value(value, i))
        value = builder.insert_value(value, own, i)
    return value


@extending.lower_builtin(borrowed, numba.types.Any)
def _borrow(context: object, builder: Any, signature: Any, values: list[object]) -> object:
    if isinstance(signature.args[0], _Borrowed):
        return values[0]
    if isinstance(signature.args[0], numba.types.Array):
        return _without_owners(context, builder, signature.args[0], values[0])
    return cgutils.alloca_once_value(builder, _without_owners(context, builder, signature.args[0], values[0]))


extending.type_callable(borrowed)(
    lambda _: lambda kind: kind if isinstance(kind, _Borrowed | numba.types.Array) else _Borrowed(kind)
)


def native(value: T) -> T:
    """In plain Python, a copy made of lists and objects, whose items are read ten times as quickly as an array's.

    It takes an array of one dimension, or a named tuple that holds some. Compiled code gets the value itself.
    """
    if isinstance(value, tuple):
        return cast(T, value._make(map(native, value)))  # type: ignore[attr-defined]
    if not isinstance(value, np.ndarray) or value.ndim != 1:
        return value
    if names := value.dtype.names:
        return cast(T, [SimpleNamespace(**dict(zip(names, cell, strict=True))) for cell in value.tolist()])
    return cast(T, value.tolist())


overload(native, inline="always")(lambda value: lambda value: value)


@step
def empty_list(like: T) -> list[T]:
    """Numba cannot tell the type of ``[]`` unless the same function appends to it."""
    return [like for _ in range(0)]


@step
def sorted_in_place(values: list[Any]) -> None:
    """Numba's sort allocates, which takes longer than inserting values that are few, or mostly in order."""
    if len(values) > 160:
        values.sort()
    for i in range(1, len(values)):
        value = values[i]
        while i and value < values[i - 1]:
            values[i], i = values[i - 1], i - 1
        values[i] = value


@step
def sorted_unique(values: list[int]) -> list[int]:
    """Sort a list in place, and drop its repeats."""
    sorted_in_place(values)
    kept = 0
    for value in values:
        if kept == 0 or value != values[kept - 1]:
            values[kept], kept = value, kept + 1
    del values[kept:]
    return values


@step
def with_room(array: np.ndarray, needed: int) -> np.ndarray:
    """``array`` if it has ``needed`` cells, else a longer copy."""
    if needed <= len(array):
        return array
    longer = np.empty(2 * needed, array.dtype)
    for i in range(len(array)):  # assigning a slice would take seconds to compile
        longer[i] = array[i]
    return longer
