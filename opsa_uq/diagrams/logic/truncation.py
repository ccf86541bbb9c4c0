"""The AND of two diagrams, with its unlikely parts replaced by a constant.

Pairs of nodes are expanded level by level from the top, so the probability of reaching a pair is
known before it is expanded. Replacing pairs by false gives a function that implies the AND, and by
true one that the AND implies. That holds whichever pairs are chosen: probabilities only guide.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from opsa_uq.diagrams.logic.bdd import TableFullError, cofactor
from opsa_uq.diagrams.logic.circuit import Indices
from opsa_uq.diagrams.logic.table import BOTTOM, HIGH, LEVEL, LOW, mix
from opsa_uq.jit import inline, kernel

Floats = NDArray[np.float64]

# Pair p has arcs 2p (high) and 2p + 1 (low). An arc waits in its level's list with the two edges to
# join; then _TARGET becomes a constant, or 2 x the pair found. Arc 1 leads to the first pair.
_LEFT, _RIGHT, _NEXT = range(3)
_TARGET = _LEFT
# Columns of a level.
_HEAD, _WAITING, _FIRST_PAIR = range(3)
_AT_LEVEL, _PAIRS, _PENDING, _DROPPED, _NODES = range(5)
_PAIRS_PER_CALL = 1 << 21


class Function(NamedTuple):
    """A diagram with nodes of its own, as in `logic.bdd`."""

    nodes: Indices
    #: The guiding probability of each edge.
    chance: Floats
    edge: int

    def negated(self) -> Function:
        return Function(self.nodes, self.chance, self.edge ^ 1)


def constant(value: int) -> Function:
    return Function(np.array([[BOTTOM, 0, 0]], np.int32), np.array([0.0, 1.0]), value)


def variable(level: int, weights: Floats) -> Function:
    nodes = np.array([[BOTTOM, 0, 0], [level, 1, 0]], np.int32)
    return Function(nodes, np.array([0.0, 1.0, *weights[level]]), 2)


@inline
def _request(
    arcs: Indices, levels: Indices, state: Indices, arc: int, left: int, right: int, level: int
) -> None:
    arcs[arc, _LEFT], arcs[arc, _RIGHT], arcs[arc, _NEXT] = left, right, levels[level, _HEAD]
    levels[level, _HEAD] = arc
    levels[level, _WAITING] += 1
    state[_PENDING] += 1


@inline
def _cleared(slots: Indices, entries: int) -> int:
    mask = 3
    while mask < 2 * entries:
        mask = 2 * mask + 1
    for at in range(mask + 1):
        slots[at] = 0
    return mask


@inline
def _gather(arcs: Indices, reach: Floats, slots: Indices, arc: int, mask: int, pairs: int) -> int:
    """Make one pair of equal requests. Until it is expanded, its high arc holds its edges."""
    while arc:
        left, right = arcs[arc, _LEFT], arcs[arc, _RIGHT]
        at = mix(left, right, 0) & mask
        while slots[at] and (arcs[slots[at], _LEFT] != left or arcs[slots[at], _RIGHT] != right):
            at = (at + 1) & mask
        if not slots[at]:
            slots[at] = 2 * pairs
            arcs[2 * pairs, _LEFT], arcs[2 * pairs, _RIGHT], reach[2 * pairs] = left, right, 0.0
            pairs += 1
        reach[slots[at]] += reach[arc]
        arcs[arc, _TARGET] = slots[at]
        arc = arcs[arc, _NEXT]
    return pairs


@kernel
def _expand(
    arcs: Indices,
    reach: Floats,
    slots: Indices,
    levels: Indices,
    state: Indices,
    weights: Floats,
    a: Indices,
    a_chance: Floats,
    b: Indices,
    b_chance: Floats,
    threshold: float,
    filler: int,
) -> None:
    """Go down until no arc waits, or the next level might not fit."""
    stop = state[_PAIRS] + _PAIRS_PER_CALL
    while state[_PENDING] and state[_PAIRS] < stop:
        level, first = state[_AT_LEVEL], state[_PAIRS]
        waiting = levels[level, _WAITING]
        if 2 * (first + waiting) > len(arcs):
            return
        mask = _cleared(slots, waiting)
        state[_PAIRS] = _gather(arcs, reach, slots, levels[level, _HEAD], mask, first)
        state[_PENDING] -= waiting
        state[_AT_LEVEL] += 1
        levels[level, _HEAD] = levels[level, _WAITING] = 0
        levels[level, _FIRST_PAIR] = first
        for arc in range(2 * first, 2 * state[_PAIRS], 2):
            left, right, reached = arcs[arc, _LEFT], arcs[arc, _RIGHT], reach[arc]
            if filler:
                wrong = min(a_chance[left ^ 1] + b_chance[right ^ 1], 1.0)
            else:
                wrong = min(a_chance[left], b_chance[right])
            if reached * wrong < threshold:
                arcs[arc, _TARGET] = arcs[arc + 1, _TARGET] = filler
                state[_DROPPED] += 1
                continue
            for side in range(2):
                one, other = (
                    cofactor(a, left, level, HIGH + side),
                    cofactor(b, right, level, HIGH + side),
                )
                reach[arc + side] = reached * weights[level, side]
                below = min(a[one >> 1, LEVEL], b[other >> 1, LEVEL])
                if one == 0 or other == 0 or below == BOTTOM:
                    arcs[arc + side, _TARGET] = one != 0 and other != 0
                else:
                    _request(arcs, levels, state, arc + side, one, other, below)


@kernel
def _reduce(
    arcs: Indices,
    slots: Indices,
    levels: Indices,
    state: Indices,
    weights: Floats,
    nodes: Indices,
    chance: Floats,
) -> None:
    """Go back up, merging equal nodes. A pair's edge is left in its high arc."""
    stop = max(state[_PAIRS] - _PAIRS_PER_CALL, 1)
    while state[_PAIRS] > stop:
        state[_AT_LEVEL] -= 1
        level = state[_AT_LEVEL]
        first, end = levels[level, _FIRST_PAIR], state[_PAIRS]
        state[_PAIRS] = first
        mask = _cleared(slots, end - first)
        for arc in range(2 * first, 2 * end, 2):
            high, low = arcs[arc, _TARGET], arcs[arc + 1, _TARGET]
            high = arcs[high, _TARGET] if high > 1 else high
            low = arcs[low, _TARGET] if low > 1 else low
            if high == low:
                arcs[arc, _TARGET] = low
                continue
            sign = low & 1
            high, low = high ^ sign, low ^ sign
            at = mix(high, low, 0) & mask
            while slots[at] and (nodes[slots[at], HIGH] != high or nodes[slots[at], LOW] != low):
                at = (at + 1) & mask
            if not slots[at]:
                node = slots[at] = state[_NODES]
                state[_NODES] += 1
                nodes[node, LEVEL], nodes[node, HIGH], nodes[node, LOW] = level, high, low
                for flip in range(2):
                    chance[2 * node + flip] = (
                        weights[level, 0] * chance[high ^ flip]
                        + weights[level, 1] * chance[low ^ flip]
                    )
            arcs[arc, _TARGET] = 2 * slots[at] + sign


