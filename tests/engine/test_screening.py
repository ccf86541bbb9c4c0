"""Bounds for every event from one backward pass, against brute force and against single runs."""

import random
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import opsa_uq
from engine import brute
from engine.brute import ANY, COHERENT, Tree, corners, intervals, load, random_box
from engine.cut_set_edits import Rule, cut_sets_of, edited, union_probability
from engine.known_means import lognormal, moment, using
from engine.linked_plants import EVENTS, Plant
from engine.test_common_cause_events import rolled
from engine.test_rules import random_case
from opsa_uq.diagrams.program import sensitivity
from opsa_uq.questions import slope_samples

ALL = {"top": "all", "targets": "TOP"}
LOGNORMAL = {"default": "lognormal", "error_factor": 2}


@pytest.fixture(autouse=True)
def no_single_runs(monkeypatch):
    """These models are so small that each event would get a run of its own."""
    monkeypatch.setattr(slope_samples, "_RUNS_EFFORT", 0)


@pytest.fixture(params=[None, 0.1, 1e-15], ids=["backward pass", "cut short", "whole"])
def narrowing(request, monkeypatch):
    monkeypatch.setattr(sensitivity, "_TRIES", 0 if request.param is None else 1)
    monkeypatch.setattr(sensitivity, "_COARSEST", request.param)


def single(model, event, **options):
    options = {"targets": "TOP", "explain": False} | options
    (result,) = opsa_uq.precursor(model, event, "1y", **options).values()
    return result


def assert_encloses(ends, values, slack=1e-12):
    lower, upper = (ends["lower"], ends["upper"]) if hasattr(ends, "keys") else ends
    values = np.asarray(values)
    assert float(lower) <= values.min() + slack * (1 + abs(values.min()))
    assert float(upper) >= values.max() - slack * (1 + abs(values.max()))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_every_corners_increase_is_enclosed(tmp_path, narrowing, seed):
    tree = Tree.random(seed, 4 + seed % 6, ANY if seed % 4 else COHERENT)
    box = random_box(np.random.default_rng(seed), len(tree.names))
    model = load(tmp_path, tree.xml(box.mean(axis=1)), intervals(tree.names, box))
    found = opsa_uq.screen(model, "1y", **ALL)
    assert len(found) > 1
    for name, result in found.items():
        assert result.point == approx(tree.increase(box.mean(axis=1), {name: True})[0], abs=1e-14)
        assert_encloses(result.mean, tree.increase(corners(box), {name: True}))
        assert result["bounded"] and result["verdict"]


@pytest.mark.slow
def test_narrowing_cancels_what_both_branches_share(tmp_path, monkeypatch):
    tree = Tree.random(7, 10, COHERENT)
    box = random_box(np.random.default_rng(0), 10)
    model = load(tmp_path, tree.xml(box.mean(axis=1)), intervals(tree.names, box))
    found = opsa_uq.screen(model, "1y", **ALL)
    monkeypatch.setattr(sensitivity, "_TRIES", 0)
    plain = opsa_uq.screen(model, "1y", **ALL)
    excess = []
    for name in found:
        exact = np.ptp(tree.increase(corners(box), {name: True}))
        excess.append([np.ptp(x[name].mean) - exact for x in (found, plain)])
    narrowed, wide = np.transpose(excess)
    assert (narrowed <= wide + 1e-12).all() and narrowed.sum() < wide.sum() / 5


def _plant(seed, size=6):
    """A tree with NOT gates and a common-cause group, under two initiators and a changed value."""
    rng, tree = random.Random(seed), Tree.random(seed, size)
    members = "".join(f'<basic-event name="{x}"/>' for x in tree.names[:3])
    factors = "".join(
        f'<factor level="{k}">{brute.number(x)}</factor>'
        for k, x in enumerate([0.8, 0.15, 0.05], 1)
    )
    group = (
        f'<define-CCF-group name="G" model="alpha-factor"><members>{members}</members>'
        f'<distribution><parameter name="q"/></distribution><factors>{factors}</factors>'
        "</define-CCF-group>"
    )
    values = {name: rng.uniform(0.05, 0.3) for name in tree.names[3:]}
    body = brute.gates(**tree.formulas, SIDE=("or", tree.names[0], tree.names[-1]))
    body += brute.events(**values) + brute.parameters(q=0.1, w=0.4, v=0.2) + group
    for name, weight, first in (("I", "w", "SIDE"), ("J", "v", None)):
        steps = f'<collect-expression><parameter name="{weight}"/></collect-expression>'
        if first:
            steps += f'<collect-formula><not><gate name="{first}"/></not></collect-formula>'
        else:
            steps += (
                f'<set-basic-event name="{tree.names[3]}">{brute.number(0.5)}</set-basic-event>'
            )
        body += (
            f'<define-initiating-event name="{name}" event-tree="T{name}"/>'
            f'<define-event-tree name="T{name}"><define-sequence name="S{name}"/><initial-state>'
            f'{steps}<collect-formula><gate name="TOP"/></collect-formula>'
            f'<sequence name="S{name}"/></initial-state></define-event-tree>'
        )
    return tree, body, [*values, "q", "w", "v"]


