"""Has Numba compile a kernel, or load it from Numba's cache.

That cache has three gaps. It misses a change in another file, two processes can mix up the code for
different types of argument, and it runs a damaged file. So each kernel is given a name that stands
for all that it is compiled from, types included, and a checksum is kept beside its files.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import binding as llvm
from numba import extending

from opsa_uq.jit.source import Function, fingerprint, rebound, role_of
from opsa_uq.runtime import on_compile

_OPTIONS: dict[str, dict[str, Any]] = {
    "entry": {"error_model": "numpy", "nogil": True},
    "kernel": {"error_model": "numpy"},
    "inline": {"error_model": "numpy", "forceinline": True},
}


def is_switched_off() -> bool:
    """By `NUMBA_DISABLE_JIT`."""
    return not extending.is_jitted(numba.njit(lambda: None))


def machine_code(function: Function, args: Sequence[Any]) -> Function:
    """The kernel for arguments of these types."""
    types = tuple(map(numba.typeof, args))
    entry = rebound(function, _helper, {})
    entry.__qualname__ = f"{function.__name__}_{_variant(function, types)}"
    # Whatever goes wrong with the cache, such as no folder to write to, compiling is still right.
    with contextlib.suppress(Exception):
        return _through_cache(entry, types)
    _announce()
    return numba.njit([types], **_OPTIONS["entry"])(entry)


def _through_cache(entry: Function, types: tuple[Any, ...]) -> Function:
    folder = Path(numba.njit(cache=True)(entry).stats.cache_path)
    checksum = folder / f"{entry.__qualname__}.sha256"

    def files() -> list[Path]:
        return sorted(folder.glob(f"*.{entry.__qualname__}-*.nb[ic]"))

    def checksum_now() -> bytes:
        """Numba also compiles again after any change to the kernel's own file."""
        paths = [Path(entry.__code__.co_filename), *files()]
        return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()

    before = checksum_now()
    if not (checksum.exists() and checksum.read_bytes() == before):
        for path in (checksum, *files()):
            path.unlink(missing_ok=True)
        _announce()
    compiled = numba.njit([types], cache=True, **_OPTIONS["entry"])(entry)
    with contextlib.suppress(OSError):
        if (after := checksum_now()) != before or not checksum.exists():
            checksum.write_bytes(after)
    return compiled


def _announce() -> None:
    for notify in on_compile:
        notify()


def _variant(function: Function, types: tuple[Any, ...]) -> str:
    settings = [x for x in os.environ.items() if x[0].startswith("NUMBA_") and "CACHE" not in x[0]]
    tools = numba.__version__, np.__version__, _processor(), sorted(settings), _OPTIONS
    described = repr((list(map(str, types)), tools)).encode()
    return hashlib.sha256(fingerprint(function) + described).hexdigest()[:16]


@cache
def _processor() -> str:
    """Machines of different kinds may share a folder."""
    try:
        return f"{llvm.get_host_cpu_name()} {llvm.get_host_cpu_features().flatten()}"
    except RuntimeError:  # LLVM cannot tell the features of every processor.
        return f"{llvm.get_host_cpu_name()} {llvm.get_process_triple()}"


@cache
def _helper(helper: Any) -> Any:
    role = role_of(helper)
    if role == "intrinsic":
        return extending.intrinsic(helper)
    function = helper.function if role == "kernel" else helper
    named = rebound(function, _helper, {})
    # Code from different processes meets in one, where a name must not stand for two helpers.
    named.__qualname__ = f"{function.__name__}_{fingerprint(function).hex()[:16]}"
    return extending.register_jitable(**_OPTIONS[str(role)])(named)
