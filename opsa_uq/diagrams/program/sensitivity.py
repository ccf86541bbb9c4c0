"""A weighted sum of probabilities of formulas, with its slope in every variable's probability.

The sum is linear in each of those, so a slope is also the difference that the variable makes.
Arrays are indexed [end, variable or input, sample], with one end for points or two for boxes.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from opsa_uq.arithmetic import intervals as iv
from opsa_uq.arithmetic.intervals import Interval
from opsa_uq.diagrams.logic.circuit import Indices
from opsa_uq.diagrams.logic.diagram import UNDER, Budget, Diagram
from opsa_uq.diagrams.logic.related import build_diagrams
from opsa_uq.diagrams.program.compile import compile_terms
from opsa_uq.diagrams.program.gauges import shares_of_allowed
from opsa_uq.diagrams.program.program import Program
from opsa_uq.diagrams.program.terms import Terms
from opsa_uq.diagrams.tape.export import Exporter
from opsa_uq.diagrams.tape.rows import ZERO
from opsa_uq.diagrams.tape.slope_rows import SlopeRows
from opsa_uq.diagrams.tape.tape import Tape
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.runtime import Runtime

# The smallest parts of a slope that are written, as shares of its scale.
_COARSEST, _FINEST = 1e-2, 1e-15
_GROWTH, _SMALLEST_STEP, _TRIES = 2.8, 0.25, 4
_LARGEST_WEIGHT = 1e200
# Any event may be the one that fails, so an enclosure takes none to be rarer than this.
_LEAST_WEIGHT = 1e-3


class Addend(NamedTuple):
    """The term `weight` times the probability of a literal. One family makes one diagram."""

    weight: int
    literal: int
    family: Hashable


class _Family(NamedTuple):
    #: Its outputs are the addends' probabilities, and its leaves rows of the factors.
    tape: Tape
    #: The factors that weigh those outputs.
    weights: list[int]
    #: For each level, its probability and then its complement.
    tests: Tape
    diagram: Diagram | None
    #: Of an enclosure: the tapes of the logic that implies the addends and that they imply.
    sides: Sequence[Tape] = ()


class _Sharpened(NamedTuple):
    """Slopes in the top levels of a family's diagram, one for each root that depends on them."""

    tape: Tape
    rests: Array
    weights: list[int]
    #: The probability of each slope's level.
    tests: Tape


class Lever(NamedTuple):
    """Sets the variable in one row to `state`, unless the sum does not depend on it."""

    row: int | None
    state: int
    #: Other variables' rows, each with the factor that becomes its probability.
    shifts: tuple[tuple[int, int], ...] = ()
    #: Another variable's row, and the factor that is the chance of that being set instead.
    instead: tuple[int | None, int] | None = None


class Slopes(NamedTuple):
    factors: Array
    slopes: Array
    #: Indexed [end, sample].
    total: Array | None = None
    #: A lower bound [variable, sample] on the total with each variable false.
    floors: Array | None = None

    def change(self, lever: Lever, along: Array | None = None) -> Interval:
        """What a lever adds. If it shifts others, `along` bounds the slopes on their way."""
        slopes, state = self.slopes if along is None else along, (float(lever.state),) * 2

        def moved(row: int | None, new: Interval) -> Interval:
            if row is None:
                return (np.zeros(slopes.shape[2]),) * 2
            return iv.multiply(iv.subtract(new, ends_of(self.factors, row)), ends_of(slopes, row))

        with np.errstate(invalid="ignore"):
            change = moved(lever.row, state)
            # The shifts come first, and the mean value theorem bounds them.
            for row, source in lever.shifts:
                change = iv.add(change, moved(row, ends_of(self.factors, source)))
            if lever.instead:
                other, chances = moved(lever.instead[0], state), self.factors[:, lever.instead[1]]
                lower, upper = (
                    iv.times(1 - chances, own) + iv.times(chances, rest)
                    for own, rest in zip(change, other, strict=True)
                )
                change = lower.min(axis=0), upper.max(axis=0)
        return change


def ends_of(values: Array, row: int | None) -> Interval:
    return values[0, row], values[-1, row]


