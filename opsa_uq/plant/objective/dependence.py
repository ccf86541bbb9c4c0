"""The term for a risk, or for a change in one, under a study's objective dependence."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple

from opsa_uq.diagrams.logic.graph import BOTH
from opsa_uq.diagrams.logic.simplify import Network
from opsa_uq.errors import InputError, LimitError
from opsa_uq.model.study import Objective
from opsa_uq.plant.objective.frechet import Frechet, shared_between, shared_error
from opsa_uq.plant.objective.gates import at_least, given
from opsa_uq.plant.objective.placeholders import (
    Placeholder,
    events_under,
    placeholder,
    placeholders_in,
    with_inner_replacements,
)
from opsa_uq.plant.objective.reach import Reach
from opsa_uq.plant.objective.statements import sort_statements
from opsa_uq.plant.objective.states import conditional, mean_over_states
from opsa_uq.plant.quantify.risk import Product, Quantifier
from opsa_uq.plant.quantify.sums import merged, replaced, summed

#: Each joint state needs a diagram of its own.
STATE_LIMIT = 4096
Products = Sequence[Product]


class Group(NamedTuple):
    statement: Objective
    nodes: tuple[int, ...]


def _literals(*sums: Products | None) -> list[int]:
    return list({x: None for products in sums for p in products or () for x in p.literals})


class Dependence:
    """Make this before the quantifier reads any logic: it marks the dependent gates."""

    def __init__(self, quantifier: Quantifier, all_unknown: bool) -> None:
        self._terms, self._graph, self._notes = quantifier.terms, quantifier.graph, quantifier.notes
        self.all_unknown = quantifier.rules.any_dependence = all_unknown
        self._on_events, on_gates = sort_statements(quantifier.study, all_unknown)
        self._reach = Reach(quantifier.reading, on_gates, self._on_events)
        self._conditioned: list[Objective] = []
        #: Whether, at a point, some joint distribution reaches each end of every term made so far.
        self.sharp = True
        #: Whether any term was bounded gate by gate.
        self.by_gates = False
        for name, statement in on_gates.items():
            quantifier.reading.gate_rules[name] = partial(self._mark, statement)
        self.stated = all_unknown or bool(on_gates or self._on_events)

    def _mark(self, statement: Objective, _gate: str, needed: int, args: list[int]) -> int:
        return placeholder(self._graph, statement, needed, args, statement.dependence)

    def is_in_group(self, event: str) -> bool:
        return any(event in s.events for s in self._on_events if s.dependence != "independent")

    def is_under_gate(self, event: str) -> bool:
        """Whether the event is tied to a gate with dependent arguments."""
        return self.all_unknown or event in self._reach

    def check_degradable(self, event: str) -> None:
        for statement in self._on_events:
            if event in statement.events and statement.dependence != "independent":
                raise InputError(
                    f"'{event}' is objectively dependent on other events, and that statement does "
                    "not say how it depends on them once degraded; change its probability instead",
                    statement.where,
                )

    def events(self, products: Products) -> set[int]:
        return events_under(self._graph, _literals(products))

    def replaced(self, products: Products, replacements: dict[int, int]) -> list[Product]:
        if self.stated:
            replacements = with_inner_replacements(self._graph, _literals(products), replacements)
        return replaced(self._graph, products, replacements)

    def risk(self, after: Products, before: Products | None = None, unit: Hashable = None) -> int:
        """The sum `after`, less the sum `before` if that is given."""
        if self.all_unknown:
            return self._gate_by_gate(after, before, None)
        if not self.stated:
            return summed(self._terms, after, before, unit)
        return self._expanded(after, before, unit, 1)

    def _expanded(self, after: Products, before: Products | None, unit: Hashable, made: int) -> int:
        """Remove one dependence at a time; `made` counts the joint states taken on so far."""
        while True:
            roots = _literals(after, before)
            groups = self._groups(events_under(self._graph, roots))
            gates, sides = (
                placeholders_in(self._graph, roots),
                [_literals(after), _literals(before)],
            )
            if tangled := self._tangled(gates, sides, groups) | self._met_elsewhere(sides):
                return self._gate_by_gate(after, before, tangled)
            if gates:
                change = {node: self._bounded(gate, made) for node, gate in gates.items()}
            elif not groups:
                return summed(self._terms, after, before, unit)
            elif module := self._module(roots, groups):
                inside = [Product(self._terms.constant(1), (2 * module,), None)]
                term = self._over_states(groups[0], inside, None, None, made)
                change = {module: self._variable(f"module {module}", term)}
            else:
                return self._over_states(groups[0], after, before, unit, made)
            after = replaced(self._graph, after, change)
            before = before and replaced(self._graph, before, change)
            self._note_trends(after, before, change.values())

    def _note_trends(self, after: Products, before: Products | None, new: Collection[int]) -> None:
        roots = _literals(after) + [literal ^ 1 for literal in _literals(before)]
        polarities = self._graph.polarities(roots)
        self.sharp &= all(polarities.get(literal >> 1) != BOTH for literal in new)

    def _variable(self, name: str, term: int) -> int:
        return self._terms.variable(name, self._terms.probability(term))

    def _groups(self, events: Collection[int]) -> list[Group]:
        groups = []
        for statement in self._on_events + self._conditioned:
            keys = ((node, self._terms.key(node)) for node in sorted(events))
            present = {
                n: key.event for n, key in keys if key.event in statement.events and key.is_own
            }
            if len(set(present.values())) < len(present):
                raise InputError(
                    "an event of this statement has different probabilities in different places, "
                    "so its dependence cannot be bounded",
                    statement.where,
                )
            if len(present) > 1 and statement.dependence != "independent":
                groups.append(Group(statement, tuple(present)))
        return groups

    def _module(self, roots: Sequence[int], groups: Sequence[Group]) -> int | None:
        """The lowest gate that holds the first group, and is independent of all outside it."""
        for node in sorted(Network(self._graph, roots).modules()):
            if node > max(groups[0].nodes):
                inside = set(self._graph.support([2 * node]))
                whole = [inside.issuperset(g.nodes) or inside.isdisjoint(g.nodes) for g in groups]
                if all(whole) and groups[0].nodes[0] in inside:
                    return node
        return None

    def _over_states(
        self, group: Group, after: Products, before: Products | None, unit: Hashable, made: int
    ) -> int:
        states = 1 << len(group.nodes)
        if made * states > STATE_LIMIT:
            raise LimitError(
                f"the dependent events that meet in this target have more than {STATE_LIMIT:,} "
                "joint states; state fewer of them, or use --objective unknown",
                group.statement.where,
            )
        # Inner extremes are taken state by state, and need not fit one joint distribution.
        self.sharp &= made == 1
        unit = object() if unit is None else unit
        values = []
        for state in range(states):
            fixed = {node: state >> at & 1 for at, node in enumerate(group.nodes)}
            new, old = (
                replaced(self._graph, after, fixed),
                before and replaced(self._graph, before, fixed),
            )
            values.append(self._expanded(new, old, unit, made * states))
        return mean_over_states(self._terms, group.statement, group.nodes, values)

    def _tangled(
        self, gates: dict[int, Placeholder], sides: Sequence[Sequence[int]], groups: Sequence[Group]
    ) -> set[int]:
        """The events under the `unknown` gates that are not independent of all else."""
        tangled: set[int] = set()
        for roots in sides:
            support = self._graph.support(roots)
            for node in gates.keys() & support:
                gate, inside = gates[node], events_under(self._graph, [2 * node])
                outside = events_under(
                    self._graph, [2 * other for other in support if other != node]
                )
                parts = [events_under(self._graph, [arg]) for arg in gate.args]
                for group in groups:
                    if inside & set(group.nodes) and not any(
                        p.issuperset(group.nodes) for p in parts
                    ):
                        raise InputError(
                            f"the dependent gate '{gate.statement.gate}' splits these events, "
                            "and the two statements cannot be bounded together; put the gate's "
                            "events in this statement instead",
                            group.statement.where,
                        )
                if gate.dependence == "unknown":
                    tangled |= inside if inside & outside else set()
                    if shared_between(self._terms, gate.args):
                        self.sharp, self.by_gates = False, True
                elif shared := shared_between(self._terms, gate.args):
                    raise shared_error(self._terms, gate, shared, "each other")
                elif inside & outside and gate.dependence != "independent":
                    raise shared_error(self._terms, gate, inside & outside, "the rest of the model")
        return tangled

    def _met_elsewhere(self, sides: Sequence[Sequence[int]]) -> set[int]:
        """The events of different arguments of a dependent gate that meet outside that gate."""
        found: set[int] = set()
        for statement, roots in product(self._reach.arguments, sides):
            outside = {
                n: self._terms.key(n).event for n in events_under(self._graph, roots, statement)
            }
            if names := self._reach.dependent(statement, set(outside.values())):
                found.update(node for node, name in outside.items() if name in names)
                self._notes[
                    f"{statement.where}: events under different arguments of '{statement.gate}' "
                    "also meet outside that gate, where their dependence is taken as unknown"
                ] = None
        return found

    def _bounded(self, gate: Placeholder, made: int) -> int:
        if gate.dependence == "independent":
            return self._graph.at_least(gate.needed, gate.args)
        self.sharp &= made == 1
        one = self._terms.constant(1)
        parts = [self._expanded([Product(one, (a,), None)], None, None, made) for a in gate.args]
        term = self._terms.custom(at_least(gate.needed, gate.dependence), *parts)
        return self._variable(f"gate {gate.statement.gate} {gate.args}", term)

    def _gate_by_gate(
        self, after: Products, before: Products | None, tangled: set[int] | None
    ) -> int:
        """Fréchet's bounds on every gate that has a `tangled` event under it, or on all gates."""
        terms, one = self._terms, self._terms.constant(1)
        self.by_gates = True

        def known(literal: int) -> int | None:
            if tangled is None or tangled & events_under(self._graph, [literal]):
                return None
            return self._expanded([Product(one, (literal,), None)], None, None, 1)

        frechet = Frechet(terms, self._on_events, known)

        def bound(products: Products) -> int:
            return terms.total(
                terms.apply("mul", p.weight, frechet.bound(self._graph.all_of(p.literals)))
                for p in products
            )

        def chance(new: int, old: int, _unit: Hashable) -> int:
            if new == old:
                return terms.constant(0)
            return terms.apply("sub", frechet.bound(new), frechet.bound(old))

        if before:
            term = summed(terms, after, before, chance=chance)
        elif len(after) == 1:
            term = bound(after)
        else:
            term = terms.apply("also", bound(after), bound(merged(self._graph, after)))
        self.sharp &= not (before or frechet.repeats or len(after) > 1)
        for unused in set(self._on_events) - frechet.used:
            self._notes[
                f"{unused.where}: this statement does not narrow bounds that are taken gate by "
                "gate, because its events are not arguments of one AND or OR gate"
            ] = None
        return term

    def given_failed(self, products: Products, failed: dict[str, int]) -> list[Product]:
        """Let what depends on some events take its probability given that they have occurred.

        `failed` has each event's probability. They must already be true in `products`.
        """
        terms = self._terms
        self.sharp = False
        change = {}
        for statement in self._on_events if not self.all_unknown else ():
            known = [failed[event] for event in statement.events if event in failed]
            if not known or statement.dependence == "independent":
                continue
            if len(known) > 1 and statement.dependence == "perfect":
                known = [terms.custom(at_least(len(known), "perfect"), *known)]
            elif len(known) > 1:
                known, statement = [self._all_of(known)], replace(statement, dependence="unknown")
            names: dict[str, None] = {}
            for node in self.events(products):
                key = terms.key(node)
                if key.event in statement.events and key.is_own:
                    names[name := f"{key.event} given {sorted(failed)}"] = None
                    term = conditional(terms, statement, known[0], key.probability)
                    change[node] = self._variable(name, term)
            left = "perfect" if statement.dependence == "perfect" else "unknown"
            if (
                new := replace(statement, dependence=left, events=(*names,))
            ) not in self._conditioned:
                self._conditioned.append(new)
        return self.replaced(products, change)

    def _all_of(self, probabilities: Sequence[int]) -> int:
        return self._terms.custom(at_least(len(probabilities), "unknown"), *probabilities)

    def conditional_risk(self, products: Products, probabilities: Sequence[int]) -> int:
        """The sum given some events, which are true in it and may depend on anything left in it."""
        terms, known = self._terms, self._all_of(probabilities)
        self.sharp = False
        parts = []
        for part in merged(self._graph, products):
            plain = self.risk([part._replace(weight=terms.constant(1))])
            term = terms.custom(given("unknown"), known, terms.probability(plain))
            parts.append(terms.apply("mul", part.weight, term))
        return terms.total(parts)
