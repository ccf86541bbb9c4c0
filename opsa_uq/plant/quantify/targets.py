"""Finds what the names given as targets stand for."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from itertools import chain
from typing import NamedTuple

from opsa_uq.errors import InputError, suggestion
from opsa_uq.model import Model
from opsa_uq.model.walks import references

TOTAL = "total"
#: An initiator and one of its sequences.
Part = tuple[str, str]


class Target(NamedTuple):
    name: str
    #: "gate" (or basic event), "parameter", "frequency" (of an initiator), "sequence" or "sum".
    kind: str
    #: The gate, parameter or initiator.
    subject: str = ""
    #: The (initiator, sequence) pairs that a sequence or a sum covers.
    parts: tuple[Part, ...] = ()
    #: The one phase of an alignment to take, in place of the time-weighted whole.
    phase: str = ""
    #: Whether the choice of sequences applies to it.
    filtered: bool = False
    #: Why it has no meaning, if it has none.
    refusal: str = ""


def matching(pattern: str, names: Iterable[str]) -> list[str]:
    """A name that exists is never read as a glob."""
    known = list(names)
    return [pattern] if pattern in known else [n for n in known if fnmatchcase(n, pattern)]


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + ", ..." * (len(names) > 5)


def _gates_above(model: Model, events: set[str]) -> set[str]:
    users = defaultdict(list)
    for name, gate in model.gates.items() if events else ():
        for reference in references(gate.formula):
            users[reference.name].append(name)
    found: set[str] = set()
    pending = list(events)
    while pending:
        fresh = set(users[pending.pop()]) - found
        found |= fresh
        pending += fresh
    return found


class Targets:
    """`sequences` lists, for each initiator, those that its paths end in.

    In a model from CAFTA the initiators are flags in the gates, and a sequence is a gate of its
    name. Such a gate is the sum of those sequences. They need not exclude each other.
    """

    def __init__(
        self, model: Model, sequences: Mapping[str, Sequence[str]], chosen: Sequence[str]
    ) -> None:
        self._model = model
        ended = [(name, sequence) for name, found in sequences.items() for sequence in found]
        flags = {n for n, house in model.house_events.items() if house.flag_of in model.initiators}
        self._holders = _gates_above(model, flags) if model.top_gates else set()
        self._of_gate: dict[str, list[Part]] = defaultdict(list)
        for part in ended:
            if part[1] in self._holders:
                self._of_gate[part[1]].append(part)
        inner = self._holders.difference(model.top_gates)
        self._all = [part for part in ended if part[1] not in inner]
        self._has_choice = bool(chosen)
        self._chosen = self._choose(chosen)
        #: For each sequence that starts other trees, the sequences of those.
        self.onward: dict[Part, set[Part]] = {}
        for name, initiator in model.initiators.items():
            ends = {(name, sequence) for sequence in sequences.get(name, ())}
            for part in model.consequences.get(initiator.consequence or "", ()) if ends else ():
                self.onward.setdefault(part, set()).update(ends)
        self._by_name: dict[str, Target] = {}
        for target in self._every_target():
            self._by_name.setdefault(target.name, target)

    def _choose(self, patterns: Sequence[str]) -> list[Part]:
        if patterns and not self._all:
            raise InputError("--sequences was given, but the model has no event-tree sequences")
        full = {
            f"{initiator}/{sequence}": (initiator, sequence) for initiator, sequence in self._all
        }
        chosen = set()
        for pattern in patterns:
            short = set(matching(pattern, {sequence for _, sequence in self._all}))
            found = {full[name] for name in matching(pattern, full)}
            found |= {part for part in self._all if part[1] in short}
            states = self._model.consequences
            for name in matching(pattern, states):
                found |= set(states[name]).intersection(self._all)
            if not found:
                known = [*full, *(sequence for _, sequence in self._all), *states]
                raise InputError(
                    f"no sequence or end state matches '{pattern}'{suggestion(pattern, known)}"
                )
            chosen |= found
        return [part for part in self._all if part in chosen or not patterns]

    def _every_target(self) -> Iterable[Target]:
        """In order of precedence, where one name has several meanings."""
        model = self._model
        if self._all:
            yield self._sum(TOTAL, self._chosen)
        for name in model.gates:
            yield self._gate(name)
        for part in chain(self._all, *self._of_gate.values()):
            yield Target("/".join(part), "sequence", parts=(part,))
        for name, parts in model.consequences.items():
            yield Target(name, "sum", parts=tuple(dict.fromkeys(parts)))
        groups = {name: (name,) for name in model.initiators} | dict(model.initiator_groups)
        for name, members in groups.items():
            lone = model.initiators.get(name)
            if lone is None or lone.event_tree:
                yield self._sum(name, [part for part in self._chosen if part[0] in members])
            elif lone.consequence:
                parts = model.consequences[lone.consequence]
                yield Target(name, "sum", parts=tuple(dict.fromkeys(parts)))
            else:
                yield Target(name, "frequency", name)
        for name in model.parameters:
            yield Target(name, "parameter", name)

    def _gate(self, name: str) -> Target:
        if name in self._of_gate:
            return Target(name, "sum", parts=tuple(self._of_gate[name]))
        refusal = (
            f"'{name}' holds an initiating event but is no sequence, so it is neither a "
            "probability nor a frequency; choose a gate in which every cut set has an initiator"
        )
        return Target(name, "gate", name, refusal=refusal if name in self._holders else "")

    def _sum(self, name: str, parts: Sequence[Part]) -> Target:
        """A sequence that starts another tree is counted once: there, or else where it stands."""
        chosen, kept, refusal = set(parts), [], ""
        for part in parts:
            later = self._after(part)
            if chosen.isdisjoint(later):
                kept.append(part)
            elif not chosen.issuperset(later):
                twice = "/".join(min(chosen.intersection(later)))
                refusal = (
                    f"'{name}' would count an accident twice, because '{'/'.join(part)}' leads on "
                    f"to '{twice}' and both are chosen; give --sequences one of them, as "
                    "INITIATOR/SEQUENCE"
                )
        gates = list(dict.fromkeys(gate for _, gate in parts if gate in self._holders))
        if len(gates) > 1 and not self._has_choice:
            refusal = (
                f"'{name}' would add gates that may overlap or be successes ({_some(gates)}); "
                "name one with --target, or choose those to add with --sequences"
            )
        return Target(name, "sum", parts=tuple(kept), filtered=True, refusal=refusal)

    def _after(self, part: Part) -> set[Part]:
        """The sequences of every tree that this one starts, directly or through others."""
        found: set[Part] = set()
        pending = [part]
        while pending:
            fresh = self.onward.get(pending.pop(), set()) - found
            found |= fresh
            pending += fresh
        return found

    def _top_gates(self) -> list[Target]:
        formulas = [gate.formula for gate in self._model.gates.values()]
        formulas += [substitution.hypothesis for substitution in self._model.substitutions]
        used = {reference.name for formula in formulas for reference in references(formula)}
        return [Target(name, "gate", name) for name in self._model.gates if name not in used]

    def default(self) -> list[Target]:
        if self._model.top_gates and not self._has_choice:
            tops = [self._gate(name) for name in self._model.top_gates]
            others = [self._by_name["/".join(p)] for p in self._all if p[1] not in self._holders]
            return [top for top in tops if not top.refusal] + others or tops
        if self._all:
            sequences = [Target("/".join(part), "sequence", parts=(part,)) for part in self._all]
            return [*sequences, self._by_name[TOTAL]]
        if not self._model.gates:
            hint = "; name a parameter with --target" if self._model.parameters else ""
            raise InputError(f"the model has no gate and no event-tree sequence{hint}")
        return self._top_gates() or [self._by_name[name] for name in self._model.gates]

    def find(self, patterns: Sequence[str]) -> list[Target]:
        found = {target.name: target for pattern in patterns for target in self._match(pattern)}
        targets = list(found.values()) if patterns else self.default()
        for target in targets:
            if target.refusal:
                raise InputError(target.refusal)
        return targets

    def single(self, patterns: Sequence[str], purpose: str) -> Target:
        """The one target named; by default the total, or the only top gate."""
        found = self.find(patterns or ([TOTAL] if self._all else []))
        if len(found) > 1:
            names = _some([target.name for target in found])
            raise InputError(f"{purpose} takes one target; choose one of {names} with --target")
        return found[0]

    def _match(self, pattern: str) -> list[Target]:
        if pattern in self._model.basic_events and pattern not in self._by_name:
            return [Target(pattern, "gate", pattern)]
        if names := matching(pattern, self._by_name):
            return [self._by_name[name] for name in names]
        name, _, phase = pattern.rpartition("@")
        if name and self._model.alignments:
            phases = {p.name: 0 for a in self._model.alignments.values() for p in a.phases}
            if not (chosen := matching(phase, phases)):
                raise InputError(f"no phase matches '{phase}'{suggestion(phase, phases)}")
            whole = self._match(name)
            return [t._replace(name=f"{t.name}@{p}", phase=p) for t in whole for p in chosen]
        if pattern == TOTAL:
            raise InputError("'total' sums event-tree sequences, and the model has none")
        private = [name for name in self._by_name if name.endswith(f".{pattern}")]
        if len(private) == 1:
            return [self._by_name[private[0]]]
        hint = f"; did you mean '{private[0]}'?" if private else suggestion(pattern, self._by_name)
        raise InputError(f"no target matches '{pattern}'{hint}")
