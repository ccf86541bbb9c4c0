"""A second bound on upper quantiles, which does not loosen as the inputs become many.

If h is increasing, supermodular and at least the output, the output's q-quantile is at most the
mean of h over the levels above q, with every input at the same level. Sums and products of such
functions that are not negative are such functions, and so is any rising function of one level.
The sum over all minimal cut sets is therefore one.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from opsa_uq.arithmetic.intervals import Interval, Value, times
from opsa_uq.bounds.design import Plan
from opsa_uq.diagrams.logic.cutsets import CutSets
from opsa_uq.diagrams.logic.diagram import Budget
from opsa_uq.diagrams.program.program import Program, Source, Stage, Step
from opsa_uq.diagrams.program.terms import Term
from opsa_uq.errors import LimitError
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.methods.unknown.tails import HIGH_TAIL, LOW_TAIL, end_of

_MANY = "several streams"
_BUDGET = Budget(node_limit=1 << 22)


def tail_means(program: Program, plan: Plan, masses: Array) -> Array:
    """The bound at each level 1 - mass, indexed [output, mass]. `masses` rise from 0."""
    low = np.repeat(program.points[:, None], len(masses), axis=1)
    high = low.copy()
    with np.errstate(all="ignore"):
        for draw in plan.draws:
            high[draw.row] = end_of(draw, HIGH_TAIL, masses)
            # From the support's lower end, so that every term's upper bound rises with the level.
            low[draw.row] = end_of(draw, LOW_TAIL, np.zeros(1))
        names = list(program.inputs)
        streams = {names[draw.row]: draw.stream for draw in plan.draws}
        heights = _Majorant(program, streams, program.enclose(low, high)).of_outputs(len(masses))
        means = np.cumsum(heights[:, :-1] * np.diff(masses), axis=1) / masses[1:]
    return np.concatenate(
        [np.full((len(means), 1), np.inf), np.nan_to_num(means, nan=np.inf, posinf=np.inf)], axis=1
    )


class _Majorant:
    def __init__(
        self, program: Program, streams: Mapping[str, str], spans: Mapping[int, Interval]
    ) -> None:
        self._program, self._streams, self._spans = program, streams, spans
        self._terms: dict[int, Term] = {}
        self._stream: dict[int, str | None] = {}
        self._height: dict[int, Value] = {}
        self._families: dict[int, CutSets] = {}

    def of_outputs(self, count: int) -> Array:
        for step in self._program.steps:
            if isinstance(step, Stage):
                for number in step.numbers:
                    self._stream[number] = _MANY
                    self._height[number] = self._of_chance(number, count)
            else:
                self._add(step)
        return np.array([np.broadcast_to(self._height[n], count) for n in self._program.outputs])

    def _ceiling(self, number: int) -> Value:
        return max(np.max(self._spans[number][1]), 0.0)

    def _add(self, step: Step) -> None:
        number, term = step.number, step.term
        self._terms[number] = term
        streams = {self._stream[arg] for arg in term.args} - {None}
        if term.op == "input":
            streams = {self._streams[term.data]}
        self._stream[number] = _MANY if len(streams) > 1 else next(iter(streams), None)
        if self._stream[number] != _MANY:
            self._height[number] = np.maximum(self._spans[number][1], 0.0)
            return
        heights = [self._height[arg] for arg in term.args]
        if term.op == "add":
            height = heights[0] + heights[1]
        elif term.op == "mul" and any(np.min(self._spans[arg][0]) >= 0 for arg in term.args):
            height = times(*heights)
        elif term.op in ("min", "nominal"):
            height = heights[0]
        elif (hazard := self._hazard(number)) is not None:
            height = self._height[hazard]
        else:
            height = self._ceiling(number)
        self._height[number] = height

    def _hazard(self, number: int) -> int | None:
        """The x of a term 1 - exp(-x), which is at most x."""
        for op in ("neg", "expm1", "neg"):
            if number not in self._terms or self._terms[number].op != op:
                return None
            number = self._terms[number].args[0]
        return number

    def _of_chance(self, number: int, count: int) -> Value:
        source = self._program.sources[number]
        if source.root is None or not source.diagram.exact:
            return self._ceiling(number)
        try:
            family = self._family(source)
        except LimitError:
            return self._ceiling(number)
        nodes = source.diagram.variables[source.diagram.variables >= 0].tolist()
        probabilities = np.zeros((max(nodes) + 1, count))
        for node in nodes:
            # A variable of another root of the diagram may not be in this program.
            probabilities[node] = self._height.get(source.probabilities[node], 1.0)
        return family.rare_event(probabilities)

    def _family(self, source: Source) -> CutSets:
        assert source.root is not None
        if id(source.diagram) in self._families:
            return self._families[id(source.diagram)].of_root(source.root)
        self._families = {id(source.diagram): CutSets(source.diagram, source.root, _BUDGET)}
        return self._families[id(source.diagram)]
