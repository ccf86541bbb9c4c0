"""From a probability distribution to a possibility distribution (Flage et al. 2013, 4.1).

The source is cut into cells, which are dropped in order of rising density. Each cut is the hull of
the cells that remain. Under max-specificity its alpha is the mass dropped, so it encloses the
source whatever the density's shape; min-commitment's alphas are higher still.
"""

from __future__ import annotations

import numpy as np

from opsa_uq.plugin import Array, FiniteStructure, InputError, Uncertainty

_CELLS = 16384
#: Rounding swamps a density taken further out in a tail, or over a narrower relative width.
_TAIL, _RESOLUTION = 1e-9, 1e-8
#: Densities this close, relatively, count as equal, so that noise cannot reorder a plateau.
_TIE = 1e-4


class _SteppedCuts(Uncertainty):
    nature = "possibilistic"

    def __init__(self, source: Uncertainty, cuts: FiniteStructure) -> None:
        self._source, self._cuts = source, cuts

    def focal(self, level: Array) -> tuple[Array, Array]:
        low, high = self._cuts.focal(level)
        endless = np.isinf(low) | np.isinf(high)
        if endless.any():
            # In an unbounded tail, leaving out half of alpha on each side still encloses.
            half = level[endless] / 2
            left = np.minimum(self._source.quantile_bounds(half)[0], self._cuts.low[1])
            right = np.maximum(self._source.quantile_bounds(1 - half)[1], self._cuts.high[1])
            low[endless] = np.where(np.isinf(low[endless]), left, low[endless])
            high[endless] = np.where(np.isinf(high[endless]), right, high[endless])
        return low, high

    def quantile_bounds(self, level: Array) -> tuple[Array, Array]:
        return self.focal(level)[0], self.focal(1 - level)[1]

    def describe(self) -> str:
        return self._cuts.describe()


def transform(source: Uncertainty, rule: str, description: str) -> Uncertainty:
    low, high, mass, width = _cells(source) if source.breaks is None else _atoms(source)
    density = mass / width
    if rule == "normalized-density" and source.breaks is None:
        _require_a_peak(density, mass)
    with np.errstate(divide="ignore"):
        drop = np.floor(
            np.log(density.max() / density) / (_TIE if source.breaks is None else 1e-12)
        )
    order = np.argsort(-drop, kind="stable")
    low, high, mass, width, density = (x[order] for x in (low, high, mass, width, density))
    starts = np.unique(-drop[order], return_index=True)[1]
    height = np.maximum.reduceat(density, starts)
    alpha = np.cumsum(np.add.reduceat(mass, starts))
    if rule == "min-commitment":
        denser = np.cumsum(np.add.reduceat(width, starts)[:0:-1])[::-1]
        alpha = alpha + height * np.append(denser, 0.0)
    elif rule == "normalized-density":
        alpha = height / height[-1]
    # Even a cell of no density keeps a sliver of alpha, so that the support stays whole.
    alpha = np.maximum.accumulate(alpha.clip(1e-300, 1))
    cuts = FiniteStructure(
        np.minimum.accumulate(low[::-1])[::-1][starts],
        np.maximum.accumulate(high[::-1])[::-1][starts],
        np.diff(np.append(alpha[:-1], 1.0), prepend=0),
        description,
    )
    cuts.nature = "possibilistic"
    result = _SteppedCuts(source, cuts) if source.breaks is None else cuts
    result.estimate, result.sources = source.estimate, source.sources
    return result


def _cells(source: Uncertainty) -> tuple[Array, Array, Array, Array]:
    levels = source.grid(_CELLS)
    levels = np.concatenate([[0.0], levels[(levels > _TAIL) & (levels < 1 - _TAIL)], [1.0]])
    values = source.quantile_bounds(levels)[0]
    with np.errstate(divide="ignore"):
        digits = np.floor(np.log(np.abs(values)) / _RESOLUTION)
    distinct = (digits[1:] != digits[:-1]) | (np.sign(values[1:]) != np.sign(values[:-1]))
    kept = np.flatnonzero(np.append(True, distinct))
    if kept.size == 1:
        return values[:1], values[-1:], np.ones(1), np.ones(1)
    # The last run of nearly equal values ends at level 1, and joins the cell before it.
    kept[-1] = levels.size - 1
    low, high = values[kept[:-1]], values[kept[1:]]
    return low, high, np.diff(levels[kept]), np.maximum(high - low, 1e-300)


def _atoms(source: Uncertainty) -> tuple[Array, Array, Array, Array]:
    finite = FiniteStructure.enclosing(source, 0)
    values, index = np.unique(finite.low, return_inverse=True)
    return values, values, np.bincount(index, finite.mass).astype(float), np.ones(values.size)


def _require_a_peak(density: Array, mass: Array) -> None:
    """Refuse a density that is still climbing in the last cell at either end."""
    for heights, masses in ((density, mass), (density[::-1], mass[::-1])):
        further_in = min(int(masses.cumsum().searchsorted(10 * masses[0])), masses.size - 1)
        if heights[0] > max(1.02 * heights[further_in], heights.max() / 2):
            raise InputError(
                "normalized-density needs a density with a finite peak, and this one has none; "
                "use max-specificity or min-commitment"
            )
