"""Formulas whose diagrams are built once, and then serve any change to their variables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from opsa_uq.diagrams.logic.diagram import Budget
from opsa_uq.diagrams.logic.related import exact_or_none
from opsa_uq.diagrams.logic.shape import Precedent, Shape
from opsa_uq.diagrams.program.compile import compile_terms
from opsa_uq.diagrams.program.terms import Terms
from opsa_uq.diagrams.tape.export import Exporter
from opsa_uq.diagrams.tape.rows import COLUMNS, FIRST_LEAF, ONE, ZERO
from opsa_uq.diagrams.tape.tape import Tape
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.runtime import Runtime
from opsa_uq.store import Arrays, digest

# The diagrams are shrunk as if for this many evaluations, whatever one question asks for.
_EVALUATIONS = 8000


class Solved:
    """The exact probabilities of `roots`, as one tape whose leaves are the graph's variables."""

    def __init__(
        self, terms: Terms, roots: Sequence[int], tape: Tape, precedents: Sequence[Precedent]
    ) -> None:
        self._terms, self._roots, self._tape = terms, roots, tape
        #: The orders of its diagrams, for related ones to start from.
        self.precedents = precedents
        self._variants: list[Mapping[int, int]] = []
        #: For each term that the tape computes, its variant and its root.
        self.outputs: dict[int, tuple[int, int]] = {}
        self.normal = self.chances({})

    @staticmethod
    def of(
        terms: Terms,
        units: Sequence[Sequence[int]],
        budget: Budget,
        runtime: Runtime,
        precedents: Sequence[Precedent] = (),
    ) -> Solved | None:
        """One diagram for each unit of roots. None if they are not cheap to build exactly.

        With `precedents` to start from, it is taken to be for point values alone.
        """
        if not terms.graph.support(chain(*units)):
            return Solved(terms, list(chain(*units)), _constants(chain(*units)), precedents)
        shape = Shape(terms.graph, units, precedents)
        budget = replace(budget, evaluations=1 if precedents else _EVALUATIONS)
        key = digest("tape", shape.key, str(budget.node_limit))
        arrays = runtime.kept(key, lambda: _built(shape, budget, runtime))
        if "rows" not in arrays:
            return None
        tape = Tape(arrays["rows"], shape.nodes[arrays["leaves"]].tolist(), arrays["outputs"])
        solved = Solved(terms, list(chain(*units)), tape, shape.precedents_in(arrays))
        terms.solved.append(solved)
        terms.precedents += [] if precedents else solved.precedents
        return solved

    def chances(self, probabilities: Mapping[int, int]) -> list[int]:
        """The term for each root's probability, with new terms for those of some variables."""
        terms, literals = self._terms, {}
        for node, term in probabilities.items():
            value = terms.value(term)
            changed = terms.key(node)._replace(probability=term, law=("in place of", node))
            literals[node] = int(value) if value in (0, 1) else terms.graph.variable(changed)
        found = [terms.chance(x) for x in terms.graph.substitute(self._roots, literals)]
        for root, term in enumerate(found):
            if terms.nodes[term].op == "chance":
                self.outputs.setdefault(term, (len(self._variants), root))
        self._variants.append(probabilities)
        return found

    def _leaves_under(self, probabilities: Mapping[int, int]) -> list[int]:
        key = self._terms.key
        return [probabilities.get(node, key(node).probability) for node in self._tape.leaves]

    def at_points(self, variants: Sequence[Mapping[int, int]], runtime: Runtime) -> Array:
        """Each root's point value, indexed [root, variant]."""
        leaves = np.array([self._leaves_under(variant) for variant in variants], np.int64).T
        wanted, places = np.unique(leaves, return_inverse=True)
        points = compile_terms(self._terms, wanted.tolist(), Budget(), runtime).point()
        return np.asarray(self._tape.run(np.ascontiguousarray(points[places])[None])[0])

    def tape(self, chances: Sequence[int]) -> Tape:
        """With these terms as its outputs, and terms as its leaves."""
        terms, wanted = self._terms, [self.outputs[term] for term in chances]
        used = list(dict.fromkeys(variant for variant, _ in wanted))
        settings = [self._leaves_under(self._variants[at]) for at in used]
        constants = {terms.constant(0): ZERO, terms.constant(1): ONE}
        outputs = [(used.index(variant), root) for variant, root in wanted]
        return self._tape.variants(settings, constants, outputs)


def _constants(roots: Iterable[int]) -> Tape:
    rows = np.zeros((FIRST_LEAF, COLUMNS), np.int32)
    return Tape(rows, [], np.array([ONE if root else ZERO for root in roots], np.int32))


def _built(shape: Shape, budget: Budget, runtime: Runtime) -> Arrays:
    graph, precedents = shape.graph(), list(shape.precedents)
    diagrams = exact_or_none(graph, shape.units, budget, runtime, precedents)
    if diagrams is None:
        return {}
    variables = graph.support(chain(*shape.units))
    leaves = {node: leaf for leaf, node in enumerate(variables)}
    # Nothing is truncated, so the leaf for what was dropped is never read.
    exporter, outputs = Exporter(leaves, 0, sum(len(x.nodes) for x in diagrams)), []
    for diagram in diagrams:
        outputs += exporter.add(diagram, [(root, None) for root in range(len(diagram.roots))])
    rows, ends = exporter.finish(outputs)
    return {
        "rows": rows,
        "outputs": ends,
        "leaves": np.array(variables, np.int32),
    } | Shape.as_arrays(precedents)
