import csv
import math
import runpy
from pathlib import Path

import pytest
from lxml import etree

import opsa_uq
from mef_schema import assert_valid_model
from mef_support import (
    SCRAM_INPUT,
    SCRAM_MODELS,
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
)  # fmt: skip
from opsa_uq.attach import attach
from opsa_uq.formats.conversion import to_mef
from opsa_uq.hooks.registry import installed

DATA = Path(__file__).parents[1] / "read" / "data"


def converted(source, folder, study=None):
    path = folder / "converted.xml"
    path.write_bytes(to_mef(source, study))
    assert_valid_model(path.read_bytes())
    return path


@pytest.mark.parametrize("name", ["everything", "xfta"])
def test_the_model_survives_and_converting_again_changes_nothing(tmp_path, name):
    source = read(DATA / f"{name}.xml")
    path = converted(source, tmp_path)
    again = read(path)
    assert content(again.model) == content(source.model)
    assert to_mef(again) == path.read_bytes()
    assert not etree.parse(path).xpath("//frequency | //true | //mission-time | /*/define-gate")


def test_comments_labels_and_order_are_kept(tmp_path):
    def outline(path):
        found = etree.parse(path).xpath(
            "//comment() | //label | //*[starts-with(name(), 'define')]"
        )
        return [
            item.get("name") or item.text for item in found if item.get("name") != "leak-frequency"
        ]

    before = outline(DATA / "everything.xml")
    after = outline(converted(read(DATA / "everything.xml"), tmp_path))
    assert after == [before[1], before[0], *before[2:]]  # The model's label must come first.


def test_scram_computes_the_dialects(tmp_path, scram):
    path = converted(read(DATA / "xfta.xml"), tmp_path)
    assert scram_probabilities(scram, path) == {"plant_top": pytest.approx(0.616561, rel=1e-5)}
    path = converted(read(DATA / "bare_tree.xml"), tmp_path)
    assert scram_probabilities(scram, path) == pytest.approx({"fire/_0": 0.9, "fire/_1": 0.1})
    assert list(read(path).model.event_trees["fire"].sequences) == ["0", "1"]


def test_files_are_merged_into_what_scram_accepts(tmp_path, scram):
    tree = "<define-fault-tree name='T 1' role='private'>{}</define-fault-tree>"
    inner = gate("G", f"<atleast min='1'>{events('X X')}</atleast>")
    inner += gate("H", f"<and>{events('G Y A')}</and>", "role='public'")
    first = write(tmp_path, tree.format(basic("X", 0.9)) + "<include file='c.xml'/>", "a.xml")
    second = write(
        tmp_path,
        tree.format(f"<define-component name='C'>{inner}</define-component>" + basic("X", 0.5))
        + basic("A")
        + ccf_group("beta-factor", "AB", {2: 0}, total=0.1),
        "b.xml",
    )
    write(tmp_path, basic("Y", "<label/>" + attribute("a note", "") + num(0.2)), "c.xml")
    source = read(first, second)
    path = converted(source, tmp_path)
    assert scram_probabilities(scram, path) == {"H": pytest.approx(0.5 * 0.2 * 0.1)}
    assert list(read(path).model.gates) == list(source.model.gates) == ["T 1.C.G", "H"]


def test_reading_options_travel_with_the_file(tmp_path):
    histogram = f"<histogram>{num(0)}<bin>{num(1)}{num(0.5)}</bin></histogram>"
    body = parameter("p", histogram) + ccf_group("alpha-factor", "AB", {1: 0.9, 2: 0.1})
    source = read(write(tmp_path, body), histogram="scram", ccf_testing="staggered")
    assert content(read(converted(source, tmp_path)).model) == content(source.model)


def test_uncertainty_is_embedded(tmp_path):
    old = attribute("uq-kind", "interval") + attribute("uq-error-factor", "2")
    body = gate("TOP", f"<or>{events('A.1 B C')}</or>") + basic("A.1") + basic("B", old + num(0.2))
    source = read(write(tmp_path, body))
    pumps = {"kind": "uniform", "lower": 0.1, "upper": 0.3, "group": "pumps"}
    entries = [
        {"name": "A.1", **pumps},
        {"name": "B", **pumps},
        {"name": "C", "kind": "possibility", "support": [0.1, 0.4], "core": 0.2},
    ]
    study = attach(source.model, [{"epistemic": "perfect", "input": entries}], installed())
    again = attach(read(converted(source, tmp_path, study)).model, [], installed())

    def stated(study):
        return {name: (i.kind, dict(i.entry), i.group, i.point) for name, i in study.inputs.items()}

    assert stated(again) == stated(study)
    assert (again.epistemic, again.inputs["B"].group) == ("perfect", "pumps")


