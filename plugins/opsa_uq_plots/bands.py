"""The band between belief and plausibility, and the possibility distribution."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from opsa_uq.plugin import Wording, format_number, format_percent, format_point, format_range
from opsa_uq_plots.canvas import BLUE, GREY, INK, PALE, RED, Panel, literal
from opsa_uq_plots.scale import Scale

Record = Mapping[str, Any]
_THRESHOLD_LINES = (":", "-.", (0, (5, 2, 1, 2, 1, 2)))
_MOST_THRESHOLDS = 6
_OTHER_LINES = ("--", ":", "-.", (0, (6, 2, 1, 2, 1, 2)))
_OTHER_MARKERS = "os^vPX"


class Steps(NamedTuple):
    """Bounds on the probability of a larger value, each holding from one edge to the next."""

    edges: Any
    belief: Any
    plausibility: Any


def is_fixed(record: Record) -> bool:
    """Whether one interval, or one value, is all that there is to the result."""
    ends = {(x["lower"], x["upper"]) for x in (record["mean"], *record.get("quantiles", ()))}
    return "cdf" not in record and len(ends) == 1


def is_precise(record: Record) -> bool:
    """Whether belief and plausibility are one curve."""
    spans = (record["mean"], *record.get("quantiles", ()), record.get("cdf", record["mean"]))
    return all(x["lower"] == x["upper"] for x in spans)


def _quantiles(record: Record) -> list[tuple[float, float, float]]:
    if is_fixed(record):
        return [(x, float(record["mean"]["lower"]), float(record["mean"]["upper"])) for x in (0, 1)]
    found = [(x["level"], x["lower"], x["upper"]) for x in record.get("quantiles", ())]
    if cdf := record.get("cdf"):
        found += zip(cdf["levels"], cdf["lower"], cdf["upper"], strict=True)
    return sorted((level, float(lower), float(upper)) for level, lower, upper in found)


def steps_of(record: Record) -> Steps:
    """Between two listed levels the steps go outward, so the band is never drawn too narrow."""
    levels, lower, upper = np.array(_quantiles(record)).T
    edges = np.unique([-np.inf, *lower, *upper, np.inf])
    belief = 1 - np.append(levels, 1)[np.searchsorted(lower, edges, side="right")]
    plausibility = 1 - np.append(0, levels)[np.searchsorted(upper, edges, side="right")]
    belief[-1], plausibility[-1] = belief[-2], plausibility[-2]
    return Steps(edges, belief, plausibility)


def _extent(record: Record) -> Iterator[float]:
    for _, lower, upper in _quantiles(record):
        yield from (lower, upper)
    for ends in (record["mean"], *record.get("possibility", ())):
        yield from (ends["lower"], ends["upper"])
    yield from (x["threshold"] for x in record.get("exceedance", ()))
    if record.get("point") is not None:
        yield record["point"]


def _frame(axes: Any, scale: Scale, label: str, ticks: int = 9) -> None:
    scale.apply(axes, label, ticks)
    axes.set_ylim(-0.03, 1.03)
    shares = np.linspace(0, 1, 5 if ticks > 6 else 3)
    axes.set_yticks(shares, [format_percent(share) for share in shares])


def _fill(axes: Any, scale: Scale, record: Record, label: str) -> None:
    edges, belief, plausibility = steps_of(record)
    x = scale.clip(edges)
    if is_precise(record):
        # The curve lies between the steps.
        axes.fill_between(x, belief, plausibility, step="post", color=BLUE, lw=0)
        axes.step(x, plausibility, where="post", color=BLUE, lw=1.2, label="Probability above x")
        return
    axes.fill_between(x, belief, plausibility, step="post", color=PALE, lw=0, label=label)
    axes.step(x, plausibility, where="post", color=BLUE, lw=1.8, label="Plausibility: at most")
    axes.step(x, belief, where="post", color=BLUE, lw=0.8, label="Belief: at least")


def _outline(axes: Any, scale: Scale, record: Record, label: str, at: int) -> None:
    edges, *curves = steps_of(record)
    look = {"color": INK if at % 2 else RED, "ls": _OTHER_LINES[at % len(_OTHER_LINES)], "lw": 1.1}
    if at >= len(_OTHER_LINES):
        look |= {"marker": _OTHER_MARKERS[at % len(_OTHER_MARKERS)], "markevery": 0.15, "ms": 3}
    for curve, name in zip(curves, (label, None), strict=True):
        axes.step(scale.clip(edges), curve, where="post", label=name, **look)


def _thresholds(axes: Any, record: Record) -> None:
    for at, entry in enumerate(record.get("exceedance", ())):
        x, chances = entry["threshold"], (entry["belief"], entry["plausibility"])
        chance = " to ".join(dict.fromkeys(map(format_percent, chances)))
        label = f"Threshold {format_number(x)}: {chance} above" if at < _MOST_THRESHOLDS else None
        axes.axvline(x, color=RED, ls=_THRESHOLD_LINES[at % len(_THRESHOLD_LINES)], label=label)
        axes.plot([x, x], chances, color=RED, lw=2.5, marker="o", ms=4, zorder=5)


def quantity_of(record: Record) -> str:
    if "outcome" in record:
        return Wording(record).measure
    if "verdict" in record:
        return "conditional probability" if "initiator" in record else "risk increase"
    quantity = str(record.get("quantity", "value"))
    return quantity + {"frequency": " per year", "rate": " per hour"}.get(quantity, "")


def band(record: Record) -> Panel:
    certain = is_fixed(record) and record["mean"]["lower"] == record["mean"]["upper"]

    def draw(part: Any) -> None:
        axes, scale = part.subplots(), Scale(_extent(record))
        _frame(axes, scale, f"x: {quantity_of(record)}")
        axes.set_ylabel("Probability of a value above x")
        _fill(axes, scale, record, "What the inputs leave open")
        mean = record["mean"]["lower"], record["mean"]["upper"]
        axes.set_ylim(-0.12, 1.03)
        label = f"Mean {format_range(*mean)}"
        axes.plot(
            scale.clip(mean),
            [-0.07] * 2,
            "|-",
            color=BLUE,
            lw=4,
            ms=9,
            solid_capstyle="butt",
            label=label,
        )
        if record.get("point") is not None:
            x, label = scale.clip(record["point"]), f"Point value {format_point(record)}"
            axes.plot(
                [x, x], [-0.07, 1.03], "D-", color=INK, mfc="w", lw=0.7, markevery=[0], label=label
            )
        _thresholds(axes, record)
        if "assurance" in record:
            limits = 1 - record["assurance"], record["assurance"]
            label = f"Limits for assurance: {' and '.join(map(format_percent, limits))}"
            axes.hlines(limits, scale.low, scale.high, color=GREY, ls="--", lw=0.7, label=label)
        _mark_infinite(axes, scale, record)
        # A single value has no band and no mean to explain.
        handles = axes.get_legend_handles_labels()[0][2 if certain else 0 :]
        part.legend(handles=handles, loc="outside lower center", ncols=3, columnspacing=1.2)

    title = f"{record['target']}: {quantity_of(record)}"
    if "initiator" in record:
        title += f", given {', '.join((record['initiator'], *record['failed']))}"
    elif record.get("failed"):
        title += f" from {', '.join(record['failed'])}"
    return Panel(title + " (no uncertainty)" * certain, 3.0 if certain else 4.4, draw)


def _mark_infinite(axes: Any, scale: Scale, record: Record) -> None:
    values = [float(value) for value in _extent(record)]
    for end, marker, side in ((-math.inf, "<", "lower"), (math.inf, ">", "upper")):
        if end in values:
            label = f"No finite {side} bound"
            axes.plot(scale.clip(end), 0.5, marker, color=INK, clip_on=False, label=label)


def possibility(record: Record) -> Panel:
    def draw(part: Any) -> None:
        cuts = record["possibility"]
        ends = [x["lower"] for x in cuts] + [x["upper"] for x in reversed(cuts)]
        alphas = [x["alpha"] for x in (*cuts, *reversed(cuts))]
        # The band's own extent, so that the two axes line up.
        axes, scale = part.subplots(), Scale(_extent(record))
        scale.apply(axes, quantity_of(record))
        axes.fill(scale.clip(ends), alphas, color=PALE, lw=0)
        axes.plot(scale.clip(ends), alphas, ".-", color=BLUE, ms=4)
        axes.set(ylim=(0, 1.05), ylabel="Possibility")

    return Panel(f"{record['target']}: how possible each value is", 2.6, draw)


def _grid(part: Any, count: int, **sharing: bool) -> list[Any]:
    cells = list(part.subplots(math.ceil(count / 2), min(count, 2), squeeze=False, **sharing).flat)
    for spare in cells[count:]:
        spare.remove()
    part.supylabel("Probability of a value above x", size=9)
    return cells[:count]


def compared_bands(title: str, cases: Sequence[tuple[str, Record]]) -> Panel:
    """Each case on the same axis, with the first one's outline for reference."""

    def draw(part: Any) -> None:
        scale = Scale(value for _, record in cases for value in _extent(record))
        cells = _grid(part, len(cases), sharey=True)
        for at, (axes, (name, record)) in enumerate(zip(cells, cases, strict=True)):
            _frame(axes, scale, f"x: {quantity_of(record)}" * (at >= len(cases) - 2), 6)
            axes.set_title(literal(name, 54), loc="left")
            _fill(axes, scale, record, "")
            if at:
                _outline(axes, scale, cases[0][1], "The first case", 0)
            for entry in record.get("exceedance", ())[:1]:
                label = f"Threshold {format_number(entry['threshold'])}"
                axes.axvline(entry["threshold"], color=INK, ls=":", label=label)
        part.legend(*cells[-1].get_legend_handles_labels(), loc="outside lower center", ncols=4)

    return Panel(title, 1.1 + 1.5 * math.ceil(len(cases) / 2), draw)


def input_bands(title: str, inputs: Sequence[Record]) -> Panel:
    """Each input as it is used, over what it was before updating and over its sources."""

    def draw(part: Any) -> None:
        for axes, entry in zip(_grid(part, len(inputs)), inputs, strict=True):
            others = [(f"Before {state['modifier']}", state) for state in entry.get("before", ())]
            others += [(f"Source {n}", x) for n, x in enumerate(entry.get("sources", ()), 1)]
            scale = Scale(x for state in (entry, *dict(others).values()) for x in _extent(state))
            _frame(axes, scale, f"x: {quantity_of(entry)}", 6)
            axes.set_title(
                f"{literal(entry['name'])}\n{literal(entry['description'], 52)}", loc="left"
            )
            _fill(axes, scale, entry, "")
            axes.lines[0].set_label("As used")
            for line in axes.lines[1:]:
                line.set_label("")
            for at, (label, state) in enumerate(others):
                _outline(axes, scale, state, literal(label, 26), at)
            if others:
                axes.legend(loc="lower left", fontsize=8, frameon=True, edgecolor="none")

    return Panel(title, 0.4 + 2.6 * math.ceil(len(inputs) / 2), draw)
