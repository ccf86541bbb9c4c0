"""Bands from the boxes of a design, sampled or all of them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from msgspec import UNSET, UnsetType

from opsa_uq.bounds.band import Band, Law
from opsa_uq.bounds.design import Design
from opsa_uq.bounds.levels import REPLICATES
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.records import FocalElement, Method, ends

_BOXES_LISTED, _FOCAL_LISTED = 1024, 32
_MARGIN_LEVELS = (0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99)


def band_of(design: Design, bounds: Array, reached: Array | None, weights: Array | None) -> Band:
    """`weights` [end, box] bound each box's weight, where the boxes do not count alike."""
    masses = design.weights
    method = Method(sampled=design.levels is not None, samples=design.count)
    effective: float | None = design.count if design.levels else None
    precise = weights is None or np.array_equal(*weights)
    if weights is not None:
        weights = weights * (1.0 if masses is None else masses)
        masses = weights[1]
    if weights is None or precise:
        lower = Law.of(bounds[0], masses)
        laws = lower, lower if bounds.strides[0] == 0 else Law.of(bounds[1], masses)
        errors = [_standard_error(design, values, masses) for values in bounds]
    else:
        laws, reached = laws_between(bounds, weights), None
        errors = [
            _jackknife_error(design, bounds[0], weights[::-1]),
            _jackknife_error(design, bounds[1], weights),
        ]
    if weights is not None:
        fewest = min(map(_effective_samples, weightings(laws, bounds, weights)))
        method.effective_samples = fewest / design.dilution
        effective = effective and min(fewest, _for_margins(laws, bounds, weights)) / design.dilution
    rough = False
    if design.levels is not None:
        # Replicates can agree by chance while all of them miss a tail, or fall short of a jump.
        grains = np.nan_to_num([law.grain() for law in laws])
        if weights is not None and np.ptp(bounds, axis=1).any():
            # A weighted sample may also leave out a mode that holds less than one sample's mass.
            grains = np.fmax(grains, [law.size() / design.count for law in laws])
        errors = np.hypot(errors, grains).tolist()
        rough = any(law.rests_on_few() for law in laws)
    method.standard_error = ends(*errors)
    is_whole = design.levels is None and weights is None
    focal = _focal_elements(bounds, masses) if is_whole else UNSET
    band = Band(*laws, method, effective, rough=rough, focal=focal)
    if reached is not None:
        agree = np.array_equal(reached, bounds)
        with np.errstate(invalid="ignore"):
            means = band.mean() if agree else np.average(reached, axis=1, weights=masses)
        report_attained(band, *np.nan_to_num(means, posinf=np.inf, neginf=-np.inf))
    return band


def _focal_elements(bounds: Array, masses: Array | None) -> list[FocalElement] | UnsetType:
    """Of the result over every box, if they are several and few."""
    count = bounds.shape[1]
    if not 1 < count <= _BOXES_LISTED:
        return UNSET
    shares = np.full(count, 1 / count) if masses is None else masses / masses.sum()
    # Boxes that differ only in the order of their factors give one interval, but for rounding.
    merged: dict[str, FocalElement] = {}
    for lower, upper, mass in sorted(zip(*bounds.tolist(), shares.tolist(), strict=True)):
        same = merged.setdefault(f"{lower:.12g} {upper:.12g}", FocalElement(lower, upper, 0.0))
        same.upper, same.mass = max(same.upper, upper), same.mass + mass
    return list(merged.values()) if 1 < len(merged) <= _FOCAL_LISTED else UNSET


def report_attained(band: Band, lower: float, upper: float) -> None:
    """Also gives each end's distance from the value reached, as a share of the mean's width."""
    least, most = band.mean()
    lower, upper = np.clip([lower, upper], least, most)
    band.method.attained = ends(lower, upper)
    if np.isfinite(most - least):
        width = most - least or 1.0
        band.method.gap = ends((lower - least) / width, (most - upper) / width)


