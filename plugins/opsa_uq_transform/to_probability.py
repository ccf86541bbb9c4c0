"""The principle of insufficient reason: draw a focal interval, then a uniform point in it."""

from __future__ import annotations

import numpy as np

from opsa_uq.plugin import Array, FiniteStructure, InputError, Uncertainty

_CELLS, _BLOCK = 2048, 256


class InsufficientReason(Uncertainty):
    """Exact for a finite structure; a midpoint rule over the focal intervals otherwise."""

    nature = "probabilistic"

    def __init__(self, source: Uncertainty, description: str) -> None:
        self.estimate, self.sources = source.estimate, source.sources
        self._description = description
        edges = source.grid(_CELLS)
        low, high = source.focal((edges[:-1] / 2 + edges[1:] / 2).clip(max=np.nextafter(1.0, 0.0)))
        mass = np.diff(edges)
        bounded = np.isfinite(low) & np.isfinite(high)
        if mass[~bounded].sum() > 1e-9:
            raise InputError("insufficient-reason needs bounded intervals to spread the mass over")
        cells = FiniteStructure(low[bounded], high[bounded], mass[bounded])
        nested = np.all(np.diff(cells.high) <= 0)
        self._values, reached = _nested_corners(cells) if nested else _corners(cells)
        self._reached = np.maximum.accumulate(reached)
        lower, upper = source.quantile_bounds(np.array([0.0, 1.0]))
        self._support = lower[0], upper[1]

    def quantile_bounds(self, level: Array) -> tuple[Array, Array]:
        # From the top down, so that a gap between intervals gives its lower edge.
        value = np.interp(-level, -self._reached[::-1], self._values[::-1])
        value[level == 0], value[level == 1] = self._support
        return value, value

    def describe(self) -> str:
        return self._description


def _corners(cells: FiniteStructure) -> tuple[Array, Array]:
    """The values between which the CDF is straight, and the CDF at each."""
    # A node just under each atom keeps its jump upright.
    atoms = np.nextafter(cells.low[cells.low == cells.high], -np.inf)
    values = np.unique(np.concatenate([cells.low, cells.high, atoms]))
    reached = [_cdf(cells, values[at : at + _BLOCK]) for at in range(0, values.size, _BLOCK)]
    return values.clip(cells.low[0]), np.concatenate(reached)


def _nested_corners(cells: FiniteStructure) -> tuple[Array, Array]:
    """The same in linear time: going inwards from either end, the density only accumulates."""
    width = cells.high - cells.low
    density = np.cumsum(cells.mass / np.where(width > 0, width, np.inf))[:-1]
    below, above = (
        np.append(0.0, np.cumsum(density * np.abs(np.diff(ends))))
        for ends in (cells.low, cells.high)
    )
    return np.append(cells.low, cells.high[::-1]), np.append(below, 1 - above[::-1])


def _cdf(cells: FiniteStructure, values: Array) -> Array:
    width = cells.high - cells.low
    share = (values[:, None] - cells.low).clip(0, width) / np.where(width > 0, width, 1)
    return np.where(values[:, None] >= cells.high, 1.0, share) @ cells.mass
