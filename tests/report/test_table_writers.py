import csv
import io
import json

import pytest
from lxml import etree
from openpyxl import load_workbook

import opsa_uq
import opsa_uq_tables
from opsa_uq.plugin import LimitError, check_plugin

NAMES = ["=SUM(A1)", "<script>alert(1)</script>", "[red]$x^$", "@a\\x00\\x1b\\udc80\\uffff\u6cf5"]


def csv_rows(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))


def sheets(content):
    found = {}
    for sheet in load_workbook(io.BytesIO(content)):
        assert {cell.data_type for row in sheet for cell in row} <= {"s", "n", "b"}
        header, *rows = sheet.values
        found[sheet.title] = [dict(zip(header, row, strict=True)) for row in rows]
    return found


def test_the_plugin_conforms():
    check_plugin(opsa_uq_tables)


@pytest.mark.slow
def test_every_format_holds_every_result(analyses, document, written):
    for name in (*analyses, "minimal"):
        found = document(name)
        assert json.loads(written(found, ".json")) == found
        if name != "inputs":
            targets = [record["target"] for record in found["results"]]
            assert {row["target"] for row in csv_rows(written(found, ".csv"))} == set(targets)
            assert [row["target"] for row in sheets(written(found, ".xlsx"))["results"]] == targets
            assert etree.fromstring(written(found, ".xml")).xpath("//result/@target") == targets


@pytest.mark.parametrize("value", [0.1 + 0.2, -1.2345678901234567e-300, "inf", "-inf"])
def test_numbers_keep_every_digit(document, written, value):
    found = document("minimal")
    found["results"][0]["quantiles"][0]["upper"] = value
    (row,) = csv_rows(written(found, ".csv"))
    assert float(row["quantiles_0.95_upper"]) == float(value)
    assert row["exceedance_0.0004_plausibility"] == "0.11"
    assert sheets(written(found, ".xlsx"))["results"][0]["quantiles_0.95_upper"] == value
    (text,) = etree.fromstring(written(found, ".xml")).xpath("//curve[@name='quantiles']/*/@Z")
    assert text == (value.upper() if isinstance(value, str) else repr(value))


def test_a_workbook_has_a_sheet_for_each_table(document, written):
    found = document("precursor")
    found["warnings"] = ["=1+1"]
    book, (record,) = sheets(written(found, ".xlsx")), found["results"]
    assert (
        " ".join(book) == "results cutsets changes drivers readings cdf inputs warnings provenance"
    )
    assert book["warnings"] == [{"warning": "=1+1"}]
    assert [row["upper"] for row in book["cdf"]] == record["cdf"]["upper"]
    assert [row["name"] for row in book["drivers"]] == [
        x["name"] for x in record["drivers"]["inputs"]
    ]
    assert found["provenance"]["files"][0]["sha256"] in [row["value"] for row in book["provenance"]]


def test_a_huge_count_stays_exact_and_a_huge_cell_is_refused(document, written):
    found = document("cutsets")
    found["results"][0]["count"] = 3**60
    assert sheets(written(found, ".xlsx"))["results"][0]["count"] == str(3**60)
    found["warnings"] = ["x" * 40_000]
    with pytest.raises(LimitError, match="40,000 characters"):
        written(found, ".xlsx")


def test_names_stay_text(document, written):
    found = document("cutsets", hostile=True)
    cells = {cell for row in csv_rows(written(found, ".csv")) for cell in row.values()}
    assert cells >= {f"'{name}" if name[0] in "=@" else name for name in NAMES}
    cells = {cell for row in sheets(written(found, ".xlsx"))["cutsets"] for cell in row.values()}
    assert cells >= set(NAMES)
    report = etree.fromstring(written(found, ".xml"))
    originals = {name.get("written"): name.get("original") for name in report.find("names")}
    found = report.xpath("//sum-of-products//@name")
    assert {originals.get(name, name) for name in found} == {*NAMES, "TANK"}


@pytest.mark.parametrize("extension", [".xml", ".csv", ".xlsx"])
def test_written_cut_sets_read_back_as_the_same_model(document, written, tmp_path, extension):
    path = tmp_path / f"sets{extension}"
    path.write_bytes(written(document("cutsets"), extension))
    values = {"PUMP": 0.1, "VALVE": 0.02, "DIESEL": 0.3, "TANK": 0.001}
    model = opsa_uq.load(path, {name: {"kind": "point", "value": x} for name, x in values.items()})
    two_of_three = 0.1 * 0.02 + 0.1 * 0.3 + 0.02 * 0.3 - 2 * 0.1 * 0.02 * 0.3
    assert opsa_uq.evaluate(model)["TOP"].point == pytest.approx(1 - 0.999 * (1 - two_of_three))


def test_a_plant_s_lists_read_back_and_say_that_they_are_partial(document, written, tmp_path):
    found, path = document("plant-cutsets"), tmp_path / "sets.xml"
    path.write_bytes(written(found, ".xml"))
    model = opsa_uq.load(path)
    again = opsa_uq.cutsets(model)
    for record in found["results"][:-1]:
        sets = [
            {tuple(x["events"]) for x in own["cutsets"]}
            for own in (record, again[record["target"]])
        ]
        assert sets[0] == sets[1]
    assert any("but 3 are listed" in warning for warning in model.warnings)
    # A frequency must not pass for the probability of a cut set's only event.
    assert etree.parse(path).xpath("//product-value/@probability") == []


def test_measures_and_curves_are_the_bounding_distributions(document, written):
    found = document("evaluate")
    report, (record,) = etree.fromstring(written(found, ".xml")), found["results"]
    for end, curve in (("lower", "plausibility"), ("upper", "belief")):
        (measure,) = report.xpath(f"//measure[@name='{end}']")
        assert [child.tag for child in measure] == ["mean", "confidence-range", "quantiles"]
        assert float(measure[0].get("value")) == record["mean"][end]
        median = record["quantiles"][1][end]
        assert float(measure[2][9].get("upper-bound")) == median
        assert report.xpath(
            f"number(//curve[@name='{curve}']/point[@Y='0.5']/@X)"
        ) == pytest.approx(median)
        assert len(measure.xpath(".//quantile[@lower-bound and @upper-bound]")) == 18
