"""Uncertainty given as Python mappings and objects."""

from __future__ import annotations

from collections.abc import Container, Mapping
from numbers import Real
from typing import Any

import numpy as np

from opsa_uq.errors import InputError, Location
from opsa_uq.formats.sources.entries import STUDY_KEYS, Entry, Record, Source, study_source
from opsa_uq.hooks.uncertainty import Array, Uncertainty

PYTHON = Location("Python")


class ScipyDistribution(Uncertainty):
    nature = "probabilistic"

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution

    def quantile_bounds(self, level: Array) -> tuple[Array, Array]:
        frozen = self.distribution
        quantile = frozen.ppf(level) if hasattr(frozen, "ppf") else frozen.icdf(level)
        # SciPy puts a discrete distribution's level 0 below its support.
        quantile = np.maximum(np.asarray(quantile, dtype=float), frozen.support()[0])
        return quantile, quantile

    def describe(self) -> str:
        frozen = self.distribution
        if not hasattr(frozen, "dist"):
            return f"scipy.stats {type(frozen).__name__}"
        arguments = [*map(str, frozen.args), *(f"{k}={v}" for k, v in frozen.kwds.items())]
        return f"scipy.stats.{frozen.dist.name}({', '.join(arguments)})"


def python_source(mapping: Mapping[str, Any], names: Container[str]) -> Source:
    """Read a whole study, or a mapping from the model's `names`, or globs, to entries."""
    if any(key not in names and str(key).replace("_", "-") in STUDY_KEYS for key in mapping):
        return study_source(plain(mapping), PYTHON.file, {})
    entries = []
    for name, stated in mapping.items():
        value = plain(stated)
        if isinstance(value, Uncertainty):
            value = {"kind": value}
        elif isinstance(value, Real):
            value = {"kind": "point", "value": value}
        elif isinstance(value, list):
            value = _of_samples(name, value)
        elif not isinstance(value, dict) or value.get("name", name) != name:
            raise InputError(
                f"the uncertainty of '{name}' must be a mapping of an entry's keys, "
                f"a frozen scipy.stats distribution, an Uncertainty, samples or a number, "
                f"not {stated!r}",
                PYTHON,
            )
        entries.append(Entry.of(Record({**value, "name": name}, PYTHON)))
    return Source(Record({}, PYTHON), entries)


def _of_samples(name: str, samples: list[Any]) -> dict[str, Any]:
    """Their empirical distribution."""
    is_numeric = all(isinstance(x, float | int) and not isinstance(x, bool) for x in samples)
    if not (samples and is_numeric and np.isfinite(samples).all()):
        raise InputError(f"the samples of '{name}' must be one row of finite numbers", PYTHON)
    if len(samples) == 2:
        raise InputError(
            f"for '{name}', two numbers may mean an interval or two samples; give the kind "
            "'interval' or 'discrete'",
            PYTHON,
        )
    values, counts = np.unique(np.array(samples, float), return_counts=True)
    return {
        "kind": "discrete",
        "values": values.tolist(),
        "masses": (counts / len(samples)).tolist(),
    }


def plain(value: Any, *, has_names: bool = False) -> Any:
    """Turn Python values into those of a study file. `error_factor` becomes `error-factor`."""
    if isinstance(value, Mapping):
        return {
            key if has_names else str(key).replace("_", "-"): plain(item, has_names=key == "shares")
            for key, item in value.items()
        }
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "support") and not isinstance(value, Uncertainty):
        if callable(value):
            raise InputError(
                "a scipy.stats distribution must be frozen: call it with its parameters, "
                "as in scipy.stats.beta(1, 99)",
                PYTHON,
            )
        if hasattr(value, "ppf") or hasattr(value, "icdf"):
            return ScipyDistribution(value)
    return value


def as_json(value: Any) -> Any:
    """Replace each Python object by its description. The result equals `value` if there is none."""
    if isinstance(value, Mapping):
        return {key: as_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [as_json(item) for item in value]
    return value.describe() if isinstance(value, Uncertainty) else value
