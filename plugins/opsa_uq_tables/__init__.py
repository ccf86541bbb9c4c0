"""Writers for programs and spreadsheets. Numbers keep every digit."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any, BinaryIO

from opsa_uq.plugin import Writer, hookimpl
from opsa_uq_tables.mef_report import write_report
from opsa_uq_tables.rows import numeric_table
from opsa_uq_tables.spreadsheets import write_csv, write_workbook

_ANALYSES = ("evaluate", "precursor", "screen", "cutsets", "importance", "compare")


def _write_json(document: Mapping[str, Any], stream: BinaryIO) -> None:
    stream.write(json.dumps(document, indent=2, allow_nan=False).encode() + b"\n")


@hookimpl
def opsa_uq_writers() -> list[Writer]:
    tables = {
        ".csv": ("The main table", write_csv),
        ".xlsx": ("A workbook of every table, with warnings and provenance", write_workbook),
        ".xml": ("MEF's report layer: sum-of-products, measure and curve", write_report),
    }
    return [
        Writer(extension=".json", description="The result JSON", write=_write_json),
        *(
            Writer(
                extension=extension,
                description=description,
                write=write,
                commands=_ANALYSES,
                table=numeric_table if extension == ".csv" else None,
            )
            for extension, (description, write) in tables.items()
        ),
    ]
