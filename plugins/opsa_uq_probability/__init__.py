"""Probability distributions, whose parameters may be uncertain in turn."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from opsa_uq.plugin import (
    Array,
    Context,
    EntryReader,
    FiniteStructure,
    InputError,
    Key,
    Kind,
    Uncertainty,
    hookimpl,
)
from opsa_uq_probability import families
from opsa_uq_probability.families import Distribution, Family
from opsa_uq_probability.two_level import TwoLevel

#: An uncertain parameter may leave its domain with this probability, as a normal one must.
_NEGLIGIBLE = 1e-9


def _key(description: str, minimum: float | None = None, exclusive: bool = False) -> Key:
    return Key(description=description, minimum=minimum, exclusive=exclusive, two_level=True)


def _positive(description: str) -> Key:
    return _key(description, 0, exclusive=True)


_KEYS = {
    "lognormal": {
        "mu": _key("The mean of the natural logarithm."),
        "sigma": _key("The standard deviation of the natural logarithm.", 0),
        "error-factor": _key("The 95th percentile over the median.", 1),
        "mean": _positive("The mean; by default the model's own value."),
        "median": _positive("The median, in place of the mean."),
    },
    "normal": {
        "mean": _key("The mean; by default the model's own value."),
        "sd": _key("The standard deviation.", 0),
    },
    "beta": {"alpha": _positive("The first shape."), "beta": _positive("The second shape.")},
    "gamma": {"shape": _positive("The shape."), "scale": _positive("The scale: mean / shape.")},
    "uniform": {"lower": _key("The least value."), "upper": _key("The greatest value.")},
    "loguniform": {
        "lower": _positive("The least value."),
        "upper": _positive("The greatest value."),
    },
    "gumbel": {"location": _key("The mode."), "scale": _positive("The scale.")},
}


def _span(value: float | Uncertainty) -> tuple[float, float]:
    if not isinstance(value, Uncertainty):
        return value, value
    if value.breaks is not None:
        low, high = value.quantile_bounds(np.array([0.0, 1.0]))
    else:
        low, high = value.quantile_bounds(np.array([_NEGLIGIBLE, 1 - _NEGLIGIBLE]))
    return float(low[0]), float(high[1])


def _floor(key: str, declared: Key, value: float | Uncertainty) -> float:
    """Check a parameter against its domain, and return the least value to compute with."""
    if declared.minimum is None:
        return -math.inf
    least = _span(value)[0]
    if least < declared.minimum or (declared.exclusive and least == declared.minimum):
        bound = "above" if declared.exclusive else "at least"
        verb = "can be" if isinstance(value, Uncertainty) else "is"
        raise InputError(f"'{key}' must be {bound} {declared.minimum:g}, but {verb} {least:g}")
    return max(math.nextafter(declared.minimum, math.inf), 1e-300)


def _values(
    family: Family, entry: Mapping[str, Any], reader: EntryReader
) -> dict[str, float | Uncertainty]:
    values: dict[str, float | Uncertainty] = {}
    for key in family.keys:
        if isinstance(entry.get(key), Uncertainty):
            values[key] = entry[key]
        else:
            values[key] = reader.estimate(key) if key in ("mean", "median") else reader.number(key)
    if family.keys == ("lower", "upper"):
        lower, upper = _span(values["lower"]), _span(values["upper"])
        reader.check_range(np.array(lower[::-1]), np.array(upper), "the range")
    return values


def _build(family: Family, entry: Mapping[str, Any], context: Context) -> Uncertainty:
    reader = EntryReader(entry, context)
    reader.form(" ".join(f"{key}?" if key == "mean" else key for key in family.keys))
    values = _values(family, entry, reader)
    floors = {key: _floor(key, _KEYS[family.name][key], value) for key, value in values.items()}
    first, second = values.values()
    estimate = None
    if family.keys[0] in ("mean", "median") and family.keys[0] in entry:
        estimate = first.estimate if isinstance(first, Uncertainty) else first
    if isinstance(first, Uncertainty) or isinstance(second, Uncertainty):
        two_level = TwoLevel(family, values, floors, estimate)
        middle = np.array([0.5])
        box = {key: value.focal(middle) for key, value in two_level.parameters.items()}
        _require_finite(np.array(two_level.given(middle, box)), two_level)
        if any(value.breaks != () for value in two_level.parameters.values()):
            context.note("two-level: its own bounds are averaged by quadrature, so approximate")
        return two_level
    distribution = Distribution(family, first, second, estimate)
    with np.errstate(all="ignore"):
        low, high = distribution.quantile_bounds(np.array([1e-16, 1 - 1e-16]))[0]
    _require_finite(np.array([low, high]), distribution)
    if low == high:
        value = first if family.keys[0] in ("mean", "median") else low
        return FiniteStructure(value, value, 1, distribution.describe(), estimate)
    return distribution


def _require_finite(quantiles: Array, uncertainty: Uncertainty) -> None:
    if not np.isfinite(quantiles).all():
        raise InputError(f"the values of {uncertainty.describe()} are too large to compute with")


def _lognormal(entry: Mapping[str, Any], context: Context) -> Uncertainty:
    forms = {
        "mu sigma": families.LOGNORMAL,
        "error-factor mean?": families.LOGNORMAL_BY_MEAN,
        "error-factor median": families.LOGNORMAL_BY_MEDIAN,
    }
    return _build(forms[EntryReader(entry, context).form(*forms)], entry, context)


def _discrete(entry: Mapping[str, Any], context: Context) -> Uncertainty:
    reader = EntryReader(entry, context)
    reader.form("values masses")
    values, masses = reader.numbers("values"), reader.numbers("masses")
    if values.size != masses.size:
        raise InputError(f"there are {values.size} values but {masses.size} masses")
    reader.check_range(values, values, "'values'")
    reader.check_masses(masses)
    description = f"discrete, {values.size} values in [{values.min():g}, {values.max():g}]"
    return FiniteStructure(values, values, masses, description)


def _kind(family: Family, description: str, *examples: Mapping[str, Any]) -> Kind:
    return Kind(
        name=family.name,
        description=description,
        keys=_KEYS[family.name],
        build=_lognormal if family is families.LOGNORMAL else partial(_build, family),
        examples=examples,
    )


@hookimpl
def opsa_uq_kinds() -> list[Kind]:
    def between(lower: float, upper: float) -> dict[str, Any]:
        return {"kind": "interval", "lower": lower, "upper": upper}

    triangle = {"kind": "possibility", "support": [0.01, 0.03], "core": 0.02}
    return [
        _kind(
            families.LOGNORMAL,
            "A lognormal distribution.",
            {"error-factor": 3},
            {"median": 1e-3, "error-factor": 10},
            {"mu": -5.8, "sigma": 0.67},
            {"error-factor": 1},
            {"mu": between(-6, -5), "sigma": 0.5},
            {"mean": triangle, "error-factor": between(2, 30)},
        ),
        _kind(
            families.NORMAL,
            "A normal distribution.",
            {"sd": 1e-3},
            {"mean": {"kind": "uniform", "lower": 0.01, "upper": 0.02}, "sd": 1e-3},
        ),
        _kind(
            families.BETA,
            "A beta distribution.",
            {"alpha": 0.5, "beta": 49.5},
            {"alpha": between(1, 2), "beta": between(50, 200)},
        ),
        _kind(families.GAMMA, "A gamma distribution.", {"shape": 0.5, "scale": 0.02}),
        _kind(families.UNIFORM, "A uniform distribution.", {"lower": 0, "upper": 0.02}),
        _kind(
            families.LOGUNIFORM,
            "A distribution whose logarithm is uniform.",
            {"lower": 1e-4, "upper": 0.1},
        ),
        _kind(
            families.GUMBEL,
            "A Gumbel distribution of maxima.",
            {"location": 0.01, "scale": 1e-3},
            {"location": triangle, "scale": 1e-3},
        ),
        Kind(
            name="discrete",
            description="A few values, each with its probability.",
            keys={
                "values": Key(description="The list of values.", type="json"),
                "masses": Key(description="Their probabilities, which sum to 1.", type="json"),
            },
            build=_discrete,
            examples=({"values": [0.1, 1e-3, 0.01], "masses": [0.2, 0.1, 0.7]},),
        ),
    ]
