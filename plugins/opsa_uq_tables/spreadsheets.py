"""A result as a CSV file or a workbook."""

from __future__ import annotations

from typing import Any, BinaryIO

from opsa_uq.plugin import plain_text, write_table
from opsa_uq_tables.rows import Record, all_tables, main_table


def _plain(table: list[list[Any]]) -> list[list[Any]]:
    return [[plain_text(x) if isinstance(x, str) else x for x in row] for row in table]


def write_csv(document: Record, stream: BinaryIO) -> None:
    write_table({"results": _plain(main_table(document))}, stream, ".csv")


def write_workbook(document: Record, stream: BinaryIO) -> None:
    sheets = {name: _plain(table) for name, table in all_tables(document).items()}
    write_table(sheets, stream, ".xlsx")
