"""Gives two models the same sequences, where each sequence is just a list of cut sets.

A tool leaves out a sequence that has no cut sets, and a failure often gives it some.
"""

from __future__ import annotations

from dataclasses import replace

from opsa_uq.model import Branch, EventTree, Formula, Model, Reference


def with_the_same_sequences(first: Model, second: Model) -> tuple[Model, Model]:
    """What one of them lacks has no cut sets there. Other models are returned as they are."""
    ours, theirs = _lists(first), _lists(second)
    if not (ours and theirs) or any(ours.get(key, x) != x for key, x in theirs.items()):
        return first, second
    lists = ours | theirs
    if len(set(lists.values())) < len(lists):
        return first, second
    trees: dict[str, EventTree] = {}
    for name, tree in {**second.event_trees, **first.event_trees}.items():
        both = [x.event_trees[name] for x in (first, second) if name in x.event_trees]
        ends = {end.sequence or "": end for x in both for end in _ends(x)}
        fork = Branch(functional_event="sequence", paths=tuple(ends.items()))
        sequences = {key: x for own in both[::-1] for key, x in own.sequences.items()}
        trees[name] = replace(tree, initial_state=fork, sequences=sequences)
    states = {
        name: tuple(dict.fromkeys(x for m in (first, second) for x in m.consequences.get(name, ())))
        for name in (*first.consequences, *second.consequences)
    }

    def widened(model: Model, other: Model) -> Model:
        lacking = (other.gates[x] for x in lists.values() if x not in model.gates)
        empty = {x.name: replace(x, formula=Formula("false"), stated=None) for x in lacking}
        # A frequency that only one of them has may use that one's parameters.
        return replace(
            model,
            gates={**model.gates, **empty},
            event_trees=trees,
            consequences=states,
            initiators={**other.initiators, **model.initiators},
            parameters={**other.parameters, **model.parameters},
        )

    return widened(first, second), widened(second, first)


def _ends(tree: EventTree) -> list[Branch]:
    start = tree.initial_state
    return [end for _, end in start.paths] if start.paths and not start.instructions else [start]


def _lists(model: Model) -> dict[tuple[str, str], str] | None:
    """The list of each tree's each sequence, if that is all that the event trees hold."""
    found: dict[tuple[str, str], str] = {}
    for name, tree in model.event_trees.items():
        for end in _ends(tree):
            if not end.sequence or (name, end.sequence) in found or len(end.instructions) != 1:
                return None
            (step,) = end.instructions
            is_plain = (
                step.op == "collect-formula" and not tree.sequences[end.sequence].instructions
            )
            if not (is_plain and isinstance(step.formula, Reference)):
                return None
            found[name, end.sequence] = step.formula.name
    is_listed = model.cut_set_lists.issuperset(found.values())
    return found if is_listed and not any(x.formula for x in model.initiators.values()) else None
