"""Set and scaled values, as new probabilities for the variables of logic that was already read."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from opsa_uq.attach.assignment import follows_model
from opsa_uq.attach.deviates import is_uncertain
from opsa_uq.attach.rates import rate_formula
from opsa_uq.diagrams.logic.graph import TRUE
from opsa_uq.errors import InputError
from opsa_uq.model import Expression, Instruction, Model
from opsa_uq.model.study import VALUE_PLACES, NewValue, Study
from opsa_uq.model.walks import parameters_in, parameters_under
from opsa_uq.plant.quantify.scope import Reading, SharedCause

Causes = Mapping[str, Sequence[SharedCause]]


def recentred(study: Study, values: Sequence[NewValue]) -> Study:
    """An input that is only a spread around the model's value moves with that value's formula.

    A formula that is uncertain itself is left out, since its uncertainty would count twice.
    """
    model, changed = study.model, {x.name for x in values if x.type == "parameter"}
    for subject in study.subjects if changed else ():
        written, name = subject.expression, subject.definition.name
        if not (written and subject.model_value and follows_model(subject.entry or {})):
            continue
        own = study.expression_of(subject.type, name)
        if own is None or any(parameters_in(own)) or is_uncertain(model, written):
            continue
        if not changed.isdisjoint(parameters_under(model, written)):
            centre = Expression("constant", value=subject.model_value)
            new = Expression("mul", (own, Expression("div", (written, centre))))
            new = Expression("probability", (new,)) if subject.quantity == "probability" else new
            study = _with_value(study, subject.type, name, new)
    return study


def _with_value(study: Study, kind: str, name: str, value: Expression) -> Study:
    mapping, field = VALUE_PLACES[kind]
    definitions = getattr(study.model, mapping)
    changed: dict[str, Any] = {name: replace(definitions[name], **{field: value})}
    return replace(study, model=replace(study.model, **{mapping: definitions | changed}))


def edited(study: Study, values: Sequence[NewValue]) -> Study:
    """The study as if it had been written with these values. A scaled one keeps its inputs."""
    study = recentred(study, values)
    for value in values:
        old = study.expression_of(value.type, value.name)
        assert old is not None
        formula = rate_formula(old, study.model.parameters) if value.of_rate else None
        new = amount_of(value)
        if value.is_factor:
            factor = Expression("not-negative", (new,))
            new = Expression("mul", (factor, formula.rate if formula else old))
        if formula:
            new = formula.with_argument(formula.place, new)
        elif value.quantity == "probability":
            new = Expression("probability", (new,))
        study = _with_value(study, value.type, value.name, new)
    return study


def amount_of(value: NewValue) -> Expression:
    if isinstance(value.amount, str):
        return Expression("input", name=value.amount)
    return Expression("constant", value=value.amount)


class Reach:
    """What is computed from some changed values, themselves included.

    `steps` are those of the event trees and phases that have an expression.
    """

    def __init__(
        self, model: Model, values: Sequence[NewValue], steps: Collection[Instruction]
    ) -> None:
        def named(kind: str) -> set[str]:
            return {value.name for value in values if value.type == kind}

        self.parameters = named("parameter")
        users: dict[str, list[str]] = {}
        defined = [(name, x.expression) for name, x in model.parameters.items()]
        defined += [
            (x.name, x.expression) for x in steps if x.op == "set-parameter" and x.expression
        ]
        for name, expression in defined if self.parameters else ():
            for used in parameters_in(expression):
                users.setdefault(used, []).append(name)
        pending = list(self.parameters)
        while pending:
            fresh = set(users.get(pending.pop(), ())) - self.parameters
            self.parameters |= fresh
            pending += fresh
        self.groups = named("CCF-group") | {
            name
            for name, group in model.ccf_groups.items()
            if any(map(self.changes, (group.distribution, *group.factors.values())))
        }
        self.initiators = named("initiating-event") | {
            name
            for name, initiator in model.initiators.items()
            if self.changes(initiator.frequency)
        }
        self.events = named("basic-event") | {
            name for name, event in model.basic_events.items() if self.changes(event.expression)
        }
        reached = [step for step in steps if self.changes(step.expression)]
        self.events.update(step.name for step in reached if step.op == "set-basic-event")
        #: Whether an event tree collects one of the values.
        self.is_collected = any(step.op == "collect-expression" for step in reached)
        self.events.update(x for name in self.groups for x in model.ccf_groups[name].members)

    def changes(self, expression: Expression | None) -> bool:
        if expression is None or not self.parameters:
            return False
        return not self.parameters.isdisjoint(parameters_in(expression))


class Revalued:
    """`numbers` reads the changed model's values, and no logic. It shares the reading's terms.

    The reading must keep what the values reach, and have read all its logic.
    """

    def __init__(self, reading: Reading, values: Sequence[NewValue], reach: Reach) -> None:
        self._reading, self._terms, self._graph = reading, reading.terms, reading.terms.graph
        self.numbers = reading
        #: The new probability of each variable that has one, by graph node.
        self.probabilities: dict[int, int] = {}
        #: For the causes of the groups that changed, their literals in `numbers`, by graph node.
        self.causes: dict[int, int] = {}
        if not values:
            return
        self.numbers = reading.with_study(edited(reading.study, values))
        found: dict[int, int] = {}
        for old, new in self._pairs(reach):
            if found.setdefault(old, new) != new:
                raise InputError(
                    f"'{self._terms.key(old).event}' has the same value in two places, and this "
                    "change would part them; make the event tree's setting follow the value"
                )
        self.probabilities = {n: p for n, p in found.items() if p != self._terms.key(n).probability}
        for node, (joint, part) in reading.conditional.items():
            if joint in self.probabilities or part in self.probabilities:
                ratio = self._terms.apply("ratio", self.of(joint), self.of(part))
                self.probabilities[node] = self._terms.probability(ratio)

    def of(self, node: int) -> int:
        return self.probabilities.get(node, self._terms.key(node).probability)

    def literals(self) -> dict[int, int]:
        """For each variable that changed, one like it of the new probability."""
        key = self._terms.key
        return {
            node: self._graph.variable(key(node)._replace(probability=probability))
            for node, probability in self.probabilities.items()
        }

    def _pairs(self, reach: Reach) -> Iterator[tuple[int, int]]:
        """Each variable with its probability in `numbers`, once for each scope that has it."""
        reading, numbers = self._reading, self.numbers
        # In a fault tree these weigh the logic, so they may pass 1.
        weights = set() if reading.model.event_trees else reading.initiating
        for scope in list(reading.scopes):
            twin = scope.within(numbers)
            for name, copy, literal in scope.events():
                if name in reach.events and name not in weights:
                    yield from self._matched(name, literal, twin.event(name, copy))
            for group, copy, causes in scope.groups():
                if group.name in reach.groups:
                    self._note_causes(causes, twin.causes(group, copy))

    def _matched(self, name: str, old: int, new: int) -> Iterator[tuple[int, int]]:
        keys = [self._terms.key(node) for node in self._graph.support([new])]
        wanted = {key.identity: key.probability for key in keys}
        for node in self._graph.support([old]):
            key = self._terms.key(node)
            yield node, wanted.pop(key.identity, key.probability)
        assert not wanted, f"a cause of '{name}' was folded away"

    def _note_causes(self, old: Causes, new: Causes) -> None:
        for member, causes in old.items():
            for before, after in zip(causes, new[member], strict=True):
                if before.literal > TRUE:
                    self.causes[before.literal >> 1] = after.literal ^ before.literal & 1
