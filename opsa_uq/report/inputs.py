"""The table of uncertain inputs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from opsa_uq.notices import listing
from opsa_uq.report.parts import Part, Table, bounds
from opsa_uq.report.sentences import Record, figure

_POINTS = {
    "model": "the model's own, as the entry gives no estimate",
    "middle": "the middle of the bounds on its mean, as nothing gives an estimate",
}


def input_table(inputs: Sequence[Record]) -> Iterator[Part]:
    if not inputs:
        yield "No input is uncertain. Attach uncertainty with -u or --default."
        return
    rows = []
    for entry in inputs:
        name = entry["name"] + f" (group {entry['group']})" * bool(entry["group"])
        name += f" ({entry['quantity']})" * (entry["quantity"] in ("rate", "frequency"))
        rows.append(
            [
                name,
                entry["description"],
                figure(entry["point"]),
                figure(entry.get("model_value")),
                bounds(entry["mean"]),
                entry["source"],
            ]
        )
        earlier = [(f"before {state['modifier']}", state) for state in entry["before"]]
        earlier += [(f"source {at}", state) for at, state in enumerate(entry["sources"], start=1)]
        rows += [
            [f"  {label}", state["description"], "", "", bounds(state["mean"]), ""]
            for label, state in earlier
        ]
        rows += [["  note", note, "", "", "", ""] for note in entry["notes"]]
    header = ["input", "what is known", "point", "model's", "mean", "stated in"]
    yield Table("Uncertain inputs", header, rows)
    for source, words in _POINTS.items():
        if names := [entry["name"] for entry in inputs if entry.get("point_from") == source]:
            yield f"The point value of {listing(names)} is {words}."


def value_table(values: Sequence[Record]) -> Iterator[Part]:
    if rows := [[x["name"], figure(x["point"]), figure(x["model_value"])] for x in values]:
        yield Table("Replaced values, taken as exact", ["name", "value", "model's"], rows)
