"""Reads `[[condition]]` tables: what failed or changed, and when."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from opsa_uq.attach.assignment import follows_model
from opsa_uq.attach.entry_matching import glob_matches
from opsa_uq.attach.entry_to_input import Builder
from opsa_uq.attach.expressions import fold
from opsa_uq.attach.plugin_checks import check_point
from opsa_uq.attach.point_values import PointValues
from opsa_uq.attach.rates import rate_formula
from opsa_uq.choices import CAUSES
from opsa_uq.durations import hours, in_hours
from opsa_uq.errors import InputError, Location, suggestion
from opsa_uq.formats.sources.entries import Record, finite_number
from opsa_uq.formats.sources.python_objects import PYTHON, plain
from opsa_uq.hooks.registry import Registry
from opsa_uq.hooks.uncertainty import Uncertainty
from opsa_uq.model import Expression
from opsa_uq.model.search import hint
from opsa_uq.model.study import Condition, NewValue, Study, Subject, aliased
from opsa_uq.model.walks import parameters_under
from opsa_uq.notices import Notices, listing

_WINDOW = ("event", "start", "duration")
_OF_A_FAILURE = ("cause", "probability", "recoverable")
_OF_A_VALUE = ("value", "factor", "quantity")
#: What a glob of values is matched with: the first of these that has a match.
_GLOBBED = ("basic-event", "initiating-event", "CCF-group", "parameter")


def add_conditions(
    study: Study,
    conditions: Iterable[Mapping[str, Any] | Record],
    registry: Registry,
    case: str = "",
) -> Study:
    """Return the study with more conditions, each with the keys of `[[condition]]`.

    The inputs of a `case`'s own conditions carry its name, so that no other case has them.
    """
    records = []
    for keys in conditions:
        if isinstance(keys, Mapping):
            given = {key: value for key, value in plain(keys).items() if value is not None}
            keys = Record(given, PYTHON)
        elif not isinstance(keys, Record):
            raise InputError(f"a condition must be a mapping with an 'event', not {keys!r}")
        records.append(keys)
    notices = Notices()
    try:
        study = with_conditions(study, records, Builder(registry, notices), case)
    except InputError as error:
        # These may have come from the command line, so no place is named.
        raise InputError(error.cause, None if error.where == PYTHON else error.where) from error
    return replace(study, warnings=study.warnings + notices.lines())


def with_conditions(
    study: Study, records: Sequence[Record], builder: Builder, case: str = ""
) -> Study:
    if not records:
        return study
    reader = _Reader(study, builder, case)
    for record in records:
        reader.add(record)
    written = (*study.tables.get("condition", ()), *(record.keys for record in records))
    return replace(
        study,
        inputs=reader.inputs,
        conditions=tuple(reader.conditions),
        tables={**study.tables, "condition": written},
    )


def with_duration(
    study: Study, stated: Any, where: Location | None, registry: Registry, case: str = ""
) -> tuple[Study, float, str | None]:
    """The hours of the analysis's own duration and, if that is uncertain, its input."""
    notices = Notices()
    reader = _Reader(study, Builder(registry, notices), case)
    try:
        point, name = reader.duration(
            plain(stated), f"@duration{reader.suffix}", "the duration", where or PYTHON
        )
    except InputError as error:
        raise InputError(error.cause, where) from error
    study = replace(study, inputs=reader.inputs, warnings=study.warnings + notices.lines())
    return study, point, name


def _as_entry(stated: Any) -> Mapping[str, Any] | None:
    if isinstance(stated, Uncertainty):
        return {"kind": stated}
    return stated if isinstance(stated, Mapping) else None


