"""What the form of a term proves about how it depends on each input."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from opsa_uq.diagrams.logic.graph import BOTH, FALLS, RISES
from opsa_uq.diagrams.program.terms import Terms


class Signs(NamedTuple):
    """Bit i is set where the term may rise, and where it may fall, with input i."""

    rises: int = 0
    falls: int = 0

    @property
    def depends(self) -> int:
        return self.rises | self.falls

    @property
    def monotone(self) -> bool:
        return not self.rises & self.falls


def _joined(parts: Sequence[tuple[Signs, int]]) -> Signs:
    rises = falls = 0
    for signs, trend in parts:
        if trend & RISES:
            rises, falls = rises | signs.rises, falls | signs.falls
        if trend & FALLS:
            rises, falls = rises | signs.falls, falls | signs.rises
    return Signs(rises, falls)


def signs_of(terms: Terms, cone: Sequence[int], inputs: Mapping[str, int]) -> dict[int, Signs]:
    signs: dict[int, Signs] = {}
    of_node = {0: Signs()}

    def of_logic(root: int) -> Signs:
        stack = [root]
        while stack:
            node = stack[-1]
            args = terms.graph.args[node]
            if node in of_node:
                stack.pop()
            elif missing := [arg >> 1 for arg in args if arg >> 1 not in of_node]:
                stack += missing
            elif args:
                of_node[node] = _joined([(of_node[a >> 1], RISES << (a & 1)) for a in args])
            else:
                of_node[node] = signs[terms.key(node).probability]
        return of_node[root]

    for number in cone:
        term = terms.nodes[number]
        if term.op == "input":
            signs[number] = Signs(1 << inputs[term.data])
        elif term.op == "chance":
            literals = term.data[0], term.data[1] ^ 1
            signs[number] = _joined([(of_logic(a >> 1), RISES << (a & 1)) for a in literals])
        else:
            trends = terms.trends.get(number, ())
            signs[number] = _joined([(signs[a], t) for a, t in zip(term.args, trends, strict=True)])
    return signs


def extreme_at_ends(terms: Terms, root: int) -> set[str]:
    """The inputs along which the root is monotone whenever the others are held still.

    That is so where an input reaches the root through one monotone chain of terms, and the root
    is linear (or a ratio of linear terms) in the last of them.
    """
    while len(moving := _moving(terms, root)) == 1 and _passes_on(terms, root, moving[0]):
        root = moving[0]
    cone = terms.cone([root])
    operands = {number: _operands(terms, number) for number in cone}
    uses = Counter(operand for found in operands.values() for operand in found)
    user = {operand: number for number, found in operands.items() for operand in found}
    funnels = {}
    for number in cone:
        if terms.nodes[number].op == "input":
            end = number
            while uses[end] == 1 and _passes_on(terms, user[end], end):
                end = user[end]
            funnels[terms.nodes[number].data] = end
    bits = {end: 1 << at for at, end in enumerate(set(funnels.values()))}
    depends: dict[int, int] = {}
    curved: dict[int, int] = {}
    for number in cone:
        op, found = terms.nodes[number].op, operands[number]
        seen = bent = 0
        for at, operand in enumerate(found):
            bent |= curved[operand]
            if op in ("mul", "chance"):
                bent |= seen & depends[operand]
            elif op == "blend":
                bent |= depends[found[0]] & depends[operand] if at else 0
            elif op in ("div", "ratio"):
                whole_ratio = number == root and terms.ranges[operand][0] >= 0
                bent |= depends[operand] if at and not whole_ratio else 0
            elif op not in ("add", "sub", "neg", "nominal", "also"):
                bent |= depends[operand]
            seen |= depends[operand]
        depends[number], curved[number] = seen | bits.get(number, 0), bent
    return {name for name, end in funnels.items() if not curved[root] & bits[end]}


def _operands(terms: Terms, number: int) -> Sequence[int]:
    term = terms.nodes[number]
    if term.op == "chance":
        return [terms.key(node).probability for node in terms.graph.support(term.data)]
    return term.args[:1] if term.op in ("nominal", "also") else term.args


def _moving(terms: Terms, number: int) -> list[int]:
    return [operand for operand in _operands(terms, number) if terms.value(operand) is None]


def _passes_on(terms: Terms, number: int, operand: int) -> bool:
    term = terms.nodes[number]
    return term.op != "chance" and terms.trends[number][term.args.index(operand)] != BOTH
