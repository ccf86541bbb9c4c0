"""The frozen model: what the files say, with every name resolved and every place remembered."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from opsa_uq.errors import Location

#: Where a risk is averaged over the mission: the parameter for the time, and how its phases start.
INSTANT = "(instant)"


class Reference(NamedTuple):
    """A gate, basic event or house event. `count="n"` gives n references, copies 0 to n - 1."""

    name: str
    copy: int = 0


class Formula(NamedTuple):
    """A MEF connective, or `true` or `false`. `atleast` uses `low`; `cardinality` both limits."""

    op: str
    args: tuple[Formula | Reference, ...] = ()
    low: int = 0
    high: int = 0


@dataclass(frozen=True, slots=True, eq=False)
class Expression:
    """A number or a way to compute one.

    `op` is an operation of `opsa_uq.arithmetic`, a MEF deviate, or one of: `constant` (`value`),
    `parameter` (`name`), `mission-time`, `test-initiating-event` (`name`),
    `test-functional-event` (`name`, `state`). Attaching uncertainty replaces every deviate and
    adds `input` (`name`). A `switch` is read as nested `ite`. A condition's new value may be cut
    off by `probability` or `not-negative`.

    A deviate keeps MEF's tag and arguments, which are any expressions: `uniform-deviate` (lower,
    upper), `normal-deviate` (mean, sd), `lognormal-deviate` (mean, error factor, one-sided level)
    or (mu, sigma), `gamma-deviate` (shape, scale), `beta-deviate` (alpha, beta). Reading checks
    their number, not their values. `histogram` is (mass, value, mass, value, ...): one value is
    chosen by the masses, which sum to 1 and are `constant` unless the file's bins use parameters.
    A value may be a deviate; under SCRAM's reading each is a `uniform-deviate` over its bin.
    """

    op: str
    args: tuple[Expression, ...] = ()
    value: float = 0.0
    name: str = ""
    state: str = ""
    where: Location | None = None


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Definition:
    """Anything named. A private name is its full dotted path."""

    name: str
    where: Location
    label: str = ""
    attributes: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, slots=True, eq=False, repr=False, kw_only=True)
class Gate(Definition):
    formula: Formula | Reference
    #: The value that the exporting tool stored.
    stated: float | None = None
    #: The gate that this is a form of, where a flag set changed what is under that one.
    form_of: str = ""


class CommonCause(NamedTuple):
    """Says that a basic event stands for several `members` failing together, as in SAPHIRE.

    It covers every set of at least `criterion` members, or else the one set `only`. `total` and
    `shares` name parameters: a given set of k fails with probability total x shares[k - 1].
    """

    members: tuple[str, ...]
    total: str
    shares: tuple[str, ...]
    criterion: int = 0
    only: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True, eq=False, repr=False, kw_only=True)
class BasicEvent(Definition):
    """`expression` is None for an event with no value, and for a common-cause group's member."""

    expression: Expression | None
    common_cause: CommonCause | None = None
    #: Whether the exporting tool says that its value is a yearly frequency.
    is_yearly: bool = False
    #: Whether it is an initiating event in a fault tree or a list, as if `--frequency` named it.
    is_initiator: bool = False
    #: The time over which it may fail, where the exporting tool says and the expression does not.
    hours: float | None = None
    #: For an event that keeps a stored value, the events that the exporting tool computes it from.
    #: `("*",)` if the export does not say, so that it may be any.
    parts: tuple[str, ...] = ()


class Place(NamedTuple):
    """The cut sets of a gate, or of an initiator's sequences. "*" is any, and "" is not stated."""

    initiator: str = ""
    sequence: str = ""
    gate: str = ""


@dataclass(frozen=True, slots=True, eq=False, repr=False, kw_only=True)
class HouseEvent(Definition):
    """`flag_of` names the event that this constant stands for, where a flag set fixed one."""

    state: bool
    flag_of: str = ""
    #: In a substitution's hypothesis, it is true just for the cut sets of this place.
    true_in: Place | None = None


@dataclass(frozen=True, slots=True, eq=False, repr=False, kw_only=True)
class Parameter(Definition):
    expression: Expression
    unit: str = ""


@dataclass(frozen=True, slots=True, eq=False, repr=False, kw_only=True)
class CcfGroup(Definition):
    """A common-cause group; `factors` is keyed by level."""

    model: str
    members: tuple[str, ...]
    distribution: Expression
    factors: Mapping[int, Expression]
    staggered: bool = False


