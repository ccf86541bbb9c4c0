"""The words and tables that the terminal and the writers share, so that they say the same."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

from opsa_uq.report.conclusion import SIDES, conclusion, decade, measure, withheld
from opsa_uq.report.parts import Table, chance, table_of
from opsa_uq.report.sentences import Record, figure, percent

_NAMED_CHANGES = 3
_KINDS = {"house": "switched", "happened": "has happened", "conditional": "gives the risk"}
_RELATIONS = {
    "common-cause": "follows, by common cause",
    "computed": "follows, being computed from it",
    "exchanged": "follows, by a rule",
}
_LISTS = {"group": "group", "initiator": "initiator", "end_state": "end state"}
_UNITS = {"frequency": " per year", "rate": " per hour"}


class Wording:
    """For one record of any release. `labels` are those of its document. All text is plain."""

    def __init__(self, record: Record, labels: Mapping[str, str] | None = None) -> None:
        self._record, self._labels = record, labels or {}

    @property
    def measure(self) -> str:
        """The proper name of the record's number, with its unit."""
        unit = _UNITS.get(self._record["quantity"], "")
        return f"{measure(self._record)},{unit}" if unit else measure(self._record)

    @property
    def conclusion(self) -> list[str]:
        """In lines. A verdict of an earlier release keeps the words that it came with."""
        record = self._record
        if "verdict" in record and "verdicts" not in record:
            return [record["conclusion"]] if "conclusion" in record else []
        return conclusion(record)

    @property
    def situation(self) -> str:
        """What the case is, in a sentence."""
        record = self._record
        changes, names = record.get("changes", ()), record["failed"]
        kinds = {x["name"]: _kind_and_value(x) for x in changes}
        said = [f"{self._described(x)} {kinds.get(x, 'failed or changed')}" for x in names]
        changed = f"{len(said):,} things changed" if len(said) > _NAMED_CHANGES else "; ".join(said)
        if "initiator" in record:
            also = f", with {changed}" if changed else ""
            return f"The case: {self._described(record['initiator'])} has happened{also}."
        time = _length(record["duration"]) + (" in all" if "configurations" in record else "")
        if any("duration_bounds" in x for x in changes):
            time = f"an uncertain time, whose point value is {time}"
        return f"The case: {changed}, for {time}."

    def _described(self, name: str) -> str:
        label = self._labels.get(name)
        return f"{name} ({label})" if label else name

    @property
    def verdicts(self) -> Table | None:
        """A row for each threshold."""
        record = self._record
        if not (record.get("verdicts") and record["verdict"]):
            return None
        rows = []
        for found, entry in zip(record["verdicts"], record["exceedance"], strict=True):
            by_mean, by_assurance = _verdict_cells(record, found)
            size = decade(record, found["by_mean"])
            by_mean += f", {size}" if size else ""
            rows.append([figure(found["threshold"]), by_mean, by_assurance, chance(entry)])
        assurance = f"by {percent(record['assurance'])} assurance"
        return Table("Verdicts", ["threshold", "by the mean", assurance, "probability above"], rows)

    @property
    def changes(self) -> Table | None:
        """Each condition, with what follows from it indented below."""
        rows = [row for change in self._record.get("changes", ()) for row in _rows_of(change)]
        if not rows:
            return None
        titles = ("name", "change", "normal", "new", "when", "cause")
        columns: dict[str, Sequence[str]] = dict(zip(titles, zip(*rows, strict=True), strict=True))
        columns["description"] = [self._labels.get(x.lstrip(), "") for x in columns["name"]]
        return table_of("What was changed, at the point values", columns, ("normal", "new"))

    @property
    def configurations(self) -> Table | None:
        """Each stretch of time, with its risk and the running total."""
        if not (stretches := self._record.get("configurations")):
            return None
        is_yearly = self._record.get("baseline_quantity") == "frequency"
        columns = {
            "from": [_moment(x, "start") for x in stretches],
            "to": [_moment(x, "end") for x in stretches],
            "conditions": [", ".join(x["conditions"]) or "(none)" for x in stretches],
            "risk per year" if is_yearly else "risk": [figure(x["risk"]) for x in stretches],
            "adds": [figure(x["increase"]) for x in stretches],
            "running total": [figure(x["cumulative"]) for x in stretches],
        }
        return table_of("Each configuration, at the point values", columns, list(columns)[3:])

    def subtotals(self, most: int) -> dict[str, list[tuple[str, float]]]:
        """The lists of the breakdown that say something new. Past `most`, lines are added up."""
        record, found = self._record, {}
        ends = sorted(x["sequence"].partition("/")[2] for x in record.get("sequences", ()))
        for key, noun in _LISTS.items():
            parts = record.get("breakdown", {}).get(key, ())
            points = [(x["name"], float(x["point"])) for x in parts]
            # One initiator would only repeat the whole, and these end states the sequences.
            if len(points) < (1 if key == "group" and "initiator" not in record else 2):
                continue
            if sorted(name for name, _ in points) == ends:
                continue
            if len(rest := points[most:]) > 1:
                points[most:] = [(f"{len(rest):,} others", sum(point for _, point in rest))]
            found[noun] = points
        return found

    def story(self, sequence: Record) -> dict[str, str]:
        """One of the record's `sequences`: its steps, by what became of them."""
        told: dict[str, list[str]] = {"failed": [], "worked": []}
        for step in sequence.get("steps", ()):
            told.setdefault(step["state"], []).append(step["description"] or step["name"])
        return {state: "; ".join(steps) for state, steps in told.items() if steps}


