"""Means, against closed forms and brute force; weights; and the memory that samples may take."""

import itertools
import random
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import opsa_uq
from engine import brute, known_means
from engine.brute import Tree, events, gates, load, parameters
from engine.cut_set_edits import cut_sets_of, edited, union_probability
from engine.known_means import CASES, MASSES, atoms, errors, lognormal, runs, seen, using, values
from engine.test_rules import random_case
from opsa_uq.bounds.band import Law
from opsa_uq.bounds.sampled import _for_margins
from opsa_uq.errors import LimitError
from opsa_uq.methods import means

SLOW = ("hundreds_of_inputs", "no_failure_of_sixty")


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_hard_mean_is_within_its_error(tmp_path, name):
    off, stated = errors(*runs(name, tmp_path, range(1 if name in SLOW else 2)))
    assert (abs(off) <= 3 * stated).all()
    assert stated.max() < 0.04


@pytest.mark.slow
@pytest.mark.parametrize("name", ["four_lognormals", "shared_squared", "evidence_on_two"])
def test_two_errors_hold_nine_means_in_ten(tmp_path, name):
    off, stated = errors(*runs(name, tmp_path, range(20), samples=2000))
    assert (abs(off) <= 2 * stated).mean() >= 0.9
    assert stated.max() < 0.1


def test_the_references_are_the_published_ones():
    assert CASES["evidence_on_two"]()[2] == approx(1.444e-2, rel=5e-4)
    assert CASES["evidence_for_a_rare_atom"]()[2] * 5e-3 == approx(8.14e-6, rel=1e-3)


def random_model(seed):
    """Events take shared or own parameters, plainly, as a rate, or doubled and so cut off at 1.

    Each parameter has three values, one of them rare and large, so all combinations can be listed.
    """
    rng = random.Random(seed)
    trees = (
        Tree.random(k, 5, brute.ANY if seed % 2 else brute.COHERENT) for k in itertools.count(seed)
    )
    tree = next(tree for tree in trees if np.ptp(1.0 * tree.truth()))
    forms = {
        '<parameter name="{}"/>': lambda x: x,
        '<exponential><parameter name="{}"/><float value="3"/></exponential>': (
            lambda x: -np.expm1(-3 * x)
        ),
        '<mul><parameter name="{}"/><float value="2"/></mul>': lambda x: np.minimum(2 * x, 1),
    }
    owners = range(5) if seed % 3 == 0 else [rng.randrange(4) for _ in range(5)]
    chosen = [rng.choice(list(forms)) for _ in owners]
    laws = {}
    for owner in sorted(set(owners)):
        rare, low = 10 ** rng.uniform(-6, -2), 10 ** rng.uniform(-7, -3)
        laws[owner] = [low, 3 * low, rng.uniform(0.3, 0.9)], [0.6, 0.4 - rare, rare]
    body = tree.xml([form.format(f"p{k}") for form, k in zip(chosen, owners, strict=True)])
    body += parameters(**{f"p{k}": 1e-3 for k in laws})
    # Spreading each value a little makes the inputs continuous, so that they are sampled.
    study = {
        f"p{k}": {
            "kind": "combination",
            "rule": "mixture",
            "sources": [
                {"kind": "uniform", "lower": x * (1 - 1e-6), "upper": x * (1 + 1e-6), "weight": w}
                for x, w in zip(*law, strict=True)
            ],
        }
        for k, law in laws.items()
    }
    drawn = dict(zip(laws, brute.corners([law[0] for law in laws.values()]), strict=True))
    masses = brute.corners([law[1] for law in laws.values()]).prod(axis=0)
    chances = [forms[form](drawn[k]) for form, k in zip(chosen, owners, strict=True)]
    return tree, body, study, chances, masses


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(18))
def test_random_models_with_failures_and_evidence(tmp_path, seed):
    tree, body, study, chances, masses = random_model(seed)
    top, studies = tree.probability(chances), [study]
    if seed % 4 > 1:
        studies.append(seen(TOP=(3, 12)))
        masses = masses * stats.binom.pmf(3, 12, top.clip(0, 1))
    model, options = load(tmp_path, body, studies), {"targets": "TOP", "seed": seed}
    increase = tree.increase(chances, {"e0": True})
    found = [(opsa_uq.evaluate(model, **options)["TOP"], top)]
    if abs(increase).max() > 1e-12:
        found.append((opsa_uq.precursor(model, "e0", 8760, **options)["TOP"], increase))
    for result, truth in found:
        mean, error = np.average(truth, weights=masses), result["method"]["standard_error"]["upper"]
        size = np.average(abs(truth), weights=masses)
        assert abs(result.mean.upper - mean) <= 4 * error + 1e-10 * size
        assert error < 0.1 * size
        if seed % 3 == 0 and len(studies) == 1:
            assert "the mean is integrated, not sampled" in result["method"]["notes"]


