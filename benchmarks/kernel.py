"""The tape kernel on one core, beside this machine's limits on loads and on multiply-adds.

python benchmarks/kernel.py DATA
"""

from __future__ import annotations

import sys
import timeit
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np

import opsa_uq
from opsa_uq.diagrams.program.program import Stage
from opsa_uq.questions.engine import Engine
from opsa_uq.questions.job import Job
from opsa_uq.questions.options import Options
from opsa_uq.runtime import Runtime
from timing import table

SAMPLES = 1024


@numba.njit
def _loads(words: np.ndarray, passes: int) -> int:
    total = 0
    for mask in range(passes):
        for at in range(len(words)):
            total += words[at] ^ mask
    return total


@numba.njit(fastmath=True)
def _multiply_adds(values: np.ndarray, passes: int) -> None:
    for _ in range(passes):
        for at in range(len(values)):
            x = values[at]
            # Four chains of four, so that the pipelines stay full.
            a, b, c, d = 0.1, 0.2, 0.3, 0.4
            for _ in range(4):
                a, b, c, d = a * x + 0.11, b * x + 0.12, c * x + 0.13, d * x + 0.14
            values[at] = a * b - c * d + 0.3


def nanoseconds(work: Callable[[], object], count: float) -> float:
    return 1e9 * min(timeit.repeat(work, number=1, repeat=7)) / count


def limits() -> None:
    rows = []
    for kilobytes in (16, 256, 8192):
        words, passes = np.ones(kilobytes * 128, np.int64), 2**20 // kilobytes
        time = nanoseconds(lambda w=words, p=passes: _loads(w, p), len(words) * passes)
        rows.append([f"load one number from {kilobytes:,} kB", time])
    values = np.full(1024, 0.3)
    rows.append(
        [
            "one multiply-add",
            nanoseconds(lambda: _multiply_adds(values, 20_000), 18 * 1024 * 20_000),
        ]
    )
    table("One core's limits", ["operation", "ns"], rows)


def kernel(data: Path) -> None:
    rows = []
    for name in ("jbd9601", "edfpa14p", "edf9203", "cea9601"):
        study = opsa_uq.load(data / "aralia" / f"{name}.xml")._study
        engine = Engine(Job(study, Options(), Runtime()))
        program = engine.compile([engine.risk(engine.quantifier.targets.default()[0])], 20_000)
        (tape,) = (step.tape for step in program.steps if isinstance(step, Stage))
        leaves = (
            np.sort(np.random.default_rng(0).random((2, len(tape.leaves), SAMPLES)), axis=0) / 50
        )
        times = [
            nanoseconds(lambda t=tape, x=ends: t.run(x), len(tape) * SAMPLES)
            for ends in (leaves[:1], leaves)
        ]
        rows.append([name, f"{len(tape):,}", *times])
    table("The kernel, in ns a node and sample", ["tree", "nodes", "points", "intervals"], rows)


if __name__ == "__main__":
    limits()
    kernel(Path(sys.argv[1]))
