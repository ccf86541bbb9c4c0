"""What the failure of some members says about the causes that they share with others."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

from opsa_uq.diagrams.logic.graph import FALSE, TRUE
from opsa_uq.diagrams.program.terms import Terms
from opsa_uq.model import CcfGroup, CommonCause, Expression, ccf
from opsa_uq.model.walks import parameters_under
from opsa_uq.plant.quantify.scope import Reading, Scope, SharedCause


def raised_by(
    reading: Reading, scope: Scope, name: str, failed: Collection[str], shared: Collection[str]
) -> int:
    """The probability that failed members add to a SAPHIRE common-cause event.

    Those in `shared` may have failed from a common cause.
    """
    terms, event = reading.terms, reading.model.basic_events[name]
    cause = event.common_cause
    assert cause is not None
    total, *shares = (
        scope.term(Expression("parameter", name=x)) for x in (cause.total, *cause.shares)
    )
    added = _completion(terms, cause, total, shares, failed, shared)
    if event.expression and cause.total not in parameters_under(reading.model, event.expression):
        # A value that was stated for the event may pass what its factors give.
        size = len(cause.members)
        counts = {k: math.comb(size, k) for k in range(cause.criterion, size + 1)}
        counts = {len(cause.only): 1} if cause.only else counts
        sets = (terms.apply("mul", terms.constant(n), shares[k - 1]) for k, n in counts.items())
        computed = terms.apply("mul", total, terms.total(sets))
        excess = terms.apply("ratio", terms.probability(scope.term(event.expression)), computed)
        added = terms.apply("mul", added, terms.apply("max", terms.constant(1), excess))
    return terms.probability(added)


def _completion(
    terms: Terms,
    cause: CommonCause,
    total: int,
    shares: Sequence[int],
    failed: Collection[str],
    shared: Collection[str],
) -> int:
    """The probability that a common cause completes the event, given the members that failed.

    A cause that takes in a member of `shared` is divided by that member's total. Several such
    members are taken to have failed of one cause. And fewer of the other members need to fail.
    """
    size = len(cause.members)
    down = [name for name in cause.members if name in failed]
    suspects = [name for name in down if name in shared]

    def weighted(counts: dict[int, int]) -> int:
        return terms.total(
            terms.apply("mul", terms.constant(count), shares[k - 1]) for k, count in counts.items()
        )

    def sets(holding: int, least: int, sizes: range) -> dict[int, int]:
        """By size, the sets with `holding` given failed members and `least` or more others."""
        free, working = len(down) - holding, size - len(down)
        return {
            k: sum(
                math.comb(working, j) * math.comb(free, k - holding - j)
                for j in range(max(least, 0), k - holding + 1)
            )
            for k in sizes
        }

    every = range(max(len(suspects), 1), size + 1)
    if cause.only:
        if not set(suspects) & set(cause.only):
            return terms.constant(0)
        one = shares[len(cause.only) - 1]
        together = {len(cause.only): int(set(suspects) <= set(cause.only))}
        fewer = terms.constant(0)
    else:
        missing = cause.criterion - len(down)
        if missing <= 0:
            return terms.constant(bool(suspects))
        fewer = terms.apply("mul", total, weighted(sets(0, missing, range(2, cause.criterion))))
        if not suspects:
            return fewer
        one = weighted(sets(1, missing, range(2, size + 1)))
        together = sets(len(suspects), missing, every)
    if len(suspects) > 1:
        others = {
            k: count - together.get(k, 0) for k, count in sets(len(suspects), 0, every).items()
        }
        part = weighted(together)
        if terms.value(part) != 0:
            one = terms.apply("max", one, terms.apply("share", part, weighted(others)))
    return terms.apply("add", one, fewer)


def own_cause_for(terms: Terms, scope: Scope, group: CcfGroup, probability: int) -> int:
    """The probability of a member's own cause at which all its causes give `probability`."""
    apply, one = terms.apply, terms.constant(1)
    total, spared = terms.probability(scope.term(group.distribution)), one
    for size, share in ccf.shares(group).items():
        if size > 1:
            each = apply("sub", one, apply("mul", total, terms.probability(scope.term(share))))
            count = terms.constant(math.comb(len(group.members) - 1, size - 1))
            spared = apply("mul", spared, apply("pow", each, count))
    shortfall = apply("ratio", apply("sub", one, probability), spared)
    return terms.probability(apply("sub", one, shortfall))


def given_one_of(terms: Terms, member: str, causes: Sequence[SharedCause]) -> dict[int, int]:
    """Replace a member's causes by ones with their joint law given that at least one occurs.

    Each in turn is the first with some probability, and those after the first are as before.
    The group's total probability cancels from that, which keeps its bounds tight.
    """
    graph, apply = terms.graph, terms.apply
    # The last is what remains if no other is first, and a cut set cannot show that. So the
    # member's own cause, which is in no cut set once the member has failed, goes last.
    causes = [cause for cause in (*causes[1:], *causes[:1]) if cause.literal > TRUE]
    firsts: list[int] = []
    rest = terms.constant(0)
    for cause in reversed(causes):
        spared = apply("sub", terms.constant(1), apply("mul", cause.total, cause.share))
        later = apply("mul", spared, rest)
        name = f"{terms.key(cause.literal >> 1).event} given {member}"
        first = terms.variable(name, terms.probability(apply("share", cause.share, later)))
        firsts.append(first if firsts else TRUE)
        rest = apply("add", cause.share, later)
    found, seen = {}, FALSE
    for cause, first in zip(causes, reversed(firsts), strict=True):
        found[cause.literal >> 1] = graph.choice(seen, cause.literal, first)
        seen = graph.any_of((seen, first))
    return found
