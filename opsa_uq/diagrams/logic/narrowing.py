"""Narrows the enclosures of a job's units until its answers are within the tolerance.

Each round measures how much of each answer's width comes from each unit, and lowers the thresholds
where that gains most for the work. Work is counted, so threads do not change the result.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from opsa_uq.diagrams.logic.circuit import Circuit, circuit_of
from opsa_uq.diagrams.logic.diagram import Budget, Diagram, Effort
from opsa_uq.diagrams.logic.enclosure import Enclosure
from opsa_uq.diagrams.logic.exchangeable import diagram_with_draws
from opsa_uq.diagrams.logic.graph import Graph
from opsa_uq.diagrams.logic.search import diagram_of
from opsa_uq.diagrams.logic.truncation import Floats
from opsa_uq.errors import LimitError
from opsa_uq.runtime import Runtime

_STAGE = "Narrowing the enclosure"
# A job's work is counted in pairs of nodes expanded: this many for each node of the limit, and a
# few more. A pair takes as long as this many evaluations of a node.
_PAIRS_PER_NODE, _FREE_PAIRS, _EVALUATIONS_PER_PAIR = 16, 1 << 20, 128
# A round aims at this share of the width allowed, so that another is seldom needed.
_AIM = 0.8
# A gap tends to fall by this many decades for each decade of the threshold.
_GAIN = 0.7


class Gauge(Protocol):
    """Says how wide the answers are that a job takes from its diagrams."""

    #: The probabilities that guide the truncation, by graph node.
    weights: Floats
    #: Rarer events are taken to be this likely, for the answers in which they have happened.
    least_weight: float

    def measure(self, unit: int, diagram: Diagram) -> Floats:
        """What `widths` needs to know of one unit's diagram."""

    def widths(self, measures: Sequence[Floats]) -> Floats:
        """Indexed [answer, unit]: the width that a unit gives, as a share of that allowed."""


class _Unit:
    """The diagram of some roots, exact if that comes at once, and otherwise ever narrower."""

    def __init__(self, graph: Graph, roots: Sequence[int], budget: Budget, gauge: Gauge) -> None:
        self._graph, self._roots, self._budget, self._gauge = graph, roots, budget, gauge
        self._circuit: Circuit | None = None
        self._enclosures: dict[bytes, Enclosure] = {}
        self.enclosure: Enclosure | None = None
        self.diagram = self._assembled()

    def narrow(self, decades: float, most_pairs: int, runtime: Runtime) -> None:
        assert self.enclosure is not None
        self.enclosure.narrow(decades, most_pairs, runtime)
        self.diagram = self._assembled()

    def _assembled(self) -> Diagram:
        if self._circuit is None:
            found = diagram_with_draws(self._graph, self._roots, self._budget, self._diagram_of)
            if found:
                return found
            self._circuit, self.enclosure = circuit_of(self._graph, self._roots), None
        return self._diagram_of(self._circuit, self._budget)

    def _diagram_of(self, circuit: Circuit, budget: Budget) -> Diagram:
        """Counted groups ask for several circuits, and for the same ones each time."""
        if not budget.enclose:
            return diagram_of(circuit, budget, Runtime(1))
        key = circuit.leaves.tobytes()
        if key not in self._enclosures:
            with suppress(LimitError):
                return diagram_of(circuit, replace(budget, effort=Effort(0)), Runtime(1))
            self._enclosures[key] = Enclosure(
                circuit, budget.node_limit, self._gauge.weights, self._gauge.least_weight
            )
        self.enclosure = self._enclosures[key]
        return self.enclosure.diagram()


def enclosed(
    graph: Graph, roots: Sequence[Sequence[int]], budget: Budget, runtime: Runtime, gauge: Gauge
) -> list[Diagram]:
    """One diagram for each unit of roots. They fall short of the tolerance if the work runs out."""
    units = list(runtime.map("", lambda own: _Unit(graph, own, budget, gauge), roots))
    measures = [gauge.measure(at, unit.diagram) for at, unit in enumerate(units)]
    allowance = _PAIRS_PER_NODE * budget.node_limit + _FREE_PAIRS

    def narrow(inner: Runtime, task: tuple[int, float, int]) -> None:
        at, decades, most_pairs = task
        units[at].narrow(decades, most_pairs, inner)
        measures[at] = gauge.measure(at, units[at].diagram)

    while True:
        spent, work = 0.0, np.zeros(len(units))
        for at, unit in enumerate(units):
            if unit.enclosure:
                sampling = len(unit.diagram.nodes) * budget.evaluations / _EVALUATIONS_PER_PAIR
                spent += unit.enclosure.spent + sampling
                if unit.enclosure.can_narrow:
                    work[at] = unit.enclosure.pairs + sampling + 1
        widths = gauge.widths(measures)
        factors = _factors(widths, work)
        chosen = np.flatnonzero(factors > 1).tolist()
        # A pass takes more than the one before it.
        if not chosen or allowance - spent < 2 * work[chosen].sum():
            break
        runtime.report(_STAGE, int(100 / widths.sum(axis=1).max() ** 0.25), 100)
        # Half of what is left is shared equally, and half by the work so far.
        shares = (1 / len(chosen) + work / work[chosen].sum()) / 2
        tasks = [
            (at, math.log10(factors[at]) / _GAIN, int((allowance - spent) * shares[at]))
            for at in chosen
        ]
        inner = runtime if len(tasks) == 1 else runtime.quiet()
        list(runtime.map("", partial(narrow, inner), tasks))
    runtime.report(_STAGE, 1, 1)
    return [unit.diagram for unit in units]


def _factors(widths: Floats, work: Floats) -> Floats:
    """How many times narrower each unit should become. One with no `work` cannot.

    Where a width falls as the square of the work, the total work is least if each unit's width is
    in proportion to the cube root of its present width times its work squared.
    """
    fixed, free = widths[:, work == 0].sum(axis=1), np.where(work > 0, widths, 0)
    # Once the tolerance is out of reach, the other units only need to add little.
    room = np.where(fixed < 1, 1 - fixed, fixed / 4)
    wide = free.sum(axis=1) > room
    parts = np.cbrt(free[wide] * work**2)
    aims = _AIM * room[wide, None] * parts / parts.sum(axis=1, keepdims=True)
    return np.divide(free[wide], aims, np.zeros_like(aims), where=aims > 0).max(axis=0, initial=0)
