"""`attach`: from a model and its sources of uncertainty to a study."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from opsa_uq.attach.assignment import Assignment
from opsa_uq.attach.defaults import Default
from opsa_uq.attach.entry_matching import Matcher
from opsa_uq.attach.entry_to_input import Builder
from opsa_uq.attach.frequencies import initiators_among
from opsa_uq.attach.relaxing import relaxed
from opsa_uq.attach.study_tables import add_tables, stated_priors
from opsa_uq.attach.subjects import Survey
from opsa_uq.attach.uncertain_model import Rewriter
from opsa_uq.choices import EPISTEMIC, OBJECTIVE, RULES
from opsa_uq.durations import hours
from opsa_uq.errors import InputError, Location
from opsa_uq.formats.sources.entries import Record, Source
from opsa_uq.formats.sources.mef_attributes import (
    embedded_mission_time,
    embedded_source,
    states_mission_time,
)
from opsa_uq.formats.sources.python_objects import python_source
from opsa_uq.hooks.registry import Registry
from opsa_uq.model import Model
from opsa_uq.model.study import Input, Portion, Study, SystemPrior
from opsa_uq.notices import Notices, listing
from opsa_uq.text_files import read_bytes

_BOOK_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")


Sources = Sequence[str | os.PathLike[str] | Mapping[str, Any] | Source]


def attach(model: Model, sources: Sources, registry: Registry, **options: Any) -> Study:
    """A study whose system priors are read but not allocated. The options are `Attachment`'s."""
    return Attachment(model, sources, registry, **options).study()


class Attachment:
    """A model with its study files, data books and Python mappings. A later source wins."""

    def __init__(
        self,
        model: Model,
        sources: Sources,
        registry: Registry,
        *,
        default: str | None = None,
        error_factor: float | None = None,
        mission_time: float | str | None = None,
        relax: str | None = None,
        transform: str | None = None,
        skip_extra_rows: bool = False,
        sides: Sequence[Model] = (),
    ) -> None:
        """`sides` are the two models that `model` joins, if it does."""
        self._skip_extra_rows = skip_extra_rows
        self.model, self._registry = model, registry
        self._notices = Notices()
        self._default = Default(default, error_factor, registry)
        self._survey = survey = Survey(model)
        self._files: dict[str, str] = {}
        self._read = read = [embedded_source(model, survey.subjects, registry)]
        for source in sources:
            if isinstance(source, Source):
                read.append(source)
            elif isinstance(source, Mapping):
                read.append(python_source(source, survey.by_name))
            else:
                read.append(_read_file(source, registry, self._default, self._notices, self._files))
        for key, setting in (("relax", relax), ("transform", transform)):
            if setting is not None:
                read.append(Source(Record({key: setting}, Location(f"--{key}"))))
        self._mission_time = embedded_mission_time(model)
        if mission_time is not None:
            self._mission_time = hours(mission_time, "the mission time")
            if not survey.has_mission_time():
                self._notices.warn("--mission-time has no effect, as the model does not use it")
        if not model.event_trees:
            self._find_initiators(sides or [model])

    def _find_initiators(self, sides: Sequence[Model]) -> None:
        """In a list or a fault tree, a data book's units may say which events are initiators."""
        matcher = Matcher(self._survey, self._registry, Notices(), True, self._mission_time)
        names = [name for source in self._read for name in matcher.frequencies(source)]
        # What is an initiator in one of two models is one in both.
        if found := [name for side in sides for name in initiators_among(side, names)]:
            events = self.model.basic_events
            marked = {name: replace(events[name], is_initiator=True) for name in found}
            self.model = replace(self.model, basic_events={**events, **marked})
            self._survey = Survey(self.model)

    def priors(self) -> list[SystemPrior]:
        return stated_priors(self.model, self._read, Builder(self._registry, Notices()))

    def draft(self, offers: Mapping[str, Portion]) -> Study:
        """The study without `relax` and `transform`, to learn which events take an offer."""
        return self._assemble(Survey(self.model), Notices(), offers, draft=True)

    def study(self, portions: Mapping[str, Portion] | None = None) -> Study:
        """The finished study. Call it once."""
        return self._assemble(self._survey, self._notices, portions or {}, draft=False)

    def _assemble(
        self, survey: Survey, notices: Notices, portions: Mapping[str, Portion], *, draft: bool
    ) -> Study:
        read, registry = self._read, self._registry
        matcher = Matcher(survey, registry, notices, self._skip_extra_rows, self._mission_time)
        for each in read:
            matcher.add(each)
        builder = Builder(registry, notices)
        assignment = Assignment(survey, builder, self._default, self._mission_time)
        assignment.apply(matcher.claims, portions)
        rewriter = Rewriter(survey, builder, assignment)
        rewritten = rewriter.model()

        transforms = (
            registry.modifiers.find("transform").key.choices
            if any("transform" in each.settings.keys for each in read)
            else ()
        )
        transform, where = _setting(read, "transform", transforms)
        relax, relax_where = _setting(read, "relax", ())
        study = Study(
            model=rewritten,
            inputs=rewriter.inputs,
            mission_time=assignment.mission_time,
            has_mission_time=survey.has_mission_time() or states_mission_time(survey.model),
            epistemic=_setting(read, "epistemic", EPISTEMIC)[0],
            objective_default=_setting(read, "objective-default", OBJECTIVE)[0],
            rules=_setting(read, "rules", RULES)[0],
            files=self._files,
            subjects=tuple(survey.subjects),
            transform=transform,
        )
        study = add_tables(study, read, matcher.groups, builder)
        if relax is not None and relax_where is not None and not draft:
            study = relaxed(study, relax, relax_where, builder)
        if transform is not None and where is not None and not draft:
            # The input of a degraded event is no part of the model.
            of_model = {name: study.inputs[name] for name in rewriter.inputs}
            changed = _transformed(of_model, transform, where, builder)
            study = replace(study, inputs={**study.inputs, **changed})
        return replace(study, warnings=notices.lines(), outsiders=tuple(notices.outsiders))


