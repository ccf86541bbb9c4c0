"""Checks that a precursor analysis asks what its user meant.

A small increase shows nothing if the target is not damage, if it is not per year, or if the
failure did less than was stated. What has no meaning is refused. What may be a mistake is a doubt,
and a doubt withholds "not a precursor".
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from opsa_uq.analysis.changes import changed
from opsa_uq.analysis.condition_doubts import ConditionDoubts
from opsa_uq.analysis.engine import Engine
from opsa_uq.analysis.outage import Outage, Span
from opsa_uq.analysis.overfull import overfull_share
from opsa_uq.durations import HOURS_PER_YEAR
from opsa_uq.errors import InputError
from opsa_uq.model import Reference
from opsa_uq.quantify.effects import Effects
from opsa_uq.quantify.frequencies import (
    HOURLY,
    is_per_mission,
    lacks_frequency,
    unit_of,
    unit_of_event,
)
from opsa_uq.quantify.paths import Path
from opsa_uq.quantify.scope import events_in, input_term
from opsa_uq.quantify.successes import Successes
from opsa_uq.quantify.targets import Target

if TYPE_CHECKING:
    from opsa_uq.quantify.rules.exclusion import Drawn


class Question:
    """One target, with the timing or the initiator of `outage`."""

    def __init__(self, engine: Engine, target: Target, outage: Outage) -> None:
        self.job, self._engine, self.target = engine.job, engine, target
        self._model, self._reading = engine.job.study.model, engine.quantifier.reading
        self._quantity = engine.quantifier.quantity(target)
        if self._quantity == "value":
            raise InputError(f"'{target.name}' is a parameter, which no failed event can change")
        paths = engine.quantifier.paths_into(target)
        self._paths = [x for x in paths if outage.initiator in (None, x.origin.name)]
        self.of_target = [*engine.quantifier.start_doubts, *self._of_units(outage)]
        #: Why the target is no damage. A listing has many such, so this gives no warning.
        self.of_a_success: list[str] = []
        self._find_successes()
        formulas = [x.step.formula for path in self._paths for x in path.collected]
        formulas += [Reference(target.subject)] * (target.kind == "gate")
        #: The gates and events in the target's logic.
        self.names = events_in(self._model, {formula for formula in formulas if formula})
        self.of_target += [
            f"'{name}' is a list of cut sets, and a failure may raise those that the list left "
            "out; use the model's logic"
            for name in sorted(self.names & self._model.cut_set_lists)[:1]
        ]
        #: Where the doubts about each verdict are told.
        self.said = self.job.warnings
        self._conditions = ConditionDoubts(engine, self.names, self._paths)

    def doubts(self, outage: Outage) -> list[str]:
        found = [*self.of_target, *self._conditions.of(outage), *self._of_degrading(outage)]
        if self._engine.quantifier.rules.by_states:
            found.append("the logic is too large for the rules to be exact, so the risk may be low")
        return list(dict.fromkeys(found))

    def increases_by_span(self, outage: Outage) -> list[tuple[Span, float]]:
        """The point values that the result is a weighted sum of, if there are several."""
        engine, spans = self._engine, outage.spans()
        if len(spans) < 2 or engine.program is None:
            return []
        parts = [changed(engine, self.target, span.conditions).terms.increase for span in spans]
        # A constant may have been folded out of the program.
        points = {part: engine.terms.value(part) for part in parts}
        if wanted := [part for part, point in points.items() if point is None]:
            points |= zip(wanted, replace(engine.program, outputs=wanted).point(), strict=True)
        return [(span, points[part] or 0.0) for span, part in zip(spans, parts, strict=True)]

    def overfull(self, outage: Outage) -> float:
        """How plausible it is that an exclusive event gets less than its stated probability."""
        effects = (Effects(self._engine.quantifier, x.conditions) for x in outage.spans())
        draws = [draw for own in effects for draw in own.degraded_draws()]
        return min(self._overfull_as_stated + self._overfull_among(draws), 1.0)

    @cached_property
    def _overfull_as_stated(self) -> float:
        exclusions = self._engine.quantifier.rules.exclusions
        return self._overfull_among([draw for x in exclusions for draw in x.uncertain_draws])

    def _overfull_among(self, draws: Sequence[tuple[str, Drawn]]) -> float:
        if not draws:
            return 0.0
        used = self.names.union(x.target for x in self._reading.rules if isinstance(x.target, str))
        used |= events_in(self._model, self._reading.set_formulas)
        engine, draws = self._engine, [draw for draw in draws if draw[0] in used]
        return overfull_share(self.job, engine.quantifier, engine.dependence, draws)

    def _of_degrading(self, outage: Outage) -> Iterator[str]:
        engine = self._engine
        for span in outage.spans():
            for event, name in ((x.event, x.degraded) for x in span.conditions if x.degraded):
                own = changed(engine, self.target, span.conditions).probabilities_of(event)
                if len(own) < 2:
                    continue
                new = input_term(engine.terms, self.job.study, name)
                *old, degraded = engine.compile([*own, new]).point()
                if max(old) > degraded:
                    yield (
                        f"a phase or an event tree gives '{event}' the probability {max(old):.3g}, "
                        f"so degrading it to {degraded:.3g} removes risk there"
                    )

    def _find_successes(self) -> None:
        target, successes = self.target, Successes(self._reading)
        if target.kind == "gate" and successes.holds_unfailed(target.subject):
            self.of_a_success = [f"'{target.name}' is true when nothing has failed, like a success"]
        found = [(x.context.initiator, x.sequence) for x in self._paths if successes.is_success(x)]
        if len(found) == len(self._paths):
            self.of_a_success += [
                f"'{'/'.join(x)}' is a success, and not damage" for x in found[:1]
            ]
            return
        for initiator, sequence in found:
            mixed = (
                f"'{target.name}' adds the success '{initiator}/{sequence}' to failures, so a "
                "failed event may only move risk between its sequences"
            )
            ends = self._engine.quantifier.ends[initiator]
            if len(ends) > 1 and {(initiator, end) for end in ends} <= set(target.parts):
                raise InputError(
                    f"{mixed}, which cover every outcome of '{initiator}'; choose those that end "
                    "in damage with --sequences"
                )
            self.of_target += [mixed] * ((initiator, sequence) == found[0])

    def _of_units(self, outage: Outage) -> Iterator[str]:
        if outage.initiator:
            return
        if self._quantity == "probability" and outage.hours > outage.period:
            self.job.warn(
                "the duration is longer than --period, so the increase is not a probability"
            )
        if self._quantity == "frequency" and outage.period != HOURS_PER_YEAR:
            scaled = (
                "frequencies are per year, and --period is not one year: the increase is scaled by "
                "duration / period all the same"
            )
            self.job.warn(scaled)
            yield from [scaled] * (outage.period > HOURS_PER_YEAR)
        if self._model.alignments and not self.target.phase and outage.hours < outage.period:
            self.job.warn(
                "the increase is averaged over the phases; for a failure that fell within one, "
                "use --target NAME@PHASE"
            )
        yield from self._of_second_frequencies()
        if (mission := self.job.study.mission_time) < outage.period:
            origins = {path.origin.name: path.origin for path in self._paths}
            for name in [n for n, x in origins.items() if is_per_mission(self._model, x)][:1]:
                yield (
                    f"the value of '{name}' is computed over the mission time of {mission:g} "
                    "hours, so it may not be per year; give the initiating event a yearly frequency"
                )
        bare = [path for path in self._paths if lacks_frequency(path.origin)]
        if (bare or not self._paths) and outage.period > 1 and (hourly := self._hourly(bare)):
            yield (
                f"{hourly} is per hour, so '{self.target.name}' may be too; give the initiating "
                "event a frequency, or use --period 1h"
            )

    def _of_second_frequencies(self) -> list[str]:
        """A tree that collects its initiator's frequency still does so when it is linked to."""
        steps = {item.step for path in self._paths for item in path.collected}
        yearly = {
            x for x in steps if x.expression and unit_of(self._model, x.expression) == "years-1"
        }
        for path in self._paths if yearly else ():
            own = [item.step for item in path.collected if item.step in yearly]
            if extra := own[lacks_frequency(path.origin) :]:
                return [
                    f"the value collected at {extra[0].where} is per year, and multiplies the "
                    f"frequency that '{path.origin.name}' already has"
                ]
        return []

    def _hourly(self, paths: Sequence[Path]) -> str:
        """A rate that stands in the logic, or on a path, as if it were a probability."""
        model, items = self._model, [item.step for path in paths for item in path.collected]
        for step in items:
            if step.expression and unit_of(model, step.expression) in HOURLY:
                return f"the value collected at {step.where}"
        formulas = {step.formula for step in items if step.formula} or {
            Reference(self.target.subject)
        }
        hourly = (
            x for x in sorted(events_in(model, formulas)) if unit_of_event(model, x) in HOURLY
        )
        return next((f"the value of '{name}'" for name in hourly), "")
