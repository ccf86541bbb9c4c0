"""Finds the basic events of a cut-set list or a fault tree that a data book makes initiators."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cache

from opsa_uq.formats.sources.entries import POINT_KEYS, Record
from opsa_uq.model import Formula, Model, Reference
from opsa_uq.model.study import Subject


def may_be_frequency(model: Model, subject: Subject) -> bool:
    """Whether the model leaves it open. Event trees have initiators of their own."""
    is_open = subject.expression is None or bool(model.cut_set_lists)
    return subject.type == "basic-event" and is_open and not model.event_trees


def is_above_one(record: Record) -> bool:
    """Whether an entry's own value can be no probability."""
    values = (record.keys.get(key) for key in (*POINT_KEYS, "lower"))
    return "quantity" not in record.keys and any(
        isinstance(value, int | float) and value > 1 for value in values
    )


def initiators_among(model: Model, names: Collection[str]) -> list[str]:
    """These events are initiators, if every cut set above any of them has exactly one.

    Otherwise a yearly unit may as well mean the probability of failing within a year.
    """
    if not (own := [name for name in names if name in model.basic_events]):
        return []
    starts = {*own, *(name for name, x in model.basic_events.items() if x.is_initiator)}
    try:
        counts = _counts(model, starts)
    except RecursionError:
        return []
    return [] if any(most and (least, most) != (1, 1) for least, most in counts.values()) else own


def _counts(model: Model, starts: Collection[str]) -> Mapping[str, tuple[int, int]]:
    """For each top gate, the fewest and the most of these events in one of its cut sets."""
    used: set[str] = set()

    @cache
    def of_gate(name: str) -> tuple[int, int]:
        return count(model.gates[name].formula)

    def count(formula: Formula | Reference) -> tuple[int, int]:
        if isinstance(formula, Reference):
            used.add(formula.name)
            own = int(formula.name in starts)
            return of_gate(formula.name) if formula.name in model.gates else (own, own)
        least, most = zip(*map(count, formula.args), strict=True) if formula.args else ((0,), (0,))
        if formula.op == "or":
            return min(least), max(most)
        return sum(least) if formula.op == "and" else 0, sum(most)

    found = {name: of_gate(name) for name in model.gates}
    return {name: counts for name, counts in found.items() if name not in used}
