"""The `opsa-uq` command: a thin layer over the Python interface."""

from __future__ import annotations

import contextlib
import gc
import os
import sys


def main() -> None:
    # These libraries' own threads would only compete with ours, and take time to start.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # A run makes many lasting objects and few cycles, so frequent collections only cost time.
    gc.set_threshold(200_000, 20, 50)
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    from opsa_uq.cli.commands import cli

    try:
        cli(prog_name="opsa-uq")
    except SystemExit as stop:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        # Leave at once: an interrupted kernel may still be running, and teardown is slow.
        os._exit(stop.code if isinstance(stop.code, int) else 1)
