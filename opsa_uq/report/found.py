"""The table of `find`."""

from __future__ import annotations

from collections.abc import Sequence

from opsa_uq.report.parts import Part, Table
from opsa_uq.report.sentences import Record, figure

_SHOWN = 40


def found_parts(records: Sequence[Record]) -> list[Part]:
    if not records:
        return ["Nothing has all these words in its name or description. Try fewer, or shorter."]
    rows = [
        [
            x["target"],
            x["kind"].replace("-", " "),
            "-" if x["point"] is None else figure(x["point"]),
            x["description"],
        ]
        for x in records[:_SHOWN]
    ]
    parts: list[Part] = [Table("Best match first", ["name", "kind", "value", "description"], rows)]
    if len(records) > _SHOWN:
        parts.append(f"{len(records) - _SHOWN:,} more match. Add a word, or list all with --json.")
    return parts
