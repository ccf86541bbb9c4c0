"""What a record says, in words: the number by its proper name, and then each threshold."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from opsa_uq.durations import HOURS_PER_YEAR
from opsa_uq.report.sentences import Record, figure, percent, point_figure

SIDES = {"precursor": "a precursor", "not-precursor": "not a precursor", "undecided": "undecided"}
_RULES = {"mean": "the mean", "assurance": "assurance"}


def measure(record: Record) -> str:
    """The proper name of the record's number, such as "conditional core damage probability"."""
    outcome, target = record.get("outcome"), record["target"]
    quantity = "probability" if "verdict" in record else record["quantity"]
    name = f"{outcome} {quantity}" if outcome else f"{quantity} of {target}"
    if "verdict" not in record:
        return name
    if "initiator" in record:
        return f"conditional {name}"
    if outcome:
        return f"increase in {name}"
    # An earlier release did not say whether the target is a frequency.
    is_probability = record.get("baseline_quantity") == "probability"
    return f"increase in the {name}" if is_probability else f"increase in the risk of {target}"


def conclusion(record: Record) -> list[str]:
    """The headline, and then a line for each threshold."""
    if "verdict" not in record:
        return [_headline(record), *(_against(record, x) for x in record["exceedance"])]
    if record["verdict"] is None:
        return [_headline(record), "No verdict: it was not bounded."]
    pairs = zip(record["verdicts"], record["exceedance"], strict=True)
    first, *others = (" ".join(_judged(record, *pair)) for pair in pairs)
    if "withheld" in record and record["verdicts"][0]["by_mean"] == "undecided":
        # The number itself is in doubt, so it must not be read first.
        return [first, _headline(record), *others]
    return [_headline(record), first, *others]


def closing(records: Sequence[Record]) -> str:
    """One sentence for many targets that have no total."""
    last = records[-1]
    if "verdict" not in last:
        return f"Each of these {len(records):,} targets stands alone; they were not added."
    counts = Counter(record["verdict"] for record in records)
    said = [f"{counts[side]:,} {text}" for side, text in SIDES.items() if counts[side]]
    return (
        f"Each target alone, by assurance at the threshold {figure(last['threshold'])}: "
        f"{', '.join(said)}. Their sum was not judged."
    )


def _headline(record: Record) -> str:
    name, digits = measure(record), _digits(record)
    is_named = "outcome" not in record or record["target"] == "total"
    start = "The" if is_named else f"For {record['target']}, the"
    unit = " per year" if record["quantity"] == "frequency" else ""
    if record.get("verdict") and (size := decade(record, record["verdicts"][0]["by_mean"])):
        unit = f", {size}"
    point = point_figure(record, digits=digits)
    if _is_uncertain(record):
        said = f"{start} mean {name} {_is(record['mean'], digits)}{unit}"
        if "verdict" not in record:
            last = max(record["quantiles"], key=lambda quantile: quantile["level"])
            said += f", and its {percent(last['level'])} quantile {_is(last)}"
        said += f"; the point value is {point}."
    elif "point_bounds" in record:
        said = f"{start} {name} {_is(record['point_bounds'], digits)}{unit}."
    elif "mean" in record:
        point = figure(record["point"], digits if "verdict" in record else 6)
        said = f"{start} {name} is {point}{unit}; no input is uncertain."
    else:
        said = f"{start} {name} is {point} at the point values."
    if _is_yearly(record):
        said += f" Over a whole year, that is the change in {_frequency_of(record)}, per year."
    return said


def _frequency_of(record: Record) -> str:
    return f"{record['outcome']} frequency" if "outcome" in record else "its frequency"


def _is_yearly(record: Record) -> bool:
    """Whether the conditions hold for just the year that the frequencies are for."""
    if record.get("baseline_quantity") != "frequency" or record.get("duration") != HOURS_PER_YEAR:
        return False
    point, after, before = (float(record[x] or 0) for x in ("point", "conditional", "baseline"))
    return math.isclose(point, after - before, rel_tol=1e-6)


def _digits(record: Record) -> int:
    """More than usual, if a value would be rounded onto a threshold or into the next decade."""
    values = [float(x) for x in (record["point"], *record.get("mean", {}).values()) if x]
    thresholds = {figure(entry["threshold"]) for entry in record.get("exceedance", ())}
    if any(figure(x) in thresholds for x in values):
        return 6
    is_carried = (_decade_of(x) != _decade_of(float(f"{x:.2e}")) for x in values)
    return 6 if "verdict" in record and any(is_carried) else 3


