"""What conditions do to a model. Every analysis takes its changes from here.

A failed event is true wherever it stands: in the logic, in the events that are computed from it,
and in those that a rule puts in its place. A degraded event has failed in just that way with the
extra probability (p' - p) / (1 - p), and is otherwise as normal. A set or scaled value is no
failure: the model is as if it had been written with that value, and failures come on top.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from itertools import compress, product
from typing import NamedTuple

from opsa_uq.diagrams.logic.graph import FALSE, TRUE
from opsa_uq.errors import InputError, LimitError
from opsa_uq.model import Reference
from opsa_uq.model.study import Condition
from opsa_uq.plant.common_cause import given_one_of, own_cause_for, raised_by
from opsa_uq.plant.objective.dependence import Dependence
from opsa_uq.plant.quantify.paths import Context
from opsa_uq.plant.quantify.revalued import Revalued
from opsa_uq.plant.quantify.risk import Quantifier
from opsa_uq.plant.quantify.rules.exclusion import Drawn, Exclusion
from opsa_uq.plant.quantify.scope import EARNS_NO_CREDIT, UNRECOVERABLE, input_term
from opsa_uq.plant.quantify.targets import Target

#: One event may follow from this many others that are changed without being certain to fail.
_MOST_UNCERTAIN_SOURCES = 10
_CAUSES = (
    "say why it failed with --cause (or `cause` in its [[condition]]): 'maintenance' or "
    "'independent' leaves the others' probabilities alone, and 'potential-ccf' raises them "
    "because the cause may be shared"
)


class Failure(NamedTuple):
    """Two literals for the ways in which the conditions make an event true."""

    #: It has failed, as a fact.
    known: int = FALSE
    #: It fails at random, over and above its normal probability.
    likelier: int = FALSE


class Leaves(NamedTuple):
    """A scenario as changes to single variables of the logic, by graph node."""

    #: The variables that become TRUE or FALSE.
    fixed: dict[int, int]
    #: Those that also become true with the probability of a term.
    raised: dict[int, int]
    #: Those that get a new probability: from a new value, or as the draws of exclusive events.
    redrawn: dict[int, int]


def houses_of(conditions: Sequence[Condition]) -> dict[str, bool]:
    """House events change how the logic is read, so they come before all else."""
    changed = (c for c in conditions if c.state is not None)
    return {name: bool(c.state) for c in changed for name in c.gates or [c.event]}


class Scenario:
    """Conditions that hold together. Make it once the quantifier has read the target.

    The quantifier must keep their events. `working` events are known not to have failed. An event
    in `switches` has failed only where its literal is true, and rules out its partners regardless.
    """

    def __init__(
        self,
        quantifier: Quantifier,
        dependence: Dependence,
        conditions: Sequence[Condition],
        working: Collection[str] = (),
        switches: Mapping[str, int] | None = None,
    ) -> None:
        self._reading, self._dependence = quantifier.reading, dependence
        self._terms, self._graph = quantifier.terms, quantifier.graph
        self._derivations = self._reading.derivations
        self._scope = self._reading.scope(Context(), {}, logic=True)
        self._conditions = {c.event: c for c in conditions if c.is_failure}
        self._quantifier, self._houses = quantifier, houses_of(conditions)
        self._values = [c.new_value for c in conditions if c.new_value]
        for event in (x for x, c in self._conditions.items() if c.degraded and self._values):
            self._scope.literal(Reference(event))
        self._reach = quantifier.reach_of(self._values)
        self.revalued = Revalued(self._reading, self._values, self._reach)
        #: Where every value is read, since some may be set or scaled.
        self._numbers = self._scope.within(self.revalued.numbers)
        unrecoverable = (x for x, c in self._conditions.items() if not c.recoverable)
        self._unrecoverable = set(self._derivations.reached_from(unrecoverable))
        self._working, self._switches = working, switches or {}
        self.warnings: list[str] = []
        #: How each event that the conditions reach fails.
        self.failures: dict[str, Failure] = {}
        #: The part of that which follows from other events.
        self._inherited: dict[str, Failure] = {}
        #: The events that may have failed from a cause that they share with others.
        self._suspects = {
            name for name, c in self._conditions.items() if c.cause == "potential-ccf"
        }
        #: Variables that give way to one of another probability.
        self._replaced: dict[int, int] = {}
        #: The variables whose new probability already holds a degraded event's extra failures.
        self._covered: set[int] = set()
        self._exclusions = quantifier.rules.exclusions
        #: The new probability of each degraded event.
        self._degraded = {
            name: self._terms.probability(input_term(self._terms, quantifier.study, c.degraded))
            for name, c in self._conditions.items()
            if c.degraded and name not in self._switches
        }
        #: The events that are certain to fail, and so rule out their partners.
        self._certain = self._conditions.keys() - self._degraded.keys()
        for condition in conditions:
            self._check_cause(condition)
        self._follow()
        self._laws = {x: self._law(x) for x in self._exclusions if self._touches(x)}
        self._condition_groups()

    def _check_cause(self, condition: Condition) -> None:
        event, reading, dependence = condition.event, self._reading, self._dependence
        if condition.gates and condition.cause == "potential-ccf":
            raise InputError(
                f"'{event}' is a gate, which does not tell what else may share the cause; for "
                "'potential-ccf', name the basic event that failed",
                condition.where,
            )
        if not condition.is_failure:
            return
        if event in reading.copied:
            self.warnings.append(f"'{event}' has independent copies, and only the first changes")
        if condition.degraded:
            dependence.check_degradable(event)
        if group := reading.group_of.get(event):
            reason = f"belongs to the common-cause group '{group.name}'"
        elif condition.degraded and event in reading.common_causes:
            reason = ""
        elif dependence.is_in_group(event) or dependence.is_under_gate(event):
            reason = "is objectively dependent on other events"
        else:
            return
        if condition.degraded and condition.cause == "potential-ccf":
            raise InputError(
                f"'{event}' is degraded, not failed, so its cause cannot be 'potential-ccf'",
                condition.where,
            )
        if condition.cause is None and (group or not condition.degraded):
            raise InputError(f"'{event}' {reason}; {_CAUSES}", condition.where)

    def _follow(self) -> None:
        """From the conditions' own events down through all that follows from them."""
        derivations, graph = self._derivations, self._graph
        for name in derivations.reached_from(self._conditions):
            ways = [Failure()]
            if name in derivations.stands_for:
                ways.append(self.failures.get(derivations.stands_for[name], Failure()))
                if derivations.stands_for[name] in self._suspects:
                    self._suspects.add(name)
            if sources := derivations.computed.get(name):
                ways.append(self._given_sources(name, sources, partial(self._recomputed, name)))
                if not self._suspects.isdisjoint(sources):
                    self._suspects.add(name)
            if members := derivations.members.get(name):
                numbers = self.revalued.numbers
                added = partial(raised_by, numbers, self._numbers, name, shared=self._suspects)
                ways.append(self._given_sources(name, members, added))
            self._inherited[name] = found = Failure(*map(graph.any_of, zip(*ways, strict=True)))
            if name in self._conditions:
                own = self._degrade(name) if name in self._degraded else TRUE
                own = self._switches.get(name, own)
                found = found._replace(known=graph.any_of((found.known, own)))
            if found.known == TRUE:
                found = Failure(TRUE)
                self._certain.add(name)
            if found != Failure() or name in self._conditions:
                self.failures[name] = found

    def _degrade(self, event: str) -> int:
        """Give the event its new probability. Returns the literal of its extra failures."""
        terms, reading, new = self._terms, self._reading, self._degraded[event]
        apply, one = terms.apply, terms.constant(1)
        own = reading.at_random(self._scope.literal(Reference(event)))
        if event in reading.group_of:
            group = self.revalued.numbers.group_of[event]
            own, new = self._scope.own_cause(event), own_cause_for(terms, self._numbers, group, new)
            if len(reading.member_causes[event]) == 1:
                self._covered.add(reading.variable(event, terms.constant(0)) >> 1)
        old = self.revalued.of(own >> 1)
        extra = terms.probability(apply("ratio", apply("sub", new, old), apply("sub", one, old)))
        exclusive = [x for x in self._exclusions if event in x.partners]
        # Where a tree or a phase sets it lower, it is still no rarer than reported.
        for node in () if event in reading.group_of else reading.variables.get(event, ()):
            if node != own >> 1 and not terms.key(node).reported:
                least = apply("max", self.revalued.of(node), apply("min", old, new))
                self._replaced[node] = terms.variable(event, least)
        if event in reading.credited and not exclusive:
            # Its random failures keep their credit, so the extra ones stand apart from them.
            self._replaced[own >> 1] = terms.variable(event, apply("min", old, new))
            return terms.variable(f"{event}, degraded", extra)
        # One variable of the new probability keeps the bounds tight. The extra is a share of it.
        self._replaced[own >> 1] = degraded = terms.variable(event, new)
        self._covered.add(own >> 1)
        if exclusive:
            degraded = self._law(exclusive[0])[event].literal
        share = terms.probability(apply("ratio", extra, new))
        return self._graph.all_of((degraded, terms.variable(f"{event}, degraded", share)))

    def _given_sources(
        self, name: str, sources: Sequence[str], added: Callable[[Sequence[str]], int]
    ) -> Failure:
        """`added` gives the probability that the failure of some sources adds to the event."""
        graph = self._graph
        literals = {x: graph.any_of(self.failures[x]) for x in sources if x in self.failures}
        certain = [x for x, literal in literals.items() if literal == TRUE]
        uncertain = [x for x, literal in literals.items() if literal > TRUE]
        if len(uncertain) > _MOST_UNCERTAIN_SOURCES:
            raise LimitError(
                f"'{name}' follows from more than {_MOST_UNCERTAIN_SOURCES} degraded events; "
                "degrade it directly instead"
            )
        known, likelier = [], []
        for states in product((False, True), repeat=len(uncertain)):
            if not (failed := [*certain, *compress(uncertain, states)]):
                continue
            case = graph.all_of(
                literals[x] ^ (not on) for x, on in zip(uncertain, states, strict=True)
            )
            chance = added(failed)
            low, high = self._terms.ranges[chance]
            if low >= 1:
                known.append(case)
            elif high > 0:
                label = f"{name} given {', '.join(sorted(failed))}"
                likelier.append(graph.all_of((case, self._terms.variable(label, chance))))
        return Failure(graph.any_of(known), graph.any_of(likelier))

    def _recomputed(self, name: str, failed: Sequence[str]) -> int:
        """A failure never makes another event rarer, even one that is divided by it."""
        terms = self._terms
        expression = self._derivations.expression_of(name, self.revalued.numbers.model)
        assert expression is not None
        old = terms.probability(self._numbers.term(expression))
        new = terms.probability(self._numbers.with_failed(failed).term(expression))
        if terms.ranges[new][0] >= 1:
            return terms.constant(1)
        room = terms.apply("sub", terms.constant(1), old)
        return terms.probability(terms.apply("ratio", terms.apply("sub", new, old), room))

    def _touches(self, exclusion: Exclusion) -> bool:
        named = any(x in exclusion.partners for x in (*self.failures, *self._working))
        return named or self._values_in(exclusion) != exclusion.probabilities

    def _values_in(self, exclusion: Exclusion) -> dict[str, int]:
        return {x: self.revalued.of(exclusion.variables[x] >> 1) for x in exclusion.partners}

    def _law(self, exclusion: Exclusion) -> dict[str, Drawn]:
        states = dict.fromkeys(self._working, False) | dict.fromkeys(self._certain, True)
        for first, second in exclusion.clashes(self._certain):
            self.warnings.append(
                f"a rule forbids '{first}' and '{second}' together; as both are reported, "
                "both count"
            )
        return exclusion.given(states, self._degraded, self._values_in(exclusion))

    def _condition_groups(self) -> None:
        """Sort the events that may share their cause by what that implies about the others."""
        reading, dependence = self._reading, self._dependence
        suspects = [x for x in self.failures if x in self._suspects and x in self._certain]
        suspects = [] if self._switches else suspects
        groups = {x: reading.group_of.get(x) for x in suspects}
        #: Whether one is tied to a gate with dependent arguments. Only Fréchet's bounds then hold.
        self.under_gate = any(
            dependence.is_under_gate(member)
            for name, group in groups.items()
            for member in (group.members if group else [name])
        )
        #: Those that are conditioned on through their stated dependence, if they have any.
        self.partnered = [x for x, group in groups.items() if self.under_gate or not group]
        members: dict[str, list[str]] = defaultdict(list)
        for name, group in groups.items():
            if group and not self.under_gate:
                members[group.name].append(name)
        #: Whether the causes of some common-cause group take a new joint law.
        self.conditions_a_group = bool(members)
        #: Members that failed together, so that the risk is divided by the probability of that.
        self.jointly: list[str] = []
        for name, failed in members.items():
            source = self.revalued.numbers if name in self._reach.groups else reading
            found: dict[int, int] = {}
            if name in reading.counted:
                for counted in source.counted[name].values():
                    found |= counted.given_failed(failed)
            elif len(failed) > 1:
                self.jointly += failed
            else:
                for causes in source.member_causes.get(failed[0], ()):
                    found |= given_one_of(self._terms, failed[0], causes)
            if source is not reading:
                moved = self.revalued.causes.items()
                found = {old: found[x >> 1] ^ x & 1 for old, x in moved if x >> 1 in found}
            self._replaced |= found

    def _added_to(self, event: str, is_covered: bool = False) -> int:
        """What makes the event's own variable true besides. A covered one is degraded already."""
        failure = (self._inherited if is_covered else self.failures).get(event, Failure())
        return failure.likelier if event in self._reading.credited else self._graph.any_of(failure)

    def _additions(self) -> dict[int, int]:
        """For some variables, a literal that now makes them true too."""
        found = {}
        for event, failure in self.failures.items():
            for node in self._reading.variables.get(event, ()):
                if not (role := self._terms.key(node).reported):
                    found[node] = self._added_to(event, node in self._covered)
                elif role == EARNS_NO_CREDIT:
                    found[node] = failure.known
                elif role != UNRECOVERABLE or event in self._unrecoverable:
                    found[node] = self._graph.any_of(failure)
        return {node: literal for node, literal in found.items() if literal != FALSE}

    def _ruled_working(self) -> dict[int, int]:
        variables = self._reading.variables
        return {node: FALSE for event in self._working for node in variables.get(event, ())}

    def literals(self) -> dict[int, int]:
        """What to put in place of some of the graph's nodes."""
        graph = self._graph
        found = self.revalued.literals() | self._replaced | self._ruled_working()
        for node, more in self._additions().items():
            found[node] = graph.any_of((found.get(node, 2 * node), more))
        for exclusion, law in self._laws.items():
            for event, drawn in law.items():
                own = FALSE if event in self._certain else drawn.literal
                more = self._added_to(event, event in self._degraded)
                found[exclusion.events[event].literal >> 1] = graph.any_of((own, more))
        return found

    def leaves(self) -> Leaves | None:
        """The same, if the variables stay independent. Diagrams then need not be built again."""
        terms, graph = self._terms, self._graph
        reordered = any(self._degraded.keys() & x.partners.keys() for x in self._laws)
        if self.conditions_a_group or reordered or any(x > TRUE for x in self._switches.values()):
            return None
        # A degraded event's own variable has just given way to one of another probability.
        degraded = {node: terms.key(x >> 1).probability for node, x in self._replaced.items()}
        found = Leaves(self._ruled_working(), {}, self.revalued.probabilities | degraded)
        owners: dict[int, object] = {}
        for node, more in self._additions().items():
            identity = terms.key(node).identity
            if more == TRUE:
                found.fixed[node] = TRUE
            elif graph.args[more >> 1] or owners.setdefault(more, identity) != identity:
                return None
            else:
                found.raised[node] = terms.key(more >> 1).probability
        for exclusion, law in self._laws.items():
            if exclusion.clashes(self._certain):
                return None
            failed: set[str] = set()
            for event, old in exclusion.events.items():
                more, node = self._added_to(event), old.variable >> 1
                if more > TRUE:
                    return None
                if event in self._certain or event in self._working:
                    found.fixed[node] = more
                    failed.update([event] if more else [])
                # The logic itself makes the later partners of a failed event false.
                elif law[event].draw != old.draw and (
                    failed.isdisjoint(exclusion.partners[event]) or old.literal == old.variable
                ):
                    found.redrawn[node] = law[event].draw
        for node in found.fixed:
            found.redrawn.pop(node, None)
        return found

    def weights(self, target: Target) -> list[int] | None:
        """New weights for the target's products, which `literals` and `leaves` do not hold."""
        if not self._values:
            return None
        return self._quantifier.reweighed(target, self._houses, self._values, self.revalued.numbers)

    def ruled_out(self) -> list[int]:
        """The draws of the events that a failure excludes."""
        return [
            exclusion.events[event].variable >> 1
            for exclusion, law in self._laws.items()
            for event, drawn in law.items()
            if drawn.literal == FALSE
        ]

    def degraded_draws(self) -> list[tuple[str, Drawn]]:
        """The exclusive events that have to make room for a degraded one, or for a new value."""
        changed = self._degraded.keys() | self._reach.events
        touched = (law for x, law in self._laws.items() if changed & x.partners.keys())
        return [item for law in touched for item in law.items()]
