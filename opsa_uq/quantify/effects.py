"""What failing an event does to other events: its exclusive partners, and common causes."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cached_property

from opsa_uq.logic.graph import TRUE
from opsa_uq.model import CommonCause, Expression
from opsa_uq.program.terms import Terms
from opsa_uq.quantify.paths import Context
from opsa_uq.quantify.risk import Quantifier
from opsa_uq.quantify.rules.exclusion import Drawn
from opsa_uq.quantify.scope import input_term, parameters_under
from opsa_uq.study import Condition


class Effects:
    """Make this once the quantifier has read the target. `working` events are known not to fail.

    With `common_causes` false, the conditions say nothing about what else may have failed.
    """

    def __init__(
        self,
        quantifier: Quantifier,
        conditions: Sequence[Condition],
        working: Collection[str] = (),
        common_causes: bool = True,
    ) -> None:
        self._quantifier, self._terms = quantifier, quantifier.terms
        failures = [c for c in conditions if c.state is None and not c.degraded]
        self._failed = {c.event for c in failures}
        self._shared = {c.event for c in failures if c.cause == "potential-ccf"}
        self._states = dict.fromkeys(working, False) | dict.fromkeys(self._failed, True)
        self._degraded = {
            c.event: self._terms.probability(input_term(self._terms, quantifier.study, c.degraded))
            for c in conditions
            if c.degraded
        }
        self._common_causes = common_causes
        changed = {*self._states, *self._degraded}
        self._exclusions = [x for x in quantifier.rules.exclusions if changed & x.partners.keys()]

    def warnings(self) -> list[str]:
        return [
            f"a rule forbids '{first}' and '{second}' together; as both are reported, both count"
            for exclusion in self._exclusions
            for first, second in exclusion.clashes(self._failed)
        ]

    def literals(self) -> dict[int, int]:
        """What to put in place of some of the graph's nodes."""
        terms = self._terms
        found = {old.literal >> 1: new.literal for old, new in self._redrawn()}
        for node, added in self._raised():
            key = terms.key(node)
            more = terms.variable(f"{key.event} given {', '.join(sorted(self._failed))}", added)
            certain = terms.value(added) == 1
            own = found.get(node, 2 * node)
            found[node] = TRUE if certain else terms.graph.any_of((own, more))
        return found

    def probabilities(self) -> dict[int, int]:
        """For one failure, the same as the term for each variable's new probability."""
        terms = self._terms
        found = {old.variable >> 1: new.draw for old, new in self._redrawn()}
        for node, added in self._raised():
            own = found.get(node, terms.key(node).probability)
            found[node] = terms.apply("blend", added, own, terms.constant(1))
        return {node: term for node, term in found.items() if term != terms.key(node).probability}

    def degraded_draws(self) -> list[tuple[str, Drawn]]:
        """The exclusive events that have to make room for a degraded one."""
        touched = (x for x in self._exclusions if self._degraded.keys() & x.partners.keys())
        return [item for x in touched for item in x.given(self._states, self._degraded).items()]

    def _redrawn(self) -> list[tuple[Drawn, Drawn]]:
        return [
            (exclusion.events[name], drawn)
            for exclusion in self._exclusions
            for name, drawn in exclusion.given(self._states, self._degraded).items()
        ]

    def _raised(self) -> list[tuple[int, int]]:
        """Each variable of a common-cause event that is raised, and the probability added to it."""
        quantifier, found = self._quantifier, []
        scope = quantifier.reading.scope(Context(), {})
        events = {
            x for name in self._failed for x in quantifier.reading.common_causes.get(name, ())
        }
        for name in sorted(events - self._failed) if self._common_causes else ():
            cause = quantifier.model.basic_events[name].common_cause
            assert cause is not None
            total, *shares = (
                scope.term(Expression("parameter", name=x)) for x in (cause.total, *cause.shares)
            )
            added = _added(self._terms, cause, total, shares, self._failed, self._shared)
            if self._terms.value(added) != 0:
                for node in self._nodes[name]:
                    scaled = self._terms.apply("mul", added, self._excess(node, total, shares))
                    found.append((node, self._terms.probability(scaled)))
        return found

    def _excess(self, node: int, total: int, shares: Sequence[int]) -> int:
        """By how much a value that was stated for the event passes that of its factors."""
        terms, model = self._terms, self._quantifier.model
        event, one = model.basic_events[terms.key(node).event], terms.constant(1)
        cause = event.common_cause
        assert cause is not None
        if not event.expression or cause.total in parameters_under(model, event.expression):
            return one
        size = len(cause.members)
        counts = {k: math.comb(size, k) for k in range(cause.criterion, size + 1)}
        counts = {len(cause.only): 1} if cause.only else counts
        sets = (terms.apply("mul", terms.constant(n), shares[k - 1]) for k, n in counts.items())
        own = terms.apply("mul", total, terms.total(sets))
        return terms.apply("max", one, terms.apply("ratio", terms.key(node).probability, own))

    @cached_property
    def _nodes(self) -> dict[str, list[int]]:
        found = defaultdict(list)
        for node, key in self._terms.graph.keys.items():
            if getattr(key, "copy", None) == ():
                found[self._terms.key(node).event].append(node)
        return found


def _added(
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
