"""Counts what a model would expand into, before anything is built, and refuses too much.

A few lines can stand for billions of copies or paths. Each definition is counted once here, so
the time taken does not depend on how large the answer is.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from graphlib import TopologicalSorter
from typing import NamedTuple

from opsa_uq import limits
from opsa_uq.errors import LimitError, Location
from opsa_uq.formats.read.cycles import dependency_order
from opsa_uq.formats.read.event_trees import EventTrees
from opsa_uq.formats.read.nodes import Node, Symbol
from opsa_uq.model import Formula, Model, Reference
from opsa_uq.model.ccf import CAUSE_LIMIT, cause_count, is_large

#: Counts stop here, so that they stay small numbers.
_HUGE = 10**15
#: A group with fewer causes is in proportion to its definition.
_MANY_CAUSES = 1_000


def refuse_past(count: int, limit: int, what: str, where: Location) -> None:
    if count > limit:
        raise LimitError(what.format(f"more than the limit of {limit:,}"), where)


def check_copies(model: Model, counted: Sequence[tuple[Node, int]]) -> None:
    """`counted` has each reference with a count above 1, beside that count."""
    total = 0
    for group in model.ccf_groups.values():
        if not is_large(group) and (causes := cause_count(group)) > _MANY_CAUSES:
            total += causes
            what = "the common-cause groups together expand into {} events"
            refuse_past(total, limits.COPIED_ARGUMENTS, what, group.where)
    most: dict[str, tuple[int, Location]] = {}
    for node, count in counted:
        if node.symbol and count > most.get(node.symbol.name, (0,))[0]:
            most[node.symbol.name] = (count, node.where)
    if not most:
        return
    groups = {member: group for group in model.ccf_groups.values() for member in group.members}
    what = "`count` adds {} arguments to the gates, since it copies all that lies below"

    # One copy of a name is its own logic, and the further copies that this asks for.
    own: dict[str, int] = {}
    visited = 0
    inner: dict[str, dict[str, int]] = {}
    for name, (_, where) in most.items():
        below = list(_below(model, name))
        shared = {groups[x.name] for x in (Reference(name), *below) if x.name in groups}
        own[name] = max(len(below), 1) + sum(min(cause_count(g), CAUSE_LIMIT) for g in shared)
        inner[name] = {}
        for item in below:
            if item.copy > inner[name].get(item.name, 0):
                inner[name][item.name] = item.copy
        visited += own[name]
        refuse_past(visited, limits.COPIED_ARGUMENTS, what, where)
    size: dict[str, int] = {}
    for name in TopologicalSorter(inner).static_order():
        size[name] = own[name] + sum(more * size[other] for other, more in inner[name].items())
        total += (most[name][0] - 1) * size[name]
        refuse_past(total, limits.COPIED_ARGUMENTS, what, most[name][1])


def _below(model: Model, name: str) -> Iterator[Reference]:
    """Every argument of a gate and of the gates below it."""
    seen = {name}
    pending: list[Formula | Reference] = [model.gates[name].formula] if name in model.gates else []
    while pending:
        item = pending.pop()
        if isinstance(item, Formula):
            pending += item.args
            continue
        yield item
        if item.name in model.gates and item.name not in seen:
            seen.add(item.name)
            pending.append(model.gates[item.name].formula)


class Walk(NamedTuple):
    """The paths onward from some place. An `if` counts as its larger arm."""

    paths: int = 0
    #: The instructions and forks on all of them together, and on the longest.
    steps: int = 0
    longest: int = 0
    #: The paths that collect nothing.
    bare: int = 0

    def after(self, steps: int, collects: bool = False) -> Walk:
        counts = (self.paths, self.steps + steps * self.paths, self.longest + steps, self.bare)
        paths, total, longest, bare = (min(count, _HUGE) for count in counts)
        return Walk(paths, total, longest, 0 if collects else bare)


def _side_by_side(walks: Iterable[Walk]) -> Walk:
    paths, steps, longest, bare = zip(Walk(), *walks, strict=True)
    return Walk(sum(paths), sum(steps), max(longest), sum(bare))


class _Steps(NamedTuple):
    """Some instructions, with the rules that they call."""

    length: int = 0
    collects: bool = False
    #: The paths of the trees that they link to.
    linked: Walk = Walk()
    surely_links: bool = False


class Paths:
    """Counts the paths of every tree; with `into`, only those that end in that sequence."""

    def __init__(self, trees: EventTrees, into: str | None = None) -> None:
        self._into = into
        self._procedures: dict[Symbol | None, _Steps] = {}
        self._walks: dict[Symbol | None, Walk] = {}
        #: Forks with several paths that collect nothing from there on.
        self.idle_forks: list[Node] = []
        for symbol in dependency_order(trees.leads_to):
            node = trees.names.node(symbol)
            if symbol.kind in ("rule", "sequence"):
                self._procedures[symbol] = self.steps(node.children)
            elif symbol.kind == "branch":
                self._walks[symbol] = self._branch(node)
            elif symbol.kind == "event-tree":
                (start,) = (child for child in node.children if child.tag == "initial-state")
                self._walks[symbol] = self._branch(start)
        self.of_tree = {s.name: w for s, w in self._walks.items() if s and s.kind == "event-tree"}

    def steps(self, nodes: Sequence[Node]) -> _Steps:
        if not nodes:
            return _Steps()
        parts = [self._step(node) for node in nodes]
        links = [part.linked for part in parts if part.linked.longest or part.linked.paths]
        return _Steps(
            min(len(parts) + sum(part.length for part in parts), _HUGE),
            any(part.collects for part in parts),
            _side_by_side(links).after(0) if links else Walk(),
            any(part.surely_links for part in parts),
        )

    def _step(self, node: Node) -> _Steps:
        if node.tag == "rule":
            return self._procedures[node.symbol]
        if node.tag == "event-tree":
            return _Steps(linked=self._walks[node.symbol], surely_links=True)
        if node.tag == "block":
            return self.steps(node.children)
        if node.tag != "if":
            return _Steps(collects=node.tag.startswith("collect-"))
        then, otherwise = self.steps(node.children[1:2]), self.steps(node.children[2:])
        return _Steps(
            max(then.length, otherwise.length),
            then.collects or otherwise.collects,
            Walk(*map(max, then.linked, otherwise.linked)),
            then.surely_links and otherwise.surely_links,
        )

    def _branch(self, node: Node) -> Walk:
        *instructions, end = node.children
        if end.tag == "fork":
            walks = [self._branch(path) for path in end.children]
            if sum(walk.bare > 0 for walk in walks) > 1:
                self.idle_forks.append(end)
            onward = _side_by_side(walks).after(1)
        elif end.tag == "branch":
            onward = self._walks[end.symbol].after(1)
        else:
            own = self._procedures[end.symbol]
            ends = int(
                not own.surely_links and self._into in (None, end.symbol and end.symbol.name)
            )
            onward = Walk(*map(max, own.linked, Walk(ends, 0, 0, ends)))
            onward = onward.after(own.length, own.collects)
        before = self.steps(instructions)
        return onward.after(before.length, before.collects)


def check_paths(model: Model, trees: EventTrees) -> None:
    """Also warns of forks whose paths nothing tells apart."""
    names, paths = trees.names, Paths(trees)
    phases = 1
    for _, node, _ in names.of("alignment"):
        phases *= len(node.children)
        what = "the alignments have {} combinations of phases"
        refuse_past(phases, limits.PHASE_COMBINATIONS, what, node.where)
        longest = max(paths.steps(phase.children).length for phase in node.children)
        what = "a phase of this alignment takes {} steps, with the rules that it calls"
        refuse_past(longest, limits.STEPS_OF_A_PATH, what, node.where)
        logic = len(model.gates) + len(model.basic_events) + longest
        what = "the combinations of phases, each with every gate and event, take {} steps"
        refuse_past(phases * logic, limits.STEPS, what, node.where)

    total = Walk()
    with_phases = ", counted once for each combination of phases" * (phases > 1)
    for where, walk in _walks_from_initiators(model, trees, paths):
        total = _side_by_side((total, walk))
        what = "the event trees have {} paths" + with_phases
        refuse_past(total.paths * phases, limits.PATHS, what, where)
        what = "a path from here takes {} steps, with the rules that it calls"
        refuse_past(walk.longest, limits.STEPS_OF_A_PATH, what, where)
        what = "the paths of the event trees together take {} steps" + with_phases
        refuse_past(total.steps * phases, limits.STEPS, what, where)
    if forks := paths.idle_forks:
        names.warn(
            f"{forks[0].where}: several paths of the fork on '{forks[0]['functional-event']}' "
            "collect nothing, so each is taken to be certain, and a sum of their sequences counts "
            "too much; give each a collect-formula or a collect-expression"
            + f" ({len(forks) - 1} more forks are alike)"
            * (len(forks) > 1)
        )


def _walks_from_initiators(
    model: Model, trees: EventTrees, paths: Paths
) -> Iterator[tuple[Location, Walk]]:
    """One that starts from a consequence walks the trees before it again, and then its own."""
    own_steps = {
        symbol.name: paths.steps(node.children).length
        for symbol, node, _ in trees.names.of("initiating-event")
    }
    paths_into = cache(lambda sequence: Paths(trees, sequence).of_tree)
    sources = {
        name: model.consequences.get(initiator.consequence or "", ())
        for name, initiator in model.initiators.items()
    }
    entries: dict[str, int] = {}
    walked: dict[str, Walk] = {}
    before = {name: [source for source, _ in parts] for name, parts in sources.items()}
    for name in TopologicalSorter(before).static_order():
        initiator = model.initiators[name]
        entries[name] = sum(
            entries[source] * paths_into(sequence)[model.initiators[source].event_tree or ""].paths
            for source, sequence in sources[name]
        ) + int(initiator.consequence is None)
        earlier = _side_by_side(walked[source] for source in dict.fromkeys(before[name]))
        own = paths.of_tree.get(initiator.event_tree or "", Walk(paths=1))
        own = own.after(own_steps.get(name, 0) + earlier.longest)
        count = entries[name]
        walked[name] = _side_by_side(
            (earlier, Walk(own.paths * count, own.steps * count, own.longest))
        )
        yield initiator.where, walked[name]
    if not any(initiator.event_tree for initiator in model.initiators.values()):
        yield from ((tree.where, paths.of_tree[name]) for name, tree in model.event_trees.items())
