"""Where more data would help: how far the result narrows when an input is pinched to its point."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from opsa_uq.bounds.band import Band
from opsa_uq.bounds.design import Design, Plan
from opsa_uq.bounds.search import best_corner
from opsa_uq.diagrams.program.pruned import approximated
from opsa_uq.hooks.uncertainty import Array, Uncertainty
from opsa_uq.methods.propagation import Propagation
from opsa_uq.records import Driver, Drivers

# Rows of a tape that all the reruns may take together, where that allows the fewest samples.
_EFFORT = 4e9
_FEWEST_SAMPLES = 500
# A tape of this many rows is pruned for the reruns, by at most this share of the width.
_PRUNED_FROM, _NEGLIGIBLE = 200_000, 0.005


class _Pinched(Uncertainty):
    nature = "probabilistic"

    def __init__(self, point: float, breaks: tuple[float, ...] | None) -> None:
        # The old breaks keep the other inputs' levels as they were.
        self.point, self.breaks = point, breaks

    def quantile_bounds(self, level: Array) -> tuple[Array, Array]:
        values = np.full(len(level), self.point)
        return values, values


def _width(band: Band, of_mean: bool) -> float:
    lower, upper = band.mean() if of_mean else (band.quantile(0.05)[0], band.quantile(0.95)[1])
    return upper - lower


class Unit(NamedTuple):
    """A lone input, or a group: what one piece of knowledge would settle."""

    name: str
    inputs: list[str]


def units_of(run: Propagation) -> list[Unit]:
    members = defaultdict(list)
    for name in run.program.used:
        group = run.study.inputs[name].group
        members[group or name, group is not None].append(name)
    return [Unit(name, inputs) for (name, _), inputs in members.items()]


def _sample_cost(run: Propagation) -> int:
    return 4 * (run.program.cost + 40 * len(run.program.used))


def quick_samples(run: Propagation, reruns: int) -> int:
    return min(run.samples, max(int(_EFFORT / _sample_cost(run) / max(reruns, 1)), _FEWEST_SAMPLES))


def drivers(run: Propagation, top: int) -> Drivers:
    """A rerun measures the leading `top`, or all if that is cheap; the rest are estimated."""
    units = units_of(run)
    samples = quick_samples(run, min(top, len(units)))
    run = replace(run, samples=samples, at_ends=None, warn=lambda _: None)
    (whole,) = run.bands()
    of_mean = 0 < _width(whole, True) < np.inf
    width = _width(whole, of_mean)
    if not 0 < width < np.inf:
        return Drivers(measure="mean", width=width, samples=whole.method.samples, inputs=[])
    if run.program.cost > _PRUNED_FROM and run.epistemic not in ("strong", "unknown"):
        run = without_negligible_rows(run, _NEGLIGIBLE * width)
        width = _width(run.bands()[0], of_mean)
    estimates = _estimates(run, [unit.inputs for unit in units], of_mean)
    ranked = sorted(zip(units, estimates, strict=True), key=lambda item: -item[1])
    measured = len(units) if len(units) * samples * _sample_cost(run) <= _EFFORT else top
    entries = []
    for at, (unit, estimate) in enumerate(ranked):
        shrink = estimate if of_mean else None
        if at < measured:
            run.runtime.report("Pinching inputs", at, min(measured, len(ranked)))
            shrink = 1 - _width(pinched(run, [unit]), of_mean) / width
        entries.append(
            Driver(name=unit.name, inputs=unit.inputs, shrink=shrink, measured=at < measured)
        )
    run.runtime.report("Pinching inputs", 1, 1)
    entries.sort(key=lambda entry: (not entry.measured, -(entry.shrink or 0)))
    return Drivers(
        measure="mean" if of_mean else "5% to 95%",
        width=width,
        samples=whole.method.samples,
        inputs=entries,
    )


def without_negligible_rows(run: Propagation, tolerance: float) -> Propagation:
    """For reruns that give no bounds, and so may leave out what is this small."""
    design = Design(Plan(run.study, run.program, run.epistemic), run.samples, run.seed)
    low, high = design.boxes(np.arange(design.count))
    return replace(run, program=approximated(run.program, low, high, tolerance))


def pinched(run: Propagation, units: Sequence[Unit]) -> Band:
    inputs = dict(run.study.inputs)
    for name in (name for unit in units for name in unit.inputs):
        source = inputs[name]
        inputs[name] = replace(
            source, uncertainty=_Pinched(source.point, source.uncertainty.breaks)
        )
    # Nobody reads the values that a rerun reaches.
    return replace(run, study=replace(run.study, inputs=inputs), sharp=False).bands()[0]


def _estimates(run: Propagation, units: Sequence[Sequence[str]], of_mean: bool) -> list[float]:
    """From the gradients at the mean box's two extreme corners, as shares of its width.

    For independent inputs of a monotone formula's events, that is the shrinking of the mean itself.
    """
    program = run.program.only([len(run.program.outputs) - 1])
    design = Design(Plan(run.study, program, "independent"), min(run.samples, 2000), run.seed)
    boxes = design.boxes(np.arange(design.count))
    low, high = (np.average(ends, axis=1, weights=design.weights)[:, None] for ends in boxes)
    rows: Mapping[str, int] = program.inputs
    if not of_mean:
        # These only choose whom to rerun, so one gradient will do.
        with np.errstate(all="ignore"):
            slope = program.slopes(high, high)[1].mean(axis=0)[:, 0]
            if not np.isfinite(slope).all():
                slope = _differences(run, high + boxes[1].std(axis=1)[:, None], 1)
            spread = np.nan_to_num(slope * boxes[1].std(axis=1))
        return [abs(float(sum(spread[rows[name]] for name in names))) for names in units]

    def at_corner(sign: int) -> tuple[Array, float]:
        with np.errstate(all="ignore"):
            corner = np.where(best_corner(program, low, high, sign)[:, None], high, low)
            ends, slopes = program.slopes(corner, corner)
            slope = slopes.mean(axis=0)[:, 0]
            if not np.isfinite(slope).all():
                slope = _differences(run, corner, sign)
            return sign * slope * (corner[:, 0] - program.points), sign * ends[int(sign > 0), 0]

    (falls, least), (rises, most) = run.runtime.map("", at_corner, (-1, 1))
    with np.errstate(all="ignore"):
        shares = np.nan_to_num((falls + rises) / (least + most)).clip(-1, 1)
    # Pinching a group takes each member's share of what the others have left.
    return [float(1 - np.prod([1 - shares[rows[name]] for name in names])) for names in units]


def _differences(run: Propagation, corner: Array, sign: int) -> Array:
    """Slopes from pinching each input in turn, where the operations give none."""
    program = run.program
    points = np.repeat(corner, len(corner) + 1, axis=1)
    np.fill_diagonal(points, program.points)
    values = program.bounds(points, points)[sign > 0][-1]
    return np.nan_to_num((values[-1] - values[:-1]) / (corner[:, 0] - program.points))
