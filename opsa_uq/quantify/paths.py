"""Walks event trees, and lists what is collected on the way to each sequence."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from opsa_uq.errors import LimitError
from opsa_uq.model import Branch, EventTree, Initiator, Instruction, Model

PATH_LIMIT = 1_000_000


class Context(NamedTuple):
    """What a formula or expression is read under: the `set-` steps so far, oldest first."""

    settings: tuple[Instruction, ...] = ()
    initiator: str = ""
    states: tuple[tuple[str, str], ...] = ()


class Collected(NamedTuple):
    step: Instruction
    context: Context
    #: The `rule` steps that led to it, which tell apart two uses of one rule.
    calls: tuple[Instruction, ...] = ()


class Path(NamedTuple):
    #: The initiator whose frequency the path starts from.
    origin: Initiator
    collected: tuple[Collected, ...]
    context: Context
    sequence: str = ""


Decide = Callable[[Instruction, Context], bool]


def paths_of(model: Model, initiator: Initiator, start: Context, decide: Decide) -> list[Path]:
    """`decide` says whether an `if` holds. A linked tree's sequences replace the linking one."""
    if initiator.event_tree is None:
        return []
    if initiator.consequence is None:
        entries = [Path(initiator, (), start)]
    else:
        entries = [
            path
            for source, sequence in model.consequences[initiator.consequence]
            for path in paths_of(model, model.initiators[source], start, decide)
            if path.sequence == sequence
        ]
    found: list[Path] = []
    for entry in entries:
        path = started(model, initiator, entry, decide)
        for ended in _walk(model, model.event_trees[initiator.event_tree], path, decide):
            found.append(ended)
            if len(found) > PATH_LIMIT:
                raise LimitError(
                    f"the event tree of '{initiator.name}' has more than {PATH_LIMIT:,} paths",
                    initiator.where,
                )
    return found


def started(model: Model, initiator: Initiator, entry: Path, decide: Decide) -> Path:
    """The path after the initiator's own instructions and formula."""
    steps = list(initiator.instructions)
    if initiator.formula is not None:
        steps.append(
            Instruction(op="collect-formula", where=initiator.where, formula=initiator.formula)
        )
    entry = entry._replace(context=entry.context._replace(initiator=initiator.name))
    return follow(model, entry, steps, decide)[0]


def _walk(model: Model, first: EventTree, start: Path, decide: Decide) -> Iterator[Path]:
    pending: list[tuple[EventTree, Branch, Path]] = [(first, first.initial_state, start)]
    while pending:
        tree, branch, path = pending.pop()
        path, links = follow(model, path, branch.instructions, decide)
        if not links and branch.sequence is not None:
            path, links = follow(model, path, tree.sequences[branch.sequence].instructions, decide)
        if links:
            linked = [model.event_trees[name] for name in reversed(links)]
            pending += [(tree, tree.initial_state, path) for tree in linked]
        elif branch.sequence is not None:
            yield path._replace(sequence=branch.sequence)
        elif branch.branch is not None:
            pending.append((tree, tree.branches[branch.branch], path))
        else:
            others = tuple(s for s in path.context.states if s[0] != branch.functional_event)
            for state, onward in reversed(branch.paths):
                context = path.context._replace(states=(*others, (branch.functional_event, state)))
                pending.append((tree, onward, path._replace(context=context)))


def follow(
    model: Model, path: Path, instructions: Sequence[Instruction], decide: Decide
) -> tuple[Path, list[str]]:
    """Carry out some instructions. Also returns the event trees that they link to."""
    collected, context, links = path.collected, path.context, []
    pending = [Collected(step, context) for step in reversed(instructions)]

    def schedule(steps: Sequence[Instruction], calls: tuple[Instruction, ...]) -> None:
        pending.extend(Collected(step, context, calls) for step in reversed(steps))

    while pending:
        step, _, calls = pending.pop()
        if step.op in ("collect-formula", "collect-expression"):
            collected += (Collected(step, context, calls),)
        elif step.op == "event-tree":
            links.append(step.name)
        elif step.op == "rule":
            schedule(model.rules[step.name].instructions, (*calls, step))
        elif step.op in ("block", "if"):
            schedule(
                step.body if step.op == "block" or decide(step, context) else step.otherwise, calls
            )
        else:
            if step.direction != "forward":
                collected = tuple(x._replace(context=_with(x.context, step)) for x in collected)
            if step.direction != "backward":
                context = _with(context, step)
    return Path(path.origin, collected, context), links


def _with(context: Context, setting: Instruction) -> Context:
    return context._replace(settings=(*context.settings, setting))
