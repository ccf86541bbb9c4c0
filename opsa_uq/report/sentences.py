"""One plain sentence for each record."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

Record = Mapping[str, Any]


def figure(value: float | str | None, digits: int = 3) -> str:
    """Small and large numbers in scientific notation, as analysts write them."""
    if value is None:
        return "-"
    value = float(value)
    if not math.isfinite(value):
        return "infinite" if value > 0 else "-infinite"
    if value == 0 or 0.1 <= abs(value) < 1e5:
        return f"{value:.{max(digits, len(str(int(abs(value)))))}g}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}"


def span(lower: float | str, upper: float | str, digits: int = 3) -> str:
    ends = figure(lower, digits), figure(upper, digits)
    return ends[0] if ends[0] == ends[1] else " to ".join(ends)


def percent(share: float) -> str:
    text = f"{100 * share:.1f}".removesuffix(".0")
    if text in ("0", "-0") and share > 0:
        return "under 0.1%"
    return (
        "over 99.9%"
        if text == "100" and share < 1
        else f"{text.replace('-0', '0') if text == '-0' else text}%"
    )


def _between(bounds: Record, what: str) -> str:
    text = span(bounds["lower"], bounds["upper"])
    return (
        f"{what} lies between {text.replace(' to ', ' and ')}"
        if " to " in text
        else f"{what} is {text}"
    )


def conclusion(record: Record) -> str:
    return _of_precursor(record) if "verdict" in record else _of_risk(record)


def _of_risk(record: Record) -> str:
    name, point = f"{record['quantity']} of {record['target']}", figure(record["point"])
    unit = " per year" * (record["quantity"] == "frequency")
    if "cdf" not in record:
        if "point_bounds" in record:
            return f"{_between(record['point_bounds'], f'The {name}')}{unit}."
        return f"The {name} is {figure(record['point'], 6)}{unit}; no input is uncertain."
    last = max(record["quantiles"], key=lambda quantile: quantile["level"])
    quantile = _between(last, f"its {percent(last['level'])} quantile")
    return f"{_between(record['mean'], f'The mean {name}')}{unit}, and {quantile}; the point value is {point}."


def _of_precursor(record: Record) -> str:
    subject = "the conditional probability" if "initiator" in record else "the risk increase"
    point = f"its point value is {figure(record['point'])}"
    if record["verdict"] is None:
        return f"No verdict: {subject} was not bounded; {point}."
    first = record["exceedance"][0]
    threshold = figure(first["threshold"])
    opening = {
        "precursor": "A precursor",
        "not-precursor": "Not a precursor",
        "undecided": "Undecided",
    }
    if "cdf" not in record and "point_bounds" not in record:
        side = "above" if record["point_exceeds"] else "not above"
        return f"{opening[record['verdict']]}: {subject} is {figure(record['point'])}, which is {side} {threshold}."
    belief, plausibility = percent(first["belief"]), percent(first["plausibility"])
    chance = {
        "precursor": f"at least {belief}",
        "not-precursor": f"at most {plausibility}",
        "undecided": f"between {belief} (belief) and {plausibility} (plausibility)",
    }[record["verdict"]]
    if belief == plausibility:
        chance = belief
    return f"{opening[record['verdict']]}: the probability that {subject} exceeds {threshold} is {chance}; {point}."
