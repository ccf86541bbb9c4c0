"""A table with a row for each of several records."""

from __future__ import annotations

import math
from collections.abc import Sequence

from opsa_uq.plugin import format_number, format_percent, format_point
from opsa_uq_html.blocks import (
    Record,
    Table,
    bounds,
    chance,
    named,
    table_of,
)
from opsa_uq_plots.bands import is_fixed
from opsa_uq_plots.panels import VERDICTS


def overview(names: dict[str, Sequence[str]], records: Sequence[Record], shown: int = 25) -> Table:
    """A row for each record. `names` are the first columns."""
    columns = {
        **{title: list(cells) for title, cells in names.items()},
        "#Point value": [format_point(x) for x in records],
        "#Stated": [format_number(None if "verdict" in x else x.get("stated")) for x in records],
    }
    if any("mean" in x and (not is_fixed(x) or "point_bounds" in x) for x in records):
        columns["#Mean"] = [bounds(x.get("mean")) for x in records]
        for at, record in enumerate(records):
            cells = {
                f"#{format_percent(x['level'])} quantile": bounds(x)
                for x in sorted(record.get("quantiles", ()), key=lambda x: x["level"])[-1:]
            }
            for entry in record.get("exceedance", ())[:1]:
                cells[f"#Chance above {format_number(entry['threshold'])}"] = chance(entry)
            for title, text in cells.items():
                if title not in columns:
                    columns[title] = ["-"] * len(records)
                columns[title][at] = text
    at_first = [f" at {format_number(x['threshold'])}" for x in records[:1] if "threshold" in x]
    is_judged_twice = all("verdicts" in x for x in records)
    if is_judged_twice:
        columns["".join(["By the mean", *at_first])] = [_by_mean(x) for x in records]
    columns["By assurance" if is_judged_twice else "".join(["By assurance", *at_first])] = [
        VERDICTS.get(x.get("verdict", ""), "-") + "\nwithheld" * ("withheld" in x) for x in records
    ]
    columns["#Hours allowed"] = [_allowed(x.get("allowed_duration")) for x in records]
    return table_of(columns, shown)


def _by_mean(record: Record) -> str:
    first, held = record["verdicts"][0], record.get("withheld_verdicts", ())
    is_held = any((x["threshold"], x["rule"]) == (first["threshold"], "mean") for x in held)
    return named(VERDICTS.get(first["by_mean"], "-"), "withheld" if is_held else None)


def described(title: str, names: Sequence[str], record: Record) -> dict[str, Sequence[str]]:
    """A column of names, and one of their descriptions."""
    labels = record.get("labels", {})
    return {title: names, "Description": [labels.get(name, "") for name in names]}


def _allowed(hours: Record | None) -> str:
    if not hours:
        return "-"
    ends = [
        "no limit" if math.isinf(float(x)) else format_number(x)
        for x in (hours["lower"], hours["upper"])
    ]
    return " to ".join(dict.fromkeys(ends))
