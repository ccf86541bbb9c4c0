"""Two diagrams for each root, one that implies it and one that it implies.

A pass builds the whole circuit with every AND truncated at one threshold. The lower the threshold,
the narrower the enclosure and the more work it takes. `logic.narrowing` says how far to go.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from opsa_uq.diagrams.logic.bdd import Builder, TableFullError
from opsa_uq.diagrams.logic.chances import module_bounds
from opsa_uq.diagrams.logic.circuit import Circuit, Order
from opsa_uq.diagrams.logic.diagram import OVER, UNDER, Diagram
from opsa_uq.diagrams.logic.orders import candidate_orders
from opsa_uq.diagrams.logic.plan import plan_of
from opsa_uq.diagrams.logic.search import as_diagram
from opsa_uq.diagrams.logic.table import MOST_NODES
from opsa_uq.diagrams.logic.truncation import Floats, Function, Truncator, constant, variable
from opsa_uq.runtime import Runtime

Bounds = tuple[Function, Function]

_DEFAULT_WEIGHT = 0.01
# A pass lowers the threshold by this many decades, and is meant to take at most this many times
# the work of the one before.
_SHORTEST_STRIDE, _LONGEST_STRIDE, _GROWTH = 0.1, 3.0, 4.0
_MOST_DECADES = 300
# The work is in pairs of nodes expanded. This much for each argument of a gate hardly counts.
_SLIGHT_PAIRS_PER_ARGUMENT = 32
# Once a pass takes this many pairs for each node of the limit, other variable orders are tried.
_COSTLY_PAIRS_PER_NODE, _RIVALS = 1 / 16, 2
# None of them may take more than this share of the work left.
_RACE_SHARE = 1 / 8
_THREADED_NODES = 1 << 13


@dataclass(frozen=True)
class _Pass:
    order: Order
    #: The threshold is ten to the minus this.
    decades: float
    outputs: list[Bounds]
    pairs: int

    @property
    def gap(self) -> float:
        return sum(
            over.chance[over.edge] - under.chance[under.edge] for under, over in self.outputs
        )

    @property
    def demerit(self) -> float:
        """A gap tends to fall as the square of the work."""
        return float(self.gap) * (self.pairs + 1.0) ** 2


class Enclosure:
    """`weights` are typical probabilities by graph node. They only choose what is dropped.

    Outside the plain modules, none is taken to be under `least`.
    """

    def __init__(self, circuit: Circuit, node_limit: int, weights: Floats, least: float) -> None:
        self._circuit = circuit
        # Even the likeliest path needs a node for each variable, on each side.
        self._node_limit = min(node_limit + 2 * len(circuit.leaves), MOST_NODES)
        candidates = candidate_orders(circuit)
        order, _ = next(candidates)
        plain = _plain_modules(circuit, order, self._node_limit)
        # Those keep the order in which they were cheap.
        kept = np.repeat([False, *plain[circuit.root_count :]], np.diff(order.block_starts))
        self._orders: Iterator[Order] = (
            Order(np.where(kept, order.leaves, other.leaves), order.block_starts)
            for other, _ in candidates
        )
        #: Which outputs are built exactly, and which are truncated.
        self._plain, self._truncated = np.flatnonzero(plain), np.flatnonzero(~plain)
        self._plain_part, self._rest = circuit.only(self._plain), circuit.only(self._truncated)
        self._best = _Pass(order, 0, [(constant(0), constant(1))] * len(self._truncated), 0)
        self._narrowest = self._best
        # The stand-ins for a counted group's members lie beyond the weights.
        known = np.full(max(len(weights), 1 + circuit.leaves.max(initial=0)), _DEFAULT_WEIGHT)
        known[: len(weights)] = np.nan_to_num(weights, nan=_DEFAULT_WEIGHT)
        chance = known[np.maximum(circuit.leaves, 0)]
        chance[circuit.module_leaves] = module_bounds(self.diagram(), known).mean(axis=0)
        self._weights = np.clip(np.stack([chance, 1 - chance], axis=1), least, 1)
        self._stride, self._rivals_kept = _LONGEST_STRIDE, _RIVALS
        #: The pairs of nodes that all passes have expanded.
        self.spent = 0

    @property
    def pairs(self) -> int:
        """The work of the last pass."""
        return self._best.pairs

    @property
    def can_narrow(self) -> bool:
        room = self._stride >= _SHORTEST_STRIDE and self._best.decades < _MOST_DECADES
        return room and not all(map(_same, self._best.outputs))

    def narrow(self, decades: float, most_pairs: int, runtime: Runtime) -> None:
        """Lower the threshold by up to this many decades, if a pass then fits the limits."""
        stop = self.spent + most_pairs
        if self.pairs > _COSTLY_PAIRS_PER_NODE * self._node_limit:
            self._compare_orders(stop, runtime)
        last, stride = self._best, min(max(decades, 2 * _SHORTEST_STRIDE), self._stride)
        # A pass that was aimed too far is given up before it has taken all the work.
        slight = _SLIGHT_PAIRS_PER_ARGUMENT * len(self._circuit.args) + 1
        most_pairs = min(stop - self.spent, int(2 * _GROWTH * (self.spent + slight)))
        try:
            self._best = self._pass(last.order, last.decades + stride, most_pairs, runtime)
        except TableFullError:
            self._stride = stride / 2
            if not self.can_narrow:
                self._best = self._narrowest
            return
        # A slightly lower threshold can give a wider enclosure.
        self._narrowest = min(self._best, self._narrowest, key=lambda found: found.gap)
        grew = max((self.pairs + slight) / (last.pairs + slight), 1.01)
        wanted = min(_GROWTH, (stop - self.spent + 1) / (2 * self.pairs + 1))
        aimed = max(stride * math.log(max(wanted, 1), grew), 2 * _SHORTEST_STRIDE)
        self._stride = min(aimed, 1.5 * self._stride, _LONGEST_STRIDE)

    def _compare_orders(self, stop: int, runtime: Runtime) -> None:
        """All of them the first time, and the best few once more at the next threshold."""
        passes = [self._best]
        most_pairs = 2 * self.pairs
        for order in self._orders if most_pairs < _RACE_SHARE * (stop - self.spent) else ():
            with suppress(TableFullError):
                passes.append(self._pass(order, self._best.decades, most_pairs, runtime))
        self._best, *rivals = sorted(passes, key=lambda found: found.demerit)
        self._orders = iter([found.order for found in rivals[: self._rivals_kept]])
        self._rivals_kept = 0

    def diagram(self) -> Diagram:
        circuit, order = self._circuit, self._best.order
        functions = [function for bounds in self._best.outputs for function in bounds]
        table = Builder(self._plain_part, order, MOST_NODES)
        while not table.finished:
            table.advance(MOST_NODES)
        edges = np.empty((len(circuit.outputs), 2), np.int32)
        edges[self._plain] = table.output_edges()[:, None]
        table.resize(len(table) + sum(len(function.nodes) for function in functions))
        levels = np.arange(len(circuit.leaves), dtype=np.int32)
        adopted = [table.adopted(f.nodes, np.array([f.edge]), levels) for f in functions]
        edges[self._truncated] = np.reshape(adopted, (-1, 2))
        return as_diagram(circuit, table.built(edges))

    def _pass(self, order: Order, decades: float, most_pairs: int, runtime: Runtime) -> _Pass:
        weights = self._weights[order.leaves]
        sides = Truncator(weights, 0, 10**-decades), Truncator(weights, 1, 10**-decades)
        try:
            outputs = self._outputs(order, weights, sides, most_pairs, runtime)
        finally:
            pairs = sum(side.pairs for side in sides)
            self.spent += pairs
        return _Pass(order, decades, outputs, pairs)

    def _outputs(
        self,
        order: Order,
        weights: Floats,
        sides: tuple[Truncator, Truncator],
        most_pairs: int,
        runtime: Runtime,
    ) -> list[Bounds]:
        circuit, plan = self._circuit, plan_of(self._rest, order)
        first_result, level_of = circuit.first_gate, np.argsort(order.leaves)
        roots = circuit.root_count
        levels = level_of[circuit.module_leaves[self._truncated[roots:] - roots]]
        modules = {
            literal >> 1: (level, literal & 1)
            for literal, level in zip(plan.outputs[roots:].tolist(), levels, strict=True)
        }
        results: dict[int, Bounds] = {}
        held = 0

        def bounds_of(literal: int) -> Bounds:
            signal = literal >> 1
            if signal >= first_result:
                under, over = results[signal]
            else:
                under = over = variable(level_of[signal - 1], weights) if signal else constant(0)
            return (over.negated(), under.negated()) if literal & 1 else (under, over)

        for position, (left, right) in enumerate(plan.ands.tolist()):
            pairs = sides[UNDER].pairs + sides[OVER].pairs
            room = min(self._node_limit - held, most_pairs - pairs) // 2
            result = _conjoin(sides, bounds_of(left), bounds_of(right), room, runtime)
            results[first_result + position] = result
            held += _size(result)
            if first_result + position in modules:
                level, sign = modules[first_result + position]
                middle = sum(f.chance[[f.edge ^ sign, f.edge ^ sign ^ 1]] for f in result) / 2
                weights[level] = middle
            for signal in {left >> 1, right >> 1, first_result + position}:
                if signal >= first_result and plan.last_use[signal] <= position:
                    held -= _size(results.pop(signal))
        return [bounds_of(literal) for literal in plan.outputs.tolist()]


def _plain_modules(circuit: Circuit, order: Order, node_limit: int) -> NDArray[np.bool_]:
    """Which outputs are built exactly: all modules if that is slight work, or else the simplest.

    Most of a plant's events lie in modules, where they take about a node each.
    """
    plain = np.arange(len(circuit.outputs)) >= circuit.root_count
    with suppress(TableFullError):
        builder = Builder(circuit.only(np.flatnonzero(plain)), order, node_limit)
        builder.advance(_SLIGHT_PAIRS_PER_ARGUMENT * len(circuit.args))
        if builder.finished:
            return plain
    ready = [False, *(circuit.leaves >= 0).tolist(), *[False] * len(circuit.needed)]
    starts, args = circuit.starts.tolist(), circuit.args.tolist()
    for output, leaf in reversed(list(enumerate(circuit.module_leaves, circuit.root_count))):
        gate = (circuit.outputs[output] >> 1) - circuit.first_gate
        own = args[starts[gate] : starts[gate + 1]]
        # One AND or OR, over variables and such modules.
        simple = circuit.needed[gate] == len(own) and all(ready[arg >> 1] for arg in own)
        plain[output] = ready[1 + leaf] = simple
    return plain


def _conjoin(
    sides: tuple[Truncator, Truncator], a: Bounds, b: Bounds, room: int, runtime: Runtime
) -> Bounds:
    def attempt(side: int) -> tuple[Function, bool] | None:
        try:
            return sides[side].conjoin(a[side], b[side], room)
        except TableFullError:
            return None

    if _size(a) + _size(b) > _THREADED_NODES:
        under, over = runtime.map("", attempt, (UNDER, OVER))
    else:
        under = attempt(UNDER)
        over = under if under and under[1] and _same(a) and _same(b) else attempt(OVER)
    if under is None or over is None:
        raise TableFullError
    for function, exact in (under, over):
        if exact and _same(a) and _same(b):
            return function, function
    return under[0], over[0]


def _same(bounds: Bounds) -> bool:
    return bounds[UNDER].nodes is bounds[OVER].nodes and bounds[UNDER].edge == bounds[OVER].edge


def _size(bounds: Bounds) -> int:
    return len(bounds[UNDER].nodes) - 1 + (0 if _same(bounds) else len(bounds[OVER].nodes) - 1)
