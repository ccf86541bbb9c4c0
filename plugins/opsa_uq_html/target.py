"""The sections on one target's risk, or on the increase in it."""

from __future__ import annotations

import math
from collections.abc import Iterator

from opsa_uq.plugin import format_number, format_percent, format_point
from opsa_uq_html.blocks import (
    Block,
    Conclusion,
    Record,
    Section,
    Table,
    Text,
    picture,
    worded,
    words_of,
)
from opsa_uq_html.origins import origins
from opsa_uq_html.width import better_data, other_readings
from opsa_uq_plots.bands import band, is_fixed, is_precise, possibility, quantity_of
from opsa_uq_plots.schedule import over_time
from opsa_uq_plots.trees import tree

_SOURCES = {"model": "The model", "stated": "Stated", "assumed": "Assumed"}
_GRAVEST_FIRST = ("precursor", "undecided", "not-precursor")


def conclusion(record: Record) -> Iterator[Block]:
    words = words_of(record)
    sides = [record.get("verdict")]
    sides += [x[rule] for x in record.get("verdicts", ()) for rule in ("by_mean", "by_assurance")]
    yield Conclusion(words.conclusion, next((x for x in _GRAVEST_FIRST if x in sides), ""))
    if "verdict" in record:
        yield Text(words.situation)
    if label := record["labels"].get(record["target"]):
        yield Text(f"{record['target']}: {label}")


def verdicts(record: Record) -> Iterator[Block]:
    if table := words_of(record).verdicts:
        yield worded(table)
    if record.get("verdict"):
        yield Text(verdict_rule(record), "caption")


def verdict_rule(record: Record) -> str:
    assurance = record.get("assurance", 0.95)
    by_mean = "By the mean, a case is a precursor if its mean is above the threshold. "
    return (by_mean if "verdicts" in record else "") + (
        f"By assurance, a case is a precursor if it is at least {format_percent(assurance)} sure "
        "to exceed the threshold, and is not one if that probability is at most "
        f"{format_percent(1 - assurance)}. A verdict keeps a margin for sampling error."
    )


def _hours(value: float | str) -> str:
    hours = float(value)
    if math.isinf(hours):
        return "never reached"
    days = f" ({format_number(hours / 24)} days)" * (48 <= hours < 1e5)
    return f"{format_number(hours)} h{days}"


def sections(record: Record, named: bool) -> Iterator[Section]:
    parts = {
        "The result": _result,
        "The basis of the verdict": basis,
        "What was changed": changes,
        "Risk over time": _over_time,
        "The fault tree": _tree,
        "Where the risk comes from": origins,
        "Allowed outage time": _allowed_time,
        "Where better data would help": better_data,
        "Other readings of the inputs": other_readings,
    }
    for title, part in parts.items():
        if blocks := list(part(record)):
            yield Section(f"{record['target']}: {title.lower()}" if named else title, blocks)


def _tree(record: Record) -> Iterator[Block]:
    if "tree" in record:
        yield picture(tree(record["tree"]))


def basis(record: Record) -> Iterator[Block]:
    if premises := record.get("basis"):
        rows = [
            [x["subject"].capitalize(), x["statement"], _SOURCES[x["source"]]] for x in premises
        ]
        yield Table(["About", "What is taken to be so", "Source"], rows, len(rows))


def changes(record: Record) -> Iterator[Block]:
    if table := words_of(record).changes:
        yield worded(table)
        is_followed = any(x["derived"] or x["recovery"] for x in record["changes"])
        marks = " A line marked ↳ belongs to the change above it." if is_followed else ""
        yield Text(f"These are point values.{marks}", "caption")


def _over_time(record: Record) -> Iterator[Block]:
    if table := words_of(record).configurations:
        yield picture(over_time(record))
        yield worded(table)


