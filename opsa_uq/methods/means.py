"""Replaces a sample's means where something better can be had. Its quantiles stay.

A mean is integrated if the output is linear in independent inputs. Otherwise, if the sample or a
probe of the rare levels shows a tail that it cannot measure, a second sample is drawn towards it.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from msgspec import UNSET
from numpy.typing import NDArray

from opsa_uq.bounds.band import Band
from opsa_uq.bounds.linear import Linearity
from opsa_uq.bounds.problem import Problem
from opsa_uq.bounds.sampled import laws_between, report_attained, weightings
from opsa_uq.bounds.weights import Sample, log_likelihoods
from opsa_uq.errors import InputError
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.methods.tilted.design import Tilted
from opsa_uq.methods.tilted.fit import Fitting, Targets
from opsa_uq.methods.tilted.mixture import Mixture, Normals
from opsa_uq.methods.tilted.space import Space, log_sum, scores_of
from opsa_uq.records import ends

# Rows of a tape for the fit, and as many again for the second sample.
_EFFORT = 2e9
# Where that is too little, they get these shares of the first sample's work.
_FIT_SHARE = 0.15
_SAMPLE_SHARE = 0.25
_PROBE_SHARE = 0.025
_FEWEST_SAMPLES = 2000
_MOST_SAMPLES = 1_000_000
_MOST_STORED = 20_000_000
_REPLICATES = 20
_MOST_AIMED_AT = 16
_HINTS = 48
# With imprecise likelihoods, a band with under this share of effective samples is drawn again.
_POOR_SHARE = 0.1


def with_better_means(run: Problem, sample: Sample, bands: Sequence[Band]) -> list[Band]:
    """`bands` are those of the outputs after the evidence's gates."""
    means = _Means(run, sample, bands)
    # An expression may be undefined far out in a tail, where the first sample never went.
    with suppress(InputError):
        means.integrate()
    with suppress(InputError):
        means.resample()
    return list(means.bands.values())


