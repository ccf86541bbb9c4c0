"""A target as a function of its events' point probabilities, for ranking pairs of events."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from opsa_uq.diagrams.program.compile import point_probabilities
from opsa_uq.diagrams.program.program import Program
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.plant.quantify.counted_group import DRAW
from opsa_uq.plant.quantify.risk import Product
from opsa_uq.plant.quantify.sums import replaced, summed, support
from opsa_uq.questions.engine import Engine

#: New probabilities, by row of the program's inputs.
Setting = Mapping[int, float]


def _points(program: Program, settings: Sequence[Setting]) -> Array:
    points = np.repeat(program.points[:, None], len(settings), axis=1)
    for case, setting in enumerate(settings):
        points[list(setting), case] = list(setting.values())
    return points


def _gradients(program: Program, settings: Sequence[Setting]) -> Array:
    points = _points(program, settings)
    return program.slopes(points, points, nominal=True)[1].mean(axis=0)


class Events:
    """Events are independent here."""

    def __init__(
        self,
        engine: Engine,
        sides: Sequence[Sequence[Product]],
    ) -> None:
        """`sides` is one sum, or the sums after and before a change."""
        terms, graph = engine.terms, engine.terms.graph
        self.job = engine.job
        nodes = support(graph, [product for side in sides for product in side])
        points = point_probabilities(terms, nodes, self.job.runtime)
        free = {
            node: terms.variable(
                terms.key(node).event, terms.input(f"\0{node}", points[node], (0, 1))
            )
            for node in nodes if terms.key(node).event != DRAW
        }  # fmt: skip
        term = summed(terms, *(replaced(graph, side, free) for side in sides))  # type: ignore[arg-type]
        self.program = engine.compile([term], evaluations=len(nodes))
        self.baseline = float(self.program.point()[0])
        if self.program.truncated:
            self.job.warn(
                "the diagram is past the budget, so the events' point values are approximate"
            )
        self.row_of = {
            n: self.program.inputs[f"\0{n}"] for n in nodes if f"\0{n}" in self.program.inputs
        }
        #: Each event's rows: one, unless its probability differs from place to place.
        self.rows: dict[str, list[int]] = defaultdict(list)
        self.probability: dict[str, float] = {}
        for node in nodes:
            key = terms.key(node)
            if not key.copy:
                self.rows[key.event] += [self.row_of[node]] if node in self.row_of else []
                self.probability.setdefault(key.event, float(points[node]))

    def gradients(self, settings: Sequence[Setting]) -> Array:
        """Indexed [row, setting]."""
        size = int(np.clip(1e7 // self.program.cost, 1, 256))
        parts = [settings[start : start + size] for start in range(0, len(settings), size)]
        found = self.job.runtime.spread("Differentiating", partial(_gradients, self.program), parts)
        return np.concatenate(list(found), axis=1)
