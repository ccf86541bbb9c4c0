"""What the analyses find. Each field is a key of the JSON, which docs/results.md describes.

A field that is `UNSET` is left out of the JSON, and one that is None is written as null.
"""

from __future__ import annotations

from typing import Any, Literal, NamedTuple

from msgspec import UNSET, Struct, UnsetType, field

Side = Literal["precursor", "not-precursor", "undecided"]
#: On whose authority something about a model is taken to be so.
Origin = Literal["model", "stated", "assumed"]


class Inline(Struct):
    """Fields that the JSON shows among those of the record that holds them."""


class Ends(NamedTuple):
    lower: float
    upper: float


def ends(lower: float, upper: float) -> Ends:
    return Ends(float(lower), float(upper))


class Quantile(Struct):
    level: float
    lower: float
    upper: float


class Exceedance(Struct):
    threshold: float
    belief: float
    plausibility: float


class AttainedExceedance(Struct):
    threshold: float
    lower: float
    upper: float


class QuantileExceedance(Struct):
    level: float
    threshold: float
    belief: float
    plausibility: float


class FocalElement(Struct):
    lower: float
    upper: float
    mass: float


class AlphaCut(Struct):
    alpha: float
    lower: float
    upper: float


class Cdf(Struct):
    levels: list[float]
    lower: list[float]
    upper: list[float]


class Method(Struct, kw_only=True):
    """How some bounds were found. Each step of the propagation fills in what it knows."""

    sampled: bool = False
    samples: int = 1
    effective_samples: float | UnsetType = UNSET
    standard_error: Ends = Ends(0.0, 0.0)
    attained: Ends | UnsetType = UNSET
    gap: Ends | UnsetType = UNSET
    algorithm: str = ""
    notes: list[str] = field(default_factory=list)
    #: The epistemic dependence.
    name: str = ""
    fallback: list[str] | UnsetType = UNSET
    attained_quantiles: list[Quantile] | UnsetType = UNSET
    attained_exceedance: list[AttainedExceedance] | UnsetType = UNSET
    objective: str | UnsetType = UNSET
    logic: Literal["exact", "cut sets", "enclosure"] | UnsetType = UNSET
    rules: str | UnsetType = UNSET

    @property
    def worth(self) -> float:
        """How many samples of equal weight these are worth."""
        return self.samples if self.effective_samples is UNSET else self.effective_samples


class Summary(Inline, kw_only=True):
    """The bounds on a distribution, in figures."""

    mean: Ends
    quantiles: list[Quantile]
    exceedance: list[Exceedance]
    method: Method
    cdf: Cdf | UnsetType = UNSET
    possibility: list[AlphaCut] | UnsetType = UNSET
    focal: list[FocalElement] | UnsetType = UNSET
    quantile_exceedance: list[QuantileExceedance] | UnsetType = UNSET


class AllowedDuration(Struct, kw_only=True):
    lower: float
    point: float
    upper: float


class Premise(Struct):
    """One line of the basis of a verdict."""

    subject: str
    statement: str
    source: Origin


class Verdicts(Struct):
    """At one threshold. None if the increase has only a point value."""

    threshold: float
    by_assurance: Side | None
    by_mean: Side | None


class Withheld(Struct):
    """Why one of the `verdicts` is undecided, though the numbers alone would give it."""

    threshold: float
    rule: Literal["assurance", "mean"]
    reasons: list[str]


class Judgement(Inline, kw_only=True):
    """The verdict on an increase in risk."""

    threshold: float
    failed: list[str]
    point_exceeds: bool
    assurance: float
    #: None if the increase has only a point value.
    verdict: Side | None
    withheld: list[str] | UnsetType = UNSET
    verdicts: list[Verdicts] = field(default_factory=list)
    withheld_verdicts: list[Withheld] | UnsetType = UNSET
    baseline_quantity: str = "probability"
    basis: list[Premise] = field(default_factory=list)
    initiator: str | UnsetType = UNSET
    duration: float | UnsetType = UNSET
    allowed_duration: AllowedDuration | UnsetType = UNSET

    @property
    def hangs_on_inputs(self) -> bool:
        """Whether the bounds leave it undecided, rather than a doubt about the question."""
        return self.verdict == "undecided" and self.withheld is UNSET


