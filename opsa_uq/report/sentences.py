"""Numbers as they are written in sentences and tables."""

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
        return f"{value:.{max(digits, len(str(round(abs(value)))))}g}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}"


def point_figure(record: Record, key: str = "point", digits: int = 3) -> str:
    """A record's `point`, `baseline` or `conditional`, to no more digits than are known."""
    value, bounds = record.get(key), record.get(f"{key}_bounds")
    # Dependence also gives `point_bounds`, and the point is then that of independent events.
    enclosed = "method" not in record or record["method"].get("logic") == "enclosure"
    if not bounds or (key == "point" and not enclosed):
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
