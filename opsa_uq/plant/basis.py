"""What a model means: which sequences are damage, what time its risk is for, and where each
initiator's frequency stands.

Each is settled by the user, by the format's own fields or by the structure of the logic. What they
leave open is never guessed: it is a doubt, which names the option that would settle it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

from opsa_uq.durations import HOURS_PER_YEAR
from opsa_uq.errors import InputError
from opsa_uq.model import Formula, Initiator, Reference
from opsa_uq.model.ccf import causes
from opsa_uq.model.pair import Pair
from opsa_uq.model.walks import events_in, needed_by, references
from opsa_uq.notices import listing
from opsa_uq.plant.outcomes import Outcomes
from opsa_uq.plant.quantify.frequencies import lacks_frequency, on_every_path, start_of
from opsa_uq.plant.quantify.paths import Context, Path
from opsa_uq.plant.quantify.risk import Quantifier
from opsa_uq.plant.quantify.targets import Target
from opsa_uq.plant.quantify.units import HOURLY, YEARLY
from opsa_uq.records import Origin, Premise

_CHOOSE_DAMAGE = "choose those that end in damage with --sequences"


class Asked(NamedTuple):
    """What the user said about the question, besides the names that the quantifier has."""

    #: In hours.
    period: float
    is_period_stated: bool
    is_target_stated: bool
    are_sequences_stated: bool
    pair: Pair | None = None


class Basis:
    def __init__(self, quantifier: Quantifier, target: Target, asked: Asked) -> None:
        self._quantifier, self._target, self._asked = quantifier, target, asked
        self._model, self._units = quantifier.model, quantifier.units
        self._outcomes = Outcomes(quantifier.reading)
        self.quantity = quantifier.quantity(target)
        if self.quantity == "value":
            raise InputError(f"'{target.name}' is a parameter, which no failed event can change")
        paths = quantifier.paths_into(target)
        #: The paths that count: only those of an initiator that happened.
        self.paths = [x for x in paths if quantifier.happened in (None, x.origin.name)]
        formulas = {x.step.formula for path in self.paths for x in path.collected if x.step.formula}
        if target.kind == "gate":
            formulas.add(Reference(target.subject))
        #: The gates and events in the target's logic.
        self.names = events_in(self._model, formulas)
        if asked.pair:
            self._refuse_unlike_sides(asked.pair, formulas)
        self.premises: list[Premise] = []
        #: Why the true increase may be larger, so that nothing can be cleared.
        self.doubts: list[str] = []
        #: Those of them by which it may be smaller too, so that there is no verdict at all.
        self.either_way: list[str] = []
        #: Why the target is no damage at all. A listing of sequences has many such.
        self.of_a_success: list[str] = []
        self._settle_damage()
        if quantifier.happened:
            self._settle_what_happened(quantifier.happened)
        elif self.paths or self.quantity == "frequency":
            self._settle_frequencies()
        else:
            self._settle_period()
        self._settle_completeness()

    def _premise(self, subject: str, statement: str, source: Origin, doubts: Sequence[str]) -> None:
        self.premises.append(Premise(subject, statement, "assumed" if doubts else source))
        self.doubts += doubts

    def _settle_damage(self) -> None:
        target, asked, name = self._target, self._asked, self._target.name
        chosen = asked.are_sequences_stated if target.filtered else asked.is_target_stated
        source: Origin = "stated" if chosen else "model"
        if not target.parts:
            if target.kind == "gate" and self._outcomes.holds_unfailed(target.subject):
                self.of_a_success = [f"'{name}' is true when nothing has failed, like a success"]
            self._premise("damage", f"Damage is '{name}' being true.", source, [])
            return
        successes = [path for path in self.paths if self._outcomes.is_success(path)]
        if successes and len(successes) == len(self.paths):
            self.of_a_success = [f"'{_name_of(successes[0])}' is a success, and not damage"]
        elif successes:
            self._refuse_or_doubt(successes)
        elif target.filtered and not chosen and (unclear := self._outcomes.unclear(self.paths)):
            self.either_way.append(
                f"'{name}' includes '{_name_of(unclear[0])}', which does not end in a failure and "
                f"so may be a success; {_CHOOSE_DAMAGE}"
            )
        sequences = {(path.context.initiator, path.sequence) for path in self.paths}
        if len(sequences) == 1:
            statement = f"Damage is the sequence '{_name_of(self.paths[0])}'."
        elif chosen or not target.filtered:
            statement = f"Damage is the {len(sequences):,} sequences chosen for '{name}'."
        else:
            statement = f"All {len(sequences):,} sequences of '{name}' are damage."
        self._premise("damage", statement, source, self.either_way)

    def _refuse_or_doubt(self, successes: Sequence[Path]) -> None:
        def mixed(path: Path) -> str:
            return (
                f"'{self._target.name}' adds the success '{_name_of(path)}' to failures, so a "
                "failed event may only move risk between its sequences"
            )

        for path in successes:
            initiator = path.context.initiator
            ends = self._quantifier.ends[initiator]
            if len(ends) > 1 and {(initiator, end) for end in ends} <= set(self._target.parts):
                raise InputError(
                    f"{mixed(path)}, which cover every outcome of '{initiator}'; {_CHOOSE_DAMAGE}"
                )
        self.either_way.append(f"{mixed(successes[0])}; {_CHOOSE_DAMAGE}")

    def _settle_what_happened(self, name: str) -> None:
        statement = f"The result is the probability of damage given '{name}'. It has no unit."
        self._premise("unit", statement, "stated", [])
        if start := self._quantifier.start:
            doubts = [start.doubt] if start.doubt else []
            self._premise("frequency", start.statement, start.source, doubts)
        else:
            self._premise(
                "frequency", f"'{name}' is true, and no other initiator is.", "stated", []
            )

    def _settle_frequencies(self) -> None:
        """For event trees, and for a fault tree whose initiators the user named."""
        period, units, doubts = self._asked.period, self._units, []
        by_origin: dict[Initiator, list[Path]] = defaultdict(list)
        for path in self.paths:
            by_origin[path.origin].append(path)
        if self.quantity == "probability" and not any(x.formula for x in by_origin):
            self._settle_period()
        else:
            scale = f"The increase is its change x duration / {_time(period)}."
            wrong = []
            if self.quantity == "frequency" and period > HOURS_PER_YEAR:
                wrong = ["frequencies are per year, and --period is longer; leave --period out"]
            what = "a frequency per year"
            if self.quantity == "probability":
                what = f"a probability over {_time(period)}"
            source: Origin = "stated" if self._asked.is_period_stated else "model"
            self._premise("unit", f"The risk is {what}. {scale}", source, wrong)
        bare = [origin for origin in by_origin if lacks_frequency(units, origin)]
        for origin, paths in by_origin.items():
            doubts += self._of_a_short_time(origin, paths, origin in bare)
            doubts += self._of_a_second_frequency(origin, paths, origin in bare)
        if period > 1 and self.quantity == "frequency":
            doubts += self._of_hourly_values([x for origin in bare for x in by_origin[origin]])
        named = self._quantifier.frequencies_in(self._target)
        statement = f"The yearly frequencies are {listing(named)}." if named else _where(by_origin)
        self._premise("frequency", statement, "stated" if units.stated else "model", doubts[:1])

    def _settle_period(self) -> None:
        """For a probability, whose time only the user or the events' own times can tell."""
        asked, units, name = self._asked, self._units, self._target.name
        doubts = self._of_hourly_values(self.paths) if asked.period > 1 else []
        events = sorted(self.names & self._model.basic_events.keys())
        yearly = any(units.of_event(event) == YEARLY for event in events)
        if not asked.is_period_stated:
            mission = self._quantifier.study.mission_time
            hours = None
            if mission != asked.period and not yearly and any(map(units.uses_mission_time, events)):
                hours = mission
            elif self._target.kind == "gate":
                hours = self._short_time(Reference(self._target.subject), or_needs_one=False)
            elif not yearly:
                firsts = [step.formula for step in on_every_path(self.paths) if step.formula][:1]
                hours = self._short_time(firsts[0], or_needs_one=False) if firsts else None
            if hours:
                doubts.append(
                    f"'{name}' is computed over {_time(hours)}, and may not be a yearly risk; say "
                    f"what time it is for, with --period {hours:g}h or --period 1y"
                )
                if hours > asked.period:
                    self.either_way.append(doubts[-1])
        default = "" if asked.is_period_stated else ", which is the default of --period"
        statement = (
            f"The risk is a probability over {_time(asked.period)}{default}. The increase is its "
            f"change x duration / {_time(asked.period)}."
        )
        self._premise("unit", statement, "stated", doubts)

    def _of_a_short_time(self, origin: Initiator, paths: list[Path], is_bare: bool) -> list[str]:
        """A probability over a day must not pass for a yearly frequency."""
        units, period = self._units, self._asked.period
        if origin.name in units.stated:
            return []
        values = [origin.frequency] if origin.frequency else []
        formulas = [origin.formula] if origin.formula else []
        if is_bare and not formulas and self.quantity == "frequency":
            shared = on_every_path(paths)
            values += [step.expression for step in shared if step.expression]
            formulas = [step.formula for step in shared if step.formula][:1]
            if not start_of(self._model, units, origin, paths).doubt:
                return []
        times = [units.hours(value) for value in values]
        if is_bare:
            times += [self._short_time(formula, or_needs_one=True) for formula in formulas]
        return [
            f"the frequency of '{origin.name}' is computed over {_time(hours)}, so it may not be "
            f"per year; give --period {hours:g}h, or --frequency {origin.name} if it is per year"
            for hours in times
            if hours and hours < period
        ]

    def _short_time(self, formula: Formula | Reference, or_needs_one: bool) -> float | None:
        """The time of some events that cover less than the period, if they alone make it true.

        With `or_needs_one`, also if it needs one of them and holds nothing yearly.
        """
        units, reading, holds = self._units, self._quantifier.reading, self._outcomes.holds_with
        names = events_in(self._model, [formula])
        if units.stated.intersection(x.name for x in references(formula)):
            return None
        yearly = {name for name in names if units.spans_a_year(name)}
        times = {name: units.hours_of_event(name) for name in sorted(names - yearly)}
        short = {name: x for name, x in times.items() if x and x < self._asked.period}
        if not short:
            return None
        literal = reading.scope(Context(), {}).literal(formula)

        def with_causes(events: Collection[str]) -> set[str]:
            groups = {reading.group_of[x] for x in events if x in reading.group_of}
            return {*events, *(x.name for group in groups for x in causes(group, own_only=True))}

        if holds(literal, with_causes(short)) and not holds(literal, ()):
            return max(short.values())
        if or_needs_one and not yearly and not holds(literal, with_causes(names - short.keys())):
            return max(short.values())
        return None

    def _of_a_second_frequency(
        self, origin: Initiator, paths: list[Path], is_bare: bool
    ) -> list[str]:
        """A tree that holds its initiator's frequency still does so when it is linked to."""
        steps = {item.step for path in paths for item in path.collected}
        units, own = self._units, events_in(self._model, [origin.formula] if origin.formula else [])
        needed = needed_by(self._model, {x.formula for x in steps if x.formula}) - own
        for name in () if is_bare else sorted(needed - self._model.house_events.keys()):
            is_itself = name == origin.name and name in self._model.basic_events
            if is_itself or (units.of_event(name) == YEARLY and origin.name not in units.stated):
                return [
                    f"'{name}' is a frequency, and multiplies the one that '{origin.name}' already "
                    "has; give one of the two the value 1"
                ]
        yearly = {x for x in steps if x.expression and self._units.of(x.expression) == YEARLY}
        for path in paths if yearly else ():
            values = [item.step for item in path.collected if item.step in yearly]
            if extra := values[1:] if is_bare else values:
                return [
                    f"the value collected at {extra[0].where} is per year, and multiplies the "
                    f"frequency that '{origin.name}' already has"
                ]
        return []

    def _of_hourly_values(self, paths: Sequence[Path]) -> list[str]:
        """A rate that stands in the logic, or on a path, as if it were a probability."""
        units = self._units
        steps = dict.fromkeys(item.step for path in paths for item in path.collected)
        values = [x for x in steps if x.expression and units.of(x.expression) in HOURLY]
        names = self.names
        if self.paths:
            names = events_in(self._model, {step.formula for step in steps if step.formula})
        found = [f"the value collected at {step.where}" for step in values]
        found += [f"the value of '{x}'" for x in sorted(names) if units.of_event(x) in HOURLY]
        return [
            f"{hourly} is per hour, so '{self._target.name}' may be too; give the initiating event "
            "a frequency, or use --period 1h"
            for hourly in found[:1]
        ]

    def _refuse_unlike_sides(self, pair: Pair, formulas: Collection[Formula | Reference]) -> None:
        target, units, yearly = self._target, self._units, {}
        for side, model in (("baseline", pair.baseline), ("conditional", pair.conditional)):
            if target.kind == "gate" and target.subject not in model.gates:
                raise InputError(f"the {side} model has no gate '{target.name}'")
            events = sorted(events_in(model, formulas) & self._model.basic_events.keys())
            yearly[side] = [x for x in events if x in units.stated or units.of_event(x) == YEARLY]
        with_one = [side for side, events in yearly.items() if events]
        if target.kind == "gate" and len(with_one) == 1:
            raise InputError(
                f"only the {with_one[0]} model has a yearly frequency, '{yearly[with_one[0]][0]}', "
                "so the two risks are not in one unit; every cut set of both needs its initiator"
            )

    def _settle_completeness(self) -> None:
        pair, lists = self._asked.pair, sorted(self.names & self._model.cut_set_lists)
        if pair:
            statement = (
                f"The risk during the condition is that of '{pair.switch}', in the baseline's "
                "unit. Events of one name are one input."
            )
            self._premise("condition", statement, "stated", [])
        # The same cut sets with other values have not been solved again for the condition.
        if pair and lists and not pair.gates.isdisjoint(self.names):
            statement = (
                "The cut sets were solved for each case, and their truncation left out nothing "
                "that matters at the threshold. What it left out is in no bound."
            )
            self._premise("logic", statement, "stated", [])
        elif lists:
            doubt = (
                f"'{lists[0]}' is a list of cut sets, and a failure may raise those that the list "
                "left out; use the model's logic, or give --conditional a list solved for the "
                "condition"
            )
            self._premise("logic", f"The list '{lists[0]}' holds every cut set.", "model", [doubt])
        if lacking := self._model.doubts:
            self._premise("logic", "What was read is the whole model.", "model", lacking)


def _name_of(path: Path) -> str:
    return f"{path.context.initiator}/{path.sequence}"


def _time(hours: float) -> str:
    return "1 year" if hours == HOURS_PER_YEAR else f"{hours:g} h"


def _where(origins: Collection[Initiator]) -> str:
    """Where the frequencies of these initiators stand."""
    gates = [x.name for x in origins if x.formula]
    rated = [x.name for x in origins if x.frequency and not x.formula]
    bare = [x.name for x in origins if not (x.frequency or x.formula)]
    said = []
    if len(rated) == 1:
        said.append(f"'{rated[0]}' has its own yearly frequency.")
    elif rated:
        said.append(f"{len(rated):,} initiating events have their own yearly frequencies.")
    if gates:
        said.append(f"A gate or basic event gives that of {listing(gates)}.")
    if bare:
        said.append(f"Any frequency of {listing(bare)} is in the event tree.")
    return " ".join(said) or "No initiating event leads to the target."
