"""Dempster's rule: intersect the sources' focal elements and drop the empty intersections."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from opsa_uq.plugin import Array, Context, FiniteStructure, InputError, LimitError, Uncertainty
from opsa_uq_combination.mixture import Mixture, inside

_PAIR_BUDGET = 500_000
_PAIR_LIMIT = 4_000_000
_FEWEST_CELLS, _MOST_CELLS = 8, 8192
_HIGH_CONFLICT = 0.5


class _Cells(NamedTuple):
    """Sets of focal elements, by the extremes of their ends. A finite source's are single."""

    outer_low: Array
    inner_low: Array
    inner_high: Array
    outer_high: Array
    mass: Array
    #: Whether every element in the cell is known not to be empty.
    sure: NDArray[np.bool_]


def combine(sources: Sequence[Uncertainty], description: str, context: Context) -> Uncertainty:
    """Exact for finite sources; otherwise a p-box that encloses the exact result."""
    continuous = [source for source in sources if source.breaks is None]
    joint = _exact(np.array([-np.inf]), np.array([np.inf]), np.ones(1))
    for source in sources:
        if source.breaks is not None:
            joint = _merged(_intersect(joint, _cells(source, 0)))
    if continuous:
        count = int((_PAIR_BUDGET / joint.mass.size) ** (1 / len(continuous)))
        for source in continuous:
            joint = _intersect(joint, _cells(source, min(max(count, _FEWEST_CELLS), _MOST_CELLS)))
    least, most = (max(0.0, 1 - mass.sum()) for mass in (joint.mass, joint.mass[joint.sure]))
    shown = dict.fromkeys(f"{round(conflict, 12):.4g}" for conflict in (least, most))
    conflict = f"the conflict between the sources is {' to '.join(shown)}"
    context.note(conflict)
    if least > _HIGH_CONFLICT:
        context.warn(f"{conflict}, which Dempster's rule discards; an envelope would keep it")
    if not continuous:
        return FiniteStructure(joint.outer_low, joint.outer_high, joint.mass, description)
    context.note("continuous sources were cut into cells, which widens the result")
    low, at_most = _most_below(joint.outer_low, joint)
    negated_high, at_least = _most_below(-joint.outer_high, joint)
    return FiniteStructure.between(low, at_most, -negated_high[::-1], at_least[::-1], description)


def _exact(low: Array, high: Array, mass: Array) -> _Cells:
    return _Cells(low, low, high, high, mass, np.ones(mass.size, dtype=bool))


def _cells(source: Uncertainty, count: int) -> _Cells:
    if source.breaks is not None:
        finite = FiniteStructure.enclosing(source, count)
        return _exact(finite.low, finite.high, finite.mass)
    if isinstance(source, Mixture):
        share = max(count // len(source.sources), _FEWEST_CELLS)
        parts = [_cells(part, share) for part in source.sources]
        parts = [p._replace(mass=p.mass * w) for p, w in zip(parts, source.weights, strict=True)]
        return _Cells(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    edges = source.grid(count)
    probes = [
        source.focal(inside(u)) for u in (edges[:-1], edges[:-1] / 2 + edges[1:] / 2, edges[1:])
    ]
    low, high = np.array(probes).swapaxes(0, 1)
    mass = np.diff(edges)
    return _Cells(low.min(0), low.max(0), high.min(0), high.max(0), mass, mass > 0)


def _intersect(a: _Cells, b: _Cells) -> _Cells:
    if a.mass.size * b.mass.size > _PAIR_LIMIT:
        raise LimitError(
            f"Dempster's rule would need over {_PAIR_LIMIT:,} pairs of focal elements; "
            "use fewer sources, or a mixture or an envelope"
        )
    i, j = np.nonzero(
        (a.outer_low[:, None] <= b.outer_high) & (b.outer_low <= a.outer_high[:, None])
    )
    overlap = (a.inner_low[i] <= b.inner_high[j]) & (b.inner_low[j] <= a.inner_high[i])
    sure = a.sure[i] & b.sure[j] & overlap
    if not sure.any():
        why = "" if i.size == 0 else " that could be resolved (two densities never have one)"
        raise InputError(
            f"the sources are in total conflict: they have no common ground{why}, "
            "so Dempster's rule is undefined; use a mixture or an envelope"
        )
    return _Cells(
        np.maximum(a.outer_low[i], b.outer_low[j]),
        np.maximum(a.inner_low[i], b.inner_low[j]),
        np.minimum(a.inner_high[i], b.inner_high[j]),
        np.minimum(a.outer_high[i], b.outer_high[j]),
        a.mass[i] * b.mass[j],
        sure,
    )


def _merged(cells: _Cells) -> _Cells:
    ends = np.column_stack([cells.outer_low, cells.outer_high])
    distinct, index = np.unique(ends, axis=0, return_inverse=True)
    mass = np.bincount(index.ravel(), cells.mass).astype(float)
    return _exact(distinct[:, 0], distinct[:, 1], mass)


def _most_below(ends: Array, cells: _Cells) -> tuple[Array, Array]:
    """The distinct ends, and the most of the normalised mass that can lie at or below each.

    Widening the sources would not do, since it changes the normalisation. So a cell that may be
    empty counts when it is below the value, and not when it is above.
    """
    values, index = np.unique(ends, return_inverse=True)
    below = np.cumsum(np.bincount(index, cells.mass))
    from_top = np.cumsum(np.bincount(index, cells.mass * cells.sure)[::-1])[::-1]
    return values, below / (below + np.append(from_top[1:], 0.0))
