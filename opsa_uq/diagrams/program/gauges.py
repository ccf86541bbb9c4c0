"""How wide the answers of a job are at the point values, and which unit makes them so."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from opsa_uq.diagrams.logic.chances import root_bounds
from opsa_uq.diagrams.logic.diagram import Budget, Diagram
from opsa_uq.diagrams.program.program import Program, Step
from opsa_uq.diagrams.program.terms import Term, Terms
from opsa_uq.hooks.uncertainty import Array

#: The places of a chance's two literals among its unit's roots. None stands for false.
Difference = tuple[int | None, int | None]
# An answer of 0 is as far from its tolerance as this many times the width allowed.
_WIDEST = 1e6
# The value reported is not quite midway between its bounds, unless it is linear in the chances.
_MARGIN = 0.95
_LEAST_WEIGHT = 1e-12


def shares_of_allowed(widths: Array, values: Array, budget: Budget) -> Array:
    """`widths` is indexed [answer, unit], and an answer's value is midway between its bounds."""
    allowed = 2 * _MARGIN * budget.tolerance * np.maximum(np.abs(values), budget.scale)
    with np.errstate(all="ignore"):
        return np.nan_to_num(widths / allowed[:, None], nan=0).clip(0, _WIDEST)


class RootsGauge:
    """Each root is an answer of its own, times a factor."""

    least_weight = _LEAST_WEIGHT

    def __init__(self, factors: Sequence[Sequence[float]], points: Array, budget: Budget) -> None:
        self._factors, self.weights, self._budget = factors, points, budget

    def measure(self, unit: int, diagram: Diagram) -> Array:
        return np.asarray(root_bounds(diagram, self.weights) * self._factors[unit])

    def widths(self, measures: Sequence[Array]) -> Array:
        shares = (
            shares_of_allowed(np.abs(high - low)[:, None], (low + high) / 2, self._budget)
            for low, high in measures
        )
        return np.diag([share.max(initial=0) for share in shares])


class TermsGauge:
    """The answers are terms. `chances` has each unit's, and `differences` says what they are."""

    least_weight = _LEAST_WEIGHT

    def __init__(
        self,
        terms: Terms,
        outputs: Sequence[int],
        chances: Sequence[Sequence[int]],
        differences: Sequence[Sequence[Difference]],
        points: Array,
        budget: Budget,
    ) -> None:
        self._differences, self.weights, self._budget = differences, points, budget
        numbers = [number for own in chances for number in own]
        # A chance that is the probability of a variable is taken as an answer.
        answers = [*outputs, *sorted(terms.probability_terms().intersection(numbers))]
        self._arithmetic = _arithmetic(terms, answers, numbers)

    def measure(self, unit: int, diagram: Diagram) -> Array:
        # The last column is false.
        bounds = np.pad(root_bounds(diagram, self.weights), ((0, 0), (0, 1)))
        after, before = (
            [-1 if root is None else root for root in side]
            for side in zip(*self._differences[unit], strict=True)
        )
        return np.asarray(bounds[:, after] - bounds[::-1, before])

    def widths(self, measures: Sequence[Array]) -> Array:
        program, spans = self._arithmetic, np.concatenate(measures, axis=1)
        units = np.repeat(np.arange(len(measures)), [x.shape[1] for x in measures])
        open_ = np.unique(units[spans[0] < spans[1]])
        # Each box opens the chances of one unit, and the last box those of none.
        middle = np.concatenate([spans.mean(axis=0), program.points[len(units) :]])
        boxes = np.tile(middle[:, None], (2, 1, len(open_) + 1))
        rows = np.flatnonzero(np.isin(units, open_))
        boxes[:, rows, open_.searchsorted(units[rows])] = spans[:, rows]
        low, high = program.bounds(boxes[0], boxes[1], nominal=True)
        widths = np.zeros((len(low), len(measures)))
        with np.errstate(invalid="ignore"):
            widths[:, open_] = (high[:, :-1] - high[:, -1:]) + (low[:, -1:] - low[:, :-1])
            return shares_of_allowed(widths, (low[:, -1] + high[:, -1]) / 2, self._budget)


def _arithmetic(terms: Terms, outputs: Sequence[int], chances: Sequence[int]) -> Program:
    """The outputs as a program that takes these chances for its first inputs."""
    cone, pending = set(outputs), list(outputs)
    while pending:
        found = set(terms.nodes[pending.pop()].args) - cone
        cone |= found
        pending += found
    names = [terms.nodes[n].data for n in sorted(cone) if terms.nodes[n].op == "input"]
    steps = []
    for number in sorted(cone):
        term = terms.nodes[number]
        term = Term("input", (), f"\0chance {number}") if term.op == "chance" else term
        steps.append(Step(number, term, terms.trends.get(number, ()), terms.places.get(number)))
    return Program(
        inputs={
            name: row for row, name in enumerate([*(f"\0chance {n}" for n in chances), *names])
        },
        points=np.array([0.0] * len(chances) + [terms.points[name] for name in names]),
        steps=steps,
        outputs=outputs,
        signs=(),
        sources={},
    )
