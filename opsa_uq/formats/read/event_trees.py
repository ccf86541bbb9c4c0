"""Event trees, their instructions and rules, and alignments."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

from opsa_uq.errors import suggestion
from opsa_uq.formats.read import carried, grammar
from opsa_uq.formats.read.cycles import dependency_order
from opsa_uq.formats.read.names import (
    MODEL,
    TREE_PARTS,
    Scope,
    described,
    own_attributes,
)
from opsa_uq.formats.read.nodes import Node, Symbol
from opsa_uq.formats.read.terms import Terms
from opsa_uq.model import Alignment, Branch, EventTree, Formula, Instruction, Phase, Procedure

_DIRECTIONS = ("forward", "backward", "both")
_FRACTION_TOLERANCE = 1e-4


def declare_tree_parts(terms: Terms) -> None:
    """Register each tree's functional events, sequences and branches, under that tree."""
    for tree, node, _ in terms.names.of("event-tree"):
        for child in node.children:
            kind = child.tag.removeprefix("define-")
            if kind != child.tag and kind in TREE_PARTS:
                terms.names.define(child, kind, _inside(tree))
                if kind != "sequence":
                    own_attributes(child, allowed=(grammar.NAME,))
                if kind == "functional-event":
                    child.parts()
            elif child.tag != "initial-state":
                raise child.error(f"{node} cannot hold {child}")


def _inside(tree: Symbol) -> Scope:
    return Scope((tree.name,), tree)


