"""Warnings, gathered so that a thousand inputs with one problem give one line."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from opsa_uq.errors import Location

_NAMES_SHOWN = 5
_LINES_A_PLACE = 5


def listing(names: Sequence[str]) -> str:
    shown = ", ".join(f"'{name}'" for name in names[:_NAMES_SHOWN])
    hidden = len(names) - _NAMES_SHOWN
    return f"{shown} and {hidden} more" if hidden > 0 else shown


class Outside(NamedTuple):
    """An input with some mass outside its quantity's range."""

    mass: float
    name: str
    message: str


def outside_lines(found: Iterable[Outside]) -> list[str]:
    """Only the largest masses get a line each."""
    ranked = sorted(found, key=lambda item: -item.mass)
    lines = [item.message for item in ranked[:_LINES_A_PLACE]]
    if rest := ranked[_LINES_A_PLACE:]:
        lines.append(
            f"{listing([item.name for item in rest])} also put mass outside their range, "
            f"at most {rest[0].mass:.3g} each"
        )
    return lines


class Notices:
    def __init__(self) -> None:
        self._general: list[str] = []
        #: By file and message: the first place that it is about, and all the names.
        self._about: dict[tuple[str, str], tuple[Location | None, dict[str, None]]] = {}
        self.outsiders: list[Outside] = []

    def warn(self, message: str) -> None:
        self._general.append(message)

    def about(self, name: str, message: str, where: Location | None) -> None:
        """All the names that a file gives one message for share a line."""
        key = where.file if where else "", message
        self._about.setdefault(key, (where, {}))[1][name] = None

    def outside(self, name: str, mass: float, message: str) -> None:
        self.outsiders.append(Outside(mass, name, message))

    def lines(self) -> tuple[str, ...]:
        lines = list(self._general)
        for (_, text), (where, names) in self._about.items():
            place = "" if where is None else f"{where}: "
            lines.append(f"{place}{listing(list(names))}: {text}")
        return tuple(dict.fromkeys([*lines, *outside_lines(self.outsiders)]))