@pytest.mark.slow
@pytest.mark.parametrize("cause", ["independent", "potential-ccf"])
@pytest.mark.parametrize("seed", range(4))
def test_groups_and_event_trees_enclose_what_single_runs_reach(tmp_path, narrowing, seed, cause):
    _, body, names = _plant(seed)
    box = random_box(np.random.default_rng(seed), len(names)) / 2
    model = load(tmp_path, body, intervals(names[1::2], box[1::2]) | intervals(["q"], box[:1]))
    options = {"targets": "total", "cause": cause}
    for name, result in opsa_uq.screen(model, "1y", top="all", **options).items():
        alone = single(model, name, **options)
        assert result.point == approx(alone.point, abs=1e-14)
        assert_encloses(result.mean, list(alone["method"]["attained"].values()))


@pytest.mark.slow
@pytest.mark.parametrize("epistemic", ["independent", "perfect"])
@pytest.mark.parametrize("seed", range(3))
def test_distributions_give_a_single_runs_figures(tmp_path, seed, epistemic):
    # With over eight inputs, each one's levels do not depend on which others are drawn.
    _, body, _ = _plant(seed, 13)
    model = load(tmp_path, body, **LOGNORMAL)
    options = {"targets": "total", "cause": "potential-ccf", "samples": 400, "thresholds": 0.01}
    found = opsa_uq.screen(model, "1y", top="all", epistemic=epistemic, **options)
    for name in list(found)[::3]:
        result, alone = found[name], single(model, name, epistemic=epistemic, **options)
        for level in (0.05, 0.5, 0.95):
            assert result.quantile(level) == approx(alone.quantile(level), abs=1e-13)
        assert result["exceedance"] == alone["exceedance"]
        assert result["verdict"] == alone["verdict"] or alone["withheld"]
        errors = [x["method"]["standard_error"]["upper"] for x in (result, alone)]
        assert result.mean == approx(alone.mean, abs=5 * sum(errors) + 1e-13)


@pytest.mark.parametrize("seed", range(4))
def test_independent_distributions_give_exact_means(tmp_path, seed):
    tree, values = Tree.random(seed, 7), np.random.default_rng(seed).uniform(1e-6, 1e-5, 7)
    model = load(tmp_path, tree.xml(values), default="lognormal", error_factor=10)
    for name, result in opsa_uq.screen(model, "1y", samples=200, **ALL).items():
        assert result.mean[1] == approx(tree.increase(values, {name: True})[0], rel=1e-4)


