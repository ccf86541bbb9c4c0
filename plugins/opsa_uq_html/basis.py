"""What a result rests on: inputs, assumptions, method and provenance."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import PurePath
from typing import Any

from opsa_uq.plugin import format_number, format_percent
from opsa_uq_html.blocks import (
    Block,
    Heading,
    Items,
    Record,
    Section,
    Table,
    Terms,
    Text,
    bounds,
    counted,
    table_of,
)
from opsa_uq_plots.bands import is_precise

_EVENTS = {
    "independent": "Basic events fail independently, apart from the model's common-cause groups.",
    "stated": "Basic events are dependent as the study states, and otherwise independent.",
    "unknown": "Nothing is assumed about dependence between basic events.",
}
_ESTIMATES = {
    "independent": "An error in one estimate says nothing about another, except within a group.",
    "strong": "Each input has one distribution that fits what was stated, a stated mean included. "
    "Those distributions are independent, except within a group.",
    "perfect": "All estimates are drawn at one level, as if they came from one source.",
    "hybrid": "Possibility distributions share one level; other estimates are independent.",
    "unknown": "Nothing is assumed about dependence between the estimates.",
}
_LOGIC = {
    "exact": "The logic is solved exactly, with no cut-off and no rare-event approximation.",
    "enclosure": "The logic was too large to solve exactly. What was left out widens the bounds.",
    "cut sets": "The model's substitutions are applied to minimal cut sets.",
}
_GLOSSARY = {
    "Why a range?": "What is known about the inputs does not single out one probability "
    "distribution. The bounds cover every distribution that fits, and do not say which is right.",
    "Belief": "The least that a probability can be. The inputs support at least this much.",
    "Plausibility": "The most that a probability can be. The inputs do not rule it out.",
    "Point value": "The result with every input at its best estimate.",
}
_INPUTS_SHOWN = 60


def sections(document: Record) -> Iterator[Section]:
    parts = {
        "Warnings": _warnings,
        "Assumptions": _assumptions,
        "Method": _method,
        "Inputs": _inputs,
        "Provenance": _provenance,
    }
    for title, part in parts.items():
        if blocks := list(part(document)):
            yield Section(title, blocks)


def _inputs(document: Record) -> Iterator[Block]:
    if (inputs := document.get("inputs")) is None:
        return
    unused = sum(not x.get("used", True) for x in inputs)
    inputs = [x for x in inputs if x.get("used", True)]
    rest = f" The result does not depend on the other {unused:,}." if unused else ""
    if not inputs:
        yield Text("No input that bears on this result is uncertain.")
        return
    drivers = [
        x for record in document["results"] for x in record.get("drivers", {}).get("inputs", ())
    ]
    rank = {name: at for at, x in reversed(list(enumerate(drivers))) for name in x["inputs"]}
    inputs = sorted(inputs, key=lambda entry: rank.get(entry["name"], len(drivers)))
    order = ", with those that drive the width first" * bool(drivers)
    yield Text(
        f"{counted(len(inputs), 'uncertain input')}{order}.{rest} A number that is no uncertain "
        "input is taken as exact."
    )
    shortened = _without_folders(document)
    columns = {
        "Input": ["\n".join(filter(None, (x["name"], x.get("label")))) for x in inputs],
        "What is known": ["\n".join(_knowledge(x)) for x in inputs],
        "#Point value": [format_number(x["point"]) for x in inputs],
        "#Mean": [bounds(x["mean"]) for x in inputs],
        "Source": [shortened(x["source"]) for x in inputs],
    }
    yield table_of(columns, _INPUTS_SHOWN if len(inputs) <= _INPUTS_SHOWN else 15)


def _without_folders(document: Record) -> Callable[[str], str]:
    """Shortens a text that starts with an input file's path. Provenance has the whole paths."""
    paths = [file["path"] for file in document.get("provenance", {}).get("files", ())]
    names = Counter(PurePath(path).name for path in paths)
    short = {path: PurePath(path).name for path in paths if names[PurePath(path).name] == 1}

    def shortened(text: str) -> str:
        path = max(filter(text.startswith, short), key=len, default="")
        return short.get(path, "") + text.removeprefix(path)

    return shortened


