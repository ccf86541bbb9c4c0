"""A row's keys for the kinds that are no one distribution, and for a row with no kind."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from opsa_uq.errors import InputError
from opsa_uq.formats.sources.data_book.agreement import SLACK, RowNumbers, same_within_rounding
from opsa_uq.formats.sources.data_book.numbers import Number
from opsa_uq.formats.sources.data_book.targets import apart
from opsa_uq.hooks.uncertainty import Key


class RangeFit(RowNumbers):
    def entry(
        self, name: str, specs: Mapping[str, Key], others: Mapping[str, Any]
    ) -> dict[str, Any]:
        """`others` are the row's keys that are not numbers."""
        factor = self._numbers.get("error-factor")
        if not name and factor and factor.value == 1:
            name = "point"
        keys = {**self._keys(name, specs), **others}
        ends = ("lower", "upper")
        if "support" in specs.keys() - keys.keys() and set(ends) <= keys.keys() - specs.keys():
            keys["support"] = [keys.pop(end) for end in ends]
            if "core" not in keys and "estimate" in keys:
                keys["core"] = keys["estimate"]
        return keys

    def _keys(self, name: str, specs: Mapping[str, Key]) -> dict[str, Any]:
        numbers = self._numbers
        if "mode" not in specs and "core" in specs:
            self._rename("mode", "core")
        if name == "percentiles" and self._levels():
            self._rename("median", "0.5")
            quantiles = [[float(key), numbers.pop(key).value] for key in self._levels()]
            return {**self._keys("", specs), "quantiles": quantiles}
        beside = {key: numbers.pop(key) for key in self._levels() if name}
        wants_mean = "mean" in (*specs, *name.split("-"))
        if "median" not in specs and self._has("median"):
            if name.startswith("median"):
                numbers.pop("mean", None)
            if not name.startswith("median") and (self._has("mean") or self._has("estimate")):
                beside["median"] = numbers.pop("median")
            elif not wants_mean:
                self._rename("median", "estimate")
        if "mean" not in specs:
            self._rename("mean", "estimate")
        if name == "point":
            return self._point(beside)
        has_range = self._has("lower", "upper") or self._has("error-factor")
        if name and has_range and "sd" in numbers and "sd" not in specs:
            self._warn(f"'{name}' does not use '{numbers.pop('sd').header}'")
        if name and beside:
            self._cover(name, specs, beside)
        if self._has("error-factor", "lower", "upper", "estimate") and "lower" in specs:
            estimate, factor = numbers["estimate"].value, numbers["error-factor"].value
            ends = {"lower": estimate / (factor or 1), "upper": estimate * factor}
            if all(same_within_rounding(numbers[key], Number(end)) for key, end in ends.items()):
                del numbers["lower"], numbers["upper"]
        if self._levels():
            raise InputError("the row has percentiles but no kind; give one, or use --default KIND")
        return self._values()

    def _point(self, beside: dict[str, Number]) -> dict[str, Any]:
        numbers = self._numbers
        point = numbers.get("estimate") or Number(self._model_value or 0.0)
        for key, number in [*numbers.items(), *beside.items()]:
            if key == "error-factor" and number.value == 1:
                continue
            if not same_within_rounding(number, point):
                raise InputError(
                    f"a point value has no spread, but '{number.header}' is {number.value:g}"
                )
        return {"estimate": point.value} if self._has("estimate") else {}

    def _cover(self, name: str, specs: Mapping[str, Key], beside: dict[str, Number]) -> None:
        """Percentiles give an error factor to a kind that has no other spread."""
        values = self._values()
        point = next((values[k] for k in ("estimate", "mean") if k in values), self._model_value)
        ends = [number for key, number in beside.items() if key != "median"]
        if not ends:
            return
        widest = max(ends, key=lambda number: apart(number.value, point))
        spread = values.keys() - {"estimate", "mean", "median"}
        if not spread and "error-factor" in specs and apart(widest.value, point) < math.inf:
            self._numbers["error-factor"] = Number(apart(widest.value, point))
            self._warn(f"the range of '{name}' is set to reach the percentiles, and ends there")
            return
        top = values.get("upper", (point or 0) * values.get("error-factor", math.inf))
        for number in ends:
            if number.value > top * (SLACK + number.rounding) or not spread:
                self._warn(f"'{name}' does not use '{number.header}', and may not reach it")
