"""Turns diagrams into rows, sharing every row that two diagrams have in common.

What is exported is always a difference P(after) - P(before), as one diagram over the values 1, 0
and -1. Both terms then see the same point of a box, and what they share cancels exactly.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from opsa_uq.diagrams.logic import table
from opsa_uq.diagrams.logic.bdd import cofactor
from opsa_uq.diagrams.logic.circuit import Indices
from opsa_uq.diagrams.logic.diagram import OVER, UNDER, Diagram
from opsa_uq.diagrams.logic.graph import BOTH
from opsa_uq.diagrams.logic.table import FULL, LEVEL, Table, find_or_add, mix
from opsa_uq.diagrams.tape.rows import (
    COLUMNS,
    FIRST_LEAF,
    HIGH,
    LOW,
    MINUS_ONE,
    ONE,
    OTHER,
    TEST,
    TREND,
    ZERO,
    leaf_row,
)
from opsa_uq.errors import LimitError
from opsa_uq.jit import inline, kernel

# Facts about a row: the row of its complement, its trend, and its place in the running order.
COMPLEMENT, KNOWN_TREND, RANK = range(3)
# Columns of a frame of the explicit stack, and of the cache of pairs.
AFTER, BEFORE, ROW = range(3)
UNSET = -1

_ROW_LIMIT = 1 << 27


@inline
def _entry(pairs: Indices, after: int, before: int) -> int:
    """Where a pair is stored, or the free place for it."""
    entry = mix(after, before, 0) & (len(pairs) - 1)
    while pairs[entry, AFTER] and (pairs[entry, AFTER] != after or pairs[entry, BEFORE] != before):
        entry = (entry + 1) & (len(pairs) - 1)
    return entry


@inline
def _single(after: int, before: int) -> tuple[int, int]:
    """Where a pair is stored if one of its edges is a constant."""
    return (after, before) if before < 2 else (before ^ 1, after ^ 1)


@inline
def _settled(pairs: Indices, singles: Indices, after: int, before: int) -> int:
    """The row of a pair, if it is a constant or has been exported."""
    is_single = min(after, before) < 2
    entry = 0 if is_single or after == before else _entry(pairs, after, before)
    edge, constant = _single(after, before) if is_single else (0, 0)
    single, stored, paired = singles[edge, constant], pairs[entry, AFTER], pairs[entry, ROW]
    if after == before:
        return ZERO
    if after < 2 and before < 2:
        return ONE if after else MINUS_ONE
    if is_single:
        return single
    return paired if stored else UNSET


@kernel
def _export(
    rows: Indices,
    buckets: Indices,
    count: Indices,
    facts: Indices,
    nodes: Indices,
    tests: Indices,
    trends: Indices,
    first_rank: int,
    pairs: Indices,
    singles: Indices,
    stack: Indices,
    after: int,
    before: int,
) -> int:
    """The row of one pair of edges, or FULL if `rows` or `pairs` needs room.

    `count[1]` is the number of pairs stored. `trends` says how both edges depend on each level.
    """
    stack[0, AFTER], stack[0, BEFORE] = after, before
    depth = 1 if _settled(pairs, singles, after, before) == UNSET else 0
    while depth:
        left, right = stack[depth - 1, AFTER], stack[depth - 1, BEFORE]
        level = min(nodes[left >> 1, LEVEL], nodes[right >> 1, LEVEL])
        next_left = cofactor(nodes, left, level, table.HIGH)
        next_right = cofactor(nodes, right, level, table.HIGH)
        high = low = _settled(pairs, singles, next_left, next_right)
        if high != UNSET:
            next_left = cofactor(nodes, left, level, table.LOW)
            next_right = cofactor(nodes, right, level, table.LOW)
            low = _settled(pairs, singles, next_left, next_right)
        if low == UNSET:
            stack[depth, AFTER], stack[depth, BEFORE] = next_left, next_right
            depth += 1
            continue
        test, rows_before = tests[level], count[0]
        if 2 * count[1] > len(pairs):
            row = FULL
        elif high == low:
            row = low
        elif high == ONE and low == ZERO:
            row = test
        elif high == ZERO and low == ONE:
            row = facts[test, COMPLEMENT]
        else:
            row = find_or_add(rows, buckets, count, test, high, low, False)
        if row == FULL:
            return FULL
        if row >= rows_before:
            operands = max(facts[test, RANK], facts[facts[test, COMPLEMENT], RANK])
            operands = max(operands, facts[high, RANK], facts[low, RANK])
            facts[row, RANK] = max(operands, first_rank + len(tests) - level)
            # A difference has a trend only where just one of its terms depends on the level.
            trend = trends[level] if trends[level] != BOTH else 0
            if nodes[right >> 1, LEVEL] != level:
                facts[row, KNOWN_TREND] = trend
            elif nodes[left >> 1, LEVEL] != level and trend:
                facts[row, KNOWN_TREND] = BOTH - trend
        if min(left, right) < 2:
            singles[_single(left, right)] = row
        else:
            entry = _entry(pairs, left, right)
            pairs[entry, AFTER], pairs[entry, BEFORE], pairs[entry, ROW] = left, right, row
            count[1] += 1
        depth -= 1
    return _settled(pairs, singles, after, before)


@kernel
def _in_order(
    made: Indices, facts: Indices, first: int, places: Indices, rows: Indices, renamed: Indices
) -> bool:
    """Sort by rank, given each rank's first place. Returns whether operands then come first."""
    for row in range(len(facts)):
        renamed[row] = places[facts[row, RANK]]
        places[facts[row, RANK]] += 1
    ordered = True
    for row in range(first, len(facts)):
        place, test = renamed[row], made[row, LEVEL]
        rows[place, TEST], rows[place, OTHER] = renamed[test], renamed[facts[test, COMPLEMENT]]
        rows[place, HIGH] = renamed[made[row, table.HIGH]]
        rows[place, LOW] = renamed[made[row, table.LOW]]
        rows[place, TREND] = facts[row, KNOWN_TREND]
        for column in range(TREND):
            ordered &= rows[place, column] < place
    return ordered


