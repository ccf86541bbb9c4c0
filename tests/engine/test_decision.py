"""What would decide a verdict, and the project's own distributions beside relaxed ones."""

import math

import pytest
from pytest import approx
from scipy import stats

import opsa_uq
from engine import brute
from engine.brute import load


def pump_and(tmp_path, entries, others, **options):
    """The increase from a year without the pump is about the sum of the others."""
    body = brute.gates(TOP=("and", "pump", "REST"), REST=("or", *others))
    return load(tmp_path, body + brute.events(pump=1e-3, **others), entries, **options)


def assess(model, **options):
    return opsa_uq.precursor(model, "pump", "1y", targets="TOP", samples=2000, **options)["TOP"]


def interval(factor, **more):
    return {"kind": "interval", "error-factor": factor, **more}


@pytest.mark.parametrize("epistemic", ["independent", "strong", "perfect", "unknown"])
def test_the_list_is_short_and_stating_it_settles_the_verdict(tmp_path, epistemic):
    others = {f"x{k:02}": 1e-8 for k in range(30)}
    entries = dict.fromkeys(others, interval(2)) | {"x07": interval(90), "x21": interval(70)}
    result = assess(pump_and(tmp_path, entries, others), epistemic=epistemic)
    decision = result["decision"]
    assert (result.verdict, decision["mean"]) == ("undecided", "either")
    assert [x["name"] for x in decision["inputs"]] == ["x07", "x21"]
    known = entries | {name: {"kind": "point"} for name in ("x07", "x21")}
    rerun = assess(pump_and(tmp_path, known, others), epistemic=epistemic)
    assert decision["verdict"] == rerun.verdict == "not-precursor"
    assert "x07 and x21" in repr(result) and "may also move the estimates" in repr(result)
    assert "decision" not in rerun.to_dict()


@pytest.mark.parametrize("epistemic", ["independent", "strong"])
def test_what_a_pruned_rerun_leaves_out_still_counts(tmp_path, monkeypatch, epistemic):
    """Without the product of s and t, which is cut, knowing x would seem to be enough."""
    for name, value in {"_WORTH_PRUNING": 0, "_NEGLIGIBLE": 120, "_ADDED_BACK": 120}.items():
        monkeypatch.setattr(f"opsa_uq.questions.decision.{name}", value)
    needed = "or", "x", "y", ("and", "s", "t")
    body = brute.gates(TOP=("or", ("and", "pump", needed), ("and", "s", "u"), ("and", "t", "v")))
    body += brute.events(pump=1e-3, x=1e-8, y=1e-8, s=7e-4, t=7e-4, u=1e-3, v=1e-3)
    model = load(tmp_path, body, {"x": interval(90), "y": interval(70)})
    decision = assess(model, epistemic=epistemic)["decision"]
    assert [x["name"] for x in decision["inputs"]] == ["x", "y"]


def test_a_group_is_one_piece_of_knowledge_and_can_show_a_precursor(tmp_path):
    others = {"a": 6e-7, "b": 6e-7, "c": 1e-8}
    entries = {"a": interval(5, group="G"), "b": interval(5, group="G"), "c": interval(5)}
    decision = assess(pump_and(tmp_path, entries, others))["decision"]
    assert decision["inputs"] == [{"name": "G", "inputs": ["a", "b"]}]
    assert (decision["verdict"], decision["belief"]) == ("precursor", 1)


def test_width_from_many_inputs_has_no_short_list(tmp_path):
    others = {f"x{k}": 1e-8 for k in range(40)}
    result = assess(pump_and(tmp_path, None, others, default="interval", error_factor=5))
    assert (result["decision"]["inputs"], result["decision"]["tried"]) == ([], 8)
    assert "No short list" in repr(result)


@pytest.mark.parametrize(("value", "side"), [(5e-7, "below"), (2e-6, "above")])
def test_the_mean_can_clear_a_threshold_that_the_verdict_does_not(tmp_path, value, side):
    model = pump_and(tmp_path, None, {"x": value}, default="mean-bounds", error_factor=5)
    result = assess(model, epistemic="strong")
    assert (result.verdict, result["decision"]["mean"]) == ("undecided", side)
    assert "decision" not in assess(model, explain=False).to_dict()


def test_no_data_is_said_to_clear_a_question_that_is_in_doubt(tmp_path):
    body = brute.gates(TOP=("or", ("and", "pump", "x"), ("not", "y")))
    model = load(tmp_path, body + brute.events(pump=1e-3, x=1e-6, y=0.5), {"x": interval(9)})
    result = assess(model)
    assert result.verdict == "undecided" and "decision" not in result.to_dict()


