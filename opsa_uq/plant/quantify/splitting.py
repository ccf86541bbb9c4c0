"""Splits formulas at the gate that ties exclusive events together.

Each B train's maintenance needs "no A train is in maintenance". That one gate ties every system to
every other, and one diagram for the whole is ten times its usual size. With the gate true the A
events are gone, and with it false the B events are, so the two halves are of the usual size.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from opsa_uq.diagrams.logic.graph import FALSE, TRUE, Graph

# A gate over fewer events, or for fewer draws, does little harm.
_FEWEST_EVENTS, _FEWEST_DRAWS = 3, 3
_MOST_SPLITS = 3


class Halves(NamedTuple):
    #: "None of these events".
    tie: int
    #: Each formula with none of them true, and with the events that they exclude false.
    without: list[int]
    with_some: list[int]


def halves(graph: Graph, roots: Sequence[int]) -> Halves | None:
    args, uses = graph.args, Counter[int]()
    for node in graph.cone(roots) if graph.has_exclusions else ():
        if len(args[node]) == graph.needed[node] == 2:
            draw, tie = args[node]
            if not (draw & 1 or tie & 1 or args[draw >> 1]) and _is_none_of(graph, tie):
                uses[tie] += 1
    for tie, draws in uses.most_common(1):
        if draws >= _FEWEST_DRAWS:
            none = {arg >> 1: FALSE for arg in args[tie >> 1]} | {tie >> 1: TRUE}
            return Halves(
                tie, graph.substitute(roots, none), graph.substitute(roots, {tie >> 1: FALSE})
            )
    return None


def _is_none_of(graph: Graph, literal: int) -> bool:
    args = graph.args[literal >> 1]
    return graph.needed[literal >> 1] == len(args) >= _FEWEST_EVENTS and all(
        arg & 1 and not graph.args[arg >> 1] for arg in args
    )


def disjoint_parts(
    graph: Graph, roots: Sequence[int], splits: int = _MOST_SPLITS
) -> Iterator[list[int]]:
    """Lists of formulas. The probability of each root is the sum of those in its place."""
    found = halves(graph, roots) if splits else None
    if found is None:
        yield list(roots)
        return
    for tie, half in ((found.tie, found.without), (found.tie ^ 1, found.with_some)):
        for part in disjoint_parts(graph, half, splits - 1):
            yield [graph.all_of((root, tie)) for root in part]


def cut_set_parts(graph: Graph, roots: Sequence[int]) -> list[list[int]]:
    """Lists of formulas. The minimal cut sets of each root are those of the ones in its place."""
    found = halves(graph, roots)
    if found is None:
        return [list(roots)]
    none = {arg >> 1: FALSE for arg in graph.args[found.tie >> 1]}
    pairs = zip(found.with_some, graph.substitute(found.with_some, none), strict=True)
    return [found.without, [graph.all_of((some, spared ^ 1)) for some, spared in pairs]]
