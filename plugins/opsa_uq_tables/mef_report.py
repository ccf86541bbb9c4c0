"""MEF's report layer: `sum-of-products`, `measure` and `curve`, in a frame of our own."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, BinaryIO

from lxml.etree import Element, SubElement, _Element, tostring

from opsa_uq.plugin import plain_text
from opsa_uq_tables.rows import Record, flat, identity, provenance_rows

_BINS = 20
_IDENTIFIER = re.compile(r"[A-Za-z_]\w*(-\w+)*", re.ASCII)
_DOUBLES = {"inf": "INF", "-inf": "-INF", "nan": "NaN"}
_ENDS = {
    "lower": "The distribution that bounds the quantity from below",
    "upper": "The distribution that bounds the quantity from above",
}
#: Lists that become curves: the keys for X, Y and Z.
_CURVES = {
    "quantiles": ("level", "lower", "upper"),
    "exceedance": ("threshold", "belief", "plausibility"),
    "possibility": ("alpha", "lower", "upper"),
}
_NAMING = {"name", "target", "event", "events", "failed", "sequence", "initiating-event", "case"}
_FACTS = (
    "quantity", "verdict", "threshold", "assurance", "initiator", "duration", "baseline",
    "conditional", "point_bounds", "allowed_duration", "approximations", "indicators", "ratios",
)  # fmt: skip


def _add(parent: _Element, tag: str, attributes: Mapping[str, Any] | None = None) -> _Element:
    element = SubElement(parent, tag)
    for key, value in (attributes or {}).items():
        if value is not None:
            text = plain_text(value) if isinstance(value, str) else str(value).lower()
            element.set(key.replace("_", "-"), text if key in _NAMING else _DOUBLES.get(text, text))
    return element


def write_report(document: Record, stream: BinaryIO) -> None:
    root = Element("report")
    information = _add(root, "information")
    for section, name, value in provenance_rows(document):
        _add(information, section, {"name": name, "value": value})
    for warning in document.get("warnings", ()):
        _add(information, "warning").text = plain_text(warning)
    results = _add(root, "results")
    settings = document.get("provenance", {}).get("settings", {})
    for record in document["results"]:
        _result(results, record, settings)
    _respell(root)
    stream.write(tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True))


def _respell(root: _Element) -> None:
    """MEF forbids names such as `[A B]` in a list of products. `names` records each change."""
    named = list(root.iter("sum-of-products", "basic-event"))
    originals = dict.fromkeys(element.get("name", "") for element in named)
    taken, written = set(originals), {}
    for original in originals:
        if _IDENTIFIER.fullmatch(original):
            continue
        stem = "-".join(filter(None, re.sub(r"[^-\w]", "_", original, flags=re.ASCII).split("-")))
        stem = stem if _IDENTIFIER.fullmatch(stem) else f"_{stem}"
        name = stem if stem not in taken else f"{stem}-{len(taken)}"
        while name in taken:
            name += "_"
        taken.add(name)
        written[original] = name
    if not written:
        return
    for element in named:
        element.set("name", written.get(original := element.get("name", ""), original))
    names = SubElement(root, "names")
    for original, name in written.items():
        SubElement(names, "name", written=name, original=original)


def _result(parent: _Element, record: Record, settings: Record) -> None:
    facts = flat({key: record[key] for key in _FACTS if key in record})
    element = _add(parent, "result", identity(record) | facts)
    if "conclusion" in record:
        _add(element, "conclusion").text = plain_text(record["conclusion"])
    for verdicts in record.get("verdicts", ()):
        _add(element, "verdicts", verdicts)
    _bounds(element, record)
    if "cutsets" in record:
        _sum_of_products(element, record, settings)
    for reading in record.get("readings", ()):
        _bounds(_add(element, "reading", {x: reading.get(x) for x in ("name", "verdict")}), reading)
    for entry in record.get("events", ()):
        for name, measure in entry["measures"].items():
            _bounds(_add(element, "indicator", {"name": name, "event": entry["event"]}), measure)
    for key, tag in (("sequences", "contribution"), ("pairs", "pair")):
        for entry in record.get(key, ()):
            _add(element, tag, flat({name: x for name, x in entry.items() if name != "steps"}))


def _bounds(parent: _Element, record: Record) -> None:
    if "method" in record:
        _add(parent, "method", flat(record["method"]))
    if "point" in record:
        about = "The value at the inputs' point values"
        measure = _add(parent, "measure", {"name": "point", "description": about})
        _add(measure, "mean", {"value": record["point"]})
    for end in _ENDS if "mean" in record else ():
        _measure(parent, record, end)
    for name, keys in _CURVES.items():
        if record.get(name):
            _curve(parent, name, keys, ([entry[key] for key in keys] for entry in record[name]))
    if cdf := record.get("cdf"):
        for name, end in (("belief", "upper"), ("plausibility", "lower")):
            titles = ("value", f"{name} of at most this value")
            _curve(parent, name, titles, zip(cdf[end], cdf["levels"], strict=True))


def _measure(parent: _Element, record: Record, end: str) -> None:
    """A measure has one mean, so each end of the bounds is a measure of its own."""
    measure = _add(parent, "measure", {"name": end, "description": _ENDS[end]})
    _add(measure, "mean", {"value": record["mean"][end]})
    cdf = record.get("cdf")
    at = dict(zip(cdf["levels"], cdf[end], strict=True)) if cdf else {}
    at |= {quantile["level"]: quantile[end] for quantile in record.get("quantiles", ())}
    if 0.05 in at and 0.95 in at:
        central = {"percentage": 90, "lower-bound": at[0.05], "upper-bound": at[0.95]}
        _add(measure, "confidence-range", central)
    if cdf:
        bins = _add(measure, "quantiles", {"number": _BINS})
        for number in range(1, _BINS + 1):
            lower, upper = at.get((number - 1) / _BINS), at.get(number / _BINS)
            _add(bins, "quantile", {"number": number, "lower-bound": lower, "upper-bound": upper})


def _curve(
    parent: _Element, name: str, titles: Sequence[str], points: Iterable[Sequence[Any]]
) -> None:
    axes = "XYZ"[: len(titles)]
    named = {f"{axis}-title": title for axis, title in zip(axes, titles, strict=True)}
    curve = _add(parent, "curve", {"name": name, **named})
    for point in points:
        _add(curve, "point", dict(zip(axes, point, strict=True)))


def _sum_of_products(parent: _Element, record: Record, settings: Record) -> None:
    sets, count = record["cutsets"], record.get("count")
    about = "Minimal cut sets" if count == len(sets) else "Only the leading minimal cut sets"
    for key, limit in (("cutoff", "of a value of at least"), ("max_order", "of order at most")):
        if settings.get(key):
            about += f", {limit} {settings[key]}"
    attributes = {
        "name": record["target"],
        "description": about,
        "basic-events": len({name for entry in sets for name in entry["events"]}),
        # The whole count, by which a reader can tell that the list is cut short.
        "products": count,
    }
    products = _add(parent, "sum-of-products", attributes)
    # The schema gives a product nothing but its order, so the rest is listed beside it.
    values = _add(parent, "product-values")
    for entry in sets:
        place = {key: entry[key] for key in ("sequence", "phase") if key in entry}
        # Readers take a product's `probability` to be that of its events alone.
        weighted = place or "verdict" in record or record.get("quantity") == "frequency"
        value = {"value" if weighted else "probability": entry["probability"]}
        _add(values, "product-value", value | place)
        product = _add(products, "product", {"order": len(entry["events"]) or None})
        for name in entry["events"]:
            _add(product, "basic-event", {"name": name})
