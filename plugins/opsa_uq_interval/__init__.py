"""A number known exactly, or known only to lie in a range."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from opsa_uq.plugin import Context, EntryReader, FiniteStructure, Key, Kind, Uncertainty, hookimpl


def _point(entry: Mapping[str, Any], context: Context) -> Uncertainty:
    reader = EntryReader(entry, context)
    value = reader.estimate("value")
    return FiniteStructure(value, value, 1, f"point, {value:g}", reader.stated("value"))


def _interval(entry: Mapping[str, Any], context: Context) -> Uncertainty:
    reader = EntryReader(entry, context)
    reader.form("lower upper estimate?", "error-factor estimate?")
    low, high = reader.support()
    estimate = reader.stated(within=(low, high))
    return FiniteStructure(low, high, 1, f"interval [{low:g}, {high:g}]", estimate)


@hookimpl
def opsa_uq_kinds() -> list[Kind]:
    return [
        Kind(
            name="point",
            description="A value with no uncertainty.",
            keys={"value": Key(description="The value; by default the model's own.")},
            build=_point,
            examples=({"value": 0.02}, {}),
        ),
        Kind(
            name="interval",
            description="A range, with nothing said about where in it the value lies.",
            keys={
                "lower": Key(description="The least value."),
                "upper": Key(description="The greatest value."),
                "error-factor": Key(description="Gives [estimate / EF, estimate x EF].", minimum=1),
                "estimate": Key(description="The point value; by default the model's own."),
            },
            build=_interval,
            examples=(
                {"lower": 1e-3, "upper": 0.05},
                {"error-factor": 3},
                {"error-factor": 10, "estimate": 0.5},
            ),
        ),
    ]
