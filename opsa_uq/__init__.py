"""Belief and plausibility bounds on the risk computed by Open-PSA fault and event trees."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from opsa_uq.errors import InputError, LimitError
from opsa_uq.version import __version__

if TYPE_CHECKING:
    from opsa_uq.api.analyses import (
        compare,
        cutsets,
        draw,
        evaluate,
        find,
        importance,
        precursor,
        screen,
    )
    from opsa_uq.api.model import Model, convert, inputs, load
    from opsa_uq.api.results import Result, Results

__all__ = [
    "InputError",
    "LimitError",
    "Model",
    "Result",
    "Results",
    "__version__",
    "compare",
    "convert",
    "cutsets",
    "draw",
    "evaluate",
    "find",
    "importance",
    "inputs",
    "load",
    "precursor",
    "screen",
]

_MODULES = {
    **dict.fromkeys(("Model", "convert", "inputs", "load"), "model"),
    **dict.fromkeys(("Result", "Results"), "results"),
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `--help` and plugins do not wait for Numba.
    if name not in __all__:
        raise AttributeError(f"module 'opsa_uq' has no attribute '{name}'")
    from importlib import import_module

    return getattr(import_module(f"opsa_uq.api.{_MODULES.get(name, 'analyses')}"), name)


def __dir__() -> list[str]:
    return __all__
