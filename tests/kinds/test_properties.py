"""One property suite over every registered kind, alone and under every modifier."""

from importlib.metadata import entry_points

import numpy as np
import pytest

from kinds.support import bounds, build, build_input, midpoints
from opsa_uq.hooks.properties import check_uncertainty
from opsa_uq.hooks.registry import installed
from opsa_uq.plugin import InputError, check_plugin

EXAMPLES = [
    pytest.param({"kind": kind.name, **example}, id=f"{kind.name}-{number}")
    for kind in installed().kinds
    for number, example in enumerate(kind.examples)
]


@pytest.mark.parametrize("point", entry_points(group="opsa_uq"), ids=lambda point: point.name)
def test_every_installed_plugin_conforms(point):
    check_plugin(point.load())


@pytest.mark.parametrize("keys", EXAMPLES)
def test_updating_keeps_the_contract_and_two_steps_equal_one(keys):
    prior = build_input(keys)[0].uncertainty.inner
    first = build(prior, evidence={"failures": 1, "demands": 30})
    twice = build(first, evidence={"failures": 0, "demands": 70})
    once = build(prior, evidence={"failures": 1, "demands": 100})
    check_uncertainty(once)
    np.testing.assert_allclose(bounds(twice), bounds(once), rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("keys", EXAMPLES)
def test_transformations_keep_the_contract_and_enclose(keys):
    source = build_input(keys)[0].uncertainty.inner
    levels = np.concatenate([[0, 1e-11, 1e-7], midpoints(997), [1 - 1e-7, 1 - 1e-11, 1]])
    if source.nature != "probabilistic":
        chosen = build(source, transform="insufficient-reason")
        check_uncertainty(chosen)
        assert chosen.nature == "probabilistic"
        inner = levels[4:-4]
        assert np.all(bounds(source, inner - 1e-3)[0] <= bounds(chosen, inner)[0] * (1 + 1e-9))
        assert np.all(bounds(chosen, inner)[0] <= bounds(source, inner + 1e-3)[1] * (1 + 1e-9))
        return
    alpha = levels[1:-1]
    for rule in ("max-specificity", "min-commitment"):
        result = build(source, transform=rule)
        check_uncertainty(result)
        assert result.nature == "possibilistic"
        (lower, upper), (value, _) = bounds(result, levels), bounds(source, levels)
        assert np.all((lower <= value) & (value <= upper))
        sample = bounds(source, midpoints(20000))[0]
        low, high = result.focal(alpha)
        held = sample.searchsorted(high, side="right") - sample.searchsorted(low)
        assert np.all(held >= (1 - alpha) * sample.size - 2)


@pytest.mark.parametrize("keys", EXAMPLES)
def test_a_wrong_or_missing_value_is_an_input_error_or_a_valid_input(keys):
    for key in keys.keys() - {"kind"}:
        wrong = [{name: value for name, value in keys.items() if name != key}]
        wrong += [
            {**keys, key: value}
            for value in (-1, 0, 1e-320, 1e300, "x", True, [], [[]], [[1, 2, "x"]], [0.5], {"a": 1})
        ]
        for changed in wrong:
            try:
                built = build_input(changed)[0]
            except InputError as error:
                assert "plugin" not in error.cause or "no plugin" in error.cause, changed
                assert "TypeError" not in error.cause, changed
            else:
                assert not np.isnan(bounds(built.uncertainty)).any(), changed
