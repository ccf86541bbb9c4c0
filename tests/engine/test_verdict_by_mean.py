"""The verdict by the mean, beside the one by assurance, at every threshold."""

import numpy as np
import pytest

import opsa_uq
from engine import brute
from engine.brute import load
from engine.test_verdict_check import LOGIC, exclusive
from opsa_uq.bounds.band import Band, Law
from opsa_uq.questions.verdict import Reservations
from opsa_uq.records import Ends, Method

YES, NO, OPEN = "precursor", "not-precursor", "undecided"


def verdicts(record):
    return [tuple(x.values()) for x in record["verdicts"]]


def failed_for_a_year(tmp_path, entry, **options):
    """The increase is 0.99 b."""
    model = load(tmp_path, LOGIC, {"b": entry})
    return opsa_uq.precursor(model, "a", "1y", targets="F", **options)["F"]


def test_each_threshold_has_both_verdicts_in_the_order_given(tmp_path):
    rare = {"kind": "discrete", "values": [1e-7, 1e-3], "masses": [0.99, 0.01], "estimate": 1e-7}
    found = failed_for_a_year(tmp_path, rare, thresholds=[1e-6, 1e-3, 1e-8])
    assert verdicts(found) == [(1e-6, NO, YES), (1e-3, NO, NO), (1e-8, YES, YES)]
    assert found.verdict == NO


def test_the_whole_of_the_mean_s_bounds_must_lie_on_one_side(tmp_path):
    entry = {"kind": "interval", "lower": 1e-6, "upper": 1e-4}
    found = failed_for_a_year(tmp_path, entry, thresholds=[9e-7, 9e-5, 1e-4])
    assert [x["by_mean"] for x in found["verdicts"]] == [YES, OPEN, NO]


def band(error=0.0, **more):
    law = Law.of(np.array([1.0]))
    return Band(law, law, Method(standard_error=Ends(error, error)), **more)


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (band(0.1), [YES, OPEN, OPEN, NO, NO]),
        (band(float("nan")), [OPEN] * 5),
        (band(rough=True), [YES, YES, OPEN, OPEN, NO]),
        (band(doubts=["too few samples"]), [YES, YES, OPEN, OPEN, OPEN]),
    ],
)
def test_sampling_keeps_a_verdict_back(found, expected):
    held = Reservations((), (), 0.0)
    assert [held.on_mean(found, x, 1.0)[0] for x in (0.79, 0.81, 1.19, 1.21, 101)] == expected


def test_a_doubt_withholds_a_clearance_by_either_rule(tmp_path):
    model = load(tmp_path, LOGIC)
    options = {"targets": "F", "thresholds": [1e-6, 0.1]}
    for found in (
        opsa_uq.precursor(model, "spare", "1y", **options)["F"],
        opsa_uq.screen(load(tmp_path, LOGIC.replace('"0.01"', '"0"')), "1y", **options)["a"],
    ):
        assert verdicts(found) == [(1e-6, OPEN, OPEN), (0.1, OPEN, OPEN)]
        assert len(found["withheld_verdicts"]) == 4


def test_a_cut_too_rare_for_the_assurance_may_still_carry_the_mean(tmp_path):
    values = {"values": [0.02, 0.9], "masses": [0.97, 0.03]}
    model = exclusive(tmp_path, {"n": {"kind": "discrete", "estimate": 0.02, **values}}, b=5e-6)
    assert verdicts(opsa_uq.precursor(model, "a", "1y")["TOP"]) == [(1e-6, NO, OPEN)]


def test_a_point_value_alone_gets_neither(tmp_path):
    model = load(tmp_path, LOGIC, brute.intervals(["b"], [(0.001, 0.1)]))
    assert verdicts(opsa_uq.screen(model, "1y", targets="F", top=0)["a"]) == [(1e-6, None, None)]


def test_only_the_inputs_that_bear_on_the_question_are_warned_of(tmp_path):
    wide = {"kind": "lognormal", "mean": 0.3, "error-factor": 10}
    model = load(tmp_path, LOGIC, {"b": wide, "c": wide})
    found = opsa_uq.precursor(model, "a", "1y", targets="F", samples=400)
    for name, bears in (("b", True), ("c", False)):
        assert any(f"'{name}' has a mass" in x for x in model.warnings)
        assert any(f"'{name}' has a mass" in x for x in found.warnings) == bears
    assert {x["name"]: x["used"] for x in found.to_dict()["inputs"]} == {"b": True, "c": False}
