"""Edits the cut sets of a conjunction of formulas, case by case.

For each case, fix its events in the formulas. What is left is the rest of each cut set, and the
edited events are joined on to it. The result is the union over the cases.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import groupby

from opsa_uq.diagrams.logic.graph import FALSE, TRUE
from opsa_uq.errors import LimitError
from opsa_uq.plant.quantify.rules.atoms import Atoms, each, union
from opsa_uq.plant.quantify.rules.cases import Case, Edit, among, cases_of, events_of
from opsa_uq.plant.quantify.rules.minimal import Minimal

#: The gates that rules may add to a model's logic.
GATE_LIMIT = 1_000_000
# Up to this many events, unrelated edits of one step are still worked out together.
_TOGETHER = 10

Edits = tuple[Edit, ...]


class Editor:
    """`happened` gives a literal that is true only when an event is reported failed.

    `given` gives one for a joint event, given that one of the events that it replaces has failed.
    """

    def __init__(
        self, atoms: Atoms, happened: Callable[[int], int], given: Callable[[int, int], int]
    ) -> None:
        self._given = given
        self._atoms, self._graph, self._happened = atoms, atoms.graph, happened
        self.minimal = Minimal(atoms)
        self._blocks = cache(self._blocks_among)
        self._cases = cache(partial(cases_of, atoms))
        self._events = cache(partial(events_of, atoms))
        self._is_monotone = cache(self._keeps_inclusion)
        self._edited: dict[Edits, dict[int, int]] = {}
        self._added = 0

    def edited(self, literals: list[int], edits: Edits) -> list[int]:
        """The conjunction after some edits that act at once."""
        present = self._atoms.under_all(literals) & self._events(edits)
        for block in self._blocks(edits, present):
            size = len(self._graph.args)
            literals = self._after(literals, block)
            self._added += len(self._graph.args) - size
            if self._added > GATE_LIMIT:
                raise LimitError(
                    f"the rules up to this one add more than the limit of {GATE_LIMIT:,} gates",
                    block[0].where,
                )
        return literals

    def _blocks_among(self, edits: Edits, present: int) -> list[Edits]:
        """Edits on unrelated events can go one after another."""
        atoms, groups = self._atoms, list[tuple[int, Edits]]()
        for edit in among(atoms, edits, present):
            events = self._events((edit,)) | atoms.under(edit.target)
            related = [group for group in groups if group[0] & events]
            groups = [group for group in groups if not group[0] & events]
            joined = (*(x for _, own in related for x in own), edit)
            groups.append((events | union(own for own, _ in related), joined))
        blocks = sorted((own for _, own in groups), key=self._is_monotone)
        found: list[Edits] = []
        for monotone, same in groupby(blocks, self._is_monotone):
            apart = list(same)
            together = sum(apart, ())
            # One could shorten a set so that it hides another set from the next.
            few = not monotone and self._events(together).bit_count() <= _TOGETHER
            found += [together] if few else apart
        return found

    def _keeps_inclusion(self, edits: Edits) -> bool:
        """Whether a larger set stays larger once edited, so that minimality does not matter."""
        atoms = self._atoms
        if not any(x.source or atoms.under(x.hypothesis) & ~atoms.events for x in edits):
            return True
        few = self._events(edits).bit_count() <= _TOGETHER
        return few and not any(case.needed for case in self._cases(edits))

    def _after(self, literals: list[int], edits: Edits) -> list[int]:
        atoms, events = self._atoms, self._events(edits)
        # A set that loses an event keeps the success terms that it had with that event.
        relevant = events | union(edit.source for edit in edits) << 1
        touched = [x for x in literals if atoms.under(x) & relevant]
        others = [x for x in literals if x not in touched]
        local = not atoms.under_all(touched) & relevant & ~events
        if local and self._is_monotone(edits) and not among(atoms, edits, 0):
            result = self._from_below(self._graph.all_of(touched), edits)
        else:
            context = [x for x in others if atoms.under(x) & atoms.events]
            result = self._by_cases(touched, context, edits)
        # What comes before the first change keeps its place, so that paths still join there.
        return [*others, result]

    def _from_below(self, root: int, edits: Edits) -> int:
        """Monotone edits pass through an OR, and through any gate with one argument concerned."""
        atoms, events = self._atoms, self._events(edits)

        def concerned(args: Sequence[int]) -> list[int]:
            return [arg for arg in args if atoms.under(arg) & events]

        def settled(literal: int) -> int | None:
            args = atoms.arguments(literal)
            if not atoms.under(literal) & events:
                return literal
            if args and (atoms.needed(literal) == 1 or len(concerned(args)) == 1):
                return None
            if not args or atoms.needed(literal) < len(args):
                return self._by_cases([literal], [], edits)
            inside = concerned(args)
            rest = [arg for arg in args if arg not in inside]
            return self._graph.all_of([*rest, self._by_cases(inside, [], edits)])

        return atoms.fold(root, self._edited.setdefault(edits, {}), atoms.rebuilt, settled)

    def _by_cases(self, parts: Sequence[int], context: Sequence[int], edits: Edits) -> int:
        atoms, graph = self._atoms, self._graph
        found = []
        for case in self._cases(edits, graph.all_of(parts)):
            if (edited := self._edited_events(case, [*parts, *context])) == FALSE:
                continue
            false = case.false | case.removed << 1
            rest = [atoms.assigned(part, case.true, false) for part in parts]
            if case.needed and FALSE not in rest:
                smaller = graph.any_of(
                    graph.all_of(atoms.assigned(x, case.true ^ event, false | event) for x in parts)
                    for event in each(case.needed)
                )
                rest = [self.minimal.without(rest, context, smaller)]
            found.append(graph.all_of([edited, *rest]))
        return graph.any_of(found)

    def _edited_events(self, case: Case, literals: Sequence[int]) -> int:
        """What the case's own events become. A failure that happened outranks the edit."""
        graph = self._graph
        own = {event: self._atoms.variable(event, literals) for event in each(case.true)}
        if FALSE in case.added:
            return graph.all_of(map(self._happened, own.values())) if own else FALSE
        parts = [literal for event, literal in own.items() if not event & case.removed]
        for edit in case.fired:
            replaced = [own[event] for event in each(edit.source & case.true)]
            ways = [edit.target]
            for failed in replaced if edit.target != TRUE and not edit.follows else ():
                if (happened := self._happened(failed)) != FALSE:
                    rest = graph.all_of(x for x in replaced if x != failed)
                    joint = TRUE if rest == TRUE else self._given(edit.target, failed)
                    ways.append(graph.all_of((happened, graph.any_of((rest, joint)))))
            parts.append(graph.any_of(ways))
        return graph.all_of(parts)
