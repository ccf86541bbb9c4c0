"""A result document as titled tables and sentences of plain text, for terminals and notebooks."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from opsa_uq.report.found import found_parts
from opsa_uq.report.inputs import input_table, value_table
from opsa_uq.report.method import note_lines
from opsa_uq.report.origins import cut_set_table
from opsa_uq.report.parts import Part, Table, verdict_column
from opsa_uq.report.rankings import importance_table, overview
from opsa_uq.report.risk import basis, risk_parts
from opsa_uq.report.sentences import Record, figure, span
from opsa_uq.report.trees import tree_table

_MEANING = (
    "A range covers every distribution that fits what was stated about the inputs. For a "
    "probability, belief is the least that this allows, and plausibility the greatest."
)
_STATED = (
    "The stated value is the exporting tool's own. It adds up truncated cut sets and mostly leaves "
    "out success terms, so it differs from the exact value, most where events are likely."
)


def parts_of(document: Mapping[str, Any]) -> Iterator[Part]:
    command, records = document["command"], document["results"]
    yield from _title_block(document.get("report", {}))
    if command == "inputs":
        yield from input_table(document["inputs"])
        yield from value_table(document.get("values", ()))
    elif command == "draw":
        yield from (tree_table(record["tree"]) for record in records)
    elif command == "find":
        yield from found_parts(records)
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
        yield from basis(records[0] if records else {})
        yield from note_lines([[record] for record in records])
    else:
        yield from risk_parts(records, command, document.get("labels", {}))
    if any("stated" in record for record in records) and command not in ("screen", "compare"):
        yield _STATED
    if any("cdf" in x and x["cdf"]["lower"] != x["cdf"]["upper"] for x in records):
        yield _MEANING


def _title_block(report: Mapping[str, str]) -> Iterator[Part]:
    if report:
        yield from (text if key == "title" else f"  {key}: {text}" for key, text in report.items())
        yield ""


def _cut_set_record(record: Record, settings: Record) -> Iterator[Part]:
    count, shown = record["count"], len(record["cutsets"])
    title = f"{record['target']}: {count:,} minimal cut set{'s' * (count != 1)}"
    if settings.get("cutoff"):
        title += f" with a value of at least {figure(settings['cutoff'], 6)}"
    if settings.get("max_order"):
        title += f" up to order {settings['max_order']}"
    yield cut_set_table(
        title + f", of which the first {shown:,}" * (shown < count), record["cutsets"]
    )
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
        yield from basis(own[0])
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
