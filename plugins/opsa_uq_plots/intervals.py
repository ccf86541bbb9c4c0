"""Intervals in rows, for ranking and comparing."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from opsa_uq.plugin import format_number, format_percent
from opsa_uq_plots.canvas import BLUE, INK, RED, Panel, literal
from opsa_uq_plots.scale import Scale

Record = Mapping[str, Any]
_MEASURES_ACROSS = 3


class Row(NamedTuple):
    name: str
    #: With any of `point`, `mean` and `quantiles`.
    record: Record
    #: Written at the right.
    remark: str = ""


def _spans(record: Record) -> Iterator[tuple[str, tuple[float, float], dict[str, Any]]]:
    """Each interval to draw: its name, its ends and its look."""
    quantiles = sorted(record.get("quantiles", ()), key=lambda quantile: quantile["level"])
    if quantiles:
        first, last = quantiles[0], quantiles[-1]
        levels = " to ".join(dict.fromkeys(format_percent(x["level"]) for x in (first, last)))
        ends = float(first["lower"]), float(last["upper"])
        if ends[0] < ends[1]:
            yield f"{levels} quantile, outer bounds", ends, {"lw": 1, "ms": 6}
    if "mean" in record:
        ends = float(record["mean"]["lower"]), float(record["mean"]["upper"])
        if ends[0] < ends[1] or "cdf" in record:
            yield "Bounds on the mean", ends, {"lw": 6, "ms": 9, "solid_capstyle": "butt"}


def _draw(axes: Any, rows: Sequence[Row], label: str, ticks: int, lines: int = 1) -> None:
    points = {
        at: float(x.record["point"])
        for at, x in enumerate(rows)
        if x.record.get("point") is not None
    }
    spans = [(at, *span) for at, row in enumerate(rows) for span in _spans(row.record)]
    thresholds = sorted({x["threshold"] for row in rows for x in row.record.get("exceedance", ())})
    values = [*points.items(), *((at, end) for at, _, ends, _ in spans for end in ends)]
    scale = Scale([*(value for _, value in values), *thresholds])
    scale.apply(axes, label, ticks)
    for at, name, ends, look in spans:
        axes.plot(scale.clip(ends), [at, at], "|-", color=BLUE, label=name, **look)
    # Among intervals, a lone point must not pass for a value that is known exactly.
    bare = {at for at, row in enumerate(rows) if spans and "mean" not in row.record}
    for marker, name, chosen in (
        ("D", "Point value", points.keys() - bare),
        ("x", "Point value; bounds not computed", points.keys() & bare),
    ):
        if finite := sorted(at for at in chosen if math.isfinite(points[at])):
            x = scale.clip([points[at] for at in finite])
            axes.plot(x, finite, marker, color=INK, mfc="white", ms=5, label=name)
    for at, value in values:
        if math.isinf(value):
            marker = ">" if value > 0 else "<"
            axes.plot(scale.clip(value), at, marker, color=INK, clip_on=False, label="Infinite")
    for threshold in thresholds:
        name = f"Threshold {format_number(threshold)}" if len(thresholds) == 1 else "Thresholds"
        axes.axvline(threshold, color=RED, ls=":", label=name)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.set_yticks(range(len(rows)), [literal(row.name, lines=lines) for row in rows], size=8)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y", ls=":")
    for at, row in enumerate(rows):
        if row.remark:
            place = {"xycoords": ("axes fraction", "data"), "va": "center", "size": 8}
            axes.annotate(row.remark, (1.02, at), **place)


def _legend(part: Any) -> None:
    handles = {
        label: handle
        for axes in part.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if handles:
        columns = 3 if sum(map(len, handles)) > 85 else 4
        part.legend(handles.values(), handles, loc="outside lower center", ncols=columns)


def intervals(title: str, rows: Sequence[Row], label: str, lines: int = 1) -> Panel:
    """`lines` is how many a row's name may take."""

    def draw(part: Any) -> None:
        if not rows:
            part.text(0.5, 0.4, "There is nothing to show.", ha="center")
            return
        _draw(part.subplots(), rows, label, 7, lines)
        _legend(part)

    return Panel(title, 1.4 + (0.08 + 0.15 * lines) * len(rows), draw)


def side_by_side(title: str, columns: Mapping[str, Sequence[Row]]) -> Panel:
    """The same rows under several measures."""
    down = math.ceil(len(columns) / _MEASURES_ACROSS)

    def draw(part: Any) -> None:
        across = math.ceil(len(columns) / down)
        for at, (name, rows) in enumerate(columns.items()):
            axes = part.add_subplot(down, across, at + 1)
            _draw(axes, rows, "", 4 if across > 1 else 7)
            axes.set_title(literal(name, 24), loc="left")
            axes.tick_params(labelleft=at % across == 0, labelsize=8)
        _legend(part)

    count = max(map(len, columns.values()))
    return Panel(title, 0.8 + down * (0.7 + 0.2 * count), draw)
