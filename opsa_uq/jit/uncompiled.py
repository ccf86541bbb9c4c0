"""Runs a kernel's source in Python, counting its work, and undoes a run that cannot be finished.

Arrays are passed as memory views, whose items are Python's own numbers. Those are quicker than
NumPy's, and a 32-bit item does not overflow in a sum, as it does not in machine code either.

So a kernel indexes every axis of an array, and takes from NumPy only what `_NUMPY` offers. Whatever
Python refuses (a row of an array, a division by zero) hands the call to the compiler. What would
differ in silence is for the kernel to avoid: overflowing 64 bits without a cast, a float's `**`,
and `min` or `max` of a NaN.
"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from opsa_uq.jit.source import Function, rebound, role_of

# Calling a kernel, calling a helper and copying an array, in turns of a loop.
_CALL_WORK = 20
_HELPER_WORK = 1
_BYTES_PER_TURN = 8192

_left = 0


class NeedsCompilingError(Exception):
    """The call is too much work for Python, or is beyond it. Its arrays are as they were."""


def spend(work: int) -> None:
    global _left
    _left -= work
    if _left < 0:
        raise NeedsCompilingError


def run(
    function: Function, over_rows: Function | None, args: Sequence[Any], most_work: int
) -> tuple[Any, int]:
    """The result and the work that it took. For one thread at a time."""
    global _left
    _left = most_work
    if over_rows:
        with np.errstate(all="ignore"):
            return over_rows(*args), most_work - _left
    arrays = [arg for arg in args if isinstance(arg, np.ndarray) and arg.flags.writeable]
    spend(_CALL_WORK + sum(array.nbytes for array in arrays) // _BYTES_PER_TURN)
    originals = [array.copy() for array in arrays]
    try:
        result = _in_python(function)(*map(_plain, args))
    except Exception as error:
        for array, original in zip(arrays, originals, strict=True):
            array[...] = original
        if isinstance(error, NeedsCompilingError):
            raise
        raise NeedsCompilingError from error
    return _as_arrays(result), most_work - _left


def run_to_the_end(function: Function, over_rows: Function | None, args: Sequence[Any]) -> Any:
    """With the compiler switched off. What Python's numbers refuse is left to NumPy's."""
    try:
        return run(function, over_rows, args, sys.maxsize)[0]
    except NeedsCompilingError:
        with np.errstate(all="ignore"):
            return _on_arrays(function)(*args)


@cache
def _on_arrays(helper: Any) -> Function:
    return rebound(helper.function if role_of(helper) == "kernel" else helper, _on_arrays, {})


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.data
    return value.item() if isinstance(value, np.generic) else value


def _as_arrays(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_as_arrays, value))
    return np.asarray(value) if isinstance(value, memoryview) else value


@cache
def _in_python(function: Function) -> Function:
    return rebound(function, _counted, {"np": _NUMPY, "range": _range})


def _counted(helper: Any) -> Function:
    """A `while` loop's turns are counted by the helpers that it calls."""
    function = _in_python(helper.function if role_of(helper) == "kernel" else helper)

    def counted(*args: Any) -> Any:
        global _left
        _left -= _HELPER_WORK
        if _left < 0:
            raise NeedsCompilingError
        return function(*args)

    return counted


def _range(*ends: int) -> range:
    """A loop is paid for before it starts, so no time goes into one that is too long."""
    turns = range(*ends)
    spend(len(turns))
    return turns


def _allocator(allocate: Function) -> Function:
    def allocated(shape: Any, *args: Any) -> memoryview:
        return allocate(shape, *(_TYPES.get(arg, arg) for arg in args)).data

    return allocated


_CASTS: dict[str, Function] = {
    "int32": lambda number: (int(number) + 0x8000_0000 & 0xFFFF_FFFF) - 0x8000_0000,
    "int64": lambda number: (int(number) + 2**63 & 0xFFFF_FFFF_FFFF_FFFF) - 2**63,
    "uint64": lambda number: number & 0xFFFF_FFFF_FFFF_FFFF,
}
_TYPES = {cast: name for name, cast in _CASTS.items()}
_NUMPY = SimpleNamespace(
    inf=np.inf,
    **{name: _allocator(getattr(np, name)) for name in ("empty", "zeros", "full")},
    **_CASTS,
)
