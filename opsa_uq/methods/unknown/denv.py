"""Berleant's distribution envelope: a linear programme over the masses of the joint cells.

The cells' masses may be anything that gives each input its own masses (Pedroni and Zio 2.2.3).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from opsa_uq.bounds.band import Law
from opsa_uq.hooks.uncertainty import Array

CELL_LIMIT = 1024
#: Smaller masses would be lost in the solver's tolerance.
SMALLEST_MASS = 1e-6


class Couplings:
    """`edges` has each stream's cells; joint cells are numbered with the last running fastest."""

    def __init__(self, edges: Sequence[Array]) -> None:
        from scipy.sparse import csc_array

        shape = [len(cells) - 1 for cells in edges]
        places = np.indices(shape).reshape(len(shape), -1)
        rows = places + np.cumsum([0, *shape[:-1]])[:, None]
        columns = np.tile(np.arange(places.shape[1]), len(shape))
        self._margins = csc_array((np.ones(rows.size), (rows.ravel(), columns)))
        self._masses = np.concatenate([np.diff(cells) for cells in edges])

    def greatest_mean(self, values: Array) -> float:
        from scipy.optimize import linprog

        scale = np.abs(values).max() or 1.0
        options = {"presolve": False, "primal_feasibility_tolerance": 1e-10}
        solved = linprog(-values / scale, A_eq=self._margins, b_eq=self._masses, options=options)
        return float(-solved.fun * scale) if solved.success else float(values.max())

    def upper_law(self, values: Array) -> Law:
        """Its mass above each value is the most that any coupling can put there."""
        steps = np.unique(values)
        above = np.zeros(len(steps) + 1)
        above[0] = 1.0
        pending = [(0, len(steps))]
        while pending:
            first, last = pending.pop()
            middle = (first + last) // 2
            # The mass falls from step to step, so between equal masses nothing needs solving.
            if middle == first or above[first] == above[last]:
                above[first + 1 : last] = above[first]
                continue
            mass = round(self.greatest_mean(1.0 * (values >= steps[middle])), 12)
            above[middle] = np.clip(mass, above[last], above[first])
            pending += [(first, middle), (middle, last)]
        return Law.of(steps, -np.diff(above))
