import numpy as np
import pytest
from scipy import stats

from kinds.support import LEVELS, Stranger, bounds, build, build_input, entry
from opsa_uq.plugin import InputError

TO_POSSIBILITY = ["max-specificity", "min-commitment", "normalized-density"]


@pytest.mark.parametrize("rule", TO_POSSIBILITY)
@pytest.mark.parametrize(
    ("keys", "reference"),
    [
        (entry("beta", alpha=1, beta=4), stats.beta(1, 4)),
        (entry("lognormal", mu=-3, sigma=0.4), stats.lognorm(0.4, scale=np.exp(-3))),
    ],
)
def test_the_cuts_follow_the_definitions(rule, keys, reference):
    x, step = np.linspace(0, 1, 200_001, retstep=True)
    density = reference.pdf(x)
    alpha = LEVELS[1:-1]
    high = build(Stranger(build_input(keys)[0].uncertainty), transform=rule).focal(alpha)[1]
    height = reference.pdf(high)[:, None]
    possibility = {
        "max-specificity": (density * (density <= height)).sum(axis=1) * step,
        "min-commitment": np.minimum(density, height).sum(axis=1) * step,
        "normalized-density": height[:, 0] / density.max(),
    }
    np.testing.assert_allclose(possibility[rule], alpha, atol=1e-3, rtol=0)


@pytest.mark.parametrize("rule", TO_POSSIBILITY)
@pytest.mark.parametrize(("lower", "upper"), [(0, 1), (-1, 0), (1000, 1001)])
def test_a_uniform_distribution_becomes_its_support(rule, lower, upper):
    cuts = build("uniform", "value", lower=lower, upper=upper, transform=rule).focal(LEVELS)
    assert [set(ends) for ends in cuts] == [{lower}, {upper}]


@pytest.mark.parametrize(
    ("rule", "alphas"),
    list(zip(TO_POSSIBILITY, [[0.1, 0.4], [0.3, 0.7], [1 / 6, 0.5]], strict=True)),
)
def test_a_discrete_distribution_uses_its_masses(rule, alphas):
    result = build("discrete", values=[0.1, 0.2, 0.3], masses=[0.3, 0.6, 0.1], transform=rule)
    np.testing.assert_allclose(np.cumsum(result.mass), [*alphas, 1])
    assert (result.low.tolist(), result.high.tolist()) == ([0.1, 0.1, 0.2], [0.3, 0.2, 0.2])


def test_insufficient_reason_on_a_triangle_has_its_closed_form():
    x = bounds(build("possibility", support=[0, 1], core=0, transform="insufficient-reason"))[0]
    np.testing.assert_allclose(x - x * np.log(x), LEVELS, atol=1e-6, rtol=0)


def test_insufficient_reason_spreads_each_focal_element():
    focal = [[0, 0.2, 0.5], [0.5, 0.5, 0.25], [0.6, 1, 0.25]]
    result = build("dempster-shafer", focal=focal, transform="insufficient-reason")
    values = bounds(result, [0.25, 0.5, 0.6, 0.75, 0.875])[0]
    np.testing.assert_allclose(values, [0.1, 0.2, 0.5, 0.5, 0.8])


def test_only_normalized_density_warns():
    for rule in TO_POSSIBILITY:
        warnings = build_input(entry("beta", alpha=2, beta=5, transform=rule))[1]
        assert ("need not enclose" in warnings) == (rule == "normalized-density")


def test_a_transformation_that_does_not_apply_is_never_silent():
    keys = entry("beta", alpha=2, beta=5, transform="insufficient-reason")
    assert "changes nothing" in build_input(keys)[1]
    with pytest.raises(InputError, match="this is not one"):
        build("unified", error_factor=3, transform="max-specificity")
    for alpha, beta in ((0.5, 5), (5, 0.5), (0.9, 5)):
        with pytest.raises(InputError, match="finite peak"):
            build("beta", alpha=alpha, beta=beta, transform="normalized-density")


def test_insufficient_reason_keeps_an_atom_at_the_core():
    focal = [[0, 1, 0.5], [0.2, 0.2, 0.5]]
    result = build("dempster-shafer", focal=focal, transform="insufficient-reason")
    np.testing.assert_allclose(bounds(result, [0.05, 0.11, 0.59, 0.8])[0], [0.1, 0.2, 0.2, 0.6])