def _is(bounds: Record, digits: int = 3) -> str:
    lower, upper = figure(bounds["lower"], digits), figure(bounds["upper"], digits)
    return f"is {lower}" if lower == upper else f"lies between {lower} and {upper}"


def _is_uncertain(record: Record) -> bool:
    return "cdf" in record or bool(record.get("method", {}).get("sampled"))


def _is_certain(record: Record) -> bool:
    return not _is_uncertain(record) and "point_bounds" not in record


def _against(record: Record, entry: Record) -> str:
    threshold = f"the threshold {figure(entry['threshold'])}"
    if _is_certain(record):
        return f"It is {'above' if entry['belief'] else 'not above'} {threshold}."
    return f"{_mean_beside(record, entry, threshold)}, and {_chance(entry)}."


def _mean_beside(record: Record, entry: Record, name: str) -> str:
    lower, upper = (float(record["mean"][end]) for end in ("lower", "upper"))
    errors = record["method"].get("standard_error", {"lower": 0, "upper": 0})
    threshold = entry["threshold"]
    if lower <= threshold < upper:
        return f"The mean may lie on either side of {name}"
    if upper + 2 * float(errors["upper"]) <= threshold:
        return f"The mean is {'below' if upper < threshold else 'not above'} {name}"
    if lower - 2 * float(errors["lower"]) > threshold:
        return f"The mean is above {name}"
    return f"The mean is within two standard errors of {name}"


def _chance(entry: Record) -> str:
    belief, plausibility = percent(entry["belief"]), percent(entry["plausibility"])
    if belief == plausibility:
        return f"the probability of exceeding it is {belief}"
    return (
        f"the probability of exceeding it is between {belief} (belief) and {plausibility} "
        "(plausibility)"
    )


def decade(record: Record, side: str | None) -> str:
    """The mean's, such as "in the 1e-6 decade". Wide bounds give only the one that is sure."""
    lower, upper = (_decade_of(float(record["mean"][end])) for end in ("lower", "upper"))
    if lower and lower == upper:
        return f"in the {lower} decade"
    if lower and side == "precursor":
        return f"in the {lower} decade or above"
    return f"in the {upper} decade or below" if upper and side == "not-precursor" else ""


def _decade_of(value: float) -> str:
    return f"1e{int(f'{value:.12e}'.split('e')[1])}" if 0 < value < math.inf else ""


def withheld(record: Record, threshold: float) -> dict[str, str]:
    """The first reason, by the rule whose verdict it keeps back."""
    found = record.get("withheld_verdicts", ())
    return {x["rule"]: x["reasons"][0] for x in found if x["threshold"] == threshold}


def _judged(record: Record, verdicts: Record, entry: Record) -> Iterator[str]:
    by_mean, by_assurance = verdicts["by_mean"], verdicts["by_assurance"]
    at, held = f"the threshold {figure(entry['threshold'])}", withheld(record, entry["threshold"])
    assurance = f"{percent(record['assurance'])} assurance"
    if held and by_mean == by_assurance:
        yield f"No verdict at {at}, as {', and as '.join(dict.fromkeys(held.values()))}."
        return
    if _is_certain(record) and by_mean == by_assurance:
        yield f"At {at} this is {SIDES[by_mean]}."
    elif by_mean == by_assurance:
        yield f"At {at} this is {SIDES[by_mean]}, both by the mean and by {assurance}."
        if by_mean == "undecided":
            yield f"{_mean_beside(record, entry, 'the threshold')}, and {_chance(entry)}."
    else:
        yield (
            f"At {at} this is {SIDES[by_mean]} by the mean, "
            f"and {SIDES[by_assurance]} by {assurance}."
        )
        yield from (f"The verdict by {_RULES[x]} is withheld, as {why}." for x, why in held.items())
        if not held:
            yield _why_they_differ(record, verdicts, entry)


def _why_they_differ(record: Record, verdicts: Record, entry: Record) -> str:
    said = f"{_mean_beside(record, entry, 'the threshold')}, but {_chance(entry)}"
    sure = record["assurance"]
    if verdicts["by_assurance"] == "undecided":
        if entry["belief"] >= sure or entry["plausibility"] <= 1 - sure:
            return f"{said}, which is within sampling error of the limit; raise --samples."
        limits = f"at least {percent(sure)} or at most {percent(1 - sure)}"
        return f"{said}, and a verdict by assurance needs {limits}."
    if verdicts["by_mean"] == "undecided":
        return f"{said}."
    return f"{said}: a few extreme values carry the mean."
