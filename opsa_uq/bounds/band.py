"""Bounds on a distribution: the laws of the lower and of the upper end of a random interval."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from msgspec import UNSET, UnsetType

from opsa_uq.hooks.uncertainty import Array
from opsa_uq.records import AlphaCut, FocalElement, Method, QuantileExceedance

# Masses such as 0.35 + 0.6 must reach the level 0.95, whatever rounding does.
_REACHED = 1e-12
_FEW = 10


@dataclass(frozen=True)
class Law:
    """Rising values, and the mass of each."""

    values: Array
    masses: Array

    @staticmethod
    def of(values: Array, masses: Array | None = None) -> Law:
        if masses is None:
            return Law(np.sort(values), np.broadcast_to(1 / len(values), values.shape))
        order = np.argsort(values, kind="stable")
        order = order[masses[order] > 0]
        return Law(values[order], masses[order] / masses.sum())

    @property
    def _equal(self) -> bool:
        return self.masses.strides == (0,)

    def mean(self) -> float:
        with np.errstate(invalid="ignore"):
            mean = (self.values * self.masses).sum()
        return float(np.clip(mean, self.values[0], self.values[-1]))

    def rests_on_few(self) -> bool:
        """Whether ten values hold over a tenth of the mean, on little of the mass."""
        parts = np.abs(self.values) * self.masses
        largest = np.argpartition(parts, max(len(parts) - _FEW, 0))[-_FEW:]
        share = max(0.1, 10 * self.masses[largest].sum())
        return bool(parts[largest].sum() > share * parts.sum())

    def size(self) -> float:
        return float((np.abs(self.values) * self.masses).sum())

    def grain(self) -> float:
        """How far one sample more or less, in a tail or across a jump, would move the mean."""
        if len(self.values) < 2:
            return 0.0
        with np.errstate(invalid="ignore"):
            parts = np.abs(self.values - self.mean()) * self.masses
            largest = np.partition(parts, max(len(parts) - _FEW, 0))[-_FEW:]
            jumps = np.diff(self.values) * np.minimum(self.masses[1:], self.masses[:-1])
            return float(max(np.ptp(largest), jumps.max()))

    def quantiles(self, levels: Sequence[float] | Array) -> Array:
        wanted = np.asarray(levels) * (1 - _REACHED)
        if self._equal:
            places = np.ceil(wanted * len(self.values)).astype(int) - 1
        else:
            places = np.searchsorted(np.cumsum(self.masses), wanted)
        return self.values[np.clip(places, 0, len(self.values) - 1)]

    def above(self, threshold: float) -> float:
        first = int(np.searchsorted(self.values, threshold, side="right"))
        if self._equal or first == 0:
            return (len(self.values) - first) / len(self.values)
        return min(float(self.masses[first:].sum()), 1.0)


@dataclass(frozen=True)
class Band:
    lower: Law
    upper: Law
    method: Method
    #: How many independent samples would be as accurate; None if nothing was sampled.
    effective_samples: float | None = None
    #: Why the samples may not support a verdict, in plain sentences.
    doubts: list[str] = field(default_factory=list)
    #: Bounds on the mean, where they are known better than from the two laws.
    known_mean: tuple[float, float] | None = None
    #: Whether a few samples carry much of the mean, so that its error may be understated.
    rough: bool = False
    #: The one of the method's notes that says where `known_mean` is from.
    mean_note: str | None = None
    possibility: list[AlphaCut] | UnsetType = UNSET
    focal: list[FocalElement] | UnsetType = UNSET
    quantile_exceedance: list[QuantileExceedance] | UnsetType = UNSET

    def mean(self) -> tuple[float, float]:
        if self.known_mean is not None:
            return self.known_mean
        # Infinities of both signs leave the mean unbounded.
        lower, upper = self.lower.mean(), self.upper.mean()
        return -np.inf if np.isnan(lower) else lower, np.inf if np.isnan(upper) else upper

    def quantile(self, level: float) -> tuple[float, float]:
        return float(self.lower.quantiles([level])[0]), float(self.upper.quantiles([level])[0])

    def exceedance(self, threshold: float) -> tuple[float, float]:
        """The belief and the plausibility of a value strictly above the threshold."""
        return self.lower.above(threshold), self.upper.above(threshold)
