"""Tables on why bounds are as wide as they are, and what would narrow them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from opsa_uq.report.parts import ROWS, Part, Table, bounds, first_chance, verdict_column
from opsa_uq.report.sentences import Record, percent

_LEAST_SHARE = 0.005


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
        columns["P(above)"] = [first_chance(x) for x in every]
    if "verdict" in record:
        columns[f"{verdict_column(record)}, by assurance"] = [x["verdict"] for x in every]
    rows = list(zip(*columns.values(), strict=True))
    return Table("Other readings of the inputs", list(columns), rows)


def width_tables(record: Record) -> Iterator[Part]:
    if readings := record.get("readings"):
        yield _readings(record, readings)
    drivers = record.get("drivers", {"inputs": ()})
    if measured := [x for x in drivers["inputs"] if x["measured"] and _narrows(x)][:ROWS]:
        width = "bounds on the mean" if drivers["measure"] == "mean" else "5% to 95% range"
        title = f"Where more data would narrow the {width}"
        yield Table(
            title,
            ["input or group", "narrows it by"],
            [[x["name"], percent(x["shrink"])] for x in measured],
        )
    if decision := record.get("decision"):
        yield from (decision["text"], "")


def _narrows(driver: Record) -> bool:
    """A smaller share, or a negative one, is the noise of the rerun."""
    return bool(driver["shrink"] and float(driver["shrink"]) >= _LEAST_SHARE)
