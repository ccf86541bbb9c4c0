"""Gates and globs as failures, uncertain durations, cases, and finding names."""

import json
import random

import pytest
from click.testing import CliRunner
from pytest import approx

import mard_support as mard
import opsa_uq
from engine import brute
from engine.test_laws import DAMAGE, ask
from engine.whole_plants import WholePlant
from opsa_uq import InputError
from opsa_uq.cli.commands import cli
from platform_support import arguments_of

VALUES = {"A-FS": 0.1, "A-FR": 0.05, "B-FS": 0.2, "TANK": 0.01}
LABELS = {"A-FS": "Diesel A fails to start", "A-FR": "Diesel A fails to run", "TANK": "Dieseltank"}
LOGIC = brute.gates(TOP=("or", "TANK", ("and", "A", "B-FS")), A=("or", "A-FS", "A-FR")) + "".join(
    brute.events(**{x: f"<label>{LABELS.get(x, 'Pump')}</label>{brute.number(p)}"})
    for x, p in VALUES.items()
)


def risk(**changed):
    p = VALUES | {name.replace("_", "-"): value for name, value in changed.items()}
    a = 1 - (1 - p["A-FS"]) * (1 - p["A-FR"])
    return 1 - (1 - p["TANK"]) * (1 - a * p["B-FS"])


def per_hour(**changed):
    return (risk(**changed) - risk()) / 8760


@pytest.fixture
def model(tmp_path):
    return brute.load(tmp_path, LOGIC)


def run(*words):
    done = CliRunner().invoke(cli, [*map(str, words), "--json"])
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def test_a_gate_and_a_glob_fail_a_whole_train(model):
    for failed in ("A", "A-F?"):
        assert opsa_uq.precursor(model, failed, 10)["TOP"].point == approx(10 * per_hour(A_FS=1))
    with pytest.raises(InputError, match="is a gate"):
        opsa_uq.precursor(model, "A", 10, cause="potential-ccf")
    with pytest.raises(InputError, match="no basic event"):
        opsa_uq.precursor(model, "Z*", 10)


@pytest.mark.parametrize("form", ["mef", "mard"])
def test_a_failed_gate_is_as_one_of_its_failure_modes(tmp_path, form):
    model = WholePlant(1).load(tmp_path, form)
    assert ask(model, "DGA", "x1").point == approx(ask(model, "as", "x1").point)
    start = ask(model, "START", duration="1d")
    assert any("--initiator" in reason for reason in start["withheld"])


def test_a_gate_fails_under_every_flag_set(tmp_path):
    rows = [mard.event(x, 0.1) for x in ("P", "V", "Q")]
    rows += [mard.event(x, 1, "N") for x in ("I", "J")]
    files = {
        "BEI": mard.events(*rows),
        "FTL": "DEMO, SYS =\nSYS AND TRAIN Q\nTRAIN OR P V\n",
        "CSI": mard.flag_sets(FS={"V": "F"}),
        **mard.sequences(
            {"EI": "I", "EJ": "J"}, ("EI", 1, "SYS", "CD", ""), ("EJ", 1, "SYS", "CD", "FS")
        ),
    }
    model = opsa_uq.load(mard.export(tmp_path, **files))
    opsa_uq.convert(model, tmp_path / "plant.xml")
    for each in (model, opsa_uq.load(tmp_path / "plant.xml")):
        assert opsa_uq.precursor(each, "TRAIN", "1y")["total"]["conditional"] == approx(0.2)
        assert list(opsa_uq.find(each, "train")) == ["TRAIN"]


def test_a_gate_under_a_not_gate_clears_nothing(tmp_path):
    logic = brute.gates(
        TOP=("or", ("and", "G", "c"), ("and", ("not", "G"), "d")), G=("or", "a", "b")
    )
    model = brute.load(tmp_path, logic + brute.events(a=0.1, b=0.1, c=0.2, d=0.1))
    assert opsa_uq.precursor(model, "G", 1, thresholds=1)["TOP"].verdict == "undecided"


