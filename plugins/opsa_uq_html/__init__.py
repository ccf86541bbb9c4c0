"""One self-contained HTML report, with no script and nothing to fetch."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, BinaryIO

from opsa_uq.plugin import Writer, hookimpl


def _write(document: Mapping[str, Any], stream: BinaryIO) -> None:
    from opsa_uq_html.page import page_of

    stream.write(page_of(document).encode())


@hookimpl
def opsa_uq_writers() -> list[Writer]:
    return [
        Writer(
            extension=".html",
            description="A report that explains the result",
            write=_write,
            commands=("evaluate", "precursor", "screen", "cutsets", "importance", "compare"),
            explains=True,
        )
    ]
