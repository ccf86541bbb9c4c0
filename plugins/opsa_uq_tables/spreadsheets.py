"""CSV files and workbooks, in which no text can run as a formula."""

from __future__ import annotations

import csv
import io
from typing import Any, BinaryIO

from opsa_uq.plugin import LimitError, plain_text, protect_cell
from opsa_uq_tables.rows import Record, all_tables, main_table

_SHEET_ROWS, _SHEET_COLUMNS, _CELL_CHARACTERS = 1_048_576, 16_384, 32_767
# Excel rounds a longer whole number.
_WHOLE_LIMIT = 10**15
_ROWS_MEASURED = 200


def _csv_cell(value: Any) -> str:
    if value is None:
        return ""
    if not isinstance(value, str) or value == "-inf":
        return str(value).lower()
    text = plain_text(value)
    # Some spreadsheets skip white space before they look for a formula.
    return f"'{text}" if text[:1].isspace() else protect_cell(text)


def write_csv(document: Record, stream: BinaryIO) -> None:
    text = io.StringIO()
    csv.writer(text).writerows(map(_csv_cell, row) for row in main_table(document))
    content = text.getvalue()
    # Excel needs a byte-order mark to read UTF-8, and programs are better off without one.
    stream.write(content.encode("ascii" if content.isascii() else "utf-8-sig"))


def _check_size(name: str, table: list[list[Any]]) -> None:
    texts = (plain_text(x) for row in table for x in row if isinstance(x, str) and len(x) > 5000)
    sizes = {
        "rows": (len(table), _SHEET_ROWS),
        "columns": (len(table[0]), _SHEET_COLUMNS),
        "characters in a cell": (max(map(len, texts), default=0), _CELL_CHARACTERS),
    }
    for what, (size, limit) in sizes.items():
        if size > limit:
            raise LimitError(
                f"the sheet '{name}' needs {size:,} {what}, and a workbook holds {limit:,}; "
                "write .csv or .json"
            )


def write_workbook(document: Record, stream: BinaryIO) -> None:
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
        # Given as text with its type, a number keeps its 17th digit and "=..." is no formula.
        made = WriteOnlyCell(sheet, plain_text(str(value)) if is_text else repr(value))
        made.data_type = "s" if is_text else "n"
        return made

    tables = all_tables(document)
    for name, table in tables.items():
        _check_size(name, table)
    book = Workbook(write_only=True)
    for name, table in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for at, column in enumerate(zip(*table[:_ROWS_MEASURED], strict=True), 1):
            width = max(len(x) if isinstance(x, str) else 12 for x in column)
            sheet.column_dimensions[get_column_letter(at)].width = min(width + 3, 100)
        header = [cell(sheet, title) for title in table[0]]
        for title in header:
            title.font = Font(bold=True)
        sheet.append(header)
        for row in table[1:]:
            sheet.append([cell(sheet, value) for value in row])
    book.save(stream)
