"""Public models whose values come from other programs."""

import csv

import pytest
from pytest import approx

import opsa_uq

pytestmark = pytest.mark.slow

PUMP = {"failed": "AFW-TDP-FS-TDP", "duration": "72h", "targets": "total"}
BLANKET = {"default": "unified", "error_factor": 5}


def rows(path):
    with path.open() as stream:
        return list(csv.DictReader(stream))


@pytest.fixture(scope="module")
def plant(generic_pwr):
    return opsa_uq.load(generic_pwr)


@pytest.fixture(scope="module")
def uncertain_plant(generic_pwr):
    return opsa_uq.load(generic_pwr, **BLANKET)


def test_every_aralia_tree(shared_data):
    expected = rows(shared_data / "aralia" / "expected.csv")
    assert len(expected) == 34
    for row in expected:
        model = opsa_uq.load(shared_data / "aralia" / f"{row['tree']}.xml")
        (result,), (sets,) = (
            opsa_uq.evaluate(model).values(),
            opsa_uq.cutsets(model, top=1).values(),
        )
        assert result.point == approx(float(row["probability"]), rel=1e-9, abs=0), row["tree"]
        assert sets["count"] == int(row["minimal_cut_sets"]), row["tree"]


@pytest.mark.parametrize("tree", ["baobab1", "das9601", "edf9204", "edfpa14p", "cea9601"])
def test_a_forced_enclosure_holds_the_truth_and_narrows(shared_data, tree):
    (row,) = [x for x in rows(shared_data / "aralia" / "expected.csv") if x["tree"] == tree]
    model, widths = opsa_uq.load(shared_data / "aralia" / f"{tree}.xml"), []
    for limit in (300, 2000):
        (result,) = opsa_uq.evaluate(model, node_limit=limit).values()
        assert result["method"]["logic"] == "enclosure"
        assert result["point_bounds"] == result["mean"]
        assert result.mean.lower <= float(row["probability"]) <= result.mean.upper
        widths.append(result.mean.upper - result.mean.lower)
    # Truncation is a heuristic; on this non-coherent tree the larger budget happens to do worse.
    assert widths[1] < widths[0] or tree == "das9601"
    with pytest.raises(opsa_uq.LimitError, match="300"):
        opsa_uq.evaluate(model, node_limit=300, exact=True)


def test_the_plants_sequences_and_total(plant, shared_data):
    results = opsa_uq.evaluate(plant)
    assert len(results) == 1966
    assert results["total"].point == approx(5.0772342e-5, rel=1e-8)
    assert results["total"]["quantity"] == "frequency"
    for row in rows(shared_data / "generic-pwr" / "expected-sequences.csv"):
        expected = float(row["initiator_per_year"]) * float(row["conditional_probability"])
        assert results[row["sequence"]].point == approx(expected, rel=1e-6, abs=0), row["sequence"]


def test_screening_the_plant(plant, shared_data):
    results = opsa_uq.screen(plant, "1y")
    for row in rows(shared_data / "generic-pwr" / "expected-risk-increase.csv"):
        expected = float(row["increase_per_year"])
        assert abs(results[row["event"]].point - expected) <= 1e-6 * abs(expected) + 1e-15, row
    assert sum(result.point * 72 / 8760 > 1e-6 for result in results.values()) == 69


def test_the_feedwater_pump_in_one_event_tree(generic_pwr):
    model = opsa_uq.load(generic_pwr / "LOOPGR_et_Grp-1.JSInp", **BLANKET)
    result = opsa_uq.precursor(model, **PUMP)["total"]
    assert result.point == approx(2.46712e-8, rel=1e-5)
    assert result.mean.lower < 0
    assert 1.62e-6 < result.mean.upper < 1.87e-6
    assert max(result["method"]["gap"].values()) < 0.1


def test_the_feedwater_pump_in_the_whole_plant(uncertain_plant):
    result = opsa_uq.precursor(uncertain_plant, samples=1000, **PUMP)["total"]
    assert result.point == approx(3.01598e-7, rel=1e-5)
    assert result.verdict == "undecided"
    assert max(result["method"]["gap"].values()) < 0.1
    assert 0.5 < sum(sequence["share"] for sequence in result["sequences"]) < 1.5


def test_importance_in_the_whole_plant(plant, shared_data):
    record = opsa_uq.importance(plant)["total"]
    found = {
        entry["event"]: (entry["measures"]["raw"]["point"] - 1) * record.point
        for entry in record["events"]
    }
    expected = rows(shared_data / "generic-pwr" / "expected-risk-increase.csv")
    for row in expected:
        increase = float(row["increase_per_year"])
        assert found.get(row["event"], 0) == approx(increase, rel=1e-6, abs=1e-15), row


def test_the_converted_plant_gives_the_same_bounds(uncertain_plant, tmp_path):
    opsa_uq.convert(uncertain_plant, tmp_path / "plant.xml")
    before, after = (
        opsa_uq.evaluate(model, targets="total", samples=300)["total"]
        for model in (uncertain_plant, opsa_uq.load(tmp_path / "plant.xml"))
    )
    assert after.to_dict() == before.to_dict()
    assert before.mean.lower < before.point < before.mean.upper
    outer = opsa_uq.evaluate(uncertain_plant, targets="total", epistemic="unknown", samples=300)[
        "total"
    ]
    assert outer.mean.lower <= before.mean.lower < before.mean.upper <= outer.mean.upper


def test_the_plants_third_party_mef_files(shared_data):
    folder = shared_data / "generic-pwr-mef"
    expected = rows(folder / "expected.csv")
    results = {
        name: opsa_uq.evaluate(opsa_uq.load(folder / name))
        for name in {x["file"] for x in expected}
    }
    for row in expected:
        found = results[row["file"]][row["sequence"]].point
        assert found == approx(float(row["conditional_probability"]), rel=1e-6, abs=0), row
