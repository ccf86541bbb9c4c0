import itertools

import numpy as np
import pytest
from scipy import stats

from kinds.support import (
    LEVELS,
    Stranger,
    bounds,
    build,
    build_input,
    entry,
    weighted_quantiles,
)
from opsa_uq.plugin import InputError


def demands(failures, count):
    return {"failures": failures, "demands": count}


@pytest.mark.parametrize(("failures", "count"), [(0, 100), (3, 40), (5, 5), (2000, 100_000)])
def test_a_beta_prior_is_conjugate_and_quadrature_agrees(failures, count):
    prior = build("beta", alpha=0.5, beta=4)
    exact = stats.beta.ppf(LEVELS, 0.5 + failures, 4 + count - failures)
    data = demands(failures, count)
    np.testing.assert_allclose(bounds(build(prior, evidence=data))[0], exact, rtol=1e-12)
    np.testing.assert_allclose(bounds(build(Stranger(prior), evidence=data))[0], exact, rtol=1e-5)


@pytest.mark.parametrize(("quantity", "exposure"), [("rate", 87600), ("frequency", 10)])
def test_hours_are_converted_for_a_frequency(quantity, exposure):
    data = {"failures": 2, "hours": 87600}
    prior = build("gamma", quantity, shape=1.5, scale=1 / exposure)
    exact = stats.gamma.ppf(LEVELS, 3.5, scale=0.5 / exposure)
    for stated in (prior, Stranger(prior)):
        posterior = build(stated, quantity, evidence=data)
        np.testing.assert_allclose(bounds(posterior)[0], exact, rtol=1e-5)


@pytest.mark.parametrize(("mu", "failures", "count"), [(-6, 0, 500), (-6, 2, 100), (-14, 40, 100)])
def test_a_lognormal_prior_matches_direct_integration(mu, failures, count):
    log_x = np.linspace(-22, -1e-9, 1_000_001)
    logs = stats.norm.logpdf(log_x, mu, 0.7) + stats.binom.logpmf(failures, count, np.exp(log_x))
    expected = weighted_quantiles(np.exp(log_x), np.exp(logs - logs.max()))
    posterior = build("lognormal", mu=mu, sigma=0.7, evidence=demands(failures, count))
    np.testing.assert_allclose(bounds(posterior)[0], expected, rtol=1e-4)


def test_a_discrete_prior_is_reweighted_exactly():
    posterior = build(
        "discrete", values=[0, 0.1, 0.5], masses=[0.2, 0.6, 0.2], evidence=demands(1, 2)
    )
    assert posterior.breaks == pytest.approx([0.6 * 0.09 / (0.6 * 0.09 + 0.2 * 0.25)])
    assert bounds(posterior, [0, 1])[0].tolist() == [0.1, 0.5]


@pytest.mark.parametrize(
    "keys",
    [entry("lognormal", error_factor=5), entry("possibility", support=[0, 0.1], core=[0.02, 0.03])],
)
def test_two_steps_equal_one_even_if_the_first_posterior_is_opaque(keys):
    prior = build_input(keys)[0].uncertainty.inner
    first = Stranger(build(prior, evidence=demands(0, 150)))
    twice, once = build(first, evidence=demands(2, 50)), build(prior, evidence=demands(2, 200))
    np.testing.assert_allclose(bounds(twice, LEVELS[1:-1]), bounds(once, LEVELS[1:-1]), rtol=1e-2)


@pytest.mark.parametrize(("failures", "count"), [(0, 300), (4, 60), (300, 1000)])
def test_possibilistic_cuts_enclose_those_of_a_fine_grid(failures, count):
    x = np.linspace(0, 0.1, 1_000_001)
    product = np.interp(x, [0, 0.02, 0.03, 0.1], [0, 1, 1, 0])
    product *= stats.binom.pmf(failures, count, x)
    expected = np.array([x[product >= alpha * product.max()][[0, -1]] for alpha in LEVELS]).T
    prior = Stranger(build("possibility", support=[0, 0.1], core=[0.02, 0.03]))
    low, high = build(prior, evidence=demands(failures, count)).focal(LEVELS)
    assert np.all(low <= expected[0]) and np.all(high >= expected[1])
    np.testing.assert_allclose([low, high], expected, rtol=5e-3, atol=2e-7)


