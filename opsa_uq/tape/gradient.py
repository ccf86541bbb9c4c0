"""Encloses the derivative of a tape's outputs in each leaf, over a box, in one backward pass."""

from __future__ import annotations

import numpy as np

from opsa_uq.hooks.uncertainty import Array
from opsa_uq.jit import inline, kernel
from opsa_uq.logic.circuit import Indices
from opsa_uq.logic.graph import FALLS, RISES
from opsa_uq.tape.rows import FIRST_LEAF, HIGH, LOW, MINUS_ONE, ONE, OTHER, TEST, TREND

# A row's range, and that of the derivative of the result in that row.
LEAST, MOST, PULL_LEAST, PULL_MOST = range(4)


@inline
def _pull(state: Array, row: int, least: float, most: float, low: float, high: float) -> None:
    """Add [least, most] x [low, high] to a row's derivative."""
    a, b, c, d = least * low, least * high, most * low, most * high
    state[row, PULL_LEAST] += min(min(a, b), min(c, d))
    state[row, PULL_MOST] += max(max(a, b), max(c, d))


@inline
def _forward(rows: Indices, first: int, state: Array) -> None:
    for row in range(first, len(rows)):
        test, other, high, low = rows[row, TEST], rows[row, OTHER], rows[row, HIGH], rows[row, LOW]
        state[row, LEAST] = min(
            state[test, LEAST] * state[high, LEAST] + state[other, MOST] * state[low, LEAST],
            state[test, MOST] * state[high, LEAST] + state[other, LEAST] * state[low, LEAST],
        )
        state[row, MOST] = max(
            state[test, LEAST] * state[high, MOST] + state[other, MOST] * state[low, MOST],
            state[test, MOST] * state[high, MOST] + state[other, LEAST] * state[low, MOST],
        )
        state[row, PULL_LEAST] = state[row, PULL_MOST] = 0.0


@inline
def _backward(rows: Indices, first: int, state: Array) -> None:
    for row in range(len(rows) - 1, first - 1, -1):
        least, most = state[row, PULL_LEAST], state[row, PULL_MOST]
        test, other, high, low = rows[row, TEST], rows[row, OTHER], rows[row, HIGH], rows[row, LOW]
        _pull(state, high, least, most, state[test, LEAST], state[test, MOST])
        _pull(state, low, least, most, state[other, LEAST], state[other, MOST])
        # The complement moves against the test, so the test alone takes the whole derivative.
        smallest, largest = (
            state[high, LEAST] - state[low, MOST],
            state[high, MOST] - state[low, LEAST],
        )
        if rows[row, TREND] == RISES:
            smallest, largest = max(smallest, 0.0), max(largest, 0.0)
        elif rows[row, TREND] == FALLS:
            smallest, largest = min(smallest, 0.0), min(largest, 0.0)
        _pull(state, test, least, most, smallest, largest)


@kernel
def run(rows: Indices, outputs: Indices, leaves: Array, weights: Array, slopes: Array) -> None:
    """Differentiate the outputs' sum under `weights`. Arrays are [end, row, sample], two ends."""
    first = FIRST_LEAF + 2 * leaves.shape[1]
    state = np.zeros((len(rows), 4))
    state[ONE, LEAST] = state[ONE, MOST] = 1.0
    state[MINUS_ONE, LEAST] = state[MINUS_ONE, MOST] = -1.0
    for sample in range(leaves.shape[2]):
        for leaf in range(leaves.shape[1]):
            row = FIRST_LEAF + 2 * leaf
            for end in range(2):
                state[row, end] = leaves[end, leaf, sample]
                state[row + 1, 1 - end] = 1.0 - leaves[end, leaf, sample]
                state[row, PULL_LEAST + end] = state[row + 1, PULL_LEAST + end] = 0.0
        _forward(rows, first, state)
        for at in range(len(outputs)):
            state[outputs[at], PULL_LEAST] += weights[0, at, sample]
            state[outputs[at], PULL_MOST] += weights[1, at, sample]
        _backward(rows, first, state)
        for leaf in range(leaves.shape[1]):
            row = FIRST_LEAF + 2 * leaf
            slopes[0, leaf, sample] = state[row, PULL_LEAST] - state[row + 1, PULL_MOST]
            slopes[1, leaf, sample] = state[row, PULL_MOST] - state[row + 1, PULL_LEAST]
