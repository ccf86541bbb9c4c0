"""Every XML file that is written fits MEF's schemas, and a converted model keeps its numbers."""

import pytest
from lxml import etree

import opsa_uq
from mef_schema import assert_valid_model, assert_valid_report
from mef_support import (
    attribute,
    basic,
    ccf_group,
    content,
    events,
    gate,
    num,
    parameter,
    read,
    scram_probabilities,
    write,
)

DATA = basic("A", 0.1) + basic("B", 0.2) + basic("C", 0.3)
TRUE = "<constant value='true'/>"
TOP = "<collect-formula><gate name='TOP'/></collect-formula>"
FLAGGED = gate("TOP", f"<and>{events('A H')}</and>") + "<define-house-event name='H'/>"
SET_H = f"<set-house-event name='H'>{TRUE}</set-house-event>"


def tree(steps, own=""):
    return (
        f"<define-initiating-event name='I' event-tree='T'>{own}</define-initiating-event>"
        "<define-event-tree name='T'><define-sequence name='S'/>"
        f"<initial-state>{steps}<sequence name='S'/></initial-state></define-event-tree>"
    )


def private(body):
    return f"<define-fault-tree name='F' role='private'>{body}</define-fault-tree>"


COPIED = (
    gate("TOP", "<atleast min='2'><gate name='F.G' count='3'/></atleast>")
    + private(
        gate(
            "G", "<or><event name='P' count='2'/><and><event name='X'/><event name='Y'/></and></or>"
        )
        + basic("P", "<parameter name='p'/>")
        + parameter("p", num(0.1))
        + basic("G-copy-2")
    )
    + ccf_group("beta-factor", "XY", {2: 0.5}, total=0.2)
)
TRAIN = 1 - 0.9**2 * 0.9 * 0.99
MODELS = {
    "a vote of none": (gate("TOP", f"<atleast min='0'>{events('A B')}</atleast>"), 1),
    "a decimal vote": (gate("TOP", f"<atleast min='2.0'>{events('A B C')}</atleast>"), 0.098),
    "an empty rule": (tree("<rule name='R'/>" + TOP) + FLAGGED + "<define-rule name='R'/>", 0),
    "an exponential of four": (
        gate("TOP", events("X")) + basic("X", f"<exponential>{num(0.5) * 3}{num(0)}</exponential>"),
        0.5,
    ),
    "an initiator's steps": (tree(TOP, SET_H + "<frequency value='2'/>") + FLAGGED, 0.2),
    "steps of one initiator in two": (
        tree(TOP, SET_H) + FLAGGED + "<define-initiating-event name='J' event-tree='T'/>",
        0.1,
    ),
    "setting private things": (
        tree(
            f"<set-house-event name='F.H'>{TRUE}</set-house-event>"
            f"<set-parameter name='F.p'>{num(0.5)}</set-parameter>"
            f"<set-gate name='F.G'>{events('B')}</set-gate>" + TOP
        )
        + private(
            gate("TOP", f"<and>{events('G H X')}</and>", "role='public'")
            + gate("G", events("A"))
            + basic("X", "<parameter name='p'/>")
            + parameter("p", num(0))
            + "<define-house-event name='H'/>"
        )
        + basic("F_H"),
        0.1,
    ),
    "an empty group": (
        gate("TOP", events("A"))
        + "<define-initiating-event-group name='E'/><define-initiating-event-group name='O'>"
        "<initiating-event-group name='E'/></define-initiating-event-group>",
        0.1,
    ),
    "an empty source": (
        gate("TOP", f"<or>{events('A B')}</or>")
        + f"<define-substitution><hypothesis><and>{events('A C')}</and></hypothesis><source/>"
        f"<target>{TRUE}</target></define-substitution>",
        0.28,
    ),
    "copies of copies": (COPIED, 3 * TRAIN**2 - 2 * TRAIN**3),
    "a stated result": (gate("TOP", attribute("uq-stated", "0.09") + events("A")), 0.1),
}


@pytest.mark.parametrize("name", MODELS)
def test_converted_models(tmp_path, name):
    body, expected = MODELS[name]
    first, second = tmp_path / "first.xml", tmp_path / "second.xml"
    original = write(tmp_path, body + DATA)
    for source, target in ((original, first), (first, second)):
        model = opsa_uq.load(source)
        assert list(opsa_uq.evaluate(model).values())[-1].point == pytest.approx(expected)
        opsa_uq.convert(model, target)
    assert_valid_model(first.read_bytes())
    assert first.read_bytes() == second.read_bytes()
    for part in ("basic_events", "parameters", "house_events", "initiators"):
        before, after = (content(getattr(read(x).model, part), False) for x in (original, first))
        assert before == after


@pytest.mark.parametrize(
    ("name", "target"), [("copies of copies", "TOP"), ("steps of one initiator in two", "I/S")]
)
def test_scram_gives_the_same_for_what_was_written_out(tmp_path, scram, name, target):
    body, expected = MODELS[name]
    body = body.replace("<and><event name='X'/><event name='Y'/></and>", events("XY"))
    body += gate("XY", f"<and>{events('X Y')}</and>") * (target == "TOP")
    opsa_uq.convert(opsa_uq.load(write(tmp_path, body + DATA)), tmp_path / "out.xml")
    found = scram_probabilities(scram, tmp_path / "out.xml")
    assert found[target] == pytest.approx(expected, rel=1e-5)


def test_an_edited_copy_is_refused(tmp_path):
    path = tmp_path / "out.xml"
    opsa_uq.convert(opsa_uq.load(write(tmp_path, COPIED)), path)
    path.write_text(path.read_text("utf-8").replace('<gate name="F.G"/>', ""), "utf-8")
    with pytest.raises(opsa_uq.InputError, match="must follow its original"):
        opsa_uq.load(path)


@pytest.mark.parametrize(
    "body",
    [
        "<define-rule name='R'/>",
        "<define-fault-tree name='a.b'/>",
        "<define-fault-tree name='F'>"
        + gate("G", "<gate name='A' count='2'/>")
        + "</define-fault-tree>",
        f"<model-data>{basic('A', '<xor/>')}</model-data>",
    ],
)
def test_the_checker_can_fail(body):
    with pytest.raises(AssertionError):
        assert_valid_model(f"<opsa-mef>{body}</opsa-mef>")


def test_reports(tmp_path):
    body = gate("1 TOP", f"<or><and>{events('X Y')}</and>{events('_X_Y_ é/1')}</or>")
    body += ccf_group("beta-factor", "XY", {2: 0.1}) + basic("_X_Y_", 0.5) + basic("é/1")
    body += gate("SURE", TRUE)
    entry = {"é/1": {"kind": "unified", "estimate": 0.01, "error-factor": 3}}
    model = opsa_uq.load(write(tmp_path, body), entry)
    sets = opsa_uq.cutsets(model)
    sets.write(tmp_path / "sets.xml")
    opsa_uq.evaluate(model, samples=200).write(tmp_path / "risk.xml")
    for name in ("sets.xml", "risk.xml"):
        assert_valid_report((tmp_path / name).read_bytes())
    assert etree.parse(tmp_path / "risk.xml").xpath("//curve/point")
    again = opsa_uq.cutsets(opsa_uq.load(tmp_path / "sets.xml"))
    found = {tuple(sorted(entry["events"])) for entry in again["1 TOP"]["cutsets"]}
    assert found == {("[X Y]",), ("[X]", "[Y]"), ("_X_Y_",), ("é/1",)}
