"""Writers for programs and spreadsheets."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any, BinaryIO

from opsa_uq.plugin import Writer, hookimpl


def _write_json(document: Mapping[str, Any], stream: BinaryIO) -> None:
    stream.write(json.dumps(document, indent=2, allow_nan=False).encode() + b"\n")


@hookimpl
def opsa_uq_writers() -> list[Writer]:
    return [Writer(extension=".json", description="The result JSON.", write=_write_json)]
