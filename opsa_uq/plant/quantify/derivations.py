"""Which events follow from which: by a formula, as a common cause, or through a rule's exchange."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cached_property

from opsa_uq.model import Expression, Formula, Model, Reference, Substitution
from opsa_uq.model.study import Study, aliased
from opsa_uq.model.walks import needed_by, parameters_under, references


class Derivations:
    """`collected` are the formulas that event trees and initiators use.

    Others can be computed from an event only if it is the parameter of its own name. That is how
    readers write SAPHIRE's compound events. Any other parameter is just data that events share.
    """

    def __init__(
        self,
        study: Study,
        rules: Collection[Substitution],
        collected: Collection[Formula | Reference],
    ) -> None:
        self._study, self._model = study, study.model
        model = study.model
        causes = {n: x.common_cause for n, x in model.basic_events.items() if x.common_cause}
        #: The events that others can be computed from.
        self.parts = {
            subject.definition.name
            for subject in study.subjects
            if subject.type == "basic-event" and aliased(subject) == subject.definition.name
        }
        for cause in causes.values():
            self.parts |= (set(cause.members) & model.parameters.keys()) - model.basic_events.keys()
        #: For each computed event, the events that it is computed from directly.
        self.computed = self._computed_in(model)
        #: For each common-cause event, its members.
        self.members = {name: cause.members for name, cause in causes.items()}
        #: For each event that exists only to take another's place in some cut sets, that other.
        self.stands_for = self._stand_ins(rules, collected)
        self._followers: dict[str, list[str]] = defaultdict(list)
        for name, sources in (*self.computed.items(), *self.members.items()):
            for source in sources:
                self._followers[source].append(name)
        for name, source in self.stands_for.items():
            self._followers[source].append(name)

    @property
    def sources(self) -> list[str]:
        """The events that others follow from."""
        return list(self._followers)

    def reached_from(self, events: Iterable[str]) -> list[str]:
        """These events and all that follow from them, each after those that it follows from."""
        finished: list[str] = []
        seen: set[str] = set()
        pending = [(name, False) for name in sorted(events)]
        while pending:
            name, is_finished = pending.pop()
            if is_finished:
                finished.append(name)
            elif name not in seen:
                seen.add(name)
                pending.append((name, True))
                pending += [(follower, False) for follower in self._followers.get(name, ())]
        return finished[::-1]

    def expression_of(self, name: str, model: Model | None = None) -> Expression | None:
        """How an event is computed, past the parameter of its own name."""
        model = model or self._model
        event = model.basic_events.get(name)
        own = event.expression if event else Expression("parameter", name=name)
        if own is not None and (own.op, own.name) == ("parameter", name):
            return model.parameters[name].expression
        return own

    def _computed_in(self, model: Model) -> dict[str, tuple[str, ...]]:
        found = {}
        for name in sorted(self.parts | model.basic_events.keys()) if self.parts else ():
            event, expression = model.basic_events.get(name), self.expression_of(name, model)
            if expression is None or (event and event.common_cause):
                continue
            # An event with just another's value is a like component, and not computed from it.
            if expression.op == "parameter" and expression.name in self.parts:
                continue
            if sources := parameters_under(model, expression, self.parts) & self.parts:
                found[name] = tuple(sorted(sources))
        return found

    @cached_property
    def frozen(self) -> dict[str, tuple[str, ...]]:
        """Events that are made of others but keep a fixed value, with those others. "*" is any.

        The exporting tool's formula may be unknown, or a study may have put a number in its place.
        """
        model = self._model
        found = {name: event.parts for name, event in model.basic_events.items() if event.parts}
        events, parameters = dict(model.basic_events), dict(model.parameters)
        for subject in self._study.subjects if self.parts else ():
            name, written = subject.definition.name, subject.expression
            if subject.type == "basic-event":
                events[name] = replace(events[name], expression=written)
            elif subject.type == "parameter" and written is not None:
                parameters[name] = replace(parameters[name], expression=written)
        as_written = replace(model, basic_events=events, parameters=parameters)
        for name, sources in self._computed_in(as_written).items():
            if lost := set(sources).difference(self.computed.get(name, ())):
                found[name] = tuple(sorted(lost))
        return found

    def _stand_ins(
        self, rules: Collection[Substitution], collected: Collection[Formula | Reference]
    ) -> dict[str, str]:
        model = self._model
        replaced: dict[str, set[str | None]] = defaultdict(set)
        for rule in rules:
            if isinstance(rule.target, str):
                lone = len(rule.source) == 1 and rule.source[0] in needed_by(
                    model, [rule.hypothesis]
                )
                replaced[rule.target].add(rule.source[0] if lone else None)
        found = {
            target: source
            for target, (source, *others) in replaced.items()
            if source is not None and not others
        }
        formulas = [*collected, *(gate.formula for gate in model.gates.values())] if found else []
        used = {reference.name for formula in formulas for reference in references(formula)}
        used.update(member for group in model.ccf_groups.values() for member in group.members)
        return {target: source for target, source in found.items() if target not in used}
