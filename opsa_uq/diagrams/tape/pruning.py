"""Leaves out of a tape the branches that hardly count anywhere in one box, and bounds their sum.

A tape is linear in the rows under it, so it is the sum of the tape with some branches set to zero
and of a rest. The rest is bounded over the whole box, and that bound holds in any part of it.
"""

from __future__ import annotations

import numpy as np

from opsa_uq.diagrams.logic.circuit import Indices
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
)
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.jit import inline, kernel

# Columns of a range.
LEAST, MOST = range(2)


@inline
def mix_ranges(
    tests: Array, test: int, other: int, ranges: Array, high: int, low: int, out: int
) -> None:
    """The range of test x high + other x low, with the first two in `tests`."""
    small, large, rest_small, rest_large = (
        tests[test, LEAST], tests[test, MOST], tests[other, LEAST], tests[other, MOST]
    )  # fmt: skip
    taken, avoided = ranges[high, LEAST], ranges[low, LEAST]
    least = min(small * taken + rest_large * avoided, large * taken + rest_small * avoided)
    taken, avoided = ranges[high, MOST], ranges[low, MOST]
    most = max(small * taken + rest_large * avoided, large * taken + rest_small * avoided)
    ranges[out, LEAST], ranges[out, MOST] = least, most


@kernel
def ranges_of(rows: Indices, box: Array) -> Array:
    """Every row's range over a box, which is indexed [end, leaf]."""
    ranges = np.zeros((len(rows), 2))
    for end in range(2):
        ranges[ONE, end], ranges[MINUS_ONE, end] = 1.0, -1.0
        for leaf in range(box.shape[1]):
            ranges[FIRST_LEAF + 2 * leaf, end] = box[end, leaf]
            ranges[FIRST_LEAF + 2 * leaf + 1, 1 - end] = 1.0 - box[end, leaf]
    for row in range(FIRST_LEAF + 2 * box.shape[1], len(rows)):
        test, other, high, low = rows[row, TEST], rows[row, OTHER], rows[row, HIGH], rows[row, LOW]
        mix_ranges(ranges, test, other, ranges, high, low, row)
    return ranges


@kernel
def pruned(
    rows: Indices, first: int, outputs: Indices, ranges: Array, weights: Array
) -> tuple[Indices, Indices, Array]:
    """Cuts each row that adds less than 1 to the outputs under `weights`.

    Returns rows, outputs, and for each output the range of what it has lost.
    """
    reach, rests = np.zeros(len(rows)), np.zeros((len(rows), 2))
    for at in range(len(outputs)):
        reach[outputs[at]] += weights[at]
    # What stands for a row: itself, another with its value, or zero.
    stand_in = np.zeros(len(rows), np.int32)
    for row in range(len(rows) - 1, first - 1, -1):
        if reach[row] == np.inf:
            reach[rows[row, HIGH]] = reach[rows[row, LOW]] = np.inf
        elif reach[row] * max(-ranges[row, LEAST], ranges[row, MOST]) >= 1:
            reach[rows[row, HIGH]] += reach[row] * ranges[rows[row, TEST], MOST]
            reach[rows[row, LOW]] += reach[row] * ranges[rows[row, OTHER], MOST]
        else:
            continue
        stand_in[row] = row
        # A test stays whole, so that it and its complement still add up to one.
        reach[rows[row, TEST]] = reach[rows[row, OTHER]] = np.inf
    kept = np.zeros((len(rows), TREND + 1), np.int32)
    for row in range(first):
        stand_in[row] = row
    for row in range(first, len(rows)):
        if stand_in[row] == ZERO:
            rests[row, LEAST], rests[row, MOST] = ranges[row, LEAST], ranges[row, MOST]
            continue
        test, other, high, low = rows[row, TEST], rows[row, OTHER], rows[row, HIGH], rows[row, LOW]
        mix_ranges(ranges, test, other, rests, high, low, row)
        kept[row, TEST], kept[row, OTHER] = test, other
        kept[row, HIGH], kept[row, LOW] = stand_in[high], stand_in[low]
        if stand_in[high] == stand_in[low]:
            stand_in[row] = stand_in[low]
        elif reach[row] == np.inf:
            kept[row, TREND] = rows[row, TREND]
    found, lost = np.empty(len(outputs), np.int32), np.empty((2, len(outputs)))
    for at in range(len(outputs)):
        found[at] = stand_in[outputs[at]]
        lost[0, at], lost[1, at] = rests[outputs[at], LEAST], rests[outputs[at], MOST]
    return kept, found, lost
