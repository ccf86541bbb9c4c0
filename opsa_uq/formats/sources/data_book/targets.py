"""What a data book's row is read against: the model's own quantity, unit and value."""

from __future__ import annotations

import math
from typing import NamedTuple

from opsa_uq.durations import HOURS_PER_YEAR

#: The hours in each of MEF's units of a rate, and of a time.
RATE_UNITS = {"hours-1": 1.0, "years-1": HOURS_PER_YEAR, "fit": 1e9}
TIME_UNITS = {"hours": 1.0, "years": HOURS_PER_YEAR}


class Target(NamedTuple):
    """What the model says about the number that a row names."""

    #: As in `Context.quantity`.
    quantity: str
    #: MEF's name for its unit, if the model shows it.
    unit: str = ""
    value: float | None = None
    #: The rate that it is computed from.
    rate: Target | None = None
    #: The other numbers in that formula.
    times: tuple[float, ...] = ()
    is_event: bool = False


def apart(first: float | None, second: float | None) -> float:
    """The factor between two numbers; infinite unless both are positive."""
    if not first or not second or first < 0 or second < 0:
        return math.inf
    return max(first / second, second / first)