class _Reader:
    def __init__(self, study: Study, builder: Builder, case: str) -> None:
        self.suffix = f" in {case}" if case else ""
        self._study, self._model, self._builder = study, study.model, builder
        self.inputs, self.conditions = dict(study.inputs), list(study.conditions)

    def add(self, record: Record) -> None:
        record.allow((*_WINDOW, *_OF_A_FAILURE, "state", *_OF_A_VALUE), "a [[condition]]")
        pattern, keys = record.text("event"), record.keys
        window = Condition(
            event=pattern,
            start=hours(keys.get("start", 0), "start", record.at("start")),
            where=None if record.where == PYTHON else record.where,
        )
        if "duration" in keys:
            name, label = self._input_name(pattern, "duration"), f"{pattern}, duration"
            point, timed_by = self.duration(keys["duration"], name, label, record.at("duration"))
            window = replace(window, duration=point, timed_by=timed_by)
        if "value" in keys or "factor" in keys:
            self._add_values(record, window)
            return
        for event in self._events(pattern, record):
            self.conditions.append(self._of_an_event(record, replace(window, event=event)))

    def duration(
        self, stated: Any, name: str, label: str, where: Location
    ) -> tuple[float, str | None]:
        if isinstance(stated, str) and ".." in stated:
            lower, upper = (hours(x, "duration", where) for x in stated.split("..", 1))
            if lower > upper:
                raise InputError(f"the duration '{stated}' must have its shorter end first", where)
            stated = {"kind": "interval", "lower": lower, "upper": upper}
        if (entry := _as_entry(stated)) is None:
            point, timed_by = hours(stated, "duration", where), None
        else:
            record = Record(in_hours(entry), where)
            made = self._builder.input(
                record, name, "value", None, label=f"{label}, in hours", is_duration=True
            )
            self.inputs[name], point, timed_by = made, made.point, name
            if replace(self._study, inputs=self.inputs).support_of(name)[0] < 0:
                raise InputError("a duration cannot be negative, and this entry allows that", where)
        if point <= 0:
            raise InputError("a duration must be above 0", where)
        return point, timed_by

    def _input_name(self, event: str, role: str) -> str:
        count = 1 + sum(c.event == event for c in self.conditions)
        while f"{event}@{role}{count}{self.suffix}" in self.inputs:
            count += 1
        return f"{event}@{role}{count}{self.suffix}"

    def _events(self, pattern: str, record: Record) -> list[str]:
        model, where = self._model, record.at("event")
        names = {*model.basic_events, *model.house_events, *model.initiators, *model.gates}
        if pattern in names:
            return [pattern]
        if any(pattern == house.flag_of for house in model.house_events.values()):
            raise InputError(
                f"'{pattern}' is fixed by a flag wherever it appears, so it cannot fail", where
            )
        pool = model.house_events if "state" in record.keys else model.basic_events
        found = glob_matches(pattern, pool)
        # A common cause follows from its members. To fail it would fail the other trains too.
        causes = [
            x for x in found if x in model.basic_events and model.basic_events[x].common_cause
        ]
        if causes and len(causes) < len(found):
            message = f"the glob leaves out the common-cause events {listing(causes)}"
            self._builder.notices.warn(f"'{pattern}': {message}; name one if it happened")
            found = [name for name in found if name not in causes]
        if not found:
            raise InputError(
                f"the model has no basic event, house event or initiator '{pattern}'"
                + hint(pattern, model, names),
                where,
            )
        return found

    def _of_an_event(self, record: Record, condition: Condition) -> Condition:
        model, event, keys = self._model, condition.event, record.keys
        if "cause" in keys:
            condition = replace(condition, cause=record.text("cause", CAUSES))
        if event in model.basic_events:
            record.allow((*_WINDOW, *_OF_A_FAILURE), "a condition on a basic event")
            if "recoverable" in keys:
                condition = replace(condition, recoverable=record.flag("recoverable"))
            if "probability" in keys:
                condition = replace(condition, degraded=self._degraded(record, event))
            return condition
        if event in model.initiators:
            record.allow(_WINDOW, "a condition on an initiator")
            return condition
        if event in model.gates:
            record.allow((*_WINDOW, "cause"), "a condition on a gate")
            own = model.gates[event].form_of or event
            forms = (x.name for x in model.gates.values() if own in (x.name, x.form_of))
            return replace(condition, state=True, gates=tuple(forms))
        record.allow((*_WINDOW, "state"), "a condition on a house event")
        if "state" not in keys:
            raise InputError(
                f"'{event}' is a house event; its condition needs state = true or false",
                record.where,
            )
        return replace(condition, state=record.flag("state"))

    def _degraded(self, record: Record, event: str) -> str:
        stated, where = record.keys["probability"], record.at("probability")
        entry = _as_entry(stated)
        if entry is None:
            entry = {"kind": "point", "value": finite_number(stated, "probability", where)}
        subject = self._subjects.get(f"basic-event:{event}")
        # The model's value is not the degraded one; it only centres an error factor.
        centre = subject.point if subject and follows_model(entry) else None
        name = self._input_name(event, "condition")
        self.inputs[name] = self._builder.input(
            Record(entry, where), name, "probability", centre, label=f"{event}, degraded"
        )
        return name

    @cached_property
    def _subjects(self) -> dict[str, Subject]:
        subjects = self._study.subjects
        return {f"{x.type}:{x.definition.name}": x for x in subjects}

    def _add_values(self, record: Record, window: Condition) -> None:
        key = "value" if "value" in record.keys else "factor"
        record.allow((*_WINDOW, key, "quantity"), f"a condition with a {key}")
        of_rate = "quantity" in record.keys and bool(record.text("quantity", ("rate",)))
        stated, where = record.keys[key], record.at(key)
        if isinstance(stated, str):
            stated = _number_or_interval(stated, key, where)
        entry = _as_entry(stated)
        amount: float | str | None = None
        for subject in self._valued(window.event, record.at("event"), key == "factor"):
            name, quantity, normal = subject.name, subject.quantity, subject.point
            if of_rate and quantity != "rate":
                if rate_formula(self._expression(subject), self._model.parameters) is None:
                    raise InputError(f"the model does not compute '{name}' from a rate", where)
                quantity, normal = "rate", None
            if entry is None:
                amount = point = finite_number(stated, key, where)
            elif key == "factor":
                # The things that one glob matches are worse by one and the same factor.
                amount = amount or self._input(entry, window.event, "factor", "value", 1.0, where)
            else:
                amount = self._input(entry, name, "value", quantity, normal, where)
            point = self.inputs[amount].point if isinstance(amount, str) else point
            if key == "factor" and point < 0:
                raise InputError(
                    f"the factor of '{name}' is {point:g}, and cannot be negative", where
                )
            new = point if key == "value" else point * (normal or 0.0)
            check_point(new, quantity, f"the new value of '{name}'", where)
            assert amount is not None
            value = NewValue(
                subject.type, subject.definition.name, quantity, amount, key == "factor",
                quantity != subject.quantity,
            )  # fmt: skip
            self.conditions.append(replace(window, event=name, new_value=value))

    def _input(
        self,
        entry: Mapping[str, Any],
        event: str,
        role: str,
        quantity: str,
        centre: float | None,
        where: Location,
    ) -> str:
        name, centre = self._input_name(event, role), centre if follows_model(entry) else None
        label = f"{event}, {'factor' if role == 'factor' else 'new value'}"
        self.inputs[name] = self._builder.input(
            Record(entry, where), name, quantity, centre, label=label
        )
        return name

    def _expression(self, subject: Subject) -> Expression | None:
        return self._study.expression_of(subject.type, subject.definition.name)

    def _valued(self, pattern: str, where: Location, is_scaled: bool) -> list[Subject]:
        """What a study file's entry of this name would describe."""
        model, subjects = self._model, self._subjects
        named = {x.name: x for x in subjects.values()}
        found = [x] if (x := named.get(pattern) or subjects.get(pattern)) else []
        is_glob = not found
        for kind in _GLOBBED if is_glob else ():
            own = {x.definition.name: x for x in subjects.values() if x.type == kind}
            found = found or [own[name] for name in glob_matches(pattern, own)]
        for group in model.ccf_groups.values() if is_glob else ():
            members = glob_matches(pattern, group.members)
            whole = subjects[f"CCF-group:{group.name}"]
            if len(members) == len(group.members) or whole in found:
                found = list(dict.fromkeys([*found, whole]))
            elif members:
                raise InputError(self._why_unvalued(members[0], named), where)
        if not found:
            raise InputError(self._why_unvalued(pattern, named), where)
        # An event that others are computed from is the parameter of its name.
        found = [
            subjects[f"parameter:{x.definition.name}"] if aliased(x) == x.definition.name else x
            for x in found
        ]
        expressions = {x: value for x in found if (value := self._expression(x)) is not None}
        for subject in found:
            if subject not in expressions:
                raise InputError(
                    f"'{subject.name}' has no value to change; give it one with [[input]]", where
                )
        # One that is computed from another match follows it, and must not be scaled twice.
        scaled = {x.definition.name for x in found if x.type == "parameter" and is_scaled}
        followers = [
            x for x in found if not scaled.isdisjoint(parameters_under(model, expressions[x]))
        ]
        sources = [x for x in found if x not in followers]
        for subject in followers:
            if self._value_without(expressions[subject], sources) > 0:
                raise InputError(
                    f"'{pattern}' matches '{subject.name}' and a part of it, so it would not rise "
                    "by the factor; name those that are to be scaled",
                    where,
                )
        return sources

    def _value_without(self, expression: Expression, parts: Sequence[Subject]) -> float:
        """Its point value if these parameters were 0."""
        study, zero = self._study, {x.definition.name for x in parts if x.type == "parameter"}

        def of_parameter(name: str) -> float:
            return 0.0 if name in zero else value(study.model.parameters[name].expression)

        def combine(node: Expression, args: list[float]) -> float:
            is_input = node.op == "input"
            return study.inputs[node.name].point if is_input else points.combine(node, args)

        points, done = PointValues(of_parameter, study.mission_time), dict[Expression, float]()
        value = partial(fold, combine=combine, done=done)
        try:
            return value(expression)
        except InputError:
            # It is divided by one of them.
            return math.inf

    def _why_unvalued(self, name: str, named: Mapping[str, Subject]) -> str:
        model = self._model
        for group in model.ccf_groups.values():
            if name in group.members or glob_matches(name, group.members):
                return (
                    f"'{name}' takes its value from the common-cause group '{group.name}'; change "
                    "the group's, or give this member alone a probability with --degraded"
                )
        if namesakes := [x for x in named if x.partition(":")[2] == name]:
            return f"'{name}' has several meanings; write {' or '.join(namesakes)}"
        if name in model.initiators:
            return f"the frequency of '{name}' comes from the logic; change the events in that"
        if name in model.gates or name in model.house_events:
            kind = "gate" if name in model.gates else "house event"
            return f"'{name}' is a {kind}, and has no value of its own{suggestion(name, named)}"
        return (
            f"the model has no basic event, parameter, initiator or common-cause group '{name}'"
            + hint(name, model, named)
        )


def _number_or_interval(text: str, key: str, where: Location) -> float | dict[str, Any]:
    try:
        ends = [float(end) for end in text.split("..", 1)]
    except ValueError:
        raise InputError(
            f"'{key}' must be a number, or an interval such as 2..5, not '{text}'", where
        ) from None
    return {"kind": "interval", "lower": ends[0], "upper": ends[1]} if ends[1:] else ends[0]
