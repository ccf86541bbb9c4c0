"""Times whole processes, and prints what was measured as Markdown."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

# A warm cache includes Python's byte code, which any installed copy has.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: bytes

    @property
    def result(self) -> Any:
        """The last record of opsa-uq's JSON."""
        return json.loads(self.output)["results"][-1]


def timed(*command: object, status: int = 0) -> Run:
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=errors)
        _, ended, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(ended)
        output.seek(0)
        errors.seek(0)
        if process.returncode != status:
            sys.exit(f"{command} ended with {process.returncode}:\n{errors.read().decode()}")
        return Run(seconds, usage.ru_maxrss / 1024, output.read())


def ours(*arguments: object, status: int = 0) -> Run:
    return timed(Path(sys.executable).with_name("opsa-uq"), *arguments, "--json", status=status)


def scram(*arguments: object) -> Run:
    """`-l 1` keeps SCRAM from listing cut sets, which it would not need for these figures."""
    return timed("scram", "--bdd", "--probability", "true", "-l", 1, *arguments)


def fastest(*commands: Callable[[], Run], rounds: int = 3) -> list[Run]:
    """Takes the commands in turn, so that a slow spell of the machine favours none of them."""
    runs = [[command() for command in commands] for _ in range(rounds)]
    return [min(repeats) for repeats in zip(*runs, strict=True)]


def table(title: str, columns: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    print(f"\n### {title}\n")
    for row in (columns, ["---"] * len(columns), *rows):
        cells = (
            f"{cell:.3g}"
            if isinstance(cell, float) and cell < 100
            else f"{cell:,.0f}"
            if isinstance(cell, float)
            else str(cell)
            for cell in row
        )
        print(f"| {' | '.join(cells)} |", flush=True)
