"""Decides which entry speaks for each subject."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fnmatch import translate
from functools import cached_property, partial
from typing import TYPE_CHECKING, TypeGuard

from opsa_uq.attach.frequencies import may_be_frequency
from opsa_uq.attach.near_names import NearNames
from opsa_uq.attach.rates import RATE_KEYS, Targets
from opsa_uq.attach.subjects import Survey
from opsa_uq.errors import InputError, suggestion
from opsa_uq.formats.sources.entries import Entry, Record, Source, same_number
from opsa_uq.hooks.registry import Registry
from opsa_uq.model.study import Subject, aliased
from opsa_uq.notices import Notices, listing

if TYPE_CHECKING:
    from opsa_uq.formats.sources.data_book.reading import BookRow


@dataclass(frozen=True, slots=True)
class Claim:
    """What the sources together say about one subject. `record` may still lack a `kind`."""

    record: Record
    group: str | None
    entry: Entry
    by_glob: bool


def glob_matches(pattern: str, names: Iterable[str], *, any_case: bool = False) -> list[str]:
    if not any(mark in pattern for mark in "*?["):
        return []
    return list(filter(re.compile(translate(pattern), re.IGNORECASE * any_case).match, names))


def only_gives_value(record: Record) -> bool:
    return len(record.keys) == 1 and next(iter(record.keys)) in ("estimate", "mean", "value")


def _is_row(entry: Entry) -> TypeGuard[BookRow]:
    """Without importing the reader of data books, which most runs do not need."""
    return entry.is_row


def _loose(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).split()).casefold()


def _without_repeated_value(entry: Entry, subject: Subject) -> Entry:
    """A data book lists the model's own numbers. A row with nothing else changes nothing."""
    keys, stated = entry.record.keys, subject.expression
    if stated is None or stated.op != "constant" or "quantity" in keys:
        return entry
    key = next(iter(keys)) if only_gives_value(entry.record) else "estimate"
    if isinstance(keys.get(key), float) and same_number(keys[key], stated.value):
        return replace(entry, record=entry.record.without(key))
    return entry