class Exporter:
    """`leaves` gives each graph variable's leaf. Leaf `unknown` spans what a truncation dropped."""

    def __init__(self, leaves: Mapping[int, int], unknown: int, expected: int = 0) -> None:
        """Room for the `expected` number of rows saves growing the table."""
        self._leaves = leaves
        self._unknown = leaf_row(unknown)
        self._first = leaf_row(max([unknown, *leaves.values()]) + 1)
        self._table = Table(
            _ROW_LIMIT, terminals=self._first, capacity=self._first + 4096 + expected
        )
        self._table.count = np.array([self._first, 0], np.int32)
        self._facts = np.zeros((0, 3), np.int32)
        self._fit_facts()
        self._facts[[ZERO, ONE], COMPLEMENT] = ONE, ZERO
        leaf_rows = np.arange(FIRST_LEAF, self._first)
        self._facts[leaf_rows, COMPLEMENT] = FIRST_LEAF + ((leaf_rows - FIRST_LEAF) ^ 1)
        self._rank = 0

    def _fit_facts(self) -> None:
        facts = np.zeros((len(self._table.nodes), 3), np.int32)
        facts[:, COMPLEMENT] = UNSET
        facts[: len(self._facts)] = self._facts
        self._facts = facts

    def add(
        self, diagram: Diagram, differences: Sequence[tuple[int | None, int | None]]
    ) -> list[int]:
        """Export differences between roots, given by index; None stands for false."""
        self._start(diagram)
        variables = diagram.variables.tolist()
        for level in reversed(range(len(variables))):
            if variables[level] >= 0:
                self._tests[level] = leaf_row(self._leaves[variables[level]])
            else:
                self._tests[level] = self._module(*diagram.modules[-1 - variables[level]].tolist())
        roots = diagram.roots.tolist()
        exported = []
        for pair in differences:
            first, second = ([0, 0] if root is None else roots[root] for root in pair)
            least = self._pair(first[UNDER], second[OVER])
            exported.append(self._between(least, self._pair(first[OVER], second[UNDER])))
        self._rank += len(variables) + 1
        return exported

    def tests(self) -> list[int]:
        """For each level of the last diagram, the row of its probability and of its complement."""
        return [x for row in self._tests.tolist() for x in (row, self._facts[row, COMPLEMENT])]

    def _start(self, diagram: Diagram) -> None:
        levels = len(diagram.variables)
        self._nodes = np.ascontiguousarray(diagram.nodes, np.int32)
        self._tests = np.zeros(levels, np.int32)
        # Truncation need not keep a function monotone.
        trends = (diagram.polarity if diagram.exact else np.full(levels, BOTH)).astype(np.int32)
        self._trends = trends, np.where(trends == BOTH, BOTH, BOTH - trends).astype(np.int32)
        self._singles = np.full((2 * len(self._nodes), 2), UNSET, np.int32)
        self._stack = np.empty((levels + 2, 2), np.int32)
        self._pairs = np.zeros((1 << max(len(self._nodes), 512).bit_length() + 1, 3), np.int32)
        self._table.count[1] = 0

    def _module(self, under: int, over: int) -> int:
        least, most = self._pair(under, 0), self._pair(over, 0)
        row = self._between(least, most)
        if self._facts[row, COMPLEMENT] == UNSET:
            ends = [self._pair(edge ^ 1, 0, negated=True) for edge in (under, over)]
            complement = self._between(*ends)
            self._facts[row, COMPLEMENT] = complement
        return row

    def _pair(self, after: int, before: int, negated: bool = False) -> int:
        rows = self._table
        while True:
            row: int = _export(
                *(rows.nodes, rows.buckets, rows.count, self._facts),
                *(self._nodes, self._tests, self._trends[negated], self._rank),
                *(self._pairs, self._singles, self._stack, after, before),
            )
            if row != FULL:
                return row
            if 2 * rows.count[1] > len(self._pairs):
                # The pairs are found again, and lead to the same rows.
                size = max(4 * len(self._pairs), 1 << (2 * len(self._nodes)).bit_length())
                if size > _ROW_LIMIT:
                    raise _too_large()
                self._pairs = np.zeros((size, 3), np.int32)
                rows.count[1] = 0
            else:
                self._grow()

    def _grow(self) -> None:
        if not self._table.grow():
            raise _too_large()
        self._fit_facts()

    def _between(self, at_zero: int, at_one: int) -> int:
        """A row that moves from one row to another as the unknown leaf goes from 0 to 1."""
        if at_zero == at_one:
            return at_zero
        if len(self._table) == len(self._table.nodes):
            self._grow()
        row = len(self._table)
        self._table.nodes[row] = (self._unknown, at_one, at_zero, 0)
        self._table.count[0] += 1
        self._facts[row, RANK] = self._facts[[at_zero, at_one], RANK].max()
        return row

    def finish(self, outputs: Sequence[int]) -> tuple[Indices, Indices]:
        """The rows in running order, and the outputs' new numbers.

        Rows run level by level, so that a test stays in the nearest cache while it is needed.
        """
        facts = self._facts[: len(self._table)]
        ranks = np.bincount(facts[:, RANK])
        rows, renamed = np.zeros((len(facts), COLUMNS), np.int32), np.empty(len(facts), np.int32)
        places = np.cumsum(ranks) - ranks
        # The kernels check no index, so a row out of order would go unnoticed there.
        if not _in_order(self._table.nodes, facts, self._first, places, rows, renamed):
            raise AssertionError("a row comes before one that it reads")
        return rows, renamed[np.array(outputs, np.int64)]


def _too_large() -> LimitError:
    return LimitError(f"the diagrams together need more than {_ROW_LIMIT:,} nodes")
