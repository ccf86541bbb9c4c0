"""A result's parts, against separate runs on each part and against sums done by hand."""

import pytest
from pytest import approx

import opsa_uq
from engine import brute
from engine.brute import load
from engine.test_event_trees import BASE, BOTH, F, G, collect, end, fork, initiator, scale, tree
from engine.whole_plants import GROUP, WholePlant
from mef_support import ccf_group
from opsa_uq.questions import contributors

PLANT = BASE + tree(
    "T", fork("F", fork("G", end("OK"), end("LATE")), end("EARLY")), ["OK", "LATE", "EARLY"]
)
PLANT += initiator("I", frequency=2) + initiator("J", frequency=0.5)
DAMAGE = {"targets": "total", "sequences": ["LATE", "EARLY"]}
LATE = G - BOTH


def parts(record, key):
    return {x["name"]: x["point"] for x in record["breakdown"][key]}


def state(name, *ends, label=""):
    text = ""
    for start, sequence in (x.split("/") for x in ends):
        text += (
            f'<define-consequence name="{name}-{start}-{sequence}"><initiating-event '
            f'name="{start}"/><sequence name="{sequence}"/></define-consequence>'
        )
    members = "".join(f'<consequence name="{name}-{x.replace("/", "-")}"/>' for x in ends)
    inside = f"<label>{label}</label>" * bool(label) + members
    return f'{text}<define-consequence-group name="{name}">{inside}</define-consequence-group>'


QUESTIONS = [
    {"failed": ["x0", "ar"], "duration": "30d", "cause": "independent"},
    {"failed": "m1", "initiator": "I", "cause": "potential-ccf"},
    {"failed": list(GROUP), "duration": "1y", "cause": "potential-ccf"},
    {
        "conditions": [
            {"event": "x1", "duration": "3d"},
            {"event": "motor", "probability": 0.6, "start": "2d", "duration": "5d"},
        ],
        "cause": "independent",
    },
]


@pytest.mark.slow
@pytest.mark.parametrize("form", ["mef", "mard"])
@pytest.mark.parametrize("seed", range(len(QUESTIONS)))
def test_each_part_is_what_a_run_on_it_alone_gives(tmp_path, form, seed):
    model, asked = WholePlant(seed, negations=True).load(tmp_path, form), QUESTIONS[seed]

    def run(targets="total", sequences=("CD", "MELT"), explain=False):
        options = {"targets": targets, "sequences": sequences, "explain": explain}
        return opsa_uq.precursor(model, **asked, **options)[targets]

    whole = run(explain=True)
    starts = ["I"] if "initiator" in asked else ["I", "J"]
    for key, alone in (
        ("initiator", {x: run(targets=x).point for x in starts}),
        ("end_state", {x: run(sequences=x).point for x in ("CD", "MELT")}),
    ):
        assert dict.fromkeys(alone, 0) | parts(whole, key) == approx(alone, abs=1e-14)
        assert sum(parts(whole, key).values()) == approx(whole.point)


def test_a_sequence_in_two_end_states_counts_once_and_groups_may_overlap(tmp_path):
    body = PLANT + state("A", "I/EARLY", "I/LATE") + state("B", "I/LATE", "J/LATE")
    body += """<define-consequence-group name="ANY"><consequence-group name="A"/>
    <consequence-group name="B"/></define-consequence-group>
    <define-initiating-event-group name="both"><label>All of them</label>
    <initiating-event name="I"/>
    <initiating-event name="J"/></define-initiating-event-group>
    <define-initiating-event-group name="rare"><initiating-event name="J"/>
    </define-initiating-event-group>"""
    results = opsa_uq.evaluate(load(tmp_path, body), explain=True, **DAMAGE)
    assert parts(results["total"], "end_state") == approx(
        {"A": 2 * F, "A and B": 2 * LATE, "B": LATE / 2, "(no end state)": F / 2}
    )
    assert parts(results["total"], "group") == approx(
        {"both": 2.5 * (F + LATE), "rare": (F + LATE) / 2}
    )
    assert results.to_dict()["labels"]["both"] == "All of them"


def test_initiators_whose_sequences_were_not_solved_still_count(tmp_path, monkeypatch):
    for name in ("_MANY_SEQUENCES", "_FIRST_FAMILIES", "_SEQUENCES"):
        monkeypatch.setattr(contributors, name, 1)
    body = PLANT.replace(initiator("J", frequency=0.5), initiator("J", frequency=1e-3))
    rises = {"EARLY": 1 - F, "LATE": -LATE}
    for states, expected in (
        (
            "",
            {x: 2 * rise for x, rise in rises.items()}
            | {"(other sequences)": 1e-3 * (1 - F - LATE)},
        ),
        (
            state("E", "I/EARLY", "J/EARLY") + state("L", "I/LATE", "J/LATE"),
            {x[0]: 2.001 * rise for x, rise in rises.items()},
        ),
    ):
        found = opsa_uq.precursor(load(tmp_path, body + states), "a", "1y", **DAMAGE)["total"]
        assert {x["sequence"][0] for x in found["sequences"]} == {"I"}
        assert parts(found, "end_state") == approx(expected)


