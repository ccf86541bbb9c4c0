"""Bounds on what each change adds to a target in each box of a design, from backward passes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial, reduce
from operator import or_
from typing import TypeVar

import numpy as np

from opsa_uq.arithmetic import intervals as iv
from opsa_uq.arithmetic.intervals import Interval
from opsa_uq.bounds.band import Band
from opsa_uq.bounds.design import Design, Plan
from opsa_uq.bounds.levels import Numbers
from opsa_uq.bounds.linear import Linearity
from opsa_uq.bounds.memory import check_numbers
from opsa_uq.bounds.ranges import blocks
from opsa_uq.bounds.sampled import band_of, report_attained
from opsa_uq.diagrams.program.sensitivity import Lever, Sensitivity, Slopes, ends_of
from opsa_uq.diagrams.program.signs import Signs
from opsa_uq.errors import InputError
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.questions.engine import describe_logic
from opsa_uq.questions.job import Job
from opsa_uq.questions.switches import Switchboard
from opsa_uq.records import ends

T = TypeVar("T")

# Narrowing may take this many rows of a tape for each of the target's, or else this many in all.
_NARROWING_ROWS = 3
_NARROWING_EFFORT = 1e9
_MOST_NARROWING_ROWS = 5_000_000
# What a run of its own costs in rows of a tape: for each row and sample, and before any sample.
_RUN_PER_ROW, _RUN_PER_NODE, _RUN_AT_LEAST = 4, 200_000, 5e7
# For each sample it also draws every input. Over boxes it searches, for a limited effort.
_RUN_PER_DRAW, _SEARCH_PER_ROW, _LONGEST_SEARCH = 400, 100, 1e9
_RUNS_EFFORT = 5e9
# Each lever that is pulled takes a copy of a block's boxes.
_LEVERS_AT_ONCE = 16
# A larger relative error in the integrated means suggests a pole, and so maybe no mean at all.
_SETTLED = 0.01


def needs_a_run_each(job: Job) -> bool:
    """Whether slopes say nothing about the bounds."""
    return job.has_dependent_events or bool(job.study.evidence)


def affordable_runs(board: Switchboard) -> int:
    """How many events can have a run of their own in a few seconds."""
    job, factors = board.engine.job, board.sensitivity.factors
    rows, samples = board.sensitivity.rows + factors.cost, job.options.samples
    cost = _RUN_PER_ROW * rows * samples + _RUN_PER_NODE * len(board.engine.terms.graph.args)
    inputs = [job.study.inputs[name].uncertainty for name in factors.used]
    # Slopes forgo most of what `strong` and `unknown` know, so those runs are worth a longer wait.
    if job.epistemic not in ("strong", "unknown") and any(x.breaks is None for x in inputs):
        cost += _RUN_PER_DRAW * len(inputs) * samples
        if any(x.nature != "probabilistic" for x in inputs):
            cost += int(min(_SEARCH_PER_ROW * rows * samples, _LONGEST_SEARCH))
    return int(_RUNS_EFFORT / (cost + _RUN_AT_LEAST))


def _block(
    sensitivity: Sensitivity,
    design: Design,
    with_total: bool,
    pulled: Sequence[Lever],
    shifting: Sequence[Lever],
    numbers: Numbers,
) -> list[Array | None]:
    factors = sensitivity.factors_at(*design.boxes(numbers))
    found = sensitivity.over(factors, with_total or bool(shifting))
    if len(factors) == 1:
        return [*found, sensitivity.totals(factors, [*pulled, *shifting]), None]
    along = sensitivity.over(_spanning(factors, shifting)).slopes if shifting else None
    starts = range(0, len(pulled) or 1, _LEVERS_AT_ONCE)
    totals = [sensitivity.totals(factors, pulled[at : at + _LEVERS_AT_ONCE]) for at in starts]
    return [*found, np.concatenate(totals, axis=1), along]


def _spanning(factors: Array, levers: Sequence[Lever]) -> Array:
    """Boxes that hold each shifted probability both before and after."""
    found = factors.copy()
    for row, source in {shift for lever in levers for shift in lever.shifts}:
        found[:, row] = iv.hull(*found[:, row], *factors[:, source])
    return found


def _sharper_block(sensitivity: Sensitivity, design: Design, numbers: Numbers) -> Array:
    return sensitivity.sharper(sensitivity.factors_at(*design.boxes(numbers)))


class SlopeSamples:
    """Arrays are indexed by box. The target is also evaluated under each lever in `pulled`."""

    def __init__(
        self, job: Job, board: Switchboard, with_total: bool = False, pulled: Sequence[Lever] = ()
    ) -> None:
        self._job, self._board, self._notes = job, board, list[str]()
        sensitivity = board.sensitivity
        job.warnings.update(dict.fromkeys(job.study.warnings_under(job.epistemic)))
        self.design = design = Design(self._plan(), job.options.samples, job.options.seed)
        # A variable keeps its probability, slope and floor, and an event its two sorted laws.
        check_numbers(design.count, len(sensitivity.variables), 3 if design.plan.precise else 7)
        cost = sensitivity.factors.cost + sensitivity.rows // 2
        self._parts = blocks(sensitivity.factors, design.count, cost)
        shifting = [lever for lever in board.levers.values() if lever.shifts]
        with_total = with_total or sensitivity.truncated
        task = partial(_block, sensitivity, design, with_total, pulled, shifting)
        stored: list[Array | None] = []
        for numbers, found in self._spread("Sampling", task):
            stored = stored or [
                None if x is None else np.empty((*x.shape[:-1], design.count)) for x in found
            ]
            for whole, part in zip(stored, found, strict=True):
                if whole is not None:
                    whole[..., numbers[0] : numbers[-1] + 1] = part
        *slopes, totals, self._along = stored
        self.found = Slopes(*slopes)  # type: ignore[arg-type]
        assert totals is not None
        #: The target's own bounds under some levers.
        self.totals = {
            lever: ends_of(totals, at)
            for at, lever in enumerate([*pulled, *shifting][: totals.shape[1]])
        }
        #: Whether every box is a point, so that the slopes are exact.
        self.precise = len(self.found.slopes) == 1
        if not self.precise:
            self._notes.append("these are outer bounds, which a run for one event may narrow")

    def _spread(self, stage: str, task: Callable[[Numbers], T]) -> Iterator[tuple[Numbers, T]]:
        return zip(self._parts, self._job.runtime.spread(stage, task, self._parts), strict=True)

    def _plan(self) -> Plan:
        job, factors = self._job, self._board.sensitivity.factors
        # A slope may rise or fall with any input.
        every = (1 << len(factors.inputs)) - 1
        program = replace(factors, signs=[Signs(every, every)])
        if job.epistemic == "strong":
            self._notes.append("the bounds are those of --epistemic independent, which are wider")
        plan = Plan(job.study, program, job.epistemic.replace("strong", "independent"))
        if job.epistemic == "unknown" and len(plan.cells()) > 1:
            tail = 1 / (2 * sum(draw.uncertainty.breaks != () for draw in plan.draws))
            plan.draws = [draw._replace(stream="all", tail=tail) for draw in plan.draws]
        if any(draw.tail for draw in plan.draws):
            self._notes.append("inputs of unknown dependence are enclosed in nested boxes")
        self._notes += plan.notes
        return plan

    def narrow(self, wanted: Mapping[Lever, float], effort: float = 1.0) -> dict[Lever, Interval]:
        """Narrow some levers' slopes, each to within a small share of its scale if possible.

        Returns about how far more effort could still move the ends of each.
        """
        sensitivity, runtime = self._board.sensitivity, self._job.runtime
        rows = {lever: lever.row for lever in wanted if lever.row is not None and not lever.shifts}
        scales = np.full(len(sensitivity.variables), np.inf)
        for lever, row in rows.items():
            scales[row] = min(scales[row], wanted[lever])
        for lever, scale in wanted.items():
            if lever.instead and (cause := lever.instead[0]) is not None:
                chance = self.found.factors[-1, lever.instead[1]].max()
                scales[cause] = min(scales[cause], scale / chance if chance else np.inf)
        chosen = np.flatnonzero(np.isfinite(scales))
        if self.precise or not len(chosen):
            return {}
        runtime.report("Narrowing", 0, 1)
        limit = max(_NARROWING_ROWS * sensitivity.rows, _NARROWING_EFFORT / self.design.count)
        limit = int(effort * min(limit, _MOST_NARROWING_ROWS))
        box = np.array([self.found.factors[0].min(axis=1), self.found.factors[1].max(axis=1)])
        if (sharp := sensitivity.sharpened(box, scales, limit, runtime)) is None:
            return {}
        task = partial(_sharper_block, sharp, self.design)
        for numbers, found in self._spread("Narrowing", task):
            slopes = self.found.slopes[:, :, numbers[0] : numbers[-1] + 1]
            lower = np.maximum(slopes[0, chosen], found[0, chosen])
            upper = np.minimum(slopes[1, chosen], found[1, chosen])
            # Two bounds on one value can cross by rounding.
            slopes[0, chosen], slopes[1, chosen] = iv.hull(lower, upper)
        left = sharp.sharper(box[:, :, None], rests_only=True)[:, :, 0]
        return {lever: ends_of(left, row) for lever, row in rows.items()}

    def change(self, lever: Lever | None) -> Interval:
        """Bounds on what a lever adds to the target in each box."""
        found = self.found
        if lever is None:
            return self.widened((np.zeros(self.design.count),) * 2)
        if lever.shifts and self.precise:
            assert found.total is not None
            return iv.subtract(self.totals[lever], (found.total[0],) * 2)
        return self.widened(found.change(lever, self._along if lever.shifts else None))

    def exact_mean(self, lever: Lever | None) -> tuple[float, float] | None:
        """The mean of what a lever adds, and its error, where that needs no samples."""
        if lever is None or lever.shifts or lever.instead or self._at_means is None:
            return None
        means, errors = self._at_means
        mean = float(means.change(lever)[0][0])
        return mean, abs(mean) * errors

    @cached_property
    def _at_means(self) -> tuple[Slopes, float] | None:
        """Independent factors can be replaced by their means, as the target is linear in each."""
        sensitivity, plan = self._board.sensitivity, self.design.plan
        program, count = sensitivity.factors, len(sensitivity.variables)
        if not self.precise or self.design.levels is None:
            return None
        stream_of = {1 << draw.row: draw.stream for draw in plan.draws}
        users: Counter[str] = Counter()
        # No addend has two weights, so weights may share their inputs.
        weights = reduce(or_, (signs.depends for signs in program.signs[count:]), 0)
        for bits in (*(signs.depends for signs in program.signs[:count]), weights):
            users.update({stream for bit, stream in stream_of.items() if bit & bits})
        outputs = range(len(program.outputs))
        linearity = Linearity(program, self._board.engine.terms, plan)
        shared = max(users.values(), default=0) > 1 or any(x.parameters for x in plan.draws)
        if shared or plan.ranked or linearity.kept(outputs):
            return None
        try:
            means, errors = linearity.exact(outputs)
        except InputError:  # An expression may be undefined far out in a tail.
            return None
        with np.errstate(all="ignore"):
            error = float(np.where(errors[0] == 0, 0, errors[0] / abs(means[0])).sum())
        return (sensitivity.over(means[:1, :, None].copy()), error) if error < _SETTLED else None

    def widened(self, difference: Interval) -> Interval:
        """What a truncated diagram dropped may also change with the event."""
        return iv.add(difference, self._doubt)

    @cached_property
    def _doubt(self) -> Interval:
        if not self._board.sensitivity.truncated:
            return iv.ZERO
        assert self.found.total is not None
        return iv.subtract(tuple(self.found.total), tuple(self.found.total))

    def band(self, values: Interval, known: tuple[float, float] | None = None) -> Band:
        """`known` is the mean and its error."""
        design = self.design
        bounds = np.broadcast_to(values[1] if self.precise else values, (2, design.count))
        band = band_of(design, bounds, bounds if self.precise else None, None)
        if design.levels is None:
            algorithm = "enumeration" if design.plan.draws else "one evaluation"
        else:
            algorithm = "scrambled Halton" if design.levels.halton else "Latin hypercube"
        band.method.name, band.method.algorithm = self._job.epistemic, algorithm
        band.method.notes = list(self._notes)
        if known:
            note = "the mean is integrated, not sampled"
            band = replace(band, known_mean=(known[0], known[0]), mean_note=note, rough=False)
            band.method.standard_error = ends(known[1], known[1])
            band.method.notes.append(note)
            report_attained(band, *band.mean())
        describe_logic(band.method, self._board.engine, self._board.sensitivity.truncated)
        return band
