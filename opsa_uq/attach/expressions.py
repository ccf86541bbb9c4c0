"""Walks over expressions, without recursion, and what each argument of an operation stands for."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

from opsa_uq.model import Branch, Expression, Instruction, Model, Procedure

T = TypeVar("T")

#: The role of a time, a shape or a condition: a number, but not knowledge of how often things fail.
SETTING = "setting"
#: The operations whose value depends on the path through an event tree.
TESTS = ("test-initiating-event", "test-functional-event")

_REPAIRABLE = ("probability", "rate", SETTING, SETTING)
_ROLES: dict[tuple[str, int], tuple[str, ...]] = {
    ("exponential", 2): ("rate", SETTING),
    ("exponential", 4): _REPAIRABLE,
    ("GLM", 4): _REPAIRABLE,
    ("Weibull", 4): ("scale", SETTING, SETTING, SETTING),
    ("periodic-test", 4): ("rate", *[SETTING] * 3),
    ("periodic-test", 5): ("rate", *[SETTING] * 4),
    ("periodic-test", 11): ("rate", "rate", *[SETTING] * 9),
    ("pow", 2): ("value", SETTING),
    ("lognormal-deviate", 3): ("value", SETTING, SETTING),
}


def with_roles(expression: Expression, role: str) -> Iterator[tuple[Expression, str]]:
    """Yield each part with its role: a quantity as in `Context.quantity`, "scale" or `SETTING`."""
    stack = [(expression, role)]
    seen = set()
    while stack:
        node, role = stack.pop()
        if (id(node), role) in seen:
            continue
        seen.add((id(node), role))
        yield node, role
        count = len(node.args)
        if role == SETTING:
            roles: tuple[str, ...] = (SETTING,) * count
        elif node.op == "ite":
            roles = (SETTING, role, role)
        else:
            roles = _ROLES.get((node.op, count), ("value",) * count)
        stack.extend(reversed(list(zip(node.args, roles, strict=True))))


def fold(
    expression: Expression,
    combine: Callable[[Expression, list[T]], T],
    done: dict[Expression, T],
) -> T:
    """Combine each part with its arguments' results, left to right, once; `done` keeps them."""
    stack = [expression]
    while stack:
        node = stack[-1]
        if node in done:
            stack.pop()
        elif waiting := [arg for arg in node.args if arg not in done]:
            stack.extend(reversed(waiting))
        else:
            done[node] = combine(node, [done[arg] for arg in node.args])
    return done[expression]


def constant(value: float) -> Expression:
    return Expression("constant", value=value)


def apply(op: str, *args: Expression) -> Expression:
    return Expression(op, args)


def map_instructions(model: Model, change: Callable[[Instruction, str], Expression]) -> Model:
    """Give each instruction with an expression the one that `change(it, its owner)` returns."""

    def steps(instructions: tuple[Instruction, ...], owner: str) -> tuple[Instruction, ...]:
        return tuple([step(instruction, owner) for instruction in instructions])

    def step(old: Instruction, owner: str) -> Instruction:
        if old.expression is None and not old.body:
            return old
        return replace(
            old,
            expression=old.expression and change(old, owner),
            body=steps(old.body, owner),
            otherwise=steps(old.otherwise, owner),
        )

    def updated(old: Any, **fields: Any) -> Any:
        same = all(getattr(old, name) == value for name, value in fields.items())
        return old if same else replace(old, **fields)

    def procedure(old: Procedure | Any) -> Any:
        return updated(old, instructions=steps(old.instructions, old.name))

    def branch(old: Branch, owner: str) -> Branch:
        instructions = steps(old.instructions, owner)
        paths = tuple([(state, branch(path, owner)) for state, path in old.paths])
        return updated(old, instructions=instructions, paths=paths)

    if not (model.rules or model.event_trees or model.initiators or model.alignments):
        return model
    return replace(
        model,
        rules={name: procedure(rule) for name, rule in model.rules.items()},
        initiators={name: procedure(initiator) for name, initiator in model.initiators.items()},
        event_trees={
            name: updated(
                tree,
                initial_state=branch(tree.initial_state, name),
                branches={key: branch(named, name) for key, named in tree.branches.items()},
                sequences={key: procedure(sequence) for key, sequence in tree.sequences.items()},
            )
            for name, tree in model.event_trees.items()
        },
        alignments={
            name: updated(alignment, phases=tuple(map(procedure, alignment.phases)))
            for name, alignment in model.alignments.items()
        },
    )
