"""Couplings that come close to a quantile's bound, by the rearrangement algorithm.

Puccetti and Rüschendorf (2012): the inputs' tails are paired off so that the output is as even as
possible across them. The result is a value reached, and not a bound.
"""

from __future__ import annotations

import numpy as np

from opsa_uq.hooks.uncertainty import Array
from opsa_uq.propagate.unknown.splits import Splits

_SWEEPS = 8


def reached(splits: Splits, weights: Array, mass: float, rows: int) -> Array:
    """`sign` times a value that each output stays beyond with this mass, under one coupling."""
    program = splits.program
    # Each row stands for a cell of the tail, and takes the cell's milder end.
    masses = mass * np.arange(1, rows + 1) / rows * (1 - 1e-12)
    tails: dict[str, int] = {}
    for tail in np.argsort(weights, kind="stable").tolist():
        tails[splits.tails[tail][0]] = tail
    parts = splits.shapes(masses, weights)[list(tails.values())]
    places = np.random.default_rng(0).permuted(np.tile(np.arange(rows), (len(parts), 1)), axis=1)
    total = np.take_along_axis(parts, places, axis=1).sum(axis=0)
    for _ in range(_SWEEPS):
        for part, place in zip(parts, places, strict=True):
            others = total - part[place]
            place[np.argsort(others, kind="stable")] = np.arange(rows)
            total = others + part[place]
    points = np.repeat(program.points[:, None], rows, axis=1)
    for stream, draws in splits.members.items():
        for draw in draws:
            if stream in tails:
                place = places[list(tails).index(stream)]
                points[draw.row] = splits.ends(draw, splits.tails[tails[stream]][1], masses)[place]
            else:
                rises = (program.signs[-1].rises >> draw.row & 1) == (splits.sign > 0)
                points[draw.row] = draw.uncertainty.quantile_bounds(np.array([0.5]))[rises]
    values: Array = splits.sign * program.bounds(points, points)[splits.sign > 0]
    return values.min(axis=1)
