"""A graph of numerical terms in which equal terms are one, and constants are folded away."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from opsa_uq.arithmetic import OPERATIONS
from opsa_uq.arithmetic.intervals import ANYTHING, UNIT, Interval
from opsa_uq.arithmetic.operation import Operation
from opsa_uq.diagrams.logic.graph import FALLS, FALSE, RISES, TRUE, Graph
from opsa_uq.diagrams.logic.shape import Precedent
from opsa_uq.diagrams.tape.tape import Tape
from opsa_uq.errors import Location


class Term(NamedTuple):
    """`op` is a key of `OPERATIONS`, or one of the following.

    `constant` and `input` hold their value and name in `data`, and `custom` an `Operation`.
    `nominal` is its first argument, except in the point value, where it is the second.
    `chance` is P(after) - P(before) for the two literals in `data`.
    """

    op: str
    args: tuple[int, ...] = ()
    data: Any = None

    @property
    def operation(self) -> Operation:
        return self.data if self.op == "custom" else OPERATIONS[self.op]


class Variable(NamedTuple):
    """The key of a variable of the logic: an event, and the term that is its probability."""

    event: str
    probability: int
    #: Tells apart the independent copies that a reference's `count` asks for.
    copy: Hashable = ()
    #: If not empty, this is no random failure: it is true only when the event is reported failed.
    reported: str = ""
    #: For the draw of an event that excludes others, the set of such events that it belongs to.
    law: Hashable = ()

    @property
    def identity(self) -> Hashable:
        """The same for all the variables of one event, whatever their probabilities."""
        return self.event, self.copy, self.reported

    @property
    def is_own(self) -> bool:
        """Whether it is the event's own random failure."""
        return not (self.copy or self.reported)


class Ready(Protocol):
    @property
    def outputs(self) -> Collection[int]:
        """The chances that it can compute."""

    def tape(self, chances: Sequence[int]) -> Tape: ...


class Terms:
    """Terms are numbered so that each comes after all that it depends on, through logic too."""

    def __init__(self) -> None:
        self.graph = Graph()
        self.nodes: list[Term] = []
        #: Each term's range over the inputs' whole supports.
        self.ranges: list[Interval] = []
        #: How each operation depends on each argument there: RISES, FALLS, both or neither.
        self.trends: dict[int, tuple[int, ...]] = {}
        self.places: dict[int, Location] = {}
        #: Chances with one unit are built in one diagram.
        self.units: dict[int, Hashable] = {}
        self.points: dict[str, float] = {}
        #: The orders that diagrams of this graph were built in, for later ones to start from.
        self.precedents: list[Precedent] = []
        #: Tapes that are ready, and that compute some of the chances.
        self.solved: list[Ready] = []
        self._numbers: dict[Term, int] = {}

    def _add(self, term: Term, span: Interval) -> int:
        number = self._numbers.setdefault(term, len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(term)
            self.ranges.append(span)
        return number

    def constant(self, value: float) -> int:
        value = float(value) + 0.0
        return self._add(Term("constant", (), value), (value, value))

    def value(self, term: int) -> float | None:
        """A constant's value."""
        node = self.nodes[term]
        return node.data if node.op == "constant" else None

    def input(self, name: str, point: float, support: Interval) -> int:
        self.points[name] = point
        span = min(support[0], point), max(support[1], point)
        return self._add(Term("input", (), name), span)

    def nominal(self, sampled: int, point: int) -> int:
        ends = (*self.ranges[sampled], *self.ranges[point])
        number = self._add(Term("nominal", (sampled, point)), (min(ends), max(ends)))
        self.trends[number] = (RISES, 0)
        return number

    def variable(self, event: str, probability: int, copy: Hashable = ()) -> int:
        """A literal that is true with this probability, independently of every other."""
        return self.graph.variable(Variable(event, probability, copy))

    def key(self, node: int) -> Variable:
        return self.graph.keys[node]  # type: ignore[return-value]

    def probability_terms(self) -> set[int]:
        """The terms that are the probability of some variable."""
        return {key.probability for key in self.graph.keys.values() if isinstance(key, Variable)}

    def chance(self, after: int, before: int = FALSE, unit: Hashable = None) -> int:
        if after == before or max(after, before) <= TRUE:
            return self.constant(0 if after == before else after - before)
        if after == TRUE:
            after, before = before ^ 1, FALSE
        if before == FALSE and not after & 1 and not self.graph.args[after >> 1]:
            return self.key(after >> 1).probability
        span = UNIT if before == FALSE else (-1.0, 1.0)
        number = self._add(Term("chance", (), (after, before)), span)
        self.units.setdefault(number, number if unit is None else unit)
        return number

    def probability(self, term: int) -> int:
        """The term, cut off at 0 and 1."""
        low, high = self.ranges[term]
        if not low >= 0:
            term = self.apply("max", term, self.constant(0))
        return term if high <= 1 else self.apply("min", term, self.constant(1))

    def total(self, terms: Iterable[int]) -> int:
        total = self.constant(0)
        for term in terms:
            total = self.apply("add", total, term)
        return total

    def apply(self, op: str, *args: int) -> int:
        values = [self.value(arg) for arg in args]
        if op == "ite" and values[0] is not None:
            return args[1] if values[0] else args[2]
        if op in ("add", "mul") and (identity := float(op == "mul")) in values:
            return args[1 - values.index(identity)]
        if op == "mul" and 0 in values and None in values:
            return self.constant(0)
        if (op, values[-1]) in (("sub", 0), ("div", 1)):
            return args[0]
        return self._operation(Term(op, args))

    def custom(self, operation: Operation, *args: int) -> int:
        """The operation must pickle. Its `slopes` over the whole supports decide its trends."""
        return self._operation(Term("custom", args, operation))

    def _operation(self, term: Term) -> int:
        if term in self._numbers:
            return self._numbers[term]
        operation = term.operation
        values = [self.value(arg) for arg in term.args]
        with np.errstate(all="ignore"):
            if None not in values and not operation.thick:
                return self.constant(operation.value(*values))
            spans = [tuple(np.float64(end) for end in self.ranges[arg]) for arg in term.args]
            low, high = (float(end) for end in operation.bounds(*spans))
            slopes = operation.slopes(*spans) if low <= high else [ANYTHING] * len(spans)
        number = self._add(term, (low, high) if low <= high else ANYTHING)
        self.trends[number] = tuple(
            0 if value is not None else RISES * (not most <= 0) | FALLS * (not least >= 0)
            for value, (least, most) in zip(values, slopes, strict=True)
        )
        return number

    def cone(self, roots: Sequence[int]) -> list[int]:
        """The terms that some terms depend on, in order, themselves included."""
        seen, nodes = set(roots), set[int]()
        pending = list(seen)
        while pending:
            term = self.nodes[pending.pop()]
            found = list(term.args)
            stack = list(term.data) if term.op == "chance" else []
            while stack:
                node = stack.pop() >> 1
                if node and node not in nodes:
                    nodes.add(node)
                    stack += self.graph.args[node]
                    if not self.graph.args[node]:
                        found.append(self.key(node).probability)
            pending += [number for number in set(found) if number not in seen]
            seen.update(found)
        return sorted(seen)
