import numpy as np
import pytest

from logic.support import all_states, aralia, aralia_expected, build, evaluate, random_formula
from opsa_uq.diagrams.logic import enclosure
from opsa_uq.diagrams.logic.cutsets import CutSets
from opsa_uq.diagrams.logic.diagram import Budget
from opsa_uq.diagrams.logic.race import Race
from opsa_uq.errors import LimitError


def bounds_at(graph, roots, probability, **budget):
    weights = np.full(len(graph.args), probability)
    return evaluate(build(graph, roots, weights=weights, enclose=True, **budget), weights)[0, :, 0]


@pytest.mark.slow
def test_an_enclosure_holds_in_every_state_whatever_guided_it(monkeypatch):
    def give_up(_race):
        raise LimitError("no exact diagram")

    # These formulas are so small that they would otherwise come out exact.
    monkeypatch.setattr(Race, "run", give_up)
    rng, informative = np.random.default_rng(0), 0
    for seed in range(150):
        monkeypatch.setattr(enclosure, "_MOST_DECADES", seed % 3)
        monkeypatch.setattr(enclosure, "_LONGEST_STRIDE", 1)
        monkeypatch.setattr(enclosure, "_SLIGHT_PAIRS_PER_ARGUMENT", 32 if seed % 2 else 1)
        graph, roots, tables = random_formula(seed, most_variables=10, most_gates=30)
        weights = rng.choice([0, 1e-4, 0.01, 0.01, 0.1, 0.3, 1, np.nan], len(graph.args))
        budget = {"node_limit": int(rng.choice([1, 50, 1000])), "evaluations": 10 ** (seed % 10)}
        diagram = build(graph, roots, weights=weights, enclose=True, **budget)
        under, over = evaluate(diagram, all_states(graph)).transpose(1, 0, 2)
        assert (under <= tables).all(), seed
        assert (over >= tables).all(), seed
        informative += not diagram.exact and (under == over).any()
    assert informative > 20


@pytest.mark.slow
@pytest.mark.parametrize("name", ["baobab1", "cea9601", "das9601", "edfpa14p"])
def test_a_larger_limit_narrows_the_enclosure_of_a_known_value(shared_data, name):
    truth, widths = aralia_expected(shared_data)[name][0], []
    for limit in (200, 2000, 50_000):
        lower, upper = bounds_at(*aralia(shared_data, name), 0.01, node_limit=limit, tolerance=1e-9)
        # The table has twelve digits.
        assert lower <= truth * (1 + 1e-11)
        assert upper >= truth * (1 - 1e-11)
        widths.append(upper - lower)
    assert widths[0] > widths[1] > widths[2]


@pytest.mark.slow
def test_the_tree_of_unknown_value_is_enclosed_with_a_sixteenth_of_the_usual_limit(shared_data):
    lower, upper = bounds_at(
        *aralia(shared_data, "nus9601"), 0.01, seconds=0, node_limit=1 << 21, jobs=2
    )
    assert 1 < upper / lower < 1.25


def test_threads_do_not_change_an_enclosure(shared_data):
    graph, roots = aralia(shared_data, "cea9601")
    budget = {"weights": np.full(len(graph.args), 0.01), "enclose": True, "node_limit": 100_000}
    one, two = (build(graph, roots, jobs=n, **budget) for n in (1, 2))
    assert not one.exact
    assert np.array_equal(one.nodes[:, :3], two.nodes[:, :3])
    with pytest.raises(LimitError, match="exact diagram"):
        CutSets(one, 0, Budget())