def test_inputs_that_move_together_give_no_such_mean(tmp_path):
    body = Tree("abc", {"TOP": ("and", "a", "b", "c")}).xml([0.1] * 3)
    uniform = {"kind": "uniform", "lower": 0, "upper": 0.2}
    model = load(tmp_path, body, dict.fromkeys("ab", uniform))
    found = opsa_uq.screen(model, "1y", epistemic="perfect", **ALL)["c"]
    assert found.mean[1] == approx(0.9 * 0.2**2 / 3, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_rules_and_exclusive_events(tmp_path, seed):
    _, tree, values, exclusive, steps, body = random_case(seed)
    names = [x for x in (*exclusive[:2], "r0", tree.names[-1]) if 0 < values[x] < 1]
    box = [(values[x] / 2, values[x] * 1.1) for x in names]
    found = opsa_uq.screen(load(tmp_path, body, intervals(names, box)), "1y", **ALL)
    sets = cut_sets_of(tree)
    assert set().union(*edited(sets, steps)) - {"r0", "r1", "r2"} <= set(found) | set(exclusive)
    for event in set(found) & set(tree.names):
        before, after = edited(sets, steps), edited(sets, steps, [event])
        increases = [
            union_probability(after, at, exclusive, [event])
            - union_probability(before, at, exclusive)
            for corner in brute.corners(box).T[::3]
            for at in [values | dict(zip(names, corner, strict=True))]
        ]
        assert_encloses(found[event].mean, increases)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_importance_under_rules_is_that_of_single_failures(tmp_path, seed):
    _, tree, values, exclusive, steps, body = random_case(seed)
    record = opsa_uq.importance(load(tmp_path, body), targets="TOP", indicators="raw")["TOP"]
    for entry in (x for x in record["events"] if x["event"] in tree.names):
        event = entry["event"]
        sets = edited(cut_sets_of(tree), steps, [event])
        failed = union_probability(sets, values, exclusive, [event])
        # An event that a rule always replaces is left in the logic at probability 0.
        assert entry["probability"] == approx(values[event]) or event not in exclusive
        if record.point:
            assert entry["measures"]["raw"]["point"] == approx(failed / record.point)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["interval", "lognormal"])
@pytest.mark.parametrize("seed", [0, 3])
def test_trains_that_are_never_in_maintenance_together(tmp_path, seed, kind):
    """Every event of one train excludes every event of the other, or nearly every."""
    tree, rng = Tree.random(seed, 10, COHERENT), np.random.default_rng(seed)
    # Every event then counts, so that a single run draws the same samples.
    tree.formulas["REST"] = tree.formulas.pop("TOP")
    tree.formulas["TOP"] = ("atleast", 3, "REST", *tree.names)
    pairs = [("and", a, b) for a in tree.names[:3] for b in tree.names[3:6]][seed // 2 :]
    box = random_box(rng, 10) / 8
    body = tree.xml(box.mean(axis=1)) + Rule(("or", *pairs), (), False).xml("never")
    if kind == "interval":
        model = load(tmp_path, body, intervals(tree.names[::2], box[::2]))
    else:
        model = load(tmp_path, body, **LOGNORMAL)
    for name, result in opsa_uq.screen(model, "1y", samples=200, **ALL).items():
        alone = single(model, name, samples=200)
        assert result.point == approx(alone.point, abs=1e-14)
        if kind == "interval":
            assert_encloses(result.mean, list(alone["method"]["attained"].values()))
        else:
            assert result.quantile(0.95) == approx(alone.quantile(0.95), abs=1e-14)
    options = {"indicators": ["raw", "birnbaum"], "targets": "TOP", "samples": 200}
    found, runs = (opsa_uq.importance(model, top=x, **options)["TOP"]["events"] for x in ("all", 4))
    for entry, other in zip(found[:4], runs, strict=False):
        for name, measure in entry["measures"].items():
            alone = other["measures"][name]
            assert measure["point"] == approx(alone["point"], abs=1e-14)
            if kind == "interval":
                assert_encloses(measure["mean"], list(alone["method"]["attained"].values()))
            else:
                assert measure["quantiles"][-1] == approx(alone["quantiles"][-1], abs=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize("cause", ["independent", "potential-ccf"])
@pytest.mark.parametrize("kind", ["interval", "lognormal"])
def test_members_raise_a_common_cause_event(tmp_path, kind, cause):
    """The event hides m1 and m2 wherever it occurs, but not m0; m3 is not in the logic."""
    body = rolled(4, 3, [0.9, 0.05, 0.03, 0.02])[0]
    others = {f"x{k}": 0.1 for k in range(7)}
    system = ("or", "ccf", ("and", "m0", "m1"), ("and", "m2", "x0"))
    risk = ("or", ("and", system, ("not", "x1")), ("atleast", 3, "m0", *others))
    body += brute.gates(RISK=risk) + brute.events(**others)
    entries = intervals(["x0", "x1", "total"], [(0.05, 0.2), (0.01, 0.6), (1e-7, 1e-3)])
    model = (
        load(tmp_path, body, entries) if kind == "interval" else load(tmp_path, body, **LOGNORMAL)
    )
    options = {"targets": "RISK", "cause": cause, "samples": 200}
    found = opsa_uq.screen(model, "1y", top="all", **options)
    for name in ("m0", "m1", "m2", "m3"):
        alone = single(model, name, **options)
        assert found[name].point == approx(alone.point, rel=1e-9)
        if kind == "interval":
            assert_encloses(found[name].mean, list(alone["method"]["attained"].values()), 1e-15)
        else:
            assert found[name].quantile(0.95)[1] == approx(alone.quantile(0.95)[1], rel=1e-9)


@pytest.mark.parametrize("epistemic", ["hybrid", "perfect", "unknown", "group"])
@pytest.mark.parametrize("seed", range(2))
def test_any_epistemic_dependence_encloses_what_it_allows(tmp_path, seed, epistemic):
    tree, rng = Tree.random(seed, 4), np.random.default_rng(seed)
    entries = brute.random_structures(rng, tree.names)
    study, options = entries, {"epistemic": epistemic}
    if epistemic == "group":
        inputs = [
            {"name": k, **x} | ({"group": "g"} if k < "e2" else {}) for k, x in entries.items()
        ]
        study, options = {"input": inputs, "group": [{"name": "g", "dependence": "unknown"}]}, {}
    model = load(tmp_path, tree.xml([0.3] * 4), study)
    for name, result in opsa_uq.screen(model, "1y", **ALL, **options).items():
        allowed = ["independent", "perfect"] if epistemic == "unknown" else [epistemic]
        for case in allowed if options else ["independent"]:
            other = load(tmp_path, tree.xml([0.3] * 4), entries) if not options else model
            alone = single(other, name, epistemic=case)
            assert_encloses(result.mean, list(alone["method"]["attained"].values()))


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 5])
def test_a_truncated_diagram_still_encloses(tmp_path, seed):
    tree = Tree.random(seed, 13)
    values = np.random.default_rng(seed).uniform(0.01, 0.3, 13)
    found = opsa_uq.screen(load(tmp_path, tree.xml(values)), "1y", node_limit=24, **ALL)
    assert {result["method"]["logic"] for result in found.values()} == {"enclosure"}
    for name, result in found.items():
        assert_encloses(result.mean, tree.increase(values, {name: True}))