class Matcher:
    def __init__(
        self,
        survey: Survey,
        registry: Registry,
        notices: Notices,
        skip_extra_rows: bool,
        mission_time: float,
    ) -> None:
        self._mission_time = mission_time
        self._survey = survey
        self._skip_extra_rows = skip_extra_rows
        self._modifiers = registry.modifiers
        self._notices = notices
        self.claims: dict[Subject, Claim] = {}
        #: Every group that an entry named, though later entries may have emptied it.
        self.groups: set[str] = set()
        self._spellings: dict[str, str] = {}
        self._extra: list[Entry] = []

    def add(self, source: Source) -> None:
        """Lay a source over the earlier ones: first its globs, then its exact names."""
        self._extra = []
        matches = [(entry, *self._find(entry)) for entry in source.entries]
        self._report_extra_rows(
            {s for _, subjects, by_glob in matches if not by_glob for s in subjects}
        )
        named: dict[Subject, Entry] = {}
        for stated, subjects, by_glob in sorted(matches, key=lambda match: not match[2]):
            if not (stated.is_row or stated.record.keys or stated.group):
                raise InputError(
                    f"the entry for '{stated.name}' says nothing; give a 'kind'",
                    stated.record.where,
                )
            for found in subjects:
                subject, entry = self._read(stated, found) if _is_row(stated) else (found, stated)
                if not entry.record.keys and entry.group is None:
                    continue
                if not by_glob and not self._amends(entry):
                    earlier = named.get(subject, entry)
                    if earlier.record.keys != entry.record.keys:
                        message = f"this replaces the entry at {earlier.record.where}"
                        self._notices.about(subject.name, message, entry.record.where)
                    named[subject] = entry
                self._claim(subject, entry, by_glob)

    def frequencies(self, source: Source) -> list[str]:
        """The events that could be initiators, and whose rows have a frequency's unit."""
        rows = (entry for entry in source.entries if _is_row(entry) and entry.is_per_time)
        found = (subject for row in rows for subject in self._find(row)[0])
        return [x.definition.name for x in found if may_be_frequency(self._survey.model, x)]

    def _read(self, row: BookRow, subject: Subject) -> tuple[Subject, Entry]:
        """A row's entry and its subject, which may be the parameter that holds an event's rate."""
        warn = partial(self._notices.about, row.name, where=row.record.where)
        entry = row.entry_for(self._targets.of(subject), warn)
        keys = entry.record.keys
        is_free = "quantity" in keys and subject not in self.claims
        if is_free and (rate := self._targets.own_rate(subject, keys.get("mission-time"))):
            subject, entry = rate, replace(entry, record=entry.record.without(*RATE_KEYS))
        return subject, _without_repeated_value(entry, subject)

    @cached_property
    def _targets(self) -> Targets:
        return Targets(self._survey, self._mission_time)

    def _amends(self, entry: Entry) -> bool:
        keys = entry.record.keys
        return "mission-time" not in keys and all(
            key in self._modifiers for key in keys.keys() - set(RATE_KEYS)
        )

    def _claim(self, subject: Subject, entry: Entry, by_glob: bool) -> None:
        old, record, group = self.claims.get(subject), entry.record, entry.group
        if old is not None and self._amends(entry):
            group = group or old.group
            if record.keys:
                added = record.without(*RATE_KEYS).keys
                record = record.with_keys({**old.record.keys, **added})
            else:
                record = old.record
        if old is not None and old.group not in (None, group):
            message = f"this entry takes it out of the group '{old.group}', so they are drawn apart"
            self._notices.about(subject.name, message, entry.record.where)
        if group is not None and group not in self.groups:
            self.groups.add(group)
            twin = self._spellings.setdefault(re.sub(r"[\W_]", "", _loose(group)), group)
            if twin != group:
                message = f"this is another group than '{twin}', so they are drawn apart"
                self._notices.about(group, message, entry.record.where)
        self.claims[subject] = Claim(record, group, entry, by_glob)

    def _find(self, entry: Entry) -> tuple[Sequence[Subject], bool]:
        survey, name = self._survey, entry.name
        if name not in survey.by_name:
            # Some editors save an accented letter as two characters.
            name = unicodedata.normalize("NFC", name)
        if name in survey.by_name:
            return [survey.by_name[name]], False
        candidates = survey.namesakes.get(name, [])
        if not candidates and entry.is_row and not self._other_meaning(name):
            candidates = self._folded.get(_loose(name)) or self._labelled.get(_loose(name), [])
        if len(candidates) == 1:
            return candidates, False
        if candidates:
            names = listing([subject.name for subject in candidates])
            raise InputError(
                f"'{name}' could mean any of {names}; write one", entry.record.at("name")
            )
        if subjects := self._glob(entry):
            return subjects, True
        if _is_row(entry) and not entry.has_data:
            first, *rest = re.split(r"[\s;,|]+", name)
            if _loose(first) in self._folded and any(re.match(r"[-+.]?\d", part) for part in rest):
                raise InputError(
                    f"'{name}' is all in one cell; separate the row's cells as the header's are",
                    entry.record.where,
                )
            message = "this row has no data and names nothing in the model; it was skipped"
            self._notices.about(name, message, entry.record.where)
            return [], False
        meaning = self._other_meaning(name)
        if _is_row(entry) and (self._skip_extra_rows or entry.is_beside):
            if meaning:
                self._notices.about(name, f"this row was skipped: it {meaning}", entry.record.where)
            else:
                self._extra.append(entry)
            return [], False
        cause = f"'{name}' " + (
            meaning
            or "matches no basic event, parameter, initiator or common-cause group"
            + suggestion(name, survey.namesakes)
        )
        if entry.is_row:
            cause += " (if the book covers more than this model, use --skip-extra-rows)"
        raise InputError(cause, entry.record.at("name"))

    def _report_extra_rows(self, named: set[Subject]) -> None:
        """A skipped row may be a misspelling, if it is like a name that the book has no row for."""
        if not self._extra:
            return
        names = list(dict.fromkeys(entry.name for entry in self._extra))
        self._notices.warn(
            f"{self._extra[0].record.where.file}: rows that name nothing in the model were skipped "
            f"({len(self._extra)} in all): {listing(names)}"
        )
        left = NearNames(s.definition.name for s in self._survey.subjects if s not in named)
        for entry in self._extra:
            if near := left.like(entry.name):
                message = f"this row was skipped; did you mean {listing(near)}, which has no row?"
                self._notices.about(entry.name, message, entry.record.where)

    def _glob(self, entry: Entry) -> list[Subject]:
        survey = self._survey
        type, _, pattern = entry.name.partition(":")
        if not any(subject.type == type for subject in survey.subjects):
            type, pattern = "", entry.name
        names = glob_matches(pattern, survey.namesakes)
        if not names and entry.is_row:
            names = glob_matches(pattern, survey.namesakes, any_case=True)
        found = [
            subject
            for name in names
            for subject in survey.namesakes[name]
            if type in ("", subject.type)
            # Only its exact name gives an initiator a frequency that it did not have.
            and not (not type and subject.type == "initiating-event" and subject.expression is None)
        ]
        if found and (members := glob_matches(pattern, survey.members)) and not type:
            groups = {subject.definition.name for subject in found if subject.type == "CCF-group"}
            for member in members:
                if survey.members[member] not in groups:
                    message = "not covered: a common-cause group's members take their group's entry"
                    self._notices.about(member, message, entry.record.where)
        # An event that just is a matched parameter follows it, and so stays correlated.
        parameters = {subject.definition.name for subject in found if subject.type == "parameter"}
        return [subject for subject in found if aliased(subject) not in parameters]

    def _other_meaning(self, name: str) -> str:
        model, members = self._survey.model, self._survey.members
        for member in [name] if name in members else glob_matches(name, members)[:1]:
            if member == name or not glob_matches(name, self._survey.namesakes):
                return (
                    "gets its probability from the common-cause group "
                    f"'{members[member]}'; name the group, whose entry describes its total Q"
                )
        if name in model.initiators:
            return "is an initiator that is defined by an event or a consequence; name that"
        if name in model.gates:
            return "is a gate; use [[prior]] or [[evidence]] for knowledge of a gate"
        if name in model.house_events:
            return "is a house event, which is true or false and takes no uncertainty"
        return ""

    @cached_property
    def _folded(self) -> dict[str, list[Subject]]:
        survey = self._survey
        index: dict[str, list[Subject]] = {}
        for name in dict.fromkeys((*survey.namesakes, *survey.by_name)):
            meant = [survey.by_name[name]] if name in survey.by_name else survey.namesakes[name]
            index.setdefault(_loose(name), []).extend(meant)
        return index

    @cached_property
    def _labelled(self) -> dict[str, list[Subject]]:
        index: dict[str, list[Subject]] = {}
        for subject in self._survey.subjects:
            index.setdefault(_loose(subject.definition.label), []).append(subject)
        return index
