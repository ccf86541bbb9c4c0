import numpy as np
import pytest
from scipy.special import bdtrc

from logic.support import all_states, aralia, build, evaluate, random_formula
from opsa_uq.diagrams.logic import race
from opsa_uq.diagrams.logic.arrangement import Layout
from opsa_uq.diagrams.logic.circuit import Order, circuit_of
from opsa_uq.diagrams.logic.diagram import Budget
from opsa_uq.diagrams.logic.graph import FALLS, FALSE, RISES, TRUE, Graph
from opsa_uq.diagrams.logic.table import HIGH, LEVEL, LOW
from opsa_uq.errors import LimitError
from opsa_uq.runtime import Runtime


def assert_well_formed(diagram):
    nodes = diagram.nodes[1:]
    children = nodes[:, [HIGH, LOW]] >> 1
    assert (children <= np.arange(len(nodes))[:, None]).all()
    assert (diagram.nodes[children, LEVEL] > nodes[:, [LEVEL]]).all()
    assert (nodes[:, HIGH] != nodes[:, LOW]).all()
    assert not (nodes[:, LOW] & 1).any()
    assert len(np.unique(nodes[:, :3], axis=0)) == len(nodes)
    used = {0, *children.flat, *(diagram.roots >> 1).flat, *(diagram.modules >> 1).flat}
    assert len(used) == len(diagram.nodes)


@pytest.mark.slow
@pytest.mark.parametrize("evaluations", [1, 10**9])
def test_random_formulas_keep_their_truth_tables(evaluations):
    for seed in range(400):
        graph, roots, tables = random_formula(seed, most_variables=9)
        diagram = build(graph, roots, evaluations=evaluations)
        assert diagram.exact
        assert_well_formed(diagram)
        assert (evaluate(diagram, all_states(graph))[:, 0] == tables).all(), seed


def test_polarity_covers_how_the_roots_depend_on_their_own_variables():
    for seed in range(200):
        graph, roots, tables = random_formula(seed, most_variables=8)
        diagram = build(graph, roots)
        if len(diagram.modules):
            continue
        for variable, polarity in zip(diagram.variables, diagram.polarity, strict=True):
            halves = np.array(tables, int).reshape(-1, 2, 1 << (variable - 1))
            change = halves[:, 1] - halves[:, 0]
            assert polarity & RISES or change.max() <= 0
            assert polarity & FALLS or change.min() >= 0


def test_roots_may_be_constant_plain_repeated_or_negated():
    graph = Graph()
    a, b = graph.variable("a"), graph.variable("b")
    both = graph.all_of([a, b])
    probabilities = np.array([0, 0.25, 0.5, 0])
    values = {FALSE: 0, TRUE: 1, a: 0.25, a ^ 1: 0.75, both: 0.125, both ^ 1: 0.875}
    for roots in [[root] for root in values] + [[*values, *values]]:
        found = evaluate(build(graph, roots, evaluations=10**9), probabilities)[:, 0, 0]
        assert found.tolist() == [values[root] for root in roots]
    assert build(graph, []).roots.shape == (0, 2)


@pytest.mark.slow
def test_threads_do_not_change_the_diagram(shared_data):
    graph, roots = aralia(shared_data, "edf9203")
    one, three = (build(graph, roots, jobs=jobs, evaluations=20_000) for jobs in (1, 3))
    assert np.array_equal(one.nodes[:, :3], three.nodes[:, :3])
    assert np.array_equal(one.variables, three.variables)


@pytest.mark.parametrize(
    ("budget", "message"),
    [({"node_limit": 100_000}, "100,000 nodes"), ({"seconds": 0.01}, "0.01 s")],
)
def test_a_limit_is_stated(shared_data, budget, message):
    with pytest.raises(LimitError, match=message):
        build(*aralia(shared_data, "nus9601"), **budget)


@pytest.mark.parametrize(("needed", "size"), [(2, 3000), (2999, 3000), (60, 120)])
def test_a_wide_vote_is_binomial(needed, size):
    graph = Graph()
    root = graph.at_least(needed, [graph.variable(k) for k in range(size)])
    p = needed / size
    found = evaluate(build(graph, [root]), np.full(len(graph.args), p))[0, 0, 0]
    assert found == pytest.approx(bdtrc(needed - 1, size, p), rel=1e-9)


def test_a_vote_too_wide_to_expand_is_refused():
    graph = Graph()
    root = graph.at_least(5000, [graph.variable(k) for k in range(10_000)])
    with pytest.raises(LimitError, match="operations"):
        build(graph, [root])


@pytest.mark.slow
def test_many_evaluations_buy_a_smaller_diagram_of_the_same_value(shared_data):
    graph, roots = aralia(shared_data, "edf9203")
    plain, sifted = (build(graph, roots, evaluations=n) for n in (1, 20_000))
    assert_well_formed(sifted)
    assert len(sifted.nodes) < len(plain.nodes) / 2
    p = np.random.default_rng(0).random((len(graph.args), 3)) / 50
    np.testing.assert_allclose(evaluate(sifted, p), evaluate(plain, p), rtol=1e-12)


def test_a_slower_order_may_win_when_its_diagram_repays_the_wait(shared_data, monkeypatch):
    monkeypatch.setattr(race, "_LARGE", 0)
    circuit = circuit_of(*aralia(shared_data, "edfpa14q"))
    first, smaller = (
        race.Race(circuit, Budget(evaluations=n), Runtime(jobs=1)).run() for n in (1, 10**6)
    )
    assert len(smaller.nodes) < len(first.nodes)


def test_a_repeated_argument_is_laid_out_like_a_single_one():
    found = []
    for repeats in (1, 3):
        graph = Graph()
        a, b, c, d = (graph.variable(name) for name in "abcd")
        root = graph.at_least(2, [*[a] * repeats, b, graph.at_least(2, [a, c, d])])
        circuit = circuit_of(graph, [root])
        order = Order(np.arange(4, dtype=np.int32), np.array([0, 4], np.int32))
        found.append(Layout(circuit).improve(order)[0])
    assert found[0] == found[1]
