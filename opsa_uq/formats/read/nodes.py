"""A MEF element as the later steps see it: checked, trimmed, and with its exact place."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, compress

from opsa_uq.errors import InputError, Location, suggestion

_NUMBER = re.compile(r"[-+]?(\d++\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_TRUTH = {"true": True, "false": False, "1": True, "0": False}

COMMENT = "#comment"


@dataclass(slots=True, eq=False)
class Symbol:
    """A defined thing. Its definition and every reference to it share one symbol."""

    #: The definition's tag without `define-`.
    kind: str
    #: The name in the model: a private one is its full path.
    name: str
    #: The name without its path.
    local: str
    #: The fault tree, component or event tree that holds it.
    container: Symbol | None = None
    private: bool = False


class Node:
    """`children` carry the meaning; `notes` are the labels, attributes and comments among them."""

    __slots__ = (
        "children",
        "keys",
        "notes",
        "superseded",
        "symbol",
        "tag",
        "text",
        "tree",
        "where",
    )

    def __init__(self, tag: str, keys: dict[str, str], where: Location, text: str = "") -> None:
        self.tag = tag
        self.keys = keys
        self.where = where
        self.text = text
        self.children: list[Node] = []
        #: Each note beside the number of children before it.
        self.notes: list[tuple[int, Node]] = []
        #: What the node defines or refers to, once names are resolved.
        self.symbol: Symbol | None = None
        #: The event tree that an initiating event's definition names.
        self.tree: Symbol | None = None
        #: Whether a later definition replaced this one.
        self.superseded = False

    def __getitem__(self, key: str) -> str:
        value = self.keys.get(key)
        if not value:
            raise self.error(f"<{self.tag}> needs a '{key}' attribute")
        return value

    def __str__(self) -> str:
        name = self.keys.get("name")
        return f'<{self.tag} name="{name}">' if name else f"<{self.tag}>"

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.where)

    def misplaced(self, expected: str) -> InputError:
        return self.error(f"found {self} where {expected} was expected")

    def note(self, node: Node) -> None:
        self.notes.append((len(self.children), node))

    def keep(self, stays: Sequence[bool]) -> None:
        """Drop the other children, leaving each note in its place."""
        before = [0, *accumulate(stays)]
        self.notes = [(before[place], note) for place, note in self.notes]
        self.children = list(compress(self.children, stays))

    def walk(self) -> Iterator[Node]:
        """This node and those below it, in the file's order."""
        stack = [self]
        while stack:
            node = stack.pop()
            yield node
            stack += reversed(node.children)

    @property
    def label(self) -> str:
        labels = (note.text for _, note in self.notes if note.tag == "label")
        return " ".join(" ".join(labels).split())

    def attribute_nodes(self) -> list[Node]:
        return [
            item for _, note in self.notes if note.tag == "attributes" for item in note.children
        ]

    def attributes(self) -> dict[str, str]:
        return merge_attributes(self.attribute_nodes()) if self.notes else {}

    def switch(self, attribute: str, default: bool = False) -> bool:
        """An `<attribute>` that is true or false."""
        text = self.attributes().get(attribute)
        if text is not None and text.lower() not in _TRUTH:
            raise self.error(f"the attribute '{attribute}' must be true or false, not '{text}'")
        return default if text is None else _TRUTH[text.lower()]

    def only_child(self, expected: str) -> Node:
        if len(self.children) != 1:
            raise self.error(f"{self} must hold one {expected}, not {len(self.children)}")
        return self.children[0]

    def all_of(self, *tags: str) -> list[Node]:
        """The children, of which there is at least one, and each with one of these tags."""
        expected = " or ".join(f"<{tag}>" for tag in tags)
        if not self.children:
            raise self.error(f"{self} must hold at least one {expected}")
        for child in self.children:
            if child.tag not in tags:
                raise child.misplaced(expected)
        return self.children

    def parts(self, *required: str, optional: Collection[str] = ()) -> dict[str, Node]:
        """The children by tag, in any order but each at most once."""
        found: dict[str, Node] = {}
        for child in self.children:
            if child.tag not in required and child.tag not in optional:
                raise child.error(f"{self} cannot hold {child}")
            if found.setdefault(child.tag, child) is not child:
                raise child.error(f"{self} has more than one <{child.tag}>")
        for tag in required:
            if tag not in found:
                raise self.error(f"{self} has no <{tag}>")
        return found

    def choice(self, key: str, choices: Collection[str], default: str | None = None) -> str:
        """One of `choices`, written in any letter case."""
        if default is not None and key not in self.keys:
            return default
        value = self[key]
        for choice in choices:
            if choice.casefold() == value.casefold():
                self.keys[key] = choice
                return choice
        hint = suggestion(value, choices) or f"; choose from {', '.join(choices)}"
        raise self.error(f"{self} has the unknown {key} '{value}'{hint}")

    def number(self, key: str) -> float:
        text = self[key]
        if not _NUMBER.fullmatch(text) or math.isinf(value := float(text)):
            hint = "; write decimals with a point" if "," in text else ""
            raise self.error(f"the {key} '{text}' of <{self.tag}> is not a finite number{hint}")
        return value

    def integer(self, key: str, minimum: int | None = None) -> int:
        value = self.number(key)
        if not value.is_integer() or (minimum is not None and value < minimum):
            bound = "" if minimum is None else f" of at least {minimum}"
            raise self.error(
                f"the {key} '{self[key]}' of <{self.tag}> is not a whole number{bound}"
            )
        return int(value)

    def truth(self) -> bool:
        """The value of a Boolean constant, in any dialect."""
        if self.tag in ("true", "false"):
            return self.tag == "true"
        if self.tag not in ("constant", "bool"):
            raise self.misplaced('<constant value="true"/> or <constant value="false"/>')
        value = _TRUTH.get(self["value"].lower())
        if value is None:
            raise self.error(f"the value '{self['value']}' of {self} is neither true nor false")
        return value


def merge_attributes(items: list[Node]) -> dict[str, str]:
    """`<attribute>` elements by name. One of ours may not be given two values."""
    merged: dict[str, str] = {}
    for item in items:
        name, value = item["name"], item.keys.get("value", "")
        if merged.get(name, value) != value and name.startswith("uq-"):
            raise item.error(f"the attribute '{name}' is both '{merged[name]}' and '{value}'")
        merged[name] = value
    return merged
