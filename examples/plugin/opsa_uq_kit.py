"""An example opsa-uq plugin: a kind, a reader, a writer and an indicator."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from lxml import etree

from opsa_uq.plugin import (
    Array,
    Context,
    EntryReader,
    Indicator,
    InputError,
    Key,
    Kind,
    Location,
    Reader,
    Uncertainty,
    Writer,
    hookimpl,
    read_text,
)


class Triangular(Uncertainty):
    nature = "probabilistic"

    def __init__(self, lower: float, mode: float, upper: float) -> None:
        self.lower, self.mode, self.upper = lower, mode, upper

    def quantile_bounds(self, level: Array) -> tuple[Array, Array]:
        width = self.upper - self.lower
        rising = self.lower + np.sqrt(level * width * (self.mode - self.lower))
        falling = self.upper - np.sqrt((1 - level) * width * (self.upper - self.mode))
        value = np.where(level * width <= self.mode - self.lower, rising, falling)
        return value, value

    def describe(self) -> str:
        return f"triangular, mode {self.mode:g} on [{self.lower:g}, {self.upper:g}]"


def build_triangular(entry: Mapping[str, Any], context: Context) -> Uncertainty:
    reader = EntryReader(entry, context)
    reader.form("lower upper mode?")
    lower, upper = reader.support()
    return Triangular(lower, reader.estimate("mode", within=(lower, upper)), upper)


def read_series(
    paths: Sequence[Path], warn: Callable[[str], None]
) -> list[tuple[Path, etree._Element]]:
    """Translate all the files into one OR gate. The core validates the MEF that comes back."""
    root = etree.Element("opsa-mef")
    tree = etree.SubElement(root, "define-fault-tree", name="Series")
    gate = etree.SubElement(etree.SubElement(tree, "define-gate", name="SYSTEM"), "or")
    for path in paths:
        for number, line in enumerate(read_text(path, warn).splitlines(), start=1):
            if line.strip():
                name, probability = _component(line, Location(str(path), number))
                etree.SubElement(gate, "basic-event", name=name)
                event = etree.SubElement(tree, "define-basic-event", name=name)
                etree.SubElement(event, "float", value=repr(probability))
    if len(gate) == 0:
        raise InputError("there are no components", Location(str(paths[0])))
    return [(paths[0], root)]


def _component(line: str, where: Location) -> tuple[str, float]:
    found = re.fullmatch(r"\s*([A-Za-z][\w-]*)\s+(\S+)\s*", line)
    try:
        if found and 0 <= float(found[2]) <= 1:
            return found[1], float(found[2])
    except ValueError:
        pass
    raise InputError(f"expected a name and a probability, not {line!r}", where)


def write_markdown(document: Mapping[str, Any], stream: BinaryIO) -> None:
    lines = ["| target | point | mean, lower | mean, upper |", "|---|---|---|---|"]
    for record in document["results"]:
        # A user's name must stay text, whatever Markdown would make of it.
        name = re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", " ".join(record["target"].split()))
        numbers = (record["point"], record["mean"]["lower"], record["mean"]["upper"])
        cells = ("unbounded" if number is None else f"{number:.3g}" for number in numbers)
        lines.append(f"| {name} | {' | '.join(cells)} |")
    stream.write("\n".join([*lines, ""]).encode())


@hookimpl
def opsa_uq_kinds() -> list[Kind]:
    return [
        Kind(
            name="triangular",
            description="A triangular probability distribution.",
            keys={
                "lower": Key(description="The least value."),
                "mode": Key(description="The likeliest value; by default the model's own."),
                "upper": Key(description="The greatest value."),
            },
            build=build_triangular,
            examples=({"lower": 0, "upper": 0.05}, {"lower": 0.1, "mode": 0.1, "upper": 0.3}),
        )
    ]


@hookimpl
def opsa_uq_readers() -> list[Reader]:
    description = "A series system: one name and probability a line."
    return [
        Reader(name="series", description=description, extensions=(".series",), read=read_series)
    ]


@hookimpl
def opsa_uq_writers() -> list[Writer]:
    description = "The bounds on each mean, as a Markdown table."
    commands = ("evaluate", "precursor")
    return [
        Writer(extension=".md", description=description, write=write_markdown, commands=commands)
    ]


@hookimpl
def opsa_uq_indicators() -> list[Indicator]:
    return [
        Indicator(
            name="swing",
            description="The risk with the event failed minus with it working, over the baseline.",
            formula=lambda risk: risk.difference / risk.baseline,
        )
    ]
