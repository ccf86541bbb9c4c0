"""The one way that kernels are compiled."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any

import numba
from numba.core import caching, event

from opsa_uq.runtime import on_compile


class _CompileListener(event.Listener):
    def on_start(self, _event: Any) -> None:
        for notify in on_compile:
            notify()

    def on_end(self, _event: Any) -> None:
        pass


event.register("numba:compile", _CompileListener())


class _QuickCache(caching.FunctionCache):
    """Numba sets up its whole compiler before it reads the cache, in a third of a short run's time.

    Stored kernels need only its memory runtime, and compiling sets up the rest if it comes to that.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # This leans on Numba's internals, so its own way remains the fallback.
            return super().load_overload(signature, context)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, release the GIL, and keep the machine code on disk.

    Numba caches beside the source or, where that is read-only, in the user's cache folder.
    """
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    with contextlib.suppress(RuntimeError):  # Neither folder can be written.
        compiled._cache = _QuickCache(function)
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """A helper that is compiled into each kernel that calls it, and never called from Python."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return numba.njit(forceinline=True, _nrt=False, **options)(function)
