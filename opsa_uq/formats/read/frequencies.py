"""Initiating events' frequencies, converted to per year."""

from __future__ import annotations

from opsa_uq.durations import HOURS_PER_YEAR
from opsa_uq.formats.read import grammar
from opsa_uq.formats.read.files import some
from opsa_uq.formats.read.names import MODEL, own_attributes
from opsa_uq.formats.read.nodes import Node, Symbol
from opsa_uq.formats.read.terms import Terms
from opsa_uq.model import Expression

_TO_PER_YEAR = {"years-1": 1.0, "hours-1": HOURS_PER_YEAR, "fit": HOURS_PER_YEAR * 1e-9}
_NO_UNIT = ("", "float", "int")
#: Operations whose result has the unit that all their arguments have.
_KEEPS_UNIT = ("add", "sub", "min", "max", "mean", "uniform-deviate")


class Frequencies:
    """Reads frequencies, once the parameters have been read and found free of cycles."""

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self._names = terms.names
        self._assumed: dict[str, Node] = {}
        self._holders = {
            node.attributes()[grammar.FREQUENCY_OF]: node
            for _, node, _ in self._names.of("parameter")
            if holds_frequency(node)
        }

    def held_apart(self, initiator: str, sources: list[Node]) -> list[Node]:
        """The standard lets an initiator name a gate or a parameter, so one of both stays out."""
        holder = self._holders.get(initiator)
        return [holder] if holder and all(s.tag != "parameter" for s in sources) else []

    def read(self, initiator: str, source: Node) -> Expression:
        """`source` is a `frequency`, a reference to a parameter, or any expression."""
        if source.tag == "parameter":
            symbol = self._names.resolve(source, "parameter")
            if holds_frequency(self._names.node(symbol)):
                source = self._names.node(symbol)
        if source.tag == "define-parameter":
            own_attributes(source, allowed=(grammar.FREQUENCY_OF,))
        unit = ""
        if source.tag in ("frequency", "define-parameter"):
            unit = source.choice("unit", grammar.UNITS, "")
            if "value" in source.keys:
                source.children.append(
                    Node("float", {"value": source.keys.pop("value")}, source.where)
                )
            source = source.only_child("value")
        frequency = self._terms.expression(source, MODEL)
        if frequency.op == "constant" and frequency.value < 0:
            raise source.error(f"the frequency of '{initiator}' is negative: {frequency.value!r}")

        inner = self._stated_unit(source)
        if unit not in _NO_UNIT and inner and unit != inner:
            raise source.error(f"the frequency of '{initiator}' is in both {unit} and {inner}")
        unit = (inner or self._implied_unit(initiator, source)) if unit in _NO_UNIT else unit
        if not unit:
            self._assumed[initiator] = source
            return frequency
        if unit not in _TO_PER_YEAR:
            raise source.error(
                f"the frequency of '{initiator}' is in {unit}; use {', '.join(_TO_PER_YEAR)}"
            )
        factor = _TO_PER_YEAR[unit]
        if frequency.op == "constant":
            return Expression("constant", value=frequency.value * factor, where=source.where)
        if factor == 1:
            return frequency
        scale = Expression("constant", value=factor, where=source.where)
        return Expression("mul", (frequency, scale), where=source.where)

    def _stated_unit(self, term: Node) -> str:
        """The unit of a parameter, or of a sum or alias of parameters that agree; else ""."""
        units = self._units_below(term, through_all=False)
        return units.pop() if len(units) == 1 else ""

    def _implied_unit(self, initiator: str, term: Node) -> str:
        units = self._units_below(term, through_all=True)
        if units & {"hours-1", "fit"} and "hours" not in units:
            raise term.error(
                f"the frequency of '{initiator}' is computed from an hourly rate, so its own unit "
                "is unclear; put it in a parameter with the unit years-1 or hours-1"
            )
        return "years-1" if units - {""} == {"years-1"} else ""

    def _units_below(self, term: Node, through_all: bool) -> set[str]:
        units: set[str] = set()
        followed: set[Symbol] = set()
        pending = [term]
        while pending:
            node = pending.pop()
            unit = self._terms.unit(node)
            if unit not in _NO_UNIT:
                units.add(unit)
            elif node.tag == "parameter" and node.symbol is not None:
                if node.symbol not in followed:
                    followed.add(node.symbol)
                    pending += self._names.node(node.symbol).children
            elif through_all or node.tag in _KEEPS_UNIT:
                pending += node.children
            elif node.tag == "normal-deviate" or (
                node.tag == "lognormal-deviate" and len(node.children) == 3
            ):
                pending.append(node.children[0])
            else:
                units.add("")
        return units

    def report(self) -> None:
        if self._assumed:
            self._names.warn(
                f"{next(iter(self._assumed.values())).where.file}: no unit is stated, so per year "
                f"was assumed for the frequency of {some(list(self._assumed))}"
            )


def holds_frequency(parameter: Node) -> bool:
    """Whether `convert` made this parameter, since standard MEF has no `frequency` element."""
    return grammar.FREQUENCY_OF in parameter.attributes()
