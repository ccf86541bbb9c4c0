import itertools

import numpy as np
import pytest
from scipy import stats

from kinds.support import LEVELS, bounds, build, build_input, entry, midpoints


@pytest.mark.parametrize(
    ("kind", "box"),
    [
        ("lognormal", {"mu": (-6, -5), "sigma": (0.2, 1)}),
        ("lognormal", {"mean": (1e-3, 2e-3), "error-factor": (1.5, 100)}),
        ("lognormal", {"median": (1e-3, 2e-3), "error-factor": (1.5, 10)}),
        ("normal", {"mean": (1, 2), "sd": (0.5, 3)}),
        ("beta", {"alpha": (0.5, 2), "beta": (5, 50)}),
        ("gamma", {"shape": (0.5, 2), "scale": (1, 3)}),
        ("uniform", {"lower": (1, 2), "upper": (3, 5)}),
        ("loguniform", {"lower": (1, 2), "upper": (3, 5)}),
        ("gumbel", {"location": (900, 1300), "scale": (50, 150)}),
    ],
)
def test_given_is_the_range_over_the_parameter_box(kind, box):
    keys = {key: entry("interval", lower=low, upper=high) for key, (low, high) in box.items()}
    two_level = build(kind, "value", **keys)
    first, second = box.values()
    members = [
        bounds(build(kind, "value", **dict(zip(box, values, strict=True))))[0]
        for values in itertools.product(np.linspace(*first, 3), np.geomspace(*second, 60))
    ]
    ranges = {key: tuple(np.full(LEVELS.size, float(x)) for x in ends) for key, ends in box.items()}
    expected = np.min(members, axis=0), np.max(members, axis=0)
    for low, high in (two_level.given(LEVELS, ranges), bounds(two_level)):
        np.testing.assert_allclose(low, expected[0], rtol=1e-12)
        np.testing.assert_allclose(high, expected[1], rtol=3e-3)
        assert np.all(high >= expected[1] - 1e-12 * np.abs(high))


def test_a_normal_with_a_normal_mean_averages_to_a_normal():
    keys = entry("normal", mean=entry("normal", mean=10, sd=3), sd=4)
    built, _, notes = build_input(keys, "value")
    assert built.uncertainty.nature == "probabilistic"
    assert "approximate" in notes
    reached = stats.norm(10, 5).cdf(bounds(built.uncertainty)[0])
    np.testing.assert_allclose(reached, LEVELS, atol=2e-4, rtol=0)


@pytest.mark.parametrize("scale", [100, entry("possibility", support=[50, 150], core=100)])
def test_the_bounds_average_the_cdf_bounds_over_the_cuts(scale):
    location = entry("possibility", support=[900, 1300], core=1100)
    lower, upper = bounds(build("gumbel", "value", location=location, scale=scale))
    half = 200 * (1 - midpoints(300))[:, None, None]
    spread = 50 * (1 - midpoints(300))[:, None] * isinstance(scale, dict)
    for x, shift, extreme in ((lower, -half, np.maximum), (upper, half, np.minimum)):
        cdfs = [stats.gumbel_r.cdf(x, 1100 + shift, 100 + sign * spread) for sign in (-1, 1)]
        np.testing.assert_allclose(extreme(*cdfs).mean(axis=(0, 1)), LEVELS, atol=1e-3, rtol=0)
