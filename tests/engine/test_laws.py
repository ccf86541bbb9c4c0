"""Seven laws that hold for any model and any target that is damage, on random plants."""

import os

import pytest
from pytest import approx

import opsa_uq
from engine.cut_set_edits import Rule
from engine.whole_plants import EVENTS, EXCLUSIVE, MEMBERS, PARTS, PLAIN, WholePlant

#: Set this higher for a longer search.
SEEDS = int(os.environ.get("OPSA_UQ_LAW_SEEDS", "4"))
pytestmark = [
    pytest.mark.parametrize("seed", range(SEEDS)),
    pytest.mark.parametrize("form", ["mef", "mard"]),
]
# Every increase is below this threshold, so the verdict shows only whether one is withheld.
DAMAGE = {"targets": "total", "sequences": ["CD", "MELT"], "thresholds": 100, "jobs": 1}


def ask(model, *conditions, cause="independent", **options):
    """A condition is a failed event's name, or its keys."""
    keys = [{"event": x} if isinstance(x, str) else x for x in conditions]
    timing = {} if "initiator" in options else {"duration": "1y"}
    case = DAMAGE | timing | options
    return opsa_uq.precursor(model, conditions=keys, cause=cause, explain=False, **case)[
        case["targets"]
    ]


def no_successes(form):
    return {"targets": "I/CD" if form == "mef" else "I/3", "sequences": None}


def value_of(model, event):
    return opsa_uq.evaluate(model, targets=event, rules="ignore")[event].point


def degraded(event, probability, **window):
    return {"event": event, "probability": probability, **window}


def test_no_change_gives_no_increase(tmp_path, form, seed):
    plant = WholePlant(seed, negations=True)
    model = plant.load(tmp_path, form)
    for _ in range(2):
        events = plant.rng.sample(EVENTS, 6)
        same = [degraded(x, value_of(model, x), start=f"{at}d") for at, x in enumerate(events[:3])]
        same += [degraded(x, value_of(model, x)) for x in events[3:]]
        assert ask(model, *same, {"event": "oos", "state": False}).point == approx(0, abs=1e-13)


def test_a_degraded_events_increase_is_a_share_of_the_failures(tmp_path, form, seed):
    plant = WholePlant(seed, negations=True)
    model, rng = plant.load(tmp_path, form), plant.rng
    for event in ("motor", "ar", *rng.sample([x for x in EVENTS if x not in EXCLUSIVE], 3)):
        beside = rng.sample([x for x in ("x1", "bs", "m2", "tma") if x != event], rng.randint(0, 1))
        own, share = value_of(model, event), rng.random()
        start, end = (ask(model, *beside, x).point for x in (degraded(event, own), event))
        found = ask(model, *beside, degraded(event, own + share * (1 - own))).point
        assert found == approx(start + share * (end - start), abs=1e-12), event


def test_failures_that_leave_the_same_logic_give_the_same_increase(tmp_path, form, seed):
    plant = WholePlant(seed, negations=True)
    model = plant.load(tmp_path, form)
    for case, beside in (({}, ["br"]), ({"initiator": "I"}, [plant.rng.choice(PLAIN)])):
        found = [ask(model, *beside, *x, **case).point for x in (["as"], ["ar"], ["as", "ar"])]
        assert found == approx([found[0]] * 3, abs=1e-13)
    # `drive` has failed with `motor`, and `pump` with it.
    assert ask(model, "motor", "drive", "pump").point == approx(ask(model, "motor").point)


