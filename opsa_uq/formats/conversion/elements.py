"""Writes nodes as the standard's elements, whatever dialect they were read from."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

from lxml import etree
from lxml.etree import SubElement, _Element

from opsa_uq.errors import InputError, Location
from opsa_uq.formats.conversion.copies import Copies, Copy
from opsa_uq.formats.conversion.spelling import Spelling, identifier
from opsa_uq.formats.read import grammar
from opsa_uq.formats.read.nodes import COMMENT, Node, Symbol

_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TRUTHS = ("true", "false", "constant", "bool")
#: The elements whose content is a formula or a Boolean constant, rather than an expression.
_HOLDS_LOGIC = (
    "define-gate", "define-house-event", "set-gate", "set-house-event",
    "collect-formula", "hypothesis", "target",
)  # fmt: skip
#: The order that the standard's schema requires of siblings.
_RANKS = {
    tag: rank
    for tags in (
        ("define-functional-event", "define-sequence", "define-branch", "initial-state"),
        ("members", "distribution", "factors", "factor"),
        ("hypothesis", "source", "target"),
        ("initiating-event", "sequence"),
    )
    for rank, tag in enumerate(tags)
}
_ORDERED = ("define-event-tree", "define-CCF-group", "define-substitution", "define-consequence")


def comment(parent: _Element, text: str) -> None:
    text = re.sub("-(?=-|$)", "- ", text)
    parent.append(etree.Comment(text))


def with_comments(node: Node) -> Iterator[tuple[list[str], Node | None]]:
    """Each child beside the comments before it, and then those after the last, beside None."""
    before: dict[int, list[str]] = {}
    for place, note in node.notes:
        inner = [text for item in note.walk() for _, n in item.notes if (text := n.text)]
        before.setdefault(place, []).extend([note.text] if note.tag == COMMENT else inner)
    for place, child in enumerate([*node.children, None]):
        yield before.get(place, []), child


def describe(
    element: _Element,
    nodes: list[Node],
    ours: Mapping[str, str],
    keep_uncertainty: bool,
    where: Location,
) -> None:
    """Start an element with the label and attributes of `nodes`, followed by `ours`."""
    labels = [note.text for node in nodes for _, note in node.notes if note.tag == "label"]
    items = [
        item.keys
        for node in nodes
        for item in node.attribute_nodes()
        if item["name"] not in ours and _is_kept(item["name"], keep_uncertainty)
    ]
    items += [{"name": name, "value": value} for name, value in ours.items()]
    front = []
    if label := " ".join(dict.fromkeys(filter(None, labels))):
        front.append(etree.Element("label"))
        front[-1].text = label
    if items:
        front.append(etree.Element("attributes"))
    # The schema wants each attribute's name once, as an identifier, and no empty value.
    for name, keys in {identifier(keys["name"]): keys for keys in items}.items():
        value = keys.get("value") or "\N{NO-BREAK SPACE}"
        if _NOT_IN_XML.search(value):
            raise InputError(f"XML cannot carry the control character in {value!r}", where)
        item = SubElement(front[-1], "attribute", name=name, value=value)
        if keys.get("type"):
            item.set("type", keys["type"])
    element[0:0] = front


def _is_kept(name: str, keep_uncertainty: bool) -> bool:
    if name in (grammar.NAME, grammar.HISTOGRAM):
        return False
    return keep_uncertainty or not name.startswith("uq-") or name in grammar.STRUCTURAL


class Elements:
    """Writes one definition and all that it holds. `carried` is used up as it is written."""

    def __init__(
        self, spelling: Spelling, carried: dict[tuple[str, str], dict[str, str]], has_study: bool
    ) -> None:
        self.spelling = spelling
        self.carried = carried
        self._has_study = has_study
        self.copies = Copies(spelling)
        #: The copy whose definitions are being written.
        self.copy: Copy = ()
        #: Groups of initiating events with no member, which the schema forbids.
        self.left_out: set[Symbol | None] = set()

    def start(self, parent: _Element, tag: str, symbol: Symbol, nodes: list[Node]) -> _Element:
        """A definition with its name, label and attributes."""
        name = self.spelling.name(symbol)
        element = SubElement(parent, tag, name=name)
        local = self.spelling.local(symbol)
        ours = {grammar.NAME: local} if name != local else {}
        ours |= self.carried.pop((symbol.kind, symbol.name), {})
        if ours or any(node.notes for node in nodes):
            where = nodes[0].where if nodes else Location("the model")
            describe(element, nodes, ours, not self._has_study, where)
        return element

    def definition(self, parent: _Element, node: Node) -> _Element:
        assert node.symbol is not None
        element = self.start(parent, node.tag, node.symbol, [node])
        for key, value in node.keys.items():
            if key not in ("name", "role", "event-tree") and value:
                element.set(key, value)
        if node.tree is not None:
            element.set("event-tree", self.spelling.name(node.tree))
        return element

    def content(
        self, element: _Element, node: Node, inside: Symbol | None, logic: bool = False
    ) -> None:
        logic = logic or node.tag in _HOLDS_LOGIC
        parts = list(with_comments(node))
        if node.tag in _ORDERED:
            parts.sort(key=lambda part: _RANKS.get(part[1].tag, -1) if part[1] else len(_RANKS))
        written: set[Symbol] = set()
        for comments, child in parts:
            for text in comments:
                comment(element, text)
            if child is None or child.superseded or child.symbol in self.left_out:
                continue
            if child.tag == "source" and not child.children:
                continue
            if child.tag.startswith("define-"):
                self.content(self.definition(element, child), child, inside)
            elif logic and element.tag in ("and", "or") and _is_single_event(child):
                assert child.symbol is not None
                if child.symbol not in written:
                    written.add(child.symbol)
                    self.term(element, child, inside, logic)
            else:
                self.term(element, child, inside, logic)
        if node.tag == "define-rule" and not node.children:
            SubElement(element, "block")

    def term(self, parent: _Element, node: Node, inside: Symbol | None, logic: bool) -> None:
        tag, keys, symbol = node.tag, dict(node.keys), node.symbol
        if tag in _TRUTHS:
            tag, keys = "constant" if logic else "bool", {"value": str(node.truth()).lower()}
        elif tag == "int":
            keys["value"] = str(node.integer("value"))
        elif tag in ("atleast", "cardinality"):
            tag, keys = _vote(node)
        elif symbol is not None and tag == "fork":
            keys["functional-event"] = self.spelling.name(symbol)
        elif symbol is not None and tag in (*grammar.EVENTS, "event"):
            tag, keys = symbol.kind, {"name": self._event(symbol, inside, self.copy)}
        elif symbol is not None:
            keys["name"] = self.spelling.reference(symbol, inside)
        if "state" in keys:
            keys["state"] = self.spelling.states[keys["state"]]
        element = SubElement(parent, tag, keys)
        if node.label:
            comment(element, f" {node.label} ")
        for item in node.attribute_nodes():
            comment(element, f" {item['name']}: {item.keys.get('value', '')} ")
        if node.children or node.notes:
            self.content(element, node, inside, logic)
        if logic and tag in ("and", "or"):
            _unwrap_lone_argument(parent, element)
        if symbol is not None and "count" in node.keys:
            for number in range(1, _count(node)):
                copy = (*self.copy, (symbol, number))
                SubElement(parent, tag, name=self._event(symbol, inside, copy))

    def _event(self, symbol: Symbol, inside: Symbol | None, copy: Copy) -> str:
        if copy and symbol.kind != "house-event":
            return self.copies.name(symbol, copy)
        return self.spelling.reference(symbol, inside)


def _count(node: Node) -> int:
    return node.integer("count") if "count" in node.keys else 1


def _is_single_event(node: Node) -> bool:
    return node.symbol is not None and _count(node) == 1


def _vote(node: Node) -> tuple[str, dict[str, str]]:
    """The schema has no `atleast` of 0, and SCRAM none of 1 or of all."""
    low, size = node.integer("min"), sum(map(_count, node.children))
    if node.tag == "cardinality" or low == 0:
        high = node.integer("max") if node.tag == "cardinality" else size
        return "cardinality", {"min": str(low), "max": str(high)}
    if low in (1, size):
        return "or" if low == 1 else "and", {}
    return "atleast", {"min": str(low)}


def _unwrap_lone_argument(parent: _Element, connective: _Element) -> None:
    """SCRAM refuses a connective of one event. A gate's own arguments stay what they were."""
    arguments = list(connective.iterchildren("*"))
    if len(arguments) != 1:
        return
    lone = arguments[0]
    if parent.tag in _HOLDS_LOGIC and lone.tag not in (*grammar.EVENTS, "constant", "not"):
        return
    parent.remove(connective)
    parent.extend(connective)
