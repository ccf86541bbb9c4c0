"""Works out each event's value as an expression in the project's uncertain numbers."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass, field, replace
from itertools import combinations

from opsa_uq.plugin import InputError, LimitError, Location, suggestion
from opsa_uq_mard import terms
from opsa_uq_mard.common_cause import Group, group_of
from opsa_uq_mard.distributions import Attributes, entry, uncertain
from opsa_uq_mard.kinds import fragility_mean
from opsa_uq_mard.project import Project
from opsa_uq_mard.records import CommonCause, Event
from opsa_uq_mard.terms import Term, apply, number

#: SAPHIRE's own events, and what they are in a gate.
CONSTANTS = {"<TRUE>": True, "<PASS>": True, "<FALSE>": False}
#: The calculation types that fix an event. None removes it from its gates.
STATES = {"T": True, "F": False, "I": None}

#: How far a value may be from SAPHIRE's, which it computed from more digits than it exports.
_TOLERANCE = 0.01
_DEPTH = 50
#: Stands for the parts of an event where the export does not say which they are.
ANY_PART = "*"
_PER_YEAR = {"": 1.0, "Y": 1.0, "H": 8760.0}


@dataclass
class Value:
    name: str
    term: Term
    where: Location
    label: str = ""
    #: Those that make it an input.
    attributes: Attributes = field(default_factory=dict)
    unit: str = ""
    common_cause: str = ""
    #: Whether it or a part of it was changed after SAPHIRE last computed it.
    is_edited: bool = False
    #: Whether its formula can leave [0, 1] though its parts do not.
    is_unbounded: bool = False
    #: Whether it is SAPHIRE's stored value, in place of a formula.
    is_stored: bool = False


class Values:
    """`parameters` holds the values that others are computed from, by name."""

    def __init__(self, project: Project) -> None:
        self._project = project
        self.parameters: dict[str, Value] = {}
        self._values: dict[str, Value] = {}
        self._open: list[str] = []
        self._named: dict[Term, Term] = {}
        self._groups: dict[str, Group | None] = {}
        #: The common-cause event and the members that each subset's event stands for.
        self._subsets: dict[str, tuple[CommonCause, tuple[str, ...]]] = {}
        self._events = dict(project.events)
        for key, record in project.common_causes.items():
            if record.full and key in project.events and project.events[key].calculation in "RQ":
                self._add_subsets(record)

    def _add_subsets(self, record: CommonCause) -> None:
        parent = self._events[record.name.upper()]
        for size in range(2, len(record.members) + 1):
            for subset in combinations(record.members, size):
                letters = [letter for letter, _ in subset]
                names = [
                    parent.name + record.separator + "".join(x) for x in (letters, sorted(letters))
                ]
                name = next((name for name in names if name.upper() in self._events), names[0])
                self._events.setdefault(name.upper(), replace(parent, name=name, stored=None))
                self._subsets[name.upper()] = record, tuple(member for _, member in subset)

    def row(self, key: str) -> Event | None:
        return self._events.get(key)

    def unknown(self, key: str, user: str, where: Location) -> InputError:
        known = [*self._events, *self._project.gates]
        cause = self._project.missing("BEI", f"'{key[:80]}', which {user} names,")
        return InputError(cause + suggestion(key, known), where)

    def subsets(self, key: str) -> list[str] | None:
        """The events that a common-cause event in full detail is the OR of."""
        found = {k: x[1] for k, x in self._subsets.items() if x[0].name.upper() == key}
        if not found:
            return None
        record, stored = self._project.common_causes[key], self._events[key].stored
        enough = [k for k, members in found.items() if len(members) >= record.criterion]

        def distance(keys: list[str]) -> float:
            return abs(sum(self.of(k).term.value for k in keys) - (stored or 0.0))

        # SAPHIRE applies the criterion to some and not to others, and its own value tells which.
        return min(enough, list(found), key=distance) if stored else enough

    def of(self, key: str) -> Value:
        """The value of an event that has a row."""
        if key not in self._values:
            event = self._events[key]
            if key in self._open:
                cycle = " > ".join([*self._open[self._open.index(key) :], key])
                raise event.error(f"'{event.name}' is computed from itself: {cycle}")
            if len(self._open) > _DEPTH:
                cause = f"events are computed from others more than {_DEPTH} deep"
                raise LimitError(cause, event.where)
            self._open.append(key)
            label = self._project.descriptions.get(("BED", key), "")
            value = Value(event.name, number(math.nan), event.where, label)
            self._compute(event, value)
            self._values[self._open.pop()] = value
        return self._values[key]

    def probability(self, key: str) -> Value:
        value = self.of(key)
        if not 0 <= value.term.value <= 1:
            raise InputError(
                f"'{value.name}' is {value.term.value:g}, but in a fault tree it must be a "
                "probability, between 0 and 1",
                value.where,
            )
        if value.is_unbounded:
            value.term = apply("max", apply("min", value.term, 1.0), 0.0)
            value.is_unbounded = False
        return value

    def unfollowed(self, key: str) -> list[str]:
        """The events that SAPHIRE computes this one from, and that our value does not follow."""
        found: dict[str, None] = {}
        pending, seen = [(key, False)], set()
        while pending:
            name, is_cut_off = task = pending.pop()
            if task in seen:
                continue
            seen.add(task)
            if is_cut_off:
                found[name] = None
            value = self._values.get(name)
            # An event with a fault tree's name stands in for that tree.
            is_cut_off |= name in self._project.trees or (value is not None and value.is_stored)
            pending += [(part, is_cut_off) for part in self._parts(name)]
        # A common-cause event follows the failure of its members, whatever its value is.
        group = self._group_record(key) if self._values[key].common_cause else None
        members = {member for _, member in group.members} if group else ()
        return [ANY_PART] if ANY_PART in found else [x for x in found if x not in members]

    def _group_record(self, key: str) -> CommonCause | None:
        return self._subsets[key][0] if key in self._subsets else self._project.group_of(key)

    def _parts(self, key: str) -> list[str]:
        project, event = self._project, self._events.get(key)
        kind = event.calculation if event else ""
        if key in project.trees and key not in project.gates:
            return list(project.trees[key].gates)
        if key in project.gates:
            return [name.removeprefix("/") for name in project.gates[key].inputs]
        # A convolution factor's events choose it, through the rules, and do not give its value.
        if kind in ("", *"1234567VNXJO", *STATES):
            return []
        if group := self._group_record(key):
            factors = [name for name in group.factors if isinstance(name, str)]
            return [*(member for _, member in group.members), *factors]
        if kind == "C" and key in project.compounds:
            return [name for name in project.compounds[key].arguments if isinstance(name, str)]
        if kind == "S" and key in project.tree_lists:
            cut_sets = project.tree_lists[key].cut_sets
            return sorted({name.removeprefix("/") for x in cut_sets for name in x.events})
        return [ANY_PART]

    def _part(self, key: str | float, user: str, where: Location) -> tuple[Term, bool]:
        """A reference to an event's value, so that a data book's entry reaches its users too."""
        if not isinstance(key, str):
            return number(key), False
        if key in CONSTANTS:
            return number(float(CONSTANTS[key])), False
        if key not in self._events:
            raise self.unknown(key, f"'{user}'", where)
        value = self.of(key)
        if self._events[key].calculation in STATES:
            return value.term, False
        self.parameters[value.name] = value
        return Term("parameter", value.term.value, name=value.name), value.is_edited

    def _parameter(self, value: Value) -> Term:
        wanted, count = value.name, 1
        while value.name in self.parameters or value.name.upper() in self._events:
            count += 1
            value.name = f"{wanted}-{count}"
        self.parameters[value.name] = value
        return Term("parameter", value.term.value, name=value.name)

    def _compute(self, event: Event, value: Value) -> None:
        kind, key = event.calculation, event.name.upper()
        if kind in STATES:
            value.term = number(float(kind == "T"))
        elif event.is_cut_short:
            raise event.error(f"the row of '{event.name}' is cut short")
        elif kind in ("R", "Q") or self._group_record(key):
            self._common_cause(event, value)
        elif kind == "C":
            self._compound(event, value)
        elif kind in ("1", "V", "N", "X"):
            self._plain(event, value)
        elif kind in ("2", "3", "4", "5", "6", "7"):
            self._from_rate(event, value)
        elif kind == "J":
            self._fragility(event, value)
        elif not kind:
            raise event.error(f"'{event.name}' has no calculation type")
        else:
            why = "convolution factors" if kind == "O" else f"events of calculation type {kind}"
            self._use_stored(event, value, f"{why} are not recomputed")

    def _use_stored(self, event: Event, value: Value, why: str) -> None:
        stored = event.stored if event.stored is not None else event.value
        if stored is None or (event.stored is None and not stored):
            raise event.error(f"'{event.name}' has no Calc. Prob, which it needs, since {why}")
        value.term, value.attributes = uncertain(self._project, event, stored, stored <= 1)
        value.is_stored = True
        message = f"SAPHIRE's stored value is used, with no uncertainty from parts, since {why}"
        self._project.remark(message, event.name, event.where)

    def _check(self, event: Event, value: Value, computed: float, is_certain: bool) -> None:
        """Where we are sure of the formula, a difference means that the stored value is old."""
        # A program that writes these files for SAPHIRE to load leaves a zero in the column.
        agrees = not event.stored or math.isclose(computed, event.stored, rel_tol=_TOLERANCE)
        if not math.isfinite(computed) or not (agrees or is_certain):
            self._use_stored(event, value, "our formula gives another")
        elif not agrees:
            value.is_edited = True
            message = "computed from their data, which do not give their Calc. Prob"
            self._project.remark(message, event.name, event.where)

    def _needed(self, event: Event, value: float | None, title: str) -> float:
        if value is None or (value < 0 and event.calculation != "V"):
            raise event.error(
                f"'{event.name}' has the calculation type {event.calculation}, so it needs a "
                f"{title} that is not negative"
            )
        return value

    def _remark_empty(self, event: Event, title: str) -> None:
        if not event.stored:
            message = f"these are 0, since their calculation type needs a {title}, which is empty"
            self._project.remark(message, event.name, event.where)

    def _plain(self, event: Event, value: Value) -> None:
        kind, scale = event.calculation, 1.0
        # A human error's value comes from its worksheet, and Prob may be left from before.
        mean = self._needed(event, (kind == "X" and event.stored) or event.value, "Prob")
        if kind == "N":
            if event.unit not in _PER_YEAR:
                raise event.error(
                    f"the frequency of '{event.name}' has the unit '{event.unit}'; "
                    "Y (per year) and H (per hour) are understood"
                )
            scale = _PER_YEAR[event.unit]
        if kind == "1" and not mean and event.rate:
            self._remark_empty(event, "Prob")
        is_probability = kind in ("1", "X") and mean <= 1
        value.term, value.attributes = uncertain(self._project, event, mean, is_probability, scale)
        self._check(event, value, mean, is_certain=True)

    def _from_rate(self, event: Event, value: Value) -> None:
        kind = event.calculation
        rate, attributes = uncertain(
            self._project, event, self._needed(event, event.rate, "Lambda"), False
        )
        if rate.args or attributes:
            label = f"{value.label or value.name} (failure rate)"
            rate = self._parameter(
                Value(f"{value.name}-LAMBDA", rate, event.where, label, attributes, "hours-1")
            )
        time = number(1.0 if kind in ("6", "7") else self._needed(event, event.mission, "Mission"))
        if not time.value:
            time = Term("system-mission-time", self._project.mission)
        tau = 0.0 if kind in ("2", "3") else self._needed(event, event.tau, "Tau")
        if not event.rate:
            self._remark_empty(event, "Lambda")
        elif not tau and kind not in ("2", "3"):
            self._remark_empty(event, "Tau")
        if kind == "3":
            value.term = apply("exponential", rate, time)
        elif kind == "5":
            value.term = apply("GLM", 0.0, rate, 1 / tau, time) if tau else number(0.0)
        elif kind == "7":
            value.term = terms.tested(rate, tau)
        else:
            # Older versions' linear forms of those three.
            hours = {"2": time, "4": apply("min", time, tau), "6": number(tau / 2)}[kind]
            value.term = apply("min", apply("mul", rate, hours), 1.0)
        self._check(event, value, value.term.value, is_certain=kind == "3")

    def _fragility(self, event: Event, value: Value) -> None:
        capacity = self._needed(event, event.value, "Prob")
        load = self._needed(event, event.rate, "Lambda")
        betas = event.spread, event.second_spread
        if not capacity or min(betas) < 0 or not any(betas):
            raise event.error(
                f"the fragility '{event.name}' needs a median capacity (Prob) and log-deviations "
                "(UdValue, UdValue2) above 0"
            )
        value.term = number(fragility_mean(load, capacity, *betas) if load else 0.0)
        if load and betas[1]:
            # With no randomness the component fails or not, as the capacity turns out.
            keys = {"beta_r": betas[0] or 1e-6, "beta_u": betas[1]}
            value.attributes = entry(
                event, "saphire-fragility", load=load, capacity=capacity, **keys
            )
        self._check(event, value, value.term.value, is_certain=False)

    def _compound(self, event: Event, value: Value) -> None:
        record = self._project.compounds.get(event.name.upper())
        if record is None:
            self._use_stored(event, value, self._project.missing("BEC", "their formula"))
            return

        def named(term: Term, suffix: str) -> Term:
            if term.args and term not in self._named:
                self._named[term] = self._parameter(
                    Value(f"{event.name}-{suffix}", term, record.where)
                )
            return self._named.get(term, term)

        if record.procedure not in terms.PROCEDURES:
            self._use_stored(event, value, f"the procedure '{record.procedure}' is not known")
            return
        parts = [self._part(arg, event.name, record.where) for arg in record.arguments]
        term = terms.procedure(record.procedure, [part for part, _ in parts], named)
        if term is None:
            raise record.error(f"{record.procedure} cannot take the arguments of '{event.name}'")
        value.term, value.is_unbounded = term, record.procedure not in terms.PROBABILITIES
        self._check(event, value, term.value, is_certain=any(edited for _, edited in parts))

    def _group(self, record: CommonCause) -> Group | None:
        """None if the model is not known."""
        key, where = record.name.upper(), record.where
        if key not in self._groups:
            members = [self._part(name, record.name, where) for _, name in record.members]
            factors = [self._part(name, record.name, where) for name in record.factors]
            group = group_of(
                record, [x for x, _ in members], [x for x, _ in factors], self._events[key].stored
            )
            if group is not None:
                label = f"The probability of a member of {record.name}"
                group.total = self._parameter(
                    Value(f"{record.name}-TOTAL", group.total, where, label)
                )
                group.shares = [
                    x if x.name else self._parameter(Value(f"{record.name}-SHARE{k}", x, where))
                    for k, x in enumerate(group.shares, 1)
                ]
                group.is_edited = any(edited for _, edited in members + factors)
            self._groups[key] = group
        return self._groups[key]

    def _common_cause(self, event: Event, value: Value) -> None:
        key = event.name.upper()
        record, subset = self._subsets.get(key) or (self._project.group_of(key), ())
        if record is None:
            self._use_stored(event, value, self._project.missing("BER", "their group"))
            return
        group = self._group(record)
        if group is None:
            why = f"the common-cause model '{record.model}' with these factors is not known"
            self._use_stored(event, value, why)
            return
        names = {x: self._events[x].name if x in self._events else x for _, x in record.members}
        stated: dict[str, object] = {
            "members": list(names.values()),
            "total": group.total.name,
            "shares": [share.name for share in group.shares],
        }
        if subset:
            stated["only"] = [names[member] for member in subset]
            value.term = apply("mul", group.total, group.shares[len(subset) - 1])
            value.label = value.label or f"Common-cause failure of {', '.join(subset)}"
        else:
            # The members' own events are their failures alone.
            stated["criterion"] = least = max(record.criterion, 2)
            value.term = group.probability(least)
        value.common_cause = json.dumps(stated)
        self._check(event, value, value.term.value, group.is_edited)
