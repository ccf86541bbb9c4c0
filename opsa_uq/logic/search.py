"""Finds a diagram for some roots by racing variable orders, since none is always good.

Work is counted in steps and never in seconds, so the result does not depend on threads or timing.
"""

from __future__ import annotations

import time
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from opsa_uq.errors import LimitError
from opsa_uq.logic.bdd import Builder, TableFullError
from opsa_uq.logic.circuit import Circuit, candidate_orders, circuit_of
from opsa_uq.logic.diagram import Budget, Diagram
from opsa_uq.logic.graph import Graph
from opsa_uq.runtime import Runtime

_STAGE = "Building the decision diagram"
_FIRST_STEPS = 1 << 13
_LONGEST_SLICE = 1 << 21
# The leader may take this many times the steps of the others.
_LEAD = 4


def build_diagram(
    graph: Graph,
    roots: Sequence[int],
    budget: Budget,
    runtime: Runtime,
    *,
    weights: NDArray[np.float64] | None = None,
) -> Diagram:
    """`weights` are typical probabilities by graph node; they only guide a truncation."""
    circuit = circuit_of(graph, roots)
    winner = _Race(circuit, budget, runtime).run()
    edges = winner.keep_only(winner.output_edges())
    pairs = np.stack([edges, edges], axis=1)
    return Diagram(
        nodes=winner.nodes[: len(winner)],
        variables=circuit.leaves[winner.order.leaves],
        roots=pairs[: circuit.root_count],
        modules=pairs[circuit.root_count :],
        polarity=circuit.polarity[winner.order.leaves],
    )


class _Race:
    def __init__(self, circuit: Circuit, budget: Budget, runtime: Runtime) -> None:
        self.circuit, self.budget, self.runtime = circuit, budget, runtime
        self.started = time.monotonic()
        self.racers: list[Builder] = []

    def run(self) -> Builder:
        steps = _FIRST_STEPS + 4 * len(self.circuit.args)
        for order in candidate_orders(self.circuit):
            self.racers.append(Builder(self.circuit, order, self.budget.node_limit))
            if winner := self._advance({self.racers[-1]: steps}):
                return winner
        while self.racers:
            self.racers.sort(key=lambda racer: -racer.position_after(steps))
            steps *= 2
            goals = dict.fromkeys(self.racers, steps) | {self.racers[0]: _LEAD * steps}
            if winner := self._advance(goals):
                return winner
        raise LimitError(
            f"the decision diagram needs more than the limit of {self.budget.node_limit:,} nodes"
        )

    def _advance(self, goals: dict[Builder, int]) -> Builder | None:
        """Run until each has taken its number of steps in all, or one has finished."""
        longest = min(_LONGEST_SLICE, 1 + self.budget.node_limit // 8)
        while True:
            if winner := next((racer for racer in self.racers if racer.finished), None):
                return winner
            self._check_clock()
            slices = {
                racer: min(goals[racer] - racer.steps, longest)
                for racer in self.racers
                if goals.get(racer, 0) > racer.steps
            }
            if not slices:
                return None
            # A step makes at most one node.
            needed = sum(map(len, self.racers)) + sum(slices.values())
            if needed > self.budget.node_limit and len(self.racers) > 1:
                self.racers.pop()
                continue
            long = sum(slices.values()) > 1 << 17
            runtime = self.runtime if long else self.runtime.quiet()
            fitted = list(runtime.map("", _fits, slices.items()))
            for racer, fits in zip(slices, fitted, strict=True):
                if not fits:
                    self.racers.remove(racer)
            if self.racers:
                furthest = max(racer.position for racer in self.racers)
                runtime.report(_STAGE, furthest, len(self.racers[0].ands))

    def _check_clock(self) -> None:
        seconds = self.budget.seconds
        if seconds is not None and time.monotonic() - self.started > seconds:
            raise LimitError(
                f"the decision diagram was not built within the limit of {seconds:g} s"
            )


def _fits(task: tuple[Builder, int]) -> bool:
    try:
        task[0].advance(task[1])
    except TableFullError:
        return False
    return True
