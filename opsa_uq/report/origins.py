"""Where a risk comes from: initiators, end states, sequences and cut sets."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from opsa_uq.report.parts import ROWS, Part, Table, table_of
from opsa_uq.report.sentences import Record, figure, percent
from opsa_uq.report.wording import Wording

#: How many initiators, end states, groups or sequences the terminal shows.
_LEADING = 5


def origins(record: Record, labels: Mapping[str, str]) -> Iterator[Part]:
    digits = 2 if record["method"].get("logic") == "enclosure" else 3
    whole, words = float(record["point"] or 0), Wording(record)
    for noun, points in words.subtotals(_LEADING).items():
        columns = {
            noun: [name for name, _ in points],
            "value": [figure(point, digits) for _, point in points],
            "share": [percent(point / whole) if whole else "" for _, point in points],
            "description": [labels.get(name, "") for name, _ in points],
        }
        yield table_of(f"By {noun}, at the point values", columns)
    if sequences := record.get("sequences"):
        yield "Leading sequences, at the point values:"
        for entry in sequences[:_LEADING]:
            name, share = entry["sequence"], percent(entry["share"] or 0)
            label = f": {labels[name]}" if name in labels else ""
            yield f"  {name}, {figure(entry['point'], digits)} ({share}){label}"
            yield from (f"    {x}: {steps}" for x, steps in words.story(entry).items())
        yield ""
    if record.get("cutsets"):
        yield cut_set_table("Leading cut sets, at the point values", record["cutsets"][:ROWS])


def cut_set_table(title: str, sets: Sequence[Record]) -> Table:
    places = [key for key in ("sequence", "phase") if any(key in x for x in sets)]
    rows = [
        [
            figure(x["probability"], 4),
            *(x.get(key, "") for key in places),
            ", ".join(x["events"]) or "(nothing else)",
        ]
        for x in sets
    ]
    return Table(title, ["value", *places, "events"], rows)
