"""Checks a row's numbers against each other, allowing for how they were rounded."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any, NamedTuple

from opsa_uq.errors import InputError
from opsa_uq.formats.sources.data_book.families import Member
from opsa_uq.formats.sources.data_book.headings import level_of
from opsa_uq.formats.sources.data_book.numbers import Number
from opsa_uq.formats.sources.data_book.targets import apart

#: A number that is this many times off, beyond rounding, contradicts its row. Less is a warning.
CONTRADICTION = 2
#: A low percentile moves a great deal with the shape, and little depends on it.
_LOW_CONTRADICTION = 10
SLACK = 1.02
_MOST_ROUNDING = 0.1


class Reading(NamedTuple):
    """One way to read a row: the entry's keys, and how the numbers in `used` give them."""

    keys: dict[str, Any]
    used: tuple[str, ...]
    member: Callable[..., Member]
    #: What to tell the analyst if this reading is taken.
    remark: str = ""


def same_within_rounding(first: Number, second: Number) -> bool:
    slack = max(first.rounding, second.rounding) * SLACK + 1e-12
    return math.isclose(first.value, second.value, rel_tol=min(slack, _MOST_ROUNDING))


def both_give(first: Number, second: Number, key: str) -> InputError:
    return InputError(
        f"the columns '{first.header}' and '{second.header}' both give '{key}', and they differ"
    )


def merge(numbers: dict[str, Number], key: str, number: Number) -> None:
    """Two columns may give one key if they agree. The one with more digits is kept."""
    kept = numbers.setdefault(key, number)
    if not same_within_rounding(kept, number):
        raise both_give(kept, number, key)
    numbers[key] = min(kept, number, key=lambda each: each.rounding)


class RowNumbers:
    """One row's numbers by key, in the model's unit."""

    def __init__(
        self, numbers: Mapping[str, Number], model_value: float | None, warn: Callable[[str], None]
    ) -> None:
        self._numbers = dict(numbers)
        self._model_value = model_value
        self._warn = warn

    def _values(self) -> dict[str, float]:
        return {key: number.value for key, number in self._numbers.items()}

    def _has(self, *keys: str) -> bool:
        return all(key in self._numbers for key in keys)

    def _levels(self) -> list[str]:
        return sorted(filter(level_of, self._numbers), key=float)

    def _rename(self, old: str, new: str) -> None:
        if number := self._numbers.pop(old, None):
            merge(self._numbers, new, number)

    def _listed(self, keys: Any) -> str:
        numbers = [self._numbers[key] for key in dict.fromkeys(keys)]
        return " with ".join(f"'{number.header}' {number.value:g}" for number in numbers)

    def _best(self, readings: list[Reading], *, point: bool = False) -> dict[str, Any]:
        """The first reading that the other numbers bear out, or else the nearest."""
        judged = []
        for reading in readings:
            judged.append((self._gaps(reading), reading))
            if not judged[-1][0]:
                break
        gaps, reading = min(judged, key=lambda pair: sum(math.log(g) for g, *_ in pair[0]))
        for gap, key, computed in sorted(gaps, reverse=True):
            limit = _LOW_CONTRADICTION if (level_of(key) or 1) < 0.5 else CONTRADICTION
            cause = (
                f"{self._listed([key])} does not agree with {self._listed(reading.used)}, "
                f"which would make it {computed:.3g}"
            )
            if gap > limit and key != "estimate":
                raise InputError(f"{cause}; correct the row, or empty the cells that are wrong")
            self._warn(f"{cause}; the distribution follows the latter")
        if reading.remark:
            self._warn(reading.remark)
        values = self._values()
        stated = [values[key] for key in ("estimate", "mean", "median") if key in values]
        return {**reading.keys, "estimate": stated[0]} if point and stated else reading.keys

    def _gaps(self, reading: Reading) -> list[tuple[float, str, float]]:
        """Each number that disagrees: by what factor beyond rounding, and what it should be."""
        used = [self._numbers[key] for key in reading.used]
        gaps = []
        for key, number in self._numbers.items():
            if key in reading.used and not level_of(key):
                continue
            if not level_of(key) and key not in (
                "estimate",
                "mean",
                "median",
                "sd",
                "error-factor",
            ):
                raise InputError(f"this kind of distribution has no '{number.header}'")
            # A point value may be the mean, the median or something near them.
            asked = ("mean", "median") if key == "estimate" else (key,)
            slack = 10 if key == "estimate" else SLACK + number.rounding
            try:
                exact = reading.member(*(each.value for each in used))
                computed = [value for each in asked for value in exact.statistic(each)]
            except (ValueError, ArithmeticError):
                raise InputError(f"no distribution has {self._listed(reading.used)}") from None
            gap = min(_distance(number.value, value, value) for value in computed)
            if gap > slack:
                gap = min(gap, _gap_after_rounding(reading, used, asked[0], number.value))
            if gap > slack:
                gaps.append((gap / slack, key, computed[0]))
        return gaps


def _gap_after_rounding(reading: Reading, used: list[Number], key: str, value: float) -> float:
    corners = product(
        *(
            [n.value * (1 + side * min(n.rounding, _MOST_ROUNDING)) for side in (-1, 1)]
            for n in used
        )
    )
    try:
        found = [reading.member(*corner).statistic(key)[0] for corner in corners]
    except (ValueError, ArithmeticError):
        return math.inf
    return _distance(value, min(found), max(found))


def _distance(value: float, low: float, high: float) -> float:
    nearest = min(max(value, low), high) if low <= high else math.inf
    return 1.0 if nearest == value else apart(abs(value), nearest * math.copysign(1, value))
