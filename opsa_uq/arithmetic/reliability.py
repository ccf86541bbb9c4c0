"""MEF's built-in failure models, and the quantile functions that nested deviates need."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from opsa_uq.arithmetic import intervals as iv
from opsa_uq.arithmetic.intervals import FALLING, ONE, RISING, Interval, Value
from opsa_uq.arithmetic.operation import Operation, by_corners
from opsa_uq.arithmetic.periodic_test import PERIODIC_TEST

T = TypeVar("T")


def _positive(shape: Value) -> Value:
    """A shape of 0 is the end of a support, and stands for the limit there."""
    return np.where(np.equal(shape, 0), 1e-30, shape)


def _gamma_quantile(level: Value, shape: Value) -> Value:
    from scipy.special import gammaincinv

    return gammaincinv(_positive(shape), level)


def _beta_quantile(level: Value, alpha: Value, beta: Value) -> Value:
    from scipy.special import betaincinv

    return betaincinv(_positive(alpha), _positive(beta), level)


def _blend(share: Value, start: Value, end: Value) -> Value:
    return (1 - share) * start + share * end


def _blend_bounds(share: Interval, start: Interval, end: Interval) -> Interval:
    return iv.hull(*(_blend(s, a, b) for s in share for a in start for b in end))


def _share(part: Value, rest: Value) -> Value:
    return np.where(np.equal(part, 0), 0.0, np.divide(1.0, 1.0 + np.divide(rest, part)))


def _share_slopes(part: Interval, rest: Interval) -> Sequence[Interval]:
    whole_squared = iv.square(iv.add(part, rest))
    jumps = np.less_equal(whole_squared[0], 0)
    return [
        iv.select(jumps, RISING, iv.divide(rest, whole_squared)),
        iv.select(jumps, FALLING, iv.negate(iv.divide(part, whole_squared))),
    ]


RELIABILITY: dict[str, Operation] = {
    # blend(share, start, end) moves from start to end; a uniform share makes a uniform deviate.
    "blend": Operation(
        _blend,
        _blend_bounds,
        lambda share, start, end: [iv.subtract(end, start), iv.subtract(ONE, share), share],
    ),
    # share(part, rest) is part / (part + rest) for numbers that are not negative, and 0 for 0 / 0.
    "share": Operation(_share, by_corners(_share, RISING, FALLING).bounds, _share_slopes),
    "gamma-quantile": by_corners(_gamma_quantile, RISING, RISING),
    "beta-quantile": by_corners(_beta_quantile, RISING, RISING, FALLING),
    "periodic-test": PERIODIC_TEST,
}


def expand_built_in(
    op: str, args: Sequence[T], apply: Callable[..., T], constant: Callable[[float], T]
) -> T:
    """Write a built-in so that small probabilities keep their digits."""
    zero, one = constant(0.0), constant(1.0)

    def failed_by(hazard: T) -> T:
        return apply("neg", apply("expm1", apply("neg", hazard)))

    if op == "exponential" and len(args) == 2:
        return failed_by(apply("mul", *args))
    if op in ("exponential", "GLM"):
        on_demand, rate, repair, time = args
        settled = failed_by(apply("mul", apply("add", rate, repair), time))
        return apply("blend", settled, on_demand, apply("share", rate, repair))
    if op == "Weibull":
        scale, shape, shift, time = args
        age = apply("max", apply("sub", time, shift), zero)
        return failed_by(apply("pow", apply("div", age, scale), shape))
    if len(args) == 4:
        rate, interval, first, time = args
        since_test = apply("mod", apply("sub", time, first), interval)
        # At the very moment of a test, the failures since the last one are still hidden.
        hidden_for = apply("ite", since_test, since_test, interval)
        exposure = apply("ite", apply("leq", time, first), time, hidden_for)
        return failed_by(apply("mul", rate, exposure))
    if len(args) == 5:
        rate, repair, interval, first, time = args
        args = [rate, rate, repair, interval, first, zero, zero, one, one, zero, time]
    return apply("periodic-test", *args)
