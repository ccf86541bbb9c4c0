"""Windows, causes, screening and importance, against brute force."""

import itertools
import math

import numpy as np
import pytest
from pytest import approx

import opsa_uq
from engine import brute
from engine.brute import Tree, corners, intervals, load, random_box
from engine.linked_plants import Plant


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_overlapping_windows_with_a_degraded_and_a_house_event(tmp_path, seed):
    tree, rng = Tree.random(seed, 6), np.random.default_rng(seed)
    box = random_box(rng, 5)
    body = brute.gates(**tree.formulas) + brute.events(**{f"e{k}": 0.5 for k in range(5)})
    body += '<define-house-event name="e5"><constant value="false"/></define-house-event>'
    study = {
        "input": [{"name": n, **e} for n, e in intervals(tree.names[:5], box).items()],
        "condition": [
            {"event": "e0", "start": "0h", "duration": "3d"},
            {"event": "e1", "start": "48h", "duration": "48h"},
            {"event": "e2", "start": "60h", "duration": 100, "probability": 0.97},
            {"event": "e5", "start": "90h", "duration": "110h", "state": True},
        ],
    }
    result = opsa_uq.precursor(load(tmp_path, body, study), period="30d")["TOP"]
    points = np.vstack([corners(box), np.zeros(32)])
    expected = np.zeros(32)
    for hour in range(200):
        now = points.copy()
        for row, start, end, value in (
            (0, 0, 72, 1),
            (1, 48, 96, 1),
            (2, 60, 160, 0.97),
            (5, 90, 200, 1),
        ):
            if start <= hour < end:
                now[row] = value
        expected += (tree.probability(now) - tree.probability(points)) / 720
    assert result.mean == approx((expected.min(), expected.max()), abs=1e-12)
    assert result["duration"] == 200
    assert result["failed"] == ["e0", "e1", "e2", "e5"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(1, 8), 29, 50])
def test_windows_on_linked_trees_with_phases_a_group_and_rules(tmp_path, seed):
    plant, names = Plant(seed), ["m0", "m1", "x"]
    conditions, box = plant.conditions(), [(0.02, 0.4), (0.1, 0.5), (0.01, 0.7)]
    case = {"targets": "total", "sequences": "CD*", "explain": False}
    model = load(tmp_path, plant.xml())
    result = opsa_uq.precursor(model, conditions=conditions, **case)["total"]
    assert result["baseline"] == approx(plant.risk())
    assert result.point == approx(plant.increase(conditions), abs=1e-14)

    held = [{k: v for k, v in x.items() if k not in ("start", "duration")} for x in conditions]
    result = opsa_uq.precursor(model, conditions=held, initiator="I", **case)["total"]
    assert result.point == approx(plant.risk(held, happened="I"))

    model = load(tmp_path, plant.xml(), intervals(names, box))
    lower, upper = opsa_uq.precursor(model, conditions=conditions, **case)["total"].mean
    for corner in corners(box).T:
        reached = plant.increase(conditions, values=dict(zip(names, corner, strict=True)))
        assert lower - 1e-14 <= reached <= upper + 1e-14


TRAINS = """<define-CCF-group name="trains" model="alpha-factor">
<members><basic-event name="A"/><basic-event name="B"/><basic-event name="C"/></members>
<distribution><parameter name="Q"/></distribution>
<factors><factor level="1"><float value="0.97"/></factor>
<factor level="2"><float value="0.02"/></factor>
<factor level="3"><float value="0.01"/></factor></factors></define-CCF-group>
""" + brute.parameters(Q=0.01)


def test_the_three_train_figures(tmp_path):
    model = load(tmp_path, brute.gates(TOP=("and", "A", "B", "C")) + TRAINS)
    assert opsa_uq.evaluate(model)["TOP"].point == approx(2.95e-4, rel=2e-3)
    for cause, expected in (
        ("maintenance", 5.71e-4),
        ("independent", 5.71e-4),
        ("potential-ccf", 2.95e-2),
    ):
        result = opsa_uq.precursor(model, "A", "72h", cause=cause)["TOP"]
        assert result["conditional"] == approx(expected, rel=2e-3)
        assert result.point == approx((result["conditional"] - result["baseline"]) * 72 / 8760)
    for analysis in (
        lambda: opsa_uq.precursor(model, "A", "72h"),
        lambda: opsa_uq.screen(model, "72h"),
    ):
        with pytest.raises(opsa_uq.InputError, match=r"group 'trains'.*maintenance.*potential-ccf"):
            analysis()


