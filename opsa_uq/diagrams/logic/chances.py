"""What a truncated diagram says at one point, found without writing a tape."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from opsa_uq.diagrams.logic.circuit import Indices
from opsa_uq.diagrams.logic.diagram import OVER, UNDER, Diagram
from opsa_uq.diagrams.logic.graph import BOTH
from opsa_uq.diagrams.logic.table import HIGH, LEVEL, LOW
from opsa_uq.diagrams.logic.truncation import Floats
from opsa_uq.jit import kernel


def root_bounds(diagram: Diagram, probabilities: Floats) -> Floats:
    """Indexed [end, root], for probabilities by graph node."""
    return _bounds(diagram, diagram.roots, probabilities)


def module_bounds(diagram: Diagram, probabilities: Floats) -> Floats:
    return _bounds(diagram, diagram.modules, probabilities)


def surely_failing(diagram: Diagram) -> Diagram:
    """One side of an enclosure: its cut sets are cut sets of the logic, though maybe not all."""
    if diagram.exact:
        return diagram
    # A module that holds while nothing has failed is failed where it is surely false.
    holds = module_bounds(diagram, np.zeros(1 + diagram.variables.max()))[UNDER] == 1
    return replace(
        diagram,
        roots=diagram.roots[:, [UNDER, UNDER]],
        modules=np.where(
            holds[:, None], diagram.modules[:, [OVER, OVER]], diagram.modules[:, [UNDER, UNDER]]
        ),
        polarity=np.full_like(diagram.polarity, BOTH),
    )


def _bounds(diagram: Diagram, edges: Indices, probabilities: Floats) -> Floats:
    nodes = diagram.nodes
    upward = np.argsort(-nodes[:, LEVEL], kind="stable")[1:]
    bounds = np.zeros((2 * len(nodes), 2))
    bounds[1] = 1
    modules = np.ascontiguousarray(diagram.modules)
    _edge_bounds(nodes, upward, diagram.variables, modules, probabilities, bounds)
    return np.array([bounds[edges[:, end], end] for end in (UNDER, OVER)])


@kernel
def _edge_bounds(
    nodes: Indices,
    upward: Indices,
    variables: Indices,
    modules: Indices,
    probabilities: Floats,
    bounds: Floats,
) -> None:
    """Each edge has bounds of its own, so that nothing is found as one minus its complement."""
    for node in upward:
        variable = variables[nodes[node, LEVEL]]
        if variable >= 0:
            least = most = probabilities[variable]
            least_rest = most_rest = 1 - least
        else:
            under, over = modules[-1 - variable, UNDER], modules[-1 - variable, OVER]
            least, most_rest = bounds[under, UNDER], bounds[under ^ 1, OVER]
            most, least_rest = bounds[over, OVER], bounds[over ^ 1, UNDER]
        for sign in range(2):
            for end in range(2):
                high = bounds[nodes[node, HIGH] ^ sign, end]
                low = bounds[nodes[node, LOW] ^ sign, end]
                one, other = least * high + most_rest * low, most * high + least_rest * low
                bounds[2 * node + sign, end] = max(one, other) if end else min(one, other)
