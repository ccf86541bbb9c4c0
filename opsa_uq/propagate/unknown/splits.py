"""Makarov's bound: a box that leaves out tails of total mass t holds the inputs with mass 1 - t.

So the output's bound over that box bounds a quantile, under any coupling. Every way of splitting
t among the tails gives a valid bound; the search for a good split only makes it tighter.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from opsa_uq.hooks.uncertainty import Array
from opsa_uq.program.program import Program
from opsa_uq.propagate.design import Draw, Plan
from opsa_uq.propagate.ranges import blocks
from opsa_uq.runtime import Runtime

LOW_TAIL, HIGH_TAIL = range(2)
_TAIL_GRID = np.concatenate([[0], np.geomspace(1e-17, 0.02, 90), np.linspace(0.03, 0.999, 60)])
# Levels are moved this far outward, so that rounding never leaves out more than was allowed.
_OUTWARD = 2.0**-52
_SWEEPS = (0.5, 0.15, 0.04, 0.01)


class Splits:
    """Minimises `sign` times the first output's bound. A split is an array [tail, case] of masses."""

    def __init__(self, program: Program, plan: Plan, sign: int, runtime: Runtime) -> None:
        self.program, self.sign, self._runtime = program, sign, runtime
        self._plan = plan
        members: dict[str, list[Draw]] = defaultdict(list)
        for draw in plan.draws:
            members[draw.stream].append(draw)
        self.members, cells = members, plan.cells()
        rises = falls = 0
        for signs in program.signs:
            rises, falls = rises | signs.rises, falls | signs.falls
        pushing = (falls, rises)[::sign]
        #: The tails whose removal can help.
        self.tails = [
            (stream, side)
            for stream in cells
            for side in (LOW_TAIL, HIGH_TAIL)
            if any(pushing[side] >> draw.row & 1 for draw in members[stream])
        ]
        self._steps = [_masses_at_steps(cells[stream], side) for stream, side in self.tails]
        self._support = np.repeat(program.points[None, :, None], 2, axis=0)
        for draw in plan.draws:
            low, high = draw.uncertainty.quantile_bounds(np.array([0.0, 1.0]))
            self._support[:, draw.row, 0] = low[0], high[1]

    def ends(self, draw: Draw, side: int, mass: Array) -> Array:
        """An input's end once a tail of this mass is left out."""
        if side == LOW_TAIL:
            # Just past a step, where a discrete input's tail of exactly that mass ends.
            level = mass if draw.uncertainty.breaks is None else np.nextafter(mass, 1)
            return draw.uncertainty.quantile_bounds(np.minimum(level, 1))[0]
        level = 1 - mass
        if draw.uncertainty.breaks is None:
            level = np.minimum(level + _OUTWARD, 1)
        return draw.uncertainty.quantile_bounds(level)[1]

    def boxes(self, split: Array) -> tuple[Array, Array]:
        box = np.repeat(self._support, split.shape[1], axis=2)
        with np.errstate(all="ignore"):
            for (stream, side), mass in zip(self.tails, split, strict=True):
                for draw in self.members[stream]:
                    box[side, draw.row] = self.ends(draw, side, mass)
        return box[0], box[1]

    def bounds(self, split: Array) -> Array:
        """`sign` times each output's bound, indexed [output, case]."""

        def block(cases: Array) -> Array:
            return self.sign * self.program.bounds(*self.boxes(split[:, cases]))[self.sign > 0]

        parts = blocks(self.program, split.shape[1])
        if self.program.rows < 1000:
            parts = np.array_split(np.arange(split.shape[1]), 1 + split.size // (1 << 19))
        return np.concatenate(list(self._runtime.map("", block, parts)), axis=1)  # type: ignore[arg-type]

    def best(self, masses: Array, polish: bool) -> Array:
        """The least bound found for each total mass, indexed [output, mass]."""
        count = len(self.tails)
        if not count:
            return self.bounds(np.zeros((0, len(masses))))
        starts = [np.tile(masses / count, (count, 1)), *self._by_price(masses)]
        if polish:
            starts += [np.outer(unit, masses) for unit in np.eye(count)]
        found = np.array([self.bounds(start) for start in starts])
        best = found.min(axis=0)
        if polish:
            choice = found[:, -1].argmin(axis=0)
            split = np.array(starts)[choice, :, np.arange(len(masses))].T
            best = np.minimum(best, self.bounds(self._polished(split, masses)))
        # What holds with less left out holds with more.
        return np.minimum.accumulate(best, axis=1)

    def weights(self) -> Array:
        """How far the last output's bound falls as each tail grows from a sliver to 0.9."""
        count = len(self.tails)
        split = np.full((count, count + 1), 0.05 / count)
        split[np.arange(count), np.arange(count)] = 0.9
        found = self.bounds(split)[-1]
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(found[-1] - found[:-1], posinf=0).clip(0)

    def shapes(self, masses: Array, weights: Array) -> Array:
        """A guess at each tail's own part in the bound, indexed [tail, mass]; masses may be 2-D."""
        found = []
        masses = np.broadcast_to(masses, (len(self.tails), masses.shape[-1]))
        with np.errstate(all="ignore"):
            for (stream, side), weight, mass in zip(self.tails, weights, masses, strict=True):
                at = np.concatenate([[0.05 / len(self.tails), 0.9], mass])
                curves = [self.ends(draw, side, at) for draw in self.members[stream]]
                shape = np.mean(
                    [
                        np.nan_to_num((c[2:] - c[1]) / (c[0] - c[1]), posinf=1e30, neginf=0)
                        for c in curves
                    ],
                    axis=0,
                )
                found.append(weight * shape)
        return np.array(found)

    def _by_price(self, masses: Array) -> list[Array]:
        """Were the bound a sum over the tails, each would grow until it gained less than a price."""
        grid = np.array(
            [np.resize(np.append(_TAIL_GRID, steps[:50]), 200) for steps in self._steps]
        )
        weights = self.weights()
        shapes, tails = self.shapes(grid, weights), np.arange(len(grid))
        prices = (weights.max() or 1.0) * np.geomspace(1e20, 1e-6, 400)
        options = np.array([grid[tails, (shapes + p * grid).argmin(axis=1)] for p in prices])
        options = np.concatenate([np.zeros_like(options[:1]), options])
        spent = np.maximum.accumulate(options.sum(axis=1))
        split = options[np.searchsorted(spent, masses, side="right") - 1].T
        scaled = (
            (split + 1e-3 * masses / len(grid))
            / np.maximum(split.sum(axis=0) + 1e-3 * masses, 1e-300)
            * masses
        )
        # Or what is left over goes to the one tail that gains most from it.
        more = split + (masses - split.sum(axis=0)).clip(0)
        gains = self.shapes(split, weights) - self.shapes(more, weights)
        topped = np.where(tails[:, None] == gains.argmax(axis=0), more, split)
        return [scaled, topped]

    def _polished(self, split: Array, masses: Array) -> Array:
        """Trade mass between each pair of tails in turn, and try each neighbour's split."""
        cases = np.arange(len(masses))

        def chosen(options: Array) -> Array:
            found = self.bounds(options.reshape(len(split), -1))[-1].reshape(-1, len(masses))
            return options[:, found.argmin(axis=0), cases]

        for reach in _SWEEPS:
            for first, second in combinations(range(len(split)), 2):
                own, both = split[first], split[first] + split[second]
                moves = np.array([0, -1, -0.6, -0.3, 0.3, 0.6, 1])[:, None] * reach
                tried = [own + moves * both, own + moves[[1, -1]] * np.minimum(own, both - own)]
                if reach == _SWEEPS[0] or len(split) == 2:
                    tried.append(np.linspace(0, 1, 9)[:, None] * both)
                tried.append(
                    np.broadcast_to(
                        self._steps[first][:8, None], (len(self._steps[first][:8]), len(own))
                    )
                )
                tried.append(both - self._steps[second][:8, None])
                shares = np.concatenate(tried).clip(0, both)
                options = np.repeat(split[:, None], len(shares), axis=1)
                options[first], options[second] = shares, both - shares
                split = chosen(options)
            shares = split / np.maximum(split.sum(axis=0), 1e-300)
            nearby = [np.roll(shares, shift, axis=1) * masses for shift in (-8, -1, 1, 8)]
            split = chosen(np.stack([split, *nearby], axis=1))
        return split


def _masses_at_steps(edges: Array | None, side: int) -> Array:
    """The tail masses at which a discrete stream's end moves."""
    if edges is None:
        return np.zeros(0)
    return edges[1:-1] if side == LOW_TAIL else 1 - edges[-2:0:-1] + _OUTWARD


def tail_masses(count: int, wanted: Sequence[float]) -> Array:
    """Rising from 0, evenly in the middle and geometrically near 0, with the `wanted` among them."""
    small = np.geomspace(1e-15, 1e-4, count // 8, endpoint=False)
    middling = np.geomspace(1e-4, 0.1, count // 4, endpoint=False)
    rest = np.linspace(0.1, 1, count - len(small) - len(middling), endpoint=False)
    return np.unique(np.concatenate([[0], small, middling, rest, wanted]))
