"""Translates a whole project to MEF, and gives everything in it a name."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from lxml.etree import SubElement, _Element

from opsa_uq.plugin import Location
from opsa_uq_mard.elements import Documents, add_attributes, add_forks, add_term
from opsa_uq_mard.factoring import factored
from opsa_uq_mard.logic import Flags, Leaf, Listing, Logic, Trees
from opsa_uq_mard.project import Project, some
from opsa_uq_mard.rules import Formula, Place, RuleSet, Substitution
from opsa_uq_mard.sequences import Initiator, Sequences
from opsa_uq_mard.terms import PROCEDURES, Term, number
from opsa_uq_mard.values import ANY_PART, Value, Values


def translate(project: Project, listed: Sequence[Path]) -> list[tuple[Path, _Element]]:
    """Every file has a document, if only an empty one, so that results record it."""
    documents = Documents()
    for path in listed:
        documents.root(str(path))
    _Translation(project, documents).write()
    project.report()
    return documents.listed()


class _Translation:
    def __init__(self, project: Project, documents: Documents) -> None:
        self._project, self._documents = project, documents
        self._values = values = Values(project)
        self._trees = trees = Trees(project, values)
        self._sequences = Sequences(project, values, trees)
        #: The item of each fault tree under its own flag set alone.
        self._tops = self._build_tops()
        self._sequences.build()
        self._rules = RuleSet(project, values, trees, self._sequences)
        self._end_states: dict[str, tuple[str, Location, list[str]]] = {}
        self._places: dict[Place, str] = {}
        self._first_forms: dict[str, int] = {}
        self._containers: dict[str, _Element] = {}
        self._taken: set[str] = set()
        self._uses: Counter[str] = Counter()
        self._names = self._name_items()
        #: The events that the logic holds.
        self._held: set[str] = set()

    def _build_tops(self) -> dict[str, int]:
        project, trees = self._project, self._trees
        above_one = [key for key in self._sequences.events if self._values.of(key).term.value > 1]
        frequent = trees.mask(above_one)
        message = "these are no targets by themselves, as they hold a frequency above 1"
        tops = {}
        for key, tree in project.trees.items():
            if trees.below(key) & frequent:
                project.remark(message, tree.name, tree.where)
                continue
            item = trees.build(key, Flags())
            if item is None:
                project.remark("false, since all their inputs are ignored", tree.name, tree.where)
            if item is None or isinstance(trees.items[item], Leaf):
                item = trees.add(
                    Logic(key, "or", (trees.constant(False) if item is None else item,))
                )
            tops[key] = item
        for key, listed in project.tree_lists.items():
            if any(cut_set.events.intersection(above_one) for cut_set in listed.cut_sets):
                project.remark(message, listed.name, listed.where)
            else:
                tops[key] = trees.listing(key, listed.cut_sets, Flags(), listed.where)
        return tops

    def _unique(self, wanted: str) -> str:
        name = wanted
        while name.upper() in self._taken:
            self._uses[wanted] += 1
            name = f"{wanted}-{self._uses[wanted] + 1}"
        self._taken.add(name.upper())
        return name

    def _spelled(self, key: str) -> str:
        row, node = self._values.row(key), self._trees.nodes.get(key)
        tree = self._project.trees.get(key) or self._project.tree_lists.get(key)
        record = tree or (node.gate if node else row)
        return record.name if record else key

    def _name_items(self) -> list[str]:
        """An event comes before a gate of its name, as do initiators and end states."""
        trees, names = self._trees, [""] * len(self._trees.items)
        for index, item in enumerate(trees.items):
            if isinstance(item, Leaf) and not item.is_flagged:
                row = self._values.row(item.key)
                names[index] = self._unique(row.name if row else item.key)
        self._taken |= {*self._sequences.initiators}
        for initiator in self._sequences.initiators.values():
            self._taken |= {p.result.end_state.upper() for p in initiator.paths if p.result}
        for key, index in self._tops.items():
            names[index] = self._unique(self._spelled(key) + "-TOP" * (key in self._taken))
        # A gate's first form takes its name, but a tree's name is only for its own form.
        for flagged in (False, True):
            for index, item in enumerate(trees.items):
                if names[index] or not item.key or isinstance(item, Leaf) != flagged:
                    continue
                name = self._spelled(item.key)
                if isinstance(item, Leaf):
                    name += f"-{str(item.state).upper()}"
                elif item.key in self._taken or item.key in self._project.trees:
                    name += f"-in-{trees.origins[index] or 'TREE'}"
                names[index] = self._unique(name)
        return names

    def write(self) -> None:
        project, values, items = self._project, self._values, self._trees.items
        # Whether an event is also a parameter is known only once all are computed.
        events = {
            index: values.probability(item.key)
            for index, item in enumerate(items)
            if isinstance(item, Leaf) and item.state is None
        }
        held = {items[index].key for index in events}
        self._held = held
        frequencies = {key: self._frequency(x) for key, x in self._sequences.initiators.items()}
        for key, initiator in self._sequences.initiators.items():
            if key in held:
                values.parameters[initiator.event.name] = frequencies[key]
            self._initiator(initiator, frequencies[key])
        self._write_end_states()
        for index, item in enumerate(items):
            if isinstance(item, Logic):
                self._gate(index, item)
            elif isinstance(item, Listing):
                self._listing(index, item)
            elif index in events:
                self._event(events[index])
            else:
                self._house(index, item)
        for value in values.parameters.values():
            element = self._define("parameter", value, value.attributes)
            if value.unit:
                element.set("unit", value.unit)
            add_term(element, value.term)
        for substitution in self._rules.substitutions:
            self._substitution(substitution)
        self._write_groups()
        own = {"uq-mission-time": repr(project.mission)}
        if project.doubts:
            own["uq-doubts"] = json.dumps(project.doubts)
        add_attributes(self._documents.root(project.where.file), own)

    def _define(self, kind: str, value: Value, attributes: dict[str, str]) -> _Element:
        return self._documents.define(kind, value.name, value.where, value.label, attributes)

    def _own(self, value: Value) -> tuple[Term, dict[str, str]]:
        """An event that others are computed from is the parameter of its name."""
        if self._values.parameters.get(value.name) is value:
            return Term("parameter", value.term.value, name=value.name), {}
        return value.term, value.attributes

    def _event(self, value: Value) -> None:
        term, attributes = self._own(value)
        if value.common_cause:
            attributes = {**attributes, "uq-common-cause": value.common_cause}
        if (row := self._values.row(value.name.upper())) and row.calculation == "N":
            attributes = {**attributes, "uq-yearly": "true"}
        if hours := self._hours(value.name.upper()):
            attributes = {**attributes, "uq-hours": repr(hours)}
        if parts := self._parts(value.name.upper()):
            attributes = {**attributes, "uq-parts": json.dumps(parts)}
        add_term(self._define("basic-event", value, attributes), term)

    def _hours(self, key: str) -> float:
        """The longest mission time in the row of an event, or in those of its parts."""
        row, compound = self._values.row(key), self._project.compounds.get(key)
        if row and row.calculation == "C" and compound and compound.procedure in PROCEDURES:
            parts = [self._hours(x) for x in compound.arguments if isinstance(x, str)]
            return max(parts, default=0.0)
        return (row.mission or 0.0) if row and row.calculation in ("2", "3", "4", "5") else 0.0

    def _parts(self, key: str) -> list[str]:
        """Of the events that a stored value comes from, those that a condition can name."""
        parts = self._values.unfollowed(key)
        if ANY_PART in parts:
            return parts
        rows = filter(None, map(self._values.row, parts))
        named = self._values.parameters
        return [x.name for x in rows if x.name.upper() in self._held or x.name in named]

    def _house(self, index: int, leaf: Leaf) -> None:
        row = self._values.row(leaf.key)
        element = self._documents.define(
            "house-event",
            self._names[index],
            row.where if row else self._project.where,
            self._project.descriptions.get(("BED", leaf.key), ""),
            {"uq-flag-of": row.name} if row and leaf.is_flagged else None,
        )
        SubElement(element, "constant", value=str(leaf.state).lower())

    def _define_gate(
        self, index: int, key: str, where: Location, attributes: dict[str, str]
    ) -> _Element:
        project = self._project
        if where.file not in self._containers:
            stem = "".join(filter(str.isprintable, Path(where.file).stem)).strip() or "project"
            self._containers[where.file] = self._documents.define("fault-tree", stem, where)
        result = project.tree_results.get(key) if self._tops.get(key) == index else None
        is_described = key in project.trees or self._names[index].upper() == key
        labels = (project.descriptions.get((x, key)) for x in ("FTD", "GTD", "BED") if is_described)
        # A tree that was never solved has a zero.
        if result and result.stated:
            attributes["uq-stated"] = repr(result.stated)
        if (first := self._tops.get(key, self._first_forms.setdefault(key, index))) != index:
            attributes["uq-form-of"] = self._names[first]
        label, container = next(filter(None, labels), ""), self._containers[where.file]
        return self._documents.define(
            "gate", self._names[index], where, label, attributes, container
        )

    def _listing(self, index: int, listing: Listing) -> None:
        gate = self._define_gate(index, listing.key, listing.where, {"uq-cut-set-list": "true"})
        pending = [(gate, factored(listing.cut_sets))]
        for parent, formula in pending:
            if isinstance(formula, int):
                self._refer(parent, formula)
            elif formula.args:
                element = SubElement(parent, formula.op)
                pending += [(element, arg) for arg in formula.args]
            else:
                SubElement(parent, "constant", value="true" if formula.op == "and" else "false")

    def _gate(self, index: int, logic: Logic) -> None:
        if not logic.args:
            return
        node = self._trees.nodes.get(logic.key)
        where = node.gate.where if node else self._project.where
        parent = self._define_gate(index, logic.key, where, {})
        if logic.op == "atleast":
            parent = SubElement(parent, "atleast", min=str(logic.low))
        elif len(logic.args) > 1:
            parent = SubElement(parent, logic.op)
        elif logic.op in ("nand", "nor"):
            parent = SubElement(parent, "not")
        for arg in logic.args:
            self._refer(parent, arg)

    def _refer(self, parent: _Element, index: int) -> None:
        if index < 0:
            parent, index = SubElement(parent, "not"), ~index
        item = self._trees.items[index]
        if isinstance(item, Leaf):
            tag = "basic-event" if item.state is None else "house-event"
            SubElement(parent, tag, name=self._names[index])
        elif isinstance(item, Listing) or item.args:
            SubElement(parent, "gate", name=self._names[index])
        else:
            SubElement(parent, "constant", value=item.op)

    def _frequency(self, initiator: Initiator) -> Value:
        event = initiator.event
        key = event.name.upper()
        if event.calculation == "S" and key in self._project.trees:
            label = self._project.descriptions.get(("BED", key), "")
            return Value(event.name, number(1.0), event.where, label)
        value = self._values.of(key)
        parts = self._parts(key)
        # With cut sets alone, no fault tree is expected.
        if parts and not (self._project.is_listed and event.calculation == "S"):
            source = "events that the export does not name" if ANY_PART in parts else some(parts)
            self._project.doubts.append(
                f"the frequency of '{event.name}' is SAPHIRE's stored value, which does not follow "
                f"a failure of what it is computed from: {source}"
            )
        if not value.term.value >= 0:
            raise event.error(f"the frequency of '{event.name}' is negative")
        return value

    def _initiator(self, initiator: Initiator, frequency: Value) -> None:
        documents, descriptions = self._documents, self._project.descriptions
        name, first = initiator.event.name, initiator.paths[0].record
        label = descriptions.get(("ETD", first.tree.upper()), "")
        term, attributes = self._own(frequency)
        event = documents.define(
            "initiating-event", name, frequency.where, frequency.label or label, attributes
        )
        event.set("event-tree", name)
        add_term(SubElement(event, "frequency", unit="years-1"), term)
        if initiator.formula is not None:
            self._refer(event, initiator.formula)
        tree = documents.define("event-tree", name, first.where, label)
        for path in initiator.paths:
            record, result = path.record, path.result
            stated = None if result is None else result.stated
            documents.define(
                "sequence",
                path.name,
                record.where,
                descriptions.get(("SQD", f"{record.tree}/{record.name}".upper()), ""),
                None if stated is None else {"uq-stated": repr(stated)},
                tree,
            )
            if result and result.end_state:
                # Named as the sequence's own target is, so that it adds no other.
                end = documents.define("consequence", f"{name}/{path.name}", result.where)
                SubElement(end, "initiating-event", name=name)
                SubElement(end, "sequence", name=path.name)
                self._end_states.setdefault(
                    result.end_state.upper(), (result.end_state, result.where, [])
                )[2].append(f"{name}/{path.name}")
        add_forks(tree, {path.name: path.steps for path in initiator.paths}, self._refer)

    def _write_end_states(self) -> None:
        for key, (name, where, members) in self._end_states.items():
            label = self._project.descriptions.get(("ESD", key), "")
            suffix = "-END" * (key in self._sequences.initiators)
            group = self._documents.define("consequence-group", name + suffix, where, label)
            for member in members:
                SubElement(group, "consequence", name=member)

    def _write_groups(self) -> None:
        """SAPHIRE groups event trees, and MEF their initiators."""
        project = self._project
        trees_of = {
            initiator.event.name: {path.record.tree.upper() for path in initiator.paths}
            for initiator in self._sequences.initiators.values()
        }
        self._taken |= {name.upper() for name in self._values.parameters}
        for name, trees, where in project.tree_groups():
            members = [initiator for initiator, own in trees_of.items() if own & trees]
            if not all(trees_of[member] <= trees for member in members):
                message = "these groups are left out, as they have only some trees of an initiator"
                project.remark(message, name, where)
            elif members:
                label = project.descriptions.get(("EGD", name.upper()), "")
                own = self._unique(name + "-GROUP" * (name.upper() in self._taken))
                group = self._documents.define("initiating-event-group", own, where, label)
                for member in members:
                    SubElement(group, "initiating-event", name=member)

    def _substitution(self, rule: Substitution) -> None:
        attributes = {"uq-step": str(rule.step)}
        if rule.is_convolution:
            attributes["uq-convolution"] = "true"
        element = self._documents.define(
            "substitution", self._unique(rule.name), rule.where, "", attributes
        )
        self._hypothesis(SubElement(element, "hypothesis"), rule.hypothesis, rule.where)
        source = SubElement(element, "source") if rule.source else element
        for key in rule.source:
            self._hypothesis(source, key, rule.where)
        self._hypothesis(SubElement(element, "target"), rule.target, rule.where)

    def _hypothesis(self, parent: _Element, formula: Formula, where: Location) -> None:
        if isinstance(formula, Place) and formula.tree not in ("", "*", *self._tops):
            formula = False
        if isinstance(formula, bool):
            SubElement(parent, "constant", value=str(formula).lower())
        elif isinstance(formula, str):
            self._refer(parent, self._trees.add(Leaf(formula)))
        elif isinstance(formula, Place):
            SubElement(parent, "house-event", name=self._place(formula, where))
        else:
            element = SubElement(parent, formula.op)
            if formula.op == "cardinality":
                element.set("min", str(formula.exactly))
                element.set("max", str(formula.exactly))
            for arg in formula.args:
                self._hypothesis(element, arg, where)

    def _place(self, place: Place, where: Location) -> str:
        if place not in self._places:
            initiator = self._sequences.initiators.get(place.initiator)
            stated = {
                "uq-in-initiator": initiator.event.name if initiator else place.initiator,
                "uq-in-sequence": place.sequence,
                "uq-in-gate": self._names[self._tops[place.tree]]
                if place.tree in self._tops
                else place.tree,
            }
            stated = {key: name for key, name in stated.items() if name}
            words = "-".join(stated.values())
            if words == "*":
                words = "ANY-FAULT-TREE" if place.tree else "ANY-SEQUENCE"
            name = self._places[place] = self._unique(f"IN-{words}")
            house = self._documents.define("house-event", name, where, "", stated)
            SubElement(house, "constant", value="false")
        return self._places[place]
