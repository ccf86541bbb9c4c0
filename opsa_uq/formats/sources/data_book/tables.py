"""Finds the tables on a sheet: their headers, which may take several rows, and their bodies."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from opsa_uq.errors import InputError, Location
from opsa_uq.formats.sources.data_book.headings import (
    TEXT_KEYS,
    UNIT,
    UNKNOWN,
    Heading,
    Vocabulary,
    level_of,
    name_rank,
)
from opsa_uq.formats.sources.data_book.numbers import is_number, readings
from opsa_uq.formats.sources.data_book.units import Unit, units_in, units_of
from opsa_uq.formats.sources.entries import POINT_KEYS
from opsa_uq.formats.spreadsheets.cells import Row

BLANKS = ("", "-", "--", "---", "\u2013", "\u2014", "n/a", "na", "n.a.")
_HEADER_ROWS = 4
_LOOKED_AT = 200


@dataclass
class Table:
    where: Location
    #: One for each column of the sheet.
    headings: list[Heading]
    rows: list[Row] = field(default_factory=list)
    #: The units that a title or a note gives to each row, by the row's number.
    titles: dict[int, tuple[Unit, ...]] = field(default_factory=dict)
    #: Whether it stands beside the sheet's first table, and so may be about something else.
    is_beside: bool = False

    def column(self, key: str) -> int | None:
        return next((at for at, h in enumerate(self.headings) if h.key == key), None)


def _filled(row: Row) -> list[int]:
    return [at for at, cell in enumerate(row.cells) if cell]


class TableFinder:
    def __init__(self, vocabulary: Vocabulary, warn: Callable[[str], None]) -> None:
        self._vocabulary = vocabulary
        self._warn = warn

    def tables(self, sheet: list[Row], file: str) -> list[Table]:
        """Tables side by side are cut apart first. Then each header starts a new one."""
        found = []
        edges = [0, *self._further_tables(sheet), max(len(row.cells) for row in sheet)]
        for left, right in pairwise(edges):
            rows = sheet
            if len(edges) > 2:
                rows = [row._replace(cells=("",) * left + row.cells[left:right]) for row in sheet]
            for table in self._stacked([row for row in rows if any(row.cells)], file):
                table.is_beside = left > 0
                found.append(table)
        return found

    def _key(self, cell: str) -> str:
        return self._vocabulary.read(cell).key if cell else UNKNOWN

    def _gives_data(self, key: str) -> bool:
        return key not in (UNKNOWN, UNIT, "label", "note")

    def _is_wording(self, row: Row) -> bool:
        """Whether a row has no numbers, except as headers of percentiles."""
        numbers = []
        for cell in row.cells:
            if cell and is_number(cell) and not units_of(cell):
                key = self._key(cell)
                if not (level_of(key) or key == "median"):
                    return False
                if not cell.endswith("%"):
                    numbers.append(level_of(key) or 0.5)
        known = sum(
            self._gives_data(self._key(cell)) for cell in row.cells if cell and not readings(cell)
        )
        is_pair = len(numbers) > 1 and abs(numbers[0] + numbers[-1] - 1) < 1e-9
        return not numbers or is_pair or known > 1 or (known > 0 and numbers[-1] > 0.5)

    def _further_tables(self, sheet: list[Row]) -> list[int]:
        """The first column of each table that has another to its left."""
        starts: set[int] = set()
        for at, row in enumerate(sheet[:_LOOKED_AT]):
            ranks = {column: name_rank(row.cells[column]) for column in _filled(row)}
            named = [column for column, rank in ranks.items() if rank is not None]
            for column in named[:_LOOKED_AT]:
                repeats = any(ranks[other] == ranks[column] for other in ranks if other < column)
                gap = next((n for n in range(column - 1, 0, -1) if not row.cell(n)), 0)
                is_apart = gap and not any(below.cell(gap) for below in sheet[at : at + _LOOKED_AT])
                if not (repeats or is_apart):
                    continue
                start = gap + 1 if is_apart and max(starts, default=0) <= gap else column
                near = slice(start, column + _LOOKED_AT)
                right = [r._replace(cells=r.cells[near]) for r in sheet[at : at + _HEADER_ROWS]]
                left = [r._replace(cells=r.cells[:start]) for r in sheet[: at + _HEADER_ROWS]]
                if self._header_at(right, 0) and any(
                    self._header_at(left, place) for place in range(len(left))
                ):
                    starts.add(start)
        return sorted(starts)

    def _header_at(self, rows: Sequence[Row], at: int) -> tuple[int, int] | None:
        """If a header has its names' heading in this row: that column, and the row after it."""
        row = rows[at]
        if not self._is_wording(row):
            return None
        below = rows[at + 1] if at + 1 < len(rows) else Row(0, ())
        ranks = [(name_rank(row.cells[column]), column) for column in _filled(row)]
        named = [(rank, column) for rank, column in ranks if rank is not None]
        if not named:
            return None
        column, end = min(named)[1], at + 1
        # "Component" may span "Name" and "Description".
        if below.cell(column) != row.cells[column] and self._is_wording(below):
            better = [(name_rank(cell), n) for n, cell in enumerate(below.cells) if cell]
            if any(r is not None and r < min(named)[0] and n >= column for r, n in better):
                return None
        while end < min(len(rows), at + _HEADER_ROWS) and self._continues(rows[end], column):
            end += 1
        cells = [c for part in rows[at:end] for n, c in enumerate(part.cells) if n != column]
        if at and len(_filled(row)) > 1 and self._is_wording(rows[at - 1]):
            cells += [c for n, c in enumerate(rows[at - 1].cells) if units_of(row.cell(n))]
        return (column, end) if any(self._gives_data(self._key(c)) for c in cells) else None

    def _continues(self, row: Row, names: int) -> bool:
        name = row.cell(names)
        is_free = name.casefold().strip("[]()") in BLANKS or row.look(names).merged_from_above
        is_free = is_free or self._key(name) == UNIT or name.casefold() in ("name", "id", "event")
        others = [cell for at, cell in enumerate(row.cells) if cell and at != names]
        return (
            is_free
            and self._is_wording(row)
            and (
                row.look(names).merged_from_above
                or any(units_of(c) or self._key(c) != UNKNOWN or c[0] in "([" for c in others)
                or any(cell.casefold() in ("factor", "type", "percentile") for cell in others)
            )
        )

    def _stacked(self, rows: list[Row], file: str) -> Iterator[Table]:
        table: Table | None = None
        loose: list[Row] = []
        at = 0
        while at < len(rows):
            header = self._header_at(rows, at)
            if header is None or (table and self._is_data(rows[at], header[0], table)):
                loose.append(rows[at])
                at += 1
                continue
            block = rows[at : header[1]]
            while loose and len(block) < _HEADER_ROWS and self._tops(loose[-1], block[0], table):
                block.insert(0, loose.pop())
            titles: list[Row] = []
            while loose and (table is None or self._is_title(loose[-1], table)):
                titles.insert(0, loose.pop())
            if table is not None:
                yield self._with_body(table, loose)
            for row in titles:
                if len(_filled(row)) > 2:
                    where = Location(file, row.number)
                    self._warn(f"{where}: this row is above the header, and was not read")
            previous, table = table, Table(Location(file, rows[at].number), [])
            table.headings = self._headings(block, header[0])
            prose = " ; ".join(" ".join(row.cells).strip() for row in titles[::-1])
            # A header that is repeated on each page stays under the first page's title.
            inherited = previous.titles[0] if previous and not titles else ()
            table.titles[0] = units_in(prose) or inherited or units_in(rows[at].sheet)
            loose, at = [], header[1]
        if table is not None:
            yield self._with_body(table, loose)

    def _is_data(self, row: Row, names: int, table: Table) -> bool:
        """Whether a row is like a header only through its name, its kind "beta" or its notes."""
        texts = [at for at, h in enumerate(table.headings) if h.key in (*TEXT_KEYS, UNKNOWN)]
        keys = {at: self._key(c) for at, c in enumerate(row.cells) if c and not is_number(c)}
        known = [at for at, key in keys.items() if self._gives_data(key)]
        name = row.cell(table.column("name"))
        if name_rank(name) is not None:
            return all(at == table.column("kind") and keys[at] == "beta" for at in known)
        is_note = names in texts and names != table.column("kind") and "kind" not in keys.values()
        return is_note and all(at in texts for at in known)

    def _tops(self, row: Row, header: Row, table: Table | None) -> bool:
        """Whether a row above a header is a part of it, with units or headings of groups."""
        filled, first = _filled(row), _filled(header)[0]
        if row.number + 1 != header.number or not self._is_wording(row):
            return False
        name = row.cell(table.column("name")) if table else ""
        if name and name_rank(name) is None and not (units_of(name) and len(filled) > 1):
            return bool(units_of(name)) and filled[0] > first
        return filled[0] > first or (len(filled) > 1 and not row.cells[filled[0]].endswith(":"))

    def _is_title(self, row: Row, table: Table) -> bool:
        filled = _filled(row)
        if len(filled) != 1 or is_number(row.cells[filled[0]]):
            return False
        text, names = row.cells[filled[0]], table.column("name") or 0
        key = table.headings[filled[0]].key if filled[0] < len(table.headings) else UNKNOWN
        if filled[0] == names:
            return bool(units_in(text)) and (" " in text or bool(units_of(text)))
        return filled[0] < names or (key not in (*TEXT_KEYS, UNKNOWN) and " " in text)

    def _with_body(self, table: Table, rows: list[Row]) -> Table:
        """A title inside a table speaks for the rows below it. Notes at its foot speak for all."""
        notes: list[str] = []
        current = table.titles[0]
        for row in rows:
            if self._is_title(row, table):
                notes.append(row.cells[_filled(row)[0]])
                continue
            if not row.sheet and any(row.cells[len(table.headings) :]):
                raise InputError(
                    "this row has more cells than the header; put text with a separator in "
                    "quotation marks, and likewise a number with a decimal comma",
                    Location(table.where.file, row.number),
                )
            self._refuse_lost_header(row, table)
            if len(_filled(row)) > 1:
                if notes:
                    current, notes = units_in(" ; ".join(notes)) or table.titles[0], []
                table.titles[row.number] = current
            table.rows.append(row)
        foot = units_in(" ; ".join(notes))
        table.titles = {number: units or foot for number, units in table.titles.items()}
        return table

    def _refuse_lost_header(self, row: Row, table: Table) -> None:
        """Skipped as a row that names nothing, it would leave its rows under the wrong header."""
        for heading, cell in zip(table.headings, row.cells, strict=False):
            if heading.key not in POINT_KEYS or cell.casefold() in BLANKS or is_number(cell):
                continue
            if self._key(cell) != UNKNOWN or units_of(cell):
                raise InputError(
                    f"'{cell}' in the column '{heading.text}' is not a number; if the row is a "
                    "header, one of its columns must be headed 'Name'",
                    Location(table.where.file, row.number),
                )

    def _headings(self, block: list[Row], names: int) -> list[Heading]:
        width = max(len(row.cells) for row in block)
        own: list[list[str]] = [[] for _ in range(width)]
        groups: list[list[str]] = [[] for _ in range(width)]
        for depth, row in enumerate(block):
            for column, after in pairwise([*_filled(row), width]):
                if row.look(column).merged_from_above:
                    continue
                own[column].append(row.cells[column])
                # A CSV file keeps a merged cell's text in its first column alone.
                merged = row.look(column).width
                for other in range(column, min(column + merged, width) if merged > 1 else after):
                    if not any(_has_own(lower, other) for lower in block[depth + 1 :]):
                        break
                    if other > column:
                        if any(upper.cell(other) for upper in block[:depth]):
                            break
                        groups[other].append(row.cells[column])
        headings = [
            self._vocabulary.of_column(parts, above) if parts else Heading(UNKNOWN, "")
            for parts, above in zip(own, groups, strict=True)
        ]
        headings[names] = Heading("name", " ".join(own[names]), is_literal=own[names] == ["name"])
        return headings


def _has_own(row: Row, column: int) -> bool:
    return bool(row.cell(column)) and not row.look(column).merged_from_above
