"""Dates as people type them. One that can be read in two ways is refused."""

from __future__ import annotations

import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import TypeVar

from dateutil import parser

from opsa_uq.errors import InputError, Location

Key = TypeVar("Key")
_NUMERIC = re.compile(r"(?<![\d:./-])(\d{1,4})([/.-]) ?(\d{1,2})\2 ?(\d{1,4})(?![\d:])\.?")
_ZONE = re.compile(r"(?:\s*(?:z|utc|gmt)|(?<=:\d\d)\s*([-+]\d\d:?\d\d))$", re.IGNORECASE)
_CLOCK = re.compile(r"\d:\d\d|\d\s*[ap]\.?m\b", re.IGNORECASE)
_END_OF_DAY = re.compile(r"(?<![\d:])24:00(:00)?(?![\d:])")
_NAMED_MONTH = re.compile(r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.I)
#: Where the year, the month and the day stand among three numbers.
_ORDERS = {"day first": (2, 1, 0), "month first": (2, 0, 1), "year first": (0, 1, 2)}
_SPELL_IT = "write it like 2024-03-04 08:00 or 4 Mar 2024 08:00"


def is_date(text: str) -> bool:
    return bool(_NUMERIC.search(text) or _NAMED_MONTH.search(text))


def has_clock(text: str) -> bool:
    return bool(_CLOCK.search(text))


def read_dates(cells: Mapping[Key, tuple[str, Location]]) -> dict[Key, datetime]:
    """The dates of one table, which are all in one order: a 13th tells it for the rest."""
    readings = {key: _readings(text, where) for key, (text, where) in cells.items()}
    orders = set(_ORDERS)
    for key, own in readings.items():
        if not (orders := orders & own.keys()):
            text, where = cells[key]
            raise InputError(
                f"'{text}' has its day and month in another order than the dates before it; "
                + _SPELL_IT,
                where,
            )
    found: dict[Key, datetime] = {}
    for key, own in readings.items():
        (text, where), dates = cells[key], sorted({own[order] for order in orders})
        if len(dates) > 1:
            meanings = " or ".join(f"{x.day} {x:%B %Y}" for x in dates)
            raise InputError(f"the date '{text}' may be {meanings}; {_SPELL_IT}", where)
        found[key] = dates[0]
        if (dates[0].tzinfo is None) != (next(iter(found.values())).tzinfo is None):
            raise InputError(f"'{text}': give every date a time zone, or none of them", where)
    return found


def _readings(text: str, where: Location) -> dict[str, datetime]:
    """The date under each order of day, month and year that it fits."""
    found = {}
    numbers = _NUMERIC.search(text)
    for order, places in _ORDERS.items():
        spelled = text
        if numbers:
            parts = numbers[1], numbers[3], numbers[4]
            year, month, day = (
                parts[at] for at in (_ORDERS["year first"] if len(parts[0]) == 4 else places)
            )
            if len(year) not in (2, 4) or len(day) > 2 or not 1 <= int(month) <= 12:
                continue
            iso = f"{'20' + year if len(year) == 2 else year}-{month:0>2}-{day:0>2}"
            spelled = text[: numbers.start()] + iso + text[numbers.end() :]
        if date := _parsed(spelled):
            found[order] = date
    if not found:
        raise InputError(f"'{text}' is not a whole date, with its year; {_SPELL_IT}", where)
    return found


def _parsed(text: str) -> datetime | None:
    zone = _ZONE.search(text)
    text, past_midnight = _END_OF_DAY.subn("00:00", text[: zone.start()] if zone else text)

    # The library would take any other short word in capitals for a zone, and may then ignore it.
    def refuse(name: str | None, offset: int | None) -> None:
        if name or offset is not None:
            raise ValueError(name)

    try:
        # What the text leaves out comes from the default, and so differs between the two.
        first, second = (
            parser.parse(text, default=default, tzinfos=refuse, dayfirst=False)
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
        )
        if zone:
            first = first.replace(tzinfo=datetime.strptime(zone[1] or "Z", "%z").tzinfo)
        if first.date() != second.date() or first.year < 1900:
            return None
        return first + timedelta(days=past_midnight)
    except (ValueError, OverflowError):
        return None
