"""Bounds on the mean: the range over the box of the inputs' means, and an allowance for curvature.

Let X be the curved inputs, m their means and S their upper spreads, and let P and N be the gain and
the loss. Each of f + N, P - f, P and N is a rising, directionally convex g, so that
g(m) <= E g(X) <= E g(S). Writing f as (f + N) - N, or as P - (P - f), then bounds E f(X).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from opsa_uq.bounds.band import Band
from opsa_uq.bounds.design import Design, Plan
from opsa_uq.bounds.levels import Levels, Numbers
from opsa_uq.bounds.ranges import blocks
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.methods.strong.boxes import GAIN, HIGH, LOSS, LOW, MARGIN, Evaluator
from opsa_uq.methods.strong.roles import Roles

# The curved inputs are at their spreads, their least means or their greatest means.
_SPREAD, _LEAST, _MOST = range(3)
_TILT = "tilt"
_TILTED_OUTPUTS = 8


class Means(NamedTuple):
    """Indexed [end, output]."""

    ends: Array
    errors: Array
    #: The bands over the box of means, whose values reached hold if nothing is curved.
    bands: Sequence[Band]
    #: How many samples the allowance for curvature took; 0 if it was not sampled.
    samples: int = 0


def mean_bounds(roles: Roles) -> Means:
    survey = roles.survey
    problem = roles.problem({n: survey[n].means for n in (*roles.linear, *roles.curved)})
    large = problem.samples < survey.problem.samples
    if large and roles.curved and roles.drawn and roles.drawn == roles.imprecise(roles.drawn):
        # Searching such narrow boxes would cost more than the allowance does, and gain far less.
        problem = replace(problem, at_ends=None)
    bands = problem.bands()
    ends = np.array([band.mean() for band in bands]).T
    errors = np.array([band.method.standard_error for band in bands]).T
    rest = np.array(roles.rest)[:, None]
    if not roles.curved:
        return Means(ends + rest, errors, bands)
    curvature = _Curvature(roles)
    with np.errstate(all="ignore"):
        spread, least, most = curvature.replicates().swapaxes(0, 1).swapaxes(1, 2)
        gaps, rises = spread - most, spread - least
        missed, size = _missed(ends, least, most) if roles.drawn else (0.0, 0.0)
        factor = curvature.factor * (1 + missed)
        lower = [least[LOW] - rises[LOSS], spread[LOW] - rises[GAIN]]
        upper = [least[HIGH] + rises[GAIN], spread[HIGH] + rises[LOSS]]
        lower = [x - missed * np.maximum(np.abs(x), size) for x in lower]
        upper = [x + missed * np.maximum(np.abs(x), size) for x in upper]
        lower.append(ends[0] - factor * gaps[LOSS].clip(0))
        upper.append(ends[1] + factor * gaps[GAIN].clip(0))
        (low, low_error), (high, high_error) = _best(-np.array(lower)), _best(np.array(upper))
    errors = np.hypot(errors, [low_error, high_error])
    sampled = curvature.design.count if curvature.levels else 0
    return Means(np.array([np.minimum(-low, high), high]) + rest, errors, bands, sampled)


def _missed(ends: Array, least: Array, most: Array) -> tuple[Array, Array]:
    """By what share this sample falls short of the mean over the box of means, and of what size.

    That mean follows the drawn inputs into their tails, as this plain sample of them cannot.
    """
    low = np.minimum(least[LOW], most[LOW]).mean(axis=0)
    high = np.maximum(least[HIGH], most[HIGH]).mean(axis=0)
    short, size = np.maximum(low - ends[0], ends[1] - high), np.maximum(-low, high)
    return np.where(short > 0, short / size, 0.0), size


def _best(bounds: Array) -> tuple[Array, Array]:
    """The least of several upper bounds [bound, replicate, output], and its standard error."""
    count = bounds.shape[1]
    errors = bounds.std(axis=1) / np.sqrt(max(count - 1, 1))
    safe = np.nan_to_num(bounds.mean(axis=1) + MARGIN * errors, nan=np.inf, posinf=np.inf)
    chosen = safe.argmin(axis=0), np.arange(safe.shape[1])
    return safe[chosen], np.nan_to_num(errors[chosen], nan=np.inf, posinf=np.inf)


@dataclass(frozen=True)
class _State:
    """A curved input or group, cut into cells on which its members' spreads are constant."""

    stream: str
    rows: list[int]
    edges: Array
    #: How far each member lies above its least value, indexed [member, cell].
    rises: Array

    @property
    def masses(self) -> Array:
        return np.diff(self.edges)

    @property
    def means(self) -> Array:
        return self.rises @ self.masses

    @property
    def relative(self) -> Array:
        """The rises as multiples of their means."""
        means = self.means[:, None]
        return np.divide(self.rises, means, out=np.ones_like(self.rises), where=means > 0)

    @property
    def sizes(self) -> Array:
        """One figure for each cell, of mean 1."""
        sizes: Array = self.relative.mean(axis=0)
        return sizes

    def tilted(self, levels: Array, shares: Array) -> Numbers:
        """Cells, of which these shares are drawn in proportion to their sizes."""
        plain = self.edges[1:-1].searchsorted(levels / np.maximum(1 - shares, 1e-300))
        within = (levels - (1 - shares)) / np.maximum(shares, 1e-300)
        by_size = np.cumsum(self.masses * self.sizes)[:-1].searchsorted(within)
        return np.where(within > 0, by_size, plain)


