"""Reads a study's `[[case]]` tables and its `[report]`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from opsa_uq.attach.conditions import with_conditions, with_duration
from opsa_uq.attach.entry_to_input import Builder
from opsa_uq.errors import InputError
from opsa_uq.formats.sources.entries import Entry, Record, Source
from opsa_uq.model.search import hint
from opsa_uq.model.study import Case, Study

_REPORT_KEYS = ("title", "plant", "date", "reference", "analyst", "reviewer", "summary")


def case_of(record: Record, study: Study, builder: Builder) -> Case:
    """Its conditions are tried here, so that a fault in the last case shows before any is run."""
    record.allow(("name", "condition", "initiator", "duration", "input"), "a [[case]]")
    case = Case(
        name=record.text("name"),
        where=record.where,
        conditions=tuple(record.tables("condition", "case.condition")),
        entries=tuple(map(Entry.of, record.tables("input", "case.input"))),
    )
    with_conditions(study, case.conditions, builder)
    if "duration" in record.keys:
        with_duration(study, record.keys["duration"], record.at("duration"), builder.registry)
        case = replace(case, duration=record.keys["duration"])
    if "initiator" in record.keys:
        model, name = study.model, record.text("initiator")
        if name not in (*model.initiators, *model.basic_events, *model.gates):
            cause = f"there is no initiating event '{name}'{hint(name, model, model.initiators)}"
            raise InputError(cause, record.at("initiator"))
        case = replace(case, initiator=name)
    return case


def report_of(sources: Sequence[Source]) -> dict[str, str]:
    """A later source's keys replace an earlier one's."""
    found = {}
    for record in (source.report for source in sources if source.report):
        record.allow(_REPORT_KEYS, "the [report]")
        for key, value in record.keys.items():
            if isinstance(value, bool) or not isinstance(value, str | int | date):
                raise InputError(f"'{key}' must be text, not {value!r}", record.at(key))
            found[key] = str(value)
    return found
