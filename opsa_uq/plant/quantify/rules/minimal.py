"""The cut sets of one formula that hold no cut set of another, as a formula.

A rule edits minimal cut sets only. So the sets with some event must really need it: the rest of
the set must not be a cut set already.
"""

from __future__ import annotations

from collections.abc import Sequence

from opsa_uq.diagrams.logic.diagram import Budget
from opsa_uq.diagrams.logic.graph import FALSE, TRUE, Graph
from opsa_uq.diagrams.logic.search import build_diagram
from opsa_uq.diagrams.logic.table import HIGH, LOW
from opsa_uq.diagrams.logic.zbdd import FACTOR, MinimalSolutions
from opsa_uq.errors import LimitError
from opsa_uq.plant.quantify.rules.atoms import Atoms
from opsa_uq.runtime import Runtime

#: The diagram's nodes, and its rows of cut sets, up to which formulas are told apart set by set.
_EXACT_NODES, _EXACT_ROWS = 500_000, 20_000
# After this many were too large, only those of few events are still tried.
_MOST_FAILURES, _FEW_EVENTS = 10, 100


class Minimal:
    def __init__(self, atoms: Atoms) -> None:
        self._atoms, self._graph = atoms, atoms.graph
        self._exact: dict[tuple[int, int], int | None] = {}
        self._failures = 0

    @property
    def by_states(self) -> bool:
        """Whether some formula was too large, and was taken state by state."""
        return self._failures > 0

    def without(self, parts: Sequence[int], context: Sequence[int], smaller: int) -> int:
        """The cut sets of `parts` and `context` together that hold none of `smaller`.

        The result may leave `context` out, as the caller joins it on.
        """
        atoms, graph = self._atoms, self._graph
        implied = set(atoms.conjuncts(context))
        factors = atoms.conjuncts([*parts, *context])
        while True:
            before, held = smaller, set(factors)
            smaller = atoms.assigned(smaller, false=atoms.under(smaller) & ~atoms.under_all(held))
            smaller = graph.any_of(
                graph.all_of(x for x in atoms.conjuncts([way]) if x not in held)
                for way in atoms.disjuncts([smaller])
            )
            if smaller == TRUE or FALSE in held:
                return FALSE
            if alone := atoms.alone(smaller):
                smaller = atoms.assigned(smaller, false=alone)
                factors = atoms.conjuncts([atoms.assigned(x, false=alone) for x in factors])
            elif smaller == before:
                break
        own = [factor for factor in factors if factor not in implied]
        if smaller == FALSE:
            return graph.all_of(own)
        entangled = self._entangled(factors, smaller)
        key = graph.all_of(entangled), smaller
        if key not in self._exact:
            self._exact[key] = self._by_diagram(*key)
            self._failures += self._exact[key] is None
        if (exact := self._exact[key]) is not None:
            return graph.all_of([*(x for x in own if x not in entangled), exact])
        return graph.all_of([*own, smaller ^ 1])

    def _entangled(self, factors: Sequence[int], smaller: int) -> list[int]:
        """A factor that shares no event with `smaller` cannot help to complete one of its sets."""
        shared = self._atoms.under(smaller)
        return [factor for factor in factors if self._atoms.under(factor) & shared]

    def _by_diagram(self, whole: int, smaller: int) -> int | None:
        atoms, scratch = self._atoms, Graph()
        if self._failures >= _MOST_FAILURES and atoms.under(whole).bit_count() > _FEW_EVENTS:
            return None

        def copied(literal: int, args: list[int]) -> int:
            if not args:
                return scratch.variable(literal)
            return scratch.at_least(atoms.needed(literal), args)

        known: dict[int, int] = {}
        wanted, unwanted = (atoms.fold(x, known, copied) for x in (whole, smaller))
        root = scratch.all_of((wanted, unwanted ^ 1))
        try:
            diagram = build_diagram(scratch, [root], Budget(node_limit=_EXACT_NODES), Runtime(1))
            rows = MinimalSolutions(diagram, _EXACT_NODES).rows(0).tolist()
        except LimitError:
            return None
        if len(rows) > _EXACT_ROWS:
            return None
        families = [FALSE, TRUE]
        for row in rows[2:]:
            factor = row[FACTOR]
            first: int = scratch.keys[-1 - factor] if factor < 0 else families[factor]  # type: ignore[assignment]
            with_it = self._graph.all_of((first, families[row[HIGH]]))
            families.append(self._graph.any_of((with_it, families[row[LOW]])))
        return families[len(rows) - 1]
