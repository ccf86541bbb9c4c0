"""A cheaper program that stays within a proved distance of another, inside one box of inputs."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from opsa_uq.arithmetic import intervals as iv
from opsa_uq.arithmetic.intervals import Interval
from opsa_uq.diagrams.program.program import Program, Stage
from opsa_uq.errors import InputError
from opsa_uq.hooks.uncertainty import Array

# What is cut adds up to about this many times the largest single cut.
_CUTS_TOGETHER = 200
_ATTEMPTS = 3
# Pruning costs about as much as a block of samples does, so a tape this much longer is still best.
_LONGER = 1.5
# What is cut at the point values tends to be this many times larger in the samples that matter.
_FURTHER_OUT = 3


class Pruned(NamedTuple):
    """The original's one output is this program's, plus something from `least` to `most`."""

    program: Program
    least: float = 0.0
    most: float = 0.0


def pruned(program: Program, low: Array, high: Array, tolerance: float) -> Pruned:
    """Valid in every one of these boxes. The program itself, if it cannot be made cheaper."""
    stages = [at for at, step in enumerate(program.steps) if isinstance(step, Stage)]
    if not tolerance > 0 or len(stages) != 1 or len(program.outputs) != 1:
        return Pruned(program)
    stage = program.steps[stages[0]]
    assert isinstance(stage, Stage)
    known = program.enclose(low.min(axis=1)[:, None], high.max(axis=1)[:, None])
    factors = _factors(program, stages[0], known)
    if factors is None or not np.isfinite(factors).all():
        return Pruned(program)
    box = program.gather_ends(known, stage.tape.leaves, 1)[:, :, 0]
    weights = np.abs(factors).max(axis=0) * _CUTS_TOGETHER / tolerance
    for _ in range(_ATTEMPTS):
        tape, lost = stage.tape.pruned(box, weights)
        least, most = (float(end.sum()) for end in iv.multiply(tuple(factors), tuple(lost)))
        if most - least <= 2 * tolerance:
            steps = [Stage(tape, stage.numbers) if x is stage else x for x in program.steps]
            return Pruned(replace(program, steps=steps), least, most)
        weights = weights * 2 * (most - least) / tolerance
    return Pruned(program)


def approximated(program: Program, low: Array, high: Array, tolerance: float) -> Program:
    """For work that gives no bounds: about as good at the point values and in these boxes."""
    points = program.points[:, None]
    if program.truncated:
        # An enclosure is narrow only near the point values, and elsewhere proves little.
        return pruned(program, points, points, tolerance / _FURTHER_OUT).program
    return pruned(program, np.minimum(low, points), np.maximum(high, points), tolerance).program


def pruned_over(program: Program, support: Interval, tolerance: float) -> Pruned:
    """Valid for any law of inputs with these supports."""
    try:
        return pruned(program, *support, tolerance)
    except InputError:  # Some operation is undefined at the very end of a support.
        return Pruned(program)


class Pruner(NamedTuple):
    """Prunes for each set of boxes in turn, unless one pruned program serves them all as well."""

    tolerance: float = 0.0
    #: A program that is valid in one large box [end, input, 1].
    common: tuple[Pruned, Array] | None = None

    @staticmethod
    def of(program: Program, tolerance: float, typical: Interval, support: Interval) -> Pruner:
        common = pruned_over(program, support, tolerance)
        fits = common.program.rows <= _LONGER * pruned(program, *typical, tolerance).program.rows
        return Pruner(tolerance, (common, np.array(support)) if fits else None)

    def __call__(self, program: Program, low: Array, high: Array) -> Pruned:
        if self.common:
            common, box = self.common
            if (box[0] <= low).all() and (high <= box[1]).all():
                return common
        return pruned(program, low, high, self.tolerance)


def _factors(program: Program, place: int, known: dict[int, Interval]) -> Array | None:
    """What multiplies each of the stage's chances in the output, if it is linear in them."""
    stage = program.steps[place]
    assert isinstance(stage, Stage)
    moving, after = set(stage.numbers), []
    for step in program.steps[place + 1 :]:
        if not isinstance(step, Stage) and (count := sum(x in moving for x in step.term.args)):
            if step.term.op not in ("add", "sub") and (step.term.op, count) != ("mul", 1):
                return None
            moving.add(step.number)
            after.append(step)
    factors = dict.fromkeys(moving, iv.ZERO) | {program.outputs[0]: iv.ONE}
    with np.errstate(all="ignore"):
        for number, term, *_ in reversed(after):
            slopes = term.operation.slopes(*[known[arg] for arg in term.args])
            for arg, slope in zip(term.args, slopes, strict=True):
                if arg in moving:
                    factors[arg] = iv.add(factors[arg], iv.multiply(factors[number], slope))
    return program.gather_ends(factors, stage.numbers, 1)[:, :, 0]