@pytest.mark.parametrize(
    "causes",
    [
        {"A": "maintenance"},
        {"A": "potential-ccf"},
        {"A": "potential-ccf", "B": "maintenance"},
        {"A": "potential-ccf", "B": "potential-ccf"},
        {"A": "potential-ccf", "x": "independent"},
    ],
)
@pytest.mark.parametrize(
    "top",
    [
        ("or", ("atleast", 3, "A", "B", "C", "x"), ("and", "A", ("not", "C"), "x")),
        ("and", "B", "C", "x"),
    ],
)
def test_causes_with_an_uncertain_group(tmp_path, causes, top):
    sets = [s for size in (1, 2, 3) for s in itertools.combinations("ABC", size)]
    members = {m: ("or", *("".join(s).lower() for s in sets if m in s)) for m in "ABC"}
    tree = Tree([*("".join(s).lower() for s in sets), "x"], {**members, "TOP": top})
    shares = np.array([{1: 0.97, 2: 0.02, 3: 0.03}[len(s)] for s in sets]) / 1.04
    grid = corners([np.linspace(0.005, 0.3, 200), (0.1, 0.4)])
    law = tree.joint(np.vstack([shares[:, None] * grid[0], grid[1]]))
    given = np.ones(law.shape[0], bool)
    for member in (m for m, cause in causes.items() if cause == "potential-ccf"):
        given &= tree.truth(gate=member)
    failed = tree.truth({member.lower(): True for member in causes})
    expected = (failed & given) @ law / (given @ law) - tree.truth() @ law
    body = brute.gates(TOP=top) + TRAINS + brute.events(x=0.2)
    model = load(tmp_path, body, intervals("Qx", [(0.005, 0.3), (0.1, 0.4)]))
    conditions = [{"event": event, "cause": cause} for event, cause in causes.items()]
    lower, upper = opsa_uq.precursor(model, duration="1y", conditions=conditions)["TOP"].mean
    assert -1e-13 <= expected.min() - lower < 1e-5
    assert -1e-13 <= upper - expected.max() < 1e-5


@pytest.mark.parametrize("cause", ["maintenance", "potential-ccf"])
def test_screening_members_equals_failing_each(tmp_path, cause):
    model = load(
        tmp_path, brute.gates(TOP=("or", ("and", "A", "B"), "x")) + TRAINS + brute.events(x=0.001)
    )
    screened = opsa_uq.screen(model, "72h", cause=cause)
    assert set(screened) >= set("ABx")
    assert ("C" in screened) == (cause == "potential-ccf")
    for event, result in screened.items():
        assert result.point == approx(
            opsa_uq.precursor(model, event, "72h", cause=cause)["TOP"].point
        )


@pytest.mark.parametrize("seed", range(10))
def test_screening_equals_brute_force(tmp_path, seed):
    tree = Tree.random(seed, 8)
    values = np.random.default_rng(seed).choice([0, 1, 0.01, 0.2, 0.3, 0.6], 8)
    results = opsa_uq.screen(load(tmp_path, tree.xml(values)), "1y")
    points = [result.point for result in results.values()]
    assert points == sorted(points, reverse=True)
    for event in tree.names:
        found = results[event].point if event in results else 0
        assert found == approx(tree.increase(values, {event: True})[0], abs=1e-14)


def test_screening_says_which_events_have_only_a_point_value(tmp_path):
    tree = Tree.random(1, 6, brute.COHERENT)
    model = load(tmp_path, tree.xml([0.01] * 6), default="unified", error_factor=3)
    results = opsa_uq.screen(model, "72h", top=2, samples=200)
    assert [result["bounded"] for result in results.values()].count(True) == 2
    assert [result.verdict for result in results.values()].count(None) == len(results) - 2
    assert any("only the leading 2" in warning for warning in results.warnings)
    first = next(iter(results))
    assert results[first].mean == opsa_uq.precursor(model, first, "72h", samples=200)["TOP"].mean


