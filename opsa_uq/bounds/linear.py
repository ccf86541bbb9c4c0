"""Integrates out the inputs in which an output is linear, so that its mean needs no samples.

If no product joins two terms that depend on one stream, and the streams are independent, an output
has the same mean when each such term is pinned at its own mean. That term may be any function of
the stream, such as 1 - exp(-rate x time) cut off at 1, and its mean is a quadrature.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from opsa_uq.bounds.design import Draw, Plan
from opsa_uq.bounds.grid import MARGIN, grid_of, inside
from opsa_uq.diagrams.program.program import Program, Stage, Step
from opsa_uq.diagrams.program.signs import Signs
from opsa_uq.diagrams.program.terms import Term, Terms
from opsa_uq.hooks.uncertainty import Array, Uncertainty

# Boole's rule on each half of a cell, whose third differences bound its error at a kink or a jump.
_PLACES = np.linspace(0, 1, 9).clip(MARGIN, 1 - MARGIN)
_BOOLE = np.array([7, 32, 12, 32, 14, 32, 12, 32, 7]) / 180
_ERROR_PER_DIFFERENCE = 1 / 64
_ROUNDING = 1e-12
_BATCH_VALUES = 1 << 22


class _Form(NamedTuple):
    """Bit i is set where a term depends on stream i, and where it is not linear in its terms."""

    depends: int = 0
    curved: int = 0
    #: Whether it is arithmetic on inputs alone, with no logic under it.
    plain: bool = True

    @property
    def single(self) -> bool:
        return self.plain and self.depends.bit_count() == 1


class _Pinned(Uncertainty):
    breaks = ()

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high = low, high
        self.nature = "probabilistic" if low == high else "imprecise"

    def quantile_bounds(self, level: Array) -> tuple[Array, Array]:
        return np.full(len(level), self.low), np.full(len(level), self.high)


def _union(masks: Iterable[int]) -> int:
    return reduce(or_, masks, 0)


def _of_operation(op: str, args: Sequence[_Form]) -> _Form:
    plain = all(arg.plain for arg in args)
    args = args[:1] if op == "nominal" else args
    depends = curved = 0
    for at, arg in enumerate(args):
        curved |= arg.curved
        if op == "mul":
            curved |= depends & arg.depends
        elif op == "blend":
            curved |= args[0].depends & arg.depends if at else 0
        elif op in ("div", "ratio"):
            curved |= arg.depends if at else 0
        elif op not in ("add", "sub", "neg", "nominal", "also"):
            curved |= arg.depends
        depends |= arg.depends
    form = _Form(depends, curved, plain)
    return form._replace(curved=0) if form.single else form


class _Logic:
    """A probability of the logic is linear in a stream that reaches just one of its variables."""

    def __init__(self, terms: Terms, forms: Mapping[int, _Form]) -> None:
        self._terms, self._forms = terms, forms
        #: For each node: the variables under it, and their streams and curved streams, as bits.
        self._nodes = {0: (0, 0, 0)}
        self._variables: dict[int, int] = defaultdict(int)
        self._shared: set[int] = set()
        self._count = 0

    def form(self, chance: int) -> _Form:
        roots = [self._under(literal >> 1) for literal in self._terms.nodes[chance].data]
        under, depends, curved = map(_union, zip(*roots, strict=True))
        twice = (bit for bit in self._shared if (self._variables[bit] & under).bit_count() > 1)
        return _Form(depends, curved | _union(twice), plain=False)

    def _under(self, root: int) -> tuple[int, int, int]:
        stack, nodes = [root], self._nodes
        while stack:
            node = stack[-1]
            args = [arg >> 1 for arg in self._terms.graph.args[node]]
            if node in nodes:
                stack.pop()
            elif missing := [arg for arg in args if arg not in nodes]:
                stack += missing
            elif args:
                under, depends, curved = map(_union, zip(*map(nodes.get, args), strict=True))
                nodes[node] = under, depends, curved
            else:
                nodes[node] = self._variable(node)
        return nodes[root]

    def _variable(self, node: int) -> tuple[int, int, int]:
        # A variable on which no diagram depends has no step in the program.
        form = self._forms.get(self._terms.key(node).probability, _Form())
        own, left = 1 << self._count, form.depends
        self._count += 1
        while left:
            bit = left & -left
            if self._variables[bit]:
                self._shared.add(bit)
            self._variables[bit] |= own
            left ^= bit
        return own, form.depends, form.curved


class Linearity:
    """Which streams can be integrated out of which outputs."""

    def __init__(self, program: Program, terms: Terms, plan: Plan) -> None:
        self._program, self._plan, cells = program, plan, plan.cells()
        self._finite = {stream for stream, edges in cells.items() if edges is not None}
        self._bits = bits = {stream: 1 << at for at, stream in enumerate(cells)}
        streams = {d.row: _union(bits.get(s, 0) for s in d.streams) for d in plan.draws}
        self._tied = _union(streams[draw.row] for draw in plan.draws if draw.parameters)
        self._tied |= _union(bits[stream] for group, _ in plan.ranked for stream in group)
        self._imprecise = _union(1 << draw.row for draw in plan.draws if not draw.precise)
        forms: dict[int, _Form] = defaultdict(_Form)
        logic, leaving = _Logic(terms, forms), set(program.outputs)
        for step in program.steps:
            if isinstance(step, Stage):
                forms.update({number: logic.form(number) for number in step.numbers})
                leaving.update(step.tape.leaves)
            elif step.term.op == "input":
                forms[step.number] = _Form(streams[program.inputs[step.term.data]])
            else:
                form = _of_operation(step.term.op, [forms[arg] for arg in step.term.args])
                forms[step.number] = form
                leaving.update(() if form.single else step.term.args)
        self._forms = forms
        #: The terms of one stream that something of several streams, or an output, takes.
        self._ends = sorted(number for number in leaving if forms[number].single)

    @cached_property
    def _edges(self) -> dict[str, Array]:
        return grid_of(self._plan)

    def kept(self, outputs: Iterable[int], gates: int = 0) -> int:
        """The streams, as bits, that the outputs' means still need samples of.

        The program's first `gates` outputs weigh the samples, so their streams are not independent.
        """
        forms = [self._forms[number] for number in self._program.outputs]
        weighed = _union(form.depends for form in forms[:gates])
        tied = self._tied | weighed
        if any(signs.depends & self._imprecise for signs in self._program.signs[:gates]):
            return -1
        kept = 0
        for at in outputs:
            signs = self._program.signs[at]
            # Where the extreme corner of a box may move, a bound is not linear in anything.
            if self._program.thick or signs.rises & signs.falls & self._imprecise:
                return -1
            kept |= forms[at].curved | forms[at].depends & tied
        return kept and kept | tied

    def pinned(self, outputs: Sequence[int], kept: int) -> tuple[Program, Plan, Array]:
        """The outputs with all other streams integrated out, and the error in each row [row]."""
        program = self._program.only(outputs)
        present = {step.number for step in program.steps if isinstance(step, Step)}
        numbers = [n for n in self._ends if n in present and not self._forms[n].depends & kept]
        names = {number: f"\0{number}" for number in numbers}
        rows = {name: row for row, name in enumerate(names.values(), len(program.inputs))}
        low, high, errors = self._means(program, numbers)
        steps = [
            Step(step.number, Term("input", (), names[step.number]), (), None)
            if isinstance(step, Step) and step.number in names
            else step
            for step in program.steps
        ]
        program = replace(
            program,
            steps=steps,
            inputs={**program.inputs, **rows},
            points=np.append(program.points, low),
        ).only(range(len(outputs)))
        pins = zip(rows.values(), low.tolist(), high.tolist(), strict=True)
        draws = [Draw(row, _Pinned(least, most), "") for row, least, most in pins]
        padded = np.append(np.zeros(self._plan.rows), errors)
        return program, self._plan.only(program, draws), padded

    def exact(self, outputs: Sequence[int]) -> tuple[Array, Array]:
        """The means' ends and their errors, each indexed [end, output], where nothing is kept."""
        program, plan, errors = self.pinned(outputs, 0)
        low, high = plan.boxes({}, 1)
        means = np.array(program.bounds(low, high))[..., 0]
        widened = np.array(program.bounds(low - errors[:, None], high + errors[:, None]))[..., 0]
        with np.errstate(invalid="ignore"):
            return means, abs(widened - means) + _ROUNDING * abs(means)

    def _means(self, program: Program, numbers: Sequence[int]) -> Array:
        """Indexed [lower end, upper end or error, term]. Grids of one size run together."""
        streams = {bit: stream for stream, bit in self._bits.items()}
        alike: dict[tuple[bool, int], list[tuple[int, str]]] = defaultdict(list)
        for at, number in enumerate(numbers):
            stream = streams[self._forms[number].depends]
            alike[stream in self._finite, len(self._edges[stream]) - 1].append((at, stream))
        found = np.empty((3, len(numbers)))
        arithmetic = replace(program, outputs=numbers, signs=[Signs()] * len(numbers))
        for (finite, cells), members in alike.items():
            places, rule = (np.array([0.5]), np.ones(1)) if finite else (_PLACES, _BOOLE)
            chosen, own = (list(column) for column in zip(*members, strict=True))
            part, edges = arithmetic.only(chosen), np.array([self._edges[s] for s in own])
            plan, masses = self._plan.only(part), np.diff(edges)
            levels = inside(edges[:, :-1, None] + masses[:, :, None] * places)
            size = max(_BATCH_VALUES // ((plan.rows + len(part.steps)) * len(places)), 1)
            sums = np.zeros((3, len(chosen)))
            for start in range(0, cells, size):
                batch, mass = levels[:, start : start + size], masses[:, start : start + size]
                drawn = dict(zip(own, batch.reshape(len(own), -1), strict=True))
                ends = np.array(part.bounds(*plan.boxes(drawn, batch[0].size)))
                values = ends.reshape(2, *batch.shape)
                with np.errstate(invalid="ignore"):
                    sums[:2] += ((values * rule).sum(axis=-1) * mass).sum(axis=-1)
                    bends = abs(np.diff(values, 3)).sum(axis=-1).max(axis=0)
                sums[2] += (bends * mass).sum(axis=-1) * _ERROR_PER_DIFFERENCE
            found[:, chosen] = sums
        return found
