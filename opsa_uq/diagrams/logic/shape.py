"""Formulas apart from the graph that holds them, so that equal logic is known again in any run."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from opsa_uq.diagrams.logic.circuit import Indices
from opsa_uq.diagrams.logic.graph import Graph
from opsa_uq.store import Arrays, digest


class Precedent(NamedTuple):
    """A diagram's variables, as graph nodes from top to bottom and as a set of bits."""

    order: Indices
    variables: int
    size: int

    @staticmethod
    def of(order: Indices, size: int) -> Precedent:
        return Precedent(order, sum(1 << node for node in order.tolist()), size)


def joined(name: str, parts: Sequence[Indices], width: int = 0) -> Arrays:
    """Several arrays as one, for a store."""
    empty = np.zeros((0, width) if width else 0, np.int32)
    ends = np.cumsum([0, *map(len, parts)])
    return {name: np.concatenate([empty, *parts]).astype(np.int32), f"{name}_ends": ends}


def parted(name: str, arrays: Arrays) -> list[Indices]:
    return [arrays[name][start:end] for start, end in pairwise(arrays[f"{name}_ends"].tolist())]


class Shape:
    """The nodes under some units of roots, numbered afresh.

    Whatever is built from `graph()` depends on `key` alone, and on nothing else in the first graph.
    """

    def __init__(
        self, graph: Graph, units: Sequence[Sequence[int]], precedents: Sequence[Precedent] = ()
    ) -> None:
        gates, variables = _gates_and_variables(graph, list(chain(*units)))
        nodes = sorted(variables.union([0], *(x.order.tolist() for x in precedents))) + gates
        #: For each new number, the node of the first graph.
        self.nodes = np.array(nodes, np.int32)
        ranks = np.zeros(len(graph.args), np.int32)
        ranks[self.nodes] = np.arange(len(nodes))

        def renumbered(lists: Sequence[Sequence[int]]) -> tuple[Indices, Indices]:
            literals = np.fromiter(chain(*lists), np.int32)
            return 2 * ranks[literals >> 1] | literals & 1, np.cumsum([0, *map(len, lists)])

        own = self.nodes.tolist()
        self._needed = [graph.needed[node] for node in own]
        self._args = renumbered([graph.args[node] for node in own])
        roots = renumbered(units)
        self.units = _lists(*roots)
        self.precedents = [Precedent.of(ranks[x.order], x.size) for x in precedents]
        orders = self.as_arrays(self.precedents).values()
        self.key = digest(np.array(self._needed), *self._args, *roots, *orders)

    def graph(self) -> Graph:
        graph = Graph()
        graph.args, graph.needed = list(map(tuple, _lists(*self._args))), list(self._needed)
        return graph

    @staticmethod
    def as_arrays(precedents: Sequence[Precedent]) -> Arrays:
        sizes = np.array([x.size for x in precedents], np.int64)
        return joined("orders", [x.order for x in precedents]) | {"order_sizes": sizes}

    def precedents_in(self, arrays: Arrays) -> list[Precedent]:
        """Under the numbers of the first graph."""
        pairs = zip(parted("orders", arrays), arrays["order_sizes"].tolist(), strict=True)
        return [Precedent.of(self.nodes[order], size) for order, size in pairs]


def _gates_and_variables(graph: Graph, roots: Sequence[int]) -> tuple[list[int], set[int]]:
    """The gates come in the order of a walk, since the graph's own depends on what else it held."""
    gates, seen = [], set[int]()
    pending = [root >> 1 for root in reversed(roots)]
    while pending:
        if (node := pending.pop()) < 0:
            gates.append(-node)
        elif node not in seen:
            seen.add(node)
            if args := graph.args[node]:
                pending += [-node, *(arg >> 1 for arg in reversed(args))]
    return gates, seen.difference(gates)


def _lists(values: Indices, ends: Indices) -> list[list[int]]:
    flat = values.tolist()
    return [flat[start:end] for start, end in pairwise(ends.tolist())]
