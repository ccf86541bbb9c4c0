"""A tape: rows in running order, with the leaves that feed them and the outputs wanted."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from opsa_uq.diagrams.logic.circuit import Indices
from opsa_uq.diagrams.tape import forward, gradient, pruning
from opsa_uq.diagrams.tape.rows import COLUMNS, FIRST_LEAF, HIGH, LOW, ONE, TEST, TREND, leaf_row
from opsa_uq.diagrams.tape.variants import write_variants
from opsa_uq.diagrams.tape.vectors import WIDTH
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.jit import kernel

# More lanes spread the cost of decoding a step, until the live slots leave the cache.
_CACHE_BYTES = 12 << 20
_MOST_LANES = 128
_CACHE_LINE = 64


@kernel
def _select(rows: Indices, first: int, outputs: Indices) -> tuple[Indices, Indices, Indices]:
    """Keep what the outputs need. Returns the rows, the leaves kept, and the outputs."""
    renamed = np.zeros(len(rows), np.int32)
    end = first
    for row in outputs:
        renamed[row] = 1
        end = max(end, row + 1)
    count = 0
    for row in range(end - 1, first - 1, -1):
        if renamed[row]:
            count += 1
            for column in range(TREND):
                renamed[rows[row, column]] = 1
    leaves = np.empty((first - FIRST_LEAF) // 2, np.int32)
    for row in range(FIRST_LEAF):
        renamed[row] = row
    kept = FIRST_LEAF
    for row in range(FIRST_LEAF, first, 2):
        if renamed[row] or renamed[row + 1]:
            leaves[(kept - FIRST_LEAF) // 2] = (row - FIRST_LEAF) // 2
            renamed[row], renamed[row + 1] = kept, kept + 1
            kept += 2
    leaves = leaves[: (kept - FIRST_LEAF) // 2]
    selected = np.zeros((kept + count, COLUMNS), np.int32)
    for row in range(first, end):
        if renamed[row]:
            renamed[row] = kept
            for column in range(TREND):
                selected[kept, column] = renamed[rows[row, column]]
            selected[kept, TREND] = rows[row, TREND]
            kept += 1
    for at in range(len(outputs)):
        outputs[at] = renamed[outputs[at]]
    return selected, leaves, outputs


class Tape:
    """Arrays passed in and out are indexed [end, leaf or output, sample]."""

    def __init__(self, rows: Indices, leaves: Sequence[int], outputs: Indices) -> None:
        self._rows = rows
        #: The caller's own name for each leaf.
        self.leaves = list(leaves)
        self.outputs = outputs

    def __len__(self) -> int:
        return len(self._rows) - leaf_row(len(self.leaves))

    def only(self, outputs: Sequence[int]) -> Tape:
        """The tape of some of the outputs, without the rows and leaves that they do not need."""
        wanted = self.outputs[np.array(outputs, np.int64)]
        rows, leaves, renamed = _select(self._rows, leaf_row(len(self.leaves)), wanted)
        return Tape(rows, [self.leaves[leaf] for leaf in leaves.tolist()], renamed)

    @property
    def end(self) -> int:
        """The number that a further row would have."""
        return len(self._rows)

    def extended(self, rows: Indices, outputs: Indices) -> Tape:
        """With further rows, and other outputs."""
        whole = Tape(np.concatenate([self._rows, rows]), self.leaves, outputs)
        return whole.only(range(len(outputs)))

    def variants(
        self,
        settings: Sequence[Sequence[int]],
        constants: Mapping[int, int],
        outputs: Sequence[tuple[int, int]],
    ) -> Tape:
        """Some outputs, each given as (setting, output). A setting names every leaf anew.

        `constants` has the row, ZERO or ONE, of the names that stand for those.
        """
        names = list(dict.fromkeys(x for own in settings for x in own if x not in constants))
        rows = {name: (leaf_row(at), leaf_row(at) + 1) for at, name in enumerate(names)}
        rows |= {name: (row, ONE - row) for name, row in constants.items()}
        first, start = leaf_row(len(self.leaves)), leaf_row(len(names))
        places = np.zeros((len(self._rows), len(settings)), np.int32)
        for at, own in enumerate(settings):
            places[:first, at] = [*range(FIRST_LEAF), *(row for name in own for row in rows[name])]
        made = np.zeros((start + len(self) * len(settings), COLUMNS), np.int32)
        count = write_variants(self._rows, first, places, made, start)
        ends = np.array([places[self.outputs[output], at] for at, output in outputs], np.int32)
        return Tape(made[:count], names, ends).only(range(len(outputs)))

    def pruned(self, box: Array, weights: Array) -> tuple[Tape, Array]:
        """Without the rows that add under 1 to the weighted outputs in a box [end, leaf].

        Also returns bounds [end, output] on what each output loses by that.
        """
        ranges = pruning.ranges_of(self._rows, np.ascontiguousarray(box))
        first = leaf_row(len(self.leaves))
        rows, outputs, lost = pruning.pruned(self._rows, first, self.outputs, ranges, weights)
        return Tape(rows, self.leaves, outputs).only(range(len(outputs))), lost

    @cached_property
    def sides(self) -> Tape | None:
        """The outputs with the last leaf false and then true, if no row but an output tests it."""
        rows, last = self._rows[self.outputs], len(self.leaves) - 1
        tests_it = rows[:, TEST] == leaf_row(last)
        ends = np.concatenate([np.where(tests_it, rows[:, x], self.outputs) for x in (LOW, HIGH)])
        found = Tape(self._rows, self.leaves, ends).only(range(len(ends)))
        return found if found.leaves == self.leaves[:last] else None

    @cached_property
    def _slots(self) -> tuple[Indices, Indices, int]:
        return forward.assign_slots(self._rows, leaf_row(len(self.leaves)), self.outputs)

    def run(self, leaves: Array) -> Array:
        """The outputs at points (one end) or their bounds over boxes (two ends)."""
        steps, outputs, slot_count = self._slots
        ends, _, samples = leaves.shape
        lanes = _MOST_LANES // ends
        while lanes > WIDTH and (
            lanes >= 2 * samples or 8 * ends * lanes * slot_count > _CACHE_BYTES
        ):
            lanes //= 2
        results = np.empty((ends, len(outputs), samples))
        forward.run(steps, outputs, _aligned(slot_count * ends * lanes), lanes, leaves, results)
        return results

    def slopes(self, leaves: Array, weights: Array) -> Array:
        """The derivative, in each leaf, of the weighted sum of the outputs; or bounds on it."""
        steps, outputs, slot_count = self._slots
        memory = _aligned(gradient.memory_needed(slot_count, len(steps), len(leaves)))
        slopes = np.empty_like(leaves)
        gradient.run(steps, outputs, memory, leaves, weights, slopes)
        return slopes


def _aligned(size: int) -> Array:
    """Zeros that start on a cache line."""
    memory = np.zeros(size + WIDTH)
    return memory[-memory.ctypes.data % _CACHE_LINE // 8 :][:size]
