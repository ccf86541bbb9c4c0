"""A formula as cut sets see it: a monotone function of atoms.

An atom is an event or its negation, and the two count as unrelated. A rule edits the events in a
cut set, and leaves its success terms alone. A set of atoms is an integer: an even bit for each
event, and the next bit for its negation.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import reduce
from operator import and_, or_

from opsa_uq.diagrams.logic.graph import FALSE, TRUE, Graph
from opsa_uq.diagrams.program.terms import Variable


def each(atoms: int) -> Iterator[int]:
    while atoms:
        yield (lowest := atoms & -atoms)
        atoms ^= lowest


def union(sets: Iterable[int]) -> int:
    return reduce(or_, sets, 0)


def with_negations(events: int) -> int:
    return events | events << 1


class Atoms:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        #: Each event's variables: one, unless its probability differs from place to place.
        self.nodes: dict[int, list[int]] = {}
        #: The atoms that are events and not negations, and those with several variables.
        self.events = self.varied = 0
        #: Every variable met so far, in that order.
        self.met: list[int] = []
        self._bits: dict[Hashable, int] = {}
        self._under = {FALSE: 0, TRUE: 0}
        self._alone = {FALSE: 0}
        self._assigned: dict[tuple[int, int, int], int] = {}

    def arguments(self, literal: int) -> list[int]:
        return [arg ^ literal & 1 for arg in self.graph.args[literal >> 1]]

    def needed(self, literal: int) -> int:
        """How many of its `arguments` make it true."""
        needed = self.graph.needed[literal >> 1]
        return len(self.graph.args[literal >> 1]) - needed + 1 if literal & 1 else needed

    def rebuilt(self, literal: int, args: Sequence[int]) -> int:
        """The same gate over other arguments. A gate and its negation stay one node."""
        sign = literal & 1
        return self.graph.at_least(self.graph.needed[literal >> 1], [x ^ sign for x in args]) ^ sign

    def conjuncts(self, literals: Iterable[int]) -> list[int]:
        found, pending = dict[int, None](), list(literals)[::-1]
        opened = {TRUE}
        while pending:
            literal = pending.pop()
            args = self.arguments(literal)
            if literal in opened:
                continue
            if args and self.needed(literal) == len(args):
                opened.add(literal)
                pending += reversed(args)
            else:
                found[literal] = None
        return list(found)

    def disjuncts(self, literals: Iterable[int]) -> list[int]:
        return [x ^ 1 for x in self.conjuncts(literal ^ 1 for literal in literals)]

    def fold(
        self,
        root: int,
        known: dict[int, int],
        combine: Callable[[int, list[int]], int],
        settled: Callable[[int], int | None] = lambda _: None,
    ) -> int:
        """Combine results from the variables up. `settled` may answer without looking below."""
        pending = [(root, False)]
        while pending:
            literal, ready = pending.pop()
            if ready:
                known[literal] = combine(literal, [known[x] for x in self.arguments(literal)])
            elif literal not in known:
                if (result := settled(literal)) is not None:
                    known[literal] = result
                else:
                    pending.append((literal, True))
                    pending += [(x, False) for x in self.arguments(literal) if x not in known]
        return known[root]

    def under(self, literal: int) -> int:
        if literal in self._under:
            return self._under[literal]
        return self.fold(literal, self._under, lambda x, found: union(found) or self._atom(x))

    def under_all(self, literals: Iterable[int]) -> int:
        return union(map(self.under, literals))

    def _atom(self, literal: int) -> int:
        node = literal >> 1
        key = self.graph.keys[node]
        identity = key.identity if isinstance(key, Variable) else key
        event = self._bits.setdefault(identity, 1 << 2 * len(self._bits))
        nodes = self.nodes.setdefault(event, [])
        if node not in nodes:
            self.events |= event
            self.varied |= event if nodes else 0
            nodes.append(node)
            self.met.append(node)
        return event << (literal & 1)

    def variable(self, event: int, literals: Sequence[int]) -> int:
        """The literal that stands for an event in some formulas."""
        nodes = self.nodes[event]
        if event & self.varied:
            present = set(self.graph.support(literals))
            nodes = [node for node in nodes if node in present] or nodes
        return 2 * nodes[0]

    def alone(self, literal: int) -> int:
        """The atoms that make a formula true by themselves."""

        def combine(gate: int, found: list[int]) -> int:
            if not found:
                return self.under(gate)
            if (needed := self.needed(gate)) in (1, len(found)):
                return union(found) if needed == 1 else reduce(and_, found)
            counts = Counter(atom for atoms in found for atom in each(atoms))
            return union(atom for atom, count in counts.items() if count >= needed)

        return self.fold(literal, self._alone, combine)

    def assigned(self, literal: int, true: int = 0, false: int = 0) -> int:
        """The formula with some atoms fixed."""
        fixed, under, done = true | false, self._under, self._assigned
        if not self.under(literal) & fixed:
            return literal

        def settled(part: int) -> int | None:
            atoms = under[part]
            if not atoms & fixed:
                return part
            if not self.graph.args[part >> 1]:
                return TRUE if atoms & true else FALSE
            return done.get((part, atoms & true, atoms & false))

        def combine(gate: int, args: list[int]) -> int:
            atoms = under[gate]
            done[gate, atoms & true, atoms & false] = result = self.rebuilt(gate, args)
            return result

        return self.fold(literal, {}, combine, settled)

    def given(self, literal: int, true: int = 0, false: int = 0) -> int:
        """The formula with some events fixed, and their negations with them."""
        return self.assigned(literal, true | false << 1, false | true << 1)

    def replaced(
        self, literal: int, changes: Mapping[int, int], events: int, known: dict[int, int]
    ) -> int:
        """The formula with literals in place of the variables of some `events`, by graph node."""
        atoms = with_negations(events)

        def settled(part: int) -> int | None:
            if part >> 1 in changes:
                return changes[part >> 1] ^ part & 1
            return None if self.under(part) & atoms and self.graph.args[part >> 1] else part

        return self.fold(literal, known, self.rebuilt, settled)
