"""What a result says first, and in what order the rest follows."""

import pytest

import opsa_uq
from engine import brute
from opsa_uq.plugin import Wording

LOGIC = brute.gates(F=("and", "a", "b")) + brute.events(a=0, b=2e-6)


def discrete(*pairs):
    values, masses = zip(*pairs, strict=True)
    return {"kind": "discrete", "values": [*values], "masses": [*masses], "estimate": values[0]}


@pytest.fixture
def plant(pytestconfig):
    return opsa_uq.load(pytestconfig.rootpath / "examples/afw/model.xml")


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        (None, ["is 2e-6, in the 1e-6 decade; no input is uncertain", "1e-6 this is a precursor."]),
        (
            discrete((2e-7, 0.5), (5e-6, 0.5)),
            [
                "mean increase in the probability of F is 2.6e-6, in the 1e-6 decade",
                "a precursor by the mean, and undecided by 95% assurance",
                "above the threshold, but the probability of exceeding it is 50%",
            ],
        ),
        (
            discrete((1e-7, 0.99), (1e-3, 0.01)),
            ["and not a precursor by 95% assurance", "is 1%: a few extreme values carry the mean"],
        ),
        (
            {"kind": "interval", "lower": 2e-6, "upper": 3e-5},
            ["between 2e-6 and 3e-5, in the 1e-6 decade or above", "a precursor, both by the mean"],
        ),
        (
            {"kind": "interval", "lower": 2e-7, "upper": 3e-5},
            ["undecided, both by", "either side", "between 0% (belief) and 100% (plausibility)"],
        ),
        ({"estimate": 1.0004e-6}, ["is 1.0004e-6", "this is a precursor"]),
        ({"estimate": 9.996e-7}, ["is 9.996e-7, in the 1e-7 decade", "this is not a precursor"]),
    ],
)
def test_the_number_and_both_verdicts(tmp_path, entry, words):
    model = brute.load(tmp_path, LOGIC, entry and {"b": entry})
    said = opsa_uq.precursor(model, "a", "1y", period="1y")["F"]["conclusion"]
    assert [x for x in words if x not in said] == [], said


def test_the_risk_has_its_proper_name(plant):
    def first(analyse, *arguments, targets="total", **options):
        return repr(analyse(plant, *arguments, targets=targets, **options)).splitlines()[0]

    pump = opsa_uq.precursor, "AFW-TDP-FS"
    assert first(opsa_uq.evaluate).startswith("The core damage frequency is 1.18726e-6 per year")
    assert first(*pump, "72h").startswith("The increase in core damage probability is 2.04e-7")
    assert first(*pump, initiator="LOOP").startswith("The conditional core damage probability is")
    assert first(*pump, "72h", targets="LOOP").startswith("For LOOP, the increase in core damage")
    assert "core damage" not in first(*pump, "72h", targets="AFW")
    assert "core damage frequency, per year" in first(*pump, "1y")
    assert "per year" not in first(*pump, "1y", period="2y") + first(*pump, "72h")


def test_the_answer_comes_first_even_among_many_targets(plant):
    text = repr(opsa_uq.precursor(plant, "AFW-TDP-FS", "72h"))
    order = ["The increase in core", "The case:", "Basis of", "By initiator", "Leading sequences"]
    assert [text.index(x) for x in order] == sorted(text.index(x) for x in order)
    assert "failed: Emergency power; Cooling outlasts the batteries\n    worked: Auxiliary" in text


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        (None, ["It is above the threshold 1e-6.", "It is not above the threshold 1e-4."]),
        (
            discrete((2e-7, 0.75), (5e-5, 0.25)),
            ["above the threshold 1e-6, and the probability of exceeding it is 25%", "below the"],
        ),
    ],
)
def test_evaluate_concludes_against_each_threshold(tmp_path, entry, words):
    model = brute.load(tmp_path, LOGIC, entry and {"b": entry})
    record = opsa_uq.evaluate(model, targets="b", thresholds=[1e-6, 1e-4])["b"].to_dict()
    _, *lines = Wording(record).conclusion
    assert all(x in line for x, line in zip(words, lines, strict=True)), lines


def test_the_lines_that_are_cut_from_a_breakdown_are_added_up():
    parts = [{"name": f"I{n}", "point": 2.0**-n} for n in range(6)]
    found = Wording({"breakdown": {"initiator": parts}}).subtotals(2)
    assert found == {"initiator": [("I0", 1), ("I1", 0.5), ("4 others", 15 / 32)]}
