"""A schedule of outages in a CSV file or workbook, as `[[condition]]` tables."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from opsa_uq.durations import HOURS_PER_YEAR
from opsa_uq.errors import InputError, Location
from opsa_uq.formats.sources.dates import has_clock, is_date, read_dates
from opsa_uq.formats.sources.entries import Record
from opsa_uq.formats.spreadsheets.cells import Row, look_of
from opsa_uq.formats.spreadsheets.reading import read_table
from opsa_uq.notices import listing

_TIMES = ("start", "end", "duration")
_NUMBERS, _FLAGS = ("probability", "value", "factor"), ("state", "recoverable")
_HEADINGS = {
    **{name: name for name in ("event", "cause", *_TIMES, *_NUMBERS, *_FLAGS)},
    **dict.fromkeys(("basic event", "event name", "event id"), "event"),
    **dict.fromkeys(("begin", "from"), "start"),
    **dict.fromkeys(("finish", "stop", "to", "until"), "end"),
}
_HOURS = {
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 1 / 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1.0),
    **dict.fromkeys(("d", "day", "days"), 24.0),
    **dict.fromkeys(("w", "wk", "week", "weeks"), 168.0),
    **dict.fromkeys(("y", "yr", "year", "years"), HOURS_PER_YEAR),
}
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_AMOUNT = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?"
_PART = re.compile(rf"(?:(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?|({_AMOUNT})\s*([a-z]*))[\s,]*")
#: A bare number past this is a spreadsheet's count of days since 1900, and not hours.
_SERIAL_DATE = 20_000
#: An end and a duration may differ by this many hours, from rounding.
_SLACK = 0.051


class Schedule(NamedTuple):
    conditions: list[Record]
    #: The date of time 0, which is the first start.
    origin: datetime | None


class _Line(NamedTuple):
    where: Location
    cells: dict[str, str]
    #: The hours in the unit that a column's heading states.
    units: dict[str, float]


def read_schedule(path: Path, warn: Callable[[str], None]) -> Schedule:
    lines = list(_lines(path, read_table(path, warn), warn))
    if not lines:
        raise InputError("the schedule has no row under its headings", Location(str(path)))
    _refuse_thousands(lines)
    cells = {
        (at, key): (line.cells[key], line.where)
        for at, line in enumerate(lines)
        for key in ("start", "end")
        if key in line.cells
    }
    dated = {key: cell for key, cell in cells.items() if is_date(cell[0])}
    for text, where in (cell for key, cell in cells.items() if dated and key not in dated):
        raise InputError(f"'{text}' is no date, and other starts or ends here are dates", where)
    dates = read_dates(dated)
    origin = min(dates.values(), default=None)
    times = {key: (x - origin).total_seconds() / 3600 for key, x in dates.items() if origin}
    for (at, key), (text, where) in cells.items() if not dates else ():
        times[at, key] = _hours(text, lines[at].units.get(key), where, is_a_time=True)
    for text, where in [x for key, x in dated.items() if key[1] == "end" and not has_clock(x[0])][
        :1
    ]:
        warn(f"{where}: an end with no time of day, such as '{text}', is 00:00 as that day begins")
    found = [_record(x, times[at, "start"], times.get((at, "end"))) for at, x in enumerate(lines)]
    return Schedule(found, origin)


def _refuse_thousands(lines: Sequence[_Line]) -> None:
    """Where decimals are marked by a comma, "1.200" may be twelve hundred."""
    keys = (*_TIMES, *_NUMBERS)
    cells = [(x.cells[key], x.where) for x in lines for key in keys if key in x.cells]
    numbers = [(text, where) for text, where in cells if not is_date(text)]
    if any(re.search(r"\d,\d", text) for text, _ in numbers):
        for text, where in numbers:
            if re.match(r"[1-9]\d{0,2}\.\d{3}(?!\d)", text):
                cause = f"the point in '{text}' may mark thousands, as other numbers have a comma"
                raise InputError(f"{cause}; write them all in one way", where)


def _lines(path: Path, rows: Sequence[Row], warn: Callable[[str], None]) -> Iterator[_Line]:
    sheets = {name: list(own) for name, own in groupby(rows, lambda row: row.sheet)}
    unread = []
    for sheet, own in sheets.items():
        file = f"{path}, sheet '{sheet}'" if len(sheets) > 1 else str(path)
        columns: dict[str, list[int]] = {}
        for row in own:
            where = Location(file, row.number)
            headings = [_heading(cell) for cell in row.cells]
            if {"event", "start"} <= {heading[0] for heading in headings}:
                columns, width = _columns(row, headings, where, warn), len(row.cells)
                units = {key: unit for key, _, unit in headings if unit}
            elif columns:
                if any(row.cells[width:]):
                    raise InputError("this row has more cells than there are headings", where)
                yield _Line(where, _cells(row, columns, where), units)
        if not columns:
            unread.append(sheet)
    if len(unread) == len(sheets):
        raise InputError(
            "a schedule needs a row of headings with Event, Start, and End or Duration",
            Location(str(path), rows[0].number),
        )
    if unread:
        warn(f"{path}: {listing(unread)} has no headings Event and Start, and is not read")


def _heading(text: str) -> tuple[str, str, float | None]:
    """The key, whether it is only the "date" or the "time" of that, and any unit in hours."""
    words = re.findall(r"[^\W_]+", text.casefold())
    unit = _HOURS[words.pop()] if len(words) > 1 and words[-1] in _HOURS else None
    parts = [word for word in words if word in ("date", "time")]
    key = _HEADINGS.get(" ".join(x for x in words if x not in ("date", "time", "and", "in")), "")
    if key not in _TIMES and (unit or parts):
        key = ""
    return key, "".join(parts), unit if key else None


def _columns(
    row: Row,
    headings: Sequence[tuple[str, str, float | None]],
    where: Location,
    warn: Callable[[str], None],
) -> dict[str, list[int]]:
    """A start or an end may have one column for its date, and one for its time."""
    columns: dict[str, list[int]] = {}
    for at in sorted(range(len(headings)), key=lambda at: headings[at][1]):
        columns.setdefault(headings[at][0], []).append(at)
    if others := [row.cells[at] for at in columns.pop("", ()) if row.cells[at]]:
        warn(f"{where}: the schedule's columns {listing(others)} are not read")
    for key, own in columns.items():
        if len(own) > 1 and [headings[at][1] for at in own] != ["date", "time"]:
            raise InputError(f"two columns are headed '{key.capitalize()}'", where)
    if not columns.keys() & {"end", "duration"}:
        raise InputError("a schedule needs a column headed End or Duration", where)
    return columns


def _cells(row: Row, columns: dict[str, list[int]], where: Location) -> dict[str, str]:
    found = {}
    for key, own in columns.items():
        cells = [row.cell(at) for at in own if row.cell(at)]
        for cell, look in ((cell, look_of(cell)) for cell in cells):
            if look.struck or look.in_hidden_row:
                state = "struck out" if look.struck else "in a hidden row"
                raise InputError(f"'{cell}' is {state}; restore the row, or delete it", where)
            if look.lacks_result:
                raise InputError(f"the formula for the {key} has no result", where)
        if len(cells) > 1:
            # A workbook holds a date as its midnight.
            cells[0] = cells[0].removesuffix(" 00:00:00")
        elif cells and key in _TIMES and (unit := look_of(cells[0]).suffix.strip()):
            cells.append(unit)
        if cells:
            plain = " ".join(unicodedata.normalize("NFKC", " ".join(cells)).split())
            found[key] = str(cells[0]) if key == "event" else plain
    for key in ("event", "start"):
        if key not in found:
            raise InputError(f"this row has no {key}", where)
    return found


def _record(line: _Line, start: float, end: float | None) -> Record:
    cells, where = line.cells, line.where
    keys: dict[str, Any] = {"event": cells["event"], "start": start}
    if end is not None:
        if end <= start:
            raise InputError(
                f"the end '{cells['end']}' is not after the start '{cells['start']}'", where
            )
        keys["duration"] = end - start
    if "duration" in cells:
        unit = line.units.get("duration")
        *first, last = cells["duration"].split("..", 1)
        stated = [_hours(text, unit, where) for text in (*first, last)]
        if end is not None and any(abs(x - keys["duration"]) > _SLACK for x in stated):
            raise InputError(
                f"the duration '{cells['duration']}' is not the {end - start:g} h from the start "
                "to the end; give only one of them",
                where,
            )
        keys.setdefault("duration", "..".join(map(repr, stated)) if first else stated[0])
    if "duration" not in keys:
        raise InputError("this row has neither an end nor a duration", where)
    if "cause" in cells:
        keys["cause"] = re.sub(r"[\s_]+", "-", cells["cause"].rstrip("."))
    for key in cells.keys() & _NUMBERS:
        is_number = re.fullmatch(_AMOUNT, cells[key].lower())
        keys[key] = _number(cells[key], where) if is_number else cells[key]
    for key in cells.keys() & _FLAGS:
        keys[key] = _TRUTHS.get(cells[key].casefold(), cells[key])
    return Record(keys, where)


def _number(text: str, where: Location) -> float:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise InputError(f"the comma in '{text}' may mark thousands or decimals; remove it", where)
    return float(text.replace(",", "."))


def _hours(text: str, unit: float | None, where: Location, is_a_time: bool = False) -> float:
    """From "36", "1.5 days", "1d 12h" or "36:00". A bare number has its column's unit, or hours."""
    rest, total, parts = text.strip().casefold(), 0.0, 0
    while (part := _PART.match(rest)) and (not part[5] or part[5] in _HOURS):
        rest, parts = rest[part.end() :], parts + 1
        if part[1]:
            total += int(part[1]) + int(part[2]) / 60 + float(part[3] or 0) / 3600
        elif part[5]:
            total += _number(part[4], where) * _HOURS[part[5]]
        elif parts > 1 or rest:
            rest = text
            break
        else:
            total = _number(part[4], where) * (unit or 1.0)
            if is_a_time and not unit and total > _SERIAL_DATE:
                raise InputError(
                    f"'{text}' looks like a date that lost its format; write it as a date, or as "
                    f"{text}h if it is hours",
                    where,
                )
    if rest or not parts or total == float("inf"):
        what = "a date or a length of time" if is_a_time else "a length of time"
        raise InputError(f"'{text}' is not {what}; write it like 36h, 1.5d or 90 min", where)
    return total
