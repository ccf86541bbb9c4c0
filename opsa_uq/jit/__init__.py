"""Kernels: functions over arrays that run in Python while a job is small, and then as machine code.

Importing Numba takes longer than a small job does, and compiling it far longer. So a kernel
starts uncompiled, with its work counted, and changes over once that has become the cheaper way.
The results are the same to the last bit, so the choice never shows in them.

A kernel takes arrays and numbers by position, and calls its helpers by their plain names. No other
thread may write to its arrays while it runs. `uncompiled` says what else it must keep to if it is
to spare a small job the compiler.
"""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np

from opsa_uq.jit import uncompiled
from opsa_uq.jit.source import Function, inline, intrinsic
from opsa_uq.jit.uncompiled import spend

__all__ = ["inline", "intrinsic", "kernel", "spend"]

# Work is counted in turns of a loop, each of which takes Python about a microsecond.
# Every kernel may do this much, which is what loading its machine code would cost.
_FREE_WORK = 2_000
# Beyond that they share an allowance, which is lost if the job turns out large. It is about what
# starting Numba costs.
_SHARED_WORK = 600_000
# The flags that count: aligned, writeable, in C's order, and in Fortran's if not in C's too.
_LAYOUT = 0x0503, 0x0501


class _Allowance:
    """The uncompiled work of this process."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.shared = _SHARED_WORK

    def attempt(self, kernel: Kernel, args: tuple[Any, ...]) -> Any:
        most = kernel.free_work + self.shared
        result, work = uncompiled.run(kernel.function, kernel.over_rows, args, most)
        self.shared -= max(work - kernel.free_work, 0)
        kernel.free_work = max(kernel.free_work - work, 0)
        return result


_allowance = _Allowance()


def _types_of(args: Sequence[Any]) -> tuple[Any, ...]:
    """All that Numba tells arguments apart by."""
    return tuple(
        [
            (arg.dtype, arg.ndim, (flags := arg.flags.num) & _LAYOUT[flags & 1])
            if isinstance(arg, np.ndarray)
            else (type(arg), _types_of(arg))
            if isinstance(arg, tuple)
            else type(arg)
            for arg in args
        ]
    )


class Kernel:
    def __init__(self, function: Function, over_rows: Function | None) -> None:
        self.function, self.over_rows = function, over_rows
        self.free_work = _FREE_WORK
        self._compiled: dict[Hashable, Function] = {}

    def __call__(self, *args: Any) -> Any:
        compiled = self._compiled.get(_types_of(args))
        if compiled is None:
            with _allowance.lock:
                if not self._compiled:
                    with contextlib.suppress(uncompiled.NeedsCompilingError):
                        return _allowance.attempt(self, args)
                    # With Numba started, nothing is left to save by sharing.
                    _allowance.shared = 0
                compiled = self.compile(args)
        return compiled(*args)

    def unchecked(self) -> Function:
        """For many short calls whose arguments never differ in type, dimensions or layout."""
        compiled: Function | None = None

        def call(*args: Any) -> Any:
            nonlocal compiled
            compiled = compiled or self._compiled.get(_types_of(args))
            return (compiled or self)(*args)

        return call

    def compile(self, args: tuple[Any, ...]) -> Function:
        from opsa_uq.jit import compiled

        types = _types_of(args)
        if types not in self._compiled:
            self._compiled[types] = (
                self._without_compiler
                if compiled.is_switched_off()
                else compiled.machine_code(self.function, args)
            )
        return self._compiled[types]

    def _without_compiler(self, *args: Any) -> Any:
        with _allowance.lock:
            return uncompiled.run_to_the_end(self.function, self.over_rows, args)

    def __reduce__(self) -> tuple[Any, ...]:
        from pkgutil import resolve_name

        return resolve_name, (f"{self.function.__module__}:{self.function.__qualname__}",)


def kernel(function: Function | None = None, *, over_rows: Function | None = None) -> Any:
    """Compiled, a kernel releases the GIL, and its machine code is kept on disk.

    One that loops over many samples can name a function that takes the same steps `over_rows` of
    NumPy, to run in its place while it is uncompiled. That function first `spend`s its work.
    """
    return Kernel(function, over_rows) if function else partial(Kernel, over_rows=over_rows)
