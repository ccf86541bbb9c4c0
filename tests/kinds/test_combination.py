import numpy as np
import pytest
from scipy import stats

from kinds.support import LEVELS, Stranger, bounds, build, build_input, entry, midpoints
from opsa_uq.plugin import InputError

FIRST = entry("dempster-shafer", focal=[[0.1, 0.3, 0.6], [0.5, 0.7, 0.4]])
SECOND = entry("dempster-shafer", focal=[[0.2, 0.4, 0.5], [0.0, 0.6, 0.5]])
TRIANGLE = entry("possibility", support=[0.1, 0.5], core=0.2)
BETA = entry("beta", alpha=2, beta=5)


def combined(rule, *sources):
    return build("combination", rule=rule, sources=list(sources))


def elements(structure):
    return np.column_stack([structure.low, structure.high, structure.mass])


def test_a_finite_mixture_pools_the_focal_elements():
    mixture = combined("mixture", {**FIRST, "weight": 3}, {**SECOND, "weight": 1})
    expected = [[0, 0.6, 0.125], [0.1, 0.3, 0.45], [0.2, 0.4, 0.125], [0.5, 0.7, 0.3]]
    np.testing.assert_allclose(elements(mixture), expected)
    assert len(mixture.sources) == 2


def test_a_mixture_of_the_two_readings_encloses_unified_closely():
    readings = [entry(kind, error_factor=5) for kind in ("mean-bounds", "median-bounds")]
    levels = midpoints(500)
    lower, upper = bounds(combined("mixture", *readings), levels)
    exact = bounds(build("unified", error_factor=5), levels)
    assert np.all(lower <= exact[0]) and np.all(upper >= exact[1])
    np.testing.assert_allclose([lower, upper], exact, rtol=5e-3)


def test_a_mixture_of_distributions_inverts_the_average_cdf():
    lognormal = Stranger(build("lognormal", mu=-6, sigma=1))
    mixture = combined("mixture", {**BETA, "weight": 0.3}, {"kind": lognormal, "weight": 0.7})
    assert mixture.nature == "probabilistic"
    x = bounds(mixture)[0]
    reached = 0.3 * stats.beta.cdf(x, 2, 5) + 0.7 * stats.norm.cdf(np.log(x), -6)
    np.testing.assert_allclose(reached, LEVELS, atol=1e-6, rtol=0)


def test_a_mixture_keeps_atoms_and_gaps():
    mixture = combined("mixture", entry("uniform", lower=0, upper=0.1), entry("point", value=0.5))
    values = bounds(mixture, [0, 0.25, 0.5, 0.501, 1])[0]
    np.testing.assert_allclose(values, [0, 0.05, 0.1, 0.5, 0.5], rtol=1e-12)


def test_an_envelope_takes_the_outermost_quantiles():
    envelope = combined("envelope", BETA, entry("interval", lower=0.2, upper=0.3))
    quantiles = stats.beta.ppf(LEVELS, 2, 5)
    expected = [np.minimum(quantiles, 0.2), np.maximum(quantiles, 0.3)]
    np.testing.assert_allclose(bounds(envelope), expected)


def test_dempsters_rule_and_its_conflict():
    built, _, notes = build_input(entry("combination", rule="dempster", sources=[FIRST, SECOND]))
    expected = [[0.1, 0.3, 0.375], [0.2, 0.3, 0.375], [0.5, 0.6, 0.25]]
    np.testing.assert_allclose(elements(built.uncertainty.inner), expected)
    assert "the conflict between the sources is 0.2" in notes


@pytest.mark.parametrize(
    "sources",
    [
        [TRIANGLE, entry("possibility", support=[0.2, 0.9], core=0.5)],
        [TRIANGLE, BETA],
        [TRIANGLE, FIRST, entry("unified", estimate=0.3, error_factor=3)],
        [entry("combination", rule="mixture", sources=[TRIANGLE, FIRST]), TRIANGLE],
    ],
)
def test_dempsters_rule_on_continuous_sources_encloses_a_simulation(sources):
    random = np.random.default_rng(1)
    draws = np.array([build_input(s)[0].uncertainty.focal(random.random(400_000)) for s in sources])
    low, high = draws[:, 0].max(axis=0), draws[:, 1].min(axis=0)
    low, high, levels = low[low <= high], high[low <= high], np.linspace(0.05, 0.95, 19)
    lower, upper = bounds(combined("dempster", *sources), levels)
    assert np.all(lower <= np.quantile(low, levels + 0.004))
    assert np.all(upper >= np.quantile(high, levels - 0.004))
    assert np.all(lower >= np.quantile(low, levels - 0.02))
    assert np.all(upper <= np.quantile(high, levels + 0.02))


def test_dempsters_rule_with_an_interval_encloses_the_truncated_distribution():
    lower, upper = bounds(combined("dempster", BETA, entry("interval", lower=0.2, upper=0.4)))
    start, end = stats.beta.cdf([0.2, 0.4], 2, 5)
    exact = stats.beta.ppf(start + LEVELS * (end - start), 2, 5)
    assert np.all((lower <= exact) & (exact <= upper) & (upper - lower < 1e-3))


@pytest.mark.parametrize(
    ("rule", "sources", "cause"),
    [
        ("dempster", [FIRST, entry("interval", lower=0.8, upper=0.9)], "total conflict"),
        ("dempster", [BETA, entry("uniform", lower=0, upper=1)], "total conflict"),
        ("envelope", [{**FIRST, "weight": 1}, {**SECOND, "weight": 2}], "takes no weights"),
        ("mixture", [{**FIRST, "weight": 1}, SECOND], "every source"),
        ("mixture", [{**FIRST, "weight": -1}, {**SECOND, "weight": 2}], "negative"),
        ("mixture", [FIRST, entry("point", value=2)], "source 2: .*above 1"),
        ("mixture", [], "a list of entries"),
    ],
)
def test_bad_combinations_name_their_cause(rule, sources, cause):
    with pytest.raises(InputError, match=cause):
        combined(rule, *sources)
