"""Bounds a formula gate by gate with Fréchet's inequalities, which hold under any dependence."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from opsa_uq.diagrams.logic.graph import TRUE
from opsa_uq.diagrams.program.terms import Terms
from opsa_uq.errors import InputError
from opsa_uq.model.study import Objective
from opsa_uq.plant.objective.gates import at_least
from opsa_uq.plant.objective.placeholders import Placeholder, events_under
from opsa_uq.plant.objective.states import mean_over_states

#: The term for a literal that need not be taken apart, or None.
Known = Callable[[int], int | None]


class Frechet:
    """A statement in `groups` narrows the bound wherever its events are arguments of one gate."""

    def __init__(self, terms: Terms, groups: Sequence[Objective], known: Known) -> None:
        self._terms, self._graph, self._groups, self._known = terms, terms.graph, groups, known
        self._bounds: dict[int, int] = {}
        self.used: set[Objective] = set()
        #: Whether something was met twice, so that the bounds may not be reachable.
        self.repeats = False
        self._met: set[int] = set()

    def bound(self, root: int) -> int:
        """Negations are pushed down to the events, so small probabilities keep their digits."""
        pending = [root]
        self._meet([root])
        while pending:
            literal = pending[-1]
            if literal in self._bounds:
                pending.pop()
            elif (term := self._whole(literal)) is not None:
                self._bounds[literal] = term
            else:
                needed, args, dependence = self._gate(literal)
                if missing := [arg for arg in args if arg not in self._bounds]:
                    pending += missing
                else:
                    self._meet(args)
                    self._bounds[literal] = self._combined(needed, args, dependence)
        return self._bounds[root]

    def _meet(self, literals: Sequence[int]) -> None:
        for literal in literals:
            self.repeats |= literal > TRUE and literal >> 1 in self._met
            self._met.add(literal >> 1)

    def _whole(self, literal: int) -> int | None:
        terms, node = self._terms, literal >> 1
        if literal <= TRUE:
            return terms.constant(literal)
        if self._graph.args[node] or isinstance(self._graph.keys[node], Placeholder):
            return self._known(literal)
        probability = terms.key(node).probability
        return terms.apply("sub", terms.constant(1), probability) if literal & 1 else probability

    def _gate(self, literal: int) -> tuple[int, list[int], str]:
        node, negated = literal >> 1, literal & 1
        key = self._graph.keys.get(node)
        if isinstance(key, Placeholder):
            needed, args, dependence = key.needed, key.args, key.dependence
            if dependence != "unknown" and shared_between(self._terms, args):
                raise shared_error(
                    self._terms, key, shared_between(self._terms, args), "each other"
                )
        else:
            needed, args, dependence = self._graph.needed[node], self._graph.args[node], "unknown"
        if negated:
            return len(args) + 1 - needed, [arg ^ 1 for arg in args], dependence
        return needed, list(args), dependence

    def _combined(self, needed: int, args: list[int], dependence: str) -> int:
        parts = {arg: self._bounds[arg] for arg in args}
        if dependence != "unknown" or 1 < needed < len(args) or len(parts) < len(args):
            return self._terms.custom(at_least(needed, dependence), *[parts[a] for a in args])
        for group in self._groups:
            members = [arg for arg in args if self._event(arg) in group.events]
            if len({self._event(arg) for arg in members}) == len(members) > 1:
                self.used.add(group)
                parts[members[0]] = self._joint(group, members, every=needed > 1)
                parts = {arg: term for arg, term in parts.items() if arg not in members[1:]}
        if len(parts) == 1:
            return next(iter(parts.values()))
        return self._terms.custom(at_least(min(needed, len(parts)), "unknown"), *parts.values())

    def _event(self, literal: int) -> str | None:
        key = self._graph.keys.get(literal >> 1)
        if key is None or isinstance(key, Placeholder) or self._terms.key(literal >> 1).copy:
            return None
        return self._terms.key(literal >> 1).event

    def _joint(self, group: Objective, members: Sequence[int], every: bool) -> int:
        test = all if every else any
        values = [
            self._terms.constant(test((state >> at ^ arg) & 1 for at, arg in enumerate(members)))
            for state in range(1 << len(members))
        ]
        return mean_over_states(self._terms, group, [arg >> 1 for arg in members], values)


def shared_between(terms: Terms, literals: Sequence[int]) -> set[int]:
    seen: set[int] = set()
    for literal in literals:
        events = events_under(terms.graph, [literal])
        if seen & events:
            return seen & events
        seen |= events
    return set()


def shared_error(terms: Terms, gate: Placeholder, shared: set[int], others: str) -> InputError:
    return InputError(
        f"the arguments of '{gate.statement.gate}' share '{terms.key(min(shared)).event}' with "
        f"{others}, so the formula for '{gate.dependence}' dependence would not be valid; state "
        "the dependence between events, or use 'unknown'",
        gate.statement.where,
    )
