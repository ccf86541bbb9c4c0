"""Works out a plugin's indicator, on terms, on numbers or on intervals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from opsa_uq.errors import InputError
from opsa_uq.hooks.extensions import Indicator, RiskTerms


@dataclass(frozen=True)
class _Operand:
    """A plugin's `Term`: a term's number, an array of values, or an interval."""

    held: Any
    apply: Callable[..., Any]
    constant: Callable[[float], Any]

    def _with(self, op: str, other: Any, swapped: bool = False) -> _Operand:
        second = other.held if isinstance(other, _Operand) else self.constant(float(other))
        held = self.apply(op, second, self.held) if swapped else self.apply(op, self.held, second)
        return _Operand(held, self.apply, self.constant)

    def __add__(self, other: Any) -> _Operand:
        return self._with("add", other)

    def __sub__(self, other: Any) -> _Operand:
        return self._with("sub", other)

    def __rsub__(self, other: Any) -> _Operand:
        return self._with("sub", other, swapped=True)

    def __mul__(self, other: Any) -> _Operand:
        return self._with("mul", other)

    def __truediv__(self, other: Any) -> _Operand:
        return self._with("ratio", other)

    def __rtruediv__(self, other: Any) -> _Operand:
        return self._with("ratio", other, swapped=True)

    def __neg__(self) -> _Operand:
        return 0 - self

    def also(self, other: Any) -> _Operand:
        return self._with("also", other)

    __radd__, __rmul__ = __add__, __mul__


def worked_out(
    indicator: Indicator, apply: Callable[..., Any], constant: Callable[[float], Any], **parts: Any
) -> Any:
    operands = {name: _Operand(held, apply, constant) for name, held in parts.items()}
    try:
        found = indicator.formula(RiskTerms(**operands))
    except Exception as error:  # A stranger's code may raise anything.
        raise InputError(f"the indicator '{indicator.name}' failed: {error!r}") from error
    if not isinstance(found, _Operand):
        raise InputError(f"the indicator '{indicator.name}' returned {found!r}, not a term")
    return found.held
