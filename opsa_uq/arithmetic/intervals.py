"""Interval arithmetic on arrays. An interval is a pair (lower, upper); ends may be infinite."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

# An array over samples, or one float for them all.
Value = Any
Interval = tuple[Value, Value]

ANYTHING: Interval = (-np.inf, np.inf)
RISING: Interval = (0.0, np.inf)
FALLING: Interval = (-np.inf, 0.0)
UNIT: Interval = (0.0, 1.0)
ZERO: Interval = (0.0, 0.0)
ONE: Interval = (1.0, 1.0)


def hull(*values: Value) -> Interval:
    return reduce(np.minimum, values), reduce(np.maximum, values)


def select(condition: Value, then: Interval, otherwise: Interval) -> Interval:
    return np.where(condition, then[0], otherwise[0]), np.where(condition, then[1], otherwise[1])


def negate(a: Interval) -> Interval:
    return -a[1], -a[0]


def add(a: Interval, b: Interval) -> Interval:
    return a[0] + b[0], a[1] + b[1]


def subtract(a: Interval, b: Interval) -> Interval:
    return a[0] - b[1], a[1] - b[0]


def times(a: Value, b: Value) -> Value:
    # An infinite end is a limit that is never reached, so zero times it is zero.
    product = np.multiply(a, b)
    if np.isnan(product).any():
        return np.where(np.equal(a, 0) | np.equal(b, 0), 0.0, product)
    return product


def multiply(a: Interval, b: Interval) -> Interval:
    return hull(times(a[0], b[0]), times(a[0], b[1]), times(a[1], b[0]), times(a[1], b[1]))


def reciprocal(a: Interval) -> Interval:
    low, high = a
    straddles = np.less(low, 0) & np.greater(high, 0)
    lower = np.where(np.equal(high, 0) & np.less(low, 0), -np.inf, np.divide(1.0, high + 0.0))
    return select(straddles, ANYTHING, (lower, np.divide(1.0, low + 0.0)))


def divide(a: Interval, b: Interval) -> Interval:
    return multiply(a, reciprocal(b))


def absolute(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0.0), np.maximum(-a[0], a[1])


def square(a: Interval) -> Interval:
    low, high = absolute(a)
    return low * low, high * high


def rising(function: Callable[[Value], Value], a: Interval) -> Interval:
    return function(a[0]), function(a[1])


def _contains_phase(a: Interval, phase: float, period: float) -> Value:
    return np.floor((a[1] - phase) / period) >= np.ceil((a[0] - phase) / period)


def _wave(function: Callable[[Value], Value], crest: float, a: Interval) -> Interval:
    low, high = hull(function(a[0]), function(a[1]))
    return (
        np.where(_contains_phase(a, crest + np.pi, 2 * np.pi), -1.0, low),
        np.where(_contains_phase(a, crest, 2 * np.pi), 1.0, high),
    )


def sine(a: Interval) -> Interval:
    return _wave(np.sin, np.pi / 2, a)


def cosine(a: Interval) -> Interval:
    return _wave(np.cos, 0.0, a)


def tangent(a: Interval) -> Interval:
    return select(_contains_phase(a, np.pi / 2, np.pi), ANYTHING, rising(np.tan, a))


def power(base: Interval, exponent: Interval) -> Interval:
    """NaN where a negative base meets an exponent that is not one whole number."""
    corners = hull(*(np.power(b, e) for b in base for e in exponent))
    whole = np.equal(exponent[0], exponent[1]) & np.equal(np.floor(exponent[0]), exponent[0])
    size = np.abs(exponent[0])
    magnitude = select(np.equal(np.mod(size, 2), 0), absolute(base), base)
    raised = np.power(magnitude[0], size), np.power(magnitude[1], size)
    signed = select(np.less(exponent[0], 0), reciprocal(raised), raised)
    return select(np.greater_equal(base[0], 0), corners, select(whole, signed, (np.nan, np.nan)))


def remainder(a: Interval, b: Interval) -> Interval:
    """The remainder with the sign of `a`."""
    largest = absolute(b)[1]
    quotient = rising(np.trunc, divide(a, b))
    anywhere = np.clip(a[0], -largest, 0.0), np.clip(a[1], 0.0, largest)
    ends = hull(*(np.fmod(x, y) for x in a for y in b))
    # Rounding in the quotient can hide a step, so the unbroken line must agree with the ends.
    line = subtract(a, multiply(quotient, b))
    unbroken = np.equal(*quotient) & np.isclose(line[0], ends[0]) & np.isclose(line[1], ends[1])
    return select(unbroken | (np.equal(*a) & np.equal(*b)), ends, anywhere)


def truth(a: Interval) -> Interval:
    """Whether the value is surely, and possibly, other than zero."""
    surely = np.greater(a[0], 0) | np.less(a[1], 0)
    possibly = np.not_equal(a[0], 0) | np.not_equal(a[1], 0)
    return surely * 1.0, possibly * 1.0


def choose(condition: Interval, then: Interval, otherwise: Interval) -> Interval:
    surely, possibly = truth(condition)
    # A branch is often undefined just where the condition avoids it; it then bounds nothing.
    both = np.minimum(then[0], otherwise[0]), np.maximum(then[1], otherwise[1])
    either = select(np.isnan(both[0]) | np.isnan(both[1]), ANYTHING, both)
    return select(surely > 0, then, select(possibly > 0, either, otherwise))
