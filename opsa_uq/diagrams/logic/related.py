"""Builds the diagrams of several sets of roots, each under the order of a similar one if it can.

A plant's event trees ask about the same systems, so an order that was sifted for one suits the
others. Starting from it spares the race and most of the sifting. Which diagram lends its order to
which follows from the logic alone, so the result does not depend on threads.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from opsa_uq.diagrams.logic.bdd import Builder, Built, TableFullError
from opsa_uq.diagrams.logic.circuit import Circuit, Indices, Order, circuit_of
from opsa_uq.diagrams.logic.diagram import NODE_LIMIT, Budget, Diagram, Effort
from opsa_uq.diagrams.logic.exchangeable import uses_draws
from opsa_uq.diagrams.logic.graph import Graph
from opsa_uq.diagrams.logic.orders import candidate_orders
from opsa_uq.diagrams.logic.search import build_diagram, diagram_of
from opsa_uq.diagrams.logic.shape import Precedent, Shape, joined, parted
from opsa_uq.errors import LimitError
from opsa_uq.jit import kernel
from opsa_uq.runtime import Runtime
from opsa_uq.store import WORTH_KEEPING, Arrays, digest

if TYPE_CHECKING:
    from opsa_uq.diagrams.logic.narrowing import Gauge

_STAGE = "Building decision diagrams"
# Exact diagrams are cheap while all together take this many steps. A core does 5 million a second.
_STEPS_PER_JOB, _STEPS_PER_UNIT = 1 << 26, 1 << 21
# Once more than a few have to wait for a good order, each is expected to take this many steps.
_FEW_WAITING, _STEPS_IF_WAITING = 2, 1 << 24
# The arrays of a diagram, with the columns of those that have any.
_DIAGRAM_WIDTHS = {
    "nodes": 4,
    "variables": 0,
    "roots": 2,
    "modules": 2,
    "block_starts": 0,
    "polarity": 0,
}
# With fewer variables, any order is quickly built.
_FEWEST_VARIABLES = 60
# No two circuits of a wave share this much of their variables, and the last wave takes the rest.
_WAVES = (0.5, 0.8, 0.93)
_LARGEST_WAVE = 64
# A lender has this share of the borrower's variables, and is compared with this many others.
_COVERED = 0.7
_LENDERS = 3
# A borrowed order is given up after this many steps for each node that its lender has.
_STEPS_PER_NODE = 40
_FREE_STEPS = 20_000
# Looking for a better order is worth less than evaluating this many nodes.
_CHEAP_EVALUATIONS = 100_000_000
# A race over many roots gets this far before one of them is tried alone, and that one this far.
_QUICK_NODES, _PILOT_NODES = 200_000, 2_000_000
# A lender is sifted as if for this many evaluations for each borrower, and this many at most.
_EVALUATIONS_PER_BORROWER, _LENDER_EVALUATIONS = 4000, 20_000


def build_diagrams(
    graph: Graph,
    units: Sequence[Sequence[int]],
    budget: Budget,
    runtime: Runtime,
    gauge: Callable[[], Gauge],
    precedents: list[Precedent],
) -> list[Diagram]:
    """One diagram for each unit of roots. `precedents` are of this graph, and are added to.

    The gauge is made only if the units are enclosed.
    """
    if not (budget.enclose and units):
        return _exact(graph, units, budget, runtime, precedents, Effort(math.inf))
    if not budget.history.enclosed:
        if found := exact_if_cheap(graph, units, budget, runtime, precedents):
            return found
        budget.history.enclosed = True
    from opsa_uq.diagrams.logic.narrowing import enclosed

    return enclosed(graph, units, budget, runtime, gauge())


def exact_if_cheap(
    graph: Graph,
    units: Sequence[Sequence[int]],
    budget: Budget,
    runtime: Runtime,
    precedents: list[Precedent],
) -> list[Diagram] | None:
    """As `exact_or_none`. What is found for large logic is kept for the next run."""
    if graph.exchangeable or budget.seconds or len(graph.cone(chain(*units))) < WORTH_KEEPING:
        return exact_or_none(graph, units, budget, runtime, precedents)
    shape = Shape(graph, units, precedents)

    def build() -> Arrays:
        orders = list(shape.precedents)
        found = exact_or_none(shape.graph(), shape.units, budget, runtime, orders)
        arrays = Shape.as_arrays(orders[len(precedents) :])
        for name, width in _DIAGRAM_WIDTHS.items():
            arrays |= joined(name, [getattr(diagram, name) for diagram in found or ()], width)
        return arrays

    key = digest("diagrams", shape.key, f"{budget.node_limit} {budget.evaluations}")
    arrays = runtime.kept(key, build)
    precedents += shape.precedents_in(arrays)
    columns = zip(*(parted(name, arrays) for name in _DIAGRAM_WIDTHS), strict=True)
    diagrams = [Diagram(**dict(zip(_DIAGRAM_WIDTHS, own, strict=True))) for own in columns]
    return [
        replace(
            x, variables=np.where(x.variables < 0, x.variables, shape.nodes[x.variables.clip(0)])
        )
        for x in diagrams
    ] or None


def exact_or_none(
    graph: Graph,
    units: Sequence[Sequence[int]],
    budget: Budget,
    runtime: Runtime,
    precedents: list[Precedent],
) -> list[Diagram] | None:
    """One exact diagram for each unit of roots, or None if that is not cheap for the whole job."""
    steps = _STEPS_PER_JOB + _STEPS_PER_UNIT * len(units)
    job = Effort(steps * max(budget.node_limit / NODE_LIMIT, 1))
    try:
        return _exact(graph, units, budget, runtime, precedents, job)
    except LimitError:
        return None


def _exact(
    graph: Graph,
    units: Sequence[Sequence[int]],
    budget: Budget,
    runtime: Runtime,
    precedents: list[Precedent],
    job: Effort,
) -> list[Diagram]:
    # The draws of a counted group have an order of their own, so they neither lend nor borrow.
    drawn = [uses_draws(graph, roots) for roots in units]
    variables = [
        0 if apart else _bits(graph.support(x)) for x, apart in zip(units, drawn, strict=True)
    ]
    efforts: dict[int, Effort] = {}
    diagrams: dict[int, Diagram] = {}

    def build(inner: Runtime, may_wait: bool, later: Sequence[int], at: int) -> Diagram | None:
        """None for one that is hard, and may wait for the others' orders."""
        plain = replace(budget, effort=efforts[at])
        if drawn[at]:
            return build_diagram(graph, units[at], plain, inner)
        circuit = circuit_of(graph, units[at])
        lenders = _lenders(variables[at], precedents)
        built = _under_borrowed_order(circuit, lenders, plain, len(graph.args))
        own = _as_lender(plain, sum(_covers(variables[at], x) for x in later))
        several = may_wait and (len(units) > 1 or len(units[at]) > 2)
        if built is None and several and variables[at].bit_count() >= _FEWEST_VARIABLES:
            with suppress(LimitError):
                return diagram_of(circuit, _at_most(own, _QUICK_NODES), inner)
            lenders = _pilot(graph, units[at], plain, inner) if len(units[at]) > 1 else []
            built = _under_borrowed_order(circuit, lenders, plain, len(graph.args))
            if built is None:
                return None
        return diagram_of(circuit, own, inner, built)

    waves, waiting = _waves(variables), list[int]()
    while waves or waiting:
        may_wait = bool(waves)
        wave = waves.pop(0) if waves else [waiting.pop(0)]
        inner = runtime if len(wave) == 1 else runtime.quiet()
        later = [variables[at] for at in chain(*waves, waiting)]
        efforts.update({at: Effort(job.allowed - job.spent) for at in wave})
        found = runtime.map("", partial(build, inner, may_wait, later), wave)
        try:
            for at, diagram in zip(wave, found, strict=True):
                job.spent += efforts[at].spent
                if diagram is None:
                    waiting.append(at)
                else:
                    diagrams[at] = diagram
                    runtime.report(_STAGE * (len(units) > 1), len(diagrams), len(units))
                foreseen = _STEPS_IF_WAITING * len(waiting) if len(waiting) > _FEW_WAITING else 0
                if job.spent + foreseen > job.allowed and len(diagrams) < len(units):
                    raise LimitError("the decision diagrams take more than the job's steps")
        finally:
            # This stops any thread that is still at work.
            for at in wave:
                efforts[at].allowed = 0
        precedents += [
            Precedent(_flattened(diagrams[at]), variables[at], len(diagrams[at].nodes))
            for at in wave[:_LARGEST_WAVE]
            if at in diagrams and variables[at].bit_count() >= _FEWEST_VARIABLES
        ]
    return [diagrams[at] for at in range(len(units))]


