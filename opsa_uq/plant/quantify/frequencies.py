"""Finds where the frequency of an initiator that happened stands, so that it can be left out.

Some models give an initiating event no frequency, or the stand-in 1, and put the real one in the
event tree or in the logic. Any failure on the way to damage may then be that frequency.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from opsa_uq.model import Formula, Initiator, Instruction, Model, Reference
from opsa_uq.model.walks import enough_for, events_in, needed_by
from opsa_uq.plant.quantify.paths import Collected, Path
from opsa_uq.plant.quantify.units import YEARLY, Units
from opsa_uq.records import Origin

# These only choose the reading that is shown as assumed. They never settle one.
_LIKE_A_FREQUENCY = re.compile(r"(?<![a-z])(ie(ft)?|init(iat[a-z]*)?|freq[a-z]*)(?![a-z])", re.I)
_LIKE_ITS_NAME = r"((ie|f|freq|lambda)[-_])?{}([-_](ie|f|freq))?"


class Start(NamedTuple):
    """An initiator that happened, with any `formula` that was found to stand for it."""

    initiator: Initiator
    #: Where its frequency was taken to stand, in words, and on whose authority.
    statement: str
    source: Origin
    #: The steps that collect its frequency as a number.
    dropped: frozenset[Instruction] = frozenset()
    #: Why some of its frequency may still be in the result, if it may.
    doubt: str = ""

    def path(self, path: Path) -> Path:
        """The path without those steps, and starting from that formula."""
        collected = tuple(item for item in path.collected if item.step not in self.dropped)
        formula = self.initiator.formula
        if formula and not any(item.step.formula is formula for item in collected):
            step = Instruction(op="collect-formula", where=self.initiator.where, formula=formula)
            first = next((x.context for x in collected if x.step.formula), path.context)
            collected = (Collected(step, first), *collected)
        return path._replace(origin=self.initiator, collected=collected)


def lacks_frequency(units: Units, initiator: Initiator) -> bool:
    """A frequency of exactly 1 may be a stand-in."""
    return initiator.frequency is None or units.point(initiator.frequency) == 1


def on_every_path(paths: Sequence[Path]) -> list[Instruction]:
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


def start_of(model: Model, units: Units, initiator: Initiator, paths: Sequence[Path]) -> Start:
    """What the user states comes first, then the model's fields, and a likely name last."""
    search = _Search(model, units, initiator, paths)
    return search.as_stated() or search.as_modelled() or search.as_likely()