@dataclass(frozen=True, eq=False)
class Sensitivity:
    #: The graph's nodes that have slopes.
    variables: Sequence[int]
    #: Its outputs are their probabilities, the addends' weights, and then any `others`.
    factors: Program
    truncated: bool
    _families: Sequence[_Family]
    _sharpened: Sequence[_Sharpened] | None = None

    @staticmethod
    def of(
        terms: Terms,
        addends: Sequence[Addend],
        others: Sequence[int],
        budget: Budget,
        runtime: Runtime,
    ) -> Sensitivity:
        variables = terms.graph.support([addend.literal for addend in addends])
        wanted = [terms.key(node).probability for node in variables]
        wanted += [*(addend.weight for addend in addends), *others]
        factors = compile_terms(terms, wanted, budget, runtime)
        points = np.zeros(len(terms.graph.args))
        values = factors.point()
        points[variables] = values[: len(variables)]
        members: dict[Hashable, list[int]] = defaultdict(list)
        for at, addend in enumerate(addends):
            members[addend.family].append(at)
        units = [[addends[at].literal for at in own] for own in members.values()]
        leaves = {node: leaf for leaf, node in enumerate(variables)}
        # The last row of the factors spans what a truncated diagram dropped.
        names = [*range(len(variables)), len(factors.outputs)]
        weights = [[len(variables) + at for at in own] for own in members.values()]

        def family(unit: int, diagram: Diagram) -> _Family:
            count = len(weights[unit])
            exporter = Exporter(leaves, len(leaves), len(diagram.nodes))
            roots = exporter.add(diagram, [(root, None) for root in range(count)])
            rows, outputs = exporter.finish([*roots, *exporter.tests()])
            whole = Tape(rows, names, outputs)
            tests = whole.only(range(count, len(outputs)))
            tape, sides = whole.only(range(count)), []
            if tape.leaves[-1:] == names[-1:] and tape.sides is not None:
                sides = [tape.sides.only(range(start, start + count)) for start in (0, count)]
            return _Family(tape, weights[unit], tests, diagram, sides)

        gauge = partial(_Gauge, family, values, points, len(variables), budget)
        diagrams = build_diagrams(terms.graph, units, budget, runtime, gauge, terms.precedents)
        families = list(runtime.map("", lambda item: family(*item), enumerate(diagrams)))
        return Sensitivity(variables, factors, not all(x.exact for x in diagrams), families)

    def __getstate__(self) -> dict[str, object]:
        # A cluster's workers only run the tapes.
        return {**self.__dict__, "_families": [x._replace(diagram=None) for x in self._families]}

    @property
    def rows(self) -> int:
        return sum(len(part.tape) for part in self._sharpened or self._families)

    @property
    def thick(self) -> bool:
        """Whether a slope may be an interval even where every input is a point."""
        return self.truncated or self.factors.thick

    def factors_at(self, low: Array, high: Array) -> Array:
        if low is high and not self.thick:
            return self.factors.values(low)[None]
        return np.array(self.factors.bounds(low, high))

    def at_point(self) -> Slopes:
        return self.over(self.factors.point()[None, :, None], with_total=True)

    def over(self, factors: Array, with_total: bool = False) -> Slopes:
        """One backward pass for each family. Over boxes, the results are outer bounds.

        If `truncated`, a change is bounded only once the total's width is added on each side.
        """
        ends, _, samples = factors.shape
        count = len(self.variables)
        factors = _with_dropped(factors)
        slopes = np.zeros_like(factors)
        total, lost = np.zeros((ends, samples)), np.zeros(factors.shape[1:])
        for tape, rows, *_, sides in self._families:
            leaves, weights = _taken(factors, tape.leaves), _taken(factors, rows)
            if sides and ends == 2 and (weights >= 0).all():
                own = _slopes_of_sides(tape, sides, leaves, weights)
            else:
                own = _slopes(tape, leaves, weights)
            slopes[:, tape.leaves] += own
            if with_total:
                part = _times(tape.run(leaves), weights).sum(axis=1)
                total += part
                # The variable takes away at most its share, and no family falls below nothing.
                most = iv.times(leaves[0], own[-1])
                lost[tape.leaves] += np.minimum(most, part[0]) if (weights >= 0).all() else most
        found = Slopes(factors[:, :-1], slopes[:, :count])
        return found._replace(total=total, floors=total[0] - lost[:count]) if with_total else found

    def totals(self, factors: Array, levers: Sequence[Lever]) -> Array:
        """The sum with each lever pulled in turn, indexed [end, lever, sample]. No mixtures."""
        ends, _, samples = factors.shape
        factors, found = _with_dropped(factors), np.zeros((ends, len(levers), samples))
        hull = np.array([factors[0].min(axis=1), factors[-1].max(axis=1)])[:, :, None]
        for tape, rows, *_ in self._families if levers else ():
            place: dict[int | None, int] = {row: leaf for leaf, row in enumerate(tape.leaves)}
            # Levers that do the same to this family share a case.
            moves = [_within(lever, place) for lever in levers]
            live = list(dict.fromkeys(moves))
            if samples > 1:
                # A failure among exclusive events rules out whole families.
                live = list(compress(live, _run_each(tape, hull, live)[1].any(axis=0)))
            values = _run_each(tape, factors, live)
            parts = _times(values, np.tile(_taken(factors, rows), len(live))).sum(axis=1)
            by_move = parts.reshape(ends, len(live), samples).swapaxes(0, 1)
            sums = dict(zip(live, by_move, strict=True))
            for at, move in enumerate(moves):
                found[:, at] += sums.get(move, 0.0)
        return found

    def sharpened(
        self, box: Array, scales: Array, limit: int, runtime: Runtime
    ) -> Sensitivity | None:
        """For `sharper`, with factors inside `box` [end, factor]. None if `limit` rows are too few.

        Each variable's slope is followed down to a small share of its scale, if that is finite.
        """
        if self.truncated or not np.isfinite(box).all():
            return None
        best, cutoff, steps = None, _COARSEST, 0.0
        for _ in range(_TRIES):
            found = self._sharpened_to(box, cutoff / 10**steps * scales, limit, runtime)
            if found is None:
                steps /= 2
            else:
                best, cutoff = found, cutoff / 10**steps
                whole = not any(part.rests.any() for part in found._sharpened or ())
                # Rows grow by about the same factor for each tenth of the cutoff.
                steps = 0.0 if whole else math.log(limit / (found.rows + 1), _GROWTH)
                steps = min(steps, math.log10(cutoff / _FINEST))
            if steps < _SMALLEST_STEP:
                break
        return best

    def _sharpened_to(
        self, box: Array, cutoffs: Array, limit: int, runtime: Runtime
    ) -> Sensitivity | None:
        with np.errstate(divide="ignore", over="ignore"):
            write = partial(_sharpen, self.variables, box, 1 / cutoffs, limit)
        parts: list[_Sharpened] = []
        for part in runtime.map("", write, self._families):
            if part is None or sum(len(x.tape) for x in [part, *parts]) > limit:
                return None
            parts.append(part)
        return replace(self, _families=(), _sharpened=[x for x in parts if x.weights])

    def sharper(self, factors: Array, rests_only: bool = False) -> Array:
        """Bounds on the slopes that were given a scale, or on the part of them not written out.

        The other rows mean nothing.
        """
        slopes = np.zeros_like(factors)
        for tape, rests, rows, tests in self._sharpened or ():
            found = rests[:, :, None]
            if not rests_only:
                found = found + tape.run(_taken(factors, tape.leaves))
            pulls = _times(found, _taken(factors, rows))
            slopes[:, tests.leaves] += _slopes(tests, _taken(factors, tests.leaves), pulls)
        return slopes[:, : len(self.variables)]


