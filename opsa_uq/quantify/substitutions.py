"""MEF's substitutions: delete terms, recovery rules and exchange events."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from opsa_uq.errors import LimitError, Location
from opsa_uq.logic.cutsets import CutSets
from opsa_uq.logic.diagram import Budget
from opsa_uq.logic.graph import FALSE, TRUE, Graph
from opsa_uq.logic.search import build_diagram
from opsa_uq.model import Formula, Reference, Substitution
from opsa_uq.program.terms import Variable
from opsa_uq.quantify.scope import Scope
from opsa_uq.runtime import Runtime

CUT_SET_LIMIT = 200_000


class _Rule(NamedTuple):
    hypothesis: int
    #: The graph's nodes that it takes out of a cut set.
    source: frozenset[int]
    target: int


def applied(
    graph: Graph, literals: Sequence[int], rules: Sequence[Substitution], scope: Scope
) -> tuple[int, ...]:
    """Rules with no source are logic: where the hypothesis holds, so must the target."""
    present = {_identity(graph, node): 2 * node for node in graph.support(literals)}

    def read(formula: Formula | Reference) -> int:
        # An event is the one in the logic, even if that has another probability by now.
        literal = scope.literal(formula)
        same = {n: present.get(_identity(graph, n), 2 * n) for n in graph.support([literal])}
        return graph.substitute([literal], same)[0]

    constraints, edits = [], []
    for rule in rules:
        hypothesis = read(rule.hypothesis)
        target = int(rule.target) if isinstance(rule.target, bool) else read(Reference(rule.target))
        if rule.source:
            source = graph.support([read(Reference(name)) for name in rule.source])
            edits.append(_Rule(hypothesis, frozenset(source), target))
        else:
            constraints.append(graph.any_of((hypothesis ^ 1, target)))
    constrained = (graph.all_of(constraints), *literals)
    if not edits:
        return constrained
    return (_rewritten(graph, graph.all_of(constrained), edits, rules[0].where),)


def _identity(graph: Graph, node: int) -> Hashable:
    key = graph.keys[node]
    return (key.event, key.copy) if isinstance(key, Variable) else key


def _rewritten(graph: Graph, root: int, edits: Sequence[_Rule], where: Location) -> int:
    """Rules with a source have only a cut-set meaning: the union of the edited minimal cut sets."""
    budget = Budget()
    family = CutSets(build_diagram(graph, [root], budget, Runtime(jobs=1)), 0, budget)
    count = family.count()
    if count > CUT_SET_LIMIT:
        raise LimitError(
            f"a substitution with a source edits the minimal cut sets one by one, and there are "
            f"{count:,}; the limit is {CUT_SET_LIMIT:,}",
            where,
        )
    supports = [graph.support([hypothesis]) for hypothesis, _, _ in edits]
    products = []
    for nodes, _ in family.most_probable(np.full(len(graph.args), 0.5), count):
        removed: set[int] = set()
        added = []
        for (hypothesis, source, target), support in zip(edits, supports, strict=True):
            state = {node: TRUE if node in nodes else FALSE for node in support}
            if graph.substitute([hypothesis], state) == [TRUE]:
                removed |= source
                added.append(target)
        products.append(graph.all_of([2 * node for node in nodes if node not in removed] + added))
    return graph.any_of(products)
