"""Reads an entry's values with the checks and defaults that every kind shares."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from opsa_uq.errors import InputError
from opsa_uq.hooks.uncertainty import Array, Context

_LIMITS = {"probability": (0.0, 1.0), "value": (-math.inf, math.inf)}
_MASS_TOLERANCE = 1e-6


class EntryReader:
    """A helper for `Kind.build`. Each method raises `InputError` for a value that does not fit."""

    def __init__(self, entry: Mapping[str, Any], context: Context) -> None:
        self._entry = entry
        self._context = context
        #: The least and the greatest value that the input's quantity can take.
        self.limits = _LIMITS.get(context.quantity, (0.0, math.inf))

    def form(self, *forms: str) -> str:
        """Return the first form that the keys fit. "mean? sd" needs `sd` and allows `mean`."""
        keys = {form: [key.rstrip("?") for key in form.split()] for form in forms}
        given = [key for key in self._entry if any(key in names for names in keys.values())]
        for form in forms:
            needed = {key for key in form.split() if not key.endswith("?")}
            if needed <= set(given) <= set(keys[form]):
                return form
        choices = "; or ".join(
            ", ".join(
                f"optionally '{key[:-1]}'" if key.endswith("?") else f"'{key}'"
                for key in form.split()
            )
            for form in forms
        )
        found = ", ".join(f"'{key}'" for key in given) or "none of them"
        raise InputError(f"expected {choices}. Found {found}")

    def number(self, key: str) -> float:
        """A finite number."""
        return _finite(self._entry[key], key)

    def numbers(self, key: str) -> Array:
        """A list of finite numbers. A lone number is a list of one."""
        value = self._entry[key]
        items = value if _is_list(value) else [value]
        if len(items) == 0:
            raise InputError(f"'{key}' is empty")
        return np.array([_finite(item, key) for item in items])

    def columns(self, key: str, *names: str) -> tuple[Array, ...]:
        """The columns of a list of rows, each with one finite number for each of `names`."""
        rows = self._entry[key]
        shape = f"'{key}' must be a list of [{', '.join(names)}] rows"
        if not _is_list(rows) or len(rows) == 0:
            raise InputError(f"{shape}, not {rows!r}")
        for row in rows:
            if not _is_list(row) or len(row) != len(names):
                raise InputError(f"{shape}, but holds {row!r}")
        return tuple(np.array([[_finite(item, key) for item in row] for row in rows]).T)

    def check_range(self, low: float | Array, high: float | Array, what: str) -> None:
        """Require that the ends are in order and are values that the quantity can take."""
        for first, last in zip(np.atleast_1d(low), np.atleast_1d(high), strict=True):
            if first > last:
                raise InputError(f"{what} has its lower end {first:g} above its upper end {last:g}")
            if first < self.limits[0]:
                raise InputError(
                    f"{what} has the value {first:g}, but a {self._context.quantity} "
                    "cannot be negative"
                )
            if last > self.limits[1]:
                raise InputError(
                    f"{what} has the value {last:.12g}, but a probability cannot be above 1"
                )

    def check_masses(self, masses: Array) -> None:
        """Require that the masses are not negative and sum to 1."""
        if masses.min() < 0:
            raise InputError(f"the mass {masses.min():g} is negative")
        if abs(masses.sum() - 1) > _MASS_TOLERANCE:
            raise InputError(f"the masses sum to {masses.sum():.9g}, not to 1")

    def estimate(self, key: str = "estimate", within: tuple[float, float] | None = None) -> float:
        """The number under `key`, or the model's own value if the entry has none."""
        if key in self._entry:
            value, what = self.number(key), f"'{key}'"
        elif self._context.model_value is None:
            raise InputError(f"'{key}' is missing, and the model has no value to use in its place")
        else:
            value, what = self._context.model_value, f"the model's value (used as '{key}')"
        self.check_range(value, value, what)
        if within is not None and not within[0] <= value <= within[1]:
            raise InputError(f"{what} is {value:g}, outside [{within[0]:g}, {within[1]:g}]")
        return value

    def stated(
        self, key: str = "estimate", within: tuple[float, float] | None = None
    ) -> float | None:
        """As `estimate`, but None if the entry has none: the value for `Uncertainty.estimate`."""
        return self.estimate(key, within) if key in self._entry else None

    def support(self, key: str = "estimate") -> tuple[float, float]:
        """The ends from `error-factor` about the estimate, or from `lower` and `upper`.

        A missing end is the quantity's own limit.
        """
        if "error-factor" not in self._entry:
            low = self.number("lower") if "lower" in self._entry else self.limits[0]
            high = self.number("upper") if "upper" in self._entry else self.limits[1]
            self.check_range(low, high, "the range from 'lower' to 'upper'")
            return low, high
        estimate, factor = self.estimate(key), self.number("error-factor")
        if factor < 1:
            raise InputError(f"'error-factor' must be at least 1, not {factor:g}")
        if estimate < 0:
            raise InputError(f"an error factor needs a positive estimate, not {estimate:g}")
        if estimate == 0:
            self._context.warn("an error factor about 0 leaves the value at exactly 0")
        return estimate / factor, _finite(min(estimate * factor, self.limits[1]), "error-factor")


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _finite(value: object, key: str) -> float:
    # The comparison also refuses NaN, and integers too large for a float.
    if isinstance(value, bool) or not isinstance(value, Real) or not -1e308 < value < 1e308:  # type: ignore[operator]
        raise InputError(f"'{key}' needs a finite number, not {value!r}")
    return float(value)