class Truncator:
    """Room for one AND at a time. `weights` has each level's probabilities of true and false."""

    def __init__(self, weights: Floats, filler: int, threshold: float) -> None:
        self._weights, self._filler, self._threshold = weights, filler, threshold
        self._levels = np.zeros((len(weights), 3), np.int64)
        self._arcs, self._reach = np.zeros((2, 3), np.int32), np.ones(2)
        self._slots = np.empty(8, np.int32)
        self._expand, self._reduce = _expand.unchecked(), _reduce.unchecked()
        self.pairs = 0

    def conjoin(self, a: Function, b: Function, room: int) -> tuple[Function, bool]:
        """The result, and whether it is exact. After `TableFullError` this object is spent."""
        if a.edge < 2 or b.edge < 2:
            return (a if a.edge == 0 or b.edge == 1 else b), True
        level = min(a.nodes[a.edge >> 1, LEVEL], b.nodes[b.edge >> 1, LEVEL])
        levels, state = self._levels, np.array([level, 1, 1, 0, 1], np.int64)
        self._arcs[1], levels[level] = (a.edge, b.edge, 0), (1, 1, 0)
        operands = self._weights, a.nodes, a.chance, b.nodes, b.chance
        while state[_PENDING]:
            self._reserve(state[_PAIRS] + levels[state[_AT_LEVEL], _WAITING])
            space = self._arcs, self._reach, self._slots, levels, state
            self._expand(*space, *operands, self._threshold, self._filler)
            if state[_PAIRS] > room:
                self.pairs += int(state[_PAIRS])
                raise TableFullError
        pairs = int(state[_PAIRS])
        self.pairs += pairs
        nodes, chance = np.empty((pairs, 3), np.int32), np.empty(2 * pairs)
        nodes[0], chance[:2] = (BOTTOM, 0, 0), (0, 1)
        while state[_PAIRS] > 1:
            self._reduce(self._arcs, self._slots, levels, state, self._weights, nodes, chance)
        count, edge = state[_NODES], int(self._arcs[2, _TARGET])
        return Function(nodes[:count].copy(), chance[: 2 * count].copy(), edge), not state[_DROPPED]

    def _reserve(self, pairs: int) -> None:
        used = len(self._arcs)
        if 2 * pairs > used:
            arcs, reach = np.empty((4 * pairs, 3), np.int32), np.empty(4 * pairs)
            arcs[:used], reach[:used] = self._arcs, self._reach
            self._arcs, self._reach, self._slots = arcs, reach, np.empty(8 * pairs + 8, np.int32)
