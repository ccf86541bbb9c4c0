import numpy as np
import pytest
from scipy import optimize, stats

from kinds.support import LEVELS, bounds, build, build_input, entry, midpoints
from opsa_uq.plugin import InputError

SIGMA = np.log(3) / stats.norm.ppf(0.95)


@pytest.mark.parametrize(
    ("keys", "reference"),
    [
        (entry("lognormal", mu=-5, sigma=0.5), stats.lognorm(0.5, scale=np.exp(-5))),
        (entry("lognormal", median=2e-3, error_factor=3), stats.lognorm(SIGMA, scale=2e-3)),
        (entry("lognormal", error_factor=3), stats.lognorm(SIGMA, 0, 0.01 / np.exp(SIGMA**2 / 2))),
        (entry("normal", sd=1e-3), stats.norm(0.01, 1e-3)),
        (entry("beta", alpha=0.5, beta=40), stats.beta(0.5, 40)),
        (entry("gamma", shape=2, scale=1e-3), stats.gamma(2, scale=1e-3)),
        (entry("uniform", lower=0.1, upper=0.3), stats.uniform(0.1, 0.2)),
        (entry("loguniform", lower=1e-4, upper=0.1), stats.loguniform(1e-4, 0.1)),
        (entry("gumbel", location=0.1, scale=0.01), stats.gumbel_r(0.1, 0.01)),
    ],
)
def test_distributions_match_scipy(keys, reference):
    levels = [0, *LEVELS, 1]
    built = build_input(keys)[0].uncertainty
    np.testing.assert_allclose(bounds(built, levels), [reference.ppf(levels)] * 2, rtol=1e-11)


def test_a_quantile_is_the_least_value_that_reaches_its_level():
    discrete = build("discrete", values=[0.3, 0.1, 0.2, 0.9], masses=[0.2, 0.1, 0.7, 0])
    assert discrete.breaks == (0.1, 0.8)
    assert bounds(discrete, [0, 0.1, 0.11, 0.8, 0.81, 1])[0].tolist() == [
        0.1, 0.1, 0.2, 0.2, 0.3, 0.3,
    ]  # fmt: skip


@pytest.mark.parametrize("kind", ["interval", "possibility", "unified", "median-bounds"])
def test_an_error_factor_is_cut_at_1_only_for_a_probability(kind):
    for quantity, top in (("probability", 1), ("frequency", 2.5)):
        lower, upper = bounds(build(kind, quantity, 0.5, error_factor=5), [0, 1])
        assert (lower[0], upper[1]) == pytest.approx((0.1, top))


def test_the_estimate_is_only_what_the_entry_states():
    assert build("unified", error_factor=3).estimate is None
    assert build("unified", error_factor=3, estimate=0.02).estimate == 0.02
    assert build("lognormal", error_factor=3, median=0.02).estimate == 0.02
    assert build("possibility", support=[0, 0.1], core=0.05).estimate is None


def test_cuts_are_joined_by_lines():
    shape = build("possibility", cuts=[[1, 0.3, 0.3], [0, 0.1, 0.9], [0.5, 0.2, 0.4]])
    np.testing.assert_allclose(shape.focal(np.array([0.25, 0.75])), [[0.15, 0.25], [0.65, 0.35]])
    _, warnings, _ = build_input(entry("possibility", cuts=[[0.1, 0, 0.1], [1, 0.01, 0.01]]))
    assert "taken as impossible" in warnings


@pytest.mark.parametrize("estimate", [0.002, 0.01, 0.05])
def test_unified_averages_the_two_readings_cdf_bounds(estimate):
    x = np.linspace(0.0021, 0.0499, 53)

    def cdf_bounds(kind):
        box = build(kind, estimate=estimate, lower=0.002, upper=0.05)
        return np.array([end.searchsorted(x) / 20000 for end in bounds(box, midpoints(20000))])

    average = (cdf_bounds("mean-bounds") + cdf_bounds("median-bounds")) / 2
    np.testing.assert_allclose(cdf_bounds("unified"), average, atol=1e-4)


@pytest.mark.parametrize(
    ("keys", "moments"),
    [
        (entry("mean-bounds", estimate=0.2, lower=0, upper=1), [0.2]),
        (entry("mean-sd", mean=0.2, sd=0.1), [0.2, 0.05]),
    ],
)
def test_moment_boxes_hold_the_extremes_of_a_linear_programme(keys, moments):
    x = np.linspace(0, 1, 401)
    powers = np.vander(x, len(moments) + 1, increasing=True).T
    box = build_input(keys)[0].uncertainty
    for at in (0.05, 0.15, 0.3, 0.6):
        most = -optimize.linprog(-1.0 * (x <= at + 1e-9), A_eq=powers, b_eq=[1, *moments]).fun
        least = optimize.linprog(1.0 * (x < at - 1e-9), A_eq=powers, b_eq=[1, *moments]).fun
        assert bounds(box, min(most, 1))[0] <= at + 1e-7
        assert bounds(box, max(least, 0))[1] >= at - 1e-7
        # In the tails the bound is attained.
        if at == 0.05:
            assert bounds(box, most)[0] == pytest.approx(at, abs=1e-3)


