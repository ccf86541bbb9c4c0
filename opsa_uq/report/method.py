"""How a record's figures were found, with a line for each fact."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from opsa_uq.report.sentences import Record, figure, percent, span

_MOST_NOTES = 6
_ESTIMATES = {
    "independent": "independent, except within a group",
    "strong": "independent, each with one distribution that keeps its stated mean",
    "perfect": "all drawn at one level",
    "hybrid": "independent, except that possibility distributions share one level",
    "unknown": "of unknown dependence",
}
_EVENTS = {
    "independent": "independent, apart from common causes",
    "stated": "dependent as the study states",
    "unknown": "of unknown dependence",
}


def _reached(method: Record) -> str:
    said = f"Allowed distributions reach a mean of {span(*method['attained'].values())}"
    for entry in method.get("attained_exceedance", ())[:1]:
        shares = " to ".join(dict.fromkeys(percent(entry[end]) for end in ("lower", "upper")))
        said += f", and a P(above {figure(entry['threshold'])}) of {shares}"
    return said


def method_lines(record: Record) -> Iterator[str]:
    method = record["method"]
    count = method["samples"]
    boxes = (
        f"{count:,} samples"
        if method["sampled"]
        else f"{count:,} box{'es' * (count > 1)}, not sampled"
    )
    yield f"Method: {method['algorithm']}, {boxes}."
    estimates = _ESTIMATES.get(method["name"], method["name"])
    yield f"  Estimates: {estimates}. Events: {_EVENTS[method['objective']]}."
    if method["sampled"]:
        errors = dict.fromkeys(figure(error, 2) for error in method["standard_error"].values())
        what = "mean" if len(errors) == 1 else "mean's two bounds"
        yield f"  Standard error of the {what}: {' and '.join(errors)}."
    if "effective_samples" in method:
        yield f"  Effective samples after the evidence: {method['effective_samples']:,.0f}."
    if method["name"] == "strong" and "attained" in method:
        yield f"  {_reached(method)}."
    elif "gap" in method and record["mean"]["lower"] != record["mean"]["upper"]:
        gap = max(method["gap"].values())
        within = f", to {percent(gap).removeprefix('under ')} of their width" if gap else ""
        yield f"  The bounds on the mean are as narrow as they can be{within}."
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
