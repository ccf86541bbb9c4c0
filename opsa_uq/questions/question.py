"""One target of a precursor analysis, with its basis and all that may keep a verdict back."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
from msgspec import UNSET

from opsa_uq.diagrams.logic.graph import FALLS, FALSE, TRUE
from opsa_uq.diagrams.program.terms import Terms
from opsa_uq.durations import HOURS_PER_YEAR
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.model.study import Condition
from opsa_uq.model.walks import events_in
from opsa_uq.plant.basis import Asked, Basis
from opsa_uq.plant.gaps import Gaps
from opsa_uq.plant.quantify.sums import merged, replaced, summed
from opsa_uq.plant.quantify.targets import Target
from opsa_uq.plant.scenario import Scenario, houses_of
from opsa_uq.questions.core_damage import outcome_of
from opsa_uq.questions.engine import Engine
from opsa_uq.questions.increase import changed
from opsa_uq.questions.outage import Outage, Span
from opsa_uq.questions.overfull import overfull_share

if TYPE_CHECKING:
    from opsa_uq.plant.quantify.rules.exclusion import Drawn

#: A fall by this share of the risk may be rounding alone.
ROUNDING = 1e-12
# With more failures than this, they are only left out one at a time.
_EVERY_SUBSET = 8
# A condition may rule out some cut sets. Past this share of the threshold, that is a doubt.
_LOST_SHARE = 0.1


def lowers(events: Sequence[str], target: str) -> str:
    return (
        f"{', '.join(events)} lowers '{target}', so the event may stand for a success, or the "
        "logic may rule it out"
    )


def outside(events: Sequence[str]) -> str:
    return f"no target changes with {', '.join(events)}, which is outside the logic or switched off"


class Question:
    """With the timing or the initiator of `outage`."""

    def __init__(self, engine: Engine, target: Target, outage: Outage) -> None:
        self.job, self._engine, self.target = engine.job, engine, target
        self._model, self._reading = engine.job.study.model, engine.quantifier.reading
        options = self.job.options
        asked = Asked(
            outage.period,
            outage.is_period_stated,
            bool(options.targets),
            bool(options.sequences),
            outage.pair,
        )
        self.basis = Basis(engine.quantifier, target, asked)
        self.outcome = outcome_of(self._model, target, "damage" if target.filtered else UNSET)
        self._gaps = Gaps(engine.quantifier, engine.dependence, target, self.basis)
        #: Where the doubts about each verdict are told.
        self.said = self.job.warnings
        if not outage.initiator:
            self._warn_of_timing(outage)

    def _warn_of_timing(self, outage: Outage) -> None:
        if self.basis.quantity == "probability" and outage.hours > outage.period:
            self.job.warn(
                "the duration is longer than --period, so the increase is not a probability"
            )
        if self.basis.quantity == "frequency" and outage.period < HOURS_PER_YEAR:
            self.job.warn(
                "frequencies are per year, and --period is not one year: the increase is scaled by "
                "duration / period all the same"
            )
        if self._model.alignments and not self.target.phase and outage.hours < outage.period:
            self.job.warn(
                "the increase is averaged over the phases; for a failure that fell within one, "
                "use --target NAME@PHASE"
            )

    def doubts(self, outage: Outage) -> list[str]:
        brief = {x.event for x in outage.conditions if outage.is_brief(x.event)}
        found = list(self.basis.doubts)
        switch = outage.pair.switch if outage.pair else None
        for span in outage.spans():
            found += self._gaps.of([x for x in span.conditions if x.event != switch], brief)
        if self._engine.quantifier.rules.by_states:
            found.append("the logic is too large for the rules to be exact, so the risk may be low")
        return list(dict.fromkeys(found))

    def sees(self, conditions: Sequence[Condition]) -> bool:
        """Whether one of the events is in the logic, and no flag or event at 0 switches it off."""
        reached = {name for x in conditions for name in self._reached_by(x)}
        if any(map(self._weighs, conditions)) or not reached.isdisjoint(self._possible):
            return True
        return not reached.isdisjoint(self._events_left(reached))

    @cached_property
    def _possible(self) -> set[str]:
        return self._events_left(())

    def _events_left(self, spared: Collection[str]) -> set[str]:
        """The events in the logic, once all others at 0 are false."""
        terms, roots = self._whole_logic
        keys = {node: terms.key(node) for node in terms.graph.support(roots)}
        impossible = {
            node: FALSE
            for node, key in keys.items()
            if terms.value(key.probability) == 0 and key.event not in spared
        }
        return {
            keys[x].event for x in terms.graph.support(terms.graph.substitute(roots, impossible))
        }

    def _reached_by(self, condition: Condition) -> Collection[str]:
        if condition.new_value:
            return self._engine.quantifier.reach_of([condition.new_value]).events
        return condition.gates or self._reading.derivations.reached_from([condition.event])

    def _weighs(self, condition: Condition) -> bool:
        """Whether it changes the frequency of an initiator that counts, or a collected value."""
        if not condition.new_value:
            return False
        reach = self._engine.quantifier.reach_of([condition.new_value])
        origins = {x.origin.name for x in self.basis.paths} - {self._engine.quantifier.happened}
        steps = (item.step for path in self.basis.paths for item in path.collected)
        return bool(origins & reach.initiators) or (
            reach.is_collected and any(reach.changes(step.expression) for step in steps)
        )

    def holds(self, condition: Condition) -> bool:
        """Whether the target's logic, rules or frequencies have anything that it changes."""
        reached, grouped = self._reached_by(condition), self._reading.edited_or_grouped
        return any(x in self.basis.names or x in grouped for x in reached) or self._weighs(
            condition
        )

    @cached_property
    def _whole_logic(self) -> tuple[Terms, list[int]]:
        """With every event kept, so that a single run sees what a screening does."""
        engine = self._engine
        if self._reading.kept is not None or engine.job.has_dependent_events:
            engine = Engine(replace(engine.job.with_independent_events(), warnings={}), kept=None)
        products = engine.quantifier.products(self.target)
        return engine.terms, [engine.terms.graph.all_of(x.literals) for x in products]

    def falls(self, outage: Outage, increase: float, baseline: float) -> Iterator[str]:
        """Each stretch of time is taken alone, since a fall in one would hide a rise in another.

        `increase` is the most that the whole can be at the point values.
        """
        if outage.pair:
            if increase < -ROUNDING * baseline * outage.hours / outage.period:
                yield (
                    f"'{self.target.name}' is lower in '{outage.pair.switch}' than in the "
                    "baseline, so the two may be swapped, or the second may lack cut sets"
                )
            elif self.basis.names & self._model.cut_set_lists:
                yield from self._lost_cut_sets(outage.pair.switch, outage.hours / outage.period)
            return
        spans = outage.spans()
        increases = self._increases(spans) if len(spans) > 1 else [increase]
        for span, own in zip(spans, increases, strict=True):
            # A new value may well be an improvement.
            events = [x.event for x in span.conditions if not x.new_value]
            failures = [x for x in span.conditions if x.is_failure]
            fell = own < -ROUNDING * baseline
            # That a failure excludes other events is no fault of the logic, so it is looked past.
            excludes = bool(
                changed(self._engine, self.target, span.conditions).scenario.ruled_out()
            )
            is_explained = excludes or len(events) < len(span.conditions)
            if fell and not (is_explained and len(failures) == len(events)):
                yield lowers(events, self.target.name)
                continue
            # One failure's rise can hide another's fall. A conditional probability shows neither.
            is_hidden = fell or len(span.conditions) > 1 or outage.initiator
            if failures and is_hidden and (lowering := self._lowering(span.conditions)):
                yield lowers(lowering, self.target.name)

    def _lost_cut_sets(self, switch: str, share: float) -> Iterator[str]:
        """A conditional list that has only the affected cut sets hides part of the increase."""
        engine, graph = self._engine, self._engine.terms.graph
        before, after = (engine.quantifier.products(self.target, x) for x in ({}, {switch: True}))
        only_before = [
            old._replace(literals=(*old.literals, graph.all_of(new.literals) ^ 1))
            for old, new in zip(before, after, strict=True)
        ]
        threshold = self.job.options.thresholds[0]
        program = engine.compile([summed(engine.terms, only_before)], scale=threshold / share)
        if (lost := share * float(program.point()[0])) > _LOST_SHARE * threshold:
            yield (
                f"'{switch}' lacks cut sets of the baseline's '{self.target.name}', which would "
                f"add {lost:.2g} to the increase; it must hold all the risk during the condition"
            )

    def _increases(self, spans: Sequence[Span]) -> list[float]:
        engine = self._engine
        assert engine.program is not None
        parts = [changed(engine, self.target, span.conditions).terms.increase for span in spans]
        # A constant may have been folded out of the program.
        points = {part: engine.terms.value(part) for part in parts}
        if wanted := [part for part, point in points.items() if point is None]:
            points |= zip(
                wanted, replace(engine.program, outputs=wanted).point_bounds()[1], strict=True
            )
        return [points[part] or 0.0 for part in parts]

    def _lowering(self, conditions: tuple[Condition, ...]) -> list[str]:
        """Failures without which the others would give a higher risk, at the point values."""
        events = [x.event for x in conditions if x.is_failure]
        # The first case has them all failed.
        if len(events) <= _EVERY_SUBSET:
            cases = np.array(list(product((TRUE, FALSE), repeat=len(events))))
        else:
            cases = 1 - np.eye(len(events) + 1, len(events), -1, dtype=int)
        named = [dict(zip(events, case, strict=True)) for case in cases.tolist()]
        exact = changed(self._engine, self.target, conditions).at_points(named)
        least, most = self._with_switches(conditions, named) if exact is None else (exact, exact)
        if least.max() <= most[0] + ROUNDING * least.max():
            return []
        return [event for event, state in named[least.argmax()].items() if not state]

    def _with_switches(
        self, conditions: Sequence[Condition], cases: Sequence[Mapping[str, int]]
    ) -> tuple[Array, Array]:
        """Bounds on each case's risk, or zeros if the logic shows that no failure lowers it."""
        engine = self._engine
        if engine.job.has_dependent_events:
            engine = Engine(engine.job.with_independent_events(), **engine.reading)
        terms, graph = engine.terms, engine.terms.graph
        inputs = {event: f"\0{event} has failed" for event in cases[0]}
        switches = {
            x: terms.variable(x, terms.input(name, 1, (0, 1))) for x, name in inputs.items()
        }
        products = engine.quantifier.products(self.target, houses_of(conditions))
        scenario = Scenario(engine.quantifier, engine.dependence, conditions, switches=switches)
        products = replaced(graph, products, scenario.literals())
        polarities = graph.polarities([x.literals[0] for x in merged(graph, products)])
        if not any(polarities.get(switch >> 1, 0) & FALLS for switch in switches.values()):
            return np.zeros(len(cases)), np.zeros(len(cases))
        program = engine.compile([summed(terms, products)])
        points = np.repeat(program.points[:, None], len(cases), axis=1)
        for event, name in inputs.items():
            if name in program.inputs:
                points[program.inputs[name]] = [case[event] for case in cases]
        (least,), (most,) = program.bounds(points, points, nominal=True)
        return least, most

    def overfull(self, outage: Outage) -> float:
        """How plausible it is that an exclusive event gets less than its stated probability."""
        every = (span.conditions for span in outage.spans())
        spans = [held for held in every if any(c.degraded or c.new_value for c in held)]
        scenarios = (changed(self._engine, self.target, own).scenario for own in spans)
        draws = [draw for scenario in scenarios for draw in scenario.degraded_draws()]
        return min(self._overfull_as_stated + self._overfull_among(draws), 1.0)

    @cached_property
    def _overfull_as_stated(self) -> float:
        exclusions = self._engine.quantifier.rules.exclusions
        return self._overfull_among([draw for x in exclusions for draw in x.uncertain_draws])

    def _overfull_among(self, draws: Sequence[tuple[str, Drawn]]) -> float:
        if not draws:
            return 0.0
        targets = (x.target for x in self._reading.rules if isinstance(x.target, str))
        used = self.basis.names.union(targets, events_in(self._model, self._reading.set_formulas))
        engine, draws = self._engine, [draw for draw in draws if draw[0] in used]
        return overfull_share(self.job, engine.quantifier, engine.dependence, draws)
