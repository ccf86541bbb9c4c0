"""The families' quantile functions. Each rises with its first parameter."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from opsa_uq.plugin import Array, Uncertainty, normal_score

Parameter = float | Array
#: The standard normal's 95th percentile, which defines the error factor.
Z95 = 1.6448536269514722


@dataclass(frozen=True)
class Family:
    name: str
    keys: tuple[str, str]
    #: Takes levels or, if `by_score`, standard normal scores that it may overwrite.
    formula: Callable[[Array, Parameter, Parameter], Array]
    by_score: bool = False
    #: The second parameter at which the quantile peaks, where it is not monotone in it.
    peak: Callable[[Array], Array] | None = None

    def quantile(self, level: Array, first: Parameter, second: Parameter) -> Array:
        return self.formula(normal_score(level) if self.by_score else level, first, second)


class Distribution(Uncertainty):
    """A family's member with fixed parameters."""

    nature = "probabilistic"

    def __init__(
        self, family: Family, first: float, second: float, estimate: float | None = None
    ) -> None:
        self.family, self.first, self.second = family, first, second
        self.estimate = estimate

    def quantile_bounds(self, level: Array) -> tuple[Array, Array]:
        value = self.family.quantile(level, self.first, self.second)
        return value, value

    def describe(self) -> str:
        first, second = (key.replace("-", " ") for key in self.family.keys)
        return f"{self.family.name}, {first} {self.first:g}, {second} {self.second:g}"


def _normal(score: Array, mean: Parameter, deviation: Parameter) -> Array:
    score *= deviation
    score += mean
    return score


def _lognormal(score: Array, mu: Parameter, sigma: Parameter) -> Array:
    return np.exp(_normal(score, mu, sigma), out=score)


def _lognormal_by_median(score: Array, median: Parameter, factor: Parameter) -> Array:
    return _lognormal(score, np.log(median), np.log(factor) / Z95)


def _lognormal_by_mean(score: Array, mean: Parameter, factor: Parameter) -> Array:
    sigma = np.log(factor) / Z95
    return _lognormal(score, np.log(mean) - sigma * sigma / 2, sigma)


def _worst_error_factor(level: Array) -> Array:
    # At a fixed mean, sigma * z - sigma^2 / 2 is greatest at sigma = z.
    return np.exp(Z95 * normal_score(level))


def _beta(level: Array, alpha: Parameter, beta: Parameter) -> Array:
    from scipy.special import betaincinv

    return betaincinv(alpha, beta, level)


def _gamma(level: Array, shape: Parameter, scale: Parameter) -> Array:
    from scipy.special import gammaincinv

    return gammaincinv(shape, level) * scale


def _uniform(level: Array, lower: Parameter, upper: Parameter) -> Array:
    return np.minimum(lower + level * (upper - lower), upper)


def _loguniform(level: Array, lower: Parameter, upper: Parameter) -> Array:
    return np.clip(lower ** (1 - level) * upper**level, lower, upper)


def _gumbel(level: Array, location: Parameter, scale: Parameter) -> Array:
    with np.errstate(divide="ignore"):
        return location - scale * np.log(-np.log(level))


NORMAL = Family("normal", ("mean", "sd"), _normal, by_score=True)
LOGNORMAL = Family("lognormal", ("mu", "sigma"), _lognormal, by_score=True)
LOGNORMAL_BY_MEDIAN = Family(
    "lognormal", ("median", "error-factor"), _lognormal_by_median, by_score=True
)
LOGNORMAL_BY_MEAN = Family(
    "lognormal", ("mean", "error-factor"), _lognormal_by_mean, True, _worst_error_factor
)
BETA = Family("beta", ("alpha", "beta"), _beta)
GAMMA = Family("gamma", ("shape", "scale"), _gamma)
UNIFORM = Family("uniform", ("lower", "upper"), _uniform)
LOGUNIFORM = Family("loguniform", ("lower", "upper"), _loguniform)
GUMBEL = Family("gumbel", ("location", "scale"), _gumbel)
