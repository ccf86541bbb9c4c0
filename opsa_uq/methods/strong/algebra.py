"""Writes each operation through sums, products and smooth functions of one argument.

Two passes follow these rules: one finds the inputs in which a term is not linear, and the other
bounds how far from linear it is.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from opsa_uq.arithmetic import OPERATIONS
from opsa_uq.arithmetic import intervals as iv
from opsa_uq.arithmetic.intervals import Interval
from opsa_uq.diagrams.program.terms import Term

T = TypeVar("T")

# Past this change of slope over its range, beside the slope itself, a bound is of no use.
_MOST_BENDING = 4.0
_EXPONENTIAL = ("exp", "expm1")


class Smooth(NamedTuple):
    """A function, and the ranges of its first two derivatives over all that its argument can be."""

    bounds: Callable[[Interval], Interval]
    slope: Interval
    curvature: Interval


class Algebra(ABC, Generic[T]):
    one: T

    @abstractmethod
    def add(self, first: T, second: T) -> T: ...

    @abstractmethod
    def negate(self, value: T) -> T: ...

    @abstractmethod
    def multiply(self, first: T, second: T) -> T: ...

    @abstractmethod
    def smooth(self, value: T, function: Smooth) -> T: ...

    @abstractmethod
    def rough(self, values: Sequence[T], bounds: Callable[..., Interval]) -> T:
        """A function of which nothing is known but its bounds."""

    def apply(self, term: Term, args: Sequence[T], spans: Sequence[Interval]) -> T:
        """`spans` enclose the arguments over the inputs' whole supports."""
        op = term.op
        if op in ("nominal", "also"):
            return args[0]
        if op in ("add", "sub"):
            return self.add(args[0], args[1] if op == "add" else self.negate(args[1]))
        if op == "neg":
            return self.negate(args[0])
        if op == "mul":
            return self.multiply(*args)
        if op == "blend":
            rest = self.add(self.one, self.negate(args[0]))
            return self.add(self.multiply(rest, args[1]), self.multiply(args[0], args[2]))
        if op in ("div", "ratio"):
            return self.multiply(args[0], self._power(args[1], spans[1], -1.0))
        if op == "share":
            whole = self._power(self.add(*args), iv.add(*spans), -1.0)
            return self.multiply(args[0], whole)
        if op == "sqrt" or (op == "pow" and spans[1][0] == spans[1][1]):
            return self._power(args[0], spans[0], 0.5 if op == "sqrt" else spans[1][0])
        if op in (*_EXPONENTIAL, "log"):
            operation = OPERATIONS[op]
            (slope,) = operation.slopes(*spans)
            curvature = slope if op in _EXPONENTIAL else iv.negate(iv.square(slope))
            return self._function(args[0], spans[0], Smooth(operation.bounds, slope, curvature))
        if (taken := always_taken(op, spans)) is not None:
            return args[taken]
        return self.rough(args, term.operation.bounds)

    def _power(self, value: T, span: Interval, exponent: float) -> T:
        def derivative(factor: float, left: float) -> Interval:
            return iv.multiply((factor, factor), iv.power(span, (left, left)))

        function = Smooth(
            lambda base: iv.power(base, (exponent, exponent)),
            derivative(exponent, exponent - 1),
            derivative(exponent * (exponent - 1), exponent - 2),
        )
        return self._function(value, span, function)

    def _function(self, value: T, span: Interval, function: Smooth) -> T:
        slope, curvature = np.abs(function.slope).max(), np.abs(function.curvature).max()
        if curvature * (span[1] - span[0]) <= _MOST_BENDING * slope < np.inf:
            return self.smooth(value, function)
        return self.rough([value], function.bounds)


def always_taken(op: str, spans: Sequence[Interval]) -> int | None:
    """The argument that a choice always takes, as where a probability never needs cutting off."""
    if op in ("min", "max"):
        for smaller in range(2):
            if spans[smaller][1] <= spans[1 - smaller][0]:
                return smaller if op == "min" else 1 - smaller
    if op == "ite":
        surely, possibly = iv.truth(spans[0])
        return 1 if surely else None if possibly else 2
    return 0 if op == "abs" and spans[0][0] >= 0 else None
