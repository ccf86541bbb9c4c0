"""Terms for a statement of dependence between events."""

from __future__ import annotations

from collections.abc import Sequence

from opsa_uq.diagrams.program.terms import Terms
from opsa_uq.model.study import Objective
from opsa_uq.plant.objective.gates import EXTREMES, given
from opsa_uq.plant.objective.joint import frank, joint_mean


def mean_over_states(
    terms: Terms, statement: Objective, nodes: Sequence[int], values: Sequence[int]
) -> int:
    """`values` has a term for each joint state of the variables `nodes`."""
    probabilities = [terms.key(node).probability for node in nodes]
    if len(set(values)) == 1:
        return values[0]
    if statement.dependence == "independent":
        for p in probabilities:
            pairs = zip(values[::2], values[1::2], strict=True)
            values = [terms.apply("blend", p, *pair) for pair in pairs]
        return values[0]
    if statement.dependence in EXTREMES:
        return terms.custom(joint_mean(len(nodes), statement.dependence), *probabilities, *values)
    first, second = probabilities
    both = _both(terms, statement, first, second)
    only_first, only_second = (
        terms.probability(terms.apply("sub", p, both)) for p in probabilities
    )
    either = terms.apply("add", first, only_second)
    neither = terms.probability(terms.apply("sub", terms.constant(1), either))
    cells = zip((neither, only_first, only_second, both), values, strict=True)
    return terms.total(terms.apply("mul", cell, value) for cell, value in cells)


def conditional(terms: Terms, statement: Objective, known: int, other: int) -> int:
    """P(other | known), from the terms for the two probabilities."""
    if statement.dependence in EXTREMES:
        return terms.custom(given(statement.dependence), known, other)
    # For an event of probability 0, this is the limit.
    known = terms.apply("max", known, terms.constant(1e-150))
    both = _both(terms, statement, known, other)
    return terms.apply("share", both, terms.probability(terms.apply("sub", known, both)))


def _both(terms: Terms, statement: Objective, first: int, second: int) -> int:
    apply, one = terms.apply, terms.constant(1)
    product = apply("mul", first, second)
    if not statement.parameter:
        return product
    if statement.dependence == "frank":
        return terms.custom(frank(statement.parameter), first, second)
    spread = apply(
        "sqrt",
        apply("mul", product, apply("mul", *(apply("sub", one, p) for p in (first, second)))),
    )
    both = apply("add", product, apply("mul", terms.constant(statement.parameter), spread))
    # Not every correlation fits two given probabilities; the nearest one that does is taken.
    least = apply("max", apply("sub", apply("add", first, second), one), terms.constant(0))
    return apply("min", apply("max", both, least), apply("min", first, second))
