"""Applies flag sets to fault trees. A gate that several flag sets leave alike exists once."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from opsa_uq.plugin import InputError, Location, suggestion
from opsa_uq_mard.project import Project, some
from opsa_uq_mard.records import CutSet, Gate, Result, Tree
from opsa_uq_mard.values import CONSTANTS, STATES, Values


class Leaf(NamedTuple):
    """An event. With a `state` it is a house event: by its own row, or else by a flag."""

    key: str
    state: bool | None = None
    is_flagged: bool = False


class Logic(NamedTuple):
    """A gate over items, by their index; `~index` is the item negated. `low` is for `atleast`."""

    key: str
    op: str
    args: tuple[int, ...]
    low: int = 0


class Listing(NamedTuple):
    """The OR of some cut sets, each of them items."""

    key: str
    where: Location
    cut_sets: tuple[tuple[int, ...], ...]


Item = Leaf | Logic | Listing


class Flags(NamedTuple):
    """Sets of names, as bits: those that are true, false, and removed from their gates."""

    true: int = 0
    false: int = 0
    removed: int = 0

    def within(self, names: int) -> Flags:
        return Flags(self.true & names, self.false & names, self.removed & names)

    def then(self, inner: Flags) -> Flags:
        kept = self.within(~(inner.true | inner.false | inner.removed))
        return Flags(kept.true | inner.true, kept.false | inner.false, kept.removed | inner.removed)


class _Node(NamedTuple):
    """A gate or a fault tree as the files have it."""

    gate: Gate
    inputs: tuple[tuple[str, bool], ...]
    #: Its own flag set, and that set's name.
    flags: Flags = Flags()
    flag_set: str = ""


class Trees:
    """`items` lists each distinct event and gate after its arguments."""

    def __init__(self, project: Project, values: Values) -> None:
        self._project, self._values = project, values
        self.items: list[Item] = []
        #: For each item, the flag set that first gave it.
        self.origins: list[str] = []
        self.nodes: dict[str, _Node] = {}
        self._indices: dict[Item, int] = {}
        self._bits: dict[str, int] = {}
        self._flag_sets: dict[str, Flags] = {"": Flags()}
        self._below: dict[str, int] = {}
        self._made: dict[tuple[str, Flags], int | None] = {}
        self._read_flag_sets()
        for key, gate in project.gates.items():
            self.nodes[key] = _Node(gate, tuple(map(signed, gate.inputs)))
        for key, tree in project.trees.items():
            self._add_tree(key, tree)

    def bit(self, key: str) -> int:
        return self._bits.setdefault(key, 1 << len(self._bits))

    def flags_of(self, result: Result | None) -> tuple[Flags, str]:
        name = result.flag_set if result else ""
        return self._flag_sets[name], name

    def _read_flag_sets(self) -> None:
        project = self._project
        # Cut sets come with their flags applied.
        linked = {} if project.is_listed else project.sequences
        users = [
            *(project.tree_results.get(key) for key in project.trees),
            *(project.sequence_results.get("/".join(key)) for key in linked),
        ]
        used = {user.flag_set: user for user in reversed(users) if user and user.flag_set}
        if lacking := sorted(name for name in used if name not in project.flag_sets):
            what = f"the flag set{'s' * (len(lacking) > 1)} {some(lacking, 12)}"
            raise used[lacking[0]].error(
                project.missing("CSI", f"the definition of {what}")
                + ". Results would be wrong without it, so export the change and flag sets too, "
                "and name that file beside the others"
            )
        unused = [name for name in project.flag_sets if name not in used]
        if project.trees and not project.files["FTA"]:
            project.doubt_flag_sets("FTA", "fault tree", unused)
        if linked and not project.files["SQA"]:
            project.doubt_flag_sets("SQA", "sequence", unused)
        for name in used:
            self._flag_sets[name] = self._flag_set(name)

    def _flag_set(self, name: str) -> Flags:
        project, record = self._project, self._project.flag_sets[name]
        if record.class_change:
            cause = f"the flag set '{name}' changes a class of events; list the events instead"
            raise InputError(cause, record.class_change)
        masks = dict.fromkeys(STATES, 0)
        for key, change in record.changes.items():
            if not (self._values.row(key) or key in project.gates or key in project.trees):
                raise self._values.unknown(key, f"the flag set '{name}'", change.where)
            if change.calculation in STATES:
                masks[change.calculation] |= self.bit(key)
            elif change.calculation or change.has_numbers or change.process_flag in ("X", "Y"):
                raise change.error(
                    f"the flag set '{name}' gives '{change.name}' a new value, but only the "
                    "calculation types T, F and I can be applied"
                )
        return Flags(*masks.values())

    def _add_tree(self, key: str, tree: Tree) -> None:
        project = self._project
        for name, gate in tree.gates.items():
            if gate.kind == "TRAN" and name not in project.trees and name not in project.gates:
                row = self._values.row(name)
                if row is None or (row.calculation, row.value) == ("1", 1) or not row.calculation:
                    what = f"the fault tree '{gate.name}', which '{tree.name}' transfers to,"
                    hint = suggestion(name, project.trees)
                    raise gate.error(project.missing("FTL", what) + hint)
                message = "these transfers lead to no logic, so their events' values are used"
                project.remark(message, gate.name, gate.where)
        if key in tree.gates and tree.gates[key].kind != "TRAN":
            node = self.nodes[key]
        else:
            used = {signed(name)[0] for gate in tree.gates.values() for name in gate.inputs}
            tops = [name for name in tree.gates if name not in used and name != key]
            if len(tops) != 1 or key in self.nodes:
                raise tree.error(
                    f"the fault tree '{tree.name}' needs a gate of its own name, or else one top "
                    f"gate; it has {some(tops) or 'none'}"
                )
            node = _Node(Gate(tree.name, "OR", 0, (), where=tree.where), ((tops[0], False),))
        self.nodes[key] = _Node(*node[:2], *self.flags_of(project.tree_results.get(key)))

    def _node(self, key: str) -> _Node | None:
        row = None if key in self.nodes else self._values.row(key)
        if row and row.calculation in ("R", "Q") and (subsets := self._values.subsets(key)):
            gate = Gate(row.name, "OR", 0, (), where=row.where)
            self.nodes[key] = _Node(gate, tuple((subset, False) for subset in subsets))
        return self.nodes.get(key)

    def below(self, start: str) -> int:
        """The bits of the names in and under a gate. Every bit must be given out before this."""
        pending, path = [start], dict[str, None]()
        while pending:
            key = pending[-1]
            node = self._node(key)
            if key in self._below:
                pending.pop()
            elif node is not None and key not in path:
                path[key] = None
                self._check_inputs(node, path)
                pending += [name for name, _ in node.inputs]
            else:
                self._below[key] = self._bits.get(key, 0)
                for name, _ in node.inputs if node else ():
                    self._below[key] |= self._below[name]
                path.pop(key, None)
        return self._below[start]

    def _check_inputs(self, node: _Node, path: dict[str, None]) -> None:
        for name, _ in node.inputs:
            if name in path:
                names = [*path, name]
                cycle = " > ".join(names[names.index(name) :][-12:])
                raise node.gate.error(f"the gate '{node.gate.name}' is part of a cycle: {cycle}")
            self.require(name, f"the gate '{node.gate.name}'", node.gate.where)

    def has(self, key: str) -> bool:
        return key in self.nodes or key in CONSTANTS or self._values.row(key) is not None

    def require(self, key: str, user: str, where: Location) -> None:
        if not self.has(key):
            raise self._values.unknown(key, user, where)

    def listing(self, key: str, cut_sets: Iterable[CutSet], flags: Flags, where: Location) -> int:
        """`flags` say which initiator has happened."""
        steps: dict[str, int] = {}
        found: dict[tuple[int, ...], None] = {}
        for cut_set in cut_sets:
            for written in sorted(cut_set.events.difference(steps)):
                name, negated = signed(written)
                if name not in CONSTANTS and self._values.row(name) is None:
                    raise self._values.unknown(name, "this cut set", cut_set.where)
                item = self.event(name, flags)
                item = self.constant(not negated) if item is None else item
                steps[written] = ~item if negated else item
            found[tuple(sorted({steps[written] for written in cut_set.events}))] = None
        return self.add(Listing(key, where, tuple(found)))

    def build(self, start: str, flags: Flags, origin: str = "") -> int | None:
        """The item for a tree, gate or event under flags; None if it is removed."""
        first = start, flags.within(self.below(start))
        pending, made = [(first, origin)], self._made
        while pending:
            task, origin = pending[-1]
            key, flags = task
            node = self.nodes.get(key)
            if task in made:
                pending.pop()
            elif node is None or any(flags.within(self._bits.get(key, 0))):
                made[task] = self.event(key, flags)
            else:
                if node.flag_set:
                    flags, origin = flags.then(node.flags), origin or node.flag_set
                inputs = [((x, flags.within(self._below[x])), sign) for x, sign in node.inputs]
                if waiting := [(x, origin) for x, _ in reversed(inputs) if x not in made]:
                    pending += waiting
                    continue
                found = ((made[x], negated) for x, negated in inputs)
                args = [~x if negated else x for x, negated in found if x is not None]
                made[task] = self._gate(key, node.gate, args, origin)
        return made[first]

    def event(self, key: str, flags: Flags) -> int | None:
        """The item for a name's own event, even if a fault tree has that name too."""
        flags = flags.within(self._bits.get(key, 0))
        row = self._values.row(key)
        if any(flags):
            return None if flags.removed else self.add(Leaf(key, bool(flags.true), True))
        if key in CONSTANTS or row is None:
            return self.constant(CONSTANTS[key])
        if row.calculation == "I":
            return None
        return self.add(Leaf(key, STATES.get(row.calculation)))

    def constant(self, state: bool) -> int:
        return self.add(Logic("", str(state).lower(), ()))

    def _gate(self, key: str, gate: Gate, args: list[int], origin: str) -> int | None:
        if not args:
            return None
        if gate.kind != "VOTE":
            return self.add(Logic(key, gate.kind.lower(), tuple(dict.fromkeys(args))), origin)
        if 1 < gate.low < len(args):
            return self.add(Logic(key, "atleast", tuple(args), gate.low), origin)
        op = "or" if gate.low == 1 else "and"
        return self.add(Logic(key, op, tuple(dict.fromkeys(args))), origin)

    def add(self, item: Item, origin: str = "") -> int:
        index = self._indices.setdefault(item, len(self.items))
        if index == len(self.items):
            self.items.append(item)
            self.origins.append(origin)
        return index

    def mask(self, keys: Iterable[str]) -> int:
        return sum({self.bit(key) for key in keys})


def signed(name: str) -> tuple[str, bool]:
    """A name, and whether "/" negates it."""
    return name.removeprefix("/"), name.startswith("/")
