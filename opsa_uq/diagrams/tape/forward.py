"""Runs a tape on points or on intervals, several samples (lanes) at a time."""

from __future__ import annotations

from typing import Any

import numpy as np

from opsa_uq.diagrams.logic.circuit import Indices
from opsa_uq.diagrams.logic.graph import FALLS
from opsa_uq.diagrams.tape.rows import (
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
from opsa_uq.diagrams.tape.vectors import WIDTH, vectorised
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.jit import kernel, spend

# A step is a row whose operands are slots. Its last column is 2 x its own slot, plus 1 if it rises.
TARGET = TREND
# What NumPy gets through while Python takes one turn of a loop.
LANES_PER_TURN = 600


@kernel
def assign_slots(rows: Indices, first: int, outputs: Indices) -> tuple[Indices, Indices, int]:
    """Give each row a slot that a dead row has left. Returns steps, output slots and slot count."""
    last_use = np.zeros(len(rows), np.int32)
    for row in range(first, len(rows)):
        last_use[rows[row, HIGH]] = last_use[rows[row, LOW]] = row
    # Leaves, tests and outputs keep their slots.
    for row in range(first, len(rows)):
        last_use[rows[row, TEST]] = last_use[rows[row, OTHER]] = 0
    for row in range(first):
        last_use[row] = 0
    for row in outputs:
        last_use[row] = 0
    slot = np.empty(len(rows), np.int32)
    for row in range(first):
        slot[row] = row
    steps = np.empty((len(rows) - first, TREND + 1), np.int32)
    # Last freed, first reused: that slot is the likeliest to be in the cache.
    free = np.empty(len(rows), np.int32)
    free_count, slot_count = 0, first
    for row in range(first, len(rows)):
        swap = 1 if rows[row, TREND] == FALLS else 0
        for column in range(TREND):
            steps[row - first, column ^ swap] = slot[rows[row, column]]
        for column in (HIGH, LOW):
            operand = rows[row, column]
            if last_use[operand] == row:
                last_use[operand] = 0
                free[free_count] = slot[operand]
                free_count += 1
        if free_count:
            free_count -= 1
            slot[row] = free[free_count]
        else:
            slot[row] = slot_count
            slot_count += 1
        steps[row - first, TARGET] = 2 * slot[row] + (rows[row, TREND] != 0)
    found = np.empty(len(outputs), np.int32)
    for at in range(len(outputs)):
        found[at] = slot[outputs[at]]
    return steps, found, slot_count


def mixed(memory: Any, out: Any, test: Any, other: Any, high: Any, low: Any, _up: Any) -> None:
    memory[out] = memory[test] * memory[high] + memory[other] * memory[low]


def rising(memory: Any, out: Any, test: Any, other: Any, high: Any, low: Any, up: Any) -> None:
    """Each upper end lies `up` from its lower end. A row may share a slot with a child."""
    least = memory[test] * memory[high] + memory[other + up] * memory[low]
    most = memory[test + up] * memory[high + up] + memory[other] * memory[low + up]
    memory[out], memory[out + up] = least, most


def either(memory: Any, out: Any, test: Any, other: Any, high: Any, low: Any, up: Any) -> None:
    """A row is linear in its test, so its extremes lie at the test's ends.

    The test's lower end goes with its complement's upper end.
    """
    first, second = (memory[test], memory[other + up]), (memory[test + up], memory[other])
    least, most = (memory[high], memory[low]), (memory[high + up], memory[low + up])
    for at, pick, (taken, avoided) in ((out, memory.least, least), (out + up, memory.most, most)):
        memory[at] = pick(
            first[0] * taken + first[1] * avoided, second[0] * taken + second[1] * avoided
        )


_mixed_of, _rising_of, _either_of = map(vectorised, (mixed, rising, either))


@kernel
def _on_points(steps: Indices, values: Array, lanes: int) -> None:
    for step in range(len(steps)):
        test, other = steps[step, TEST] * lanes, steps[step, OTHER] * lanes
        high, low = steps[step, HIGH] * lanes, steps[step, LOW] * lanes
        out = (steps[step, TARGET] >> 1) * lanes
        for k in range(0, lanes, WIDTH):
            _mixed_of(values, out + k, test + k, other + k, high + k, low + k, 0)


@kernel
def _on_intervals(steps: Indices, values: Array, lanes: int) -> None:
    """A slot holds `lanes` lower ends and then as many upper ends."""
    size = 2 * lanes
    for step in range(len(steps)):
        test, other = steps[step, TEST] * size, steps[step, OTHER] * size
        high, low = steps[step, HIGH] * size, steps[step, LOW] * size
        out = (steps[step, TARGET] >> 1) * size
        if steps[step, TARGET] & 1:
            for k in range(0, lanes, WIDTH):
                _rising_of(values, out + k, test + k, other + k, high + k, low + k, lanes)
        else:
            for k in range(0, lanes, WIDTH):
                _either_of(values, out + k, test + k, other + k, high + k, low + k, lanes)


def _run_over_rows(
    steps: Indices, outputs: Indices, _values: Array, _lanes: int, leaves: Array, results: Array
) -> None:
    """A slot is indexed [end, sample], so reversing its ends pairs a test with its complement."""
    ends, leaf_count, samples = leaves.shape
    spend((len(steps) * ends + leaf_count) * (3 + ends * samples // LANES_PER_TURN))
    slots = {ZERO: np.zeros((ends, 1)), ONE: np.ones((ends, 1)), MINUS_ONE: -np.ones((ends, 1))}
    for leaf in range(leaf_count):
        slots[leaf_row(leaf)] = leaves[:, leaf]
        slots[leaf_row(leaf) + 1] = 1.0 - leaves[::-1, leaf]
    for *operands, target in steps.tolist():
        test, other, high, low = (slots[slot] for slot in operands)
        if ends == 1 or target & 1:
            slots[target >> 1] = test * high + other[::-1] * low
        else:
            first, second = test[0] * high + other[1] * low, test[1] * high + other[0] * low
            wins = np.array([first[0] < second[0], first[1] > second[1]])
            slots[target >> 1] = np.where(wins, first, second)
    for at, slot in enumerate(outputs.tolist()):
        results[:, at] = slots[slot]


@kernel(over_rows=_run_over_rows)
def run(
    steps: Indices, outputs: Indices, values: Array, lanes: int, leaves: Array, results: Array
) -> None:
    """`leaves` and `results` are indexed [end, row, sample], with one end for points or two."""
    ends, leaf_count, samples = leaves.shape
    size = ends * lanes
    for k in range(size):
        values[ZERO * size + k], values[ONE * size + k], values[MINUS_ONE * size + k] = 0, 1, -1
    for start in range(0, samples, lanes):
        for end in range(ends):
            for leaf in range(leaf_count):
                own = (FIRST_LEAF + 2 * leaf) * size + end * lanes
                complement = (FIRST_LEAF + 2 * leaf + 1) * size + (ends - 1 - end) * lanes
                for k in range(lanes):
                    probability = leaves[end, leaf, min(start + k, samples - 1)]
                    values[own + k] = probability
                    values[complement + k] = 1.0 - probability
        if ends == 1:
            _on_points(steps, values, lanes)
        else:
            _on_intervals(steps, values, lanes)
        for end in range(ends):
            for at in range(len(outputs)):
                for k in range(min(lanes, samples - start)):
                    results[end, at, start + k] = values[outputs[at] * size + end * lanes + k]