def _knowledge(entry: Record) -> Iterator[str]:
    yield entry["description"]
    if entry.get("group"):
        yield f"In the group {entry['group']}"
    for state in entry.get("before", ()):
        yield f"Before {state['modifier']}: {state['description']}"
    for number, state in enumerate(entry.get("sources", ()), 1):
        yield f"Source {number}: {state['description']}"
    yield from entry.get("notes", ())


def _methods(document: Record) -> list[Record]:
    records = document["results"]
    measures = [
        m for x in records for event in x.get("events", ()) for m in event["measures"].values()
    ]
    return [record["method"] for record in (*records, *measures) if "method" in record]


def _distinct(methods: Sequence[Record], key: str) -> list[Any]:
    return list(dict.fromkeys(method[key] for method in methods if key in method))


def _assumptions(document: Record) -> Iterator[Block]:
    methods, settings = _methods(document), document.get("provenance", {}).get("settings", {})
    meanings: dict[str, str] = {}
    for noun, key, texts in (("Events", "objective", _EVENTS), ("Estimates", "name", _ESTIMATES)):
        if key != "name" or any(x.get("algorithm") != "one evaluation" for x in methods):
            meanings |= {f"{noun}: {x}": texts.get(x, "") for x in _distinct(methods, key)}
    if kind := settings.get("default"):
        factor = settings.get("error_factor")
        meanings["Default uncertainty"] = (
            f"An input with none of its own was given the kind “{kind}”"
            + (f", with an error factor of {factor:g}" if factor else "")
            + ". That is a choice of the analyst, not data."
        )
    if kind := settings.get("relax"):
        meanings["Relaxed inputs"] = (
            f"Each probability distribution was replaced by the kind “{kind}”, with its mean as "
            "the estimate and its 95th percentile over its median as the error factor."
        )
    if settings.get("sequences"):
        meanings["Sequences summed"] = ", ".join(settings["sequences"])
    if settings.get("cause"):
        meanings["Cause of the failure"] = settings["cause"]
    if "period" in settings and any("duration" in record for record in document["results"]):
        meanings["Risk increase"] = (
            f"The risk in this case less the normal risk, "
            f"times the duration over {settings['period']:g} h."
        )
    if hours := document.get("mission_time"):
        meanings["Mission time"] = f"{hours:g} h, for events that state no time of their own."
    meanings["The model"] = (
        "Its logic is taken as right. The bounds cover nothing that it leaves out."
    )
    yield Terms(meanings)


def _method(document: Record) -> Iterator[Block]:
    if not (methods := _methods(document)):
        return
    logic = _distinct(methods, "logic")
    some = "For some results: " * (len(logic) > 1)
    # With one value for each input in a sample, there are no bounds to account for.
    is_bounded = not all("mean" in x and is_precise(x) for x in document["results"])
    parts: dict[str, Iterable[str]] = {
        "Proved": _proved(methods, [some + _LOGIC["exact"]] * ("exact" in logic), is_bounded),
        "Sampled": _sampled([method for method in methods if method.get("sampled")], methods),
        "Approximated": [
            *(some + _LOGIC.get(x, x) for x in logic if x != "exact"),
            *(_slack(methods) if is_bounded else ()),
            "Figures here are rounded to the nearest; the JSON and the tables keep every digit.",
        ],
    }
    yield Terms({title: text for title, texts in parts.items() if (text := " ".join(texts))})
    if any("mean" in x and not is_precise(x) for x in document["results"]):
        yield Heading("How to read the bounds")
        yield Terms(_GLOSSARY)
    if notes := dict.fromkeys(note for method in methods for note in method.get("notes", ())):
        yield Heading("Notes on the calculation")
        yield Items(list(notes))


