"""Sampling: closed forms, the reported error, shared levels, and digits that never move."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import opsa_uq
from engine import brute
from engine.brute import Tree, load
from engine.known_means import using
from opsa_uq.bounds.levels import Levels

PAIR = brute.gates(TOP=("and", "a", "b")) + brute.events(a=0.01, b=0.02)
LOGNORMAL = {"kind": "lognormal", "error-factor": 3}
SIGMA = math.log(3) / stats.norm.ppf(0.95)


@pytest.mark.parametrize("streams", [1, 3, 40])
@pytest.mark.parametrize("total", [7, 1000, 4321])
def test_levels_are_stratified_independent_and_addressable(streams, total):
    levels = Levels([f"s{k}" for k in range(streams)], 0, total)
    drawn = levels[np.arange(total)]
    assert ((drawn > 0) & (drawn < 1)).all()
    assert (levels[np.array([5, 2])] == drawn[:, [5, 2]]).all()
    if total > 100:
        assert all(stats.kstest(row, "uniform").statistic < 0.6 / total**0.5 for row in drawn)
        correlations = np.atleast_2d(np.corrcoef(drawn)) - np.eye(streams)
        assert np.abs(correlations).max() < 4.5 / total**0.5


def test_seed_zero_is_a_seed_and_others_differ(tmp_path):
    model = load(tmp_path, PAIR, {"*": LOGNORMAL})
    found = [opsa_uq.evaluate(model, seed=seed)["TOP"].quantile(0.5) for seed in (None, 0, 1)]
    assert found[0] == found[1] != found[2]


@pytest.mark.parametrize(
    ("study", "options", "variance"),
    [
        ({"input": [{"name": "*", **LOGNORMAL}]}, {}, 2),
        ({"input": [{"name": "*", **LOGNORMAL, "shared": True}]}, {}, 4),
        ({"input": [{"name": "*", **LOGNORMAL}]}, {"epistemic": "perfect"}, 4),
        ({"epistemic": "perfect", "input": [{"name": "*", **LOGNORMAL}]}, {}, 4),
        *(
            (
                {
                    "input": [{"name": "*", **LOGNORMAL, "group": "g"}],
                    "group": [{"name": "g", "dependence": "rank", "correlation": rank}],
                },
                {},
                2 + 4 * math.sin(math.pi * rank / 6),
            )
            for rank in (0.6, -0.5)
        ),
    ],
)
def test_a_product_of_lognormals(tmp_path, study, options, variance):
    result = opsa_uq.evaluate(load(tmp_path, PAIR, study), samples=100_000, **options)["TOP"]
    law = stats.lognorm(SIGMA * variance**0.5, scale=2e-4 * math.exp(-(SIGMA**2)))
    assert result.point == approx(2e-4)
    assert result.mean == approx((law.mean(),) * 2, rel=0.005)
    assert result.quantile(0.95) == approx((law.ppf(0.95),) * 2, rel=0.005)
    assert result.exceedance(4e-4) == approx((law.sf(4e-4),) * 2, abs=0.001)


def test_hybrid_takes_one_cut_and_perfect_one_quantile(tmp_path):
    body = brute.gates(TOP=("and", "a", ("not", "b"))) + brute.events(a=0.5, b=0.5)
    model = load(tmp_path, body, {"*": {"kind": "possibility", "support": [0, 1], "core": 0.5}})
    upper = {
        name: opsa_uq.evaluate(model, epistemic=name)["TOP"].mean.upper
        for name in ("independent", "hybrid", "perfect")
    }
    # The means of (1 - u/2)(1 - v/2), (1 - u/2)^2 and (1 + u)/2 x (1 - u/2).
    assert upper == approx({"independent": 9 / 16, "hybrid": 7 / 12, "perfect": 13 / 24}, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, 2, 12])
def test_the_standard_error_is_that_of_reruns(tmp_path, size):
    """Each parameter serves two events, so the mean is sampled. Its error errs on the high side."""
    pairs = {f"p{k}": (f"a{k}", f"b{k}") for k in range(size)}
    body = brute.gates(TOP=("or", *(("and", *pair) for pair in pairs.values())))
    body += "".join(using(name, *pair) for name, pair in pairs.items())
    model = load(tmp_path, body, {"p*": {"kind": "uniform", "lower": 0, "upper": 0.3}})
    runs = [opsa_uq.evaluate(model, samples=500, seed=seed)["TOP"] for seed in range(100)]
    means = np.array([run.mean.upper for run in runs])
    reported = np.sqrt(np.mean([run["method"]["standard_error"]["upper"] ** 2 for run in runs]))
    assert 1 < reported / means.std() < (1.7 if size > 1 else 5)
    assert abs(means.mean() - (1 - 0.97**size)) < 4 * means.std() / 100**0.5


def test_threads_never_change_a_digit(tmp_path):
    tree = Tree.random(3, 12)
    model = load(tmp_path, tree.xml([0.1] * 12), default="unified", error_factor=5)
    runs = [opsa_uq.precursor(model, "e1", "72h", jobs=jobs).to_json() for jobs in (1, 3)]
    assert runs[0] == runs[1]


def test_a_probability_is_cut_at_one_and_a_frequency_is_not(tmp_path):
    body = brute.gates(TOP=("or", "a")) + brute.events(a=0.5)
    body += '<define-initiating-event name="I"><frequency value="0.5"/></define-initiating-event>'
    model = load(tmp_path, body, default="lognormal", error_factor=10)
    results = opsa_uq.evaluate(model, targets=["TOP", "I"])
    assert results["TOP"].quantile(0.95) == (1, 1)
    assert results["I"].quantile(0.95).upper > 1.8
    assert any("above 1" in warning for warning in results.warnings)


def test_frozen_scipy_distributions(tmp_path):
    model = load(tmp_path, PAIR, {"a": stats.beta(2, 98), "b": stats.uniform(0, 0.1)})
    assert opsa_uq.evaluate(model)["TOP"].mean == approx((0.001, 0.001), rel=0.005)


def test_the_possibility_distribution_of_the_result(tmp_path):
    model = load(tmp_path, PAIR, {"*": {"kind": "possibility", "support": [0, 1], "core": 0.2}})
    for cut in opsa_uq.evaluate(model)["TOP"]["possibility"]:
        expected = (0.2 * cut["alpha"]) ** 2, (1 - 0.8 * cut["alpha"]) ** 2
        assert (cut["lower"], cut["upper"]) == approx(expected, abs=1e-9)


def test_equal_samples_give_no_verdict_if_they_are_few(tmp_path):
    """The increase is above the threshold with probability 0.1."""
    sources = [
        {"kind": "point", "value": 1e-6, "weight": 0.9},
        {"kind": "uniform", "lower": 0.1, "upper": 0.2, "weight": 0.1},
    ]
    model = load(
        tmp_path, PAIR, {"b": {"kind": "combination", "rule": "mixture", "sources": sources}}
    )
    runs = [opsa_uq.precursor(model, "a", 72, samples=10, seed=seed)["TOP"] for seed in range(12)]
    assert any(run.exceedance(1e-6).plausibility == 0 for run in runs)
    assert {run.verdict for run in runs} == {"undecided"}


TWO_LEVEL = {"kind": "lognormal", "mu": {"kind": "interval", "lower": -10, "upper": -9}, "sigma": 1}


def quantile_exceedance(model, level, threshold, **options):
    result = opsa_uq.evaluate(model, quantiles=level, thresholds=threshold, **options)["TOP"]
    (found,) = result["quantile_exceedance"]
    return found["belief"], found["plausibility"]


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999, 0.99999])
def test_an_inner_quantile_is_bracketed_outward(tmp_path, level):
    """The product of two lognormals is one, so each end's quantile has a closed form."""
    model = load(tmp_path, PAIR, {"a": TWO_LEVEL, "b": {"kind": "lognormal", "mu": -9, "sigma": 1}})
    least, most = np.exp(np.array([-19, -18]) + 2**0.5 * stats.norm.ppf(level))
    for seed in range(4):
        assert quantile_exceedance(model, level, 0.97 * most, seed=seed)[1] == 1
        assert quantile_exceedance(model, level, 1.03 * least, seed=seed)[0] == 0
    if level < 0.99:
        assert quantile_exceedance(model, level, 1.3 * most) == (0, 0)
        assert quantile_exceedance(model, level, 0.7 * least) == (1, 1)