@dataclass
class _Gauge:
    """The answers are the sum, and the sum with each of the first `count` factors at 1 in turn."""

    family: Callable[[int, Diagram], _Family]
    factors: Array
    weights: Array
    count: int
    budget: Budget
    least_weight: float = _LEAST_WEIGHT

    def measure(self, unit: int, diagram: Diagram) -> Array:
        tape, rows, *_ = self.family(unit, diagram)
        # The first sample takes all that was dropped as false, and the second as true.
        factors = np.vstack([self.factors[:, None].repeat(2, axis=1), [0, 1]])[None]
        leaves, weights = _taken(factors, tape.leaves), _taken(factors, rows)
        changes = np.zeros(factors.shape[1:])
        changes[tape.leaves] = ((1 - leaves) * _slopes(tape, leaves, weights))[0]
        total = _times(tape.run(leaves), weights).sum(axis=1)
        return np.vstack([total, total + changes[: self.count]])

    def widths(self, measures: Sequence[Array]) -> Array:
        widths = np.ptp(measures, axis=2).T
        return shares_of_allowed(widths, np.sum(measures, axis=0).mean(axis=1), self.budget)


def _within(lever: Lever, place: Mapping[int | None, int]) -> Lever:
    """The part of a lever that reaches one tape, with that tape's leaves in place of rows."""
    shifts = tuple((place[row], source) for row, source in lever.shifts if row in place)
    return Lever(place.get(lever.row), lever.state if lever.row in place else 0, shifts)


