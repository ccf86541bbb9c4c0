"""Simplified logic as arrays, cut into modules, and the variable orders to try on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from opsa_uq.jit import kernel
from opsa_uq.logic.graph import FALLS, RISES, Graph, flipped
from opsa_uq.logic.simplify import Network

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

    @property
    def module_leaves(self) -> Indices:
        """The leaf of each module."""
        found = np.flatnonzero(self.leaves < 0)
        return found[np.argsort(-self.leaves[found])].astype(np.int32)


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

    @property
    def blocks(self) -> list[tuple[int, int]]:
        return list(pairwise(self.block_starts.tolist()))


def candidate_orders(circuit: Circuit) -> list[Order]:
    """Depth-first orders that differ in which argument they enter first. None is always good."""
    first_gate = 1 + len(circuit.leaves)
    weight = _weights(circuit.starts, circuit.args, first_gate)
    child = circuit.args >> 1
    parents = np.bincount(child, minlength=len(weight))[child]
    owner = np.repeat(np.arange(len(circuit.needed)), np.diff(circuit.starts))
    is_leaf = child < first_gate
    preferences = [
        (-weight[child],),
        (weight[child],),
        (weight[child], -parents),
        (-weight[child], -parents),
        (is_leaf,),
        (~is_leaf,),
        (-weight[child], ~(is_leaf & (parents == 1))),
        (weight[child], is_leaf),
    ]
    orders: dict[bytes, Order] = {}
    for keys in preferences:
        visited = child[np.lexsort((*keys, owner))]
        leaves, starts = _depth_first(
            circuit.starts, visited, circuit.outputs, circuit.root_count, first_gate
        )
        orders.setdefault(leaves.tobytes(), Order(leaves, starts))
    return list(orders.values())


@kernel
def _weights(starts: Indices, args: Indices, first_gate: int) -> NDArray[np.float64]:
    """The number of leaves under each signal, were the circuit a tree."""
    weight = np.ones(first_gate + len(starts) - 1)
    for gate in range(len(starts) - 1):
        total = 0.0
        for at in range(starts[gate], starts[gate + 1]):
            total += weight[args[at] >> 1]
        weight[first_gate + gate] = min(total, 1e300)
    return weight


@kernel
def _depth_first(
    starts: Indices, children: Indices, outputs: Indices, root_count: int, first_gate: int
) -> tuple[Indices, Indices]:
    leaves = np.empty(first_gate - 1, np.int32)
    block_starts = np.zeros(len(outputs) - root_count + 2, np.int32)
    seen = np.zeros(first_gate + len(starts), np.int32)
    stack = np.empty(len(children) + 1, np.int32)
    seen[0] = 1
    placed = 0
    for output in range(len(outputs)):
        stack[0] = outputs[output] >> 1
        depth = 1
        while depth:
            depth -= 1
            signal = stack[depth]
            if seen[signal]:
                continue
            seen[signal] = 1
            if signal < first_gate:
                leaves[placed] = signal - 1
                placed += 1
                continue
            gate = signal - first_gate
            for at in range(starts[gate + 1] - 1, starts[gate] - 1, -1):
                stack[depth] = children[at]
                depth += 1
        block_starts[max(output - root_count + 2, 1)] = placed
    return leaves, block_starts
