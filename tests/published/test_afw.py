"""The feedwater example tells the story that its README tells, and SCRAM agrees with its logic."""

import subprocess

import pytest
from lxml import etree
from papers.case import EXAMPLES, example

import opsa_uq


@pytest.fixture(scope="module")
def plant():
    return example("afw", "model.xml", "data.csv", "study.toml")


def test_the_point_value_is_small_and_the_verdict_undecided(plant):
    results = opsa_uq.precursor(plant, "AFW-TDP-FS", "72h", targets="total", readings=True)
    total = results["total"]
    assert results.warnings == []
    assert total.point < 1e-6 / 4
    assert total.verdict == "undecided"
    assert {reading["name"]: reading["verdict"] for reading in total["readings"]} == {
        "lognormal as mean": "not-precursor",
        "lognormal as median": "undecided",
    }


def test_a_shorter_outage_is_cleared(plant):
    results = opsa_uq.precursor(plant, "AFW-TDP-FS", "24h", targets="total", explain=False)
    assert results["total"].verdict == "not-precursor"


def test_the_data_book_and_the_study_keep_the_models_point_values(plant):
    alone = opsa_uq.evaluate(example("afw", "model.xml"))
    assert alone.warnings == []
    assert alone["total"]["quantity"] == "frequency"
    known = opsa_uq.evaluate(plant, targets="total", samples=100)["total"]
    assert known.point == pytest.approx(alone["total"].point, rel=1e-12)


def test_scram_agrees_on_every_sequence(scram, tmp_path):
    """SCRAM refuses an initiating event's frequency, so both get the model without them."""
    tree = etree.parse(EXAMPLES / "afw" / "model.xml")
    for frequency in tree.xpath("define-initiating-event/parameter"):
        frequency.getparent().remove(frequency)
    tree.write(path := tmp_path / "model.xml")
    command = [scram, "--probability", "true", "--ccf", "true", path]
    report = etree.fromstring(subprocess.run(command, capture_output=True, check=True).stdout)
    expected = {
        f"{x.getparent().get('name')}/{x.get('name')}": float(x.get("value"))
        for x in report.xpath("results/initiating-event/sequence")
    }
    assert len(expected) == 5
    for x in report.xpath("results/sum-of-products[not(@initiating-event)]"):
        expected[x.get("name")] = float(x.get("probability"))
    assert "AFW" in expected
    results = opsa_uq.evaluate(opsa_uq.load(path), targets=list(expected))
    assert {name: x.point for name, x in results.items()} == pytest.approx(
        expected, rel=1e-5, abs=0
    )
