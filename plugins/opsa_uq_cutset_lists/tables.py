"""Tables with one cut set a row: an event in each cell, or all of them in one."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from lxml.etree import Element, _Element

from opsa_uq.plugin import InputError, Location, read_table
from opsa_uq_cutset_lists.gates import CONDITIONAL, JOINED, PARTIAL, CutSet, Literal, list_gate

_HEADER_ROWS = 30
# Headers are compared in lower case, without anything but letters, digits, "#" and "%".
_NUMBERED = re.compile(r"(basic)?(event|input|literal)#?\d+")
_EVENTS = re.compile(r"(basic|failed)?events|inputs|literals")
_CUT_SET = re.compile(r"(min(imal)?)?cutsets?|mcs|products?")
_NUMBER_OF_ROW = re.compile(r"(cutset|mcs)?(#|no|nr|number|id|rank|index)")
_MEASURE = re.compile(
    r"(cutset|mcs)?(prob(ability)?|freq(uency)?|probfreq|order|size|contribution|share|total%|%)"
)
_TARGET = re.compile(r"target|top(event|gate)?|gate|sequence")
_ONE_EVENT = re.compile(r"(basic)?event(name)?")
_TOTAL = re.compile(r"(total|sum):?", re.IGNORECASE)
_DATA_BOOK = re.compile(r"name|kind|(basic)?event(name)?|mean|estimate|ef|errorfactor|lower|upper")

_FRACTION = re.compile(
    r"[-+]?((\d+[.,]\d*|[.,]\d+)(e[-+]?\d+)?|\d+e[-+]\d+|\d+(?=\s*%))\s*%?", re.IGNORECASE
)
# A common-cause event is written "[A B]", so nothing inside brackets separates.
_MARKS = re.compile(r"(?:\s*[,;*|\u00b7\u00d7\u2227\n]\s*|\s+(?:&|and|AND)\s+)(?![^\[]*\])")
_SPACES = re.compile(r"(?<!\bnot)(?<!\bNOT)\s+(?![^\[]*\])")
_NEGATION = re.compile(r"[/~!\u00ac-]\s*|not\s+", re.IGNORECASE)
# A list as programs print it. Square brackets with no comma or quote are a common-cause event.
_PRINTED = re.compile(r"\(([^()]*)\)|\[([^\[\]]*[,'\"][^\[\]]*)\]|\{(.*)\}")
_DISJUNCTION = re.compile(r"(?:^|\s)(?:\+|or|OR)(?:\s|$)")
_FILLERS = ("", "-", "--", "\u2013", "\u2014")
_REMARK = re.compile(r"#\s+\S|```")
_CONTROL = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


class _Row(NamedTuple):
    number: int
    cells: Sequence[str]

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


def accepts(path: Path) -> bool:
    """Only a header tells a list from the other tables in a folder."""
    try:
        sheets = _sheets(path, lambda _: None)
    except InputError:
        return False
    return any(_header(rows) is not None for rows in sheets.values())


def read(path: Path, warn: Callable[[str], None]) -> _Element:
    sheets = _sheets(path, warn)
    headers = {sheet: _header(rows) for sheet, rows in sheets.items()}
    chosen = [sheet for sheet, header in headers.items() if header is not None] or list(sheets)
    if not sheets or (len(chosen) > 1 and headers[chosen[0]] is None):
        raise InputError(
            "no sheet has a header of cut sets, such as 'events', or 'event 1', 'event 2' and so "
            "on. If the workbook is a data book, give it with --uncertainty",
            Location(str(path)),
        )
    if others := [sheet for sheet in sheets if sheet not in chosen]:
        warn(f"{path}: sheets with no header of cut sets were skipped: {', '.join(others)}")
    lists: dict[str, list[CutSet]] = {}
    for sheet in chosen:
        table = _Table(path, warn)
        header = headers[sheet]
        rows = table.plain(sheets[sheet]) if header is None else table.headed(sheets[sheet], header)
        if not rows:
            raise InputError("the table has no cut sets", Location(str(path)))
        name = sheet if len(chosen) > 1 else path.stem
        for (target, _), cut_set in zip(rows, table.cut_sets([r for _, r in rows]), strict=True):
            lists.setdefault(_CONTROL.sub(" ", target or name), []).append(cut_set)
    model = Element("opsa-mef")
    model.extend(list_gate(name, cut_sets, cut_sets[0].line) for name, cut_sets in lists.items())
    return model


def _sheets(path: Path, warn: Callable[[str], None]) -> dict[str, list[_Row]]:
    sheets = {
        sheet: [_Row(row.number, row.cells) for row in rows]
        for sheet, rows in groupby(read_table(path, warn), key=lambda row: row.sheet)
    }
    if not {"results", "provenance"} <= sheets.keys():
        return sheets
    # This is one of opsa-uq's results, whose other sheets may hold any word.
    if "cutsets" not in sheets:
        return {}
    header, *results = sheets["results"]
    place = header.cells.index("count") if "count" in header.cells else None
    counts = [row.cell(place) for row in results]
    if not all(map(str.isdecimal, counts)) or sum(map(int, counts)) >= len(sheets["cutsets"]):
        warn(f"{path}: this {PARTIAL}")
    if "verdict" in header.cells:
        warn(f"{path}: this {CONDITIONAL}")
    return {"cutsets": sheets["cutsets"]}


def _keys(row: _Row) -> list[str]:
    return [re.sub(r"[^\w#%]|_", "", cell.lower()) for cell in row.cells]


def _columns(keys: list[str], pattern: re.Pattern[str]) -> list[int]:
    return [column for column, key in enumerate(keys) if pattern.fullmatch(key)]


def _event_columns(keys: list[str]) -> list[int]:
    return _columns(keys, _NUMBERED) or _columns(keys, _EVENTS) or _columns(keys, _CUT_SET)


def _header(rows: list[_Row]) -> int | None:
    """The header's place. Where a title could pass for one, a header below it is preferred."""
    found = None
    for place, row in enumerate(rows[:_HEADER_ROWS]):
        if found is not None and sum(map(bool, rows[found].cells)) > 1:
            break
        is_new = found is None or row.cells != rows[found].cells
        if is_new and _event_columns(_keys(row)) and not _names_are_numbered(rows, place):
            found = place
    return found


