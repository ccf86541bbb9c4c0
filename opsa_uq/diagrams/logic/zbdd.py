"""The minimal solutions of a diagram's roots, as a zero-suppressed diagram (Rauzy, 1993).

A node is the family "its variable joined to each set of HIGH, and the sets of LOW". Modules are
kept apart: a module's variable stands for any one of that module's own minimal solutions.
"""

from __future__ import annotations

import numpy as np

from opsa_uq.diagrams.logic.circuit import Indices
from opsa_uq.diagrams.logic.diagram import UNDER, Diagram
from opsa_uq.diagrams.logic.graph import FALLS, RISES
from opsa_uq.diagrams.logic.table import (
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
from opsa_uq.errors import LimitError
from opsa_uq.jit import inline, kernel

# The two terminals: no set at all, and the empty set alone.
NO_SET, EMPTY_SET = range(2)
#: A family's first column: the row of a module's family, or -1 - the variable's graph node.
FACTOR = LEVEL

# Columns of a level: the edge of its module (or -1), and whether that edge was negated.
_MODULE_EDGE, _FLIPPED, _POLARITY, _VARIABLE = range(4)
# Columns of a frame of the explicit stack, and what the frame waits for.
_SETS, _REMOVED, _STAGE, _HIGH_RESULT = range(4)
_FIRST_PASS, _HIGH_SIDE, _LOW_SIDE = range(3)
_UNKNOWN, _PAUSED = -1, -2
_STEPS_PER_CALL = 1 << 22
_STEPS_PER_NODE_ALLOWED = 32


@inline
def _make(nodes: Indices, buckets: Indices, count: Indices, level: int, high: int, low: int) -> int:
    if high == NO_SET:
        return low
    return find_or_add(nodes, buckets, count, level, high, low, max(high, low) == count[0] - 1)


@inline
def _without(
    nodes: Indices,
    buckets: Indices,
    cache: Indices,
    count: Indices,
    stack: Indices,
    state: Indices,
    supersets: bool,
) -> int:
    """Go on taking one family's sets, or their supersets too, out of another. Both are minimal."""
    depth, sets, removed, steps = state[0], state[1], state[2], state[3]
    mask, sign = len(cache) - 1, -1 if supersets else 1
    while True:
        while sets != NO_SET and nodes[removed, LEVEL] < nodes[sets, LEVEL]:
            removed = nodes[removed, LOW]
        entry = mix(sets, sign * removed, 0) & mask
        covered = sets == removed or (supersets and removed == EMPTY_SET)
        if covered or sets == NO_SET:
            result = NO_SET
        elif removed == NO_SET:
            result = sets
        elif cache[entry, LEFT] == sets and cache[entry, RIGHT] == sign * removed:
            result = cache[entry, RESULT]
        elif steps == 0:
            result = _PAUSED
            break
        else:
            steps -= 1
            same = nodes[removed, LEVEL] == nodes[sets, LEVEL]
            stack[depth, _SETS], stack[depth, _REMOVED] = sets, removed
            stack[depth, _STAGE] = _FIRST_PASS if same and supersets else _HIGH_SIDE
            depth += 1
            sets = nodes[sets, HIGH]
            removed = nodes[removed, HIGH] if same else removed if supersets else NO_SET
            continue
        while depth and stack[depth - 1, _STAGE] == _LOW_SIDE:
            sets, removed = stack[depth - 1, _SETS], stack[depth - 1, _REMOVED]
            high = stack[depth - 1, _HIGH_RESULT]
            made = _make(nodes, buckets, count, nodes[sets, LEVEL], high, result)
            if made == FULL:
                # Resuming with nothing to remove from `result` returns to this very spot.
                sets, removed, result = result, NO_SET, FULL
                break
            result, depth = made, depth - 1
            entry = mix(sets, sign * removed, 0) & mask
            cache[entry, LEFT], cache[entry, RIGHT] = sets, sign * removed
            cache[entry, RESULT] = result
        if depth == 0 or result == FULL:
            break
        top = depth - 1
        if stack[top, _STAGE] == _FIRST_PASS:
            sets, removed = result, nodes[stack[top, _REMOVED], LOW]
        else:
            stack[top, _HIGH_RESULT] = result
            sets, removed = nodes[stack[top, _SETS], LOW], stack[top, _REMOVED]
        stack[top, _STAGE] += 1
    state[0], state[1], state[2], state[3] = depth, sets, removed, steps
    return result


@inline
def _child(bdd: Indices, levels: Indices, edge: int, failed: int) -> int:
    side = HIGH if failed != levels[bdd[edge >> 1, LEVEL], _FLIPPED] else LOW
    return bdd[edge >> 1, side] ^ (edge & 1)


@kernel
def _orient_modules(bdd: Indices, levels: Indices) -> None:
    """Negate each module that holds when nothing has failed, so that it is true by failures."""
    for level in range(len(levels) - 1, -1, -1):
        edge = levels[level, _MODULE_EDGE]
        if edge >= 0:
            while edge > 1:
                edge = _child(bdd, levels, edge, 0)
            levels[level, _FLIPPED] = edge
            levels[level, _MODULE_EDGE] ^= edge


@kernel
def _spread(bdd: Indices, levels: Indices, family: Indices, sense: Indices) -> None:
    """Pass `sense` down: whether an edge lies under an output (RISES) or its negation (FALLS)."""
    for edge in range(len(sense) - 1, 1, -1):
        if family[edge] != _UNKNOWN:
            sense[edge] = 0
        elif sense[edge]:
            sense[_child(bdd, levels, edge, 0)] = sense[edge]
            sense[_child(bdd, levels, edge, 1)] = sense[edge]


@kernel
def _solve(
    nodes: Indices,
    buckets: Indices,
    cache: Indices,
    count: Indices,
    stack: Indices,
    state: Indices,
    bdd: Indices,
    levels: Indices,
    family: Indices,
    sense: Indices,
    edges: Indices,
) -> int:
    """Find the family of each of `edges`, from the one at `state[4]` on."""
    while state[4] < len(edges):
        edge = edges[state[4]]
        level = bdd[edge >> 1, LEVEL]
        high, low = family[_child(bdd, levels, edge, 1)], family[_child(bdd, levels, edge, 0)]
        module, polarity = levels[level, _MODULE_EDGE], levels[level, _POLARITY]
        along = (sense[edge] == RISES) != (levels[level, _FLIPPED] == 1)
        if polarity == (FALLS if along else RISES) or (module >= 0 and family[module] == NO_SET):
            high = NO_SET
        if state[0] == 0:
            state[1], state[2] = high, low
        # Where the failure can only help, a set of HIGH cannot strictly contain one of LOW.
        supersets = polarity != (RISES if along else FALLS)
        high = _without(nodes, buckets, cache, count, stack, state, supersets)
        made = high if high < 0 else _make(nodes, buckets, count, level, high, low)
        if made < 0:
            return made
        family[edge] = made
        state[4] += 1
    return 0


@kernel
def _extract(nodes: Indices, factors: Indices, root: int, renamed: Indices, rows: Indices) -> int:
    renamed[root] = 1
    for node in range(root, EMPTY_SET, -1):
        if renamed[node]:
            renamed[nodes[node, HIGH]] = renamed[nodes[node, LOW]] = 1
            renamed[max(factors[nodes[node, LEVEL]], 0)] = 1
    renamed[NO_SET], renamed[EMPTY_SET] = NO_SET, EMPTY_SET
    kept = 2
    for node in range(2, root + 1):
        if renamed[node]:
            renamed[node] = kept
            factor = factors[nodes[node, LEVEL]]
            rows[kept, FACTOR] = factor if factor < 0 else renamed[factor]
            rows[kept, HIGH] = renamed[nodes[node, HIGH]]
            rows[kept, LOW] = renamed[nodes[node, LOW]]
            kept += 1
    return min(kept, root + 1)


class MinimalSolutions:
    """The families found so far for one diagram. Not for several threads at once."""

    def __init__(self, diagram: Diagram, node_limit: int) -> None:
        if not diagram.exact:
            raise LimitError("cut sets need an exact diagram, and this one was truncated")
        self._diagram, self._limit = diagram, node_limit
        self._bdd = np.ascontiguousarray(diagram.nodes)
        self._is_module = diagram.variables < 0
        levels = self._levels = np.zeros((len(diagram.variables), 4), np.int32)
        levels[:, _POLARITY], levels[:, _VARIABLE] = diagram.polarity, diagram.variables
        levels[:, _MODULE_EDGE] = -1
        modules = -1 - diagram.variables[self._is_module]
        levels[self._is_module, _MODULE_EDGE] = diagram.modules[modules, UNDER]
        _orient_modules(self._bdd, levels)
        self._forget()

    def _forget(self) -> None:
        self._table = Table(self._limit, terminals=2)
        self._family = np.full(2 * len(self._bdd), _UNKNOWN, np.int32)
        self._family[:2] = NO_SET, EMPTY_SET

    def rows(self, root_index: int) -> Indices:
        """A root's family alone: FACTOR, HIGH, LOW. Each row follows those that it uses."""
        edge = self._diagram.roots[root_index, UNDER]
        while not self._find(edge):
            shared = self._reused
            self._forget()
            if not shared:
                raise LimitError(
                    f"the minimal cut sets need more than the limit of {self._limit:,} nodes"
                )
        module_families = self._family[self._levels[:, _MODULE_EDGE]]
        factors = np.where(self._is_module, module_families, -1 - self._levels[:, _VARIABLE])
        root = int(self._family[edge])
        rows = np.zeros((root + 2, 3), np.int32)
        kept = _extract(self._table.nodes, factors, root, np.zeros(root + 2, np.int32), rows)
        return rows[:kept].copy()

    def _find(self, root: int) -> bool:
        table, modules = self._table, self._levels[self._is_module]
        self._reused = len(table) > 2
        sense = np.zeros(len(self._family), np.int32)
        sense[modules[:, _MODULE_EDGE]] = np.where(modules[:, _FLIPPED], FALLS, RISES)
        sense[root] = RISES
        _spread(self._bdd, self._levels, self._family, sense)
        edges = 2 + np.flatnonzero(sense[2:]).astype(np.int32)
        # Deepest first, so that a module's family comes before the nodes that use it.
        edges = edges[np.argsort(-self._bdd[edges >> 1, LEVEL], kind="stable")]
        stack, state = np.empty((len(self._levels) + 1, 4), np.int32), np.zeros(5, np.int64)
        problem = self._bdd, self._levels, self._family, sense, edges
        steps = 0
        while steps <= _STEPS_PER_NODE_ALLOWED * self._limit:
            state[3] = _STEPS_PER_CALL
            tables = table.nodes, table.buckets, table.cache, table.count
            status = _solve(*tables, stack, state, *problem)
            steps += _STEPS_PER_CALL - state[3]
            if status == 0:
                return True
            # Many steps on a small table mean that its cache is too small.
            if status == FULL or steps > 16 * len(table.nodes):
                grown = table.grow()
                if status == FULL and not grown:
                    break
        return False
