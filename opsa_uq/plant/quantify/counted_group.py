"""A large common-cause group as logic: how many members its shared causes fail, and then which.

Causes of one size are equally likely, so all sets of one size are equally likely to be the members
that fail. The model is the same as with an event for each cause, and has about n log n variables
where that has 2^n. Each member's own cause stays an event, outside this logic.

The count is the greatest k whose event `[k of GROUP]` occurs.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from functools import cache, partial
from itertools import accumulate

from opsa_uq.arithmetic.coverage import RATE_FACTOR, odds_of_failing
from opsa_uq.diagrams.logic.exchangeable import drawn
from opsa_uq.diagrams.logic.graph import FALSE, TRUE
from opsa_uq.diagrams.program.terms import Terms
from opsa_uq.model import CcfGroup

#: The event of every variable that only helps to choose the members. It is never to be changed.
DRAW = "(draw)"


class CountedGroup:
    """`shares` has a term for each size of cause. `event` makes a named probability a literal."""

    def __init__(
        self,
        terms: Terms,
        group: CcfGroup,
        total: int,
        shares: Mapping[int, int],
        copy: Hashable,
        event: Callable[[str, int], int],
    ) -> None:
        self._terms, self._group, self._copy = terms, group, copy
        self._total, self._own_share = total, shares[1]
        sizes = tuple(size for size in shares if size > 1)
        rates = [self._rate(shares[size]) for size in sizes]
        #: For each count from the least that a cause fails: its odds against none, over the total.
        self._odds = {
            count: terms.custom(odds_of_failing(count, len(group.members), sizes), total, *rates)
            for count in range(min(sizes), len(group.members) + 1)
        }
        weights = {0: terms.constant(1)} | {k: self._times(total, x) for k, x in self._odds.items()}
        #: For each member, the literal of its failing from a shared cause.
        self.shared = self._drawn(group.name, group.members, weights, event)

    def given_failed(self, failed: Collection[str]) -> dict[int, int]:
        """Replacements for the graph's nodes, given that some members failed from any causes."""
        terms, size = self._terms, len(self._group.members)
        others = [member for member in self._group.members if member not in failed]
        own = self._times(self._total, self._own_share)
        weights = {}
        for count in range(len(others) + 1):
            parts = []
            # `hit` of the failed members had a shared cause, so the rest had their own.
            for hit in range(len(failed) + 1):
                alone = [own] * (len(failed) - hit)
                if count + hit == 0:
                    parts.append(self._times(self._own_share, *alone[1:]))
                elif count + hit in self._odds:
                    sets = math.comb(len(failed), hit) * math.comb(len(others), count)
                    fraction = terms.constant(sets / math.comb(size, count + hit))
                    parts.append(self._times(fraction, self._odds[count + hit], *alone))
            weights[count] = terms.total(parts)
        name = f"{self._group.name} given {' '.join(sorted(failed))}"
        event = partial(terms.variable, copy=self._copy)
        new = dict.fromkeys(failed, TRUE) | self._drawn(name, others, weights, event)
        return {
            old >> 1: new[member] ^ old & 1 for member, old in self.shared.items() if old > TRUE
        }

    def _times(self, *factors: int) -> int:
        *_, product = accumulate(factors, partial(self._terms.apply, "mul"))
        return product

    def _rate(self, share: int) -> int:
        return self._times(share, self._terms.custom(RATE_FACTOR, self._times(self._total, share)))

    def _drawn(
        self,
        name: str,
        members: Sequence[str],
        weights: Mapping[int, int],
        event: Callable[[str, int], int],
    ) -> dict[str, int]:
        """Each member's literal, where the number that fail is in proportion to `weights`."""
        terms, graph = self._terms, self._terms.graph
        counts, fewer = [FALSE] * len(members), weights[0]
        for count in sorted(weights)[1:]:
            chance = terms.probability(terms.apply("share", weights[count], fewer))
            counts[count - 1] = event(f"[{count} of {name}]", chance)
            fewer = terms.apply("add", fewer, weights[count])
        more_than = list(accumulate(counts[::-1], lambda *either: graph.any_of(either)))[::-1]
        draws = [
            self._draw((name, self._copy, at), len(members) - at) for at in range(len(members))
        ]
        literals = drawn(graph, tuple(more_than), tuple(draws))
        return dict(zip(members, literals, strict=True))

    def _draw(self, key: Hashable, size: int) -> tuple[int, ...]:
        """The literals of a uniform draw from 1 to `size` being at most 1, 2, and so on."""
        terms, graph = self._terms, self._terms.graph

        @cache
        def at_most(size: int) -> list[int]:
            if size == 1:
                return [TRUE]
            half = size // 2
            lower = terms.variable(DRAW, terms.constant(half / size), (key, size))
            return [graph.all_of((lower, x)) for x in at_most(half)] + [
                graph.any_of((lower, x)) for x in at_most(size - half)
            ]

        return tuple(at_most(size))
