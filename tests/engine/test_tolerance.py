"""Logic that is not solved exactly is enclosed, as narrowly as the question needs."""

import csv
import json
import re
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

import opsa_uq
from engine import brute
from engine.brute import corners, intervals, load
from engine.cut_set_edits import Rule
from engine.linked_plants import Plant
from engine.test_event_trees import collect, end, initiator, tree
from opsa_uq.diagrams.logic import enclosure, narrowing, related
from opsa_uq.diagrams.logic.diagram import Budget
from opsa_uq.diagrams.program.terms import Terms
from opsa_uq.questions import screen
from opsa_uq.report.sentences import point_figure
from opsa_uq.runtime import Runtime

DAMAGE = {"targets": "total", "sequences": "CD*"}


@pytest.fixture
def never_exact(monkeypatch):
    """These models are so small that they would otherwise come out exact."""

    def give_up(*_):
        raise opsa_uq.LimitError("no exact diagram")

    monkeypatch.setattr(related, "exact_if_cheap", lambda *_: None)
    monkeypatch.setattr(narrowing, "diagram_of", give_up)


def holds(bounds, value):
    return bounds["lower"] - 1e-14 <= value <= bounds["upper"] + 1e-14


def bounds_of(record, key="point"):
    return record.get(f"{key}_bounds") or {"lower": record[key], "upper": record[key]}


@pytest.mark.slow
def test_no_enclosure_misses_the_value_on_plants_with_windows_groups_and_rules(
    tmp_path, never_exact, monkeypatch
):
    names, box, informative = ["m0", "m1", "x"], [(0.02, 0.4), (0.1, 0.5), (0.01, 0.7)], 0
    for seed in range(8):
        plant = Plant(seed)
        conditions = plant.conditions()
        # One coarse pass, and no search for the corners that reach the bounds.
        monkeypatch.setattr(enclosure, "_LONGEST_STRIDE", (1, 1.5, 2)[seed % 3])
        monkeypatch.setattr(enclosure, "_MOST_DECADES", 1)
        monkeypatch.setattr("opsa_uq.bounds.ranges._EFFORT_WHEN_EXACT", 0)
        case = DAMAGE | {"node_limit": 10 if seed % 5 == 4 else None, "explain": False}
        model = load(tmp_path, plant.xml())
        record = opsa_uq.precursor(model, conditions=conditions, **case)["total"].to_dict()
        bounds = bounds_of(record)
        assert holds(bounds, plant.increase(conditions)), seed
        assert holds(bounds_of(record, "baseline"), plant.risk()), seed
        informative += 0 < bounds["upper"] - bounds["lower"] < 2 * abs(record["point"])

        model = load(tmp_path, plant.xml(), intervals(names, box))
        mean = opsa_uq.precursor(model, conditions=conditions, **case)["total"]["mean"]
        for corner in corners(box).T:
            values = dict(zip(names, corner, strict=True))
            assert holds(mean, plant.increase(conditions, values=values)), seed
    assert informative >= 3


class Votes:
    """Two initiators, each of which ends in damage if two of six overlapping votes fail."""

    def __init__(self, seed=0, frequencies=(1.0, 1e-4)):
        rng, self.frequencies = np.random.default_rng(seed), frequencies
        names = [f"e{at}" for at in range(14)]
        self.values = 10 ** rng.uniform(-2.5, -1, len(names))
        self.trees = []
        for top in "AB":
            votes = {f"{top}{k}": ("atleast", 2, *rng.choice(names, 5, False)) for k in range(6)}
            self.trees.append(votes | {top: ("atleast", 2, *votes)})
        self.tree = brute.Tree(names, self.trees[0] | self.trees[1])

    def load(self, tmp_path, *study, **options):
        text = self.tree.xml(self.values)
        for top, frequency in zip("AB", self.frequencies, strict=True):
            text += tree(f"T{top}", collect(top) + end(f"CD{top}"), {f"CD{top}": ""})
            text += initiator(f"I{top}", f"T{top}", frequency)
        return load(tmp_path, text, *study, **options)

    def risk(self, forced=None):
        states = np.array([self.tree.truth(forced, top) for top in "AB"])
        return (self.frequencies @ states @ self.tree.joint(self.values)).item()

    def increase(self, event):
        return self.risk({event: True}) - self.risk()


def pump(model, **options):
    options = {"targets": "total", "explain": False, "thresholds": 1e-9} | options
    return opsa_uq.precursor(model, "e0", "1y", **options)


