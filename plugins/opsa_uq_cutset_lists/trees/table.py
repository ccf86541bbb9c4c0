"""A table with a row for each gate: its name, its type and its inputs."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence, Set
from typing import NamedTuple

from opsa_uq.plugin import InputError, Location
from opsa_uq_cutset_lists.headers import FILLERS, HEADER_ROWS, Row, columns, keys_of
from opsa_uq_cutset_lists.trees.elements import Part, about
from opsa_uq_cutset_lists.trees.formulas import Formula, connected, parse

# Headers as `keys_of` gives them. Of several columns that could hold the names, the first listed.
_NAMES = ("gate(name|id)?s?", "(event|node)?name", "(event|node)?id", "event|node|parent|output")
_TYPE = re.compile("(gate|node|event|logic)?(type|kind)|(gate)?logic|operator|op")
_INPUTS = re.compile(r"(gate)?(inputs?|child(ren)?|arg(ument)?s?|operands?)(events?)?#?\d*")
_FORMULA = re.compile("formula|(boolean|logic)?expression|equation")
_COUNT = re.compile("k|m|min(imum)?|vote|atleast")
_VALUE = re.compile("(failure)?prob(ability)?|value|p|q|unavailability")
_LABEL = re.compile("desc(ription)?|label|text|title")

_CONNECTIVES = {
    **{word: word for word in ("and", "or", "not", "nand", "nor", "xor")},
    **dict.fromkeys(("*", "&", "inhibit"), "and"),
    **dict.fromkeys(("+", "|", "null", "transfer"), "or"),
    **dict.fromkeys(("atleast", "vote", "voting", "k/n", "kofn", "koon", "koutofn"), "atleast"),
    "exclusiveor": "xor",
}
_EVENTS = ("basic", "be", "", "undeveloped", "conditioning", "conditional", "primary", "leaf")
_DYNAMIC = re.compile("p(riority)?(and|or)|seq|[fp]dep|(cold|warm|hot)?spare|[cwh]sp")
_VOTE = re.compile(r"(?:atleast|vote|>=|≥)?([0-9]{1,6})(?:(/|of|outof|oo)([0-9]{1,6}))?")
_SEPARATORS = re.compile(r"\s*[,;\n]\s*")
_OPERATOR = re.compile(r"\s(?:(?P<or>[|+]|or)|(?P<and>[&*]|and))\s", re.IGNORECASE)
_NEGATION = re.compile(r"[/~!¬-]\s*|not\s+", re.IGNORECASE)
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+|0,\d+|\d,\d+(?=e))(e[-+]?\d+)?\s*(%?)", re.I | re.ASCII)
_ONE_OR_SEVERAL = (
    "may be one name or several; separate inputs with commas, or give the event a row of its own"
)
_STATES = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}


class Header(NamedTuple):
    place: int
    name: int
    type: int | None
    inputs: list[int]
    formula: int | None
    needed: int | None
    value: int | None
    label: int | None


def _type_of(cell: str) -> str:
    return re.sub(r"(?<=\w)(gate|event)$|^event$", "", re.sub(r"[\s_()-]", "", cell.lower()))


def find_header(rows: Sequence[Row]) -> Header | None:
    for place, row in enumerate(rows[:HEADER_ROWS]):
        keys = keys_of(row.cells)
        kind, formula, needed, value, label = (
            next(iter(columns(keys, x)), None) for x in (_TYPE, _FORMULA, _COUNT, _VALUE, _LABEL)
        )
        names = [column for x in _NAMES for column in columns(keys, re.compile(x))]
        inputs = columns(keys, _INPUTS)
        if inputs and kind is None and len(names) > 1 and keys[names[0]] == "gate":
            kind = names.pop(0)
        if not names or not ((inputs and kind is not None) or formula is not None):
            continue
        # A list of cut sets may have these headers too, and so may a data book.
        body = rows[place + 1 :]
        types = {_type_of(below.cell(kind)) for below in body}
        has_gates = any(x in _CONNECTIVES or _VOTE.fullmatch(x) for x in types if not x.isdecimal())
        is_once = len({below.cell(names[0]) for below in body}) == len(body)
        if has_gates or (is_once and keys[names[0]].startswith("gate")):
            return Header(place, names[0], kind, inputs, formula, needed, value, label)
    return None


class Table:
    def __init__(
        self, file: str, rows: Sequence[Row], header: Header, warn: Callable[[str], None]
    ) -> None:
        self._file, self._header, self._warn = file, header, warn
        self._titles: Row = rows[header.place]
        if header.place:
            warn(f"{self._at(self._titles)}: the rows above this header are not used")
        body = [row for row in rows[header.place + 1 :] if row.cells != self._titles.cells]
        self._rows = self._without_struck([x for x in body if not x.cell(0).startswith("# ")])
        if not self._rows:
            raise InputError("the table has no gates", self._at(self._titles))
        self._inputs = self._input_columns()
        self.names = {row.cell(header.name) for row in self._rows}

    def _at(self, row: Row) -> Location:
        return Location(self._file, row.number)

    def _without_struck(self, rows: list[Row]) -> list[Row]:
        for row in rows:
            looks = [row.look(column) for column in (self._header.name, *self._header.inputs)]
            if any(look.struck or look.left_out for look in looks):
                cause = (
                    "a part of this row is struck through or raised; delete it, or make it plain"
                )
                raise InputError(cause, self._at(row))
            if any(look.in_hidden_row for look in looks):
                self._warn(f"{self._file}: hidden rows were read too")
        return rows

    def _input_columns(self) -> list[int]:
        """Inputs may run on into the columns after theirs that have no title."""
        header, titles = self._header, self._titles
        inputs = list(header.inputs)
        width = max(len(row.cells) for row in (titles, *self._rows))
        while inputs and inputs[-1] + 1 < width and not titles.cell(inputs[-1] + 1):
            if not any(row.cell(inputs[-1] + 1) for row in self._rows):
                break
            inputs.append(inputs[-1] + 1)
        known = {header.name, header.type, *inputs, *header[4:]}
        others = [column for column in range(width) if column not in known]
        for row in self._rows:
            if any(row.cell(column) for column in others if column >= len(titles.cells)):
                raise InputError(
                    "this row has more cells than the header; put a list of inputs in quotation "
                    'marks, as "A, B"',
                    self._at(row),
                )
        if unused := [n for n in others if any(row.cell(n) for row in self._rows)]:
            listed = ", ".join(titles.cell(n) or f"column {n + 1}" for n in unused)
            self._warn(f"{self._file}: these columns are not used: {listed}")
        return inputs

    def parts(self, defined: Set[str]) -> list[Part]:
        """`defined` are the names that any table or file of the model defines."""
        groups = self._groups()
        cells = [cell for rows in groups for cell in self._cells(rows)]
        # Spaces separate inputs only where nothing else in the table does.
        is_listed = any(len(self._cells(rows)) > 1 for rows in groups) or any(
            _SEPARATORS.search(cell) or _OPERATOR.search(cell) for cell in cells
        )
        listed = (x for cell in cells for x in _SEPARATORS.split(cell))
        known = {*defined, *(x for x in listed if re.fullmatch(r"\w[-\w.]*", x))}
        found = []
        for rows in groups:
            first, header = rows[0], self._header
            name = str(first.cell(header.name))
            with about(name, self._at(first)):
                content = self._content(rows, known, is_listed)
            found.append(Part(name, content, self._at(first), first.cell(header.label)))
        return found

    def _groups(self) -> list[list[Row]]:
        """Each gate's rows. It may have a row for each input, with or without its name."""
        header = self._header
        groups: dict[str, list[Row]] = {}
        name = ""
        for row in self._rows:
            own, kind = row.cell(header.name), _type_of(row.cell(header.type))
            if not (own or kind or self._cells([row]) or row.cell(header.formula)):
                continue
            name = own or name
            if not name:
                raise InputError("this row has no gate's name", self._at(row))
            rows = groups.setdefault(name, [])
            rows.append(row)
            if len(rows) == 1:
                continue
            is_continued = not own or row.look(header.name).merged_from_above
            if not own and kind:
                raise InputError("this row has a type, but no gate's name", self._at(row))
            by_input = all(len(_SEPARATORS.split(",".join(self._cells([x])))) == 1 for x in rows)
            is_alike = kind in ("", _type_of(rows[0].cell(header.type))) and self._cells([row])
            if row.cell(header.formula) or not (is_alike and (is_continued or by_input)):
                cause = f"'{name}' is already defined at line {rows[0].number}"
                raise InputError(cause, self._at(row))
        return list(groups.values())

    def _cells(self, rows: Sequence[Row]) -> list[str]:
        return [
            str(row.cell(n)) for row in rows for n in self._inputs if row.cell(n) not in FILLERS
        ]

    def _content(
        self, rows: list[Row], known: Set[str], is_listed: bool
    ) -> Formula | str | bool | float | None:
        header, first, cells = self._header, rows[0], self._cells(rows)
        written, formula = first.cell(header.type), first.cell(header.formula)
        kind = "" if written in FILLERS else _type_of(written)
        value = "" if first.cell(header.value) in FILLERS else first.cell(header.value)
        if not cells and not formula and kind in (*_EVENTS, "house"):
            return _state(value) if kind == "house" else _probability(value)
        if value:
            self._warn(f"{self._file}: a gate's value follows from its inputs, and is not read")
        if formula and cells:
            raise InputError("the row has both inputs and a formula")
        if formula or (not written and len(cells) == 1 and not _SEPARATORS.search(cells[0])):
            parsed = parse(formula or cells[0], known)
            stated = _CONNECTIVES.get(kind)
            if stated and isinstance(parsed, Formula) and parsed.op != stated:
                raise InputError(f"its type is '{written}', but its formula is not")
            return parsed
        op, needed, count = self._connective(first, kind)
        if not cells:
            raise InputError("the gate has no inputs")
        names = [name for cell in cells for name in _split(cell, op, known, is_listed)]
        if len(names) == 1 and " " in names[0] and op != "not" and cells[0][0] not in "'\"":
            names = _alone(names[0], op, known)
        if count not in (None, len(names)):
            raise InputError(f"its type is '{written}', but it has {len(names)} inputs")
        self._refuse_spill(first, known)
        return connected(op, [_literal(name, known) for name in names], needed)

    def _refuse_spill(self, row: Row, known: Set[str]) -> None:
        """An unquoted list of inputs runs on into the next column of a CSV file."""
        after = self._inputs[-1] + 1
        if row.cell(after) in known and row.cell(after) not in ("", row.cell(self._header.name)):
            raise InputError(
                f"'{row.cell(after)}' is under '{self._titles.cell(after)}', not among the inputs; "
                'put a list of inputs in quotation marks, as "A, B"'
            )

    def _connective(self, row: Row, kind: str) -> tuple[str, int, int | None]:
        """With the inputs that a vote needs, and those that it is said to have."""
        op, written = _CONNECTIVES.get(kind), row.cell(self._header.type)
        own = "" if row.cell(self._header.needed) in FILLERS else row.cell(self._header.needed)
        if vote := _VOTE.fullmatch(own if op == "atleast" else kind):
            needed, count = int(vote[1]), int(vote[3]) if vote[3] else None
            if count and vote[2] == "oo" and 2 * needed != count + 1:
                raise InputError(
                    f"'{vote[0]}' may count the inputs that must work, or those that must fail; "
                    f"write 'k of {count}' with the number that must fail"
                )
            return "atleast", needed, count
        if op == "atleast":
            raise InputError("a vote needs its count; write its type like '2 of 3'")
        if op:
            return op, 0, None
        if _DYNAMIC.fullmatch(kind):
            raise InputError(
                f"'{written}' is a dynamic gate; the order of failures is not modelled"
            )
        if kind in (*_EVENTS, "house") and written not in FILLERS:
            raise InputError(f"its type is '{written}', but it has inputs")
        is_date = re.search(r"\d", written) and re.search(r"[-/.]", written)
        raise InputError(
            f"its type is '{written[:40]}', where AND, OR, NOT, NAND, NOR, XOR or one like "
            f"'2 of 3' was expected{'; a spreadsheet turns 2/3 into a date' if is_date else ''}"
        )