class _Means:
    def __init__(self, run: Problem, sample: Sample, bands: Sequence[Band]) -> None:
        self._run, self._sample, self._plan = run, sample, sample.design.plan
        self._gates = len(run.study.evidence)
        self.bands = dict(enumerate(bands, self._gates))
        self._open = [at for at, band in self.bands.items() if np.isfinite(band.mean()).any()]
        self._linear = Linearity(run.program, run.terms, self._plan)
        self._imprecise = sample.logs is not None and not np.array_equal(*sample.logs)
        #: Whether the first sample's errors say nothing of what it missed.
        self._blind = False

    def integrate(self) -> None:
        linear = [at for at in self._open if not self._linear.kept([at], self._gates)]
        if not linear:
            return
        means, errors = self._linear.exact(linear)
        for at, mean, error in zip(linear, means.T, errors.T, strict=True):
            # A quadrature that has not settled suggests a pole, and so maybe no mean at all.
            if ((error <= 0.01 * abs(mean).max()) | np.isinf(mean)).all():
                self._open.remove(at)
                self._set(
                    at, mean, np.nan_to_num(error), mean, "the mean is integrated, not sampled"
                )

    def _set(self, at: int, mean: Array, errors: Array, reached: Array, note: str) -> None:
        known = float(min(mean)), float(max(mean))
        band = replace(self.bands[at], known_mean=known, mean_note=note, rough=False)
        band.method.standard_error = ends(*errors)
        band.method.notes.append(note)
        if band.method.attained is not UNSET:
            report_attained(band, *reached)
        self.bands[at] = band

    def resample(self) -> None:
        run, count = self._run, self._sample.design.count
        if not self._open:
            return
        space = Space(self._plan)
        cheap = space.cost(run.program) * count <= _EFFORT
        heavy = self._heavy(space, 1 / math.sqrt(count))
        # Neither the sample nor the probe is likely to hold several rare values at once.
        if cheap and (self._gates or self._plan.precise) and space.mass_beyond_jumps() * count < 1:
            heavy, self._blind = self._open, True
        # A large model's many sequences are not worth a second sample, unless their total is.
        if heavy and (cheap or len(self.bands) <= _MOST_AIMED_AT or heavy[-1] == max(self.bands)):
            self._draw_again(heavy[::-1][: _MOST_STORED // min(count, _MOST_SAMPLES)])

    def _heavy(self, space: Space, tolerance: float) -> list[int]:
        """The outputs whose means rest on single samples, or on values that no sample has."""
        found, count = [], self._sample.design.count
        for at, hidden in zip(self._open, self._hidden(space).T, strict=True):
            band = self.bands[at]
            errors = np.hypot(band.method.standard_error, hidden)
            band.method.standard_error = ends(*errors)
            laws = band.lower, band.upper
            sizes = np.array([law.size() for law in laws])
            if (hidden > 0.1 * sizes).any():
                self.bands[at] = replace(band, rough=True)
            grains = np.fmax([law.grain() for law in laws], hidden)
            poor = self._imprecise and band.method.worth < _POOR_SHARE * count
            if poor or band.rough or (np.fmax(grains, errors / 4) > tolerance * sizes).any():
                found.append(at)
        return found

    def _hidden(self, space: Space) -> Array:
        """How far rare values outside the sample's range move each mean [end, open output]."""
        run, sample, count = self._run, self._sample, self._sample.design.count
        size = int(np.clip(_EFFORT / 20 / space.cost(run.program), _PROBE_SHARE * count, 1000))
        mixture = Mixture.of(space, Normals.prior(len(space)), 0.01, 0.98)
        random = np.random.default_rng([run.seed, count])
        points = mixture.points(random.random((len(space) + 1, max(size, 32))))
        logs = -mixture.log_density(points) - math.log(points.shape[1])
        if sample.logs is None:
            # The first sample has seen whatever is less rare.
            rare = logs < -math.log(count)
            points, logs = points[:, rare], logs[rare]
        bounds = space.bounds(run.program, points)
        if sample.logs is not None:
            logs += log_likelihoods(run.study.evidence, bounds)[1]
            logs = np.minimum(logs - log_sum(sample.logs[1]) + math.log(count), -math.log(count))
        laws = [(self.bands[at].lower, self.bands[at].upper) for at in self._open]
        least, most = np.array([[law.values[[0, -1]] for law in pair] for pair in laws]).T
        values = bounds[:, self._open]
        with np.errstate(invalid="ignore"):
            outside = np.fmax(np.fmax(values - most[..., None], least[..., None] - values), 0)
        found: Array = (np.nan_to_num(outside, posinf=0) * np.exp(logs)).sum(axis=-1)
        return found

    def _draw_again(self, outputs: Sequence[int]) -> None:
        """The first of the outputs leads."""
        run, gates, count = self._run, self._gates, self._sample.design.count
        chosen = [*range(gates), *outputs[::-1]]
        kept = self._linear.kept(outputs, gates) or -1
        program, plan, _ = self._linear.pinned(chosen, kept)
        if not plan.cells():
            return
        space = Space(plan)
        affordable = _EFFORT / space.cost(program)
        budget = int(np.clip(affordable, min(_FIT_SHARE * count, 10_000), 80_000))
        fit = Fitting(space, program, self._aim, budget, run.seed).run(self._hints(space, outputs))
        if fit is None:
            return
        size = min(
            max(affordable, _SAMPLE_SHARE * count), max(count, _FEWEST_SAMPLES), _MOST_SAMPLES
        )
        mixture = Mixture.of(space, fit.normals, 0.05 if gates else 0.25, 0.03)
        design = Tilted(mixture, max(int(size), 10 * _REPLICATES), run.seed, "mean", _REPLICATES)

        def at_ends(output: int) -> Collection[str]:
            return run.at_ends(chosen[output]) if run.at_ends else ()

        # Inputs are integrated out only where the bounds are exact, and need no search.
        second = Sample.of(run, program, design, None if kept > 0 else at_ends)
        ended = design.at_last_level()
        for place, at in list(enumerate(chosen))[gates:]:
            self._compare(at, second, place, ended)

    def _compare(self, at: int, second: Sample, place: int, ended: NDArray[np.bool_]) -> None:
        """The second sample stands, unless it is much the worse and finds nothing new."""
        old = self.bands[at]
        new = second.band(place, old.method.attained is not UNSET)
        assert second.weights is not None
        bounds = second.ranges.bounds[:, place]
        mixes = np.array(weightings((new.lower, new.upper), bounds, second.weights))
        if new.method.worth < 20 or mixes[:, ended].sum(axis=1).max() > 0.01:
            return
        if self._imprecise and new.method.worth > old.method.worth:
            new.method.algorithm, new.method.notes = old.method.algorithm, old.method.notes
            self.bands[at] = new
            return
        before, after = (np.array(b.method.standard_error) for b in (old, new))
        with np.errstate(invalid="ignore"):
            agree = abs(np.subtract(new.mean(), old.mean())) <= 2 * np.hypot(before, after)
            worse = (after > 2 * before).any() and not (before > 2 * after).any()
            if agree.all() and worse and not (old.rough or self._blind):
                return
            parts = np.nan_to_num(abs(bounds) * mixes[0], posinf=0)
        reached = np.array(new.mean() if new.method.attained is UNSET else new.method.attained)
        note = f"the mean is from {second.design.count:,} more samples, drawn towards its tail"
        self._set(at, np.array(new.mean()), after, reached, note)
        cut_short = (parts[:, ended].sum(axis=1) > 0.01 * parts.sum(axis=1)).any()
        self.bands[at] = replace(self.bands[at], rough=new.rough or bool(cut_short))

    def _hints(self, space: Space, outputs: Sequence[int]) -> Array:
        """The first sample's points that add most to some mean."""
        sample, aimed = self._sample, outputs[:_MOST_AIMED_AT]
        weights = 1.0 if sample.weights is None else sample.weights[1]
        most = min(max(_HINTS // len(aimed), 4), sample.design.count)
        found = []
        for at in aimed:
            parts = np.nan_to_num(abs(sample.ranges.bounds[:, at]), posinf=0).sum(axis=0) * weights
            found.append(np.argpartition(parts, -most)[-most:])
        levels = sample.design.drawn(np.unique(found))
        return scores_of(np.array([levels[stream] for stream in space.streams]))

    def _aim(self, bounds: Array, priors: Array) -> Targets:
        """Each end's size, times the likelihood; and the tails that imprecise weights stretch."""
        evidence, gates = self._run.study.evidence, self._gates
        outputs = range(bounds.shape[1] - 1, gates - 1, -1)
        cuts = []
        logs = log_likelihoods(evidence, bounds) + priors
        if self._imprecise and np.isfinite(logs.max()):
            for at in outputs[:_MOST_AIMED_AT]:
                lower, upper = laws_between(bounds[:, at], np.exp(logs - logs.max()))
                cuts += [(at, 0, x) for x in lower.quantiles([0.05, 0.5])]
                cuts += [(at, 1, x) for x in upper.quantiles([0.5, 0.95])]

        def targets(bounds: Array) -> Array:
            least, most = log_likelihoods(evidence, bounds)
            with np.errstate(divide="ignore"):
                values = np.nan_to_num(abs(bounds[::-1, outputs]), posinf=0)
                rows = [end + most for pair in np.log(values).swapaxes(0, 1) for end in pair]
            for at, end, x in cuts:
                beyond = bounds[1, at] >= x if end else bounds[0, at] <= x
                rows.append(np.where(beyond, most, -np.inf))
            return np.array([least, most, *rows] if gates else rows)

        return targets
