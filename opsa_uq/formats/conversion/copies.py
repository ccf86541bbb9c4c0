"""Names the independent copies that `count` asks for, since standard MEF has no such attribute."""

from __future__ import annotations

from collections import deque

from opsa_uq.formats.conversion.spelling import Spelling
from opsa_uq.formats.read.nodes import Symbol

#: The counted references that lead to a copy, each with its number. The original has none.
Copy = tuple[tuple[Symbol, int], ...]


class Copies:
    """`pending` has those that were named and still need a definition."""

    def __init__(self, spelling: Spelling) -> None:
        self._spelling = spelling
        self._names: dict[tuple[Symbol, Copy], str] = {}
        self.pending: deque[tuple[Symbol, Copy]] = deque()

    def name(self, symbol: Symbol, copy: Copy) -> str:
        if (symbol, copy) not in self._names:
            wanted = f"{self._spelling.name(symbol)}-copy-{copy[-1][1] + 1}"
            self._names[symbol, copy] = self._spelling.unused(wanted)
            self.pending.append((symbol, copy))
        return self._names[symbol, copy]
