"""The tails that can be cut off the inputs, and the output's bound over what is left."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from opsa_uq.bounds.design import Draw, Plan
from opsa_uq.bounds.levels import Numbers
from opsa_uq.bounds.ranges import blocks
from opsa_uq.diagrams.program.program import Program
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.runtime import Runtime

LOW_TAIL, HIGH_TAIL = range(2)
# Levels are moved this far outward, so that rounding never leaves out more than was allowed.
_OUTWARD = 2.0**-52
_HALF = np.concatenate([np.geomspace(1e-16, 0.01, 600, endpoint=False), np.arange(10, 500) / 1000])
_TABULATED = np.concatenate([[0], _HALF, [0.5], 1 - _HALF[:200:-1]])
_SMALL_PROGRAM, _VALUES_AT_ONCE = 1000, 1 << 17


def end_of(draw: Draw, side: int, mass: Array) -> Array:
    """An input's end once a tail of this mass is left out."""
    discrete = draw.uncertainty.breaks is not None
    if side == LOW_TAIL:
        # Just past a step, where a discrete input's tail of exactly that mass ends.
        level = np.nextafter(mass, 1) if discrete else mass
    else:
        level = 1 - mass if discrete else 1 - mass + _OUTWARD
    with np.errstate(all="ignore"):
        ends = draw.uncertainty.quantile_bounds(np.clip(level, 0, 1))[side]
        if discrete or np.isfinite(ends).all():
            return ends
        return draw.uncertainty.quantile_bounds(np.clip(level, _OUTWARD, 1 - _OUTWARD))[side]


def is_unbounded(draw: Draw) -> bool:
    """Such an input's last 2e-16 of mass is always left out, since no operation takes infinity."""
    with np.errstate(all="ignore"):
        return not np.isfinite(draw.uncertainty.quantile_bounds(np.array([0.0, 1.0]))).all()


class Tails:
    """Those that hold up `sign` times a bound. A split is an array [tail, case] of masses."""

    def __init__(self, program: Program, plan: Plan, sign: int, runtime: Runtime) -> None:
        self.program, self.sign, self._runtime = program, sign, runtime
        self.members: dict[str, list[Draw]] = defaultdict(list)
        self._support = np.repeat(program.points[None, :, None], 2, axis=0)
        for draw in plan.draws:
            self.members[draw.stream].append(draw)
            for side in (LOW_TAIL, HIGH_TAIL):
                self._support[side, draw.row] = end_of(draw, side, np.zeros(1))
        rises = falls = 0
        for signs in program.signs:
            rises, falls = rises | signs.rises, falls | signs.falls
        pushing, cells = (falls, rises)[::sign], plan.cells()
        #: Each tail's stream and side.
        self.names = [
            (stream, side)
            for stream in cells
            for side in (LOW_TAIL, HIGH_TAIL)
            if any(pushing[side] >> draw.row & 1 for draw in self.members[stream])
        ]
        #: The masses at which each discrete tail's end moves.
        self.steps = [_steps(cells[stream], side) for stream, side in self.names]
        self._tables: dict[tuple[int, int], Array] = {}

    def __len__(self) -> int:
        return len(self.names)

    def _guessed_end(self, draw: Draw, side: int, mass: Array) -> Array:
        if draw.uncertainty.breaks is not None:
            return end_of(draw, side, mass)
        if (draw.row, side) not in self._tables:
            self._tables[draw.row, side] = end_of(draw, side, _TABULATED).clip(-1e100, 1e100)
        return np.interp(mass, _TABULATED, self._tables[draw.row, side])

    def _block(self, split: Array, guess: bool, cases: Numbers) -> Array:
        box = np.repeat(self._support, len(cases), axis=2)
        for (stream, side), mass in zip(self.names, split[:, cases], strict=True):
            for draw in self.members[stream]:
                box[side, draw.row] = (self._guessed_end if guess else end_of)(draw, side, mass)
        return self.sign * self.program.bounds(box[0], box[1])[self.sign > 0]

    def bounds(self, split: Array, guess: bool = False) -> Array:
        """`sign` times each output's bound, as [output, case]. A `guess` is quick, and no bound."""
        parts: Sequence[Numbers] = blocks(self.program, split.shape[1])
        if self.program.cost < _SMALL_PROGRAM:
            parts = np.array_split(np.arange(split.shape[1]), 1 + split.size // _VALUES_AT_ONCE)
        found = self._runtime.map("", partial(self._block, split, guess), parts)
        return np.concatenate(list(found), axis=1)

    @cached_property
    def weights(self) -> Array:
        """How far the last output's bound falls as each tail grows from a sliver to 0.9."""
        split = np.full((len(self), len(self) + 1), self._sliver)
        np.fill_diagonal(split, 0.9)
        found = self.bounds(split)[-1]
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(found[-1] - found[:-1], posinf=0).clip(0)

    @property
    def _sliver(self) -> float:
        return 0.05 / max(len(self), 1)

    def shapes(self, masses: Array) -> Array:
        """A guess at each tail's own part in the bound, for masses [case] or [tail, case]."""
        found = np.zeros((len(self), masses.shape[-1]))
        for at, mass in enumerate(np.broadcast_to(masses, found.shape)):
            stream, side = self.names[at]
            for draw in self.members[stream]:
                ends = end_of(draw, side, np.concatenate([[self._sliver, 0.9], mass]))
                with np.errstate(all="ignore"):
                    shape = (ends[2:] - ends[1]) / (ends[0] - ends[1])
                found[at] += np.nan_to_num(shape, posinf=1e30, neginf=0) / len(self.members[stream])
        return found * self.weights[:, None]


def _steps(edges: Array | None, side: int) -> Array:
    if edges is None:
        return np.zeros(0)
    return edges[1:-1] if side == LOW_TAIL else 1 - edges[-2:0:-1] + _OUTWARD