def _measures(tree, event, points):
    risk = tree.probability(points)
    failed, working = (tree.probability(points, {event: state}) for state in (True, False))
    with np.errstate(divide="ignore"):
        return {
            "birnbaum": failed - working,
            "fussell-vesely": (risk - working) / risk,
            "criticality": np.reshape(points, (len(tree.names), -1))[tree.names.index(event)]
            * (failed - working)
            / risk,
            "raw": failed / risk,
            "rrw": risk / working,
        }


@pytest.mark.parametrize("seed", range(8))
def test_importance_bounds_equal_brute_force(tmp_path, seed):
    tree = Tree.random(seed + 20, 4, brute.ANY if seed % 2 else brute.COHERENT)
    box = random_box(np.random.default_rng(seed), 4)
    model = load(tmp_path, tree.xml(box.mean(axis=1)), intervals(tree.names, box))
    entries = opsa_uq.importance(model)["TOP"]["events"]
    assert entries
    for entry in entries:
        points = _measures(tree, entry["event"], box.mean(axis=1))
        for name, values in _measures(tree, entry["event"], corners(box)).items():
            measure = entry["measures"][name]
            found = [float(x) for x in (measure["point"], *measure["mean"].values())]
            assert found == approx([points[name][0], values.min(), values.max()], abs=1e-9), name


def test_an_infinite_reduction_worth_is_infinite(tmp_path):
    body = brute.gates(TOP=("and", "a", ("or", "b", "c"))) + brute.events(a=0.1, b=0.2, c=0.3)
    results = opsa_uq.importance(load(tmp_path, body))
    worth = {x["event"]: x["measures"]["rrw"]["point"] for x in results["TOP"]["events"]}
    assert worth == {"a": "inf", "c": approx(0.44 / 0.2), "b": approx(0.44 / 0.3)}
    assert "Infinity" not in results.to_json()
    assert "infinite" in repr(results)


PUMP = brute.gates(TOP=("and", "pump", "backup")) + brute.events(pump=0.0, backup=1e-4)


@pytest.mark.parametrize(
    ("focal", "verdict"),
    [
        ([[1e-5, 1e-4, 0.95], [1e-5, 1e-3, 0.05]], "not-precursor"),
        ([[1e-5, 1e-4, 0.94], [1e-5, 1e-3, 0.06]], "undecided"),
        ([[1e-5, 1e-3, 0.06], [2e-4, 1e-3, 0.94]], "undecided"),
        ([[1e-5, 1e-3, 0.05], [2e-4, 1e-3, 0.95]], "precursor"),
    ],
)
def test_the_verdict_at_its_limits(tmp_path, focal, verdict):
    model = load(tmp_path, PUMP, {"backup": {"kind": "dempster-shafer", "focal": focal}})
    result = opsa_uq.precursor(model, "pump", "72h")["TOP"]
    assert result.verdict == verdict
    assert result["point_exceeds"] is False


def test_within_sampling_error_of_a_limit_is_undecided(tmp_path):
    limit = 1e-6 * 8760 / 72
    for share, verdict in ((0.951, "undecided"), (0.96, "not-precursor")):
        model = load(
            tmp_path, PUMP, {"backup": {"kind": "uniform", "lower": 0, "upper": limit / share}}
        )
        assert opsa_uq.precursor(model, "pump", "72h")["TOP"].verdict == verdict


def test_the_allowed_duration_is_where_the_verdict_turns(tmp_path):
    model = load(tmp_path, PUMP, intervals(["backup"], [(2e-5, 5e-4)]))
    allowed = opsa_uq.precursor(model, "pump", "72h")["TOP"]["allowed_duration"]
    assert allowed == approx({"lower": 17.52, "point": 87.6, "upper": 438})
    verdicts = [
        opsa_uq.precursor(model, "pump", hours)["TOP"].verdict for hours in (17, 18, 437, 439)
    ]
    assert verdicts == ["not-precursor", "undecided", "undecided", "precursor"]


def test_lognormal_readings(tmp_path):
    model = load(tmp_path, PUMP, default="unified", error_factor=5)
    readings = opsa_uq.precursor(model, "pump", "1y", readings=True)["TOP"]["readings"]
    spread = math.exp((math.log(5) / 1.6448536) ** 2 / 2)
    means = {reading["name"]: reading["mean"]["upper"] for reading in readings}
    assert means == approx(
        {"lognormal as mean": 1e-4, "lognormal as median": 1e-4 * spread}, rel=0.01
    )