def test_dependent_events_are_not_broken_down_as_independent(tmp_path):
    study = {"objective": [{"events": ["a", "b"], "dependence": "perfect"}]}
    found = opsa_uq.evaluate(load(tmp_path, PLANT, study), explain=True, **DAMAGE)["total"]
    assert parts(found, "end_state") == approx({"EARLY": 2.5 * 0.2, "LATE": 2.5 * 0.8 * 0.3})


def test_the_parts_of_an_enclosure_add_up(pytestconfig):
    model = opsa_uq.load(pytestconfig.rootpath / "examples/afw/model.xml")
    found = opsa_uq.precursor(model, "AFW-TDP-FS", "72h", targets="total", node_limit=30)["total"]
    assert found["method"]["logic"] == "enclosure"
    for key in ("initiator", "end_state"):
        assert sum(parts(found, key).values()) == approx(found.point, rel=1e-9)


def test_a_sequence_is_told_by_its_logic_and_not_by_the_names_of_its_branches(tmp_path):
    body = BASE + brute.gates(COOLED=("not", "G")) + initiator(frequency=1)
    last = f'<fork functional-event="FE-H"><path state="late">{scale(0.5)}{end("CD")}</path></fork>'
    forks = fork("F", fork("G", last, end("OK"), gate="COOLED"), end("OK"))
    body += tree("T", collect("c") + forks, ["OK", "CD"], events="FGH").replace(
        '"FE-F"/>', '"FE-F"><label>Feedwater</label></define-functional-event>'
    )
    found = opsa_uq.evaluate(load(tmp_path, body), targets="total", sequences="CD", explain=True)
    assert [tuple(x.values()) for x in found["total"]["sequences"][0]["steps"]] == [
        ("c", "", "failed"), ("FE-F", "Feedwater", "worked"), ("COOLED", "", "failed"),
        ("FE-H", "", "late"),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("label", "ends", "outcome"),
    [
        ("CORE DAMAGE - FIRE", ["I/EARLY", "I/LATE"], "core damage"),
        ("Core damage", ["I/EARLY"], "damage"),
        ("Release after core damage", ["I/EARLY", "I/LATE"], "damage"),
        ("Core damage avoided", ["I/EARLY", "I/LATE"], "damage"),
        ("", ["I/EARLY", "I/LATE"], "damage"),
    ],
)
def test_it_is_core_damage_only_where_the_model_says_so(tmp_path, label, ends, outcome):
    model = load(tmp_path, PLANT + state("CD", *ends, label=label))
    found = opsa_uq.precursor(model, "a", "1h", **DAMAGE | {"targets": "I"})["I"]
    assert found["outcome"] == outcome


def test_a_cut_set_keeps_the_shared_cause_that_it_needs(tmp_path):
    body = brute.gates(TOP=("and", "A", "B", "x")) + brute.events(x=0.1)
    body += ccf_group("beta-factor", "AB", {2: 0.05}, total=1e-6)
    found = opsa_uq.precursor(load(tmp_path, body), "A", "1y", cause="potential-ccf")["TOP"]
    first = found["cutsets"][0]
    assert first["events"] == ["[A B] given A", "x"]
    assert [first["probability"], found.point] == approx([0.005, 0.005], rel=1e-4)


def test_a_fault_tree_is_broken_down_by_the_initiators_that_the_user_names(tmp_path):
    body = brute.gates(TOP=("or", ("and", "trip", "a", "b"), ("and", "leak", "a")))
    model = load(tmp_path, body + brute.events(trip=0.5, leak=0.01, a=0.1, b=0.2))
    assert "breakdown" not in opsa_uq.evaluate(model, explain=True)["TOP"].to_dict()
    found = opsa_uq.precursor(model, "a", "1y", frequency=["trip", "leak"])["TOP"]
    assert parts(found, "initiator") == approx({"trip": 0.5 * 0.9 * 0.2, "leak": 0.01 * 0.9})
    assert parts(found, "end_state") == approx({"TOP": found.point})


def test_new_values_and_an_uncertain_duration_leave_nothing_unassigned(tmp_path):
    conditions = [{"event": "J", "factor": 3}, {"event": "a", "value": 0.05}]
    found = opsa_uq.precursor(
        load(tmp_path, PLANT), duration="0.25y..0.75y", conditions=conditions, **DAMAGE
    )["total"]
    before, after = (1 - (1 - a) * 0.8 * 0.7 for a in (0.1, 0.05))
    expected = {"I": 2 * (after - before) / 2, "J": 0.5 * (3 * after - before) / 2}
    assert parts(found, "initiator") == approx(expected)
    assert set(parts(found, "end_state")) == {"EARLY", "LATE"}
