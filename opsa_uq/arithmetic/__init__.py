"""The operations of MEF expressions: at points, over intervals, and their slopes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import TypeVar

import numpy as np

from opsa_uq.arithmetic.elementary import ELEMENTARY
from opsa_uq.arithmetic.reliability import RELIABILITY, expand_built_in

T = TypeVar("T")

OPERATIONS = ELEMENTARY | RELIABILITY

_FOLDED = ("add", "sub", "mul", "div", "min", "max", "and", "or")
_UNARY = "neg abs acos asin atan cos cosh exp log log10 sin sinh tan tanh sqrt ceil floor not"

#: How many arguments each MEF operation takes; None is one or more.
ARITY: dict[str, tuple[int, ...] | None] = {
    **dict.fromkeys((*_FOLDED, "mean")),
    **dict.fromkeys(_UNARY.split(), (1,)),
    **dict.fromkeys(("mod", "pow", "eq", "df", "lt", "gt", "leq", "geq"), (2,)),
    "pi": (0,),
    "ite": (3,),
    "exponential": (2, 4),
    "GLM": (4,),
    "Weibull": (4,),
    "periodic-test": (4, 5, 11),
}


def expand(
    op: str, args: Sequence[T], apply: Callable[..., T], constant: Callable[[float], T]
) -> T:
    """Write a MEF operation through `apply(name, *args)` on the members of `OPERATIONS`."""
    if op == "pi":
        return constant(np.pi)
    if op == "mean":
        return apply("div", expand("add", args, apply, constant), constant(len(args)))
    if op in ("and", "or") and len(args) == 1:
        return apply(op, args[0], args[0])
    if op in _FOLDED:
        return reduce(lambda left, right: apply(op, left, right), args)
    if op in ("exponential", "GLM", "Weibull", "periodic-test"):
        return expand_built_in(op, args, apply, constant)
    return apply(op, *args)


def point_value(op: str, args: Sequence[float]) -> float:
    """One operation on numbers. Where it is undefined the result is NaN or infinite."""

    def apply(name: str, *values: float) -> float:
        return float(OPERATIONS[name].value(*values))

    with np.errstate(all="ignore"):
        return expand(op, [float(arg) for arg in args], apply, float)
