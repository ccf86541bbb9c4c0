"""Builds the binary decision diagram of a circuit under one variable order, a little at a time.

An edge is 2 x node, plus 1 if it negates; edge 0 is false. A node's low edge never negates.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from opsa_uq.diagrams.logic.circuit import Circuit, Indices, Order
from opsa_uq.diagrams.logic.plan import plan_of
from opsa_uq.diagrams.logic.table import (
    FULL,
    HIGH,
    LEFT,
    LEVEL,
    LOW,
    MOST_NODES,
    RESULT,
    RIGHT,
    Table,
    find_or_add,
    mix,
)
from opsa_uq.jit import inline, kernel

# Columns of a frame of the explicit stack; HIGH_RESULT is UNKNOWN until the high side is done.
FRAME_LEFT, FRAME_RIGHT, FRAME_LEVEL, HIGH_RESULT = range(4)
UNKNOWN = -1
PAUSED = -2
#: In place of a level, for a variable that the ones above it settle.
SETTLED = -1
# Where an interrupted computation stands.
DEPTH, NEXT_LEFT, NEXT_RIGHT, STEPS_LEFT, POSITION = range(5)

# Short enough that Ctrl-C is seen at once.
_STEPS_PER_CALL = 1 << 21
_FIRST_COLLECTION = 1 << 20
# Many steps that make few nodes need a larger cache, or they are done over and over.
_STEPS_PER_PLACE = 8


@inline
def make_edge(
    nodes: Indices, buckets: Indices, count: Indices, level: int, high: int, low: int
) -> int:
    if high == low:
        return low
    negated = low & 1
    # The newest node has no parent yet.
    new = max(high, low) >> 1 == count[0] - 1 and count[0] > 1
    node = find_or_add(nodes, buckets, count, level, high ^ negated, low ^ negated, new)
    return FULL if node == FULL else 2 * node + negated


@inline
def cofactor(nodes: Indices, edge: int, level: int, side: int) -> int:
    if nodes[edge >> 1, LEVEL] != level:
        return edge
    return nodes[edge >> 1, side] ^ (edge & 1)


@inline
def _conjoin(
    nodes: Indices, buckets: Indices, cache: Indices, count: Indices, stack: Indices, state: Indices
) -> int:
    """Go on with the AND that `state` describes. After FULL or PAUSED it can be called again."""
    depth, left, right, steps = state[DEPTH], state[NEXT_LEFT], state[NEXT_RIGHT], state[STEPS_LEFT]
    mask = len(cache) - 1
    while True:
        if left > right:
            left, right = right, left
        if left == 0 or left == right ^ 1:
            result = 0
        elif left == 1 or left == right:
            result = right
        else:
            entry = mix(left, right, 0) & mask
            if cache[entry, LEFT] == left and cache[entry, RIGHT] == right:
                result = cache[entry, RESULT]
            elif steps == 0:
                result = PAUSED
                break
            else:
                steps -= 1
                level = min(nodes[left >> 1, LEVEL], nodes[right >> 1, LEVEL])
                stack[depth, FRAME_LEFT] = left
                stack[depth, FRAME_RIGHT] = right
                stack[depth, FRAME_LEVEL] = level
                stack[depth, HIGH_RESULT] = UNKNOWN
                depth += 1
                left, right = (
                    cofactor(nodes, left, level, HIGH),
                    cofactor(nodes, right, level, HIGH),
                )
                continue
        while depth and stack[depth - 1, HIGH_RESULT] != UNKNOWN:
            top = depth - 1
            high = stack[top, HIGH_RESULT]
            made = make_edge(nodes, buckets, count, stack[top, FRAME_LEVEL], high, result)
            if made == FULL:
                # Resuming with `result` AND itself returns to this very spot.
                left, right, result = result, result, FULL
                break
            result, depth = made, top
            entry = mix(stack[top, FRAME_LEFT], stack[top, FRAME_RIGHT], 0) & mask
            cache[entry, LEFT] = stack[top, FRAME_LEFT]
            cache[entry, RIGHT] = stack[top, FRAME_RIGHT]
            cache[entry, RESULT] = result
        if depth == 0 or result == FULL:
            break
        top = depth - 1
        stack[top, HIGH_RESULT] = result
        left = cofactor(nodes, stack[top, FRAME_LEFT], stack[top, FRAME_LEVEL], LOW)
        right = cofactor(nodes, stack[top, FRAME_RIGHT], stack[top, FRAME_LEVEL], LOW)
    state[DEPTH], state[NEXT_LEFT], state[NEXT_RIGHT], state[STEPS_LEFT] = depth, left, right, steps
    return result


@kernel
def _run(
    nodes: Indices,
    buckets: Indices,
    cache: Indices,
    count: Indices,
    stack: Indices,
    state: Indices,
    ands: Indices,
    edges: Indices,
    collect_at: int,
) -> int:
    """Compute `edges` for the remaining ANDs, whose results fill its last places."""
    first_result = len(edges) - len(ands)
    while state[POSITION] < len(ands):
        if state[DEPTH] == 0:
            if count[0] > collect_at:
                return PAUSED
            left, right = ands[state[POSITION], 0], ands[state[POSITION], 1]
            state[NEXT_LEFT] = edges[left >> 1] ^ (left & 1)
            state[NEXT_RIGHT] = edges[right >> 1] ^ (right & 1)
        result = _conjoin(nodes, buckets, cache, count, stack, state)
        if result < 0:
            return result
        edges[first_result + state[POSITION]] = result
        state[POSITION] += 1
    return 0


@kernel
def _compact(nodes: Indices, count: Indices, roots: Indices) -> None:
    """Keep only the nodes under `roots`, and renumber those. Children stay before parents."""
    renamed = np.zeros(count[0], np.int32)
    for root in roots:
        renamed[root >> 1] = 1
    for node in range(count[0] - 1, 0, -1):
        if renamed[node]:
            renamed[nodes[node, HIGH] >> 1] = 1
            renamed[nodes[node, LOW] >> 1] = 1
    renamed[0] = 0
    kept = 1
    for node in range(1, count[0]):
        if renamed[node]:
            renamed[node] = kept
            high, low = nodes[node, HIGH], nodes[node, LOW]
            nodes[kept, LEVEL] = nodes[node, LEVEL]
            nodes[kept, HIGH] = 2 * renamed[high >> 1] + (high & 1)
            nodes[kept, LOW] = 2 * renamed[low >> 1]
            kept += 1
    count[0] = kept
    for at in range(len(roots)):
        roots[at] = 2 * renamed[roots[at] >> 1] + (roots[at] & 1)


@kernel
def _adopt(
    nodes: Indices,
    buckets: Indices,
    count: Indices,
    foreign: Indices,
    levels: Indices,
    own: Indices,
) -> int:
    """`own` has a place for each foreign edge, and is 1 where the edge is wanted."""
    for edge in range(len(own) - 1, 1, -1):
        if own[edge]:
            own[foreign[edge >> 1, HIGH] ^ (edge & 1)] = own[
                foreign[edge >> 1, LOW] ^ (edge & 1)
            ] = 1
    own[0], own[1] = 0, 1
    for edge in range(2, len(own)):
        if own[edge]:
            high = own[foreign[edge >> 1, HIGH] ^ (edge & 1)]
            low = own[foreign[edge >> 1, LOW] ^ (edge & 1)]
            level = levels[foreign[edge >> 1, LEVEL]]
            # The branch that a settled variable does not take is false, which is edge 0.
            made = (
                high | low
                if level == SETTLED
                else make_edge(nodes, buckets, count, level, high, low)
            )
            if made == FULL:
                return FULL
            own[edge] = made
    return 0


class TableFullError(Exception):
    """The node limit was reached."""


class Built(NamedTuple):
    """Nodes, children first, with nothing that `edges` do not reach."""

    nodes: Indices
    edges: Indices
    order: Order


class Bdd(Table):
    """A table of diagram nodes, with the operations on it."""

    def __init__(self, order: Order, limit: int) -> None:
        levels = len(order.leaves)
        super().__init__(max(limit, levels + 2))
        self.order = order
        self.steps = self._grown_at = 0
        self._stack = np.empty((levels + 1, 4), np.int32)
        self._state = np.zeros(5, np.int64)
        # The variable at level k starts as node k + 1.
        self.resize(max(len(self.nodes), 2 * levels))
        self.nodes[1 : levels + 1] = (0, 1, 0, 0)
        self.nodes[1 : levels + 1, LEVEL] = np.arange(levels)
        self.count[0] = levels + 1
        self.resize(len(self.nodes))

    @staticmethod
    def over(levels: int, limit: int) -> Bdd:
        return Bdd(Order(np.arange(levels, dtype=np.int32), np.array([0, levels], np.int32)), limit)

    def adopted(self, foreign: Indices, edges: Indices, levels: Indices) -> Indices:
        """Some edges of another diagram as edges of this one. `levels` gives its levels here."""
        while True:
            own = np.zeros(2 * len(foreign), np.int32)
            own[edges] = 1
            tables = self.nodes, self.buckets, self.count
            if _adopt(*tables, foreign, levels.astype(np.int32), own) != FULL:
                return own[edges]
            if not self.grow():
                raise TableFullError

    def conjoined(self, lefts: Indices, rights: Indices) -> Indices:
        """The AND of each pair of edges."""
        edges = np.concatenate([lefts, rights, lefts]).astype(np.int32)
        ands = 2 * np.arange(2 * len(lefts), dtype=np.int32).reshape(2, -1).T.copy()
        self._state[:] = 0
        while self._state[POSITION] < len(ands):
            self._advance(ands, edges, _STEPS_PER_CALL, MOST_NODES)
        return edges[2 * len(lefts) :]

    def _advance(self, ands: Indices, edges: Indices, steps: int, collect_at: int) -> int:
        steps = min(steps, _STEPS_PER_CALL)
        self._state[STEPS_LEFT] = steps
        tables = self.nodes, self.buckets, self.cache, self.count
        status: int = _run(*tables, self._stack, self._state, ands, edges, collect_at)
        self.steps += steps - int(self._state[STEPS_LEFT])
        if status == FULL and not self.grow():
            self._state[DEPTH] = 0
            raise TableFullError
        if status == PAUSED and self.steps - self._grown_at > _STEPS_PER_PLACE * len(self.nodes):
            self.grow()
            self._grown_at = self.steps
        return status

    def keep_only(self, roots: Indices, room: float = 1.0) -> Indices:
        """Drop every other node, and return the roots' new edges."""
        renamed = np.array(roots, np.int32)
        _compact(self.nodes, self.count, renamed.reshape(-1))
        self.resize(int(len(self) * room))
        return renamed

    def built(self, edges: Indices) -> Built:
        """The diagram under some edges. The table cannot be used afterwards."""
        renamed = np.array(edges, np.int32)
        _compact(self.nodes, self.count, renamed.reshape(-1))
        return Built(self.nodes[: len(self)].copy(), renamed, self.order)