def _bits(nodes: Sequence[int]) -> int:
    return sum(1 << node for node in nodes if node >= 0)


def _at_most(budget: Budget, nodes: int) -> Budget:
    return replace(budget, node_limit=min(budget.node_limit, nodes))


def _as_lender(budget: Budget, borrowers: int) -> Budget:
    """A poor order costs every borrower dear, even if each is evaluated only once."""
    worth = min(borrowers * _EVALUATIONS_PER_BORROWER, _LENDER_EVALUATIONS)
    return replace(budget, evaluations=max(budget.evaluations, worth))


def _pilot(graph: Graph, roots: Sequence[int], budget: Budget, runtime: Runtime) -> list[Precedent]:
    """Many roots together mislead the race. The widest alone often finds an order for all."""
    circuit = circuit_of(graph, [max(roots, key=lambda root: len(graph.support([root])))])
    sifted = replace(_at_most(budget, _PILOT_NODES), evaluations=_LENDER_EVALUATIONS)
    try:
        diagram = diagram_of(circuit, sifted, runtime)
    except LimitError:
        return []
    return [
        Precedent(
            _flattened(diagram), _bits(circuit.leaves.tolist()), len(roots) * len(diagram.nodes)
        )
    ]


def _likeness(first: int, second: int) -> float:
    return (first & second).bit_count() / (first | second).bit_count()