class Derived(Struct, kw_only=True):
    """A value that changed because another did, at the point values."""

    name: str
    relation: Literal["common-cause", "computed", "exchanged"]
    normal: float
    new: float


class Recovery(Struct, kw_only=True):
    """An event that a rule adds to cut sets of a failed event, and so a credit that it keeps."""

    name: str
    probability: float


class Changed(Struct, kw_only=True):
    """One condition, at the point values. Times are in hours."""

    name: str
    kind: Literal["failed", "degraded", "set", "scaled", "house", "happened", "conditional"]
    #: probability, frequency, rate or value. A house event's is state, with 1 for true.
    quantity: str
    #: None where the model has no one number for it.
    normal: float | None
    new: float | None
    factor: float | UnsetType = UNSET
    cause: str | UnsetType = UNSET
    start: float | UnsetType = UNSET
    duration: float | UnsetType = UNSET
    #: The least and the most that an uncertain duration can be.
    duration_bounds: Ends | UnsetType = UNSET
    #: In ISO 8601, where a schedule gave dates.
    start_date: str | UnsetType = UNSET
    end_date: str | UnsetType = UNSET
    recoverable: bool = True
    derived: list[Derived] = field(default_factory=list)
    recovery: list[Recovery] = field(default_factory=list)


class Configuration(Struct, kw_only=True):
    """A stretch of time with the same conditions, at the point values. Times are in hours."""

    start: float
    end: float
    start_date: str | UnsetType = UNSET
    end_date: str | UnsetType = UNSET
    #: Empty between two outages.
    conditions: list[str]
    #: The target's value meanwhile, in the unit of the baseline.
    risk: float
    #: What this stretch adds, and what all have added by its end.
    increase: float
    cumulative: float


class KnownInputs(Struct):
    name: str
    inputs: list[str]


class Decision(Struct, kw_only=True):
    """What would decide an undecided verdict."""

    mean: Literal["below", "above", "either"]
    tried: int
    inputs: list[KnownInputs] = field(default_factory=list)
    verdict: Side | UnsetType = UNSET
    belief: float | UnsetType = UNSET
    plausibility: float | UnsetType = UNSET


class Reading(Struct, kw_only=True):
    """The result with the inputs read in another way."""

    name: str
    mean: Ends
    quantiles: list[Quantile]
    exceedance: list[Exceedance]
    verdict: Side | UnsetType | None = UNSET
    cdf: Cdf | UnsetType = UNSET


class Driver(Struct, kw_only=True):
    name: str
    inputs: list[str]
    shrink: float | None
    measured: bool


class Drivers(Struct, kw_only=True):
    measure: Literal["mean", "5% to 95%"]
    width: float
    samples: int
    inputs: list[Driver]


class SequenceStep(Struct):
    name: str
    description: str
    #: "failed" or "worked". On a branch with no logic, the model's own name for its state.
    state: str


class SequenceShare(Struct, kw_only=True):
    sequence: str
    point: float
    share: float | None
    steps: list[SequenceStep] = field(default_factory=list)


class Subtotal(Struct):
    name: str
    point: float


class Breakdown(Struct, kw_only=True):
    """The first two each add up to the whole. Groups may overlap, and may leave some out."""

    initiator: list[Subtotal]
    end_state: list[Subtotal]
    group: list[Subtotal]


class CutSet(Struct, kw_only=True):
    events: list[str]
    #: None if one of the events has no value.
    probability: float | None
    sequence: str | UnsetType = UNSET
    phase: str | UnsetType = UNSET


class Approximations(Struct, kw_only=True):
    rare_event: float
    min_cut_upper_bound: float


class Assumption(Struct, kw_only=True):
    objective: str | UnsetType = UNSET
    transform: str | UnsetType = UNSET
    epistemic: str


class Indicators(NamedTuple):
    """The figures by which assumptions are compared, or their ratios. None is a ratio 0/0."""

    e_ins: float | None
    d: float | None
    p95_lower: float | None
    p95_upper: float | None


class Pair(Struct, kw_only=True):
    events: list[str]
    dependence: Literal["perfect", "opposite"]
    point: float
    ratio: float | None