def _figures(record: Record) -> Iterator[Block]:
    """In one column where the bounds meet."""
    spans = {"At the point values": record.get("point_bounds")}
    if not is_fixed(record):
        spans["Mean"] = record["mean"]
        spans |= {f"{format_percent(x['level'])} quantile": x for x in record.get("quantiles", ())}
    rows = [
        [name, format_number(ends["lower"]), format_number(ends["upper"])]
        for name, ends in spans.items()
        if ends
    ]
    chances = (*record.get("exceedance", ()), *record.get("quantile_exceedance", ()))
    for entry in chances if rows else ():
        what = f"the {format_percent(entry['level'])} quantile" if "level" in entry else "it"
        name = f"Probability that {what} exceeds {format_number(entry['threshold'])}"
        rows.append([name, format_percent(entry["belief"]), format_percent(entry["plausibility"])])
    title = quantity_of(record).capitalize()
    if any(least != most for _, least, most in rows):
        yield Table([title, "#At least", "#At most"], rows)
    elif rows:
        yield Table([title, "#Value"], [row[:2] for row in rows])


def _point_values(record: Record) -> str:
    said = f"At the point values, the {quantity_of(record)} is {format_point(record)}."
    if "duration" in record:
        unit = " per year" if record.get("baseline_quantity") == "frequency" else ""
        normal, changed = (format_point(record, x) + unit for x in ("baseline", "conditional"))
        average = " on average" if "configurations" in record else ""
        return f"{said} The risk is normally {normal}, and{average} {changed} in this case."
    if record.get("failed"):
        return f"{said} With nothing else changed it is {format_point(record, 'baseline')}."
    return said


def _result(record: Record) -> Iterator[Block]:
    yield from _figures(record)
    yield Text(_point_values(record))
    yield from approximations(record)
    yield picture(band(record))
    if not is_fixed(record) and not is_precise(record):
        yield Text(
            "The probability of a result above x lies between the thin curve (belief) and the "
            "thick one (plausibility). What is known about the inputs does not say where.",
            "caption",
        )
    if "duration" in record and float(record["mean"]["lower"]) < 0:
        yield Text(
            "A negative bound does not show that the risk falls, only that a fall could not be "
            "ruled out. A change can make some sequences less likely as it makes others more so."
        )
    if record.get("possibility"):
        yield picture(possibility(record))
        yield Text(
            "Values at height 1 fit the inputs fully, and lower ones would be more of a surprise. "
            "This picture takes every input at the same level of possibility.",
            "caption",
        )
        cuts = [cut for cut in record["possibility"] if cut["alpha"] * 4 % 1 == 0]
        rows = [[format_number(x[key]) for key in ("alpha", "lower", "upper")] for x in cuts]
        yield Table(["#Alpha-cut", "#From", "#To"], rows)
    if focal := record.get("focal"):
        rows = [[format_number(x[key]) for key in ("lower", "upper", "mass")] for x in focal]
        yield Table(["#Focal element from", "#To", "#Mass"], rows)


def approximations(record: Record) -> Iterator[Block]:
    if "stated" in record:
        yield Text(
            f"The exporting tool stated {format_number(record['stated'])} for "
            f"{'the normal risk' if 'verdict' in record else 'it'}. That adds up truncated cut "
            "sets and mostly leaves out success terms, so it differs from the exact value, most "
            "where events are likely."
        )
    if found := record.get("approximations"):
        yield Text(
            "From all the minimal cut sets, the rare-event approximation is "
            f"{format_number(found['rare_event'], 6)} and the min cut upper bound is "
            f"{format_number(found['min_cut_upper_bound'], 6)}."
        )


def _allowed_time(record: Record) -> Iterator[Block]:
    if not (allowed := record.get("allowed_duration")):
        return
    sure = format_percent(record["assurance"])
    threshold = format_number(record["exceedance"][0]["threshold"])
    yield Text(
        f"The risk increase is taken to grow in step with time. This case lasts "
        f"{_hours(record['duration'])}, and the threshold is {threshold}."
    )
    rows = [
        [f"At least {sure} sure to stay within the threshold, up to", _hours(allowed["lower"])],
        ["The point value reaches the threshold at", _hours(allowed["point"])],
        [f"At least {sure} sure to exceed the threshold, beyond", _hours(allowed["upper"])],
    ]
    yield Table(["", "#Duration"], rows)
