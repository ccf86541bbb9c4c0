import math
from fractions import Fraction

import numpy as np
import pytest

from logic.support import aralia, aralia_expected, build, evaluate, gate_chain, random_formula
from opsa_uq.diagrams.logic import selection
from opsa_uq.diagrams.logic.cutsets import CutSets
from opsa_uq.diagrams.logic.diagram import Budget
from opsa_uq.diagrams.logic.graph import Graph
from opsa_uq.errors import LimitError


def minimal_solutions(table):
    found = []
    for state in np.flatnonzero(table).tolist():
        if not any(state & smaller == smaller for smaller in found):
            found.append(state)
    return [tuple(k + 1 for k in range(s.bit_length()) if s >> k & 1) for s in found]


def cut_sets(graph, roots):
    return CutSets(build(graph, roots), 0, Budget())


@pytest.mark.slow
def test_the_aralia_trees_give_their_known_values(shared_data):
    expected = aralia_expected(shared_data)
    assert len(expected) == 34
    for name, (probability, count) in expected.items():
        graph, roots = aralia(shared_data, name)
        diagram = build(graph, roots, jobs=2)
        found = evaluate(diagram, np.full(len(graph.args), 0.01))[0, 0, 0]
        assert found == pytest.approx(probability, rel=1e-9, abs=0), name
        assert CutSets(diagram, 0, Budget()).count() == count, name


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(0, 600, 100))
def test_random_formulas_match_brute_force(seed):
    rng = np.random.default_rng(seed)
    for formula in range(seed, seed + 100):
        graph, roots, tables = random_formula(formula)
        size = len(graph.args)
        p = rng.random(size) if formula % 2 else rng.choice([0, 0.125, 0.5, 0.5, 0.75, 1], size)
        first = cut_sets(graph, roots)
        for index, table in enumerate(tables):
            found = first.of_root(index)
            truth = {s: math.prod(p[list(s)]) for s in minimal_solutions(table)}
            assert found.count() == len(truth)
            assert found.rare_event(p) == pytest.approx(sum(truth.values()), rel=1e-12)
            bound = 1 - math.prod(1 - Fraction(value) for value in truth.values())
            assert found.min_cut_upper_bound(p) == pytest.approx(float(bound), rel=1e-12, abs=0)
            for cutoff, order in [(None, None), (0.125, None), (None, 2), (0.0625, 3), (1, 0)]:
                kept = {
                    s: value
                    for s, value in truth.items()
                    if value >= (cutoff or 0) and (order is None or len(s) <= order)
                }
                assert found.count(p, cutoff, order) == len(kept)
                for n in (1, 3, 1000):
                    best = found.most_probable(p, n, cutoff, order)
                    values = pytest.approx(sorted(kept.values(), reverse=True)[:n])
                    assert [value for _, value in best] == values
                    assert [kept[s] for s in dict(best)] == values


def product_of_sums(factors, width):
    """Each factor is a single event or one of `width` pairs."""
    graph = Graph()

    def factor(k):
        pairs = [graph.all_of([graph.variable((k, j, i)) for i in (0, 1)]) for j in range(width)]
        return graph.any_of([graph.variable(k), *pairs])

    return graph, [graph.all_of([factor(k) for k in range(factors)])]


def test_counts_beyond_64_bits_are_exact_within_limits_too():
    graph, roots = product_of_sums(60, 4)
    found, p = cut_sets(graph, roots), np.full(len(graph.args), 0.1)
    within = sum(math.comb(60, pairs) * 4**pairs for pairs in range(31))
    assert found.count() == 5**60
    assert found.count(max_order=90) == within
    assert found.count(p, cutoff=1e-90) == within
    best = found.most_probable(p, 500)
    assert [len(events) for events, _ in best] == [60] + [61] * 240 + [62] * 259
    assert found.most_probable(p, 100) == best[:100]
    assert found.min_cut_upper_bound(p) == pytest.approx(0.14**60, rel=1e-12, abs=0)


def test_a_hopeless_count_stops_at_a_stated_limit(monkeypatch):
    monkeypatch.setattr(selection, "STEP_LIMIT", 1000)
    graph, roots = product_of_sums(60, 4)
    p = np.random.default_rng(0).uniform(0.1, 0.2, len(graph.args))
    with pytest.raises(LimitError, match="1,000 steps"):
        cut_sets(graph, roots).count(p, cutoff=1e-80)


def test_the_node_limit_is_stated(shared_data):
    with pytest.raises(LimitError, match="100 nodes"):
        CutSets(build(*aralia(shared_data, "baobab1")), 0, Budget(node_limit=100))


def test_rare_event_gives_one_sum_a_sample():
    graph = Graph()
    roots = [graph.at_least(2, [graph.variable(k) for k in range(3)])]
    p = np.random.default_rng(0).random((len(graph.args), 700_000))
    expected = p[1] * p[2] + p[1] * p[3] + p[2] * p[3]
    np.testing.assert_allclose(cut_sets(graph, roots).rare_event(p), expected, rtol=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize("modular", [False, True])
def test_a_chain_of_50_000_gates(modular):
    graph, root = gate_chain(50_000, modular)
    found = cut_sets(graph, [root])
    assert found.count() == 25_001 + (not modular)
    best = found.most_probable(np.full(len(graph.args), 0.5), 2)
    assert [value for _, value in best] == [0.5, 0.25]
