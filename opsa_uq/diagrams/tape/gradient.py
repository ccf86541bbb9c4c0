"""The derivative of a tape's outputs in every leaf, at points or over boxes, in one backward pass.

The forward pass keeps HIGH - LOW for each step. The backward pass carries each row's pull, which is
the derivative of the result in that row. A pull is needed from a row's last use back to its own
step, so it shares the row's slot. The complement of a test moves against it, so the test alone
takes the whole derivative.
"""

from __future__ import annotations

from typing import Any

from opsa_uq.diagrams.logic.circuit import Indices
from opsa_uq.diagrams.tape.forward import LANES_PER_TURN, TARGET, either, mixed, rising
from opsa_uq.diagrams.tape.rows import FIRST_LEAF, HIGH, LOW, MINUS_ONE, ONE, OTHER, TEST, leaf_row
from opsa_uq.diagrams.tape.vectors import WIDTH, Rows, vectorised
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.jit import kernel, spend

# A slot holds runs of lanes: a value and its pull, and then over boxes their upper ends.
_PULL, _UP = WIDTH, 2 * WIDTH
# A step's difference has only the two ends.
_NEXT = WIDTH
# What one step takes Python, in turns of a loop, on single numbers and on rows.
_TURNS_ON_NUMBERS, _TURNS_ON_ROWS = 6, 25


def _value(memory: Any, out: Any, test: Any, other: Any, high: Any, low: Any, kept: Any) -> None:
    memory[kept] = memory[high] - memory[low]
    mixed(memory, out, test, other, high, low, 0)


def _pull(memory: Any, out: Any, test: Any, other: Any, high: Any, low: Any, kept: Any) -> None:
    pull, memory[out + _PULL] = memory[out + _PULL], memory.zero
    memory[high + _PULL] += pull * memory[test]
    memory[low + _PULL] += pull * memory[other]
    memory[test + _PULL] += pull * memory[kept]


def _range(memory: Any, out: Any, test: Any, other: Any, high: Any, low: Any, kept: Any) -> None:
    memory[kept] = memory[high] - memory[low + _UP]
    memory[kept + _NEXT] = memory[high + _UP] - memory[low]
    either(memory, out, test, other, high, low, _UP)


def _rising(memory: Any, out: Any, test: Any, other: Any, high: Any, low: Any, kept: Any) -> None:
    memory[kept] = memory.most(memory[high] - memory[low + _UP], memory.zero)
    memory[kept + _NEXT] = memory.most(memory[high + _UP] - memory[low], memory.zero)
    rising(memory, out, test, other, high, low, _UP)


def _pulls(memory: Any, out: Any, test: Any, other: Any, high: Any, low: Any, kept: Any) -> None:
    least, most = memory[out + _PULL], memory[out + _PULL + _UP]
    memory[out + _PULL] = memory[out + _PULL + _UP] = memory.zero
    # A probability is not negative, so each end of the pull stays on its side.
    for child, chance in ((high, test), (low, other)):
        small, large = memory[chance], memory[chance + _UP]
        memory[child + _PULL] += memory.least(least * small, least * large)
        memory[child + _PULL + _UP] += memory.most(most * small, most * large)
    small, large = memory[kept], memory[kept + _NEXT]
    a, b, c, d = least * small, least * large, most * small, most * large
    memory[test + _PULL] += memory.least(memory.least(a, b), memory.least(c, d))
    memory[test + _PULL + _UP] += memory.most(memory.most(a, b), memory.most(c, d))


_value_of, _pull_of, _range_of, _rising_of, _pulls_of = map(
    vectorised, (_value, _pull, _range, _rising, _pulls)
)


def memory_needed(slots: int, steps: int, ends: int) -> int:
    return ends * WIDTH * (2 * slots + steps)


