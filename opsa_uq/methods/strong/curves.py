"""Takes a monotone curve through which alone an input acts, such as 1 - exp(-rate x time), as the
input. The logic is linear in an event's probability, though not in its rate.

The curve's greatest mean is a linear programme over the input's distributions. Every multiplier of
the constraint on the input's mean gives a bound, and cutting planes find the best.
"""

from __future__ import annotations

import copy
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from opsa_uq.arithmetic.intervals import Interval
from opsa_uq.bounds.search import Flags
from opsa_uq.diagrams.program.program import Program, Step
from opsa_uq.diagrams.program.signs import Signs, signs_of
from opsa_uq.diagrams.program.terms import Term, Terms
from opsa_uq.errors import InputError
from opsa_uq.hooks.uncertainty import Array, Moments, Uncertainty
from opsa_uq.methods.strong.algebra import always_taken
from opsa_uq.methods.strong.spreads import Cells, cells_of

_POLYNOMIAL = ("input", "constant", "add", "sub", "neg", "mul", "blend", "nominal", "also")
_NODES = 128
_ROUNDS = 20


class Curve:
    """A term that is a monotone function of one input."""

    def __init__(self, terms: Terms, number: int, name: str) -> None:
        cone = terms.cone([number])
        signs = signs_of(terms, cone, {name: 0})[number]
        self.number, self.monotone, self.falls = number, signs.monotone, bool(signs.falls)
        steps = [Step(n, terms.nodes[n], terms.trends.get(n, ()), None) for n in cone]
        self._program = Program(
            inputs={name: 0},
            points=np.array([terms.points[name]]),
            steps=steps,
            outputs=[number],
            signs=[signs],
            sources={},
        )

    def __call__(self, values: Array) -> Array:
        found: Array = self._program.values(values[None])[0]
        return found

    def is_defined_at(self, values: Sequence[float]) -> bool:
        try:
            self(np.array(values))
        except InputError:
            return False
        return True

    def mean_range(self, cells: Cells, least: float, most: float) -> tuple[float, float]:
        """The curve's, for an input within the cells whose own mean lies in this range."""
        start, end = cells.low[0], cells.high[-1]
        near = np.geomspace(1e-6, 1, _NODES // 2) * (end - start)
        even = np.linspace(start, end, _NODES)
        nodes = np.concatenate([start + near, even, cells.low, cells.high, [least, most]])
        nodes = np.unique(nodes.clip(start, end))
        sign = -1 if self.falls else 1
        values = sign * self(nodes)
        slopes = self._program.slopes(nodes[None, :-1], nodes[None, 1:])[1][:, 0]
        with np.errstate(invalid="ignore"):
            # How far the curve can lie from its chord between two nodes.
            bulges = np.fmin((slopes[1] - slopes[0]) * np.diff(nodes) / 4, np.diff(values)).clip(0)
        margins = np.maximum(np.append(bulges, 0), np.append(0, bulges))
        inside = (cells.low[:, None] <= nodes) & (nodes <= cells.high[:, None])
        masses = np.diff(cells.edges)
        upper = _greatest_mean(nodes, values + margins, inside, masses, most)
        lower = -_greatest_mean(-nodes, margins - values, inside, masses, -least)
        lower, upper = np.clip([lower, upper], values[0], values[-1]).tolist()
        return (-upper, -lower) if self.falls else (lower, upper)


def _greatest_mean(nodes: Array, values: Array, inside: Flags, masses: Array, most: float) -> float:
    """Each cell puts its mass on the nodes `inside` it, and the nodes' mean is at most `most`."""

    def best(gains: Array) -> tuple[float, float]:
        chosen = np.where(inside, gains, -np.inf).argmax(axis=1)
        return float(masses @ nodes[chosen]), float(masses @ values[chosen])

    under, over = best(-nodes), best(values)
    bound = over[1]
    for _ in range(_ROUNDS):
        if not under[0] <= most < over[0]:
            break
        price = max((over[1] - under[1]) / (over[0] - under[0]), 0.0)
        found = best(values - price * nodes)
        bound = min(bound, found[1] + price * (most - found[0]))
        if found in (under, over):
            break
        under, over = (under, found) if found[0] > most else (found, over)
    return bound


class Through(Uncertainty):
    """What is known of a curve's value, from what is known of its input."""

    def __init__(self, source: Uncertainty, curve: Curve) -> None:
        self._source, self._curve = source, curve
        if source.nature == "probabilistic":
            self.nature = "probabilistic"
        self.breaks = source.breaks
        if curve.falls and source.breaks:
            self.breaks = tuple(sorted({1 - step for step in source.breaks} - {1.0}))
        if stated := source.stated_moments:
            reached = stated.reached
            if reached:
                first, second = (Through(law, curve) for law in reached)
                reached = (second, first) if curve.falls else (first, second)
            mean = curve.mean_range(cells_of(source), *stated.mean)
            self.stated_moments = Moments(mean=mean, reached=reached)

    def quantile_bounds(self, level: Array) -> tuple[Array, Array]:
        falls = self._curve.falls
        low, high = self._source.quantile_bounds(1 - level if falls else level)
        first = self._curve(low)
        second = first if low is high else self._curve(high)
        return (second, first) if falls else (first, second)


def curves_of(
    terms: Terms, outputs: Sequence[int], leaves: Collection[int], spans: Mapping[int, Interval]
) -> dict[str, Curve]:
    """For each input, the last monotone curve that all its uses pass through, if there is one.

    `leaves` are the terms that are probabilities in some logic.
    """
    cone = terms.cone(outputs)
    uses = Counter([*outputs, *leaves, *(arg for n in cone for arg in terms.nodes[n].args)])
    owner: dict[int, str] = {}
    # For each input, its terms whose uses have not all been passed yet.
    waiting: dict[str, set[int]] = defaultdict(set)
    bends: set[str] = set()
    gateways = defaultdict(list)
    for number in cone:
        op, args, data = terms.nodes[number]
        moving = [arg for arg in args if terms.value(arg) is None]
        names = {data} if op == "input" else {owner.get(arg) for arg in moving}
        name = names.pop() if len(names) == 1 else None
        if name is None or op in ("custom", "nominal"):
            continue
        owner[number] = name
        uses.subtract(moving)
        waiting[name] = {term for term in waiting[name] if uses[term]} | {number}
        straight = op in _POLYNOMIAL or (op in ("div", "ratio") and args[1] not in moving)
        if not straight and always_taken(op, [spans[arg] for arg in args]) is None:
            bends.add(name)
        if name in bends and len(waiting[name]) == 1:
            gateways[name].append(number)
    found = {}
    for name, numbers in gateways.items():
        curves = (Curve(terms, number, name) for number in reversed(numbers))
        if curve := next((curve for curve in curves if curve.monotone), None):
            found[name] = curve
    return found


def with_curves_as_inputs(
    terms: Terms, program: Program, curves: Mapping[str, Curve]
) -> tuple[Terms, Program]:
    """Each of these inputs' rows then holds its curve's value."""
    if not curves:
        return terms, program
    terms = copy.copy(terms)
    terms.nodes, terms.points, points = list(terms.nodes), dict(terms.points), program.points.copy()
    falling = 0
    for name, curve in curves.items():
        row = program.inputs[name]
        terms.nodes[curve.number] = Term("input", (), name)
        terms.points[name] = points[row] = float(curve(points[[row]])[0])
        falling |= curve.falls << row
    numbers = {curve.number for curve in curves.values()}
    steps = [
        Step(step.number, terms.nodes[step.number], (), None)
        if isinstance(step, Step) and step.number in numbers
        else step
        for step in program.steps
    ]
    signs = [
        Signs(rises & ~falling | falls & falling, falls & ~falling | rises & falling)
        for rises, falls in program.signs
    ]
    changed = replace(program, steps=steps, points=points, signs=signs)
    return terms, changed.only(range(len(program.outputs)))
