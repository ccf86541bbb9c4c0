"""Looks up the names that a question needs, by the words of an event's description."""

from __future__ import annotations

from opsa_uq.errors import InputError
from opsa_uq.model.search import search
from opsa_uq.model.study import Study
from opsa_uq.records import Found


def matches(study: Study, text: str) -> list[Found]:
    """Best first. A gate and an end state have no point value, as nothing is solved."""
    if not any(map(str.isalnum, text)):
        raise InputError("give some words to look for, with --text")
    model = study.model
    points = {(x.type, x.definition.name): x.point for x in study.subjects}
    points |= {("house-event", name): float(x.state) for name, x in model.house_events.items()}
    for name, group in model.ccf_groups.items():
        points |= {("basic-event", member): points["CCF-group", name] for member in group.members}
    return [
        Found(target=name, kind=kind, description=description, point=points.get((kind, name)))
        for name, kind, description in search(model, text)
    ]