def _names_are_numbered(rows: list[_Row], place: int) -> bool:
    """Whether "event1" is an event's name here, since other rows have such names too."""
    keys = _keys(rows[place])
    if _columns(keys, _EVENTS) or _columns(keys, _CUT_SET) or _columns(keys, _MEASURE):
        return False
    others = (_keys(row) for row in rows[: _HEADER_ROWS * 2])
    return any(other != keys and _columns(other, _NUMBERED) for other in others)


class _Table:
    """Picks out each row's target and the cells that hold its events."""

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self._path = path
        self._warn = warn
        self._one_event_a_cell = False

    def _error(self, cause: str, row: _Row) -> InputError:
        return InputError(cause, Location(str(self._path), row.number))

    def _continued(self, row: _Row, title: str) -> InputError:
        return self._error(
            f"this row has no '{title}' of its own, so it may continue a cut set; "
            "give one cut set a row",
            row,
        )

    def headed(self, rows: list[_Row], place: int) -> list[tuple[str, _Row]]:
        header, keys = rows[place], _keys(rows[place])
        if _columns(keys, _ONE_EVENT):
            raise self._error("the table lists one event a row; give one cut set a row", header)
        body = [row for row in rows[place + 1 :] if row.cells != header.cells]
        body = [row for row in body if not _REMARK.match(row.cell(0))]
        events = _event_columns(keys)
        self._one_event_a_cell = bool(_columns(keys, _NUMBERED))
        # A cut set may run on into columns with no header.
        width = max((len(row.cells) for row in body), default=0)
        while events[-1] + 1 < width and not header.cell(events[-1] + 1):
            events.append(events[-1] + 1)
        target = next(iter(_columns(keys, _TARGET)), None)
        counters = _columns(keys, _NUMBER_OF_ROW) + _columns(keys, _CUT_SET)
        counter = next((column for column in counters if column not in events), None)
        # A table of one event a row fills these only where a cut set starts.
        measures = [n for n in _columns(keys, _MEASURE) if any(row.cell(n) for row in body)]
        if unused := [c for n, c in enumerate(header.cells) if c and n not in (*events, target)]:
            self._warn(f"{self._path}: these columns are not used: {', '.join(unused)}")
        if place:
            self._warn(f"{self._path}:{header.number}: the rows above this header are not used")
        weighted = [n for n, key in enumerate(keys) if key in ("sequence", "phase") and n != target]
        if any(row.cell(column) for column in weighted for row in body):
            self._warn(f"{self._path}: this {JOINED}")

        named = any(row.cell(target) for row in body)
        found: list[tuple[str, _Row]] = []
        counted: set[tuple[str, str]] = set()
        for row in body:
            if any(_TOTAL.fullmatch(cell) for n, cell in enumerate(row.cells) if n != target):
                self._warn(f"{self._path}:{row.number}: this row of totals is not a cut set")
                continue
            name = row.cell(target)
            if named and not name:
                name = self._from_above(found, row, header.cell(target))
            number = (name, row.cell(counter))
            if counter is not None and (not number[1] or number in counted):
                raise self._continued(row, header.cells[counter])
            if measures and counter is None and not any(map(row.cell, measures)):
                raise self._continued(row, header.cells[measures[0]])
            counted.add(number)
            found.append((name, self._events_of(row, header, events)))
        return found

    def _from_above(self, above: Sequence[tuple[str, _Row]], row: _Row, title: str) -> str:
        """A merged cell is saved in its first row alone."""
        if not above:
            raise self._error(f"this row has no '{title}', though others have", row)
        self._warn(f"{self._path}: a row with no '{title}' takes that of the row above")
        return above[-1][0]

    def _events_of(self, row: _Row, header: _Row, columns: list[int]) -> _Row:
        cells = [row.cell(column) for column in columns if row.cell(column) not in _FILLERS]
        if not cells:
            raise self._error("this row has no events", row)
        if any(cell and not header.cell(n) and n > columns[-1] for n, cell in enumerate(row.cells)):
            raise self._error("this row has more cells than the header", row)
        if any(_FRACTION.fullmatch(cell) for cell in cells):
            raise self._error("this row has a number where an event was expected", row)
        return _Row(row.number, cells)

    def plain(self, rows: list[_Row]) -> list[tuple[str, _Row]]:
        rows = [row for row in rows if not _REMARK.match(row.cell(0))]
        if not rows:
            return []
        self._warn(
            f"{self._path}:{rows[0].number}: the table has no header, so every row from this one "
            "on is taken as a cut set"
        )
        for row in rows[:_HEADER_ROWS]:
            keys = _keys(row)
            if _columns(keys, _DATA_BOOK) or _columns(keys, _MEASURE):
                raise self._error(
                    "this header names no column of cut sets; call it 'events', or 'event 1', "
                    "'event 2' and so on. If the table is a data book, give it with --uncertainty",
                    row,
                )
        counted = all(
            row.cell(0) == str(n + 1) and any(row.cells[1:]) for n, row in enumerate(rows)
        )
        if counted and any(cell.isdecimal() for row in rows for cell in row.cells[1:]):
            raise self._error(
                "the first column may count rows or name events; add a header", rows[0]
            )
        found = []
        for row in rows:
            cells = [cell for cell in row.cells[int(counted) :] if cell not in _FILLERS]
            names = [cell for cell in cells if not _FRACTION.fullmatch(cell)]
            if not names:
                raise self._error("this row has no events", row)
            if counted or names != cells:
                self._warn(f"{self._path}: the numbers beside the events are not used")
            found.append(("", _Row(row.number, names)))
        return found

    def cut_sets(self, rows: list[_Row]) -> list[CutSet]:
        """Spaces separate events only where nothing else in the table does."""
        cells = [[cell.strip("{} ") for cell in row.cells] for row in rows]
        if not self._one_event_a_cell:
            cells = [
                [name for cell in row.cells for name in self._split(cell, row)] for row in rows
            ]
            if all(len(row) == 1 for row in cells):
                cells = [_SPACES.split(row[0]) for row in cells]
        return [
            CutSet([self._literal(name, row) for name in names or [""]], row.number)
            for names, row in zip(cells, rows, strict=True)
        ]

    def _split(self, cell: str, row: _Row) -> list[str]:
        if _DISJUNCTION.search(cell):
            raise self._error(f"'{cell}' has an OR; give one cut set a row", row)
        if printed := _PRINTED.fullmatch(cell):
            names = [name.strip("'\" ") for name in _MARKS.split(printed[printed.lastindex or 0])]
        else:
            names = _MARKS.split(cell.strip("{} "))
        return [name for name in names if name]

    def _literal(self, text: str, row: _Row) -> Literal:
        negation = _NEGATION.match(text)
        name = text[negation.end() :] if negation else text
        if not name or _CONTROL.search(name):
            raise self._error(f"{text!r} is not an event's name", row)
        return Literal(name, negation is not None)
