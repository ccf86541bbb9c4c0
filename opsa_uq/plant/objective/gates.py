"""The probability of "at least k of n" dependent arguments, and of one event given another."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from opsa_uq.arithmetic.intervals import FALLING, RISING, Interval, Value
from opsa_uq.arithmetic.operation import Operation

#: The two extreme cases that each kind of dependence lies between.
EXTREMES = {
    "independent": ("independent", "independent"),
    "perfect": ("perfect", "perfect"),
    "opposite": ("opposite", "opposite"),
    "positive": ("independent", "perfect"),
    "negative": ("opposite", "independent"),
    "unknown": ("opposite", "perfect"),
}


def is_precise(dependence: str) -> bool:
    return len(set(EXTREMES[dependence])) == 1


def typical(dependence: str) -> str:
    """The case that gives the point value."""
    return dependence if is_precise(dependence) else "independent"


def _ranked(probabilities: Sequence[Value]) -> Value:
    return np.sort(np.broadcast_arrays(*probabilities), axis=0)


def _most(needed: int, ranked: Value) -> Value:
    """Rüger's bound: were the j likeliest certain, the rest would have to supply needed - j."""
    sums = np.cumsum(ranked, axis=0)
    return np.minimum(np.min([sums[-1 - j] / (needed - j) for j in range(needed)], axis=0), 1.0)


def _least(needed: int, ranked: Value) -> Value:
    sums = np.cumsum(ranked[::-1], axis=0)
    shares = [(sums[m] - (needed - 1)) / (m + 2 - needed) for m in range(needed - 1, len(ranked))]
    return np.maximum(np.max(shares, axis=0), 0.0)


def _independent(needed: int, ranked: Value) -> Value:
    if needed == len(ranked):
        return np.prod(ranked, axis=0)
    at_least: list[Value] = [1.0] + [0.0] * needed
    for probability in ranked:
        for k in range(needed, 0, -1):
            at_least[k] = probability * at_least[k - 1] + (1 - probability) * at_least[k]
    return at_least[needed]


def _at_least(needed: int, case: str, *probabilities: Value) -> Value:
    ranked = _ranked(probabilities)
    if case == "independent":
        return _independent(needed, ranked)
    if case == "perfect":
        return ranked[-needed]
    return _most(needed, ranked) if needed == 1 else _least(needed, ranked)


def _at_least_bounds(needed: int, dependence: str, *args: Interval) -> Interval:
    lows, highs = zip(*args, strict=True)
    if dependence == "unknown":
        return _least(needed, _ranked(lows)), _most(needed, _ranked(highs))
    # The more alike the arguments, the likelier an AND and the less likely an OR.
    least, most = EXTREMES[dependence][:: -1 if needed == 1 else 1]
    return _at_least(needed, least, *lows), _at_least(needed, most, *highs)


def _slopes_within(slope: Interval, *args: Interval) -> Sequence[Interval]:
    return [slope] * len(args)


@cache
def at_least(needed: int, dependence: str) -> Operation:
    """`opposite`, `positive` and `negative` are defined only for AND and OR."""
    return Operation(
        partial(_at_least, needed, typical(dependence)),
        partial(_at_least_bounds, needed, dependence),
        partial(_slopes_within, (0.0, 1.0)),
        thick=not is_precise(dependence),
    )


def _given(case: str, known: Value, other: Value) -> Value:
    if case == "independent":
        return other
    if case == "perfect":
        return np.where(np.less(other, known), np.divide(other, known), np.sign(other))
    overlap = np.divide(other - (1 - known), known)
    return np.where(np.equal(other, 1), 1.0, np.where(overlap > 0, overlap, 0.0))


def _given_bounds(dependence: str, known: Interval, other: Interval) -> Interval:
    least, most = EXTREMES[dependence]
    return (
        _given(least, known[least == "perfect"], other[0]),
        _given(most, known[most != "perfect"], other[1]),
    )


def _given_slopes(dependence: str, known: Interval, other: Interval) -> Sequence[Interval]:
    cases = EXTREMES[dependence]
    by_known = FALLING[0] if "perfect" in cases else 0.0, RISING[1] if "opposite" in cases else 0.0
    return [by_known, RISING]


@cache
def given(dependence: str) -> Operation:
    """P(other | known), from the two events' probabilities."""
    return Operation(
        partial(_given, typical(dependence)),
        partial(_given_bounds, dependence),
        partial(_given_slopes, dependence),
        thick=not is_precise(dependence),
    )
