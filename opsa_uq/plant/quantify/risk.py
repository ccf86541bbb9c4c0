"""Writes a target as a weighted sum of the probabilities of formulas."""

from __future__ import annotations

import copy
import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping, Sequence
from functools import cached_property, partial, reduce
from typing import NamedTuple

from opsa_uq.diagrams.logic.diagram import Budget
from opsa_uq.diagrams.logic.graph import FALSE, TRUE
from opsa_uq.diagrams.program.compile import compile_terms
from opsa_uq.diagrams.program.terms import Variable
from opsa_uq.errors import InputError, Location
from opsa_uq.model import Expression, Initiator, Instruction, Phase, Place, Reference
from opsa_uq.model.study import NewValue, Study
from opsa_uq.model.walks import events_in, parameters_under, references
from opsa_uq.plant.quantify.frequencies import Start, start_of
from opsa_uq.plant.quantify.paths import Collected, Context, Path, follow, paths_of, started
from opsa_uq.plant.quantify.revalued import Reach, recentred
from opsa_uq.plant.quantify.rules.base import NoRules
from opsa_uq.plant.quantify.scope import Houses, Reading
from opsa_uq.plant.quantify.targets import Target, Targets, matching
from opsa_uq.plant.quantify.units import Units
from opsa_uq.runtime import Runtime


class Product(NamedTuple):
    """`weight` times the probability that every literal holds."""

    weight: int
    literals: tuple[int, ...]
    #: Products of one family have much logic in common.
    family: Hashable
    sequence: str = ""


class Alignment(NamedTuple):
    """One phase of each alignment, and the share of the time that they take."""

    phases: tuple[str, ...]
    fraction: float
    context: Context


