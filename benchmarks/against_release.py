"""Runs this checkout and the first release side by side."""

from __future__ import annotations

import math
import statistics
import sys
from functools import partial
from typing import Any

from timing import EXAMPLE, PUMP, UNIFIED, Bench, Run, fastest, scram, table

# The Aralia trees that SCRAM solves in a tenth of a second or less.
SMALL_TREES = """baobab1 baobab2 chinese das9201 das9203 das9204 das9205 das9206 das9209 edf9201
edf9202 edf9206 ftr10 isp9601 isp9602 isp9603 isp9605 isp9607"""


def both(bench: Bench, *arguments: object, rounds: int = 3, **options: Any) -> list[Run]:
    """Our run and the release's."""
    commands = (partial(version, *arguments, **options) for version in (bench.ours, bench.release))
    return fastest(*commands, rounds=rounds)


def first_run(bench: Bench) -> None:
    ours, release = both(bench, *EXAMPLE, rounds=2, first=True, as_json=False)
    rows = [[release.seconds, ours.seconds]]
    table("The README's example with no kernels stored, in seconds", ["release", "opsa-uq"], rows)
    what = "First run of the README's example, speed over the release's"
    bench.goal(what, release.seconds / ours.seconds, at_least=5, run=ours)


def small_trees(bench: Bench) -> None:
    runs = {}
    for name in SMALL_TREES.split():
        path = bench.tree(name)
        runs[name] = *both(bench, "evaluate", path, as_json=False), scram(path)
    table(
        "Small trees' point values, in seconds",
        ["tree", "SCRAM", "release", "opsa-uq", "speed over the release's"],
        [
            [n, c.seconds, b.seconds, a.seconds, b.seconds / a.seconds]
            for n, (a, b, c) in runs.items()
        ],
    )
    typical = sorted(ours for ours, _, _ in runs.values())[len(runs) // 2]
    gain = statistics.median(release.seconds / ours.seconds for ours, release, _ in runs.values())
    lag = statistics.median(ours.seconds / peer.seconds for ours, _, peer in runs.values())
    what = f"Small tree's point value, median of {len(runs)}"
    bench.goal(f"{what}, speed over the release's", gain, at_least=1.8, run=typical)
    bench.goal(f"{what}, time over SCRAM's", lag, run=typical)


def plant_verdict(bench: Bench) -> None:
    ours, release = bench.ours("precursor", bench.plant, *PUMP, *UNIFIED), bench.release_verdict
    new, old = bounds_of(ours.result), bounds_of(release.result)
    widths = {name: (new[name][1] - new[name][0]) / (old[name][1] - old[name][0]) for name in old}
    rows = [[name, *(f"{x:.4g}" for x in (*old[name], *new[name])), widths[name]] for name in old]
    columns = ["figure", "release, lower", "upper", "opsa-uq, lower", "upper", "ratio of widths"]
    table(f"The pump's verdict, which takes the release {release.seconds:.1f} s", columns, rows)
    what = "Plant's explained pump verdict"
    speed = release.seconds / ours.seconds
    bench.goal(f"{what}, speed over the release's", speed, at_least=2.5, run=ours)
    bench.goal(f"{what}, width over the release's", max(widths.values()), at_most=1, run=ours)


def bounds_of(record: Any) -> dict[str, tuple[float, float]]:
    figures = {"mean": record["mean"], **{f"{x['level']:.0%}": x for x in record["quantiles"]}}
    return {name: (float(x["lower"]), float(x["upper"])) for name, x in figures.items()}


def mard_verdict(bench: Bench) -> None:
    ours = bench.ours("precursor", *bench.mard, *PUMP, "-o", bench.folder / "report.html")
    release, record = bench.release_verdict, ours.result
    table(
        "The pump's verdict and report from the SAPHIRE project",
        ["point value", "verdict", "seconds", "the release's plant verdict"],
        [[record["point"], record["verdict"], ours.seconds, release.seconds]],
    )
    what = "SAPHIRE project's verdict and report, time over the release's plant verdict"
    bench.goal(what, ours.seconds / release.seconds, at_most=1.5, run=ours)


def no_slower(bench: Bench) -> None:
    """What no goal names: trees that need machine code, sampling, cut sets and the plant."""
    tree, total = bench.tree("edfpa14p"), ("evaluate", bench.plant, "--target", "total")
    trees = "das9207", "edfpa14p", "edf9203", "jbd9601", "cea9601"
    short = {
        "the README's example": EXAMPLE,
        **{name: ("evaluate", bench.tree(name)) for name in trees},
        "edfpa14p, cut sets": ("cutsets", tree),
        "edfpa14p, importance": ("importance", tree),
        "edfpa14p, 100,000 samples": ("evaluate", tree, *UNIFIED, "--samples", 100_000),
        "edfpa14p, `--epistemic unknown`": ("evaluate", tree, *UNIFIED, "--epistemic", "unknown"),
    }
    long = {
        "edfpa14p, 1,000,000 samples": ("evaluate", tree, *UNIFIED, "--samples", 1_000_000),
        "das9701": ("evaluate", bench.tree("das9701")),
        "the plant's exact total": total,
        "bounds on the plant's total": (*total, *UNIFIED),
    }
    runs = {name: both(bench, *arguments) for name, arguments in short.items()}
    runs |= {name: both(bench, *arguments, rounds=1) for name, arguments in long.items()}
    for name, (ours, release) in runs.items():
        points = [run.result.get("point", 0) for run in (ours, release)]
        if not math.isclose(*points, rel_tol=1e-9):
            print(f"{name}: the point value is {points[0]}, and was {points[1]}", file=sys.stderr)
    rows = [
        [n, b.seconds, a.seconds, b.seconds / a.seconds, a.megabytes] for n, (a, b) in runs.items()
    ]
    columns = ["job", "release", "opsa-uq", "speed over the release's", "peak MB"]
    table("Other jobs, in seconds", columns, rows)
    name, _, _, speed, _ = min(rows, key=lambda row: row[3])
    what = f"Worst of {len(rows)} other jobs ({name}), speed over the release's"
    bench.goal(what, speed, at_least=1, run=runs[name][0])