def _verdict_cells(record: Record, verdicts: Record) -> list[str]:
    """By the mean, and by assurance."""
    held = withheld(record, verdicts["threshold"])
    return [
        "withheld" if rule in held else SIDES[verdicts[f"by_{rule}"]].removeprefix("a ")
        for rule in ("mean", "assurance")
    ]


def _length(hours: float | str) -> str:
    hours = float(hours)
    days = f" ({figure(hours / 24)} days)" if 48 <= hours < math.inf else ""
    return f"{figure(hours)} h{days}"


def _kind(change: Record) -> str:
    if "factor" in change:
        return f"scaled by {figure(change['factor'])}"
    return _KINDS.get(change["kind"]) or str(change["kind"])


def _kind_and_value(change: Record) -> str:
    if change["kind"] in ("set", "degraded", "house") and change["new"] is not None:
        return f"{_kind(change)} to {_value(change['new'], change['quantity'])}"
    return (
        "out for maintenance"
        if (change["kind"], change.get("cause")) == ("failed", "maintenance")
        else _kind(change)
    )


def _value(value: float | str | None, quantity: str) -> str:
    if quantity == "state" and value is not None:
        return "true" if value else "false"
    return figure(value) + ("" if value is None else _UNITS.get(quantity, ""))


def _rows_of(change: Record) -> Iterator[list[str]]:
    kind = _kind(change) + ("" if change["recoverable"] else ", with no recovery")
    normal, new = (_value(change[key], change["quantity"]) for key in ("normal", "new"))
    if change["kind"] == "happened":
        new = "certain"
    yield [change["name"], kind, normal, new, _window(change), change.get("cause", "")]
    for found in change["derived"]:
        relation = _RELATIONS.get(found["relation"], "follows")
        yield [
            f"  {found['name']}",
            relation,
            figure(found["normal"]),
            figure(found["new"]),
            "",
            "",
        ]
    for credit in change["recovery"]:
        value = figure(credit["probability"])
        yield [f"  {credit['name']}", "recovery, still credited", value, value, "", ""]


def _window(change: Record) -> str:
    if "duration" not in change:
        return ""
    length = f"{figure(change['duration'])} h"
    if bounds := change.get("duration_bounds"):
        length = f"{figure(bounds['lower'])} to {figure(bounds['upper'])} h"
    is_later = "start_date" in change or change.get("start")
    return f"{length} from {_moment(change, 'start')}" if is_later else length


def _moment(stretch: Record, end: str) -> str:
    date = stretch.get(f"{end}_date")
    return _date(date) if date else f"{figure(stretch[end])} h"


def _date(text: str) -> str:
    """Without seconds that are zero."""
    day, _, time = text.partition("T")
    return f"{day} {time.removesuffix(':00') if len(time) == len('00:00:00') else time}".strip()
