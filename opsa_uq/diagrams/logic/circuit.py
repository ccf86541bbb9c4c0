"""Simplified logic as arrays, cut into modules."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from opsa_uq.diagrams.logic.graph import FALLS, RISES, Graph, flipped
from opsa_uq.diagrams.logic.simplify import Network

Indices = NDArray[np.int32]


@dataclass(frozen=True)
class Circuit:
    """Signal 0 is the constant, then come the leaves, then the gates, each after its arguments.

    A leaf is a variable of the graph or stands for a module. `outputs` are literals over signals:
    the roots, then each module's gate, outer modules before those inside them.
    """

    #: For each leaf, its graph node; or -1 - m for module m.
    leaves: Indices
    starts: Indices
    args: Indices
    needed: Indices
    outputs: Indices
    root_count: int
    #: For each leaf, how the module that holds it (or the roots) depends on it.
    polarity: Indices
    #: The one order to use, where that is known.
    order: Order | None = None

    @property
    def first_gate(self) -> int:
        return 1 + len(self.leaves)

    @property
    def owners(self) -> Indices:
        """The gate, counted from 0, that each of `args` belongs to."""
        return np.repeat(np.arange(len(self.needed), dtype=np.int32), np.diff(self.starts))

    @property
    def module_leaves(self) -> Indices:
        """The leaf of each module."""
        found = np.flatnonzero(self.leaves < 0)
        return found[np.argsort(-self.leaves[found])].astype(np.int32)

    def only(self, outputs: NDArray[np.integer]) -> Circuit:
        """The gates that some of the outputs need, over the same leaves. It is for planning."""
        first, starts, args = self.first_gate, self.starts.tolist(), self.args.tolist()
        used = set((self.outputs[outputs] >> 1).tolist())
        for gate in reversed(range(len(self.needed))):
            if first + gate in used:
                used.update(arg >> 1 for arg in args[starts[gate] : starts[gate + 1]])
        kept = np.arange(first + len(self.needed)) < first
        kept[list(used)] = True
        signals = (np.cumsum(kept) - 1).astype(np.int32)

        def renamed(literals: Indices) -> Indices:
            return 2 * signals[literals >> 1] | literals & 1

        return replace(
            self,
            starts=np.cumsum([0, *np.diff(self.starts)[kept[first:]]]).astype(np.int32),
            args=renamed(self.args[kept[first + self.owners]]),
            needed=self.needed[kept[first:]],
            outputs=renamed(self.outputs[outputs]),
            root_count=int((outputs < self.root_count).sum()),
        )


def circuit_of(graph: Graph, roots: Sequence[int]) -> Circuit:
    network = Network(graph, roots)
    network.simplify()
    gates = network.bottom_up()
    used = {literal >> 1 for args in network.args.values() for literal in args}
    independent = network.modules() & used
    modules = [node for node in reversed(gates) if node in independent]
    mentioned = used | {root >> 1 for root in roots}
    variables = sorted(node for node in mentioned if node and node not in network.args)

    as_argument = {node: signal for signal, node in enumerate([0, *variables, *modules])}
    as_gate = {node: signal for signal, node in enumerate(gates, start=len(as_argument))}
    signal_of = as_gate | as_argument

    def renumbered(literals: Sequence[int]) -> list[int]:
        return [2 * signal_of[literal >> 1] | literal & 1 for literal in literals]

    args = [renumbered(network.args[node]) for node in gates]
    outputs = renumbered(roots) + [2 * as_gate[node] for node in modules]
    return Circuit(
        leaves=np.array(variables + [-1 - m for m in range(len(modules))], np.int32),
        starts=np.cumsum([0, *map(len, args)]).astype(np.int32),
        args=np.array([literal for gate in args for literal in gate], np.int32),
        needed=np.array([network.needed.get(n, len(network.args[n])) for n in gates], np.int32),
        outputs=np.array(outputs, np.int32),
        root_count=len(roots),
        polarity=_polarities(args, outputs, len(as_argument)),
    )


def _polarities(args: list[list[int]], outputs: list[int], first_gate: int) -> Indices:
    polarity = [0] * (first_gate + len(args))
    for literal in outputs:
        polarity[literal >> 1] |= FALLS if literal & 1 else RISES
    for gate in reversed(range(len(args))):
        signs = polarity[first_gate + gate], flipped(polarity[first_gate + gate])
        for literal in args[gate]:
            polarity[literal >> 1] |= signs[literal & 1]
    return np.array(polarity[1:first_gate], np.int32)


@dataclass(frozen=True)
class Order:
    """The leaf at each level, from the top. The leaves of one module fill one block of levels."""

    leaves: Indices
    block_starts: Indices

    def sorted_by(self, keys: NDArray[np.integer]) -> Order:
        """The same blocks, each sorted by a key for each leaf."""
        block = np.repeat(np.arange(len(self.block_starts) - 1), np.diff(self.block_starts))
        return Order(self.leaves[np.lexsort((keys[self.leaves], block))], self.block_starts)