@pytest.mark.parametrize("seed", range(12))
def test_the_robust_rule_is_the_envelope_of_all_posteriors(seed):
    random = np.random.default_rng(seed)
    ends, mass = np.sort(random.uniform(0, 0.5, (3, 2))), random.dirichlet(np.ones(3))
    failures, count = int(random.integers(0, 5)), 12
    focal = np.column_stack([ends, mass]).tolist()
    posterior = build("dempster-shafer", focal=focal, evidence=demands(failures, count))
    # Every prior with one point in each focal element.
    points = np.array(list(itertools.product(*np.linspace(*ends.T, 41).T)))
    weights = mass * stats.binom.pmf(failures, count, points)
    order = points.argsort(axis=1)
    points, weights = (np.take_along_axis(x, order, axis=1) for x in (points, weights))
    reached = weights.cumsum(axis=1) / weights.sum(axis=1, keepdims=True)
    for level, lower, upper in zip(LEVELS, *bounds(posterior), strict=True):
        quantiles = points[np.arange(len(points)), (reached >= level).argmax(axis=1)]
        assert quantiles.min() - 0.013 <= lower <= quantiles.min()
        assert quantiles.max() <= upper <= quantiles.max() + 0.013


@pytest.mark.parametrize("data", [{"failures": 0, "hours": 3e3}, {"failures": 6, "hours": 2e3}])
def test_the_robust_rule_holds_the_posterior_of_each_source_of_an_envelope(data):
    sources = [entry("gamma", shape=2, scale=1e-3), entry("lognormal", mu=-6, sigma=0.5)]
    lower, upper = bounds(
        build("combination", "rate", rule="envelope", sources=sources, evidence=data)
    )
    assert np.isfinite(upper).all()
    for source in sources:
        value = bounds(build_input({**source, "evidence": data}, "rate")[0].uncertainty)[0]
        assert np.all((lower <= value) & (value <= upper))


def test_an_interval_cannot_learn_and_says_so():
    keys = entry("interval", lower=1e-3, upper=0.1, evidence=demands(1, 100))
    built, warnings, _ = build_input(keys)
    assert bounds(built.uncertainty, 0.5).tolist() == [[1e-3], [0.1]]
    assert "cannot change a point or an interval" in warnings


@pytest.mark.parametrize("kind", ["lognormal", "possibility", "unified", "interval"])
def test_only_surprising_data_gets_a_warning(kind):
    for data, word in (
        (demands(30, 100), "many"),
        (demands(0, 100_000), "few"),
        (demands(1, 100), ""),
    ):
        _, warnings, _ = build_input(entry(kind, error_factor=3, evidence=data))
        assert ("all but rules out" in warnings) == bool(word)
        assert word in warnings


@pytest.mark.parametrize(
    ("keys", "data", "cause"),
    [
        (entry("point", value=0), demands(1, 10), "rules out 1 failure in 10 demands"),
        (entry("discrete", values=[0, 1], masses=[0.5, 0.5]), demands(1, 2), "rules out"),
        (entry("possibility", support=[1, 1], core=1), demands(0, 1), "rules out"),
        (entry("gamma", shape=1, scale=1e-7), demands(900, 1000), "in effect rules out"),
        (entry("point"), demands(3, 2), "cannot be 3 failures in 2 demands"),
        (entry("point"), demands(-1, 2), "negative"),
        (entry("point"), {"failures": 1, "demand": 2}, "did you mean 'demands'"),
        (entry("point"), {"failures": 1, "demands": 2, "hours": 3}, "expected"),
        (entry("point"), {"failures": "one", "demands": 2}, "finite number"),
        (entry("point"), [1, 2], "must be a table"),
    ],
)
def test_impossible_data_is_an_error(keys, data, cause):
    with pytest.raises(InputError, match=cause):
        build_input({**keys, "evidence": data})


def test_the_data_must_suit_the_quantity():
    with pytest.raises(InputError, match="give 'hours'"):
        build("gamma", "frequency", shape=1, scale=1, evidence=demands(1, 10))
    keys = entry("gamma", shape=1, scale=1e-4, evidence={"failures": 1, "hours": 1e4})
    assert "failing in one hour" in build_input(keys)[1]
