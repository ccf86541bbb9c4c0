"""Narrows the gap between a bound over a box and a value reached in it, by branch and bound.

An input whose slope keeps its sign is fixed at an end; the box is then split on one of the others.
Stopping at any time leaves a valid bound.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from opsa_uq.arithmetic import intervals as iv
from opsa_uq.diagrams.program.program import Program
from opsa_uq.hooks.uncertainty import Array

Flags = NDArray[np.bool_]

# What slopes cost, in plain evaluations; and what a round costs, in samples of its arithmetic.
_SLOPE_COST = 25
_ROUND_COST = 10_000
_BATCH_VALUES = 1 << 20
_POOL_VALUES = 1 << 24
_CORNER_ROUNDS = 4
_SPLITS_TRIED = 16
# Near a jump or a pole, halving never closes the gap.
_MOST_ROUNDS = 300


def box_cost(program: Program) -> int:
    return _SLOPE_COST * program.cost + 20 * len(program.inputs)


def round_cost(program: Program) -> int:
    return _ROUND_COST * (program.cost - program.rows + 60)


def best_corner(program: Program, low: Array, high: Array, sign: int) -> Flags:
    """Which inputs to take at their upper ends, following the gradient from the box's middle."""
    point, rising = (low + high) / 2, np.zeros(len(low), bool)
    for _ in range(_CORNER_ROUNDS):
        slopes = sign * program.slopes(point, point)[1][:, :, 0]
        with np.errstate(invalid="ignore"):
            leaning = slopes[0] + slopes[1]
        rising, earlier = np.where(np.isnan(leaning), sign > 0, leaning > 0), rising
        if (rising == earlier).all():
            break
        point = np.where(rising[:, None], high, low)
    return rising


def best_split(program: Program, low: Array, high: Array, rows: Sequence[int]) -> int | None:
    """Of these inputs, the one that narrows a box's bounds most when taken at each end in turn."""
    with np.errstate(all="ignore"):
        falls, rises = program.slopes(low, high)[1][:, rows, 0]
        doubt = np.nan_to_num(np.minimum(-falls, rises) * (high - low)[rows, 0])
    tried = [rows[at] for at in np.argsort(-doubt, kind="stable")[:_SPLITS_TRIED] if doubt[at] > 0]
    least, most = (np.repeat(ends, 2 * len(tried), axis=1) for ends in (low, high))
    for at, row in enumerate(tried):
        least[row, 2 * at + 1], most[row, 2 * at] = high[row, 0], low[row, 0]
    if not tried:
        return None
    lower, upper = (ends[0].reshape(-1, 2) for ends in program.bounds(least, most))
    return tried[int(np.argmin(upper.max(axis=1) - lower.min(axis=1)))]


@dataclass
class _Pool:
    """Parts of boxes that may still hold a better value."""

    owner: NDArray[np.int64]
    bound: Array
    low: Array
    high: Array

    def take(self, which: NDArray[np.int64] | Flags) -> _Pool:
        return _Pool(self.owner[which], self.bound[which], self.low[:, which], self.high[:, which])

    @staticmethod
    def joined(*pools: _Pool) -> _Pool:
        columns = zip(*((p.owner, p.bound, p.low, p.high) for p in pools), strict=True)
        return _Pool(*(np.concatenate(column, axis=-1) for column in columns))


@dataclass(frozen=True)
class Search:
    """Looks for the greatest value of `sign` times the program's one output."""

    program: Program
    #: For each input, whether the output's extremes lie at its ends.
    at_ends: Flags
    sign: int
    #: A gap that is not worth closing: this much, or this share of the value.
    absolute: float
    relative: float

    def run(
        self, low: Array, high: Array, bound: Array, reached: Array, effort: float
    ) -> tuple[Array, Array]:
        """Returns better bounds and better values reached, after about `effort` rows of work."""
        best, closed = self.sign * reached, np.full(len(bound), -np.inf)
        pool = _Pool(np.arange(len(bound)), self.sign * bound, low, high)
        widths = high - low
        endless = ~np.isfinite(widths.sum(axis=0))
        batch = max(_BATCH_VALUES // (len(low) + len(self.program.steps)), 1)
        with np.errstate(all="ignore"):
            for _ in range(_MOST_ROUNDS):
                gap = pool.bound - best[pool.owner]
                worth = gap > self.absolute + self.relative * np.abs(best[pool.owner])
                worth &= ~endless[pool.owner]
                np.maximum.at(closed, pool.owner[~worth], pool.bound[~worth])
                pool, gap = pool.take(worth), gap[worth]
                effort -= round_cost(self.program)
                size = int(min(batch, len(gap), effort // box_cost(self.program)))
                if size <= 0 or pool.low.size > _POOL_VALUES:
                    break
                effort -= size * box_cost(self.program)
                order = np.argsort(-gap, kind="stable")
                parts = self._examine(pool.take(order[:size]), best, widths)
                pool = _Pool.joined(pool.take(order[size:]), *parts)
        np.maximum.at(closed, pool.owner, pool.bound)
        return self.sign * np.maximum(closed, best), self.sign * best

    def _examine(self, pool: _Pool, best: Array, widths: Array) -> list[_Pool]:
        """Improves `best` in place, and returns what is left of the parts."""
        ends, slopes = self.program.slopes(pool.low, pool.high)
        if self.sign < 0:
            ends, slopes = -ends[::-1], -slopes[::-1]
        low = np.where(slopes[0] >= 0, pool.high, pool.low)
        high = np.where(slopes[1] <= 0, low, pool.high)
        corner = np.where(slopes[0] + slopes[1] < 0, low, high)
        centre = np.where(self.at_ends[:, None], corner, (low + high) / 2)
        values = self.sign * self.program.values(np.concatenate([corner, centre], axis=1))[0]
        at_corner, at_centre = np.split(values, 2)
        np.maximum.at(best, pool.owner, np.maximum(at_corner, at_centre))
        # The mean-value form, whose excess shrinks with the square of a part's size.
        climb = np.maximum(iv.times(slopes[0], low - centre), iv.times(slopes[1], high - centre))
        bound = np.fmin(np.minimum(pool.bound, ends[1]), at_centre + climb.sum(axis=0))
        narrowed = ((high - low < pool.high - pool.low) | (low == high).all(axis=0)).any(axis=0)
        left = _Pool(pool.owner, bound, low, high)
        return [
            left.take(narrowed),
            *self._halves(left.take(~narrowed), slopes[:, :, ~narrowed], widths),
        ]

    def _halves(self, pool: _Pool, slopes: Array, widths: Array) -> list[_Pool]:
        width = pool.high - pool.low
        doubt = iv.times(width, slopes[1] - slopes[0])
        shares = np.where(np.isinf(doubt), width / widths[:, pool.owner], -1.0)
        row = np.where(np.isinf(doubt).any(axis=0), shares.argmax(axis=0), doubt.argmax(axis=0))
        at = row, np.arange(len(row))
        middle = (pool.low[at] + pool.high[at]) / 2
        first_high, second_low = pool.high.copy(), pool.low.copy()
        first_high[at] = np.where(self.at_ends[row], pool.low[at], middle)
        second_low[at] = np.where(self.at_ends[row], pool.high[at], middle)
        return [
            _Pool(pool.owner, pool.bound, pool.low, first_high),
            _Pool(pool.owner, pool.bound, second_low, pool.high),
        ]