class EventTrees:
    """Reads the event-tree layer. `leads_to` has each definition's references to the others."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.names = names = terms.names
        self.leads_to: defaultdict[Symbol, list[Node]] = defaultdict(list)
        self._before_the_end: list[Node] = []
        self._states: defaultdict[str, set[str]] = defaultdict(set)
        self._spelled_sequences: defaultdict[str, list[Symbol]] = defaultdict(list)
        for symbol, node, _ in names.of("sequence"):
            self._spelled_sequences[node["name"]].append(symbol)

        self.rules = {s.name: self._procedure(s, node) for s, node, _ in names.of("rule")}
        self._own: defaultdict[Symbol | None, dict[str, Procedure]] = defaultdict(dict)
        for symbol, node, _ in names.of("sequence"):
            self._own[symbol.container][symbol.name] = self._procedure(symbol, node)
        self._ends: defaultdict[Symbol | None, dict[str, Symbol]] = defaultdict(dict)
        self._branches: defaultdict[Symbol | None, dict[str, Branch]] = defaultdict(dict)
        for symbol, node, scope in names.of("branch"):
            self._branches[symbol.container][symbol.name] = self._branch(node, scope, symbol)
        self.trees = {s.name: self._tree(s, node) for s, node, _ in names.of("event-tree")}
        self.alignments = {s.name: self._alignment(s, node) for s, node, _ in names.of("alignment")}

    def _procedure(self, symbol: Symbol, node: Node) -> Procedure:
        steps = self._instructions(node.children, self.leads_to[symbol])
        own = [grammar.STATED] if symbol.kind == "sequence" else []
        fields = described(node, symbol.name, *own)
        return Procedure(**fields, instructions=steps, stated=carried.stated(node))

    def _tree(self, tree: Symbol, node: Node) -> EventTree:
        starts = [child for child in node.children if child.tag == "initial-state"]
        if len(starts) != 1:
            raise node.error(f"{node} must have one <initial-state>, not {len(starts)}")
        initial_state = self._branch(starts[0], _inside(tree), tree)
        # Sequences keep the order of their definitions; those that no path reaches are left out.
        ends = self._ends[tree]
        order = dict.fromkeys([*(name for name in self._own[tree] if name in ends), *ends])
        return EventTree(
            **described(node, tree.name),
            initial_state=initial_state,
            sequences={name: self._own[ends[name].container][name] for name in order},
            branches=self._branches[tree],
        )

    def _branch(self, node: Node, scope: Scope, owner: Symbol) -> Branch:
        if not node.children or node.children[-1].tag not in ("fork", "sequence", "branch"):
            raise node.error(f"{node} must end with a <fork>, a <sequence> or a <branch>")
        *steps, end = node.children
        instructions = self.instructions(steps, owner)
        if end.tag == "fork":
            function = self.names.resolve(end, "functional-event", scope, "functional-event")
            event = function.name
            paths: dict[str, Branch] = {}
            for path in end.all_of("path"):
                if path["state"] in paths:
                    raise path.error(f"the fork on '{event}' has two paths '{path['state']}'")
                paths[path["state"]] = self._branch(path, scope, owner)
            self._states[event].update(paths)
            return Branch(
                instructions=instructions,
                functional_event=event,
                function=self.names.node(function).label,
                paths=tuple(paths.items()),
            )
        self.leads_to[owner].append(end)
        if end.tag == "branch":
            return Branch(
                instructions=instructions, branch=self.names.resolve(end, "branch", scope).name
            )
        sequence = self._sequence(end, scope)
        if self._ends[scope.container].setdefault(sequence.name, sequence) is not sequence:
            raise end.error(f"the tree ends in two different sequences named '{sequence.name}'")
        return Branch(instructions=instructions, sequence=sequence.name)

    def _sequence(self, node: Node, scope: Scope) -> Symbol:
        """The tree's own sequence or else, since SCRAM's are global, the only one of that name."""
        elsewhere = self._spelled_sequences.get(node["name"], [])
        if elsewhere and self.names.lookup("sequence", node["name"], scope) is None:
            if len(elsewhere) > 1:
                raise node.error(
                    f"the sequence '{node['name']}' is defined in several other trees, "
                    "but not in this one"
                )
            node.symbol = elsewhere[0]
            return node.symbol
        return self.names.resolve(node, "sequence", scope)

    def instructions(self, nodes: Sequence[Node], owner: Symbol) -> tuple[Instruction, ...]:
        """Instructions that are not a sequence's, and so may not link to another tree."""
        calls: list[Node] = []
        steps = self._instructions(nodes, calls)
        self.leads_to[owner] += calls
        self._before_the_end += calls
        return steps

    def _instructions(self, nodes: Sequence[Node], calls: list[Node]) -> tuple[Instruction, ...]:
        return tuple([self._instruction(node, calls) for node in nodes])

    def _instruction(self, node: Node, calls: list[Node]) -> Instruction:
        op, where, terms = node.tag, node.where, self.terms
        if op == "collect-formula":
            return Instruction(op=op, where=where, formula=terms.formula_in(node, MODEL))
        if op == "collect-expression":
            expression = terms.expression_in(node, MODEL)
            if expression.op == "constant" and expression.value < 0:
                raise node.error(f"{node} cannot be negative: {expression.value!r}")
            return Instruction(op=op, where=where, expression=expression)
        if op in ("rule", "event-tree"):
            calls.append(node)
            return Instruction(op=op, where=where, name=self.names.resolve(node, op).name)
        if op == "block":
            return Instruction(op=op, where=where, body=self._instructions(node.children, calls))
        if op == "if":
            if len(node.children) not in (2, 3):
                raise node.error("<if> holds a condition and then one or two instructions")
            return Instruction(
                op=op,
                where=where,
                expression=terms.expression(node.children[0], MODEL),
                body=self._instructions(node.children[1:2], calls),
                otherwise=self._instructions(node.children[2:], calls),
            )
        if op.startswith("set-"):
            return self._setting(node)
        raise node.misplaced("an instruction")

    def _setting(self, node: Node) -> Instruction:
        """The new term may use the value that it replaces, so it cannot close a cycle."""
        kind = node.tag.removeprefix("set-")
        symbol = self.names.resolve(node, kind)
        formula = expression = None
        if kind == "gate":
            formula = self.terms.formula_in(node, MODEL)
        elif kind == "house-event":
            formula = Formula("true" if node.only_child("constant").truth() else "false")
        elif kind == "parameter":
            expression = self.terms.expression_in(node, MODEL)
        else:
            expression = self.terms.probability_in(node, MODEL, f"the new value of '{symbol.name}'")
        return Instruction(
            op=node.tag,
            where=node.where,
            name=symbol.name,
            formula=formula,
            expression=expression,
            direction=node.choice("direction", _DIRECTIONS, "forward"),
        )

    def _alignment(self, symbol: Symbol, node: Node) -> Alignment:
        phases: dict[str, Phase] = {}
        for phase in node.all_of("define-phase"):
            name = phase.attributes().get(grammar.NAME) or phase["name"]
            fraction = phase.number("time-fraction")
            if name in phases:
                raise phase.error(f"the alignment '{symbol.name}' has two phases '{name}'")
            if not 0 <= fraction <= 1:
                raise phase.error(f"the time fraction of '{name}' must be between 0 and 1")
            phase.symbol = Symbol("phase", name, name, symbol)
            steps = self.instructions(phase.children, symbol)
            phases[name] = Phase(**described(phase, name), fraction=fraction, instructions=steps)
        total = math.fsum(phase.fraction for phase in phases.values())
        if abs(total - 1) > _FRACTION_TOLERANCE * (1 + 1e-9):
            raise node.error(f"the time fractions of '{symbol.name}' sum to {total:.6g}, not 1")
        return Alignment(**described(node, symbol.name), phases=tuple(phases.values()))

    def reached_from(self, start: Symbol) -> list[Symbol]:
        """The trees, branches, rules and sequences that a walk from a tree can come to."""
        found, seen = [start], {start}
        for symbol in found:
            for node in self.leads_to.get(symbol, ()):
                if node.symbol is not None and node.symbol not in seen:
                    seen.add(node.symbol)
                    found.append(node.symbol)
        return found

    def check(self) -> None:
        """Call this once every instruction and expression has been read."""
        linking: set[Symbol | None] = set(self.names.defined["event-tree"])
        for symbol in dependency_order(self.leads_to):
            if symbol.kind == "rule" and any(n.symbol in linking for n in self.leads_to[symbol]):
                linking.add(symbol)
        for call in self._before_the_end:
            if call.symbol in linking:
                raise call.error(f"{call} links to an event tree, which only a sequence may do")
        for test in self.terms.tests:
            states = self._states[test.symbol.name if test.symbol else ""]
            if test["state"] not in states:
                self.names.warn(
                    f"{test.where}: no fork gives '{test['name']}' the state '{test['state']}', "
                    f"so this test is always false{suggestion(test['state'], states)}"
                )
