"""Units as data books spell them: per demand or per some time, and with a scale."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from opsa_uq.durations import HOURS_PER_YEAR

DEMAND, TIME = "demand", "time"


class Unit(NamedTuple):
    text: str = ""
    #: `DEMAND`, `TIME`, or "" where it is only a scale.
    per: str = ""
    #: The length of the time; None for a rate in the model's own unit.
    hours: float | None = None
    #: What its numbers are multiplied by, such as 1e-6 for "per million hours".
    scale: float = 1.0
    #: Whether it lacks a "per", so that "h" may be the unit of a length of time.
    is_bare: bool = False
    #: Whether it was stated for this very number. A title or a header's wording only suggests.
    is_firm: bool = True


_RAISED = re.compile(r"[\u207a\u207b]?[\u2070\u00b9\u00b2\u00b3\u2074-\u2079]+")
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00d7": "x", "\u2044": "/", "\u2215": "/"})
_HOURS = {
    r"h|hrs?|hours?": 1.0,
    r"y|yrs?|years?|annum|r-?c?-?r?yr?s?|cy|(?<=/)a": HOURS_PER_YEAR,
    r"days?": 24.0,
    r"weeks?|wk": 168.0,
    r"months?|mo": HOURS_PER_YEAR / 12,
    r"minutes?|mins?": 1 / 60,
    r"seconds?|secs?|(?<=/)s": 1 / 3600,
}
_DEMANDS = r"d|dem|dmd|demands?|cycles?|starts?|challenges?|actuations?|trials?"
_COUNTS = {"thousand": 1e3, "million": 1e6, "mio": 1e6, "billion": 1e9}
_SCALE = r"(?:[x*] ?)?(?:10 ?\^? ?|(?:1(?:\.0*)?)?e)(?P<power>-\d\d?)|(?P<part>%|per ?cent|ppm)"
_COUNT = (
    rf"(?:10 ?\^ ?|(?:1(?:\.0*)?)?e)\+?\d\d?|[1-9]\d{{0,9}}(?:[, ]000){{0,3}}|{'|'.join(_COUNTS)}"
)
_CLOCK = r"reactor|rx|critical|crit|calendar|cal|operating|op|run|running|standby|plant|shutdown"
_TIMES = "|".join(f"(?P<time{at}>{words})" for at, words in enumerate(_HOURS))
_UNIT = re.compile(
    rf"(?:(?:{_SCALE}) ?)?"
    r"(?:(?:failures?|events?|occurrences?|f|1)? ?(?P<per>per ?|/ ?|on (?=dem)))?"
    rf"(?:(?P<count>{_COUNT}) ?)?(?:(?:{_CLOCK})[ .-]*){{0,2}}"
    rf"(?:{_TIMES}|(?P<demand>{_DEMANDS}))(?P<inverse> ?\^? ?-1)?"
)
_ONLY_SCALE = re.compile(_SCALE)
_WORDS = {
    **dict.fromkeys(("fit", "fits"), "1e-9/h"),
    **dict.fromkeys(("fpmh", "pmh"), "1e-6/h"),
    **dict.fromkeys(("yearly", "annual", "annually", "p.a"), "/y"),
    **dict.fromkeys(("probability", "prob", "pfd", "unavailability"), "/d"),
    "hourly": "/h", "daily": "/day", "weekly": "/week", "monthly": "/month",
}  # fmt: skip
_NO_UNIT = ("dimensionless", "unitless", "none", "fraction", "-", "--", "float")
#: What the wording of a header or a cell suggests, where no unit is stated.
SUGGESTED = {
    "probability": Unit("probability", DEMAND, is_firm=False),
    "rate": Unit("rate", TIME),
    "frequency": Unit("frequency", TIME, HOURS_PER_YEAR, is_firm=False),
}
_LEAD = re.compile(
    r"(?:units? ?[:=]|in units of|in|(?:failure )?(?:rate|frequency|probability),?) "
)
_IN_PROSE = re.compile(
    r"\bper\b|/|%|\bfits?\b|\bfpmh\b|\bpercent\b|\b(?:hourly|yearly|annual)(?= (?:fail|rate|freq))"
    r"|(?<![\w.])(?:x ?)?(?:10\^|1e)-|\b(?:h|hr|y|yr)\^?-1"
)


def plain_signs(text: str) -> str:
    """In lower case and ASCII signs. Raised digits follow a "^", or they would join the others."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", _RAISED.sub(r"^\g<0>", text)).translate(_SIGNS)
    return " ".join(text.lower().split())