@pytest.mark.parametrize("tolerance", [0.1, 0.01, 0.001])
def test_an_increase_is_within_the_tolerance_and_not_far_within(tmp_path, never_exact, tolerance):
    case = Votes()
    found = pump(case.load(tmp_path), tolerance=tolerance)
    record = found["total"].to_dict()
    bounds = record["point_bounds"]
    assert holds(bounds, case.increase("e0"))
    errors = [abs(end / record["point"] - 1) for end in bounds.values()]
    assert tolerance / 100 < max(errors) <= tolerance
    assert not any("tolerance" in warning for warning in found.warnings)


def test_a_rare_initiator_gets_less_work_and_threads_change_nothing(tmp_path, never_exact):
    def sizes(frequencies, jobs=1):
        real, found = narrowing.enclosed, []
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(narrowing, "enclosed", lambda *x: found.extend(real(*x)) or found)
            result = pump(Votes(0, frequencies).load(tmp_path), jobs=jobs)["total"]
        return [len(diagram.nodes) for diagram in found], json.dumps(result.to_dict())

    (first, second), text = sizes((1.0, 1e-4))
    assert sizes((1.0, 1e-4), jobs=3) == ([first, second], text)
    (lesser, greater), _ = sizes((1e-4, 1.0))
    assert 1.5 * lesser < first and 1.5 * second < greater


def test_a_verdict_that_hangs_on_the_enclosure_narrows_it(tmp_path, never_exact):
    case = Votes()
    model, truth = case.load(tmp_path), case.increase("e0")
    loose = pump(model, tolerance=0.1)["total"]["point_bounds"]
    for side, verdict in (("lower", "precursor"), ("upper", "not-precursor")):
        threshold = (loose[side] + truth) / 2
        assert pump(model, tolerance=0.1, thresholds=threshold)["total"]["verdict"] == verdict


def test_so_does_a_verdict_by_the_mean(tmp_path, never_exact):
    model = Votes().load(tmp_path, default="lognormal", error_factor=3)
    loose = pump(model, tolerance=0.1, samples=200)["total"].mean
    found = pump(model, tolerance=0.1, samples=200, thresholds=sum(loose) / 2)["total"].mean
    assert found.upper - found.lower < (loose.upper - loose.lower) / 2


def test_a_tolerance_that_is_out_of_reach_is_said(tmp_path):
    case = Votes()
    found = pump(case.load(tmp_path), node_limit=20)
    assert holds(found["total"]["point_bounds"], case.increase("e0"))
    assert any("tolerance of 1% was not reached" in warning for warning in found.warnings)
    screened = opsa_uq.screen(case.load(tmp_path), "1y", targets="total", top=0, node_limit=20)
    assert any("tolerance of 1% was not reached" in warning for warning in screened.warnings)
    assert not re.search(r"point value +\d\.\d{3}", str(found))


def test_an_enclosed_result_is_explained_much_as_the_exact_one(tmp_path, request):
    model = Votes(0, (1.0, 0.5)).load(tmp_path)
    exact = pump(model, explain=True)["total"]
    request.getfixturevalue("never_exact")
    found = pump(model, explain=True)["total"]
    assert any("approximate" in note for note in found["method"]["notes"])
    assert not exact["method"]["notes"]
    for mine, true in zip(found["sequences"], exact["sequences"], strict=True):
        assert (mine["sequence"], mine["point"]) == (true["sequence"], approx(true["point"], 0.01))
    assert found["cutsets"][:8] == exact["cutsets"][:8]


def test_screening_is_within_the_tolerance_of_each_conditional_risk(tmp_path, never_exact):
    case = Votes()
    found = opsa_uq.screen(case.load(tmp_path), "1y", targets="total", top=0)
    assert len(found) == 14
    for event, result in found.items():
        assert result["conditional"] == approx(case.risk({event: True}), rel=0.01)
        assert holds(result["point_bounds"], case.increase(event))
        assert holds(result["conditional_bounds"], case.risk({event: True}))


def test_screened_bounds_are_narrow_at_the_samples_too(tmp_path, never_exact, monkeypatch):
    monkeypatch.setattr(screen, "affordable_runs", lambda _: 0)
    case = Votes()
    model = case.load(tmp_path, intervals(["e1"], [case.values[1] * np.array([0.99, 1.01])]))
    for event, result in opsa_uq.screen(model, "1y", targets="total", top="all").items():
        assert holds(result["mean"], case.increase(event))
        assert result.mean.upper - result.mean.lower < 0.1 * case.risk({event: True})


