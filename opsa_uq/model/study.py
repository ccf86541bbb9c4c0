"""A model with its uncertainty attached: everything that an analysis starts from."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from opsa_uq.errors import Location, shortened
from opsa_uq.hooks.uncertainty import Uncertainty
from opsa_uq.model import BasicEvent, Definition, Expression, Model
from opsa_uq.notices import Outside, outside_lines

if TYPE_CHECKING:
    from opsa_uq.formats.sources.entries import Entry, Record

#: The model's mapping, and the definition's field, that hold the value of each type of subject.
VALUE_PLACES = {
    "basic-event": ("basic_events", "expression"),
    "parameter": ("parameters", "expression"),
    "initiating-event": ("initiators", "frequency"),
    "CCF-group": ("ccf_groups", "distribution"),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Input:
    """One state of knowledge, drawn once however many expressions use it."""

    #: Also the key of its random stream, so it must survive `convert`.
    name: str
    uncertainty: Uncertainty
    point: float
    #: As in `Context.quantity`.
    quantity: str
    kind: str
    #: The entry's keys as understood, without `name` and `group`; JSON values only.
    entry: Mapping[str, Any] = field(default_factory=dict)
    group: str | None = None
    label: str = ""
    #: Where it was stated: "file:line", "--default" or "Python".
    source: str = ""
    #: Whether it is the standard draw behind a deviate whose arguments vary. Its level must stay
    #: apart from theirs, or the deviate's own distribution changes.
    auxiliary: bool = False
    #: Whether it is the hours that a condition lasts.
    is_duration: bool = False
    #: The uncertainty before each modifier was applied, beside that modifier's name.
    before: tuple[tuple[str, Uncertainty], ...] = ()
    #: The sources of a combination.
    sources: tuple[Uncertainty, ...] = ()
    notes: tuple[str, ...] = ()
    #: The model's own value of this quantity, if it has one.
    model_value: float | None = None
    #: What gave `point`: the "entry", the "model", or the "middle" of the bounds on its mean.
    point_from: str = "entry"


@dataclass(eq=False, kw_only=True, slots=True)
class Subject:
    """Something that an entry can name, and what was stated about it. Only `attach` changes it."""

    #: "basic-event", "parameter", "initiating-event" or "CCF-group".
    type: str
    definition: Definition
    #: The definition's name, after "type:" if another subject has that name too.
    name: str
    quantity: str
    #: As the model's files have it.
    expression: Expression | None
    #: The value of `expression`, with each parameter at its point value.
    model_value: float | None = None
    point: float | None = None
    #: The entry that applies, from a source or from `--default`, without `name` and `group`.
    #: It may hold Python objects.
    entry: Mapping[str, Any] | None = None
    group: str | None = None
    #: The entry that says the same as `expression`, if that is one deviate of plain numbers.
    deviate: Mapping[str, Any] | None = None
    #: Whether it took a `Portion`. Then `entry` has only what the sources added to that.
    allocated: bool = False

    @property
    def is_initiator(self) -> bool:
        """Whether it is a basic event that stands for an initiating event."""
        return isinstance(self.definition, BasicEvent) and self.definition.is_initiator


def aliased(subject: Subject) -> str | None:
    """The parameter that a subject's expression is no more than a reference to."""
    expression = subject.expression
    return expression.name if expression is not None and expression.op == "parameter" else None


@dataclass(frozen=True, kw_only=True)
class Portion:
    """What a system prior offers a basic event, which takes it if it has no prior of its own."""

    keys: Mapping[str, Any]
    where: Location
    source: str = ""
    notes: tuple[str, ...] = ()
    #: Whether a share names the event, so that a value of 0 or 1 is no flag.
    named: bool = False


@dataclass(frozen=True, kw_only=True)
class Group:
    """Epistemic dependence inside a named group: `perfect`, `rank` or `unknown`."""

    dependence: str = "perfect"
    #: Spearman's correlation between any two members, for `rank`.
    correlation: float | None = None
    where: Location | None = None


@dataclass(frozen=True, kw_only=True)
class Objective:
    """Dependence between basic `events`, or between the arguments of a `gate`.

    `dependence` is independent, perfect, opposite, positive, negative, unknown, or for a pair
    `correlation` (Pearson's, between the events' indicators) or `frank` (the copula's theta),
    with the number in `parameter`.
    """

    dependence: str
    events: tuple[str, ...] = ()
    gate: str | None = None
    parameter: float | None = None
    where: Location | None = None


class NewValue(NamedTuple):
    """A value that a condition sets or scales. `type` and `quantity` are as in `Subject`."""

    type: str
    name: str
    quantity: str
    #: A number, or the name of an input.
    amount: float | str
    is_factor: bool
    #: Whether it is the rate inside the subject's formula.
    of_rate: bool = False


