"""Ranks every event by the increase in risk that its failure would cause, and judges each."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np
from msgspec import UNSET

from opsa_uq.bounds.band import Band, Law
from opsa_uq.diagrams.program.sensitivity import Lever
from opsa_uq.model.study import Condition
from opsa_uq.plant.scenario import Scenario
from opsa_uq.questions.engine import Answer, Engine, describe_logic, summary
from opsa_uq.questions.job import Job
from opsa_uq.questions.outage import Outage
from opsa_uq.questions.precursor import assess_outage, targets_of, with_threshold
from opsa_uq.questions.question import ROUNDING, Question, lowers, outside
from opsa_uq.questions.sampling_warnings import warn_of_sampling
from opsa_uq.questions.slope_samples import SlopeSamples, affordable_runs, needs_a_run_each
from opsa_uq.questions.switches import Switchboard, variables_in
from opsa_uq.questions.verdict import Reservations, judge, side_of
from opsa_uq.records import Judgement, Method, Risk, ends

TOP = 10
# An increase below this share of the threshold needs no narrowing.
_NEGLIGIBLE = 0.01
# An event with a verdict is narrowed this much less finely than one without.
_DECIDED = 10
_SECOND_EFFORT = 0.7
_LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


def screen_events(
    job: Job, outage: Outage, cause: str | None, top: int | Literal["all"]
) -> list[Answer]:
    job = with_threshold(job)
    screening = _Screening(job, outage, cause, sampled=top == "all")
    job, ranked = screening.job, screening.ranked
    if not screening.uncertain:
        answers = {event: screening.certain(event) for event in ranked}
    elif top == "all" and not screening.runs_suffice():
        answers = screening.from_slopes()
    else:
        answers = screening.from_runs(ranked if top == "all" else ranked[:top])
        if len(answers) < len(ranked):
            assumption = ", taking events as independent" * job.has_dependent_events
            job.warn(
                f"only the leading {top} of {len(ranked)} events have bounds; the others have a "
                f"point value only{assumption}. --top all bounds every event"
            )
    found = [answers.get(event) or screening.answer(event, None) for event in ranked]
    screening.warn_of_doubts()
    return sorted(found, key=lambda answer: -answer.record.point)


class _Screening:
    def __init__(self, job: Job, outage: Outage, cause: str | None, sampled: bool) -> None:
        engine = Engine(job.with_independent_events(), kept=None)
        self._target = target = engine.quantifier.targets.single(job.options.targets, "--screen")
        self._question = Question(engine, target, outage)
        self.job = job = job.changed(targets=(target.name,))
        engine.job = engine.job.changed(targets=(target.name,))
        self._outage, self._cause = outage, cause
        targets_of(engine, outage)
        #: Each event is judged as a single run would be, and the doubts share one warning.
        self._doubts: dict[str, None] = {}
        self._question.said = self._doubts
        products, reading = engine.quantifier.products(target), engine.quantifier.reading
        events = [x for x in variables_in(engine, products) if x in reading.model.basic_events]
        # A failure that is not in the logic can still reach other events, or rule out a partner.
        others = [*reading.derivations.sources]
        others += [*reading.member_causes] if cause == "potential-ccf" else []
        others += [name for x in engine.quantifier.rules.exclusions for name in x.partners]
        names = [x for x in dict.fromkeys(events + others) if x in reading.model.basic_events]
        #: Conditioning a counted group changes its counts, which one diagram cannot hold twice.
        self._apart = [
            name
            for name in names
            if cause == "potential-ccf"
            and name in reading.group_of
            and reading.group_of[name].name in reading.counted
        ]
        self._scenarios = changes = {
            name: Scenario(engine.quantifier, engine.dependence, self._failure(name).conditions)
            for name in names
            if name not in self._apart
        }
        job.warnings.update({x: None for scenario in changes.values() for x in scenario.warnings})
        sampled = sampled and bool(job.study.inputs) and not needs_a_run_each(job)
        samples = job.options.samples * sampled
        self._board = board = Switchboard(engine, target, products, changes, samples)
        listed = board.levers.keys() | events
        self._increases = {name: board.change(name) for name in changes if name in listed}
        self._increases |= {name: self._increase_alone(name) for name in self._apart}
        self.ranked = sorted(self._increases, key=lambda name: (-self._increases[name], name))
        self.uncertain = (
            job.has_dependent_events or bool(job.study.inputs) or board.sensitivity.thick
        )

    def _failure(self, event: str) -> Outage:
        return replace(self._outage, conditions=(Condition(event=event, cause=self._cause),))

    def _judge(self, event: str, record: Risk, band: Band | None) -> Judgement:
        question, failure, board = self._question, self._failure(event), self._board
        falls, unseen = [], []
        if record.point == 0 and not question.sees(failure.conditions):
            unseen.append(outside([event]))
        increase = self._increases[event]
        if board.sensitivity.truncated and event in self._scenarios:
            # What was dropped can make one side fall where the logic does not.
            increase = board.sides_of_change(event)[1]
        if increase < 0 and event in self._scenarios and self._scenarios[event].ruled_out():
            increase = max(increase, board.own_effect(event, self._scenarios[event]))
        if increase < -ROUNDING * board.baseline:
            falls.append(lowers([event], record.target))
        held = Reservations.of(question, failure, falls, unseen)
        return judge(record, band, question, failure, held)

    def warn_of_doubts(self) -> None:
        if self._doubts:
            self.job.warnings.update(dict.fromkeys(self._question.basis.doubts))
            self.job.warn(
                "some events cannot be cleared as the question stands; `withheld` in the JSON or "
                "the workbook says why, as does a run with --failed"
            )

    def _increase_alone(self, event: str) -> float:
        failure = replace(self._failure(event), duration=1, period=1)
        engine = failure.engine(self._board.engine.job)
        return float(engine.compile([failure.change(engine, self._target).increase]).point()[0])

    @property
    def _share(self) -> float:
        """Of the period, for which each event is failed."""
        return self._outage.hours / self._outage.period

    def answer(self, event: str, band: Band | None) -> Answer:
        baseline, increase = self._board.baseline, self._increases[event]
        record = Risk(
            target=self._target.name,
            quantity="probability",
            point=increase * self._share,
            baseline=baseline,
            conditional=max(baseline + increase, 0.0),
            bounded=band is not None,
        )
        if self._board.sensitivity.truncated and event in self._scenarios:
            self._enclose(event, record)
        if band:
            record.summary = summary(band, self.job.options, _LEVELS if self.uncertain else ())
        record.judgement = self._judge(event, record, band)
        return Answer(record, band)

    def _enclose(self, event: str, record: Risk) -> None:
        total = self._board.enclosed_point.total
        assert total is not None
        (least, most), (down, up) = total[:, 0].tolist(), self._board.sides_of_change(event)
        record.baseline_bounds = ends(least, most)
        record.conditional_bounds = ends(max(least + down, 0.0), most + up)
        gap = most - least
        record.point_bounds = ends((down - gap) * self._share, (up + gap) * self._share)

    def certain(self, event: str) -> Answer:
        point = self._increases[event] * self._share
        law = Law.of(np.array([point]))
        method = Method(
            name=self.job.epistemic, algorithm="one gradient", attained=ends(point, point)
        )
        describe_logic(method, self._board.engine, truncated=False)
        return self.answer(event, Band(law, law, method))

    def runs_suffice(self) -> bool:
        return needs_a_run_each(self.job) or len(self.ranked) <= affordable_runs(self._board)

    def from_runs(self, events: list[str]) -> dict[str, Answer]:
        answers = {}
        for done, event in enumerate(events):
            self.job.runtime.report("Bounding each event", done, len(events))
            own = replace(self.job, warnings={})
            (found,) = assess_outage(own, self._failure(event))
            # The run's verdict stands; this shows which of its warnings are the event's doubts.
            self._judge(event, found.record, None)
            self.job.warnings.update({x: None for x in own.warnings if x not in self._doubts})
            assert found.record.judgement is not UNSET
            found.record.judgement.basis = self._question.basis.premises
            found.record.bounded = True
            answers[event] = Answer(found.record, found.band)
        self.job.runtime.report("Bounding each event", 1, 1)
        return answers

    def from_slopes(self) -> dict[str, Answer]:
        job, levers = self.job, self._board.levers
        samples = SlopeSamples(job, self._board)
        events = [event for event in self.ranked if event not in self._apart]

        def band(lever: Lever | None) -> Band:
            lower, upper = samples.change(lever)
            mean, share = samples.exact_mean(lever), self._share
            known = mean and (mean[0] * share, mean[1] * share)
            return samples.band((lower * share, upper * share), known)

        if not samples.precise:
            self._narrow(samples, band)
        bands = {event: band(levers.get(event)) for event in events}
        answers = {event: self.answer(event, own) for event, own in bands.items()}
        # With exact slopes, all that a run can improve is a mean that rests on a tail.
        wanted = (
            [x for x in events if bands[x].rough] if samples.precise else self._hanging(answers)
        )
        again = wanted[: affordable_runs(self._board)]
        # The last is the one that a warning names.
        left = [event for event in reversed(events) if event not in again]
        warn_of_sampling(job, left, [bands[event] for event in left])
        return answers | self.from_runs(self._apart + again)

    def _narrow(self, samples: SlopeSamples, band: Callable[[Lever], Band]) -> None:
        """First every event that matters, and then those whose verdicts hang on what was left."""
        threshold, assurance = self.job.options.thresholds[0], self._outage.assurance
        scales = {x: self._scale(band(x)) / self._share for x in self._board.levers.values()}
        hanging = {}
        for lever, (down, up) in samples.narrow(scales).items():
            if (down or up) and side_of(own := band(lever), threshold, assurance) == "undecided":
                least, most = own.quantile(1 - assurance)[0], own.quantile(assurance)[1]
                if least - down * self._share > threshold or most - up * self._share < threshold:
                    hanging[lever] = (abs(threshold) or most) / self._share
        samples.narrow(hanging, _SECOND_EFFORT)

    def _scale(self, band: Band) -> float:
        """The size of increase that matters for this event; infinite if none does."""
        threshold, assurance = self.job.options.thresholds[0], self._outage.assurance
        size = max(band.quantile(assurance)[1], -band.quantile(1 - assurance)[0])
        if not size > _NEGLIGIBLE * abs(threshold):
            return np.inf
        if side_of(band, threshold, assurance) != "undecided":
            return _DECIDED * size
        # Far above the threshold, it is the lower bound that the verdict may hang on.
        return float(np.sqrt(size * min(size, abs(threshold) or size)))

    def _hanging(self, answers: dict[str, Answer]) -> list[str]:
        """The undecided events, those nearest to a verdict first."""
        hours, distances = self._outage.hours, {}
        for event, found in answers.items():
            judgement = found.record.judgement
            assert judgement is not UNSET
            if judgement.hangs_on_inputs:
                allowed = judgement.allowed_duration
                lower, upper = (0.0, np.inf) if allowed is UNSET else (allowed.lower, allowed.upper)
                distances[event] = -max(lower / hours, hours / (upper or hours))
        return sorted(distances, key=distances.__getitem__)
