"""NumPy, pandas, Matplotlib and notebooks at the Python interface."""

import doctest
import inspect
import json
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import opsa_uq
from opsa_uq import InputError

TREE = {"TOP": "A | G", "G": "B & C", "A": 0.001, "B": 0.02, "C": 0.03}
OPTIONS = {"samples": 200, "jobs": 1}


@pytest.fixture(scope="module")
def model():
    return opsa_uq.load(TREE, default="unified", error_factor=3)


def as_numpy(value):
    if isinstance(value, dict):
        return {key: as_numpy(item) for key, item in value.items()}
    if isinstance(value, list) and isinstance(value[0], dict):
        return [as_numpy(item) for item in value]
    return np.array(value)[()]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("evaluate", {"targets": ["TOP", "G"], "quantiles": [0.1, 0.9], "seed": 3, "drivers": 1}),
        ("evaluate", {"thresholds": [1e-3, 1e-2], "explain": True, "exact": True}),
        ("precursor", {"failed": ["B", "C"], "duration": 72, "period": 720.0, "assurance": 0.9}),
        ("precursor", {"conditions": [{"event": "B", "probability": 0.5, "duration": 24}]}),
        ("screen", {"duration": 72.0, "top": 1}),
        ("importance", {"top": 1, "indicators": ["raw", "rrw"]}),
        ("compare", {"failed": "B", "duration": 72, "pairs": 1}),
    ],
)
def test_numpy_arguments_give_the_same_document(model, name, arguments):
    given = arguments | OPTIONS
    plain, numpy = (getattr(opsa_uq, name)(model, **x).to_json() for x in (given, as_numpy(given)))
    assert json.loads(numpy) == json.loads(plain)


def test_numpy_numbers_in_a_model():
    entries = {"A": {"kind": "possibility", "support": [1e-4, 1e-2], "core": 1e-3}, "B": 0.5}
    given = {"error_factor": 3, "default": "unified", "mission_time": 24}
    plain, numpy = (
        opsa_uq.load(change(TREE | {"G": "B & C & H", "H": True}), change(entries), **change(given))
        for change in (dict, as_numpy)
    )
    assert (
        opsa_uq.evaluate(numpy, **OPTIONS)["TOP"].mean
        == opsa_uq.evaluate(plain, **OPTIONS)["TOP"].mean
    )
    top = opsa_uq.cutsets(numpy, top=np.int64(1), cutoff=np.float32(1e-9))["TOP"]
    assert top["cutsets"][0]["events"] == ["B", "C"]


@pytest.mark.parametrize("holder", [np.array, list])
def test_samples_are_an_input(tmp_path, holder):
    draws = np.random.default_rng(0).beta(2, 50, 500)
    model = opsa_uq.load({"TOP": "A & B", "B": 0.5}, {"A": holder(draws)})
    opsa_uq.convert(model, tmp_path / "out.xml")
    for found in (model, opsa_uq.load(tmp_path / "out.xml")):
        result = opsa_uq.evaluate(found, jobs=1)["TOP"]
        assert [result.point, *result.mean] == pytest.approx([draws.mean() / 2] * 3, rel=1e-3)
        expected = np.quantile(draws, 0.901, method="inverted_cdf") / 2
        assert list(result.quantile(0.901)) == pytest.approx([expected] * 2, rel=1e-9)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        ([0.1, 0.2], "two numbers may mean an interval"),
        (np.ones((3, 2)) / 2, "one row of finite numbers"),
        ([0.1, np.nan, 0.2], "one row of finite numbers"),
        ([], "one row of finite numbers"),
        (["a", "b", "c"], "one row of finite numbers"),
    ],
)
def test_bad_samples(samples, cause):
    with pytest.raises(InputError, match=cause):
        opsa_uq.load(TREE, {"A": samples})


def test_frames(model):
    pandas = pytest.importorskip("pandas")
    results = opsa_uq.evaluate(model, targets=pandas.Index(["TOP", "G"]), **OPTIONS)
    frame = results.to_frame().set_index("target")
    assert frame["point"].to_dict() == {name: found.point for name, found in results.items()}
    assert frame.loc["G", "mean_upper"] == results["G"].mean.upper
    assert list(results["G"].to_frame()["target"]) == ["G"]
    assert list(opsa_uq.inputs(model).to_frame()["name"]) == ["A", "B", "C"]
    ranks = opsa_uq.importance(opsa_uq.load(TREE), targets="G", indicators="rrw").to_frame()
    assert list(ranks["point"]) == [np.inf, np.inf]
    sampled = opsa_uq.load(TREE, {"A": pandas.Series([0.1, 0.2, 0.6])})
    assert opsa_uq.evaluate(sampled, targets="A")["A"].mean.upper == pytest.approx(0.3, rel=1e-3)


def test_a_frame_without_pandas(model, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        opsa_uq.inputs(model).to_frame()


@pytest.mark.slow
@pytest.mark.parametrize(
    "ask",
    [
        lambda model: opsa_uq.evaluate(model, **OPTIONS),
        lambda model: opsa_uq.evaluate(model, targets=["TOP", "G"], **OPTIONS),
        lambda model: opsa_uq.screen(model, "1d", **OPTIONS),
        lambda model: opsa_uq.importance(model, **OPTIONS),
        lambda model: opsa_uq.compare(model, **OPTIONS),
        opsa_uq.cutsets,
        opsa_uq.inputs,
    ],
)
def test_a_plot_goes_on_the_axes_given(model, ask):
    figure = Figure()
    other, axes = figure.subplots(1, 2)
    assert ask(model).plot(ax=axes) is figure
    assert figure.axes == [other, axes]
    assert axes.lines
    assert axes.get_title(loc="left")
    assert not other.lines


def test_a_notebook_shows_the_warnings():
    model = opsa_uq.load(TREE | {"<i>": 0.1}, mission_time="1d")
    results = opsa_uq.evaluate(model)
    for shown in (model, results, results["TOP"]):
        assert "--mission-time has no effect" in shown._repr_html_()


@pytest.mark.slow
@pytest.mark.parametrize("name", [x for x in opsa_uq.__all__ if x[0].islower()])
def test_the_example_in_each_docstring_holds(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(getattr(opsa_uq, name))
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 3) == (0, True)
