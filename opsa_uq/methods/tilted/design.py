"""A sample drawn from a fitted mixture, in which each box has a weight."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from opsa_uq.bounds.design import Design
from opsa_uq.bounds.grid import LAST_SCORE, levels_of
from opsa_uq.bounds.levels import Levels, Numbers
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.methods.tilted.mixture import Mixture

_BLOCK_VALUES = 1 << 20


class Tilted(Design):
    """`name` keeps its levels apart from those of every other sample with this seed."""

    levels: Levels

    def __init__(
        self, mixture: Mixture, samples: int, seed: int, name: str, replicates: int
    ) -> None:
        self.plan, self.streams, self._mixture = mixture.space.plan, mixture.space.streams, mixture
        names = [f"{name}: {stream}" for stream in ["", *self.streams]]
        self.levels = Levels(names, seed, samples, replicates)
        self.weights, self.count = None, samples

    def points(self, numbers: Numbers) -> Array:
        return self._mixture.points(self.levels[numbers])

    def drawn(self, numbers: Numbers) -> dict[str, Array]:
        return dict(zip(self.streams, levels_of(self.points(numbers)), strict=True))

    def log_weights(self) -> Array:
        return -np.concatenate([self._mixture.log_density(points) for points in self._blocks()])

    def at_last_level(self) -> NDArray[np.bool_]:
        """Which boxes lie further out than a level can say."""
        return np.concatenate([(points > LAST_SCORE).any(axis=0) for points in self._blocks()])

    def _blocks(self) -> Iterator[Array]:
        size = max(_BLOCK_VALUES // (len(self.streams) + len(self._mixture.normals.shares)), 1)
        for start in range(0, self.count, size):
            yield self.points(np.arange(start, min(start + size, self.count)))
