"""The moments and quantiles of the distributions that books give by several of their numbers."""

from __future__ import annotations

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

from opsa_uq.errors import InputError

FAMILIES = ("lognormal", "normal", "beta", "gamma", "uniform", "loguniform")
score = NormalDist().inv_cdf
Z95 = score(0.95)


class Member(NamedTuple):
    """By mu and sigma, mean and sd, alpha and beta, shape and scale, or the two ends."""

    family: str
    first: float
    second: float

    def quantile(self, level: float) -> float:
        family, a, b = self
        if family in ("lognormal", "normal"):
            normal = a + b * score(level)
            return normal if family == "normal" else math.exp(normal)
        if family in ("uniform", "loguniform"):
            return a + level * (b - a) if family == "uniform" else a * (b / a) ** level
        from scipy.special import betaincinv, gammaincinv

        return float(betaincinv(a, b, level) if family == "beta" else gammaincinv(a, level) * b)

    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation."""
        family, a, b = self
        if family == "lognormal":
            mean = math.exp(a + b * b / 2)
            return mean, mean * math.sqrt(math.expm1(b * b))
        if family == "beta":
            return a / (a + b), math.sqrt(a * b / (a + b + 1)) / (a + b)
        if family == "gamma":
            return a * b, math.sqrt(a) * b
        if family == "uniform":
            return (a + b) / 2, abs(b - a) / math.sqrt(12)
        if family == "loguniform":
            mean = (b - a) / math.log(b / a) if a != b else a
            return mean, math.sqrt(max(mean * (a + b) / 2 - mean * mean, 0))
        return a, b

    def statistic(self, key: str) -> list[float]:
        """What a column could rightly hold. Books define the error factor in three ways."""
        if key in ("mean", "sd"):
            return [self.moments()[key == "sd"]]
        if key != "error-factor":
            return [self.quantile(0.5 if key == "median" else float(key))]
        low, median, high = map(self.quantile, (0.05, 0.5, 0.95))
        others = [math.sqrt(high / low)] if low > 0 else []
        return [high / median, *others, high / self.moments()[0]]


def with_mean(family: str, shape: float, mean: float) -> Member:
    if mean <= 0 or (family == "beta" and mean >= 1):
        raise InputError(f"a {family} distribution cannot have the mean {mean:g}")
    return Member(family, shape, shape * (1 - mean) / mean if family == "beta" else mean / shape)


def solve(miss: Callable[[float], float], low: float, high: float) -> float | None:
    """The positive number between two others at which `miss` is 0, if it changes sign."""
    from scipy.optimize import brentq

    if not miss(low) * miss(high) <= 0:
        return None
    return math.exp(brentq(lambda x: miss(math.exp(x)), math.log(low), math.log(high), xtol=1e-14))


def constrained_shape(mean: float) -> float:
    """The first shape of the beta with the mean and variance of the constrained non-informative.

    That has the density exp(b p) / sqrt(p (1 - p)), with b chosen for the mean. Its moments are
    ratios of Bessel functions, and the shape tends to 1/2 as the mean falls.
    """
    from scipy.special import i0e, i1e

    small = min(mean, 1 - mean)
    if small < 1e-5 or small > 0.5 - 1e-6:
        return 0.5 * mean / small if small > 0 else 0.5
    half = solve(lambda z: (1 - i1e(z) / i0e(z)) / 2 - small, 1e-7, 1e6) or 1.0
    ratio = float(i1e(half) / i0e(half))
    variance = (1 - ratio / half - ratio * ratio) / 4
    return mean * (mean * (1 - mean) / variance - 1)
