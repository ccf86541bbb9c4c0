"""What plain-text output is made of, and the cells that several tables share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from opsa_uq.report.sentences import Record, figure, percent, span

#: How many rows a table of leading items shows.
ROWS = 10


class Table(NamedTuple):
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    #: The columns that a page should align as numbers.
    numeric: Sequence[str] = ()


Part = Table | str


def verdict_column(record: Record) -> str:
    return "verdict" + (f" at {figure(record['threshold'])}" if "threshold" in record else "")


def bounds(bounds: Record | None) -> str:
    return span(bounds["lower"], bounds["upper"]) if bounds else "-"


def chance(entry: Record) -> str:
    """From the belief to the plausibility."""
    return " to ".join(dict.fromkeys(percent(entry[key]) for key in ("belief", "plausibility")))


def first_chance(record: Record) -> str:
    return chance(record["exceedance"][0]) if record.get("exceedance") else "-"


def table_of(
    title: str, columns: Mapping[str, Sequence[str]], numeric: Sequence[str] = ()
) -> Table:
    """Without the columns that are empty."""
    kept = {name: cells for name, cells in columns.items() if any(cells)}
    return Table(title, list(kept), list(zip(*kept.values(), strict=True)), numeric)
