"""Counts or lists the sets of a family that lie within a cost and an order.

A set's cost is minus the logarithm of its probability, as an integer, so that it does not depend on
the order of summing and equal products are recognised.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from opsa_uq.diagrams.logic.circuit import Indices
from opsa_uq.diagrams.logic.table import HIGH, LOW, mix
from opsa_uq.diagrams.logic.zbdd import EMPTY_SET, FACTOR, NO_SET
from opsa_uq.errors import LimitError
from opsa_uq.jit import inline, kernel

Integers = NDArray[np.int64]

#: The cost of probability 0, and the limit that excludes nothing. Sums saturate here.
UNLIMITED = 1 << 61
STEP_LIMIT = 1 << 30
_STEPS_PER_CALL = 1 << 23
_COST_OF_A_HALF = 2.0**48

# Columns that summarise a family.
LEAST_COST, MOST_COST, LEAST_ORDER, MOST_ORDER, _COUNT = range(5)
# A frame asks for the sets of NODE, each joined to each set following the module entered at frame
# AFTER. A frame that enters a module summarises what follows in its first columns, under IDENTITY.
_IDENTITY, _NODE, _AFTER, _COST, _ORDER, _STAGE, _TOTAL_BEFORE = range(5, 12)
_NEW, _IN_HIGH, _IN_LOW = range(3)
_DEPTH, _TOTAL, _IDENTITIES, _WRITTEN, _STEPS = range(5)


def cost_of(probabilities: NDArray[np.float64] | float) -> Integers:
    with np.errstate(divide="ignore", invalid="ignore"):
        costs = np.nan_to_num(-np.log2(probabilities) * _COST_OF_A_HALF)
    return np.rint(np.clip(costs, 0, UNLIMITED)).astype(np.int64)


@kernel
def _summarise(rows: Indices, costs: Integers, summary: Integers) -> None:
    summary[NO_SET, LEAST_COST] = summary[NO_SET, LEAST_ORDER] = UNLIMITED
    for row in range(2, len(rows)):
        factor = rows[row, FACTOR]
        for column in range(_COUNT):
            if factor >= 0:
                own = summary[factor, column]
            else:
                own = costs[-1 - factor] if column <= MOST_COST else 1
            high = min(own + summary[rows[row, HIGH], column], UNLIMITED)
            low = summary[rows[row, LOW], column]
            summary[row, column] = max(high, low) if column & 1 else min(high, low)


@inline
def _joined(summary: Integers, frames: Integers, node: int, after: int, column: int) -> int:
    return min(summary[node, column] + frames[after, column], UNLIMITED)


@inline
def _entry(cache: Integers, node: int, identity: int, cost: int, order: int) -> int:
    return mix(node + (identity << 31), cost, order) & (len(cache) - 1)


@inline
def _recall(cache: Integers, node: int, identity: int, cost: int, order: int) -> int:
    at = _entry(cache, node, identity, cost, order)
    same = cache[at, 0] == node + (identity << 31) and cache[at, 1] == cost
    return cache[at, 3] if same and cache[at, 2] == order else -1


@inline
def _store(cache: Integers, node: int, identity: int, cost: int, order: int, value: int) -> None:
    at = _entry(cache, node, identity, cost, order)
    cache[at, 0], cache[at, 1] = node + (identity << 31), cost
    cache[at, 2], cache[at, 3] = order, value


@inline
def _push(frames: Integers, at: int, node: int, after: int, cost: int, order: int) -> None:
    frames[at, _NODE], frames[at, _AFTER], frames[at, _STAGE] = node, after, _NEW
    frames[at, _COST], frames[at, _ORDER] = cost, order


@kernel
def _walk(
    rows: Indices,
    costs: Integers,
    summary: Integers,
    frames: Integers,
    cache: Integers,
    state: Integers,
    modulus: int,
    enough: int,
    listed: Indices,
) -> None:
    """Go on depth first. If `listed` has room, write each set's variables there, and then a -1."""
    top, total, listing = state[_DEPTH], state[_TOTAL], len(listed) > 0
    stop = state[_STEPS] + _STEPS_PER_CALL
    while state[_STEPS] < stop:
        if top == 0 or total >= enough or (listing and state[_WRITTEN] + top > len(listed)):
            break
        state[_STEPS] += 1
        node, after = frames[top, _NODE], frames[top, _AFTER]
        cost, order, identity = frames[top, _COST], frames[top, _ORDER], frames[after, _IDENTITY]
        if frames[top, _STAGE] == _IN_LOW:
            found = total - frames[top, _TOTAL_BEFORE]
            _store(cache, node, identity, cost, order, found + modulus if found < 0 else found)
            top -= 1
            continue
        if frames[top, _STAGE] == _IN_HIGH:
            frames[top, _STAGE] = _IN_LOW
            top += 1
            _push(frames, top, rows[node, LOW], after, cost, order)
            continue
        if node == EMPTY_SET and after:
            _push(frames, top, rows[frames[after, _NODE], HIGH], frames[after, _AFTER], cost, order)
            continue
        too_costly = cost < _joined(summary, frames, node, after, LEAST_COST)
        if (
            node == NO_SET
            or too_costly
            or order < _joined(summary, frames, node, after, LEAST_ORDER)
        ):
            top -= 1
            continue
        if cost >= _joined(summary, frames, node, after, MOST_COST):
            cost = UNLIMITED
        if order >= _joined(summary, frames, node, after, MOST_ORDER):
            order = UNLIMITED
        if listing and node == EMPTY_SET:
            for frame in range(1, top):
                factor = rows[frames[frame, _NODE], FACTOR]
                if frames[frame, _STAGE] == _IN_HIGH and factor < 0:
                    listed[state[_WRITTEN]] = -1 - factor
                    state[_WRITTEN] += 1
            listed[state[_WRITTEN]] = -1
            state[_WRITTEN] += 1
            found = 1
        elif not listing and cost == UNLIMITED and order == UNLIMITED:
            found = summary[node, _COUNT] * frames[after, _COUNT] % modulus
        else:
            found = _recall(cache, node, identity, cost, order)
            if listing and found:
                found = -1
        if found >= 0:
            total += found - modulus if found >= modulus - total else found
            top -= 1
            continue
        frames[top, _COST], frames[top, _ORDER] = cost, order
        frames[top, _STAGE], frames[top, _TOTAL_BEFORE] = _IN_HIGH, total
        factor, high = rows[node, FACTOR], rows[node, HIGH]
        if factor < 0:
            cost -= 0 if cost == UNLIMITED else costs[-1 - factor]
            _push(frames, top + 1, high, after, cost, order - (order != UNLIMITED))
        else:
            for column in range(_COUNT):
                frames[top, column] = _joined(summary, frames, high, after, column)
            following = summary[high, _COUNT] * frames[after, _COUNT] % modulus
            frames[top, _COUNT] = min(following, enough)
            frames[top, _IDENTITY] = _recall(cache, high, identity, -1, -1)
            if frames[top, _IDENTITY] < 0:
                state[_IDENTITIES] += 1
                frames[top, _IDENTITY] = state[_IDENTITIES]
                _store(cache, high, identity, -1, -1, state[_IDENTITIES])
            _push(frames, top + 1, factor, top, cost, order)
        top += 1
    state[_DEPTH], state[_TOTAL] = top, total


