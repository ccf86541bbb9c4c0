import json
import tomllib

import pytest
from jsonschema import Draft202012Validator

from opsa_uq import choices, resources
from opsa_uq.attach import study_tables
from opsa_uq.errors import InputError
from opsa_uq.formats.read import grammar
from opsa_uq.formats.sources import entries
from opsa_uq.formats.sources.kinds import keys_of
from opsa_uq.formats.sources.mef_attributes import attributes_for
from opsa_uq.hooks.registry import installed


def validator(name):
    return Draft202012Validator(json.loads((resources.folder("schemas") / name).read_text("utf-8")))


STUDY = validator("study.schema.json")
ATTRIBUTES = validator("uq-attributes.schema.json")
OWN_PLUGINS = {plugin.name for plugin in installed().plugins if plugin.distribution == "opsa-uq"}
KINDS = [kind for kind in installed().kinds if installed().kinds.owner(kind.name) in OWN_PLUGINS]


def test_the_schemas_list_what_the_code_knows():
    for each in (STUDY, ATTRIBUTES):
        Draft202012Validator.check_schema(each.schema)
    top, tables = STUDY.schema["properties"], STUDY.schema["$defs"]
    assert set(top) == set(entries.STUDY_KEYS)
    assert top["epistemic"]["enum"] == list(choices.EPISTEMIC)
    assert top["transform"]["enum"] == list(installed().modifiers.find("transform").key.choices)
    assert tables["condition"]["properties"]["cause"]["enum"] == list(choices.CAUSES)
    states = tables["objective"]["properties"]["dependence"]["enum"]
    assert states == list(study_tables.OBJECTIVE_DEPENDENCE)
    listed = {n: set(t["properties"]) for n, t in tables.items() if n.startswith("kind-")}
    assert listed == {f"kind-{kind.name}": set(kind.keys) for kind in KINDS}

    known = {
        *entries.STUDY_KEYS,
        "kind",
        "mission-time",
        "quantity",
        *(k for kind in KINDS for k in keys_of(kind, installed())),
    }
    named = {name for t in ATTRIBUTES.schema["$defs"].values() for name in t.get("properties", ())}
    assert named == {f"uq-{key}" for key in known} | set(grammar.STRUCTURAL)


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.name)
def test_each_kinds_examples_fit_both_schemas(shop, kind):
    model = shop.model({"A": 0.01})
    assert kind.examples
    for example in kind.examples:
        document = {"input": [{"name": "A", "kind": kind.name, **example}]}
        STUDY.validate(document)
        ((_, written),) = attributes_for(shop.attach(model, document)).items()
        ATTRIBUTES.validate({"basic-event": written})


def test_a_full_study_and_its_attributes_fit(shop, plant, full_study):
    STUDY.validate(tomllib.loads(full_study))
    carried = attributes_for(shop.attach(plant, full_study, default="unified", error_factor=3))
    for (type, _), written in carried.items():
        ATTRIBUTES.validate({type: written})
    model = carried["model", ""]
    STUDY.validate({name: json.loads(model[f"uq-{name}"]) for name in entries.SYSTEM_LISTS})


@pytest.mark.parametrize(
    "document",
    [
        {"format": 2},
        {"format": 1, "inputs": []},
        {"epistemic": "none"},
        {"input": [{"kind": "point"}]},
        {"input": [{"name": "A", "kind": "unified", "error-factor": 0.5}]},
        {"input": [{"name": "A", "kind": "unified", "error-factor": 2, "sigma": 1}]},
        {"input": [{"name": "A", "kind": "unified", "error-factor": {"kind": "point"}}]},
        {"input": [{"name": "A", "kind": "point", "group": "g", "shared": True}]},
        {"input": [{"name": "A", "kind": "dempster-shafer", "focal": [[0, 1]]}]},
        {"input": [{"name": "A", "kind": "point", "evidence": {"failures": 1}}]},
        {"objective": [{"gate": "TOP", "dependence": "frank"}]},
        {"objective": [{"gate": "TOP", "events": ["A", "B"], "dependence": "perfect"}]},
        {"condition": [{"event": "A", "duration": "long"}]},
        {"evidence": [{"gate": "TOP", "failures": 0, "demands": 0}]},
        {"prior": [{"gate": "TOP", "kind": "beta", "alpha": 1, "beta": 1, "share": {}}]},
    ],
)
def test_the_schema_and_the_code_refuse_alike(shop, plant, document):
    assert not STUDY.is_valid(document)
    with pytest.raises(InputError):
        shop.attach(plant, document)


def test_the_attribute_schema_refuses_only_wrong_attributes_of_ours():
    assert ATTRIBUTES.is_valid({"gate": {"room": "12", "uq-name": "a b"}})
    assert ATTRIBUTES.is_valid({"parameter": {"uq-kind": "a-plugins", "uq-width": "2"}})
    assert not ATTRIBUTES.is_valid({"gate": {"uq-kind": "unified"}})
    assert not ATTRIBUTES.is_valid({"parameter": {"uq-kind": "unified", "uq-width": "2"}})
    assert not ATTRIBUTES.is_valid({"basic-event": {"uq-error-factor": "big"}})
