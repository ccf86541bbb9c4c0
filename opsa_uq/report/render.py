"""Draws tables and sentences for a terminal or a notebook. Users' text is never markup."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Iterable, Sequence
from typing import TextIO

from opsa_uq.report.parts import Part

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_WIDTH_WHEN_PIPED = 160
# Laying out a longer table with Rich takes longer than computing it.
_LAID_OUT_ROWS = 200
_GAP = "   "


def printable(text: str) -> str:
    """Without the control characters by which a name could command the terminal."""
    return _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", text)


def show(parts: Iterable[Part], stream: TextIO) -> None:
    width = shutil.get_terminal_size().columns if stream.isatty() else _WIDTH_WHEN_PIPED
    rows_left = _LAID_OUT_ROWS
    for part in parts:
        if isinstance(part, str):
            text = printable(part)
            stream.write((_wrapped(text, width) if stream.isatty() else text) + "\n")
            continue
        _write_bold(printable(part.title), stream)
        rows = [[printable(cell) for cell in row] for row in (part.columns, *part.rows)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        whole = sum(widths) + len(_GAP) * (len(widths) - 1)
        plain = all(cell.isascii() and cell.isprintable() for row in rows for cell in row)
        rows_left -= len(part.rows)
        if rows_left >= 0 and (whole > width or not plain):
            _fold(rows, stream, width)
            continue
        head, *lines = (_GAP.join(map(str.ljust, row, widths)).rstrip() for row in rows)
        _write_bold(head, stream)
        rule = "─" if (stream.encoding or "utf").lower().startswith("utf") else "-"
        stream.write("\n".join([rule * min(whole, width), *lines, "\n"]))


def _wrapped(line: str, width: int) -> str:
    """Between words, so that no name or number is broken."""
    import textwrap

    indent = " " * (len(line) - len(line.lstrip()) + 2)
    return textwrap.fill(
        line, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def _write_bold(line: str, stream: TextIO) -> None:
    import click

    styled = stream.isatty() and os.environ.get("TERM") != "dumb"
    click.echo(click.style(line, bold=True) if styled else line, stream)


def _fold(rows: Sequence[Sequence[str]], stream: TextIO, width: int) -> None:
    """Rich takes a tenth of a short run to import, so it gets only the tables that need it."""
    from rich import box
    from rich.console import Console
    from rich.table import Column
    from rich.table import Table as Grid
    from rich.text import Text

    console = Console(file=stream, width=width, markup=False, emoji=False, highlight=False)
    console.on_broken_pipe = _raise_broken_pipe  # type: ignore[method-assign]
    columns = (Column(Text(name), overflow="fold") for name in rows[0])
    grid = Grid(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows[1:]:
        grid.add_row(*map(Text, row))
    console.print(grid)
    console.print()


def _raise_broken_pipe() -> None:
    raise BrokenPipeError


def as_html(parts: Iterable[Part]) -> str:
    import html

    def cells(tag: str, texts: Iterable[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts) + "</tr>"

    pieces = [
        f"<p>{html.escape(part)}</p>"
        if isinstance(part, str)
        else f"<table><caption>{html.escape(part.title)}</caption>{cells('th', part.columns)}"
        + "".join(cells("td", row) for row in part.rows)
        + "</table>"
        for part in parts
        if part
    ]
    # These classes keep notebooks from reading a dollar sign as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(pieces)}</div>'
