"""What would decide an undecided verdict: a few inputs which, if known, would settle it.

Inputs are pinched to their point values, as for `--drivers`. A cheap sample picks them one by one,
small reruns find how many are needed, and a whole rerun confirms the list.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Literal

import numpy as np
from msgspec import UNSET

from opsa_uq.bounds.band import Band, Law
from opsa_uq.bounds.design import Design, Plan
from opsa_uq.bounds.search import best_corner
from opsa_uq.diagrams.program.pruned import Pruned, approximated, pruned_over
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.methods.propagation import Propagation
from opsa_uq.questions.drivers import (
    Unit,
    pinched,
    quick_samples,
    units_of,
    without_negligible_rows,
)
from opsa_uq.questions.engine import Answer
from opsa_uq.questions.outage import Outage
from opsa_uq.questions.verdict import side_of, side_of_mean
from opsa_uq.records import Decision, KnownInputs, Method

_LONGEST = 8
_CANDIDATES = 16
# Rows of a tape that choosing the inputs may take, within these numbers of samples.
_EFFORT, _FEWEST_SAMPLES, _MOST_SAMPLES = 2e9, 60, 400
# A tape of this many rows is pruned by these shares of the threshold: for choosing, for the small
# reruns, and for the whole one, whose bounds get back all that was cut.
_WORTH_PRUNING, _ROUGHLY, _NEGLIGIBLE, _ADDED_BACK = 50_000, 0.1, 0.01, 0.003
_RERUNS, _RERUN_SAMPLES = 4, 2000
# The choice looks at this share of the samples, on the side that leaves the verdict open.
_TAIL = 0.1


def add_decision(answer: Answer, outage: Outage) -> None:
    record, band = answer.record, answer.band
    assert record.judgement is not UNSET
    if not record.judgement.hangs_on_inputs:
        return
    assert band is not None and answer.propagation is not None and answer.verdict_on is not None
    run = replace(answer.propagation(), warn=lambda _: None, means_matter=False)
    if run.study.evidence:  # It may all but rule out any input's point value.
        return
    threshold, above = run.thresholds[0], record.judgement.point_exceeds
    # Where the question is in doubt, no knowledge of the inputs clears the event.
    point = Law.of(np.array([record.point]))
    if answer.verdict_on(Band(point, point, Method())) == "undecided":
        return
    samples = min(quick_samples(run, _RERUNS), _RERUN_SAMPLES)
    quick = replace(run, samples=samples, at_ends=None)
    if run.program.rows > _WORTH_PRUNING:
        quick = without_negligible_rows(quick, _NEGLIGIBLE * abs(threshold))
    if run.program.truncated:
        # Pruned for the point values, it serves any number of samples.
        quick = replace(quick, samples=min(run.samples, _RERUN_SAMPLES))
    units = _in_order(run, [x for x in units_of(run) if _is_credible(run, x)], 1 - 2 * above)
    record.decision = decision = Decision(mean=_side_of_mean(band, threshold), tried=len(units))

    @cache
    def trial(count: int) -> Band:
        run.runtime.report("Seeking what would decide", 0, 1)
        return pinched(quick, units[:count])

    def promising(count: int, effective_samples: float | None = band.effective_samples) -> bool:
        """By default with the margin that the whole rerun will have to clear."""
        found = replace(trial(count), effective_samples=effective_samples)
        side = side_of(found, threshold, outage.assurance)
        return side == ("precursor" if above else "not-precursor")

    if units and promising(len(units), None):
        fewest = bisect_left(range(len(units)), True, lo=1, key=promising)
        for count in sorted({fewest, min(fewest + 1, len(units)), len(units)}):
            rerun = _whole_rerun(run, units[:count])
            if (verdict := answer.verdict_on(rerun)) != "undecided":
                decision.verdict = verdict
                decision.belief, decision.plausibility = rerun.exceedance(threshold)
                decision.inputs = [KnownInputs(x.name, x.inputs) for x in units[:count]]
                break
    run.runtime.report("Seeking what would decide", 1, 1)


def _whole_rerun(run: Propagation, known: Sequence[Unit]) -> Band:
    light = Pruned(run.program)
    if run.program.rows > _WORTH_PRUNING:
        support = Plan(run.study, run.program, run.epistemic).support()
        light = pruned_over(run.program, support, _ADDED_BACK * abs(run.thresholds[0]))
    band = pinched(replace(run, program=light.program), known)
    lower = replace(band.lower, values=band.lower.values + light.least)
    return replace(
        band, lower=lower, upper=replace(band.upper, values=band.upper.values + light.most)
    )


def _is_credible(run: Propagation, unit: Unit) -> bool:
    """Whether the point values could turn out right: evidence may have left them far behind."""
    for source in (run.study.inputs[name] for name in unit.inputs):
        low, high = source.uncertainty.quantile_bounds(np.array([0.05, 0.95]))
        if not low[0] <= source.point <= high[1]:
            return False
    return True


def _side_of_mean(band: Band, threshold: float) -> Literal["below", "above", "either"]:
    side = side_of_mean(band, threshold)
    if side == "not-precursor" and not band.doubts:
        return "below"
    return "above" if side == "precursor" else "either"


def _in_order(run: Propagation, units: Sequence[Unit], sign: int) -> list[Unit]:
    """A short list, of which each in turn pulls the upper tail (or the lower) in the furthest."""
    program = run.program.only([len(run.program.outputs) - 1])
    affordable = _EFFORT / program.cost / _CANDIDATES / _LONGEST
    count = int(np.clip(affordable, _FEWEST_SAMPLES, _MOST_SAMPLES))
    plan = Plan(run.study, program, run.epistemic if run.epistemic != "unknown" else "perfect")
    design = Design(plan, count, run.seed)
    numbers = np.arange(count)
    if design.weights is not None:
        numbers = np.cumsum(design.weights)[:-1].searchsorted((numbers + 0.5) / count)
    low, high = (np.nan_to_num(ends, posinf=1e100, neginf=-1e100) for ends in design.boxes(numbers))
    if program.rows > _WORTH_PRUNING:
        program = approximated(program, low, high, _ROUGHLY * abs(run.thresholds[0]))
    rising = best_corner(program, low.mean(axis=1)[:, None], high.mean(axis=1)[:, None], sign)
    points = np.where(rising[:, None], high, low)

    def values(at: Array) -> Array:
        found = program.bounds(at, at)[sign > 0] if program.thick else program.values(at)
        return sign * found[0]

    def with_known(at: Array, unit: Unit) -> Array:
        rows, changed = [program.inputs[name] for name in unit.inputs], at.copy()
        changed[rows] = program.points[rows, None]
        return changed

    def tails(at: Array, among: Sequence[Unit]) -> Array:
        found = values(np.concatenate([with_known(at, unit) for unit in among], axis=1))
        ordered = np.sort(found.reshape(len(among), -1))
        means: Array = ordered[:, -max(int(_TAIL * at.shape[1]), 1) :].mean(axis=1)
        return means

    left, chosen = list(units), list[Unit]()
    if len(left) > _CANDIDATES:
        typical = points[:, np.argsort(values(points))[-count // 3 :]].mean(axis=1)[:, None]
        left = [left[at] for at in np.argsort(tails(typical, left), kind="stable")[:_CANDIDATES]]
    while left and len(chosen) < _LONGEST:
        chosen.append(left.pop(int(tails(points, left).argmin())))
        points = with_known(points, chosen[-1])
    return chosen
