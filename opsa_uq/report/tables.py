"""A result document as titled tables and sentences of plain text, for terminals and notebooks."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from opsa_uq.report.sentences import Record, figure, percent, span

_MEANING = (
    "Bounds cover every distribution that fits what was stated about the inputs: belief is the "
    "least probability that this allows, and plausibility the greatest."
)
_DETAILED = 3
_ROWS = 10


class Table(NamedTuple):
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]


Part = Table | str


def parts_of(document: Mapping[str, Any]) -> Iterator[Part]:
    command, records = document["command"], document["results"]
    if command == "inputs":
        yield from _inputs(document["inputs"])
    elif command == "cutsets":
        for record in records:
            yield from _cut_set_record(record, document["provenance"]["settings"])
    elif command == "importance":
        yield from map(_importance, records)
    elif command == "compare":
        yield from _comparison(records)
    elif command == "screen" or len(records) > _DETAILED:
        yield _overview(records, command)
        if command != "screen":
            yield from _explanation(records[-1])
            yield records[-1]["conclusion"]
    else:
        for record in records:
            yield from _in_detail(record)
    if any("cdf" in record for record in records):
        yield _MEANING


def _bounds(bounds: Record | None) -> str:
    return span(bounds["lower"], bounds["upper"]) if bounds else "-"


def _in_detail(record: Record) -> Iterator[Part]:
    title = f"{record['target']}: {record['quantity']}" + " per year" * (
        record["quantity"] == "frequency"
    )
    rows = [["point value", figure(record["point"], 6 if "cdf" in record else 8), ""]]
    if "verdict" in record:
        changed = ", ".join(record["failed"])
        if "initiator" in record:
            title = (
                f"{record['target']}: probability given {record['initiator']}"
                + f", with {changed}" * bool(changed)
            )
        else:
            title = f"{record['target']}: risk increase from {changed} for {record['duration']:g} h"
        rows += [
            [f"{name} risk (point)", figure(record[name], 6), ""]
            for name in ("baseline", "conditional")
        ]
    spans = {"at the point values": record.get("point_bounds")}
    if "cdf" in record:
        spans["mean"] = record["mean"]
        spans |= {f"{percent(q['level'])} quantile": q for q in record["quantiles"]}
    rows += [[name, figure(x["lower"], 4), figure(x["upper"], 4)] for name, x in spans.items() if x]
    rows += [
        [f"P(above {figure(x['threshold'])})", percent(x["belief"]), percent(x["plausibility"])]
        for x in record["exceedance"]
    ]
    rows += [
        [
            f"P({percent(x['level'])} quantile above {figure(x['threshold'])})",
            percent(x["belief"]),
            percent(x["plausibility"]),
        ]
        for x in record.get("quantile_exceedance", ())
    ]
    if allowed := record.get("allowed_duration"):
        rows.append(["hours allowed", figure(allowed["lower"]), figure(allowed["upper"])])
    rows += [
        [name.replace("_", " "), figure(x, 6), ""]
        for name, x in record.get("approximations", {}).items()
    ]
    if "cdf" in record or "point_bounds" in record:
        yield Table(title, ["", "lower (belief)", "upper (plausibility)"], rows)
    else:
        yield Table(title, ["", "value"], [row[:2] for row in rows])
    yield from _explanation(record)
    if "cdf" in record or record["method"]["notes"]:
        yield _method(record["method"])
    yield record["conclusion"]


def _method(method: Record) -> str:
    count = method["samples"]
    boxes = (
        f"{count:,} samples"
        if method["sampled"]
        else f"{count:,} box{'es' * (count > 1)}, not sampled"
    )
    said = [
        f"Method: epistemic dependence {method['name']}, objective {method['objective']}",
        f"{method['algorithm']}, {boxes}",
    ]
    if method["sampled"]:
        errors = " and ".join(figure(error, 2) for error in method["standard_error"].values())
        said.append(f"standard error of the mean's ends {errors}")
    if "effective_samples" in method:
        said.append(f"{method['effective_samples']:,.0f} effective samples after the evidence")
    if "gap" in method and (gap := max(method["gap"].values())):
        share = percent(gap).removeprefix("under ")
        said.append(f"each end of the mean is within {share} of its width from a value reached")
    elif "gap" in method:
        said.append("both ends of the mean are reached")
    return "; ".join([*said, *method["notes"]]) + "."


def _explanation(record: Record) -> Iterator[Part]:
    if sequences := record.get("sequences"):
        rows = [
            [x["sequence"], figure(x["point"]), percent(x["share"] or 0)] for x in sequences[:_ROWS]
        ]
        yield Table("Leading sequences, at the point values", ["sequence", "value", "share"], rows)
    if record.get("cutsets"):
        yield _cut_sets("Leading cut sets, at the point values", record["cutsets"][:_ROWS])
    if readings := record.get("readings"):
        rows = [
            [x.get("name", "as stated"), _bounds(x["mean"]), _chance(x), x["verdict"]]
            for x in (record, *readings)
        ]
        yield Table(
            "Other readings of the inputs", ["reading", "mean", "P(above)", "verdict"], rows
        )
    if (drivers := record.get("drivers")) and drivers["inputs"]:
        measured = [x for x in drivers["inputs"] if x["measured"]][:_ROWS]
        title = f"Where more data would help (width of the {drivers['measure']} range)"
        yield Table(
            title,
            ["input or group", "narrows it by"],
            [[x["name"], percent(x["shrink"])] for x in measured],
        )


def _chance(record: Record) -> str:
    if not record.get("exceedance"):
        return "-"
    ends = dict.fromkeys(
        percent(record["exceedance"][0][key]) for key in ("belief", "plausibility")
    )
    return " to ".join(ends)


def _overview(records: Sequence[Record], command: str) -> Table:
    columns = {
        "event" if command == "screen" else "target": [
            x["failed"][0] if command == "screen" else x["target"] for x in records
        ],
        "point value": [figure(x["point"], 6) for x in records],
    }
    if any("cdf" in x or "point_bounds" in x for x in records):
        columns["mean"] = [_bounds(x.get("mean")) for x in records]
        bounded = next(x for x in records if "mean" in x)
        for at, quantile in (
            list(enumerate(bounded["quantiles"]))[-1:] if command == "evaluate" else ()
        ):
            columns[f"{percent(quantile['level'])} quantile"] = [
                _bounds(x["quantiles"][at]) for x in records
            ]
        if bounded["exceedance"]:
            columns[f"P(above {figure(bounded['exceedance'][0]['threshold'])})"] = [
                _chance(x) for x in records
            ]
    if command != "evaluate":
        columns["verdict"] = [x["verdict"] or "point value only" for x in records]
    title = {"evaluate": "Risk", "precursor": "Risk increase"}.get(command)
    if records and not title:
        target, hours = records[0]["target"], records[0]["duration"]
        title = f"{target}: risk increase from each event failed for {hours:g} h"
    return Table(
        title or "No event can fail", list(columns), list(zip(*columns.values(), strict=True))
    )


def _cut_sets(title: str, sets: Sequence[Record]) -> Table:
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


def _cut_set_record(record: Record, settings: Record) -> Iterator[Part]:
    count, shown = record["count"], len(record["cutsets"])
    title = f"{record['target']}: {count:,} minimal cut set{'s' * (count != 1)}"
    if settings.get("cutoff"):
        title += f" with a value of at least {figure(settings['cutoff'], 6)}"
    if settings.get("max_order"):
        title += f" up to order {settings['max_order']}"
    yield _cut_sets(title + f", of which the first {shown:,}" * (shown < count), record["cutsets"])
    if approximations := record.get("approximations"):
        said = (f"{name.replace('_', ' ')} {figure(x, 6)}" for name, x in approximations.items())
        yield f"Approximations from all the cut sets: {', '.join(said)}."


def _importance(record: Record) -> Table:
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
    title = f"{record['target']}: importance ({record['quantity']} {figure(record['point'], 6)})"
    return Table(title, ["event", "p", *names], rows)


def _compared(record: Record) -> list[str]:
    figures, ratios = record["indicators"], record["ratios"]
    row = [*record["assumption"].values(), span(figures["p95_lower"], figures["p95_upper"])]
    row.append(span(ratios["p95_lower"], ratios["p95_upper"]))
    row += [figure(values[key]) for key in ("e_ins", "d") for values in (figures, ratios)]
    return [*row, record["verdict"]] if "verdict" in record else row


def _comparison(records: Sequence[Record]) -> Iterator[Part]:
    for target in dict.fromkeys(record["target"] for record in records):
        own = [record for record in records if record["target"] == target]
        judged = "verdict" in own[0]
        rows = [_compared(record) for record in own]
        columns = [
            *own[0]["assumption"],
            "95% quantile",
            "ratio",
            "E_INS",
            "ratio",
            "d",
            "ratio",
            *["verdict"] * judged,
        ]
        yield Table(
            f"{target}: assumptions side by side; ratios are to the first row", columns, rows
        )
        if pairs := own[0].get("pairs"):
            rows = [
                [", ".join(x["events"]), x["dependence"], figure(x["point"]), figure(x["ratio"])]
                for x in pairs
            ]
            yield Table(
                "Pairs whose dependence would raise the point value most",
                ["events", "if", "value", "ratio"],
                rows,
            )


def _inputs(inputs: Sequence[Record]) -> Iterator[Part]:
    if not inputs:
        yield "No input is uncertain. Attach uncertainty with -u or --default."
        return
    rows = []
    for entry in inputs:
        name = entry["name"] + f" (group {entry['group']})" * bool(entry["group"])
        rows.append(
            [
                name,
                entry["description"],
                figure(entry["point"]),
                _bounds(entry["mean"]),
                entry["source"],
            ]
        )
        earlier = [(f"before {state['modifier']}", state) for state in entry["before"]]
        earlier += [(f"source {at}", state) for at, state in enumerate(entry["sources"], start=1)]
        rows += [
            [f"  {label}", state["description"], "", _bounds(state["mean"]), ""]
            for label, state in earlier
        ]
        rows += [["  note", note, "", "", ""] for note in entry["notes"]]
    yield Table("Uncertain inputs", ["input", "what is known", "point", "mean", "stated in"], rows)
