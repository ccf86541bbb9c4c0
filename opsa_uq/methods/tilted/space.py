"""The streams of a plan as standard normal scores, and a way to visit all of their rare values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from opsa_uq.arithmetic.normal import scores
from opsa_uq.bounds.design import Plan
from opsa_uq.bounds.grid import SMOOTH, grid_of, inside, levels_of
from opsa_uq.bounds.ranges import blocks
from opsa_uq.diagrams.program.program import Program
from opsa_uq.hooks.uncertainty import Array

# Drawing one input takes about as long as this many rows of a tape.
_ROWS_PER_DRAW = 400
# With more streams, no exploring point would fall into a thin cell at a jump anyway.
_MOST_SEARCHED = 300
_RARE = 0.25
#: For a program that is too large to scan on every cell: whole scores, or the upper tail alone.
COARSE = SMOOTH[np.r_[0, 5:66:4, 66]]
UPPER_TAIL = np.concatenate([[0], levels_of(np.array([1.5, 2.5, 3.5, 4.5, 5.5])), [1]])


def scores_of(levels: Array) -> Array:
    found: Array = scores(inside(levels).ravel())
    return found.reshape(levels.shape)


def log_sum(logs: Array, axis: int = 0) -> Array:
    """The logarithm of the sum of the exponentials."""
    top = logs.max(axis=axis, keepdims=True)
    top[~np.isfinite(top)] = 0
    with np.errstate(divide="ignore"):
        found: Array = np.log(np.exp(logs - top).sum(axis=axis)) + top.squeeze(axis)
    return found


class Line(NamedTuple):
    """One stream's cells: the score of each one's middle, its variance, and its log mass."""

    scores: Array
    variances: Array
    log_masses: Array


class Space:
    """Points are indexed [stream, point].

    An exploring point takes a few streams from any of their cells with equal chance, however rare.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.streams = list(plan.cells())
        self._edges = list(grid_of(plan, len(self.streams) <= _MOST_SEARCHED).values())
        #: The chances, one of which each exploring point takes, that a stream explores.
        self._rates = np.minimum(np.array([1, 3, 9]) / len(self.streams), [0.5, 0.7, 0.9])

    def __len__(self) -> int:
        return len(self.streams)

    def cost(self, program: Program) -> int:
        return program.cost + _ROWS_PER_DRAW * len(self.plan.draws)

    def mass_beyond_jumps(self) -> float:
        """The mass of the corner where streams have jumped to rare values; 1 unless several do."""
        jumps = (np.setdiff1d(edges, SMOOTH, assume_unique=True) for edges in self._edges)
        tails = (min(own[0], 1 - own[-1]) for own in jumps if len(own))
        rare = [tail for tail in tails if tail < _RARE]
        return float(np.prod(rare)) if len(rare) > 1 else 1.0

    def boxes(self, points: Array) -> tuple[Array, Array]:
        levels = dict(zip(self.streams, levels_of(points), strict=True))
        return self.plan.boxes(levels, points.shape[1])

    def bounds(self, program: Program, points: Array) -> Array:
        """Indexed [end, output, point]."""
        found = np.empty((2, len(program.outputs), points.shape[1]))
        for numbers in blocks(program, points.shape[1]):
            low, high = self.boxes(points[:, numbers])
            precise = low is high and not program.thick
            found[:, :, numbers] = program.values(low) if precise else program.bounds(low, high)
        return found

    def exploring(self, levels: Array, choices: Array) -> Array:
        """Turns uniform `levels` [stream, point] and `choices` [point] into exploring points."""
        rates = self._rates[(choices * len(self._rates)).astype(int).clip(0, len(self._rates) - 1)]
        moved = (levels - rates) / (1 - rates)
        for row, edges in enumerate(self._edges):
            wild = levels[row] < rates
            places = np.linspace(0, 1, len(edges))
            moved[row, wild] = np.interp(levels[row, wild] / rates[wild], places, edges)
        return scores_of(moved)

    def log_exploring(self, points: Array) -> Array:
        """The log density of exploring points, over the prior's."""
        logs = np.zeros((len(self._rates), points.shape[1]))
        rates = self._rates[:, None]
        for row, edges in zip(points, self._edges, strict=True):
            table = np.log(1 - rates + rates / (np.diff(edges).clip(1e-300) * (len(edges) - 1)))
            logs += table[:, scores_of(edges[1:-1]).searchsorted(row)]
        return log_sum(logs) - np.log(len(self._rates))

    def line(self, row: int, cuts: Array) -> Line:
        """A stream's cells, merged between the levels `cuts` unless they are few enough."""
        edges = self._edges[row]
        if len(edges) > 2 * len(cuts):
            spaced = edges[:: len(edges) // len(cuts)] if cuts is SMOOTH else edges[:1]
            edges = np.union1d(edges[edges.searchsorted(cuts)], spaced)
        masses = np.diff(edges)
        low, middle, high = scores_of(edges[:-1] + masses * np.array([[0.16], [0.5], [0.84]]))
        return Line(middle, ((high - low) / 2) ** 2, np.log(masses))
