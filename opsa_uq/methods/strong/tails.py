"""Bounds on quantiles and exceedance, from bounds on the mean excess over each value.

P(f > t) is at most E (f - s)+ / (t - s) for every s < t, so the quantile at level u is at most
s + E (f - s)+ / (1 - u). That mean excess is convex in each linear input, and so is greatest at the
inputs' spreads. With curved inputs, f plus its loss takes the place of f. The lower tail is alike.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from opsa_uq.bounds.band import Band, Law
from opsa_uq.bounds.design import Design, Plan
from opsa_uq.bounds.levels import Numbers
from opsa_uq.bounds.ranges import blocks
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.methods.strong.boxes import GAIN, HIGH, LOSS, LOW, MARGIN, Evaluator
from opsa_uq.methods.strong.roles import Roles

# The levels at which quantiles are bounded; between them, the bounds step outward.
_LEVELS = np.union1d(np.arange(1, 2000) / 2000, 1 / (1 + np.exp(np.linspace(-20, 20, 401))))
# The levels of the values that are tried for s.
_TRIED = 1 / (1 + np.exp(np.linspace(12, -12, 600)))
# A level with fewer samples beyond it is left to the bounds under `independent`.
_FEWEST_BEYOND = 10


class Ends(NamedTuple):
    """Laws whose mean excess over any value, and mean shortfall, are at least the output's."""

    lower: Law
    upper: Law
    #: None if the laws are exact.
    samples: float | None

    def mirrored(self) -> Ends:
        return Ends(_mirrored(self.upper), _mirrored(self.lower), self.samples)


def _mirrored(law: Law) -> Law:
    return Law(-law.values[::-1], law.masses[::-1])


def spread_ends(roles: Roles) -> list[Ends]:
    """For each output; none if no input that states a mean can be spread out."""
    survey, curved = roles.survey, [*roles.curved, *roles.linear_groups]
    changed = {name: survey[name].spread for name in roles.spread_out}
    changed |= {name: survey[name].upper_spread for name in curved}
    if not changed and not roles.kept:
        return []
    problem = roles.problem(changed, together=curved, share=0.2 if curved else 1)
    evaluate = Evaluator.of(roles, problem, curved)
    plan = Plan(problem.study, problem.program, "independent")
    design = Design(plan, problem.samples, problem.seed)
    parts = blocks(problem.program, design.count)
    found = problem.runtime.spread("Spreading out", partial(_block, evaluate, design), parts)
    samples = design.count if design.levels else None
    least, most = roles.rest
    return [
        Ends(Law.of(lower + least, design.weights), Law.of(upper + most, design.weights), samples)
        for lower, upper in np.concatenate(list(found), axis=2).swapaxes(0, 1)
    ]


def _block(evaluate: Evaluator, design: Design, numbers: Numbers) -> Array:
    found = evaluate(*design.boxes(numbers))
    with np.errstate(invalid="ignore"):
        return np.array([found[LOW] - found[GAIN], found[HIGH] + found[LOSS]])


def narrowed_laws(
    wide: Band, spread: Ends | None, mean: tuple[float, float], wanted: Sequence[float]
) -> tuple[Law, Law]:
    """The laws of `wide`, the band under `independent`, wherever nothing better is proved."""
    own = Ends(wide.lower, wide.upper, wide.effective_samples)
    levels = np.union1d(_LEVELS, [*wanted, *(1 - np.array(wanted))])
    with np.errstate(all="ignore"):
        upper = _upper_law(own, spread, mean[1], levels)
        lower = _upper_law(own.mirrored(), spread and spread.mirrored(), -mean[0], levels)
    return _mirrored(lower), upper


def _upper_law(wide: Ends, spread: Ends | None, mean: float, levels: Array) -> Law:
    # E (f - s)+ is also the mean less s, plus the mean shortfall, which a lower law bounds.
    ceilings = [_ceilings(wide.lower, wide.samples, mean, levels, by_shortfall=True)]
    if spread:
        ceilings.append(_ceilings(spread.lower, spread.samples, mean, levels, by_shortfall=True))
        ceilings.append(_ceilings(spread.upper, spread.samples, mean, levels, by_shortfall=False))
    ceiling = np.minimum.accumulate(np.min(ceilings, axis=0)[::-1])[::-1]
    law = wide.upper
    steps = np.cumsum(law.masses)[:-1]
    edges = np.union1d(np.append(steps.clip(0, 1), [0, 1]), levels)
    middles = (edges[:-1] + edges[1:]) / 2
    own = law.values[steps.searchsorted(middles)]
    better = np.append(ceiling, np.inf)[levels.searchsorted(middles)]
    # The last digits of a mean are no reason to give up an exact law, or to cross the other one.
    floor = wide.lower.quantiles(middles)
    values = np.minimum(own, np.maximum(better, floor))
    if (own - values <= 1e-12 * np.abs(values)).all():
        return law
    last = np.append(values[1:] != values[:-1], True)
    return Law(values[last], np.diff(edges[1:][last], prepend=0.0))


def _ceilings(
    law: Law, samples: float | None, mean: float, levels: Array, by_shortfall: bool
) -> Array:
    """Upper bounds on the quantiles at these levels."""
    from scipy.optimize import isotonic_regression

    few = len(law.values) <= len(_TRIED)
    tried = np.unique(law.values if few else law.quantiles(_TRIED))
    if not np.isfinite(law.values[[0, -1]]).all():
        return np.full(len(levels), np.inf)
    excess, variance = _excess(law, tried)
    # What the law's own mean lacks of the output's can lie anywhere, so it counts in full.
    lacking = max(mean - law.mean(), 0.0)
    if by_shortfall:
        variance = _excess(_mirrored(law), -tried)[1]
    error = MARGIN * np.sqrt(variance / samples) if samples else 0.0
    if by_shortfall:
        excess += lacking + error
    elif samples:
        excess += np.maximum(lacking, error)
    # Any s is valid. The best for a level is where the convex hull's slope is that level less 1.
    steps = np.diff(tried)
    slopes = np.nan_to_num(np.diff(excess) / steps)
    hull = isotonic_regression(slopes, weights=steps).x if len(steps) else slopes
    best = hull.searchsorted(levels - 1)
    found = tried[best] + excess[best] / (1 - levels)
    thin = (1 - levels) * (samples or np.inf) < _FEWEST_BEYOND
    return np.where(thin | np.isnan(found), np.inf, found)


def _excess(law: Law, points: Array) -> tuple[Array, Array]:
    """The mean and the variance of the excess over each of some of the law's values."""

    def from_the_top(parts: Array) -> Array:
        return np.append(np.cumsum(parts[::-1])[::-1], 0.0)

    steps, above = np.diff(law.values), from_the_top(law.masses[1:])[:-1]
    first = from_the_top(above * steps)
    second = from_the_top(steps * (above * steps + 2 * first[1:]))
    at = law.values.searchsorted(points)
    return first[at], (second[at] - first[at] ** 2).clip(0)
