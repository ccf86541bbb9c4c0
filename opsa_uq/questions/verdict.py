"""The verdict on a risk increase. Every analysis that gives one gets it from `judge`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from msgspec import UNSET

from opsa_uq.bounds.band import Band
from opsa_uq.questions.outage import Outage
from opsa_uq.questions.question import Question
from opsa_uq.records import AllowedDuration, Judgement, Risk, Side, Verdicts, Withheld

#: Standard errors within which a belief, a plausibility or a mean counts as being at its limit.
_STANDARD_ERRORS = 2.0
#: A mean that rests on a few samples clears only a threshold this many times as large.
_FAR_ABOVE = 100
_ROUGH = "a few samples carry much of the mean, so it may be far too small; raise --samples"
_OVERFULL = "events that a rule makes exclusive may add to more than 1, and one is then cut"


class Reservations(NamedTuple):
    """What keeps a verdict back, whatever the bounds are."""

    #: Why nothing can be cleared.
    doubts: Sequence[str]
    #: Why it cannot be called a precursor either.
    either_way: Sequence[str]
    #: With this probability the increase may be anything above what the bounds have.
    unknown: float

    @staticmethod
    def of(
        question: Question, outage: Outage, falls: Sequence[str], unseen: Sequence[str]
    ) -> Reservations:
        """`falls` say which conditions lower the target, and `unseen` that it cannot see them."""
        doubts = [*unseen, *question.doubts(outage)]
        # A failure often lowers one sequence, by raising another, so that deserves no warning.
        said = doubts if question.target.kind == "sequence" else [*doubts, *falls]
        question.said.update(dict.fromkeys(said))
        doubts += [*question.basis.of_a_success, *falls]
        return Reservations(doubts, question.basis.either_way, question.overfull(outage))

    def on(self, band: Band, threshold: float, assurance: float) -> tuple[Side, list[str]]:
        """The verdict, and the reasons for it if another was withheld."""
        side, reasons = side_of(band, threshold, assurance), list(self.either_way)
        if side == "not-precursor":
            reasons += [*self.doubts, *band.doubts]
            if side_of(band, threshold, assurance, self.unknown) != side:
                reasons.append(_OVERFULL)
        return "undecided" if reasons else side, list(dict.fromkeys(reasons))

    def on_mean(self, band: Band, threshold: float, point: float) -> tuple[Side, list[str]]:
        """The same, by the mean."""
        side, reasons = side_of_mean(band, threshold), list(self.either_way)
        if side == "not-precursor":
            reasons += [*self.doubts, *band.doubts]
            # The increase is a probability, so what is unknown of it is at most 1.
            if side_of_mean(band, threshold - self.unknown) != side:
                reasons.append(_OVERFULL)
            if band.rough and _FAR_ABOVE * max(band.mean()[1], point) > threshold:
                reasons.append(_ROUGH)
        return "undecided" if reasons else side, list(dict.fromkeys(reasons))


def _margin(band: Band, assurance: float) -> float:
    """The error of a proportion at the limit itself, which stratified sampling does not exceed."""
    if not band.effective_samples:
        return 0.0
    return _STANDARD_ERRORS * math.sqrt(assurance * (1 - assurance) / band.effective_samples)


def side_of(band: Band, threshold: float, assurance: float, unknown: float = 0.0) -> Side:
    """What the numbers alone say. Only `Reservations` may make a verdict of it."""
    belief, plausibility = band.exceedance(threshold)
    # Exact masses may miss the assurance by rounding.
    sure = assurance + (_margin(band, assurance) or -1e-12)
    if plausibility + unknown <= 1 - sure:
        return "not-precursor"
    return "precursor" if belief >= sure else "undecided"


def side_of_mean(band: Band, threshold: float) -> Side:
    """What the mean's bounds alone say, with a margin for their standard errors."""
    (lower, upper), errors = band.mean(), band.method.standard_error
    if upper + _STANDARD_ERRORS * errors.upper <= threshold:
        return "not-precursor"
    return "precursor" if lower - _STANDARD_ERRORS * errors.lower > threshold else "undecided"


def judge(
    record: Risk, band: Band | None, question: Question, outage: Outage, held: Reservations
) -> Judgement:
    """The verdict on the record of an increase. With no band there is only a point value."""
    threshold = question.job.options.thresholds[0]
    found = Judgement(
        threshold=threshold,
        failed=list(dict.fromkeys(condition.event for condition in outage.conditions)),
        point_exceeds=record.point > threshold,
        assurance=outage.assurance,
        verdict=None,
        verdicts=[Verdicts(x, None, None) for x in question.job.options.thresholds],
        baseline_quantity=question.basis.quantity,
        basis=question.basis.premises,
    )
    record.outcome = question.outcome
    if band:
        question.said.update(dict.fromkeys(band.doubts))
        found.verdict, withheld = held.on(band, threshold, outage.assurance)
        found.withheld = withheld or UNSET
        _at_every_threshold(found, band, record.point, held)
    _warn_of_smaller_thresholds(record.point, found, band, question, held.unknown)
    if outage.initiator:
        found.initiator = outage.initiator
        return found
    found.duration = outage.hours
    if band and threshold > 0:
        reasons = [*held.doubts, *band.doubts]
        if reasons and found.withheld is UNSET and record.summary is not UNSET:
            record.summary.method.notes.append(f"no hours are surely allowed, as {reasons[0]}")
        found.allowed_duration = _allowed(record.point, band, threshold, outage, held)
    return found


def _at_every_threshold(found: Judgement, band: Band, point: float, held: Reservations) -> None:
    withheld = []
    for entry in found.verdicts:
        entry.by_assurance, reasons = held.on(band, entry.threshold, found.assurance)
        withheld.append(Withheld(entry.threshold, "assurance", reasons))
        entry.by_mean, reasons = held.on_mean(band, entry.threshold, point)
        withheld.append(Withheld(entry.threshold, "mean", reasons))
    found.withheld_verdicts = [x for x in withheld if x.reasons] or UNSET


def _allowed(
    point: float, band: Band, threshold: float, outage: Outage, held: Reservations
) -> AllowedDuration:
    """The durations at which the verdict turns, with the same margin for sampling as it has."""

    def reached_after(increase: float) -> float:
        return outage.hours * threshold / increase if increase > 0 else math.inf

    sure = outage.assurance + _margin(band, outage.assurance)
    lower, upper = 0.0, math.inf
    if not (held.doubts or band.doubts) and sure + held.unknown <= 1:
        lower = reached_after(band.quantile(sure + held.unknown)[1])
    if not held.either_way and sure <= 1:
        upper = reached_after(band.quantile(1 - sure + 1e-9)[0])
    return AllowedDuration(lower=lower, point=reached_after(point), upper=upper)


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
                f"rankings, the hours allowed and the key `verdict` are at the first --threshold, "
                f"{first:g}, and a result here would not be cleared at {other:g}"
            )
