"""A drawn fault tree as an indented table."""

from __future__ import annotations

from collections.abc import Iterator

from opsa_uq.report.parts import Table, bounds
from opsa_uq.report.sentences import Record, figure


def tree_table(top: Record) -> Table:
    rows = list(_rows(top, ""))
    width = 4 if any(row[3] != "-" for row in rows) else 3
    header = ["gate or event", "type", "point", "mean"]
    return Table(f"{top['name']}: fault tree", header[:width], [row[:width] for row in rows])


def _rows(box: Record, indent: str) -> Iterator[list[str]]:
    name = "not " * box.get("negated", False) + box.get("name", "(formula)")
    kind = box["type"].replace("-", " ")
    if "min" in box:
        kind = f"{box['min']} to {box['max']}" if "max" in box else f"at least {box['min']}"
    point = str(box["state"]).lower() if "state" in box else figure(box.get("point"), 4)
    unit = " per year" if box.get("quantity") == "frequency" else ""
    kind += ", folded" if box.get("folded") else ""
    yield [indent + name, kind, point + unit, bounds(box.get("mean"))]
    for below in box.get("inputs", ()):
        yield from _rows(below, f"{indent}  ")
    if "more" in box:
        yield [f"{indent}  and {box['more']:,} more", "", "-", "-"]
