"""Which events a statement about a gate's arguments makes dependent, wherever they occur."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from opsa_uq.model import Formula, Reference
from opsa_uq.model.study import Objective
from opsa_uq.plant.quantify.scope import Reading, references


class Reach:
    """For each statement on a gate, the names of the events that go with each argument."""

    def __init__(
        self, reading: Reading, on_gates: Mapping[str, Objective], on_events: Sequence[Objective]
    ) -> None:
        self._reading = reading
        self.arguments = {
            statement: [self._events(arg) for arg in formula.args]
            for name, statement in on_gates.items()
            if statement.dependence != "independent"
            if isinstance(formula := reading.model.gates[name].formula, Formula)
        }
        groups = [[{e} for e in s.events] for s in on_events if s.dependence != "independent"]
        self._spread([*groups, *([set(x) for x in parts] for parts in self.arguments.values())])

    def _events(self, formula: Formula | Reference) -> set[str]:
        reading, names = self._reading, set()
        pending = [reference.name for reference in references(formula)]
        while pending:
            if (name := pending.pop()) in names:
                continue
            names.add(name)
            if gate := reading.model.gates.get(name):
                pending += [reference.name for reference in references(gate.formula)]
            elif group := reading.group_of.get(name):
                names.update(c.name for c in reading.causes(group) if name in c.members)
        return names - reading.model.gates.keys() - reading.model.house_events.keys()

    def _spread(self, statements: Sequence[Sequence[set[str]]]) -> None:
        """Dependence passes along a chain of statements, except from a gate to one inside it."""
        for parts in self.arguments.values():
            own = set().union(*parts)
            others = [
                set().union(*other)
                for other in statements
                if other != parts and not any(own <= part for part in other)
            ]
            for part in parts:
                while linked := [other for other in others if other & part and other - part]:
                    part.update(*linked)

    def __contains__(self, event: str) -> bool:
        return any(event in part for parts in self.arguments.values() for part in parts)

    def dependent(self, statement: Objective, events: Collection[str]) -> set[str]:
        """Those of the events that the statement makes dependent on others of them."""
        touched = [found for part in self.arguments[statement] if (found := part & set(events))]
        together = set().union(*touched)
        return together if len(touched) > 1 and len(together) > 1 else set()
