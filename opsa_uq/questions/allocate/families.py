"""The distributions that events are given, and the exact split of a series."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtr

from opsa_uq.hooks.uncertainty import Array


class Beta(NamedTuple):
    alpha: float
    beta: float

    @staticmethod
    def with_means(hazards: Array, spread: float) -> list[Beta]:
        """Means of 1 - exp(-hazard), all as if from one number of demands."""
        fails, works = -np.expm1(-hazards), np.exp(-hazards)
        size = 1 / (spread**2 * (fails * works).max())
        return [
            Beta(size * p, max(size * q, 1e-9))
            for p, q in zip(fails.tolist(), works.tolist(), strict=True)
        ]

    @property
    def mean(self) -> float:
        return self.alpha / (self.alpha + self.beta)

    def log_quantiles(self, scores: Array) -> Array:
        return np.log(np.maximum(betaincinv(self.alpha, self.beta, ndtr(scores)), 1e-300))

    def entry(self) -> dict[str, Any]:
        return {"kind": "beta", "alpha": float(self.alpha), "beta": float(self.beta)}


class Lognormal(NamedTuple):
    mu: float
    sigma: float

    @staticmethod
    def with_means(hazards: Array, spread: float) -> list[Lognormal]:
        """Means of 1 - exp(-hazard), all with one error factor."""
        variance = math.log1p(spread**2)
        logs = np.log(-np.expm1(-hazards)).tolist()
        return [Lognormal(log - variance / 2, math.sqrt(variance)) for log in logs]

    @property
    def mean(self) -> float:
        return math.exp(self.mu + self.sigma**2 / 2)

    def log_quantiles(self, scores: Array) -> Array:
        return self.mu + self.sigma * scores

    def entry(self) -> dict[str, Any]:
        return {"kind": "lognormal", "mu": float(self.mu), "sigma": float(self.sigma)}


Component = Beta | Lognormal


def split_series(system: Beta, weights: Array) -> list[Beta]:
    """Beta(a_i, b + a_1 + ... + a_(i-1)), whose union is Beta(a, b) since the a_i sum to a."""
    hazard = math.log1p(system.alpha / system.beta)
    parts, beta = [], system.beta
    for weight in weights.tolist():
        parts.append(Beta(beta * math.expm1(hazard * weight), beta))
        beta += parts[-1].alpha
    return parts
