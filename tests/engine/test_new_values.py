"""Set and scaled values against an edited model, and unrecoverable failures against cut sets."""

import itertools
import os
import random
import re

import pytest
from pytest import approx

import mard_support as mard
import opsa_uq
from engine import brute
from engine.cut_set_edits import (
    Rule,
    minimal,
    steps_xml,
    union_probability,
)
from engine.test_event_trees import collect, end, tree
from engine.test_laws import DAMAGE, ask
from engine.whole_plants import EVENTS, GROUP, MEMBERS, PARTS, WholePlant
from opsa_uq import InputError

SEEDS = int(os.environ.get("OPSA_UQ_LAW_SEEDS", "3"))


def year(model, **options):
    found = opsa_uq.precursor(model, **{"duration": "1y", "explain": False, "jobs": 1} | options)
    return list(found.values())[-1]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("form", ["mef", "mard"])
def test_new_values_agree_with_an_edited_model(tmp_path, monkeypatch, form, seed):
    if seed % 4 < 2:
        monkeypatch.setattr("opsa_uq.questions.job.WORTH_KEEPING", 0)
    plant = WholePlant(seed, negations=seed % 2)
    model, rng = plant.load(tmp_path / "normal", form), plant.rng
    known = opsa_uq.evaluate(model, targets="total", sequences=DAMAGE["sequences"])["total"].point
    points = {x.definition.name: x.point for x in model._study.subjects}
    names = [x for x in points if x in {*plant.values, "I", "valves", "total"} and x[:2] != "cv"]
    for turn in range(3):
        chosen = rng.sample(names, 5) + rng.sample(["I", "m1", "motor", "tma", "tmb", "both"], 2)
        factors = {x: rng.choice([0, 0.3, 1.1] + [2] * (points[x] < 0.4)) for x in chosen[::2]}
        # A factor on a computed event is on top of what its parts give.
        factors.pop("both", None)
        values = {x: rng.choice([0, 0.01, 0.3]) for x in chosen[1::2] if x not in factors}
        entries = values | {x: factor * points[x] for x, factor in factors.items()}
        edited = opsa_uq.load(model._given["model"], entries)
        failed = rng.sample([x for x in EVENTS if x != "nrec"], turn)
        failed += rng.sample([*MEMBERS, *GROUP], turn)
        degraded = [{"event": "nrec", "probability": 0.6}] * rng.randint(0, 1)
        degraded += [{"event": "oos", "state": True}] * rng.randint(0, 1)
        case = {"cause": rng.choice(["independent", "potential-ccf"])}
        if degraded:
            degraded[0] |= {"cause": "independent"} if "probability" in degraded[0] else {}
        if entries.get("valves") == 0:
            case["cause"] = "independent"
        if turn == 2 and seed % 3 == 0:
            case["initiator"] = "I"
        if failed or degraded:
            expected = ask(edited, *failed, *degraded, **case)["conditional"]
        else:
            expected = opsa_uq.evaluate(edited, **DAMAGE)["total"].point
        found = ask(model, *failed, *degraded, set=values, scale=factors, **case)
        assert found["conditional"] == approx(expected, abs=1e-13), (entries, failed)
        if "initiator" not in case:
            assert found.point == approx(expected - known, abs=1e-13)


def test_a_computed_event_is_scaled_on_top_of_its_parts(tmp_path):
    plant = WholePlant(0)
    model, p = plant.load(tmp_path, "mard"), plant.values
    changes = ask(model, scale={"motor": 2, "both": 3})["changes"]
    assert changes[1]["new"] == approx(3 * 2 * p["motor"] * p["x3"])
    derived = {x["name"]: x for x in changes[0]["derived"]}
    assert derived["drive"]["new"] == approx(1 - (1 - 2 * p["motor"]) * (1 - p["shaft"]))
    assert set(PARTS) <= derived.keys()


