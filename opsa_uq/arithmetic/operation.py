"""What the evaluator needs to know about an operation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from opsa_uq.arithmetic.intervals import ANYTHING, Interval, Value


def unknown_slopes(*args: Interval) -> Sequence[Interval]:
    return [ANYTHING] * len(args)


@dataclass(frozen=True)
class Operation:
    """`bounds` encloses `value` over a box, and `slopes` each difference quotient in it."""

    value: Callable[..., Value]
    bounds: Callable[..., Interval]
    slopes: Callable[..., Sequence[Interval]] = unknown_slopes
    #: Whether `bounds` is an interval even at a point, `value` being just one member of it.
    thick: bool = False


def by_corners(value: Callable[..., Value], *directions: Interval) -> Operation:
    """An operation that rises or falls with each argument, as `directions` says."""
    rises = [direction[0] >= 0 for direction in directions]

    def bounds(*args: Interval) -> Interval:
        lowest = value(*(arg[not up] for arg, up in zip(args, rises, strict=True)))
        return lowest, value(*(arg[up] for arg, up in zip(args, rises, strict=True)))

    return Operation(value, bounds, lambda *args: directions)
