"""Writes a tree's gates and events as MEF. A name that nothing defines is a basic event."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from lxml.etree import Element, SubElement, _Element

from opsa_uq.plugin import InputError, LimitError, Location, plain_text, suggestion
from opsa_uq_cutset_lists.events import CONTROL
from opsa_uq_cutset_lists.trees.formulas import Formula, names_in, parse


class Part(NamedTuple):
    name: str
    #: A gate's logic, a house event's state, or a basic event's probability if it has one.
    content: Formula | str | bool | float | None
    where: Location
    label: str = ""


@contextmanager
def about(name: str, where: Location) -> Iterator[None]:
    try:
        yield
    except (InputError, LimitError) as error:
        raise type(error)(f"'{name[:80]}': {error.cause}", error.where or where) from None


def of_mapping(mapping: Mapping[str, Any], warn: Callable[[str], None]) -> _Element:
    where, parts = Location("Python"), []
    for name, stated in mapping.items():
        if not isinstance(name, str) or not isinstance(stated, str | Real):
            raise InputError(
                "a tree takes each name to a formula such as 'A | B & C', to a probability, or to "
                f"True or False, but this has {name!r}: {stated!r:.60}. Give what is known about "
                "an event in the second argument, uncertainty",
                where,
            )
        with about(name, where):
            if isinstance(stated, str):
                parts.append(Part(name, parse(stated, mapping.keys()), where))
            else:
                parts.append(
                    Part(name, stated if isinstance(stated, bool) else float(stated), where)
                )
    return to_mef({Path(): parts}, frozenset(), warn)[Path()]


def to_mef(
    files: Mapping[Path, Sequence[Part]], defined: Set[str], warn: Callable[[str], None]
) -> dict[Path, _Element]:
    """`defined` are the names that the model's other files give to gates and events."""
    named: dict[str, Part] = {}
    homes: dict[str, Path] = {}
    for path, part in ((path, part) for path, own in files.items() for part in own):
        first = named.setdefault(part.name, part)
        if first.content != part.content:
            raise InputError(f"'{part.name}' is already defined at {first.where}", part.where)
        homes.setdefault(part.name, path)
    parts = list(named.values())
    gates = {x.name: x.content for x in parts if isinstance(x.content, Formula | str)}
    used: dict[str, Location] = {}
    for name, formula in gates.items():
        for below in names_in(formula):
            used.setdefault(below, named[name].where)
            homes.setdefault(below, homes[name])
    implied = [Part(x, None, at) for x, at in used.items() if x not in named and x not in defined]
    _check_names([*parts, *implied])
    # A misspelled input would leave its gate out of the tree.
    for name in [name for name in named if name not in used and name != next(iter(gates), "")]:
        if hint := suggestion(name, [part.name for part in implied]):
            near = hint.removeprefix("; did you mean").removesuffix("?")
            warn(f"{named[name].where}: no gate uses '{name}'; is the event{near} meant to be it?")
    roots = {path: Element("opsa-mef") for path in files}
    for part in (*parts, *implied):
        if part.content is not None or part.name not in defined:
            _define(roots[homes[part.name]], part)
    return roots


def _check_names(parts: Sequence[Part]) -> None:
    spellings: dict[str, Part] = {}
    for part in parts:
        if not part.name.strip() or CONTROL.search(part.name):
            raise InputError(f"{part.name!r} is not a name", part.where)
        first = spellings.setdefault(" ".join(part.name.casefold().split()), part)
        if first.name != part.name:
            raise InputError(
                f"'{part.name}' and '{first.name}' differ only in letter case or spaces; if they "
                "are one, spell them alike, and if not, rename one",
                part.where,
            )


def _define(root: _Element, part: Part) -> None:
    content, line = part.content, {"uq-line": str(part.where.line)} if part.where.line else {}
    is_gate = isinstance(content, Formula | str)
    kind = "gate" if is_gate else "house-event" if isinstance(content, bool) else "basic-event"
    element = SubElement(root, f"define-{kind}", {"name": part.name, **line})
    if part.label:
        SubElement(element, "label").text = plain_text(" ".join(part.label.split()))
    if isinstance(content, Formula | str):
        _add(element, content, line)
    elif isinstance(content, bool):
        SubElement(element, "constant", value=str(content).lower())
    elif content is not None:
        SubElement(element, "float", {"value": repr(content), **line})


def _add(parent: _Element, formula: Formula | str, line: dict[str, str]) -> None:
    if isinstance(formula, str):
        SubElement(parent, "event", {"name": formula, **line})
        return
    element = SubElement(parent, formula.op, line)
    if formula.needed:
        element.set("min", str(formula.needed))
    for arg in formula.args:
        _add(element, arg, line)
