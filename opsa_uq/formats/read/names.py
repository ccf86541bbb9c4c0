"""Finds every definition in the documents, and resolves references to them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from opsa_uq.errors import InputError, suggestion
from opsa_uq.formats.read import grammar
from opsa_uq.formats.read.files import some
from opsa_uq.formats.read.nodes import Node, Symbol

#: Kinds that share a name space with another.
SPACES = {
    **dict.fromkeys(grammar.EVENTS, "event"),
    "initiating-event-group": "initiating-event",
    "consequence-group": "consequence",
}
_WITH_ROLE = (*grammar.EVENTS, "parameter")
_WITHOUT_ROLE = ("CCF-group", "substitution")
_IN_FAULT_TREE = (*_WITH_ROLE, *_WITHOUT_ROLE)
_INITIATORS = ("initiating-event", "initiating-event-group")
_IN_MODEL = (
    *_IN_FAULT_TREE, *_INITIATORS,
    "event-tree", "rule", "consequence", "consequence-group", "alignment",
)  # fmt: skip
#: What belongs to one event tree.
TREE_PARTS = ("functional-event", "sequence", "branch")
_REDEFINITIONS_SHOWN = 10


@dataclass(frozen=True, slots=True)
class Scope:
    """Where something is written. `path` names the containers as the file spells them."""

    path: tuple[str, ...] = ()
    container: Symbol | None = None
    private: bool = False


MODEL = Scope()


def noun(kind: str) -> str:
    return kind.replace("-", " ")


class Names:
    """The definitions that count, by kind and in the files' order."""

    def __init__(self, documents: Sequence[Node], warn: Callable[[str], None]) -> None:
        self.warn = warn
        self.defined: defaultdict[str, dict[Symbol, tuple[Node, Scope]]] = defaultdict(dict)
        # Each index starts with the name space. `_spelled` has public names under the empty path.
        self._named: dict[tuple[str, Symbol | None, str], Symbol] = {}
        self._spelled: dict[tuple[str, tuple[str, ...], str], Symbol] = {}
        self._paths: dict[tuple[str, str], Symbol] = {}
        self._containers: dict[tuple[Symbol | None, str], Symbol] = {}
        self._private: dict[str, Symbol] = {}
        self._redefined: list[tuple[Symbol, Node, Node]] = []
        self._undeclared: list[Symbol] = []
        found = [item for document in documents for item in self._definitions(document, MODEL)]
        _tell_apart([item for item in found if item[1] in _WITHOUT_ROLE])
        for node, kind, scope in found:
            if kind == "substitution" and not node.keys.get("name"):
                node.keys["name"] = f"unnamed-substitution-{len(self.defined[kind]) + 1}"
            self.define(node, kind, scope)

    def of(self, kind: str) -> list[tuple[Symbol, Node, Scope]]:
        return [(symbol, node, scope) for symbol, (node, scope) in self.defined[kind].items()]

    def node(self, symbol: Symbol) -> Node:
        return self.defined[symbol.kind][symbol][0]

    def _definitions(self, parent: Node, scope: Scope) -> Iterator[tuple[Node, str, Scope]]:
        allowed = _IN_FAULT_TREE if scope.path else _IN_MODEL
        for node in parent.children:
            kind = node.tag.removeprefix("define-")
            if node.tag in grammar.CONTAINERS:
                yield from self._definitions(node, self._enter(node, scope))
            elif node.tag == "model-data":
                yield from self._definitions(node, scope)
            elif kind == node.tag or kind not in allowed:
                raise node.error(f"{parent} cannot hold {node}")
            else:
                yield node, kind, scope

    def _enter(self, node: Node, outer: Scope) -> Scope:
        local = own_attributes(node, allowed=(grammar.NAME,)).get(grammar.NAME) or node["name"]
        name = f"{outer.container.name}.{local}" if outer.container else local
        private = _is_private(node, outer)
        node.symbol = self._containers.setdefault(
            (outer.container, local), Symbol("container", name, local, outer.container, private)
        )
        return Scope((*outer.path, node["name"]), node.symbol, private)

    def define(self, node: Node, kind: str, scope: Scope) -> Symbol:
        """Register a definition. A later one of the same name replaces it."""
        spelled = node["name"]
        local = node.attributes().get(grammar.NAME) or spelled
        space = SPACES.get(kind, kind)
        private = kind in _WITH_ROLE and _is_private(node, scope) and scope.container is not None
        name = f"{scope.container.name}.{local}" if private and scope.container else local
        owner = scope.container if kind in TREE_PARTS else None
        symbol = self._named.setdefault((space, owner, name), Symbol(kind, name, local))
        earlier = self.defined[symbol.kind].pop(symbol, None)
        if earlier is not None:
            if (symbol.kind, symbol.private) != (kind, private):
                raise node.error(
                    f"the name '{name}' already belongs to the {noun(symbol.kind)} "
                    f"at {earlier[0].where}"
                )
            earlier[0].superseded = True
            self._redefined.append((symbol, earlier[0], node))
        symbol.container, symbol.private = scope.container, private
        self.defined[kind][symbol] = (node, scope)
        node.symbol = symbol

        paths = [scope.path] if private or owner else [scope.path, ()]
        for path in paths:
            other = self._spelled.setdefault((space, path, spelled), symbol)
            if other is not symbol:
                raise node.error(f"'{spelled}' stands for both '{other.name}' and '{name}'")
        if scope.path and not owner:
            self._paths[space, ".".join((*scope.path, spelled))] = symbol
        if private and space == "event":
            self._private[spelled] = symbol
        return symbol

    def _candidates(self, space: str, name: str, path: tuple[str, ...]) -> Iterator[Symbol | None]:
        """The container's own, then public, then the outer containers'; literal before dotted."""
        yield self._spelled.get((space, path, name))
        yield self._spelled.get((space, (), name))
        for length in range(len(path) - 1, 0, -1):
            yield self._spelled.get((space, path[:length], name))
        for length in range(len(path), -1, -1) if "." in name else ():
            yield self._paths.get((space, ".".join((*path[:length], name))))
        yield self._named.get((space, None, name))

    def lookup(self, kind: str, name: str, scope: Scope = MODEL) -> Symbol | None:
        """The thing of this kind, or of any kind in the name space "event"."""
        for symbol in self._candidates(SPACES.get(kind, kind), name, scope.path):
            if symbol is not None and kind in (symbol.kind, "event"):
                return symbol
        return None

    def resolve(self, node: Node, kind: str, scope: Scope = MODEL, key: str = "name") -> Symbol:
        """What a reference names; it is noted on the node."""
        symbol = self.lookup(kind, node[key], scope)
        if symbol is None:
            raise self.undefined(node, kind, node[key], scope)
        self._warn_if_shadowed(node, symbol, scope)
        node.symbol = symbol
        return symbol

    def _warn_if_shadowed(self, node: Node, symbol: Symbol, scope: Scope) -> None:
        """Tools differ on whether a component sees the private names around it."""
        if len(scope.path) < 2 or symbol.container is scope.container:
            return
        space = SPACES.get(symbol.kind, symbol.kind)
        for other in self._candidates(space, node["name"], scope.path):
            if other is not None and other.private and not symbol.private:
                self.warn(
                    f"{node.where}: '{node['name']}' is taken to be the public one, "
                    f"not '{other.name}'"
                )

    def event(self, node: Node, kind: str, scope: Scope) -> Symbol:
        """Like `resolve`, but a basic event needs no definition."""
        name = node["name"]
        symbol = self._spelled.get(("event", scope.path, name))
        if symbol is None or symbol.kind != kind:
            symbol = self.lookup(kind, name, scope)
        if symbol is None and kind == "gate" and self._has_only_event_trees():
            # A study can give a number for each fault tree that is missing.
            kind = "basic-event"
            symbol = self.lookup(kind, name, scope)
        if symbol is None:
            is_path = "." in name and (None, name.partition(".")[0]) in self._containers
            if (
                kind not in ("event", "basic-event")
                or is_path
                or name in self._private
                or self.lookup("event", name, scope)
            ):
                raise self.undefined(node, kind, name, scope)
            symbol = self.declare(node, MODEL)
            self._undeclared.append(symbol)
        if self._private:
            self._warn_if_shadowed(node, symbol, scope)
        node.symbol = symbol
        return symbol

    def _has_only_event_trees(self) -> bool:
        return bool(self.defined["event-tree"]) and not (
            self.defined["gate"] or self.defined["initiating-event"]
        )

    def declare(self, reference: Node, scope: Scope) -> Symbol:
        """Define a basic event that the files only refer to."""
        node = Node("define-basic-event", {"name": reference["name"]}, reference.where)
        return self.define(node, "basic-event", scope)

    def undefined(self, node: Node, kind: str, name: str, scope: Scope) -> InputError:
        space = SPACES.get(kind, kind)
        for other in self._candidates(space, name, scope.path):
            if other is not None:
                return node.error(
                    f"'{name}' is used as a {noun(kind)}, but is the {noun(other.kind)} "
                    f"at {self.node(other).where}"
                )
        trees = [tree.name for kind_, tree, x in self._named if tree and (kind_, x) == (kind, name)]
        if trees:
            hint = f" in this event tree; the one in '{trees[0]}' belongs to that tree alone"
        elif space == "event" and name in self._private:
            hint = f" here; the private one is reached as '{self._private[name].name}'"
        else:
            owners = (None, scope.container)
            near = (x for kind_, tree, x in self._named if kind_ == space and tree in owners)
            hint = suggestion(name, near)
        return node.error(f"the {noun(kind)} '{name}' is not defined{hint}")

    def report_undeclared(self) -> None:
        if not self._undeclared:
            return
        first = self._undeclared[0]
        undeclared = set(self._undeclared)
        declared = [symbol.name for symbol in self._named.values() if symbol not in undeclared]
        self.warn(
            f"{self.node(first).where}: taken as basic events, since the model does not "
            f"define them: {some([symbol.name for symbol in self._undeclared])}"
            + (suggestion(first.name, declared) if len(undeclared) == 1 else "")
        )

    def report_redefinitions(self) -> None:
        changed = [item for item in self._redefined if _content(item[1]) != _content(item[2])]
        for symbol, earlier, later in changed[:_REDEFINITIONS_SHOWN]:
            self.warn(
                f"{later.where}: the {noun(symbol.kind)} '{symbol.name}' is redefined; "
                f"this last definition replaces the one at {earlier.where}"
            )
        if rest := [symbol.name for symbol, _, _ in changed[_REDEFINITIONS_SHOWN:]]:
            self.warn(f"also redefined, and the last definition is used: {some(rest)}")
        different = {later for _, _, later in changed}
        if same := [item for item in self._redefined if item[2] not in different]:
            self.warn(
                f"{same[0][2].where}: redefined just as before ({same[0][1].where}) and counted "
                f"once: {some([symbol.name for symbol, _, _ in same])}"
            )


