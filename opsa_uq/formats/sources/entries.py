"""What one source says: tables of keys that remember where each key was written."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from opsa_uq.errors import InputError, Location, suggestion

FORMAT = 1
SETTINGS = ("epistemic", "objective-default", "rules", "relax", "transform")
SYSTEM_LISTS = ("group", "objective", "condition", "case", "evidence", "prior")
STUDY_KEYS = ("format", *SETTINGS, "input", *SYSTEM_LISTS, "report")
#: The keys with which an entry gives its own point value.
POINT_KEYS = ("estimate", "mean", "median", "value")

#: The line of each table and key, by its path: ("input", 0, "kind").
Lines = Mapping[tuple[str | int, ...], int]


def finite_number(value: Any, key: str, where: Location | None) -> float:
    if isinstance(value, bool) or not isinstance(value, float | Real):
        raise InputError(f"'{key}' must be a number, not {value!r}", where)
    # The comparison also refuses NaN, and an integer too large for a float.
    if not (-1e308 < value < 1e308):  # type: ignore[operator]
        raise InputError(f"'{key}' must be a finite number, not {value}", where)
    return float(value)


def chosen(value: Any, key: str, choices: Collection[str], where: Location | None) -> str:
    """Check text against its choices, in any letter case. With no choices, any text will do."""
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"'{key}' must be text that is not empty, not {value!r}", where)
    if not choices or value in choices:
        return value
    for choice in choices:
        if choice.casefold() == value.strip().casefold():
            return choice
    hint = suggestion(value, choices) or f"; choose from {', '.join(choices)}"
    raise InputError(f"'{key}' cannot be '{value}'{hint}", where)


def same_number(first: float, second: float) -> bool:
    """Whether two numbers differ by no more than a spreadsheet's rounding to 15 digits."""
    return math.isclose(first, second, rel_tol=1e-14)


@dataclass(frozen=True, slots=True)
class Record:
    keys: Mapping[str, Any]
    where: Location
    lines: Mapping[str, int] = field(default_factory=dict)
    #: The lines of the tables inside this one, by their paths from here.
    inner: Lines = field(default_factory=dict)

    def at(self, key: str) -> Location:
        return Location(self.where.file, self.lines.get(key, self.where.line))

    def with_keys(self, keys: Mapping[str, Any]) -> Record:
        return Record(keys, self.where, self.lines)

    def without(self, *keys: str) -> Record:
        return self.with_keys({key: value for key, value in self.keys.items() if key not in keys})

    def allow(self, known: Collection[str], owner: str) -> None:
        for key in self.keys:
            if key not in known:
                hint = suggestion(str(key), known) or f"; its keys are {', '.join(known)}"
                if key in STUDY_KEYS and key in self.lines:
                    hint += f" (the study's own '{key}' goes above the first [[table]])"
                raise InputError(f"{owner} has no key '{key}'{hint}", self.at(key))

    def table(self, keys: Mapping[str, Any], *path: str | int) -> Record:
        """A table inside this one."""
        line = self.inner.get(path, self.inner.get(path[:1], self.where.line))
        own = {key: self.inner[*path, key] for key in keys if (*path, key) in self.inner}
        # Only a case has tables of its own, and a study may have thousands of entries.
        below = self.inner.items() if path[0] == "case" else ()
        inner = {at[len(path) :]: x for at, x in below if at[: len(path)] == path}
        return Record(keys, Location(self.where.file, line), own, inner)

    def tables(self, name: str, heading: str) -> list[Record]:
        items = self.keys.get(name, [])
        if not isinstance(items, list) or not all(isinstance(item, Mapping) for item in items):
            hint = "; one state for the whole model is 'objective-default'" * (name == "objective")
            raise InputError(
                f"'{name}' must be a list of tables, each headed [[{heading}]]{hint}", self.at(name)
            )
        return [self.table(item, name, index) for index, item in enumerate(items)]

    def get(self, key: str) -> Any:
        if key not in self.keys:
            raise InputError(f"the key '{key}' is missing", self.where)
        return self.keys[key]

    def text(self, key: str, choices: Collection[str] = ()) -> str:
        return chosen(self.get(key), key, choices, self.at(key))

    def number(self, key: str) -> float:
        return finite_number(self.get(key), key, self.at(key))

    def flag(self, key: str) -> bool:
        if not isinstance(self.get(key), bool):
            raise InputError(f"'{key}' must be true or false, not {self.keys[key]!r}", self.at(key))
        return self.keys[key]


@dataclass(frozen=True, slots=True, eq=False)
class Entry:
    """An `[[input]]` or its like. `record` has all its keys but `name`, `group` and `shared`."""

    name: str
    record: Record
    group: str | None = None
    #: Whether it is a data book's row, whose name may be a label or differ in letter case.
    is_row: bool = False

    @classmethod
    def of(cls, record: Record, *, is_row: bool = False) -> Entry:
        name = record.text("name")
        group = record.text("group") if "group" in record.keys else None
        if "shared" in record.keys and record.flag("shared"):
            if group is not None:
                raise InputError("give 'group' or 'shared', not both", record.at("shared"))
            group = f"shared:{name}"
        return cls(name, record.without("name", "group", "shared"), group, is_row)


@dataclass
class Source:
    """One study file, data book or Python mapping, or a model's own `uq-` attributes."""

    settings: Record
    entries: list[Entry] = field(default_factory=list)
    tables: dict[str, list[Record]] = field(default_factory=dict)
    report: Record | None = None


def study_source(document: Mapping[str, Any], file: str, lines: Lines) -> Source:
    """Split a whole study into its settings, entries and other tables."""
    own = {key: lines[(key,)] for key in document if (key,) in lines}
    study = Record(document, Location(file), own, lines)
    study.allow(STUDY_KEYS, "a study")
    if "format" in document and study.number("format") != FORMAT:
        raise InputError(
            f"this version of opsa-uq reads format {FORMAT}, not {document['format']}",
            study.at("format"),
        )
    tables = {name: study.tables(name, name) for name in ("input", *SYSTEM_LISTS)}
    entries = [Entry.of(item) for item in tables.pop("input")]
    if not isinstance(report := document.get("report", {}), Mapping):
        raise InputError("'report' must be one table, headed [report]", study.at("report"))
    settings = study.without("format", "input", "report", *SYSTEM_LISTS)
    return Source(settings, entries, tables, study.table(report, "report"))
