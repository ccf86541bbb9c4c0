"""The risk through a schedule of conditions, and the increase that it has added so far."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from matplotlib.ticker import FuncFormatter

from opsa_uq.plugin import format_number
from opsa_uq_plots.canvas import BLUE, GREY, PALE, RED, Panel, literal

Record = Mapping[str, Any]
# A longer schedule is drawn in days.
_MOST_HOURS = 96
# A threshold further above the total would flatten the curve.
_THRESHOLD_IN_VIEW = 3


def over_time(record: Record) -> Panel:
    stretches = record["configurations"]
    unit, hours = ("days", 24) if stretches[-1]["end"] > _MOST_HOURS else ("hours", 1)
    edges = [stretches[0]["start"] / hours, *(x["end"] / hours for x in stretches)]
    totals = [0.0, *(float(x["cumulative"]) for x in stretches)]
    date = stretches[0].get("start_date", "").replace("T", " ")[: len("2000-01-01 00:00")]

    def draw(part: Any) -> None:
        risk, added = part.subplots(2, 1, sharex=True)
        levels = [float(x["risk"]) for x in stretches]
        risk.stairs(levels, edges, fill=True, color=PALE)
        risk.stairs(levels, edges, baseline=None, color=BLUE, lw=1.5, label="Each configuration")
        normal = float(record["baseline"])
        risk.axhline(normal, color=GREY, ls="--", lw=1, label=f"Normal: {format_number(normal)}")
        is_yearly = record.get("baseline_quantity") == "frequency"
        risk.set_ylabel("Risk per year" if is_yearly else "Risk")
        label = f"Running total: {format_number(totals[-1])} at the end"
        added.plot(edges, totals, ".-", color=BLUE, label=label)
        for threshold in (x["threshold"] for x in record["exceedance"]):
            if 0 < threshold <= _THRESHOLD_IN_VIEW * max(totals):
                label = f"Threshold {format_number(threshold)}"
                added.axhline(threshold, color=RED, ls=":", label=label)
        added.set_ylabel("Increase so far")
        added.set_xlabel(f"{unit} from {literal(date)}" if date and not edges[0] else unit)
        for axes in (risk, added):
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: format_number(value)))
            axes.grid(axis="y")
        part.legend(loc="outside lower center", ncols=4)

    return Panel(f"{record['target']}: risk over time, at the point values", 4.2, draw)
