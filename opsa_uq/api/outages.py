"""Puts the conditions of a call, a schedule, the study and one of its cases together."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from numbers import Real
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from opsa_uq.attach.conditions import add_conditions, with_duration
from opsa_uq.attach.second_model import with_second_model
from opsa_uq.choices import CAUSES
from opsa_uq.errors import InputError, Location
from opsa_uq.formats.sources.entries import Record
from opsa_uq.hooks.registry import installed
from opsa_uq.model.search import hint
from opsa_uq.model.study import Case, Condition, Study
from opsa_uq.plant.quantify.targets import matching
from opsa_uq.questions.job import Job
from opsa_uq.questions.options import choice, listed
from opsa_uq.questions.outage import Outage
from opsa_uq.questions.rule_choice import refuse_constraints
from opsa_uq.text_files import read_bytes

#: Names with their numbers or entries; or, as on the command line, texts such as "NAME=2".
Values = Mapping[str, Any] | str | Sequence[str] | None


@dataclass(kw_only=True)
class Happening:
    """What a call says happened, in its own words."""

    failed: str | Sequence[str] | None = None
    conditions: Sequence[Mapping[str, Any]] = ()
    set: Values = None
    scale: Values = None
    unrecoverable: str | Sequence[str] | None = None
    schedule: str | PathLike[str] | None = None
    initiator: str | None = None
    cause: str | None = None
    duration: Any = None
    _rows: list[Record] = field(default_factory=list)
    _origin: datetime | None = None

    def given(self) -> dict[str, Any]:
        """For the record of how the result was made."""
        return {
            "failed": listed(self.failed),
            "conditions": listed(self.conditions),
            "set": _as_texts(self.set),
            "scale": _as_texts(self.scale),
            "unrecoverable": listed(self.unrecoverable),
            "schedule": None if self.schedule is None else fspath(self.schedule),
            "initiator": self.initiator,
            "cause": self.cause,
            "duration": self.duration,
        }

    def read_schedule(self, job: Job) -> dict[str, str]:
        """Returns the digest of the file, by its path."""
        if self.schedule is None:
            return {}
        from opsa_uq.formats.sources.schedule import read_schedule

        path = Path(self.schedule)
        self._rows, self._origin = read_schedule(path, job.warn)
        return {str(path): hashlib.sha256(read_bytes(path)).hexdigest()}

    def outage(self, job: Job, timing: Outage, case: Case | None = None) -> tuple[Job, Outage]:
        """The job has every condition in its study. `timing` is from `Request.timing_of`."""
        refuse_constraints(job)
        where = case.where if case else None
        initiator = case.initiator if case and case.initiator else self.initiator
        _check_initiator(job, initiator, where)
        study = self._with_conditions(job.study, case)
        if timing.pair:
            if initiator or self.schedule:
                option = "--initiator" if initiator else "--schedule"
                raise InputError(f"{option} does not go with --conditional", where)
            study = with_second_model(study, timing.pair, installed())
        model = study.model
        changes = [c for c in study.conditions if c.event in model.basic_events or not c.is_failure]
        happened = {c.event for c in study.conditions if c not in changes} | ({initiator} - {None})
        if len(happened) > 1:
            names = " and ".join(sorted(map(str, happened)))
            raise InputError(f"only one initiating event can have happened, not {names}", where)
        if not changes and not happened:
            if case:
                raise InputError(f"the case '{case.name}' has no condition and no initiator", where)
            raise InputError("name what failed with --failed, or rank every event with --screen")
        # What is stated for all the cases is for those that last a time.
        own = case.duration if case else None
        is_timed = own is not None if case else self.duration is not None or timing.is_period_stated
        if happened and (is_timed or any(c.duration or c.start for c in study.conditions)):
            raise InputError(
                "an initiating event that happened gives a conditional probability, "
                "which has no duration or period",
                where,
            )
        if not happened and (stated := self.duration if own is None else own) is not None:
            name = case.name if case and own is not None else ""
            study, hours, timed_by = with_duration(study, stated, where, installed(), name)
            timing = replace(timing, duration=hours, timed_by=timed_by)
            if all(c.duration for c in changes):
                what = "--duration" if own is None else f"the duration at {where}"
                job.warn(f"every condition states its own duration, so {what} has no effect")
        timed = {timing.timed_by, *(c.timed_by for c in changes)}
        outage = replace(
            timing,
            conditions=tuple(self._with_cause(changes, job)),
            initiator=next(iter(happened), None),
            limits={name: study.support_of(name) for name in timed if name},
            origin=self._origin,
        )
        job.warnings.update(dict.fromkeys(study.warnings))
        in_force = {condition for span in outage.spans() for condition in span.conditions}
        for condition in outage.conditions:
            if condition.degraded and condition not in in_force:
                job.warn(f"'{condition.event}' is failed throughout, so degrading it has no effect")
        return replace(job, study=study), outage

    def _with_conditions(self, study: Study, case: Case | None) -> Study:
        model = study.model
        for name in listed(self.failed):
            if name in model.house_events and not model.house_events[name].flag_of:
                raise InputError(f"'{name}' is a house event; change it with --house {name}=true")
        added = [
            *({"event": name} for name in listed(self.failed)),
            *listed(self.conditions),
            *({"event": name, "value": x} for name, x in _pairs(self.set, "set", "VALUE")),
            *({"event": name, "factor": x} for name, x in _pairs(self.scale, "scale", "FACTOR")),
            *self._rows,
        ]
        study = add_conditions(study, added, installed())
        conditions = list(study.conditions)
        failed = [c.event for c in conditions if c.is_failure and c.event in model.basic_events]
        if case:
            # A case's own conditions take the place of those on the same thing.
            study = add_conditions(study, case.conditions, installed(), case.name)
            own = study.conditions[len(conditions) :]
            topics = {(c.event, not c.new_value) for c in own}
            conditions = [
                *(c for c in conditions if (c.event, not c.new_value) not in topics),
                *own,
            ]
            failed += [c.event for c in own if c.is_failure and c.event in model.basic_events]
        for pattern in listed(self.unrecoverable):
            if not (names := matching(pattern, failed)):
                raise InputError(
                    f"--unrecoverable takes a basic event that failed, and '{pattern}' is none; "
                    f"name it with --failed too{hint(pattern, model, failed)}",
                    case.where if case else None,
                )
            conditions = [
                replace(c, recoverable=False) if c.is_failure and c.event in names else c
                for c in conditions
            ]
        return replace(study, conditions=tuple(conditions))

    def _with_cause(self, changes: Sequence[Condition], job: Job) -> Iterator[Condition]:
        choice(self.cause, "cause", CAUSES)
        if self.cause and not any(c.is_failure or c.gates for c in changes):
            job.warn("nothing has failed, so --cause has no effect")
        for c in changes:
            yield replace(c, cause=c.cause or self.cause) if c.is_failure or c.gates else c


def _check_initiator(job: Job, initiator: str | None, where: Location | None) -> None:
    model = job.study.model
    is_named = job.options.frequency or any(x.is_initiator for x in job.study.subjects)
    in_a_gate = is_named and initiator in (*model.basic_events, *model.gates)
    if initiator is not None and initiator not in model.initiators and not in_a_gate:
        cause = f"there is no initiating event '{initiator}'"
        raise InputError(cause + hint(initiator, model, model.initiators), where)


def _pairs(values: Values, option: str, word: str) -> Iterator[tuple[str, Any]]:
    if isinstance(values, Mapping):
        for name, value in values.items():
            if value is None:
                raise InputError(f"{option} has no {word.lower()} for '{name}'")
            yield name, value
        return
    for text in listed(values):
        name, _, value = text.rpartition("=") if isinstance(text, str) else ("", "", "")
        if not (name and value):
            raise InputError(f"--{option} takes NAME={word}, not {text!r}")
        yield name, value


def _as_texts(values: Values) -> Any:
    if not isinstance(values, Mapping):
        return listed(values)
    if all(isinstance(value, Real | str) for value in values.values()):
        return tuple(f"{name}={value}" for name, value in values.items())
    return values
