"""Shrinks a diagram by moving each variable in turn to its best level (Rudell, 1993).

Here a node's LEVEL column holds the level that its variable started at. The nodes of each level lie
together in `members`, with a gap of free places that follows the moving variable.
"""

from __future__ import annotations

import numpy as np

from opsa_uq.diagrams.logic.bdd import Built
from opsa_uq.diagrams.logic.circuit import Indices, Order
from opsa_uq.diagrams.logic.table import BOTTOM, HIGH, LEVEL, LOW, NEXT, mix
from opsa_uq.jit import inline, kernel
from opsa_uq.runtime import Runtime

_USES = NEXT
# Columns of a level.
_START, _SIZE, _VARIABLE = range(3)
# The first level after the gap, the free list, the first node never used, and two tallies.
_GAP, _FREE, _FRESH, _LIVE, _WORK = range(5)
# Where the moving variable is, where it started, its best level and size, and its leg of the trip.
_AT, _ORIGIN, _BEST_LEVEL, _BEST, _LEG = range(5, 10)
_LEGS = 3
_WORK_PER_CALL = 1 << 23

_STAGE = "Shrinking the decision diagram"
# A unit of work takes as long as evaluating this many nodes once.
_EVALUATIONS_PER_WORK = 40
# It takes twice as long on a diagram that is too large for the processor's cache.
_CACHED_NODES = 1 << 19
# Below these, not even a start repays.
_FEWEST_EVALUATIONS = 4000
_FEWEST_NODE_EVALUATIONS = 1 << 24
# The share of the evaluations' cost that may be spent before anything is gained.
_STAKE = 0.05
# An order that was sifted for another diagram gains late, at the variables that are new to it.
_BORROWED_STAKE = 2.0
_THOROUGH_EVALUATIONS = 100_000
# One swap can treble a diagram, and makes the new nodes before it frees the old.
_ROOM = 5


@inline
def _move_gap(members: Indices, levels: Indices, state: Indices, gap: int) -> None:
    """`levels` ends with an empty level that starts at the end of `members`."""
    while state[_GAP] < gap:
        level = state[_GAP]
        start = levels[level - 1, _START] + levels[level - 1, _SIZE] if level else 0
        for at in range(levels[level, _SIZE]):
            members[start + at] = members[levels[level, _START] + at]
        levels[level, _START] = start
        state[_GAP] += 1
    while state[_GAP] > gap:
        level = state[_GAP] - 1
        start = levels[level + 1, _START] - levels[level, _SIZE]
        for at in range(levels[level, _SIZE] - 1, -1, -1):
            members[start + at] = members[levels[level, _START] + at]
        levels[level, _START] = start
        state[_GAP] -= 1


@inline
def _slot(nodes: Indices, slots: Indices, mask: int, high: int, low: int) -> int:
    at = mix(high, low, 0) & mask
    while slots[at] and (nodes[slots[at], HIGH] != high or nodes[slots[at], LOW] != low):
        at = (at + 1) & mask
    return at


