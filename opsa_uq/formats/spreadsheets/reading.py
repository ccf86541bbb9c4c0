"""Tables in CSV files and Excel workbooks, as people save them."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable
from pathlib import Path

from opsa_uq.errors import InputError, Location
from opsa_uq.formats.spreadsheets.cells import Row, trim
from opsa_uq.text_files import decode, read_bytes

# In order of preference: a comma is the likeliest to be part of a cell.
_DELIMITERS = "\t;|,"
_SAMPLE_CHARACTERS = 50_000
_STATED_DELIMITER = re.compile(r'"?sep=([^"\n])"?[,;\t]*\n', re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[-+]?[\d.]*,\d+(e[-+]?\d+)?", re.IGNORECASE)
_FORMULA_START = re.compile(r"'*[-=+@]")
_TEXT_FORMULA = re.compile(r'="([^"]*)"')


def read_table(path: Path, warn: Callable[[str], None]) -> list[Row]:
    """Return the rows of a CSV file, or of every visible sheet of an xlsx workbook, in order."""
    data = read_bytes(path)
    where = Location(str(path))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "this is an old .xls workbook or has a password; save it as plain .xlsx or CSV", where
        )
    if data.startswith(b"PK\x03\x04"):
        from opsa_uq.formats.spreadsheets.workbook import read_workbook

        rows = read_workbook(data, where, warn)
    else:
        rows = _read_csv(decode(data, path, warn), where)
    if not rows:
        raise InputError("the table is empty", where)
    return rows


def protect(text: str) -> str:
    """Mark a CSV cell that a spreadsheet would run as a formula. `read_table` removes the mark."""
    return f"'{text}" if _FORMULA_START.match(text) else text


def _unprotect(cell: str) -> str:
    if cell.startswith("'") and _FORMULA_START.match(cell):
        return cell[1:]
    quoted = _TEXT_FORMULA.fullmatch(cell)
    return quoted[1] if quoted else cell


def _read_csv(text: str, where: Location) -> list[Row]:
    if stated := _STATED_DELIMITER.match(text):
        delimiter, text = stated[1], text[stated.end() - 1 :]
    else:
        scores = {mark: _fit(text[:_SAMPLE_CHARACTERS], mark) for mark in _DELIMITERS}
        delimiter = max(scores, key=scores.__getitem__) if any(scores.values()) else ","
    lines = io.StringIO(text).readlines()
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows, start = [], 0
    try:
        for cells in reader:
            if any("\n" in cell for cell in cells):
                # A stray quote would swallow the rows after it, so such a row must be well formed.
                own_lines = lines[start : reader.line_num]
                list(csv.reader(own_lines, delimiter=delimiter, skipinitialspace=True, strict=True))
            trimmed = tuple(_unprotect(trim(cell)) for cell in cells)
            if any(trimmed):
                rows.append(Row(start + 1, trimmed))
            start = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"cannot read this row; is a quotation mark left open? ({error})",
            Location(where.file, start + 1),
        ) from None
    return rows


def _fit(sample: str, delimiter: str) -> float:
    """Count the rows that a delimiter splits, each by its share of cells that look whole."""
    if delimiter not in sample:
        return 0.0
    others = set(_DELIMITERS) - {delimiter}

    def whole(cell: str) -> bool:
        return others.isdisjoint(cell) or bool(_DECIMAL_COMMA.fullmatch(cell))

    rows = csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=True)
    return sum(
        (0.01 + sum(whole(cell.strip()) for cell in cells)) / (0.01 + len(cells))
        for cells in rows
        if len(cells) > 1
    )
