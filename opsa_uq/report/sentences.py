"""One plain sentence for each record."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

Record = Mapping[str, Any]

_OPENINGS = {
    "precursor": "A precursor",
    "not-precursor": "Not a precursor",
    "undecided": "Undecided",
}


def figure(value: float | str | None, digits: int = 3) -> str:
    """Small and large numbers in scientific notation, as analysts write them."""
    if value is None:
        return "-"
    value = float(value)
    if not math.isfinite(value):
        return "infinite" if value > 0 else "-infinite"
    if value == 0 or 0.1 <= abs(value) < 1e5:
        return f"{value:.{max(digits, len(str(round(abs(value)))))}g}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}"


def point_figure(record: Record, key: str = "point", digits: int = 3) -> str:
    """A record's `point`, `baseline` or `conditional`, to no more digits than are known."""
    value, bounds = record.get(key), record.get(f"{key}_bounds")
    # Dependence also gives `point_bounds`, and the point is then that of independent events.
    if not bounds or (key == "point" and record.get("method", {}).get("logic") != "enclosure"):
        return figure(value, digits)
    value, lower, upper = (float(x) for x in (record[key], bounds["lower"], bounds["upper"]))
    error = max(upper - value, value - lower)
    if not 0 < error < abs(value) / 2:
        return span(lower, upper, min(digits, 2))
    # The last digit shown is wrong by 3 at most.
    known = math.floor(math.log10(abs(value))) - round(math.log10(error)) + 1
    return figure(value, max(min(digits, known), 1))


def span(lower: float | str, upper: float | str, digits: int = 3) -> str:
    ends = figure(lower, digits), figure(upper, digits)
    return ends[0] if ends[0] == ends[1] else " to ".join(ends)


def percent(share: float) -> str:
    text = f"{100 * share:.1f}".removesuffix(".0")
    if text in ("0", "-0") and share > 0:
        return "under 0.1%"
    if text == "100" and share < 1:
        return "over 99.9%"
    return "0%" if text == "-0" else f"{text}%"


def _between(bounds: Record, what: str) -> str:
    lower, upper = figure(bounds["lower"]), figure(bounds["upper"])
    return f"{what} is {lower}" if lower == upper else f"{what} lies between {lower} and {upper}"


def conclusion(record: Record) -> str:
    return _of_precursor(record) if "verdict" in record else _of_risk(record)


def closing(records: Sequence[Record]) -> str:
    """One sentence for many targets. The last speaks for all only if it is their total."""
    last = records[-1]
    if last["target"] == "total":
        return str(last["conclusion"])
    if "verdict" not in last:
        return f"Each of these {len(records):,} targets stands alone; they were not added."
    counts = Counter(record["verdict"] for record in records)
    said = [f"{counts[key]:,} {text.lower()}" for key, text in _OPENINGS.items() if counts[key]]
    return f"Each target alone{_at(last)}: {', '.join(said)}. Their sum was not judged."


def _at(record: Record) -> str:
    """Which threshold a verdict is at. A stored result may name it only under `exceedance`."""
    stated = record if "threshold" in record else record["exceedance"][0]
    return f" at the threshold {figure(stated['threshold'])}"


def _of_risk(record: Record) -> str:
    name, point = f"{record['quantity']} of {record['target']}", point_figure(record)
    unit = " per year" * (record["quantity"] == "frequency")
    if "cdf" not in record:
        if "point_bounds" in record:
            return f"{_between(record['point_bounds'], f'The {name}')}{unit}."
        return f"The {name} is {figure(record['point'], 6)}{unit}; no input is uncertain."
    last = max(record["quantiles"], key=lambda quantile: quantile["level"])
    quantile = _between(last, f"its {percent(last['level'])} quantile")
    mean = _between(record["mean"], f"The mean {name}")
    return f"{mean}{unit}, and {quantile}; the point value is {point}."


def _of_precursor(record: Record) -> str:
    subject = "the conditional probability" if "initiator" in record else "the risk increase"
    point = f"its point value is {point_figure(record)}"
    if record["verdict"] is None:
        return f"No verdict: {subject} was not bounded; {point}."
    if reasons := record.get("withheld"):
        return f"No verdict{_at(record)}, as {reasons[0]}. For {subject}, {point}."
    first, *others = record["exceedance"]
    said = _at_first(
        record, subject, point, _OPENINGS[record["verdict"]] + _at(record) * bool(others)
    )
    for other in others if record["verdict"] != "precursor" else ():
        if other["threshold"] < first["threshold"]:
            chance = " to ".join(
                dict.fromkeys(map(percent, (other["belief"], other["plausibility"])))
            )
            said += f" The probability that it exceeds {figure(other['threshold'])} is {chance}."
    return said


def _at_first(record: Record, subject: str, point: str, opening: str) -> str:
    first = record["exceedance"][0]
    threshold = figure(first["threshold"])
    if "cdf" not in record and "point_bounds" not in record:
        side = "above" if record["point_exceeds"] else "not above"
        return f"{opening}: {subject} is {figure(record['point'])}, which is {side} {threshold}."
    belief, plausibility = percent(first["belief"]), percent(first["plausibility"])
    chance = {
        "precursor": belief if "over" in belief else f"at least {belief}",
        "not-precursor": plausibility if "under" in plausibility else f"at most {plausibility}",
        "undecided": f"between {belief} (belief) and {plausibility} (plausibility)",
    }[record["verdict"]]
    if belief == plausibility:
        chance = belief
    said = f"{opening}: the probability that {subject} exceeds {threshold} is {chance}; {point}."
    most = float(record["mean"]["upper"])
    if record["verdict"] == "not-precursor" and most > first["threshold"]:
        said += f" Its mean, though, may be as high as {figure(most)}, which is above {threshold}."
    return said
