"""A diagram that borrows its order is of the same function as one that does not."""

import numpy as np
import pytest
from pytest import approx

from opsa_uq.diagrams.logic import related, search
from opsa_uq.diagrams.logic.diagram import Budget
from opsa_uq.diagrams.program.compile import compile_terms
from opsa_uq.diagrams.program.terms import Terms
from opsa_uq.runtime import Runtime


def sequences(seed):
    """Eight sums of products over much the same systems, each with an event of its own."""
    rng, terms = np.random.default_rng(seed), Terms()
    graph = terms.graph

    def event():
        return terms.variable(f"e{len(graph.args)}", terms.constant(rng.uniform(0.01, 0.2)))

    def some(literals, count):
        return rng.choice(literals, count, replace=False).tolist()

    supports = [graph.any_of([event(), event()]) for _ in range(6)]
    trains = [graph.any_of([event(), event(), event(), *some(supports, 2)]) for _ in range(24)]
    systems = [graph.at_least(2, trains[at : at + 3]) for at in range(0, 24, 3)]
    roots = []
    for _ in range(8):
        a, b, c, *rest = some(systems, 7)
        roots.append(graph.any_of([graph.all_of([a, b, c ^ 1]), graph.all_of([*rest, event()])]))
    return terms, [terms.chance(root) for root in roots]


@pytest.mark.parametrize("seed", range(3))
def test_borrowed_orders_give_the_same_probabilities(monkeypatch, seed):
    def points(jobs):
        return compile_terms(*sequences(seed), Budget(), Runtime(jobs)).point().tolist()

    borrow, borrowed = related._under_borrowed_order, []
    monkeypatch.setattr(
        related, "_under_borrowed_order", lambda *x: borrowed.append(found := borrow(*x)) or found
    )
    found = points(1)
    assert sum(built is not None for built in borrowed) >= 4
    assert points(3) == found
    monkeypatch.setattr(related, "_FEWEST_VARIABLES", 10**6)
    assert points(1) == approx(found, rel=1e-12)


def test_only_a_diagram_that_lends_its_order_is_sifted_for_a_point_value(monkeypatch):
    shrink, asked = search.shrunk, []
    monkeypatch.setattr(search, "shrunk", lambda *x: asked.append(x[1]) or shrink(*x))
    terms, outputs = sequences(0)
    compile_terms(terms, outputs, Budget(), Runtime(1))
    assert asked[0] == related._LENDER_EVALUATIONS and asked[-1] == 1
    asked.clear()
    terms, outputs = sequences(0)
    compile_terms(terms, outputs[:1], Budget(), Runtime(1))
    assert asked == [1]