def _run_over_rows(
    steps: Indices, outputs: Indices, _memory: Array, leaves: Array, weights: Array, slopes: Array
) -> None:
    ends, leaf_count, samples = leaves.shape
    turns = _TURNS_ON_NUMBERS if samples == 1 else _TURNS_ON_ROWS * (1 + samples // LANES_PER_TURN)
    spend(ends * (len(steps) * turns + 4 * leaf_count))
    memory, size = Rows(samples), ends * _UP
    for end in range(ends):
        memory[ONE * size + end * _UP], memory[MINUS_ONE * size + end * _UP] = 1.0, -1.0
        for leaf, values in enumerate(memory.split(leaves[end])):
            memory[leaf_row(leaf) * size + end * _UP] = values
            memory[(leaf_row(leaf) + 1) * size + (ends - 1 - end) * _UP] = 1.0 - values
    places = []
    for step, (*operands, target) in enumerate(steps.tolist(), start=1):
        places.append([*(slot * size for slot in (target >> 1, *operands)), -step * size])
        (_value if ends == 1 else _rising if target & 1 else _range)(memory, *places[-1])
    for end in range(ends):
        for slot, weight in zip(outputs.tolist(), memory.split(weights[end]), strict=True):
            memory[slot * size + _PULL + end * _UP] += weight
    for place in reversed(places):
        (_pull if ends == 1 else _pulls)(memory, *place)
    for end in range(ends):
        for leaf in range(leaf_count):
            own = leaf_row(leaf) * size + _PULL
            slopes[end, leaf] = (
                memory[own + end * _UP] - memory[own + size + (ends - 1 - end) * _UP]
            )


@kernel
def _sweep(steps: Indices, memory: Array, ends: int, backward: bool) -> None:
    """The steps' differences fill the end of `memory`."""
    size, count = ends * _UP, len(steps)
    for turn in range(count):
        step = count - 1 - turn if backward else turn
        test, other = steps[step, TEST] * size, steps[step, OTHER] * size
        high, low = steps[step, HIGH] * size, steps[step, LOW] * size
        out, kept = (steps[step, TARGET] >> 1) * size, len(memory) - (count - step) * ends * _NEXT
        if ends == 1 and backward:
            _pull_of(memory, out, test, other, high, low, kept)
        elif ends == 1:
            _value_of(memory, out, test, other, high, low, kept)
        elif backward:
            _pulls_of(memory, out, test, other, high, low, kept)
        elif steps[step, TARGET] & 1:
            _rising_of(memory, out, test, other, high, low, kept)
        else:
            _range_of(memory, out, test, other, high, low, kept)


@kernel(over_rows=_run_over_rows)
def run(
    steps: Indices, outputs: Indices, memory: Array, leaves: Array, weights: Array, slopes: Array
) -> None:
    """Differentiate the outputs' sum under `weights`. `memory` starts as zeros.

    The other arrays are indexed [end, row, sample], with one end for points or two.
    """
    ends, leaf_count, samples = leaves.shape
    size = ends * _UP
    for start in range(0, samples, WIDTH):
        for end in range(ends):
            up, down = end * _UP, (ends - 1 - end) * _UP
            for k in range(WIDTH):
                memory[ONE * size + up + k], memory[MINUS_ONE * size + up + k] = 1.0, -1.0
            for leaf in range(leaf_count):
                own = (FIRST_LEAF + 2 * leaf) * size
                for k in range(WIDTH):
                    probability = leaves[end, leaf, min(start + k, samples - 1)]
                    memory[own + up + k] = probability
                    memory[own + size + down + k] = 1.0 - probability
                    memory[own + _PULL + up + k] = memory[own + size + _PULL + up + k] = 0.0
        _sweep(steps, memory, ends, False)
        for end in range(ends):
            for at in range(len(outputs)):
                own = outputs[at] * size + _PULL + end * _UP
                for k in range(min(WIDTH, samples - start)):
                    memory[own + k] += weights[end, at, start + k]
        _sweep(steps, memory, ends, True)
        for end in range(ends):
            up, down = end * _UP, (ends - 1 - end) * _UP
            for leaf in range(leaf_count):
                own = (FIRST_LEAF + 2 * leaf) * size + _PULL
                for k in range(min(WIDTH, samples - start)):
                    slopes[end, leaf, start + k] = (
                        memory[own + up + k] - memory[own + size + down + k]
                    )
