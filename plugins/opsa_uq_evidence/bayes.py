"""Bayes' rule for a probabilistic prior."""

from __future__ import annotations

import numpy as np

from opsa_uq.plugin import Array, FiniteStructure, InputError, Uncertainty
from opsa_uq_evidence.counts import Counts
from opsa_uq_probability.families import BETA, GAMMA, UNIFORM, Distribution

#: The posterior is cut off where its density is under exp(-_DEPTH) of its peak.
_DEPTH = 50.0
#: Standard normal scores whose levels a float can hold, and the range for a formula in scores.
_LEVEL_SCORES, _OWN_SCORES = (-37.0, 8.1), (-500.0, 500.0)


def conjugate(prior: Uncertainty, counts: Counts) -> Distribution | None:
    """The posterior in closed form, where there is one."""
    if not isinstance(prior, Distribution):
        return None
    family, first, second = prior.family, prior.first, prior.second
    if (family, first, second) == (UNIFORM, 0, 1):
        family, first = BETA, 1
    if family == BETA and counts.on_demand:
        return Distribution(BETA, first + counts.failures, second + counts.size - counts.failures)
    if family == GAMMA and not counts.on_demand:
        return Distribution(GAMMA, first + counts.failures, 1 / (1 / second + counts.size))
    return None


def reweighted(prior: Uncertainty, counts: Counts) -> Uncertainty:
    """The posterior of any probabilistic prior: exact if it is finite, else by quadrature."""
    if prior.breaks is None:
        return _Reweighted(prior, counts)
    atoms = FiniteStructure.enclosing(prior, 0)
    log_mass = np.log(atoms.mass) + counts.log_likelihood(atoms.low)
    return FiniteStructure(atoms.low, atoms.low, np.exp(log_mass - log_mass.max()))


class _Reweighted(Uncertainty):
    """Maps posterior normal scores to prior ones, so it needs only the prior's quantiles."""

    nature = "probabilistic"

    def __init__(self, prior: Uncertainty, counts: Counts) -> None:
        from scipy.special import ndtri

        self._prior = prior
        by_score = isinstance(prior, Distribution) and prior.family.by_score
        self._normal = prior if isinstance(prior, Distribution) and by_score else None
        score, log_density = self._locate(counts, _OWN_SCORES if by_score else _LEVEL_SCORES)
        density = np.exp(log_density - log_density.max())
        mass = density[1:] + density[:-1]
        # Summing from each end keeps both tails' precision.
        below = np.cumsum(mass)[:-1] / mass.sum()
        above = np.cumsum(mass[::-1])[-2::-1] / mass.sum()
        own = np.where(below < 0.5, ndtri(below.clip(max=0.5)), -ndtri(above.clip(max=0.5)))
        known = np.isfinite(own)
        self._own_scores, self._prior_scores = own[known], score[1:-1][known]
        self._support = prior.quantile_bounds(np.array([0.0, 1.0]))[0]

    def _value(self, score: Array) -> Array:
        from scipy.special import ndtr

        if self._normal is None:
            return self._prior.quantile_bounds(ndtr(score))[0]
        with np.errstate(over="ignore"):
            return self._normal.family.formula(
                score.copy(), self._normal.first, self._normal.second
            )

    def _locate(self, counts: Counts, limits: tuple[float, float]) -> tuple[Array, Array]:
        """Zoom in on the prior's scores that hold the posterior; return a fine grid on them."""

        def log_density(score: Array) -> Array:
            return counts.log_likelihood(self._value(score)) - score * score / 2

        start, end = limits
        for _ in range(8):
            score = np.linspace(start, end, 1025)
            logs = log_density(score)
            held = np.flatnonzero(logs >= logs.max() - _DEPTH)
            start, end = score[max(held[0] - 1, 0)], score[min(held[-1] + 1, score.size - 1)]
            if held[-1] - held[0] > score.size / 2:
                break
        # A prior that is not known to be smooth may have jumps, which need the finer grid.
        score = np.linspace(start, end, 32769 if self._normal is None else 4097)
        logs = log_density(score)
        if log_density(np.array(limits)).max() >= logs.max() - 10:
            raise InputError(
                f"the prior in effect rules out {counts}: the posterior would lie further out in "
                "its tail than can be computed"
            )
        return score, logs

    def quantile_bounds(self, level: Array) -> tuple[Array, Array]:
        from scipy.special import ndtri

        value = self._value(np.interp(ndtri(level), self._own_scores, self._prior_scores))
        value = np.where(
            level == 0, self._support[0], np.where(level == 1, self._support[1], value)
        )
        return value, value
