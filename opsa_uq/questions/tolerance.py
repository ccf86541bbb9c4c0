"""How much an enclosure widens a result, and whether that calls for a narrower one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from opsa_uq.bounds.band import Band
from opsa_uq.bounds.design import Design, Plan
from opsa_uq.diagrams.program.program import Program
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.questions.job import Job

_PROBES = 64


def widening_at_points(program: Program) -> Array:
    """For each output, how far the enclosure moves an end, as a share of the value."""
    points = program.points[:, None]
    return np.asarray(_widening(program, points, points, nominal=True).max(axis=0))


def widening_at_samples(job: Job, program: Program) -> Array:
    """The same over a few samples of the inputs, indexed [end, output]."""
    design = Design(Plan(job.study, program, "independent"), _PROBES, job.options.seed)
    numbers = np.unique(np.linspace(0, design.count - 1, _PROBES).astype(np.int64))
    return _widening(program, *design.boxes(numbers), nominal=False)


def _widening(program: Program, low: Array, high: Array, nominal: bool) -> Array:
    outer = np.array(program.bounds(low, high, nominal))
    middle = np.array(replace(program, dropped=(0.5, 0.5)).bounds(low, high, nominal))
    with np.errstate(all="ignore"):
        finite = np.isfinite(outer)
        moved = np.abs(outer - middle).sum(axis=2, where=finite)
        size = np.abs(middle).sum(axis=2, where=finite).max(axis=0)
        return np.where(moved > 0, moved / size, 0.0)


def verdict_hangs(job: Job, band: Band, widening: Array) -> bool:
    """Whether the threshold lies within what the enclosure leaves open. `widening` is by end."""
    if job.side_of is None:
        return False
    for threshold in job.options.thresholds:
        # The truth may lie as far inside the middle as the bound lies outside it.
        below, above = 2 * np.minimum(widening, 1) * abs(threshold)
        if job.side_of(band, threshold) == "undecided" and (
            job.side_of(band, threshold - below) == "precursor"
            or job.side_of(band, threshold + above) == "not-precursor"
        ):
            return True
        least, most = band.mean()
        if (
            threshold - below < least <= threshold < most
            or least <= threshold < most <= threshold + above
        ):
            return True
    return False


def warn_if_too_wide(job: Job, names: list[str], widening: Array) -> None:
    tolerance = job.budget().tolerance
    if wide := [at for at in range(len(names)) if widening[at] > tolerance]:
        at = wide[-1]
        reached = f"to within {100 * widening[at]:.2g}%" if widening[at] < 0.95 else "only roughly"
        others = f", and {len(wide) - 1:,} more fall short too" if len(wide) > 1 else ""
        job.warn(
            f"the tolerance of {100 * tolerance:g}% was not reached: {names[at]} is enclosed "
            f"{reached}{others}; the bounds still hold, and a larger --node-limit allows more work"
        )
