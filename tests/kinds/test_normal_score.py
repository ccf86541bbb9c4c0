"""The compiled normal quantile against SciPy's, which uses another approximation."""

import numpy as np
from scipy.special import ndtri

from opsa_uq.plugin import normal_score


def test_every_region_and_both_sides_of_their_edges():
    edges = np.array([0.075, 0.925, np.exp(-25), 1 - np.exp(-25)])
    levels = np.concatenate(
        [
            np.random.default_rng(1).random(20_000),
            np.geomspace(1e-320, 0.4, 5000),
            1 - np.geomspace(2e-16, 0.4, 5000),
            *(np.nextafter(edges, side) for side in (0, edges, 1)),
        ]
    )
    np.testing.assert_allclose(normal_score(levels), ndtri(levels), rtol=4e-15)


def test_the_ends_and_what_is_no_level():
    found = normal_score(np.array([0, 0.5, 1, np.nan, -1, 2]))
    np.testing.assert_array_equal(found, [-np.inf, 0, np.inf, np.nan, np.nan, np.nan])


def test_any_shape_and_layout():
    grid = np.linspace(0.01, 0.99, 24).reshape(4, 6)
    for levels in (grid.T, grid[::2, ::3], np.broadcast_to(0.3, (2, 2)), np.array(0.9), grid[:0]):
        assert normal_score(levels).shape == levels.shape
        np.testing.assert_allclose(normal_score(levels), ndtri(levels), rtol=4e-15)
