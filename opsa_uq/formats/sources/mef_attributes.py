"""A study inside MEF, as attributes with the prefix `uq-`."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from opsa_uq.durations import HOURS_PER_YEAR, hours
from opsa_uq.errors import InputError, Location, suggestion
from opsa_uq.formats.sources.entries import (
    SETTINGS,
    STUDY_KEYS,
    Entry,
    Record,
    Source,
    study_source,
)
from opsa_uq.formats.sources.kinds import find_kind, keys_of
from opsa_uq.formats.sources.python_objects import as_json
from opsa_uq.hooks.registry import Registry
from opsa_uq.model import Definition, Model
from opsa_uq.model.study import Study, Subject

PREFIX = "uq-"
_MISSION_TIME = "mission-time"


def attributes_for(study: Study) -> dict[tuple[str, str], dict[str, str]]:
    """The attributes that carry a study, by (type, name); the model's own are at ("model", "").

    They replace every `uq-` attribute in the model's `attributes`. The structural ones, such as
    `uq-name`, are the reader's and never reach the model.
    """
    carried: dict[tuple[str, str], dict[str, str]] = {}
    for subject in study.subjects:
        if subject.entry is not None:
            keys = {"kind": None, **subject.entry, "group": subject.group}
            carried[subject.type, subject.definition.name] = _written(keys, f"'{subject.name}'")
        if subject.is_initiator:
            own = carried.setdefault((subject.type, subject.definition.name), {})
            own[f"{PREFIX}initiator"] = "true"
    settings = {
        "epistemic": study.epistemic,
        "objective-default": study.objective_default,
        "rules": study.rules,
        "relax": study.relax,
        "transform": study.transform,
        _MISSION_TIME: None if study.mission_time == HOURS_PER_YEAR else study.mission_time,
        **{name: list(tables) or None for name, tables in study.tables.items()},
        "report": dict(study.report) or None,
    }
    if written := _written(settings, "a condition or a prior"):
        carried["model", ""] = written
    return carried


def _written(keys: Mapping[str, Any], what: str) -> dict[str, str]:
    if as_json(keys) != keys:
        raise InputError(
            f"the uncertainty of {what} is a Python object, which a file cannot carry; "
            "state it with a kind and its keys"
        )
    return {
        PREFIX + key: value if isinstance(value, str) else json.dumps(value, default=float)
        for key, value in keys.items()
        if value is not None
    }


def embedded_source(model: Model, of_model: Iterable[Subject], registry: Registry) -> Source:
    """What the model's own attributes say. Every other source comes later, and so wins."""
    subjects = {subject.definition: subject for subject in of_model}
    entries = []
    file = ""
    for definition in _definitions(model):
        file = file or definition.where.file
        if definition.attributes and (texts := _stated(definition.attributes, definition.where)):
            if definition not in subjects:
                raise InputError(
                    f"'{definition.name}' cannot take the attribute '{PREFIX}{next(iter(texts))}'; "
                    "uncertainty goes on a basic event outside common-cause groups, a parameter, "
                    "an initiator or a common-cause group",
                    definition.where,
                )
            keys = _entry_keys(texts, definition.where, registry)
            name = subjects[definition].name
            entries.append(Entry.of(Record({**keys, "name": name}, definition.where)))
    where = Location(file or "the model")
    texts = _stated(model.attributes, where)
    _refuse_unknown(texts, (*STUDY_KEYS, _MISSION_TIME), "a model", where)
    texts.pop(_MISSION_TIME, None)
    document = {k: v.strip() if k in SETTINGS else _parsed(k, v, where) for k, v in texts.items()}
    source = study_source(document, where.file, {})
    source.entries += entries
    return source


def states_mission_time(model: Model) -> bool:
    return PREFIX + _MISSION_TIME in model.attributes


def embedded_mission_time(model: Model) -> float:
    """In hours: what the model was converted with, or else a year."""
    name = PREFIX + _MISSION_TIME
    return hours(model.attributes.get(name, HOURS_PER_YEAR), f"the attribute {name}")


def _definitions(model: Model) -> Iterator[Definition]:
    for definitions in (
        model.gates, model.basic_events, model.house_events, model.parameters, model.ccf_groups,
        model.event_trees, model.rules, model.initiators, model.alignments,
    ):  # fmt: skip
        yield from definitions.values()
    yield from model.substitutions
    for tree in model.event_trees.values():
        yield from tree.sequences.values()
    for alignment in model.alignments.values():
        yield from alignment.phases


def _stated(attributes: Mapping[str, str], where: Location) -> dict[str, str]:
    texts = {}
    for name, text in attributes.items():
        if name.startswith(PREFIX):
            texts[name.removeprefix(PREFIX)] = text
        elif name[:3].lower() in (PREFIX, "uq_", "uq:", "uq."):
            meant = PREFIX + name[3:].lower().replace("_", "-")
            raise InputError(f"write the attribute '{name}' in lower case, as '{meant}'", where)
    return texts


def _refuse_unknown(texts: Mapping[str, str], known: Any, owner: str, where: Location) -> None:
    for key in texts:
        if key not in known:
            hint = suggestion(PREFIX + key, [PREFIX + name for name in known])
            raise InputError(f"{owner} has no attribute '{PREFIX}{key}'{hint}", where)


def _entry_keys(texts: Mapping[str, str], where: Location, registry: Registry) -> dict[str, Any]:
    if "kind" in texts:
        kind = find_kind(registry, texts["kind"], where)
        specs, owner = keys_of(kind, registry), f"the kind '{kind.name}'"
    else:
        specs = {k: spec for kind in registry.kinds for k, spec in keys_of(kind, registry).items()}
        owner = "an entry"
    _refuse_unknown(texts, ["kind", "group", "quantity", _MISSION_TIME, *specs], owner, where)
    parsed = {_MISSION_TIME, *(key for key, spec in specs.items() if spec.type != "text")}
    return {
        key: _parsed(key, text, where) if key in parsed else text for key, text in texts.items()
    }


def _parsed(key: str, text: str, where: Location) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        try:
            return float(text)
        except ValueError:
            raise InputError(
                f"the attribute '{PREFIX}{key}' must be a number or JSON, not '{text[:80]}'", where
            ) from None
