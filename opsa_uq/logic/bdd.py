"""Builds the binary decision diagram of a circuit under one variable order, a little at a time.

An edge is 2 x node, plus 1 if it negates; edge 0 is false. A node's low edge never negates.
"""

from __future__ import annotations

import numpy as np

from opsa_uq.jit import inline, kernel
from opsa_uq.logic.circuit import Circuit, Indices, Order
from opsa_uq.logic.table import (
    BOTTOM,
    FULL,
    HIGH,
    LEFT,
    LEVEL,
    LOW,
    RESULT,
    RIGHT,
    Table,
    find_or_add,
    mix,
)

# Columns of a frame of the explicit stack; HIGH_RESULT is UNKNOWN until the high side is done.
FRAME_LEFT, FRAME_RIGHT, FRAME_LEVEL, HIGH_RESULT = range(4)
UNKNOWN = -1
PAUSED = -2
# Where an interrupted computation stands.
DEPTH, NEXT_LEFT, NEXT_RIGHT, STEPS_LEFT, POSITION = range(5)

# Short enough that Ctrl-C is seen at once.
_STEPS_PER_CALL = 1 << 21
_FIRST_COLLECTION = 1 << 20


@inline
def make_edge(
    nodes: Indices, buckets: Indices, count: Indices, level: int, high: int, low: int
) -> int:
    if high == low:
        return low
    negated = low & 1
    node = find_or_add(nodes, buckets, count, level, high ^ negated, low ^ negated)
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


@inline
def _emit(ands: Indices, made: int, first_result: int, left: int, right: int) -> int:
    ands[made, 0] = left
    ands[made, 1] = right
    return 2 * (first_result + made)


@kernel
def _binary_ands(
    starts: Indices, args: Indices, needed: Indices, ands: Indices, literal_of: Indices
) -> None:
    """Write each gate as ANDs of two literals, taking its arguments in the order given."""
    first_gate = len(literal_of) - len(needed)
    made = 0
    for gate in range(len(needed)):
        size = starts[gate + 1] - starts[gate]
        # at_least[k] is "k or more of the arguments so far"; an AND needs only one of them.
        at_least = np.zeros(2 if needed[gate] == size else needed[gate] + 1, np.int64)
        at_least[0] = 1
        for taken in range(size):
            arg = args[starts[gate] + taken]
            arg = literal_of[arg >> 1] ^ (arg & 1)
            if needed[gate] == size:
                at_least[1] = _emit(ands, made, first_gate, at_least[min(taken, 1)], arg)
                made += 1
                continue
            for k in range(needed[gate], 0, -1):
                useful = k + size - 1 - taken >= needed[gate]
                one_more = _emit(ands, made, first_gate, at_least[k - 1] if useful else 0, arg)
                either = one_more ^ 1 if useful else 0
                at_least[k] = _emit(ands, made + 1, first_gate, at_least[k] ^ 1, either) ^ 1
                made += 2
        literal_of[first_gate + gate] = at_least[-1]


@kernel
def _top_levels(starts: Indices, args: Indices, top: Indices) -> None:
    first_gate = len(top) - len(starts) + 1
    for gate in range(len(starts) - 1):
        for at in range(starts[gate], starts[gate + 1]):
            top[first_gate + gate] = min(top[first_gate + gate], top[args[at] >> 1])


class TableFullError(Exception):
    """The node limit was reached."""


