"""The verdict on a risk increase. Every analysis that gives one gets it from `judge`."""

from __future__ import annotations

import math
from collections.abc import Sequence

from msgspec import UNSET

from opsa_uq.analysis.outage import Outage
from opsa_uq.analysis.question import Question
from opsa_uq.propagate.band import Band
from opsa_uq.records import AllowedDuration, Judgement, Risk, Side

#: Standard errors within which a belief or plausibility counts as being at its limit.
_MARGIN = 2.0
# A fall by this share of the baseline may be rounding alone.
_ROUNDING = 1e-12
_OVERFULL = "events that a rule makes exclusive may add to more than 1, and one is then cut"


def side_of(band: Band, threshold: float, assurance: float, unknown: float = 0.0) -> Side:
    """What the numbers alone say. Only `judge` may put it in a record.

    With the probability `unknown`, the increase may be anything above what the band has.
    """
    belief, plausibility = band.exceedance(threshold)
    # The error of a proportion at the limit itself, which stratified sampling does not exceed.
    margin = -1e-12
    if band.effective_samples:
        margin = _MARGIN * math.sqrt(assurance * (1 - assurance) / band.effective_samples)
    if plausibility + unknown <= 1 - assurance - margin:
        return "not-precursor"
    return "precursor" if belief >= assurance + margin else "undecided"


def judge(
    record: Risk,
    band: Band | None,
    question: Question,
    outage: Outage,
    doubts: Sequence[str] = (),
) -> Judgement:
    """The verdict on the record of an increase. With no band there is only a point value.

    "Not a precursor" is withheld if there is any doubt that the question was the one meant.
    """
    threshold = question.job.options.thresholds[0]
    found = Judgement(
        threshold=threshold,
        failed=list(dict.fromkeys(condition.event for condition in outage.conditions)),
        point_exceeds=record.point > threshold,
        assurance=outage.assurance,
        verdict=side_of(band, threshold, outage.assurance) if band else None,
    )
    reasons = [*doubts, *question.doubts(outage), *(band.doubts if band else ())]
    unsaid = list(question.of_a_success)
    # A failure often lowers one sequence, by raising another.
    (unsaid if question.target.kind == "sequence" else reasons).extend(
        _falls(record, found.failed, question, outage)
    )
    unknown = question.overfull(outage)
    question.said.update(dict.fromkeys(reasons))
    reasons += unsaid
    if band and found.verdict == "not-precursor":
        overfull = side_of(band, threshold, outage.assurance, unknown) != "not-precursor"
        if withheld := list(dict.fromkeys([*reasons, *[_OVERFULL] * overfull])):
            found.verdict, found.withheld = "undecided", withheld
    _warn_of_smaller_thresholds(record.point, found, band, question, unknown)
    if outage.initiator:
        found.initiator = outage.initiator
        return found
    found.duration = hours = outage.hours
    if band and threshold > 0:

        def reached_after(increase: float) -> float:
            return hours * threshold / increase if increase > 0 else math.inf

        sure = outage.assurance + unknown
        if reasons and found.withheld is UNSET and record.summary is not UNSET:
            record.summary.method.notes.append(f"no hours are surely allowed, as {reasons[0]}")
        found.allowed_duration = AllowedDuration(
            # Where the question is in doubt, no time is known to be safe.
            lower=0.0 if reasons or sure > 1 else reached_after(band.quantile(sure)[1]),
            point=reached_after(record.point),
            upper=reached_after(band.quantile(1 - outage.assurance + 1e-9)[0]),
        )
    return found


def _falls(record: Risk, failed: list[str], question: Question, outage: Outage) -> list[str]:
    """Each stretch of time is looked at alone, since a fall in one would hide a rise in another."""
    least = 0.0 if record.baseline is UNSET else -_ROUNDING * record.baseline
    fallen = [
        [condition.event for condition in span.conditions]
        for span, increase in question.increases_by_span(outage)
        if increase < least
    ]
    return [
        f"{', '.join(events)} lowers '{record.target}', so the event may stand for a success, "
        "or the logic may rule it out"
        for events in fallen or [failed] * (record.point < least)
    ]


def _warn_of_smaller_thresholds(
    point: float, found: Judgement, band: Band | None, question: Question, unknown: float
) -> None:
    def is_cleared(threshold: float) -> bool:
        if band is None:
            return point <= threshold
        return side_of(band, threshold, found.assurance, unknown) == "not-precursor"

    first, *others = question.job.options.thresholds
    for other in others if found.verdict != "precursor" else ():
        if other < first and not is_cleared(other):
            question.job.warn(
                f"verdicts are at the first --threshold, {first:g}, and a result here would not be "
                f"cleared at {other:g}; give that one first for a verdict on it"
            )
