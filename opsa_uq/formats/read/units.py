"""Warns where an expression mixes units of time, since no unit changes a number there."""

from __future__ import annotations

import math
from collections.abc import Iterable

from opsa_uq.formats.read.nodes import Node, Symbol
from opsa_uq.formats.read.terms import Terms

_TIME_BASE = {
    "hours": "hours", "hours-1": "hours", "years": "years", "years-1": "years", "fit": "fit",
}  # fmt: skip
_BUILT_INS = ("exponential", "GLM", "Weibull", "periodic-test")
#: Operations whose arguments must agree, and whose result has no unit.
_CLOSING = (*_BUILT_INS, "exp", "eq", "df", "lt", "gt", "leq", "geq")
#: Hours and days in a year, and hours in a fit. With one of these, the writer has converted.
_FACTORS = (8760, 365, 1e9)
_CONVERTED = "converted"


def warn_of_mixed_units(terms: Terms, order: Iterable[Symbol]) -> None:
    """In `order`, each parameter comes after those that it uses."""
    if not terms.units_seen & {"years", "years-1", "fit"}:
        return
    below: dict[Symbol | None, set[str]] = {}
    mixed: dict[Node, set[str]] = {}

    def check(node: Node, units: set[str]) -> None:
        bases = {_TIME_BASE[unit] for unit in units if unit in _TIME_BASE}
        if _CONVERTED not in units and (
            len(bases) > 1 or ("fit" in bases and node.tag in _BUILT_INS)
        ):
            mixed[node] = units

    def units_of(node: Node) -> set[str]:
        if node.tag in ("float", "int"):
            return {_CONVERTED} if _is_factor(node.number("value")) else set()
        if node.tag in ("parameter", "system-mission-time"):
            unit = terms.unit(node)
            return {unit} if unit in _TIME_BASE else below.get(node.symbol, set())
        parts = [units_of(child) for child in node.children]
        if node.tag == "div" and any(
            below.get(x.symbol) == {_CONVERTED} for x in node.children[1:]
        ):
            parts.append({_CONVERTED})
        if node.tag not in ("mul", "div"):
            # A time of 8760 hours beside a yearly rate converts nothing.
            parts = [units for units in parts if units != {_CONVERTED}]
        units = set().union(*parts)
        if node.tag in _CLOSING:
            check(node, units)
            return set()
        return units

    for symbol in order:
        if symbol.kind == "parameter":
            below[symbol] = units_of(terms.names.node(symbol).children[0])
    for node in terms.expressions:
        if node.children:
            check(node, units_of(node))
    for _, node, _ in terms.names.of("parameter"):
        if node.children[0].tag == "parameter" and "unit" in node.keys:
            check(node, {node["unit"], *units_of(node.children[0])})
    if mixed:
        (node, units), *others = mixed.items()
        places = ", ".join(str(other.where) for other, _ in others[:3]) + ", ..." * (
            len(others) > 3
        )
        terms.names.warn(
            f"{node.where}: the arguments of {node} are in {', '.join(sorted(units))}; units are "
            "not converted here, and the numbers are used as written"
            + f" (likewise at {places})"
            * bool(others)
        )


def _is_factor(value: float) -> bool:
    return any(
        math.isclose(value, factor, rel_tol=0.005) or math.isclose(value * factor, 1, rel_tol=0.005)
        for factor in _FACTORS
    )