def _standard_error(design: Design, values: Array, masses: Array | None) -> float:
    if design.levels is None or (values == values[0]).all():
        return 0.0
    replicates, numbers = design.levels.replicates, np.arange(len(values))
    masses = np.ones(len(values)) if masses is None else masses
    with np.errstate(all="ignore"):
        deviations = masses * (values - np.average(values, weights=masses)) / masses.sum()
        if design.levels.paired:
            in_order = deviations[np.argsort(design.levels[numbers][0])]
            steps = np.abs(np.diff(in_order)[(len(values) % 2) :: 2])
            error = np.sqrt((steps**2).sum())
        else:
            shares = np.bincount(numbers % replicates, deviations)
            error = np.sqrt((shares**2).sum() * replicates / (replicates - 1))
            error *= _widening(replicates)
    return float(np.nan_to_num(error, nan=np.inf, posinf=np.inf))


def _jackknife_error(design: Design, values: Array, weights: Array) -> float:
    """For a bound that is no weighted mean: leave out each replicate in turn."""
    if design.levels is None or (values == values[0]).all():
        return 0.0
    count = min(REPLICATES, len(values)) if design.levels.paired else design.levels.replicates
    owners = np.arange(len(values)) % count
    rests = (owners != left_out for left_out in range(count))
    with np.errstate(all="ignore"):
        means = [_weighted(values[rest], *weights[:, rest]).mean() for rest in rests]
        error = np.sqrt((count - 1) * np.var(means)) * _widening(count)
    return float(np.nan_to_num(error, nan=np.inf, posinf=np.inf))


def _widening(replicates: int) -> float:
    """Few replicates give a noisy error, so this is about its upper 90% confidence limit."""
    return float(1 + 1.28 / np.sqrt(2 * (replicates - 1)))


def laws_between(bounds: Array, weights: Array) -> tuple[Law, Law]:
    """The extreme laws, where each box's weight may be anything between its two."""
    return _weighted(bounds[0], *weights[::-1]), _weighted(bounds[1], *weights)


def weightings(laws: Sequence[Law], bounds: Array, weights: Array) -> list[Array]:
    """The weights behind each end's median and its outer 5% quantile, scaled to a sum of 1.

    The greatest likelihoods can be all alike while a bound rests on the one most extreme box.
    """
    least, most = weights
    mixes = [most]
    mixes += [np.where(bounds[0] <= x, most, least) for x in laws[0].quantiles([0.05, 0.5])]
    mixes += [np.where(bounds[1] >= x, most, least) for x in laws[1].quantiles([0.5, 0.95])]
    return [mix / mix.sum() for mix in mixes if mix.any()]


def _effective_samples(shares: Array) -> float:
    return float(1 / (shares**2).sum())


def _for_margins(laws: Sequence[Law], bounds: Array, weights: Array) -> float:
    """The fewest equal samples that give the mass beyond some quantile as well as these do.

    That is fewer than the effective sample size where the heavy weights lie in one tail.
    """
    fewest = np.inf
    for sign, law, values in zip((-1, 1), laws, bounds, strict=True):
        for value in np.unique(law.quantiles(_MARGIN_LEVELS)):
            beyond = sign * values >= sign * value
            shares = np.where(beyond, weights[1], weights[0])
            if shares[beyond].any() and shares[~beyond].any():
                shares = shares / shares.sum()
                mass, rest = shares[beyond].sum(), shares[~beyond].sum()
                if variance := ((shares * np.where(beyond, rest, mass)) ** 2).sum():
                    fewest = min(fewest, mass * rest / variance)
    return float(max(fewest, 1))


def _weighted(values: Array, below: Array, above: Array) -> Law:
    """The law whose CDF at y weighs the boxes up to y by `below`, and the others by `above`."""
    order = np.argsort(values, kind="stable")
    under = np.cumsum(below[order])
    over = np.append(np.cumsum(above[order][::-1])[-2::-1], 0.0)
    with np.errstate(invalid="ignore"):
        # 0 / 0: all the weight that there can be lies on one side.
        cumulative = np.where(under + over > 0, under / (under + over), below.sum() <= above.sum())
        if below.sum() > above.sum():
            cumulative = np.where(under > 0, cumulative, 0.0)
    cumulative[-1] = 1.0
    return Law.of(values[order], np.diff(np.maximum.accumulate(cumulative), prepend=0.0))
