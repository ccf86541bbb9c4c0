"""Adds up paths by joining those that exclude each other into one formula.

Two paths that part at a functional event cannot both happen, so the sum of their probabilities is
the probability of their union. That has a far smaller diagram, and tighter bounds, than the parts.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import zip_longest

from opsa_uq.diagrams.logic.graph import FALSE, TRUE, Graph

#: A literal after a change, and before it.
Pair = tuple[int, int]
_DEEPEST = 200


def layers(graph: Graph, paths: Sequence[Sequence[Pair]]) -> list[Pair]:
    """Formulas whose probabilities sum, on each side, to those of the paths' conjunctions."""
    shortened = []
    for path in paths:
        steps = [pair for pair in path if pair != (TRUE, TRUE)]
        if len(steps) > _DEEPEST:
            after, before = zip(*steps[_DEEPEST:], strict=True)
            steps[_DEEPEST:] = [(graph.all_of(after), graph.all_of(before))]
        if (FALSE, FALSE) not in steps:
            shortened.append(steps)
    return _layers(graph, shortened, 0)


def _layers(graph: Graph, paths: Sequence[Sequence[Pair]], depth: int) -> list[Pair]:
    found = [(TRUE, TRUE) for path in paths if len(path) == depth]
    forks: dict[Pair, tuple[list[Sequence[Pair]], list[Sequence[Pair]]]]
    forks = defaultdict(lambda: ([], []))
    for path in paths:
        if len(path) > depth:
            after, before = path[depth]
            negated = before & 1
            forks[after ^ negated, before ^ negated][negated].append(path)
    for (after, before), sides in forks.items():
        taken, avoided = (_layers(graph, side, depth + 1) for side in sides)
        for high, low in zip_longest(taken, avoided, fillvalue=(FALSE, FALSE)):
            found.append(
                (graph.choice(after, high[0], low[0]), graph.choice(before, high[1], low[1]))
            )
    return found
