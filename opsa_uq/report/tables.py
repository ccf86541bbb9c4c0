"""A result document as titled tables and sentences of plain text, for terminals and notebooks."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from opsa_uq.report.inputs import input_table, value_table
from opsa_uq.report.method import method_lines, note_lines
from opsa_uq.report.parts import ROWS, Part, Table, verdict_column
from opsa_uq.report.rankings import importance_table, overview
from opsa_uq.report.sentences import Record, closing, figure, percent, point_figure, span
from opsa_uq.report.trees import tree_table
from opsa_uq.report.width import width_tables

_MEANING = (
    "Bounds cover every distribution that fits what was stated about the inputs: belief is the "
    "least probability that this allows, and plausibility the greatest."
)
_STATED = (
    "The stated value is the exporting tool's own. It adds up truncated cut sets and mostly leaves "
    "out success terms, so it differs from the exact value, most where events are likely."
)
_DETAILED = 3
_SOURCES = {"model": "from the model", "stated": "as stated", "assumed": "assumed"}


def parts_of(document: Mapping[str, Any]) -> Iterator[Part]:
    command, records = document["command"], document["results"]
    if command == "inputs":
        yield from input_table(document["inputs"])
        yield from value_table(document.get("values", ()))
    elif command == "draw":
        yield from (tree_table(record["tree"]) for record in records)
    elif command == "cutsets":
        for record in records:
            yield from _cut_set_record(record, document["provenance"]["settings"])
    elif command == "importance":
        for record in records:
            yield importance_table(record)
            yield from note_lines([list(x["measures"].values()) for x in record["events"]])
    elif command == "compare":
        yield from _comparison(records)
    elif command == "screen":
        yield overview(records, command)
        yield from _basis(records[0] if records else {})
        yield from note_lines([[record] for record in records])
    elif len(records) > _DETAILED:
        yield overview(records, command)
        yield from _basis(records[-1])
        yield from _explanation(records[-1])
        yield closing(records)
    else:
        for record in records:
            yield from _in_detail(record)
    if any("stated" in record for record in records) and command not in ("screen", "compare"):
        yield _STATED
    if any("cdf" in record for record in records):
        yield _MEANING


def _structure(record: Record) -> Iterator[Part]:
    """The result as a fuzzy number, or as a Dempster-Shafer structure."""
    if cuts := [x for x in record.get("possibility", ()) if x["alpha"] * 4 % 1 == 0]:
        rows = [[f"{x['alpha']:g}", figure(x["lower"], 4), figure(x["upper"], 4)] for x in cuts]
        yield Table("Alpha-cuts, with every input at that level", ["alpha", "lower", "upper"], rows)
    if focal := record.get("focal"):
        rows = [[figure(x[key], 4) for key in ("lower", "upper", "mass")] for x in focal]
        yield Table("Focal elements", ["lower", "upper", "mass"], rows)


def _in_detail(record: Record) -> Iterator[Part]:
    title = f"{record['target']}: {record['quantity']}" + " per year" * (
        record["quantity"] == "frequency"
    )
    rows = [["point value", point_figure(record, "point", 6 if "cdf" in record else 8), ""]]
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
            [f"{name} risk (point)", point_figure(record, name, 6), ""]
            for name in ("baseline", "conditional")
        ]
    if "stated" in record:
        name = "stated baseline" if "verdict" in record else "stated"
        rows.append([f"{name} (exporting tool)", figure(record["stated"], 4), ""])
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
    yield from _structure(record)
    yield from _basis(record)
    yield from _explanation(record)
    if "cdf" in record or record["method"]["notes"]:
        yield from method_lines(record["method"])
    yield record["conclusion"]


def _basis(record: Record) -> Iterator[Part]:
    if premises := record.get("basis"):
        yield f"Basis of the verdict on {record['target']}:"
        yield from (f"  {x['statement']} ({_SOURCES[x['source']]})" for x in premises)


def _explanation(record: Record) -> Iterator[Part]:
    if sequences := record.get("sequences"):
        digits = 2 if record["method"]["logic"] == "enclosure" else 3
        rows = [
            [x["sequence"], figure(x["point"], digits), percent(x["share"] or 0)]
            for x in sequences[:ROWS]
        ]
        yield Table("Leading sequences, at the point values", ["sequence", "value", "share"], rows)
    if record.get("cutsets"):
        yield _cut_sets("Leading cut sets, at the point values", record["cutsets"][:ROWS])
    yield from width_tables(record)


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
    if "stated" in record:
        yield f"Stated by the exporting tool: {figure(record['stated'], 4)}."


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
            *[verdict_column(own[0])] * judged,
        ]
        yield Table(
            f"{target}: assumptions side by side; ratios are to the first row", columns, rows
        )
        yield from _basis(own[0])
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
