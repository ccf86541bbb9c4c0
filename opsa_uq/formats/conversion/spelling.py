"""Gives every definition a name that MEF allows, and every reference the way to reach it."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Hashable, Iterable

from opsa_uq.formats.read.names import SPACES
from opsa_uq.formats.read.nodes import Symbol

# Letters beyond ASCII are those of the Latin, Greek, Cyrillic, Japanese, Chinese and Korean scripts
# that every edition of XML allows in a name.
_LETTERS = (
    "A-Za-z_\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u0131\u0134-\u013e\u0141-\u0148\u014a-\u017e"
    "\u0391-\u03a1\u03a3-\u03ce\u0410-\u044f\u3041-\u3094\u30a1-\u30fa\u4e00-\u9fa5\uac00-\ud7a3"
)
_IDENTIFIER = re.compile(f"[{_LETTERS}][{_LETTERS}0-9]*(-[{_LETTERS}0-9]+)*")
_FORBIDDEN = re.compile(f"[^{_LETTERS}0-9-]+")


def identifier(name: str) -> str:
    """The name itself if MEF allows it, and otherwise one like it."""
    if _IDENTIFIER.fullmatch(name):
        return name
    name = _FORBIDDEN.sub("_", unicodedata.normalize("NFKC", name))
    name = re.sub("-+", "-", name).strip("-")
    return name if _IDENTIFIER.fullmatch(name) else f"_{name}"


class Unique:
    """Hands out identifiers that are distinct within each space."""

    def __init__(self) -> None:
        self._taken: set[tuple[Hashable, str]] = set()
        self._clashes: Counter[tuple[Hashable, str]] = Counter()

    def claim(self, space: Hashable, name: str, avoiding: Hashable = None) -> str:
        wanted = name = identifier(name)
        while (space, name) in self._taken or (avoiding, name) in self._taken:
            self._clashes[space, wanted] += 1
            name = f"{wanted}-{self._clashes[space, wanted] + 1}"
        self._taken.add((space, name))
        return name


class Spelling:
    """A `set-` step cannot name a path, so what it sets is `exposed`: made public."""

    def __init__(
        self, symbols: Iterable[Symbol], states: Iterable[str], exposed: Collection[Symbol | None]
    ) -> None:
        self.unique = Unique()
        self._exposed = exposed
        self._names: dict[Symbol, str] = {}
        # Public names, and then those that need no change, claim their spelling first.
        ordered = sorted(
            dict.fromkeys(symbols),
            key=lambda s: (self.is_private(s), identifier(self.local(s)) != self.local(s)),
        )
        tested: dict[str, str] = {}
        for symbol in ordered:
            if symbol.kind == "functional-event":
                # A test names a functional event of any tree, so one name has one spelling.
                if symbol.local not in tested:
                    tested[symbol.local] = self.unique.claim(symbol.kind, symbol.local)
                self._names[symbol] = tested[symbol.local]
            else:
                self._names[symbol] = self._claim(symbol)
        self._spelled = set(self._names.values())
        self.states = {
            state: self.unique.claim("state", state)
            for state in sorted(dict.fromkeys(states), key=lambda s: identifier(s) != s)
        }

    def _claim(self, symbol: Symbol) -> str:
        # SCRAM keeps sequences in one space for the whole model, so they are made distinct there.
        space = SPACES.get(symbol.kind, symbol.kind)
        if symbol.kind in ("container", "branch", "phase"):
            return self.unique.claim((space, symbol.container), symbol.local)
        if not self.is_private(symbol):
            return self.unique.claim(space, self.local(symbol))
        # A private name never hides a public one, so a plain name means the same to every tool.
        return self.unique.claim((space, symbol.container), symbol.local, avoiding=space)

    def is_private(self, symbol: Symbol) -> bool:
        return symbol.private and symbol not in self._exposed

    def local(self, symbol: Symbol) -> str:
        """What reading must call the definition, to give it its name in the model."""
        return symbol.name if symbol in self._exposed else symbol.local

    def unused(self, name: str) -> str:
        """A name for an event that no container hides."""
        while (claimed := self.unique.claim("event", name)) in self._spelled:
            pass
        return claimed

    def name(self, symbol: Symbol) -> str:
        return self._names[symbol]

    def reference(self, symbol: Symbol, inside: Symbol | None) -> str:
        """The plain name where every tool resolves it to this symbol, and otherwise the path."""
        name = self._names[symbol]
        if symbol.container is inside or not self.is_private(symbol):
            return name
        container = symbol.container
        while container is not None:
            name, container = f"{self._names[container]}.{name}", container.container
        return name
