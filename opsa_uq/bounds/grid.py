"""Cuts a stream's levels into cells, on each of which its inputs are constant or vary smoothly.

The cells are equally wide in the normal score, so they reach as far into each tail as a level can.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from opsa_uq.bounds.design import Draw, Plan
from opsa_uq.hooks.uncertainty import Array

#: The normal score of the last level under 1 that double precision holds.
LAST_SCORE = 8.2
_MOST_CELLS = 1000
_NARROWEST = 1e-12
# A cell holds a jump if its ends differ by this share of their size, and its middle is near one.
_NOTABLE = 0.02
_NEAR = 0.1
#: A cell's ends are taken this share inside it, so that a jump at an edge is in neither cell.
MARGIN = 1e-9
_ENDS_AND_MIDDLE = np.array([[MARGIN], [0.5], [1 - MARGIN]])


def inside(levels: Array) -> Array:
    return levels.clip(1e-300, 1 - 2.0**-53)


def levels_of(scores: Array) -> Array:
    """The standard normal CDF, without the cost of importing SciPy."""
    levels, moved = np.full(scores.shape, 0.5), scores != 0
    tails = np.fromiter(map(math.erfc, (scores[moved] * -(0.5**0.5)).tolist()), float)
    levels[moved] = tails / 2
    return inside(levels)


SMOOTH = np.concatenate([[0.0], levels_of(np.arange(-32, 33) / 4), [1.0]])


def grid_of(plan: Plan, jumps: bool = True) -> dict[str, Array]:
    """The edges of each varying stream's cells. Looking for `jumps` takes most of the time."""
    members = defaultdict(list)
    for draw in plan.draws:
        if jumps and not draw.parameters:
            members[draw.stream].append(draw)
    return {
        stream: _continuous(stream, members[stream]) if edges is None else edges
        for stream, edges in plan.cells().items()
    }


def _continuous(stream: str, plain: Sequence[Draw]) -> Array:
    """Cells are halved towards each jump, because a mixture's rare source lies at one."""
    breaks = [draw.uncertainty.breaks or () for draw in plain if not draw.tail]
    edges = np.unique(np.concatenate([SMOOTH, *breaks]))
    curved = [draw for draw in plain if draw.uncertainty.breaks is None]
    left, right = edges[1:-2], edges[2:-1]
    most = len(edges) + _MOST_CELLS
    while curved and len(left) and len(edges) < most:
        middle = (left + right) / 2
        levels = {stream: (left + (right - left) * _ENDS_AND_MIDDLE).ravel()}
        values = np.array([draw.ends(levels) for draw in curved]).reshape(-1, 3, len(left))
        first, between, last = values.swapaxes(0, 1)
        with np.errstate(all="ignore"):
            notable = abs(last - first) > _NOTABLE * np.maximum(abs(first), abs(last))
            uneven = abs((between - first) / (last - first) - 0.5) > 0.5 - _NEAR
        split = (notable & uneven).any(axis=0) & (right - left > _NARROWEST)
        edges = np.union1d(edges, middle[split])
        left, right = np.append(left[split], middle[split]), np.append(middle[split], right[split])
    return edges
