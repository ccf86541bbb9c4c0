"""SCRAM, run as a program, on the models that its package installs and on MEF's built-ins."""

import subprocess
from pathlib import Path

import pytest
from lxml import etree
from pytest import approx

import opsa_uq
from engine import brute
from mef_support import SCRAM_INPUT, SCRAM_MODELS, scram_probabilities, scram_report

SIX_DIGITS = {"rel": 1e-5, "abs": 1e-15}


def paths_of(names):
    return [Path(SCRAM_INPUT, f"{name}.xml") for name in names.split()]


# SCRAM refuses the first, and the second has a test of its own.
@pytest.mark.slow
@pytest.mark.parametrize(
    "names", [n for n in SCRAM_MODELS if "mef_example" not in n and "nondeclarative" not in n]
)
def test_every_installed_model(scram, names):
    report, model = scram_report(scram, "-l", "1", *paths_of(names)), opsa_uq.load(paths_of(names))
    expected = {}
    for item in report.iter("sum-of-products"):
        if not item.get("initiating-event"):
            expected[item.get("name"), item.get("phase")] = float(item.get("probability"))
    for item in report.iterfind(".//initiating-event/sequence"):
        start = item.getparent()
        expected[f"{start.get('name')}/{item.get('name')}", start.get("phase")] = float(
            item.get("value")
        )
    assert expected
    for (name, phase), value in expected.items():
        (result,) = opsa_uq.evaluate(
            model, targets=f"{name}@{phase}" if phase else name, samples=2
        ).values()
        assert result.point == approx(value, **SIX_DIGITS), name


@pytest.mark.slow
def test_substitutions_with_a_source_give_scrams_cut_sets(scram):
    (path,) = paths_of("TwoTrain/nondeclarative_substitutions")
    done = subprocess.run(
        [scram, "--probability", "true", "--mcub", path], capture_output=True, check=True
    )
    (products,) = etree.fromstring(done.stdout).iter("sum-of-products")
    result = opsa_uq.cutsets(opsa_uq.load(path))["TopEvent"]
    assert sorted(x["events"] for x in result["cutsets"]) == sorted(
        sorted(event.get("name") for event in product) for product in products
    )
    expected = float(products.get("probability"))
    assert result["approximations"]["min_cut_upper_bound"] == approx(expected, **SIX_DIGITS)


@pytest.mark.parametrize("names", ["SmallTree/SmallTree", "BSCU/BSCU"])
def test_sampled_means(scram, names):
    arguments = "--uncertainty", "true", "--num-trials", "100000", "--seed", "1"
    measure = scram_report(scram, *arguments, *paths_of(names)).find(".//measure")
    mean, spread = (float(measure.find(tag).get("value")) for tag in ("mean", "standard-deviation"))
    (result,) = opsa_uq.evaluate(opsa_uq.load(paths_of(names)), samples=100_000).values()
    assert result.mean == approx((mean, mean), abs=5 * spread / 100_000**0.5)


@pytest.mark.parametrize(
    ("op", "args"),
    [
        ("exponential", [1e-4, 500]),
        ("GLM", [0.01, 1e-3, 0.05, 30]),
        ("Weibull", [2000, 1.7, 100, 900]),
        *(("periodic-test", [1e-4, 720, 300, time]) for time in (100, 300, 1020, 5000)),
        *(("periodic-test", [7e-4, 0.02, 720, 300, time]) for time in (100, 320, 5000)),
    ],
)
def test_built_ins(tmp_path, scram, op, args):
    value = f"<{op}>{''.join(map(brute.number, args))}</{op}>"
    model = brute.load(
        tmp_path,
        brute.gates(TOP=("and", "a", "b"))
        + f"<model-data>{brute.events(a=value, b=1)}</model-data>",
    )
    expected = scram_probabilities(scram, tmp_path / "model.xml")["TOP"]
    assert opsa_uq.evaluate(model)["TOP"].point == approx(expected, **SIX_DIGITS)


def test_importance(scram):
    paths = paths_of("Baobab/baobab2 Baobab/baobab2-basic-events")
    report = scram_report(scram, "--importance", "true", *paths)
    (result,) = opsa_uq.importance(opsa_uq.load(paths)).values()
    ours = {entry["event"]: entry["measures"] for entry in result["events"]}
    theirs = report.findall(".//importance/basic-event")
    assert len(theirs) == len(ours)
    for event in theirs:
        for name, key in {
            "birnbaum": "MIF",
            "criticality": "CIF",
            "raw": "RAW",
            "rrw": "RRW",
        }.items():
            assert ours[event.get("name")][name]["point"] == approx(
                float(event.get(key)), **SIX_DIGITS
            )
