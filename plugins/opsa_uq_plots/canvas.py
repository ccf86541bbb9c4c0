"""Stacks panels into a figure that looks the same everywhere, without pyplot."""

from __future__ import annotations

import io
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from matplotlib import style
from matplotlib.figure import Figure

from opsa_uq.plugin import plain_text

INK, BLUE, PALE, RED, GREY = "#1b1f24", "#14508c", "#cfe0f1", "#a8400f", "#666666"
_WIDTH = 8.0
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "hatch.linewidth": 0.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "opsa-uq",
}


class Panel(NamedTuple):
    title: str
    #: In inches.
    height: float
    #: Draws on a Matplotlib subfigure.
    draw: Callable[[Any], None]
    #: The least that it needs, in inches.
    width: float = _WIDTH


def literal(text: str, width: int = 44, lines: int = 1) -> str:
    """Users' text, shortened in the middle to fit, and never read as mathematics."""
    text, most = " ".join(plain_text(text).split()), width * lines
    if len(text) > most:
        text = f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"
    return textwrap.fill(text, width, break_on_hyphens=False).replace("$", r"\$")


@contextmanager
def _styled() -> Iterator[None]:
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        # A name in a script that the font lacks is no reason to alarm anyone.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class Plot(Figure):
    def rendered(self, kind: str) -> bytes:
        stream = io.BytesIO()
        undated = {"Date": None, "Creator": None} if kind == "svg" else {"Software": None}
        with _styled():
            self.savefig(stream, format=kind, dpi=130, metadata=undated)
        return stream.getvalue()

    def _repr_png_(self) -> bytes:
        """A notebook shows a plain figure only once pyplot has been loaded."""
        return self.rendered("png")


def compose(panels: Sequence[Panel]) -> Plot:
    heights = [panel.height for panel in panels]
    width = max(_WIDTH, *(panel.width for panel in panels))
    with _styled():
        plot = Plot(figsize=(width, sum(heights)), layout="constrained")
        parts = plot.subfigures(len(panels), 1, height_ratios=heights, squeeze=False)
        for panel, part in zip(panels, parts.flat, strict=True):
            part.suptitle(literal(panel.title, 78, 2), x=0.01, ha="left", weight="bold", size=10.5)
            panel.draw(part)
    return plot


class _OnAxes:
    """Stands in for a subfigure, for a panel that needs only one pair of axes."""

    def __init__(self, axes: Any) -> None:
        self.axes, self.text = [axes], axes.text

    def subplots(self) -> Any:
        return self.axes[0]

    def legend(self, *args: Any, **look: Any) -> None:
        self.axes[0].legend(*args, **look | {"loc": "best", "ncols": 1, "fontsize": "x-small"})


def draw_on(axes: Any, panel: Panel) -> None:
    """In the style of the caller's figure."""
    panel.draw(_OnAxes(axes))
    axes.set_title(literal(panel.title, 60, 2), loc="left", fontsize="medium")
