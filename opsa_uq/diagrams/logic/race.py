"""Builds an exact diagram under several variable orders at once, since none is always good."""

from __future__ import annotations

import time
from bisect import bisect_right
from itertools import chain

import numpy as np

from opsa_uq.diagrams.logic.bdd import Builder, Built, TableFullError
from opsa_uq.diagrams.logic.circuit import Circuit, Order
from opsa_uq.diagrams.logic.diagram import Budget, Effort
from opsa_uq.diagrams.logic.orders import candidate_orders
from opsa_uq.diagrams.logic.table import MOST_NODES
from opsa_uq.errors import LimitError
from opsa_uq.runtime import Runtime

_STAGE = "Building the decision diagram"
_SHORTEST_SLICE = 1 << 13
_LONGEST_SLICE = 1 << 21
_THREADED_STEPS = 1 << 17
# An order's handicap weighs on its first steps only; after those, its progress says more.
_HANDICAPPED_STEPS = 1 << 18
# An order that lags still gets one step in this many, for it may yet win.
_WORST_PENALTY = 24
_STEPS_PER_NODE = 32
_LARGE = 1 << 19
# A step takes about a third as long as evaluating this many nodes.
_EVALUATIONS_PER_EXTRA_STEP = 1500


class _Racer(Builder):
    def __init__(self, circuit: Circuit, order: Order, limit: int, handicap: float) -> None:
        super().__init__(circuit, order, limit)
        self.handicap = handicap
        self.overflowed = False
        self._positions, self._steps_taken = [0], [0]

    @property
    def stopped(self) -> bool:
        return self.finished or self.overflowed

    def result(self) -> Built:
        return self.built(np.repeat(self.output_edges()[:, None], 2, axis=1))

    def run(self, steps: int) -> None:
        try:
            self.advance(steps)
        except TableFullError:
            self.overflowed = True
        self._positions.append(self.position)
        self._steps_taken.append(self.steps)

    def steps_to_pass(self, position: int) -> float:
        at = bisect_right(self._positions, position)
        return self._steps_taken[at] if at < len(self._positions) else np.inf


class Race:
    """Every order takes the gates in the same sequence, so their progress can be compared."""

    def __init__(self, circuit: Circuit, budget: Budget, runtime: Runtime) -> None:
        self._circuit, self._budget, self._runtime = circuit, budget, runtime
        self._racers: list[_Racer] = []
        self._limit = min(budget.node_limit, MOST_NODES)
        self._steps = 0
        self._effort = budget.effort or Effort(np.inf)
        self._started = time.monotonic()

    def run(self) -> Built:
        winner = self._winner()
        self._effort = Effort(np.inf)
        steps, best = winner.steps, winner.result()
        del winner
        # The first to finish need not be the smallest. Where evaluating it would cost far more
        # than building it did, the others get their chance.
        allowance = self._budget.evaluations * len(best.nodes) // _EVALUATIONS_PER_EXTRA_STEP
        if not _LARGE <= len(best.nodes) <= self._limit // 4 or allowance < 2 * steps:
            return best
        self._limit -= len(best.nodes)
        stop = self._steps + allowance
        while self._steps < stop and not self._out_of_time():
            self._racers = [r for r in self._racers if not r.stopped and r.steps < 1.5 * steps]
            if not self._racers or len(self._racers[0]) + _LONGEST_SLICE > self._limit:
                break
            self._run_round()
            for found in [racer.result() for racer in self._racers if racer.finished]:
                if 2 * len(found.nodes) < len(best.nodes):
                    return found
                best = min(best, found, key=lambda built: len(built.nodes))
        return best

    def _winner(self) -> _Racer:
        limit = self._limit
        entrants = (_Racer(self._circuit, o, limit, h) for o, h in candidate_orders(self._circuit))
        # Most circuits are so easy that the first order will do.
        first = next(entrants)
        first.run(min(_SHORTEST_SLICE + 4 * len(self._circuit.args), _LONGEST_SLICE))
        if first.finished:
            return first
        self._check_effort()
        self._racers = [racer for racer in chain([first], entrants) if not racer.overflowed]
        del first
        while self._racers:
            self._check_effort()
            self._run_round()
            for racer in self._racers:
                if racer.finished:
                    return racer
            self._racers = [racer for racer in self._racers if not racer.overflowed]
        raise LimitError(f"the decision diagram needs more than the limit of {limit:,} nodes")

    def _charge(self, racer: _Racer) -> float:
        """Its steps, weighted by its handicap and by how cheaply a rival got further."""
        steps = racer.steps + _SHORTEST_SLICE / 2
        fewest = min(rival.steps_to_pass(racer.position) for rival in self._racers)
        lag = max(steps / (fewest + _SHORTEST_SLICE / 2), 1)
        handicapped = steps + (racer.handicap - 1) * min(steps, _HANDICAPPED_STEPS)
        return handicapped * min(lag**2, _WORST_PENALTY)

    def _run_round(self) -> None:
        """Give a slice of steps to those charged least."""
        limit = self._limit
        charges = {racer: self._charge(racer) for racer in self._racers}
        self._racers.sort(key=charges.__getitem__)
        due = 1.25 * charges[self._racers[0]]
        slices = {
            racer: min(max(racer.steps // 4, _SHORTEST_SLICE), _LONGEST_SLICE, 1 + limit // 8)
            for racer in self._racers
            if charges[racer] <= due
        }
        # A step makes at most one node.
        while (
            len(self._racers) > 1 and sum(len(r) + slices.get(r, 0) for r in self._racers) > limit
        ):
            last = min(self._racers, key=lambda racer: (racer.position, -racer.steps))
            self._racers.remove(last)
            slices.pop(last, None)
        self._steps += sum(slices.values())
        self._effort.spent += sum(slices.values())
        long = sum(slices.values()) > _THREADED_STEPS
        runtime = self._runtime if long else self._runtime.quiet()
        list(runtime.map("", lambda racer: racer.run(slices[racer]), slices))
        furthest = max(racer.position for racer in self._racers)
        runtime.report(_STAGE, furthest, len(self._racers[0].plan.ands))

    def _check_effort(self) -> None:
        most_steps = _STEPS_PER_NODE * max(self._limit, _LONGEST_SLICE)
        if self._steps > most_steps:
            raise LimitError(
                f"the decision diagram takes more than {most_steps:,} steps,"
                f" the most that go with the limit of {self._limit:,} nodes"
            )
        if self._effort.exhausted:
            raise LimitError("the decision diagram takes more than its share of the job's steps")
        if self._out_of_time():
            raise LimitError(
                f"the decision diagram was not built within the limit of {self._budget.seconds:g} s"
            )

    def _out_of_time(self) -> bool:
        seconds = self._budget.seconds
        return seconds is not None and time.monotonic() - self._started >= seconds
