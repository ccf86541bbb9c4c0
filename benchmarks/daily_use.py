"""A morning's questions about the Generic PWR, against the second release.

The yardstick is that release's explained verdict on the pump, from the SAPHIRE project.
"""

from __future__ import annotations

import math
from collections import Counter

from against_release import bounds_of
from timing import PUMP, UNIFIED, Bench, table

_OUTAGE = ("--target", "total", "--duration", "72h")
_DIESEL = (*_OUTAGE, "--failed", "EPS-DGN-FS-DGNA", "--cause", "potential-ccf")
_MAINTENANCE = (*_OUTAGE, "--failed", "EPS-DGN-TM-DGNB", "--cause", "maintenance")
_PUMP = "AFW-TDP-FS-TDP"
_BOOK = f"name,kind,estimate,error-factor\n{_PUMP},lognormal,0.01,4\n"
_CASES, _QUESTIONS = 20, 10


def questions(bench: Bench) -> None:
    yardstick, book = bench.yardstick, bench.folder / "book.csv"
    book.write_text(_BOOK, encoding="utf-8")
    first = bench.ours("precursor", *bench.mard, *PUMP)
    if not math.isclose(first.result["point"], yardstick.result["point"], rel_tol=1e-6):
        bench.goal("The pump's point value is the release's", 0, at_least=1, run=first)
    what = f"First question, in yardsticks of {yardstick.seconds:.1f} s"
    bench.goal(what, first.seconds / yardstick.seconds, at_most=1.25, run=first)
    others = {
        "a diesel, perhaps from a common cause": _DIESEL,
        "maintenance, with another data book": (*_MAINTENANCE, "-u", book),
    }
    for name, question in others.items():
        for option, aim in (("--no-explain", 10), ("--explain", 5)):
            run = bench.ours("precursor", *bench.mard, *question, option, later=True)
            what = f"Later question ({name}, `{option}`), speed over the yardstick"
            bench.goal(what, yardstick.seconds / run.seconds, at_least=aim, run=run)
    _cases(bench)


def _cases(bench: Bench) -> None:
    """Each case makes the same pump likelier to fail, by another factor."""
    study, plant = bench.folder / "cases.toml", ("precursor", *bench.mard, *_OUTAGE, "--no-explain")
    case = '[[case]]\nname = "times {0}"\n[[case.condition]]\nevent = "{1}"\nfactor = {0}\n'
    cases = (case.format(factor, _PUMP) for factor in range(2, 2 + _CASES))
    study.write_text("".join(cases), encoding="utf-8")
    one = bench.ours(*plant, "--scale", f"{_PUMP}=2", later=True)
    every = bench.ours(*plant, "-u", study, later=True)
    what = f"{_CASES} cases in one run, in later questions of {one.seconds:.1f} s"
    bench.goal(what, every.seconds / one.seconds, at_most=_QUESTIONS, run=every)


def next_screening(bench: Bench) -> None:
    screen = "precursor", *bench.mard, *_OUTAGE, "--screen", "--top", "all"
    screen += "--cause", "independent"
    first, later = bench.ours(*screen), bench.ours(*screen, later=True)
    release = bench.second.release(*screen)
    runs = {"the release": release, "the first": first, "a later one": later}
    rows = [
        [name, run.seconds, dict(Counter(x["verdict"] for x in run.document["results"]))]
        for name, run in runs.items()
    ]
    table("`--screen --top all` on the SAPHIRE project", ["run", "seconds", "verdicts"], rows)
    what = "`--screen --top all` as a later question, speed over the release's"
    bench.goal(what, release.seconds / later.seconds, at_least=3, run=later)


def widths(bench: Bench) -> None:
    question = "precursor", bench.plant, *PUMP, *UNIFIED, "--no-explain"
    ours, release = bench.ours(*question), bench.second.release(*question)
    new, old = bounds_of(ours.result), bounds_of(release.result)
    ratio = max((new[x][1] - new[x][0]) / (old[x][1] - old[x][0]) for x in old)
    what = "Bounds from imprecise inputs, greatest width over the release's"
    bench.goal(what, ratio, at_most=1.02, run=ours)
