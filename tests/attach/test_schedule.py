"""Schedules as people type them."""

from datetime import datetime, time, timedelta

import openpyxl
import pytest
from pytest import approx

import opsa_uq
from engine import brute
from engine.test_asking import LOGIC, per_hour, risk
from opsa_uq import InputError
from opsa_uq.formats.sources.schedule import read_schedule


def windows(tmp_path, text):
    (tmp_path / "week.csv").write_text(text)
    found = read_schedule(tmp_path / "week.csv", lambda _: None)
    return found.origin, [(x.keys["start"], x.keys["duration"]) for x in found.conditions]


def test_each_stretch_has_its_risk_and_the_running_total(tmp_path):
    (path := tmp_path / "week.csv").write_text(
        "Week 10\nEvent,Start,End,Duration,Cause,Work order\n"
        "A-FS,2024-03-04 08:00,2024-03-05 08:00,,Maintenance,17\n"
        "B-FS,4 Mar 2024 8 pm,,1 day,,18\n"
        "A-FS,2024-03-06 08:00,2024-03-06 10:00,2,maintenance,19\n"
    )
    results = opsa_uq.precursor(brute.load(tmp_path, LOGIC), schedule=path)
    found = results["TOP"]["configurations"]
    states = [{"A-FS": 1}, {"A-FS": 1, "B-FS": 1}, {"B-FS": 1}, {}, {"A-FS": 1}]
    hours = [12, 12, 12, 12, 2]
    assert [x["conditions"] for x in found] == [list(x) for x in states]
    assert [x["risk"] for x in found] == approx([risk(**x) for x in states])
    added = [n * per_hour(**x) for n, x in zip(hours, states, strict=True)]
    assert [x["cumulative"] for x in found] == approx([sum(added[: k + 1]) for k in range(5)])
    assert results["TOP"].point == approx(sum(added))
    assert found[-1]["end_date"] == "2024-03-06T10:00:00"
    assert str(path) in [x["path"] for x in results.to_dict()["provenance"]["files"]]
    with pytest.raises(InputError, match="one of the inputs"):
        results.write(path)


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2024-03-12T08:00:00", "2024/03/13 20:30"),
        ("12/03/2024 08:00", "13/03/2024 20:30"),
        ("3/12/24 8:00 AM", "3/13/24 8:30 PM"),
        ("12.3.2024 8:00", "13.3.2024 20:30"),
        ("12-Mar-24 08:00", "Wednesday, March 13th, 2024 at 8:30pm"),
        ("2024-03-12 08:00+01:00", "2024-03-13 19:30Z"),
    ],
)
def test_dates_are_read_as_typed(tmp_path, start, end):
    origin, found = windows(tmp_path, f"Event;Start;End\nA;{start};{end}\n")
    assert (origin.replace(tzinfo=None), found) == (datetime(2024, 3, 12, 8), [(0, 36.5)])


@pytest.mark.parametrize("stated", ["36", "36 hrs", "1,5 d", "1d 12h", "36:00", "2160 min"])
def test_lengths_of_time_are_read_as_typed(tmp_path, stated):
    assert windows(tmp_path, f"event;start (days);DURATION\nA;2;{stated}\n") == (None, [(48, 36)])


def test_a_workbooks_dates_and_times_are_read(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Event", "Start date", "Start time", "Duration"])
    book.active.append(["A", datetime(2024, 3, 4), time(8), timedelta(hours=36)])
    book.active.append(["B", datetime(2024, 3, 5), time(9, 30), time(2, 15)])
    book.save(tmp_path / "week.xlsx")
    found = read_schedule(tmp_path / "week.xlsx", pytest.fail).conditions
    assert [(x.keys["start"], x.keys["duration"]) for x in found] == [(0, 36), (25.5, 2.25)]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("A-FS,03/04/2024 08:00,,8h", "may be 4 March 2024 or 3 April 2024"),
        ("A-FS,13/03/2024 08:00,03/14/2024 08:00,", "another order"),
        ("A-FS,4 March 08:00,,8h", "with its year"),
        ("A-FS,2024-02-30,,8h", "not a whole date"),
        ("A-FS,2024-03-04 08:00 EST,,8h", "not a whole date"),
        ("A-FS,2024-03-04 08:00,2024-03-04 07:00,", "not after the start"),
        ("A-FS,2024-03-04 08:00,2024-03-04 10:00,3h", "give only one"),
        ("A-FS,2024-03-04 08:00,16:00,", "is no date"),
        ("A-FS,45355.33,45356.33,", "lost its format"),
        ("A-FS,0,,", "neither an end nor a duration"),
        ("A-FS,0,,3 m", "not a length of time"),
        ("A-FS,0,,1,5", "more cells"),
        ('A-FS,"0,5",,1.200', "may mark thousands"),
        (",0,,8h", "no event"),
        ("A-FX,0,,8h", "did you mean"),
    ],
)
def test_a_bad_row_is_refused_with_its_line(tmp_path, row, cause):
    (tmp_path / "week.csv").write_text(f"Event,Start,End,Duration\n\n{row}\n")
    with pytest.raises(InputError, match=rf"week.csv:3: .*{cause}"):
        opsa_uq.precursor(brute.load(tmp_path, LOGIC), schedule=tmp_path / "week.csv")
