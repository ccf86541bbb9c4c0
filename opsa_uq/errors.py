"""The errors that users see, and where in a file they point."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

# Names, paths and explanations are shorter than these.
_LONGEST_WORD, _LONGEST_MESSAGE = 300, 2000
_LONG_WORD = re.compile(rf"(?<!\S)\S{{{_LONGEST_WORD + 1},}}")


def shortened(message: str) -> str:
    """Without the middle of any endless word or text that it quotes from a file."""
    message = _LONG_WORD.sub(lambda word: _ends_of(word[0], 40), message)
    return message if len(message) <= _LONGEST_MESSAGE else _ends_of(message, 300)


def _ends_of(text: str, kept: int) -> str:
    return f"{text[:kept]}[{len(text) - 2 * kept:,} more characters]{text[-kept:]}"


class Location(NamedTuple):
    """A file and, where it is known, a line (or a table's row) counted from 1."""

    file: str
    line: int | None = None

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}:{self.line}"


class _LocatedError(Exception):
    def __init__(self, cause: str, where: Location | None = None) -> None:
        cause = shortened(cause)
        super().__init__(cause, where)
        self.cause = cause
        self.where = where

    def __str__(self) -> str:
        return self.cause if self.where is None else f"{self.where}: {self.cause}"


class InputError(_LocatedError, ValueError):
    """A model, a study or an option is wrong. The command exits with status 2."""


class LimitError(_LocatedError, RuntimeError):
    """A stated resource limit was reached. The command exits with status 3."""


class VoteLimitError(LimitError):
    """The logic is too large, and its costliest gate asks for `needed` of `size` arguments."""

    needed = size = 0


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return "; did you mean 'x'?" for the nearest known name, or nothing if none is near."""
    import difflib

    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    return f"; did you mean '{by_folded[nearest[0]]}'?" if nearest else ""
