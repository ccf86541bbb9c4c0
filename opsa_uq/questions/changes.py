"""An account of what the conditions changed, and of each stretch of time, at the point values."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from datetime import timedelta
from typing import Any, Literal

from msgspec import UNSET, UnsetType, structs

from opsa_uq.attach.rates import rate_formula
from opsa_uq.diagrams.logic.graph import TRUE
from opsa_uq.model import Expression, Model, Reference
from opsa_uq.model.study import Condition, NewValue
from opsa_uq.model.walks import signed_names
from opsa_uq.plant.quantify.paths import Context
from opsa_uq.plant.quantify.revalued import amount_of
from opsa_uq.plant.scenario import Scenario
from opsa_uq.questions.engine import Engine
from opsa_uq.questions.outage import Outage
from opsa_uq.records import Changed, Configuration, Derived, Recovery, ends

Relation = Literal["common-cause", "computed", "exchanged"]


def changes_of(engine: Engine, outage: Outage, used: Collection[str]) -> list[Changed]:
    """`used` are the events in the targets. Each condition is shown as at its start."""
    if engine.job.has_dependent_events:
        engine = outage.engine(engine.job.with_independent_events())
    account = _Account(engine, used)
    spans = [span.conditions for span in outage.spans()]
    drafts = []
    for condition in dict.fromkeys(outage.conditions):
        together = next((held for held in spans if condition in held), (condition,))
        draft = structs.replace(account.of(condition, together), **_window(outage, condition))
        if outage.pair and condition.event == outage.pair.switch:
            draft.kind, draft.normal, draft.new = "conditional", None, None
        drafts.append(draft)
    if outage.initiator:
        drafts.insert(0, account.of_initiator(outage.initiator))
    return account.evaluated(drafts)


def configurations_of(
    outage: Outage, baseline: float, increases: Mapping[tuple[Condition, ...], float]
) -> list[Configuration] | UnsetType:
    """`increases` are by how much each set of conditions raises the target."""
    found: list[Configuration] = []
    for stretch in () if outage.initiator else (x for x in outage.stretches if x.hours):
        start, end = stretch.start, stretch.start + stretch.hours
        raised = increases.get(stretch.conditions, 0.0)
        increase = raised * stretch.hours / outage.period
        found.append(
            Configuration(
                start=start,
                end=end,
                conditions=list(dict.fromkeys(c.event for c in stretch.conditions)),
                risk=baseline + raised,
                increase=increase,
                cumulative=increase + (found[-1].cumulative if found else 0.0),
                **_dates(outage, start, end),
            )
        )
    return found if len(found) > 1 else UNSET


def _window(outage: Outage, condition: Condition) -> dict[str, Any]:
    if outage.initiator:
        return {}
    timed = outage.timed(condition)
    found: dict[str, Any] = {"start": timed.start, "duration": timed.duration}
    if timed.timed_by:
        found["duration_bounds"] = ends(*outage.limits[timed.timed_by])
    return found | _dates(outage, timed.start, timed.start + (timed.duration or 0))


def _dates(outage: Outage, start: float, end: float) -> dict[str, str]:
    if outage.origin is None:
        return {}
    origin = outage.origin
    dates = (origin + timedelta(seconds=round(3600 * hours)) for hours in (start, end))
    return {key: x.isoformat() for key, x in zip(("start_date", "end_date"), dates, strict=True)}


def recoveries_of(model: Model, rules: Collection[Any], events: Collection[str]) -> list[str]:
    """The events that recovery rules add to cut sets for holding one of these events."""
    found = (
        rule.target
        for rule in rules
        if rule.is_recovery
        and any(rises and x in events for x, rises in signed_names(model, rule.hypothesis))
    )
    return list(dict.fromkeys(found))


class _Account:
    """Its drafts hold terms in place of values, until one program has `evaluated` them all."""

    def __init__(self, engine: Engine, used: Collection[str]) -> None:
        self._engine, self._terms, self._used = engine, engine.terms, used
        self._reading, self._model = engine.quantifier.reading, engine.job.study.model
        self._scope = self._reading.scope(Context(), {}, logic=True)

    def of_initiator(self, name: str) -> Changed:
        initiator = self._model.initiators.get(name)
        own = initiator.frequency if initiator and not initiator.formula else None
        normal = None if own is None else self._scope.term(own)
        one = self._terms.constant(1)
        return Changed(name=name, kind="happened", quantity="frequency", normal=normal, new=one)

    def of(self, condition: Condition, together: tuple[Condition, ...]) -> Changed:
        name, constant = condition.event, self._terms.constant
        found = Changed(
            name=name,
            kind="degraded" if condition.degraded else "failed",
            quantity="probability",
            normal=None,
            new=constant(1),
            cause=condition.cause or UNSET,
            recoverable=condition.recoverable,
        )
        if condition.gates:
            return found
        if condition.state is not None:
            normal, new = constant(self._model.house_events[name].state), constant(condition.state)
            return structs.replace(found, kind="house", quantity="state", normal=normal, new=new)
        relations = self._relations(condition)
        literals = {x: self._literal(x) for x in (name, *relations) if self._has_value(x)}
        literals |= self._shared_causes(condition, relations)
        scenario = Scenario(self._engine.quantifier, self._engine.dependence, together)
        values = self._before_and_after(scenario, literals)
        if condition.new_value:
            self._revalue(found, condition.new_value, scenario)
            values |= self._frequencies(condition.new_value, scenario, relations)
        elif name in values:
            found.normal, found.new = values[name]
        found.derived = [
            Derived(name=x, relation=relation, normal=values[x][0], new=values[x][1])
            for x, relation in relations.items()
            if x in values
        ]
        if condition.is_failure and condition.recoverable:
            added = recoveries_of(self._model, self._reading.rules, {name, *relations})
            numbers = {x: self._literal(x) for x in added if self._has_value(x)}
            found.recovery = [
                Recovery(name=x, probability=new)
                for x, (_, new) in self._before_and_after(scenario, numbers).items()
            ]
        return found

    def _has_value(self, name: str) -> bool:
        event = self._model.basic_events.get(name)
        if name in self._reading.above_one:
            return False
        return name in self._reading.group_of or bool(event and event.expression)

    def _literal(self, name: str) -> int:
        return self._scope.literal(Reference(name))

    def _relations(self, condition: Condition) -> dict[str, Relation]:
        derivations, value = self._reading.derivations, condition.new_value
        if value:
            names = sorted(self._engine.quantifier.reach_of([value]).events - {value.name})
        else:
            names = derivations.reached_from([condition.event])[1:]

        def relation(name: str) -> Relation:
            if name in derivations.members:
                return "common-cause"
            return "exchanged" if name in derivations.stands_for and not value else "computed"

        return {name: relation(name) for name in names if name in self._used}

    def _shared_causes(
        self, condition: Condition, relations: dict[str, Relation]
    ) -> dict[str, int]:
        """Those of a group's member that may have failed from one. They join the `relations`."""
        graph, found = self._terms.graph, {}
        if condition.cause == "potential-ccf" and condition.event in self._reading.group_of:
            group = self._reading.group_of[condition.event]
            for cause in self._scope.causes(group, ())[condition.event][1:]:
                if cause.literal > TRUE and not graph.args[cause.literal >> 1]:
                    found[self._terms.key(cause.literal >> 1).event] = cause.literal
        relations.update(dict.fromkeys(found, "common-cause"))
        return found

    def _before_and_after(
        self, scenario: Scenario, literals: Mapping[str, int]
    ) -> dict[str, tuple[int, int]]:
        terms, graph = self._terms, self._terms.graph
        after = graph.substitute(list(literals.values()), scenario.literals())
        # Members that failed together are a condition on the causes, and no change to them.
        causes = (
            graph.any_of(x.literal for x in self._scope.causes(self._reading.group_of[m], ())[m])
            for m in scenario.jointly
        )
        (given,) = graph.substitute([graph.all_of(causes)], scenario.revalued.literals())
        found = {}
        for (name, old), new in zip(literals.items(), after, strict=True):
            chance = terms.chance(graph.all_of((new, given)), unit="changes")
            if given != TRUE:
                chance = terms.apply("ratio", chance, terms.chance(given, unit="changes"))
            found[name] = terms.chance(old, unit="changes"), chance
        return found

    def _revalue(self, found: Changed, value: NewValue, scenario: Scenario) -> None:
        found.kind, found.quantity = "scaled" if value.is_factor else "set", value.quantity
        found.normal, found.new = self._values_of(value.type, value.name, scenario, value.of_rate)
        if value.is_factor:
            found.factor = self._scope.term(amount_of(value))

    def _frequencies(
        self, value: NewValue, scenario: Scenario, relations: dict[str, Relation]
    ) -> dict[str, tuple[int, int]]:
        names = sorted(self._engine.quantifier.reach_of([value]).initiators - {value.name})
        relations.update(dict.fromkeys(names, "computed"))
        return {name: self._values_of("initiating-event", name, scenario) for name in names}

    def _values_of(
        self, type: str, name: str, scenario: Scenario, of_rate: bool = False
    ) -> tuple[int, int]:
        found = []
        for reading in (self._reading, scenario.revalued.numbers):
            expression = reading.study.expression_of(type, name)
            if type == "parameter":
                expression = Expression("parameter", name=name)
            formula = rate_formula(expression, reading.model.parameters) if of_rate else None
            assert expression is not None
            found.append(self._scope.within(reading).term(formula.rate if formula else expression))
        return found[0], found[1]

    def evaluated(self, drafts: list[Changed]) -> list[Changed]:
        places: list[tuple[Any, str]] = []
        for draft in drafts:
            places += [(draft, "normal"), (draft, "new"), (draft, "factor")]
            places += [(x, key) for x in draft.derived for key in ("normal", "new")]
            places += [(x, "probability") for x in draft.recovery]
        places = [place for place in places if isinstance(getattr(*place), int)]
        points = self._engine.compile([getattr(*place) for place in places]).point()
        for (holder, key), point in zip(places, points.tolist(), strict=True):
            setattr(holder, key, point)
        for draft in drafts:
            draft.derived = [x for x in draft.derived if x.new != x.normal]
        return drafts
