"""Bounds on "a quantile of the output exceeds x", for two-level inputs (Pedroni et al. 2017).

What is known imprecisely is fixed in an outer loop. An inner loop then draws the variability, and
its quantile is an interval for each outer sample.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from opsa_uq.bounds.design import Plan
from opsa_uq.bounds.levels import Levels, Numbers
from opsa_uq.diagrams.program.program import Program
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.records import QuantileExceedance
from opsa_uq.runtime import Runtime

_MOST = 4000
_FEWEST = 100
_EFFORT = 1e9
_BLOCK = 1 << 16
_STANDARD_ERRORS = 3
# A step this many times those beside it is a jump.
_JUMP = 4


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
    ordered = np.sort(bounds.reshape(2, -1, len(numbers), size))
    # A rank beyond the sample says nothing about the quantile.
    ordered = np.pad(ordered, [(0, 0)] * 3 + [(1, 1)], constant_values=(-np.inf, np.inf))
    bracket = _on_a_grid if len(inner) == 1 else _from_a_sample
    return np.array([bracket(ordered, level * size + 0.5, size) for level in levels])


def _from_a_sample(ordered: Array, rank: float, size: int) -> tuple[Array, Array]:
    """Every outer sample has the same inner one, whose error would never average out."""
    error = _STANDARD_ERRORS * math.sqrt((rank - 0.5) * (size + 0.5 - rank) / size)
    low, high = max(math.floor(rank - error), 0), min(math.ceil(rank + error), size + 1)
    return ordered[0, ..., low], ordered[1, ..., high]


def _on_a_grid(ordered: Array, rank: float, size: int) -> tuple[Array, Array]:
    """Interpolate between the two neighbours, but never across a jump."""
    below = math.floor(rank)
    before, low, high, after = (ordered[..., np.clip(below + k, 0, size + 1)] for k in range(-1, 3))
    with np.errstate(invalid="ignore"):
        step = high - low
        smooth = np.isfinite(step) & (step <= _JUMP * np.minimum(low - before, after - high))
        between = low + (rank - below) * step
    return np.where(smooth, between, low)[0], np.where(smooth, between, high)[1]


def quantile_exceedance(
    program: Program,
    plan: Plan,
    seed: int,
    levels: Sequence[float],
    thresholds: Sequence[float],
    runtime: Runtime,
) -> tuple[list[list[QuantileExceedance]], int]:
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
            QuantileExceedance(
                level=level,
                threshold=threshold,
                belief=float(np.mean(found[at, 0, output] > threshold)),
                plausibility=float(np.mean(found[at, 1, output] > threshold)),
            )
            for at, level in enumerate(levels)
            for threshold in thresholds
        ]
        for output in range(len(program.outputs))
    ]
    return records, size
