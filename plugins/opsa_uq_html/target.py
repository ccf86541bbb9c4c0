"""The sections on one target's risk, or on the increase in it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from opsa_uq.plugin import format_number, format_percent, format_point
from opsa_uq_html.blocks import (
    Block,
    Heading,
    Record,
    Section,
    Share,
    Table,
    Terms,
    Text,
    bounds,
    picture,
    share,
    table_of,
)
from opsa_uq_html.width import other_readings, what_would_decide, width_drivers
from opsa_uq_plots.bands import band, is_fixed, possibility, quantity_of
from opsa_uq_plots.trees import tree

_GLOSSARY = {
    "Why a range?": (
        "What is known about the inputs does not single out one probability distribution. The "
        "bounds cover every distribution that fits, and do not say which is right."
    ),
    "Belief": "The least that a probability can be. The inputs support at least this much.",
    "Plausibility": "The most that a probability can be. The inputs do not rule it out.",
    "Point value": "The usual single number, with every input at its best estimate.",
    "95% quantile": "The value that is not exceeded with a probability of 95%.",
    "1e-6": "One in a million: the number after “e-” counts the decimal places.",
}
_SOURCES = {"model": "The model", "stated": "Stated", "assumed": "Assumed"}


def glossary() -> Terms:
    return Terms(_GLOSSARY)


def conclusion(record: Record) -> Iterator[Block]:
    plain = f"The mean {quantity_of(record)} of {record['target']} is {bounds(record.get('mean'))}."
    yield Text(record.get("conclusion", plain), f"conclusion {record.get('verdict') or ''}")
    if record.get("verdict"):
        yield Text(f"{situation(record)} {_meaning(record)}")


def _described(record: Record, name: str) -> str:
    label = record.get("labels", {}).get(name)
    return f"{name} ({label})" if label else name


def situation(record: Record) -> str:
    changed = ", ".join(_described(record, name) for name in record["failed"])
    if "initiator" in record:
        also = f", with {changed} failed or changed" * bool(changed)
        return f"The case: {_described(record, record['initiator'])} has happened{also}."
    return f"The case: {changed} failed or changed, for {_hours(record['duration'])}."


def verdict_rule(record: Record) -> str:
    assurance = record.get("assurance", 0.95)
    value = f" of {format_number(record['threshold'])}" if "threshold" in record else ""
    return (
        f"A case is a precursor if it is at least {format_percent(assurance)} sure to exceed the "
        f"threshold{value}, and is not one if that chance is at most "
        f"{format_percent(1 - assurance)}."
    )


def _meaning(record: Record) -> str:
    if "withheld" in record:
        return "The numbers alone would give a verdict, but its basis is in doubt."
    if record["verdict"] != "undecided":
        return verdict_rule(record)
    first, assurance = record["exceedance"][0], record.get("assurance", 0.95)
    if first["belief"] >= assurance or first["plausibility"] <= 1 - assurance:
        reason = "This one is within sampling error of a limit; more samples may settle it."
    else:
        reason = "What is known about the inputs shows neither; better data could settle it."
    side = "above" if record["point_exceeds"] else "not above"
    return f"{verdict_rule(record)} {reason} The point value alone is {side} the threshold."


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
        "What would decide it": what_would_decide,
        "Allowed outage time": _allowed_time,
        "Other readings of the inputs": other_readings,
        "The fault tree": _tree,
        "Where the risk comes from": _contributors,
        "What drives the width": width_drivers,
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
        yield Table(["About", "What is taken to be so", "Source"], rows)


def _result(record: Record) -> Iterator[Block]:
    yield picture(band(record))
    if not is_fixed(record):
        yield Text(
            "Pick a value x on the bottom axis and look up. The probability of a result above x "
            "lies between the thin curve (belief) and the thick one (plausibility). A tall band "
            "means that little is known; precise distributions would close it to one curve.",
            "caption",
        )
    if "duration" in record and float(record["mean"]["lower"]) < 0:
        yield Text(
            "A negative bound does not show that the risk falls, only that a fall could not be "
            "ruled out. A change can make some sequences less likely as it makes others more so."
        )
    spans = {"At the point values": record.get("point_bounds")}
    if not is_fixed(record):
        spans["Mean"] = record["mean"]
        spans |= {f"{format_percent(x['level'])} quantile": x for x in record.get("quantiles", ())}
    rows = [
        [name, format_number(ends["lower"]), format_number(ends["upper"])]
        for name, ends in spans.items()
        if ends
    ]
    for entry in (*record.get("exceedance", ()), *record.get("quantile_exceedance", ())):
        what = f"the {format_percent(entry['level'])} quantile" if "level" in entry else "it"
        name = f"Probability that {what} exceeds {format_number(entry['threshold'])}"
        rows.append([name, format_percent(entry["belief"]), format_percent(entry["plausibility"])])
    if rows:
        yield Table([quantity_of(record).capitalize(), "#At least", "#At most"], rows)
    points = {
        "point": f"the {quantity_of(record)}",
        "baseline": "the normal risk",
        "conditional": "the risk in this case",
    }
    said = [f"{name} is {format_point(record, x)}" for x, name in points.items() if x in record]
    yield Text(f"At the point values, {'; '.join(said)}.")
    if label := record.get("labels", {}).get(record["target"]):
        yield Text(f"{record['target']}: {label}", "caption")
    yield from approximations(record)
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


def cut_set_table(sets: Sequence[Record], shown: int) -> Table:
    columns = {
        "#Value": [format_number(entry["probability"]) for entry in sets],
        "Sequence": [entry.get("sequence", "") for entry in sets],
        "Phase": [entry.get("phase", "") for entry in sets],
        "Events": [" · ".join(entry["events"]) or "(no further failure)" for entry in sets],
    }
    return table_of(columns, shown)


def descriptions(record: Record, sets: Sequence[Record]) -> Iterator[Block]:
    labels = record.get("labels", {})
    if names := sorted({name for entry in sets for name in entry["events"] if name in labels}):
        yield Table(["Event", "Description"], [[name, labels[name]] for name in names], 25)


def _contributors(record: Record) -> Iterator[Block]:
    if sequences := record.get("sequences"):
        yield Heading("Leading sequences")
        yield Text(
            f"The sequences that add most to the {quantity_of(record)}, at the point values."
            + " A negative one becomes less likely in this case."
            * any(x["point"] < 0 for x in sequences)
        )
        labels = record.get("labels", {})
        columns: dict[str, Sequence[str | Share]] = {
            "Sequence": [x["sequence"] for x in sequences],
            "Description": [labels.get(x["sequence"], "") for x in sequences],
            "#Value": [format_number(x["point"]) for x in sequences],
            "Share": [share(x["share"]) for x in sequences],
        }
        yield table_of(columns, 10)
    if sets := record.get("cutsets"):
        yield Heading("Leading cut sets")
        added = " These are the ones that this case adds." * ("duration" in record)
        yield Text(
            "A cut set is a smallest combination of failures that leads to the outcome. Its value "
            f"is taken at the point values, and includes any initiating event.{added} Cut sets "
            "overlap and leave out what must succeed, so they can add up to more than the whole."
            + " A name in square brackets is a failure within a common-cause group."
            * any(name.startswith("[") for entry in sets for name in entry["events"])
        )
        yield cut_set_table(sets, 10)
        yield from descriptions(record, sets)
