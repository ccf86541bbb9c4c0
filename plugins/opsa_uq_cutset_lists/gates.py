"""A list of cut sets as a MEF gate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from lxml.etree import Element, SubElement, _Element

PARTIAL = "may be a partial list: the result has only the leading cut sets"
JOINED = "joins the cut sets of several sequences or phases, without their weights"
CONDITIONAL = "lists the cut sets of a precursor analysis, which hold only under its conditions"


class Literal(NamedTuple):
    name: str
    negated: bool = False


class CutSet(NamedTuple):
    literals: Sequence[Literal]
    line: int


def initiator(name: str, line: int) -> _Element:
    event = Element("define-basic-event", {"name": name, "uq-line": str(line)})
    SubElement(SubElement(event, "attributes"), "attribute", name="uq-initiator", value="true")
    return event


def list_gate(name: str, cut_sets: Sequence[CutSet], line: int) -> _Element:
    """No cut set at all is false, and an empty one is true."""
    gate = Element("define-gate", {"name": name, "uq-line": str(line)})
    SubElement(SubElement(gate, "attributes"), "attribute", name="uq-cut-set-list", value="true")
    distinct: dict[frozenset[Literal], CutSet] = {}
    for cut_set in cut_sets:
        distinct.setdefault(frozenset(cut_set.literals), cut_set)
    if not distinct or frozenset() in distinct:
        SubElement(gate, "constant", value="true" if distinct else "false")
        return gate
    either = SubElement(gate, "or") if len(distinct) > 1 else gate
    for events, cut_set in distinct.items():
        both = SubElement(either, "and") if len(events) > 1 else either
        for literal in dict.fromkeys(cut_set.literals):
            parent = SubElement(both, "not") if literal.negated else both
            SubElement(parent, "basic-event", {"name": literal.name, "uq-line": str(cut_set.line)})
    return gate
