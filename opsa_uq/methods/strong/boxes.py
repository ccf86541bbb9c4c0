"""Evaluates the outputs over boxes, with the gain and the loss that the curved inputs can cause."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from opsa_uq.arithmetic.intervals import Interval
from opsa_uq.bounds.problem import Problem
from opsa_uq.diagrams.program.program import Program
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.methods.strong.growth import gain_and_loss
from opsa_uq.methods.strong.roles import Roles

LOW, HIGH, GAIN, LOSS = range(4)
#: Standard errors by which a sampled allowance is widened.
MARGIN = 3.0


@dataclass(frozen=True)
class Evaluator:
    program: Program
    spans: Mapping[int, Interval]
    #: The least value of each curved input, by its row.
    least: Mapping[int, float]

    @staticmethod
    def of(roles: Roles, problem: Problem, curved: Sequence[str]) -> Evaluator:
        rows = problem.program.inputs
        least = {rows[name]: roles.survey[name].least for name in curved}
        return Evaluator(problem.program, roles.survey.spans if curved else {}, least)

    def __call__(self, low: Array, high: Array) -> Array:
        """Indexed [LOW, HIGH, GAIN or LOSS, output, sample]."""
        found = np.zeros((4, len(self.program.outputs), low.shape[1]))
        if self.program.thick or not np.array_equal(low, high):
            found[:GAIN] = self.program.bounds(low, high)
        else:
            found[:GAIN] = self.program.values(low)
        if self.least:
            found[GAIN:] = gain_and_loss(self.program, self.spans, self.least, low, high)
        return found