def _run_each(tape: Tape, factors: Array, moves: Sequence[Lever]) -> Array:
    """The outputs for all samples under the first move, then under the second, and so on."""
    cases = np.repeat(_taken(factors, tape.leaves)[:, :, None], len(moves), axis=2)
    for case, (leaf, state, shifts, _) in enumerate(moves):
        for other, source in shifts:
            cases[:, other, case] = factors[:, source]
        if leaf is not None:
            cases[:, leaf, case] = state
    return tape.run(cases.reshape(*cases.shape[:2], len(moves) * factors.shape[2]))


def _with_dropped(factors: Array) -> Array:
    dropped = np.array([0.5] if len(factors) == 1 else [0.0, 1.0])[:, None, None]
    return np.concatenate([factors, dropped.repeat(factors.shape[2], axis=2)], axis=1)


def _taken(factors: Array, rows: Sequence[int]) -> Array:
    return np.take(factors, np.array(rows, np.int64), axis=1)


def _times(values: Array, weights: Array) -> Array:
    if len(values) == 1:
        return np.asarray(iv.times(values, weights))
    if (weights[0] >= 0).all() and np.isfinite(weights[1]).all():
        first, second = values * weights[0], values * weights[1]
        np.minimum(first[0], second[0], out=first[0])
        np.maximum(first[1], second[1], out=first[1])
        return first
    with np.errstate(invalid="ignore"):
        return np.array(iv.multiply(tuple(values), tuple(weights)))


def _slopes(tape: Tape, leaves: Array, weights: Array) -> Array:
    """Under an endless weight, a slope can be anything."""
    endless = ~np.isfinite(weights).all(axis=(0, 1))
    if not endless.any():
        return tape.slopes(leaves, weights)
    slopes = tape.slopes(leaves, np.where(endless, 0.0, weights))
    slopes[0][:, endless], slopes[-1][:, endless] = iv.ANYTHING
    return slopes


def _slopes_of_sides(tape: Tape, sides: Sequence[Tape], leaves: Array, weights: Array) -> Array:
    """Bounds that hold the slopes of both sides. A pass over both at once would add them up."""
    if np.array_equal(*leaves[:, :-1]) and np.array_equal(*weights):
        leaves, weights = leaves[:1], weights[:1]
    found = np.zeros((2, *leaves.shape))
    for slopes, side in zip(found, sides, strict=True):
        places = np.searchsorted(tape.leaves, side.leaves).tolist()
        slopes[:, places] = _slopes(side, _taken(leaves, places), weights)
    return np.array([found[:, 0].min(axis=0), found[:, -1].max(axis=0)])


def _sharpen(
    variables: Sequence[int], box: Array, weights: Array, limit: int, family: _Family
) -> _Sharpened | None:
    diagram, tests = family.diagram, family.tests
    assert diagram is not None
    ranges = tests.run(_taken(box[:, :, None], tests.leaves))[:, :, 0]
    writer = SlopeRows(diagram.nodes, ranges.T.copy(), tests.outputs, tests.end, limit)
    of_level = _top_weights(diagram, dict(zip(variables, weights.tolist(), strict=True)))
    sizes = np.abs(box[:, family.weights]).max(axis=0).tolist()
    roots = list(zip(diagram.roots[:, UNDER].tolist(), family.weights, sizes, strict=True))
    levels, rows, rests, factors = [], [], [], []
    for level in np.flatnonzero(of_level).tolist():
        for root, factor, size in roots:
            found = writer.add(root, level, min(of_level[level], _LARGEST_WEIGHT) * size)
            if found is None:
                return None
            if found != (ZERO, 0, 0):
                levels.append(2 * level)
                rows.append(found[0])
                rests.append(found[1:])
                factors.append(factor)
    tape = tests.extended(writer.rows, np.array(rows, np.int32))
    return _Sharpened(tape, np.reshape(rests, (-1, 2)).T, factors, tests.only(levels))


def _top_weights(diagram: Diagram, weights: dict[int, float]) -> list[float]:
    """For each level of the roots' own, the greatest weight of a variable at it or in it."""
    starts: Indices = diagram.block_starts
    variables = diagram.variables.tolist()
    found = [0.0] * len(variables)
    for level, variable in reversed(list(enumerate(variables))):
        if variable >= 0:
            found[level] = weights[variable]
        else:
            found[level] = max(found[starts[-variable] : starts[1 - variable]], default=0.0)
    return found[: starts[1]]
