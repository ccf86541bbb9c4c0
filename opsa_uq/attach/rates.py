"""The failure rate inside an event's formula, which an entry may describe in the event's place."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from opsa_uq.attach.expressions import apply, constant
from opsa_uq.attach.point_values import before_entries
from opsa_uq.attach.subjects import Survey
from opsa_uq.durations import HOURS_PER_YEAR
from opsa_uq.errors import InputError
from opsa_uq.formats.sources.data_book.targets import RATE_UNITS, TIME_UNITS, Target
from opsa_uq.formats.sources.entries import Record
from opsa_uq.model import Expression, Parameter
from opsa_uq.model.study import Subject

#: The keys with which an entry says that it describes the rate.
RATE_KEYS = ("quantity", "mission-time")
_PLACES = {("exponential", 2): 0, ("exponential", 4): 1, ("GLM", 4): 1}


class RateFormula(NamedTuple):
    formula: Expression
    place: int
    #: MEF's name for the rate's unit, if the model shows it.
    unit: str

    @property
    def rate(self) -> Expression:
        return self.formula.args[self.place]

    @property
    def time(self) -> Expression:
        return self.formula.args[0 if self.formula.op == "mul" and self.place else -1]

    def with_argument(self, place: int, argument: Expression) -> Expression:
        args = self.formula.args
        return replace(self.formula, args=(*args[:place], argument, *args[place + 1 :]))


def _followed(
    expression: Expression, parameters: Mapping[str, Parameter]
) -> tuple[Expression, str]:
    """What an expression comes to through plain references, and the first unit on the way."""
    unit = ""
    while expression.op == "parameter":
        parameter = parameters[expression.name]
        unit = unit or (parameter.unit if parameter.unit in RATE_UNITS | TIME_UNITS else "")
        expression = parameter.expression
    return expression, unit or ("hours" if expression.op == "mission-time" else "")


def rate_formula(
    expression: Expression | None, parameters: Mapping[str, Parameter]
) -> RateFormula | None:
    if expression is None:
        return None
    formula, own_unit = _followed(expression, parameters)
    place = 0 if formula.op == "periodic-test" else _PLACES.get((formula.op, len(formula.args)))
    units = [_followed(arg, parameters)[1] for arg in formula.args]
    if formula.op == "mul" and len(units) == 2 and not own_unit:
        times = [at for at, unit in enumerate(units) if unit in TIME_UNITS]
        place = 1 - times[0] if len(times) == 1 else None
    if place is None:
        return None
    time_unit = units[0 if formula.op == "mul" and place else -1]
    unit = units[place] or (f"{time_unit}-1" if time_unit in TIME_UNITS else "")
    return RateFormula(formula, place, unit)


def formula_for(
    subject: Subject, record: Record, survey: Survey, value: Callable[[Expression], float]
) -> RateFormula:
    """The formula whose rate an entry describes: the model's own, or else one for its mission."""
    record.text("quantity", ("rate",))
    found = rate_formula(subject.expression, survey.model.parameters)
    if "mission-time" not in record.keys:
        if found is None:
            raise InputError(
                f"the model does not compute '{subject.name}' from a rate; give a 'mission-time'",
                record.where,
            )
        return found
    hours = record.number("mission-time")
    if hours <= 0:
        raise InputError("'mission-time' must be above 0", record.at("mission-time"))
    if found is None:
        if subject.quantity != "probability":
            raise InputError(
                f"'{subject.name}' is no probability, to compute from a rate", record.where
            )
        return RateFormula(apply("exponential", constant(0.0), constant(hours)), 0, "hours-1")
    time = hours / (HOURS_PER_YEAR if found.unit == "years-1" else 1)
    if math.isclose(value(found.time), time, rel_tol=1e-9):
        return found
    if len(found.formula.args) != 2:
        raise InputError(
            f"the mission time of '{subject.name}' is {value(found.time):g} in the model's "
            f"<{found.formula.op}>, and only the model can change that",
            record.where,
        )
    return found._replace(formula=found.with_argument(1 - found.place, constant(time)))


class Targets:
    """What the model says about each subject, for a data book's rows to be read against."""

    def __init__(self, survey: Survey, mission_time: float) -> None:
        self._survey = survey
        self._stated = before_entries(survey, mission_time)
        self._parameters = survey.model.parameters

    def of(self, subject: Subject) -> Target:
        expression, quantity = subject.expression, subject.quantity
        unit = "" if expression is None else _followed(expression, self._parameters)[1]
        if subject.type == "parameter":
            own = self._parameters[subject.definition.name].unit
            unit = own if own in RATE_UNITS | TIME_UNITS else unit
            unit = unit or self._implied_units.get(subject.definition.name, "")
        if subject.type == "initiating-event" or (quantity == "frequency" and not unit):
            unit = "years-1"
        elif subject.type == "basic-event":
            quantity, unit = ("frequency", unit) if unit == "years-1" else (quantity, "")
        rate, times = None, []
        if formula := rate_formula(expression, self._parameters):
            rate = Target("rate", formula.unit, self._value(formula.rate))
            times = [value for arg in formula.formula.args if (value := self._value(arg))]
        is_event = subject.type == "basic-event"
        return Target(quantity, unit, self._value(expression), rate, tuple(times), is_event)

    def own_rate(self, subject: Subject, mission_time: float | None) -> Subject | None:
        """The parameter that is this subject's rate and nothing else, over this mission time."""
        found = rate_formula(subject.expression, self._parameters)
        if found is None or found.formula is not subject.expression or found.rate.op != "parameter":
            return None
        parameter = self._survey.parameters[found.rate.name]
        is_same_time = mission_time is None or (
            found.unit != "years-1" and mission_time == self._value(found.time)
        )
        is_own = self._users[parameter] == 1 and parameter not in self._survey.reset
        return parameter if is_same_time and is_own else None

    @cached_property
    def _users(self) -> Counter[Subject]:
        uses = (*self._survey.uses.values(), *self._survey.other_uses.values())
        return Counter(parameter for each in uses for parameter, _ in each.parameters)

    @cached_property
    def _implied_units(self) -> dict[str, str]:
        """A rate with no unit of its own has that of the time which it is multiplied by."""
        units: dict[str, str] = {}
        for subject in self._survey.subjects:
            formula = rate_formula(subject.expression, self._parameters)
            if formula and formula.unit and formula.rate.op == "parameter":
                units.setdefault(formula.rate.name, formula.unit)
        return units

    def _value(self, expression: Expression | None) -> float | None:
        value = math.nan if expression is None else self._stated(expression)
        return value if math.isfinite(value) else None
