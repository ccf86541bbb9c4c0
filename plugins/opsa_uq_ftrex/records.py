"""The gates, values and requests of some FTREX files, parsed and checked."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import NamedTuple

from opsa_uq.plugin import InputError, Location, read_text, suggestion

# A comma is a decimal mark only before an exponent, where it cannot be setting off thousands.
_NUMBER = re.compile(r"\+?(\d++\.?\d*|\.\d+|\d,\d+(?=[ED]))([ED][-+]?\d+)?", re.ASCII | re.I)
_WHOLE = re.compile(r"[0-9]{1,9}")
#: These only cut the list of cut sets short.
_TRUNCATIONS = ("LIMIT", "MAXSIZE")


class Gate(NamedTuple):
    """True when at least `needed` of the inputs are. An input may start with `-`."""

    needed: int
    inputs: tuple[str, ...]
    where: Location


class Event(NamedTuple):
    #: None where CAFTA's database has no value, for which it writes -1.
    value: float | None
    is_initiator: bool
    where: Location


class Line(NamedTuple):
    words: list[str]
    is_indented: bool
    where: Location


class Project:
    """What several files repeat exists once. `order` has each gate after those that it uses.

    As in CAFTA, names ignore letter case. Each is spelled as it is where it is first defined.
    """

    def __init__(self, paths: Sequence[Path], warn: Callable[[str], None]) -> None:
        self.paths = paths
        self.gates: dict[str, Gate] = {}
        self.events: dict[str, Event] = {}
        self._asked: dict[str, Location] = {}
        self._spellings: dict[str, str] = {}
        for path in paths:
            text = read_text(path, warn)
            lines = _lines(text, path)
            self._read_tree(lines, path)
            self._read_instructions(lines)
            if not text.endswith("\n") and self._ends_in_a_value(text, path):
                warn(f"{path}: the file stops in its list of values, so it may be cut short")
        for name in [name for name in self.events if name in self.gates]:
            event = self.events.pop(name)
            if event.is_initiator:
                raise InputError(f"'{name}' is both a gate and an initiator", event.where)
            warn(f"{event.where}: '{name}' is a gate, so its logic replaces this value")
        self.order = self._in_order()
        self.tops = self._tops()

    def literal(self, word: str) -> tuple[str, bool]:
        """An input's name, and whether it is negated."""
        negated = word[0] == "-" and word.upper() not in self._spellings
        return self._spelled(word[1:] if negated else word), negated

    def _spelled(self, name: str) -> str:
        return self._spellings.get(name.upper(), name)

    def _define(self, name: str) -> str:
        return self._spellings.setdefault(name.upper(), name)

    def lacking_values(self) -> set[str]:
        """The gates above an event that has no value."""
        valued = {name for name, event in self.events.items() if event.value is not None}
        for name in self.order:
            if all(self.literal(word)[0] in valued for word in self.gates[name].inputs):
                valued.add(name)
        return self.gates.keys() - valued

    def _ends_in_a_value(self, text: str, path: Path) -> bool:
        last = Location(str(path), text.count("\n") + 1)
        return any(event.where == last for event in self.events.values())

    def _read_tree(self, lines: Iterator[Line], path: Path) -> None:
        rows: list[Line] = []
        for line in lines:
            if [word.upper() for word in line.words] == ["ENDTREE"]:
                break
            if rows and line.is_indented and line.words[1:2] not in (["*"], ["+"]):
                rows[-1].words.extend(line.words)
            else:
                rows.append(line)
        else:
            cause = "there is no ENDTREE line, so the file is cut short or is not FTREX input"
            raise InputError(cause, Location(str(path), rows[-1].where.line if rows else None))
        if not rows:
            raise InputError("there is no gate before ENDTREE", line.where)
        for row in rows:
            name, gate = self._define(row.words[0]), _gate(row)
            known = self.gates.setdefault(name, gate)
            if known is not gate and _logic(known) != _logic(gate):
                raise InputError(
                    f"the gate '{row.words[0]}' has other logic at {known.where}"
                    + _case_hint(row.words[0], name),
                    row.where,
                )

    def _read_instructions(self, lines: Iterator[Line]) -> None:
        section = ""
        for words, _, where in lines:
            keyword = words[0].upper()
            if keyword in _TRUNCATIONS and len(words) == 2:
                _number(words[1], where)
                continue
            if keyword in ("PROCESS", "IMPORT"):
                section, words = keyword, words[1:]
            if section == "PROCESS":
                self._asked |= dict.fromkeys(words, where)
            elif not section:
                cause = f"found '{words[0]}' where PROCESS, IMPORT or LIMIT was expected"
                raise InputError(cause, where)
            elif words:
                self._add_event(words, where)

    def _add_event(self, words: list[str], where: Location) -> None:
        is_unset = words[0][0] == "-" and _NUMBER.fullmatch(words[0][1:])
        value = None if is_unset and _number(words[0][1:], where) == 1 else _number(words[0], where)
        marks = [word.upper() for word in words[2:]]
        if len(words) < 2 or marks not in ([], ["I"]):
            raise InputError(
                f"'{' '.join(words)[:80]}' is not understood; a line of IMPORT has a value, a name "
                "and, for an initiator, the letter I",
                where,
            )
        name, event = self._define(words[1]), Event(value, bool(marks), where)
        if value and value > 1 and not event.is_initiator:
            raise InputError(
                f"the event '{name}' is {value!r}, but a probability must be between 0 and 1; "
                "if it is an initiator, end the line with I",
                where,
            )
        known = self.events.setdefault(name, event)
        if known[:2] != event[:2]:
            raise InputError(
                f"the event '{words[1]}' has another value or mark at {known.where}"
                + _case_hint(words[1], name),
                where,
            )

    def _in_order(self) -> list[str]:
        below = {}
        for name, gate in self.gates.items():
            inputs = [self.literal(word)[0] for word in gate.inputs]
            below[name] = [used for used in inputs if used in self.gates]
            unknown = [x for x in inputs if x not in self.gates and x not in self.events]
            if stray := [x for x in unknown if x in ("", "*", "+") or _WHOLE.fullmatch(x)]:
                raise InputError(
                    f"the gate '{name}' has the input '{stray[0] or '-'}'; a new gate starts at "
                    "the margin, and a minus sign stands directly before a name",
                    gate.where,
                )
            if unknown and self.events:
                raise InputError(
                    f"the input '{unknown[0]}' of '{name}' is neither a gate nor in IMPORT"
                    + suggestion(unknown[0], [*self.gates, *self.events]),
                    gate.where,
                )
        try:
            return list(TopologicalSorter(below).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            shown = " -> ".join(cycle if len(cycle) < 13 else [*cycle[:6], "...", *cycle[-5:]])
            cause = f"the gate '{cycle[0]}' is defined in terms of itself, a cycle: {shown}"
            raise InputError(cause, self.gates[cycle[0]].where) from None

    def _tops(self) -> list[str]:
        asked = {self._spelled(name): where for name, where in self._asked.items()}
        for name, where in asked.items():
            if name not in self.gates:
                hint = suggestion(name, self.gates)
                raise InputError(f"PROCESS lists '{name}', which is not a gate{hint}", where)
        used = {self.literal(word)[0] for gate in self.gates.values() for word in gate.inputs}
        return list(asked) or [name for name in self.gates if name not in used]


def _lines(text: str, path: Path) -> Iterator[Line]:
    """The lines that are neither blank nor directives, without their comments."""
    uses = Counter(word.lstrip("-") for word in text.upper().split() if ";" in word)
    for number, line in enumerate(text.split("\n"), 1):
        # Files that were joined keep each one's byte-order mark.
        line = line.lstrip("\ufeff")
        words = _before_comment(line.split(), uses) if uses else line.split()
        if not words or line[0] == "*" or words[0].upper().startswith(("**", "*XEQ")):
            continue
        where = Location(str(path), number)
        if not (joined := "".join(words)).isprintable():
            stray = next(character for character in joined if not character.isprintable())
            raise InputError(f"a name has the unprintable character {stray!a}", where)
        yield Line(words, line[0].isspace(), where)


def _before_comment(words: list[str], uses: Counter[str]) -> list[str]:
    """`;` starts a comment, except inside a name, which a file both defines and uses."""
    for place, word in enumerate(words):
        start, mark, rest = word.partition(";")
        is_name = start not in ("", "-") and rest and uses[word.upper().lstrip("-")] > 1
        if mark and not is_name:
            return [*words[:place], start] if start else words[:place]
    return words


def _logic(gate: Gate) -> tuple[int, list[str]]:
    return gate.needed, sorted(word.upper() for word in gate.inputs)


def _case_hint(written: str, name: str) -> str:
    return "" if written == name else f", as '{name}'; names ignore letter case"


def _gate(row: Line) -> Gate:
    name, kind, *inputs = *row.words, *[""] * (len(row.words) < 2)
    if kind not in ("*", "+") and not _WHOLE.fullmatch(kind):
        raise InputError(
            f"the gate '{name}' has the type '{kind}', where *, + or a number was expected; a line "
            "that continues a gate is indented",
            row.where,
        )
    if not inputs:
        raise InputError(f"the gate '{name}' has no inputs", row.where)
    needed = len(inputs) if kind == "*" else 1 if kind == "+" else int(kind)
    if not 1 <= needed <= len(inputs):
        raise InputError(f"the gate '{name}' asks for {needed} of {len(inputs)} inputs", row.where)
    return Gate(needed, tuple(inputs), row.where)


def _number(word: str, where: Location) -> float:
    if _NUMBER.fullmatch(word):
        value = float(word.upper().replace("D", "E").replace(",", "."))
        if value < math.inf:
            return value
    hint = "; write decimals with a point" if "," in word else ""
    raise InputError(f"found '{word}' where a number of at least 0 was expected{hint}", where)
