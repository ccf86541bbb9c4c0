"""Gives each subject its point value and, from an entry or from `--default`, its input."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from opsa_uq.attach import deviates
from opsa_uq.attach.defaults import DEFAULT, Default, choose_subjects, passed_over
from opsa_uq.attach.entry_matching import Claim, only_gives_value
from opsa_uq.attach.entry_to_input import Builder
from opsa_uq.attach.expressions import SETTING, constant, fold
from opsa_uq.attach.frequencies import is_above_one, may_be_frequency
from opsa_uq.attach.moved_values import MovedValues
from opsa_uq.attach.plugin_checks import check_point
from opsa_uq.attach.point_values import PointValues
from opsa_uq.attach.rates import RATE_KEYS, RateFormula, formula_for, rate_formula
from opsa_uq.attach.subjects import Survey
from opsa_uq.errors import InputError, Location
from opsa_uq.formats.sources.entries import POINT_KEYS, Record, same_number
from opsa_uq.formats.sources.kinds import find_kind
from opsa_uq.hooks.uncertainty import Kind
from opsa_uq.model import Expression
from opsa_uq.model.study import Input, Portion, Subject
from opsa_uq.notices import listing


def follows_model(keys: Mapping[str, Any]) -> bool:
    """Whether an entry is only a spread around the model's own value."""
    return "error-factor" in keys and not any(key in keys for key in POINT_KEYS)


def _with_own_word_for_estimate(record: Record, kind: Kind) -> Record:
    """A data book has one column for the point value, which some kinds call otherwise."""
    word = next((key for key in POINT_KEYS if key in kind.keys and key != "median"), "estimate")
    if any(key in record.keys for key in (word, "median", "mu")):
        return record
    return record.with_keys({word if k == "estimate" else k: v for k, v in record.keys.items()})