def test_the_cut_sets_that_carry_an_increase(tmp_path):
    top = ("or", ("and", "a", "b"), ("and", "a", "c", "d"), "e")
    body = brute.gates(TOP=top) + brute.events(a=0.1, b=0.2, c=0.3, d=0.4, e=0.5)
    found = opsa_uq.precursor(load(tmp_path, body), "a", "0.5y")["TOP"]["cutsets"]
    assert found == [
        {"events": ["b"], "probability": approx(0.1)},
        {"events": ["c", "d"], "probability": approx(0.06)},
    ]


@pytest.mark.parametrize("top", [1, 30])
def test_drivers_equal_pinching_by_hand(tmp_path, monkeypatch, top):
    monkeypatch.setattr("opsa_uq.questions.drivers._EFFORT", 1)
    tree = Tree.random(2, 6, brute.COHERENT)
    box = random_box(np.random.default_rng(2), 6)
    points = box.mean(axis=1)
    model = load(tmp_path, tree.xml(points), intervals(tree.names, box))
    ranking = opsa_uq.evaluate(model, drivers=top)["TOP"]["drivers"]["inputs"]
    assert sum(entry["measured"] for entry in ranking) == min(top, len(ranking))
    for entry in ranking:
        pinched, at = box.copy(), tree.names.index(entry["name"])
        pinched[at] = points[at]
        shrink = 1 - np.ptp(tree.probability(pinched)) / np.ptp(tree.probability(box))
        assert entry["shrink"] == approx(shrink, abs=1e-9)
    shrinks = [entry["shrink"] for entry in ranking]
    assert shrinks == sorted(shrinks, reverse=True)


def test_drivers_of_probabilistic_inputs_use_the_spread(tmp_path):
    body = brute.gates(TOP=("or", "a", "b", "c")) + brute.events(a=1e-3, b=1e-3, c=1e-3)
    study = {"input": [
        {"name": "a", "kind": "lognormal", "error-factor": 1.2},
        {"name": "[bc]", "kind": "lognormal", "error-factor": 5, "group": "pair"},
    ]}  # fmt: skip
    drivers = opsa_uq.evaluate(load(tmp_path, body, study), drivers=2)["TOP"]["drivers"]
    assert drivers["measure"] == "5% to 95%"
    assert [(x["name"], x["inputs"]) for x in drivers["inputs"]] == [
        ("pair", ["b", "c"]),
        ("a", ["a"]),
    ]
    assert drivers["inputs"][0]["shrink"] > 0.9


def test_failing_an_absorbed_event_changes_nothing(tmp_path):
    body = brute.gates(TOP=("or", "a", ("and", "a", "b"))) + brute.events(a=0.1, b=0.2)
    results = opsa_uq.precursor(load(tmp_path, body), "b", "72h")
    assert results["TOP"].mean == (0, 0)
    assert "no target changes with b" in results.warnings


@pytest.mark.parametrize("uncertainty", [None, {"b": {"kind": "lognormal", "error-factor": 3}}])
def test_the_leading_sequences_are_found_among_many_initiators(tmp_path, uncertainty):
    rates = {f"I{k}": 2.0**-k for k in range(250)}
    tree = (
        '<define-event-tree name="T"><define-sequence name="S"/><initial-state><collect-formula>'
        '<gate name="TOP"/></collect-formula><sequence name="S"/></initial-state>'
        "</define-event-tree>"
    )
    starts = "".join(
        f'<define-initiating-event name="{name}" event-tree="T"><frequency value="{rate}"/>'
        "</define-initiating-event>"
        for name, rate in reversed(rates.items())
    )
    body = brute.gates(TOP=("and", "a", "b")) + brute.events(a=0.5, b=0.1) + tree + starts
    found = opsa_uq.precursor(load(tmp_path, body, uncertainty), "a", "1y", targets="total")[
        "total"
    ]["sequences"]
    assert [x["sequence"] for x in found] == [f"I{k}/S" for k in range(15)]
    assert [x["share"] for x in found] == approx([2.0 ** -(k + 1) for k in range(15)])
