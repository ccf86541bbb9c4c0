"""Explained verdicts on plants that are too large to solve exactly: their time and their bounds.

The folder `large-plants/`, beside DATA, holds `make_plant.py` and `expected.csv`. That has each
plant's options, the time allowed, and reference values from a separate Monte Carlo program.
"""

from __future__ import annotations

import csv
import sys
from typing import Any

from timing import Bench, table, timed

_MOST_MEGABYTES = 4096
_STANDARD_ERRORS = 4
_TOTAL = ("--target", "total", "--duration", "1y", "--error-factor", 3, "--no-cache")
_LOGNORMAL = ("--default", "lognormal")


def large_plants(bench: Bench) -> None:
    source = bench.data.parent / "large-plants"
    with (source / "expected.csv").open(encoding="utf-8") as file:
        plants = list(csv.DictReader(file))
    yardstick = bench.yardstick.seconds
    rows = []
    for plant in plants:
        name, model = plant["plant"], bench.folder / f"{plant['plant']}.xml"
        made = timed(sys.executable, source / "make_plant.py", *plant["options"].split())
        model.write_bytes(made.output)
        failure = "precursor", model, *_TOTAL, "--failed", plant["failed"]
        run = bench.ours(*failure, *_LOGNORMAL)
        what = f"Explained verdict on `{name}`, in yardsticks"
        limits = {"at_most": float(plant["time"]), "megabytes": _MOST_MEGABYTES}
        bench.goal(what, run.seconds / yardstick, run=run, **limits)
        for key, column in (("point", "increase"), ("baseline", "baseline")):
            lower, upper = _bounds(run.result, key)
            value, error = float(plant[column]), float(plant[f"{column}_error"])
            outside = max(lower - value, value - upper, 0) / error
            what = f"Standard errors by which the {column} of `{name}` misses the reference"
            bench.goal(what, outside, at_most=_STANDARD_ERRORS, megabytes=_MOST_MEGABYTES, run=run)
            rows.append([name, column, *(f"{x:.5g}" for x in (lower, upper, value)), error])
        if plant is plants[0]:
            screen = "precursor", model, *_TOTAL, "--screen", "--cause", "independent", *_LOGNORMAL
            others = {
                "--default unified": (*failure, "--default", "unified"),
                "--screen": screen,
                "--screen --top all": (*screen, "--top", "all"),
            }
            for options, arguments in others.items():
                run = bench.ours(*arguments)
                what = f"`{options}` on `{name}`, in yardsticks"
                bench.goal(what, run.seconds / yardstick, megabytes=_MOST_MEGABYTES, run=run)
    columns = ["plant", "value", "lower", "upper", "reference", "its standard error"]
    table(f"Large plants, where the yardstick is {yardstick:.1f} s", columns, rows)


def _bounds(record: Any, key: str) -> tuple[float, float]:
    bounds = record.get(f"{key}_bounds")
    return (bounds["lower"], bounds["upper"]) if bounds else (record[key], record[key])
