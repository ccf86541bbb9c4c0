"""Tables on why bounds are as wide as they are, and what would narrow them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from opsa_uq.report.parts import ROWS, Part, Table, bounds, chance, verdict_column
from opsa_uq.report.sentences import Record, percent


def _readings(record: Record, readings: Sequence[Record]) -> Table:
    first = "relaxed" if readings[0]["name"] == "own distributions" else "as stated"
    every = [record, *readings]
    columns = {
        "reading": [x.get("name", first) for x in every],
        "mean": [bounds(x["mean"]) for x in every],
    }
    if "verdict" not in record:
        at, top = max(enumerate(record["quantiles"]), key=lambda item: item[1]["level"])
        columns[f"{percent(top['level'])} quantile"] = [bounds(x["quantiles"][at]) for x in every]
    if record["exceedance"]:
        columns["P(above)"] = [chance(x) for x in every]
    if "verdict" in record:
        columns[verdict_column(record)] = [x["verdict"] for x in every]
    rows = list(zip(*columns.values(), strict=True))
    return Table("Other readings of the inputs", list(columns), rows)


def width_tables(record: Record) -> Iterator[Part]:
    if readings := record.get("readings"):
        yield _readings(record, readings)
    if (drivers := record.get("drivers")) and drivers["inputs"]:
        measured = [x for x in drivers["inputs"] if x["measured"]][:ROWS]
        title = f"Where more data would help (width of the {drivers['measure']} range)"
        yield Table(
            title,
            ["input or group", "narrows it by"],
            [[x["name"], percent(x["shrink"])] for x in measured],
        )
    if decision := record.get("decision"):
        yield decision["text"]
