"""What was failed or changed and for how long, and the change in risk that it makes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from opsa_uq.analysis.engine import Engine
from opsa_uq.analysis.increase import Change, changed
from opsa_uq.analysis.job import Job
from opsa_uq.durations import HOURS_PER_YEAR
from opsa_uq.errors import InputError
from opsa_uq.quantify.targets import Target
from opsa_uq.study import Condition


class Span(NamedTuple):
    """A stretch of time, in hours, over which the same conditions hold."""

    hours: float
    conditions: tuple[Condition, ...]


@dataclass(frozen=True, kw_only=True)
class Outage:
    conditions: tuple[Condition, ...]
    #: For the conditions that state none.
    duration: float | None
    period: float = HOURS_PER_YEAR
    is_period_stated: bool = False
    assurance: float = 0.95
    #: An initiating event that happened.
    initiator: str | None = None

    def spans(self) -> list[Span]:
        """Time is cut at every start and end. A happened initiator takes no time."""
        if self.initiator:
            return [Span(self.period, self._distinct(self.conditions))]
        windows = []
        for condition in self.conditions:
            duration = condition.duration or self.duration
            if duration is None:
                raise InputError(
                    f"say for how long '{condition.event}' was changed, with --duration",
                    condition.where,
                )
            windows.append((condition.start, condition.start + duration, condition))
        hours: dict[tuple[Condition, ...], float] = {}
        for start, end in pairwise(sorted({time for window in windows for time in window[:2]})):
            if held := self._distinct([c for first, last, c in windows if first <= start < last]):
                hours[held] = hours.get(held, 0) + end - start
        return [Span(total, held) for held, total in hours.items()]

    @property
    def hours(self) -> float:
        """For how long some condition holds."""
        return sum(span.hours for span in self.spans()) if self.conditions else self.duration or 0

    def hours_of(self, event: str) -> float:
        spans = self.spans()
        return sum(x.hours for x in spans if any(c.event == event for c in x.conditions))

    @staticmethod
    def _distinct(conditions: Sequence[Condition]) -> tuple[Condition, ...]:
        """An event that is both failed and degraded is failed."""
        held: dict[str, Condition] = {}
        failed = {c.event for c in conditions if c.degraded is None}
        for condition in conditions:
            if condition.degraded and condition.event in failed:
                continue
            earlier = held.setdefault(condition.event, condition)
            if any(
                getattr(earlier, k) != getattr(condition, k) for k in ("cause", "degraded", "state")
            ):
                raise InputError(
                    f"two conditions on '{condition.event}' overlap in time and disagree",
                    condition.where,
                )
        return tuple(held.values())

    def engine(self, job: Job, each_cause: bool = False) -> Engine:
        kept = None if job.suits_a_plant else {c.event for c in self.conditions}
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

        def weighted(parts: Sequence[int], whole: float) -> int:
            shares = (terms.constant(span.hours / whole) for span in spans)
            return terms.total(
                terms.apply("mul", *pair) for pair in zip(shares, parts, strict=True)
            )

        return Change(
            weighted([change.conditional for change in changes], self.hours),
            changes[0].baseline,
            weighted([change.increase for change in changes], self.period),
        )
