"""Writes the slope of a diagram in one of its levels as rows of a tape.

The backward pass subtracts the bounds of two branches that share most of their logic, and so adds
their widths. Here the slope is a diagram of its own, in which what the branches share cancels.
Whole, these diagrams would be too large, so each is written from the top only as far as it counts
in one box. What is left out is bounded over that box.
"""

from __future__ import annotations

import numpy as np

from opsa_uq.diagrams.logic import table
from opsa_uq.diagrams.logic.bdd import cofactor
from opsa_uq.diagrams.logic.circuit import Indices
from opsa_uq.diagrams.logic.table import FULL, LEVEL, mix
from opsa_uq.diagrams.tape.pruning import LEAST, MOST, mix_ranges
from opsa_uq.diagrams.tape.rows import (
    COLUMNS,
    FIRST_LEAF,
    HIGH,
    LOW,
    MINUS_ONE,
    ONE,
    OTHER,
    TEST,
    ZERO,
)
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.jit import inline, kernel

# A pair stands for P(AFTER) - P(BEFORE). Above the level, it is the slope of the edge AFTER.
# The first pairs are the constants, numbered as their rows are.
AFTER, BEFORE, IN_BUCKET, IN_LEVEL, TAKEN, AVOIDED, ROW, TURN = range(8)
ABOVE = -1
_CUT = -1


@kernel
def _edge_ranges(nodes: Indices, tests: Array, ranges: Array) -> None:
    ranges[1, LEAST] = ranges[1, MOST] = 1.0
    for node in range(1, len(nodes)):
        test, high, low = 2 * nodes[node, LEVEL], nodes[node, table.HIGH], nodes[node, table.LOW]
        for sign in range(2):
            mix_ranges(tests, test, test + 1, ranges, high ^ sign, low ^ sign, 2 * node + sign)


@kernel
def _slope_ranges(nodes: Indices, tests: Array, ranges: Array, level: int, slopes: Array) -> None:
    for node in range(1, len(nodes)):
        test, high, low = 2 * nodes[node, LEVEL], nodes[node, table.HIGH], nodes[node, table.LOW]
        least = most = 0.0
        if test < 2 * level:
            mix_ranges(tests, test, test + 1, slopes, high, low, 2 * node)
            least, most = slopes[2 * node, LEAST], slopes[2 * node, MOST]
        elif test == 2 * level:
            least, most = _apart(ranges, high, low)
        slopes[2 * node, LEAST], slopes[2 * node, MOST] = least, most
        slopes[2 * node + 1, LEAST], slopes[2 * node + 1, MOST] = -most, -least


@inline
def _apart(ranges: Array, after: int, before: int) -> tuple[float, float]:
    """From the edges or from their complements, whichever are small and so keep their digits."""
    if ranges[after, MOST] + ranges[before, MOST] > 1.0:
        after, before = before ^ 1, after ^ 1
    return ranges[after, LEAST] - ranges[before, MOST], ranges[after, MOST] - ranges[before, LEAST]


@inline
def _split(nodes: Indices, level: int, after: int, before: int) -> tuple[int, int]:
    """An edge that comes down to `level` becomes the pair of its two sides."""
    arrived = before == ABOVE and nodes[after >> 1, LEVEL] >= level
    high, low = cofactor(nodes, after, level, table.HIGH), cofactor(nodes, after, level, table.LOW)
    return (high, low) if arrived else (after, before)


@inline
def _constant(after: int, before: int) -> int:
    """The row of a pair whose difference is a constant, or else FIRST_LEAF."""
    if after == before:
        return ZERO
    if after < 2 and before < 2:
        return ONE if after else MINUS_ONE
    return FIRST_LEAF


@inline
def _found(pairs: Indices, buckets: Indices, after: int, before: int) -> int:
    """The pair, or 0 if it is new."""
    pair = buckets[mix(after, before + 1, 0) & (len(buckets) - 1)]
    while pair and (pairs[pair, AFTER] != after or pairs[pair, BEFORE] != before):
        pair = pairs[pair, IN_BUCKET]
    return pair


@inline
def _added(
    nodes: Indices, pairs: Indices, buckets: Indices, heads: Indices, weights: Array,
    after: int, before: int,
) -> int:  # fmt: skip
    """A new pair, with no weight yet. The last of `heads` counts the pairs."""
    pair, bucket = heads[len(heads) - 1], mix(after, before + 1, 0) & (len(buckets) - 1)
    heads[len(heads) - 1] += 1
    top = min(nodes[after >> 1, LEVEL], nodes[max(before, 0) >> 1, LEVEL])
    pairs[pair, AFTER], pairs[pair, BEFORE], weights[pair] = after, before, 0.0
    pairs[pair, IN_BUCKET], pairs[pair, IN_LEVEL] = buckets[bucket], heads[top]
    buckets[bucket] = heads[top] = pair
    return pair