@inline
def _swap(
    nodes: Indices,
    members: Indices,
    levels: Indices,
    scratch: Indices,
    slots: Indices,
    state: Indices,
    level: int,
) -> None:
    """Exchange a level with the next. Every node keeps its number and its function."""
    _move_gap(members, levels, state, level + 1)
    upper, lower = levels[level, _VARIABLE], levels[level + 1, _VARIABLE]
    start, size = levels[level, _START], levels[level, _SIZE]
    # Nodes that do not test the lower variable sink into `scratch`; the rest stay and are rebuilt.
    staying = sunk = 0
    for at in range(start, start + size):
        node = members[at]
        high, low = nodes[node, HIGH] >> 1, nodes[node, LOW] >> 1
        stays = (nodes[high, LEVEL] == lower) | (nodes[low, LEVEL] == lower)
        members[start + staying] = scratch[sunk] = node
        staying += stays
        sunk += 1 - stays
    mask = 7
    while mask < 2 * sunk + 4 * staying:
        mask = 2 * mask + 1
    if staying:
        for at in range(mask + 1):
            slots[at] = 0
        for at in range(sunk):
            node = scratch[at]
            slots[_slot(nodes, slots, mask, nodes[node, HIGH], nodes[node, LOW])] = node
    for at in range(start, start + staying):
        node = members[at]
        old_high, old_low = nodes[node, HIGH], nodes[node, LOW]
        nodes[node, LEVEL] = lower
        nodes[old_high >> 1, _USES] -= 1
        nodes[old_low >> 1, _USES] -= 1
        for side in (HIGH, LOW):
            high, low = old_high, old_low
            if nodes[high >> 1, LEVEL] == lower:
                high = nodes[high >> 1, side] ^ (high & 1)
            if nodes[low >> 1, LEVEL] == lower:
                low = nodes[low >> 1, side]
            edge = low
            if high != low:
                sign = low & 1
                slot = _slot(nodes, slots, mask, high ^ sign, low ^ sign)
                if not slots[slot]:
                    slots[slot] = scratch[sunk] = _new(nodes, state, upper, high ^ sign, low ^ sign)
                    sunk += 1
                edge = 2 * slots[slot] + sign
            nodes[node, side] = edge
            nodes[edge >> 1, _USES] += 1
    risen, old_start, old_size = staying, levels[level + 1, _START], levels[level + 1, _SIZE]
    for at in range(old_start, old_start + old_size):
        node = members[at]
        if staying == 0 or nodes[node, _USES]:
            members[start + risen] = node
            risen += 1
        else:
            # Its children live on under the new nodes.
            nodes[nodes[node, HIGH] >> 1, _USES] -= 1
            nodes[nodes[node, LOW] >> 1, _USES] -= 1
            nodes[node, HIGH], state[_FREE] = state[_FREE], node
    new_start = old_start + old_size - sunk
    for at in range(sunk):
        members[new_start + at] = scratch[at]
    levels[level, _SIZE], levels[level, _VARIABLE] = risen, lower
    levels[level + 1, _SIZE], levels[level + 1, _VARIABLE] = sunk, upper
    levels[level + 1, _START] = new_start
    state[_LIVE] += risen + sunk - size - old_size
    state[_WORK] += 8 + size + 2 * staying + (old_size if staying else old_size >> 2)


@inline
def _new(nodes: Indices, state: Indices, variable: int, high: int, low: int) -> int:
    node = state[_FREE]
    if node:
        state[_FREE] = nodes[node, HIGH]
    else:
        node = state[_FRESH]
        state[_FRESH] += 1
    nodes[node, LEVEL], nodes[node, HIGH], nodes[node, LOW] = variable, high, low
    nodes[node, _USES] = 0
    nodes[high >> 1, _USES] += 1
    nodes[low >> 1, _USES] += 1
    return node


@kernel
def _sift(
    nodes: Indices,
    members: Indices,
    levels: Indices,
    scratch: Indices,
    slots: Indices,
    state: Indices,
    first: int,
    last: int,
    tolerance: int,
) -> None:
    """Go on moving a variable: toward the nearer end of its block, the other, then its best level.

    It turns back once the diagram has `tolerance` more nodes than at its best.
    """
    stop, origin = state[_WORK] + _WORK_PER_CALL, state[_ORIGIN]
    downward = last - origin < origin - first
    while state[_LEG] < _LEGS and state[_WORK] < stop:
        level, returning = state[_AT], state[_LEG] == _LEGS - 1
        goal = state[_BEST_LEVEL] if returning else last if downward != state[_LEG] else first
        step = 1 if goal > level else -1
        exploring = not returning and (level - origin) * step >= 0
        if level == goal or (exploring and state[_LIVE] > state[_BEST] + tolerance):
            state[_LEG] += 1
            continue
        _swap(nodes, members, levels, scratch, slots, state, min(level, level + step))
        state[_AT] += step
        if state[_LIVE] < state[_BEST]:
            state[_BEST_LEVEL], state[_BEST] = state[_AT], state[_LIVE]


