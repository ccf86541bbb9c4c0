"""The variable orders worth trying: depth-first walks, and rearrangements of them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from opsa_uq.diagrams.logic.arrangement import Layout
from opsa_uq.diagrams.logic.circuit import Circuit, Indices, Order
from opsa_uq.jit import inline, kernel

Words = NDArray[np.int64]

# The thrifty walk keeps a bit for each leaf and signal, and compares a gate's arguments in pairs.
_MOST_WORDS_COMPARED = 1 << 28
_MOST_WORDS_HELD = 1 << 24
_WORD = 62


def candidate_orders(circuit: Circuit) -> Iterator[tuple[Order, float]]:
    """Distinct orders, the cheapest to find first, each with a handicap: 1 for the likeliest."""
    seen = set()
    for order, handicap in [(circuit.order, 1)] if circuit.order else _proposals(circuit):
        if order.leaves.tobytes() not in seen:
            seen.add(order.leaves.tobytes())
            yield order, handicap


def _proposals(circuit: Circuit) -> Iterator[tuple[Order, float]]:
    child, owner = circuit.args >> 1, circuit.owners
    weight = np.ones(circuit.first_gate + len(circuit.needed))
    _weigh(circuit.starts, child, weight)
    parents, size, is_leaf = np.bincount(child)[child], weight[child], child < circuit.first_gate

    def walk(*preferences: NDArray[np.generic]) -> Order:
        """Enter first the argument that is least by the first preference, then by the second."""
        return _walk(circuit, child[np.lexsort((*preferences[::-1], owner))], words=0)

    yield walk(-parents, -size), 5
    layout = Layout(circuit)
    seeds = [walk(size), walk(-parents, size), walk(~is_leaf)]
    if layout.affordable:
        best, second, _ = sorted(map(layout.improve, seeds), key=lambda found: found[0])
        yield best[1], 1
        yield best[1].sorted_by(-np.argsort(best[1].leaves)), 4
        yield second[1], 8
    else:
        yield from ((seed, 3) for seed in seeds)
    if thrifty := _thrifty_order(circuit):
        yield thrifty, 3
    yield walk(~(is_leaf & (parents == 1)), -size), 6
    yield walk(is_leaf), 10


def _thrifty_order(circuit: Circuit) -> Order | None:
    """Always enter the argument with the fewest leaves not yet placed. None if too costly."""
    words = circuit.first_gate // _WORD + 1
    sizes = np.diff(circuit.starts).astype(float)
    held = words * (circuit.first_gate + len(sizes))
    if held > _MOST_WORDS_HELD or words * (sizes**2).sum() > _MOST_WORDS_COMPARED:
        return None
    return _walk(circuit, circuit.args >> 1, words)


def _walk(circuit: Circuit, children: Indices, words: int) -> Order:
    signals = circuit.first_gate + len(circuit.needed)
    leaves = np.empty(len(circuit.leaves), np.int32)
    block_starts = np.zeros(len(circuit.outputs) - circuit.root_count + 2, np.int32)
    scratch = np.zeros((3, signals + 1), np.int32)
    support = np.zeros((signals, words), np.int64)
    _depth_first(circuit.starts, children, circuit.outputs, *scratch, support, leaves, block_starts)
    return Order(leaves, block_starts)


@kernel
def _weigh(starts: Indices, children: Indices, weight: NDArray[np.float64]) -> None:
    """The number of leaves under each signal, were the circuit a tree."""
    first_gate = len(weight) - len(starts) + 1
    for gate in range(len(starts) - 1):
        total = 0.0
        for at in range(starts[gate], starts[gate + 1]):
            total += weight[children[at]]
        weight[first_gate + gate] = min(total, 1e300)


@inline
def _bring_thriftiest_forward(children: Indices, first: int, end: int, support: Words) -> None:
    """Row 0 of `support` holds the leaves placed. The others keep their sequence."""
    best, fewest = first, 1 << 30
    for at in range(first, end):
        unplaced = 0
        for word in range(support.shape[1]):
            bits = support[children[at], word] & ~support[0, word]
            while bits and unplaced < fewest:
                bits &= bits - 1
                unplaced += 1
        if unplaced < fewest:
            best, fewest = at, unplaced
    for at in range(best, first, -1):
        children[at], children[at - 1] = children[at - 1], children[at]


@kernel
def _depth_first(
    starts: Indices,
    children: Indices,
    outputs: Indices,
    seen: Indices,
    stack: Indices,
    entered: Indices,
    support: Words,
    leaves: Indices,
    block_starts: Indices,
) -> None:
    """Enter arguments as listed or, if `support` has columns, the thriftiest first."""
    first_gate, thrifty = 1 + len(leaves), support.shape[1] > 0
    for signal in range(1, len(support) if thrifty else 0):
        if signal < first_gate:
            support[signal, signal // _WORD] = 1 << signal % _WORD
            continue
        for at in range(starts[signal - first_gate], starts[signal - first_gate + 1]):
            for word in range(support.shape[1]):
                support[signal, word] |= support[children[at], word]
    seen[0] = 1
    placed = 0
    for output in range(len(outputs)):
        stack[0] = outputs[output] >> 1
        depth = 1
        while depth:
            signal = stack[depth - 1]
            gate = signal - first_gate
            if gate >= 0 and starts[gate] + entered[gate] < starts[gate + 1]:
                at = starts[gate] + entered[gate]
                if thrifty:
                    _bring_thriftiest_forward(children, at, starts[gate + 1], support)
                entered[gate] += 1
                stack[depth] = children[at]
                depth += 1
                continue
            depth -= 1
            if gate < 0 and not seen[signal]:
                seen[signal] = 1
                leaves[placed] = signal - 1
                placed += 1
                if thrifty:
                    support[0, signal // _WORD] |= 1 << signal % _WORD
        block_starts[max(output - len(outputs) + len(block_starts), 1)] = placed