def test_dependent_events_and_evidence_get_a_run_each(tmp_path):
    tree = Tree.random(3, 4, COHERENT)
    evidence = {"evidence": [{"gate": "TOP", "failures": 1, "demands": 10}]}
    body = tree.xml([0.1] * 4)
    cases = [
        (load(tmp_path, body), {"objective": "unknown", "cause": "independent"}),
        (load(tmp_path, body, evidence, **LOGNORMAL), {"samples": 1000}),
    ]
    for model, options in cases:
        for name, result in opsa_uq.screen(model, "1y", **ALL, **options).items():
            assert result.mean == single(model, name, **options).mean


def test_runs_go_to_the_events_nearest_a_verdict(tmp_path, monkeypatch):
    from opsa_uq.questions import screen

    tree = Tree(["a", "b", "c", "d"], {"TOP": ("or", ("and", "a", "b"), ("and", "c", "d"))})
    box = [(1e-3, 0.011), (1e-3, 0.5), (1e-4, 1e-3), (0.2, 0.3)]
    model = load(tmp_path, tree.xml(np.mean(box, axis=1)), intervals(tree.names, box))
    monkeypatch.setattr(screen, "affordable_runs", lambda _: 1)
    found = opsa_uq.screen(model, "1y", thresholds=0.01, **ALL)
    verdicts = {"a": "undecided", "b": "undecided", "c": "precursor", "d": "not-precursor"}
    assert {name: result["verdict"] for name, result in found.items()} == verdicts
    assert [name for name, result in found.items() if "attained" in result["method"]] == ["b"]


