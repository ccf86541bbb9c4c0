"""Finds component priors for a gate: their means match the prior's, and their spread its CDF."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from opsa_uq.hooks.uncertainty import Array
from opsa_uq.questions.allocate.families import Beta, Component, Lognormal, split_series
from opsa_uq.questions.allocate.gate import Gate, Sample
from opsa_uq.questions.allocate.target import Target

Family = Callable[[Array, float], Sequence[Component]]

#: Logarithms of a spread, which is about a component's standard deviation over its mean.
_SPREADS = np.linspace(math.log(1e-3), math.log(300), 15)
#: Betas stay inside [0, 1] and update exactly, so lognormals must fit better by this gap.
_BETTER = 0.005
#: A lognormal is not used if it reaches 1 within this many sigmas: a mass of 1e-4.
_SIGMAS = 3.72


def exact_split(gate: Gate, target: Target) -> list[Beta] | None:
    shapes = target.as_beta()
    return split_series(Beta(*shapes), gate.weights) if shapes and gate.is_series() else None


def fit(gate: Gate, target: Target) -> Sequence[Component] | None:
    """None if no component means, in the shares' proportions, give the prior's mean."""
    sample = Sample(gate, samples=4000, seed=1, knots=257)
    hazards = _hazards(gate.weights, target.mean, lambda h: sample.mean_at(-np.expm1(-h)))
    if hazards is None:
        return None
    gap, betas = _fit_family(sample, target, Beta.with_means, hazards)
    if gap <= _BETTER:
        return betas
    other, lognormals = _fit_family(sample, target, Lognormal.with_means, hazards)
    inside = all(part.log_quantiles(np.array(_SIGMAS)) < 0 for part in lognormals)
    return lognormals if inside and other < gap - _BETTER else betas


def _hazards(weights: Array, wanted: float, mean_of: Callable[[Array], float]) -> Array | None:
    """The least multiple of the weights that, as each event's -ln(1 - mean), gives this mean."""
    weights = weights / weights.max()

    def excess(log_scale: float) -> float:
        return mean_of(np.minimum(math.exp(log_scale) * weights, 30)) - wanted

    # Fine steps where the means are large, since logic with negations may turn back there.
    steps = [-200, -40, -20, -10, *np.linspace(-5, math.log(30 / weights.min()), 40)]
    above = excess(steps[0]) > 0
    for start, end in pairwise(steps):
        if (excess(end) > 0) != above:
            return np.minimum(math.exp(brentq(excess, start, end, xtol=1e-10)) * weights, 30)
    return None


def _fit_family(
    sample: Sample, target: Target, family: Family, hazards: Array
) -> tuple[float, Sequence[Component]]:
    def parts(log_spread: float) -> Sequence[Component]:
        spread, own = math.exp(log_spread), None
        if not sample.gate.linear:
            own = _hazards(hazards, target.mean, lambda h: sample.values(family(h, spread)).mean())
        return family(hazards if own is None else own, spread)

    def gap(log_spread: float) -> float:
        values = sample.values(parts(log_spread))
        return target.gap(values, values)

    # Among equal gaps take the widest spread, which claims the least.
    gaps = np.array([gap(x) for x in _SPREADS])
    best = int(np.flatnonzero(gaps == gaps.min())[-1])
    around = _SPREADS[max(best - 1, 0)], _SPREADS[min(best + 1, len(gaps) - 1)]
    found = minimize_scalar(gap, bounds=around, method="bounded", options={"xatol": 2e-3})
    least, log_spread = min((found.fun, found.x), (gaps[best], _SPREADS[best]))
    return float(least), parts(log_spread)