def small(tmp_path, inputs=None, more=""):
    text = brute.gates(TOP=("or", ("and", "A", "B"), "C")) + brute.parameters(rate=1e-3)
    rate = f'<exponential><parameter name="rate"/>{brute.number(100)}</exponential>'
    return brute.load(tmp_path, text + brute.events(A=0.1, B=rate, C=0.01) + more, inputs)


def test_the_bounds_on_a_scaled_inputs_increase_come_from_one_box(tmp_path):
    box = {"A": (0.05, 0.2), "B": (0.01, 0.3), "C": (0.0, 0.5)}
    inputs = {x: {"kind": "interval", "lower": a, "upper": b} for x, (a, b) in box.items()}
    model = small(tmp_path, inputs)
    for factor, ends in ((3, [3]), (0.5, [0.5]), ("2..4", [2, 4])):
        corners = itertools.product(ends, *box.values())
        increases = [(k - 1) * a * b * (1 - c) for k, a, b, c in corners]
        found = year(model, scale={"A": factor})
        assert found.mean == approx((min(increases), max(increases)), rel=1e-6)


def test_a_scaled_distribution_is_drawn_once(tmp_path):
    model = small(tmp_path, {"A": {"kind": "uniform", "lower": 0.0, "upper": 0.2}, "B": 0.5})
    found = year(model, scale="A=2", samples=2000)
    assert found.quantile(0.1) == approx((0.02 * 0.5 * 0.99,) * 2, rel=0.02)
    assert found.quantile(0.001).lower >= 0


def test_an_improvement_is_cleared(tmp_path):
    found = year(small(tmp_path), set={"A": 0.01})
    assert found.point < 0 and found.verdict == "not-precursor"


def test_a_rate_is_changed_by_its_parameter_or_inside_its_event(tmp_path):
    model, expected = (
        small(tmp_path),
        0.1 * 0.99 * (2.718281828459045**-0.1 - 2.718281828459045**-0.5),
    )
    inside = [{"event": "B", "quantity": "rate", "factor": 5}]
    for found in (year(model, set={"rate": 5e-3}), year(model, conditions=inside)):
        assert found.point == approx(expected)
        (change,) = found["changes"]
        assert (change["quantity"], change["normal"], change["new"]) == ("rate", 1e-3, approx(5e-3))


@pytest.mark.parametrize("size", [3, 12])
def test_a_groups_value_reaches_the_causes_that_a_failure_may_share(tmp_path, size):
    members = [f"p{k}" for k in range(size)]
    levels = "".join(
        f'<factor level="{k + 1}">{brute.number(x)}</factor>'
        for k, x in enumerate([0.9, *[0.1 / (size - 1)] * (size - 1)])
    )
    named = "".join(f'<basic-event name="{x}"/>' for x in members)
    text = brute.gates(TOP=("atleast", 3, *members)) + (
        f'<define-CCF-group name="pumps" model="alpha-factor"><members>{named}</members>'
        f"<distribution>{brute.number(0.01)}</distribution><factors>{levels}</factors>"
        "</define-CCF-group>"
    )
    model, edited = brute.load(tmp_path, text), brute.load(tmp_path, text, {"pumps": 0.05})
    for failed in (["p0"], ["p0", "p1"]):
        case = {"failed": failed, "cause": "potential-ccf"}
        found = year(model, scale={"pumps": 5}, **case)["conditional"]
        assert found == approx(year(edited, **case)["conditional"], rel=1e-10)
    with pytest.raises(InputError, match="group 'pumps'"):
        year(model, scale={"p0": 5})


def one_tree(tmp_path, steps="", frequency=0.0):
    text = brute.events(A='<parameter name="p"/>') + brute.parameters(p=0.1, share=0.5)
    text += tree("T", steps + collect("A") + end("CD"), ["CD"])
    start = f'<frequency value="{frequency}"/>'
    text += f'<define-initiating-event name="I" event-tree="T">{start}</define-initiating-event>'
    return brute.load(tmp_path, text)


def test_a_frequency_of_zero_and_a_collected_value_can_change(tmp_path):
    share = '<collect-expression><parameter name="share"/></collect-expression>'
    found = year(one_tree(tmp_path, share), set={"I": 2}, scale={"share": 0.5}, explain=True)
    assert found.point == approx(2 * 0.25 * 0.1)
    assert sum(x["point"] for x in found["sequences"]) == approx(found.point)


