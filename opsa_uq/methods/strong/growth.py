"""Bounds how a program's outputs can grow and shrink as some inputs rise from their least values.

The gain P and the loss N are polynomials in those rises, with no negative coefficient and no
constant term. Throughout the supports, -N' <= f' <= P' holds for every first and second derivative.
So f + N and P - f rise with those inputs, and are convex in each and supermodular in every pair.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from opsa_uq.arithmetic import intervals as iv
from opsa_uq.arithmetic.intervals import Interval, Value
from opsa_uq.diagrams.program.program import Program, Stage
from opsa_uq.diagrams.tape.growth import growth
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.methods.strong.algebra import Algebra, Smooth


class _Growth(NamedTuple):
    #: Encloses the term with the rising inputs at their least values.
    base: Interval
    #: The gain and the loss; None for a term that those inputs do not reach.
    change: tuple[Value, Value] | None = None


def _scaled(factor: Interval, change: tuple[Value, Value]) -> tuple[Value, Value]:
    up, down = np.maximum(factor[1], 0.0), np.maximum(np.negative(factor[0]), 0.0)
    gain, loss = change
    if not np.any(down):
        return iv.times(up, gain), iv.times(up, loss)
    return iv.times(up, gain) + iv.times(down, loss), iv.times(up, loss) + iv.times(down, gain)


def _crossed(first: tuple[Value, Value], second: tuple[Value, Value]) -> tuple[Value, Value]:
    return first[0] * second[0] + first[1] * second[1], first[0] * second[1] + first[1] * second[0]


def _summed(*changes: tuple[Value, Value] | None) -> tuple[Value, Value] | None:
    known = [change for change in changes if change is not None]
    return (sum(x[0] for x in known), sum(x[1] for x in known)) if known else None


class _Growths(Algebra[_Growth]):
    one = _Growth(iv.ONE)

    def add(self, first: _Growth, second: _Growth) -> _Growth:
        return _Growth(iv.add(first.base, second.base), _summed(first.change, second.change))

    def negate(self, value: _Growth) -> _Growth:
        return _Growth(iv.negate(value.base), value.change and value.change[::-1])

    def multiply(self, first: _Growth, second: _Growth) -> _Growth:
        change = _summed(
            first.change and _scaled(second.base, first.change),
            second.change and _scaled(first.base, second.change),
            first.change and second.change and _crossed(first.change, second.change),
        )
        return _Growth(iv.multiply(first.base, second.base), change)

    def smooth(self, value: _Growth, function: Smooth) -> _Growth:
        change = value.change
        if change:
            half = function.curvature[0] / 2, function.curvature[1] / 2
            bend = _scaled(half, _crossed(change, change))
            change = _summed(_scaled(function.slope, change), bend)
        return _Growth(function.bounds(value.base), change)

    def rough(self, values: Sequence[_Growth], bounds: Callable[..., Interval]) -> _Growth:
        moves = any(value.change for value in values)
        return _Growth(bounds(*(x.base for x in values)), (np.inf, np.inf) if moves else None)


def gain_and_loss(
    program: Program,
    spans: Mapping[int, Interval],
    least: Mapping[int, float],
    low: Array,
    high: Array,
) -> Array:
    """Indexed [gain or loss, output, sample]. The rows in `least` rise from there to `high`."""
    algebra, known = _Growths(), dict[int, _Growth]()
    samples = low.shape[1]
    with np.errstate(all="ignore"):
        for step in program.steps:
            if isinstance(step, Stage):
                found = growth(step.tape, _gathered(known, step.tape.leaves, samples))
                for number, fields in zip(step.numbers, found, strict=True):
                    moves = fields[2:].any()
                    change = (fields[2], fields[3]) if moves else None
                    known[number] = _Growth((fields[0], fields[1]), change)
                continue
            op, args, data = step.term
            if op == "constant":
                made = _Growth((data, data))
            elif op != "input":
                parts = [known[arg] for arg in args]
                made = algebra.apply(step.term, parts, [spans[arg] for arg in args])
                # The rules may take a longer way than the operation's own bounds do.
                if op in ("blend", "share", "ratio"):
                    made = made._replace(base=step.term.operation.bounds(*(x.base for x in parts)))
            elif (row := program.inputs[data]) in least:
                made = _Growth((least[row], least[row]), (high[row] - least[row], 0.0))
            else:
                made = _Growth((low[row], high[row]))
            known[step.number] = made
    changes = _gathered(known, program.outputs, samples)[:, 2:].swapaxes(0, 1)
    return np.where(np.isnan(changes), np.inf, changes)


def _gathered(known: Mapping[int, _Growth], numbers: Collection[int], samples: int) -> Array:
    fields = np.empty((len(numbers), 4, samples))
    for row, number in zip(fields, numbers, strict=True):
        (row[0], row[1]), change = known[number]
        row[2], row[3] = change or (0.0, 0.0)
    return fields