@dataclass(frozen=True, kw_only=True)
class Condition:
    """Something failed, degraded or changed, for a window in hours."""

    event: str
    cause: str | None = None
    start: float = 0.0
    #: None takes the analysis's own duration.
    duration: float | None = None
    #: The name of the input that gives an uncertain duration. `duration` is then its point value.
    timed_by: str | None = None
    #: The name of the input that gives a degraded event's probability in the window.
    degraded: str | None = None
    #: A house event's state in the window.
    state: bool | None = None
    #: A failed gate is like a house event that is true. These are all its forms under flag sets.
    gates: tuple[str, ...] = ()
    new_value: NewValue | None = None
    recoverable: bool = True
    where: Location | None = None

    @property
    def is_failure(self) -> bool:
        """Whether a basic event failed or was degraded."""
        return self.state is None and self.new_value is None


@dataclass(frozen=True, kw_only=True)
class Case:
    """One of several questions, as it was written. What it leaves out is as for the others."""

    name: str
    where: Location
    conditions: tuple[Record, ...] = ()
    entries: tuple[Entry, ...] = ()
    initiator: str | None = None
    duration: Any = None


@dataclass(frozen=True, kw_only=True)
class SystemEvidence:
    gate: str
    failures: float
    demands: float
    where: Location | None = None


@dataclass(frozen=True, kw_only=True)
class SystemPrior:
    gate: str
    prior: Input
    shares: Mapping[str, float] = field(default_factory=dict)
    where: Location
    #: The inputs under the gate, if any was allocated. They recombine only when drawn apart.
    inputs: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    """`model` has no deviates left: whatever is uncertain is an `input` expression."""

    model: Model
    inputs: Mapping[str, Input] = field(default_factory=dict)
    mission_time: float = 8760.0
    #: Whether the model refers to it or states it, so that it is more than an unused default.
    has_mission_time: bool = False
    #: The study's own settings, which an analysis's options override.
    epistemic: str | None = None
    objective_default: str | None = None
    rules: str | None = None
    #: Groups not listed here are `perfect`.
    groups: Mapping[str, Group] = field(default_factory=dict)
    objective: tuple[Objective, ...] = ()
    conditions: tuple[Condition, ...] = ()
    cases: tuple[Case, ...] = ()
    report: Mapping[str, str] = field(default_factory=dict)
    evidence: tuple[SystemEvidence, ...] = ()
    priors: tuple[SystemPrior, ...] = ()
    warnings: tuple[str, ...] = ()
    #: What some of those say, by input, so that an analysis can leave out the ones it does not use.
    outsiders: tuple[Outside, ...] = ()
    #: The SHA-256 of every file read, by path.
    files: Mapping[str, str] = field(default_factory=dict)
    subjects: tuple[Subject, ...] = ()
    #: The transformation of the whole study, which `inputs` already have.
    transform: str | None = None
    #: The kind that `--relax` gave to `inputs`, and the inputs that it replaced, as they were.
    relax: str | None = None
    unrelaxed: Mapping[str, Input] = field(default_factory=dict)
    #: The keys of each `[[condition]]`, `[[prior]]` and so on that applies, by the list's name.
    tables: Mapping[str, tuple[Mapping[str, Any], ...]] = field(default_factory=dict)

    def expression_of(self, type: str, name: str) -> Expression | None:
        """The value of a subject, with its uncertainty attached."""
        mapping, field = VALUE_PLACES[type]
        found: Expression | None = getattr(getattr(self.model, mapping)[name], field)
        return found

    def support_of(self, name: str) -> tuple[float, float]:
        """All that an input can be, relaxed or not, so that one program serves for both."""
        versions = self.inputs[name], self.unrelaxed.get(name, self.inputs[name])
        with np.errstate(all="ignore"):
            ends = [x.uncertainty.quantile_bounds(np.array([0.0, 1.0])) for x in set(versions)]
        return float(min(low[0] for low, _ in ends)), float(max(high[1] for _, high in ends))

    def warnings_about(self, warnings: Iterable[str], used: Collection[str]) -> list[str]:
        """These warnings, but with mass outside its range told only of an input that is used."""
        kept = [x for x in self.outsiders if x.name in used or x.name not in self.inputs]
        whole = set(map(shortened, outside_lines(self.outsiders)))
        return [*(x for x in warnings if x not in whole), *map(shortened, outside_lines(kept))]

    def warnings_under(self, epistemic: str | None) -> list[str]:
        """What an analysis must add to `warnings` under this epistemic dependence."""
        return [
            f"{prior.where}: perfect epistemic dependence draws the inputs under '{prior.gate}' at "
            "one level, so they do not recombine to its [[prior]]"
            for prior in self.priors
            if epistemic == "perfect" and len(prior.inputs) > 1
        ]