def _algorithms(methods: Sequence[Record]) -> str:
    names = _distinct(methods, "algorithm")
    return f" ({'; '.join(names)})" if names else ""


def _proved(methods: Sequence[Record], logic: list[str], is_bounded: bool) -> Iterator[str]:
    yield from logic
    if is_bounded and any(method.get("sampled") for method in methods):
        yield (
            "Each sample gives every input an interval, and the interval computed from them holds "
            "every value that the model can take there, apart from floating-point rounding."
        )
    if certain := [method for method in methods if not method.get("sampled")]:
        which = "The results" if len(certain) == len(methods) else "Some results"
        yield f"{which} were computed without sampling{_algorithms(certain)}."


def _sampled(sampled: Sequence[Record], methods: Sequence[Record]) -> Iterator[str]:
    if not sampled:
        yield "Nothing."
        return
    counts = " or ".join(f"{count:,}" for count in sorted(_distinct(sampled, "samples")))
    yield (
        f"Means, quantiles and probabilities are estimated from {counts} samples"
        f"{_algorithms(sampled)}, so each has a sampling error, in either direction."
    )
    if len(methods) == 1 and (errors := sampled[0].get("standard_error")):
        lower, upper = (format_number(errors[end], 2) for end in ("lower", "upper"))
        if lower == upper:
            yield f"The standard error of the mean is {lower}."
        else:
            yield f"The standard errors of the mean's two bounds are {lower} and {upper}."
    else:
        yield "The JSON and the tables give each result's standard errors."
    if effective := _distinct(sampled, "effective_samples"):
        yield f"Weighting by the system evidence leaves {min(effective):,.0f} effective samples."


def _slack(methods: Sequence[Record]) -> Iterator[str]:
    gaps = [max(method["gap"].values()) for method in methods if "gap" in method]
    if any(gaps):
        yield (
            "The bounds on the mean are as narrow as they can be, to "
            f"{format_percent(max(gaps)).removeprefix('under ')} of their width."
        )
    elif gaps:
        which = "The" if len(gaps) == len(methods) else "Where it was measured, the"
        yield f"{which} bounds on the mean are as narrow as they can be."
    if len(gaps) < len(methods):
        which = "some of the" if gaps else "the"
        yield f"How much wider than necessary {which} bounds are was not measured."


def _warnings(document: Record) -> Iterator[Block]:
    warnings = document.get("warnings", ())
    shortened = _without_folders(document)
    rows = [[shortened(warning)] for warning in warnings]
    yield Table([], rows, len(rows)) if rows else Text("None.")


def _provenance(document: Record) -> Iterator[Block]:
    if not (known := document.get("provenance")):
        return
    if known.get("command"):
        yield Text("This command reproduces the result from the files below:")
        yield Text(known["command"], "command")
    else:
        yield Text("No command reproduces this result, since Python objects took part in it.")
    if files := known.get("files"):
        yield Table(["File", "SHA-256"], [[file["path"], file["sha256"]] for file in files], 20)
    settings = [
        f"{name.replace('_', '-')} = {_setting(value)}"
        for name, value in known.get("settings", {}).items()
        if value not in (None, [])
    ]
    providers: dict[str, list[str]] = {}
    for plugin in known.get("plugins", ()):
        providers.setdefault(f"{plugin['distribution']} {plugin['version']}", []).append(
            plugin["name"]
        )
    facts = {
        "Settings": "; ".join(settings),
        "Versions": ", ".join(f"{name} {x}" for name, x in known.get("versions", {}).items()),
        "Plugins": "; ".join(f"{', '.join(names)} ({x})" for x, names in providers.items()),
    }
    yield Terms({name: text for name, text in facts.items() if text})


def _setting(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_setting, value))
    return str(value).lower() if isinstance(value, bool) else str(value)
