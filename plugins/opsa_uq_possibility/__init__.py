"""Possibility distributions: triangles, trapezoids and any list of alpha-cuts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from opsa_uq.plugin import Array, Context, EntryReader, InputError, Key, Kind, Uncertainty, hookimpl


class Possibility(Uncertainty):
    """Cuts at levels that rise from 0 to 1, joined by straight lines."""

    nature = "possibilistic"

    def __init__(self, alpha: Array, low: Array, high: Array, estimate: float | None) -> None:
        self.alpha, self.low, self.high = alpha, low, high
        self.estimate = estimate
        if low[0] == low[-1] and high[0] == high[-1]:
            self.breaks = ()

    def focal(self, level: Array) -> tuple[Array, Array]:
        return self._side(self.low, level), self._side(self.high, level)

    def quantile_bounds(self, level: Array) -> tuple[Array, Array]:
        return self._side(self.low, level), self._side(self.high, 1 - level)

    def _side(self, ends: Array, alpha: Array) -> Array:
        outer, inner = ends[0], ends[-1]
        if ends.size == 2:
            side = alpha * (inner - outer)
            side += outer
        else:
            side = np.interp(alpha, self.alpha, ends)
        # Rounding must not carry a side past the core, where it would cross the other.
        return (np.minimum if outer <= inner else np.maximum)(side, inner, out=side)

    def describe(self) -> str:
        low, high = self.low[-1], self.high[-1]
        core = f"{low:g}" if low == high else f"[{low:g}, {high:g}]"
        cuts = f", {self.alpha.size} cuts" if self.alpha.size > 2 else ""
        return f"possibility, support [{self.low[0]:g}, {self.high[0]:g}], core {core}{cuts}"


def _build(entry: Mapping[str, Any], context: Context) -> Uncertainty:
    reader = EntryReader(entry, context)
    reader.form("support core estimate?", "error-factor estimate?", "cuts estimate?")
    if "cuts" in entry:
        alpha, low, high = _cuts(reader, context)
    else:
        if "support" in entry:
            support, core = _support_and_core(reader)
        else:
            support, core = np.array(reader.support()), np.array([reader.estimate()])
        alpha = np.array([0.0, 1.0])
        low, high = np.array([support[0], core[0]]), np.array([support[1], core[-1]])
    return Possibility(alpha, low, high, reader.stated(within=(low[0], high[0])))


def _support_and_core(reader: EntryReader) -> tuple[Array, Array]:
    support, core = reader.numbers("support"), reader.numbers("core")
    if support.size != 2:
        raise InputError("'support' must be [low, high]")
    if core.size > 2:
        raise InputError("'core' must be one number or [low, high]")
    reader.check_range(support[0], support[1], "'support'")
    if core.min() < support[0] or core.max() > support[1]:
        shown = f"{core[0]:g}" if core.size == 1 else f"[{core[0]:g}, {core[1]:g}]"
        raise InputError(
            f"the core {shown} is outside the support [{support[0]:g}, {support[1]:g}]"
        )
    reader.check_range(core[0], core[-1], "'core'")
    return support, core


def _cuts(reader: EntryReader, context: Context) -> tuple[Array, Array, Array]:
    alpha, low, high = reader.columns("cuts", "alpha", "low", "high")
    order = np.argsort(alpha)
    alpha, low, high = alpha[order], low[order], high[order]
    if alpha[0] < 0 or alpha[-1] > 1:
        wrong = alpha[0] if alpha[0] < 0 else alpha[-1]
        raise InputError(f"a cut's alpha must lie in [0, 1], not {wrong:g}")
    reader.check_range(low, high, "a cut")
    for i in range(1, alpha.size):
        if alpha[i] == alpha[i - 1]:
            raise InputError(f"two cuts have alpha {alpha[i]:g}")
        if low[i] < low[i - 1] or high[i] > high[i - 1]:
            raise InputError(
                f"the cuts are not nested: the one at alpha {alpha[i]:g} is not inside "
                f"the one at {alpha[i - 1]:g}"
            )
    if alpha[-1] < 1:
        raise InputError(
            f"the highest cut is at alpha {alpha[-1]:g}; add the core, the cut at alpha 1"
        )
    if alpha[0] > 0:
        context.warn(
            f"there is no cut at alpha 0, so values outside the one at {alpha[0]:g} "
            "are taken as impossible"
        )
        return np.append(0.0, alpha), np.append(low[0], low), np.append(high[0], high)
    return alpha, low, high


@hookimpl
def opsa_uq_kinds() -> list[Kind]:
    return [
        Kind(
            name="possibility",
            description="Nested ranges, from every possible value to the most plausible ones.",
            keys={
                "support": Key(description="[low, high]: every possible value.", type="json"),
                "core": Key(description="The most plausible value, or [low, high].", type="json"),
                "error-factor": Key(description="Gives a triangle on the estimate.", minimum=1),
                "estimate": Key(description="The point value; by default the model's own."),
                "cuts": Key(
                    description="[[alpha, low, high], ...], joined by straight lines.", type="json"
                ),
            },
            build=_build,
            examples=(
                {"support": [1e-3, 9e-3], "core": 4e-3},
                {"support": [2e-3, 8e-3], "core": [3e-3, 5e-3]},
                {"error-factor": 5},
                {"cuts": [[0, 1e-3, 0.1], [0.5, 5e-3, 0.02], [1, 0.01, 0.01]]},
            ),
        )
    ]
