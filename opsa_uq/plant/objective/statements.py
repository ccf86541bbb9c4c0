"""Sorts a study's statements of objective dependence into those on events and those on gates."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

from opsa_uq.errors import InputError, LimitError
from opsa_uq.model import Formula, Reference
from opsa_uq.model.study import Objective, Study
from opsa_uq.plant.objective.gates import EXTREMES
from opsa_uq.plant.quantify.scope import references

GROUP_LIMIT = 8
_COUNTING = ("and", "or", "nand", "nor", "atleast")


def sort_statements(
    study: Study, all_unknown: bool
) -> tuple[list[Objective], dict[str, Objective]]:
    on_events, on_gates = [], {}
    gates = study.model.gates.values() if study.objective else ()
    uses = Counter(reference.name for gate in gates for reference in references(gate.formula))
    for statement in study.objective:
        if statement.gate is not None:
            statement = _on_arguments(study, statement, uses, all_unknown)
        if statement.gate is not None:
            on_gates[statement.gate] = statement
        else:
            on_events.append(statement)
    _check_groups(study, on_events)
    return on_events, on_gates


def _on_arguments(
    study: Study, statement: Objective, uses: Counter[str], all_unknown: bool
) -> Objective:
    """Where the arguments are events, a statement on them holds wherever else they occur."""
    model = study.model
    formula = model.gates[statement.gate or ""].formula
    args = formula.args if isinstance(formula, Formula) else (formula,)
    if len(args) < 2:
        raise InputError(f"the gate '{statement.gate}' has only one argument", statement.where)
    assert isinstance(formula, Formula)
    events = [
        arg.name
        for arg in dict.fromkeys(args)
        if isinstance(arg, Reference) and not arg.copy and arg.name in model.basic_events
        if model.basic_events[arg.name].expression is not None
    ]
    plain = formula.op != "atleast" or formula.low in (1, len(args))
    general = statement.dependence in ("independent", "perfect", "unknown")
    has_formula = formula.op in _COUNTING and (
        general or (plain and statement.dependence in EXTREMES)
    )
    repeated = any(uses[name] > 1 for name in events) and statement.dependence != "opposite"
    prefer_events = not all_unknown and (len(args) == 2 or (repeated and len(args) <= GROUP_LIMIT))
    if len(events) == len(args) and (prefer_events or not has_formula):
        return replace(statement, gate=None, events=tuple(events))
    if not has_formula:
        raise InputError(
            f"no valid formula gives '{statement.dependence}' dependence between the arguments of "
            f"the '{formula.op}' gate '{statement.gate}', which are not all basic events; state it "
            "between events, or use 'unknown' on an AND, OR or at-least gate",
            statement.where,
        )
    return statement


def _check_groups(study: Study, statements: list[Objective]) -> None:
    members = {m: group.name for group in study.model.ccf_groups.values() for m in group.members}
    seen: set[str] = set()
    for statement in statements:
        events, where = statement.events, statement.where
        if len(events) > GROUP_LIMIT:
            raise LimitError(f"at most {GROUP_LIMIT} events can depend on each other", where)
        if len(events) > 2 and statement.dependence not in (
            "independent", "perfect", "positive", "negative", "unknown",
        ):  # fmt: skip
            raise InputError(f"'{statement.dependence}' dependence is defined for a pair", where)
        if twice := seen.intersection(events):
            raise InputError(
                f"'{min(twice)}' is in two statements of dependence, which leaves the dependence "
                "between its partners open; put all these events in one statement",
                where,
            )
        if shared := members.keys() & set(events):
            raise InputError(
                f"'{min(shared)}' already depends on others through the common-cause group "
                f"'{members[min(shared)]}', and cannot be given a second dependence",
                where,
            )
        seen.update(events)