class Selection:
    """Walks over one family, within one order and with one allowance of steps for them all."""

    def __init__(self, rows: Indices, levels: int, costs: Integers, order: int) -> None:
        self._rows, self._costs, self._order = rows, costs, order
        self._summary = np.zeros((len(rows) + 1, _COUNT + 1), np.int64)
        _summarise(rows, costs, self._summary)
        self.least_cost = int(self._summary[len(rows) - 1, LEAST_COST])
        self._frames = np.zeros((levels + 3, _TOTAL_BEFORE + 1), np.int64)
        self._frames[0, _COUNT] = 1
        self._state = np.zeros(5, np.int64)

    def count(self, cost: int, counts: Integers, modulus: int, enough: int = 1 << 62) -> int:
        """Given each row's number of sets, with no product of two passing 63 bits.

        It stops on reaching `enough`.
        """
        self._summary[: len(counts), _COUNT] = counts
        self._run(cost, modulus, enough, np.empty(0, np.int32))
        return int(self._state[_TOTAL])

    def sets(self, cost: int, most: int) -> list[tuple[int, ...]]:
        """The first sets that the walk meets."""
        listed = self._run(cost, 1 << 62, most, np.empty(1 << 12, np.int32))
        ends = np.flatnonzero(listed < 0).tolist()
        flat = listed.tolist()
        return [tuple(sorted(flat[a + 1 : b])) for a, b in zip([-1, *ends], ends, strict=False)]

    def _run(self, cost: int, modulus: int, enough: int, listed: Indices) -> Indices:
        state = self._state
        state[[_DEPTH, _TOTAL, _WRITTEN]] = 1, 0, 0
        self._frames[1, _NODE : _STAGE + 1] = len(self._rows) - 1, 0, cost, self._order, _NEW
        cache = np.zeros((1 << 14, 4), np.int64)
        family = self._rows, self._costs, self._summary
        while True:
            _walk(*family, self._frames, cache, state, modulus, enough, listed)
            if state[_DEPTH] == 0 or state[_TOTAL] >= enough:
                return listed[: state[_WRITTEN]]
            if state[_STEPS] > STEP_LIMIT:
                raise LimitError(
                    f"selecting cut sets takes more than the limit of {STEP_LIMIT:,} steps;"
                    " raise the cut-off or lower the order limit"
                )
            if len(listed) and state[_WRITTEN] + state[_DEPTH] > len(listed):
                listed = np.concatenate([listed, listed])
            elif len(cache) < 1 << 22:
                cache = np.zeros((16 * len(cache), 4), np.int64)
