"""Walks event trees, and lists what is collected on the way to each sequence.

Reading has already counted the paths, and refused too many.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from opsa_uq.model import Branch, EventTree, Initiator, Instruction, Model

#: The branches and `rule` steps that led to a shared definition, which tell its uses apart.
Route = tuple[Instruction | Branch, ...]


class Context(NamedTuple):
    """What a formula or expression is read under: the `set-` steps so far, oldest first."""

    settings: tuple[Instruction, ...] = ()
    initiator: str = ""
    states: tuple[tuple[str, str], ...] = ()


class Collected(NamedTuple):
    step: Instruction
    context: Context
    calls: Route = ()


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
    entries = [Path(initiator, (), start)]
    if initiator.consequence is not None:
        parts = model.consequences[initiator.consequence]
        earlier = {
            source: paths_of(model, model.initiators[source], start, decide)
            for source in dict.fromkeys(source for source, _ in parts)
        }
        entries = [
            path for source, end in parts for path in earlier[source] if path.sequence == end
        ]
    tree = model.event_trees[initiator.event_tree]
    return [
        path
        for entry in entries
        for path in _walk(model, tree, started(model, initiator, entry, decide), decide)
    ]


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
    """A named branch counts as written out at each use, so the route to it is kept.

    In a sequence the paths join, and what follows is collected once for their union. With no
    formula there is no union, so such paths stay apart there too.
    """
    pending: list[tuple[EventTree, Branch, Path, Route]] = [(first, first.initial_state, start, ())]
    while pending:
        tree, branch, path, route = pending.pop()
        path, _ = follow(model, path, branch.instructions, decide, route)
        if branch.sequence is not None:
            own = path.collected[len(start.collected) :]
            route = () if any(item.step.formula for item in own) else (*route, branch)
            steps = tree.sequences[branch.sequence].instructions
            path, links = follow(model, path, steps, decide, route)
            linked = [model.event_trees[name] for name in reversed(links)]
            pending += [(tree, tree.initial_state, path, route) for tree in linked]
            if not links:
                yield path._replace(sequence=branch.sequence)
        elif branch.branch is not None:
            pending.append((tree, tree.branches[branch.branch], path, (*route, branch)))
        else:
            others = tuple(s for s in path.context.states if s[0] != branch.functional_event)
            for state, onward in reversed(branch.paths):
                context = path.context._replace(states=(*others, (branch.functional_event, state)))
                pending.append((tree, onward, path._replace(context=context), route))


def follow(
    model: Model, path: Path, instructions: Sequence[Instruction], decide: Decide, route: Route = ()
) -> tuple[Path, list[str]]:
    """Carry out some instructions. Also returns the event trees that they link to."""
    collected, context, links = list(path.collected), path.context, []
    pending = [Collected(step, context, route) for step in reversed(instructions)]

    # Each backward setting, and how many steps had been collected by then.
    backward: list[Instruction] = []
    reach: list[int] = []

    def schedule(steps: Sequence[Instruction], calls: Route) -> None:
        pending.extend(Collected(step, context, calls) for step in reversed(steps))

    while pending:
        step, _, calls = pending.pop()
        if step.op in ("collect-formula", "collect-expression"):
            collected.append(Collected(step, context, calls))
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
                backward.append(step)
                reach.append(len(collected))
            if step.direction != "backward":
                context = _with(context, step)
    for place, item in enumerate(collected[: reach[-1]] if reach else ()):
        later = backward[bisect_right(reach, place) :]
        collected[place] = item._replace(context=_with(item.context, *later))
    return Path(path.origin, tuple(collected), context), links


def _with(context: Context, *settings: Instruction) -> Context:
    return context._replace(settings=context.settings + settings)