@kernel
def _expand(
    nodes: Indices, tests: Array, ranges: Array, slopes: Array, pairs: Indices, buckets: Indices,
    weights: Array, rests: Array, level: int, root: int, weight: float,
) -> tuple[int, int]:  # fmt: skip
    """Follows each pair that adds at least 1 under its weight, level by level.

    Returns the root's pair and how many pairs have a TURN; or FULL.
    """
    heads = np.zeros(len(tests) // 2 + 1, np.int32)
    heads[len(heads) - 1], turns = FIRST_LEAF, 0
    left, right = _split(nodes, level, root, ABOVE)
    first = _constant(left, right)
    if first == FIRST_LEAF:
        first = _found(pairs, buckets, left, right)
        first = first or _added(nodes, pairs, buckets, heads, weights, left, right)
        weights[first] += weight
    for top in range(len(heads) - 1):
        pair = heads[top]
        while pair:
            after, before = pairs[pair, AFTER], pairs[pair, BEFORE]
            least, most = slopes[after, LEAST], slopes[after, MOST]
            if before != ABOVE:
                least, most = _apart(ranges, after, before)
            if heads[len(heads) - 1] + 2 > len(pairs):
                return FULL, 0
            pairs[turns, TURN], pairs[pair, ROW] = pair, _CUT
            rests[pair, LEAST], rests[pair, MOST] = least, most
            turns += 1
            if weights[pair] * max(-least, most) >= 1.0:
                pairs[pair, ROW] = top
                for side in range(2):
                    column = table.LOW if side else table.HIGH
                    left = cofactor(nodes, after, top, column)
                    right = ABOVE if before == ABOVE else cofactor(nodes, before, top, column)
                    left, right = _split(nodes, level, left, right)
                    child = _constant(left, right)
                    if child == FIRST_LEAF:
                        child = _found(pairs, buckets, left, right)
                        child = child or _added(nodes, pairs, buckets, heads, weights, left, right)
                        weights[child] += weights[pair] * tests[2 * top + side, MOST]
                    pairs[pair, TAKEN + side] = child
            pair = pairs[pair, IN_LEVEL]
    return first, turns


@kernel
def _write(
    tests: Array, test_rows: Indices, pairs: Indices, buckets: Indices, rests: Array,
    turns: int, rows: Indices, first_row: int,
) -> int:  # fmt: skip
    """Gives each pair its ROW in place of its level, and its rest. Returns the count of rows."""
    count = 0
    for constant in range(FIRST_LEAF):
        pairs[constant, ROW] = constant
    for turn in range(turns - 1, -1, -1):
        pair = pairs[turn, TURN]
        buckets[mix(pairs[pair, AFTER], pairs[pair, BEFORE] + 1, 0) & (len(buckets) - 1)] = 0
        if pairs[pair, ROW] == _CUT:
            pairs[pair, ROW] = ZERO
            continue
        test, taken, avoided = 2 * pairs[pair, ROW], pairs[pair, TAKEN], pairs[pair, AVOIDED]
        mix_ranges(tests, test, test + 1, rests, taken, avoided, pair)
        pairs[pair, ROW] = pairs[avoided, ROW]
        if pairs[taken, ROW] != pairs[avoided, ROW]:
            rows[count, TEST], rows[count, OTHER] = test_rows[test], test_rows[test + 1]
            rows[count, HIGH], rows[count, LOW] = pairs[taken, ROW], pairs[avoided, ROW]
            pairs[pair, ROW] = first_row + count
            count += 1
    return count


class SlopeRows:
    """Collects up to `limit` rows, numbered from `first_row`.

    `tests` [2 x level, end] bounds each level's probability and then its complement over the box,
    and `test_rows` names their rows.
    """

    def __init__(
        self, nodes: Indices, tests: Array, test_rows: Indices, first_row: int, limit: int
    ) -> None:
        self._nodes, self._tests = np.ascontiguousarray(nodes, np.int32), tests
        self._test_rows, self._first_row = test_rows, first_row
        self._ranges, self._slopes = np.zeros((2 * len(nodes), 2)), np.zeros((2 * len(nodes), 2))
        _edge_ranges(self._nodes, tests, self._ranges)
        self._level: int | None = None
        self._buckets = np.zeros(1 << (2 * len(nodes)).bit_length(), np.int32)
        self._room = limit + 2 * FIRST_LEAF
        self._make_room(min(self._room, 2 * len(nodes) + 2 * FIRST_LEAF))
        self._written: list[Indices] = []
        self._count, self._limit = 0, limit

    def _make_room(self, pairs: int) -> None:
        self._buckets[:] = 0
        self._pairs = np.zeros((pairs, TURN + 1), np.int32)
        self._weights, self._rests = np.zeros(pairs), np.zeros((pairs, 2))
        self._rows = np.zeros((pairs, COLUMNS), np.int32)

    @property
    def rows(self) -> Indices:
        return np.concatenate([self._rows[:0], *self._written])

    def add(self, root: int, level: int, weight: float) -> tuple[int, float, float] | None:
        """The slope's row, and bounds on its rest. None once there are too many rows.

        Parts that add less than 1 / `weight` are left out. Take all roots of a level in turn.
        """
        if level != self._level:
            _slope_ranges(self._nodes, self._tests, self._ranges, level, self._slopes)
            self._level = level
        if not self._slopes[root].any():
            return ZERO, 0.0, 0.0
        known = self._nodes, self._tests, self._ranges, self._slopes
        tables = self._pairs, self._buckets
        pair, turns = _expand(*known, *tables, self._weights, self._rests, level, root, weight)
        if pair == FULL:
            if len(self._pairs) >= self._room:
                return None
            self._make_room(min(4 * len(self._pairs), self._room))
            return self.add(root, level, weight)
        place = turns, self._rows, self._first_row + self._count
        count = _write(self._tests, self._test_rows, *tables, self._rests, *place)
        self._written.append(self._rows[:count].copy())
        self._count += count
        least, most = self._rests[pair].tolist()
        return (int(self._pairs[pair, ROW]), least, most) if self._count <= self._limit else None