@dataclass(frozen=True, slots=True, eq=False, repr=False, kw_only=True)
class Substitution(Definition):
    """Those of one `step` act at once, and steps act in rising order. MEF's own have no step."""

    hypothesis: Formula | Reference
    source: tuple[str, ...]
    target: str | bool
    step: int | None = None
    #: Whether it credits failures for coming at random times, which a reported one does not.
    is_convolution: bool = False

    @property
    def is_recovery(self) -> bool:
        """Whether it only adds an event to cut sets, other than a convolution factor."""
        return isinstance(self.target, str) and not (self.source or self.is_convolution)

    @property
    def is_declarative(self) -> bool:
        """MEF's own substitutions without a source can also be read as constraints."""
        return self.step is None and not self.source


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Instruction:
    """One step along an event tree; `op` is its MEF tag.

    `set-gate`, `set-house-event` (a `true` or `false` formula) and `collect-formula` use `formula`.
    `set-basic-event`, `set-parameter`, `collect-expression` and `if` use `expression`. `block` and
    `if` use `body`, and `if` also `otherwise`. `set-` steps, `rule` and `event-tree` use `name`.
    """

    op: str
    where: Location
    name: str = ""
    formula: Formula | Reference | None = None
    expression: Expression | None = None
    direction: str = "forward"
    body: tuple[Instruction, ...] = ()
    otherwise: tuple[Instruction, ...] = ()


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Branch:
    """Instructions, then one ending: a fork (`paths` by state), a sequence or a named branch."""

    instructions: tuple[Instruction, ...] = ()
    functional_event: str = ""
    #: The description of that functional event.
    function: str = ""
    paths: tuple[tuple[str, Branch], ...] = ()
    sequence: str | None = None
    branch: str | None = None


@dataclass(frozen=True, slots=True, eq=False, repr=False, kw_only=True)
class Procedure(Definition):
    """A rule or a sequence: a name for a list of instructions."""

    instructions: tuple[Instruction, ...] = ()
    #: The value that the exporting tool stored for a sequence.
    stated: float | None = None


@dataclass(frozen=True, slots=True, eq=False, repr=False, kw_only=True)
class EventTree(Definition):
    """`sequences` holds every sequence that this tree ends in, wherever it was defined."""

    initial_state: Branch
    sequences: Mapping[str, Procedure]
    branches: Mapping[str, Branch]


@dataclass(frozen=True, slots=True, eq=False, repr=False, kw_only=True)
class Initiator(Definition):
    """An initiating event, with the event tree that it or its group names.

    It has a `frequency` (per year), a `formula` (a gate or basic event, collected before the
    tree), both, or else a `consequence` (a consequence or group whose paths lead into this tree).
    """

    event_tree: str | None = None
    frequency: Expression | None = None
    formula: Formula | Reference | None = None
    consequence: str | None = None
    instructions: tuple[Instruction, ...] = ()


@dataclass(frozen=True, slots=True, eq=False, repr=False, kw_only=True)
class Phase(Procedure):
    fraction: float


@dataclass(frozen=True, slots=True, eq=False, repr=False, kw_only=True)
class Alignment(Definition):
    phases: tuple[Phase, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """Every mapping keeps the files' order. Nothing refers to an unknown name or to itself."""

    gates: Mapping[str, Gate] = field(default_factory=dict)
    basic_events: Mapping[str, BasicEvent] = field(default_factory=dict)
    house_events: Mapping[str, HouseEvent] = field(default_factory=dict)
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    ccf_groups: Mapping[str, CcfGroup] = field(default_factory=dict)
    substitutions: tuple[Substitution, ...] = ()
    event_trees: Mapping[str, EventTree] = field(default_factory=dict)
    rules: Mapping[str, Procedure] = field(default_factory=dict)
    initiators: Mapping[str, Initiator] = field(default_factory=dict)
    # Groups are flattened: to initiators' names, and to (initiator, sequence) pairs.
    initiator_groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    consequences: Mapping[str, tuple[tuple[str, str], ...]] = field(default_factory=dict)
    # The description of each consequence, and of each group of either kind. It may be empty.
    consequence_labels: Mapping[str, str] = field(default_factory=dict)
    consequence_group_labels: Mapping[str, str] = field(default_factory=dict)
    initiator_group_labels: Mapping[str, str] = field(default_factory=dict)
    alignments: Mapping[str, Alignment] = field(default_factory=dict)
    # Gates read from a cut-set list, which may have been truncated.
    cut_set_lists: frozenset[str] = frozenset()
    # The gates that the exporting tool solves. Where there are some, they are the default targets.
    top_gates: tuple[str, ...] = ()
    # What a reader knows the model to lack that changes the answer, a sentence for each.
    doubts: tuple[str, ...] = ()
    attributes: Mapping[str, str] = field(default_factory=dict)
