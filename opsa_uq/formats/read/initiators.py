"""Initiating events and consequences, and the groups of both."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import TypeVar

from opsa_uq.errors import suggestion
from opsa_uq.formats.read import grammar
from opsa_uq.formats.read.cycles import dependency_order
from opsa_uq.formats.read.event_trees import EventTrees
from opsa_uq.formats.read.files import some
from opsa_uq.formats.read.frequencies import Frequencies
from opsa_uq.formats.read.names import MODEL, Names, described, own_attributes
from opsa_uq.formats.read.nodes import Node, Symbol
from opsa_uq.model import Initiator, Reference

T = TypeVar("T", bound=Hashable)

_EVENTS = ("gate", "basic-event", "event")
_CONSEQUENCES = ("consequence", "consequence-group")


class Initiators:
    def __init__(self, trees: EventTrees, frequencies: Frequencies) -> None:
        self.names = names = trees.names
        self._trees = trees
        self._frequencies = frequencies
        self._sources: dict[Symbol, Node] = {}
        self._reached: dict[Symbol, list[Symbol]] = {}

        groups = _flatten(names, "initiating-event", lambda symbol: symbol)
        self._tree_of = self._assign_trees(groups)
        self.initiators = {
            symbol.name: self._initiator(symbol, node)
            for symbol, node, _ in names.of("initiating-event")
        }
        self.groups = {
            group.name: tuple(member.name for member in members)
            for group, members in groups.items()
        }
        ends = {symbol: self._end(node) for symbol, node, _ in names.of("consequence")}
        self.consequences = {symbol.name: (end,) for symbol, end in ends.items()} | {
            group.name: members
            for group, members in _flatten(names, "consequence", ends.__getitem__).items()
        }
        self._refuse_cycles()
        self._warn_of_idle()

    def _warn_of_idle(self) -> None:
        idle = [x for x in self.initiators.values() if x.event_tree is None]
        if idle and self.names.defined["event-tree"]:
            self.names.warn(
                f"{idle[0].where}: these initiating events have no event tree, so they add "
                f"nothing to the total: {some([x.name for x in idle])}"
            )

    def _assign_trees(self, groups: dict[Symbol, tuple[Symbol, ...]]) -> dict[Symbol, Symbol]:
        trees: dict[Symbol, Symbol] = {}
        alone = {symbol: (symbol,) for symbol in self.names.defined["initiating-event"]}
        for owner, members in (alone | groups).items():
            node = self.names.node(owner)
            if not node.keys.get("event-tree"):
                continue
            tree = self.names.lookup("event-tree", node["event-tree"])
            if tree is None:
                raise self.names.undefined(node, "event-tree", node["event-tree"], MODEL)
            node.tree = tree
            for member in members:
                if trees.setdefault(member, tree) is not tree:
                    raise node.error(
                        f"the initiating event '{member.name}' is given two event trees, "
                        f"'{trees[member].name}' and '{tree.name}'"
                    )
        return trees

    def _initiator(self, symbol: Symbol, node: Node) -> Initiator:
        steps = [child for child in node.children if child.tag.startswith(grammar.STEPS)]
        sources = [child for child in node.children if not child.tag.startswith(grammar.STEPS)]
        for source in sources:
            if source.tag.startswith("define-"):
                raise source.error(f"{node} cannot hold {source}")
        sources += self._frequencies.held_apart(symbol.name, sources)
        if len(sources) > 1 and sorted(s.tag in _EVENTS for s in sources) != [False, True]:
            raise sources[1].error(f"{node} has both {sources[0]} and {sources[1]}")
        frequency = formula = consequence = None
        for source in sources:
            if source.tag in _CONSEQUENCES:
                if len(sources) > 1:
                    raise source.error(f"{node} has both {sources[0]} and {sources[1]}")
                consequence = self.names.resolve(source, source.tag).name
                self._sources[symbol] = source
            elif source.tag in _EVENTS:
                holder = Node(node.tag, node.keys, node.where)
                holder.children = [source]
                formula = self._trees.terms.formula_in(holder, MODEL)
            else:
                frequency = self._frequencies.read(symbol.name, source)
        tree = self._tree_of.get(symbol)
        return Initiator(
            **described(node, symbol.name),
            event_tree=tree.name if tree else None,
            frequency=frequency,
            formula=formula if isinstance(formula, Reference) else None,
            consequence=consequence,
            instructions=self._trees.instructions(steps, symbol),
        )

    def _reach(self, tree: Symbol) -> list[Symbol]:
        if tree not in self._reached:
            self._reached[tree] = self._trees.reached_from(tree)
        return self._reached[tree]

    def _end(self, node: Node) -> tuple[str, str]:
        own_attributes(node, allowed=(grammar.NAME,))
        parts = node.parts("initiating-event", "sequence")
        initiator = self.names.resolve(parts["initiating-event"], "initiating-event")
        if initiator not in self._tree_of:
            raise node.error(f"the initiating event '{initiator.name}' has no event tree")
        reached = [s for s in self._reach(self._tree_of[initiator]) if s.kind == "sequence"]
        name = parts["sequence"]["name"]
        for sequence in reached:
            if name in (self.names.node(sequence)["name"], sequence.name):
                parts["sequence"].symbol = sequence
                return initiator.name, sequence.name
        hint = suggestion(name, (sequence.name for sequence in reached))
        raise parts["sequence"].error(f"'{initiator.name}' leads to no sequence '{name}'{hint}")

    def _refuse_cycles(self) -> None:
        uses = {initiator: [source] for initiator, source in self._sources.items()}
        for kind in _CONSEQUENCES:
            uses |= {symbol: node.children for symbol, node, _ in self.names.of(kind)}
        dependency_order(uses)

    def cover_unused_trees(self) -> None:
        """In a model with no initiating event, each tree that none links to starts by itself."""
        trees = list(self.names.defined["event-tree"])
        if self.initiators:
            used = {found for tree in set(self._tree_of.values()) for found in self._reach(tree)}
        else:
            used = {node.symbol for calls in self._trees.leads_to.values() for node in calls}  # type: ignore[misc]
        unused = [tree for tree in trees if tree not in used]
        if not unused:
            return
        where, listed = self.names.node(unused[0]).where, some([tree.name for tree in unused])
        if self.initiators:
            self.names.warn(f"{where}: no initiating event leads to these event trees: {listed}")
            return
        self.names.warn(
            f"{where}: the model has no initiating event, so each of these event trees is given "
            f"one of its own name: {listed}"
        )
        for tree in unused:
            self.initiators[tree.name] = Initiator(
                name=tree.name, where=self.names.node(tree).where, event_tree=tree.name
            )


def _flatten(names: Names, kind: str, value: Callable[[Symbol], T]) -> dict[Symbol, tuple[T, ...]]:
    """Each group of this kind, with its members and its subgroups' members, once each."""
    group_kind = f"{kind}-group"
    members: dict[Symbol, list[Node]] = {}
    for group, node, _ in names.of(group_kind):
        own_attributes(node, allowed=(grammar.NAME,))
        members[group] = node.all_of(kind, group_kind) if node.children else []
        for member in members[group]:
            names.resolve(member, member.tag)
    flat: dict[Symbol, tuple[T, ...]] = {}
    for group in dependency_order(members):
        found: list[T] = []
        for symbol in (member.symbol for member in members[group] if member.symbol):
            found += flat[symbol] if symbol.kind == group_kind else [value(symbol)]
        flat[group] = tuple(dict.fromkeys(found))
    return {group: flat[group] for group in members}
