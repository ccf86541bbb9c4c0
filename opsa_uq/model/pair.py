"""Joins a baseline model and the model of a condition into one, with a house event to choose.

Things of one name are one thing, so whatever the two share cancels in the increase.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

from opsa_uq.errors import InputError
from opsa_uq.model import BasicEvent, Formula, Gate, HouseEvent, Model, Parameter, Reference
from opsa_uq.model.listed_sequences import with_the_same_sequences
from opsa_uq.model.walks import references

#: Fields that do not bear on the risk.
_REMARKS = ("where", "label", "function", "stated")
_MUST_AGREE = {
    "event_trees": "event tree",
    "rules": "event-tree rule",
    "initiator_groups": "group of initiating events",
    "consequences": "end state",
    "alignments": "alignment",
}
_VALUED = {
    "basic-event": ("basic_events", "expression"),
    "parameter": ("parameters", "expression"),
    "initiating-event": ("initiators", "frequency"),
}


@dataclass(frozen=True, eq=False)
class Pair:
    #: The house event that is true for the conditional model's logic. It is named after its files.
    switch: str
    baseline: Model
    #: With the baseline's name for its top gate.
    conditional: Model
    #: The gates that the two define differently.
    gates: frozenset[str]
    #: The house events that the conditional model gives another state.
    states: Mapping[str, bool]
    #: What it gives another value, by type and name. None if that is no plain number.
    values: Mapping[tuple[str, str], float | None]


def joined(baseline: Model, conditional: Model, switch: str) -> tuple[Model, Pair]:
    baseline, conditional = with_the_same_sequences(baseline, conditional)
    conditional = _with_the_same_top(baseline, conditional)
    _refuse_other_structure(baseline, conditional)
    while any(switch in names for model in (baseline, conditional) for names in _kinds(model)):
        switch += "'"
    gates, differing = {**baseline.gates}, set[str]()
    on, off = Reference(switch), Formula("not", (Reference(switch),))
    for name, new in conditional.gates.items():
        old = gates.setdefault(name, new)
        if _unordered(old.formula) != _unordered(new.formula):
            sides = Formula("and", (on, new.formula)), Formula("and", (off, old.formula))
            gates[name] = replace(old, formula=Formula("or", sides))
            differing.add(name)
    _refuse_cycles(gates)
    houses = {**conditional.house_events, **baseline.house_events}
    states = {x: h.state for x, h in conditional.house_events.items() if h.state != houses[x].state}
    values: dict[tuple[str, str], float | None] = {}
    for name in sorted(conditional.house_events.keys() & baseline.basic_events.keys()):
        values["basic-event", name] = float(houses.pop(name).state)
    houses[switch] = HouseEvent(name=switch, state=False, where=next(iter(gates.values())).where)
    valued: dict[str, Any] = {}
    for type, (mapping, field) in _VALUED.items():
        valued[mapping] = own = dict(getattr(baseline, mapping))
        for name, other in getattr(conditional, mapping).items():
            own[name] = _shared(own.get(name, other), other, field)
            if (value := getattr(other, field)) and not (
                same(value, getattr(own[name], field)) and _entry(other) in ({}, _entry(own[name]))
            ):
                is_plain = value.op == "constant" and _entry(other) == {}
                values[type, name] = value.value if is_plain else None
    model = replace(
        baseline,
        gates=gates,
        house_events=houses,
        ccf_groups={**baseline.ccf_groups, **conditional.ccf_groups},
        cut_set_lists=baseline.cut_set_lists | conditional.cut_set_lists,
        top_gates=baseline.top_gates or (() if baseline.event_trees else _tops(baseline)),
        doubts=tuple(dict.fromkeys((*baseline.doubts, *conditional.doubts))),
        **valued,
    )
    return model, Pair(switch, baseline, conditional, frozenset(differing), states, values)


def same(a: Any, b: Any) -> bool:
    """Whether two parts of models say the same, wherever they were written."""
    if is_dataclass(a) and type(a) is type(b):
        names = (x.name for x in fields(a) if x.name not in _REMARKS)
        return all(same(getattr(a, name), getattr(b, name)) for name in names)
    if isinstance(a, Mapping) and isinstance(b, Mapping):
        return a.keys() == b.keys() and all(same(a[key], b[key]) for key in a)
    if isinstance(a, tuple | list) and isinstance(b, tuple | list):
        return len(a) == len(b) and all(map(same, a, b))
    return a is b or (a == b) is True


def _unordered(formula: Formula | Reference) -> Hashable:
    if isinstance(formula, Formula) and formula.op in ("and", "or"):
        return formula.op, frozenset(map(_unordered, formula.args))
    return formula


def _entry(holder: Any) -> dict[str, str]:
    """The uncertainty and the settings that a model's own attributes state."""
    return {key: x for key, x in holder.attributes.items() if key.startswith("uq-")}


