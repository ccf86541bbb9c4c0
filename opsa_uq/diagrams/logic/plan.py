"""A circuit as a list of two-argument ANDs, in a sequence that suits one variable order."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from opsa_uq.diagrams.logic.circuit import Circuit, Indices, Order
from opsa_uq.diagrams.logic.table import BOTTOM
from opsa_uq.errors import VoteLimitError
from opsa_uq.jit import inline, kernel

_MOST_ANDS = 1 << 24


class Plan(NamedTuple):
    """Its literals are over the constant, the leaves, and then the result of each AND."""

    ands: Indices
    outputs: Indices
    #: For each of those, the last AND that reads it; past the end for an output.
    last_use: Indices


def plan_of(circuit: Circuit, order: Order) -> Plan:
    first_gate, sizes = circuit.first_gate, np.diff(circuit.starts)
    top = np.full(first_gate + len(sizes), BOTTOM, np.int32)
    top[1 + order.leaves] = np.arange(len(order.leaves))
    _top_levels(circuit.starts, circuit.args, top)
    # Joining the deepest argument first keeps a wide gate linear.
    args = circuit.args[np.lexsort((-top[circuit.args >> 1], circuit.owners))]
    needed = circuit.needed.astype(np.int64)
    costs = np.where(needed == sizes, sizes, 2 * needed * (sizes - needed + 1))
    count = costs.sum()
    if count > _MOST_ANDS:
        error = VoteLimitError(
            f"the gates expand to more than the limit of {_MOST_ANDS:,} operations"
        )
        error.needed, error.size = int(needed[costs.argmax()]), int(sizes[costs.argmax()])
        raise error
    ands = np.empty((count, 2), np.int32)
    literal_of = 2 * np.arange(len(top), dtype=np.int32)
    _binary_ands(circuit.starts, args, circuit.needed, ands, literal_of)
    outputs = literal_of[circuit.outputs >> 1] ^ (circuit.outputs & 1)
    last_use = np.full(first_gate + count, -1, np.int32)
    np.maximum.at(last_use, ands.ravel() >> 1, np.arange(2 * count, dtype=np.int32) >> 1)
    last_use[outputs >> 1] = count
    return Plan(ands, outputs, last_use)


@inline
def _emit(ands: Indices, made: int, first_result: int, left: int, right: int) -> int:
    ands[made, 0] = left
    ands[made, 1] = right
    return 2 * (first_result + made)


@kernel
def _binary_ands(
    starts: Indices, args: Indices, needed: Indices, ands: Indices, literal_of: Indices
) -> None:
    """Write each gate as ANDs of two literals, taking its arguments in the order given."""
    first_gate = len(literal_of) - len(needed)
    made = 0
    for gate in range(len(needed)):
        size = starts[gate + 1] - starts[gate]
        # at_least[k] is "k or more of the arguments so far"; an AND needs only one of them.
        at_least = np.zeros(2 if needed[gate] == size else needed[gate] + 1, np.int64)
        at_least[0] = 1
        for taken in range(size):
            arg = args[starts[gate] + taken]
            arg = literal_of[arg >> 1] ^ (arg & 1)
            if needed[gate] == size:
                at_least[1] = _emit(ands, made, first_gate, at_least[min(taken, 1)], arg)
                made += 1
                continue
            # Only the counts that can have been reached, and can still grow to what is needed.
            fewest = max(needed[gate] - (size - 1 - taken), 1)
            for k in range(min(needed[gate], taken + 1), fewest - 1, -1):
                one_more = _emit(ands, made, first_gate, at_least[k - 1], arg)
                at_least[k] = _emit(ands, made + 1, first_gate, at_least[k] ^ 1, one_more ^ 1) ^ 1
                made += 2
        literal_of[first_gate + gate] = at_least[-1]


@kernel
def _top_levels(starts: Indices, args: Indices, top: Indices) -> None:
    first_gate = len(top) - len(starts) + 1
    for gate in range(len(starts) - 1):
        for at in range(starts[gate], starts[gate + 1]):
            top[first_gate + gate] = min(top[first_gate + gate], top[args[at] >> 1])
