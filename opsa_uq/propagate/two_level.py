"""Bounds on "a quantile of the output exceeds x", for two-level inputs (Pedroni et al. 2017).

What is known imprecisely is fixed in an outer loop. An inner loop then draws the variability, and
its quantile is an interval for each outer sample.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from opsa_uq.hooks.uncertainty import Array
from opsa_uq.program.program import Program
from opsa_uq.propagate.design import Plan
from opsa_uq.propagate.levels import Levels, Numbers
from opsa_uq.runtime import Runtime

_MOST = 4000
_FEWEST = 100
_EFFORT = 1e9
_BLOCK = 1 << 16


def _quantiles(
    program: Program,
    plan: Plan,
    outer: tuple[Sequence[str], Levels],
    inner: dict[str, Array],
    levels: Sequence[float],
    numbers: Numbers,
) -> Array:
    """Indexed [level, end, output, outer sample]."""
    size = len(next(iter(inner.values())))
    drawn = dict(zip(outer[0], np.repeat(outer[1][numbers], size, axis=1), strict=True))
    drawn |= {stream: np.tile(values, len(numbers)) for stream, values in inner.items()}
    bounds = np.array(program.bounds(*plan.boxes(drawn, size * len(numbers))))
    by_outer = bounds.reshape(2, -1, len(numbers), size)
    return np.quantile(by_outer, levels, axis=-1, method="hazen")


def quantile_exceedance(
    program: Program,
    plan: Plan,
    seed: int,
    levels: Sequence[float],
    thresholds: Sequence[float],
    runtime: Runtime,
) -> tuple[list[list[dict[str, float]]], int]:
    """The records for each output, and the number of samples in each loop."""
    variability = {
        draw.stream
        for draw in plan.draws
        if draw.parameters or draw.uncertainty.nature == "probabilistic"
    }
    streams = list(plan.cells())
    size = int(np.clip(math.sqrt(_EFFORT / (program.cost + 40 * len(plan.draws))), _FEWEST, _MOST))
    inside = [stream for stream in streams if stream in variability]
    outside = [stream for stream in streams if stream not in variability]
    drawn = Levels(inside, seed, size, replicates=1)[np.arange(size)]
    if len(inside) == 1:
        drawn = ((np.arange(size) + 0.5) / size)[None]
    outer = outside, Levels(outside, seed, size, replicates=1)
    count = size if outside else 1
    step = max(_BLOCK // (size * (1 + len(program.steps) // 64)), 1)
    parts = [np.arange(start, min(start + step, count)) for start in range(0, count, step)]
    task = partial(_quantiles, program, plan, outer, dict(zip(inside, drawn, strict=True)), levels)
    found = np.concatenate(list(runtime.spread("Sampling at two levels", task, parts)), axis=-1)
    records = [
        [
            {
                "level": level,
                "threshold": threshold,
                "belief": float(np.mean(found[at, 0, output] > threshold)),
                "plausibility": float(np.mean(found[at, 1, output] > threshold)),
            }
            for at, level in enumerate(levels)
            for threshold in thresholds
        ]
        for output in range(len(program.outputs))
    ]
    return records, size
