"""MEF's numerical, Boolean and conditional operations, with one, two or three arguments."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from opsa_uq.arithmetic import intervals as iv
from opsa_uq.arithmetic.intervals import ANYTHING, ONE, RISING, ZERO, Interval, Value
from opsa_uq.arithmetic.operation import Operation

_MINUS_ONE: Interval = (-1.0, -1.0)


def _rising(function: Callable[[Value], Value], slope: Callable[[Interval], Interval]) -> Operation:
    return Operation(function, lambda a: iv.rising(function, a), lambda a: [slope(a)])


def _stepping(value: Callable[..., Value], bounds: Callable[..., Interval]) -> Operation:
    """An operation that is flat except where it jumps."""

    def slopes(*args: Interval) -> Sequence[Interval]:
        return [iv.select(np.equal(*bounds(*args)), ZERO, ANYTHING)] * len(args)

    return Operation(lambda *args: value(*args) * 1.0, bounds, slopes)


def _rounding(function: Callable[[Value], Value]) -> Operation:
    return _rising(function, lambda a: iv.select(function(a[0]) == function(a[1]), ZERO, RISING))


def _cosh(a: Interval) -> Interval:
    return iv.rising(np.cosh, iv.absolute(a))


def _asin_slope(a: Interval) -> Interval:
    return iv.reciprocal(iv.rising(np.sqrt, _not_negative(iv.subtract(ONE, iv.square(a)))))


def _not_negative(a: Interval) -> Interval:
    return np.maximum(a[0], 0.0), np.maximum(a[1], 0.0)


def _log_slope(a: Interval) -> Interval:
    return iv.reciprocal(_not_negative(a))


def _power_slopes(base: Interval, exponent: Interval) -> Sequence[Interval]:
    by_base = iv.multiply(exponent, iv.power(base, iv.subtract(exponent, ONE)))
    by_exponent = iv.multiply(iv.rising(np.log, base), iv.power(base, exponent))
    return [
        iv.select(_crosses_zero(base) & np.less(exponent[0], 0), ANYTHING, by_base),
        by_exponent,
    ]


def _crosses_zero(a: Interval) -> Value:
    # Zero is positive zero, so a pole there lies inside an interval that ends at it.
    return np.less(a[0], 0) & np.greater_equal(a[1], 0)


def _division_slopes(a: Interval, b: Interval) -> Sequence[Interval]:
    by_divisor = iv.negate(iv.divide(a, iv.square(b)))
    return [iv.reciprocal(b), iv.select(_crosses_zero(b), ANYTHING, by_divisor)]


def _tangent_slopes(a: Interval) -> Sequence[Interval]:
    tangent = iv.tangent(a)
    return [iv.select(np.isinf(tangent[1]), ANYTHING, iv.add(ONE, iv.square(tangent)))]


def _less(a: Interval, b: Interval) -> Interval:
    # Written so that an end that is undefined rules nothing out.
    return np.less(a[1], b[0]) * 1.0, ~np.greater_equal(a[0], b[1]) * 1.0


def _opposite(a: Interval) -> Interval:
    return iv.subtract(ONE, a)


def _differs(a: Interval, b: Interval) -> Interval:
    return iv.truth(iv.subtract(a, b))


def _smaller(a: Interval, b: Interval) -> Interval:
    return np.minimum(a[0], b[0]), np.minimum(a[1], b[1])


def _larger(a: Interval, b: Interval) -> Interval:
    return np.maximum(a[0], b[0]), np.maximum(a[1], b[1])


def _at_most(a: Interval, b: Interval) -> Interval:
    return _opposite(_less(b, a))


def _choice_slopes(condition: Interval, then: Interval, otherwise: Interval) -> Sequence[Interval]:
    taken = iv.truth(condition)
    return [iv.select(np.equal(*taken), ZERO, ANYTHING), taken, _opposite(taken)]


def _sign(a: Interval) -> Interval:
    return np.where(np.greater_equal(a[0], 0), 1.0, -1.0), np.where(np.less(a[1], 0), -1.0, 1.0)


def _overlap(a: Interval, b: Interval) -> Interval:
    # Rounding can leave two enclosures of one number just apart.
    return iv.hull(np.fmax(a[0], b[0]), np.fmin(a[1], b[1]))


ELEMENTARY: dict[str, Operation] = {
    # also(a, b) is one quantity written in two ways.
    "also": Operation(lambda a, b: a, _overlap, lambda a, b: [ONE, ZERO]),
    "neg": Operation(np.negative, iv.negate, lambda a: [_MINUS_ONE]),
    "add": Operation(np.add, iv.add, lambda a, b: [ONE, ONE]),
    "sub": Operation(np.subtract, iv.subtract, lambda a, b: [ONE, _MINUS_ONE]),
    "mul": Operation(np.multiply, iv.multiply, lambda a, b: [b, a]),
    "div": Operation(np.divide, iv.divide, _division_slopes),
    # A division in which 0 / 0 is 0: nothing is gained where nothing is at risk.
    "ratio": Operation(lambda a, b: iv.times(a, np.divide(1.0, b)), iv.divide, _division_slopes),
    "abs": Operation(np.abs, iv.absolute, lambda a: [_sign(a)]),
    "acos": Operation(
        np.arccos,
        lambda a: (np.arccos(a[1]), np.arccos(a[0])),
        lambda a: [iv.negate(_asin_slope(a))],
    ),
    "asin": _rising(np.arcsin, _asin_slope),
    "atan": _rising(np.arctan, lambda a: iv.reciprocal(iv.add(ONE, iv.square(a)))),
    "cos": Operation(np.cos, iv.cosine, lambda a: [iv.negate(iv.sine(a))]),
    "sin": Operation(np.sin, iv.sine, lambda a: [iv.cosine(a)]),
    "tan": Operation(np.tan, iv.tangent, _tangent_slopes),
    "cosh": Operation(np.cosh, _cosh, lambda a: [iv.rising(np.sinh, a)]),
    "sinh": _rising(np.sinh, _cosh),
    "tanh": _rising(np.tanh, lambda a: iv.reciprocal(iv.square(_cosh(a)))),
    "exp": _rising(np.exp, lambda a: iv.rising(np.exp, a)),
    "expm1": _rising(np.expm1, lambda a: iv.rising(np.exp, a)),
    "log": _rising(np.log, _log_slope),
    "log10": _rising(np.log10, lambda a: iv.multiply(_log_slope(a), (np.log10(np.e),) * 2)),
    "sqrt": _rising(np.sqrt, lambda a: iv.divide((0.5, 0.5), iv.rising(np.sqrt, _not_negative(a)))),
    "ceil": _rounding(np.ceil),
    "floor": _rounding(np.floor),
    "mod": Operation(np.fmod, iv.remainder),
    "pow": Operation(np.power, iv.power, _power_slopes),
    "min": Operation(np.minimum, _smaller, lambda a, b: [_at_most(a, b), _less(b, a)]),
    "max": Operation(np.maximum, _larger, lambda a, b: [_at_most(b, a), _less(a, b)]),
    "not": _stepping(np.logical_not, lambda a: _opposite(iv.truth(a))),
    "and": _stepping(np.logical_and, lambda a, b: _smaller(iv.truth(a), iv.truth(b))),
    "or": _stepping(np.logical_or, lambda a, b: _larger(iv.truth(a), iv.truth(b))),
    "eq": _stepping(np.equal, lambda a, b: _opposite(_differs(a, b))),
    "df": _stepping(np.not_equal, _differs),
    "lt": _stepping(np.less, _less),
    "gt": _stepping(np.greater, lambda a, b: _less(b, a)),
    "leq": _stepping(np.less_equal, _at_most),
    "geq": _stepping(np.greater_equal, lambda a, b: _at_most(b, a)),
    "ite": Operation(lambda c, a, b: np.where(np.not_equal(c, 0), a, b), iv.choose, _choice_slopes),
}