class Quantifier:
    """`happened` names an initiator taken to have occurred; the others then have frequency 0."""

    def __init__(
        self,
        study: Study,
        *,
        sequences: Sequence[str] = (),
        frequencies: Sequence[str] = (),
        kept: Collection[str] | None = (),
        need_values: bool = True,
        happened: str | None = None,
        rules: str = "cut-sets",
    ) -> None:
        self.study, self.model = study, study.model
        self.reading = Reading(study, kept, need_values, with_rules=rules != "ignore")
        #: Where the weights are read. Only `reweighed` makes it another reading.
        self._numbers = self.reading
        #: What each `if` of the event trees and phases came to.
        self._decided: dict[tuple[Instruction, Context], bool] = {}
        self._reaches: dict[tuple[NewValue, ...], Reach] = {}
        self.rules = NoRules()
        if self.reading.rules:
            from opsa_uq.plant.quantify.rules.application import Rules

            self.rules = Rules(self.reading, constraints=rules == "constraints")
        self.terms, self.graph = self.reading.terms, self.reading.terms.graph
        self.notes = self.reading.notes
        self.happened, self.units = happened, Units(study, frequencies)
        self._frequencies = frequencies
        if self.reading.above_one or any(x.new_value for x in study.conditions):
            gates = map(Reference, self.units.stated & self.model.gates.keys())
            self.reading.initiating = set(self.units.stated_events) - events_in(self.model, gates)
        #: The graph's nodes under a happened initiator whose probability divides some weight.
        self.divided_by: set[int] = set()
        self._initiators = dict(self._starting_points())
        self._paths = {
            (alignment.phases, name): self._by_sequence(initiator, alignment.context)
            for alignment in self._alignments
            for name, initiator in self._initiators.items()
        }
        for path in (x for found in self._paths.values() for own in found.values() for x in own):
            self.reading.collected.update(item.step.formula for item in path.collected)
            self.reading.set_formulas.update(x.formula for x in path.context.settings if x.formula)
        self._happened_rates: list[Expression] = []
        #: Where the frequency of the initiator that happened stands, if it has an event tree.
        self.start = self._without_frequency(happened) if happened in self._initiators else None
        values = [x.new_value for x in study.conditions if x.new_value and kept != ()]
        #: What the study's set and scaled values reach. It stays in the logic, even at 0.
        self._reach = self._kept_for(values)
        if self.reading.kept:
            self.reading.kept = set(self.reading.derivations.reached_from(self.reading.kept))
        ends: dict[str, dict[str, None]] = defaultdict(dict)
        for (_, name), found in self._paths.items():
            ends[name].update(dict.fromkeys(found))
        self.ends = {name: list(found) for name, found in ends.items()}
        self.targets = Targets(self.model, self.ends, sequences)

    def _kept_for(self, values: Sequence[NewValue]) -> Reach:
        reach = self.reach_of(values)
        self.reading.changing_groups = reach.groups
        if values and self.reading.kept is not None:
            self.reading.kept = {*self.reading.kept, *reach.events}
        return reach

    def reach_of(self, values: Sequence[NewValue]) -> Reach:
        if (key := tuple(values)) not in self._reaches:
            model = recentred(self.study, values).model
            self._reaches[key] = Reach(model, values, self._steps if values else ())
        return self._reaches[key]

    @cached_property
    def _steps(self) -> set[Instruction]:
        """Those that set a value, or collect one."""
        paths = [x for found in self._paths.values() for own in found.values() for x in own]
        steps = {item.step for path in paths for item in path.collected}
        contexts = {item.context for path in paths for item in path.collected}
        contexts.update(alignment.context for alignment in self._alignments)
        steps.update(setting for context in contexts for setting in context.settings)
        return {step for step in steps if step.expression}

    def reweighed(
        self, target: Target, houses: Houses, values: Sequence[NewValue], numbers: Reading
    ) -> list[int] | None:
        """The weights of the target's products, with the values of `numbers`. None if as before."""
        other, reach = copy.copy(self), self.reach_of(values)
        other._numbers, other._decided = numbers, {}
        for (step, context), decided in list(self._decided.items()) if values else ():
            if reach.changes(step.expression) and other._decide(step, context) != decided:
                raise InputError(
                    "the new value changes which way this `if` goes, and so the event tree "
                    "itself; edit the model instead",
                    step.where,
                )
        if not (reach.initiators or reach.is_collected or (values and self.units.stated)):
            return None
        if self._happened_rates:
            own = numbers.model.initiators[self.happened or ""].frequency
            start = self._initiators[self.happened or ""]
            other._happened_rates = [
                own or x if x is start.frequency else x for x in self._happened_rates
            ]
        old, new = self.products(target, houses), other.products(target, houses)
        if [x.literals for x in old] != [x.literals for x in new]:
            raise InputError("the new value joins or parts paths of one sequence; edit the model")
        return None if old == new else [product.weight for product in new]

    def _without_frequency(self, name: str) -> Start:
        """Take the frequency out of the paths of an initiator that happened, wherever it is."""
        lists = [own for found in self._paths.values() for own in found.values()]
        paths = [path for own in lists for path in own if path.origin.name == name]
        start = start_of(self.model, self.units, self._initiators[name], paths)
        for own in lists:
            own[:] = [start.path(path) if path.origin.name == name else path for path in own]
        if start.dropped or start.initiator.formula is not self._initiators[name].formula:
            self.notes[start.statement] = None
        self._initiators[name] = start.initiator
        collected = [step.expression for step in sorted(start.dropped, key=lambda x: str(x.where))]
        self._happened_rates = [x for x in (start.initiator.frequency, *collected[:1]) if x]
        if start.initiator.formula and self.reading.kept is not None:
            named = (reference.name for reference in references(start.initiator.formula))
            self.reading.kept = {*self.reading.kept, *named}
        return start

    def _starting_points(self) -> Mapping[str, Initiator]:
        """Where no initiator names a tree, each tree starts from an initiator of its own name."""
        if any(initiator.event_tree for initiator in self.model.initiators.values()):
            return self.model.initiators
        return dict(self.model.initiators) | {
            name: Initiator(name=name, where=tree.where, event_tree=name)
            for name, tree in self.model.event_trees.items()
        }

    @cached_property
    def _alignments(self) -> list[Alignment]:
        choices = [alignment.phases for alignment in self.model.alignments.values()]
        if len(choices) > 1:
            self.notes["the model's alignments are taken to be independent of each other"] = None
        return [self._alignment(phases) for phases in itertools.product(*choices)]

    def _alignment(self, phases: Sequence[Phase]) -> Alignment:
        settings: list[Instruction] = []
        for phase in phases:
            start = Path(Initiator(name="", where=phase.where), (), Context())
            path, links = follow(self.model, start, phase.instructions, self._decide)
            if path.collected or links:
                raise InputError("a phase can only set values, and collects nothing", phase.where)
            own = path.context.settings
            self.reading.set_by_phases.update(own)
            if clash := {(s.op, s.name) for s in own} & {(s.op, s.name) for s in settings}:
                raise InputError(f"two alignments both set '{min(clash)[1]}'", phase.where)
            settings += own
        fraction = math.prod(phase.fraction for phase in phases)
        return Alignment(tuple(p.name for p in phases), fraction, Context(tuple(settings)))

    def _by_sequence(self, initiator: Initiator, context: Context) -> dict[str, list[Path]]:
        found = defaultdict(list)
        for path in paths_of(self.model, initiator, context, self._decide):
            found[path.sequence].append(path)
        return found

    def _decide(self, step: Instruction, context: Context) -> bool:
        assert step.expression is not None
        low, high = self.terms.ranges[self._numbers.scope(context, {}).term(step.expression)]
        if not (low > 0 or high < 0 or low == high == 0):
            raise InputError("this `if` has an uncertain or undefined condition", step.where)
        self._decided[step, context] = bool(low)
        return bool(low)

    def quantity(self, target: Target) -> str:
        if target.kind == "parameter":
            return "value"
        if self.happened:
            return "probability"
        if self.frequencies_in(target):
            return "frequency"
        if target.kind == "frequency":
            start = self._initiators[target.subject]
            return "probability" if start.formula and not start.frequency else "frequency"
        origins = {path.origin.name: path.origin for path in self.paths_into(target)}
        rated = [name for name, origin in origins.items() if self._is_yearly(origin, target)]
        if rated and (bare := [origin for name, origin in origins.items() if name not in rated]):
            raise InputError(
                f"'{target.name}' would add probabilities to frequencies: the initiating event "
                f"'{rated[0]}' has a frequency and '{bare[0].name}' has none; give it one, or "
                "choose with --sequences or --target",
                bare[0].where,
            )
        return "frequency" if rated else "probability"

    def _is_yearly(self, origin: Initiator, target: Target) -> bool:
        """Whether it has a frequency, or the user says that it or something in its tree is one."""
        if origin.frequency or not self.units.stated:
            return bool(origin.frequency)
        paths = [path for path in self.paths_into(target) if path.origin is origin]
        inside = events_in(self.model, [origin.formula] if origin.formula else [])
        if inside.intersection((*self.units.stated, *self.units.stated_events)):
            return True
        return start_of(self.model, self.units, origin, paths).source == "stated"

    def frequencies_in(self, target: Target) -> list[str]:
        """The events and gates under a gate that the user says are yearly frequencies."""
        if target.kind != "gate" or not self.units.stated:
            return []
        names = events_in(self.model, [Reference(target.subject)])
        gates = sorted(names & self.units.stated & self.model.gates.keys())
        names -= events_in(self.model, map(Reference, gates))
        return [*gates, *(name for name in self.units.stated_events if name in names)]

    def idle_frequencies(self, targets: Sequence[Target]) -> list[str]:
        """The names and globs of `--frequency` that match nothing in these targets."""
        if not self._frequencies:
            return []
        paths = [path for target in targets for path in self.paths_into(target)]
        steps = {item.step for path in paths for item in path.collected}
        gates = [Reference(target.subject) for target in targets if target.kind == "gate"]
        names = events_in(self.model, [*gates, *(step.formula for step in steps if step.formula)])
        values = [*(x.expression for x in steps), *map(self.units.expression_of, names)]
        values += {path.origin.frequency for path in paths}
        names.update(x for value in values if value for x in parameters_under(self.model, value))
        names.update(path.origin.name for path in paths)
        return [pattern for pattern in self._frequencies if not matching(pattern, names)]

    def initiators_of(self, target: Target) -> list[str]:
        origins = (path.origin.name for path in self.paths_into(target))
        return self.frequencies_in(target) or list(dict.fromkeys(origins))

    def paths_into(self, target: Target) -> list[Path]:
        return [
            path
            for alignment in self._alignments
            for initiator, sequence in target.parts
            for path in self._paths[alignment.phases, initiator].get(sequence, ())
        ]

    def whole(self, target: Target) -> int | None:
        """What a sum comes to if it covers every outcome; None if it leaves sequences out."""
        initiators = {initiator: None for initiator, _ in target.parts}
        covered = self.targets.onward.keys() | target.parts
        if target.kind != "sum" or any(
            (name, sequence) not in covered for name in initiators for sequence in self.ends[name]
        ):
            return None
        paths = self.paths_into(target)
        if len(paths) <= len(initiators) * len(self._alignments):
            # With no fork there is no other outcome, and a certain sequence is a real result.
            return None
        origins = {path.origin.name: path.origin for path in paths}
        return self.terms.total(self._frequency(x, Context(), {}) for x in origins.values())

    def products(self, target: Target, houses: Houses | None = None) -> list[Product]:
        """Unless an initiator happened, the list has one shape whatever `houses` changes."""
        alignments = [a for a in self._alignments if not target.phase or target.phase in a.phases]
        time = sum(alignment.fraction for alignment in alignments) if target.phase else 1.0
        shares = [
            self.terms.constant(alignment.fraction / time if time else 1 / len(alignments))
            for alignment in alignments
        ]
        shares = self._by_frequency(alignments, shares, houses or {})
        overall = self._start_over_phases(alignments, shares, houses or {})
        return [
            product._replace(weight=self.terms.apply("mul", share, product.weight))
            for alignment, share in zip(alignments, shares, strict=True)
            for product in self._products(target, alignment, houses or {}, overall)
        ]

    def _by_frequency(
        self, alignments: Sequence[Alignment], shares: list[int], houses: Houses
    ) -> list[int]:
        """An initiator that happened did so in each phase as often as its frequency there says."""
        terms, rates = self.terms, []
        for alignment in alignments if self._happened_rates and len(alignments) > 1 else ():
            scope = self._numbers.scope(
                alignment.context._replace(initiator=self.happened or ""), houses
            )
            rates.append(reduce(partial(terms.apply, "mul"), map(scope.term, self._happened_rates)))
        if len(set(rates)) < 2:
            return shares
        parts = [terms.apply("mul", *pair) for pair in zip(shares, rates, strict=True)]
        return [
            terms.apply("share", part, terms.total(parts[:at] + parts[at + 1 :]))
            for at, part in enumerate(parts)
        ]

    def _start_over_phases(
        self, alignments: Sequence[Alignment], shares: Sequence[int], houses: Houses
    ) -> int | None:
        """The probability of the initiator that happened, if it makes some phases the likelier."""
        initiator = self._initiators.get(self.happened or "")
        if not initiator or not initiator.formula:
            return None
        paths = (Path(initiator, (), alignment.context) for alignment in alignments)
        starts = [
            self._start(started(self.model, initiator, path, self._decide), houses)
            for path in paths
        ]
        if len(set(starts)) == 1:
            return None
        return self.terms.total(
            self.terms.apply("mul", share, self.terms.chance(start))
            for share, start in zip(shares, starts, strict=True)
        )

    def _start(self, path: Path, houses: Houses) -> int:
        """The literal of the gate or basic event that is the path's initiator."""
        start = path.origin.formula
        assert start is not None
        context = next(item.context for item in path.collected if item.step.formula is start)
        literal = self.reading.scope(context, houses, logic=True).literal(start)
        # What a rule adds to a sequence's cut sets is no part of the initiator's own chance.
        places = [Place(path.origin.name)]
        return self.graph.all_of(
            self.rules.applied([literal], context, houses, places, only_deleting=True)
        )

    def _products(
        self, target: Target, alignment: Alignment, houses: Houses, overall: int | None
    ) -> list[Product]:
        context, family = alignment.context, (alignment.phases, target.subject)
        scope = self.reading.scope(context, houses)
        if starts := self.frequencies_in(target):
            return self._by_initiator(target.subject, starts, alignment, houses)
        if target.kind == "gate":
            top, place = scope.literal(Reference(target.subject)), Place(gate=target.subject)
            literals = self.rules.applied([top], context, houses, [place])
            return [Product(self.terms.constant(1), literals, family)]
        if target.kind == "parameter":
            value = scope.term(Expression("parameter", name=target.subject))
            if not math.isfinite(self.terms.value(value) or 0):
                where = self.model.parameters[target.subject].where
                raise InputError(f"the parameter '{target.subject}' has no finite value", where)
            return [Product(value, (), family)]
        if target.kind == "frequency":
            initiator = self._initiators[target.subject]
            path = started(self.model, initiator, Path(initiator, (), context), self._decide)
            return [Product(*found, family) for found in self._joined([path], context, houses)]
        return [
            Product(weight, literals, (alignment.phases, initiator), f"{initiator}/{sequence}")
            for initiator, sequence in target.parts
            for weight, literals in self._joined(
                self._paths[alignment.phases, initiator].get(sequence, ()), context, houses, overall
            )
        ]

    def _by_initiator(
        self, gate: str, starts: Sequence[str], alignment: Alignment, houses: Houses
    ) -> list[Product]:
        """One initiator happens at a time, so each one's frequency weighs the gate with it true."""
        context, places = alignment.context, [Place(gate=gate)]
        scope, none = self.reading.scope(context, houses), dict.fromkeys(starts, FALSE)

        def logic(states: Houses) -> tuple[int, ...]:
            top = self.reading.scope(context, {**houses, **states}).literal(Reference(gate))
            return self.rules.applied([top], context, {**houses, **states}, places)

        if self.graph.all_of(logic(none)) != FALSE:
            raise InputError(
                f"'{gate}' can be true with none of the events of --frequency, so it would add "
                "probabilities to frequencies; name an initiating event for every cut set",
                self.model.gates[gate].where,
            )
        found = []
        for name in starts:
            event, weight = self._numbers.model.basic_events.get(name), self.terms.constant(1)
            if self.happened:
                weight = self.terms.constant(name == self.happened)
            elif event and event.expression:
                what, numbers = f"the frequency of '{name}'", self._numbers.scope(context, houses)
                weight = numbers.number(event.expression, what, event.where)
            literals = logic(none | {name: TRUE})
            if not (self.happened or (event and event.expression)):
                # A gate may share events with the rest, so it stays in the logic.
                literals = (scope.literal(Reference(name)), *literals)
            found.append(Product(weight, literals, (alignment.phases, name), name))
        return found

    def _joined(
        self,
        paths: Sequence[Path],
        start: Context,
        houses: Houses,
        overall: int | None = None,
    ) -> list[tuple[int, tuple[int, ...]]]:
        """Paths into one sequence are a union, unless their expressions or values differ."""
        alike: dict[tuple[int, Hashable], list[tuple[int, ...]]] = defaultdict(list)
        for path in paths:
            weight = self._frequency(path.origin, start, houses)
            may_change = path.origin.name in self._reach.initiators and not self.happened
            if self.terms.value(weight) == 0 and not may_change:
                continue
            factors = [item for item in path.collected if item.step.expression is not None]
            for item in factors:
                weight = self.terms.apply("mul", weight, self._factor(item, path.origin, houses))
            product = Product(weight, self._literals(path, start, houses), None)
            if self.happened and path.origin.formula:
                product = self._given_its_start(product, self._start(path, houses), overall)
            sites = (path.origin, self._values_on(path), *((x.step, x.calls) for x in factors))
            alike[product.weight, sites].append(product.literals)
        return [(weight, self._union(found)) for (weight, _), found in alike.items()]

    def _values_on(self, path: Path) -> frozenset[Hashable]:
        """What the events' probabilities depend on, wherever the path collects a formula."""
        changing = ("set-basic-event", "set-parameter")
        return frozenset(
            (
                *(s for s in context.settings if s.op in changing),
                self.reading.tested and context.states,
            )
            for step, context, _ in path.collected
            if step.formula is not None
        )

    def _literals(self, path: Path, start: Context, houses: Houses) -> tuple[int, ...]:
        literals, last = [], start
        for step, context, _ in path.collected:
            if step.formula is not None:
                last = context
                literals.append(
                    self.reading.scope(context, houses, logic=True).literal(step.formula)
                )
        if len(self._values_on(path)) > 1:
            self._check_one_probability_each(literals, path.collected[-1].step.where)
        places = [Place(name, path.sequence) for name in (path.origin.name, path.context.initiator)]
        return self.rules.applied(literals, last, houses, places)

    def _given_its_start(self, product: Product, start: int, overall: int | None) -> Product:
        graph = self.graph
        own = graph.support([start])
        if overall is None:
            rest = tuple(literal for literal in product.literals if literal != start)
            if start in product.literals and set(own).isdisjoint(graph.support(rest)):
                return product._replace(literals=rest)
            if start in product.literals and not graph.args[start >> 1]:
                fixed = graph.substitute(product.literals, {start >> 1: TRUE ^ start & 1})
                return product._replace(literals=tuple(fixed))
            overall = self.terms.chance(start)
        self.divided_by.update(own)
        weight = self.terms.apply("ratio", product.weight, overall)
        return product._replace(weight=weight)

    def _factor(self, item: Collected, origin: Initiator, houses: Houses) -> int:
        """Unless the initiator has a frequency, a collected value may be one, with no ceiling."""
        terms, (step, context, _) = self.terms, item
        assert step.expression is not None
        term = self._numbers.scope(context, houses).number(
            step.expression, "the collected value", step.where
        )
        low, high = terms.ranges[term]
        if terms.value(term) is not None or 0 <= low <= high <= 1:
            return term
        node = terms.nodes[term]
        if node.op == "input" and self.study.inputs[node.data].quantity == "probability":
            return terms.probability(term)
        on_a_branch = origin.frequency and context.states
        if on_a_branch and compile_terms(terms, [term], Budget(), Runtime(1)).point()[0] <= 1:
            self.notes["a value collected on a branch is a probability, and is cut at 0 and 1"] = (
                None
            )
            return terms.probability(term)
        return term if low >= 0 else terms.apply("max", term, terms.constant(0))

    def _union(self, paths: Sequence[tuple[int, ...]]) -> tuple[int, ...]:
        if len(paths) == 1:
            return paths[0]
        return (self.graph.any_of([self.graph.all_of(path) for path in paths]),)

    def _frequency(self, initiator: Initiator, context: Context, houses: Houses) -> int:
        if self.happened:
            return self.terms.constant(initiator.name == self.happened)
        if initiator.frequency is None:
            return self.terms.constant(1)
        scope = self._numbers.scope(context._replace(initiator=initiator.name), houses)
        frequency = self._numbers.model.initiators[initiator.name].frequency or initiator.frequency
        return scope.number(frequency, f"the frequency of '{initiator.name}'", initiator.where)

    def _check_one_probability_each(self, literals: Sequence[int], where: Location) -> None:
        seen = set()
        for key in (self.graph.keys[node] for node in self.graph.support(literals)):
            if not isinstance(key, Variable):
                continue
            if key.identity in seen:
                raise InputError(
                    f"'{key.event}' has two probabilities on one path, so its two occurrences have "
                    'no joint meaning; make the change before both, or with direction="both"',
                    where,
                )
            seen.add(key.identity)