def test_find_ranks_whole_words_first(model, tmp_path):
    assert list(opsa_uq.find(model, "diesel")) == ["A-FS", "A-FR", "TANK"]
    assert run("find", tmp_path / "model.xml", "--text", "START diesel")["results"] == [
        {"target": "A-FS", "kind": "basic-event", "description": LABELS["A-FS"], "point": 0.1}
    ]
    assert opsa_uq.find(model, "a").to_dict()["results"][0]["kind"] == "gate"
    assert "Diesel A fails to run" in repr(opsa_uq.find(model, "run"))
    assert list(opsa_uq.find(model, "diesel-a")) == ["A-FS", "A-FR"]
    assert "Nothing" in repr(opsa_uq.find(model, "turbine"))
    with pytest.raises(InputError, match=r"did you mean 'A-FR' \(Diesel A fails to run\)"):
        opsa_uq.precursor(model, "diesel run", 1)


def test_a_duration_can_be_an_interval_or_an_entry(model):
    found = opsa_uq.precursor(model, "A-FS", "10d..20d")["TOP"]
    assert found.mean == approx((240 * per_hour(A_FS=1), 480 * per_hour(A_FS=1)))
    assert found["changes"][0]["duration_bounds"] == {"lower": 240, "upper": 480}
    assert found["duration"] == 360 and "allowed_duration" not in found.to_dict()
    since_the_test = {"kind": "uniform", "lower": 0, "upper": "30d"}
    found = opsa_uq.precursor(model, conditions=[{"event": "A-FS", "duration": since_the_test}])
    assert found["TOP"].quantile(0.25) == approx((180 * per_hour(A_FS=1),) * 2, rel=0.01)


@pytest.mark.parametrize(
    "stated", ["20d..10d", "1d..", "0..0", {"kind": "normal", "mean": 9, "sd": 1}]
)
def test_an_impossible_duration_is_refused(model, stated):
    with pytest.raises(InputError, match="duration"):
        opsa_uq.precursor(model, "A-FS", stated)


@pytest.mark.parametrize("seed", range(6))
def test_overlapping_uncertain_windows_are_bounded_by_their_plain_ones(model, seed):
    rng = random.Random(seed)
    windows = {x: (rng.randint(0, 8), *sorted(rng.sample(range(1, 12), 2))) for x in VALUES}
    windows = dict(rng.sample(sorted(windows.items()), 3))

    def hour_by_hour(lengths):
        def down(hour):
            own = zip(windows.items(), lengths, strict=True)
            return {x: 1 for (x, (start, *_)), n in own if start <= hour < start + n}

        return sum(per_hour(**down(hour)) for hour in range(24))

    conditions = [
        {"event": x, "start": start, "duration": f"{a}..{b}"}
        for x, (start, a, b) in windows.items()
    ]
    found = opsa_uq.precursor(model, conditions=conditions)["TOP"]
    least, most = (hour_by_hour([x[at] for x in windows.values()]) for at in (1, 2))
    assert found.mean.lower <= least * (1 + 1e-9) and most <= found.mean.upper * (1 + 1e-9)
    assert found.mean == approx((least, most), rel=0.01)
    assert found["configurations"][-1]["cumulative"] == approx(found.point)


STUDY = """\
[report]
title = "Diesel A <failed>"
date = 2024-03-04

[[condition]]
event = "A-FS"
probability = 0.5

[[case]]
name = "base"

[[case]]
name = "failed, and longer"
duration = "2d..4d"
[[case.condition]]
event = "A-FS"
recoverable = false

[[case]]
name = "worse pump"
[[case.input]]
name = "B-FS"
kind = "point"
value = 0.4
[[case.condition]]
event = "TANK"
factor = 2
"""


