"""Computes a common-cause event from its members' probability and its model's factors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from opsa_uq_mard.records import CommonCause
from opsa_uq_mard.terms import Term, apply, number, share_of

#: How far four digits let a value be from one that was computed from them.
_ROUNDING = 1.5e-3


@dataclass
class Group:
    """One given set of k members fails with the probability `total` x `shares[k - 1]`."""

    total: Term
    shares: list[Term]
    is_edited: bool = False
    #: Whether two smaller sets that fail apart count too, where together they are enough.
    with_pairs: bool = False

    def probability(self, least: int) -> Term:
        """The sum over every set of at least that many members."""
        count, shares = len(self.shares), self.shares
        parts = [_times(math.comb(count, k), shares[k - 1]) for k in range(least, count + 1)]
        parts += [
            _times(ways, apply("mul", self.total, shares[small - 1], shares[large - 1]))
            for large in range(2, least if self.with_pairs else 0)
            for small in range(1, large + 1)
            if (ways := _pairs(count, small, large, least))
        ]
        return apply("mul", self.total, apply("add", *parts))


def _times(count: int, term: Term) -> Term:
    return apply("mul", count, term) if count > 1 else term


def _pairs(count: int, small: int, large: int, least: int) -> int:
    """The pairs of sets of these two sizes that cover at least `least` of `count` members."""
    partners = sum(
        math.comb(count - large, new) * math.comb(large, small - new)
        for new in range(least - large, small + 1)
    )
    return math.comb(count, large) * partners // (1 + (small == large))


def group_of(
    record: CommonCause, members: Sequence[Term], factors: Sequence[Term], stored: float | None
) -> Group | None:
    """None if the model is not known. Where there are several readings, SAPHIRE's value decides."""
    shares = _shares(record.model, record.staggered, factors, len(members))
    if shares is None:
        return None
    # A member that is fixed says nothing of how often the others fail.
    free = [term for term in members if term.tag != "float"] or [number(0.0)]
    totals = [apply("mean", *free)]
    if record.of_largest:
        totals = [apply("max", *free)]
    elif len({term.value for term in free}) > 1:
        least = min(term.value for term in free)
        totals[:0] = [apply("mean", *(term for term in free if term.value == least)), free[0]]
    groups = [Group(x, shares, with_pairs=pairs) for x in totals for pairs in (False, True)]
    if not stored:
        return groups[0]
    criteria = {max(record.criterion, 2), *([2] if record.full else [])}

    def error(group: Group) -> float:
        return max(_ROUNDING, min(abs(group.probability(k).value / stored - 1) for k in criteria))

    return min(groups, key=error)


def _shares(model: str, staggered: bool, factors: Sequence[Term], size: int) -> list[Term] | None:
    """For each k, the probability that one given set of k members fails, over a member's total."""
    if model.startswith("ALPHA") and len(factors) <= size:
        parts = list(factors)
        if not staggered:
            weighted = [apply("mul", k, alpha) for k, alpha in enumerate(factors, 1)]
            parts = [
                share_of(part, weighted[:n] + weighted[n + 1 :]) if part.value else number(0.0)
                for n, part in enumerate(weighted)
            ]
    elif model.startswith("BETA") and len(factors) == 1:
        parts = [apply("sub", 1.0, factors[0]), *[number(0.0)] * (size - 2), factors[0]]
    elif model.startswith(("MGL", "MULTIPLE")) and len(factors) <= size:
        # Some list a first factor of 1 before beta.
        letters = factors[1:] if len(factors) == size else factors
        rests = [apply("sub", 1.0, letter) for letter in letters] + [number(1.0)]
        parts = [apply("mul", *letters[:n], rest) for n, rest in enumerate(rests)]
    else:
        return None
    parts += [number(0.0)] * (size - len(parts))
    return [
        part if (ways := math.comb(size - 1, n)) == 1 else apply("div", part, ways)
        for n, part in enumerate(parts)
    ]
