"""Measures opsa-uq against its releases and against SCRAM. Use an otherwise idle machine.

DATA holds `aralia/`, `large-ccf/`, `generic-pwr/` and `generic-pwr-mard/`. The exit status is 1 if
a goal is missed.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from pathlib import Path

from against_release import first_run, mard_verdict, no_slower, plant_verdict, small_trees
from against_scram import aralia, large_ccf, plant, sampling, scale
from daily_use import next_screening, questions, widths
from large_plants import large_plants
from screening import screening
from strong import strong
from timing import Bench, table

# The first are set against the second release, and those from `first_run` against the first.
GOALS = [
    questions,
    widths,
    large_plants,
    next_screening,
    first_run,
    small_trees,
    large_ccf,
    plant_verdict,
    mard_verdict,
    strong,
    screening,
    no_slower,
]
TABLES = [sampling, plant, aralia, scale]


def main() -> None:
    parts = {part.__name__.replace("_", "-"): part for part in GOALS + TABLES}
    names = list(parts)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    usual, others = (", ".join(x) for x in (names[: len(GOALS)], names[len(GOALS) :]))
    choices = f"by default all of {usual}; there are also {others}"
    parser.add_argument("parts", nargs="*", metavar="PART", help=choices)
    parser.add_argument("--keep", type=Path, help="a folder that keeps compiled kernels for reuse")
    arguments = parser.parse_intermixed_args()
    if unknown := set(arguments.parts) - parts.keys():
        parser.error(f"there is no part '{min(unknown)}'")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments.data, arguments.keep or Path(scratch))
        bench.folder.mkdir(parents=True, exist_ok=True)
        # Small jobs are timed as they run once some larger one has stored its kernels.
        bench.ours("evaluate", bench.tree("edfpa14p"))
        for name in arguments.parts or names[: len(GOALS)]:
            parts[name](bench)
    if bench.goals:
        table("Goals", ["ratio", "measured", "goal", "", "seconds", "peak MB"], bench.goals)
    sys.exit(any("MISSED" in goal for goal in bench.goals))


if __name__ == "__main__":
    main()