class Assignment:
    def __init__(
        self, survey: Survey, builder: Builder, default: Default, mission_time: float
    ) -> None:
        self.survey = survey
        self.mission_time = mission_time
        self._builder = builder
        self._notices = builder.notices
        self._default = default
        self._points = PointValues(lambda name: survey.parameters[name].point, mission_time)
        self.value = self._points.value
        self._moved = MovedValues()
        #: The subjects that an entry makes uncertain.
        self.inputs: dict[Subject, Input] = {}
        #: The subjects that an entry gives a number. The `_fixed` ones are declared exact.
        self.numbers: set[Subject] = set()
        self._fixed: set[Subject] = set()
        #: The subjects whose input multiplies their expression, which varies between sequences.
        self.scaled: set[Subject] = set()
        #: The subjects whose entry describes their rate, which is then a subject of its own.
        self.rates: dict[Subject, tuple[Subject, RateFormula]] = {}
        self._uncertain: set[Subject] = set()
        #: Where the entry or the portion that replaced a subject's expression was stated.
        self._places: dict[Subject, Location] = {}

    def apply(self, claims: Mapping[Subject, Claim], portions: Mapping[str, Portion]) -> None:
        """`portions` are offered to basic events, by their definitions' names."""
        for subject in (*self.survey.order, *self.survey.roots):
            offer = portions.get(subject.definition.name) if subject.type == "basic-event" else None
            self._settle(subject, claims.get(subject), offer)
        if self._default.kind is not None:
            self._apply_default()
        self._warn_of_broken_sharing()
        self._moved.report(self._notices)

    def _inherits_uncertainty(self, subject: Subject) -> bool:
        uses = self.survey.uses[subject]
        return uses.has_deviate or any(used in self._uncertain for used, _ in uses.parameters)

    def _settle(self, subject: Subject, claim: Claim | None, offer: Portion | None) -> None:
        expression = subject.expression
        if expression is not None:
            subject.point = subject.model_value = self.value(expression)
            if plain := deviates.of_plain_numbers(expression):
                subject.deviate = plain[1]
        if claim is not None:
            self._places[subject] = claim.record.where
            # An analysis refuses it, unless its --frequency names it.
            if is_above_one(claim.record) and may_be_frequency(self.survey.model, subject):
                subject.quantity = "frequency"
        if claim is not None and not claim.record.keys.keys().isdisjoint(RATE_KEYS):
            self._settle_rate(subject, claim)
            return
        if offer is not None and self._accepts(subject, claim, offer):
            return
        record = None if claim is None else self._complete(subject, claim)
        gives_point = record is not None and any(key in record.keys for key in POINT_KEYS)
        if not gives_point and subject not in self.numbers:
            self._check_model_value(subject)
        if claim is not None and record is not None:
            self._state(subject, record, claim.group)
        if subject in self.inputs or (
            subject not in self.numbers and self._inherits_uncertainty(subject)
        ):
            self._uncertain.add(subject)
        if claim is not None and claim.entry.is_row and subject.entry is not None:
            self._moved.look_at(subject, self.inputs.get(subject), claim.record.where)

    def _settle_rate(self, subject: Subject, claim: Claim) -> None:
        record = claim.record
        found = formula_for(subject, record, self.survey, self.value)
        own = rate_formula(subject.expression, self.survey.model.parameters)
        rate = Subject(
            type="rate",
            definition=subject.definition,
            name=subject.name,
            quantity="frequency" if found.unit == "years-1" else "rate",
            expression=own and own.rate,
        )
        self.survey.add_part(rate)
        rest = record.without(*RATE_KEYS)
        self._settle(rate, replace(claim, record=rest) if rest.keys or claim.group else None, None)
        if rate.point is None:
            raise InputError(f"the entry for '{subject.name}' gives no rate", record.where)
        is_retimed = own is None or own.time is not found.time
        if own is not None and is_retimed:
            message = f"the mission time is {self.value(found.time):g} here, and "
            message += f"{self.value(own.time):g} in the model"
            self._notices.about(subject.name, message, record.where)
        if rate.entry is None and not is_retimed:
            self._settle(subject, None, None)
            return
        self.rates[subject] = rate, found
        chance = subject.model_value
        if own is None and rate in self.inputs and chance is not None and 0 <= chance < 1:
            # The model has no rate, so show the one that would give its probability.
            implied = -math.log1p(-chance) / self.value(found.time)
            self.inputs[rate] = replace(self.inputs[rate], model_value=implied)
        whole = replace(subject, expression=found.with_argument(found.place, constant(rate.point)))
        self.survey.add_part(whole)
        assert whole.expression is not None
        subject.point, subject.group = self.value(whole.expression), rate.group
        check_point(subject.point, subject.quantity, f"the value of '{subject.name}'", record.where)
        stated = rate.entry or rate.deviate or {"kind": "point", "value": rate.point}
        time = {"mission-time": record.keys["mission-time"]} if is_retimed else {}
        subject.entry = {**stated, "quantity": "rate", **time}
        if own is None and claim.entry.is_row:
            self._moved.look_at(subject, None, record.where)
        # What else the formula uses still counts, and the old rate no longer does.
        self.survey.uses[subject] = self.survey.uses[whole]
        if rate in self._uncertain or self._inherits_uncertainty(subject):
            self._uncertain.add(subject)
        elif rate in self._fixed:
            self._fixed.add(subject)

    def _accepts(self, subject: Subject, claim: Claim | None, offer: Portion) -> bool:
        """Give an event its portion of a system prior, unless it is a flag or has its own prior."""
        own = claim.record if claim else Record({}, offer.where)
        plain = own.without(*self._builder.registry.modifiers.names())
        added, value = dict(own.keys), subject.model_value
        if only_gives_value(plain):
            (key,) = plain.keys
            value = own.number(key)
            added = {"estimate": value, **own.without(key).keys}
        elif plain.keys or self._inherits_uncertainty(subject):
            return False
        else:
            self._check_model_value(subject)
        if value in (0, 1) and not offer.named:
            return False
        self._state(subject, own.with_keys({**offer.keys, **added}), claim.group if claim else None)
        made = self.inputs[subject]
        self.inputs[subject] = replace(made, source=offer.source, notes=offer.notes + made.notes)
        subject.entry, subject.allocated = added, True
        self._uncertain.add(subject)
        self._places.setdefault(subject, offer.where)
        return True

    def _check_model_value(self, subject: Subject) -> None:
        value, expression = subject.model_value, subject.expression
        if value is None or expression is None or 0 <= value <= 1 or subject in self.survey.varying:
            return
        # A parameter's range is checked where it is used.
        if subject.type != "parameter" or math.isnan(value):
            what = f"the {subject.quantity} of '{subject.name}'"
            if expression.op == "parameter":
                what += f" (the parameter '{expression.name}')"
            check_point(value, subject.quantity, what, expression.where or subject.definition.where)

    def _complete(self, subject: Subject, claim: Claim) -> Record | None:
        """Give an entry its kind and its spread. None if it gives no uncertainty."""
        record = claim.record
        if only_gives_value(record) and claim.group is None:
            self._revise(subject, record, claim)
            return None
        if not record.without(*self._builder.registry.modifiers.names()).keys:
            record = record.with_keys({**self._amended(subject, record), **record.keys})
        elif "kind" not in record.keys:
            record = self._default.lend_kind(record, subject.name)
        if isinstance(record.keys["kind"], str):
            kind = find_kind(self._builder.registry, record.keys["kind"], record.at("kind"))
            record = self._default.lend_factor(record, kind)
            if claim.entry.is_row:
                record = _with_own_word_for_estimate(record, kind)
        if follows_model(record.keys) and subject.model_value == 0:
            message = "stays at 0, which no error factor can widen"
            self._notices.about(subject.name, message, record.where)
            return None
        if claim.by_glob and follows_model(record.keys) and subject.model_value == 1:
            message = "is exactly 1 in the model, and this glob makes it uncertain; is it a flag?"
            self._notices.about(subject.name, message, record.where)
        return record

    def _amended(self, subject: Subject, record: Record) -> Mapping[str, Any]:
        """What an entry with only a group or modifiers adds them to."""
        expression = subject.expression
        if subject.deviate is not None:
            return subject.deviate
        if self._inherits_uncertainty(subject) and expression is not None:
            uses = self.survey.uses[subject]
            if (
                expression.op in deviates.DEVIATES
                and subject not in self.survey.varying
                and not any(used in self._uncertain for used, _ in uses.parameters)
                and not any(arg.args for arg in expression.args)
                and (keys := deviates.describe(expression, [*map(self.value, expression.args)])[1])
            ):
                return keys
            raise InputError(
                f"'{subject.name}' has no kind, and is not one distribution in the model; "
                "give a kind, or name the uncertain parameter that it is computed from",
                record.where,
            )
        return self._default.lend_kind(
            Record(self._default.keys or {}, record.where), subject.name
        ).keys

    def _revise(self, subject: Subject, record: Record, claim: Claim) -> None:
        """A value with no kind is a new number for the model, which `--default` may still cover."""
        value = record.number(next(iter(record.keys)))
        if claim.entry.is_row and same_number(value, subject.model_value or math.nan):
            return
        check_point(value, subject.quantity, f"the value of '{subject.name}'", record.where)
        if self._inherits_uncertainty(subject):
            message = "this value has no kind, and replaces the uncertainty that the model gives"
            self._notices.about(subject.name, message, record.where)
        subject.entry, subject.point = {"kind": "point", "value": value}, value
        self.numbers.add(subject)

    def _state(self, subject: Subject, record: Record, group: str | None) -> None:
        if "evidence" in record.keys and getattr(subject.definition, "unit", "") == "fit":
            raise InputError(
                f"'{subject.name}' is in fit, but evidence needs a rate per hour", record.where
            )
        value = subject.model_value
        made = self._builder.input(
            record,
            subject.name,
            subject.quantity,
            value if value is not None and math.isfinite(value) else None,
            group=group,
            label=subject.definition.label,
        )
        subject.point, subject.group = made.point, group
        subject.entry = {**record.keys, **({} if made.kind == "python" else {"kind": made.kind})}
        if made.kind == "point" and not made.before:
            self.numbers.add(subject)
            self._fixed.add(subject)
        else:
            self.inputs[subject] = made
        if subject not in self.survey.varying:
            return
        if follows_model(record.keys) and not self._inherits_uncertainty(subject):
            self.scaled.add(subject)
        else:
            message = "the model varies it between sequences or in time, but this entry does not"
            self._notices.about(subject.name, message, record.where)

    def _warn_of_broken_sharing(self) -> None:
        """Warn where entries cut events off from a parameter that tied them to others."""
        survey = self.survey
        users: dict[Subject, dict[Subject, None]] = {}
        rates = [rate for rate, _ in self.rates.values()]
        for subject in (*survey.subjects, *rates) if self._places else ():
            for used, role in survey.uses[subject].parameters:
                if role != SETTING or used in self._uncertain:
                    users.setdefault(used, {})[subject] = None
        for parameter, subjects in users.items():
            replaced = [
                s
                for s in subjects
                if s in self._places and (s.entry or s.allocated) and s not in self.scaled
                if s not in self.rates
            ]
            groups = {s.group for s in subjects}
            if parameter in self._uncertain:
                message = f"this entry replaces the uncertain parameter '{parameter.name}' here"
            elif len(subjects) > 1 and (len(groups) > 1 or None in groups):
                replaced = [s for s in replaced if s in self.inputs]
                message = (
                    f"drawn apart from other users of the parameter '{parameter.name}'; "
                    "name the parameter, or use a group, to keep them correlated"
                )
            else:
                continue
            for subject in replaced:
                self._notices.about(subject.name, message, self._places[subject])

    def _apply_default(self) -> None:
        default, survey = self._default, self.survey
        stated = self.numbers | self.inputs.keys() | self.rates.keys()
        chosen = choose_subjects(survey, stated, self._fixed, self._uncertain)
        if default.keys is None:
            if not default.lent and not self.inputs:
                raise InputError("--default needs --error-factor, such as --error-factor 3")
            if not default.lent:
                self._notices.warn("--default changes nothing without --error-factor")
            if chosen:
                self._notices.warn(
                    f"{listing([s.name for s in chosen])}: no uncertainty, since no entry gives "
                    "any and --default has no --error-factor"
                )
            return
        if not chosen and not default.lent:
            self._notices.warn(
                "--default changes nothing: every input has an entry or a deviate, "
                "is exactly 0 or 1, or has no value"
            )
        for subject in chosen:
            keys = default.keys
            if subject in self.numbers or subject in self.rates:
                self.rates.pop(subject, None)
                self.numbers.discard(subject)
                keys["estimate"] = subject.point
            self._state(subject, Record(keys, DEFAULT), None)
        self._warn_of_bare_numbers()
        if shared := {subject for subject in chosen if subject.type == "parameter"}:
            self._warn_of_exact_terms(shared, self._uncertain | stated)
            self._spell_out_portions(shared)
        for parameter in passed_over(survey, stated | self._uncertain, set(chosen)):
            message = (
                "this shared parameter has no unit and is not between 0 and 1, so it is taken as "
                "exact and its users are drawn apart; give it a unit or an entry"
            )
            self._notices.about(parameter.name, message, DEFAULT)

    def _spell_out_portions(self, defaulted: set[Subject]) -> None:
        """Once a file carries the default on its parameter, an event would refuse its portion."""
        reached = set(defaulted)
        for subject in (*self.survey.order, *self.survey.roots):
            if any(used in reached for used, _ in self.survey.uses[subject].parameters):
                reached.add(subject)
        if any(subject.allocated for subject in reached):
            for subject, made in self.inputs.items():
                if subject.allocated:
                    subject.entry = made.entry

    def _warn_of_exact_terms(self, shared: set[Subject], settled: set[Subject]) -> None:
        """Where the default went on a shared parameter, a term added to that has none."""
        rests: dict[Subject, float] = {}
        done: dict[Expression, float] = {}

        def combine(node: Expression, values: list[float]) -> float:
            if node.op == "parameter":
                return rests[self.survey.parameters[node.name]]
            return self._points.combine(node, values)

        for subject in (*self.survey.order, *self.survey.roots):
            point, expression = subject.point or 0.0, subject.expression
            if subject in shared or subject in settled or expression is None:
                rests[subject] = 0.0 if subject in shared else point
                continue
            rests[subject] = fold(expression, combine, done)
            if subject.type != "parameter" and 0.01 * point < rests[subject] < point:
                message = "only the part that comes from a shared parameter is made uncertain"
                self._notices.about(subject.name, message, DEFAULT)

    def _warn_of_bare_numbers(self) -> None:
        bare: list[Location] = []
        for instruction in self.survey.instructions:
            assert instruction.expression is not None
            uses = self.survey.other_uses[instruction.expression]
            resets_setting = (
                instruction.op == "set-parameter"
                and self.survey.parameters[instruction.name] not in self.inputs
            )
            if instruction.op == "if" or resets_setting or uses.parameters or uses.has_deviate:
                continue
            if self.value(instruction.expression) not in (0, 1):
                bare.append(instruction.where)
        if bare:
            self._notices.warn(
                f"{bare[0]}: --default does not reach the plain numbers in event-tree instructions "
                f"({len(bare)} in all); make them parameters to give them uncertainty"
            )
