"""Puts the sections into the template, which escapes every text."""

from __future__ import annotations

import re
from importlib.resources import files
from typing import Any

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from opsa_uq.plugin import plain_text
from opsa_uq_html import basis
from opsa_uq_html.blocks import Record, Section, Signatures, Text, counted
from opsa_uq_html.findings import findings_of

_UNBREAKABLE = re.compile(r"^--|\de-\d|[A-Z\d]-[A-Z\d]")
_ROLES = ("analyst", "reviewer")
_FACTS = ("plant", "date", "reference", *_ROLES)


def _printable(value: Any) -> Any:
    return plain_text(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def page_of(document: Record) -> str:
    environment = Environment(
        autoescape=True,
        finalize=_printable,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"kind": lambda block: type(block).__name__, "counted": counted}
    environment.tests["unbreakable"] = _UNBREAKABLE.search
    template = files("opsa_uq_html").joinpath("report.html.jinja").read_text(encoding="utf-8")
    labels = {"labels": document.get("labels", {})}
    findings = findings_of({**document, "results": [{**x, **labels} for x in document["results"]]})
    report = document.get("report", {})
    sections = [*findings.sections, *basis.sections(document)]
    if report.get("summary"):
        paragraphs = re.split(r"\n\s*\n", report["summary"].strip())
        sections.insert(0, Section("Summary", [Text(text) for text in paragraphs]))
    if report.keys() & set(_ROLES):
        signatures = Signatures({role.capitalize(): report.get(role, "") for role in _ROLES})
        sections.append(Section("Signatures", [signatures]))
    return environment.from_string(template).render(
        title=report.get("title", findings.title),
        subtitle=findings.title if "title" in report else "",
        facts={key.capitalize(): report[key] for key in _FACTS if key in report},
        opening=findings.opening,
        warnings=len(document.get("warnings", ())),
        sections=sections,
    )
