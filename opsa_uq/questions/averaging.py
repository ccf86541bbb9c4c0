"""Averages a risk over the mission, by making each of some instants a phase of it.

The instants and their weights are those of Gauss's rule between one test and the next. A stretch
is halved until that changes no event's average at the point values.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from opsa_uq.arithmetic import ARITY, OPERATIONS, expand
from opsa_uq.attach.deviates import DEVIATES, describe
from opsa_uq.attach.expressions import constant, fold, map_instructions
from opsa_uq.errors import InputError, LimitError, Location
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.model import INSTANT, Alignment, Expression, Instruction, Model, Parameter, Phase
from opsa_uq.model.study import Study
from opsa_uq.model.walks import parameters_under

_WHERE = Location("--average")
_NODES, _TOLERANCE, _MOST_INSTANTS = 4, 1e-5, 4000
#: Gauss's rule on [0, 1].
_ROOTS, _SHARES = np.polynomial.legendre.leggauss(_NODES)
_PLACES, _WEIGHTS = (_ROOTS + 1) / 2, _SHARES / 2
#: The weights with which the polynomial through those places reaches 0.
_TO_THE_START = np.linalg.inv(np.vander(_PLACES, increasing=True))[0]
#: Where a periodic test has its interval, its first time and its length, by its arguments' count.
_SCHEDULE = {4: (1, 2), 5: (2, 3), 11: (3, 4, 6)}


def over_the_mission(model: Model, study: Study) -> tuple[Model, int]:
    """The model with a phase for each instant, and their number. `study` gives its point values."""
    curves = _Curves(model, study)
    if not curves.varying:
        raise InputError("--average has no effect, as nothing depends on the mission time")
    if not study.mission_time:
        raise InputError("--average needs a mission time above 0")
    phases = tuple(
        Phase(
            name=f"{INSTANT} {time!r}",
            where=_WHERE,
            fraction=(end - start) * weight / study.mission_time,
            instructions=(
                Instruction(
                    op="set-parameter", where=_WHERE, name=INSTANT, expression=constant(time)
                ),
            ),
        )
        for start, end in _stretches(curves, study.mission_time)
        for time, weight in zip(_times(start, end).tolist(), _WEIGHTS.tolist(), strict=True)
    )
    timed = _with_time_as_a_parameter(model)
    alignment = Alignment(name=INSTANT, where=_WHERE, phases=phases)
    return replace(timed, alignments={**timed.alignments, INSTANT: alignment}), len(phases)


def _parts(expression: Expression) -> list[Expression]:
    parts = [expression]
    for part in parts:
        parts += part.args
    return parts


def _times(start: float, end: float) -> Array:
    return start + (end - start) * _PLACES


class _Curves:
    """The model's values as functions of time, at the point values."""

    def __init__(self, model: Model, study: Study) -> None:
        self._model = model
        self._points = {x.definition.name: x.point for x in study.subjects if x.type == "parameter"}
        direct = {name for name, x in model.parameters.items() if _has_time(x.expression)}

        def varies(expression: Expression) -> bool:
            return _has_time(expression) or bool(direct & parameters_under(model, expression))

        self._timed = {name for name, x in model.parameters.items() if varies(x.expression)}
        # These are the model's own formulas, which an entry with a spread will only scale.
        expressions = [subject.expression for subject in study.subjects if subject.expression]
        map_instructions(model, lambda step, _: _kept(step, expressions))
        self.varying = list(filter(varies, expressions))

    def at(self, times: Array, expressions: list[Expression]) -> Array:
        """A row for each expression."""
        done: dict[Expression, Array] = {}

        def value(part: Expression, args: list[Array]) -> Array:
            if part.op == "parameter" and part.name in self._timed:
                return fold(self._model.parameters[part.name].expression, value, done)
            if part.op == "mission-time":
                return times
            if part.op in ARITY:
                return expand(part.op, args, lambda op, *x: OPERATIONS[op].value(*x), np.array)
            return np.array(self._number(part, args))

        with np.errstate(all="ignore"):
            rows = [np.broadcast_to(fold(x, value, done), times.shape) for x in expressions]
        return np.nan_to_num(np.array(rows, float), posinf=0.0, neginf=0.0)

    def _number(self, part: Expression, args: list[Array]) -> float:
        if part.op == "parameter":
            return self._points[part.name] or 0.0
        if part.op in DEVIATES:
            return describe(part, [float(np.max(arg)) for arg in args])[0]
        return part.value

    def tests(self, mission: float) -> Iterator[float]:
        """The times at which periodic tests start and end."""
        for test in dict.fromkeys(part for x in self.varying for part in _parts(x)):
            if test.op != "periodic-test":
                continue
            wanted = [test.args[at] for at in (-1, *_SCHEDULE[len(test.args)])]
            clock, interval, first, *length = self.at(np.array([mission]), wanted)[:, 0].tolist()
            if clock > max(first, 0) and interval > 0:
                count = math.ceil((clock - first) / interval)
                _check_count(count)
                starts = first + interval * np.arange(count)
                # The test's own clock may run in years.
                for offset in (0, *length):
                    yield from ((starts + offset) * mission / clock).tolist()


