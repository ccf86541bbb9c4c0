"""The range of each output over each box of a design, and values reached inside it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from opsa_uq.bounds.levels import Numbers
from opsa_uq.bounds.search import Flags, Search, best_corner, best_split, box_cost, round_cost
from opsa_uq.diagrams.program.program import Program
from opsa_uq.diagrams.program.pruned import Pruner
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.runtime import Runtime

_LARGEST_BLOCK = 4096
_BLOCK_VALUES = 1 << 23
_TERMS_PER_128 = 1 << 14
# A block takes about a tenth of a second, so that progress shows and an interruption is prompt.
_BLOCK_ROWS = 200_000_000
# The search's effort in rows of a tape, of which a core does about two billion a second.
_EFFORT_WHEN_EXACT = 20e9
_EFFORT_WHEN_SAMPLED = 1e9
_SHARE_OF_MAIN_RUN = 0.25
# Sampled bounds this close to reached values, as a share of their width, are left alone.
_CLOSE_ENOUGH = 0.005
_SEARCH_BLOCK = 1024
# From this many rows in all, a tape whose bounds are outer ones anyway is pruned.
_WORTH_PRUNING = 1e9
# That may widen a box's bounds by this share of the narrowest among a few boxes.
_PRUNING_TOLERANCE = 5e-5
_PROBES = 16


class Boxes(Protocol):
    @property
    def count(self) -> int: ...

    @property
    def weights(self) -> Array | None:
        """None for a sample."""

    def boxes(self, numbers: Numbers) -> tuple[Array, Array]: ...

    def support(self) -> tuple[Array, Array]:
        """The one box that holds all others."""


@dataclass(frozen=True)
class Listed:
    """Boxes that are given outright, and searched only as far as a sample would be."""

    low: Array
    high: Array
    weights = None

    @property
    def count(self) -> int:
        return int(self.low.shape[1])

    def boxes(self, numbers: Numbers) -> tuple[Array, Array]:
        return self.low[:, numbers], self.high[:, numbers]

    def support(self) -> tuple[Array, Array]:
        return self.low.min(axis=1)[:, None], self.high.max(axis=1)[:, None]


@dataclass(frozen=True)
class Ranges:
    """Indexed [end, output, box]. `reached` is `bounds` itself where the two must agree."""

    bounds: Array
    reached: Array


def blocks(program: Program, count: int, cost: int | None = None) -> list[Numbers]:
    """`cost` is the work for one sample, if that is not the program's own."""
    held = 1 + len(program.steps) + len(program.inputs) + len(program.outputs)
    size = min(_LARGEST_BLOCK, _BLOCK_VALUES // held, _BLOCK_ROWS // (cost or program.cost))
    # Each term also takes a fixed time for each block, which in a very large model is the most.
    size = max(size // 128, min(held // _TERMS_PER_128, 4), 1) * 128
    return [np.arange(start, min(start + size, count)) for start in range(0, count, size)]


class _Course(NamedTuple):
    """How each block is evaluated."""

    #: Where values are likely to be least and greatest.
    corners: Sequence[Flags] = ()
    pruner: Pruner = Pruner()
    #: An input to take at each of its ends in turn, if pruning saves the time for that.
    split: int | None = None


def _course(
    program: Program,
    design: Boxes,
    lead: int,
    at_ends: Callable[[int], Collection[str]],
    runtime: Runtime,
) -> _Course:
    low, high = design.boxes(np.arange(min(design.count, 256)))
    if np.array_equal(low, high):
        return _Course()
    least, most = (np.nan_to_num(x, posinf=0, neginf=0).mean(axis=1)[:, None] for x in (low, high))
    single = program.only([lead])
    large = design.weights is None and program.rows * design.count >= _WORTH_PRUNING
    threads = runtime if large else runtime.quiet()
    corners = list(threads.map("", partial(best_corner, single, least, most), (-1, 1)))
    if not large or len(program.outputs) > 1 or program.thick:
        return _Course(corners)
    lower, upper = program.bounds(low[:, :_PROBES], high[:, :_PROBES])
    tolerance = _PRUNING_TOLERANCE * np.nan_to_num(upper - lower, posinf=0).min()
    rows = [program.inputs[name] for name in sorted(at_ends(lead))]
    pruner = Pruner.of(program, tolerance, (low, high), design.support())
    return _Course(corners, pruner, best_split(program, least, most, rows))


def _block(whole: Program, design: Boxes, course: _Course, numbers: Numbers) -> Array:
    """One row for points, two for bounds, or four with the values reached."""
    low, high = design.boxes(numbers)
    if low is high and not whole.thick:
        return whole.values(low)[None]
    program, least, most = course.pruner(whole, low, high)
    if course.split is not None and 2 * program.rows <= whole.rows:
        lower, upper = _bounds_at_both_ends(program, low, high, course.split)
    else:
        lower, upper = program.bounds(low, high)
    found = [lower + least, upper + most]
    if course.corners:
        points = [np.where(corner[:, None], high, low) for corner in course.corners]
        spans = [program.bounds(x, x) if program.thick else (program.values(x),) for x in points]
        found.append(np.minimum(spans[0][0], spans[1][0]) + most)
        found.append(np.maximum(spans[0][-1], spans[1][-1]) + least)
    return np.array(found)


def _bounds_at_both_ends(program: Program, low: Array, high: Array, row: int) -> Sequence[Array]:
    """Every node then sees the same value of this input, which narrows the bounds."""
    found = []
    for end in (low[row], high[row]):
        least, most = low.copy(), high.copy()
        least[row] = most[row] = end
        found.append(program.bounds(least, most))
    return np.minimum(found[0][0], found[1][0]), np.maximum(found[0][1], found[1][1])


def ranges_over(
    program: Program,
    design: Boxes,
    runtime: Runtime,
    at_ends: Callable[[int], Collection[str]] | None,
    masses: Array | None = None,
) -> Ranges:
    """`at_ends` names the inputs whose extremes are at their ends; None skips the search.

    `masses` are the importance weights of a sample's boxes, which say where narrowing gains most.
    """
    # The last output leads, because that is where a total stands.
    loose = [at for at, signs in enumerate(program.signs) if not signs.monotone][::-1]
    course = _Course()
    if loose and at_ends:
        course = _course(program, design, loose[0], at_ends, runtime)
    parts = blocks(program, design.count, program.cost // 3 if course.pruner.tolerance else None)
    results = runtime.spread("Sampling", partial(_block, program, design, course), parts)
    found = np.empty(0)
    for numbers, result in zip(parts, results, strict=True):
        if not found.size:
            found = np.empty((*result.shape[:2], design.count))
        found[:, :, numbers[0] : numbers[-1] + 1] = result
    if len(found) < 4:
        bounds = np.broadcast_to(found, (2, *found.shape[1:]))
        return Ranges(bounds, bounds)
    ranges = Ranges(found[:2], found[2:])
    for at in set(range(len(program.outputs))) - set(loose):
        ranges.reached[:, at] = ranges.bounds[:, at]
    # Rounding can leave a value a hair outside bounds that were computed in another order.
    np.minimum(ranges.bounds[0], ranges.reached[0], out=ranges.bounds[0])
    np.maximum(ranges.bounds[1], ranges.reached[1], out=ranges.bounds[1])
    if at_ends and not program.thick:
        _Narrowing(program, design, runtime, ranges, masses).run(loose, at_ends, course.pruner)
    return ranges


def _search_block(
    search: Search, design: Boxes, pruner: Pruner, task: tuple[Numbers, Array, Array, float]
) -> tuple[Array, Array]:
    numbers, bound, reached, effort = task
    low, high = design.boxes(numbers)
    program, *rest = pruner(search.program, low, high)
    inward, outward = rest[:: search.sign]
    # The pruned program gets as many steps as the whole would have, in less time.
    effort *= program.cost / search.program.cost
    found = replace(search, program=program).run(
        low, high, bound - inward, reached - outward, effort
    )
    nearer, further = (np.minimum, np.maximum)[:: search.sign]
    return nearer(bound, found[0] + outward), further(reached, found[1] + inward)


class _Narrowing:
    """Shares a fixed effort among the outputs, and spends it on the boxes with the widest gaps."""

    def __init__(
        self,
        program: Program,
        design: Boxes,
        runtime: Runtime,
        ranges: Ranges,
        masses: Array | None,
    ) -> None:
        self.masses = 1.0 if masses is None else masses
        self.program, self.design, self.runtime, self.ranges = program, design, runtime, ranges
        self.exact = design.weights is not None
        least = _EFFORT_WHEN_EXACT if self.exact else _EFFORT_WHEN_SAMPLED
        self.effort = max(least, _SHARE_OF_MAIN_RUN * 4 * program.cost * design.count)

    def run(
        self, outputs: Sequence[int], at_ends: Callable[[int], Collection[str]], pruner: Pruner
    ) -> None:
        self.pruner = pruner
        open_outputs = [at for at in outputs if self._gaps(at)]
        for done, at in enumerate(open_outputs):
            # The lead gets half. Many outputs would each get too little, so only some get any.
            effort = self.effort / (
                min(2, len(open_outputs)) if done == 0 else 2 * len(open_outputs)
            )
            if effort < 8 * round_cost(self.program) and done > 32:
                return
            single = self.program.only([at])
            names = set(at_ends(at))
            flags = np.array([name in names for name in single.inputs], bool)
            if self.exact and not names.issuperset(single.used):
                # Halving an interval need never end, so it gets only what sampling would.
                effort = min(effort, _EFFORT_WHEN_SAMPLED)
            gaps = self._gaps(at)
            for end, (gap, slack) in gaps.items():
                search = Search(single, flags, 2 * end - 1, slack, 1e-13 if self.exact else 0)
                self._narrow(search, at, end, gap, effort / len(gaps))

    def _gaps(self, at: int) -> dict[int, tuple[Array, float]]:
        """For each end worth narrowing: each box's weighted gap, and a gap that is negligible."""
        bounds, reached = self.ranges.bounds[:, at], self.ranges.reached[:, at]
        found = {}
        with np.errstate(invalid="ignore"):
            width = np.nan_to_num(np.mean((reached[1] - reached[0]) * self.masses), posinf=0)
            for end in range(2):
                gap = np.nan_to_num(np.abs(bounds[end] - reached[end]) * self.masses, posinf=1e300)
                if self.design.weights is not None:
                    gap = np.where(gap > 1e-13 * np.abs(reached[end]), gap, 0) * self.design.weights
                    if gap.any():
                        found[end] = gap, 1e-15 * width
                elif gap.mean() > _CLOSE_ENOUGH * width:
                    found[end] = gap, _CLOSE_ENOUGH * width / 4
        return found

    def _narrow(self, search: Search, at: int, end: int, gap: Array, effort: float) -> None:
        affordable = int(effort / (3 * box_cost(search.program)))
        widest = np.argsort(-gap, kind="stable")[: min(affordable, np.count_nonzero(gap))]
        if not len(widest):
            return
        count = max(-(-len(widest) // _SEARCH_BLOCK), min(len(widest), int(effort // 2e9), 8))
        parts = [widest[start::count] for start in range(count)]
        bounds, reached = self.ranges.bounds[end, at], self.ranges.reached[end, at]
        tasks = [(part, bounds[part], reached[part], effort / count) for part in parts]
        narrow = partial(_search_block, search, self.design, self.pruner)
        for part, found in zip(parts, self.runtime.spread("Narrowing", narrow, tasks), strict=True):
            bounds[part], reached[part] = found
