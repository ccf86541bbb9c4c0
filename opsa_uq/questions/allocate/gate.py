"""A gate's probability as a function of the events that are open to allocation."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from opsa_uq.bounds.design import Design, Plan
from opsa_uq.diagrams.program.terms import Variable
from opsa_uq.hooks.uncertainty import Array, Uncertainty
from opsa_uq.model import Expression
from opsa_uq.model.study import Input, Study, SystemPrior
from opsa_uq.plant.quantify.targets import Target as Goal
from opsa_uq.questions.allocate.families import Component
from opsa_uq.questions.allocate.shares import weights_of
from opsa_uq.questions.allocate.target import Misfit, Target
from opsa_uq.questions.engine import Engine
from opsa_uq.questions.job import Job
from opsa_uq.questions.options import Options
from opsa_uq.runtime import Runtime

_FEWEST_SAMPLES = 2000
#: Large gates get fewer samples: at most this many times the work for one.
_WORK = 40_000_000
_SCORE = 5.5


class _Level(Uncertainty):
    """Stands in for an open event, so that a box holds the level at which to draw it."""

    nature = "probabilistic"

    def quantile_bounds(self, level: Array) -> tuple[Array, Array]:
        return level, level


def _opened(study: Study, events: Collection[str]) -> Study:
    """Each of the events as an input of its own, and every other input as it was before data."""
    inputs = {
        name: replace(made, uncertainty=dict(made.before).get("evidence", made.uncertainty))
        for name, made in study.inputs.items()
    }
    definitions = dict(study.model.basic_events)
    for event in events:
        name = _input_for(event)
        inputs[name] = Input(
            name=name, uncertainty=_Level(), point=0.5, quantity="probability", kind="uniform"
        )
        definitions[event] = replace(definitions[event], expression=Expression("input", name=name))
    return replace(study, inputs=inputs, model=replace(study.model, basic_events=definitions))


def _input_for(event: str) -> str:
    return f"{event}@open"


class Gate:
    def __init__(self, study: Study, prior: SystemPrior, events: Collection[str]) -> None:
        self.study = _opened(study, events)
        job = Job(self.study, Options(exact=True), Runtime(jobs=1))
        engine = Engine(job.with_independent_events())
        self.program = engine.compile([engine.risk(Goal(prior.gate, "gate", prior.gate))])
        used = set(self.program.used)
        # A house event may cut an event off, and then the prior says nothing about it.
        weights = weights_of(study.model, prior, {e for e in events if _input_for(e) in used})
        #: The open events that the gate depends on, in argument order, and their weights.
        self.events, self.weights = list(weights), np.array(list(weights.values()))
        self.rows = [self.program.inputs[_input_for(event)] for event in self.events]
        #: Its other inputs, which keep their own priors.
        self.kept = sorted(used - set(map(_input_for, self.events)))
        #: Whether the gate's mean follows from the events' means. Copies of an event break that.
        self.linear = not any(
            isinstance(key, Variable) and key.copy for key in engine.terms.graph.keys.values()
        )

    def is_series(self) -> bool:
        """Two polynomials that agree at arbitrary points are one, however the logic is written."""
        if self.kept:
            return False
        count = len(self.events)
        points = np.random.default_rng(0).uniform(0.2, 0.9, (count, 4)) / count
        union = -np.expm1(np.log1p(-points).sum(axis=0))
        return np.allclose(self.program.values(points)[0], union, rtol=1e-11, atol=0)

    def reach(self) -> tuple[float, float]:
        """Bounds on the gate's probability, whatever the open events are given."""
        ends = np.empty((2, len(self.program.inputs), 1))
        for name, row in self.program.inputs.items():
            low, high = self.study.inputs[name].uncertainty.quantile_bounds(np.array([0.0, 1.0]))
            ends[:, row, 0] = low[0], high[1]
        low, high = self.program.bounds(*ends)
        return float(low[0, 0]), float(high[0, 0])


class Sample:
    """Fixed draws of a gate's inputs, in which the open events can take any distributions.

    Their quantiles are interpolated between `knots` normal scores.
    """

    def __init__(self, gate: Gate, samples: int, seed: int, knots: int) -> None:
        self.gate = gate
        work = gate.program.cost + 10 * len(gate.program.inputs) + 1
        samples = min(samples, max(_WORK // work, _FEWEST_SAMPLES))
        self._design = design = Design(Plan(gate.study, gate.program, "independent"), samples, seed)
        self._low, self._high = design.boxes(np.arange(design.count))
        self._middle = self._low if self._low is self._high else (self._low + self._high) / 2
        self._knots = np.linspace(-_SCORE, _SCORE, knots)
        place = np.interp(ndtri(self._low[gate.rows]), self._knots, np.arange(knots))
        self._knot = np.minimum(place.astype(int), knots - 2)
        self._beyond = place - self._knot

    def _drawn(self, parts: Sequence[Component]) -> Array:
        alike = defaultdict(list)
        for at, part in enumerate(parts):
            alike[part].append(at)
        logs = np.empty_like(self._beyond)
        for part, rows in alike.items():
            table, knot = part.log_quantiles(self._knots), self._knot[rows]
            logs[rows] = table[knot] + np.diff(table)[knot] * self._beyond[rows]
        return np.exp(np.minimum(logs, 0))

    def _filled(self, box: Array, values: Array) -> Array:
        box = box.copy()
        box[self.gate.rows] = values
        return box

    def values(self, parts: Sequence[Component]) -> Array:
        """The gate's probability, with each imprecise input at the middle of its interval."""
        return self.gate.program.values(self._filled(self._middle, self._drawn(parts)))[0]

    def mean_at(self, means: Array) -> float:
        """The mean of `values` if each open event were fixed."""
        box = self._middle if self.gate.kept else self._middle[:, :1]
        return float(self.gate.program.values(self._filled(box, means[:, None])).mean())

    def _bounds(self, values: Array) -> Array:
        ends = self._filled(self._low, values), self._filled(self._high, values)
        return np.array(self.gate.program.bounds(*ends))[:, 0]

    def misfit(self, target: Target, parts: Sequence[Component]) -> Misfit:
        design = self._design
        masses = np.full(design.count, 1 / design.count) if design.levels else design.weights
        assert masses is not None
        ends = self._bounds(self._drawn(parts))
        # Where the events' means give the gate's, they do so without sampling noise.
        steady = (
            self._bounds(np.array([[p.mean] for p in parts]))
            if parts and self.gate.linear
            else ends
        )
        least, most = (steady @ masses).tolist()
        low, high = (_quantile(values, masses, 0.95) for values in ends)
        samples = design.count if design.levels else None
        return Misfit(target.gap(ends[0], ends[1], masses), (least, most), (low, high), samples)


def _quantile(values: Array, masses: Array, level: float) -> float:
    order = np.argsort(values)
    return float(values[order[np.searchsorted(np.cumsum(masses[order]), level - 1e-12)]])
