"""The one way that kernels are compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from opsa_uq.runtime import on_compile


class _CompileListener(event.Listener):
    def on_start(self, _event: Any) -> None:
        for notify in on_compile:
            notify()

    def on_end(self, _event: Any) -> None:
        pass


event.register("numba:compile", _CompileListener())


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, release the GIL, and keep the machine code on disk.

    Numba caches beside the source or, where that is read-only, in the user's cache folder.
    """
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither folder can be written.
        return numba.njit(**options)(function)


def inline(function: Callable[..., Any]) -> Any:
    """A helper that is compiled into each kernel that calls it, and never called from Python."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return numba.njit(forceinline=True, _nrt=False, **options)(function)
