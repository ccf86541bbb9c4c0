"""Chooses what to draw for each command."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from opsa_uq_plots.bands import Record, band, compared_bands, input_bands, possibility, quantity_of
from opsa_uq_plots.canvas import Panel
from opsa_uq_plots.intervals import Row, intervals, side_by_side
from opsa_uq_plots.outages import allowed_times
from opsa_uq_plots.schedule import over_time
from opsa_uq_plots.trees import tree

#: With more targets than this, a figure ranks them or draws only the first.
DETAILED = 3
_ROWS, _EVENTS, _CUT_SETS, _INPUTS = 25, 15, 15, 6
VERDICTS = {"precursor": "Precursor", "not-precursor": "Not a precursor", "undecided": "Undecided"}


def panels_of(document: Record) -> list[Panel]:
    command, records = document.get("command", "evaluate"), document["results"]
    if command == "inputs":
        return _inputs(document["inputs"])
    if not records:
        return [intervals("No results", [], "")]
    if command == "screen" and (len(records) > 1 or "mean" not in records[0]):
        return screening(records)
    if command == "draw":
        return _first_few(records, lambda record: [tree(record["tree"])])
    if command == "compare":
        return _first_few(by_target(records), comparison)
    if command in ("cutsets", "importance"):
        draw = cut_sets if command == "cutsets" else importance
        # A total stands last, and matters most.
        ordered = sorted(records, key=lambda record: record["target"] != "total")
        return _first_few(ordered, lambda record: [draw(record)])
    if len(cases := by_case(records)) > 1:
        return [side_by_side_cases([x for own in cases for x in leading(own)])]
    if len(records) <= DETAILED:
        return [panel for record in records for panel in in_detail(record)]
    totals = [record for record in records if record["target"] == "total"]
    return [*(panel for record in totals for panel in in_detail(record)), ranking(records)]


def main_panel(document: Record) -> Panel:
    """The one that says most on a single pair of axes."""
    command, records = document.get("command", "evaluate"), document["results"]
    if command == "inputs" and document["inputs"]:
        return _ranked_inputs(document["inputs"])
    if command == "importance" and records and records[-1]["events"]:
        target, events = records[-1]["target"], records[-1]["events"]
        measure = next(iter(events[0]["measures"]))
        rows = [Row(entry["event"], entry["measures"][measure]) for entry in events[:_EVENTS]]
        title = f"{target}: importance of {_so_many(len(rows), len(events), 'events')}"
        return intervals(title, rows, measure)
    if command in ("evaluate", "precursor") and len(records) > 1:
        return ranking(records)
    return panels_of(document)[0]


def _first_few(items: Sequence, draw: Callable[..., list[Panel]]) -> list[Panel]:
    panels = [panel for item in items[:DETAILED] for panel in draw(item)]
    if len(items) > DETAILED:
        title = f"{len(items) - DETAILED:,} more targets are not drawn; choose with --target"
        panels.append(Panel(title, 0.4, lambda _: None))
    return panels


def in_detail(record: Record) -> list[Panel]:
    others = {"configurations": over_time, "possibility": possibility}
    return [band(record), *(draw(record) for key, draw in others.items() if record.get(key))]


def by_case(records: Sequence[Record]) -> list[list[Record]]:
    grouped: dict[str | None, list[Record]] = {}
    for record in records:
        grouped.setdefault(record.get("case"), []).append(record)
    return list(grouped.values())


def leading(records: Sequence[Record]) -> Sequence[Record]:
    """Those that speak for the rest: a few, or their total."""
    totals = [record for record in records if record["target"] == "total"]
    return records if len(records) <= DETAILED else totals or records[:DETAILED]


def side_by_side_cases(records: Sequence[Record]) -> Panel:
    has_targets = len({record["target"] for record in records}) > 1
    rows = [Row(f"{x['case']}: {x['target']}" if has_targets else x["case"], x) for x in records]
    return intervals(
        "Cases side by side", rows, " or ".join(dict.fromkeys(map(quantity_of, records))), lines=2
    )


def _so_many(shown: int, count: int, noun: str) -> str:
    return f"the leading {shown} of {count:,} {noun}" if shown < count else f"all {noun}"


def _row(name: str, record: Record) -> Row:
    remark = VERDICTS.get(record.get("verdict", ""), "")
    for found in record.get("verdicts", ())[:1]:
        if found["by_mean"] != found["by_assurance"]:
            remark += f" (by the mean: {VERDICTS[found['by_mean']].lower()})"
    return Row(name, record, remark)


def largest_first(records: Sequence[Record]) -> list[Record]:
    return sorted(records, key=lambda x: (-float(x["mean"]["upper"]), -float(x["point"] or 0)))


def ranking(records: Sequence[Record]) -> Panel:
    shown = largest_first(records)[:_ROWS]
    quantities = list(dict.fromkeys(map(quantity_of, shown)))
    rows = [_row(record["target"], record) for record in shown]
    if len(quantities) > 1:
        rows = [row._replace(remark=quantity_of(row.record)) for row in rows]
    title = f"By the upper bound on the mean: {_so_many(len(rows), len(records), 'targets')}"
    return intervals(title, rows, " or ".join(quantities))


def screening(records: Sequence[Record]) -> list[Panel]:
    """The leading events by name, and then all that have an allowed time."""
    rows = [_row(record["failed"][0], record) for record in records[:_ROWS]]
    title = f"{records[0]['target']}: one event failed for {records[0]['duration']:g} h"
    title = f"{title}, {_so_many(len(rows), len(records), 'events')}"
    timed = [record for record in records if "allowed_duration" in record]
    whole = [allowed_times(timed)] if len(timed) == len(records) > 1 else []
    return [intervals(title, rows, "risk increase"), *whole]


def cut_sets(record: Record) -> Panel:
    sets = [x for x in record["cutsets"] if x["probability"] is not None][:_CUT_SETS]
    rows = []
    for entry in sets:
        events = ", ".join(entry["events"]) or "(no failure)"
        place = entry.get("sequence", record["target"])
        name = events if place == record["target"] else f"{place}: {events}"
        rows.append(Row(name, {"point": entry["probability"]}))
    title = f"{record['target']}: {_so_many(len(rows), record['count'], 'minimal cut sets')}"
    if record["cutsets"] and not rows:
        title = f"{record['target']}: its cut sets have no values to draw"
    return intervals(title, rows, quantity_of(record), lines=2)


def importance(record: Record) -> Panel:
    events = record["events"][:_EVENTS]
    which = _so_many(len(events), len(record["events"]), "events")
    title = f"{record['target']}: importance of {which}"
    if not events:
        return intervals(title, [], "")
    columns = {
        name: [Row(entry["event"], entry["measures"][name]) for entry in events]
        for name in events[0]["measures"]
    }
    return side_by_side(f"{title} (log scales)", columns)


def by_target(records: Sequence[Record]) -> list[list[Record]]:
    grouped: dict[str, list[Record]] = {}
    for record in records:
        grouped.setdefault(record["target"], []).append(record)
    return list(grouped.values())


def case_name(record: Record) -> str:
    nouns = {"objective": "events", "epistemic": "estimates"}
    return ", ".join(f"{nouns.get(key, key)}: {x}" for key, x in record["assumption"].items())


def comparison(records: Sequence[Record]) -> list[Panel]:
    cases, target = [(case_name(record), record) for record in records], records[0]["target"]
    rows = [_row(*case) for case in cases]
    return [
        intervals(f"{target}: assumptions side by side", rows, quantity_of(records[0]), lines=2),
        compared_bands(f"{target}: the band under each assumption", cases),
    ]


def _ranked_inputs(inputs: Sequence[Record]) -> Panel:
    shown = largest_first(inputs)[:_ROWS]
    rows = [Row(entry["name"], entry, quantity_of(entry)) for entry in shown]
    title = f"By the upper bound on the mean: {_so_many(len(rows), len(inputs), 'inputs')}"
    return intervals(title, rows, "value")


def _inputs(inputs: Sequence[Record]) -> list[Panel]:
    if not inputs:
        return [intervals("No input is uncertain", [], "")]
    if len(inputs) <= _INPUTS:
        return [input_bands("What is known about each input", inputs)]
    panels = [_ranked_inputs(inputs)]
    if changed := [entry for entry in inputs if entry.get("before") or entry.get("sources")]:
        title = "Updated, transformed and combined inputs"
        title += f": the first {_INPUTS} of {len(changed):,}" * (len(changed) > _INPUTS)
        panels.insert(0, input_bands(title, changed[:_INPUTS]))
    return panels
