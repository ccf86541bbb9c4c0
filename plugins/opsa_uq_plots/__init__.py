"""Plots of a result, as PNG and SVG."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, BinaryIO

from opsa_uq.plugin import Writer, hookimpl

_COMMANDS = (
    "evaluate",
    "precursor",
    "screen",
    "cutsets",
    "importance",
    "compare",
    "inputs",
    "draw",
)


def figure(document: Mapping[str, Any]) -> Any:
    from opsa_uq_plots.canvas import compose
    from opsa_uq_plots.panels import panels_of

    return compose(panels_of(document))


def _panel(document: Mapping[str, Any], axes: Any) -> None:
    from opsa_uq_plots.canvas import draw_on
    from opsa_uq_plots.panels import main_panel

    draw_on(axes, main_panel(document))


def _write(kind: str, document: Mapping[str, Any], stream: BinaryIO) -> None:
    stream.write(figure(document).rendered(kind))


@hookimpl
def opsa_uq_writers() -> list[Writer]:
    return [
        Writer(
            extension=f".{kind}",
            description=f"A plot, as {kind.upper()}",
            write=partial(_write, kind),
            commands=_COMMANDS,
            figure=figure,
            panel=_panel,
        )
        for kind in ("png", "svg")
    ]