def test_range_mode_holds_unimodal_distributions_and_touches_the_uniform_ones():
    lower, upper = bounds(build("range-mode", lower=0, upper=1, mode=0.2))
    for member in (stats.beta(2, 5), stats.beta(21, 81), stats.triang(0.2), stats.uniform()):
        assert np.all((lower <= member.ppf(LEVELS)) & (member.ppf(LEVELS) <= upper))
    np.testing.assert_allclose([lower, upper], [0.2 * LEVELS, 0.2 + 0.8 * LEVELS])


def test_percentiles_say_nothing_between_the_stated_ones():
    box = build("percentiles", quantiles=[[0.95, 0.1], [0.5, 0.01]], upper=0.5)
    assert bounds(box, [0.2, 0.7, 0.99]).tolist() == [[0, 0.01, 0.1], [0.01, 0.1, 0.5]]


@pytest.mark.parametrize(("failures", "demands"), [(0, 50), (3, 50), (50, 50)])
def test_confidence_gives_the_clopper_pearson_interval(failures, demands):
    lower, upper = bounds(build("confidence", failures=failures, demands=demands), [0.05, 0.95])
    exact = stats.binomtest(failures, demands).proportion_ci(0.9)
    assert (lower[0], upper[1]) == pytest.approx(exact)


def test_confidence_in_hours_gives_a_frequency_per_year():
    lower, upper = bounds(build("confidence", "frequency", failures=2, hours=87600), [0.05, 0.95])
    assert (lower[0], upper[1]) == pytest.approx(stats.chi2.ppf([0.05, 0.95], [4, 6]) / 20)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (entry("point", value=1.5), "cannot be above 1"),
        (entry("interval", lower=0.2, upper=0.1), "lower end 0.2 above"),
        (entry("interval", lower=-0.1, upper=0.1), "cannot be negative"),
        (entry("interval", lower=0, upper=0.1, error_factor=3), "expected 'lower', 'upper'"),
        (entry("interval", lower=0, upper=0.1, estimate=0.2), "outside"),
        (entry("lognormal", mean=0.1, median=0.1, error_factor=3), "expected"),
        (entry("lognormal", mu=-3), "Found 'mu'"),
        (entry("lognormal", mu=800, sigma=1), "too large"),
        (entry("uniform", lower=0.5, upper=1.5), "cannot be above 1"),
        (entry("discrete", values=[0.1, 0.2], masses=[1]), "2 values but 1 masses"),
        (entry("dempster-shafer", focal=[[0, 0.1, 0.5], [0, 0.2, 0.4]]), "sum to 0.9"),
        (entry("dempster-shafer", focal=[[0, 0.1, 1.5], [0, 0.2, -0.5]]), "negative"),
        (entry("dempster-shafer", focal=[[0, 0.1]]), r"\[low, high, mass\]"),
        (entry("possibility", support=[0.1, 0.2], core=0.3), "core 0.3 is outside the support"),
        (entry("possibility", cuts=[[0, 0.1, 0.2], [1, 0.1, 0.3]]), "not nested"),
        (entry("possibility", cuts=[[0, 0.1, 0.2], [0.5, 0.1, 0.2]]), "alpha 1"),
        (entry("unified", lower=0.1, upper=0.2), "the model's value .* outside"),
        (entry("percentiles", quantiles=[[95, 0.1]]), "write 0.95"),
        (entry("percentiles", quantiles=[[0.5, 0.2], [0.9, 0.1]]), "fall"),
        (entry("mean-sd", mean=0.5, sd=0.6), "the largest is 0.5"),
        (entry("confidence", failures=3, demands=2), "3 failures in 2 demands"),
        (entry("normal", sd=entry("interval", lower=-1, upper=1)), "'sd' must be at least 0"),
        (entry("uniform", lower=entry("interval", lower=0, upper=0.3), upper=0.2), "above"),
    ],
)
def test_bad_values_name_their_cause(keys, cause):
    with pytest.raises(InputError, match=f"study.toml:3: 'X': .*{cause}"):
        build_input(keys)


def test_what_the_model_cannot_supply_is_asked_for():
    with pytest.raises(InputError, match="the model has no value"):
        build("unified", model_value=None, error_factor=3)
    with pytest.raises(InputError, match="'mean' must be above 0"):
        build("lognormal", model_value=0.0, error_factor=3)
    with pytest.raises(InputError, match="'upper' is needed"):
        build("percentiles", "frequency", quantiles=[[0.5, 1]])
