"""Finds an initiator's frequency where a model puts it in the tree or in the logic.

Some tools give an initiating event no frequency of its own. The probability given that it happened
must still leave the frequency out, wherever that is.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from opsa_uq.errors import InputError
from opsa_uq.model import Expression, Formula, Initiator, Instruction, Model, Reference
from opsa_uq.quantify.paths import Collected, Path
from opsa_uq.quantify.scope import events_in, parameters_under

HOURLY = ("hours-1", "fit")
_FREQUENCY_UNITS = ("years-1", *HOURLY)
_KEEPS_UNIT = ("add", "sub", "min", "max", "mean", "nominal")
_FREQUENCY_NAME = re.compile(r"(?<![a-z])(ie(ft)?|init(iat[a-z]*)?|freq[a-z]*)(?![a-z])", re.I)


class Start(NamedTuple):
    """An initiator that happened, with any `formula` that was found to stand for it."""

    initiator: Initiator
    #: The steps that collect its frequency as a number.
    dropped: frozenset[Instruction] = frozenset()
    notes: tuple[str, ...] = ()
    #: Why the frequency may still be in the result.
    doubts: tuple[str, ...] = ()

    def path(self, path: Path) -> Path:
        """The path without those steps, and starting from that formula."""
        collected = tuple(item for item in path.collected if item.step not in self.dropped)
        formula = self.initiator.formula
        if formula and not any(item.step.formula is formula for item in collected):
            step = Instruction(op="collect-formula", where=self.initiator.where, formula=formula)
            first = next((x.context for x in collected if x.step.formula), path.context)
            collected = (Collected(step, first), *collected)
        return path._replace(origin=self.initiator, collected=collected)


def unit_of(model: Model, expression: Expression) -> str:
    """The unit of a frequency, if the expression is one, a sum of them, or a share of one."""
    units, pending, seen = set[str](), [expression], set[str]()
    timed = False
    while pending:
        item = pending.pop()
        if item.op == "parameter" and item.name not in seen:
            seen.add(item.name)
            parameter = model.parameters[item.name]
            units.add(parameter.unit)
            pending += [parameter.expression] * (parameter.unit in ("", "float"))
        elif item.op == "mission-time":
            units.add("hours")
        elif item.op == "constant" and item.value > 1:
            timed = True
        elif item.op in (*_KEEPS_UNIT, "mul"):
            pending += item.args
    # An hourly rate times a bare number above 1 is a probability over so many hours.
    found = units.intersection(("years-1",) if timed else _FREQUENCY_UNITS)
    return min(found) if found and not units & {"hours", "years"} else ""


def unit_of_event(model: Model, name: str) -> str:
    event = model.basic_events.get(name)
    return unit_of(model, event.expression) if event and event.expression else ""


def lacks_frequency(initiator: Initiator) -> bool:
    """A frequency of exactly 1 is often a stand-in."""
    frequency = initiator.frequency
    return frequency is None or (frequency.op == "constant" and frequency.value == 1)


def is_per_mission(model: Model, initiator: Initiator) -> bool:
    """Whether its frequency, or the basic event that stands for that, uses the mission time."""
    own = initiator.frequency
    if lacks_frequency(initiator):
        event = model.basic_events.get(initiator.formula.name) if initiator.formula else None
        own = event.expression if event else None
    if own is None:
        return False
    pending = [own, *(model.parameters[name].expression for name in parameters_under(model, own))]
    while pending:
        if (item := pending.pop()).op == "mission-time":
            return True
        pending += item.args
    return False


def start_of(model: Model, initiator: Initiator, paths: Sequence[Path]) -> Start:
    name = initiator.name
    steps = list(dict.fromkeys(item.step for path in paths for item in path.collected))
    rated = [x for x in steps if x.expression and unit_of(model, x.expression)]
    used = events_in(model, {step.formula for step in steps if step.formula})
    events = sorted(used & model.basic_events.keys())
    namesakes = [Reference(event) for event in events if _is_own_name(name, event)]
    has_own = bool(initiator.formula) or not lacks_frequency(initiator)
    shared = [] if has_own else _on_every_path(paths)
    found = [] if has_own else rated or [x for x in shared if _is_frequency(model, name, x)][:1]
    if found and found[0].expression:
        note = f"{found[0].where}: this value is taken as the frequency of '{name}', and left out"
        start = Start(initiator, frozenset(found), (note,))
    else:
        start = Start(initiator)
    formulas = [step.formula for step in found if step.formula] + namesakes
    formula = formulas[0] if formulas and not initiator.formula else None
    if isinstance(formula, Reference) and formula.name not in model.house_events:
        note = f"'{formula.name}' is taken as the initiating event '{name}' itself, and as true"
        return Start(replace(initiator, formula=formula), start.dropped, (*start.notes, note))
    if start.dropped:
        return start
    if not has_own:
        return Start(initiator, doubts=tuple(_doubts(model, initiator, paths, shared, events)))
    inside = events_in(model, [initiator.formula] if initiator.formula else [])
    besides = [f"the value at {step.where}" for step in rated]
    besides += [
        f"'{event}'"
        for event in events
        if event not in inside
        and (_is_own_name(name, event) or unit_of_event(model, event) == "years-1")
    ]
    doubts = [f"{x} may be the frequency of '{name}' a second time" for x in besides[:1]]
    return Start(initiator, doubts=tuple(doubts))


def _doubts(
    model: Model,
    initiator: Initiator,
    paths: Sequence[Path],
    shared: Sequence[Instruction],
    events: Sequence[str],
) -> list[str]:
    name = initiator.name
    advice = "; give the initiating event its own frequency or gate, and collect that nowhere else"
    forks = any(path.context.states for path in paths)
    early = {x.step for path in paths for x in path.collected if not x.context.states}
    suspects = [x for x in shared if x.expression or (x in early and forks)]
    if suspects and initiator.frequency is None and suspects[0] in early:
        raise InputError(
            f"'{name}' has no frequency, and every path collects this, which may be it{advice}",
            suspects[0].where,
        )
    doubts = [f"{x.where}: this may be the frequency of '{name}'{advice}" for x in suspects]
    for event in events:
        if unit_of_event(model, event) or _names_frequency(name, event):
            doubts.append(f"'{event}' may be the frequency of '{name}'{advice}")
    return doubts[:1]


def _on_every_path(paths: Sequence[Path]) -> list[Instruction]:
    """The steps that all paths take, other than successes and constants."""
    others = [{item.step for item in path.collected} for path in paths]
    steps = [item.step for item in paths[0].collected] if paths else []
    return [
        step
        for step in steps
        if all(step in own for own in others)
        and not (isinstance(step.formula, Formula) and step.formula.op in ("not", "true"))
        and not (
            step.expression and step.expression.op == "constant" and step.expression.value == 1
        )
    ]


def _is_frequency(model: Model, initiator: str, step: Instruction) -> bool:
    if step.expression:
        return step.expression.op == "parameter" and _names_frequency(
            initiator, step.expression.name
        )
    if not isinstance(step.formula, Reference):
        return False
    name = step.formula.name
    return bool(unit_of_event(model, name)) or _names_frequency(initiator, name)


def _is_own_name(initiator: str, name: str) -> bool:
    own = rf"((ie|f|freq|lambda)[-_])?{re.escape(initiator)}([-_](ie|f|freq))?"
    return bool(re.fullmatch(own, name.rpartition(".")[2], re.IGNORECASE))


def _names_frequency(initiator: str, name: str) -> bool:
    return _is_own_name(initiator, name) or bool(_FREQUENCY_NAME.search(name))
