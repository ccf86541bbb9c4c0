"""Finds the modes of a target that a mixture misses, and gives each a normal component.

From a point that the mixture covers badly, every stream that does not matter there goes back to its
median. Each of the others is then scanned over its cells, and moved to the missing mass.

A mode that needs several rare values at once has no slope that leads to it, and no point falls
there by chance. It is reached from the far side: all such values are taken, and most are given up.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from opsa_uq.hooks.uncertainty import Array
from opsa_uq.methods.tilted.mixture import Normals
from opsa_uq.methods.tilted.space import Space, log_sum

_SUSPECTS = 16
_MOST_MOVED = 8
# A stream matters at a point if its median would lower the target's logarithm by this much.
_MATTERS = 0.2
# What is up to this many times as dense as the mixture is covered.
_COVERED = 3.0
_LEAST_MASS = 3e-4
_BATCH = 32
# The scores that streams are taken out to together, and the shares of them that a trial gives up.
_HEIGHTS = np.array([2.0, 3, 4, 5, 6.5, 8])
_GIVEN_UP = np.array([0, 0.5, 0.5, 0.3, 0.3, 0.2, 0.2, 0.1, 0.1])
_STARTS_EACH, _THINNINGS = 3, 20


class Modes:
    """`target` gives the log density to draw from, over the prior's, at points [stream, point]."""

    def __init__(self, space: Space, target: Callable[[Array], Array], cuts: Array) -> None:
        self._streams, self._target = len(space), target
        self._line = cache(lambda row: space.line(row, cuts))

    def along_axes(self, known: Normals) -> Normals:
        """The modes that one stream alone reaches."""
        rows = [[row] for row in range(self._streams)]
        return self._climbed(np.zeros((self._streams, self._streams)), rows, known)

    def joint_seeds(self, random: np.random.Generator) -> Array:
        """Points where a few streams raise the target together, though none does much alone."""
        count, heights = self._streams, np.array([_HEIGHTS, -_HEIGHTS])
        alone = np.eye(count)[:, :, None] * heights.ravel()
        logs = self._finite(np.column_stack([np.zeros(count), alone.reshape(count, -1)]))
        middle = logs[0]
        quiet = (abs(logs[1:] - middle) < _MATTERS).reshape(count, *heights.shape).cumprod(axis=2)
        points = (np.maximum.accumulate(quiet * _HEIGHTS, axis=2) * np.sign(heights)).reshape(
            count, -1
        )
        points = np.unique(points[:, abs(self._finite(points) - middle) > 1], axis=1)
        points, found = points.repeat(_STARTS_EACH, axis=1), [np.empty((count, 0))]
        for _ in range(_THINNINGS):
            if not points.size:
                break
            trials = points[..., None] * (
                random.random((*points.shape, len(_GIVEN_UP))) >= _GIVEN_UP
            )
            logs = self._finite(trials.reshape(count, -1)).reshape(trials.shape[1:])
            good = logs > logs.max(axis=1, keepdims=True) - _MATTERS
            fewest = np.where(good, np.count_nonzero(trials, axis=0), count + 1).argmin(axis=1)
            starts = np.arange(len(fewest))
            points = trials[:, starts, fewest]
            found = [points[:, logs[starts, fewest] > middle + 1]]
            points = points[:, abs(logs[starts, fewest] - middle) > 1]
        return found[0]

    def _finite(self, points: Array) -> Array:
        """The target, such that two points that it rules out are alike."""
        return np.fmax(self._target(points), -1e9)

    def near(self, seeds: Array, known: Normals) -> Normals:
        count = seeds.shape[1]
        suspects = np.argsort(-abs(seeds), axis=0, kind="stable")[:_SUSPECTS]
        trials = np.repeat(seeds[:, None], len(suspects) + 1, axis=1)
        trials[suspects, np.arange(len(suspects))[:, None], np.arange(count)] = 0
        logs = self._target(trials.reshape(self._streams, -1)).reshape(trials.shape[1:])
        with np.errstate(invalid="ignore"):
            losses = np.nan_to_num(logs[-1] - logs[:-1])
        centres: list[Array] = []
        moved: list[list[int]] = []
        for at in range(count):
            order = np.argsort(-losses[:, at], kind="stable")[:_MOST_MOVED]
            rows = suspects[order[losses[order, at] > _MATTERS], at].tolist()
            if rows and sum(set(rows) == set(other) for other in moved) < 2:
                centres.append(np.where(np.isin(range(self._streams), rows), seeds[:, at], 0))
                moved.append(rows)
        return self._climbed(np.reshape(centres, (-1, self._streams)), moved, known)

    def _climbed(self, centres: Array, moved: Sequence[list[int]], known: Normals) -> Normals:
        """The shares that it returns estimate the mass that is missing at each mode."""
        spreads, masses = np.ones_like(centres), np.zeros(len(centres))
        # The first scan is made again once the other streams have moved.
        turns = [rows + rows[:1] * (len(rows) > 1) for rows in moved]
        for turn in range(max(map(len, turns), default=0)):
            due = [(at, rows[turn]) for at, rows in enumerate(turns) if turn < len(rows)]
            for start in range(0, len(due), _BATCH):
                self._scan(due[start : start + _BATCH], centres, spreads, masses, known)
        kept: list[int] = []
        for at in np.argsort(-masses, kind="stable"):
            apart = ((centres[kept] - centres[at]) / spreads[kept]) ** 2
            if masses[at] > np.log(_LEAST_MASS) and (apart.sum(axis=1) > 1).all():
                kept.append(at)
        shares = np.exp(masses[kept] - max(masses.max(initial=0), 0)).clip(_LEAST_MASS)
        return Normals(shares, centres[kept], spreads[kept])

    def _scan(
        self,
        due: Sequence[tuple[int, int]],
        centres: Array,
        spreads: Array,
        masses: Array,
        known: Normals,
    ) -> None:
        lines = [self._line(row) for _, row in due]
        sizes = [len(line.scores) for line in lines]
        owners, rows = np.repeat(due, sizes, axis=0).T
        points = centres.T[:, owners]
        points[rows, np.arange(len(rows))] = np.concatenate([line.scores for line in lines])
        logs = self._target(points)
        with np.errstate(all="ignore"):
            covered = _COVERED * np.exp(log_sum(known.logs(points)) - logs)
            # A trace of the covered mass keeps a scan on the mode while other streams are off it.
            missing = logs + np.log(np.fmax(1 - covered, 1e-9))
        parts = np.split(missing, np.cumsum(sizes)[:-1])
        for (at, row), line, part in zip(due, lines, parts, strict=True):
            masses[at] = log_sum(part + line.log_masses)
            if np.isfinite(masses[at]):
                weights = np.exp(part + line.log_masses - masses[at])
                centres[at, row] = centre = (weights * line.scores).sum()
                variance = (weights * ((line.scores - centre) ** 2 + line.variances)).sum()
                spreads[at, row] = max(variance**0.5, 1e-6)
                others = np.log(spreads[at]) - centres[at] ** 2 / 2
                masses[at] += others.sum() - others[row]