@pytest.mark.parametrize("cause", ["independent", "potential-ccf"])
@pytest.mark.parametrize(("top", "uncertainty"), [("all", {}), ("all", LOGNORMAL), (9, LOGNORMAL)])
def test_only_what_a_single_run_clears_is_cleared(tmp_path, top, uncertainty, cause):
    """`lone` is in no group, and `idle` can change nothing."""
    body = brute.gates(TOP=("or", ("and", "a", "b", "lone"), ("and", "idle", "never")))
    body += brute.events(lone=1e-3, idle=0.1, never=0) + (
        '<define-CCF-group name="G" model="beta-factor"><members><basic-event name="a"/>'
        '<basic-event name="b"/></members><distribution><float value="1e-3"/></distribution>'
        '<factor><float value="0.05"/></factor></define-CCF-group>'
    )
    model = load(tmp_path, body, **uncertainty)
    options = {"cause": cause, "thresholds": 0.01, "samples": 400}
    found = opsa_uq.screen(model, "1y", top=top, **options)
    cleared = {name for name, result in found.items() if result.verdict == "not-precursor"}
    assert cleared == ({"a", "b", "lone"} if cause == "independent" else {"a", "b"})
    for name, result in found.items():
        alone = single(model, name, **options)
        assert result.verdict == alone.verdict
        assert (result["allowed_duration"]["lower"] == 0) == (
            alone["allowed_duration"]["lower"] == 0
        )
    assert [x[:11] for x in found.warnings if "no input is" not in x] == ["some events"]


@pytest.mark.parametrize("seed", [3, 11, 53])
def test_every_event_that_changes_linked_trees_is_listed(tmp_path, seed):
    """With seed 53, `m1` is only in the rule that makes it exclusive with `m0`."""
    model, case = load(tmp_path, Plant(seed).xml()), {"targets": "total", "sequences": "CD*"}
    found = opsa_uq.screen(model, "1y", cause="independent", **case)
    for name in EVENTS:
        alone = single(model, name, cause="independent", **case).point
        assert (found[name].point if name in found else 0) == approx(alone, abs=1e-14)


def test_no_hours_are_allowed_without_a_reason(tmp_path):
    body = brute.gates(TOP=("and", "a", "b")) + brute.events(a=0.1, b=0.1)
    found = opsa_uq.screen(load(tmp_path, body, **LOGNORMAL), "1y", cause="potential-ccf", **ALL)
    assert found["a"].verdict == "precursor" and found["a"]["allowed_duration"]["lower"] == 0
    for name in "ab":
        (note,) = [x for x in found[name]["method"]["notes"] if x.startswith("no hours")]
        assert f"'{name}' is not in a common-cause group" in note


@pytest.mark.slow
def test_the_reduction_worth_is_never_negative():
    path = Path(__file__).parents[2] / "examples" / "afw" / "model.xml"
    model = opsa_uq.load(path, default="unified", error_factor=5)
    events = opsa_uq.importance(model, indicators="rrw", top=3, samples=200)["total"]["events"]
    assert all(x["measures"]["rrw"]["mean"]["lower"] > 0 for x in events[:3])


def test_a_medium_model_gets_few_runs(monkeypatch):
    from opsa_uq.questions import screen

    monkeypatch.undo()
    asked = []
    monkeypatch.setattr(
        screen._Screening, "from_runs", lambda _, events: asked.extend(events) or {}
    )
    path = Path(__file__).parents[2] / "examples" / "afw" / "model.xml"
    model = opsa_uq.load(path, default="unified", error_factor=5)
    found = opsa_uq.screen(model, "72h", top="all", cause="independent")
    assert len(found) == 44 and 1 <= len(asked) <= 5


def test_a_mean_that_rests_on_a_tail_gets_a_run_or_a_warning(tmp_path, monkeypatch):
    from opsa_uq.questions import screen

    body = brute.gates(TOP=("or", ("and", "x", "a", "b"), "y", "z")) + using("p", "a", "b")
    body += brute.events(x=0.1, y=1e-9, z=1e-9)
    model = load(tmp_path, body, {"p": lognormal(1e-3, 15)})
    ranked = opsa_uq.importance(model, indicators="birnbaum", samples=1000, **ALL)
    assert any("a few samples carry" in warning for warning in ranked.warnings)
    monkeypatch.setattr(screen, "affordable_runs", lambda _: 3)
    found = opsa_uq.screen(model, "1y", samples=1000, **ALL)["x"]
    assert found.mean[1] == approx(0.9 * moment(1e-3, 15, 2), rel=0.05)


def _measures(tree, name, points):
    risk, failed, working = (tree.probability(points, x) for x in ({}, {name: True}, {name: False}))
    with np.errstate(all="ignore"):
        return {
            "birnbaum": failed - working,
            "fussell-vesely": 1 - working / risk,
            "criticality": points[tree.names.index(name)] * (failed - working) / risk,
            "raw": failed / risk,
            "rrw": risk / working,
        }


