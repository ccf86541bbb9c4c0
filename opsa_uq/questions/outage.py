"""What was failed or changed and for how long, and the change in risk that it makes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property, partial, reduce
from itertools import compress, pairwise, product
from typing import NamedTuple

from opsa_uq.durations import HOURS_PER_YEAR
from opsa_uq.errors import InputError, LimitError
from opsa_uq.model.pair import Pair
from opsa_uq.model.study import Condition
from opsa_uq.plant.quantify.scope import input_term
from opsa_uq.plant.quantify.targets import Target
from opsa_uq.questions.engine import Engine
from opsa_uq.questions.increase import Change, changed
from opsa_uq.questions.job import Job

#: Each window that may or may not have ended doubles the configurations.
_MOST_OPEN_ENDS = 6


class Span(NamedTuple):
    """For how many hours, at the point values, the same conditions hold."""

    hours: float
    conditions: tuple[Condition, ...]


class Time(NamedTuple):
    """In hours: `offset`, plus the input `timed_by` if there is one."""

    point: float
    offset: float
    timed_by: str | None = None


class Stretch(NamedTuple):
    """The time from the last of `starts` to the first of `ends`, which may be none."""

    starts: tuple[Time, ...]
    ends: tuple[Time, ...]
    conditions: tuple[Condition, ...]

    @property
    def start(self) -> float:
        return max(time.point for time in self.starts)

    @property
    def hours(self) -> float:
        return max(min(time.point for time in self.ends) - self.start, 0.0)


@dataclass(frozen=True, kw_only=True)
class Outage:
    conditions: tuple[Condition, ...]
    #: For the conditions that state none. If it is uncertain, its point value and its input.
    duration: float | None
    timed_by: str | None = None
    #: The least and the most that each uncertain duration can be, by its input.
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    #: The date of time 0, if a schedule gave dates.
    origin: datetime | None = None
    period: float = HOURS_PER_YEAR
    is_period_stated: bool = False
    assurance: float = 0.95
    #: An initiating event that happened.
    initiator: str | None = None
    #: The two models, where a second one gives the risk during the condition.
    pair: Pair | None = None

    def timed(self, condition: Condition) -> Condition:
        """The condition with its own duration, or else the analysis's."""
        if condition.duration:
            return condition
        if self.duration is None:
            raise InputError(
                f"say for how long '{condition.event}' was changed, with --duration",
                condition.where,
            )
        return replace(condition, duration=self.duration, timed_by=self.timed_by)

    def _end_of(self, condition: Condition) -> Time:
        timed = self.timed(condition)
        point = timed.start + (timed.duration or 0)
        return Time(point, timed.start, timed.timed_by) if timed.timed_by else Time(point, point)

    @cached_property
    def stretches(self) -> list[Stretch]:
        """Time is cut at every start and end. Those with no condition are listed too."""
        ends = {condition: self._end_of(condition) for condition in self.conditions}
        cuts = {c.start for c in ends} | {x.point for x in ends.values() if not x.timed_by}
        found = (
            stretch
            for first, last in pairwise([*sorted(cuts), math.inf])
            for stretch in self._between(first, last, ends)
        )
        return sorted(found, key=lambda stretch: stretch.start)

    def _between(
        self, first: float, last: float, ends: Mapping[Condition, Time]
    ) -> Iterator[Stretch]:
        """An uncertain end may fall between these two times, before them, or after."""
        begun, lasting, open_ends = [c for c in ends if c.start <= first], set[Time](), list[Time]()
        for end in dict.fromkeys(ends[condition] for condition in begun):
            least, most = self.limits[end.timed_by] if end.timed_by else (0.0, 0.0)
            if end.offset + least >= last:
                lasting.add(end)
            elif end.offset + most > first:
                open_ends.append(end)
        if len(open_ends) > _MOST_OPEN_ENDS:
            raise LimitError(
                f"more than {_MOST_OPEN_ENDS} uncertain durations overlap; give some as numbers"
            )
        closing = [Time(last, last)] if last < math.inf else []
        for states in product((True, False), repeat=len(open_ends)):
            running = list(compress(open_ends, states))
            if running or closing:
                over = (end for end in open_ends if end not in running)
                held = [c for c in begun if ends[c] in lasting or ends[c] in running]
                starts = Time(first, first), *over
                yield Stretch(starts, (*closing, *running), self._distinct(held))

    def spans(self) -> list[Span]:
        """Each set of conditions that may hold together. A happened initiator takes no time."""
        if self.initiator:
            return [Span(self.period, self._distinct(self.conditions))]
        hours: dict[tuple[Condition, ...], float] = {}
        for stretch in self.stretches:
            if held := stretch.conditions:
                hours[held] = hours.get(held, 0) + stretch.hours
        return [Span(total, held) for held, total in hours.items()]

    @property
    def hours(self) -> float:
        """For how long some condition holds."""
        return sum(span.hours for span in self.spans()) if self.conditions else self.duration or 0

    @property
    def is_uncertain(self) -> bool:
        return not self.initiator and any(self.timed(c).timed_by for c in self.conditions)

    def is_brief(self, event: str) -> bool:
        """Whether the event may be changed for less than the period."""
        own = (x.hours for x in self.spans() if any(c.event == event for c in x.conditions))
        return self.is_uncertain or sum(own) < self.period

    @staticmethod
    def _distinct(conditions: Sequence[Condition]) -> tuple[Condition, ...]:
        """An event that is both failed and degraded is failed. It may have a new value besides."""
        held: dict[tuple[str, bool], Condition] = {}
        failed = {c.event for c in conditions if c.is_failure and not c.degraded}
        for condition in conditions:
            if condition.degraded and condition.event in failed:
                continue
            earlier = held.setdefault((condition.event, not condition.new_value), condition)
            compared = ("cause", "degraded", "state", "new_value", "recoverable")
            if any(getattr(earlier, key) != getattr(condition, key) for key in compared):
                raise InputError(
                    f"two conditions on '{condition.event}' overlap in time and disagree",
                    condition.where,
                )
        return tuple(held.values())

    def engine(self, job: Job, each_cause: bool = False) -> Engine:
        kept = None if job.suits_a_plant else {c.event for c in self.conditions}
        # The logic leaves room for the study's new values and unrecoverable failures.
        job = replace(job, study=replace(job.study, conditions=self.conditions))
        engine = Engine(job, each_cause, kept=kept, happened=self.initiator)
        start = engine.quantifier.start and engine.quantifier.start.initiator
        if start and start.formula and job.has_dependent_events:
            raise InputError(
                f"'{start.name}' is part of the logic, so with dependent events it cannot be taken "
                "as having happened; fail its events instead",
                start.where,
            )
        return engine

    def change(self, engine: Engine, target: Target) -> Change:
        """`conditional` is averaged over the time that some condition holds."""
        terms, spans = engine.terms, self.spans()
        changes = [changed(engine, target, span.conditions).terms for span in spans]
        if self.initiator:
            return Change(changes[0].conditional, engine.risk(target), changes[0].conditional)

        def weighted(shares: Sequence[int], parts: Sequence[int]) -> int:
            return terms.total(
                terms.apply("mul", *pair) for pair in zip(shares, parts, strict=True)
            )

        whole = self.hours
        return Change(
            weighted(
                [terms.constant(span.hours / whole) for span in spans],
                [change.conditional for change in changes],
            ),
            changes[0].baseline,
            weighted(
                [self._share_of_period(engine, span) for span in spans],
                [change.increase for change in changes],
            ),
        )

    def _share_of_period(self, engine: Engine, span: Span) -> int:
        terms = engine.terms
        if not self.is_uncertain:
            return terms.constant(span.hours / self.period)

        def term_of(time: Time) -> int:
            if time.timed_by is None:
                return terms.constant(time.offset)
            hours = input_term(terms, engine.job.study, time.timed_by)
            if len(self.stretches) > 1:
                # The stretches were found for these limits, and a lognormal reading passes them.
                least, most = self.limits[time.timed_by]
                if not least <= terms.ranges[hours][0] <= terms.ranges[hours][1] <= most:
                    hours = terms.apply("max", hours, terms.constant(least))
                    hours = terms.apply("min", hours, terms.constant(most))
            return terms.apply("add", terms.constant(time.offset), hours)

        def length_of(stretch: Stretch) -> int:
            start = reduce(partial(terms.apply, "max"), map(term_of, stretch.starts))
            end = reduce(partial(terms.apply, "min"), map(term_of, stretch.ends))
            length = terms.apply("sub", end, start)
            is_positive = terms.ranges[length][0] >= 0
            return length if is_positive else terms.apply("max", length, terms.constant(0))

        lengths = (length_of(x) for x in self.stretches if x.conditions == span.conditions)
        return terms.apply("mul", terms.constant(1 / self.period), terms.total(lengths))
