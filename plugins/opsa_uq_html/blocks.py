"""What a report is made of. All text here is plain; only the template makes markup."""

from __future__ import annotations

import base64
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from opsa_uq.plugin import Wording, format_percent, format_range
from opsa_uq_plots.canvas import Panel, compose

Record = Mapping[str, Any]


class Heading(NamedTuple):
    text: str


class Text(NamedTuple):
    text: str
    #: The paragraph's class in the style sheet.
    look: str = ""


class Items(NamedTuple):
    texts: Sequence[str]


class Terms(NamedTuple):
    meanings: Mapping[str, str]


class Share(NamedTuple):
    """A cell with a bar beside its percentage."""

    text: str
    percent: float


class Story(NamedTuple):
    """A cell that tells a sequence."""

    start: str
    #: By what became of them, such as "failed".
    steps: Mapping[str, str]


Cell = str | Share | Story


class Conclusion(NamedTuple):
    #: The headline first.
    lines: Sequence[str]
    #: The gravest verdict, which gives its colour.
    look: str = ""


class Signatures(NamedTuple):
    #: By role.
    names: Mapping[str, str]


class Table(NamedTuple):
    #: A title that starts with "#" marks a column of numbers.
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    #: The rows after this many are folded away.
    shown: int = 25


class Picture(NamedTuple):
    description: str
    address: str


Block = Heading | Text | Items | Terms | Table | Picture | Conclusion | Signatures


class Section(NamedTuple):
    title: str
    blocks: Sequence[Block]


def words_of(record: Record) -> Wording:
    return Wording(record, record.get("labels"))


def worded(table: Any) -> Table:
    """One of `Wording`'s tables, never folded. A description goes under its name."""
    columns = dict(zip(table.columns, zip(*table.rows, strict=True), strict=True))
    names = columns[table.columns[0]]
    labels = columns.pop("description", [""] * len(names))
    marked = (re.sub("^  ", "↳ ", name) for name in names)
    columns[table.columns[0]] = tuple(map(named, marked, labels))
    titles = [f"#{x.capitalize()}" if x in table.numeric else x.capitalize() for x in columns]
    return Table(titles, list(zip(*columns.values(), strict=True)), len(names))


def named(name: str, label: str | None) -> str:
    """A cell's later lines are set smaller."""
    return f"{name}\n{label}" if label else name


def picture(panel: Panel) -> Picture:
    image = base64.b64encode(compose([panel]).rendered("svg")).decode()
    return Picture(f"Plot. {panel.title}", f"data:image/svg+xml;base64,{image}")


def share(value: float | str | None) -> Share | str:
    if not isinstance(value, float | int):
        return "-"
    return Share(format_percent(value), round(100 * min(max(value, 0), 1), 1))


def bounds(ends: Record | None) -> str:
    return format_range(ends["lower"], ends["upper"]) if ends else "-"


def chance(entry: Record) -> str:
    ends = (format_percent(entry[key]) for key in ("belief", "plausibility"))
    return " to ".join(dict.fromkeys(ends))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def table_of(columns: Mapping[str, Sequence[Cell]], shown: int = 25) -> Table:
    """Without the columns that say nothing."""
    kept = {
        name: cells for name, cells in columns.items() if any(x not in ("", "-") for x in cells)
    }
    return Table(list(kept), list(zip(*kept.values(), strict=True)), shown)