def test_an_inner_grid_stops_at_jumps_and_at_its_end(tmp_path):
    lone = load(tmp_path, brute.gates(TOP=("or", "a")) + brute.events(a=0.01), {"a": TWO_LEVEL})
    assert quantile_exceedance(lone, 0.99999, 0.9 * math.exp(-9 + stats.norm.ppf(0.99999)))[1] == 1
    step = '<ite><gt><parameter name="p"/><float value="0"/></gt><float value="0.5"/>'
    body = brute.gates(TOP=("or", "a")) + brute.parameters(p=0.1)
    body += brute.events(a=step + '<float value="0.1"/></ite>')
    spread = {"kind": "interval", "lower": 1, "upper": 2}
    model = load(tmp_path, body, {"p": {"kind": "normal", "mean": 0, "sd": spread}})
    assert quantile_exceedance(model, 0.5, 0.2)[0] == 0


def test_an_inner_quantile_at_an_atom(tmp_path):
    atoms = {"kind": "dempster-shafer", "focal": [[1e-4, 1e-4, 0.95], [0.5, 0.5, 0.05]]}
    body = brute.gates(TOP=("or", "a", "b")) + brute.events(a=0.01, b=0.02)
    model = load(tmp_path, body, {"a": TWO_LEVEL, "b": atoms})
    assert quantile_exceedance(model, 0.95, 0.1)[0] == 0


def test_a_member_keeps_its_groups_levels_in_a_target_without_the_others(tmp_path):
    own = [f"e{n}" for n in range(10)]
    body = brute.gates(A=("or", "a", *own), B=("or", "b", *own))
    body += brute.events(**dict.fromkeys(["a", "b", *own], 0.01))
    lognormal = {"kind": "lognormal", "error-factor": 3}
    entries = dict.fromkeys(own, lognormal) | dict.fromkeys("ab", lognormal | {"group": "G"})
    model = load(tmp_path, body, entries)
    alone, beside = (opsa_uq.evaluate(model, targets=x)["A"] for x in ("A", ["A", "B"]))
    assert alone.quantile(0.95) == approx(beside.quantile(0.95), rel=1e-12)
