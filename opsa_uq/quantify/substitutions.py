"""MEF's substitutions: delete terms, recovery rules and exchange events."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from opsa_uq.errors import LimitError
from opsa_uq.logic.cutsets import CutSets
from opsa_uq.logic.diagram import Budget
from opsa_uq.logic.graph import FALSE, TRUE, Graph
from opsa_uq.logic.search import build_diagram
from opsa_uq.model import Reference, Substitution
from opsa_uq.quantify.scope import Scope
from opsa_uq.runtime import Runtime

CUT_SET_LIMIT = 200_000


def _target(rule: Substitution, scope: Scope) -> int:
    return (
        int(rule.target) if isinstance(rule.target, bool) else scope.literal(Reference(rule.target))
    )


def constraint(graph: Graph, rules: Sequence[Substitution], scope: Scope) -> int:
    """Rules with no source are logic: where the hypothesis holds, so must the target."""
    return graph.all_of(
        graph.any_of((scope.literal(rule.hypothesis) ^ 1, _target(rule, scope)))
        for rule in rules
        if not rule.source
    )


def rewritten(graph: Graph, root: int, rules: Sequence[Substitution], scope: Scope) -> int:
    """Rules with a source have only a cut-set meaning: the union of the edited minimal cut sets."""
    budget = Budget()
    family = CutSets(build_diagram(graph, [root], budget, Runtime(jobs=1)), 0, budget)
    count = family.count()
    if count > CUT_SET_LIMIT:
        raise LimitError(
            f"a substitution with a source edits the minimal cut sets one by one, and there are "
            f"{count:,}; the limit is {CUT_SET_LIMIT:,}",
            rules[0].where,
        )
    edits = [
        (
            scope.literal(rule.hypothesis),
            set(graph.support([scope.literal(Reference(name)) for name in rule.source])),
            _target(rule, scope),
        )
        for rule in rules
        if rule.source
    ]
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
