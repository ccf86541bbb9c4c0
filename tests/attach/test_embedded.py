from dataclasses import replace

import pytest
from lxml import etree

from opsa_uq.errors import InputError
from opsa_uq.formats.read import read_model
from opsa_uq.formats.sources.mef_attributes import attributes_for
from opsa_uq.hooks.registry import installed


def embed(shop, attributes):
    """Put attributes into the workshop's model file, and read it again."""
    path = shop.folder / "model.xml"
    root = etree.parse(path).getroot()
    for (type, name), values in attributes.items():
        owner = root if type == "model" else root.find(f".//define-{type}[@name='{name}']")
        holder = etree.Element("attributes")
        owner.insert(len(owner.findall("label")), holder)
        for key, value in values.items():
            etree.SubElement(holder, "attribute", name=key, value=value)
    path.write_bytes(etree.tostring(root))
    return read_model(path, installed()).model


def test_attributes_alone_give_the_same_study(shop, plant, full_study):
    study = shop.attach(plant, full_study, default="unified", error_factor=5)
    again = shop.attach(embed(shop, attributes_for(study)))
    assert list(again.inputs) == list(study.inputs)
    assert shop.summary(again) == shop.summary(study)
    assert attributes_for(again) == attributes_for(study)
    assert (again.epistemic, again.objective_default) == ("hybrid", "independent")
    assert again.model.parameters["time"].expression.value == 48
    for field in ("objective", "conditions", "evidence"):
        first, second = (
            [replace(x, where=None) for x in getattr(s, field)] for s in (study, again)
        )
        assert first == second != []
    assert again.groups["g"].correlation == 0.6
    assert again.priors[0].shares == study.priors[0].shares


def test_a_study_file_beats_attributes(shop, plant):
    model = embed(shop, {("basic-event", "A"): {"uq-kind": "interval", "uq-error-factor": " 2. "}})
    assert shop.support(shop.attach(model).inputs["A"]) == (0.005, 0.02)
    study = shop.attach(model, {"A*": {"kind": "interval", "error-factor": 4}})
    assert shop.support(study.inputs["A"]) == (0.0025, 0.04)


@pytest.mark.parametrize(
    ("owner", "values", "cause"),
    [
        (("basic-event", "A"), {"uq-knd": "unified"}, "did you mean 'uq-kind'"),
        (("basic-event", "A"), {"UQ-kind": "unified"}, "lower case"),
        (("basic-event", "A"), {"uq-kind": "unified", "uq-error-factor": "big"}, "number or JSON"),
        (("basic-event", "A"), {"uq-kind": "unified", "uq-error-factor": "NaN"}, "finite"),
        (("gate", "TOP"), {"uq-kind": "unified"}, "cannot take"),
        (("model", ""), {"uq-epistemc": "perfect"}, "did you mean 'uq-epistemic'"),
    ],
)
def test_bad_attributes(shop, plant, owner, values, cause):
    with pytest.raises(InputError, match=rf"model\.xml.*{cause}"):
        shop.attach(embed(shop, {owner: values}))


def test_a_misspelled_prefix_is_not_ignored(shop):
    stated = '<attributes><attribute name="uq_error_factor" value="3"/></attributes>'
    with pytest.raises(InputError, match="as 'uq-error-factor'"):
        shop.attach(shop.model({"A": stated + '<float value="0.1"/>', "B": 0.1}))