@pytest.mark.parametrize("seed", range(8))
def test_integrated_ends_are_those_of_enumeration(tmp_path, seed):
    """A continuous input that hardly varies makes the same model a sampled one."""
    rng, tree = np.random.default_rng(seed), Tree.random(seed, 5, brute.COHERENT)
    study = brute.random_structures(rng, tree.names[1:], 3)
    for name in ("e1", "e2")[: seed % 3]:
        study[name]["group"] = "g"
    found = []
    for first in ({"kind": "point", "value": 0.2}, {"kind": "normal", "mean": 0.2, "sd": 1e-9}):
        model = load(tmp_path, tree.xml([0.1] * 5), {**study, "e0": first})
        found.append(opsa_uq.evaluate(model, targets="TOP")["TOP"])
    error = max(found[1]["method"]["standard_error"].values())
    assert found[1].mean == approx(found[0].mean, abs=4 * error + 1e-12)
    assert error < 1e-8 or seed % 3 == 2


def test_exclusive_sequences_that_share_a_parameter_are_linear(tmp_path):
    body = gates(A=("or", "a"), B=("or", "b")) + using("p", "a", "b")
    results = opsa_uq.evaluate(load(tmp_path, body, {"p": lognormal(1e-3, 30)}))
    assert results["A"].mean == approx([known_means.moment(1e-3, 30)] * 2, rel=1e-5)


