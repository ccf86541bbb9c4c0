"""Bounds how a tape's outputs can grow and shrink as some of its leaves move from a base box.

Each row holds four numbers. LEAST and MOST enclose its value at the base. GAIN and LOSS are the
values of two polynomials in the moves, with no negative coefficient and no constant term, whose
first and second derivatives bound the row's own from above and (negated) from below.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from opsa_uq.diagrams.logic.circuit import Indices
from opsa_uq.diagrams.tape.forward import TARGET
from opsa_uq.diagrams.tape.rows import (
    FIRST_LEAF,
    HIGH,
    LOW,
    MINUS_ONE,
    ONE,
    OTHER,
    TEST,
    ZERO,
    leaf_row,
)
from opsa_uq.diagrams.tape.tape import Tape, _aligned
from opsa_uq.diagrams.tape.vectors import WIDTH, Rows, vectorised
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.jit import inline, kernel, spend

LEAST, MOST, GAIN, LOSS = range(4)
# A run of lanes has each field in turn, and a slot has several runs.
_RUN = 4 * WIDTH
_RUNS = 2
# What a row costs NumPy, in turns of a loop, and how many samples make that one turn more.
_TURNS_PER_ROW, _SAMPLES_PER_TURN = 40, 30


def _row(memory: Any, out: Any, test: Any, other: Any, high: Any, low: Any, may_fall: Any) -> None:
    """The row is low + test x (high - low), and its test lies in [0, 1]."""
    test, other, high, low = (
        [memory[at + field * WIDTH] for field in range(4)] for at in (test, other, high, low)
    )
    above = memory.most(high[MOST] - low[LEAST], memory.zero) + high[GAIN] + low[LOSS]
    below = memory.most(low[MOST] - high[LEAST], memory.zero) * memory[may_fall]
    below = below + high[LOSS] + low[GAIN]
    for end, extreme in ((LEAST, memory.least), (MOST, memory.most)):
        memory[out + end * WIDTH] = extreme(
            test[LEAST] * high[end] + other[MOST] * low[end],
            test[MOST] * high[end] + other[LEAST] * low[end],
        )
    for change, along, against in ((GAIN, above, below), (LOSS, below, above)):
        passed_on = test[MOST] * high[change] + other[MOST] * low[change]
        memory[out + change * WIDTH] = passed_on + test[GAIN] * along + test[LOSS] * against


_row_on_lanes = vectorised(_row)


def _run_over_rows(
    steps: Indices, outputs: Indices, _values: Array, first: Array, out: Array
) -> None:
    spend(len(steps) * (_TURNS_PER_ROW + first.shape[2] // _SAMPLES_PER_TURN))
    memory = Rows(first.shape[2])
    for at, row in enumerate(memory.split(first.reshape(-1, first.shape[2]))):
        memory[at * WIDTH] = row
    for *operands, target in steps.tolist():
        slots = target >> 1, *operands, ZERO if target & 1 else ONE
        _row(memory, *(slot * _RUN for slot in slots))
    for at, slot in enumerate(outputs.tolist()):
        for field in range(4):
            out[at, field] = memory[slot * _RUN + field * WIDTH]


@inline
def _place(slot: int, field: int, lane: int) -> int:
    return (slot * _RUNS + lane // WIDTH) * _RUN + field * WIDTH + lane % WIDTH


@kernel(over_rows=_run_over_rows)
def _run(steps: Indices, outputs: Indices, values: Array, first: Array, out: Array) -> None:
    """`first`, the rows without operands, and `out` are indexed [row, field, sample]."""
    samples, size = first.shape[2], _RUNS * _RUN
    for start in range(0, samples, _RUNS * WIDTH):
        lanes = min(_RUNS * WIDTH, samples - start)
        for row in range(len(first)):
            for field in range(4):
                for k in range(lanes):
                    values[_place(row, field, k)] = first[row, field, start + k]
        for step in range(len(steps)):
            test, other = steps[step, TEST] * size, steps[step, OTHER] * size
            high, low = steps[step, HIGH] * size, steps[step, LOW] * size
            target = (steps[step, TARGET] >> 1) * size
            may_fall = (ZERO if steps[step, TARGET] & 1 else ONE) * size
            for k in range(0, size, _RUN):
                _row_on_lanes(
                    values, target + k, test + k, other + k, high + k, low + k, may_fall + k
                )
        for at in range(len(outputs)):
            for field in range(4):
                for k in range(lanes):
                    out[at, field, start + k] = values[_place(outputs[at], field, k)]


def growth(tape: Tape, leaves: Array) -> Array:
    """`leaves` and the result are indexed [leaf or output, field, sample]."""
    steps, outputs, slot_count = tape._slots
    first = np.zeros((leaf_row(len(leaves)), *leaves.shape[1:]))
    first[ONE, :GAIN], first[MINUS_ONE, :GAIN] = 1.0, -1.0
    first[FIRST_LEAF::2] = leaves
    complements = first[FIRST_LEAF + 1 :: 2]
    complements[:, :GAIN] = 1.0 - leaves[:, [MOST, LEAST]]
    complements[:, GAIN:] = leaves[:, [LOSS, GAIN]]
    out = np.empty((len(outputs), *leaves.shape[1:]))
    _run(steps, outputs, _aligned(slot_count * _RUNS * _RUN), first, out)
    return out
