"""A distribution whose own parameters are uncertain (Pedroni et al. 2017)."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from opsa_uq.plugin import Array, Uncertainty
from opsa_uq_probability.families import Family

Range = tuple[Array, Array]

#: Cells for averaging, by the number of parameters that are not finite structures.
_PARAMETER_CELLS = {0: 0, 1: 256, 2: 48}
_LEVEL_CELLS = {0: 4096, 1: 512, 2: 192}


class TwoLevel(Uncertainty):
    """`given` is exact. The two maps are the bounds averaged over independent parameters.

    They are exact where each parameter is one interval, and a quadrature otherwise.
    """

    def __init__(
        self,
        family: Family,
        values: Mapping[str, float | Uncertainty],
        floors: Mapping[str, float],
        estimate: float | None,
    ) -> None:
        self.family, self.values, self.floors = family, dict(values), dict(floors)
        self.estimate = estimate
        self.parameters = {k: v for k, v in values.items() if isinstance(v, Uncertainty)}
        if all(value.nature == "probabilistic" for value in self.parameters.values()):
            self.nature = "probabilistic"

    def given(self, level: Array, parameters: Mapping[str, Range]) -> Range:
        (first_low, first_high), (second_low, second_high) = (
            self._range(key, parameters) for key in self.family.keys
        )
        level = np.broadcast_arrays(level, first_low, second_low)[0]
        seconds = [second_low]
        if self.family.keys[1] in self.parameters:
            seconds.append(second_high)
            if self.family.peak is not None:
                seconds.append(self.family.peak(level).clip(second_low, second_high))
        quantile = self.family.quantile
        with np.errstate(over="ignore", invalid="ignore"):
            low = np.minimum.reduce([quantile(level, first_low, second) for second in seconds])
            high = np.maximum.reduce([quantile(level, first_high, second) for second in seconds])
        return low, high

    def _range(self, key: str, parameters: Mapping[str, Range]) -> Range:
        value = self.values[key]
        low, high = parameters[key] if isinstance(value, Uncertainty) else (value, value)
        # The floor only meets a parameter at its very limit, such as a scale of 0.
        return np.maximum(low, self.floors[key]), np.maximum(high, self.floors[key])

    def quantile_bounds(self, level: Array) -> Range:
        if all(value.breaks == () for value in self.parameters.values()):
            return self.given(level, self._widest)
        lower, upper = (np.interp(level, *table) for table in self._averaged)
        for end in (0.0, 1.0):
            at_end = level == end
            if at_end.any():
                low, high = self.given(np.array([end]), self._widest)
                if end == 0:
                    lower[at_end] = np.fmin(low, lower[at_end])
                else:
                    upper[at_end] = np.fmax(high, upper[at_end])
        if self.nature == "probabilistic":
            value = np.where(level == 1, upper, lower)
            return value, value
        return np.minimum(lower, upper), np.maximum(lower, upper)

    @cached_property
    def _widest(self) -> dict[str, Range]:
        return {
            key: (value.quantile_bounds(np.zeros(1))[0], value.quantile_bounds(np.ones(1))[1])
            for key, value in self.parameters.items()
        }

    @cached_property
    def _averaged(self) -> list[Range]:
        """For each end, cumulative masses and the values that they reach."""
        continuous = sum(value.breaks is None for value in self.parameters.values())
        grids = [self.grid(_LEVEL_CELLS[continuous])]
        grids += [value.grid(_PARAMETER_CELLS[continuous]) for value in self.parameters.values()]
        cells = [index.ravel() for index in np.indices([edges.size - 1 for edges in grids])]
        middles = [(edges[:-1] + edges[1:]) / 2 for edges in grids]
        mass = np.prod([np.diff(e)[cell] for e, cell in zip(grids, cells, strict=True)], axis=0)
        box = {}
        for axis, (key, value) in enumerate(self.parameters.items(), start=1):
            low, high = value.focal(middles[axis])
            box[key] = low[cells[axis]], high[cells[axis]]
        tables = []
        for values in self.given(middles[0][cells[0]], box):
            order = np.argsort(values)
            reached = np.maximum.accumulate(np.cumsum(mass[order]) - mass[order] / 2)
            kept = np.unique(reached.searchsorted(self.grid(4096)).clip(max=reached.size - 1))
            tables.append((reached[kept], values[order][kept]))
        return tables

    def describe(self) -> str:
        shown = ", ".join(
            f"{key} ({value.describe()})" if isinstance(value, Uncertainty) else f"{key} {value:g}"
            for key, value in self.values.items()
        )
        return f"{self.family.name}, {shown}"