class _Curvature:
    """The means of the bounds, the gain and the loss, at the spreads and at the means.

    Rare joint highs can carry those means, so a sample leans towards the inputs that matter and is
    weighted back. What each input adds by itself is known exactly, and is taken out of the sample.
    """

    def __init__(self, roles: Roles) -> None:
        survey = roles.survey
        changed = {name: survey[name].means for name in roles.linear}
        changed |= {name: survey[name].upper_spread for name in roles.curved}
        problem = roles.problem(changed, together=roles.curved, share=0.05)
        self._runtime, rows = problem.runtime, problem.program.inputs
        self._evaluate = Evaluator.of(roles, problem, roles.curved)
        self._plan = plan = Plan(problem.study, problem.program, "independent")
        self.design = Design(plan, problem.samples, problem.seed)
        self._streams = list(plan.cells())
        self.levels = self.design.levels and Levels(
            [*self._streams, _TILT], problem.seed, self.design.count
        )
        self._rows = [rows[name] for name in roles.curved]
        self._means = np.array([survey[name].moments.mean for name in roles.curved]).T
        # Jensen's gap is taken about the spreads' own means, whatever rounding did to those.
        self._means[1] = [changed[name].mass @ changed[name].low for name in roles.curved]
        ranged = {rows[n] for n in roles.curved if np.ptp(survey[n].moments.mean) > 0}
        self._states = self._curved_states()
        self.factor = max((_factor(x) for x in self._states if ranged & {*x.rows}), default=1.0)
        self._fixed = None
        if not roles.drawn:
            self._fixed = self._at_means(*plan.boxes({}, 1))
        if self.levels:
            self._slopes, self._tilts = self._pilot()

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_runtime": None}

    def _curved_states(self) -> list[_State]:
        draws, cells, least = defaultdict(list), self._plan.cells(), self._evaluate.least
        for draw in self._plan.draws:
            if draw.row in least:
                draws[draw.stream].append(draw)
        states = []
        for stream, members in draws.items():
            edges = cells.get(stream, np.array([0.0, 1.0]))
            assert edges is not None
            middles = (edges[:-1] + edges[1:]) / 2
            rises = [x.uncertainty.quantile_bounds(middles)[0] - least[x.row] for x in members]
            states.append(_State(stream, [x.row for x in members], edges, np.array(rises)))
        return states

    def _at_means(self, low: Array, high: Array) -> list[Array]:
        found = []
        for means in self._means:
            low[self._rows] = high[self._rows] = means[:, None]
            found.append(self._evaluate(low, high))
        return found

    def _each_moved(self, base: Sequence[Array], moved: Sequence[Array]) -> Array:
        """A column for each state at its `moved` rises, and a last one for the `base` itself."""
        low, high = self._plan.boxes({}, len(self._states) + 1)
        for at, state in enumerate(self._states):
            rises = np.repeat(base[at][:, None], low.shape[1], axis=1)
            rises[:, at] = moved[at]
            least = np.array([self._evaluate.least[row] for row in state.rows])
            low[state.rows] = high[state.rows] = least[:, None] + rises
        return self._evaluate(low, high)

    def _pilot(self) -> tuple[Array, Array]:
        """Slopes in each state's size [figure, output, state], and tilts [choice, state]."""
        states = self._states
        means, zeros = [x.means for x in states], [0 * x.means for x in states]
        highs = [x.rises @ (x.masses * x.sizes) for x in states]
        reach = np.array([x.masses @ x.sizes**2 for x in states])
        wide = [np.sqrt(x.rises**2 @ x.masses) for x in states]
        without, wide_without = self._each_moved(means, zeros), self._each_moved(wide, zeros)
        with np.errstate(all="ignore"):
            slopes = (self._each_moved(means, highs) - without)[..., :-1] / reach
            size, rise = (x[GAIN:].sum(axis=0) for x in (without[..., :-1], slopes))
            wide_size = wide_without[GAIN:].sum(axis=0)
            shares = rise / (size + rise), 1 - wide_size[:, :-1] / wide_size[:, -1:]
        tilts = np.concatenate([x[-_TILTED_OUTPUTS:] for x in shares])
        # A third of the samples are plain, which keeps every weight under 3.
        tilts = np.concatenate([tilts, np.zeros_like(tilts[::2])])
        return np.nan_to_num(slopes, posinf=0, neginf=0), np.nan_to_num(tilts).clip(0, 1)

    def replicates(self) -> Array:
        """Independent estimates, indexed [replicate, place, figure, output]; one if it is exact."""
        parts = blocks(self._evaluate.program, self.design.count)
        sums = sum(self._runtime.spread("Bounding the curvature", self._block, parts))
        found: Array = np.asarray(sums)
        if self.levels:
            sizes = np.bincount(np.arange(self.design.count) % self.levels.replicates)
            found /= sizes[:, None, None, None]
        return found

    def _block(self, numbers: Numbers) -> Array:
        if self.levels is None:
            assert self.design.weights is not None
            low, high = self.design.boxes(numbers)
            shares, weights, known = self.design.weights[numbers, None], np.ones(1), np.zeros(1)
        else:
            low, high, weights, known = self._sampled(self.levels[numbers])
            count = self.levels.replicates
            shares = 1.0 * (numbers[:, None] % count == np.arange(count))
        spread = self._evaluate(low, high)
        least, most = self._fixed or self._at_means(low, high)
        with np.errstate(invalid="ignore"):
            spread = most + weights * (spread - most - known)
            found = np.array(np.broadcast_arrays(spread, least, most))
            return np.einsum("pfos,sr->rpfo", found, shares)

    def _sampled(self, drawn: Array) -> tuple[Array, Array, Array, Array]:
        """Boxes, their weights, and the part of their figures whose mean is known to be 0."""
        levels = dict(zip(self._streams, drawn, strict=False))
        tilts = self._tilts[(drawn[-1] * len(self._tilts)).astype(int)]
        densities, sizes = np.ones((len(self._tilts), drawn.shape[1])), []
        for at, state in enumerate(self._states):
            cells = state.tilted(levels.get(state.stream, drawn[-1]), tilts[:, at])
            levels[state.stream] = (state.edges[cells] + state.edges[cells + 1]) / 2
            sizes.append(state.sizes[cells] - 1)
            densities *= 1 + self._tilts[:, at, None] * sizes[-1]
        known = np.einsum("fog,gs->fos", self._slopes, np.array(sizes))
        return *self._plan.boxes(levels, drawn.shape[1]), 1 / densities.mean(axis=0), known


def _factor(state: _State) -> float:
    """How many times Jensen's gap at the greatest means covers the gap at any others.

    A product with two of the state's members has a mean of at least `ratio` times its value at the
    means. So the factor times its gap is all of its mean, which only rises with the means.
    """
    relative = state.relative
    ratio = float(np.einsum("ic,jc,c->ij", relative, relative, state.masses).min())
    return ratio / (ratio - 1) if ratio > 1 + 1e-6 else np.inf
