"""Finitely many intervals with masses: what several kinds are, and what any can be enclosed in."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from opsa_uq.hooks.uncertainty import Array, Uncertainty

_BELOW_ONE = np.nextafter(1.0, 0.0)


class FiniteStructure(Uncertainty):
    """Intervals [low, high] with masses, which are scaled to sum to 1.

    They are held with the lower ends rising and, among equals, the widest first. Nested intervals
    are therefore in the order of a possibility distribution's cuts.
    """

    def __init__(
        self,
        low: ArrayLike,
        high: ArrayLike,
        mass: ArrayLike,
        description: str = "finite structure",
        estimate: float | None = None,
    ) -> None:
        low, high, mass = (np.atleast_1d(np.asarray(x, dtype=float)) for x in (low, high, mass))
        order = np.lexsort((-high, low))
        order = order[mass[order] > 0]
        self.low: Array = low[order]
        self.high: Array = high[order]
        self.mass: Array = mass[order] / mass.sum()
        self.estimate = estimate
        self._description = description
        self._steps = _steps(self.mass)
        by_high = np.argsort(self.high, kind="stable")
        self._rising_high = self.high[by_high]
        self._high_steps = _steps(self.mass[by_high])
        self.breaks = tuple(np.union1d(self._steps, self._high_steps).tolist())
        if np.array_equal(self.low, self.high):
            self.nature = "probabilistic"

    @staticmethod
    def enclosing(uncertainty: Uncertainty, cells: int) -> FiniteStructure:
        """The same structure if it is finite; otherwise about `cells` intervals that enclose it."""
        if isinstance(uncertainty, FiniteStructure):
            return uncertainty
        edges = uncertainty.grid(cells)
        if uncertainty.breaks is not None:
            low, high = uncertainty.focal((edges[:-1] + edges[1:]) / 2)
        else:
            lower, upper = uncertainty.quantile_bounds(edges)
            low, high = lower[:-1], upper[1:]
            if uncertainty.nature == "possibilistic":
                high = np.append(upper[-1], uncertainty.focal(edges[1:-1])[1])
        return FiniteStructure(low, high, np.diff(edges))

    @staticmethod
    def between(
        low: Array, at_most: Array, high: Array, at_least: Array, description: str
    ) -> FiniteStructure:
        """The p-box whose lower end is at most `low[i]` with probability `at_most[i]`, and whose
        upper end is at least `high[i]` with probability `at_least[i]`. Both lists of ends rise.

        It stands for a continuous p-box, so it declares no breaks.
        """
        low_steps = np.minimum(np.maximum.accumulate(at_most[:-1]), _BELOW_ONE)
        high_steps = np.minimum(np.minimum.accumulate(1 - at_least[:0:-1])[::-1], _BELOW_ONE)
        edges = np.unique(np.concatenate([[0.0, 1.0], low_steps, high_steps]).clip(0))
        lower = low[np.searchsorted(low_steps, edges[1:])]
        upper = high[np.searchsorted(high_steps, edges[1:])]
        # Only rounding can cross the ends.
        ends = np.minimum(lower, upper), np.maximum(lower, upper)
        result = FiniteStructure(*ends, np.diff(edges), description)
        result.breaks = None
        return result

    def quantile_bounds(self, level: Array) -> tuple[Array, Array]:
        lower = self.low[self._steps.searchsorted(level)]
        if self.nature == "probabilistic":
            return lower, lower
        return lower, self._rising_high[self._high_steps.searchsorted(level)]

    def focal(self, level: Array) -> tuple[Array, Array]:
        index = self._steps.searchsorted(level)
        low = self.low[index]
        return (low, low) if self.nature == "probabilistic" else (low, self.high[index])

    def describe(self) -> str:
        return self._description


def _steps(mass: Array) -> Array:
    """The cumulative masses before the last, kept below 1 so that level 1 is the support's end."""
    total = np.cumsum(mass[:-1])
    # Masses of 0.1 and 0.7 must reach the level 0.8, though their float sum falls short of it.
    rounded = np.round(total, 12)
    total = np.where(np.abs(rounded - total) <= 2e-15 * total, rounded, total)
    return np.minimum(np.maximum.accumulate(total), _BELOW_ONE)
