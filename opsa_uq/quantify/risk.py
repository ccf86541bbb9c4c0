"""Writes a target as a weighted sum of the probabilities of formulas."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from opsa_uq.attach.study import Study
from opsa_uq.errors import InputError, Location
from opsa_uq.logic.graph import FALSE, TRUE
from opsa_uq.model import Expression, Initiator, Instruction, Phase, Reference
from opsa_uq.quantify import substitutions
from opsa_uq.quantify.paths import Context, Path, follow, paths_of
from opsa_uq.quantify.scope import Reading, Scope
from opsa_uq.quantify.targets import Target, Targets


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
        kept: Collection[str] | None = (),
        need_values: bool = True,
        happened: str | None = None,
    ) -> None:
        self.study, self.model = study, study.model
        self.reading = Reading(study, kept, need_values)
        self.terms, self.graph = self.reading.terms, self.reading.terms.graph
        self.notes: dict[str, None] = {}
        self._happened = happened
        self._initiators = self._starting_points()
        self._paths = {
            (alignment.phases, name): self._by_sequence(initiator, alignment.context)
            for alignment in self._alignments
            for name, initiator in self._initiators.items()
        }
        ends: dict[str, dict[str, None]] = defaultdict(dict)
        for (_, name), found in self._paths.items():
            ends[name].update(dict.fromkeys(found))
        self._ends = {name: list(found) for name, found in ends.items()}
        self.targets = Targets(self.model, self._ends, sequences)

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
            own = follow(self.model, start, phase.instructions, self._decide)[0].context.settings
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
        low, high = self.terms.ranges[self.reading.scope(context, {}).term(step.expression)]
        if not (low > 0 or high < 0 or low == high == 0):
            raise InputError("this `if` has an uncertain or undefined condition", step.where)
        return bool(low)

    def quantity(self, target: Target) -> str:
        if target.kind == "parameter":
            return "value"
        if self._happened:
            return "probability"
        if target.kind == "frequency":
            return "frequency"
        origins = {path.origin.name: path.origin for path in self.paths_into(target)}
        rated = [name for name, origin in origins.items() if origin.frequency]
        if rated and (bare := [origin for origin in origins.values() if not origin.frequency]):
            raise InputError(
                f"'{target.name}' would add probabilities to frequencies: the initiating event "
                f"'{rated[0]}' has a frequency and '{bare[0].name}' has none; give it one, or "
                "choose with --sequences or --target",
                bare[0].where,
            )
        return "frequency" if rated else "probability"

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
        if target.kind != "sum" or sum(len(self._ends[i]) for i in initiators) > len(target.parts):
            return None
        start = Context()
        return self.terms.total(self._frequency(self._initiators[i], start, {}) for i in initiators)

    def products(self, target: Target, houses: Mapping[str, bool] | None = None) -> list[Product]:
        """The list has the same shape whatever `houses` changes."""
        alignments = [a for a in self._alignments if not target.phase or target.phase in a.phases]
        time = sum(alignment.fraction for alignment in alignments) if target.phase else 1.0
        found = []
        for alignment in alignments:
            share = self.terms.constant(alignment.fraction / time if time else 1 / len(alignments))
            for product in self._products(target, alignment, houses or {}):
                found.append(
                    product._replace(weight=self.terms.apply("mul", share, product.weight))
                )
        return found

    def _products(
        self, target: Target, alignment: Alignment, houses: Mapping[str, bool]
    ) -> list[Product]:
        context, family = alignment.context, (alignment.phases, target.subject)
        scope = self.reading.scope(context, houses)
        if target.kind == "gate":
            literals = self._substituted((scope.literal(Reference(target.subject)),), scope)
            return [Product(self.terms.constant(1), literals, family)]
        if target.kind == "parameter":
            value = scope.term(Expression("parameter", name=target.subject))
            if not math.isfinite(self.terms.value(value) or 0):
                where = self.model.parameters[target.subject].where
                raise InputError(f"the parameter '{target.subject}' has no finite value", where)
            return [Product(value, (), family)]
        if target.kind == "frequency":
            initiator = self._initiators[target.subject]
            literals = (scope.literal(initiator.formula),) if initiator.formula else ()
            return [Product(self._frequency(initiator, context, houses), literals, family)]
        return [
            Product(weight, literals, (alignment.phases, initiator), f"{initiator}/{sequence}")
            for initiator, sequence in target.parts
            for weight, literals in self._joined(
                self._paths[alignment.phases, initiator].get(sequence, ()), context, houses
            )
        ]

    def _joined(
        self, paths: Sequence[Path], start: Context, houses: Mapping[str, bool]
    ) -> list[tuple[int, tuple[int, ...]]]:
        """Paths into one sequence are a union, unless they collect different expressions."""
        alike: dict[Hashable, list[tuple[int, ...]]] = defaultdict(list)
        for path in paths:
            weight = self._frequency(path.origin, start, houses)
            if self.terms.value(weight) == 0:
                continue
            literals, factors, values = [], [], set()
            for step, context in path.collected:
                if step.formula is not None:
                    scope = self.reading.scope(context, houses, logic=True)
                    literals.append(scope.literal(step.formula))
                    changes = (s for s in context.settings if s.op != "set-house-event")
                    values.add((*changes, self.reading.tested and context.states))
                elif step.expression is not None:
                    scope = self.reading.scope(context, houses)
                    factor = scope.number(step.expression, "the collected value", step.where)
                    weight = self.terms.apply("mul", weight, self._split_fraction(factor))
                    factors.append(step)
            if len(values) > 1:
                self._check_one_probability_each(literals, path.collected[-1][0].where)
            alike[weight, path.origin, *factors].append(tuple(literals))
        scope = self.reading.scope(start, houses, logic=True)
        return [
            (key[0], self._substituted(self._union(found), scope))  # type: ignore[index]
            for key, found in alike.items()
        ]

    def _split_fraction(self, term: int) -> int:
        """A collected value may be a frequency, so only a probability input is cut off at 1."""
        node = self.terms.nodes[term]
        if node.op == "input" and self.study.inputs[node.data].quantity == "probability":
            return self.terms.probability(term)
        return term

    def _union(self, paths: Sequence[tuple[int, ...]]) -> tuple[int, ...]:
        if len(paths) == 1:
            return paths[0]
        return (self.graph.any_of([self.graph.all_of(path) for path in paths]),)

    def _frequency(self, initiator: Initiator, context: Context, houses: Mapping[str, bool]) -> int:
        if self._happened:
            return self.terms.constant(initiator.name == self._happened)
        if initiator.frequency is None:
            return self.terms.constant(1)
        scope = self.reading.scope(context._replace(initiator=initiator.name), houses)
        what = f"the frequency of '{initiator.name}'"
        return scope.number(initiator.frequency, what, initiator.where)

    def _check_one_probability_each(self, literals: Sequence[int], where: Location) -> None:
        seen = set()
        for node in self.graph.support(literals):
            key = self.terms.key(node)
            if (key.event, key.copy) in seen:
                raise InputError(
                    f"'{key.event}' has two probabilities on one path, so its two occurrences have "
                    'no joint meaning; make the change before both, or with direction="both"',
                    where,
                )
            seen.add((key.event, key.copy))

    def _substituted(self, literals: tuple[int, ...], scope: Scope) -> tuple[int, ...]:
        rules = self.model.substitutions
        if not rules:
            return literals
        literals = (substitutions.constraint(self.graph, rules, scope), *literals)
        if not any(rule.source for rule in rules):
            return literals
        self.notes[
            "a substitution with a source has only a cut-set meaning: the result is the "
            "probability of the union of the edited minimal cut sets, without success terms"
        ] = None
        root = self.graph.all_of(literals)
        if root in (FALSE, TRUE):
            return (root,)
        return (substitutions.rewritten(self.graph, root, rules, scope),)
