"""Evaluates terms at points and over boxes. Arrays are indexed [input or output, sample]."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from opsa_uq.arithmetic import intervals as iv
from opsa_uq.arithmetic.intervals import Interval, Value
from opsa_uq.diagrams.logic.diagram import Diagram
from opsa_uq.diagrams.logic.graph import BOTH, FALLS
from opsa_uq.diagrams.program.signs import Signs
from opsa_uq.diagrams.program.terms import Term
from opsa_uq.diagrams.tape.tape import Tape
from opsa_uq.errors import InputError, Location
from opsa_uq.hooks.uncertainty import Array

#: The term number of a tape's leaf that spans what a truncated diagram dropped.
DROPPED = -1
# One NumPy operation on a sample takes about as long as this many rows of a tape.
_ROWS_PER_OPERATION = 6
# A custom operation is many of those.
_OPERATIONS_PER_ARGUMENT = 10
_MONOTONE = ("add", "sub", "mul", "min", "max")
_OPERATIONS_IN = {"periodic-test": 2000, "gamma-quantile": 500, "beta-quantile": 500}


class Step(NamedTuple):
    number: int
    term: Term
    trends: tuple[int, ...]
    where: Location | None


class Stage(NamedTuple):
    """A tape, whose leaves are named by term, and the term of each of its outputs."""

    tape: Tape
    numbers: tuple[int, ...]


class Source(NamedTuple):
    """The diagram that a chance came from, its root there, and each variable's probability."""

    diagram: Diagram
    root: int | None
    probabilities: Mapping[int, int]


@dataclass(frozen=True, eq=False, kw_only=True)
class Program:
    """Every program derived from one compilation takes the same `inputs`, in the same order."""

    inputs: Mapping[str, int]
    points: Array
    steps: Sequence[Step | Stage]
    outputs: Sequence[int]
    signs: Sequence[Signs]
    sources: Mapping[int, Source]
    #: How much of what was dropped may be true. Anything less than all proves no bound.
    dropped: Interval = iv.UNIT

    def __getstate__(self) -> dict[str, object]:
        # A cluster's workers only run the tapes.
        return {**self.__dict__, "sources": {}}

    @property
    def truncated(self) -> bool:
        return any(isinstance(step, Stage) and DROPPED in step.tape.leaves for step in self.steps)

    @cached_property
    def thick(self) -> bool:
        """Whether an output may be an interval even where every input is a point."""
        return self.truncated or any(
            isinstance(step, Step) and step.term.op == "custom" and step.term.data.thick
            for step in self.steps
        )

    @property
    def rows(self) -> int:
        return sum(len(step.tape) for step in self.steps if isinstance(step, Stage))

    @cached_property
    def cost(self) -> int:
        """The work for one sample, in rows of a tape."""
        terms = [step.term for step in self.steps if isinstance(step, Step)]
        operations = sum(
            _OPERATIONS_PER_ARGUMENT * len(args) if op == "custom" else _OPERATIONS_IN.get(op, 1)
            for op, args, _ in terms
        )
        return 1 + self.rows + _ROWS_PER_OPERATION * operations

    @property
    def used(self) -> list[str]:
        """The inputs that the outputs involve."""
        return [s.term.data for s in self.steps if isinstance(s, Step) and s.term.op == "input"]

    def only(self, outputs: Sequence[int]) -> Program:
        needed = {self.outputs[at] for at in outputs}
        steps: list[Step | Stage] = []
        for step in reversed(self.steps):
            if isinstance(step, Step):
                if step.number in needed:
                    needed.update(step.term.args)
                    steps.append(step)
            elif kept := [at for at, number in enumerate(step.numbers) if number in needed]:
                whole = len(kept) == len(step.numbers)
                tape = step.tape if whole else step.tape.only(kept)
                needed.update(tape.leaves)
                steps.append(Stage(tape, tuple(step.numbers[at] for at in kept)))
        return replace(
            self,
            steps=steps[::-1],
            outputs=[self.outputs[at] for at in outputs],
            signs=[self.signs[at] for at in outputs],
        )

    def point(self) -> Array:
        """Each output's point value."""
        return self.values(self.points[:, None], nominal=True)[:, 0]

    def point_bounds(self) -> tuple[Array, Array]:
        points = self.points[:, None]
        low, high = self.bounds(points, points, nominal=True)
        return low[:, 0], high[:, 0]

    def values(self, points: Array, nominal: bool = False) -> Array:
        known: dict[int, Value] = {DROPPED: 0.5}
        samples = points.shape[1]
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, Stage):
                    leaves = self._gather(known, step.tape.leaves, samples)
                    known.update(zip(step.numbers, step.tape.run(leaves[None])[0], strict=True))
                    continue
                op, args, data = term = step.term
                if op == "constant":
                    value = data
                elif op == "input":
                    value = points[self.inputs[data]]
                elif op == "nominal":
                    value = known[args[nominal]]
                else:
                    value = term.operation.value(*[known[arg] for arg in args])
                known[step.number] = value
        return self._gather(known, self.outputs, samples)

    def bounds(self, low: Array, high: Array, nominal: bool = False) -> tuple[Array, Array]:
        """Never narrower than an output's range over a box; that very range if it is monotone."""
        ends = self.gather_ends(self.enclose(low, high, nominal), self.outputs, low.shape[1])
        return ends[0], ends[1]

    def enclose(self, low: Array, high: Array, nominal: bool = False) -> dict[int, Interval]:
        """The bounds on every term."""
        known: dict[int, Interval] = {DROPPED: self.dropped}
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, Stage):
                    leaves = self.gather_ends(known, step.tape.leaves, low.shape[1])
                    spans = zip(*_ranges(step.tape, leaves), strict=True)
                    known.update(zip(step.numbers, spans, strict=True))
                    continue
                op, args, data = step.term
                if op == "constant":
                    span = data, data
                elif op == "input":
                    least = low[self.inputs[data]]
                    span = least, least if low is high else high[self.inputs[data]]
                elif op == "nominal":
                    span = known[args[nominal]]
                else:
                    span = _bounds(step, [known[arg] for arg in args])
                known[step.number] = span
        return known

    def slopes(self, low: Array, high: Array, nominal: bool = False) -> tuple[Array, Array]:
        """For the first output: its bounds [end, sample] and slopes [end, input, sample].

        The slopes enclose the derivative everywhere in the box, and are infinite where unknown.
        """
        samples = low.shape[1]
        known = self.enclose(low, high, nominal)
        pulls: dict[int, Interval] = {self.outputs[0]: iv.ONE}
        slopes = np.zeros((2, *low.shape))

        def pull(number: int, slope: Interval) -> None:
            pulls[number] = iv.add(pulls[number], slope) if number in pulls else slope

        with np.errstate(all="ignore"):
            for step in reversed(self.steps):
                if isinstance(step, Stage):
                    for leaf, slope in self._stage_slopes(step, known, pulls, samples):
                        pull(leaf, slope)
                elif step.number not in pulls:
                    continue
                elif step.term.op == "input":
                    row = self.inputs[step.term.data]
                    slopes[0, row], slopes[1, row] = pulls[step.number]
                elif step.term.op == "nominal":
                    pull(step.term.args[nominal], pulls[step.number])
                elif step.term.args:
                    local = step.term.operation.slopes(*[known[arg] for arg in step.term.args])
                    for arg, trend, slope in zip(step.term.args, step.trends, local, strict=True):
                        if trend:
                            pull(arg, _chained(pulls[step.number], slope))
        unknown = np.isnan(slopes).any(axis=0)
        slopes[0][unknown], slopes[1][unknown] = iv.ANYTHING
        return self.gather_ends(known, self.outputs[:1], samples)[:, 0], slopes

    def _stage_slopes(
        self, stage: Stage, known: dict[int, Interval], pulls: dict[int, Interval], samples: int
    ) -> list[tuple[int, Interval]]:
        weights = np.zeros((2, len(stage.numbers), samples))
        for at, number in enumerate(stage.numbers):
            weights[0, at], weights[1, at] = pulls.get(number, iv.ZERO)
        unknown = ~np.isfinite(weights).all(axis=(0, 1))
        slopes = stage.tape.slopes(self.gather_ends(known, stage.tape.leaves, samples), weights)
        slopes[:, :, unknown] = np.nan
        return list(zip(stage.tape.leaves, zip(*slopes, strict=True), strict=True))

    def gather_ends(self, known: Mapping[int, Interval], numbers: Sequence[int], n: int) -> Array:
        ends = np.empty((2, len(numbers), n))
        for row, number in enumerate(numbers):
            ends[0, row], ends[1, row] = known[number]
        return self._defined(ends, known)

    def _gather(self, known: Mapping[int, Value], numbers: Sequence[int], n: int) -> Array:
        values = np.empty((len(numbers), n))
        for row, number in enumerate(numbers):
            values[row] = known[number]
        return self._defined(values, known)

    def _defined(self, values: Array, known: Mapping[int, Value]) -> Array:
        if not np.isnan(values).any():
            return values
        steps = (step for step in self.steps if isinstance(step, Step))
        first = next(
            step
            for step in steps
            if step.term.args and any(np.isnan(end).any() for end in _ends(known[step.number]))
        )
        raise InputError(
            f"'{first.term.op}' is undefined for some of the values that its arguments can take",
            first.where,
        )


