"""A screening's report and workbook list each component with its allowed outage time."""

import math

import openpyxl
import pytest
from pytest import approx

import opsa_uq
from engine import brute


@pytest.fixture(scope="module")
def screened(tmp_path_factory):
    body = brute.gates(TOP=("or", ("and", "pump", "valve"), ("and", "idle", "never")))
    body += brute.events(valve=0.01, idle=0.1, never=0.0)
    body += (
        '<define-basic-event name="pump"><label>=Feed pump &lt;A&gt;</label>'
        '<float value="0.02"/></define-basic-event>'
    )
    entries = brute.intervals(["valve"], [(0.005, 0.04)])
    return opsa_uq.screen(brute.load(tmp_path_factory.mktemp("m"), body, entries), "72h", top="all")


def test_the_workbook_has_a_row_for_each_component(screened, tmp_path):
    screened.write(tmp_path / "out.xlsx")
    header, *rows = openpyxl.load_workbook(tmp_path / "out.xlsx")["components"].values
    found = {row[0]: dict(zip(header, row, strict=True)) for row in rows}
    assert set(found) == {"pump", "valve", "idle", "never"}
    pump = found["pump"]
    assert (pump["description"], pump["verdict"]) == ("=Feed pump <A>", "precursor")
    hours = [8760e-6 / (0.98 * valve) for valve in (0.04, 0.005)]
    assert [pump["hours_allowed"], pump["hours_surely_too_long"]] == approx(hours)
    assert math.isinf(float(found["idle"]["hours_surely_too_long"]))
    assert (found["idle"]["hours_allowed"], found["idle"]["withheld"]) == (
        0,
        "no target changes with idle, which is outside the logic or switched off",
    )


def test_the_report_describes_each_and_plots_all(screened, tmp_path):
    screened.write(tmp_path / "out.html")
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert "=Feed pump &lt;A&gt;" in page and "0.223 to 1.79" in page and "no limit" in page
    assert "allowed outage time of 4 events" in page
    assert "<small>withheld</small>" in page and "no target changes with idle" in page


def test_the_text_marks_a_withheld_verdict(screened):
    rows = {line.split()[0]: line for line in str(screened).splitlines() if line}
    assert "undecided (withheld)" in rows["idle"] and "withheld" not in rows["pump"]


def test_each_note_has_a_line_of_its_own(tmp_path):
    body = brute.gates(TOP=("and", "a", "b")) + brute.events(a=0.01, b=0.01)
    model = brute.load(tmp_path, body, default="mean-bounds", error_factor=5)
    for found, start in (
        (opsa_uq.precursor(model, "a", "72h", samples=400, explain=False), "Note"),
        (opsa_uq.screen(model, "72h", samples=400), "Note on 2 of 2 events"),
    ):
        (hint,) = (line for line in str(found).splitlines() if "--epistemic strong" in line)
        assert hint.startswith(f"{start}: these bounds use each input's range")
