"""MEF's random deviates, as entries or, where their arguments vary, as formulas."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from opsa_uq.attach.expressions import apply, constant
from opsa_uq.errors import InputError
from opsa_uq.model import Expression, Model
from opsa_uq.model.walks import parameters_under

_FAMILIES = ("uniform", "normal", "lognormal", "gamma", "beta")
DEVIATES = frozenset((*(f"{family}-deviate" for family in _FAMILIES), "histogram"))
STANDARD_UNIFORM = {"kind": "uniform", "lower": 0.0, "upper": 1.0}
STANDARD_NORMAL = {"kind": "normal", "mean": 0.0, "sd": 1.0}
_LARGEST_EXPONENT = 709


def describe(deviate: Expression, values: Sequence[float]) -> tuple[float, dict[str, Any] | None]:
    """Check a deviate's arguments, and return its mean and its entry (None if it has no spread)."""

    def require(holds: bool, rule: str) -> None:
        if not holds:
            given = ", ".join(f"{value:g}" for value in values[:9])
            raise InputError(f"in <{deviate.op}> ({given}), {rule}", deviate.where)

    require(all(map(math.isfinite, values)), "every argument must be a finite number")
    match deviate.op, values:
        case "uniform-deviate", [lower, upper]:
            require(lower <= upper, "the lower bound must not be above the upper")
            entry = {"kind": "uniform", "lower": lower, "upper": upper}
            return (lower + upper) / 2, entry if lower < upper else None
        case "normal-deviate", [mean, sd]:
            require(sd >= 0, "the standard deviation must not be negative")
            return mean, {"kind": "normal", "mean": mean, "sd": sd} if sd else None
        case "lognormal-deviate", [mu, sigma]:
            require(sigma >= 0, "sigma must not be negative")
            require(mu + sigma * sigma / 2 < _LARGEST_EXPONENT, "the mean is too large")
            entry = {"kind": "lognormal", "mu": mu, "sigma": sigma}
            return math.exp(mu + sigma * sigma / 2), entry if sigma else None
        case "lognormal-deviate", [mean, factor, level]:
            require(mean >= 0, "the mean must not be negative")
            require(factor >= 1, "the error factor must be at least 1")
            require(0.5 < level < 1, "the level must be above 0.5 and below 1")
            if level != 0.95:
                power = _normal_quantile(0.95) / _normal_quantile(level)
                require(power * math.log(factor) < _LARGEST_EXPONENT, "the spread is too large")
                factor **= power
            entry = {"kind": "lognormal", "mean": mean, "error-factor": factor}
            return mean, entry if mean and factor > 1 else None
        case "gamma-deviate", [shape, scale]:
            require(shape > 0 and scale > 0, "the shape and the scale must be positive")
            return shape * scale, {"kind": "gamma", "shape": shape, "scale": scale}
        case "beta-deviate", [alpha, beta]:
            require(alpha > 0 and beta > 0, "alpha and beta must be positive")
            return alpha / (alpha + beta), {"kind": "beta", "alpha": alpha, "beta": beta}
    masses, outcomes = list(values[::2]), list(values[1::2])
    require(min(masses) >= 0, "the bins' bounds must rise, and no weight may be negative")
    mean = math.fsum(x * mass for x, mass in zip(outcomes, masses, strict=True))
    return mean, {"kind": "discrete", "values": outcomes, "masses": masses}


def of_plain_numbers(expression: Expression) -> tuple[float, dict[str, Any] | None] | None:
    """As `describe`, if the expression is one distribution that refers to nothing else."""
    args = expression.args
    if expression.op not in DEVIATES:
        return (expression.value, None) if expression.op == "constant" else None
    if all(arg.op == "constant" for arg in args):
        return describe(expression, [arg.value for arg in args])
    if expression.op != "histogram" or any(a.op != "constant" for a in args[::2]):
        return None
    bins = [of_plain_numbers(arg) for arg in args[1::2] if arg.op != "histogram"]
    known = [found for found in bins if found is not None]
    if 2 * len(known) < len(args):
        return None
    # A histogram of distributions is their mixture, and so still one input.
    masses = [mass.value for mass in args[::2]]
    pairs = list(zip(masses, known, strict=True))
    mean, _ = describe(expression, [x for mass, (value, _) in pairs for x in (mass, value)])
    sources = [
        {**(entry or {"kind": "point", "value": value}), "weight": mass}
        for mass, (value, entry) in pairs
    ]
    return mean, {"kind": "combination", "rule": "mixture", "sources": sources}


def needs_fixed_level(deviate: Expression) -> bool:
    return deviate.op == "lognormal-deviate" and len(deviate.args) == 3


def as_formula(
    deviate: Expression,
    args: Sequence[Expression],
    values: Sequence[float],
    draw: Callable[[dict[str, Any]], Expression],
) -> Expression:
    """Write a deviate through one standard input, which `draw` makes from its entry."""
    half = constant(0.5)
    match deviate.op, args:
        case "uniform-deviate", [lower, upper]:
            sampled = apply("blend", draw(STANDARD_UNIFORM), lower, upper)
            mean = apply("mul", half, apply("add", lower, upper))
        case "normal-deviate", [mean, sd]:
            sampled = apply("add", mean, apply("mul", sd, draw(STANDARD_NORMAL)))
        case "lognormal-deviate", [mu, sigma]:
            sampled = apply("exp", apply("add", mu, apply("mul", sigma, draw(STANDARD_NORMAL))))
            mean = apply("exp", apply("add", mu, apply("mul", half, sigma, sigma)))
        case "lognormal-deviate", [mean, factor, _]:
            sigma = apply("div", apply("log", factor), constant(_normal_quantile(values[2])))
            shifted = apply("sub", draw(STANDARD_NORMAL), apply("mul", half, sigma))
            sampled = apply("mul", mean, apply("exp", apply("mul", sigma, shifted)))
        case "gamma-deviate", [shape, scale]:
            sampled = apply("mul", scale, apply("gamma-quantile", draw(STANDARD_UNIFORM), shape))
            mean = apply("mul", shape, scale)
        case "beta-deviate", [alpha, beta]:
            sampled = apply("beta-quantile", draw(STANDARD_UNIFORM), alpha, beta)
            mean = apply("share", alpha, beta)
        case _:
            masses, outcomes = args[::2], list(args[1::2])
            tops = [apply("add", *masses[:count]) for count in range(1, len(masses) + 1)]
            sampled = _pick(draw(STANDARD_UNIFORM), tops, outcomes)
            mean = apply("add", *map(partial(apply, "mul"), masses, outcomes))
    return Expression("nominal", (sampled, mean), where=deviate.where)


def _pick(place: Expression, tops: list[Expression], outcomes: list[Expression]) -> Expression:
    if len(outcomes) == 1:
        return outcomes[0]
    middle = len(outcomes) // 2
    return apply(
        "ite",
        apply("leq", place, tops[middle - 1]),
        _pick(place, tops[:middle], outcomes[:middle]),
        _pick(place, tops[middle:], outcomes[middle:]),
    )


def _normal_quantile(level: float) -> float:
    from statistics import NormalDist

    return NormalDist().inv_cdf(level)


def is_uncertain(model: Model, expression: Expression) -> bool:
    """Whether it holds a deviate or an input, itself or through a parameter."""
    used = (model.parameters[name] for name in parameters_under(model, expression))
    pending = [expression, *(parameter.expression for parameter in used)]
    while pending and pending[-1].op not in (*DEVIATES, "input"):
        pending += pending.pop().args
    return bool(pending)
