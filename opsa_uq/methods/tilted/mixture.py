"""The law that levels are drawn from: normal components in the scores, the prior, and exploration.

The prior's share bounds every weight, so a poor fit costs accuracy but never shifts a mean
(Hesterberg's defensive mixture). Densities are logarithms, and relative to the prior's.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from opsa_uq.hooks.uncertainty import Array
from opsa_uq.methods.tilted.space import Space, log_sum, scores_of

_NARROWEST = 1e-6
# Components are drawn a little wider than fitted, and a narrow one has a twin as wide as the prior.
_WIDER = 1.1
_NARROW = 0.8
_TWIN = 0.2


class Normals(NamedTuple):
    """`centres` and `spreads` are indexed [component, stream]."""

    shares: Array
    centres: Array
    spreads: Array

    @staticmethod
    def prior(streams: int) -> Normals:
        return Normals(np.ones(1), np.zeros((1, streams)), np.ones((1, streams)))

    def scaled(self, total: float) -> Normals:
        return self._replace(shares=self.shares * (total / self.shares.sum()))

    def chosen(self, which: Any) -> Normals:
        return Normals(*(column[which] for column in self))

    def joined(self, other: Normals) -> Normals:
        return Normals(*map(np.concatenate, zip(self, other, strict=True)))

    def logs(self, points: Array) -> Array:
        """Each component's density times its share, indexed [component, point]."""
        sharpness = self.spreads**-2
        constants = (self.centres**2 * sharpness / 2 + np.log(self.spreads)).sum(axis=1)
        # A matrix product would start threads of its own, whatever --jobs says.
        found: Array = np.einsum("ks,sn->kn", self.centres * sharpness, points)
        found += np.einsum("ks,sn->kn", (1 - sharpness) / 2, points**2)
        return found + (np.log(self.shares) - constants)[:, None]

    def cautious(self) -> Normals:
        spreads = np.where(self.spreads < _NARROW, self.spreads * _WIDER, self.spreads.clip(1))
        narrow = (self.spreads < _NARROW).any(axis=1)
        twins = Normals(self.shares * _TWIN, self.centres, spreads.clip(1)).chosen(narrow)
        shares = self.shares * (1 - _TWIN * narrow)
        return Normals(shares, self.centres, spreads.clip(_NARROWEST)).joined(twins)


@dataclass(frozen=True)
class Mixture:
    space: Space
    #: What their shares leave of 1 explores.
    normals: Normals

    @staticmethod
    def of(space: Space, fitted: Normals, prior: float, exploring: float) -> Mixture:
        plain = Normals.prior(len(space)).scaled(prior)
        return Mixture(space, plain.joined(fitted.cautious().scaled(1 - prior - exploring)))

    def points(self, levels: Array) -> Array:
        """From uniform levels [stream, point], with a first row more that picks the component."""
        shares, centres, spreads = self.normals
        edges = np.cumsum(shares)
        picked = edges.searchsorted(levels[0])
        exploring, picked = picked == len(shares), picked.clip(0, len(shares) - 1)
        points: Array = centres.T[:, picked] + spreads.T[:, picked] * scores_of(levels[1:])
        choices = (levels[0, exploring] - edges[-1]) / (1 - edges[-1])
        points[:, exploring] = self.space.exploring(levels[1:, exploring], choices)
        return points

    def log_density(self, points: Array) -> Array:
        exploring = np.log(1 - self.normals.shares.sum()) + self.space.log_exploring(points)
        return log_sum(np.vstack([self.normals.logs(points), exploring]))
