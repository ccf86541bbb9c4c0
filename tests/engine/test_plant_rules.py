"""The Generic PWR as SAPHIRE exports it, with its rules, against reference values and SAPHIRE."""

import csv

import pytest
from pytest import approx

import opsa_uq

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(shared_data):
    return shared_data / "generic-pwr-mard"


@pytest.fixture(scope="module")
def plant(folder):
    return opsa_uq.load([folder / "G-PWR.zip", folder / "G-PWR.CSI"])


def rows_of(path):
    with path.open() as stream:
        rows = list(csv.DictReader(stream))
    return {row.pop("initiator"): {k: float(v) for k, v in row.items()} for row in rows}


def test_every_initiator_beside_saphire(folder, plant):
    names = list(plant._study.model.initiators)
    found = opsa_uq.evaluate(plant, targets=names, samples=200)
    for name, row in rows_of(folder / "expected.csv").items():
        assert found[name].point == approx(row["with_rules"], rel=0.05, abs=0)
        assert found[name]["stated"] == approx(row["saphire"], rel=1e-3, abs=0)
    assert sum(abs(x.point / x["stated"] - 1) <= 0.15 for x in found.values()) >= 49
    assert not any("large logic" in note for note in found[names[0]]["method"]["notes"])


def test_the_projects_own_distributions(folder, plant):
    expected = rows_of(folder / "expected-sampling.csv")
    for name, result in opsa_uq.evaluate(plant, targets=list(expected)).items():
        ratios = [result.quantile(level).upper / result.point for level in (0.5, 0.95)]
        row = expected[name]
        assert ratios == approx([row["q50_over_point"], row["q95_over_point"]], rel=0.12)


def test_the_feedwater_pump(plant, tmp_path):
    results = opsa_uq.precursor(plant, "AFW-TDP-FS-TDP", "72h", targets="total", samples=2000)
    result = results["total"]
    assert (result.point, result.verdict) == (approx(2.80e-7, rel=0.05), "not-precursor")
    assert result.quantile(0.05).upper < result.point < result.quantile(0.95).lower
    results.write(tmp_path / "report.html")
    label = plant._study.model.basic_events["AFW-TDP-FS-TDP"].label
    assert label and label in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_an_initiator_whose_frequency_is_a_fault_tree(plant):
    given = opsa_uq.precursor(plant, initiator="IE-LOCCW", targets="total", samples=200)["total"]
    found = opsa_uq.evaluate(plant, targets=["IE-LOCCW", "IEFT-LOCCW"], samples=200)
    assert given.point == approx(found["IE-LOCCW"].point / found["IEFT-LOCCW"].point, rel=1e-3)
    assert (given.point, given.verdict) == (approx(1.45e-4, rel=0.05), "precursor")


def test_a_pumps_failure_raises_its_common_cause(plant):
    found = opsa_uq.precursor(
        plant, "LPI-MDP-FS-1A", "1y", cause="potential-ccf", targets="LPI-MDP-CF-FS", samples=200
    )["LPI-MDP-CF-FS"]
    assert (found["baseline"], found["conditional"]) == approx((3e-5, 0.037), rel=0.05)


def increase_under(plant, initiator, *failed):
    case = {"targets": initiator, "cause": "independent", "samples": 20, "explain": False}
    return opsa_uq.precursor(plant, failed, "20d", **case)[initiator].point


def test_a_diesel_that_is_out_cannot_fail_again(plant):
    out = increase_under(plant, "IE-LOOPWR", "EPS-DGN-TM-DGNA")
    assert increase_under(plant, "IE-LOOPWR", "EPS-DGN-TM-DGNA", "EPS-DGN-FR-DGNA") == approx(out)


def test_a_diesel_is_as_lost_by_failing_to_run_as_by_failing_to_start(plant):
    run, start = (increase_under(plant, "IE-LOOPGR", f"EPS-DGN-{x}-DGNA") for x in ("FR", "FS"))
    assert run == approx(start)


@pytest.mark.parametrize("event", ["CCW-MDP-TM-1A", "SIS-MDP-TM-01A"])
def test_maintenance_that_only_rules_out_other_maintenance_is_cleared(plant, event):
    case = {"targets": "total", "cause": "maintenance", "samples": 100, "explain": False}
    found = opsa_uq.precursor(plant, event, "72h", **case)["total"]
    assert (found.verdict, found.point < 0) == ("not-precursor", True)