def test_an_expression_undefined_beyond_the_samples_still_has_a_mean(tmp_path):
    body = gates(TOP=("or", "a")) + events(a='<sqrt><parameter name="p"/></sqrt>')
    model = load(
        tmp_path, body + parameters(p=0.06), {"p": {"kind": "normal", "mean": 0.06, "sd": 0.01}}
    )
    assert opsa_uq.evaluate(model)["TOP"].mean.upper == approx(0.06**0.5 * (1 - 1 / 288), rel=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_an_integrated_mean_under_rules(tmp_path, seed):
    """Two events have two values each, and a third, which hardly varies, makes it a sample."""
    rng, tree, points, exclusive, steps, body = random_case(seed)
    names = [name for name in tree.names if 0 < points[name] < 1]
    first, *others = rng.sample(names, 3)
    study = {name: atoms([0.02, 0.25], [0.5, 0.5]) for name in others}
    study[first] = {"kind": "normal", "mean": points[first], "sd": 1e-9}
    sets, cases = edited(cut_sets_of(tree), steps), itertools.product([0.02, 0.25], repeat=2)
    truth = [
        union_probability(sets, points | dict(zip(others, case, strict=True)), exclusive)
        for case in cases
    ]
    result = opsa_uq.evaluate(load(tmp_path, body, study), targets="TOP")["TOP"]
    error = result["method"]["standard_error"]["upper"]
    assert result.mean.upper == approx(np.mean(truth), abs=4 * error + 1e-12)


def test_a_program_too_large_for_a_full_search(tmp_path, monkeypatch):
    monkeypatch.setattr(means, "_EFFORT", 1e7)
    off, stated = errors(*runs("hundreds_of_inputs", tmp_path, range(2)))
    assert (abs(off) <= 3 * stated).all()
    assert stated.max() < 0.1


def test_a_mean_beyond_the_last_level_is_warned_of(tmp_path):
    body, study, _ = known_means.power(4, 1e-9, 30)
    assert any("a few samples" in x for x in opsa_uq.evaluate(load(tmp_path, body, study)).warnings)
    body, study, _ = known_means.power(3, 1e-6, 10)
    assert opsa_uq.evaluate(load(tmp_path, body, study)).warnings == []


def test_posterior_quantiles_and_exceedance(tmp_path):
    body = gates(TOP=("or", "a")) + events(a=1e-3)
    prior = {"a": {"kind": "beta", "alpha": 2, "beta": 1998}}
    model, law = load(tmp_path, body, [prior, seen(TOP=(15, 500))]), stats.beta(17, 2483)
    result = opsa_uq.evaluate(model, thresholds=law.ppf(0.95))["TOP"]
    for level in (0.01, 0.05, 0.5, 0.95, 0.99):
        assert result.quantile(level) == approx([law.ppf(level)] * 2, rel=0.01)
    assert result.exceedance(law.ppf(0.95)) == approx([0.05] * 2, abs=0.003)


def test_two_modes_get_their_own_masses(tmp_path):
    body = gates(TOP=("or", "a", "b")) + known_means.plain("a", "b")
    study = {"a": lognormal(1e-3, 3), "b": lognormal(2e-4, 5)}
    a, b, masses = values(1e-3, 3)[::20], values(2e-4, 5)[::20], MASSES[::20]
    weights = masses * (stats.binom.pmf(12, 100, 1 - np.outer(1 - a, 1 - b)) @ masses)
    share = np.average(a > 0.01, weights=weights)
    result = opsa_uq.evaluate(load(tmp_path, body, [study, seen(TOP=(12, 100))]), targets="a")
    assert 0.02 < share < 0.98
    assert result["a"].exceedance(0.01) == approx([share] * 2, abs=0.015)


def test_heavy_weights_in_a_tail_widen_a_verdicts_margin():
    """Five boxes hold the top 5% of the mass, though the effective sample size is 1,700."""
    weights = np.tile(np.append(np.full(9995, 0.95 / 9995), [0.01] * 5), (2, 1))
    bounds = np.tile(np.arange(10_000.0), (2, 1))
    assert _for_margins([Law.of(bounds[0], weights[0])] * 2, bounds, weights) < 120


def verdict_with(tmp_path, count, data):
    names = [f"e{k}" for k in range(count)]
    body = gates(TOP=("and", "x", "y", "G"), G=("or", *names)) + events(x=0.01, y=1e-4)
    study = [{"e*": lognormal(1e-3, 3)}, seen(G=data)]
    model = load(tmp_path, body + known_means.plain(*names), study)
    return opsa_uq.precursor(model, "x", 72, targets="TOP")


def test_a_verdict_is_withheld_only_where_a_mode_may_be_missed(tmp_path):
    assert verdict_with(tmp_path, 2, (8, 100))["TOP"].verdict == "not-precursor"
    assert verdict_with(tmp_path, 8, (2, 100))["TOP"].verdict == "not-precursor"
    results = verdict_with(tmp_path, 8, (12, 100))
    assert results["TOP"].verdict != "not-precursor"
    assert any("may have been missed" in warning for warning in results.warnings)


@pytest.mark.slow
def test_a_mode_that_only_five_rare_values_reach_counts_in_a_verdict(tmp_path):
    """It holds 3e-7 of the prior and a fifth of the posterior, and all of the risk."""
    body, study, _ = known_means.rare_together(5, 0.05, 1e-3, (7, 20))
    body += gates(RISK=("and", "x", "a0", "a1", "a2", "a3", "a4")) + events(x=0.01)
    top = 1 - np.array([1, 1 - 0.8**6]) * 0.999**20
    masses = np.array([1, 0.05**5]) * stats.binom.pmf(7, 20, top)
    for seed in range(2):
        result = opsa_uq.precursor(
            load(tmp_path, body, study), "x", 72, targets="RISK", seed=seed, explain=False
        )["RISK"]
        assert result.exceedance(1e-6) == approx([masses[1] / masses.sum()] * 2, rel=0.1)
        assert result.verdict == "undecided"


def test_a_posterior_beyond_the_last_level_gets_the_whole_range(tmp_path):
    body = gates(TOP=("or", "a")) + events(a=1e-3)
    study = [{"a": lognormal(1e-3, 3)}, seen(TOP=(900, 1000))]
    results = opsa_uq.evaluate(load(tmp_path, body, study))
    assert results["TOP"].mean == (0, 1)
    assert any("cannot be sampled" in warning for warning in results.warnings)


@pytest.mark.parametrize("name", ["both_ends_of_an_increase", "evidence_beside_heavy_tails"])
def test_threads_never_change_a_weighted_digit(tmp_path, name):
    (one,), (three,) = (runs(name, tmp_path, [1], jobs=jobs)[1] for jobs in (1, 3))
    assert one.to_json() == three.to_json()


@pytest.mark.parametrize("name", ["a_group_and_a_lone_input", "evidence_beside_heavy_tails"])
def test_weighted_samples_run_on_a_cluster(tmp_path, name):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "processes": False, "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        (remote,) = runs(name, tmp_path, [1], scheduler=cluster.scheduler_address)[1]
    assert remote.to_json() == runs(name, tmp_path, [1])[1][0].to_json()


def test_too_many_samples_are_refused_unless_none_are_drawn(tmp_path):
    body = gates(TOP=("and", "a", "b")) + known_means.plain("a", "b")
    with pytest.raises(LimitError, match=r"lower --samples to [0-9,]+ or less"):
        opsa_uq.evaluate(load(tmp_path, body, {"*": lognormal(1e-3, 3)}), samples=10**8)
    intervals = load(tmp_path, body, brute.intervals("ab", [(0.1, 0.2)] * 2))
    assert opsa_uq.evaluate(intervals, samples=10**8)["TOP"].mean == approx((0.01, 0.04))


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_samples_are_counted_against_a_memory_cap(tmp_path):
    import resource

    load(tmp_path, gates(TOP=("and", "a", "b")) + known_means.plain("a", "b"))
    command = [sys.executable, "-m", "opsa_uq", "evaluate", tmp_path / "model.xml", "--jobs", "1"]
    command += ["--default", "lognormal", "--error-factor", "3", "--samples", "30000000"]
    done = subprocess.run(
        command,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30)),
    )
    assert done.returncode == 3
    assert "the limit is 1.0 GiB" in " ".join(done.stderr.split())
