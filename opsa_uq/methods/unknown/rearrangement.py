"""Couplings that come close to a quantile's bound, by the rearrangement algorithm.

Puccetti and Rüschendorf (2012): the inputs' tails are paired off so that the output is as even as
possible across them. The result is a value reached, and not a bound.
"""

from __future__ import annotations

import numpy as np

from opsa_uq.hooks.uncertainty import Array
from opsa_uq.methods.unknown.tails import Tails, end_of

_SWEEPS = 8


def reached(tails: Tails, mass: float, rows: int) -> Array:
    """`sign` times a value that each output stays beyond with this mass, under one coupling."""
    program = tails.program
    # Each row stands for a cell of the tail, and takes the cell's milder end.
    masses = mass * np.arange(1, rows + 1) / rows * (1 - 1e-12)
    # A stream can sit in only one of its tails, so it takes the weightier.
    taken: dict[str, int] = {}
    for tail in np.argsort(tails.weights, kind="stable").tolist():
        taken[tails.names[tail][0]] = tail
    parts = tails.shapes(masses)[list(taken.values())]
    places = np.random.default_rng(0).permuted(np.tile(np.arange(rows), (len(parts), 1)), axis=1)
    total = np.take_along_axis(parts, places, axis=1).sum(axis=0)
    for _ in range(_SWEEPS):
        for part, place in zip(parts, places, strict=True):
            others = total - part[place]
            place[np.argsort(others, kind="stable")] = np.arange(rows)
            total = others + part[place]
    placed = dict(zip(taken, places, strict=True))
    points = np.repeat(program.points[:, None], rows, axis=1)
    for stream, draws in tails.members.items():
        for draw in draws:
            if stream in taken:
                points[draw.row] = end_of(draw, tails.names[taken[stream]][1], masses)[
                    placed[stream]
                ]
            else:
                rises = (program.signs[-1].rises >> draw.row & 1) == (tails.sign > 0)
                points[draw.row] = draw.uncertainty.quantile_bounds(np.array([0.5]))[rises]
    values: Array = tails.sign * program.bounds(points, points)[tails.sign > 0]
    return values.min(axis=1)
