"""The terms for a risk under a scenario, without it, and for the increase."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

from opsa_uq.diagrams.logic.graph import RISES, TRUE
from opsa_uq.errors import InputError
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.model import Reference
from opsa_uq.model.study import Condition
from opsa_uq.plant.objective.placeholders import placeholders_in
from opsa_uq.plant.plant import Plant, Sides, Weights
from opsa_uq.plant.quantify.paths import Context
from opsa_uq.plant.quantify.risk import Product
from opsa_uq.plant.quantify.sums import both_sides, merged, with_weights
from opsa_uq.plant.quantify.targets import Target
from opsa_uq.plant.scenario import Leaves, Scenario, houses_of
from opsa_uq.questions.engine import Engine

T = TypeVar("T")


class Change(NamedTuple):
    """The terms for a risk under some conditions, without them, and the difference."""

    conditional: int
    baseline: int
    increase: int


def changed(engine: Engine, target: Target, conditions: tuple[Condition, ...]) -> Changed:
    """The verdict and its explanation share one."""
    if (target, conditions) not in engine.changes:
        engine.changes[target, conditions] = Changed(engine, target, conditions)
    found: Changed = engine.changes[target, conditions]
    return found


class Changed:
    """One target under conditions that hold together. Their events must be `kept` by the engine."""

    def __init__(self, engine: Engine, target: Target, conditions: Sequence[Condition]) -> None:
        self._engine, self._terms, self._graph = engine, engine.terms, engine.terms.graph
        self._reading, self._conditions = engine.quantifier.reading, conditions
        houses = houses_of(conditions)
        #: Each family's part of the three terms, where they come from the same diagrams.
        self.by_family: dict[Hashable, tuple[int, ...]] = {}
        self._target, self._has_houses = target, bool(houses)
        self._normal = engine.quantifier.products(target)
        self._switched = engine.quantifier.products(target, houses) if houses else self._normal
        if engine.quantifier.happened:
            # A house event can then change the weights too, so the two cannot be paired.
            self._normal = self._switched
        self.scenario = Scenario(engine.quantifier, engine.dependence, conditions)
        engine.job.warnings.update(dict.fromkeys(self.scenario.warnings))
        self._replacements = replacements = self.scenario.literals()
        #: New weights for the products, if a frequency or a collected value changed.
        self._weights = self.scenario.weights(target)
        touched = set(self._graph.support(2 * n for n, x in replacements.items() if x != 2 * n))
        touched.update(self._graph.support(self._joint_failures()))
        if touched & engine.quantifier.divided_by:
            start = engine.job.study.model.initiators[engine.quantifier.happened or ""]
            raise InputError(
                f"these conditions change the probability of '{start.name}' itself, which is part "
                "of the logic, so it cannot also be taken as having happened; fail the events that "
                "caused it instead",
                start.where,
            )

    @property
    def before(self) -> list[Product]:
        return self._sides[1]

    @property
    def after(self) -> list[Product]:
        return self._sides[0]

    @cached_property
    def _sides(self) -> tuple[list[Product], list[Product]]:
        after = self._engine.folded(self._switched, self._replacements)
        before = self._engine.folded(self._normal)
        if self._weights is None:
            return after, before
        return with_weights(self._terms, after, before, self._weights)

    def _joint_failures(self) -> list[int]:
        """The literals of members that failed together from causes that may be shared."""
        literals = []
        for member in self.scenario.jointly:
            variants = self._reading.member_causes[member]
            if len(variants) > 1:
                raise InputError(
                    f"the group of '{member}' has different probabilities in different places, "
                    "so only one of its members can be 'potential-ccf'"
                )
            if any(self._terms.value(c.total) == 0 for causes in variants for c in causes):
                raise InputError(
                    f"the group of '{member}' has probability 0, so nothing follows from two "
                    "of its members failing as 'potential-ccf'"
                )
            literals += [self._graph.any_of(c.literal for c in causes) for causes in variants]
        return self._graph.substitute(literals, self.scenario.revalued.literals())

    @cached_property
    def terms(self) -> Change:
        terms, dependence = self._terms, self._engine.dependence
        failures = self._graph.all_of(self._joint_failures())
        if failures == TRUE and not dependence.stated:
            self.by_family = self._on_the_plant(Plant.by_family) or both_sides(
                terms, self.after, self.before
            )
            columns = zip(*self.by_family.values(), strict=True) if self.by_family else ((), (), ())
            return Change(*map(terms.total, columns))
        after, before = self.after, self.before
        if failures != TRUE:
            chance = dependence.risk([Product(terms.constant(1), (failures,), None)])
            after = [p._replace(literals=(failures, *p.literals)) for p in after]
        known = {event: self._probability(event) for event in self.scenario.partnered}
        under_gate = self.scenario.under_gate
        if any(map(dependence.is_in_group, known)) and not under_gate:
            after = dependence.given_failed(after, known)
        baseline = dependence.risk(before)
        if under_gate:
            conditional = dependence.conditional_risk(after, list(known.values()))
        else:
            conditional = dependence.risk(after)
        if failures != TRUE:
            weights = [product.weight for product in merged(self._graph, after)]
            ceiling = terms.total(terms.apply("max", x, terms.constant(0)) for x in weights)
            conditional = terms.apply("min", terms.apply("ratio", conditional, chance), ceiling)
        # A stated dependence does not tell how an event at two probabilities depends on itself.
        if under_gate or failures != TRUE or self.scenario.revalued.probabilities:
            return Change(conditional, baseline, terms.apply("sub", conditional, baseline))
        increase = dependence.risk(after, before)
        if after is self.after and self._only_adds():
            increase = terms.apply("max", increase, terms.constant(0))
        return Change(conditional, baseline, increase)

    @cached_property
    def plant(self) -> Plant | None:
        """None if this scenario needs diagrams of its own."""
        if self._has_houses or not self._engine.uses_plant or self._leaves is None:
            return None
        return self._engine.plant(self._target, self._normal)

    @cached_property
    def _leaves(self) -> Leaves | None:
        return self.scenario.leaves()

    def _on_the_plant(self, ask: Callable[[Plant, Leaves, Weights], T | None]) -> T | None:
        if not (self.plant and self._leaves):
            return None
        weights: dict[tuple[Hashable, int], int] = {}
        for product, new in zip(self._normal, self._weights or (), strict=False):
            # The plant has joined the products of one weight, and cannot part them.
            if weights.setdefault((product.family, product.weight), new) != new:
                return None
        return ask(self.plant, self._leaves, weights)

    def by_sequence(self, family: Hashable) -> Sides | None:
        """As `by_family`, if the plant can tell."""
        return self._on_the_plant(lambda plant, *rest: plant.by_sequence(family, *rest))

    def at_points(self, cases: Iterable[Mapping[str, int]]) -> Array | None:
        """The risk with each event of a case failed (TRUE) or not, if the plant can tell."""
        engine = self._engine

        def ask(plant: Plant, _: Leaves, weights: Weights) -> Array | None:
            every = [
                Scenario(
                    engine.quantifier, engine.dependence, self._conditions, switches=x
                ).leaves()
                for x in cases
            ]
            found = [leaves for leaves in every if leaves]
            return plant.at_points(found, weights) if len(found) == len(every) else None

        return self._on_the_plant(ask)

    def _probability(self, event: str) -> int:
        engine, terms = self._engine, self._terms
        revalued = self.scenario.revalued
        keys = {node: terms.key(node) for node in sorted(engine.dependence.events(self._switched))}
        found = [revalued.of(n) for n, key in keys.items() if key.event == event and key.is_own]
        if event in self._reading.model.basic_events and (
            not found or event in self._reading.group_of
        ):
            literal = self._reading.scope(Context(), {}).literal(Reference(event))
            variants = self._reading.member_causes.get(event, ())
            literals = [self._graph.any_of(c.literal for c in causes) for causes in variants]
            literals = self._graph.substitute(literals or [literal], revalued.literals())
            one = terms.constant(1)
            found = [engine.dependence.risk([Product(one, (x,), None)]) for x in literals]
        if len(set(found)) > 1 and engine.dependence.stated:
            raise InputError(
                f"'{event}' has different probabilities in different places, so with dependent "
                "events its cause cannot be 'potential-ccf'"
            )
        return found[0] if found else terms.constant(1)

    def _only_adds(self) -> bool:
        """Whether the logic shows that the conditions cannot lower the risk."""
        roots = [product.literals[0] for product in merged(self._graph, self.before)]
        polarities = self._graph.polarities(roots)
        return (
            not (self.scenario.conditions_a_group or self._engine.quantifier.rules.exclusions)
            and all(self._terms.ranges[product.weight][0] >= 0 for product in self.before)
            and all(c.is_failure and not c.degraded for c in self._conditions)
            and not placeholders_in(self._graph, roots)
            and all(polarities.get(node, RISES) == RISES for node in self._replacements)
        )