def _ranges(tape: Tape, leaves: Array) -> Array:
    """If only what was dropped is open, the two sides of an enclosure are evaluated as points."""
    if tape.leaves[-1:] != [DROPPED] or not np.array_equal(*leaves[:, :-1]) or tape.sides is None:
        return tape.run(leaves)
    sides = tape.sides.run(leaves[:1, :-1])[0].reshape(2, len(tape.outputs), -1)
    dropped = leaves[:, -1:]
    return np.sort((1 - dropped) * sides[0] + dropped * sides[1], axis=0)


def _ends(value: Value) -> Sequence[Value]:
    return value if isinstance(value, tuple) else (value,)


def _bounds(step: Step, args: Sequence[Interval]) -> Interval:
    operation = step.term.operation
    if step.term.op in _MONOTONE and all(low is high for low, high in args):
        value = operation.value(*[low for low, _ in args])
        if step.term.op != "mul" or not np.isnan(value).any():
            return value, value
    if step.term.op in _MONOTONE and BOTH not in step.trends:
        falls = [trend == FALLS for trend in step.trends]
        least = operation.value(*[arg[end] for arg, end in zip(args, falls, strict=True)])
        most = operation.value(*[arg[not end] for arg, end in zip(args, falls, strict=True)])
        # Only a product can meet zero times infinity, which the general form knows how to treat.
        if step.term.op != "mul" or not np.isnan(least + most).any():
            return least, most
    return operation.bounds(*args)


def _chained(outer: Interval, inner: Interval) -> Interval:
    return outer if inner is iv.ONE else iv.multiply(outer, inner)