@pytest.mark.parametrize(
    ("entry", "law"),
    [
        ({"kind": "gamma", "shape": 0.5, "scale": 1e-6}, stats.gamma(0.5, scale=1e-6)),
        ({"kind": "beta", "alpha": 2, "beta": 4e6}, stats.beta(2, 4e6)),
        ({"kind": "lognormal", "mu": -16, "sigma": 1}, stats.lognorm(1, scale=math.exp(-16))),
    ],
)
def test_relaxing_keeps_the_mean_and_the_error_factor(tmp_path, entry, law):
    entries = {"x": {**entry, "group": "G"}, "y": interval(2)}
    model = pump_and(tmp_path, entries, {"x": 1e-7, "y": 1e-9}, relax="mean-bounds")
    relaxed, kept = opsa_uq.inputs(model).to_dict()["inputs"]
    assert (relaxed["kind"], relaxed["group"], kept["kind"]) == ("mean-bounds", "G", "interval")
    assert relaxed["entry"]["estimate"] == approx(law.mean(), rel=1e-7)
    assert relaxed["entry"]["error-factor"] == approx(law.ppf(0.95) / law.median())

    result = assess(model, epistemic="strong")
    assert result.mean == approx([0.999 * (law.mean() + y) for y in (5e-10, 2e-9)], rel=1e-6)
    own = assess(pump_and(tmp_path, entries, {"x": 1e-7, "y": 1e-9}), epistemic="strong")
    (beside,) = result["readings"]
    assert beside["name"] == "own distributions"
    assert (beside["exceedance"], beside["verdict"]) == (own["exceedance"], own.verdict)


def test_own_distributions_are_cut_at_one_though_the_relaxed_inputs_need_not_be(tmp_path):
    body = brute.gates(TOP=("or", "a", "b")) + brute.events(a=0.2, b=0.2)
    models = [
        load(tmp_path, body, default="lognormal", error_factor=4, **x)
        for x in ({}, {"relax": "unified"})
    ]
    own, relaxed = (opsa_uq.evaluate(x, quantiles=0.999, samples=10_000)["TOP"] for x in models)
    assert relaxed["readings"][0]["quantiles"] == own["quantiles"]
    assert own.quantile(0.999).upper == 1 > relaxed.quantile(0.999).upper
    assert "own distributions" in repr(relaxed)


def test_relax_is_a_study_key_that_survives_conversion(tmp_path):
    study = {"relax": "unified", "input": [{"name": "x", "kind": "lognormal", "error-factor": 3}]}
    model = pump_and(tmp_path, study, {"x": 5e-7})
    opsa_uq.convert(model, tmp_path / "copy.xml")
    copy, direct = assess(opsa_uq.load(tmp_path / "copy.xml")), assess(model)
    assert copy.mean == direct.mean and direct.mean.lower < direct.mean.upper


def test_what_cannot_be_relaxed_is_refused_or_named(tmp_path):
    with pytest.raises(opsa_uq.InputError, match="'beta' cannot be made from an estimate"):
        pump_and(tmp_path, None, {"x": 1e-7}, relax="beta")
    assert "changes nothing" in pump_and(tmp_path, None, {"x": 1e-7}, relax="unified").warnings[0]
    entries = {"x": {"kind": "discrete", "values": [0, 0.1], "masses": [0.9, 0.1]}}
    (warning,) = pump_and(tmp_path, entries, {"x": 0.01}, relax="unified").warnings
    assert "'x' cannot be relaxed" in warning


def updated(tmp_path, entry, **more):
    """The data put x near 0.04, and the increase near 4e-6; the model's own value gives 1e-7."""
    body = brute.gates(TOP=("and", "pump", "X", "y"), X=("or", "x"))
    study = {"input": [{"name": "x", **entry}, {"name": "y", **interval(5)}], **more}
    return load(tmp_path, body + brute.events(pump=1e-3, x=1e-3, y=1e-4), study)


def test_a_lognormal_reading_keeps_an_entrys_evidence(tmp_path):
    prior = {"kind": "possibility", "error-factor": 100}
    entry = {**prior, "evidence": {"failures": 8, "demands": 200}}
    nested = {"kind": "combination", "rule": "envelope", "sources": [entry, entry]}
    for stated in (entry, nested):
        for reading in assess(updated(tmp_path, stated), readings=True)["readings"]:
            assert reading["verdict"] != "not-precursor" and reading["mean"]["upper"] > 2e-6


def test_a_point_value_that_evidence_left_behind_decides_nothing(tmp_path):
    prior, data = {"kind": "lognormal", "error-factor": 10}, {"failures": 8, "demands": 200}
    result = assess(updated(tmp_path, {**prior, "estimate": 1e-3, "evidence": data}))
    assert result.verdict == "undecided"
    assert result["decision"].get("verdict") != "not-precursor"
    result = assess(updated(tmp_path, prior, evidence=[{"gate": "X", **data}]))
    assert result.verdict == "undecided" and "decision" not in result.to_dict()
