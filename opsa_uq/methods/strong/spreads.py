"""The most spread-out distributions that an input allows, which bound every convex function's mean.

Take the lower quantile bound up to some level, and the upper one beyond it. That distribution's CDF
crosses any other's within the bounds once, so of all with its mean it is the greatest in the convex
order (Karlin and Novikoff's cut criterion). A stated standard deviation limits it further, by
Scarf's bound on the mean excess over a value.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from opsa_uq.hooks.finite import FiniteStructure
from opsa_uq.hooks.uncertainty import Array, Moments, Uncertainty

_CELLS = 128
# Where Scarf's bound is taken, in standard deviations from the mean.
_DEVIATIONS = np.sinh(np.sinh(np.linspace(-3.6, 3.6, 145)))


class Cells(NamedTuple):
    """Quantile bounds that are constant between rising `edges`, which run from 0 to 1."""

    edges: Array
    low: Array
    high: Array


def support(uncertainty: Uncertainty) -> tuple[float, float]:
    low, high = uncertainty.quantile_bounds(np.array([0.0, 1.0]))
    return float(low[0]), float(high[1])


def cells_of(uncertainty: Uncertainty) -> Cells:
    """Rounded outward, except that an unbounded tail's last 1e-15 of mass is moved in."""
    edges = uncertainty.grid(_CELLS)
    if uncertainty.breaks is not None:
        return Cells(edges, *uncertainty.quantile_bounds((edges[:-1] + edges[1:]) / 2))
    low, high = uncertainty.quantile_bounds(edges)
    low, high = low[:-1].copy(), high[1:].copy()
    low[0] = low[0] if math.isfinite(low[0]) else low[1]
    high[-1] = high[-1] if math.isfinite(high[-1]) else high[-2]
    return Cells(edges, low, high)


def _crossing(cells: Cells, mean: float) -> float:
    """The level at which to change from the lower bound to the upper, for this mean."""
    masses = np.diff(cells.edges)
    gains = np.append(0.0, np.cumsum((masses * (cells.high - cells.low))[::-1]))
    return float(np.interp(mean - masses @ cells.low, gains, cells.edges[::-1]))


def _spliced(cells: Cells, least: float, most: float) -> FiniteStructure:
    first, last = _crossing(cells, most), _crossing(cells, least)
    edges = np.union1d(cells.edges, [first, last])
    starts = edges[:-1]
    cell = np.searchsorted(cells.edges, starts, side="right") - 1
    low = np.where(starts >= last, cells.high[cell], cells.low[cell])
    high = np.where(starts >= first, cells.high[cell], cells.low[cell])
    new = np.append(True, (low[1:] != low[:-1]) | (high[1:] != high[:-1]))
    return FiniteStructure(low[new], high[new], np.diff(np.append(starts[new], 1.0)))


def upper_spread(uncertainty: Uncertainty, moments: Moments) -> FiniteStructure:
    """Points, under which no rising convex function has a smaller mean than the input gives it."""
    mean = moments.mean[1]
    law = _spliced(cells_of(uncertainty), mean, mean)
    if not 0 < moments.sd < math.inf or len(law.mass) < 2:
        return law
    from scipy.optimize import isotonic_regression

    mean = float(law.mass @ law.low)
    nodes = np.unique(np.append(mean + moments.sd * _DEVIATIONS, law.low[[0, -1]]))
    nodes = nodes[(law.low[0] <= nodes) & (nodes <= law.low[-1])]
    offsets = nodes - mean
    scarf = moments.sd**2 / (np.hypot(moments.sd, offsets) + np.abs(offsets)) / 2
    # The mean distance past each node, away from the mean, keeps its digits in both tails.
    beyond = np.where(offsets >= 0, 1, -1)[:, None] * (law.low - nodes[:, None])
    excess = np.minimum(scarf, beyond.clip(0) @ law.mass)
    # The mean excess over a value is convex, and its slope is minus the mass above that value.
    steps = np.diff(nodes)
    slopes = (np.diff(excess) + np.diff(np.maximum(-offsets, 0))) / steps
    above = -isotonic_regression(slopes, weights=steps).x.clip(-1, 0)
    return FiniteStructure(nodes, nodes, -np.diff(above, prepend=1.0, append=0.0))


def spread(uncertainty: Uncertainty, moments: Moments) -> FiniteStructure:
    """Intervals that hold, for each allowed mean, the most spread-out distribution with it."""
    if moments.mean[0] == moments.mean[1]:
        return upper_spread(uncertainty, moments)
    return _spliced(cells_of(uncertainty), *moments.mean)
