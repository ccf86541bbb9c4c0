"""Writes any readable model, with its uncertainty, as one MEF file."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from opsa_uq.formats.read import Source
    from opsa_uq.model.study import Study


def to_mef(source: Source, study: Study | None = None) -> bytes:
    """One standard MEF file in UTF-8, which reads back as the same model.

    The study's uncertainty replaces the model's own `uq-` attributes; with no study they are kept.
    """
    from opsa_uq.formats.conversion.layout import Layout
    from opsa_uq.formats.sources.mef_attributes import attributes_for

    if study is None:
        return Layout(source, None, {}).serialise()
    # Other tools read no `uq-` attribute, and cannot quantify an event without a value.
    values = {
        subject.definition.name: subject.point
        for subject in study.subjects
        if subject.type == "basic-event" and subject.expression is None
        if subject.entry is not None and subject.point is not None and not subject.allocated
        if subject.point <= 1 or subject.is_initiator
    }
    return Layout(source, attributes_for(study), values).serialise()
