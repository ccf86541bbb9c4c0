"""What plain-text output is made of, and the cells that several tables share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from opsa_uq.report.sentences import Record, figure, percent, span

#: How many rows a table of leading items shows.
ROWS = 10


class Table(NamedTuple):
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]


Part = Table | str


def verdict_column(record: Record) -> str:
    return "verdict" + (f" at {figure(record['threshold'])}" if "threshold" in record else "")


def bounds(bounds: Record | None) -> str:
    return span(bounds["lower"], bounds["upper"]) if bounds else "-"


def chance(record: Record) -> str:
    if not record.get("exceedance"):
        return "-"
    ends = dict.fromkeys(
        percent(record["exceedance"][0][key]) for key in ("belief", "plausibility")
    )
    return " to ".join(ends)
