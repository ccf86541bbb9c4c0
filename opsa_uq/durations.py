"""Durations as users write them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from opsa_uq.errors import InputError, Location

HOURS_PER_YEAR = 8760.0
_HOURS_PER_UNIT = {"": 1.0, "h": 1.0, "d": 24.0, "y": HOURS_PER_YEAR}
_DURATION = re.compile(r"\s*(\d++\.?\d*(?:e[-+]?\d+)?|\.\d+(?:e[-+]?\d+)?)\s*([hdy]?)\s*")


def hours(duration: str | float, what: str = "duration", where: Location | None = None) -> float:
    """Read "72h", "3d", "1y" or a bare number of hours; the result is finite and not negative."""
    match = _DURATION.fullmatch(str(duration).lower())
    value = float(match[1]) * _HOURS_PER_UNIT[match[2]] if match else float("inf")
    if value == float("inf"):
        raise InputError(
            f"{what} '{duration}' is not a length of time; write it like 72h, 3d or 1y", where
        )
    return value


def in_hours(entry: Any) -> Any:
    """An entry that describes a duration, with hours in place of each text such as "3d"."""
    if isinstance(entry, Mapping):
        return {key: in_hours(value) for key, value in entry.items()}
    if isinstance(entry, list):
        return [in_hours(item) for item in entry]
    return hours(entry) if isinstance(entry, str) and _DURATION.fullmatch(entry.lower()) else entry
