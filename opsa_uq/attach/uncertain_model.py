"""Rewrites a model so that whatever is uncertain in it is an `input` expression."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Any

from opsa_uq.attach import deviates
from opsa_uq.attach.assignment import Assignment
from opsa_uq.attach.entry_to_input import Builder
from opsa_uq.attach.expressions import TESTS, apply, constant, fold, map_instructions, with_roles
from opsa_uq.attach.plugin_checks import check_point
from opsa_uq.attach.subjects import Survey
from opsa_uq.errors import InputError, Location
from opsa_uq.formats.sources.entries import Record
from opsa_uq.model import Definition, Expression, Instruction, Model
from opsa_uq.model.study import VALUE_PLACES, Input, Subject


class Rewriter:
    def __init__(self, survey: Survey, builder: Builder, assignment: Assignment) -> None:
        self._survey = survey
        self._builder = builder
        self._assignment = assignment
        self.inputs: dict[str, Input] = {}
        # Each rewritten part, and whether its value varies, by sample or by sequence.
        self._done: dict[Expression, tuple[Expression, bool]] = {}
        self._varying = {parameter.definition.name for parameter in survey.reset}
        self._counts: Counter[str] = Counter()

    def model(self) -> Model:
        survey = self._survey
        changed: dict[str, dict[str, Any]] = {}
        for subject in (*survey.order, *survey.roots):
            expression = self._subject(subject)
            if expression is not subject.expression:
                mapping, field = VALUE_PLACES[subject.type]
                new: dict[str, Any] = {field: expression}
                changed.setdefault(mapping, {})[subject.definition.name] = replace(
                    subject.definition, **new
                )
        merged: dict[str, Any] = {
            key: {**getattr(survey.model, key), **new} for key, new in changed.items()
        }
        model = replace(survey.model, **merged)
        groups = {
            name: replace(
                group,
                factors={
                    level: self._other(factor, "probability", f"{name}#factor{level}", group.where)
                    for level, factor in group.factors.items()
                },
            )
            for name, group in model.ccf_groups.items()
        }
        model = replace(model, ccf_groups=groups)
        return map_instructions(model, self._instruction) if survey.instructions else model

    def _subject(self, subject: Subject) -> Expression | None:
        assignment, definition, old = self._assignment, subject.definition, subject.expression
        if subject in assignment.numbers:
            assert subject.point is not None
            return Expression("constant", value=subject.point, where=definition.where)
        if subject in assignment.rates:
            rate, found = assignment.rates[subject]
            formula = found.with_argument(found.place, self._subject(rate) or found.rate)
            new, varies = self._rewrite(formula, subject.quantity, subject.name, definition.where)
        elif subject in assignment.inputs:
            new, varies = self._add(assignment.inputs[subject], definition.where), True
            if subject in assignment.scaled and old is not None and subject.point is not None:
                new = apply("mul", apply("div", old, constant(subject.point)), new)
        elif old is None or old.op == "constant":
            return old
        else:
            new, varies = self._rewrite(
                old, subject.quantity, subject.name, definition.where, definition
            )
        if varies and subject.type == "parameter":
            self._varying.add(definition.name)
        return new

    def _instruction(self, instruction: Instruction, owner: str) -> Expression:
        assert instruction.expression is not None
        role = self._survey.role_of(instruction)
        if instruction.op == "set-parameter":
            role = self._survey.parameters[instruction.name].quantity
        return self._other(instruction.expression, role, owner, instruction.where, numbered=True)

    def _other(
        self, expression: Expression, role: str, name: str, where: Location, numbered: bool = False
    ) -> Expression:
        """An expression that no entry can name: a common-cause factor's, or an instruction's."""
        new, _ = self._rewrite(expression, role, name, where, numbered=numbered)
        by_sequence = self._survey.varies(self._survey.other_uses[expression])
        if role in ("probability", "collected") and not by_sequence:
            quantity = "probability or frequency" if role == "collected" else role
            value = self._assignment.value(expression)
            check_point(value, quantity, f"this value in '{name}'", expression.where or where)
        return new

    def _rewrite(
        self,
        expression: Expression,
        role: str,
        name: str,
        where: Location,
        definition: Definition | None = None,
        *,
        numbered: bool = False,
    ) -> tuple[Expression, bool]:
        roles = dict(with_roles(expression, role))

        def new_input(node: Expression, keys: dict[str, Any], mean: float | None) -> Expression:
            """`mean` is None for a standard input. Inner deviates are numbered in reading order."""
            own_name = name
            if numbered or mean is None or node is not expression:
                self._counts[name] += 1
                own_name = f"{name}#{self._counts[name]}"
            quantity = (
                roles[node] if roles[node] in ("probability", "frequency", "rate") else "value"
            )
            label = definition.label if definition else ""
            auxiliary = mean is None
            if auxiliary:
                quantity, label = "value", f"the draw of a <{node.op}> whose arguments vary"
                mean = keys.get("mean", 0.5)
            record = Record(keys, node.where or where)
            made = self._builder.input(
                record, own_name, quantity, mean, label=label, auxiliary=auxiliary
            )
            return self._add(made, record.where)

        def combine(
            node: Expression, parts: list[tuple[Expression, bool]]
        ) -> tuple[Expression, bool]:
            args = tuple(arg for arg, _ in parts)
            varies = any(varying for _, varying in parts)
            if node.op not in deviates.DEVIATES:
                return node if args == node.args else replace(
                    node, args=args
                ), varies or self._varies(node)
            values = [self._assignment.value(arg) for arg in node.args]
            mean, keys = deviates.describe(node, values)
            if not varies:
                return (new_input(node, keys, mean), True) if keys else (constant(mean), False)
            if deviates.needs_fixed_level(node) and parts[2][1]:
                raise InputError("a lognormal's level must be a fixed number", node.where or where)
            return deviates.as_formula(node, args, values, lambda k: new_input(node, k, None)), True

        for node in roles:
            is_new = node.op == "histogram" and node not in self._done
            if is_new and (plain := deviates.of_plain_numbers(node)) and plain[1]:
                self._done[node] = new_input(node, plain[1], plain[0]), True
        return fold(expression, combine, self._done)

    def _varies(self, leaf: Expression) -> bool:
        if leaf.op == "parameter":
            return leaf.name in self._varying
        return leaf.op in (*TESTS, "input")

    def _add(self, made: Input, where: Location) -> Expression:
        if self.inputs.setdefault(made.name, made) is not made:
            raise InputError(f"two inputs would be named '{made.name}'; rename one", where)
        return Expression("input", name=made.name, where=where)
