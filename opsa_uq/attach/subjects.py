"""What in a model can take uncertainty, and how those things depend on each other."""

from __future__ import annotations

from collections.abc import Iterator
from graphlib import TopologicalSorter
from typing import NamedTuple

from opsa_uq.attach.deviates import DEVIATES
from opsa_uq.attach.expressions import SETTING, TESTS, map_instructions, with_roles
from opsa_uq.model import Definition, Expression, Instruction, Model
from opsa_uq.model.study import Subject, aliased

TYPES = ("basic-event", "parameter", "initiating-event", "CCF-group")
#: From the least restricted quantity to the most. A parameter with several uses gets the first.
_QUANTITIES = ("frequency", "rate", "probability")
_UNIT_QUANTITIES = {"hours-1": "rate", "fit": "rate", "years-1": "frequency"}


class Uses(NamedTuple):
    """What one expression refers to directly."""

    parameters: tuple[tuple[Subject, str], ...] = ()
    has_deviate: bool = False
    #: Whether it changes along an event tree.
    varies: bool = False
    has_mission_time: bool = False


_NOTHING = Uses()


class Survey:
    def __init__(self, model: Model) -> None:
        self.model = model
        #: The CCF group of each member.
        self.members = {m: name for name, group in model.ccf_groups.items() for m in group.members}
        self.subjects = list(self._subjects())
        self.parameters = {s.name: s for s in self.subjects if s.type == "parameter"}
        self.roots = [s for s in self.subjects if s.type != "parameter"]
        self.instructions: list[Instruction] = []
        map_instructions(model, self._record)
        #: Each subject by "type:name", and by its plain name where that is not ambiguous.
        self.by_name: dict[str, Subject] = {}
        self.namesakes: dict[str, list[Subject]] = {}
        self._assign_names()

        plain = {s: self._uses(s.expression, "value") for s in self.parameters.values()}
        graph = {s: [used for used, _ in uses.parameters] for s, uses in plain.items()}
        #: Parameters, each after those that it uses.
        self.order = list(TopologicalSorter(graph).static_order())
        self.uses = {root: self._uses(root.expression, root.quantity) for root in self.roots}
        #: The uses of each expression in an instruction or a common-cause factor.
        self.other_uses = {e: self._uses(e, role) for e, role in self.other_expressions()}
        self._infer_quantities()
        #: The parameters that an event tree sets.
        self.reset = {self.parameters[i.name] for i in self.instructions if i.op == "set-parameter"}
        #: The subjects whose own expression has different values in different sequences.
        self.varying: set[Subject] = set()
        for subject in (*self.order, *self.roots):
            if self.varies(self.uses[subject]):
                self.varying.add(subject)

    def varies(self, uses: Uses) -> bool:
        return uses.varies or any(p in self.varying or p in self.reset for p, _ in uses.parameters)

    def add_part(self, part: Subject) -> None:
        """Survey a part of a subject's expression, which an entry describes on its own."""
        self.uses[part] = self._uses(part.expression, part.quantity)
        if self.varies(self.uses[part]):
            self.varying.add(part)

    def has_mission_time(self) -> bool:
        return any(u.has_mission_time for u in (*self.uses.values(), *self.other_uses.values()))

    def other_expressions(self) -> Iterator[tuple[Expression, str]]:
        for group in self.model.ccf_groups.values():
            for factor in group.factors.values():
                yield factor, "probability"
        for instruction in self.instructions:
            assert instruction.expression is not None
            yield instruction.expression, self.role_of(instruction)

    def role_of(self, instruction: Instruction) -> str:
        if instruction.op == "set-parameter":
            return "value"
        if instruction.op == "collect-expression":
            # Models with no initiator's frequency collect one, so only its sign is known.
            return "collected"
        return SETTING if instruction.op == "if" else "probability"

    def _record(self, instruction: Instruction, owner: str) -> Expression:
        assert instruction.expression is not None
        self.instructions.append(instruction)
        return instruction.expression

    def _subjects(self) -> Iterator[Subject]:
        def subject(type: str, of: Definition, quantity: str, value: Expression | None) -> Subject:
            return Subject(
                type=type, definition=of, name=of.name, quantity=quantity, expression=value
            )

        model = self.model
        for event in model.basic_events.values():
            if event.name not in self.members:
                quantity = "frequency" if event.is_initiator else "probability"
                yield subject("basic-event", event, quantity, event.expression)
        for parameter in model.parameters.values():
            yield subject("parameter", parameter, "value", parameter.expression)
        for initiator in model.initiators.values():
            if initiator.formula is None and initiator.consequence is None:
                yield subject("initiating-event", initiator, "frequency", initiator.frequency)
        for group in model.ccf_groups.values():
            yield subject("CCF-group", group, "probability", group.distribution)

    def _assign_names(self) -> None:
        for subject in self.subjects:
            self.namesakes.setdefault(subject.name, []).append(subject)
        for name, subjects in self.namesakes.items():
            if len(subjects) == 1:
                self.by_name[name] = subjects[0]
                continue
            meant = [s for s in subjects if not _only_borrows_name(s)]
            for subject in subjects:
                if meant == [subject]:
                    self.by_name[name] = subject
                else:
                    subject.name = f"{subject.type}:{name}"
        for subject in self.subjects:
            self.by_name.setdefault(f"{subject.type}:{subject.definition.name}", subject)

    def _uses(self, expression: Expression | None, role: str) -> Uses:
        if expression is None or expression.op == "constant":
            return _NOTHING
        parts = list(with_roles(expression, role))
        ops = {part.op for part, _ in parts}
        return Uses(
            tuple((self.parameters[p.name], role) for p, role in parts if p.op == "parameter"),
            has_deviate=not ops.isdisjoint(DEVIATES),
            varies=not ops.isdisjoint(TESTS),
            has_mission_time="mission-time" in ops,
        )

    def _infer_quantities(self) -> None:
        roles: dict[Subject, set[str]] = {parameter: set() for parameter in self.order}

        def spread(uses: Uses) -> None:
            for parameter, role in uses.parameters:
                roles[parameter].add(role)

        for uses in (*self.uses.values(), *self.other_uses.values()):
            spread(uses)
        for parameter in reversed(self.order):
            unit = self.model.parameters[parameter.definition.name].unit
            found = [quantity for quantity in _QUANTITIES if quantity in roles[parameter]]
            parameter.quantity = _UNIT_QUANTITIES.get(unit) or (found[0] if found else "value")
            self.uses[parameter] = self._uses(parameter.expression, parameter.quantity)
            spread(self.uses[parameter])


def _only_borrows_name(subject: Subject) -> bool:
    if subject.type == "initiating-event" and subject.expression is None:
        return True
    return aliased(subject) == subject.definition.name
