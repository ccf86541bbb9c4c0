"""The mean of a quantity over the joint states of a few dependent events.

Arguments are the events' probabilities, then the quantity in each state; bit i of a state's number
says that event i occurs.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial, reduce

import numpy as np

from opsa_uq.arithmetic import intervals as iv
from opsa_uq.arithmetic.intervals import ANYTHING, Interval, Value
from opsa_uq.arithmetic.operation import Operation
from opsa_uq.plant.objective.gates import EXTREMES, is_precise, typical


def _pair_cells(case: str, p: Value, q: Value) -> Sequence[Value]:
    if case == "independent":
        return (1 - p) * (1 - q), p * (1 - q), (1 - p) * q, p * q
    if case == "perfect":
        return 1 - np.maximum(p, q), np.maximum(p - q, 0), np.maximum(q - p, 0), np.minimum(p, q)
    spare = 1 - np.maximum(p, q) - np.minimum(p, q)
    return np.maximum(spare, 0), np.minimum(p, 1 - q), np.minimum(q, 1 - p), np.maximum(-spare, 0)


def _pair_most(dependence: str, events: Sequence[Interval], values: Sequence[Value]) -> Value:
    """The mean is linear in the joint probability, so its greatest is in an extreme case.

    There it is bilinear, or linear on either side of a crease, so it is greatest at a corner of
    the box or where the crease leaves it.
    """
    first, second = events
    means = []
    for case in set(EXTREMES[dependence]):
        points = [(p, q) for p in first for q in second]
        if case != "independent":
            facing = (lambda x: x) if case == "perfect" else (lambda x: 1 - x)
            points += [(p, np.clip(facing(p), *second)) for p in first]
            points += [(np.clip(facing(q), *first), q) for q in second]
        means += [_weighted(_pair_cells(case, p, q), values) for p, q in points]
    return reduce(np.maximum, means)


def _weighted(cells: Sequence[Value], values: Sequence[Value]) -> Value:
    return sum(iv.times(cell, value) for cell, value in zip(cells, values, strict=True))


def _nested_most(lows: Value, highs: Value, values: Value) -> Value:
    """Perfect dependence: event i occurs while one uniform number is below its probability.

    As that number rises the set of events shrinks, and the best such chain is found span by span.
    """
    states = np.arange(len(values))
    edges = np.sort([np.zeros_like(lows[0]), *lows, *highs, np.ones_like(lows[0])], axis=0)
    best = np.zeros_like(values)
    for start, end in zip(edges[:-1], edges[1:], strict=True):  # noqa: RUF007 - rows of an array
        allowed = np.ones(values.shape, bool)
        for event, (low, high) in enumerate(zip(lows, highs, strict=True)):
            best = np.maximum(best, best[states | 1 << event])
            occurs = (states >> event & 1)[:, None] > 0
            allowed &= np.where(occurs, high > start, low < end) | (start == end)
        best = np.where(allowed, best + iv.times(end - start, values), -np.inf)
    return best.max(axis=0)


def _most(dependence: str, events: Sequence[Interval], values: Sequence[Value]) -> Value:
    if len(events) == 2:
        return _pair_most(dependence, events, values)
    count = len(events)
    ends = np.broadcast_arrays(
        *(end for side in zip(*events, strict=True) for end in side), *values
    )
    flat = np.array(ends, float).reshape(len(ends), -1)
    arrays = flat[:count], flat[count : 2 * count], flat[2 * count :]
    if dependence == "perfect":
        return _nested_most(*arrays).reshape(ends[0].shape)
    from opsa_uq.plant.objective.simplex import greatest_means

    sign = {"positive": 1, "negative": -1, "unknown": 0}[dependence]
    return greatest_means(*arrays, sign).reshape(ends[0].shape)


def _bounds(count: int, dependence: str, *args: Interval) -> Interval:
    events, values = args[:count], args[count:]
    lower = -_most(dependence, events, [-value[0] for value in values])
    upper = _most(dependence, events, [value[1] for value in values])
    # A mean lies among its values, whatever rounding does.
    least, most = iv.hull(*(end for value in values for end in value))
    return np.clip(lower, least, most) + 0.0, np.clip(upper, least, most)


def _value(count: int, dependence: str, *args: Value) -> Value:
    if typical(dependence) != "independent":
        return _most(dependence, [(p, p) for p in args[:count]], args[count:])
    values = args[count:]
    for p in args[:count]:
        values = tuple((1 - p) * values[s] + p * values[s + 1] for s in range(0, len(values), 2))
    return values[0]


def _slopes(count: int, *args: Interval) -> Sequence[Interval]:
    """Raising one probability moves mass between states that differ in that event alone."""
    values = args[count:]
    slopes = []
    for event in range(count):
        without = [state for state in range(len(values)) if not state >> event & 1]
        steps = [iv.subtract(values[state | 1 << event], values[state]) for state in without]
        slopes.append(iv.hull(*(end for step in steps for end in step)))
    return [*slopes, *[iv.UNIT] * len(values)]


def _rough_slopes(count: int, *args: Interval) -> Sequence[Interval]:
    return [*[ANYTHING] * count, *[iv.UNIT] * (len(args) - count)]


@cache
def joint_mean(count: int, dependence: str) -> Operation:
    """For three events or more, `positive` and `negative` constrain each pair."""
    precise = is_precise(dependence)
    return Operation(
        partial(_value, count, dependence),
        partial(_bounds, count, dependence),
        partial(_slopes if precise else _rough_slopes, count),
        thick=not precise,
    )


def _frank(theta: float, p: Value, q: Value) -> Value:
    if theta < -30:
        # exp(-theta) would overflow, so the ratio is formed from logarithms.
        logs = np.log(-np.expm1(theta * p)) + np.log(-np.expm1(theta * q)) - theta * (p + q - 1)
        return np.logaddexp(0.0, logs - np.log(-np.expm1(theta))) / -theta
    ratio = np.expm1(-theta * p) * np.expm1(-theta * q) / np.expm1(-theta)
    if theta < 0:
        return -np.log1p(ratio) / theta
    # Near -1 the ratio has lost its digits; this equal form has only positive terms.
    low, high = np.minimum(p, q), np.maximum(p, q)
    rest = -np.expm1(-theta * high) - np.exp(-theta * (high - low)) * np.expm1(-theta * (1 - high))
    far = low - np.log(rest / -np.expm1(-theta)) / theta
    return np.where(ratio > -0.5, -np.log1p(ratio) / theta, far)


def _frank_bounds(theta: float, p: Interval, q: Interval) -> Interval:
    return _frank(theta, p[0], q[0]), _frank(theta, p[1], q[1])


def _frank_slopes(theta: float, p: Interval, q: Interval) -> Sequence[Interval]:
    def slope(own: Value, other: Value) -> Value:
        odds = np.expm1(-theta * (1 - other)) / np.expm1(-theta * other)
        return np.nan_to_num(1 / (1 + np.exp(theta * (own - other)) * odds), nan=0.5)

    def over(own: Interval, other: Interval) -> Interval:
        # The slope is monotone in each probability.
        span = iv.hull(*(slope(x, y) for x in own for y in other))
        return span if abs(theta) < 300 else iv.UNIT

    return [over(p, q), over(q, p)]


@cache
def frank(theta: float) -> Operation:
    """The probability that both of two events occur, under Frank's copula; theta is not 0."""
    return Operation(*(partial(f, theta) for f in (_frank, _frank_bounds, _frank_slopes)))  # type: ignore[arg-type]