def _read_file(
    source: Any, registry: Registry, default: Default, notices: Notices, files: dict[str, str]
) -> Source:
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"uncertainty must be a file's path or a mapping from names to entries, not {source!r}"
        )
    path = Path(source)
    data = read_bytes(path)
    files[str(path)] = hashlib.sha256(data).hexdigest()
    if path.suffix.lower() in _BOOK_ENDINGS:
        from opsa_uq.formats.sources.data_book.reading import read_book

        return read_book(path, registry, default.kind, notices.warn)
    if path.suffix.lower() not in (".toml", ""):
        raise InputError(
            "uncertainty comes in a study file (.toml) or a data book (.csv, .tsv, .txt, .xlsx)",
            Location(str(path)),
        )
    from opsa_uq.formats.sources.study_file import read_study_file

    return read_study_file(data, path, notices.warn)


def _setting(
    sources: Sequence[Source], key: str, choices: Sequence[str]
) -> tuple[str | None, Location | None]:
    """The last statement of a setting, and its place. The others must be valid too."""
    stated = [source.settings for source in sources if key in source.settings.keys]
    found = [(settings.text(key, choices), settings.at(key)) for settings in stated]
    return found[-1] if found else (None, None)


def _is_plain_and_bounded(source: Input) -> bool:
    ends = source.uncertainty.focal(np.array([1e-10, 1 - 1e-10]))
    return not source.uncertainty.parameters and bool(np.isfinite(ends).all())


def _transformed(
    inputs: dict[str, Input], name: str, where: Location, builder: Builder
) -> dict[str, Input]:
    starts, end = ["probabilistic"], "possibilistic"
    if name == "insufficient-reason":
        starts, end = ["possibilistic", "imprecise"], "probabilistic"
    result = dict(inputs)
    for key, old in inputs.items():
        if old.uncertainty.nature not in starts or old.auxiliary or "transform" in old.entry:
            continue
        # Flattening a two-level input would lose its levels, so only its own entry may do that.
        if old.uncertainty.nature != "imprecise" or _is_plain_and_bounded(old):
            result[key] = builder.modified(old, "transform", name, where)
    if result == inputs:
        builder.notices.warn(f"{where}: '{name}' changes nothing, as it fits none of the inputs")
    elif left := [key for key, new in result.items() if new.uncertainty.nature != end]:
        builder.notices.warn(f"{where}: '{name}' leaves {listing(left)} as stated, not {end}")
    return result
