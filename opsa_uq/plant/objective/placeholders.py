"""A gate whose arguments are dependent stands in the logic as one variable, until it is bounded."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from opsa_uq.diagrams.logic.graph import TRUE, Graph
from opsa_uq.model.study import Objective


class Placeholder(NamedTuple):
    """The key of such a variable."""

    statement: Objective
    needed: int
    args: tuple[int, ...]
    dependence: str


def placeholder(
    graph: Graph, statement: Objective, needed: int, args: Sequence[int], dependence: str
) -> int:
    open_args = tuple(arg for arg in args if arg > TRUE)
    left = needed - args.count(TRUE)
    if len(open_args) < 2 or not 0 < left <= len(open_args):
        return graph.at_least(needed, args)
    return graph.variable(Placeholder(statement, left, open_args, dependence))


def placeholders_in(graph: Graph, literals: Iterable[int]) -> dict[int, Placeholder]:
    keys = ((node, graph.keys[node]) for node in graph.support(literals))
    return {node: key for node, key in keys if isinstance(key, Placeholder)}


def events_under(graph: Graph, literals: Iterable[int], but: Objective | None = None) -> set[int]:
    """The true variables, with those inside placeholders, `but` for one statement's."""
    found: set[int] = set()
    pending = graph.support(literals)
    while pending:
        key = graph.keys[node := pending.pop()]
        if isinstance(key, Placeholder):
            pending += graph.support(key.args) if key.statement != but else []
        else:
            found.add(node)
    return found


def with_inner_replacements(
    graph: Graph, literals: Iterable[int], replacements: Mapping[int, int]
) -> dict[int, int]:
    """Add a replacement for each placeholder that has a replaced variable inside.

    What was stated about an argument says nothing about a changed one, so the gate's dependence
    becomes unknown, unless the argument just became a constant.
    """
    extended = dict(replacements)
    for node, key in placeholders_in(graph, literals).items():
        args = graph.substitute(key.args, with_inner_replacements(graph, key.args, replacements))
        if tuple(args) != key.args:
            intact = all(new == old or new <= TRUE for new, old in zip(args, key.args, strict=True))
            dependence = key.dependence if intact or key.dependence == "independent" else "unknown"
            extended[node] = placeholder(graph, key.statement, key.needed, args, dependence)
    return extended
