"""Formulas and expressions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from opsa_uq import limits
from opsa_uq.arithmetic import ARITY
from opsa_uq.durations import HOURS_PER_YEAR
from opsa_uq.errors import LimitError
from opsa_uq.formats.read import grammar
from opsa_uq.formats.read.histograms import Histograms
from opsa_uq.formats.read.names import Names, Scope
from opsa_uq.formats.read.nodes import Node, Symbol
from opsa_uq.formats.read.xml import too_deep
from opsa_uq.model import Expression, Formula, Reference

_EVENT_TAGS = frozenset((*grammar.EVENTS, "event"))
_TRUTH_TAGS = ("constant", "bool", "true", "false")
_CONNECTIVE_ARITY = {"not": (1,), "imply": (2,)}
_EXPRESSION_ARITY = ARITY | grammar.DEVIATES


class Terms:
    """Reads terms. `uses` gathers the references in each gate and parameter, to find cycles."""

    def __init__(self, names: Names, histograms: Histograms) -> None:
        self.names = names
        self.histograms = histograms
        self.uses: defaultdict[Symbol, list[Node]] = defaultdict(list)
        #: The `test-functional-event` nodes, which are checked once the trees are read.
        self.tests: list[Node] = []
        #: Each outermost expression, the units that any states, and the references with a count.
        self.expressions: list[Node] = []
        self.units_seen: set[str] = set()
        self.counted: list[tuple[Node, int]] = []
        self._references: dict[Symbol, Reference] = {}
        self._copied = 0

    def formula_in(
        self, parent: Node, scope: Scope, owner: Symbol | None = None
    ) -> Formula | Reference:
        """The one formula that `parent` holds, which is part of the definition of `owner`."""
        node = parent.only_child("formula")
        found = self._formulas([node], scope, self.uses[owner] if owner else [])
        if len(found) != 1:
            raise node.error(f"{node} has a count, so it must be inside a connective")
        return found[0]

    def _formulas(
        self, nodes: list[Node], scope: Scope, uses: list[Node]
    ) -> list[Formula | Reference]:
        found: list[Formula | Reference] = []
        for node in nodes:
            tag = node.tag
            if tag in _EVENT_TAGS:
                kind = node.choice("type", grammar.EVENTS, "event") if tag == "event" else tag
                symbol = self.names.event(node, kind, scope)
                if symbol.kind == "gate":
                    uses.append(node)
                if symbol not in self._references:
                    self._references[symbol] = Reference(symbol.name)
                found.append(self._references[symbol])
                if "count" in node.keys:
                    found += [Reference(symbol.name, n) for n in range(1, self._copies(node))]
            elif tag in grammar.CONNECTIVES:
                found.append(_connective(node, tuple(self._formulas(node.children, scope, uses))))
            elif tag in _TRUTH_TAGS:
                found.append(Formula("true" if node.truth() else "false"))
            else:
                raise node.misplaced("a formula")
        return found

    def basic_event(self, node: Node, scope: Scope) -> Symbol:
        """A reference that can only be to one basic event."""
        if node.tag not in ("basic-event", "event") or node.keys.get("count", "1") != "1":
            raise node.misplaced("one <basic-event>")
        node.choice("type", ("basic-event",), "basic-event")
        return self.names.event(node, "basic-event", scope)

    def expression_in(self, parent: Node, scope: Scope, owner: Symbol | None = None) -> Expression:
        """The one expression that `parent` holds, which is part of the definition of `owner`."""
        if owner:
            self.uses.setdefault(owner, [])
        return self.expression(parent.only_child("expression"), scope, owner)

    def probability_in(self, parent: Node, scope: Scope, what: str) -> Expression:
        expression = self.expression_in(parent, scope)
        if expression.op == "constant" and not 0 <= expression.value <= 1:
            raise parent.children[0].error(
                f"{what} is {expression.value!r}, but a probability must be between 0 and 1"
            )
        return expression

    def expression(
        self, node: Node, scope: Scope, owner: Symbol | None = None, depth: int = 0
    ) -> Expression:
        tag, where = node.tag, node.where
        if tag in grammar.LEAVES and tag != "pi":
            return self._leaf(node, scope, owner)
        if depth == 0:
            self.expressions.append(node)
        children = node.children
        if tag == "switch":
            children = _pairs(node, children[:-1], "case") + children[-1:]
            depth += len(node.children)
            _check_arity(node, len(children), None)
        elif tag == "histogram":
            if len(children) < 2:
                raise node.error("<histogram> needs a lower bound and at least one <bin>")
            children = children[:1] + _pairs(node, children[1:], "bin")
        elif tag in _EXPRESSION_ARITY:
            _check_arity(node, len(children), _EXPRESSION_ARITY[tag])
        else:
            raise node.misplaced("an expression")
        if tag == "exponential" and len(children) == 4:
            # The standard's prose allows this name, but its schema does not.
            tag = node.tag = "GLM"
        if depth > limits.NESTING:
            raise too_deep(where)
        args = [self.expression(child, scope, owner, depth + 1) for child in children]
        if tag == "histogram":
            return self.histograms.read(node, args)
        if tag == "switch":
            result = args.pop()
            for condition, value in zip(args[-2::-2], args[::-2], strict=True):
                result = Expression("ite", (condition, value, result), where=where)
            return result
        return Expression(tag, tuple(args), where=where)

    def _leaf(self, node: Node, scope: Scope, owner: Symbol | None) -> Expression:
        tag, where = node.tag, node.where
        if tag == "float":
            return Expression("constant", value=node.number("value"), where=where)
        if tag == "int":
            return Expression("constant", value=float(node.integer("value")), where=where)
        if tag in _TRUTH_TAGS:
            return Expression("constant", value=float(node.truth()), where=where)
        if tag == "parameter":
            symbol = self.names.resolve(node, "parameter", scope)
            self.units_seen.add(self.unit(node))
            if owner:
                self.uses[owner].append(node)
            return Expression("parameter", name=symbol.name, where=where)
        if tag == "system-mission-time":
            hours = Expression("mission-time", where=where)
            if node.choice("unit", ("hours", "years"), "hours") == "hours":
                return hours
            self.units_seen.add("years")
            year = Expression("constant", value=HOURS_PER_YEAR, where=where)
            return Expression("div", (hours, year), where=where)
        if tag == "test-initiating-event":
            return Expression(
                tag, name=self.names.resolve(node, "initiating-event").name, where=where
            )
        if tag == "test-functional-event":
            self.tests.append(node)
            return Expression(
                tag, name=self._functional_event(node), state=node["state"], where=where
            )
        raise node.misplaced("an expression")

    def _functional_event(self, node: Node) -> str:
        defined = self.names.of("functional-event")
        for symbol, definition, _ in defined:
            if node["name"] in (definition["name"], symbol.name):
                node.symbol = symbol
                return symbol.name
        raise self.names.undefined(node, "functional-event", node["name"], Scope())

    def unit(self, node: Node) -> str:
        """The unit that a term, already read, states for itself; "" if there is none."""
        if node.tag == "system-mission-time":
            return node.keys.get("unit", "hours")
        if node.tag != "parameter" or node.symbol is None:
            return ""
        defined = self.names.node(node.symbol).choice("unit", grammar.UNITS, "")
        used = node.choice("unit", grammar.UNITS, defined)
        if defined and used != defined:
            raise node.error(
                f"the parameter '{node.symbol.name}' is defined in {defined} but used in {used}"
            )
        return used

    def _copies(self, node: Node) -> int:
        count = node.integer("count", minimum=1)
        if count > limits.COPIES:
            cause = f"the count of {node} is above the limit of {limits.COPIES:,}"
            raise LimitError(cause, node.where)
        self._copied += count - 1
        if self._copied > limits.COPIED_ARGUMENTS:
            cause = f"`count` adds more than the limit of {limits.COPIED_ARGUMENTS:,} arguments"
            raise LimitError(cause, node.where)
        if count > 1:
            self.counted.append((node, count))
        return count


def _connective(node: Node, args: tuple[Formula | Reference, ...]) -> Formula:
    _check_arity(node, len(args), _CONNECTIVE_ARITY.get(node.tag))
    if node.tag not in ("atleast", "cardinality"):
        return Formula(node.tag, args)
    low = node.integer("min", minimum=0)
    if low > len(args):
        raise node.error(f"{node} asks for {low} of only {len(args)} arguments")
    high = node.integer("max", minimum=low) if node.tag == "cardinality" else 0
    return Formula(node.tag, args, low, min(high, len(args)))


def _check_arity(node: Node, count: int, allowed: Sequence[int] | None) -> None:
    if allowed is None and count == 0:
        raise node.error(f"{node} needs at least one argument")
    if allowed is not None and count not in allowed:
        plural = "" if allowed == (1,) else "s"
        raise node.error(
            f"{node} takes {' or '.join(map(str, allowed))} argument{plural}, not {count}"
        )


def _pairs(parent: Node, nodes: list[Node], tag: str) -> list[Node]:
    """The two terms of each `case` or `bin`, in one flat list."""
    for node in nodes:
        if node.tag != tag:
            raise node.misplaced(f"a <{tag}> of {parent}")
        _check_arity(node, len(node.children), (2,))
    return [term for node in nodes for term in node.children]