def test_a_value_that_the_event_tree_overrides_clears_nothing(tmp_path):
    own = f'<set-parameter name="p">{brute.number(0.2)}</set-parameter>'
    found = year(one_tree(tmp_path, own, 0.5), scale={"p": 5})
    assert found.point == 0 and found.verdict == "undecided"
    doubled = own.replace(brute.number(0.2), f'<mul><parameter name="p"/>{brute.number(2)}</mul>')
    assert year(one_tree(tmp_path, doubled, 0.5), scale={"p": 3}).point == approx(0.5 * 0.4)


def test_an_exchanged_event_that_keeps_its_value_clears_nothing(tmp_path):
    rule = brute.events(D=0.2) + Rule(("and", "A", "B"), ("A",), "D").xml("dependent", 1)
    found = year(small(tmp_path, more=rule), scale={"A": 5})
    assert found.verdict == "undecided"
    assert any("'D' follows from 'A'" in reason for reason in found["withheld"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"set": {"A": 1.5}}, "cannot be above 1"),
        ({"scale": {"A": 11}}, "cannot be above 1"),
        ({"scale": {"A": -1}}, "cannot be negative"),
        ({"scale": "A"}, "NAME=FACTOR"),
        ({"set": "A=much"}, "must be a number"),
        ({"set": "A=nan"}, "finite"),
        ({"set": {"TOP": 0.1}}, "is a gate"),
        ({"set": {"rat": 0.1}}, "did you mean 'rate'"),
        ({"set": {"A": 0.2}, "scale": {"A": 3}}, "disagree"),
        ({"failed": "A", "unrecoverable": "B"}, "name it with --failed"),
        ({"conditions": [{"event": "A", "value": 0.2, "factor": 2}]}, "no key 'factor'"),
        ({"conditions": [{"event": "A", "factor": 2, "quantity": "rate"}]}, "from a rate"),
    ],
)
def test_an_impossible_change_is_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        year(small(tmp_path), **options)


def test_a_glob_scales_a_common_cause_event_once(tmp_path):
    rows = [mard.event(x, 0.01) for x in ("P-A", "P-B")] + [mard.event("P-CF", kind="R")]
    rows += [mard.event("AL1", 0.9, "V"), mard.event("AL2", 0.1, "V")]
    files = {
        "BEI": mard.events(*rows),
        "BER": mard.common_cause("P-CF", ["P-A", "P-B"], ["AL1", "AL2"], 2),
        "FTL": "DEMO, TOP =\nTOP OR BOTH P-CF\nBOTH AND P-A P-B\n",
    }
    model = opsa_uq.load(mard.export(tmp_path, **files))
    changes = year(model, scale={"P-*": 5})["changes"]
    assert [x["name"] for x in changes] == ["P-A", "P-B"]
    (cause,) = changes[0]["derived"]
    assert (cause["relation"], cause["new"]) == ("common-cause", approx(5 * cause["normal"]))
    assert year(model, failed="P-*", cause="maintenance")["failed"] == ["P-A", "P-B"]