# SCRAM itself refuses the first, and needs an approximation for the second.
@pytest.mark.slow
@pytest.mark.parametrize(
    "names", [n for n in SCRAM_MODELS if "mef_example" not in n and "nondeclarative" not in n]
)
def test_scram_gives_the_same_numbers_for_its_converted_examples(tmp_path, scram, names):
    paths = [Path(SCRAM_INPUT, f"{name}.xml") for name in names.split()]
    source = read(*paths)
    path = converted(source, tmp_path)
    assert content(read(path).model, ordered=False) == content(source.model, ordered=False)
    if "CEA9601" not in names:
        assert scram_probabilities(scram, path) == scram_probabilities(scram, *paths)


@pytest.mark.slow
def test_the_plant_survives(tmp_path, generic_pwr):
    source = read(generic_pwr)
    trees = source.model.event_trees.values()
    assert (len(trees), sum(len(tree.sequences) for tree in trees)) == (55, 1965)
    assert content(read(converted(source, tmp_path)).model) == content(source.model)


@pytest.mark.parametrize("name", ["LLOCA_et_Grp-1", "ISL-RHR-HL_et_Grp-1", "FRI-MCR_et_Grp-1"])
def test_scram_confirms_the_plants_sequences(tmp_path, generic_pwr, shared_data, scram, name):
    script = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "plant_for_scram.py"))
    (tmp_path / "part.xml").write_bytes(script["for_scram"](generic_pwr / f"{name}.JSInp"))
    found = scram_probabilities(scram, tmp_path / "part.xml")
    with (shared_data / "generic-pwr" / "expected-sequences.csv").open() as stream:
        rows = [row for row in csv.DictReader(stream) if row["file"] == name]
    expected = {row["sequence"]: float(row["conditional_probability"]) for row in rows}
    assert expected
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-5)


def test_scram_can_quantify_events_whose_values_came_from_the_study(tmp_path, scram):
    declared = "<define-basic-event name='B'/>"
    source = read(write(tmp_path, gate("TOP", f"<and>{events('A B')}</and>") + declared))
    entries = [
        {"name": "A", "kind": "unified", "estimate": 0.1, "error-factor": 3},
        {"name": "B", "kind": "interval", "lower": 0.1, "upper": 0.3},
    ]
    study = attach(source.model, [{"epistemic": "perfect", "input": entries}], installed())
    path = converted(source, tmp_path, study)
    assert scram_probabilities(scram, path) == {"TOP": pytest.approx(0.02)}
    again = attach(read(path).model, [], installed())
    assert [x.point for x in again.inputs.values()] == [x.point for x in study.inputs.values()]


def test_the_mission_time_travels_with_the_file(tmp_path):
    running = basic("A", f"<exponential>{num(1e-3)}<system-mission-time/></exponential>")
    path, out = write(tmp_path, gate("TOP", events("A")) + running), tmp_path / "out.xml"
    opsa_uq.convert(opsa_uq.load(path, mission_time="1d"), out)
    for option, time in ((None, 24), ("1y", 8760)):
        results = opsa_uq.evaluate(opsa_uq.load(out, mission_time=option))
        assert results["TOP"].point == pytest.approx(-math.expm1(-1e-3 * time))
        assert results.warnings == []


def test_reading_options_that_do_nothing_say_so(tmp_path):
    path = write(tmp_path, gate("TOP", events("A")) + basic("A"))
    options = {"histogram": "standard", "ccf_testing": "staggered", "mission_time": 24}
    warnings = opsa_uq.load(path, include_dirs=tmp_path, **options).warnings
    assert {warning.split(" has no effect")[0] for warning in warnings} == {
        "--histogram", "--ccf-testing", "--mission-time", "--include-dir",
    }  # fmt: skip


@pytest.mark.parametrize("rate", ['<frequency value="27"/>', '<parameter name="f"/>'])
def test_an_initiator_keeps_both_its_frequency_and_its_gate(tmp_path, rate):
    body = f'<define-initiating-event name="I">{rate}<gate name="G"/></define-initiating-event>'
    body += gate("G", events("A")) + basic("A") + parameter("f", num(27), "years-1")
    source = read(write(tmp_path, body))
    initiator = source.model.initiators["I"]
    assert (initiator.formula.name, initiator.frequency is None) == ("G", False)
    path = converted(source, tmp_path)
    assert [x.tag for x in etree.parse(path).find("define-initiating-event")] == ["gate"]
    assert content(read(path).model) == content(source.model)
    assert to_mef(read(path)) == path.read_bytes()
