"""The sections on why bounds are as wide as they are, and what would narrow them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from opsa_uq_html.blocks import (
    Block,
    Cell,
    Record,
    Text,
    counted,
    named,
    share,
    table_of,
)
from opsa_uq_html.overview import overview

# A smaller share, or a negative one, is the noise of the rerun.
_LEAST_SHARE = 0.005


def other_readings(record: Record) -> Iterator[Block]:
    if readings := record.get("readings"):
        relaxed = readings[0]["name"] == "own distributions"
        if relaxed:
            yield Text(
                "The relaxed inputs keep each estimate and error factor, and drop the family of "
                "its distribution. The project's own distributions are set beside them."
            )
        if len(readings) > relaxed:
            yield Text(
                "A conventional analysis gives each imprecise input a lognormal distribution, with "
                "its estimate as the mean or as the median. That assumes more than was stated. "
                "Where the verdicts differ, the assumption is what decides."
            )
        first = "Relaxed" if relaxed else "As stated"
        names = [first, *(reading["name"].capitalize() for reading in readings)]
        stated = {**record, "point": None, "allowed_duration": None}
        yield overview({"Reading": names}, [stated, *readings])


def better_data(record: Record) -> Iterator[Block]:
    if decision := record.get("decision"):
        yield Text(decision["text"])
    drivers = record.get("drivers", {"inputs": ()})
    if not (entries := [x for x in drivers["inputs"] if float(x["shrink"] or 0) >= _LEAST_SHARE]):
        return
    measure = (
        "bounds on the mean" if drivers["measure"] == "mean" else f"{drivers['measure']} range"
    )
    is_mixed = not all(x["measured"] for x in entries)
    yield Text(
        f"This is how much narrower the {measure} would be if one input or group were known to "
        "equal its point value. The shares overlap, so they need not add up to 100%. They are "
        f"measured by a rerun of {counted(drivers['samples'], 'sample')}"
        + (", or estimated from slopes." if is_mixed else ".")
    )
    columns: dict[str, Sequence[Cell]] = {
        "Input": [named(x["name"], _about(x, record["labels"])) for x in entries],
        "Narrows it by": [share(x["shrink"]) for x in entries],
    }
    if is_mixed:
        columns["How found"] = ["measured" if x["measured"] else "estimated" for x in entries]
    yield table_of(columns, 10)


def _about(driver: Record, labels: Record) -> str:
    first, *others = driver["inputs"]
    about = labels.get(first, "" if first == driver["name"] else first)
    return f"A group: {about or first}, and {len(others):,} more" if others else str(about)
