"""A Boolean formula graph in which equal gates are one node and constants are folded away."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Iterable, Mapping, Sequence

# A literal is 2 x node, plus 1 if negated. Node 0 is the constant.
FALSE, TRUE = 0, 1

# How a formula depends on something: a set of these bits.
RISES, FALLS = 1, 2
BOTH = RISES | FALLS

#: For each turn, the literals of a uniform draw being at most 1, 2, and so on.
Draws = tuple[tuple[int, ...], ...]


def flipped(polarity: int) -> int:
    return (polarity & RISES) << 1 | (polarity & FALLS) >> 1


class Graph:
    """Every gate is "at least `needed` of `args`", so an AND needs all; an OR is a negated AND.

    A variable has no arguments. A node's arguments always come before it.
    """

    def __init__(self) -> None:
        self.args: list[tuple[int, ...]] = [()]
        self.needed: list[int] = [0]
        self.keys: dict[int, Hashable] = {}
        #: The literals that `exchangeable.drawn` made from some draws, with their counts.
        self.exchangeable: dict[Draws, dict[tuple[int, ...], tuple[int, ...]]] = {}
        #: Whether some variables are the draws of mutually exclusive events.
        self.has_exclusions = False
        self._variables: dict[Hashable, int] = {}
        self._gates: dict[tuple[int, tuple[int, ...]], int] = {}

    def copy(self) -> Graph:
        """The same formulas under the same numbers, with nothing known to be exchangeable."""
        other = Graph()
        vars(other).update({name: copy.copy(held) for name, held in vars(self).items()})
        other.exchangeable = {}
        return other

    def _new(self, needed: int, args: tuple[int, ...]) -> int:
        self.args.append(args)
        self.needed.append(needed)
        return 2 * (len(self.args) - 1)

    def _gate(self, needed: int, args: tuple[int, ...]) -> int:
        literal = self._gates.get((needed, args))
        if literal is None:
            literal = self._gates[needed, args] = self._new(needed, args)
        return literal

    def variable(self, key: Hashable) -> int:
        literal = self._variables.get(key)
        if literal is None:
            literal = self._variables[key] = self._new(0, ())
            self.keys[literal >> 1] = key
        return literal

    def all_of(self, literals: Iterable[int]) -> int:
        distinct = dict.fromkeys(literals)
        distinct.pop(TRUE, None)
        if FALSE in distinct or any(literal ^ 1 in distinct for literal in distinct):
            return FALSE
        if len(distinct) < 2:
            return next(iter(distinct), TRUE)
        # Equal gates are found by their sorted arguments, but the modeller's order is kept:
        # it is often a good variable order.
        key = (len(distinct), tuple(sorted(distinct)))
        literal = self._gates.get(key)
        if literal is None:
            literal = self._gates[key] = self._new(len(distinct), tuple(distinct))
        return literal

    def any_of(self, literals: Iterable[int]) -> int:
        return self.all_of([literal ^ 1 for literal in literals]) ^ 1

    def at_least(self, needed: int, literals: Sequence[int]) -> int:
        """A repeated argument counts each time."""
        open_args = tuple(literal for literal in literals if literal > TRUE)
        needed -= sum(literal == TRUE for literal in literals)
        if needed <= 0 or needed > len(open_args):
            return TRUE if needed <= 0 else FALSE
        if needed == 1:
            return self.any_of(open_args)
        if needed == len(open_args):
            return self.all_of(open_args)
        return self._gate(needed, open_args)

    def choice(self, condition: int, then: int, otherwise: int) -> int:
        if then == otherwise:
            return then
        # A constant branch gives a form in which the condition keeps one sign.
        if TRUE in (then, otherwise):
            return self.any_of((condition, otherwise) if then == TRUE else (condition ^ 1, then))
        return self.any_of(
            (self.all_of((condition, then)), self.all_of((condition ^ 1, otherwise)))
        )

    def cone(self, roots: Iterable[int]) -> list[int]:
        """The nodes under some literals, arguments first, without the constant."""
        seen = {root >> 1 for root in roots}
        stack = list(seen)
        args = self.args
        while stack:
            for literal in args[stack.pop()]:
                node = literal >> 1
                if node not in seen:
                    seen.add(node)
                    stack.append(node)
        seen.discard(0)
        return sorted(seen)

    def support(self, roots: Iterable[int]) -> list[int]:
        return [node for node in self.cone(roots) if not self.args[node]]

    def polarities(self, roots: Sequence[int]) -> dict[int, int]:
        """How the roots, together, depend on each variable under them."""
        reached = set(roots)
        stack = list(reached)
        found: dict[int, int] = {}
        while stack:
            literal = stack.pop()
            node, negated = literal >> 1, literal & 1
            if node and not self.args[node]:
                found[node] = found.get(node, 0) | (FALLS if negated else RISES)
            for arg in self.args[node]:
                if arg ^ negated not in reached:
                    reached.add(arg ^ negated)
                    stack.append(arg ^ negated)
        return found

    def substitute(self, roots: Sequence[int], replacements: Mapping[int, int]) -> list[int]:
        """The roots with some nodes replaced by literals."""
        changed = dict(replacements)
        found = self._rewritten(roots, changed)
        # Literals that were drawn stay exchangeable if only their counts change.
        for known in self.exchangeable.values():
            for literals, counts in list(known.items()):
                if any(literal >> 1 in changed for literal in literals):
                    elsewhere = set(self.cone(literals)).difference(self.cone(counts))
                    if elsewhere.isdisjoint(replacements):
                        new = self._rewritten([*literals, *counts], changed)
                        known[(*new[: len(literals)],)] = (*new[len(literals) :],)
        return found

    def _rewritten(self, roots: Sequence[int], changed: dict[int, int]) -> list[int]:
        def renamed(literal: int) -> int:
            return changed[literal >> 1] ^ (literal & 1) if literal >> 1 in changed else literal

        for node in self.cone(roots):
            args = self.args[node]
            if node not in changed and any(arg >> 1 in changed for arg in args):
                changed[node] = self.at_least(self.needed[node], [renamed(arg) for arg in args])
        return [renamed(root) for root in roots]