def _has_time(expression: Expression) -> bool:
    return any(part.op == "mission-time" for part in _parts(expression))


def _kept(step: Instruction, expressions: list[Expression]) -> Expression:
    assert step.expression is not None
    expressions.append(step.expression)
    return step.expression


def _check_count(stretches: int) -> None:
    if stretches * _NODES > _MOST_INSTANTS:
        raise LimitError(
            f"--average would need more than {_MOST_INSTANTS:,} instants; if the tests repeat, "
            "shorten --mission-time to one whole cycle of them"
        )


def _stretches(curves: _Curves, mission: float) -> list[tuple[float, float]]:
    inside = {round(time / mission, 12) for time in curves.tests(mission) if 0 < time < mission}
    pending = list(pairwise(mission * share for share in sorted({0.0, *inside, 1.0})))

    def integrals(start: float, end: float) -> Array:
        values = curves.at(_times(start, end), curves.varying)
        # Cut sets multiply events, so their squares must come out right too.
        return (end - start) * np.concatenate([values, values**2]) @ _WEIGHTS

    def missed_at_start(start: float, end: float) -> Array:
        """What a quick repair may add at a stretch's start, before the first of its instants."""
        times = start + (end - start) * np.array([1e-9, *_PLACES])
        values = curves.at(times, curves.varying)
        foreseen = values[:, 1:] @ _TO_THE_START
        gaps = np.abs(values[:, 0] - foreseen) * (end - start) * _PLACES[0]
        return np.concatenate([gaps, np.zeros_like(gaps)])

    _check_count(len(pending))
    allowed = _TOLERANCE * np.abs(sum(integrals(*stretch) for stretch in pending))
    found = []
    while pending:
        start, end = pending.pop()
        middle = (start + end) / 2
        error = np.abs(integrals(start, middle) + integrals(middle, end) - integrals(start, end))
        if (
            np.all(np.maximum(error, missed_at_start(start, end)) <= allowed)
            or not start < middle < end
        ):
            found.append((start, end))
        else:
            pending += [(start, middle), (middle, end)]
        _check_count(len(found) + len(pending))
    return sorted(found)


def _with_time_as_a_parameter(model: Model) -> Model:
    done: dict[Expression, Expression] = {}

    def swap(part: Expression, args: list[Expression]) -> Expression:
        if part.op == "mission-time":
            return Expression("parameter", name=INSTANT, where=part.where)
        return part if tuple(args) == part.args else replace(part, args=tuple(args))

    def swapped(definitions: Mapping[str, Any], field: str) -> dict[str, Any]:
        return {
            name: replace(x, **{field: fold(old, swap, done)}) if (old := getattr(x, field)) else x
            for name, x in definitions.items()
        }

    time = Parameter(
        name=INSTANT, where=_WHERE, expression=Expression("mission-time"), unit="hours"
    )
    model = replace(
        model,
        basic_events=swapped(model.basic_events, "expression"),
        parameters={**swapped(model.parameters, "expression"), INSTANT: time},
        ccf_groups=swapped(model.ccf_groups, "distribution"),
        initiators=swapped(model.initiators, "frequency"),
    )
    return map_instructions(model, lambda step, _: fold(step.expression or constant(0), swap, done))