@pytest.mark.parametrize("seed", range(4 * SEEDS))
def test_an_unrecoverable_failure_agrees_with_edited_cut_sets(tmp_path, seed):
    rng = random.Random(seed)
    names = [f"e{k}" for k in range(6)]
    sets = minimal(rng.sample(names, rng.randint(2, 3)) for _ in range(6))
    names = sorted(set().union(*sets))
    lost, other = rng.sample(names, 2)
    rules = []
    for fresh in ("r0", "r1", "r2"):
        a, b = rng.sample(rng.choice([names, [lost, rng.choice(sorted({*names} - {lost}))]]), 2)
        shapes = [a, ("and", a, b), ("or", a, b), ("and", a, ("not", b))]
        rules.append(Rule(rng.choice(shapes), (), fresh))
    values = {x: round(rng.uniform(0.05, 0.4), 3) for x in (*names, "r0", "r1", "r2")}
    logic = brute.gates(
        TOP=("or", "never", *(("and", *sorted(x)) for x in sorted(sets, key=sorted)))
    )
    model = brute.load(
        tmp_path, logic + brute.events(**values, never=0) + steps_xml([[x] for x in rules])
    )
    credited = [
        x | {r.target for r in rules if r.matches(x) and r.matches(x - {lost})} for x in sets
    ]
    for failed in ([lost], [lost, other]):
        found = year(model, failed=failed, unrecoverable=lost, targets="TOP")
        assert found["conditional"] == approx(union_probability(credited, values, failed=failed))
        usual = year(model, failed=failed, targets="TOP")
        assert found["baseline"] == approx(usual["baseline"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("form", ["mef", "mard"])
def test_an_unrecoverable_failure_is_as_if_its_recovery_had_failed(tmp_path, form, seed):
    plant = WholePlant(seed)
    event = ["v0", "ar", "tma", "x1", "m2"][seed % 5]
    plant.rules = plant.rules[:1]
    model = plant.load(tmp_path, form, more_rules=[Rule(event, (), "r0"), Rule("x2", (), "r1")])
    found = ask(model, event, "bs", unrecoverable=event)
    assert found.point == approx(ask(model, event, "bs", "r0").point, abs=1e-13)
    assert found["changes"][0]["recovery"] == []
    kept = [{"name": "r0", "probability": plant.values["r0"]}]
    assert ask(model, event)["changes"][0]["recovery"] == kept
    # In another window the same event may be recovered.
    halves = [{"event": event, "duration": 4380}, {"event": event, "duration": 4380, "start": 4380}]
    halves[0]["recoverable"] = False
    apart = [ask(model, half).point for half in halves]
    assert ask(model, *halves).point == approx(sum(apart), abs=1e-13)


def test_an_initiator_in_a_fault_tree_is_scaled_as_a_frequency(tmp_path):
    logic = brute.gates(TOP=("or", ("and", "I", "A"), ("and", "J", "A", "B")))
    model = brute.load(
        tmp_path, logic + brute.events(I=0.5, J=0.1, A=0.01, B=0.2), frequency=["I", "J"]
    )
    found = year(model, scale={"I": 1.5, "B": 2})
    assert found.point == approx(0.25 * 0.01 + 0.1 * 0.01 * 0.2)
    assert year(model, scale={"I": 4}).point == approx(1.5 * 0.01)


@pytest.mark.parametrize(
    "stated",
    [
        {"events": ["A", "B"], "dependence": "correlation", "correlation": 0.3},
        {"events": ["A", "C"], "dependence": "unknown"},
    ],
)
def test_a_new_value_keeps_its_stated_dependence(tmp_path, stated):
    model = small(tmp_path, {"objective": [stated]})
    edited = model.with_inputs({"A": 0.2})
    normal, new = (opsa_uq.evaluate(x)["TOP"].mean for x in (model, edited))
    found = year(model, scale={"A": 2}).mean
    assert found.lower <= min(new.lower - normal.lower, new.upper - normal.upper) + 1e-12
    assert new.lower - normal.upper - 1e-12 <= found.lower <= found.upper
    assert found.upper <= new.upper - normal.lower + 1e-12
    case = {"failed": "B", "cause": "potential-ccf"}
    expected = year(edited, **case)["conditional"]
    assert year(model, scale={"A": 2}, **case)["conditional"] == approx(expected)


def test_other_analyses_take_a_new_value(tmp_path):
    model = small(tmp_path, {"A": {"kind": "possibility", "support": [0.05, 0.2], "core": 0.1}})
    case = {"duration": "1y", "scale": {"A": 2}, "samples": 100}
    expected = year(model, readings=True, drivers=1, explain=True, **case).point
    for options in ({"epistemic": "perfect"}, {"transforms": True}):
        assert next(iter(opsa_uq.compare(model, **case, **options).values())).point == approx(
            expected
        )
