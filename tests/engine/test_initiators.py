"""Initiators that another tree's sequence starts, and gates that are taken as having happened."""

import itertools
import math

import pytest
from pytest import approx

import opsa_uq
from engine import brute
from engine.brute import load
from engine.test_event_trees import BASE, BOTH, F, G, collect, end, fork, initiator, points, tree

LEVEL_ONE = (
    BASE
    + initiator("I", frequency=2)
    + initiator("J", frequency=0.5)
    + tree("T", fork("F", end("OK"), end("CD")), ["OK", "CD"])
    + '<define-consequence name="melt"><initiating-event name="I"/><sequence name="CD"/>'
    + "</define-consequence>"
)


def starting(inside, name="I", event_tree=' event-tree="T"'):
    return f'<define-initiating-event name="{name}"{event_tree}>{inside}</define-initiating-event>'


LEVEL_TWO = starting('<consequence name="melt"/>', "K", ' event-tree="U"') + tree(
    "U", fork("G", end("INTACT"), end("LERF")), ["INTACT", "LERF"]
)


@pytest.mark.parametrize(
    ("sequences", "expected"),
    [
        ("CD", 2.5 * F),
        ("LERF", 2 * BOTH),
        (["J/CD", "LERF"], F / 2 + 2 * BOTH),
        (["CD", "LERF", "INTACT"], 2.5 * F),
        ((), 2.5),
    ],
)
def test_a_sequence_that_starts_a_tree_counts_once(tmp_path, sequences, expected):
    model = load(tmp_path, LEVEL_ONE + LEVEL_TWO)
    assert points(model, sequences=sequences)["total"] == approx(expected)


def test_sums_that_overlap_or_cover_everything_are_refused(tmp_path):
    model = load(tmp_path, LEVEL_ONE + LEVEL_TWO)
    with pytest.raises(opsa_uq.InputError, match="'I/CD' leads on to 'K/LERF'"):
        opsa_uq.evaluate(model, sequences=["CD", "LERF"])
    assert points(model, targets="I", sequences=["CD", "LERF"])["I"] == approx(2 * F)
    with pytest.raises(opsa_uq.InputError, match="cover every outcome"):
        opsa_uq.precursor(model, "a", "72h", targets="total")


def test_a_started_initiator_without_a_tree(tmp_path):
    model = load(tmp_path, LEVEL_ONE + starting('<consequence name="melt"/>', "K", ""))
    found = points(model, targets=["total", "K"], sequences="CD")
    assert found == approx({"total": 2.5 * F, "K": 2 * F})


def test_phases_weigh_by_the_chance_of_the_initiator(tmp_path):
    body = BASE + brute.gates(START=("or", "d", "h")) + brute.events(d=0.01)
    body += starting('<gate name="START"/>') + tree("T", collect("G") + end("CD"), ["CD"])
    body += """<define-alignment name="L"><define-phase name="run" time-fraction="0.95"/>
    <define-phase name="repair" time-fraction="0.05"><set-house-event name="h">
    <constant value="true"/></set-house-event></define-phase></define-alignment>"""
    results = opsa_uq.precursor(load(tmp_path, body), initiator="I", targets=["I/CD", "I/CD@run"])
    assert results["I/CD"].mean == approx(((0.95 * 0.01 * G + 0.05) / (0.95 * 0.01 + 0.05),) * 2)
    assert results["I/CD@run"].point == approx(G)


def test_a_house_event_that_parts_the_initiator_from_its_tree(tmp_path):
    body = BASE + starting('<gate name="F"/>') + tree("T", collect("G") + end("CD"), ["CD"])
    switched = [{"event": "h", "state": True}]
    result = opsa_uq.precursor(load(tmp_path, body), initiator="I", conditions=switched)["I/CD"]
    assert (result.point, result["baseline"]) == approx((1, BOTH / F))


def test_a_failed_member_of_the_initiators_group(tmp_path):
    members = "".join(f'<basic-event name="{name}"/>' for name in "ABC")
    body = brute.gates(START=("or", "B", "y"), LOST=("and", "A", "C")) + brute.events(y=0.001)
    body += starting('<gate name="START"/>') + tree("T", collect("LOST") + end("CD"), ["CD"])
    body += f"""<define-CCF-group name="trains" model="beta-factor"><members>{members}</members>
    <distribution><float value="0.01"/></distribution><factor><float value="0.1"/></factor>
    </define-CCF-group>"""
    model = load(tmp_path, body)
    with pytest.raises(opsa_uq.InputError, match="change the probability of 'I' itself"):
        opsa_uq.precursor(model, "A", cause="potential-ccf", initiator="I")
    both = start = 0
    for state in itertools.product((0, 1), repeat=4):
        b, c, shared, y = state
        chances = zip(state, (0.009, 0.009, 0.001, 0.001), strict=True)
        mass = math.prod(p if on else 1 - p for on, p in chances) * (b or shared or y)
        both, start = both + mass * (c or shared), start + mass
    result = opsa_uq.precursor(model, "A", cause="maintenance", initiator="I")["I/CD"]
    assert result.point == approx(both / start)
