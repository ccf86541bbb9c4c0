"""Dempster-Shafer structures: intervals with masses."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from opsa_uq.plugin import Context, EntryReader, FiniteStructure, Key, Kind, Uncertainty, hookimpl


def _build(entry: Mapping[str, Any], context: Context) -> Uncertainty:
    reader = EntryReader(entry, context)
    reader.form("focal")
    low, high, mass = reader.columns("focal", "low", "high", "mass")
    reader.check_range(low, high, "a focal element")
    reader.check_masses(mass)
    count = f"{mass.size} focal element{'s' if mass.size > 1 else ''}"
    description = f"Dempster-Shafer, {count} on [{low.min():g}, {high.max():g}]"
    return FiniteStructure(low, high, mass, description)


@hookimpl
def opsa_uq_kinds() -> list[Kind]:
    return [
        Kind(
            name="dempster-shafer",
            description="Intervals, each with the probability that it is the one that applies.",
            keys={
                "focal": Key(
                    description="[[low, high, mass], ...]; the masses sum to 1.", type="json"
                )
            },
            build=_build,
            examples=(
                {"focal": [[1e-3, 5e-3, 0.19], [2e-3, 3e-3, 0.33], [4e-3, 8e-3, 0.48]]},
                {"focal": [[0.0, 1.0, 0.1], [0.01, 0.01, 0.9]]},
            ),
        )
    ]
