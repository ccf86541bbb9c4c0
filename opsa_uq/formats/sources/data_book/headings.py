"""What the words above a column say about it: its key, and its numbers' quantity and unit."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from opsa_uq.formats.sources.data_book.units import SUGGESTED, Unit, plain_signs, units_in, units_of
from opsa_uq.formats.sources.entries import POINT_KEYS
from opsa_uq.formats.sources.kinds import keys_of
from opsa_uq.hooks.registry import Registry

EVIDENCE_COLUMNS = ("failures", "demands", "hours")
TEXT_KEYS = ("name", "kind", "group", "shared", "label", "note")
MISSION_TIME = "mission-time"
# The keys of columns that no kind has. A percentile's key is its level, such as "0.95".
UNKNOWN, UNIT, EXPOSURE, SPREAD = "(unknown)", "(unit)", "(exposure)", "(spread)"
VARIANCE, OTHER_TIME, STATISTIC, FORMULA = "(variance)", "(time)", "(statistic)", "(formula)"
#: Those that hold words, and those that hold a length of time.
WORDS = (UNKNOWN, UNIT, STATISTIC, FORMULA)
TIMES = (MISSION_TIME, OTHER_TIME)

#: Headers of the names' column. If a table has several, the first of these is used.
NAME_HEADERS = (
    "name", "basic event", "basic event name", "basic event id", "event name", "event id", "event",
    "be", "be name", "parameter name", "parameter", "initiating event", "initiator", "input", "id",
    "identifier", "label", "be id", "parameter id", "basic events", "event code", "ie", "template",
    "template name", "template event", "component failure mode", "designator", "code", "type code",
    "tag", "component id", "component", "failure mode",
)  # fmt: skip
SYNONYMS = {
    "kind": (
        "distribution", "distribution type", "dist", "distr", "uncertainty type",
        "uncertainty kind", "UdT",
    ),
    "estimate": ("point estimate", "point value", "best estimate", "nominal", "nominal value"),
    "mean": ("average", "avg", "expected value"),
    "error-factor": ("EF", "EF95", "err factor", "range factor", "uncertainty factor"),
    "lower": ("lower bound", "lower limit", "low", "min", "minimum", "LB"),
    "upper": ("upper bound", "upper limit", "high", "max", "maximum", "UB"),
    "sd": ("standard deviation", "std dev", "stdev", "std"),
    "alpha": ("a", "alfa", "parameter 1", "param 1", "par 1"),
    "beta": ("b", "parameter 2", "param 2", "par 2", "rate parameter", "inverse scale"),
    "scale": ("theta",),
    "mode": ("most likely",),
    "group": ("correlation class", "correlation group", "corr class", "UdC"),
    "failures": ("number of events", "no of events", "events", "failure count"),
    "hours": ("exposure hours", "operating hours", "run hours", "running hours"),
    "note": ("notes",),
    MISSION_TIME: ("mission", "Tm", "mission duration", "time", "duration", "run time", "T"),
    UNIT: ("unit", "units", "d or h", "h or d", "d/h", "h/d", "per", "uom", "unit of measure"),
    EXPOSURE: (
        "demands or hours", "hours or demands", "demands/hours", "hours/demands", "exposure",
        "exposure time", "operating time", "critical years", "reactor years",
        "reactor critical years",
    ),
    SPREAD: ("UdValue", "uncertainty value", "uncertainty parameter", "distribution parameter"),
    VARIANCE: ("variance", "var"),
    OTHER_TIME: (
        "tau", "test interval", "test period", "surveillance interval", "repair time", "MTTR",
        "mean time to repair", "TI",
    ),
    FORMULA: ("FdT", "calc type", "calculation type"),
}  # fmt: skip
_QUANTITIES = {
    **dict.fromkeys(("probability", "prob", "unavailability", "pfd", "hep"), "probability"),
    **dict.fromkeys(("rate", "rates", "lambda"), "rate"),
    **dict.fromkeys(("frequency", "freq", "frequencies"), "frequency"),
}
_STAGES = {
    "prior": "prior",
    **dict.fromkeys(("posterior", "post", "updated"), "posterior"),
    "rounded": "rounded",
}
_FILLERS = frozenset((
    "failure", "parameter", "parameters", "param", "of", "the", "or", "and", "number", "no", "type",
    "percentile", "percentiles", "quantile", "bound", "confidence", "lognormal", "gamma", "calc",
    "calculated", "industry", "generic", "uncertainty", "event", "values", "data", "ie", "total",
))  # fmt: skip
_GREEK = {"\u03b1": "alpha", "\u03b2": "beta", "\u03bb": "lambda", "\u03bc": "mu"}
_GREEK |= {"\u03c3": "sigma", "\u03b8": "theta", "\u03c4": "tau", "\u00df": "beta"}
_SPELLED = str.maketrans({letter: f" {word} " for letter, word in _GREEK.items()} | {"_": " "})
_BRACKETS = re.compile(r"[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]")
_FOOTNOTE = re.compile(r"(?:see )?notes? ?\w{0,2}(?:, ?\w)*|[a-c1-9]|95/50|(?:95th|p95) ?/ ?median")
_PERCENTILE = re.compile(
    r"(?<![\w.^-])(?:(\d\d?(?:[.,]\d)?) ?(?:th|st|nd|rd|%) ?(?:%?-?t?ile|pctl?|perc\b|%)?"
    r"|[pq] ?(0?5|01|10|25|50|75|9[059]|2\.5|97\.5)\b|(?:[pq] ?)?(0[.,]\d{1,3})\b|(5|50|95)\b)"
)
#: Where a unit may start in a header without brackets, such as "Mean per year".
_UNIT_START = re.compile(r"(?<=[ ,])(?=\S)|(?<=[a-z])(?=[/%])")
_OF_A_UNIT = re.compile(r"\bper\b|10\^|\de[-+]?\d|^[(\[]?1?/")
#: Pairs of keys that one header may name, with the one that it means.
_SAME = {("alpha", "shape"): "alpha", ("beta", "scale"): "beta", ("beta", "shape"): "beta"}


class Heading(NamedTuple):
    key: str
    text: str
    #: Several if the header leaves the choice to each row.
    units: tuple[Unit, ...] = ()
    #: "probability", "rate" or "frequency", if its wording says so.
    quantity: str = ""
    #: "prior", "posterior" or "rounded".
    stage: str = ""
    #: A remark that was not understood, and may be a unit.
    remark: str = ""
    #: Whether it is spelled as in a study file.
    is_literal: bool = False
    #: Whether its unit or quantity is that of a heading over several columns.
    is_under: bool = False


def squeezed(text: str) -> str:
    return re.sub(r"[\s_.:*#-]", "", unicodedata.normalize("NFKC", text)).casefold()


def level_of(key: str) -> float | None:
    return float(key) if re.fullmatch(r"0\.\d+", key) else None


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", _tidied(text))


def _tidied(text: str) -> str:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text[:200])
    text = " ".join(plain_signs(text).translate(_SPELLED).split())
    return re.sub(r"(?:[*\u2020\u2021:]+|(?<=[a-z)])\^\d)$", "", text)


_NAME_RANKS = {squeezed(header): rank for rank, header in enumerate(NAME_HEADERS)}


def name_rank(text: str) -> int | None:
    """How good a header this is for the names, the lowest best; None if it is not one."""
    return _NAME_RANKS.get(squeezed(_BRACKETS.sub("", _tidied(text))))


class Vocabulary:
    """The headers that are understood, which include the keys of every plugin's kinds."""

    def __init__(self, registry: Registry) -> None:
        keys = [key for kind in registry.kinds for key in keys_of(kind, registry)]
        self._literal = {*TEXT_KEYS, *POINT_KEYS, *EVIDENCE_COLUMNS, MISSION_TIME, *keys}
        self._keys = {squeezed(word): key for key, words in SYNONYMS.items() for word in words}
        self._keys |= {squeezed(key): key for key in self._literal - {"name"}}
        self.read = cache(self._read)

    def of_column(self, own: Sequence[str], groups: Sequence[str]) -> Heading:
        """`own` are this column's header cells, from the top. `groups` span others too."""
        joined = " ".join(own)
        heading = self.read(joined)
        if heading.key == UNKNOWN or heading.remark:
            known = [at for at, part in enumerate(own) if self.read(part).key != UNKNOWN]
            if known:
                heading, below = self.read(own[known[-1]]), own[known[-1] + 1 :]
                heading = self._with_remarks(heading, below)._replace(text=joined)
                groups = [*groups, *own[: known[-1]]]
            elif groups and (wider := self.read(f"{groups[-1]} {joined}")).key != UNKNOWN:
                heading = wider
        for group in reversed(groups):
            above, units = self.read(group), units_of(group) or units_in(group)
            quantities = {_QUANTITIES[word] for word in words_of(group) if word in _QUANTITIES}
            stages = [_STAGES[word] for word in words_of(group) if word in _STAGES]
            odd = above.remark if above.key in POINT_KEYS else ""
            if not units and _OF_A_UNIT.search(plain_signs(group)):
                odd = group
            if heading.quantity == "probability" and any(unit.hours for unit in units):
                units = ()
            heading = heading._replace(
                is_under=heading.is_under or not (heading.units or heading.quantity),
                units=heading.units or tuple(unit._replace(is_firm=True) for unit in units),
                quantity=heading.quantity or (quantities.pop() if len(quantities) == 1 else ""),
                stage=heading.stage or "".join(stages[:1]),
                remark=heading.remark or odd,
            )
        return heading

    def _read(self, text: str) -> Heading:
        if text in self._literal and text != "name":
            return Heading(text, text, is_literal=True)
        tidy = _tidied(text)
        remarks = [remark.strip() for remark in _BRACKETS.findall(tidy)]
        stem = " ".join(_BRACKETS.sub(" ", tidy).split())
        heading = self._with_unit(stem)
        # A remark may be a part of the wording, as in "Upper (95%)".
        words = [r for r in remarks if not (units_of(r) or _FOOTNOTE.fullmatch(r))]
        for wording in (" ".join([stem, *words]), " ".join([*words, stem])) if words else ():
            if (whole := self._with_unit(wording)).key != UNKNOWN:
                heading, remarks = whole, [r for r in remarks if r not in words]
                break
        heading = self._with_remarks(heading, remarks)
        return heading._replace(text=" ".join(text.split()))

    def _with_remarks(self, heading: Heading, remarks: Sequence[str]) -> Heading:
        for remark in remarks:
            units = units_of(" ; ".join([*(unit.text for unit in heading.units), remark]))
            if not units and [u[1:4] for u in units_of(remark)] == [u[1:4] for u in heading.units]:
                units = heading.units
            if units:
                heading = heading._replace(units=units)
            elif remark and not _FOOTNOTE.fullmatch(_tidied(remark).strip("()[]")):
                heading = heading._replace(remark=remark)
        return heading

    def _with_unit(self, stem: str) -> Heading:
        if (whole := self._of_words(stem)).key != UNKNOWN or units_of(stem):
            return whole
        first, _, rest = stem.partition(" ")
        splits = [(stem[: at.end()], stem[at.end() :]) for at in _UNIT_START.finditer(stem)]
        for words, unit in [*splits, (rest, first)]:
            if (units := units_of(unit)) and (heading := self._of_words(words)).key != UNKNOWN:
                return heading._replace(units=units)
        return whole

    def _of_words(self, text: str) -> Heading:
        unknown = Heading(UNKNOWN, text)
        if "failure mode" in text:
            return unknown
        if squeezed(text) in self._keys:
            key = self._keys[squeezed(text)]
            years = units_of("years") if key == EXPOSURE and "years" in text else ()
            return Heading(key, text, years, "rate" if key == "beta" and len(text) > 11 else "")
        keys, quantities, stage = [], set(), ""
        if match := _PERCENTILE.search(text):
            number = float(match[match.lastindex or 0].replace(",", "."))
            level = round(number if match[3] else number / 100, 6)
            if not 0 < level < 1:
                return unknown
            keys.append("median" if level == 0.5 else str(level))
            text = f"{text[: match.start()]} {text[match.end() :]}"
        words = re.findall(r"[^\W_]+|%", text.replace("industry-average", "industry"))
        # Beside other words, this is not the key of a list of values.
        words = [word for word in words if word != "values"] or words
        while words:
            size = next((n for n in (4, 3, 2) if "".join(words[:n]) in self._keys), 1)
            word, words = "".join(words[:size]), words[size:]
            if word in _QUANTITIES:
                quantities.add(_QUANTITIES[word])
            elif word in _STAGES:
                stage = _STAGES[word]
            elif word in self._keys and word not in ("per", "t"):
                keys.append(self._keys[word])
            elif word not in _FILLERS:
                return unknown
        key = _one_key(keys) if keys else "estimate" if quantities else UNKNOWN
        if key in POINT_KEYS and text.endswith("type"):
            return unknown
        return Heading(key, text, (), quantities.pop() if len(quantities) == 1 else "", stage)


def _one_key(keys: list[str]) -> str:
    """What a header means that has several known words, such as "Distribution shape (alpha)"."""
    keys = list(dict.fromkeys(keys))
    for vague in ("value", "kind", "estimate", SPREAD):
        if vague in keys and len(keys) > 1:
            keys.remove(vague)
    if len(keys) == 1:
        return keys[0]
    if keys == ["beta", "alpha"] or set(keys) == {"error-factor", "0.95"}:
        return "alpha" if "alpha" in keys else "error-factor"
    if len(keys) == 2 and level_of(min(keys)) and max(keys) in ("lower", "upper"):
        return min(keys)
    return _SAME.get((min(keys), max(keys)), UNKNOWN) if len(keys) == 2 else UNKNOWN


def suggested_unit(heading: Heading) -> Unit | None:
    unit = SUGGESTED.get(heading.quantity)
    return unit and unit._replace(text=heading.text)
