"""Writes the tables that `read_table` reads. No text can run as a formula, and no digit is lost."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, BinaryIO

from opsa_uq.errors import InputError, LimitError
from opsa_uq.formats.spreadsheets.reading import protect

Table = Sequence[Sequence[Any]]

_SHEET_ROWS, _SHEET_COLUMNS, _CELL_CHARACTERS = 1_048_576, 16_384, 32_767
# Excel rounds a longer whole number.
_WHOLE_LIMIT = 10**15
_ROWS_MEASURED = 200
#: What XML or UTF-8 cannot hold.
_UNWRITABLE = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_table(sheets: Mapping[str, Table], stream: BinaryIO, extension: str) -> None:
    """Write named tables as an ".xlsx" workbook, or one table as a ".csv" file.

    A table is a header and rows of the same length. A cell is text, a number, a bool or None.
    """
    sheets = {
        _UNWRITABLE.sub("_", name): [list(map(_writable, row)) for row in table]
        for name, table in sheets.items()
    }
    if extension == ".xlsx":
        _write_workbook(sheets, stream)
    elif extension == ".csv" and len(sheets) == 1:
        _write_csv(*sheets.values(), stream=stream)
    else:
        raise InputError("tables are written to .xlsx, or a single table to .csv")


def _writable(value: Any) -> Any:
    """Escapes keep two names apart that differ only in such a character."""
    if not isinstance(value, str) or value.isprintable():
        return value
    return _UNWRITABLE.sub(lambda found: ascii(found[0])[1:-1], value)


def _csv_cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        # Never what looks like a thousands mark, as 1.234 does.
        text = str(value).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text and abs(value) >= 1 else text
    if not isinstance(value, str) or value == "-inf":
        return str(value).lower()
    # Some spreadsheets skip white space before they look for a formula.
    return f"'{value}" if value[:1].isspace() else protect(value)


def _write_csv(table: Table, *, stream: BinaryIO) -> None:
    text = io.StringIO()
    csv.writer(text).writerows(map(_csv_cell, row) for row in table)
    content = text.getvalue()
    # Excel needs a byte-order mark to read UTF-8, and programs are better off without one.
    stream.write(content.encode("ascii" if content.isascii() else "utf-8-sig"))


def _check_size(name: str, table: Table) -> None:
    lengths = (len(x) for row in table for x in row if isinstance(x, str))
    sizes = {
        "rows": (len(table), _SHEET_ROWS),
        "columns": (len(table[0]), _SHEET_COLUMNS),
        "characters in a cell": (max(lengths, default=0), _CELL_CHARACTERS),
    }
    for what, (size, limit) in sizes.items():
        if size > limit:
            raise LimitError(
                f"the sheet '{name}' needs {size:,} {what}, and a workbook holds {limit:,}; "
                "write .csv or .json"
            )


def _write_workbook(sheets: Mapping[str, Table], stream: BinaryIO) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: Any) -> Any:
        if value is None or isinstance(value, bool):
            return value
        if value == "":
            return None
        is_text = isinstance(value, str) or (isinstance(value, int) and abs(value) >= _WHOLE_LIMIT)
        is_text = is_text or not math.isfinite(value)
        # Given as text with its type, a number keeps its 17th digit and "=..." is no formula.
        made = WriteOnlyCell(sheet, str(value))
        made.data_type = "s" if is_text else "n"
        return made

    for name, table in sheets.items():
        _check_size(name, table)
    book = Workbook(write_only=True)
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "B2"
        for at, column in enumerate(zip(*table[:_ROWS_MEASURED], strict=True), 1):
            width = max(len(x) if isinstance(x, str) else 12 for x in column)
            sheet.column_dimensions[get_column_letter(at)].width = min(width + 3, 80)
        header = [cell(sheet, title) for title in table[0]]
        for title in filter(None, header):
            title.font = Font(bold=True)
        sheet.append(header)
        for row in table[1:]:
            sheet.append([cell(sheet, value) for value in row])
    book.save(stream)
