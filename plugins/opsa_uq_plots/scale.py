"""A logarithmic axis that also has room for zero, and for negative and infinite values."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from opsa_uq.plugin import format_number

_MOST_DECADES = 14
_LARGEST, _SMALLEST = 1e250, 1e-250


class Scale:
    """Values too near zero for the logarithm share a short linear stretch around it."""

    def __init__(self, values: Iterable[float | str]) -> None:
        given = np.array([float(value) for value in values])
        finite = given[np.isfinite(given)].clip(-_LARGEST, _LARGEST)
        finite = finite if finite.size else np.ones(1)
        sizes = np.abs(finite[np.abs(finite) > _SMALLEST])
        sizes = sizes if sizes.size else np.ones(1)
        least = max(sizes.min(), sizes.max() / 10**_MOST_DECADES)
        low, high = float(finite.min()), float(finite.max())
        falls, rises = -np.inf in given, np.inf in given
        #: Where the linear stretch ends; 0 if there is none.
        self.linear = 10.0 ** math.floor(math.log10(least)) if low < least or falls else 0.0
        margin = (sizes.max() / (self.linear or least)) ** 0.05 * (1.15 if high > low else 3)
        if not self.linear:
            self.low, self.high = low / margin, high * margin * (3 if rises else 1)
            return
        edge = 0.3 * self.linear
        self.low = min(low * margin, -edge) * (10 if falls else 1)
        self.high = max(high * margin, edge if low < 0 else self.linear) * (10 if rises else 1)

    def clip(self, values: Any) -> Any:
        return np.clip(np.asarray(values, dtype=float), self.low, self.high)

    def apply(self, axes: Any, label: str = "", ticks: int = 9) -> None:
        if self.linear:
            axes.set_xscale("symlog", linthresh=self.linear, linscale=self._stride(ticks))
        else:
            axes.set_xscale("log")
        axes.set_xlim(self.low, self.high)
        axes.set_xticks(self._ticks(ticks))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: format_number(value)))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.grid(axis="x")
        if label:
            axes.set_xlabel(f"{label} (log scale{', linear near 0' * bool(self.linear)})")

    def _powers(self, end: float) -> range:
        first = round(math.log10(self.linear)) if self.linear else math.ceil(math.log10(self.low))
        return range(first, math.floor(math.log10(end)) + 1) if end > 0 else range(0)

    def _stride(self, most: int) -> int:
        count = len(self._powers(self.high)) + len(self._powers(-self.low))
        return max(math.ceil(count / (most - bool(self.linear))), 1)

    def _ticks(self, most: int) -> list[float]:
        stride = self._stride(most)
        ticks = [10.0**power for power in self._powers(self.high)[::stride]]
        if self.linear:
            return [
                *(-(10.0**power) for power in self._powers(-self.low)[::stride][::-1]),
                0,
                *ticks,
            ]
        if len(ticks) > 2:
            return ticks
        first = math.floor(math.log10(self.low))
        choices = [
            [step * 10.0**power for power in range(first, first + 4) for step in steps]
            for steps in ((1, 2, 5), (1, 3))
        ]
        even = MaxNLocator(min(most, 6) - 1).tick_values(self.low, self.high)
        for choice in (*choices, ticks, even):
            inside = [float(x) for x in choice if self.low <= x <= self.high]
            if 2 + (choice is choices[0]) <= len(inside) <= most:
                break
        return inside
