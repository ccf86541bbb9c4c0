"""Finds, from the form of a term, the states of knowledge in which it is linear or at least smooth.

A state of knowledge is a lone input or a group, and has one bit.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from opsa_uq.arithmetic.intervals import Interval
from opsa_uq.diagrams.program.terms import Terms
from opsa_uq.methods.strong.algebra import Algebra, Smooth


class Shape(NamedTuple):
    """The bits that a term depends on, is not linear in, and may not be smooth in."""

    depends: int = 0
    bent: int = 0
    rough: int = 0


def joined(shapes: Sequence[Shape]) -> Shape:
    return Shape(*(reduce(or_, masks) for masks in zip(*shapes, strict=True)))


class _Shapes(Algebra[Shape]):
    one = Shape()

    def add(self, first: Shape, second: Shape) -> Shape:
        return joined([first, second])

    def negate(self, value: Shape) -> Shape:
        return value

    def multiply(self, first: Shape, second: Shape) -> Shape:
        return joined([first, second, Shape(bent=first.depends & second.depends)])

    def smooth(self, value: Shape, function: Smooth) -> Shape:
        return value._replace(bent=value.depends)

    def rough(self, values: Sequence[Shape], bounds: Callable[..., Interval]) -> Shape:
        depends = joined(values).depends
        return Shape(depends, depends, depends)


def shapes_of(
    terms: Terms, outputs: Sequence[int], bits: Mapping[str, int], spans: Mapping[int, Interval]
) -> list[Shape]:
    """This reads the logic and not its diagram, so it holds for what a truncated one dropped."""
    algebra, shapes = _Shapes(), dict[int, Shape]()
    logic = _Logic(terms, shapes)
    with np.errstate(all="ignore"):
        for number in terms.cone(outputs):
            op, args, data = term = terms.nodes[number]
            if op == "chance":
                shapes[number] = logic.shape(data)
            elif args:
                ranges = [spans.get(arg, terms.ranges[arg]) for arg in args]
                shapes[number] = algebra.apply(term, [shapes[arg] for arg in args], ranges)
            else:
                shapes[number] = Shape(bits.get(data, 0) if op == "input" else 0)
    return [shapes[number] for number in outputs]


class _Logic:
    """A probability is linear in each variable's, so only a bit in two variables bends it."""

    def __init__(self, terms: Terms, shapes: Mapping[int, Shape]) -> None:
        self._terms, self._shapes = terms, shapes
        #: For each node of the graph, its shape, and its variables as bits of their own.
        self._below = {0: (Shape(), 0)}
        self._holders: dict[int, int] = defaultdict(int)
        self._count = 0

    def shape(self, literals: Sequence[int]) -> Shape:
        shape, variables = self._merged([self._visit(literal >> 1) for literal in literals])
        shared = sum(bit for bit, own in self._holders.items() if (own & variables).bit_count() > 1)
        return shape._replace(bent=shape.bent | shared)

    @staticmethod
    def _merged(parts: Sequence[tuple[Shape, int]]) -> tuple[Shape, int]:
        return joined([shape for shape, _ in parts]), reduce(or_, (own for _, own in parts))

    def _visit(self, root: int) -> tuple[Shape, int]:
        stack, below = [root], self._below
        while stack:
            node = stack[-1]
            args = [arg >> 1 for arg in self._terms.graph.args[node]]
            if node in below:
                stack.pop()
            elif missing := [arg for arg in args if arg not in below]:
                stack += missing
            elif args:
                below[node] = self._merged([below[arg] for arg in args])
            else:
                below[node] = self._variable(self._shapes[self._terms.key(node).probability])
        return below[root]

    def _variable(self, shape: Shape) -> tuple[Shape, int]:
        own, left = 1 << self._count, shape.depends
        self._count += 1
        while left:
            self._holders[left & -left] |= own
            left &= left - 1
        return shape, own
