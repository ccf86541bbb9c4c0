"""Takes the sharp linear programme where it is small, and else the better of two proved bounds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from msgspec import UNSET

from opsa_uq.bounds.band import Band, Law
from opsa_uq.bounds.design import Design, Plan
from opsa_uq.bounds.problem import Problem
from opsa_uq.bounds.ranges import ranges_over
from opsa_uq.bounds.sampled import report_attained
from opsa_uq.diagrams.program.program import Program
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.methods.unknown import denv
from opsa_uq.methods.unknown.rearrangement import reached
from opsa_uq.methods.unknown.splits import best_bounds, tail_masses
from opsa_uq.methods.unknown.supermodular import tail_means
from opsa_uq.methods.unknown.tails import Tails, is_unbounded
from opsa_uq.records import Method, Quantile, ends

# Up to this many outputs each get splits of their own; more share those of the last.
_SEPARATE_OUTPUTS = 16
_POLISH_EFFORT = 3e9
_SAMPLES_FOR_ATTAINED = 1000


def bands_under_any_coupling(run: Problem, plan: Plan) -> list[Band]:
    edges = [cells for cells in plan.cells().values() if cells is not None]
    count = math.prod(len(cells) - 1 for cells in edges)
    outputs = range(len(run.program.outputs))
    if (
        len(edges) == len(plan.cells())
        and count * max(len(outputs) // 4, 1) <= denv.CELL_LIMIT
        and min(np.diff(cells).min() for cells in edges) >= denv.SMALLEST_MASS
    ):
        return _by_linear_programme(run, plan, edges)
    if len(outputs) > _SEPARATE_OUTPUTS:
        bands = _by_splits(run, run.program)
    else:
        bands = [band for at in outputs for band in _by_splits(run, run.program.only([at]))]
    if run.at_ends:
        coupled = replace(run, epistemic="perfect", samples=_SAMPLES_FOR_ATTAINED, thresholds=())
        for band, example in zip(bands, coupled.bands(), strict=True):
            if example.method.attained is not UNSET:
                report_attained(band, *example.method.attained)
                band.method.notes.append(
                    f"the attained mean is that of perfect dependence, from "
                    f"{example.method.samples} boxes"
                )
    return bands


def _by_linear_programme(run: Problem, plan: Plan, edges: Sequence[Array]) -> list[Band]:
    design, couplings = Design(plan, denv.CELL_LIMIT, run.seed), denv.Couplings(edges)
    ranges = ranges_over(run.program, design, run.runtime, run.at_ends)
    # Perfect dependence pairs the ends of different focal elements, so it can reach further.
    together = replace(run, epistemic="perfect").bands()
    bands = []
    for at, perfect in enumerate(together):
        (low, high), (least, most) = ranges.bounds[:, at], ranges.reached[:, at]
        mirrored = _wider(couplings.upper_law(-low), _mirrored(perfect.lower))
        upper = _wider(couplings.upper_law(high), perfect.upper)
        method = Method(algorithm="DEnv linear programme", samples=design.count)
        band = Band(_mirrored(mirrored), upper, method)
        if perfect.method.attained is not UNSET and np.isfinite([least, most]).all():
            report_attained(band, -couplings.greatest_mean(-least), couplings.greatest_mean(most))
        bands.append(band)
    return bands


def _mirrored(law: Law) -> Law:
    return Law(0.0 - law.values[::-1], law.masses[::-1].copy())


def _wider(first: Law, second: Law) -> Law:
    """The law with the greater of the two masses above each value."""
    values = np.union1d(first.values, second.values)
    above = [max(first.above(value), round(second.above(value), 12)) for value in values]
    return Law.of(values, -np.diff(above, prepend=1.0))


def _by_splits(run: Problem, program: Program) -> list[Band]:
    plan = Plan(run.study, program, "unknown")
    sides = [Tails(program, plan, sign, run.runtime) for sign in (-1, 1)]
    tails = max(len(side) for side in sides)
    work = (program.cost + 60 * len(plan.draws)) * 2 * 50 * max(math.comb(tails, 2), 1)
    polish = 100 * work <= _POLISH_EFFORT
    count = int(np.clip(_POLISH_EFFORT / work / 4, 100, 4000)) if polish else 200
    # A quantile's lower bound needs strictly less than its level to be left out.
    low_masses = tail_masses(count, [level * (1 - 1e-9) for level in run.quantiles if level < 1])
    high_masses = tail_masses(count, [1 - level for level in run.quantiles if level > 0])
    lows, highs = (
        best_bounds(sides[0], low_masses, polish),
        best_bounds(sides[1], high_masses, polish),
    )
    second = tail_means(program, plan, high_masses) if not program.thick else highs
    reachable = run.at_ends and run.sharp and not program.truncated
    attained = _rearranged(run, sides, 2000 if polish else 64) if reachable else None
    bands, unbounded = [], any(map(is_unbounded, plan.draws))
    for at in range(len(program.outputs)):
        algorithm = "Makarov splits" + " and supermodular tail means" * bool(
            (second[at] < highs[at]).any()
        )
        method = Method(algorithm=algorithm, samples=len(low_masses) + len(high_masses))
        if any(draw.uncertainty.parameters for draw in plan.draws):
            method.notes.append("two-level inputs enter by their averaged bounds")
        if unbounded:
            method.notes.append("each unbounded input's last 2e-16 of mass is left out")
        upper = _step_law(np.minimum(highs[at], second[at]), high_masses)
        band = Band(_mirrored(_step_law(lows[at], low_masses)), upper, method)
        if attained is not None:
            method.attained_quantiles = [
                Quantile(level, *ends(*np.clip(attained[:, k, at], *band.quantile(level))))
                for k, level in enumerate(run.quantiles)
            ]
        bands.append(band)
    return bands


def _step_law(bounds: Array, masses: Array) -> Law:
    """Each bound stands until the next tail mass, so the steps lie outside the true curve."""
    return Law.of(np.minimum.accumulate(bounds)[::-1], np.diff(masses, append=1.0)[::-1])


def _rearranged(run: Problem, sides: Sequence[Tails], rows: int) -> Array:
    """Indexed [end, level, output]."""
    found = []
    for side in sides:
        masses = [1 - level if side.sign > 0 else level for level in run.quantiles]
        found.append([side.sign * reached(side, mass, rows) for mass in masses])
    return np.array(found)
