"""Applies a model's rules to the formulas of a gate or of a path."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from opsa_uq.diagrams.logic.diagram import Budget
from opsa_uq.diagrams.logic.graph import FALSE, TRUE
from opsa_uq.diagrams.logic.search import build_diagram
from opsa_uq.diagrams.program.compile import compile_terms
from opsa_uq.diagrams.program.terms import Variable
from opsa_uq.errors import InputError, LimitError, Location
from opsa_uq.model import Place, Reference
from opsa_uq.plant.quantify.paths import Context
from opsa_uq.plant.quantify.rules.atoms import Atoms, each, union, with_negations
from opsa_uq.plant.quantify.rules.base import NoRules
from opsa_uq.plant.quantify.rules.cases import Edit
from opsa_uq.plant.quantify.rules.editing import Editor
from opsa_uq.plant.quantify.rules.exclusion import Exclusion, connected
from opsa_uq.plant.quantify.rules.steps import Steps, steps_of
from opsa_uq.plant.quantify.scope import OUTRANKS_RULE, Houses, Reading, Scope
from opsa_uq.runtime import Runtime

# Exclusive events may pass a total of 1 by rounding: the last draw may be this much.
_ROUNDED = 1.05
# Each exclusive event needs a diagram of its partners, and so none of them may be large.
_MOST_NODES = 1 << 20


class _Ending(NamedTuple):
    """What is left once the steps are done: pairs to delete, and variables to replace."""

    deletions: list[Edit]
    changes: dict[int, int]
    events: int
    known: dict[int, int]


class Rules(NoRules):
    """With `constraints`, MEF's substitutions without a source hold for the whole target."""

    def __init__(self, reading: Reading, constraints: bool) -> None:
        self._reading, self._terms, self._graph = reading, reading.terms, reading.terms.graph
        self._constraints = [x for x in reading.rules if constraints and x.is_declarative]
        self._rules = [rule for rule in reading.rules if rule not in self._constraints]
        houses = reading.model.house_events
        self._places = {name: house.true_in for name, house in houses.items() if house.true_in}
        self._atoms = Atoms(self._graph)
        self._editor = Editor(self._atoms, self._happened, self._given)
        self._steps = cache(self._steps_in)
        self._linked: dict[Hashable, Exclusion | None] = {}
        self._endings: dict[Hashable, _Ending] = {}
        self._certain: dict[int, int] = {}
        self._certain_events = self._looked_at = 0

    @property
    def exclusions(self) -> list[Exclusion]:
        return [found for found in self._linked.values() if found]

    @property
    def by_states(self) -> bool:
        return self._editor.minimal.by_states

    def applied(
        self,
        literals: Sequence[int],
        context: Context,
        houses: Houses,
        places: Sequence[Place],
        only_deleting: bool = False,
    ) -> tuple[int, ...]:
        here = {
            name: any(_covers(wanted, place) for place in places)
            for name, wanted in self._places.items()
        }
        scope = self._reading.scope(context, {**houses, **here}, logic=True)
        found = [*self._constrained(scope, literals), *literals]
        steps = self._steps(scope)
        self._check_visible(found, steps)
        for false, edits in steps.steps:
            if false:
                found = self._without(found, false)
            elif not only_deleting or edits[0].target == FALSE:
                found = self._editor.edited(found, self._as_in(edits, found))
        return self._ended(found, scope, steps)

    def _steps_in(self, scope: Scope) -> Steps:
        return steps_of(self._rules, self._reading, scope, self._atoms, self._can_exclude)

    def _name(self, event: int) -> str:
        key = self._graph.keys[self._atoms.nodes[event][0]]
        return key.event if isinstance(key, Variable) and key.is_own else ""

    def _can_exclude(self, event: int) -> bool:
        """An event whose dependence on others is stated already has no draw of its own."""
        name, reading = self._name(event), self._reading
        return (
            name in reading.model.basic_events
            and name not in reading.group_of
            and not any(name in statement.events for statement in reading.study.objective)
        )

    def _happened(self, literal: int) -> int:
        key = self._terms.key(literal >> 1)
        if key.reported:
            return literal
        return FALSE if key.copy else self._reading.reported(key.event, OUTRANKS_RULE)

    def _given(self, joint: int, failed: int) -> int:
        if self._graph.args[joint >> 1]:
            return TRUE
        terms = self._terms
        whole, part = terms.key(joint >> 1), terms.key(failed >> 1)
        chance = terms.probability(terms.apply("ratio", whole.probability, part.probability))
        literal = terms.variable(f"{whole.event} given {part.event}", chance)
        self._reading.conditional[literal >> 1] = joint >> 1, failed >> 1
        return literal

    def _same(self, literal: int, literals: Sequence[int]) -> int:
        """An event is the one in the logic, even if it has another probability by now."""
        atoms = self._atoms
        present = atoms.under_all(literals)
        if not with_negations(atoms.varied) & atoms.under(literal):
            return literal
        same = {
            node: atoms.variable(atoms.under(2 * node), literals)
            for node in self._graph.support([literal])
            if with_negations(atoms.under(2 * node)) & present
        }
        return self._graph.substitute([literal], same)[0]

    def _as_in(self, edits: tuple[Edit, ...], literals: Sequence[int]) -> tuple[Edit, ...]:
        if not self._atoms.varied:
            return edits
        return tuple(edit._replace(target=self._same(edit.target, literals)) for edit in edits)

    def _constrained(self, scope: Scope, literals: Sequence[int]) -> list[int]:
        """Where the hypothesis holds, so must the target."""
        found = []
        for rule in self._constraints:
            target = rule.target
            holds = int(target) if isinstance(target, bool) else scope.literal(Reference(target))
            found.append(self._graph.any_of((scope.literal(rule.hypothesis) ^ 1, holds)))
        return [self._same(self._graph.all_of(found), literals)] * bool(found)

    def _check_visible(self, literals: Sequence[int], steps: Steps) -> None:
        """A gate with dependent arguments is one variable, and so hides the events below it."""
        graph, atoms = self._graph, self._atoms
        pending = graph.support(literals) if self._reading.gate_rules and self._rules else []
        while pending:
            inside = getattr(graph.keys[pending.pop()], "args", ())
            pending += graph.support(inside)
            if hidden := atoms.under_all(x ^ s for x in inside for s in (0, 1)) & steps.events:
                raise InputError(
                    f"a rule edits the cut sets with '{self._name(next(each(hidden)))}', and the "
                    "gate with dependent arguments above it has none; state the dependence "
                    "between events",
                    self._rules[0].where,
                )

    def _without(self, literals: Sequence[int], events: int) -> list[int]:
        atoms = self._atoms
        present = atoms.under_all(literals)
        nodes = [n for event in each(events & (present | present >> 1)) for n in atoms.nodes[event]]
        kept = {node: found for node in nodes if (found := self._happened(2 * node)) != FALSE}
        false = events & ~atoms.under_all(2 * node for node in kept)
        known: dict[int, int] = {}
        return [atoms.replaced(atoms.given(x, false=false), kept, events, known) for x in literals]

    def _ended(self, literals: list[int], scope: Scope, steps: Steps) -> tuple[int, ...]:
        atoms = self._atoms
        atoms.under_all(literals)
        varied = each(atoms.varied & union(steps.pairs))
        named = {e: scope.literal(Reference(self._name(e))) for e in varied}
        own = {e: self._same(self._reading.at_random(x), literals) for e, x in named.items()}
        key = (*sorted(steps.pairs), *own.values())
        if key not in self._endings:
            self._endings[key] = self._ending(steps, own)
        ending = self._endings[key]
        for edit in ending.deletions:
            literals = self._editor.edited(literals, (edit,))
        atoms.under_all(literals)
        self._find_certain()
        changes = self._certain | ending.changes
        events = self._certain_events | ending.events
        return tuple(atoms.replaced(x, changes, events, ending.known) for x in literals)

    def _find_certain(self) -> None:
        """An event at 0 or 1 stays in the cut sets for the rules to see, and then folds away."""
        met = self._atoms.met
        for node in met[self._looked_at :]:
            key = self._graph.keys[node]
            if not isinstance(key, Variable) or key.event not in self._reading.model.basic_events:
                continue
            value = self._terms.value(key.probability)
            if value in (0, 1) and not self._reading.keeps(key.event):
                self._certain[node] = TRUE if value else FALSE
                self._certain_events |= self._atoms.under(2 * node)
        self._looked_at = len(met)

    def _ending(self, steps: Steps, own: Mapping[int, int]) -> _Ending:
        atoms, ending = self._atoms, _Ending([], {}, union(steps.pairs), {})
        events = {self._name(event): event for event in each(ending.events)}
        variables = {name: own.get(e, 2 * atoms.nodes[e][0]) for name, e in events.items()}
        names = {pair: tuple(map(self._name, each(pair))) for pair in steps.pairs}
        for partners in connected((a, b) for a, b in names.values()):
            key = (*partners.items(), *(variables[name] for name in partners))
            if key not in self._linked:
                found = Exclusion(
                    self._terms, partners, variables, len(self._linked), not self.any_dependence
                )
                where = next(steps.pairs[x] for x, (first, _) in names.items() if first in partners)
                self._linked[key] = found if self._is_possible(found, where) else None
            if exclusion := self._linked[key]:
                for name, drawn in exclusion.events.items():
                    ending.changes[variables[name] >> 1] = drawn.literal
                continue
            for pair, (first, second) in names.items():
                if first in partners:
                    both = self._graph.all_of((variables[first], variables[second]))
                    ending.deletions.append(Edit(both, 0, FALSE, steps.pairs[pair]))
        return ending

    def _is_possible(self, exclusion: Exclusion, where: Location) -> bool:
        """Events that are too likely cannot exclude each other; their cut sets are just deleted."""
        literals = [drawn.literal for drawn in exclusion.events.values()]
        widest = max(literals, key=lambda literal: len(self._graph.cone([literal])))
        try:
            build_diagram(self._graph, [widest], Budget(node_limit=_MOST_NODES), Runtime(1))
        except LimitError:
            raise LimitError(
                f"this rule and others tie {len(literals):,} events together by forbidding pairs "
                "of them, which is too tangled to solve; forbid fewer pairs, or use --rules ignore",
                where,
            ) from None
        draws = [drawn.uncut for drawn in exclusion.events.values()]
        program = compile_terms(self._terms, draws, Budget(), Runtime(1))
        return bool((program.point() <= _ROUNDED).all())


def _covers(wanted: Place, place: Place) -> bool:
    return all(
        not name or (bool(actual) if name == "*" else name == actual)
        for name, actual in zip(wanted, place, strict=True)
    )
