"""Writes a study as a data book to fill in."""

from __future__ import annotations

import json
from typing import Any, BinaryIO

from opsa_uq.durations import HOURS_PER_YEAR
from opsa_uq.errors import InputError
from opsa_uq.formats.sources.data_book.headings import EVIDENCE_COLUMNS
from opsa_uq.formats.sources.entries import POINT_KEYS
from opsa_uq.formats.sources.python_objects import as_json
from opsa_uq.formats.spreadsheets.writing import write_table
from opsa_uq.model.study import Study, Subject, aliased
from opsa_uq.notices import listing

_COLUMNS = ("name", "label", "kind", "estimate", "error-factor", "lower", "upper", "group")
_NOUNS = {"parameter": "parameter", "initiating-event": "initiator", "CCF-group": "group's total Q"}


def write_book(study: Study, stream: BinaryIO, extension: str) -> list[str]:
    """Write a ".csv" or ".xlsx" book, and return warnings about what a book cannot hold."""
    if extension.lower() not in (".csv", ".xlsx"):
        raise InputError(f"a data book is a .csv or .xlsx file, not '{extension}'")
    rows = [_row(subject) for subject in study.subjects]
    used = dict.fromkeys(
        (
            *_COLUMNS,
            *EVIDENCE_COLUMNS,
            *(key for row in rows for key in row if key != "note"),
            "note",
        )
    )
    table: list[list[Any]] = [
        list(used),
        *([_cell(row.get(column)) for column in used] for row in rows),
    ]
    write_table({"inputs": table}, stream, extension.lower())

    left_out = [f"[[{name}]]" for name, tables in study.tables.items() if tables]
    if study.report:
        left_out.append("[report]")
    settings = {
        "epistemic": study.epistemic,
        "objective-default": study.objective_default,
        "rules": study.rules,
        "relax": study.relax,
        "transform": study.transform,
        "mission-time": study.mission_time != HOURS_PER_YEAR,
    }
    left_out += [f"'{name}'" for name, value in settings.items() if value]
    if objects := [s.name for s in study.subjects if as_json(s.entry) != s.entry]:
        left_out.append(f"the Python objects given for {listing(objects)}")
    return [f"a data book holds only inputs; it leaves out {', '.join(left_out)}"] * bool(left_out)


def _row(subject: Subject) -> dict[str, Any]:
    expression = subject.expression
    row = dict(subject.entry or subject.deviate or {})
    notes = [_NOUNS[subject.type]] if subject.type in _NOUNS else []
    if as_json(row) != row:
        row = {}
        notes.append("its uncertainty is a Python object")
    elif subject.group:
        row["group"] = subject.group
    for key in ("mean", "value"):
        if key in row and "estimate" not in row and not isinstance(row[key], dict):
            row["estimate"] = row.pop(key)
    evidence = row.get("evidence")
    if (
        isinstance(evidence, dict)
        and "failures" not in row
        and set(evidence) <= {*EVIDENCE_COLUMNS}
    ):
        row |= row.pop("evidence")
    if subject.is_initiator:
        row["unit"] = "per year"
    if "quantity" in row:
        notes.append("its failure rate")
    elif expression is None:
        notes.append("no value in the model")
    elif expression.op == "constant":
        if not any(key in row for key in POINT_KEYS):
            row["estimate"] = expression.value
    elif subject.deviate is None or "estimate" not in row:
        # Written as an estimate, it would stop following its parameters and the mission time.
        origin = "its distribution" if subject.deviate else "a formula"
        if parameter := aliased(subject):
            origin = f"the parameter {parameter}"
        notes.append(f"{subject.model_value:.6g} in the model, from {origin}")
    return row | {"name": subject.name, "label": subject.definition.label, "note": "; ".join(notes)}


def _cell(value: Any) -> str | float:
    if value is None or isinstance(value, str):
        return value or ""
    return json.dumps(value) if isinstance(value, bool | list | dict) else float(value)
