"""Fits a mixture to some targets, each the prior times a function that is not negative.

Each round draws from the mixture, moves its components towards the weighted points, and adds one
for each mode that it misses (population Monte Carlo). These points never enter a result.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from opsa_uq.bounds.grid import SMOOTH
from opsa_uq.diagrams.program.program import Program
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.methods.tilted.mixture import Mixture, Normals
from opsa_uq.methods.tilted.modes import Modes
from opsa_uq.methods.tilted.space import COARSE, UPPER_TAIL, Space, log_sum

#: From bounds [end, output, point] to the logarithms of the functions [target, point].
Targets = Callable[[Array], Array]
#: Chooses the targets, given the bounds at a round's points and their log weights under the prior.
Aim = Callable[[Array, Array], Targets]

_MOST_ROUNDS = 16
_MOST_COMPONENTS = 256
_WATCHED = 100
# A point is badly covered if the target is this many times as dense there as the mixture.
_BADLY = 8.0
_LEAST_SHARE = 1e-4
_GOOD_ENOUGH = 0.4
_JOINT_SHARE = 0.15


class Fit(NamedTuple):
    normals: Normals
    #: The effective share of the last round's points.
    efficiency: float
    #: From bounds to the log density that was aimed at, over the prior's.
    target: Callable[[Array], Array]


def effective_size(logs: Array) -> float:
    if not np.isfinite(logs.max()):
        return 0.0
    return float(np.exp(2 * log_sum(logs) - log_sum(2 * logs)))


class Fitting:
    """`budget` counts evaluations of the program. The first target gets half of the mixture."""

    def __init__(self, space: Space, program: Program, aim: Aim, budget: int, seed: int) -> None:
        self._space, self._program, self._aim, self._left = space, program, aim, budget
        self._random = np.random.default_rng([seed, len(space)])
        self._size = int(np.clip(budget // 10, 128, min(1500 + 30 * len(space), 5000)))
        self._cuts = SMOOTH if budget > 10_000 else COARSE
        self._seeds = int(np.clip(budget // 200, 4, 24))
        self._modes = self._scanning(self._cuts)
        self._target: Callable[[Array], Array]
        #: The modes that several streams reach only together.
        self._joint = Normals.prior(len(space)).chosen([])
        #: The heaviest points of each round, their bounds, and their log weights under the prior.
        self._watched: list[tuple[Array, Array, Array]] = []

    def run(self, hints: Array | None = None) -> Fit | None:
        """`hints` are points that may lie near modes. None if every target was zero throughout."""
        space, normals, best = self._space, Normals.prior(len(self._space)), 0.0
        for turn in range(_MOST_ROUNDS):
            mixture = Mixture.of(space, normals, 0.1, 0.05 if turn else 0.5)
            points = mixture.points(self._random.random((len(space) + 1, self._size)))
            bounds, priors = self._bounds(points), -mixture.log_density(points)
            if not self._retarget(bounds, priors):
                if turn < 2 and self._left > 0:
                    continue
                return None
            logs = self._target(bounds)
            heaviest = np.argsort(-logs - priors, kind="stable")[:_WATCHED]
            self._watched.append((points[:, heaviest], bounds[..., heaviest], priors[heaviest]))
            efficiency = effective_size(logs + priors) / self._size
            normals = _moved(normals, points, logs + priors)
            if self._left < self._size or turn == _MOST_ROUNDS - 1:
                break
            known = normals.cautious()
            if len(self._watched) == 1:
                born = self._first_modes(known, points, logs, hints)
            else:
                born = self._modes.near(self._badly_covered(known), known)
            missing = float(born.shares.sum())
            settled = efficiency > _GOOD_ENOUGH or 100 / self._size < efficiency < 1.1 * best
            if len(self._watched) > 2 and settled and missing < 0.01:
                break
            best = max(best, efficiency)
            if missing:
                born = born._replace(shares=born.shares**0.5)
                normals = normals.joined(born.scaled(min(missing**0.5, 2.0))).scaled(1)
            if self._left < self._size:
                break
        # A small mode gets more than its mass, because that mass is known least well.
        normals = normals._replace(shares=normals.shares**0.8).scaled(1)
        if len(self._joint.shares):
            # Once a round's few points all miss such a mode, no later round finds it again.
            normals = normals.joined(self._joint.scaled(_JOINT_SHARE)).scaled(1)
        return Fit(normals, efficiency, self._target)

    def _scanning(self, cuts: Array) -> Modes:
        return Modes(self._space, lambda points: self._target(self._bounds(points)), cuts)

    def _bounds(self, points: Array) -> Array:
        self._left -= points.shape[1]
        return self._space.bounds(self._program, points)

    def _retarget(self, bounds: Array, priors: Array) -> bool:
        """The target is the mean of the targets, each scaled to a mass of 1."""
        targets = self._aim(bounds, priors)
        masses = log_sum(targets(bounds) + priors, axis=1) - np.log(len(priors))
        seen = np.isfinite(masses)
        shares = np.ones(seen.sum())
        shares[:1] = max(len(shares) - 1, 1)
        scales = (np.log(shares / shares.sum()) - masses[seen])[:, None]
        self._target = lambda bounds: log_sum(targets(bounds)[seen] + scales)
        return bool(seen.any())

    def _first_modes(
        self, known: Normals, points: Array, logs: Array, hints: Array | None
    ) -> Normals:
        seeds, count = [self._badly_covered(known)], self._seeds
        if hints is not None:
            order = np.argsort(-self._target(self._bounds(hints)), kind="stable")
            seeds.append(hints[:, order[:count]])
        streams = len(self._space)
        if self._cuts is SMOOTH:
            # However rare they are, the points with the greatest values lead to hidden modes.
            order = np.argsort(-logs - self._random.gumbel(size=len(logs)), kind="stable")
            seeds.append(points[:, order[: min(4 * streams, 3 * count)]])
        # Every stream is scanned, even past the budget: hundreds may each have a tail of their own.
        affordable = (cuts for cuts in (SMOOTH, COARSE) if streams * len(cuts) <= self._left)
        axes = self._scanning(next(affordable, UPPER_TAIL)).along_axes(known)
        found = axes.joined(self._modes.near(np.hstack(seeds), known.joined(axes)))
        if self._cuts is SMOOTH and self._space.mass_beyond_jumps() < 1:
            # What the other seeds found is left out of account, so that it is kept all the same.
            self._joint = self._modes.near(
                self._modes.joint_seeds(self._random), known.joined(axes)
            )
        return found.joined(self._joint)

    def _badly_covered(self, known: Normals) -> Array:
        """The watched points that would add most to the variance."""
        points, bounds, priors = (np.concatenate(x, -1) for x in zip(*self._watched, strict=True))
        logs = self._target(bounds)
        ratios = logs - log_sum(known.logs(points))
        harm = logs + priors + ratios - np.log(self._size)
        bad = np.flatnonzero((ratios > np.log(_BADLY)) & (harm > np.log(0.02)))
        order = np.argsort(-harm[bad] - self._random.gumbel(size=len(bad)), kind="stable")
        seeds: Array = points[:, bad[order[: self._seeds]]]
        return seeds


def _moved(normals: Normals, points: Array, logs: Array) -> Normals:
    """A step of expectation and maximisation, less what does not stand above the noise."""
    streams, count = points.shape
    true = np.exp(logs - log_sum(logs))
    # While a few points hold all the weight, the heaviest count alike, so that the fit can climb.
    enough = int(min(max(60, 2 * streams), count // 5, np.count_nonzero(true)))
    weights = true
    if effective_size(logs) < enough:
        weights = np.exp(np.minimum(logs - np.sort(logs)[-enough], 0))
        weights /= weights.sum()
    claims = normals.logs(points)
    claims = np.exp(claims - log_sum(claims))
    shares = (claims * (true + weights) / 2).sum(axis=1)
    claims *= weights
    masses = claims.sum(axis=1, keepdims=True).clip(1e-100)
    claims /= masses
    noise = (claims**2).sum(axis=1, keepdims=True) + (masses <= 1e-100)
    centres, spreads = normals.centres, normals.spreads
    means = np.einsum("kn,sn->ks", claims, points)
    variances = (np.einsum("kn,sn->ks", claims, points**2) - means**2).clip(0)
    variances = (variances + 4 * noise * spreads**2) / (1 + 3 * noise)
    # What all components agree on is known better than what each sees alone.
    scale = (masses * spreads**2).sum(axis=0)
    common = (masses * (means - centres)).sum(axis=0) / scale
    centres = centres + spreads**2 * _notable(common[None], (weights**2).sum() / scale[None])
    centres += _notable(means - centres, noise * np.maximum(variances, spreads**2))
    spreads = spreads * np.exp(_notable(np.log(variances / spreads**2) / 2, noise))
    # The old shares stand in for the points that a small round lacks.
    shares = shares + normals.shares * min(len(shares) / count, 0.5)
    kept = np.argsort(-shares, kind="stable")[:_MOST_COMPONENTS]
    moved = Normals(shares, centres, spreads.clip(1e-6, 3))
    return moved.chosen(kept[shares[kept] > _LEAST_SHARE]).scaled(1)


def _notable(changes: Array, noise: Array) -> Array:
    """Shrinks changes [component, stream] to those that stand out, alone or all together."""
    streams, sizes = changes.shape[1], (changes**2 / noise).clip(1e-12)
    alone = 1 - (1 + 2 * np.log(streams)) / sizes
    together = 1 - (streams + 3 * streams**0.5) / np.minimum(sizes, 9).sum(axis=1, keepdims=True)
    found: Array = changes * np.maximum(alone, together).clip(0)
    return found