@pytest.mark.parametrize("negations", [False, True])
def test_a_further_failure_lowers_no_risk_that_is_cleared(tmp_path, form, seed, negations):
    plant = WholePlant(seed, negations)
    model, rng = plant.load(tmp_path, form), plant.rng
    failed = rng.sample(EXCLUSIVE, rng.randint(0, 1))
    # Rules credit each sequence on its own, so a sum of several can fall without NOT logic.
    case = rng.choice([{}, {"initiator": "I"}]) | ({} if negations else no_successes(form))
    before = ask(model, *failed, degraded("nrec", value_of(model, "nrec")), **case)["conditional"]
    for event in rng.sample([x for x in EVENTS if x not in EXCLUSIVE], 5):
        failed.append(event)
        result = ask(model, *failed, **case)
        if result["conditional"] < before - 1e-12:
            assert negations and result.verdict == "undecided", failed
        before = result["conditional"]


def test_a_rule_that_makes_an_event_likelier_lowers_no_conditional_risk(tmp_path, form, seed):
    plant = WholePlant(seed)
    rng, model = plant.rng, plant.load(tmp_path / "without", form)
    for event, failed in (("ccf", "m1"), ("both", "motor"), ("ar", "ar"), ("x1", "x1")):
        hypothesis = rng.choice([event, ("and", event, rng.choice(["x0", "x2", "nrec"]))])
        harsher = plant.load(
            tmp_path / event, form, more_rules=[Rule(hypothesis, (event,), "harsh")]
        )
        cause = "potential-ccf" if failed in MEMBERS else "independent"
        less, more = (
            ask(x, failed, cause=cause, **no_successes(form))["conditional"]
            for x in (model, harsher)
        )
        assert more >= less - 1e-13, event


@pytest.mark.parametrize("cause", ["independent", "potential-ccf"])
def test_a_single_run_a_screening_and_importance_agree(tmp_path, form, seed, cause):
    plant = WholePlant(seed, negations=seed % 2)
    model = plant.load(tmp_path, form)
    screened = opsa_uq.screen(model, "1y", cause=cause, **DAMAGE)
    ranked = opsa_uq.importance(model, indicators="raw", **DAMAGE)["total"]
    worths = {x["event"]: x["measures"]["raw"]["point"] for x in ranked["events"]}
    for event in EVENTS[seed % 2 :: 2]:
        single = ask(model, event, cause=cause)
        if event not in screened:
            assert single.point == 0
            continue
        assert (screened[event].point, screened[event].verdict) == (
            approx(single.point, abs=1e-13),
            single.verdict,
        ), event
        if event in worths and cause == "independent":
            assert worths[event] * ranked.point == approx(single["conditional"]), event


def test_no_clearance_rests_on_a_name(tmp_path, form, seed):
    plant = WholePlant(seed, negations=seed % 2, bare=seed % 4 < 2)
    names, rng = plant.misleading_names(), plant.rng
    models = [plant.load(tmp_path / "plain", form), plant.load(tmp_path / "other", form, names)]
    cleared = 0
    for initiator in (None, None, "I", "J"):
        events, found = rng.sample(EVENTS[1:], rng.randint(1, 2)), []
        chosen = ["CD", "MELT"] if form == "mef" or rng.random() < 0.5 else []
        for model, name in zip(models, (str, names.get), strict=True):
            case = {"initiator": name(initiator)} if initiator else {}
            result = ask(model, *map(name, events), sequences=[*map(name, chosen)], **case)
            found.append(result.point if result.verdict == "not-precursor" else None)
        assert found[0] == approx(found[1])
        cleared += found[0] is not None
    assert cleared or seed % 2


def test_a_failed_part_gives_the_model_that_is_written_with_it_at_one(tmp_path, form, seed):
    """MAR-D's common-cause event is computed from its members, so it is given a value here."""
    plant = WholePlant(seed, negations=True, rules=False)
    plant.gates["PUMPS"] = ("or", "TRAINS")
    model = plant.load(tmp_path / "normal", form)
    for event in ("motor", "x3", *PARTS):
        edited = plant.load(tmp_path / event, form, values={event: 1.0})
        expected = opsa_uq.evaluate(edited, **DAMAGE)["total"].point
        assert ask(model, event)["conditional"] == approx(expected), event
