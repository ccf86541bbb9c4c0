"""Failure counts, their likelihood, and their reading as a confidence structure."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from opsa_uq.plugin import Array, Context, EntryReader, InputError, Uncertainty

_HOURS_A_YEAR = 8760.0
#: A float cannot tell larger counts apart.
_LARGEST = 1e15


@dataclass(frozen=True)
class Counts:
    """Binomial data if `unit` is "demands"; Poisson data if it is "hours" or "years"."""

    failures: float
    size: float
    unit: str

    @staticmethod
    def read(entry: Mapping[str, Any], context: Context) -> Counts:
        reader = EntryReader(entry, context)
        unit = reader.form("failures demands", "failures hours").split()[1]
        failures, size = reader.number("failures"), reader.number(unit)
        if failures < 0 or size < 0:
            raise InputError(f"'failures' and '{unit}' cannot be negative")
        if max(failures, size) > _LARGEST or 0 < size < 1 / _LARGEST:
            raise InputError(f"{failures:g} failures in {size:g} {unit} is out of range")
        if failures > size and (unit == "demands" or size == 0):
            raise InputError(f"there cannot be {failures:g} failures in {size:g} {unit}")
        if unit == "demands" and context.quantity in ("frequency", "rate"):
            raise InputError(f"this input is a {context.quantity}, so give 'hours', not 'demands'")
        if unit == "hours" and context.quantity == "frequency":
            return Counts(failures, size / _HOURS_A_YEAR, "years")
        if unit == "hours" and context.quantity == "probability":
            context.warn(
                "failures in hours measure a rate, so this probability is read as that of failing "
                "in one hour; for a longer mission, put the data on a failure-rate parameter"
            )
        if unit == "hours" and context.quantity == "value":
            context.note("the data is in hours, so the value is read as a rate per hour")
        return Counts(failures, size, unit)

    def __add__(self, other: Counts) -> Counts:
        return replace(self, failures=self.failures + other.failures, size=self.size + other.size)

    def __str__(self) -> str:
        return f"{self.failures:g} failure{'s' * (self.failures != 1)} in {self.size:g} {self.unit}"

    @property
    def on_demand(self) -> bool:
        return self.unit == "demands"

    @property
    def peak(self) -> float:
        """The likelihood rises up to this value, and falls after it."""
        return self.failures / self.size

    def _clipped(self, value: Array) -> Array:
        return value.clip(0, 1 if self.on_demand else 1e150)

    def log_likelihood(self, value: Array) -> Array:
        from scipy.special import xlog1py, xlogy

        value = self._clipped(value)
        if self.on_demand:
            return xlogy(self.failures, value) + xlog1py(self.size - self.failures, -value)
        return xlogy(self.failures, value) - self.size * value

    def chance_of_as_many(self, value: Array) -> Array:
        from scipy.special import betainc, gammainc

        if self.failures == 0:
            return np.ones_like(value)
        if self.on_demand:
            return betainc(self.failures, self.size - self.failures + 1, self._clipped(value))
        return gammainc(self.failures, self.size * self._clipped(value))

    def chance_of_as_few(self, value: Array) -> Array:
        from scipy.special import betainc, gammaincc

        if not self.on_demand:
            return gammaincc(self.failures + 1, self.size * self._clipped(value))
        if self.failures == self.size:
            return np.ones_like(value)
        return betainc(self.size - self.failures, self.failures + 1, 1 - self._clipped(value))


class Confidence(Uncertainty):
    """The p-box whose intervals are the exact (Clopper-Pearson, Garwood) confidence intervals."""

    def __init__(self, counts: Counts) -> None:
        self.counts = counts

    def quantile_bounds(self, level: Array) -> tuple[Array, Array]:
        failures = self.counts.failures
        return self._quantile(failures, level), self._quantile(failures + 1, level)

    def _quantile(self, shape: float, level: Array) -> Array:
        from scipy.special import betaincinv, gammaincinv

        if shape == 0:
            return np.zeros_like(level)
        if not self.counts.on_demand:
            return gammaincinv(shape, level) / self.counts.size
        rest = self.counts.size + 1 - shape
        return betaincinv(shape, rest, level) if rest > 0 else np.ones_like(level)

    def describe(self) -> str:
        return f"confidence structure, {self.counts}"
