"""Reads a data book: a spreadsheet with one row for each input.

The tables and their headers are found here and now. A row's numbers are read once the row is
matched to the model, since their meaning and unit depend on what it names.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from opsa_uq.errors import InputError, Location
from opsa_uq.formats.sources.data_book import headings
from opsa_uq.formats.sources.data_book.columns import settle_columns, unnamed_tables
from opsa_uq.formats.sources.data_book.fields import Cells, is_amount
from opsa_uq.formats.sources.data_book.headings import Heading, Vocabulary
from opsa_uq.formats.sources.data_book.kind_names import KindNames
from opsa_uq.formats.sources.data_book.numbers import NumberReader, is_number
from opsa_uq.formats.sources.data_book.rows import Book, RowReader
from opsa_uq.formats.sources.data_book.tables import BLANKS, Table, TableFinder
from opsa_uq.formats.sources.data_book.targets import Target
from opsa_uq.formats.sources.data_book.units import Unit, unit_of
from opsa_uq.formats.sources.entries import Entry, Record, Source
from opsa_uq.formats.spreadsheets.cells import Row, look_of
from opsa_uq.formats.spreadsheets.reading import read_table
from opsa_uq.hooks.registry import Registry
from opsa_uq.hooks.uncertainty import Kind
from opsa_uq.notices import listing

_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "x", "1"), True),
    **dict.fromkeys(("false", "no", "n", "0"), False),
}
_UNREAD = ("label", "note", headings.UNKNOWN, headings.STATISTIC)
_NO_DATA = ("name", headings.UNIT, *_UNREAD)


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class BookRow(Entry):
    """An entry whose `record` is empty until `entry_for` gives its keys."""

    book: Book
    cells: Cells
    titles: tuple[Unit, ...]
    #: Whether its table stands beside another, and so may be about something else.
    is_beside: bool

    @property
    def has_data(self) -> bool:
        return any(heading.key not in _NO_DATA for heading, _ in self.cells)

    @property
    def is_per_time(self) -> bool:
        """Whether its own cells or headers state a rate's unit, and no time to apply it over."""
        units: list[Unit | None] = []
        for heading, cell in self.cells:
            if heading.key in headings.TIMES:
                return False
            if heading.key == headings.UNIT:
                units.append(unit_of(cell))
            elif is_amount(heading.key) or heading.key == "value":
                units += heading.units if len(heading.units) == 1 else ()
                with suppress(InputError):
                    units.append(self.book.numbers.read(cell, heading.text).unit)
        return any(unit and unit.hours and unit.is_firm for unit in units)

    def entry_for(self, target: Target, warn: Callable[[str], None]) -> Entry:
        for heading, cell in self.cells:
            if look_of(cell).lacks_result and heading.key not in _UNREAD:
                raise InputError(
                    f"'{self.name}': '{cell}' in the column '{heading.text}' is a formula with no "
                    "saved result; open the workbook, calculate it and save it again",
                    self.record.where,
                )
        looks = [(h, look_of(cell)) for h, cell in self.cells if h.key not in _NO_DATA]
        if any(look.in_hidden_row for _, look in looks):
            warn("the row is hidden, and was still used")
        for heading, look in looks:
            if look.in_hidden_column or look.struck:
                state = "struck through" if look.struck else "hidden"
                warn(f"'{heading.text}' is {state}, and was still used")
        try:
            keys = RowReader(self.book, self.cells, target, warn).keys(self.titles)
        except InputError as error:
            raise InputError(f"'{self.name}': {error.cause}", self.record.where) from None
        except ArithmeticError:
            cause = f"'{self.name}': the row's numbers are too large or too small to compute with"
            raise InputError(cause, self.record.where) from None
        return Entry(self.name, self.record.with_keys(keys), self.group, is_row=True)


def read_book(
    path: Path, registry: Registry, default: Kind | None, warn: Callable[[str], None]
) -> Source:
    sheets = [list(rows) for _, rows in groupby(read_table(path, warn), lambda row: row.sheet)]
    finder, kinds = TableFinder(Vocabulary(registry), warn), KindNames(registry)
    tables: list[Table] = []
    skipped = []
    for sheet in sheets:
        found = finder.tables(sheet, f"{path}[{sheet[0].sheet}]" if len(sheets) > 1 else str(path))
        tables += found
        if not found:
            skipped.append(f"'{sheet[0].sheet}'")
    if not tables:
        raise InputError(
            "no row is a header: one column must be headed 'name' (or 'Basic Event'), and another "
            "with a key such as 'kind', 'estimate' or 'error-factor'",
            Location(str(path), sheets[0][0].number),
        )
    if skipped:
        warn(f"{path}: sheets with no header row were not read: {', '.join(skipped)}")
    unused = [text for table in tables for text in settle_columns(table, kinds)]
    if unused:
        warn(f"{path}: these columns were not used: {', '.join(dict.fromkeys(unused))}")
    for table in tables:
        for place in unnamed_tables(table):
            warn(f"{table.where}: a second table beside this one was not read: {place}")
        if table.is_beside:
            first = next(at for at, heading in enumerate(table.headings) if heading.key == "name")
            warn(f"{table.where}: a second table, with names in column {first + 1}, was read too")
    rows = [(table, *row) for table in tables for row in _rows(table, warn)]
    if not rows:
        warn(f"{path}: the data book has no rows under its header")
    wordy = (*headings.TEXT_KEYS, *headings.WORDS)
    numbers = NumberReader(cell for *_, cells in rows for h, cell in cells if h.key not in wordy)
    book = Book(registry, kinds, numbers, default)
    return Source(Record({}, Location(str(path))), [_entry(book, *row) for row in rows])


def _rows(table: Table, warn: Callable[[str], None]) -> Iterator[tuple[Row, Cells]]:
    struck = []
    names = table.column("name")
    for row in table.rows:
        cells = [
            (heading, cell)
            for heading, cell in zip(table.headings, row.cells, strict=False)
            if cell and not _is_blank(heading, cell)
        ]
        if row.look(names).struck:
            struck.append(row)
        elif row.cell(names) or any(heading.key not in _NO_DATA for heading, _ in cells):
            yield row, cells
    if struck:
        where = Location(table.where.file, struck[0].number)
        shown = listing([row.cell(names) for row in struck])
        warn(f"{where}: {shown}: the row is struck through, and was not used")


def _is_blank(heading: Heading, cell: str) -> bool:
    if heading.key == "group" and cell.casefold() == "none":
        return True
    return heading.key != "name" and cell.casefold() in BLANKS


def _entry(book: Book, table: Table, row: Row, cells: Cells) -> BookRow:
    where = Location(table.where.file, row.number)
    keys: dict[str, object] = {}
    for heading, cell in cells:
        if heading.key in ("name", "group", "shared"):
            value = _FLAGS.get(cell.casefold(), cell) if heading.key == "shared" else str(cell)
            if keys.setdefault(heading.key, value) != value:
                raise InputError(f"two columns both give '{heading.key}', and they differ", where)
    if "name" not in keys:
        raise InputError("this row has data but no name", where)
    entry = Entry.of(Record(keys, where))
    # A note that is nothing but a unit, such as "per year", is as good as a title.
    notes = [unit_of(c) for h, c in cells if h.key == "note" and not is_number(c)]
    noted = tuple(u._replace(is_firm=False) for u in notes if u and u.hours and not u.is_bare)
    titles = noted or table.titles.get(row.number, ())
    return BookRow(
        entry.name,
        entry.record,
        entry.group,
        is_row=True,
        book=book,
        cells=cells,
        titles=titles,
        is_beside=table.is_beside,
    )
