"""Where a risk comes from: groups, initiators, end states, sequences and cut sets."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from opsa_uq.plugin import format_number
from opsa_uq_html.blocks import (
    Block,
    Cell,
    Heading,
    Record,
    Story,
    Table,
    Text,
    share,
    table_of,
    words_of,
)

_SHOWN = 10


def origins(record: Record) -> Iterator[Block]:
    digits = 2 if record["method"].get("logic") == "enclosure" else 3
    blocks = [*_breakdown(record, digits), *_sequences(record, digits), *_cut_sets(record)]
    if blocks:
        parts = (*record.get("sequences", ()), *record.get("breakdown", {}).get("initiator", ()))
        falls = " A negative part becomes less likely in this case."
        is_falling = any(float(part["point"]) < 0 for part in parts)
        yield Text("These figures are at the point values." + (falls if is_falling else ""))
    yield from blocks


def _breakdown(record: Record, digits: int) -> Iterator[Block]:
    whole = float(record["point"] or 0)
    for noun, points in words_of(record).subtotals(_SHOWN).items():
        yield Heading(f"By {noun}")
        columns: dict[str, Sequence[Cell]] = {
            noun.capitalize(): [name for name, _ in points],
            "Description": [record["labels"].get(name, "") for name, _ in points],
            "#Value": [format_number(point, digits) for _, point in points],
            "Share": [share(point / whole if whole else None) for _, point in points],
        }
        yield table_of(columns)


def _sequences(record: Record, digits: int) -> Iterator[Block]:
    if not (sequences := record.get("sequences")):
        return
    yield Heading("Leading sequences")
    words, labels = words_of(record), record["labels"]
    stories = [Story(labels.get(x["sequence"], ""), words.story(x)) for x in sequences]
    columns: dict[str, Sequence[Cell]] = {
        "Sequence": [x["sequence"] for x in sequences],
        "What happens": [story if any(story) else "" for story in stories],
        "#Value": [format_number(x["point"], digits) for x in sequences],
        "Share": [share(x["share"]) for x in sequences],
    }
    yield table_of(columns, _SHOWN)


def _cut_sets(record: Record) -> Iterator[Block]:
    if not (sets := record.get("cutsets")):
        return
    yield Heading("Leading cut sets")
    notes = ["A value includes any initiating event."]
    if "duration" in record:
        notes = ["These are the ones that this case adds, without the events that it fails."]
        notes.append("A value includes the duration and any initiating event.")
    elif "initiator" in record:
        notes = ["These leave out the initiating event, and the events that this case fails."]
    notes.append(
        "Cut sets overlap and leave out successes, so they can add to more than the whole."
    )
    if any(name.startswith("[") for entry in sets for name in entry["events"]):
        notes.append("A name in square brackets is a failure within a common-cause group.")
    yield Text(" ".join(notes))
    yield cut_set_table(sets, _SHOWN)
    yield from descriptions(record, sets)


def cut_set_table(sets: Sequence[Record], shown: int) -> Table:
    columns = {
        "#Value": [format_number(entry["probability"]) for entry in sets],
        "Sequence": [entry.get("sequence", "") for entry in sets],
        "Phase": [entry.get("phase", "") for entry in sets],
        "Events": [" · ".join(entry["events"]) or "(no further failure)" for entry in sets],
    }
    return table_of(columns, shown)


def descriptions(record: Record, sets: Sequence[Record]) -> Iterator[Block]:
    labels = record["labels"]
    if names := sorted({name for entry in sets for name in entry["events"] if name in labels}):
        yield Table(["Event", "Description"], [[name, labels[name]] for name in names], 40)
