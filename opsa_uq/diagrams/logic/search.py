"""From roots of a graph to their exact diagram.

Work is counted in steps and never in seconds, so the result does not depend on threads or timing.
"""

from __future__ import annotations

from collections.abc import Sequence

from opsa_uq.diagrams.logic.bdd import Built
from opsa_uq.diagrams.logic.circuit import Circuit, circuit_of
from opsa_uq.diagrams.logic.diagram import Budget, Diagram
from opsa_uq.diagrams.logic.exchangeable import diagram_with_draws
from opsa_uq.diagrams.logic.graph import Graph
from opsa_uq.diagrams.logic.race import Race
from opsa_uq.diagrams.logic.sifting import shrunk
from opsa_uq.runtime import Runtime


def build_diagram(graph: Graph, roots: Sequence[int], budget: Budget, runtime: Runtime) -> Diagram:
    """Raises `LimitError` past the budget."""

    def build(circuit: Circuit, budget: Budget) -> Diagram:
        return diagram_of(circuit, budget, runtime)

    return diagram_with_draws(graph, roots, budget, build) or build(
        circuit_of(graph, roots), budget
    )


def diagram_of(
    circuit: Circuit, budget: Budget, runtime: Runtime, built: Built | None = None
) -> Diagram:
    """Shrinks what is `built` already, or else what the best order found builds."""
    borrowed = built is not None
    built = built or Race(circuit, budget, runtime).run()
    return as_diagram(circuit, shrunk(built, budget.evaluations, runtime, borrowed))


def as_diagram(circuit: Circuit, built: Built) -> Diagram:
    nodes, edges, order = built
    return Diagram(
        nodes=nodes,
        variables=circuit.leaves[order.leaves],
        roots=edges[: circuit.root_count],
        modules=edges[circuit.root_count :],
        block_starts=order.block_starts,
        polarity=circuit.polarity[order.leaves],
    )
