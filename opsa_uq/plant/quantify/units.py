"""What a model's numbers are measured in, by its own fields and by what the user states."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Any

from opsa_uq.arithmetic import ARITY, point_value
from opsa_uq.attach.expressions import fold
from opsa_uq.durations import HOURS_PER_YEAR, hours
from opsa_uq.errors import InputError, suggestion
from opsa_uq.model import CcfGroup, Expression
from opsa_uq.model.study import Study
from opsa_uq.model.walks import parameters_in, parameters_under
from opsa_uq.plant.quantify.targets import matching

YEARLY = "years-1"
HOURLY = ("hours-1", "fit")
_KEEPS_UNIT = ("add", "sub", "min", "max", "mean", "nominal")
#: The place of the exposure time among the arguments of a failure law.
_TIME_ARGUMENT = {("exponential", 2): 1, ("exponential", 4): 3, ("GLM", 4): 3, ("Weibull", 4): 3}
_HOURS = {"hours": 1.0, "years": HOURS_PER_YEAR}


class Units:
    """`frequencies` are the names and globs of `--frequency`."""

    def __init__(self, study: Study, frequencies: Sequence[str] = ()) -> None:
        self._study, self._model = study, study.model
        model = study.model
        known = [*model.initiators, *model.basic_events, *model.gates, *model.parameters]
        #: What the user says is an initiating event's yearly frequency.
        self.stated = {name for name, event in model.basic_events.items() if event.is_initiator}
        for pattern in frequencies:
            if not (names := matching(pattern, known)):
                raise InputError(
                    f"--frequency: no initiating event, basic event, gate or parameter matches "
                    f"'{pattern}'{suggestion(pattern, known)}"
                )
            self.stated.update(names)
        self._points: dict[Expression, float] = {}

    @cached_property
    def stated_events(self) -> list[str]:
        """The basic events that are stated to be frequencies, or that are a stated parameter."""
        return [
            name
            for name, event in (self._model.basic_events.items() if self.stated else ())
            if name in self.stated or (event.expression and self.is_stated(event.expression))
        ]

    def is_stated(self, expression: Expression) -> bool:
        """Whether it is per year because of a parameter that the user named."""
        named = self.stated and self.stated & parameters_under(self._model, expression)
        return bool(named) and self.of(expression) == YEARLY

    def of(self, expression: Expression) -> str:
        """The unit of a frequency, if the expression is one, a sum of them, or a share of one."""
        units, pending, seen = set[str](), [expression], set[str]()
        timed = False
        while pending:
            item = pending.pop()
            if item.op == "parameter" and item.name not in seen:
                seen.add(item.name)
                parameter = self._model.parameters[item.name]
                units.add(unit := YEARLY if item.name in self.stated else parameter.unit)
                if unit in ("", "float"):
                    pending.append(parameter.expression)
            elif item.op == "mission-time":
                units.add("hours")
            elif item.op == "constant" and item.value > 1:
                timed = True
            elif item.op in (*_KEEPS_UNIT, "mul"):
                pending += item.args
        # An hourly rate times a bare number above 1 is a probability over so many hours.
        found = units.intersection((YEARLY,) if timed else (YEARLY, *HOURLY))
        return min(found) if found and not units & {"hours", "years"} else ""

    def of_event(self, name: str) -> str:
        event = self._model.basic_events.get(name)
        if name in self.stated or (event and event.is_yearly):
            return YEARLY
        return self.of(event.expression) if event and event.expression else ""

    def spans_a_year(self, name: str) -> bool:
        """Whether an event is a yearly frequency, or the probability of failing within a year."""
        return self.of_event(name) == YEARLY or (self.hours_of_event(name) or 0) >= HOURS_PER_YEAR

    def expression_of(self, event: str) -> Expression | None:
        """As the model's files have it, since a number in its place is for the same time."""
        return self._written.get(event)

    @cached_property
    def _written(self) -> dict[str, Expression | None]:
        """A member of a common-cause group has its group's total."""
        subjects = self._study.subjects
        found = {x.definition.name: x.expression for x in subjects if x.type == "basic-event"}
        for subject in subjects:
            if isinstance(subject.definition, CcfGroup):
                found |= dict.fromkeys(subject.definition.members, subject.expression)
        return found

    def hours_of_event(self, name: str) -> float | None:
        """A study's own time comes before the model's."""
        event, entry = self._model.basic_events.get(name), self._entries.get(name) or {}
        if "mission-time" in entry:
            return hours(entry["mission-time"])
        now, written = (
            self.hours(x) if x else None
            for x in (event and event.expression, self.expression_of(name))
        )
        return now or (event and event.hours) or written

    @cached_property
    def _entries(self) -> dict[str, Mapping[str, Any] | None]:
        return {x.definition.name: x.entry for x in self._study.subjects if x.entry}

    def hours(self, expression: Expression) -> float | None:
        """The longest time over which the expression lets something fail, if it has a time."""
        times: list[float] = []
        for part in self._parts(expression):
            if part.op == "mission-time":
                times.append(self._study.mission_time)
            elif (at := _TIME_ARGUMENT.get((part.op, len(part.args)))) is not None:
                times.append(self.point(part.args[at]))
            elif (
                part.op == "parameter"
                and (unit := self._model.parameters[part.name].unit) in _HOURS
            ):
                times.append(self.point(part) * _HOURS[unit])
            elif part.op == "mul":
                rates = [arg for arg in part.args if self.of(arg) in HOURLY]
                others = math.prod(self.point(arg) for arg in part.args if arg not in rates)
                if len(rates) == 1 and others > 1:
                    times.append(others)
        return max((time for time in times if time > 0), default=None)

    def uses_mission_time(self, event: str) -> bool:
        expression = self.expression_of(event)
        return bool(expression and any(x.op == "mission-time" for x in self._parts(expression)))

    def _parts(self, expression: Expression) -> list[Expression]:
        parameters = self._model.parameters
        parts = [parameters[x].expression for x in parameters_under(self._model, expression)]
        parts.append(expression)
        for part in parts:
            parts += part.args
        return parts

    def point(self, expression: Expression) -> float:
        """Its point value outside any event tree, or NaN."""
        wanted = parameters_under(self._model, expression)
        for name in [x for x in self._in_order if x in wanted] if wanted else ():
            fold(self._model.parameters[name].expression, self._value, self._points)
        return fold(expression, self._value, self._points)

    @cached_property
    def _in_order(self) -> list[str]:
        """Each parameter after those that it uses."""
        parameters = self._model.parameters.items()
        uses = {name: set(parameters_in(parameter.expression)) for name, parameter in parameters}
        return list(TopologicalSorter(uses).static_order())

    def _value(self, part: Expression, args: list[float]) -> float:
        if part.op == "constant":
            return part.value
        if part.op == "parameter":
            return self._points[self._model.parameters[part.name].expression]
        if part.op == "input":
            return self._study.inputs[part.name].point
        if part.op == "mission-time":
            return self._study.mission_time
        if part.op == "nominal":
            return args[1]
        return point_value(part.op, args) if part.op in ARITY else math.nan
