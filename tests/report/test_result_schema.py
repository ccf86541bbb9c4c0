import json
import re
from pathlib import Path

import pytest
from click.testing import CliRunner
from jsonschema import Draft202012Validator

import opsa_uq
from mef_support import basic, events, gate, write
from opsa_uq.cli.commands import cli

ROOT = Path(__file__).parents[2]
SCHEMA = json.loads((ROOT / "schemas/result.schema.json").read_text("utf-8"))


def objects(node):
    if isinstance(node, dict):
        if "properties" in node:
            yield node
        for child in node.values():
            yield from objects(child)


def keys(value):
    if isinstance(value, dict):
        yield from value
    if isinstance(value, dict | list):
        for child in value.values() if isinstance(value, dict) else value:
            yield from keys(child)


def faults(document, closed=True):
    """The published schema allows later keys; closed, it allows only those that it describes."""
    schema = json.loads(json.dumps(SCHEMA))
    for node in list(objects(schema)) if closed else ():
        node["additionalProperties"] = False
    return [
        f"{x.json_path}: {x.message}" for x in Draft202012Validator(schema).iter_errors(document)
    ]


DESCRIBED = {key for node in objects(SCHEMA) for key in node["properties"]}


def small_tree(folder):
    inputs = f"<not>{events('A')}</not>{events('G G B B B B B B')}"
    body = gate("TOP", f"<and>{inputs}</and>")
    body += gate("G", f"<cardinality min='1' max='1'>{events('A B')}</cardinality>")
    known = {"kind": "dempster-shafer", "focal": [[0.1, 0.2, 0.5], [0.2, 0.4, 0.5]]}
    return opsa_uq.load(write(folder, body), {"A": known, "B": 0.1})


def scheduled_cases(folder):
    body = gate("TOP", f"<and>{events('A B')}</and>") + basic("A", 0.1) + basic("R", 0.5)
    body += '<define-basic-event name="B"><parameter name="p"/></define-basic-event>'
    body += '<define-parameter name="p"><float value="0.1"/></define-parameter>'
    body += f"<define-substitution><hypothesis>{events('A')}</hypothesis>"
    body += f"<target>{events('R')}</target></define-substitution>"
    (folder / "week.csv").write_text("Event,Start,Duration,Cause\nA,2024-03-04,1d..2d,maintenance")
    worse = {"name": "worse", "condition": [{"event": "p", "factor": 2, "duration": 4}]}
    model = opsa_uq.load(write(folder, body), {"case": [worse], "report": {"title": "A week"}})
    return opsa_uq.precursor(model, schedule=folder / "week.csv")


def test_every_analysis_writes_only_described_keys(analyses, document, tmp_path):
    Draft202012Validator.check_schema(SCHEMA)
    documents = {name: document(name) for name in (*analyses, "minimal")}
    documents["tree"] = opsa_uq.evaluate(small_tree(tmp_path), explain=True).to_dict()
    documents["draw"] = opsa_uq.draw(small_tree(tmp_path)).to_dict()
    documents["find"] = opsa_uq.find(small_tree(tmp_path), "a").to_dict()
    documents["cases"] = scheduled_cases(tmp_path).to_dict()
    assert {name: found for name, x in documents.items() if (found := faults(x))} == {}
    # No case here has mission phases.
    assert DESCRIBED - set(keys(documents)) == {"phase"}


@pytest.mark.parametrize("command", ["check", "convert", "evaluate"])
def test_the_command_prints_a_valid_document(command, model_file, tmp_path):
    output = ["-o", str(tmp_path / "out.xml")] * (command != "check")
    run = CliRunner().invoke(cli, [command, str(model_file), "--json", *output])
    assert faults(json.loads(run.stdout)) == []


def test_a_later_key_is_valid_but_fails_this_release_s_test(document):
    later = document("evaluate")
    later["results"][0]["method"]["novelty"] = 1
    assert faults(later, closed=False) == []
    assert len(faults(later)) == 1


@pytest.mark.parametrize("mean", [{"lower": 1}, {"lower": 1, "upper": "Infinity"}, [1, 2]])
def test_malformed_bounds_are_invalid(document, mean):
    broken = document("minimal")
    broken["results"][0]["mean"] = mean
    assert faults(broken, closed=False)


def test_every_key_is_in_the_manual():
    page = (ROOT / "docs/results.md").read_text("utf-8")
    assert DESCRIBED - set(re.findall(r"`(\w+)`", page)) == set()
