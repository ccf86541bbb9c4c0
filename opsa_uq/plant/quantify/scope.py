"""Reads the model's formulas as literals and its expressions as terms, under one context."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, cached_property, partial, reduce
from typing import NamedTuple

from opsa_uq import limits
from opsa_uq.arithmetic import expand
from opsa_uq.diagrams.logic.graph import FALSE, TRUE
from opsa_uq.diagrams.program.terms import Terms, Variable
from opsa_uq.errors import InputError, LimitError, Location, suggestion
from opsa_uq.model import CcfGroup, Expression, Formula, Instruction, Reference, ccf
from opsa_uq.model.study import Study
from opsa_uq.model.walks import events_in, parameters_in, references
from opsa_uq.plant.quantify.counted_group import CountedGroup
from opsa_uq.plant.quantify.derivations import Derivations
from opsa_uq.plant.quantify.paths import Context

#: Stands in for a missing value where only the logic matters.
NO_VALUE = "(no value)"
#: An event's reported failure, where a rule took the event out of a cut set; and beside the
#: event in the logic, where a rule credits only random failures.
OUTRANKS_RULE, EARNS_NO_CREDIT = "outranks a rule", "earns no credit"
#: The same beside an event whose failure may be one that no recovery rule credits.
UNRECOVERABLE = "unrecoverable"
#: Events that are fixed, each with its literal: TRUE or FALSE, or a variable to try both.
Houses = Mapping[str, int]
Copy = tuple[Reference, ...]
#: Given a gate's name, how many arguments it needs, and their literals, returns its literal.
GateRule = Callable[[str, int, list[int]], int]


class SharedCause(NamedTuple):
    """One cause of a common-cause group: its probability is the group's `total` times `share`.

    In a counted group, one with no `share` stands for all the causes that a member shares.
    """

    literal: int
    total: int
    share: int


class Reading:
    """What the scopes of one study share.

    An event whose probability is exactly 0 or 1 becomes a constant, unless it is `kept` (None keeps
    them all). A kept member of a common-cause group gets a variable of its own at probability 0.
    """

    def __init__(
        self, study: Study, kept: Collection[str] | None, need_values: bool, with_rules: bool
    ) -> None:
        self.study, self.model, self.terms = study, study.model, Terms()
        self.kept, self.need_values = kept, need_values
        self.group_of = {
            m: group for group in self.model.ccf_groups.values() for m in group.members
        }
        #: The basic events whose values can only be frequencies, and those that are taken as such.
        self.above_one = {
            x.definition.name: x.point
            for x in study.subjects
            if x.type == "basic-event" and x.quantity == "frequency" and x.point and x.point > 1
        }
        self.initiating: set[str] = set()
        self.causes = cache(ccf.causes)
        #: Whether a large group needs an event for each cause; if not, its failures are counted.
        self.each_cause = False
        #: The groups that were counted, once for each scope where they differ.
        self.counted: dict[str, dict[tuple[int, ...], CountedGroup]] = {}
        #: For a member, the events that stand for its failing together with others.
        self.common_causes: dict[str, list[str]] = {}
        for event in self.model.basic_events.values():
            for member in event.common_cause.members if event.common_cause else ():
                self.common_causes.setdefault(member, []).append(event.name)
        self.notes: dict[str, None] = {}
        #: A condition says how things really stood, so it overrides these.
        self.set_by_phases: set[Instruction] = set()
        self.gate_rules: dict[str, GateRule] = {}
        #: The causes that fail each member, its own first, once for each scope where they differ.
        self.member_causes: dict[str, dict[tuple[SharedCause, ...], None]] = defaultdict(dict)
        #: The graph's nodes for each event: one for each probability, and its reported failures.
        self.variables: dict[str, dict[int, None]] = defaultdict(dict)
        #: The groups that may get a new value, so that even their causes at 0 are variables.
        self.changing_groups: Collection[str] = ()
        #: Variables for one event given another, with the nodes of those two.
        self.conditional: dict[int, tuple[int, int]] = {}
        #: The events that also have independent copies.
        self.copied: set[str] = set()
        self.rules = self.model.substitutions if with_rules else ()
        edited = (x for rule in self.rules for x in (*rule.source, rule.target))
        self._in_rules = events_in(self.model, [rule.hypothesis for rule in self.rules])
        self._in_rules.update(x for x in edited if isinstance(x, str))
        convolutions = [rule.hypothesis for rule in self.rules if rule.is_convolution]
        #: The events that some rule credits only when they fail at random.
        self.credited = events_in(self.model, convolutions) & self.model.basic_events.keys()
        #: What the event trees collect, and what they set gates to.
        self.collected: set[Formula | Reference | None] = set()
        self.set_formulas: set[Formula | Reference] = set()
        #: Literals' values while nothing has failed; see `Successes`.
        self.unfailed: tuple[dict[int, bool], ...] = ({}, {})
        self._gates_read = 0
        self._scopes: dict[Hashable, Scope] = {}
        self.tested = self._tested_in_definitions()

    def with_study(self, study: Study) -> Reading:
        """A reading of other values for the same model, into the same terms. It folds no event."""
        other = Reading(study, self.model.basic_events.keys(), self.need_values, bool(self.rules))
        other.terms, other.each_cause = self.terms, self.each_cause
        other.initiating, other.set_by_phases = self.initiating, self.set_by_phases
        other.unrecoverable = set()
        return other

    @property
    def scopes(self) -> Collection[Scope]:
        return self._scopes.values()

    @cached_property
    def unrecoverable(self) -> set[str]:
        """The events whose failure some condition says cannot be recovered, and their followers."""
        named = [x.event for x in self.study.conditions if not x.recoverable]
        return set(self.derivations.reached_from(named)) & self._in_rules if named else set()

    def count_gate(self, where: Location) -> None:
        """Each path's settings, and each copy, make the gates below them be read again."""
        self._gates_read += 1
        if self._gates_read > len(self.model.gates) + limits.GATES_READ_AGAIN:
            raise LimitError(
                "settings along the event trees, and copies, repeat gates more than the limit of "
                f"{limits.GATES_READ_AGAIN:,} times",
                where,
            )

    @cached_property
    def derivations(self) -> Derivations:
        """Ask only once the event trees have been walked."""
        formulas = {x for x in (*self.collected, *self.set_formulas) if x}
        return Derivations(self.study, self.rules, formulas)

    def variable(self, event: str, probability: int, copy: Copy = (), reported: str = "") -> int:
        literal = self.terms.graph.variable(Variable(event, probability, copy, reported))
        if copy:
            self.copied.add(event)
        else:
            self.variables[event][literal >> 1] = None
        return literal

    def reported(self, event: str, role: str) -> int:
        """A literal that is true only when the event is reported failed."""
        if not (self.keeps(event) and self.need_values):
            return FALSE
        return self.variable(event, self.terms.constant(0), reported=role)

    def at_random(self, literal: int, events: Collection[str] | None = None, role: str = "") -> int:
        """The formula without the reported failures of these events or of this role, or of any."""
        graph = self.terms.graph
        keys = {node: graph.keys[node] for node in graph.support([literal])}
        false = {
            node: FALSE
            for node, key in keys.items()
            if isinstance(key, Variable)
            and key.reported
            and role in ("", key.reported)
            and (events is None or key.event in events)
        }
        return graph.substitute([literal], false)[0] if false else literal

    def keeps(self, event: str) -> bool:
        return self.kept is None or event in self.kept

    def folds(self, event: str) -> bool:
        """A rule must still see an event that is certain, or impossible."""
        return not (self.keeps(event) or event in self._in_rules)

    @cached_property
    def in_logic(self) -> set[str]:
        """The events that some gate, rule, initiator or step of an event tree names."""
        model = self.model
        formulas = [gate.formula for gate in model.gates.values()]
        named = {x.name for f in (*formulas, *self.collected) if f for x in references(f)}
        return named | self.edited_or_grouped

    @property
    def edited_or_grouped(self) -> set[str]:
        """The events that can act on a target without being in its gates."""
        settings = events_in(self.model, self.set_formulas)
        return self._in_rules | self.common_causes.keys() | self.group_of.keys() | settings

    def _tested_in_definitions(self) -> bool:
        if not self.model.event_trees:
            return False
        pending = [e.expression for e in self.model.basic_events.values() if e.expression]
        pending += [parameter.expression for parameter in self.model.parameters.values()]
        for group in self.model.ccf_groups.values():
            pending += [group.distribution, *group.factors.values()]
        while pending:
            expression = pending.pop()
            if expression.op.startswith("test-"):
                return True
            pending += expression.args
        return False

    def scope(self, context: Context, houses: Houses, logic: bool = False) -> Scope:
        """Contexts that cannot differ in their effect on the `logic` share one scope."""
        states = dict(houses)
        others = []
        for setting in context.settings:
            if setting.op != "set-house-event":
                others.append(setting)
            elif setting.name not in houses or setting not in self.set_by_phases:
                states[setting.name] = setting.formula == Formula("true")
        if logic and not self.tested and all(setting.op == "set-gate" for setting in others):
            context = Context()
        context = context._replace(settings=tuple(others))
        key = context, frozenset(states.items())
        if key not in self._scopes:
            self._scopes[key] = Scope(self, context, states)
        return self._scopes[key]


