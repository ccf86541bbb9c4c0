"""The `transform` key: from probability to possibility and back."""

from __future__ import annotations

from typing import Any

from opsa_uq.plugin import (
    Context,
    FiniteStructure,
    InputError,
    Key,
    Modifier,
    Uncertainty,
    hookimpl,
)
from opsa_uq_transform import to_possibility
from opsa_uq_transform.to_probability import InsufficientReason

_RULES = ("insufficient-reason", "max-specificity", "min-commitment", "normalized-density")


def _apply(source: Uncertainty, rule: Any, context: Context) -> Uncertainty:
    description = f"{source.describe()}; by {rule}"
    wanted = "probabilistic" if rule == "insufficient-reason" else "possibilistic"
    if source.nature == wanted:
        context.warn(f"the input is already {wanted}, so {rule} changes nothing")
        return source
    if source.parameters:
        context.warn(f"{rule} uses a two-level input's averaged bounds; the result has one level")
    if wanted == "probabilistic":
        context.note("insufficient-reason picks one of the distributions that the input allows")
        return InsufficientReason(source, description)
    if source.breaks == ():
        ends = FiniteStructure.enclosing(source, 0)
        flat = FiniteStructure(ends.low, ends.high, 1, description, source.estimate)
        flat.nature, flat.sources = "possibilistic", source.sources
        return flat
    if source.nature != "probabilistic":
        raise InputError(
            f"{rule} transforms a probability distribution, and this is not one: "
            f"{source.describe()}"
        )
    if rule == "normalized-density":
        context.warn(
            "normalized-density need not enclose the distribution, so the bounds may be too "
            "narrow; max-specificity and min-commitment do enclose it"
        )
    return to_possibility.transform(source, rule, description)


@hookimpl
def opsa_uq_modifiers() -> list[Modifier]:
    description = "Turns a possibility into a probability distribution, or the reverse."
    key = Key(description=description, type="text", choices=_RULES)
    return [Modifier(name="transform", key=key, order=20, apply=_apply)]
