"""Estimates the probability of logic at its point values, by trying many states of its events.

Reading needs only to tell whether branches add up to 1. No result comes from here.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import and_, or_

import numpy as np

from opsa_uq_mard.logic import Leaf, Logic, Trees
from opsa_uq_mard.values import Values

_COUNT = 1 << 16
_ALL = (1 << _COUNT) - 1


class Trials:
    """A set of trials is an integer, with a bit for each."""

    def __init__(self, values: Values, trees: Trees) -> None:
        self._values, self._items = values, trees.items
        self._true: dict[int, int] = {}

    def share(self, steps: Iterable[int]) -> float:
        """Of the trials in which all these items hold. `~index` is an item negated."""
        return reduce(and_, map(self._holding, steps), _ALL).bit_count() / _COUNT

    def _holding(self, step: int) -> int:
        start = max(step, ~step)
        needed, pending = set(), [start]
        while pending:
            index = pending.pop()
            if index not in needed and index not in self._true:
                needed.add(index)
                item = self._items[index]
                pending += [max(x, ~x) for x in item.args] if isinstance(item, Logic) else []
        for index in sorted(needed):
            item = self._items[index]
            assert isinstance(item, Leaf | Logic), "a list of cut sets has no nodes to read"
            self._true[index] = self._event(item) if isinstance(item, Leaf) else self._gate(item)
        return self._signed(step)

    def _signed(self, step: int) -> int:
        return self._true[step] if step >= 0 else _ALL ^ self._true[~step]

    def _event(self, leaf: Leaf) -> int:
        """True in exactly its share of the trials, so that a lone event has no sampling error."""
        if leaf.state is not None:
            return _ALL if leaf.state else 0
        count = round(min(max(self._values.of(leaf.key).term.value, 0), 1) * _COUNT)
        if not count:
            return 0
        generator = np.random.default_rng(zlib.crc32(leaf.key.encode(errors="replace")))
        bits = np.zeros(_COUNT, bool)
        bits[generator.choice(_COUNT, count, replace=False)] = True
        return int.from_bytes(np.packbits(bits).tobytes())

    def _gate(self, gate: Logic) -> int:
        args = [self._signed(arg) for arg in gate.args]
        if gate.op == "atleast":
            return _at_least(gate.low, args)
        is_and = gate.op in ("and", "nand", "true")
        found = reduce(and_, args, _ALL) if is_and else reduce(or_, args, 0)
        return _ALL ^ found if gate.op in ("nand", "nor") else found


def _at_least(needed: int, args: Sequence[int]) -> int:
    reached = [_ALL] + [0] * needed
    for arg in args:
        for count in range(needed, 0, -1):
            reached[count] |= reached[count - 1] & arg
    return reached[needed]
