"""A system prior as numbers, and how far a gate's distribution lies from it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, expit

from opsa_uq.errors import InputError
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.model.study import SystemPrior

_QUANTILES = 20_000
#: Values this close are one atom.
_ROUNDING = 1e-9


class Misfit(NamedTuple):
    """A recombined distribution beside the prior. Imprecise inputs make its figures ranges."""

    gap: float
    mean: tuple[float, float]
    q95: tuple[float, float]
    #: None if every combination of the inputs' values was taken.
    samples: int | None


class Target:
    def __init__(self, prior: SystemPrior) -> None:
        self._known = known = prior.prior.uncertainty
        if known.nature != "probabilistic":
            raise InputError(
                f"the prior on '{prior.gate}' is {known.nature}, and no component priors "
                "recombine to all the distributions that it allows; give a probability "
                'distribution, add transform = "insufficient-reason", or state the components',
                prior.where,
            )
        self._values = self.quantiles((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
        if self._values[0] == self._values[-1]:
            raise InputError(
                f"the prior on '{prior.gate}' is the single value {self._values[0]:g}; "
                "give a distribution",
                prior.where,
            )
        if known.breaks is None:
            # Even steps in the level's log-odds reach far into both tails.
            levels = expit(np.linspace(-36, 36, 7201))
            masses = levels * levels[::-1]
        else:
            edges = known.grid(0)
            levels, masses = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        values = self.quantiles(levels)
        self.mean = float(np.average(values, weights=masses))
        self._variance = float(np.average((values - self.mean) ** 2, weights=masses))
        self.q95 = float(self.quantiles(np.array([0.95]))[0])

    def quantiles(self, levels: Array) -> Array:
        return np.clip(self._known.quantile_bounds(levels)[0], 0, 1)

    def as_beta(self) -> tuple[float, float] | None:
        """Its two shapes, if it is a Beta distribution, however it was stated."""
        if not self._variance > 0:
            return None
        size = self.mean * (1 - self.mean) / self._variance - 1
        alpha, beta = (float(f"{size * part:.11g}") for part in (self.mean, 1 - self.mean))
        levels = np.linspace(0.001, 0.999, 41)
        own = self.quantiles(levels)
        scale = np.clip(own, 1e-290, self._variance**0.5)
        same = (np.abs(betaincinv(alpha, beta, levels) - own) <= 1e-6 * scale).all()
        return (alpha, beta) if same else None

    def mass_outside(self, low: float, high: float) -> float:
        return float(np.mean((self._values < low) | (self._values > high)))

    def gap(self, low: Array, high: Array, masses: Array | None = None) -> float:
        """How far, at most, the prior's CDF lies outside the CDFs of a sample's two ends."""
        masses = np.full(len(low), 1 / len(low)) if masses is None else masses
        order = np.argsort(high)
        reached = np.searchsorted(self._values, high[order] * (1 + _ROUNDING), "right")
        too_low = np.cumsum(masses[order]) - reached / _QUANTILES
        order = order if low is high else np.argsort(low)
        passed = np.searchsorted(self._values, low[order] * (1 - _ROUNDING), "left")
        too_high = passed / _QUANTILES - (np.cumsum(masses[order]) - masses[order])
        return float(max(too_low.max(), too_high.max(), 0))
