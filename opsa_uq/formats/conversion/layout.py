"""Puts every definition where the standard's schema wants it, in the order that it was read."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Mapping

from lxml import etree
from lxml.etree import SubElement, _Element

from opsa_uq.errors import InputError
from opsa_uq.formats.conversion.elements import Elements, comment, describe, with_comments
from opsa_uq.formats.conversion.spelling import Spelling, identifier
from opsa_uq.formats.read import Source, grammar
from opsa_uq.formats.read.frequencies import holds_frequency
from opsa_uq.formats.read.nodes import Node, Symbol

_DATA = ("define-basic-event", "define-house-event", "define-parameter")
#: What an initiating event may hold besides a frequency.
_EVENTS = ("gate", "basic-event", "event")
_NOT_FREQUENCIES = (*_EVENTS, "consequence")


class Layout:
    def __init__(
        self,
        source: Source,
        uncertainty: Mapping[tuple[str, str], Mapping[str, str]] | None,
        values: Mapping[str, float],
    ) -> None:
        """`values` are for the basic events that have none in the model."""
        self._source = source
        self._values = values
        nodes = [node for document in source.documents for node in _current(document)]
        self._symbols = dict.fromkeys(node.symbol for node in nodes if node.symbol)
        self._defined = {n.symbol: n for n in nodes if n.tag.startswith("define-")}
        self._openings: defaultdict[Symbol | None, list[Node]] = defaultdict(list)
        for node in nodes:
            if node.tag in grammar.CONTAINERS:
                self._openings[node.symbol].append(node)
        self._members = {
            member.symbol: group
            for group, node in self._defined.items()
            if group is not None and group.kind == "CCF-group"
            for part in node.children
            for member in (part.children if part.tag == "members" else ())
        }
        # A model with event trees alone was given initiating events of their names.
        self._implied = {}
        if not any(symbol.kind == "initiating-event" for symbol in self._symbols):
            self._implied = {
                Symbol("initiating-event", tree.name, tree.name): tree
                for tree in self._symbols
                if tree.kind == "event-tree" and tree.name in source.model.initiators
            }
        self._spelling = Spelling(
            [*self._symbols, *self._implied],
            (node["state"] for node in nodes if "state" in node.keys),
            {node.symbol for node in nodes if node.tag.startswith("set-")},
        )

        carried = {key: dict(values) for key, values in (uncertainty or {}).items()}
        for group in source.model.ccf_groups.values():
            if group.staggered:
                carried.setdefault(("CCF-group", group.name), {})[grammar.STAGGERED] = "true"
        self._own = carried.pop(("model", ""), {})
        if source.histogram != "standard" and any(node.tag == "histogram" for node in nodes):
            self._own[grammar.HISTOGRAM] = source.histogram
        if source.model.doubts:
            self._own[grammar.DOUBTS] = json.dumps(source.model.doubts)
        self._has_study = uncertainty is not None
        self._elements = Elements(self._spelling, carried, self._has_study)
        self._elements.left_out = {
            symbol
            for symbol in self._symbols
            if symbol.kind == "initiating-event-group"
            and not source.model.initiator_groups[symbol.name]
        }
        self._starts: dict[str, _Element] = {}
        self._calls: list[tuple[str, _Element]] = []
        self._root = etree.Element("opsa-mef")
        self._containers: dict[Symbol, _Element] = {}
        self._loose_gates: _Element | None = None
        self._data: _Element | None = None

    def serialise(self) -> bytes:
        documents = list(self._source.documents)
        if names := [d.keys["name"] for d in documents if d.keys.get("name")]:
            self._root.set("name", identifier(names[0]))
            if identifier(names[0]) != names[0]:
                self._own[grammar.NAME] = names[0]
        describe(self._root, documents, self._own, not self._has_study, documents[0].where)
        for document in documents:
            self._place_all(document, None)
        self._define_implied()
        self._define_copies()
        for tree, call in self._calls:
            self._starts[tree].insert(0, call)
        for kind, name in self._elements.carried:
            raise InputError(f"MEF has no place for the uncertainty of the {kind} '{name}'")
        etree.indent(self._root, space="  ")
        return etree.tostring(self._root, encoding="UTF-8", xml_declaration=True) + b"\n"

    def _place_all(self, node: Node, inside: Symbol | None) -> None:
        last = self._containers[inside] if inside else self._root
        for comments, child in with_comments(node):
            if child is not None and child.tag in (*_DATA, "define-gate"):
                last = self._parent_for(child.tag, inside)
            elif child is not None or node.tag != "model-data":
                last = self._containers[inside] if inside else self._root
            for text in comments:
                comment(last, text)
            if child is not None and not child.superseded:
                self._place(child, last, inside)

    def _parent_for(self, tag: str, inside: Symbol | None) -> _Element:
        if inside is not None:
            return self._containers[inside]
        if tag == "define-gate":
            if self._loose_gates is None or self._root[-1] not in (self._loose_gates, self._data):
                name = self._spelling.unique.claim(("container", None), "model")
                self._loose_gates = SubElement(self._root, "define-fault-tree", name=name)
            return self._loose_gates
        if self._data is None or self._root[-1] not in (self._loose_gates, self._data):
            self._data = SubElement(self._root, "model-data")
        return self._data

    def _place(self, node: Node, parent: _Element, inside: Symbol | None) -> None:
        symbol = node.symbol
        if symbol is None:
            if node.label:
                comment(parent, f" {node.label} ")
            self._place_all(node, inside)
        elif node.tag in grammar.CONTAINERS:
            if symbol not in self._containers:
                tag = "define-component" if inside else "define-fault-tree"
                element = self._elements.start(parent, tag, symbol, self._openings[symbol])
                if inside:
                    self._set_role(element, symbol, "role" in node.keys)
                self._containers[symbol] = element
            self._place_all(node, symbol)
        elif (
            symbol in self._members and not node.notes and self._is_defined_by_group(symbol)
        ) or symbol in self._elements.left_out:
            return
        elif node.tag == "define-initiating-event":
            self._initiator(node, symbol)
        else:
            element = self._elements.definition(parent, node)
            if inside and node.tag in (*_DATA, "define-gate"):
                self._set_role(element, symbol, "role" in node.keys)
            self._elements.content(element, node, inside)
            self._add_value(element, symbol)
            if symbol.kind == "event-tree":
                self._starts[symbol.name] = next(element.iterchildren("initial-state"))

    def _set_role(self, element: _Element, symbol: Symbol, was_stated: bool) -> None:
        private = self._spelling.is_private(symbol)
        if was_stated or private != _is_private_in_output(symbol.container):
            element.set("role", "private" if private else "public")

    def _add_value(self, element: _Element, symbol: Symbol) -> None:
        if symbol.kind == "basic-event" and symbol.name in self._values:
            SubElement(element, "float", value=repr(float(self._values[symbol.name])))

    def _is_defined_by_group(self, member: Symbol) -> bool:
        """Whether the bare reference in `members` says all that a definition would."""
        if self._spelling.name(member) != self._spelling.local(member):
            return False
        group = self._members[member]
        if not _is_private_in_output(group.container):
            return not self._spelling.is_private(member)
        return self._spelling.is_private(member) and member.container is group.container

    def _initiator(self, node: Node, symbol: Symbol) -> None:
        """The standard has no `frequency` element, so a frequency goes in a parameter.

        It also allows one item only. Beside a gate, the parameter's attribute alone ties the two.
        """
        element = self._elements.definition(self._root, node)
        self._steps(node, symbol)
        has_event = any(child.tag in _EVENTS for child in node.children)
        for comments, child in with_comments(node):
            for text in comments:
                comment(element, text)
            if child is None or child.tag.startswith(grammar.STEPS):
                continue
            if child.tag.startswith(_NOT_FREQUENCIES) or (
                child.tag == "parameter" and not has_event
            ):
                self._elements.term(element, child, None, logic=False)
                continue
            if child.tag == "parameter" and holds_frequency(self._defined[child.symbol]):
                continue
            name = self._spelling.unique.claim("parameter", f"{symbol.local}-frequency")
            if not has_event:
                SubElement(element, "parameter", name=name)
            holder = SubElement(
                self._parent_for("define-parameter", None), "define-parameter", name=name
            )
            describe(holder, [], {grammar.FREQUENCY_OF: symbol.name}, False, node.where)
            if child.tag != "frequency":
                self._elements.term(holder, child, None, logic=False)
                continue
            if "unit" in child.keys:
                holder.set("unit", child["unit"])
            self._elements.content(holder, child, None)

    def _steps(self, node: Node, symbol: Symbol) -> None:
        """The schema gives an initiator no instructions, so its tree calls them as a rule."""
        steps = [child for child in node.children if child.tag.startswith(grammar.STEPS)]
        if not steps:
            return
        initiator = self._spelling.name(symbol)
        name = self._spelling.unique.claim("rule", f"{initiator}-steps")
        rule = SubElement(self._root, "define-rule", name=name)
        describe(rule, [], {grammar.STEPS_OF: initiator}, False, node.where)
        for step in steps:
            self._elements.term(rule, step, None, logic=False)
        if tree := self._source.model.initiators[symbol.name].event_tree:
            call = etree.Element("if")
            SubElement(call, "test-initiating-event", name=initiator)
            SubElement(call, "rule", name=name)
            self._calls.append((tree, call))

    def _define_copies(self) -> None:
        elements, groups = self._elements, set()
        if not elements.copies.pending:
            return
        name = self._spelling.unique.claim(("container", None), "copies")
        tree = SubElement(self._root, "define-fault-tree", name=name)
        describe(tree, [], {grammar.COPIES: "true"}, False, self._source.documents[0].where)
        while elements.copies.pending:
            symbol, elements.copy = elements.copies.pending.popleft()
            keys = {"name": elements.copies.name(symbol, elements.copy)}
            if group := self._members.get(symbol):
                if (group, elements.copy) in groups:
                    continue
                groups.add((group, elements.copy))
                name = self._spelling.unique.claim("CCF-group", f"{group.local}-copy")
                symbol, keys = group, {"name": name, "model": self._defined[group]["model"]}
            element = SubElement(tree, f"define-{symbol.kind}", keys)
            if symbol in self._defined:
                elements.content(element, self._defined[symbol], None)
            self._add_value(element, symbol)

    def _define_implied(self) -> None:
        for symbol in self._symbols:
            if symbol.kind != "basic-event" or symbol in self._defined:
                continue
            if symbol not in self._members or not self._is_defined_by_group(symbol):
                parent = self._parent_for("define-basic-event", symbol.container)
                element = self._elements.start(parent, "define-basic-event", symbol, [])
                self._set_role(element, symbol, was_stated=False)
                self._add_value(element, symbol)
        for initiator, tree in self._implied.items():
            element = self._elements.start(self._root, "define-initiating-event", initiator, [])
            element.set("event-tree", self._spelling.name(tree))


def _current(document: Node) -> list[Node]:
    """Every node in the file's order, without the definitions that were replaced."""
    found, stack = [], [document]
    while stack:
        node = stack.pop()
        if not node.superseded:
            found.append(node)
            stack += reversed(node.children)
    return found


def _is_private_in_output(container: Symbol | None) -> bool:
    """The standard gives a role to a component, but not to a fault tree."""
    return container is not None and container.container is not None and container.private