def shrunk(built: Built, evaluations: int, runtime: Runtime, borrowed: bool = False) -> Built:
    """Sift for as long as the evaluations saved pay for it."""
    stake = _BORROWED_STAKE if borrowed else _STAKE
    size = len(built.nodes)
    if evaluations < _FEWEST_EVALUATIONS or evaluations * size < _FEWEST_NODE_EVALUATIONS:
        return built
    work_per_node = evaluations / _EVALUATIONS_PER_WORK / (2 if size > _CACHED_NODES else 1)
    growth = 0.1 if evaluations >= _THOROUGH_EVALUATIONS else 0.03
    sifter = _Sifter(built)
    while True:
        size, work, variables = len(sifter), sifter.work, sifter.variables()
        for done, variable in enumerate(variables, start=1):
            sifter.sift(variable, growth)
            if sifter.work > _WORK_PER_CALL:
                runtime.report(_STAGE, done, len(variables))
            if sifter.work - work > work_per_node * (stake * size + size - len(sifter)):
                return sifter.result()
        # The next pass is likely to gain less than half as much.
        if sifter.work - work >= work_per_node * (size - len(sifter)) / 2:
            return sifter.result()


class _Sifter:
    def __init__(self, built: Built) -> None:
        nodes, roots, order = built
        count, depth = len(nodes), len(order.leaves)
        self._roots, self._order = roots, order
        # Memory that is never touched costs nothing.
        room = _ROOM * count + 16
        self._nodes = np.empty((room, 4), np.int32)
        self._nodes[:count] = nodes
        edges = np.concatenate([nodes[1:, HIGH], nodes[1:, LOW], roots.ravel()])
        self._nodes[:count, _USES] = np.bincount(edges >> 1, minlength=count)
        self._members = np.empty(room, np.int32)
        self._members[: count - 1] = 1 + np.argsort(nodes[1:, LEVEL], kind="stable")
        sizes = np.bincount(nodes[1:, LEVEL], minlength=depth + 1)
        columns = np.cumsum(sizes) - sizes, sizes, np.arange(depth + 1)
        self._levels = np.stack(columns, axis=1)
        self._levels[-1, _START] = room
        self._scratch, self._slots = np.empty(room, np.int32), np.empty(4 * room, np.int32)
        self._state = np.array([depth, 0, count, count, 0, 0, 0, 0, 0, 0], np.int64)

    def __len__(self) -> int:
        return int(self._state[_LIVE])

    @property
    def work(self) -> int:
        """About how many nodes have been visited."""
        return int(self._state[_WORK])

    def variables(self) -> list[int]:
        """Those worth moving, the one with most nodes first."""
        levels = self._levels[np.argsort(-self._levels[:, _SIZE], kind="stable")]
        return levels[levels[:, _SIZE] > 1, _VARIABLE].tolist()

    def sift(self, variable: int, growth: float) -> None:
        starts, state = self._order.block_starts, self._state
        index = starts.searchsorted(variable, side="right")
        first, end = starts[index - 1 : index + 1].tolist()
        block = self._levels[first:end]
        level = first + int((block[:, _VARIABLE] == variable).argmax())
        tolerance = int(growth * block[:, _SIZE].sum()) + 2
        state[_AT:] = level, level, level, len(self), 0
        tables = self._nodes, self._members, self._levels, self._scratch, self._slots, state
        while state[_LEG] < _LEGS:
            _sift(*tables, first, end - 1, tolerance)

    def result(self) -> Built:
        starts, sizes, variables = self._levels[-2::-1].T
        places = np.repeat(starts - np.cumsum(sizes) + sizes, sizes) + np.arange(len(self) - 1)
        kept = np.concatenate([[0], self._members[places]])
        renamed = np.zeros(self._state[_FRESH], np.int32)
        renamed[kept] = 2 * np.arange(len(kept))
        nodes = self._nodes[kept]
        nodes[0, LEVEL] = BOTTOM
        nodes[1:, LEVEL] = np.repeat(np.arange(len(sizes))[::-1], sizes)
        for edges in (nodes[:, HIGH], nodes[:, LOW], roots := self._roots.copy()):
            edges[...] = renamed[edges >> 1] | edges & 1
        order = Order(self._order.leaves[variables[::-1]], self._order.block_starts)
        return Built(nodes, roots, order)