@pytest.mark.parametrize("seed", range(10))
def test_importance_encloses_every_corner(tmp_path, narrowing, seed):
    tree = Tree.random(seed, 4 + seed % 4, ANY if seed % 2 else COHERENT)
    box = random_box(np.random.default_rng(seed), len(tree.names)) / (1 + seed % 3 * 5)
    model = load(tmp_path, tree.xml(box.mean(axis=1)), intervals(tree.names, box))
    for entry in opsa_uq.importance(model, **ALL)["TOP"]["events"]:
        assert entry["bounded"]
        for name, values in _measures(tree, entry["event"], corners(box)).items():
            mean = entry["measures"][name]["mean"]
            if np.isfinite(values).all():
                assert_encloses(mean, values, 1e-9)
            elif np.isposinf(values).any():
                assert float(mean["upper"]) == np.inf


def test_wide_boxes_leave_importance_as_tight_as_its_definition(tmp_path):
    """Subtracting the most that an event can carry from the least risk would leave nothing."""
    names = [f"e{k}" for k in range(6)]
    tree = Tree(names, {"TOP": ("and", "e0", ("or", *names[1:]))})
    box = np.array([(1e-3, 0.1)] * 6)
    model = load(tmp_path, tree.xml(box.mean(axis=1)), intervals(names, box))
    for entry in opsa_uq.importance(model, **ALL)["TOP"]["events"][1:]:
        means = {name: measure["mean"] for name, measure in entry["measures"].items()}
        assert means["criticality"] == means["fussell-vesely"] and means["criticality"]["upper"] < 1
        assert_encloses(means["rrw"], _measures(tree, entry["event"], corners(box))["rrw"])
        assert np.isfinite(float(means["rrw"]["upper"]))


def test_importance_of_distributions_is_that_of_single_runs(tmp_path):
    formulas = Tree.random(2, 10, COHERENT).formulas
    formulas["REST"] = formulas.pop("TOP")
    body = brute.gates(**formulas, TOP=("and", "REST", "needed"))
    body += brute.events(needed=0.01, **{f"e{k}": 0.02 * (k + 1) for k in range(10)})
    model = load(tmp_path, body, **LOGNORMAL)
    found, alone = (opsa_uq.importance(model, top=x, samples=300)["TOP"] for x in ("all", 3))
    assert float(found["events"][0]["measures"]["rrw"]["mean"]["lower"]) == np.inf
    for entry, other in zip(found["events"][:3], alone["events"], strict=False):
        for name, measure in entry["measures"].items():
            pairs = zip(measure["quantiles"], other["measures"][name]["quantiles"], strict=True)
            assert all(float(a["upper"]) == approx(float(b["upper"])) for a, b in pairs)


def test_an_initiator_that_never_happens(tmp_path):
    body = brute.gates(TOP=("and", "a", "b")) + brute.events(a=0.1, b=0.2) + (
        '<define-initiating-event name="I" event-tree="T"/><define-event-tree name="T">'
        f'<define-sequence name="S"/><initial-state><collect-expression>{brute.number(0)}'
        '</collect-expression><collect-formula><gate name="TOP"/></collect-formula>'
        '<sequence name="S"/></initial-state></define-event-tree>'
    )  # fmt: skip
    found = opsa_uq.screen(load(tmp_path, body, **LOGNORMAL), "1y", top="all", targets="I/S")
    assert {name: result.mean for name, result in found.items()} == dict.fromkeys("ab", (0, 0))


def test_threads_change_no_digit(tmp_path):
    model = load(tmp_path, _plant(1)[1], default="unified", error_factor=3)
    options = {"top": "all", "targets": "total", "samples": 4500}
    for analyse in (
        lambda jobs: opsa_uq.screen(model, "72h", cause="independent", jobs=jobs, **options),
        lambda jobs: opsa_uq.importance(model, indicators="raw", jobs=jobs, **options),
    ):
        assert analyse(1).to_json() == analyse(3).to_json()


def test_top_is_a_number_or_all(tmp_path):
    model = load(tmp_path, Tree.random(0, 3).xml([0.1] * 3))
    with pytest.raises(opsa_uq.InputError, match="whole number or 'all'; got 'every'"):
        opsa_uq.screen(model, "72h", top="every")
