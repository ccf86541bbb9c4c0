"""The rows and cells of a table, whichever kind of file held it."""

from __future__ import annotations

from typing import NamedTuple

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))


class Look(NamedTuple):
    """What a workbook says about a cell besides its text."""

    #: Whether it is held as a number, so that its point is a decimal point.
    is_number: bool = False
    #: What the number's format shows beside it, such as "/yr". A percentage's starts with "%".
    suffix: str = ""
    struck: bool = False
    in_hidden_row: bool = False
    in_hidden_column: bool = False
    #: A raised footnote mark or a struck-out part, which is not in the cell's text.
    left_out: str = ""
    #: Whether its text is that of the cell above, with which it is merged.
    merged_from_above: bool = False
    #: The number of columns that it is merged across.
    width: int = 1
    #: Whether it is a formula that failed, or that was never calculated.
    lacks_result: bool = False


PLAIN = Look()


class Cell(str):
    """A cell's text, where its look is not plain."""

    look = PLAIN


def with_look(text: str, look: Look) -> str:
    if look == PLAIN:
        return str(text)
    cell = Cell(text)
    cell.look = look
    return cell


def look_of(cell: str) -> Look:
    return cell.look if isinstance(cell, Cell) else PLAIN


class Row(NamedTuple):
    """A row that is not blank. Cells are trimmed text, and an empty cell is ""."""

    #: The line of a CSV file, or the row of a sheet, counted from 1.
    number: int
    cells: tuple[str, ...]
    #: The name of a workbook's sheet; "" in a CSV file.
    sheet: str = ""

    def cell(self, column: int | None) -> str:
        """Empty beyond the row's ends, and for None."""
        return self.cells[column] if column is not None and 0 <= column < len(self.cells) else ""

    def look(self, column: int | None) -> Look:
        return look_of(self.cell(column))


def trim(text: str) -> str:
    return (text if text.isascii() else text.translate(_INVISIBLE)).strip()