@pytest.mark.slow
def test_screened_bounds_hold_with_groups_and_rules(tmp_path, never_exact, monkeypatch):
    monkeypatch.setattr(enclosure, "_LONGEST_STRIDE", 2)
    monkeypatch.setattr(enclosure, "_MOST_DECADES", 1)
    enclosed = 0
    for seed in range(8):
        plant, cause = Plant(seed), ("maintenance", "potential-ccf")[seed % 2]
        found = opsa_uq.screen(load(tmp_path, plant.xml()), "1y", cause=cause, top=0, **DAMAGE)
        for event in found.keys() - {"r"}:
            truth = plant.risk([{"event": event, "cause": cause}]) - plant.risk()
            record = found[event].to_dict()
            enclosed += "point_bounds" in record
            assert holds(bounds_of(record), truth), (seed, event)
    assert enclosed > 20


@pytest.mark.parametrize(
    ("point", "lower", "upper", "shown"),
    [
        (3.5414738e-5, 1e-8, 7.08e-5, "1e-8 to 7.1e-5"),
        (1.94771e-5, 1.933e-5, 1.962e-5, "1.95e-5"),
        (9.4771e-5, 9.39e-5, 9.57e-5, "9.5e-5"),
        (-2.34567e-7, -2.34569e-7, -2.34565e-7, "-2.34567e-7"),
    ],
)
def test_no_more_digits_are_shown_than_are_known(point, lower, upper, shown):
    record = {"point": point, "point_bounds": {"lower": lower, "upper": upper}}
    assert point_figure(record | {"method": {"logic": "enclosure"}}, digits=8) == shown
    assert float(point_figure(record | {"method": {"logic": "exact"}}, digits=8)) == point


def test_a_tolerance_is_checked(tmp_path):
    model = Votes().load(tmp_path)
    for options in ({"tolerance": 0}, {"tolerance": 1}, {"tolerance": 0.1, "exact": True}):
        with pytest.raises(opsa_uq.InputError, match="tolerance"):
            opsa_uq.evaluate(model, **options)


def test_exact_diagrams_are_given_up_once_the_whole_job_is_not_cheap(monkeypatch):
    rng, graph = np.random.default_rng(0), Terms().graph
    events = [graph.variable(at) for at in range(26)]
    units = [
        [
            graph.at_least(
                3, [graph.at_least(3, rng.choice(events, 7, False).tolist()) for _ in range(9)]
            )
        ]
        for _ in range(6)
    ]
    monkeypatch.setattr(related, "_STEPS_PER_UNIT", 0)
    monkeypatch.setattr(related, "_STEPS_PER_JOB", 1 << 18)
    for jobs in (1, 3):
        job = (Budget(), Runtime(jobs), [])
        assert all(related.exact_if_cheap(graph, [unit], *job)[0].exact for unit in units)
        assert related.exact_if_cheap(graph, units, *job) is None


def test_forbidden_pairs_that_are_too_tangled_are_refused_by_a_rule(tmp_path, monkeypatch):
    monkeypatch.setattr("opsa_uq.plant.quantify.rules.application._MOST_NODES", 100)
    rng, names = np.random.default_rng(0), [f"e{at}" for at in range(40)]
    text = brute.gates(TOP=("atleast", 2, *names)) + brute.events(**dict.fromkeys(names, 1e-3))
    for at in range(150):
        text += Rule(("and", *rng.choice(names, 2, False)), (), False).xml(f"rule{at}")
    with pytest.raises(opsa_uq.LimitError, match=r"model.xml:\d+: this rule and others tie \d"):
        opsa_uq.evaluate(load(tmp_path, text), rules="cut-sets")


@pytest.mark.slow
def test_a_plant_of_three_thousand_linked_events(shared_data, tmp_path):
    folder = shared_data.parent / "large-plants"
    if not folder.is_dir():
        pytest.skip("the large plants are not beside the reference data")
    with (folder / "expected.csv").open() as file:
        (row,) = [x for x in csv.DictReader(file) if x["plant"] == "linked"]
    command = [sys.executable, folder / "make_plant.py", *row["options"].split()]
    (tmp_path / "plant.xml").write_bytes(subprocess.check_output(command))
    model = opsa_uq.load(tmp_path / "plant.xml")
    found = opsa_uq.precursor(model, row["failed"], "1y", targets="total", explain=False)["total"]
    assert found["method"]["logic"] == "enclosure"
    for key, column in (("point", "increase"), ("baseline", "baseline")):
        lower, upper = found[f"{key}_bounds"].values()
        margin = 4 * float(row[f"{column}_error"])
        assert lower - margin <= float(row[column]) <= upper + margin
        assert 0.99 * found[key] <= lower < upper <= 1.01 * found[key]
