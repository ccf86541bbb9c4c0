"""Drawn trees, and what a fuzzy or evidential result shows."""

import base64
import csv
import json
import re

import jsonschema
import pytest

import opsa_uq
from opsa_uq import InputError
from opsa_uq.resources import folder

TREE = {"TOP": "A | G | ~H & C", "G": "atleast(2, A, B, C)", "H": False}
KNOWN = {"A": 0.1, "B": {"kind": "interval", "lower": 0.1, "upper": 0.3}, "C": 0.5}


def boxes(box):
    return [box, *(below for item in box.get("inputs", ()) for below in boxes(item))]


def by_name(results):
    return {box["name"]: box for box in boxes(results["TOP"]["tree"]) if "name" in box}


def test_each_gate_has_its_own_bounds():
    results = opsa_uq.draw(opsa_uq.load(TREE, KNOWN))
    found = by_name(results)
    assert found["TOP"]["point"] == pytest.approx(0.55)
    assert (found["G"]["type"], found["G"]["min"]) == ("atleast", 2)
    assert list(found["G"]["mean"].values()) == pytest.approx([0.05 + 0.5 * b for b in (0.1, 0.3)])
    assert (found["H"]["negated"], found["H"]["state"]) == (True, False)
    assert re.search(r"\n  G +at least 2 +0.15 +0.1 to 0.2\n", repr(results))
    schema = json.loads((folder("schemas") / "result.schema.json").read_text("utf-8"))
    jsonschema.validate(results.to_dict(), schema)


def test_what_has_no_value_is_drawn_without_one():
    found = by_name(opsa_uq.draw(opsa_uq.load(TREE, {"A": 0.1, "C": 0.5})))
    assert {name for name, box in found.items() if "point" in box} == {"A", "C"}


def test_what_is_too_deep_too_wide_or_repeated_is_folded():
    chain = {f"G{n}": f"G{n + 1} & E{n}" for n in range(40)}
    tree = {"TOP": "G0 | G1 | " + " | ".join(f"E{n}" for n in range(20)), **chain}
    top = opsa_uq.draw(opsa_uq.load(tree, {"E*": 0.5, "G40": 0.5}))["TOP"]["tree"]
    assert (len(top["inputs"]), top["more"]) == (8, 14)
    folded = {box["name"]: box["point"] for box in boxes(top) if box.get("folded")}
    assert folded == pytest.approx({"G1": 0.5**40, "G13": 0.5**28}, abs=0)


def test_an_initiator_of_cafta_has_its_frequency(tmp_path):
    (tmp_path / "a.ftp").write_text("TOP * TRIP A\nENDTREE\nIMPORT\n2.5 TRIP I\n0.1 A\n")
    found = by_name(opsa_uq.draw(opsa_uq.load(tmp_path / "a.ftp")))
    assert [(x["quantity"], x["point"]) for x in found.values()] == [
        ("frequency", 0.25), ("frequency", 2.5), ("probability", 0.1)
    ]  # fmt: skip


def test_only_a_gate_is_drawn():
    with pytest.raises(InputError, match="'A' is no gate"):
        opsa_uq.draw(opsa_uq.load(TREE, KNOWN), targets="A")


@pytest.mark.slow
def test_the_picture_and_the_report_keep_names_as_text(tmp_path):
    model = opsa_uq.load(
        {"TOP": "'<b>$x$' | G", "G": "A & B"}, {"<b>$x$": 0.5, "A": 0.1, "B": KNOWN["B"]}
    )
    opsa_uq.draw(model).write(tmp_path / "tree.svg")
    opsa_uq.evaluate(model, explain=True).write(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    (address,) = re.findall(r'base64,([^"]*)" alt="Plot. TOP: fault tree', page)
    for picture in ((tmp_path / "tree.svg").read_bytes(), base64.b64decode(address)):
        assert b"&lt;b&gt;$x$" in picture
        assert b"1e-2 to 3e-2" in picture


def test_alpha_cuts_are_in_the_terminal_and_the_main_table(tmp_path):
    fuzzy = {"kind": "possibility", "support": [0.1, 0.5], "core": 0.3}
    results = opsa_uq.evaluate(opsa_uq.load({"TOP": "A & B"}, {"?": fuzzy}), samples=100)
    assert re.search(r"\n0.5 +4e-2 +0.16\n", repr(results))
    assert "takes 'A', 'B' at the middle" in repr(results)
    results.write(tmp_path / "out.csv")
    (row,) = csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines())
    assert float(row["possibility_0.5_upper"]) == pytest.approx(0.16)


def test_a_few_focal_elements_are_listed():
    known = {"kind": "dempster-shafer", "focal": [[0.1, 0.2, 0.75], [0.2, 0.4, 0.25]]}
    model = opsa_uq.load({"TOP": "A & B"}, {"?": known})
    results = opsa_uq.evaluate(model)
    found = [x[key] for x in results["TOP"]["focal"] for key in ("lower", "upper", "mass")]
    assert found == pytest.approx([0.01, 0.04, 9 / 16, 0.02, 0.08, 6 / 16, 0.04, 0.16, 1 / 16])
    assert re.search(r"\n2e-2 +8e-2 +0.375\n", repr(results))
    assert "focal" not in opsa_uq.evaluate(model, epistemic="unknown")["TOP"].to_dict()


def test_each_input_says_where_its_point_value_is_from():
    span = {"kind": "interval", "lower": 0.1, "upper": 0.3}
    known = {"A": span | {"estimate": 0.15}, "B": span, "C": span}
    listed = opsa_uq.inputs(opsa_uq.load(TREE | {"B": 0.25}, known)).to_dict()["inputs"]
    found = {x["name"]: (x["point"], x["point_from"]) for x in listed}
    assert found == {"A": (0.15, "entry"), "B": (0.25, "model"), "C": (0.2, "middle")}


@pytest.mark.parametrize("kind", ["triangular", "Fuzzy", "trapezoidal fuzzy number"])
def test_a_triangle_may_be_fuzzy_or_a_distribution(kind):
    with pytest.raises(InputError, match=r"fuzzy number.*'possibility'.*'saphire-triangular'"):
        opsa_uq.load(TREE, {"A": {"kind": kind, "lower": 0.1, "mode": 0.2, "upper": 0.3}})
