"""Writes a merged plant as MEF elements, one document for each file."""

from __future__ import annotations

import json
import re
from collections import Counter
from pathlib import Path

from lxml.etree import Element, SubElement, _Element

from opsa_uq.plugin import InputError, Location
from opsa_uq_saphsolve.plant import Initiator, Leaf, Logic, Plant, Steps, Top

_NOT_IN_XML = re.compile("[\0-\x1f\ud800-\udfff\ufffe\uffff]")


def to_mef(plant: Plant) -> list[tuple[Path, _Element]]:
    """Each definition goes in the document of the first file that has it."""
    writer = _Writer(plant)
    roots = {export: Element("opsa-mef") for export in plant.exports}
    for name, initiator in plant.initiators.items():
        writer.event_tree(roots[initiator.export], _checked(name, initiator.export.path), initiator)
    trees = {
        export: SubElement(root, "define-fault-tree", name=_NOT_IN_XML.sub("_", export.path.stem))
        for export, root in roots.items()
    }
    for index, (export, _) in enumerate(plant.origins):
        writer.define(trees[export], index)
    for export, tree in trees.items():
        if len(tree) == 0:
            roots[export].remove(tree)
    if writer.wide_nodes:
        doubt = (
            f"a node of {', '.join(list(writer.wide_nodes)[:5])} has more than two branches. Its "
            "first is read as the complement of its top, but may hold that branch's own share; "
            "export the project as MAR-D instead"
        )
        notes = SubElement(roots[plant.exports[0]], "attributes")
        SubElement(notes, "attribute", name="uq-doubts", value=json.dumps([doubt]))
    return [(export.path, root) for export, root in roots.items()]


def _checked(name: str, path: Path) -> str:
    if _NOT_IN_XML.search(name):
        raise InputError(f"the name {name!r} has a control character", Location(str(path)))
    return name


def _names(plant: Plant) -> list[str]:
    """A name for each item. Only where flags give a name several forms does it get a suffix."""
    leaves = Counter(item.name for item in plant.items if isinstance(item, Leaf))
    tops = Counter(item.name for item in plant.items if isinstance(item, Top))
    taken = set(leaves)
    uses: Counter[str] = Counter()
    names = []
    for item, (export, number) in zip(plant.items, plant.origins, strict=True):
        if isinstance(item, Leaf) and (item.state is None or leaves[item.name] == 1):
            names.append(_checked(item.name, export.path))
            continue
        if isinstance(item, Leaf):
            wanted = f"{item.name}-{str(item.state).upper()}"
        elif isinstance(item, Logic):
            wanted = f"G{number}"
        elif tops[item.name] > 1:
            wanted = f"{item.name}-in-{export.path.stem}"
        else:
            wanted = f"{item.name}-TOP" if item.name in leaves else item.name
        name = wanted
        while name in taken:
            uses[wanted] += 1
            name = f"{wanted}-{uses[wanted] + 1}"
        taken.add(name)
        names.append(_checked(name, export.path))
    return names


class _Writer:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._names = _names(plant)
        self._first_forms: dict[str, str] = {}
        #: The initiators that have a node with a success and failures of several other tops.
        self.wide_nodes: dict[str, None] = {}

    def define(self, parent: _Element, index: int) -> None:
        item, name = self._plant.items[index], self._names[index]
        if isinstance(item, Top):
            gate = SubElement(parent, "define-gate", name=name)
            if (first := self._first_forms.setdefault(item.name, name)) != name:
                SubElement(
                    SubElement(gate, "attributes"), "attribute", name="uq-form-of", value=first
                )
            self._refer(gate, item.root)
        elif isinstance(item, Logic):
            if item.args:
                self._formula(SubElement(parent, "define-gate", name=name), item)
        elif item.state is None:
            event = SubElement(parent, "define-basic-event", name=name)
            SubElement(event, "float", value=repr(self._plant.values[name]))
        else:
            house = SubElement(parent, "define-house-event", name=name)
            SubElement(
                SubElement(house, "attributes"), "attribute", name="uq-flag-of", value=item.name
            )
            SubElement(house, "constant", value=str(item.state).lower())

    def _formula(self, parent: _Element, logic: Logic) -> None:
        if logic.op == "atleast":
            parent = SubElement(parent, "atleast", min=str(logic.low))
        elif len(logic.args) > 1:
            parent = SubElement(parent, logic.op)
        elif logic.op in ("nand", "nor"):
            parent = SubElement(parent, "not")
        for index in logic.args:
            self._refer(parent, index)

    def _refer(self, parent: _Element, index: int) -> None:
        if index < 0:
            parent, index = SubElement(parent, "not"), ~index
        item = self._plant.items[index]
        if isinstance(item, Leaf):
            tag = "basic-event" if item.state is None else "house-event"
        elif isinstance(item, Logic) and not item.args:
            SubElement(parent, "constant", value=item.op)
            return
        else:
            tag = "gate"
        SubElement(parent, tag, name=self._names[index])

    def event_tree(self, root: _Element, name: str, initiator: Initiator) -> None:
        """The file has no columns, so the functional events are the places in `logiclist`."""
        event = SubElement(root, "define-initiating-event", {"name": name, "event-tree": name})
        SubElement(SubElement(event, "frequency"), "float", value=repr(initiator.frequency))
        if initiator.start is not None:
            self._refer(event, initiator.start)
        sequences = {f"S{number}": steps for number, (steps, _) in initiator.sequences.items()}
        tree = SubElement(root, "define-event-tree", name=name)
        start = Element("initial-state")
        pending = [(start, sequences, 0)]
        columns = 0
        for parent, through, depth in pending:
            if len(through) == 1:
                self._finish(parent, through, depth)
            else:
                columns = max(columns, depth + 1)
                if self._is_wide({steps[depth] for steps in through.values() if steps[depth:]}):
                    self.wide_nodes[name] = None
                pending += [(*path, depth + 1) for path in self._fork(parent, through, depth)]
        for column in range(columns):
            SubElement(tree, "define-functional-event", name=f"step-{column + 1}")
        for sequence in sequences:
            SubElement(tree, "define-sequence", name=sequence)
        tree.append(start)

    def _is_wide(self, steps: set[int]) -> bool:
        failures = {getattr(self._plant.items[step], "name", step) for step in steps if step >= 0}
        return len(failures) > 1 and min(steps) < 0

    def _fork(
        self, parent: _Element, sequences: dict[str, Steps], depth: int
    ) -> list[tuple[_Element, dict[str, Steps]]]:
        """A path for each next step, with the sequences that take it."""
        by_step: dict[int | str, dict[str, Steps]] = {}
        for name, steps in sequences.items():
            by_step.setdefault(steps[depth] if depth < len(steps) else name, {})[name] = steps
        fork = SubElement(parent, "fork", {"functional-event": f"step-{depth + 1}"})
        states: Counter[str] = Counter()
        paths = []
        for step, through in by_step.items():
            state = "bypass" if isinstance(step, str) else "success" if step < 0 else "failure"
            states[state] += 1
            suffix = f"-{states[state]}" if states[state] > 1 else ""
            path = SubElement(fork, "path", state=state + suffix)
            if isinstance(step, int):
                self._refer(SubElement(path, "collect-formula"), step)
            paths.append((path, through))
        return paths

    def _finish(self, parent: _Element, only: dict[str, Steps], depth: int) -> None:
        ((name, steps),) = only.items()
        for step in steps[depth:]:
            self._refer(SubElement(parent, "collect-formula"), step)
        SubElement(parent, "sequence", name=name)
