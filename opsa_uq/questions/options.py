"""The settings that analyses share, checked once."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any

from opsa_uq.choices import EPISTEMIC, OBJECTIVE, QUANTILES, RULES, SAMPLES
from opsa_uq.errors import InputError, suggestion

_MOST_SAMPLES = 100_000_000


def listed(values: Any) -> tuple[Any, ...]:
    """One value or several."""
    if values is None:
        return ()
    several = isinstance(values, Iterable) and not isinstance(values, str | dict)
    return tuple(values) if several else (values,)


def whole_number(value: Any, name: str, least: int, most: float = math.inf) -> int:
    if not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        limit = f" and at most {most:,}" if most < math.inf else ""
        raise InputError(f"{name} must be a whole number, at least {least}{limit}; got {value!r}")
    return int(value)


def number(value: Any, name: str, above: float = -math.inf, below: float = math.inf) -> float:
    if not isinstance(value, numbers.Real) or not above < float(value) < below:
        limits = [
            f"{word} {x:g}" for word, x in (("above", above), ("below", below)) if abs(x) < math.inf
        ]
        raise InputError(
            f"{name} must be a finite number {' and '.join(limits)}".strip() + f"; got {value!r}"
        )
    return float(value)


def choice(value: Any, name: str, choices: Sequence[str]) -> str | None:
    if value is not None and value not in choices:
        hint = suggestion(str(value), choices) or f"; choose from {', '.join(choices)}"
        raise InputError(f"{name} cannot be {value!r}{hint}")
    return value


@dataclass(frozen=True, kw_only=True)
class Options:
    """None leaves a choice to the study, or to the analysis."""

    targets: Sequence[str] = ()
    sequences: Sequence[str] = ()
    frequency: Sequence[str] = ()
    epistemic: str | None = None
    objective: str | None = None
    rules: str | None = None
    samples: int = SAMPLES
    seed: int = 0
    quantiles: Sequence[float] = QUANTILES
    thresholds: Sequence[float] = ()
    node_limit: int | None = None
    #: In seconds.
    time_limit: float | None = None
    exact: bool = False
    tolerance: float | None = None

    @staticmethod
    def checked(given: dict[str, Any]) -> Options:
        """Takes its own keys out of `given`."""
        raw = {f.name: given.pop(f.name, None) for f in fields(Options)}
        values = {name: value for name, value in raw.items() if value is not None}
        checks: dict[str, Callable[[Any], Any]] = {
            "targets": lambda names: tuple(map(str, listed(names))),
            "sequences": lambda names: tuple(map(str, listed(names))),
            "frequency": lambda names: tuple(map(str, listed(names))),
            "epistemic": lambda value: choice(value, "epistemic", EPISTEMIC),
            "objective": lambda value: choice(value, "objective", OBJECTIVE),
            "rules": lambda value: choice(value, "rules", RULES),
            "samples": lambda value: whole_number(value, "samples", 2, _MOST_SAMPLES),
            "seed": lambda value: whole_number(value, "seed", 0),
            "quantiles": lambda xs: (
                tuple(number(x, "a quantile", 0, 1) for x in listed(xs)) or QUANTILES
            ),
            "thresholds": lambda xs: tuple(number(x, "a threshold") for x in listed(xs)),
            "node_limit": lambda value: whole_number(value, "the node limit", 1, 1 << 29),
            "time_limit": lambda value: number(value, "the time limit", 0),
            "exact": bool,
            "tolerance": lambda value: number(value, "the tolerance", 0, 1),
        }
        if values.get("exact") and "tolerance" in values:
            raise InputError("--exact allows no enclosure, so it takes no --tolerance")
        return Options(**{name: checks[name](value) for name, value in values.items()})
