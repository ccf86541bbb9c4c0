"""The text of `evaluate` and `precursor`: the answer, what it rests on, and then the method."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from opsa_uq.report.conclusion import closing
from opsa_uq.report.method import method_lines
from opsa_uq.report.origins import origins
from opsa_uq.report.parts import Part, Table, bounds, chance
from opsa_uq.report.rankings import overview
from opsa_uq.report.sentences import Record, figure, percent, point_figure, span
from opsa_uq.report.width import width_tables
from opsa_uq.report.wording import Wording

_DETAILED = 3
# After a longer table the answer has scrolled away, so it is said again.
_ONE_SCREEN = 25
_SOURCES = {"model": "from the model", "stated": "as stated", "assumed": "assumed"}


def risk_parts(
    records: Sequence[Record], command: str, labels: Mapping[str, str]
) -> Iterator[Part]:
    """Of several cases, the first is shown whole, and the others by how they differ."""
    cases: dict[str | None, list[Record]] = {}
    for record in records:
        cases.setdefault(record.get("case"), []).append(record)
    if len(cases) > 1:
        yield overview([x for own in cases.values() for x in _leading(own)], command)
    for at, (name, own) in enumerate(cases.items()):
        if name is not None:
            yield f"Case '{name}':"
        if not at:
            yield from _whole(own, command, labels)
            continue
        for record in _leading(own):
            yield from _opening(record, labels)
        if own[-1].get("basis") != cases[next(iter(cases))][-1].get("basis"):
            yield from basis(own[-1])
        yield from filter(None, [Wording(own[-1], labels).changes])


def _leading(records: Sequence[Record]) -> Sequence[Record]:
    return records[-1:] if len(records) > _DETAILED and _has_total(records) else records


def _has_total(records: Sequence[Record]) -> bool:
    return bool(records[-1]["target"] == "total")


def _whole(records: Sequence[Record], command: str, labels: Mapping[str, str]) -> Iterator[Part]:
    if len(records) <= _DETAILED:
        for record in records:
            yield from _opening(record, labels)
            yield _figures(record)
            yield from _structure(record)
            yield from _grounds(record, labels)
        return
    last, table = records[-1], overview(records, command)
    if _has_total(records):
        yield from (*_opening(last, labels), table, *_grounds(last, labels))
        if len(records) > _ONE_SCREEN:
            yield from Wording(last).conclusion
        return
    yield from (closing(records), "", table)
    if last.keys() & {"basis", "cutsets", "drivers"}:
        yield f"The last target, {last['target']}, in detail:"
        yield from _grounds(last, labels)


def _opening(record: Record, labels: Mapping[str, str]) -> Iterator[Part]:
    words = Wording(record, labels)
    yield from words.conclusion
    if "verdict" in record:
        yield words.situation
    if "outcome" not in record and (label := labels.get(record["target"])):
        yield f"{record['target']}: {label}"
    yield ""


def _grounds(record: Record, labels: Mapping[str, str]) -> Iterator[Part]:
    words = Wording(record, labels)
    yield from basis(record)
    yield from filter(None, (words.changes, words.configurations))
    yield from origins(record, labels)
    yield from width_tables(record)
    if "cdf" in record or record["method"]["notes"]:
        yield from method_lines(record)
        yield ""


def basis(record: Record) -> Iterator[Part]:
    if premises := record.get("basis"):
        yield f"Basis of the verdict on {record['target']}:"
        yield from (f"  {x['statement']} ({_SOURCES[x['source']]})" for x in premises)
        yield ""


def _figures(record: Record) -> Table:
    """A range is one cell, so that one number serves where its ends meet."""
    rows = [["point value", point_figure(record, "point", 6 if "cdf" in record else 8)]]
    if ends := record.get("point_bounds"):
        rows.append(["at the point values", span(ends["lower"], ends["upper"], 4)])
    if "cdf" in record:
        named = {f"{percent(x['level'])} quantile": x for x in record["quantiles"]}
        named = {"mean": record["mean"], **named}
        rows += [[name, span(x["lower"], x["upper"], 4)] for name, x in named.items()]
    if "cdf" in record or ends:
        rows += [[f"P(above {figure(x['threshold'])})", chance(x)] for x in record["exceedance"]]
    rows += [
        [f"P({percent(x['level'])} quantile above {figure(x['threshold'])})", chance(x)]
        for x in record.get("quantile_exceedance", ())
    ]
    unit = " per year" if record.get("baseline_quantity") == "frequency" else ""
    if "duration" in record:
        rows += [
            [f"{name} risk (point)", point_figure(record, name, 6) + unit]
            for name in ("baseline", "conditional")
        ]
    elif record.get("failed"):
        rows.append(["with nothing else changed (point)", point_figure(record, "baseline", 6)])
    if "stated" in record:
        name = "stated baseline" if "verdict" in record else "stated"
        rows.append([f"{name} (exporting tool)", figure(record["stated"], 4) + unit])
    if allowed := record.get("allowed_duration"):
        rows.append(["hours allowed, by assurance", bounds(allowed)])
    approximations = record.get("approximations", {})
    rows += [[name.replace("_", " "), figure(x, 6)] for name, x in approximations.items()]
    name = Wording(record).measure
    title = f"{record['target']}: {name}" if "outcome" in record else name[0].upper() + name[1:]
    return Table(title, ["", "value"], rows)


def _structure(record: Record) -> Iterator[Part]:
    """The result as a fuzzy number, or as a Dempster-Shafer structure."""
    if cuts := [x for x in record.get("possibility", ()) if x["alpha"] * 4 % 1 == 0]:
        rows = [[f"{x['alpha']:g}", figure(x["lower"], 4), figure(x["upper"], 4)] for x in cuts]
        yield Table("Alpha-cuts, with every input at that level", ["alpha", "lower", "upper"], rows)
    if focal := record.get("focal"):
        rows = [[figure(x[key], 4) for key in ("lower", "upper", "mass")] for x in focal]
        yield Table("Focal elements", ["lower", "upper", "mass"], rows)