class Builder(Bdd):
    """`edges` holds the diagram of the constant, of each leaf, and of each of `ands` done."""

    def __init__(self, circuit: Circuit, order: Order, limit: int) -> None:
        super().__init__(order, limit)
        self.plan = plan_of(circuit, order)
        self.edges = np.zeros(len(self.plan.last_use), np.int32)
        self.edges[1 + order.leaves] = 2 * np.arange(1, len(order.leaves) + 1)
        self._collect_at = _FIRST_COLLECTION
        self._collected_at = -1

    @property
    def position(self) -> int:
        return int(self._state[POSITION])

    @property
    def finished(self) -> bool:
        return self.position == len(self.plan.ands)

    def advance(self, steps: int) -> None:
        """Work for about this many steps, or until finished."""
        stop = self.steps + steps
        while not self.finished and self.steps < stop:
            try:
                self._advance(self.plan.ands, self.edges, stop - self.steps, self._collect_at)
            except TableFullError:
                if self._collected_at == self.position:
                    raise
                self.collect()
            if self._state[DEPTH] == 0 and len(self) > self._collect_at:
                self.collect()

    def collect(self) -> None:
        """Free the nodes of results that are no longer needed; an AND under way starts again."""
        self._state[DEPTH] = 0
        self.edges = self.keep_only(
            np.where(self.plan.last_use >= self.position, self.edges, 0), room=4
        )
        self._collect_at = max(_FIRST_COLLECTION, 3 * len(self))
        self._collected_at = self.position

    def output_edges(self) -> Indices:
        return self.edges[self.plan.outputs >> 1] ^ (self.plan.outputs & 1)