class _Search:
    def __init__(
        self, model: Model, units: Units, initiator: Initiator, paths: Sequence[Path]
    ) -> None:
        self._model, self._units, self._initiator = model, units, initiator
        self._name = initiator.name
        steps = dict.fromkeys(item.step for path in paths for item in path.collected)
        self._values = {step: step.expression for step in steps if step.expression}
        self._formulas = [x.formula for x in steps if x.formula and x.formula != initiator.formula]
        inside = events_in(model, [initiator.formula] if initiator.formula else [])
        #: The gates and events in its tree, besides those of its own gate.
        self._names = sorted(events_in(model, self._formulas) - inside)
        self._shared = on_every_path(paths)
        self._has_own = bool(initiator.formula) or not lacks_frequency(units, initiator)
        #: An event with the very name of the initiator is that initiator.
        self._itself = [x for x in self._names if x == self._name and x in model.basic_events]

    def as_stated(self) -> Start | None:
        units = self._units
        values = [step for step, value in self._values.items() if units.is_stated(value)]
        stated = {*units.stated, *units.stated_events} - self._model.house_events.keys()
        names = [name for name in self._names if name in stated]
        if not (values or names or self._name in units.stated):
            return None
        if self._itself or not names:
            return self._taking(values, self._itself, "stated")
        # Other initiators' events may stand further down the tree, as failures of support systems.
        holders = ((x, events_in(self._model, [x])) for x in self._formulas)
        top, inside = next(pair for pair in holders if not pair[1].isdisjoint(names))
        top = top.args[0] if isinstance(top, Formula) and top.op == "not" else top
        names = [x for x in names if x in inside]
        start = self._taking(values, [x for x in names if Reference(x) == top] or names, "stated")
        is_alone = all(events_in(self._model, [x]) <= inside for x in self._formulas)
        enough = enough_for(self._model, top)
        enough |= events_in(self._model, [Reference(x) for x in names if x in enough])
        if is_alone or enough.issuperset(names) or self._name in units.stated:
            return start
        return start._replace(
            doubt=f"other failures stand with '{names[0]}' in its fault tree, and may be part of "
            f"the frequency of '{self._name}'; name that whole gate with --frequency, or add "
            f"--frequency {self._name} if they are not"
        )

    def as_modelled(self) -> Start | None:
        units = self._units
        values = [step for step, value in self._values.items() if units.of(value)]
        if self._has_own:
            twice = [f"the value collected at {step.where}" for step in values]
            twice += [f"'{x}'" for x in self._names if units.of_event(x) == YEARLY]
            twice += [f"'{x}'" for x in self._equal_to_it()]
            if not (twice := [x for x in twice if x != f"'{self._name}'"]):
                return self._taking([], self._itself, "model")
            likely = [x for x in self._equal_to_it() if self._is_named_like_it(x)]
            return self._taking([], self._itself or likely[:1], "assumed")._replace(
                doubt=f"{twice[0]} may be the frequency of '{self._name}' a second time; name it "
                f"with --frequency if it is, or else give --frequency {self._name}"
            )
        # No probability is above 1.
        values += [x for x in self._shared if x.expression and units.point(x.expression) > 1]
        events = [x for x in self._shared_names() if units.of_event(x)]
        if values or events or self._itself:
            return self._taking(values, self._itself or events[:1], "model")
        return None

    def as_likely(self) -> Start:
        def is_likely(name: str) -> bool:
            return self._is_named_like_it(name) or bool(_LIKE_A_FREQUENCY.search(name))

        values = [x for x in self._shared if x.expression and is_likely(x.expression.name)][:1]
        names = [x for x in self._shared_names() if is_likely(x) and not values]
        events = self._model.basic_events
        names += [x for x in self._names if x in events and self._is_named_like_it(x)]
        own = "no frequency" if self._initiator.frequency is None else "the frequency 1"
        return self._taking(values, names[:1], "assumed")._replace(
            doubt=f"'{self._name}' has {own}, so the real one may stand in its event tree; name "
            f"that with --frequency, or give --frequency {self._name} if there is no other"
        )

    def _shared_names(self) -> list[str]:
        names = (x.formula.name for x in self._shared if isinstance(x.formula, Reference))
        return [name for name in names if name not in self._model.house_events]

    def _equal_to_it(self) -> list[str]:
        """An event that stands where an initiator would, and alone has the frequency's value."""
        units, frequency = self._units, self._initiator.frequency
        if frequency is None or self._initiator.formula:
            return []
        events, own = self._model.basic_events, units.point(frequency)
        needed = sorted(needed_by(self._model, self._formulas) & events.keys())

        def has_its_value(name: str) -> bool:
            value = events[name].expression if name in events else None
            return value is not None and units.point(value) == own

        equal = list(filter(has_its_value, needed))
        # A value that several events have is just a round number.
        return equal if equal and sum(map(has_its_value, self._names)) == 1 else []

    def _is_named_like_it(self, name: str) -> bool:
        pattern = _LIKE_ITS_NAME.format(re.escape(self._name))
        return bool(re.fullmatch(pattern, name.rpartition(".")[2], re.IGNORECASE))

    def _taking(self, values: Sequence[Instruction], names: Sequence[str], source: Origin) -> Start:
        """Leave out these collected values, and take one of these gates or events as true."""
        initiator, own = self._initiator, self._initiator.formula
        places = [f"the value collected at {step.where}" for step in dict.fromkeys(values)][:1]
        if names:
            # The very object that a path collects, so that the path does not collect it twice.
            found = [
                next((x for x in self._formulas if x == Reference(n)), Reference(n)) for n in names
            ]
            formula = found[0] if len(found) == 1 else Formula("or", tuple(found))
            initiator = replace(
                initiator, formula=Formula("and", (own, formula)) if own else formula
            )
            places.append(" or ".join(f"'{name}'" for name in names))
        if isinstance(own, Reference):
            places.append(f"'{own.name}'")
        where = " and ".join(places) or "its own value"
        statement = (
            f"'{self._name}' has happened, so {where} is taken as its frequency, and left out. "
            "No other initiating event counts."
        )
        return Start(initiator, statement, source, frozenset(values))
