"""Forbidden pairs, as mutually exclusive events that keep their own probabilities.

The events are put in order. Each is true if its own draw is and no earlier partner is. The draw
has the probability p / P(no earlier partner), so the event's probability is still p.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from itertools import combinations
from typing import NamedTuple

from opsa_uq.diagrams.logic.graph import FALSE, TRUE
from opsa_uq.diagrams.program.terms import Terms, Variable

Partners = Mapping[str, frozenset[str]]
# The chance that no earlier partner is true is plain arithmetic up to this many draws.
_WRITTEN_OUT = 12


class Drawn(NamedTuple):
    """An event as a literal, its draw as a variable, and the term for that draw's probability."""

    literal: int
    variable: int
    draw: int
    #: That probability before it is cut off at 1.
    uncut: int
    #: By how much the event's probability passes what its earlier partners leave.
    excess: int


def connected(pairs: Iterable[tuple[str, str]]) -> list[Partners]:
    """Each set of events that pairs link, in the order of their draws.

    Events that are not partners come together in tiers, which keeps the diagrams small.
    """
    partners: dict[str, set[str]] = {}
    for first, second in pairs:
        partners.setdefault(first, set()).add(second)
        partners.setdefault(second, set()).add(first)
    tier: dict[str, int] = {}
    for event in sorted(partners, key=lambda name: (-len(partners[name]), name)):
        taken = {tier.get(other) for other in partners[event]}
        tier[event] = next(k for k in range(len(taken) + 1) if k not in taken)
    found: list[Partners] = []
    seen: set[str] = set()
    for start in tier:
        members, pending = set(), [start] * (start not in seen)
        while pending:
            members.add(event := pending.pop())
            pending += partners[event] - members
        seen |= members
        ordered = sorted(members, key=lambda name: (tier[name], name))
        found += [{name: frozenset(partners[name]) for name in ordered}] * bool(members)
    return found


class Exclusion:
    """`variables` are the events' own literals. Without `drawn`, they may still occur together.

    Its draws carry its `number`, so that a failure rules out partners only where this rule holds.
    """

    def __init__(
        self,
        terms: Terms,
        partners: Partners,
        variables: Mapping[str, int],
        number: int,
        drawn: bool = True,
    ) -> None:
        self._terms, self.partners, self._drawn = terms, partners, drawn
        self.variables, self._number = variables, number
        terms.graph.has_exclusions = True
        self.probabilities = {
            name: terms.key(variables[name] >> 1).probability for name in partners
        }
        self.events = self._law(self.probabilities)

    @property
    def uncertain_draws(self) -> list[tuple[str, Drawn]]:
        """Plain numbers were checked when the events were made exclusive."""
        return [(name, x) for name, x in self.events.items() if self._terms.value(x.excess) is None]

    def _law(self, probabilities: Mapping[str, int]) -> dict[str, Drawn]:
        terms, graph = self._terms, self._terms.graph
        found: dict[str, Drawn] = {}
        for name, probability in probabilities.items():
            earlier = [other for other in found if self._drawn and other in self.partners[name]]
            free = graph.all_of(found[other].literal ^ 1 for other in earlier)
            uncut = draw = probability
            excess = terms.constant(0)
            if earlier:
                chance = self._none_of(earlier, found, probabilities, free)
                uncut = terms.apply("ratio", probability, terms.probability(chance))
                draw = terms.probability(uncut)
                excess = terms.apply("sub", probability, terms.probability(chance))
            variable = graph.variable(Variable(name, draw, law=self._number))
            found[name] = Drawn(graph.all_of((variable, free)), variable, draw, uncut, excess)
        return found

    def _none_of(
        self, names: list[str], found: Mapping[str, Drawn], own: Mapping[str, int], literal: int
    ) -> int:
        """Closed forms spare the program a stage."""
        terms, one = self._terms, self._terms.constant(1)
        if all(b in self.partners[a] for a, b in combinations(names, 2)):
            return terms.apply("sub", one, terms.total(own[name] for name in names))
        if any(terms.graph.args[found[name].literal >> 1] for name in names):
            few = len(terms.graph.support([literal])) <= _WRITTEN_OUT
            return self._written_out(literal, {}) if few else terms.chance(literal)
        chance = one
        for name in names:
            chance = terms.apply("mul", chance, terms.apply("sub", one, own[name]))
        return chance

    def _written_out(self, literal: int, known: dict[int, int]) -> int:
        terms, graph = self._terms, self._terms.graph
        if literal <= TRUE:
            return terms.constant(literal)
        if literal not in known:
            node = graph.support([literal])[-1]
            low, high = (
                self._written_out(graph.substitute([literal], {node: state})[0], known)
                for state in (FALSE, TRUE)
            )
            known[literal] = terms.apply("blend", terms.key(node).probability, low, high)
        return known[literal]

    def given(
        self, states: Mapping[str, bool], degraded: Mapping[str, int], values: Mapping[str, int]
    ) -> dict[str, Drawn]:
        """The events once some are known. The partners of a failed one are false, unless failed.

        `values` are the events' probabilities, in the order of their draws.
        """
        known = {name: state for name, state in states.items() if name in self.partners}
        first = {name: term for name, term in degraded.items() if name in self.partners}
        ruled_out = {other for name in known if known[name] for other in self.partners[name]}
        known = dict.fromkeys(ruled_out - first.keys(), False) | known
        rest = {k: p for k, p in values.items() if k not in known and k not in first}
        law = self._law(first | rest)
        for name, state in known.items():
            literal, draw = TRUE if state else FALSE, self._terms.constant(state)
            law[name] = Drawn(literal, literal, draw, draw, self._terms.constant(0))
        return law

    def clashes(self, failed: Collection[str]) -> list[tuple[str, str]]:
        return [(a, b) for a, b in combinations(sorted(failed), 2) if b in self.partners.get(a, ())]
