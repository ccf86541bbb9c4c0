"""How a record's figures were found, with a line for each fact."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from opsa_uq.report.sentences import Record, figure, percent, span

_MOST_NOTES = 6


def _reached(method: Record) -> str:
    said = f"Allowed distributions reach a mean of {span(*method['attained'].values())}"
    for entry in method.get("attained_exceedance", ())[:1]:
        shares = " to ".join(dict.fromkeys(percent(entry[end]) for end in ("lower", "upper")))
        said += f", and a P(above {figure(entry['threshold'])}) of {shares}"
    return said


def method_lines(method: Record) -> Iterator[str]:
    count = method["samples"]
    boxes = (
        f"{count:,} samples"
        if method["sampled"]
        else f"{count:,} box{'es' * (count > 1)}, not sampled"
    )
    yield f"Method: {method['algorithm']}, {boxes}."
    yield f"  Dependence: epistemic {method['name']}, objective {method['objective']}."
    if method["sampled"]:
        errors = dict.fromkeys(figure(error, 2) for error in method["standard_error"].values())
        yield f"  Standard error of the mean's ends: {' and '.join(errors)}."
    if "effective_samples" in method:
        yield f"  Effective samples after the evidence: {method['effective_samples']:,.0f}."
    if method["name"] == "strong" and "attained" in method:
        yield f"  {_reached(method)}."
    elif "gap" in method and (gap := max(method["gap"].values())):
        share = percent(gap).removeprefix("under ")
        yield f"  Each end of the mean is within {share} of its width from a value reached."
    elif "gap" in method:
        yield "  Both ends of the mean are reached."
    yield from (f"Note: {note}." for note in method["notes"])


def note_lines(events: Sequence[Sequence[Record]]) -> Iterator[str]:
    """The commonest notes in a ranking, given the figures of each event."""
    counts = Counter(
        note
        for own in events
        for note in dict.fromkeys(n for x in own if "method" in x for n in x["method"]["notes"])
    )
    for note, count in counts.most_common(_MOST_NOTES):
        yield f"Note on {count:,} of {len(events):,} events: {note}."