def _split(cell: str, op: str, known: Set[str], is_listed: bool) -> list[str]:
    if cell in known:
        return [cell]
    names = []
    for piece in filter(None, _SEPARATORS.split(cell.strip("[]{}"))):
        marks = [] if piece in known else list(_OPERATOR.finditer(piece))
        if any(mark.lastgroup != op.removeprefix("n") for mark in marks):
            raise InputError(
                f"'{piece[:60]}' does not fit the gate's type; separate inputs with commas, or "
                "leave the type empty and write a formula"
            )
        words = re.findall(r"(?i:not\s+)?\S+", piece)
        # With no spaces around it, a mark could as well be a part of a name.
        if len(words) == 1 and piece not in known and re.search(r"[|&+*]", piece):
            raise InputError(f"'{piece[:60]}' {_ONE_OR_SEVERAL}")
        if marks:
            names += [name.strip() for name in _OPERATOR.split(piece)[::3]]
        elif piece not in known and (not is_listed or known >= set(words)):
            names += words
        else:
            names.append(piece)
    return [name if name in known else name.strip("'\"") for name in names]


def _alone(text: str, op: str, known: Set[str]) -> list[str]:
    """A gate's only input has spaces, in a table whose other inputs have separators."""
    if text in known or _NEGATION.match(text):
        return [text]
    if op in ("or", "nor"):
        raise InputError(f"'{text[:60]}' {_ONE_OR_SEVERAL}")
    return text.split()


def _literal(text: str, known: Set[str]) -> Formula | str:
    negation = _NEGATION.match(text)
    return Formula("not", (text[negation.end() :],)) if negation and text not in known else text


def _probability(cell: str) -> float | None:
    if not cell:
        return None
    if not (number := _NUMBER.fullmatch(cell)):
        raise InputError(
            f"'{cell[:40]}' is not a probability; give a rate or a range in a data book"
        )
    return float(number[1].replace(",", ".") + (number[2] or "")) / (100 if number[3] else 1)


def _state(cell: str) -> bool:
    if cell.lower() not in _STATES:
        raise InputError("a house event needs TRUE or FALSE in a column 'Value'")
    return _STATES[cell.lower()]
