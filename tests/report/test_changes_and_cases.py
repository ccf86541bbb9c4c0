"""Changes, schedules and cases, in the terminal, the report and the workbook."""

import io

import openpyxl
import pytest
from lxml import html

import opsa_uq
from engine import brute
from mef_support import ccf_group
from opsa_uq.plugin import Wording

LOGIC = brute.gates(TOP=("and", "A", "B", "x")) + brute.events(x=0.1)
LOGIC += ccf_group("beta-factor", "AB", {2: 0.05}, total=1e-3)


def rows(page, title):
    found = page.xpath("//section[h2=$title]//tbody/tr", title=title)
    return [[cell.text_content().strip() for cell in row] for row in found]


def test_a_schedule_shows_each_change_and_the_running_total(tmp_path, written):
    schedule = tmp_path / "week.csv"
    schedule.write_text(
        "Event,Start,End,Cause\nA,2026-03-02 08:00,2026-03-03 08:00,potential-ccf\n"
        "x,2026-03-04 08:00,2026-03-04 20:00,\n"
    )
    results = opsa_uq.precursor(brute.load(tmp_path, LOGIC), schedule=schedule)
    page = html.fromstring(written(results.to_dict(), ".html"))
    assert rows(page, "What was changed") == [
        ["A", "failed", "1e-3", "1", "24 h from 2026-03-02 08:00", "potential-ccf"],
        ["↳ [A B]", "follows, by common cause", "5e-5", "5e-2", "", ""],
        ["x", "failed", "0.1", "1", "12 h from 2026-03-04 08:00", ""],
    ]
    stretches = rows(page, "Risk over time")
    assert [row[2] for row in stretches] == ["A", "(none)", "x"]
    assert float(stretches[-1][-1]) == pytest.approx(results["TOP"].point, rel=5e-3)
    assert page.xpath("//section[h2='Risk over time']/img")
    text = repr(results)
    assert text.index("Basis of") < text.index("follows, by common") < text.index("running total")
    book = openpyxl.load_workbook(io.BytesIO(written(results.to_dict(), ".xlsx")))
    assert (book["changes"].max_row, book["configurations"].max_row) == (4, 4)


def test_a_credit_that_a_failure_keeps_is_listed_under_it():
    change = {"name": "DG", "kind": "failed", "quantity": "probability", "normal": 0.01, "new": 1}
    change |= {"recoverable": True, "derived": [], "recovery": [{"name": "R", "probability": 0.7}]}
    table = Wording({"changes": [change]}, {"R": "Not repaired"}).changes
    assert table.rows[1] == ("  R", "recovery, still credited", "0.7", "0.7", "Not repaired")


def test_cases_stand_side_by_side_and_each_shows_its_changes(tmp_path, written):
    cases = [
        {"name": name, "duration": "1y", "condition": [{"event": "x", "factor": factor}]}
        for name, factor in (("<b>worse</b>", 2), ("better", 0.5))
    ]
    results = opsa_uq.precursor(brute.load(tmp_path, LOGIC, {"case": cases}))
    page = html.fromstring(written(results.to_dict(), ".html"))
    assert rows(page, "Cases side by side") == [
        ["<b>worse</b>", "5.09e-6", "Precursor", "Precursor"],
        ["better", "-2.55e-6", *["Not a precursor"] * 2],
    ]
    assert ["x", "scaled by 0.5", "0.1", "5e-2", "8760 h"] in rows(page, "The other cases")
    assert repr(results).startswith("Cases side by side: increase in the probability of TOP")
    assert written(results.to_dict(), ".csv").startswith(b"case,target,")