def _tell_apart(definitions: Sequence[tuple[Node, str, Scope]]) -> None:
    """A group or substitution of a private container takes its path if another has its name."""
    containers = defaultdict(set)
    for node, kind, scope in definitions:
        containers[kind, node.keys.get("name")].add(scope.container)
    for node, kind, scope in definitions:
        name = node.keys.get("name")
        if name and scope.private and scope.container and len(containers[kind, name]) > 1:
            node.keys["name"] = f"{scope.container.name}.{name}"


def _content(definition: Node) -> list[object]:
    parts = [(node.tag, node.keys, len(node.children)) for node in definition.walk()]
    return [definition.attributes(), *parts]


def _is_private(node: Node, scope: Scope) -> bool:
    if "role" not in node.keys:
        return scope.private
    return node.choice("role", ("private", "public")) == "private"


def own_attributes(node: Node, allowed: Sequence[str]) -> dict[str, str]:
    """The attributes of something that cannot carry uncertainty."""
    for item in node.attribute_nodes():
        if item["name"].startswith("uq-") and item["name"] not in allowed:
            raise item.error(f"{node} cannot have the attribute '{item['name']}'")
    return node.attributes()


def refuse_structural(attributes: dict[str, str], node: Node) -> None:
    """One of reading's own attributes that is left over was put on the wrong element."""
    for key in grammar.STRUCTURAL:
        if key in attributes:
            raise node.error(f"{node} cannot have the attribute '{key}'")


def described(node: Node, name: str, *consumed: str) -> dict[str, Any]:
    """The fields that every `Definition` has, without the attributes that reading consumes."""
    if not node.notes:
        return {"name": name, "where": node.where}
    attributes = node.attributes()
    for key in (grammar.NAME, *consumed):
        attributes.pop(key, None)
    refuse_structural(attributes, node)
    return {"name": name, "where": node.where, "label": node.label, "attributes": attributes}
