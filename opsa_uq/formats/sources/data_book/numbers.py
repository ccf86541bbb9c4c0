"""Numbers in a table's cells, whichever decimal mark its author used."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

from opsa_uq.errors import InputError
from opsa_uq.formats.sources.data_book.units import Unit, plain_signs, unit_of
from opsa_uq.formats.spreadsheets.cells import look_of

_EXPONENT = re.compile(
    r"(?:[ed]|\s*[x*\u00b7]\s*10\s*\^|^10\^(?=-)|\s*\((?=-\d+\)))\s*([-+]?\d{1,4})\)?$"
)
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
#: What most cells hold, and only a decimal point can explain.
_USUAL = re.compile(r"[0-9]\.[0-9]+[eE][-+]?[0-9]{1,3}|0\.[0-9]+")
_OTHER = {".": ",", ",": "."}
_PLAIN = {mark: re.compile(rf"[-+]?(\d++\{mark}?\d*|\{mark}\d+)") for mark in _OTHER}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}\d+)?")
    for mark, other in _OTHER.items()
}
#: A number, and the text after it.
_ANNOTATED = re.compile(
    r"([-+]?[\d.,](?:[\d.,]|\s(?=\d{3}))*(?:[ed][-+]?\d+|\s*[x*]\s*10\s*\^\s*[-+]?\d+)?)\s*(.+)"
)
_FOOTNOTE = re.compile(r"[*\u2020\u2021]+|\[\w{1,2}\]|\((?:see )?note ?\w{1,2}\)|\([a-c]\)|\^\d")
_LONGEST = 100


class Number(NamedTuple):
    value: float
    #: Half a unit of its last digit, as a share of the value.
    rounding: float = 0.0
    #: The header of its column, for messages.
    header: str = ""
    #: The unit that the cell itself shows.
    unit: Unit | None = None
    #: Whether it was written as a percentage, which `value` no longer is.
    is_percentage: bool = False
    footnote: str = ""


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a number."""
    if look_of(cell).is_number:
        return dict.fromkeys(_OTHER, float(cell))
    if _USUAL.fullmatch(cell):
        return {".": float(cell)}
    text = _SPACED_THOUSANDS.sub("", plain_signs(cell).removeprefix("'"))
    power = -2 if text.endswith("%") else 0
    text = text.removesuffix("%").rstrip()
    exponent = _EXPONENT.search(text) if len(text) < _LONGEST else None
    if exponent and text.count("(") == text.count(")"):
        digits = "1" if text.startswith("10^") else text[: exponent.start()].rstrip()
        text, power = digits, power + int(exponent[1])
    return {
        mark: float(f"{text.replace(other, '').replace(mark, '.')}e{power}")
        for mark, other in _OTHER.items()
        if _PLAIN[mark].fullmatch(text) or (not exponent and _GROUPED[mark].fullmatch(text))
    }


def _parts(cell: str) -> tuple[str, Unit | None, str]:
    """A cell's number, and the unit or the footnote mark after it."""
    look = look_of(cell)
    if look.is_number or readings(cell):
        return cell, unit_of(look.suffix.removeprefix("%").strip()), look.left_out
    match = _ANNOTATED.fullmatch(plain_signs(cell[:_LONGEST]))
    if match and (unit := unit_of(match[2])) and unit.per:
        return match[1], unit, ""
    # A raised digit after 10 may be a power.
    if match and _FOOTNOTE.fullmatch(match[2]) and (match[1], match[2][0]) != ("10", "^"):
        return match[1], None, match[2].lstrip("^")
    return cell, None, ""


def is_number(cell: str) -> bool:
    if cell[:1].isalpha():
        return False
    return bool(readings(_parts(cell)[0]))


def _rounding(text: str) -> float:
    mantissa = re.split(r"[edx*(^%]", plain_signs(text))[0]
    digits = re.sub(r"\D", "", mantissa if "." in mantissa else mantissa.rstrip("0 ,"))[:30]
    return 0.5 / int(digits) if digits.strip("0") else 0.0


class NumberReader:
    """Reads "1,234" or "1.234" by the mark that the table's other numbers use."""

    def __init__(self, cells: Iterable[str]) -> None:
        found = (readings(_parts(cell)[0]) for cell in cells)
        self._marks = {mark for values in found if len(values) == 1 for mark in values}

    def read(self, cell: str, column: str, *, is_count: bool = False) -> Number:
        text, unit, footnote = _parts(cell)
        is_percentage = text.endswith("%") or look_of(cell).suffix.startswith("%")
        value = self._value(text, column, is_count)
        return Number(value, _rounding(text), column, unit, is_percentage, footnote)

    def _value(self, cell: str, column: str, is_count: bool) -> float:
        found = readings(cell)
        if not found:
            raise InputError(f"'{cell}' in the column '{column}' is not a number")
        if not all(abs(value) < 1e300 for value in found.values()):
            raise InputError(f"'{cell[:40]}' in the column '{column}' is not a finite number")
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        written = "." if "." in cell else ","
        if self._marks == {written} or (not self._marks and written == "." and not is_count):
            return found[written]
        # Thousands are usual in a count. Elsewhere the other mark may be a slip.
        if self._marks == {_OTHER[written]} and is_count:
            return found[_OTHER[written]]
        small, large = sorted(found.values())
        raise InputError(
            f"'{cell}' in the column '{column}' could be {small:g} or {large:g}; "
            f"write {cell}E0 or {large:g}"
        )
