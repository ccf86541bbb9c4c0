"""Draws the inputs under a gate's evidence from their posterior, wherever the data has put it.

Gates that share no stream have independent posteriors. For each set of linked gates, a mixture is
fitted to prior times likelihood, and a pool of its points is resampled by weight. Each replicate
has a pool of its own, so the spread of the replicates includes the pools' error.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from msgspec import UNSET, structs

from opsa_uq.bounds.band import Band, Law
from opsa_uq.bounds.design import Design
from opsa_uq.bounds.grid import LAST_SCORE, levels_of
from opsa_uq.bounds.levels import Levels, Numbers
from opsa_uq.bounds.problem import Problem
from opsa_uq.bounds.ranges import Listed, ranges_over
from opsa_uq.bounds.weights import log_likelihoods
from opsa_uq.errors import InputError
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.methods.tilted.design import Tilted
from opsa_uq.methods.tilted.fit import Fitting, effective_size
from opsa_uq.methods.tilted.mixture import Mixture
from opsa_uq.methods.tilted.space import Space, log_sum
from opsa_uq.records import ends

_FEW_EFFECTIVE = 200
_FEWEST_EFFECTIVE = 20
# The surprise is the likelihood's mean under the prior, over its peak. A region of prior mass m has
# a posterior mass of at most m / surprise, so that decides how rare a region can matter.
_MILD = 0.1
_BEYOND_SEARCH = 1e-4
_BEYOND_LEVELS = 1e-12
_STREAMS_SEARCHED_WHOLLY = 3
_PILOT = 400
# Rows of a tape for the fit, and as many again for the pool.
_EFFORT = 4e9
_BLOCK_VALUES = 1 << 21


class _Drawn(NamedTuple):
    levels: dict[str, Array]
    log_weights: Array
    #: The pool's effective size.
    effective: float
    log_surprise: float
    #: The share of the posterior at the last level of some stream.
    at_the_end: float


class _Linked:
    """Records of evidence whose gates share streams."""

    def __init__(self, run: Problem, design: Design, gates: Sequence[int]) -> None:
        self._run, self._gates = run, gates
        self._evidence = [run.study.evidence[at] for at in gates]
        self.names = ", ".join(dict.fromkeys(f"'{data.gate}'" for data in self._evidence))
        self._program = run.program.only(gates)
        self._plan = design.plan.only(self._program)
        self.streams = list(self._plan.cells())
        whole = np.array([np.zeros((len(gates), 1)), np.ones((len(gates), 1))])
        with suppress(InputError):
            whole = np.array(self._program.bounds(*self._plan.support()))
        self._peak = log_likelihoods(self._evidence, whole)[1, 0]

    def log_surprise(self) -> float:
        """By a small sample of the prior, and so too low if anything."""
        if not self.streams or np.isneginf(self._peak):
            return 0.0
        levels = Levels(self.streams, self._run.seed, _PILOT)[np.arange(_PILOT)]
        boxes = Listed(*self._plan.boxes(dict(zip(self.streams, levels, strict=True)), _PILOT))
        bounds = ranges_over(self._program, boxes, self._run.runtime.quiet(), None).bounds
        return float(log_sum(self._likelihoods(bounds)[0])) - math.log(_PILOT)

    def _likelihoods(self, bounds: Array) -> Array:
        found: Array = log_likelihoods(self._evidence, bounds) - self._peak
        return found

    def drawn(self, main: Levels) -> _Drawn | None:
        space, seed = Space(self._plan), self._run.seed
        affordable = int(np.clip(_EFFORT / space.cost(self._program), 4000, 200_000))
        fit = Fitting(space, self._program, lambda *_: self._likelihoods, affordable, seed).run()
        if fit is None:
            return None
        wanted = 3 * max(main.total, 4000) / max(fit.efficiency, 1e-3)
        each = math.ceil(min(wanted, affordable) / main.total)
        places = -(-main.total // main.replicates)
        mixture = Mixture.of(space, fit.normals, 0.05, 0.05)
        pool = Tilted(mixture, each * places * main.replicates, seed, "posterior", main.replicates)
        random = np.random.default_rng([seed, *self._gates])
        levels, weights = np.empty((len(space), main.total)), np.empty(main.total)
        step = max(_BLOCK_VALUES // (each * (len(space) + len(mixture.normals.shares))), 1)
        sums = []
        for replicate in range(main.replicates):
            numbers = np.arange(replicate, main.total, main.replicates)
            for part in np.array_split(numbers, -(-len(numbers) // step)):
                own = np.arange(len(part) * each) + part[0] // main.replicates * each
                points = pool.points(own * main.replicates + replicate)
                bounds, priors = space.bounds(self._program, points), -mixture.log_density(points)
                aimed = fit.target(bounds)
                logs = aimed + priors
                chosen = _resampled(logs, bounds[1, 0], len(part), random)
                levels[:, part] = levels_of(points[:, chosen])
                mass = log_sum(logs) - math.log(len(logs))
                weights[part] = mass - aimed[chosen] if np.isfinite(mass) else -np.inf
                ended = np.where((points > LAST_SCORE).any(axis=0), logs, -np.inf)
                least, most = self._likelihoods(bounds) + priors
                sums.append(log_sum(np.array([logs, 2 * logs, ended, least, most]), axis=1))
        total, squares, ended, least, most = log_sum(np.array(sums))
        if not np.isfinite(total):
            return None
        return _Drawn(
            dict(zip(self.streams, levels, strict=True)),
            weights,
            math.exp(2 * total - squares),
            (least if np.isfinite(least) else most) - math.log(each * main.total),
            math.exp(ended - total),
        )


def _resampled(logs: Array, key: Array, count: int, random: np.random.Generator) -> Numbers:
    """Evenly by weight along the key, which stratifies it, and then shuffled."""
    order = np.argsort(key, kind="stable")
    if not effective_size(logs):
        return order[:count]
    reached = np.cumsum(np.exp(logs[order] - logs.max()))
    wanted = (np.arange(count) + random.random(count)) / count * reached[-1]
    return random.permutation(order[reached.searchsorted(wanted).clip(0, len(order) - 1)])


def _linked_sets(run: Problem, design: Design) -> list[_Linked]:
    sets: list[tuple[set[str], list[int]]] = []
    for gate in range(len(run.study.evidence)):
        streams, gates = set(design.plan.only(run.program.only([gate])).cells()), [gate]
        for other in [other for other in sets if other[0] & streams]:
            sets.remove(other)
            streams, gates = streams | other[0], other[1] + gates
        sets.append((streams, gates))
    return [_Linked(run, design, gates) for _, gates in sets]


class Posterior(Design):
    """The prior's sample, with new levels for the streams whose evidence is not mild."""

    levels: Levels

    def __init__(self, run: Problem, prior: Design) -> None:
        assert prior.levels is not None
        self.plan, self.count, self.weights = prior.plan, prior.count, None
        self.streams, self.levels = prior.streams, prior.levels
        self.moved: dict[str, Array] = {}
        self._logs: Array | None = None
        self._doubts: list[str] = []
        self._lost = False
        sets = _linked_sets(run, prior)
        for linked in sets:
            if linked.log_surprise() < math.log(_MILD) / len(sets):
                self._move(linked, Levels([], run.seed, self.count))
        if self.moved:
            self.streams = [stream for stream in prior.streams if stream not in self.moved]
            self.levels = Levels(self.streams, run.seed, self.count, pairs=False)

    def _move(self, linked: _Linked, main: Levels) -> None:
        drawn = None
        # An expression may be undefined far out in a tail, where the prior's sample never goes.
        with suppress(InputError):
            drawn = linked.drawn(main)
        about = f"the evidence on {linked.names}"
        if drawn is None:
            self._doubts.append(f"{about} could not be followed into the tails of the priors")
            return
        self.moved |= drawn.levels
        self._logs = drawn.log_weights + (0 if self._logs is None else self._logs)
        self.dilution += self.count / drawn.effective
        self._lost |= drawn.at_the_end > 0.01
        searched = len(linked.streams) <= _STREAMS_SEARCHED_WHOLLY
        if self._lost or (searched and drawn.log_surprise < math.log(_BEYOND_LEVELS)):
            self._doubts.append(
                f"{about} contradicts the priors so sharply that the posterior may lie beyond the "
                "last 1e-16 of their mass, which cannot be sampled; question the priors"
            )
        elif not searched and drawn.log_surprise < math.log(_BEYOND_SEARCH):
            self._doubts.append(
                f"{about} is very unlikely under the priors, and a rare combination of its "
                f"{len(linked.streams)} inputs that explains it may have been missed; question "
                "the priors"
            )

    def log_weights(self) -> Array | None:
        return self._logs

    def drawn(self, numbers: Numbers) -> dict[str, Array]:
        moved = {stream: levels[numbers] for stream, levels in self.moved.items()}
        return super().drawn(numbers) | moved

    def checked(self, run: Problem, output: int, band: Band) -> Band:
        """A posterior can lie where there is no sample, but never outside the prior's support."""
        effective, doubts = band.method.worth, list(self._doubts)
        if effective < _FEW_EFFECTIVE:
            doubts.append(
                f"the system evidence leaves under {_FEW_EFFECTIVE} effective samples, so it all "
                "but rules out a prior that the inputs allow, or --samples is too low"
            )
        for doubt in doubts:
            run.warn(doubt)
        if effective >= _FEWEST_EFFECTIVE and not self._lost:
            band.doubts.extend(doubts)
            return band
        note = (
            "as no samples show the posterior, the bounds are the whole range that the priors allow"
        )
        run.warn(note)
        whole = run.program.only([output]).bounds(*self.plan.support())
        method = structs.replace(band.method, attained=UNSET, gap=UNSET)
        method.standard_error, method.notes = ends(0, 0), [*method.notes, note]
        return Band(Law.of(whole[0][0]), Law.of(whole[1][0]), method)
