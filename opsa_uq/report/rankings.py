"""Tables with a row for each of many targets or events."""

from __future__ import annotations

from collections.abc import Sequence

from opsa_uq.report.conclusion import withheld
from opsa_uq.report.parts import Table, bounds, first_chance, verdict_column
from opsa_uq.report.sentences import Record, figure, percent, point_figure
from opsa_uq.report.wording import Wording


def overview(records: Sequence[Record], command: str) -> Table:
    columns = {
        "event" if command == "screen" else "target": [
            x["failed"][0] if command == "screen" else x["target"] for x in records
        ],
        "point value": [point_figure(x, "point", 6) for x in records],
    }
    has_cases = len({x.get("case") for x in records}) > 1
    if has_cases:
        columns = {"case": [x["case"] for x in records], **columns}
        if len({x["target"] for x in records}) == 1:
            del columns["target"]
    if len({x["quantity"] for x in records}) > 1:
        columns["quantity"] = [x["quantity"] for x in records]
    if command == "evaluate" and any("stated" in x for x in records):
        columns["stated"] = [figure(x["stated"], 4) if "stated" in x else "-" for x in records]
    if any("cdf" in x or "point_bounds" in x for x in records):
        columns["mean"] = [bounds(x.get("mean")) for x in records]
        bounded = next(x for x in records if "mean" in x)
        for at, quantile in (
            list(enumerate(bounded["quantiles"]))[-1:] if command == "evaluate" else ()
        ):
            columns[f"{percent(quantile['level'])} quantile"] = [
                bounds(x["quantiles"][at]) for x in records
            ]
        if bounded["exceedance"]:
            columns[f"P(above {figure(bounded['exceedance'][0]['threshold'])})"] = [
                first_chance(x) for x in records
            ]
    if command != "evaluate":
        columns[verdict_column(records[0] if records else {}) + ", by assurance"] = [
            (x["verdict"] or "point value only") + " (withheld)" * ("withheld" in x)
            for x in records
        ]
        columns["by the mean"] = [_by_mean(x) for x in records]
    if command == "screen" and any("allowed_duration" in x for x in records):
        allowed = (x.get("allowed_duration") for x in records)
        columns["hours surely allowed"] = [figure(x["lower"]) if x else "-" for x in allowed]
    title = {"evaluate": "Risk", "precursor": "Risk increase"}.get(command)
    if has_cases:
        names = [Wording(x).measure for x in records]
        title = "Cases side by side"
        if len(set(names)) == 1:
            title += f": {names[0]}"
        else:
            columns["measure"] = names
    if records and not title:
        target, hours = records[0]["target"], records[0]["duration"]
        title = f"{target}: risk increase from each event failed for {hours:g} h"
    return Table(
        title or "No event can fail", list(columns), list(zip(*columns.values(), strict=True))
    )


def _by_mean(record: Record) -> str:
    first = record["verdicts"][0]
    is_held = "mean" in withheld(record, first["threshold"])
    return str(first["by_mean"] or "-") + (" (withheld)" if is_held else "")


def importance_table(record: Record) -> Table:
    names = list(record["events"][0]["measures"]) if record["events"] else []
    rows = []
    for entry in record["events"]:
        measures = [entry["measures"][name] for name in names]
        rows.append(
            [entry["event"], figure(entry["probability"]), *(figure(x["point"]) for x in measures)]
        )
        if any("method" in x for x in measures):
            rows += [
                [f"  mean, {end}", "", *(figure(x["mean"][end]) for x in measures)]
                for end in ("lower", "upper")
            ]
    title = (
        f"{record['target']}: importance ({record['quantity']} {point_figure(record, 'point', 6)})"
    )
    return Table(title, ["event", "p", *names], rows)