@lru_cache(maxsize=4096)
def unit_of(text: str) -> Unit | None:
    """None for text that is not wholly one unit."""
    words = " ".join(re.sub(r"[()\[\]]", " ", plain_signs(text[:80])).split()).rstrip(".")
    if words in _NO_UNIT:
        return Unit(text)
    if words.removeprefix("failure ") in ("rate", "frequency"):
        return SUGGESTED[words.removeprefix("failure ")]._replace(text=text)
    if lead := _LEAD.match(words):
        words = words[lead.end() :]
    words = _WORDS.get(words, words)
    match = _UNIT.fullmatch(words) or _ONLY_SCALE.fullmatch(words)
    if match is None:
        return None
    found = match.groupdict()
    scale = float(f"1e{found['power'] or 0}") * {None: 1, "ppm": 1e-6}.get(found["part"], 0.01)
    if match.re is _ONLY_SCALE:
        return Unit(text, scale=scale)
    is_bare, count = not (found["per"] or found["inverse"]), _count(found["count"])
    # "24 h" is a length of time, where "1E6 h" is a rate's unit.
    if is_bare and found["count"] and (count < 1000 or not f"{count:e}".startswith("1.000")):
        return None
    hours = next((n for at, n in enumerate(_HOURS.values()) if found[f"time{at}"]), None)
    return Unit(text, TIME if hours else DEMAND, hours, scale / count, is_bare)


def _count(text: str | None) -> float:
    if text is None or text in _COUNTS:
        return _COUNTS.get(text or "", 1.0)
    return float(re.sub(r"^(?:10\^|e)", "1e", re.sub("[ ,]", "", text)))


def units_of(text: str) -> tuple[Unit, ...]:
    """One unit, or the several that "per demand or per hour" leaves open. Else none."""
    if unit := unit_of(text):
        return (unit,)
    words = plain_signs(text[:80]).strip("()[] ")
    for mark in (r" or |[,;] ?", r"(?<=[a-z]) ?/"):
        found = [unit_of(part) for part in re.split(mark, words)]
        if all(found) and {unit.per for unit in found if unit} == {DEMAND, TIME}:
            return tuple(unit for unit in found if unit)
    parts = [unit_of(part) for part in re.split(r"[,;] ?|\) ?\(", words)]
    if len(parts) == 2 and parts[0] and parts[1] and bool(parts[0].per) != bool(parts[1].per):
        base = parts[0] if parts[0].per else parts[1]
        return (base._replace(text=text, scale=parts[0].scale * parts[1].scale),)
    return ()


def units_in(prose: str) -> tuple[Unit, ...]:
    """The units that a title or a note mentions, as suggestions."""
    text = plain_signs(prose[:400])
    found: dict[tuple[object, ...], Unit] = {}
    done = 0
    for mark in _IN_PROSE.finditer(text):
        start, before = mark.start(), text[: mark.start()].rstrip()
        if start < done or (mark[0] in ("%", "percent") and not before.endswith(("in", "(", ":"))):
            continue
        if mark[0].startswith("fit") and "FIT" not in prose:
            continue
        if mark[0] == "/" and re.search(r"(?<!failure)(?<!event)(?<![a-z]s)(?<=[a-z])$", before):
            continue
        ends = [end.end() for end in re.finditer(r"\w\b|%", text[start : start + 50])]
        for end in reversed(ends):
            if unit := unit_of(text[start : start + end]):
                found.setdefault(unit[1:4], unit._replace(is_firm=False))
                done = start + end
                break
    if not found and (stated := re.search(r"\bunits? ?[:=] ?(.+)", text)):
        return tuple(unit._replace(is_firm=False) for unit in units_of(stated[1]))
    return tuple(found.values())


def has_time_or_scale(text: str) -> bool:
    pattern = r"\b(?:h|hrs?|hours?|y|yrs?|years?)\b|10\^|\de[-+]?\d"
    return bool(re.search(pattern, plain_signs(text[:80])))


def looks_like_unit(text: str) -> bool:
    return has_time_or_scale(text) or bool(re.search(r"\bper\b|/ ?[a-z]", plain_signs(text[:80])))