class Scope:
    def __init__(self, reading: Reading, context: Context, houses: Houses) -> None:
        self._reading, self._context, self._houses = reading, context, houses
        self._model, self._terms, self._graph = reading.model, reading.terms, reading.terms.graph
        self._set = {(setting.op, setting.name): setting for setting in context.settings}
        self._literals: dict[tuple[str, Copy], int] = {}
        self._parameters: dict[str, int] = {}
        self._groups: dict[tuple[str, Copy], dict[str, list[SharedCause]]] = {}

    def within(self, reading: Reading) -> Scope:
        """The same scope of another reading."""
        return reading.scope(self._context, self._houses)

    def events(self) -> Iterator[tuple[str, Copy, int]]:
        """Each basic event that was read here, with its literal."""
        for (name, copy), literal in self._literals.items():
            if name in self._model.basic_events:
                yield name, copy, literal

    def groups(self) -> Iterator[tuple[CcfGroup, Copy, dict[str, list[SharedCause]]]]:
        """Each common-cause group that was read here, with its members' causes."""
        for (name, copy), causes in self._groups.items():
            yield self._model.ccf_groups[name], copy, causes

    def with_failed(self, parts: Collection[str]) -> Scope:
        """A scope in which the parameters that stand for these events are 1."""
        scope = Scope(self._reading, self._context, self._houses)
        scope._parameters = dict.fromkeys(parts, self._terms.constant(1))
        return scope

    def _before(self, setting: Instruction) -> Scope:
        """A setting is read without itself, so that it can refer to the value it replaces."""
        settings = list(self._context.settings)
        del settings[-1 - settings[::-1].index(setting)]
        return self._reading.scope(self._context._replace(settings=tuple(settings)), self._houses)

    def literal(self, formula: Formula | Reference, copy: Copy = ()) -> int:
        known, gates = self._literals, self._model.gates
        pending = [_key(reference, copy) for reference in references(formula)][::-1]
        while pending:
            name, within = key = pending[-1]
            if key in known:
                pending.pop()
            elif name not in gates or name in self._houses:
                known[key] = self.event(name, within)
            elif setting := self._set.get(("set-gate", name)):
                assert setting.formula is not None
                with _shallow(setting):
                    known[key] = self._before(setting).literal(setting.formula, within)
            else:
                needed = [_key(item, within) for item in references(gates[name].formula)]
                if missing := [item for item in needed if item not in known]:
                    pending += reversed(missing)
                else:
                    known[key] = self._combine(gates[name].formula, within, name)
                    self._reading.count_gate(gates[name].where)
        return self._combine(formula, copy)

    def _combine(self, formula: Formula | Reference, copy: Copy, gate: str = "") -> int:
        if isinstance(formula, Reference):
            return self._literals[_key(formula, copy)]
        graph, op = self._graph, formula.op
        args = [self._combine(arg, copy) for arg in formula.args]
        if op in ("and", "or", "nand", "nor", "atleast"):
            needed = len(args) if op.endswith("and") else formula.low if op == "atleast" else 1
            rule = self._reading.gate_rules.get(gate)
            literal = rule(gate, needed, args) if rule else graph.at_least(needed, args)
            return literal ^ op.startswith("n")
        if op in ("xor", "iff"):
            same = op == "iff"
            return reduce(lambda a, b: graph.choice(a, b ^ 1 ^ same, b ^ same), args)
        if op == "cardinality":
            too_many = graph.at_least(formula.high + 1, args)
            return graph.all_of((graph.at_least(formula.low, args), too_many ^ 1))
        if op == "imply":
            return graph.any_of((args[0] ^ 1, args[1]))
        return args[0] ^ 1 if op == "not" else {"true": TRUE, "false": FALSE}[op]

    def is_member(self, name: str) -> bool:
        """Whether the event stands for the causes of its common-cause group here."""
        return name in self._reading.group_of and ("set-basic-event", name) not in self._set

    def own_cause(self, member: str) -> int:
        return self.causes(self._reading.group_of[member], ())[member][0].literal

    def event(self, name: str, copy: Copy) -> int:
        if name in self._houses:
            return int(self._houses[name])
        if name in self._model.house_events:
            return int(self._model.house_events[name].state)
        literal, reading = self._basic_event(name, copy), self._reading
        if name in reading.unrecoverable and not copy:
            return self._graph.any_of((literal, reading.reported(name, UNRECOVERABLE)))
        return literal

    def _basic_event(self, name: str, copy: Copy) -> int:
        reading, terms = self._reading, self._terms
        setting = self._set.get(("set-basic-event", name))
        if self.is_member(name):
            shared = self.causes(reading.group_of[name], copy)[name]
            literals = [cause.literal for cause in shared]
            if reading.keeps(name) and reading.need_values:
                literals.append(reading.variable(name, terms.constant(0), copy))
            return self._graph.any_of(literals)
        source = setting or self._model.basic_events[name]
        if name in reading.above_one:
            if name not in reading.initiating:
                raise InputError(
                    f"'{name}' is {reading.above_one[name]:g}, but a probability cannot be above "
                    "1. If it is a yearly frequency, name every initiating event with --frequency",
                    source.where,
                )
            # Its frequency weighs the logic with it true, so here only its place matters.
            probability = terms.constant(0.5)
        elif source.expression is not None:
            scope = self._before(setting) if setting else self
            probability = self._probability(scope.term(source.expression), name, source.where)
        elif reading.need_values:
            valued = [event.name for event in self._model.basic_events.values() if event.expression]
            hint = suggestion(name, [*valued, *self._model.gates, *self._model.house_events])
            raise InputError(
                f"the basic event '{name}' has no value; give it one in the model or a study{hint}",
                source.where,
            )
        else:
            probability = terms.input(NO_VALUE, 0.5, (0.0, 1.0))
        literal = self._variable(name, probability, copy, not reading.folds(name))
        if name in reading.credited and not copy:
            return self._graph.any_of((literal, reading.reported(name, EARNS_NO_CREDIT)))
        return literal

    def _variable(self, name: str, probability: int, copy: Copy, kept: bool) -> int:
        value = self._terms.value(probability)
        # Without its certain events, a cut set could hide a larger one from the rules.
        if not kept and (value == 0 or (value == 1 and not self._reading.rules)):
            return TRUE if value else FALSE
        return self._reading.variable(name, probability, copy)

    def _probability(self, term: int, name: str, where: Location) -> int:
        value = self._terms.value(term)
        if value is not None and not 0 <= value <= 1:
            raise InputError(f"the probability of '{name}' is {value:g}, not from 0 to 1", where)
        return self._terms.probability(term)

    def causes(self, group: CcfGroup, copy: Copy) -> dict[str, list[SharedCause]]:
        if (group.name, copy) not in self._groups:
            total = self._probability(self.term(group.distribution), group.name, group.where)
            found: dict[str, list[SharedCause]] = {member: [] for member in group.members}
            shares = cache(self.term)
            kept = group.name in self._reading.changing_groups or (
                self._reading.kept is not None and not all(map(self._reading.folds, group.members))
            )
            counted = ccf.is_large(group) and not self._reading.each_cause
            for cause in self._reading.causes(group, own_only=counted):
                share = self._terms.probability(shares(cause.share))
                probability = self._terms.apply("mul", total, share)
                literal = self._variable(cause.name, probability, copy, kept)
                for member in cause.members:
                    found[member].append(SharedCause(literal, total, share))
            if counted:
                for member, literal in self._counted(group, total, copy, kept).shared.items():
                    found[member].append(SharedCause(literal, total, self._terms.constant(0)))
            self._groups[group.name, copy] = found
            for member, shared in found.items() if not copy else ():
                self._reading.member_causes[member][tuple(shared)] = None
        return self._groups[group.name, copy]

    def _counted(self, group: CcfGroup, total: int, copy: Copy, kept: bool) -> CountedGroup:
        shares = {k: self._terms.probability(self.term(x)) for k, x in ccf.shares(group).items()}
        event = partial(self._variable, copy=copy, kept=kept)
        counted = CountedGroup(self._terms, group, total, shares, copy, event)
        if not copy:
            self._reading.counted.setdefault(group.name, {})[(*counted.shared.values(),)] = counted
        return counted

    def term(self, expression: Expression) -> int:
        known = self._parameters
        pending = list(parameters_in(expression))
        while pending:
            name = pending[-1]
            if name in known:
                pending.pop()
            elif setting := self._set.get(("set-parameter", name)):
                assert setting.expression is not None
                with _shallow(setting):
                    known[name] = self._before(setting).term(setting.expression)
            else:
                definition = self._model.parameters[name].expression
                if missing := [used for used in parameters_in(definition) if used not in known]:
                    pending += missing
                else:
                    known[name] = self._term(definition)
        return self._term(expression)

    def _term(self, expression: Expression) -> int:
        terms, op, name = self._terms, expression.op, expression.name
        if op == "constant":
            return terms.constant(expression.value)
        if op == "parameter":
            return self._parameters[name]
        if op == "mission-time":
            return terms.constant(self._reading.study.mission_time)
        if op == "test-initiating-event":
            return terms.constant(self._context.initiator == name)
        if op == "test-functional-event":
            return terms.constant((name, expression.state) in self._context.states)
        if op == "input":
            return input_term(terms, self._reading.study, name)
        args = [self._term(arg) for arg in expression.args]
        if op == "probability":
            return terms.probability(*args)
        if op == "not-negative":
            is_safe = terms.ranges[args[0]][0] >= 0
            return args[0] if is_safe else terms.apply("max", args[0], terms.constant(0))
        first_new = len(terms.nodes)
        term = (
            terms.nominal(*args)
            if op == "nominal"
            else expand(op, args, terms.apply, terms.constant)
        )
        if expression.where:
            terms.places.update(dict.fromkeys(range(first_new, len(terms.nodes)), expression.where))
        return term

    def number(self, expression: Expression, what: str, where: Location) -> int:
        """A term that scales a risk, and so cannot be negative."""
        term = self.term(expression)
        value = self._terms.value(term)
        if value is not None and not 0 <= value < math.inf:
            raise InputError(f"{what} is {value:g}; it must be finite and not negative", where)
        return term


def input_term(terms: Terms, study: Study, name: str) -> int:
    support = (0.0, 0.0) if name in terms.points else study.support_of(name)
    return terms.input(name, study.inputs[name].point, support)


@contextmanager
def _shallow(setting: Instruction) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise LimitError(
            "too many settings on one path each use the value before", setting.where
        ) from None


def _key(reference: Reference, copy: Copy) -> tuple[str, Copy]:
    return reference.name, (*copy, reference) if reference.copy else copy
