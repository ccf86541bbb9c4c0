"""A result document as flat tables. A column's name is the path to its value in the JSON."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from opsa_uq.plugin import Wording

Record = Mapping[str, Any]
Row = dict[str, Any]

# A list whose items have one of these keys spreads over columns that are named by it.
_INDEXES = ("level", "threshold", "alpha", "rule")


def flat(record: Record, prefix: str = "") -> Row:
    row: Row = {}
    for key, value in record.items():
        name = prefix + key
        if isinstance(value, Mapping):
            row |= flat(value, f"{name}_")
        elif not isinstance(value, list):
            row[name] = value
        elif all(isinstance(item, str) for item in value):
            row[name] = ("; " if key == "notes" else ", ").join(value) or None
        elif all(isinstance(item, Mapping) and item.keys() & _INDEXES for item in value):
            for item in value:
                place = "_".join(str(item[index]) for index in _INDEXES if index in item)
                row |= flat(_without(item, _INDEXES), f"{name}_{place}_")
        else:
            row[name] = json.dumps(value, ensure_ascii=False)
    return row


def _without(record: Record, keys: Iterable[str]) -> Row:
    return {key: value for key, value in record.items() if key not in keys}


def _cut_sets(sets: list[Record]) -> Iterator[Record]:
    for entry in sets:
        # A column for each event, since a name may hold any separator.
        events = {f"event_{at}": name for at, name in enumerate(entry["events"], 1)}
        yield {**_without(entry, ["events"]), "order": len(events), **events}


def _importance(events: list[Record]) -> Iterator[Record]:
    for entry in events:
        for name, measure in entry["measures"].items():
            yield {**_without(entry, ["measures"]), "measure": name, **measure}


def _sequences(sequences: list[Record]) -> Iterator[Record]:
    for entry in sequences:
        yield _without(entry, ["steps"]) | Wording({}).story(entry)


def _breakdown(lists: Record) -> Iterator[Record]:
    return ({"by": key, **part} for key, parts in lists.items() for part in parts)


def _changes(changes: list[Record]) -> Iterator[Record]:
    """What follows from a change has a row of its own, which names it."""
    for change in changes:
        yield _without(change, ["derived", "recovery"])
        for key in ("derived", "recovery"):
            yield from ({"kind": key, "of": change["name"], **entry} for entry in change[key])


def _curve(cdf: Record) -> Iterator[Record]:
    for level, lower, upper in zip(cdf["levels"], cdf["lower"], cdf["upper"], strict=True):
        yield {"level": level, "lower": lower, "upper": upper}


#: The keys of a record that have a table of their own: its name, and what gives its rows.
_PARTS: dict[str, tuple[str, Callable[[Any], Iterable[Record]]]] = {
    "cutsets": ("cutsets", _cut_sets),
    "events": ("importance", _importance),
    "sequences": ("sequences", _sequences),
    "breakdown": ("breakdown", _breakdown),
    "changes": ("changes", _changes),
    "configurations": ("configurations", list),
    "drivers": (
        "drivers",
        lambda found: (x | _without(found, ["inputs"]) for x in found["inputs"]),
    ),
    "readings": ("readings", lambda readings: (_without(x, ["cdf"]) for x in readings)),
    "pairs": ("pairs", list),
    "cdf": ("cdf", _curve),
    "possibility": ("possibility", list),
    "focal": ("focal", list),
}
_NAMED_BY = {"events": "event", "sequences": "sequence", "breakdown": "name", "changes": "name"}
#: How the columns start that hold users' names, which may be "inf" too.
_TEXTS = (
    "target",
    "name",
    "gate",
    "event",
    "failed",
    "sequence",
    "description",
    "case",
    "worked",
    "conditions",
)
_MAIN = {"cutsets": "cutsets", "importance": "events"}


def identity(record: Record) -> Row:
    """What tells a record from the others of its document."""
    return flat(
        {key: record[key] for key in ("case", "target", "assumption", "failed") if key in record}
    )


def _described(document: Record, row: Row, key: str | None) -> Row:
    """With the description of what one column names, just after that column."""
    found: Row = {}
    for name, value in row.items():
        found[name] = value
        if name == key:
            found["description"] = document.get("labels", {}).get(value)
    return found


def _structure(record: Record) -> Row:
    """A few of the alpha-cuts and all the focal elements, for a file that has only one table."""
    cuts = [cut for cut in record.get("possibility", ()) if cut["alpha"] * 4 % 1 == 0]
    return {key: x for key, x in (("possibility", cuts), ("focal", record.get("focal"))) if x}


def _results(document: Record) -> list[Row]:
    subject = "failed" if document.get("command") == "screen" else "target"
    rows = (
        identity(x) | flat(_without(x, [*_PARTS, "tree"]) | _structure(x))
        for x in document["results"]
    )
    return [_described(document, row, subject) for row in rows]


def _components(document: Record) -> Iterator[Row]:
    """What a planner wants of a screening, without the rest."""
    for record in document["results"]:
        event, allowed = record["failed"][0], record.get("allowed_duration", {})
        yield {
            "event": event,
            "description": document.get("labels", {}).get(event),
            "verdict": record["verdict"] or "point value only",
            "verdict_by_mean": next((x["by_mean"] for x in record.get("verdicts", ())), None),
            "hours_failed": record["duration"],
            "hours_allowed": allowed.get("lower"),
            "hours_allowed_at_point_values": allowed.get("point"),
            "hours_surely_too_long": allowed.get("upper"),
            "increase_point": record["point"],
            **flat(record.get("mean", {}), "increase_mean_"),
            **next(iter(record.get("exceedance", ())), {}),
            **flat({"withheld": record.get("withheld", [])}),
        }


def _part(document: Record, key: str) -> list[Row]:
    return [
        _described(document, identity(record) | flat(row), _NAMED_BY.get(key))
        for record in document["results"]
        if key in record
        for row in _PARTS[key][1](record[key])
    ]


def _grid(rows: list[Row], first: str) -> list[list[Any]]:
    """A header and the rows. With no rows, the header is just `first`."""
    names = dict.fromkeys(name for row in rows for name in row)
    used = {name for row in rows for name, value in row.items() if value is not None}
    columns = [name for name in names if name in used] or [first]
    # Rows that lack a column, such as `sequence`, must not put it among the events.
    columns.sort(key=lambda name: name.startswith("event_"))
    return [columns, *([row.get(name) for name in columns] for row in rows)]


def main_table(document: Record) -> list[list[Any]]:
    key = _MAIN.get(document.get("command", ""))
    return _grid(_part(document, key) if key else _results(document), "target")


def numeric_table(document: Record) -> list[list[Any]]:
    """The main table, or that of the inputs, with infinities as numbers rather than text."""
    if document.get("command") == "inputs":
        header, *rows = _grid(_inputs(document), "name")
    elif document.get("command") == "draw":
        header, *rows = _grid(list(_boxes(x["tree"] for x in document["results"])), "name")
    else:
        header, *rows = main_table(document)
    for column, title in enumerate(header):
        cells = [row[column] for row in rows if row[column] is not None]
        is_numeric = all(x in ("inf", "-inf") or type(x) in (int, float) for x in cells)
        if is_numeric and not title.startswith(_TEXTS):
            for row in rows:
                row[column] = float(row[column]) if isinstance(row[column], str) else row[column]
    return [header, *rows]


def _boxes(boxes: Iterable[Record], above: str | None = None) -> Iterator[Row]:
    for box in boxes:
        yield {"name": None, "gate": above, **flat(_without(box, ["inputs"]))}
        yield from _boxes(box.get("inputs", ()), box.get("name", above))


def _inputs(document: Record) -> list[Row]:
    return [flat(_without(x, ["entry", "before", "sources"])) for x in document.get("inputs", ())]


def all_tables(document: Record) -> dict[str, list[list[Any]]]:
    """By name, with the main table first."""
    key = _MAIN.get(document.get("command", ""))
    found = {_PARTS[key][0]: []} if key else dict[str, list[Row]]()
    found["results"] = _results(document)
    if document.get("command") == "screen":
        found["components"] = list(_components(document))
    found |= {name: rows for part, (name, _) in _PARTS.items() if (rows := _part(document, part))}
    if inputs := _inputs(document):
        found["inputs"] = inputs
    tables = {name: _grid(rows, "target") for name, rows in found.items()}
    tables["warnings"] = _grid([{"warning": x} for x in document.get("warnings", ())], "warning")
    tables["provenance"] = [["section", "name", "value"], *provenance_rows(document)]
    return tables


def provenance_rows(document: Record) -> Iterator[list[Any]]:
    known = document.get("provenance", {})
    for name, text in document.get("report", {}).items():
        yield ["report", name, text]
    if known.get("command"):
        yield ["command", "reproduce", known["command"]]
    for section in ("version", "setting"):
        for name, value in flat(known.get(f"{section}s", {})).items():
            if value is not None:
                yield [section, name, value]
    for plugin in known.get("plugins", ()):
        yield ["plugin", plugin["name"], f"{plugin['distribution']} {plugin['version']}"]
    for file in known.get("files", ()):
        yield ["sha256", file["path"], file["sha256"]]
