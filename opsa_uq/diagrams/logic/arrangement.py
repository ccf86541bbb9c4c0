"""Improves a variable order by laying the circuit out on a line with few gates open at any point.

A net is a gate with its arguments, and it is open between its first and last member. A diagram's
width tends to grow exponentially with the number of open nets. Signals are first drawn to the
centres of their nets (as in the FORCE heuristic), and then each is moved to its cheapest place.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from opsa_uq.diagrams.logic.circuit import Circuit, Indices, Order
from opsa_uq.jit import inline, kernel

Floats = NDArray[np.float64]

_GROWTH_PER_NET = 1.3
_ATTRACTIONS = 60
_PASSES = 6
_LONGEST_MOVE = 128
_MOST_WORK_PER_PASS = 1 << 26
# Centres are sorted by counting, to this fraction of a place.
_RESOLUTION = 4


class Layout:
    def __init__(self, circuit: Circuit) -> None:
        self._first_gate, gates = circuit.first_gate, np.arange(len(circuit.needed), dtype=np.int32)
        self._size = self._first_gate + len(gates)
        # A net's first member is its gate.
        owners, signals = np.repeat(gates, np.diff(circuit.starts)), circuit.args >> 1
        # The counts of open nets rely on a repeated argument being a member only once.
        once = np.sort(np.unique(owners * np.int64(self._size) + signals, return_index=True)[1])
        counts = np.bincount(owners[once], minlength=len(gates))
        members = np.insert(signals[once], _starts(counts)[:-1], self._first_gate + gates)
        sizes = counts + 1
        nets = np.repeat(gates, sizes)[np.argsort(members, kind="stable")]
        degrees = np.bincount(members, minlength=self._size)
        self._nets = _starts(sizes), members, _starts(degrees), nets
        self.affordable = (sizes**2.0).sum() + self._size * _LONGEST_MOVE < _MOST_WORK_PER_PASS

    def improve(self, order: Order) -> tuple[float, Order]:
        """The logarithm of an estimate of the new order's diagram size, and that order."""
        centres = np.zeros(self._size)
        centres[1 + order.leaves] = np.linspace(0, self._size - 1, len(order.leaves))
        place, line = np.empty(self._size, np.int32), np.arange(self._size, dtype=np.int32)
        tally = np.empty(_RESOLUTION * self._size + 1, np.int32)
        _attract(*self._nets, centres, np.empty(self._size), tally, line, place, _ATTRACTIONS)
        starts, members = self._nets[:2]
        ends = (f.reduceat(place[members], starts[:-1]) + 1 for f in (np.minimum, np.maximum))
        opening, closing = (np.bincount(end, minlength=self._size + 1) for end in ends)
        open_nets = np.cumsum(opening - closing).astype(np.int32)
        # Flatter on a very wide circuit, where the costs would overflow.
        rate = min(np.log(_GROWTH_PER_NET), 30 / (1 + open_nets.max()))
        cost = np.exp(np.minimum(rate * np.arange(len(starts) + 1), 300))
        scratch = np.zeros((2, self._size + 2), np.int32)
        for sweep in range(_PASSES):
            _settle(*self._nets, cost, line, place, open_nets, *scratch, sweep, _LONGEST_MOVE)
        estimate = np.logaddexp.reduce(open_nets * np.log(_GROWTH_PER_NET))
        return float(estimate), order.sorted_by(place[1:])


def _starts(sizes: NDArray[np.integer]) -> Indices:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int32)


@inline
def _mean(values: Floats, starts: Indices, listed: Indices, row: int, skipped: int) -> float:
    total = 0.0
    for at in range(starts[row] + skipped, starts[row + 1]):
        total += values[listed[at]]
    return total / max(starts[row + 1] - starts[row] - skipped, 1)


@kernel
def _attract(
    net_starts: Indices,
    members: Indices,
    signal_starts: Indices,
    nets: Indices,
    centres: Floats,
    net_centres: Floats,
    tally: Indices,
    line: Indices,
    place: Indices,
    rounds: int,
) -> None:
    for net in range(len(net_starts) - 1):
        centres[members[net_starts[net]]] = _mean(centres, net_starts, members, net, 1)
    for _ in range(rounds):
        for at in range(len(tally)):
            tally[at] = 0
        for signal in range(len(line)):
            tally[int(_RESOLUTION * centres[signal]) + 1] += 1
        for at in range(1, len(tally)):
            tally[at] += tally[at - 1]
        for signal in line:
            bucket = int(_RESOLUTION * centres[signal])
            place[signal] = tally[bucket]
            tally[bucket] += 1
        for signal in range(len(line)):
            line[place[signal]] = signal
            centres[signal] = place[signal]
        for net in range(len(net_starts) - 1):
            net_centres[net] = _mean(centres, net_starts, members, net, 0)
        for signal in range(len(line)):
            centres[signal] = _mean(net_centres, signal_starts, nets, signal, 0)


@kernel
def _settle(
    net_starts: Indices,
    members: Indices,
    signal_starts: Indices,
    nets: Indices,
    cost: Floats,
    line: Indices,
    place: Indices,
    open_nets: Indices,
    behind: Indices,
    ahead: Indices,
    sweep: int,
    reach: int,
) -> None:
    """`open_nets[g]` counts the nets open just before place g.

    With a signal lifted out of the line, `behind` and `ahead` first hold where its own nets close
    and open, and then the count at each gap should the signal be put back before or after it.
    """
    for signal in range(len(line)):
        old = first = last = place[signal]
        lowest, highest = max(old - reach, 0), min(old + reach, len(line) - 1)
        for own in range(signal_starts[signal], signal_starts[signal + 1]):
            start, end = len(line), 0
            for at in range(net_starts[nets[own]], net_starts[nets[own] + 1]):
                if members[at] != signal:
                    other = place[members[at]] - (place[members[at]] > old)
                    start, end = min(start, other), max(end, other)
            behind[min(max(end + 1, lowest), highest + 1)] -= 1
            ahead[min(max(start + 1, lowest), highest + 1)] += 1
            first, last = min(first, max(start, lowest)), max(last, min(end + 1, highest))
        if_behind, if_ahead = signal_starts[signal + 1] - signal_starts[signal], 0
        passed, least, new = 0.0, np.inf, old
        for gap in range(first, last + 1):
            if_behind += behind[gap]
            if_ahead += ahead[gap]
            others = open_nets[gap] - if_ahead if gap <= old else open_nets[gap + 1] - if_behind
            behind[gap], ahead[gap] = others + if_behind, others + if_ahead
            total = passed + cost[ahead[gap]]
            # Ties go left and right by turns, which lets signals drift past one another.
            if total < least or (total == least and (signal + sweep) & 1):
                least, new = total, gap
            passed += cost[ahead[gap]] - cost[behind[gap]]
        step = 1 if new > old else -1
        for at in range(old, new, step):
            line[at] = line[at + step]
            place[line[at]] = at
        line[new], place[signal] = signal, new
        for gap in range(first, last + 1):
            if gap <= new:
                open_nets[gap] = ahead[gap]
            if gap >= new:
                open_nets[gap + 1] = behind[gap]
            behind[gap] = ahead[gap] = 0
        behind[highest + 1] = ahead[highest + 1] = 0
