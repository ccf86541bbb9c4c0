"""The `opsa-uq` command: a thin layer over the Python interface."""

from __future__ import annotations

import contextlib
import ctypes
import gc
import io
import os
import sys

from opsa_uq.cli.status import INTERRUPTED

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


def _keep_freed_memory() -> None:
    """Or glibc gives each block's arrays back to the system, and faults them in for the next."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_TRIM_THRESHOLD, 128 << 20)
        mallopt(_MMAP_THRESHOLD, 32 << 20)


def main() -> None:
    # These libraries' own threads would only compete with ours, and take time to start.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # A run makes many lasting objects and few cycles, so frequent collections only cost time.
    gc.set_threshold(1_000_000, 20, 50)
    _keep_freed_memory()
    status: object = 0
    try:
        for name in ("stdout", "stderr"):
            # A stream that the caller closed is None.
            setattr(sys, name, getattr(sys, name) or io.TextIOWrapper(io.BytesIO()))
            getattr(sys, name).reconfigure(errors="backslashreplace")
        from opsa_uq.cli.commands import cli

        # On Windows Click would match every argument against file names, `--target` globs too.
        cli(prog_name="opsa-uq", windows_expand_args=False)
    except KeyboardInterrupt:
        status = INTERRUPTED
    except SystemExit as stop:
        status = stop.code
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError):
            stream.flush()
    # Leave at once: an interrupted kernel may still be running, and teardown is slow.
    os._exit(status if isinstance(status, int) else 1)
