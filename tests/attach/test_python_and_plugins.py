import pickle

import numpy as np
import pytest
from scipy import stats

from opsa_uq.errors import InputError
from opsa_uq.formats.sources.mef_attributes import attributes_for
from opsa_uq.hooks.registry import Registry
from opsa_uq.plugin import Kind, Uncertainty, hookimpl


class Custom(Uncertainty):
    def __init__(self, function):
        self.function = function

    def quantile_bounds(self, level):
        return self.function(level)


def registry_with(build):
    class Plugin:
        @hookimpl
        def opsa_uq_kinds(self):
            return [Kind(name="odd", description="", keys={}, build=build)]

    return Registry({"stranger": Plugin()})


def test_python_values(shop):
    frozen = stats.beta(2, 50)
    given = {
        "A": frozen,
        "B": np.float64(0.5),
        "[CD]": {"kind": "possibility", "support": np.array([0, 0.1]), "core": (0.01, 0.02)},
        "D": {"kind": "interval", "error_factor": np.int64(2)},
        "E": Custom(lambda u: (u / 4, u / 2)),
    }
    study = shop.attach(shop.model({"A": "", "B": 0.1, "C": 0.01, "D": 0.1, "E": ""}), given)
    assert shop.bounds(study.inputs["A"], 0.9) == (frozen.ppf(0.9),) * 2
    assert study.inputs["A"].point == pytest.approx(frozen.mean())
    assert study.model.basic_events["B"].expression.value == 0.5
    assert shop.support(study.inputs["C"]) == (0, 0.1)
    assert shop.support(study.inputs["D"]) == (0.05, 0.2)
    assert study.inputs["E"].point == pytest.approx(3 / 16)
    copied = pickle.loads(pickle.dumps(study.inputs["A"]))
    assert shop.bounds(copied, 0.9) == shop.bounds(study.inputs["A"], 0.9)
    with pytest.raises(InputError, match="'A' is a Python object"):
        attributes_for(study)


def test_a_whole_study_as_a_mapping(shop):
    given = {
        "epistemic": "perfect",
        "input": [{"name": "*", "kind": stats.beta(1, 9), "group": "g"}],
    }
    study = shop.attach(shop.model(), given)
    assert (study.epistemic, {made.group for made in study.inputs.values()}) == ("perfect", {"g"})


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (stats.beta, "must be frozen"),
        (stats.beta(-1, 1), "NaN"),
        ("lognormal", "must be a mapping"),
        (True, "must be a number"),
        (float("nan"), "finite"),
    ],
)
def test_bad_python_values(shop, value, cause):
    with pytest.raises(InputError, match=cause):
        shop.attach(shop.model(), {"A": value})


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda *_: 1 / 0, "ZeroDivisionError"),
        (lambda *_: 0.1, "not an Uncertainty"),
        (lambda *_: Custom(lambda u: (u * np.nan, u)), "NaN"),
        (lambda *_: Custom(lambda u: (u, u / 2)), "above the upper"),
        (lambda *_: Custom(lambda u: (u[:1], u[:1])), "shapes"),
        (lambda *_: Custom(lambda u: (1 - u, 1 - u)), "fall"),
        (lambda *_: Custom(lambda u: None), "TypeError"),
    ],
)
def test_a_faulty_plugin_is_named(shop, build, cause):
    with pytest.raises(InputError, match=f"'A'.*plugin 'stranger'.*{cause}"):
        shop.attach(shop.model(), {"A": {"kind": "odd"}}, registry=registry_with(build))


def test_a_fault_is_caught_while_sampling(shop):
    def holed(level):
        return np.where(level == 0.123, np.nan, level), level

    study = shop.attach(
        shop.model(), default="odd", registry=registry_with(lambda *_: Custom(holed))
    )
    with pytest.raises(InputError, match="plugin 'stranger' gave NaN"):
        study.inputs["A"].uncertainty.focal(np.array([0.5, 0.123]))