def _kinds(model: Model) -> tuple[Mapping[str, Any], ...]:
    return model.gates, model.house_events, model.basic_events


def _tops(model: Model) -> tuple[str, ...]:
    formulas = [x.formula for x in model.gates.values()]
    formulas += [x.hypothesis for x in model.substitutions]
    used = {x.name for formula in formulas for x in references(formula)}
    return model.top_gates or tuple(name for name in model.gates if name not in used)


def _with_the_same_top(baseline: Model, conditional: Model) -> Model:
    """A list is named after its file, so one top gate on each side is one target."""
    ours, theirs = _tops(baseline), _tops(conditional)
    if not (ours and theirs):
        raise InputError("--conditional needs a gate or a list of cut sets in each model")
    if baseline.event_trees or conditional.event_trees:
        return conditional
    if len(ours) == len(theirs) == 1 and not any(ours[0] in x for x in _kinds(conditional)):
        gates = dict(conditional.gates)
        gates[ours[0]] = replace(gates.pop(theirs[0]), name=ours[0])
        lists = frozenset(ours[0] if x == theirs[0] else x for x in conditional.cut_set_lists)
        return replace(conditional, gates=gates, cut_set_lists=lists)
    for name in sorted(set(ours) ^ set(theirs))[:1]:
        side, model = ("baseline", baseline) if name in ours else ("conditional", conditional)
        raise InputError(
            f"'{name}' is a top gate or list of the {side} model alone, so it has nothing to be "
            "compared with; give both the same top gates, or one each",
            model.gates[name].where,
        )
    return conditional


def _shared(old: Any, new: Any, field: str) -> Any:
    """One definition of a name. A list has no values, so what one side leaves open is no change."""
    if isinstance(old, BasicEvent):
        old = replace(old, is_initiator=old.is_initiator or new.is_initiator)
        new = replace(new, is_initiator=old.is_initiator)
        if new.expression is None or new.expression.op == "constant":
            # A plain number, such as the 1 of a failed event, needs no time and has no parts.
            return replace(old, is_yearly=old.is_yearly or new.is_yearly)
    if not same(
        replace(old, attributes={}, **{field: None}), replace(new, attributes={}, **{field: None})
    ):
        what = "unit" if isinstance(old, Parameter) else "definition"
        raise InputError(f"'{old.name}' has another {what} at {old.where}", new.where)
    if not _entry(old) and same(getattr(old, field), getattr(new, field)):
        return replace(old, attributes={**new.attributes, **old.attributes})
    return old


def _refuse_other_structure(baseline: Model, conditional: Model) -> None:
    def refuse(what: str, *holders: Any) -> None:
        raise InputError(
            f"the two models differ in {what}, and --conditional takes only other gates, cut sets "
            "and values; give each model as one list of cut sets",
            next((x.where for x in holders if hasattr(x, "where")), None),
        )

    for mapping, noun in _MUST_AGREE.items():
        ours, theirs = getattr(baseline, mapping), getattr(conditional, mapping)
        for name in (*ours, *theirs):
            if not same(ours.get(name), theirs.get(name)):
                refuse(f"the {noun} '{name}'", theirs.get(name), ours.get(name))
    for name in sorted(baseline.initiators.keys() ^ conditional.initiators.keys()):
        refuse(f"the initiating event '{name}'")
    for name, start in conditional.initiators.items():
        if (start.frequency is None) != (baseline.initiators[name].frequency is None):
            refuse(f"whether '{name}' has a frequency", start)
    if not same(baseline.substitutions, conditional.substitutions):
        refuse("their rules or substitutions")
    for one, other in ((baseline, conditional), (conditional, baseline)):
        for name, group in one.ccf_groups.items():
            is_shared = name in other.ccf_groups or any(
                member in names for member in group.members for names in _kinds(other)
            )
            if is_shared and not same(group, other.ccf_groups.get(name)):
                refuse(f"the common-cause group '{name}'", group)
        for name in sorted(one.gates.keys() & {*other.basic_events, *other.house_events}):
            refuse(f"whether '{name}' is a gate", one.gates[name])
    for name in sorted(baseline.house_events.keys() & conditional.basic_events.keys()):
        refuse(f"whether '{name}' is a house event", conditional.basic_events[name])
    for key, value in _entry(conditional).items():
        if baseline.attributes.get(key) != value:
            refuse(f"the setting '{key}'")


def _refuse_cycles(gates: Mapping[str, Gate]) -> None:
    below = {name: [x.name for x in references(gate.formula)] for name, gate in gates.items()}
    try:
        TopologicalSorter(below).prepare()
    except CycleError as error:
        name = error.args[1][0]
        raise InputError(
            f"'{name}' is above a gate in one model and below it in the other; rename one of them",
            gates[name].where,
        ) from None
