"""What each command found: the conclusion that opens the report, and the sections that back it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

from opsa_uq.plugin import format_number, format_point
from opsa_uq_html import origins, target
from opsa_uq_html.blocks import (
    Block,
    Heading,
    Record,
    Section,
    Table,
    Terms,
    Text,
    bounds,
    counted,
    named,
    picture,
    table_of,
    words_of,
)
from opsa_uq_html.overview import described, overview
from opsa_uq_plots import panels
from opsa_uq_plots.bands import quantity_of

_MEASURES = {
    "birnbaum": "The risk with the event failed, less the risk with it working.",
    "fussell-vesely": "The share of the risk that would go if the event never failed.",
    "criticality": "The event's probability times its Birnbaum measure, as a share of the risk.",
    "raw": "Risk achievement worth: the factor by which the risk rises if the event fails.",
    "rrw": "Risk reduction worth: the factor by which the risk falls if it never fails.",
}
_ROWS_CAPTION = Text(
    "A diamond is the point value. A thick bar bounds the mean, and a thin line runs from the "
    "least that the lowest quantile can be to the most that the highest can be. A cross is a point "
    "value whose bounds were not computed.",
    "caption",
)
_ALLOWED = (
    "Hours allowed is a range. An outage shorter than its first figure is not a precursor, one "
    "longer than its second is, and between them the inputs do not decide."
)
_NOTES = 6


class Findings(NamedTuple):
    title: str
    opening: Sequence[Block]
    sections: Sequence[Section]


def findings_of(document: Record) -> Findings:
    command, records = document.get("command", "evaluate"), document["results"]
    if not records:
        return Findings("No results", [Text("There is nothing to report.", "conclusion")], [])
    special: dict[str, Callable[[Sequence[Record]], Findings]] = {
        "screen": _screen,
        "cutsets": _cut_sets,
        "importance": _importance,
        "compare": _comparison,
    }
    return special.get(command, _cases)(records)


def _subject(records: Sequence[Record]) -> str:
    names = list(dict.fromkeys(record["target"] for record in records))
    if "total" in names and len(names) > panels.DETAILED:
        return f"total, and {counted(len(names) - 1, 'other target')}"
    return ", ".join(names) if len(names) <= panels.DETAILED else counted(len(names), "target")


def _cases(records: Sequence[Record]) -> Findings:
    """The first case is shown whole, and the others by how they differ."""
    first, *others = panels.by_case(records)
    found = _risk(first)
    if not others:
        return found
    shown = [record for own in (first, *others) for record in panels.leading(own)]
    # Under each case's name goes what else tells it from the others.
    differing = [x for x in (itemgetter("target"), quantity_of) if len(set(map(x, shown))) > 1]
    cells = [named(x["case"], "; ".join(about(x) for about in differing)) for x in shown]
    brief: list[Record] = [{**x, "quantiles": [], "allowed_duration": None} for x in shown]
    table = overview({"Case": cells}, brief, len(shown))
    beside: list[Block] = [table, picture(panels.side_by_side_cases(shown)), _ROWS_CAPTION]
    apart: list[Block] = []
    for own in others:
        apart.append(Heading(f"Case “{own[0]['case']}”"))
        apart += [block for record in panels.leading(own) for block in target.conclusion(record)]
        if own[-1].get("basis") != first[-1].get("basis"):
            apart += target.basis(own[-1])
        apart += target.changes(own[-1])
    name = first[0]["case"]
    own_sections = [x._replace(title=f"{x.title} ({name})") for x in found.sections]
    sections = [Section("Cases side by side", beside), *own_sections]
    opening: list[Block] = [
        Heading(f"Case “{name}”, the first of {len(others) + 1:,}"),
        *found.opening,
    ]
    return Findings(found.title, opening, [*sections, Section("The other cases", apart)])


def _risk(records: Sequence[Record]) -> Findings:
    ranked, several = panels.largest_first(records), len(records) > 1
    detailed = list(records)
    if len(records) > panels.DETAILED:
        explained = [
            x for x in records if x["target"] == "total" or x.keys() & {"cutsets", "drivers"}
        ]
        detailed = explained[: panels.DETAILED] or ranked[:1]
    opening: list[Block] = []
    if several and "verdict" in records[0] and all(x["target"] != "total" for x in records):
        tally = (
            f"Each target is judged alone, and their sum is not. By assurance: {_tally(records)}"
        )
        opening.append(Text(tally, "conclusion"))
    for record in detailed:
        if len(detailed) > 1 and "verdict" in record:
            opening.append(Heading(record["target"]))
        opening += [*target.conclusion(record), *target.verdicts(record)]
    sections = [x for record in detailed for x in target.sections(record, len(detailed) > 1)]
    if len(records) > len(detailed):
        opening.append(Text(f"All {len(records):,} targets are ranked under “Every target”."))
        quantities = [quantity_of(record) for record in ranked]
        names = described("Target", [record["target"] for record in ranked], ranked[0])
        if len(set(quantities)) > 1:
            names["Quantity"] = quantities
        blocks: list[Block] = [
            picture(panels.ranking(records)),
            _ROWS_CAPTION,
            overview(names, ranked),
        ]
        sections.append(Section("Every target", blocks))
    kind = "Precursor analysis" if "verdict" in records[0] else "Risk"
    return Findings(f"{kind}: {_subject(records)}", opening, sections)


def _tally(records: Sequence[Record]) -> str:
    counts = Counter(panels.VERDICTS.get(x["verdict"], "without bounds") for x in records)
    return ", ".join(f"{count:,} {verdict.lower()}" for verdict, count in counts.items()) + "."


def _screen(records: Sequence[Record]) -> Findings:
    first, tally = records[0], _tally(records)
    value = f" {format_number(first['threshold'])}" if "threshold" in first else ""
    above = sum(record["point_exceeds"] for record in records)
    opening = [
        Text(
            f"Of {counted(len(records), 'event')}, each failed alone for {first['duration']:g} h, "
            f"{first['failed'][0]} raises the risk most, by {format_number(first['point'])} at the "
            "point values.",
            "conclusion",
        ),
        Text(
            f"The point value is above the threshold{value} for {counted(above, 'event')}. "
            f"By assurance: {tally} {target.verdict_rule(first)}"
        ),
    ]
    leading, *whole = map(picture, panels.screening(records))
    blocks: list[Block] = [leading, _ROWS_CAPTION, *whole]
    if any("allowed_duration" in record for record in records):
        blocks.append(Text(_ALLOWED))
    notes = (note for record in records for note in record.get("method", {}).get("notes", ()))
    blocks += [Text(f"Note: {note}.", "caption") for note in list(dict.fromkeys(notes))[:_NOTES]]
    # Beside so many figures, a column of descriptions would be a word wide.
    names = described("Event", [x["failed"][0] for x in records], first).values()
    events = ["\n".join(filter(None, lines)) for lines in zip(*names, strict=True)]
    blocks.append(overview({"Event": events}, records))
    if reasons := list(dict.fromkeys(x for record in records for x in record.get("withheld", ()))):
        blocks.append(Heading("Why some verdicts are withheld"))
        blocks.append(Table(["Reason"], [[reason] for reason in reasons], _NOTES))
    sections = [Section("The ranking", blocks)]
    if premises := list(target.basis(first)):
        sections.append(Section("The basis of the verdicts", premises))
    return Findings(f"Screening: {_subject(records)}", opening, sections)


def _cut_sets(records: Sequence[Record]) -> Findings:
    leading, sections = panels.leading(records), []
    opening = [
        Text(f"{x['target']} has {counted(x['count'], 'minimal cut set')}.", "conclusion")
        for x in leading
    ]
    opening.append(
        Text(
            "A minimal cut set is a smallest combination of failures that leads to the outcome. "
            "Counts are exact, within any cut-off or order limit in the settings. Values are taken "
            "at the point values, with independent events."
        )
    )
    for record in leading:
        blocks: list[Block] = list(target.approximations(record))
        if sets := record["cutsets"]:
            blocks.append(Text(f"The first {len(sets):,} of {record['count']:,} are listed."))
            blocks += [picture(panels.cut_sets(record)), origins.cut_set_table(sets, 25)]
            blocks += origins.descriptions(record, sets)
        sections += [Section(f"{record['target']}: cut sets", blocks)] * bool(blocks)
    if len(records) > len(leading):
        firsts: list[Record] = [x["cutsets"][0] if x["cutsets"] else {} for x in records]
        columns = {
            "Target": [x["target"] for x in records],
            "#Cut sets": [f"{x['count']:,}" for x in records],
            "The leading one": [" · ".join(x.get("events", ())) for x in firsts],
            "#Its value": [format_number(x.get("probability")) for x in firsts],
        }
        sections.append(Section("Every target", [_only_some(), table_of(columns)]))
    return Findings(f"Minimal cut sets: {_subject(records)}", opening, sections)


def _only_some() -> Text:
    return Text("Choose a target with --target to see it in full, or write .xlsx for them all.")


def _importance(records: Sequence[Record]) -> Findings:
    opening, sections, leading = [], [], panels.leading(records)
    for record in leading:
        names = [entry["event"] for entry in record["events"]]
        risk = f"{record['target']} ({quantity_of(record)} {format_number(record['point'])})"
        if not names:
            opening.append(Text(f"No event bears on {risk}.", "conclusion"))
            continue
        others = f", ahead of {' and '.join(names[1:3])}" * (len(names) > 1)
        text = f"At the point values, {names[0]} contributes most to {risk}{others}."
        opening.append(Text(text, "conclusion"))
        sections.append(Section(f"{record['target']}: the ranking", list(_ranking(record))))
    if len(records) > len(leading):
        columns = {
            "Target": [x["target"] for x in records],
            "#Point value": [format_point(x) for x in records],
            "Leading events": [" · ".join(e["event"] for e in x["events"][:3]) for x in records],
        }
        sections.append(Section("Every target", [_only_some(), table_of(columns)]))
    return Findings(f"Importance: {_subject(records)}", opening, sections)


def _ranking(record: Record) -> Iterator[Block]:
    events = record["events"]
    names = list(events[0]["measures"])
    yield picture(panels.importance(record))
    yield _ROWS_CAPTION
    if meanings := {name: _MEASURES[name] for name in names if name in _MEASURES}:
        yield Terms(meanings)
    if bounded := [x for x in events if any("method" in m for m in x["measures"].values())]:
        yield Heading("Bounds on the mean of each measure")
        yield Text("Where two events' ranges overlap, these bounds do not settle their order.")
        rows = [
            [x["event"], *(bounds(x["measures"][n].get("mean")) for n in names)] for x in bounded
        ]
        yield Table(["Event", *(f"#{name}" for name in names)], rows)
    yield Heading("Point values")
    columns = described("Event", [x["event"] for x in events], record)
    columns["#Probability"] = [format_number(x["probability"]) for x in events]
    for name in names:
        columns[f"#{name}"] = [format_number(x["measures"][name]["point"]) for x in events]
    yield table_of(columns)


def _comparison(records: Sequence[Record]) -> Findings:
    opening, sections, groups = [], [], panels.by_target(records)
    drawn = {record["target"] for record in panels.leading([cases[0] for cases in groups])}
    for cases in groups:
        first, blocks = cases[0], list[Block]()
        if first["target"] in drawn:
            opening.append(Text(_contrast(cases), "conclusion"))
            opening += [Text(words_of(first).situation)] if "verdict" in first else []
            ranges, bands = map(picture, panels.comparison(cases))
            blocks += [ranges, _ROWS_CAPTION, bands]
        sections.append(
            Section(f"{first['target']}: side by side", [*blocks, *_assumptions(cases)])
        )
    return Findings(f"Assumptions compared: {_subject(records)}", opening, sections)


def _contrast(cases: Sequence[Record]) -> str:
    first = cases[0]
    worst = max(cases, key=lambda case: float(case["indicators"]["p95_upper"]))
    ends = [format_number(case["indicators"]["p95_upper"]) for case in (first, worst)]
    text = (
        f"The 95% quantile of the {quantity_of(first)} of {first['target']} is at most {ends[0]} "
        f"in the first case ({panels.case_name(first)})"
    )
    if ends[0] == ends[1]:
        text += ", and no other case raises that."
    else:
        text += f", and up to {ends[1]} in the worst ({panels.case_name(worst)})."
    if "verdict" in first:
        same = len({case["verdict"] for case in cases}) == 1
        text += f" The verdict {'is the same in all' if same else 'depends on the assumption'}."
    return text


def _assumptions(cases: Sequence[Record]) -> Iterator[Block]:
    names = [panels.case_name(case) for case in cases]
    yield overview({"Assumption": names}, cases)
    yield Text(
        "Each figure below is a ratio to the first case. E_INS is the midpoint of the bounds on "
        "the mean, and d is their width over that midpoint."
    )
    titles = {
        "p95_lower": "95% quantile, least",
        "p95_upper": "95% quantile, most",
        "e_ins": "E_INS",
        "d": "d",
    }
    ratios = {
        f"#{x}": [format_number(case["ratios"][key]) for case in cases] for key, x in titles.items()
    }
    yield table_of({"Assumption": names, **ratios})
    if pairs := cases[0].get("pairs"):
        yield Heading("Pairs of events whose dependence would raise the point value most")
        rows = [
            [
                " · ".join(x["events"]),
                x["dependence"],
                format_number(x["point"]),
                format_number(x["ratio"]),
            ]
            for x in pairs
        ]
        yield Table(["Events", "Dependence", "#Point value", "#Ratio"], rows)