class Box(Struct, kw_only=True):
    """A gate or an event of a drawn tree. A formula inside a gate has no name."""

    name: str | UnsetType = UNSET
    label: str | UnsetType = UNSET
    #: A connective, "basic-event", "initiating-event", "house-event" or "constant".
    type: str
    min: int | UnsetType = UNSET
    max: int | UnsetType = UNSET
    #: Whether the gate above takes its complement. The figures are still its own.
    negated: bool | UnsetType = UNSET
    state: bool | UnsetType = UNSET
    quantity: str | UnsetType = UNSET
    point: float | UnsetType = UNSET
    mean: Ends | UnsetType = UNSET
    #: Whether the mean has a sampling error.
    sampled: bool | UnsetType = UNSET
    folded: bool | UnsetType = UNSET
    inputs: list[Box] | UnsetType = UNSET
    #: How many further inputs are left out.
    more: int | UnsetType = UNSET


class Drawing(Struct, kw_only=True):
    target: str
    tree: Box


class Risk(Struct, kw_only=True):
    """A target's risk or, with a judgement, the increase in it."""

    target: str
    case: str | UnsetType = UNSET
    quantity: str
    point: float
    point_bounds: Ends | UnsetType = UNSET
    #: Only a screening leaves some events without bounds.
    summary: Summary | UnsetType = UNSET
    stated: float | UnsetType = UNSET
    baseline: float | UnsetType = UNSET
    conditional: float | UnsetType = UNSET
    baseline_bounds: Ends | UnsetType = UNSET
    conditional_bounds: Ends | UnsetType = UNSET
    judgement: Judgement | UnsetType = UNSET
    changes: list[Changed] | UnsetType = UNSET
    configurations: list[Configuration] | UnsetType = UNSET
    bounded: bool | UnsetType = UNSET
    #: "core damage" where the model describes the target so, or "damage" by a verdict's basis.
    outcome: str | UnsetType = UNSET
    breakdown: Breakdown | UnsetType = UNSET
    sequences: list[SequenceShare] | UnsetType = UNSET
    cutsets: list[CutSet] | UnsetType = UNSET
    tree: Box | UnsetType = UNSET
    drivers: Drivers | UnsetType = UNSET
    decision: Decision | UnsetType = UNSET
    readings: list[Reading] | UnsetType = UNSET
    approximations: Approximations | UnsetType = UNSET
    assumption: Assumption | UnsetType = UNSET
    indicators: Indicators | UnsetType = UNSET
    ratios: Indicators | UnsetType = UNSET
    pairs: list[Pair] | UnsetType = UNSET


class Measure(Struct, kw_only=True):
    point: float
    point_bounds: Ends | UnsetType = UNSET
    summary: Summary | UnsetType = UNSET
    #: In place of the summary, where nothing is uncertain.
    mean: Ends | UnsetType = UNSET


class EventImportance(Struct, kw_only=True):
    event: str
    probability: float
    measures: dict[str, Measure]
    bounded: bool = False


class Importance(Struct, kw_only=True):
    target: str
    quantity: str
    point: float
    events: list[EventImportance]


class CutSetList(Struct, kw_only=True):
    target: str
    quantity: str
    count: int
    cutsets: list[CutSet]
    stated: float | UnsetType = UNSET
    approximations: Approximations | UnsetType = UNSET


class Found(Struct, kw_only=True):
    target: str
    kind: str
    description: str
    point: float | None


Record = Risk | Importance | CutSetList | Drawing | Found


def as_mapping(record: Struct) -> dict[str, Any]:
    """With the keys and the nesting of the JSON. Numbers stay as they are, even if infinite."""
    mapping: dict[str, Any] = {}
    for name in record.__struct_fields__:
        value = getattr(record, name)
        if isinstance(value, Inline):
            mapping |= as_mapping(value)
        elif value is not UNSET:
            mapping[name] = _plain(value)
    return mapping


def _plain(value: Any) -> Any:
    if isinstance(value, Struct):
        return as_mapping(value)
    if isinstance(value, Ends | Indicators):
        return value._asdict()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [item if isinstance(item, float) else _plain(item) for item in value]
    return value
