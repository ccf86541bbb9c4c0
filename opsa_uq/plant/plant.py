"""A target compiled once with every event kept, so that a scenario only changes its leaves."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence

import numpy as np

from opsa_uq.diagrams.logic.diagram import Budget
from opsa_uq.diagrams.logic.graph import TRUE
from opsa_uq.diagrams.logic.shape import Precedent
from opsa_uq.diagrams.program.compile import compile_terms
from opsa_uq.diagrams.program.solved import Solved
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.plant.quantify.risk import Product, Quantifier
from opsa_uq.plant.quantify.splitting import disjoint_parts
from opsa_uq.plant.quantify.sums import merged
from opsa_uq.plant.scenario import Leaves
from opsa_uq.runtime import Runtime

#: For each family, or each sequence: its risk under a scenario, its normal risk, and the increase.
Sides = dict[Hashable, tuple[int, ...]]
#: The weights that a scenario changes, by family and normal weight.
Weights = Mapping[tuple[Hashable, int], int]


class Plant:
    """The sum of some products. Nothing that is compiled depends on a question.

    Each method gives None where a scenario needs diagrams of its own.
    """

    def __init__(
        self, quantifier: Quantifier, products: Sequence[Product], budget: Budget, runtime: Runtime
    ) -> None:
        terms, events = quantifier.terms, quantifier.model.basic_events
        self._terms, self._products, self._budget, self._runtime = terms, products, budget, runtime
        graph, sums = terms.graph, merged(terms.graph, products)
        variables = graph.support(product.literals[0] for product in sums)
        probabilities = {node: terms.key(node).probability for node in variables}
        # No failure can change a certain event, and the diagrams are far smaller without those.
        self._certain = {
            n: TRUE
            for n, term in probabilities.items()
            if terms.value(term) == 1 and terms.key(n).event in events
        }
        can_be_solved = not (graph.exchangeable or self._need_logic([*probabilities.values()]))
        self._whole = self._solved(sums, ()) if can_be_solved else None
        #: Whether exact diagrams were sought, and were not cheap.
        self.is_too_large = can_be_solved and self._whole is None
        self._sequences: dict[Hashable, tuple[Solved, list[Product]] | None] = {}

    def _solved(
        self, sums: Sequence[Product], precedents: Sequence[Precedent]
    ) -> tuple[Solved, list[Product]] | None:
        """The tape, and the product that each of its roots is a part of."""
        graph, families = self._terms.graph, defaultdict(list)
        literals = graph.substitute([graph.all_of(x.literals) for x in sums], self._certain)
        for product, literal in zip(sums, literals, strict=True):
            families[product.family].append(product._replace(literals=(literal,)))
        units, addends = [], []
        for own in families.values():
            for part in disjoint_parts(graph, [product.literals[0] for product in own]):
                units.append(part)
                addends += own
        solved = Solved.of(self._terms, units, self._budget, self._runtime, precedents)
        return (solved, addends) if solved else None

    def _need_logic(self, probabilities: Sequence[int]) -> bool:
        """Whether one of these is itself the probability of a formula, and so must come first."""
        return any(self._terms.nodes[x].op == "chance" for x in self._terms.cone(probabilities))

    def _probabilities(self, leaves: Leaves) -> dict[int, int] | None:
        terms, one = self._terms, self._terms.constant(1)
        changed = leaves.redrawn | {node: terms.constant(x) for node, x in leaves.fixed.items()}
        for node, added in leaves.raised.items():
            own = changed.get(node, terms.key(node).probability)
            changed[node] = terms.apply("blend", added, own, one)
        lowered = any(changed[node] != one for node in self._certain.keys() & changed.keys())
        return None if lowered or self._need_logic([*changed.values()]) else changed

    def by_family(self, leaves: Leaves, weights: Weights) -> Sides | None:
        return self._sides(self._whole, leaves, weights, lambda product: product.family)

    def by_sequence(self, family: Hashable, leaves: Leaves, weights: Weights) -> Sides | None:
        """A family's sequences are compiled when they are first asked for."""
        if self._whole and family not in self._sequences:
            own = [product for product in self._products if product.family == family]
            self._sequences[family] = self._solved(own, self._whole[0].precedents)
        return self._sides(self._sequences.get(family), leaves, weights, lambda x: x.sequence)

    def _sides(
        self,
        compiled: tuple[Solved, list[Product]] | None,
        leaves: Leaves,
        weights: Weights,
        key: Callable[[Product], Hashable],
    ) -> Sides | None:
        if compiled is None or (changed := self._probabilities(leaves)) is None:
            return None
        (solved, addends), terms, found = compiled, self._terms, Sides()
        apply, zero = terms.apply, terms.constant(0)
        for addend, new, old in zip(addends, solved.chances(changed), solved.normal, strict=True):
            weight = weights.get((addend.family, addend.weight), addend.weight)
            increase = apply("mul", weight, apply("sub", new, old) if new != old else zero)
            if weight != addend.weight:
                gain = apply("mul", apply("sub", weight, addend.weight), old)
                increase = apply("add", increase, gain)
            sides = apply("mul", weight, new), apply("mul", addend.weight, old), increase
            earlier = found.get(key(addend), (zero,) * 3)
            found[key(addend)] = tuple(apply("add", *x) for x in zip(earlier, sides, strict=True))
        return found

    def at_points(self, scenarios: Sequence[Leaves], weights: Weights) -> Array | None:
        """The risk under each of many scenarios, at the point values."""
        changes = [x for x in map(self._probabilities, scenarios) if x is not None]
        if self._whole is None or len(changes) < len(scenarios):
            return None
        solved, addends = self._whole
        factors = [weights.get((x.family, x.weight), x.weight) for x in addends]
        program = compile_terms(self._terms, factors, self._budget, self._runtime)
        return np.asarray(program.point() @ solved.at_points(changes, self._runtime))
