"""Reads a model's rules for one place, and sorts them by how they are applied."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import NamedTuple

from opsa_uq.diagrams.logic.graph import FALSE, TRUE
from opsa_uq.errors import InputError, Location
from opsa_uq.model import Reference, Substitution
from opsa_uq.model.walks import events_in
from opsa_uq.plant.quantify.rules.atoms import Atoms, each, union
from opsa_uq.plant.quantify.rules.cases import Edit, tested
from opsa_uq.plant.quantify.scope import UNRECOVERABLE, Reading, Scope

# A delete term with more combinations than this is applied as it stands.
_COMBINATIONS = 2000


class Step(NamedTuple):
    """Either some events that are false from here on, or edits that act at once."""

    false: int = 0
    edits: tuple[Edit, ...] = ()


class Steps(NamedTuple):
    steps: list[Step]
    #: Two events that must not occur together, and where that was said.
    pairs: dict[int, Location]
    #: Every event that a rule names.
    events: int


def _in_order(rules: Sequence[Substitution]) -> list[list[Substitution]]:
    """MEF's own go first: its delete terms, each recovery rule, then all that have a source."""
    own = [rule for rule in rules if rule.step is None]
    ordered = [[rule for rule in own if not rule.source and rule.target is False]]
    ordered += [[rule] for rule in own if not rule.source and rule.target is not False]
    ordered.append([rule for rule in own if rule.source])
    stepped = sorted((x for x in rules if x.step is not None), key=lambda x: x.step or 0)
    return ordered + [list(same) for _, same in groupby(stepped, lambda x: x.step)]


def steps_of(
    rules: Sequence[Substitution],
    reading: Reading,
    scope: Scope,
    atoms: Atoms,
    can_exclude: Callable[[int], bool],
) -> Steps:
    read = [[_edit(rule, reading, scope, atoms) for rule in step] for step in _in_order(rules)]
    steps: list[Step] = []
    pairs: dict[int, Location] = {}
    changed_later = named = 0
    for step in reversed(read):
        edits = tuple(x for x in step if x.hypothesis != FALSE and x.target != FALSE)
        changed_later |= union(edit.source | atoms.under(edit.target) for edit in edits)
        named |= changed_later | union(tested(atoms, edit.hypothesis) for edit in step)
        steps += [Step(edits=edits)] * bool(edits)
        false = 0
        for edit in _deletions(atoms, [edit for edit in step if edit.target == FALSE]):
            events = atoms.under(edit.hypothesis)
            size = events.bit_count() if _is_product(atoms, edit.hypothesis) else 0
            if size == 1:
                false |= events
            elif size == 2 and not events & changed_later and all(map(can_exclude, each(events))):
                pairs[events] = edit.where
            else:
                steps.append(Step(edits=(edit,)))
        steps += [Step(false=false)] * bool(false)
    return Steps(steps[::-1], pairs, named)


def _edit(rule: Substitution, reading: Reading, scope: Scope, atoms: Atoms) -> Edit:
    source = [reading.at_random(scope.literal(Reference(name))) for name in rule.source]
    for name in rule.source:
        if scope.is_member(name):
            raise InputError(
                f"'{rule.name}' takes '{name}' out of cut sets, but they hold the causes of its "
                "common-cause group instead; edit the group, or leave the rule out",
                rule.where,
            )
    target = rule.target
    gained = int(target) if isinstance(target, bool) else scope.literal(Reference(target))
    # A reported failure earns no convolution credit, and no rule exchanges it.
    unseen = None if rule.is_convolution else rule.source
    hypothesis = reading.at_random(scope.literal(rule.hypothesis), unseen)
    if rule.is_recovery and reading.unrecoverable:
        # Both must hold, or a rule for the cut sets without the event would credit it instead.
        hidden = reading.at_random(hypothesis, role=UNRECOVERABLE)
        hypothesis = atoms.graph.all_of((hypothesis, hidden))
        # A cut set may hold a group's member only as a shared cause, so its rules lapse whole.
        members = reading.unrecoverable & events_in(reading.model, [rule.hypothesis])
        lapses = (reading.reported(x, UNRECOVERABLE) for x in sorted(members) if scope.is_member(x))
        gained = atoms.graph.any_of((gained, *lapses))
    follows = target in reading.derivations.stands_for
    return Edit(hypothesis, atoms.under_all(source), gained, rule.where, follows)


def _is_product(atoms: Atoms, literal: int) -> bool:
    return not any(x & 1 or atoms.arguments(x) for x in atoms.conjuncts([literal]))


def _deletions(atoms: Atoms, edits: Sequence[Edit]) -> list[Edit]:
    """One for each combination of events that is deleted, as far as they can be listed."""
    graph, found = atoms.graph, dict[int, Edit]()
    covered: set[int] = set()

    def flat(literal: int) -> int:
        return graph.all_of(atoms.conjuncts([literal]))

    for edit in edits:
        # The later branch of an `if` need not spare the sets that an earlier one deleted.
        parts = [x for x in atoms.conjuncts([edit.hypothesis]) if flat(x ^ 1) not in covered]
        for way in atoms.disjuncts([graph.all_of(parts)]):
            covered.add(flat(way))
            for hypothesis in _products(atoms, way):
                found.setdefault(hypothesis, edit._replace(hypothesis=hypothesis, source=0))
    return list(found.values())


def _products(atoms: Atoms, formula: int) -> list[int]:
    """A formula without negations as its minimal products; any other as it is."""
    if atoms.under(formula) & ~atoms.events:
        return [formula]
    sets: list[int] = []
    pending = [(0, formula)]
    for _ in range(4 * _COMBINATIONS):
        if not pending:
            least = [x for x in sets if not any(y != x and y & x == y for y in sets)]
            return [
                atoms.graph.all_of(atoms.variable(e, [formula]) for e in each(x)) for x in least
            ]
        true, rest = pending.pop()
        if rest <= TRUE:
            sets += [true] * rest
            continue
        event = next(each(atoms.under(rest)))
        pending.append((true, atoms.assigned(rest, false=event)))
        pending.append((true | event, atoms.assigned(rest, true=event)))
    return [formula]