def test_cases_are_answered_in_order_and_survive_conversion(model, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    files = [tmp_path / "model.xml", "-u", tmp_path / "study.toml"]
    run("convert", *files, "-o", tmp_path / "whole.xml")
    worse = risk(A_FS=0.5, B_FS=0.4, TANK=0.02) - risk(B_FS=0.4)
    expected = {
        "base": 24 * per_hour(A_FS=0.5),
        "failed, and longer": 72 * per_hour(A_FS=1),
        "worse pump": 24 * worse / 8760,
    }
    for given in (files, [tmp_path / "whole.xml"]):
        document = run("precursor", *given, "--duration", "1d")
        assert [x["case"] for x in document["results"]] == list(expected)
        assert [x["point"] for x in document["results"]] == approx(list(expected.values()))
        assert document["report"] == {"title": "Diesel A <failed>", "date": "2024-03-04"}
    assert any("[[case]]" in x for x in run("evaluate", *files)["warnings"])


def test_a_case_may_have_its_own_initiator(tmp_path):
    plain = WholePlant(0).load(tmp_path, "mef")
    own = [{"event": "x1"}]
    cases = [
        {"name": "outage", "condition": own},
        {"name": "event", "initiator": "I", "condition": own},
    ]
    found = opsa_uq.precursor(
        plain.with_inputs({"case": cases}), duration="1y", targets="total", sequences=["CD", "MELT"]
    )
    assert found["total: outage"].point == approx(ask(plain, "x1").point)
    assert found["total: event"].point == approx(ask(plain, "x1", initiator="I").point)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["mef", "mard"])
def test_cases_on_one_plant_agree_with_single_questions(tmp_path, monkeypatch, form):
    model = WholePlant(2).load(tmp_path, form)
    conditions = [
        *([{"event": x, "probability": p}] for x in ("x1", "ar", "v0", "tma") for p in (0.01, 0.6)),
        [{"event": "bs", "probability": 0.5}, {"event": "m1"}, {"event": "I", "factor": 3}],
        [{"event": "x2", "recoverable": False}],
        [{"event": "x2", "duration": "1d..2d"}],
        [{"event": "x2", "duration": "3d..9d"}],
    ]
    expected = [ask(model, *own).mean for own in conditions]
    monkeypatch.setattr("opsa_uq.questions.job.WORTH_KEEPING", 0)
    cases = [{"name": str(at), "condition": own} for at, own in enumerate(conditions)]
    found = opsa_uq.precursor(
        model.with_inputs({"case": cases}), None, "1y", cause="independent", explain=False, **DAMAGE
    )
    for result, mean in zip(found.values(), expected, strict=True):
        assert result.mean == approx(mean, abs=1e-13), result["case"]


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ('"TANK"', '"TANC"', 26, "did you mean 'TANK'"),
        ("factor = 2", "factor = 200", 27, "above 1"),
        ('name = "B-FS"', 'name = "Z"', 22, "'Z'"),
        ("2d..4d", "2 days", 14, "not a length of time"),
        ('"worse pump"', '"base"', 19, "already has a"),
        ("title", "titel", 2, "did you mean 'title'"),
        ('name = "base"', 'name = "base"\ninitiator = "LOOP"', 11, "no initiating event"),
    ],
)
def test_a_fault_in_a_case_has_its_line(model, tmp_path, old, new, line, cause):
    (tmp_path / "study.toml").write_text(STUDY.replace(old, new))
    with pytest.raises(InputError, match=rf"study.toml:{line}: .*{cause}"):
        opsa_uq.precursor(model.with_inputs(tmp_path / "study.toml"), duration=1)


def test_the_recorded_command_repeats_the_question(model):
    found = opsa_uq.precursor(
        model, "A-FS", "1d..2d", set={"TANK": 0.02}, scale={"B-FS": "2..3"}, unrecoverable="A-FS"
    ).to_dict()
    again = run(*arguments_of(found["provenance"]["command"]))
    assert again["results"] == found["results"]
    assert {x["name"] for x in found["inputs"]} == {"@duration", "B-FS@factor1"}