def _waves(variables: Sequence[int]) -> list[list[int]]:
    """Each wave borrows from those before it, and so starts with circuits that differ most."""
    by_size = sorted(range(len(variables)), key=lambda at: -variables[at].bit_count())
    large = [at for at in by_size if variables[at].bit_count() >= _FEWEST_VARIABLES]
    waves: list[list[int]] = []
    placed: dict[int, int] = {}
    for limit in _WAVES:
        waves.append([])
        for at in large:
            if len(waves[-1]) < _LARGEST_WAVE and all(
                _likeness(variables[at], other) < limit for other in placed.values()
            ):
                waves[-1].append(at)
                placed[at] = variables[at]
    waves.append([at for at in range(len(variables)) if at not in placed])
    return [wave for wave in waves if wave]


def _covers(lender: int, borrower: int) -> bool:
    count = borrower.bit_count()
    return count >= _FEWEST_VARIABLES and (lender & borrower).bit_count() >= _COVERED * count


def _lenders(variables: int, precedents: Sequence[Precedent]) -> list[Precedent]:
    able = [x for x in precedents if _covers(x.variables, variables)]
    return sorted(able, key=lambda x: -_likeness(x.variables, variables))[:_LENDERS]


def _under_borrowed_order(
    circuit: Circuit, lenders: Sequence[Precedent], budget: Budget, graph_size: int
) -> Built | None:
    if not lenders:
        return None
    blocks, _ = next(candidate_orders(circuit))
    best, steps, effort = None, 1 << 62, budget.effort or Effort(math.inf)
    for lender in lenders:
        allowed = min(steps, _STEPS_PER_NODE * lender.size + _FREE_STEPS)
        allowed = int(min(allowed, effort.allowed - effort.spent))
        try:
            order = _borrowed(circuit, blocks, lender, graph_size)
            builder = Builder(circuit, order, budget.node_limit)
            builder.advance(allowed)
        except (TableFullError, LimitError):
            effort.spent += allowed
            continue
        effort.spent += builder.steps
        if not builder.finished:
            continue
        built = builder.built(np.repeat(builder.output_edges()[:, None], 2, axis=1))
        if best is None or len(built.nodes) < len(best.nodes):
            best, steps = built, builder.steps
        if len(best.nodes) * budget.evaluations < _CHEAP_EVALUATIONS:
            break
    return best


def _borrowed(circuit: Circuit, blocks: Order, lender: Precedent, graph_size: int) -> Order:
    """A module goes where its first variable was, and a new variable next to its gate's first."""
    unplaced = 2 * len(lender.order) + 1
    of_node = np.full(graph_size, unplaced, np.int32)
    of_node[lender.order] = 2 * np.arange(len(lender.order)) + 1
    places = np.full(circuit.first_gate + len(circuit.needed), unplaced, np.int32)
    own = np.flatnonzero(circuit.leaves >= 0)
    places[1 + own] = of_node[circuit.leaves[own]]
    signals = np.arange(len(places), dtype=np.int32)
    signals[1 + circuit.module_leaves] = circuit.outputs[circuit.root_count :] >> 1
    _place(circuit.starts, signals[circuit.args >> 1], places, unplaced)
    return blocks.sorted_by(places[signals[1 : circuit.first_gate]])


@kernel
def _place(starts: Indices, children: Indices, places: Indices, unplaced: int) -> None:
    first_gate = len(places) - len(starts) + 1
    for gate in range(len(starts) - 1):
        for at in range(starts[gate], starts[gate + 1]):
            places[first_gate + gate] = min(places[first_gate + gate], places[children[at]])
    for gate in range(len(starts) - 2, -1, -1):
        for at in range(starts[gate], starts[gate + 1]):
            if places[children[at]] == unplaced:
                places[children[at]] = places[first_gate + gate] - 1


def _flattened(diagram: Diagram) -> Indices:
    """The variables from top to bottom, with each module's in its place."""
    starts, variables = diagram.block_starts.tolist(), diagram.variables.tolist()
    found, pending = [], variables[: starts[1]][::-1]
    while pending:
        variable = pending.pop()
        if variable >= 0:
            found.append(variable)
        else:
            pending += variables[starts[-variable] : starts[1 - variable]][::-1]
    return np.array(found, np.int32)