class Bdd(Table):
    """A table of diagram nodes, with the operations on it."""

    def __init__(self, order: Order, limit: int) -> None:
        levels = len(order.leaves)
        super().__init__(max(limit, levels + 2))
        self.order = order
        self.steps = 0
        self._stack = np.empty((levels + 1, 4), np.int32)
        self._state = np.zeros(5, np.int64)
        # The variable at level k starts as node k + 1.
        self.resize(max(len(self.nodes), 2 * levels))
        self.nodes[1 : levels + 1] = (0, 1, 0, 0)
        self.nodes[1 : levels + 1, LEVEL] = np.arange(levels)
        self.count[0] = levels + 1
        self.resize(len(self.nodes))

    def _advance(self, ands: Indices, edges: Indices, steps: int, collect_at: int) -> int:
        steps = min(steps, _STEPS_PER_CALL)
        self._state[STEPS_LEFT] = steps
        tables = self.nodes, self.buckets, self.cache, self.count
        status: int = _run(*tables, self._stack, self._state, ands, edges, collect_at)
        self.steps += steps - int(self._state[STEPS_LEFT])
        if status == FULL and not self.grow():
            self._state[DEPTH] = 0
            raise TableFullError
        return status

    def conjoin(self, left: int, right: int) -> int:
        edges = np.array([left, right, 0], np.int32)
        self._state[:] = 0
        while self._advance(np.array([[0, 2]], np.int32), edges, _STEPS_PER_CALL, self.limit):
            pass
        return int(edges[2])

    def keep_only(self, roots: Indices, room: float = 1.0) -> Indices:
        """Drop every other node, and return the roots' new edges."""
        renamed = np.array(roots, np.int32)
        _compact(self.nodes, self.count, renamed.reshape(-1))
        self.resize(int(len(self) * room))
        return renamed


class Builder(Bdd):
    """`edges` holds the diagram of the constant, of each leaf, and of each of `ands` done."""

    def __init__(self, circuit: Circuit, order: Order, limit: int) -> None:
        super().__init__(order, limit)
        first_gate, sizes = 1 + len(circuit.leaves), np.diff(circuit.starts)
        top = np.full(first_gate + len(sizes), BOTTOM, np.int32)
        top[1 + order.leaves] = np.arange(len(order.leaves))
        _top_levels(circuit.starts, circuit.args, top)
        # Joining the deepest argument first keeps a wide gate linear.
        owner = np.repeat(np.arange(len(sizes)), sizes)
        args = circuit.args[np.lexsort((-top[circuit.args >> 1], owner))]
        and_count = np.where(circuit.needed == sizes, sizes, 2 * sizes * circuit.needed).sum()
        self.ands = np.empty((and_count, 2), np.int32)
        literal_of = 2 * np.arange(len(top), dtype=np.int32)
        _binary_ands(circuit.starts, args, circuit.needed, self.ands, literal_of)
        self.outputs = literal_of[circuit.outputs >> 1] ^ (circuit.outputs & 1)
        self.edges = np.zeros(first_gate + and_count, np.int32)
        self.edges[1:first_gate] = 2 * (top[1:first_gate] + 1)
        self.last_use = np.full(len(self.edges), -1)
        np.maximum.at(self.last_use, self.ands >> 1, np.arange(and_count)[:, None])
        self.last_use[self.outputs >> 1] = and_count
        self._collect_at = _FIRST_COLLECTION
        self._collected_at = -1
        self._history = [(0, 0)]

    @property
    def position(self) -> int:
        return int(self._state[POSITION])

    @property
    def finished(self) -> bool:
        return self.position == len(self.ands)

    def position_after(self, steps: int) -> int:
        """How far it had come after about this many steps."""
        return max(position for taken, position in self._history if taken <= steps)

    def advance(self, steps: int) -> None:
        """Work for about this many steps, or until finished."""
        stop = self.steps + steps
        while not self.finished and self.steps < stop:
            try:
                self._advance(self.ands, self.edges, stop - self.steps, self._collect_at)
            except TableFullError:
                if self._collected_at == self.position:
                    raise
                self.collect()
            if self._state[DEPTH] == 0 and len(self) > self._collect_at:
                self.collect()
        self._history.append((self.steps, self.position))

    def collect(self) -> None:
        """Free the nodes of results that are no longer needed; an AND under way starts again."""
        self._state[DEPTH] = 0
        self.edges = self.keep_only(np.where(self.last_use >= self.position, self.edges, 0), room=4)
        self._collect_at = max(_FIRST_COLLECTION, 3 * len(self))
        self._collected_at = self.position

    def output_edges(self) -> Indices:
        return self.edges[self.outputs >> 1] ^ (self.outputs & 1)
