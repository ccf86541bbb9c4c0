"""The cells of an xlsx workbook as its author sees them, within stated limits."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import cache
from itertools import chain, pairwise
from typing import Any

from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.utils import range_boundaries
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser
from openpyxl.xml.functions import fromstring

from opsa_uq.errors import InputError, LimitError, Location
from opsa_uq.formats.spreadsheets.cells import Look, Row, look_of, trim, with_look
from opsa_uq.formats.spreadsheets.formats import as_shown

#: The size of a workbook once it is unpacked, without the rows that hold only formatting.
WORKBOOK_BYTES = 128 * 1024 * 1024
#: How many times that it may be with them.
WITH_FORMATTING = 16
#: Its cells, counting the empty ones before the last of each row.
WORKBOOK_CELLS = 5_000_000

_COLUMNS = 1 << 14
_CHUNK = 1 << 16
_PREFIX = re.compile(rb"<(\w+:|)sheetData")
_ROW_START = re.compile(rb"""<(?:\w+:)?row r=["']""")
#: A value, a text or a formula ends with one of these, as does the list of rows.
_CONTENT = (b"v>", b"is>", b"f>", b"<f ", b":f ", b"sheetData")
_EMPTY_CELL = re.compile(rb'<c r="\w+"[^<>]*/>(?=<c r=|</row)')
_BEFORE_POWER = re.compile(r"(?<![\d.,])10\s*$")
_BEFORE_EXPONENT = re.compile(r"\d\s*e[-+\u2212]?$", re.IGNORECASE)
_INTEGER = re.compile(r"[-+\u2212\u2013]?\d+")
_MINUS = "-\u2212\u2013"
_TRUE = ("1", "true")


def read_workbook(data: bytes, where: Location, warn: Callable[[str], None]) -> list[Row]:
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions, which hold no cell's value.
            warnings.simplefilter("ignore")
            return list(_Workbook(data, where).rows(warn))
    except LimitError:
        raise
    except Exception as error:  # A damaged workbook can fail anywhere inside openpyxl.
        raise InputError(
            f"this is not a readable .xlsx workbook; save it again as .xlsx or CSV ({error})", where
        ) from error


class _SheetParser(WorkSheetParser):
    #: Whether the workbook asks to be calculated when it is opened.
    is_uncalculated = False
    #: Whether some formula's saved result was taken.
    took_a_result = False

    def parse_cell(self, element: Any) -> Any:
        """A formula saved without its result must not pass for an empty cell, or for 0."""
        cell = super().parse_cell(element)
        if (formula := element.find(FORMULA_TAG)) is None:
            return cell
        # A formula whose result is empty text has the type "str" and no value.
        is_missing = cell["value"] is None and cell["data_type"] != "str"
        # Libraries that write formulas and cannot calculate them save 0 or nothing instead.
        if is_missing or (self.is_uncalculated and not cell["value"]):
            cell.update(value=f"={formula.text or ''}", data_type="e")
        else:
            self.took_a_result = True
        return cell


class _Workbook:
    """openpyxl's own ways to load either build every empty cell or lose how cells look."""

    def __init__(self, data: bytes, where: Location) -> None:
        self._where = where
        self._cells = 0
        self._bytes = 0
        self._reader: Any = ExcelReader(io.BytesIO(data), keep_links=False, rich_text=True)
        self._archive: zipfile.ZipFile = self._reader.archive
        self._style = cache(self._format_and_look)
        self._took_a_result = False

    def rows(self, warn: Callable[[str], None]) -> Iterator[Row]:
        reader, members = self._reader, self._archive.infolist()
        self._count_bytes(sum(m.file_size for m in members if "worksheets/" not in m.filename))
        if sum(member.file_size for member in members) > WITH_FORMATTING * WORKBOOK_BYTES:
            raise self._too_large(WITH_FORMATTING * WORKBOOK_BYTES)
        reader.read_manifest()
        reader.read_strings()
        reader.read_workbook()
        apply_stylesheet(self._archive, reader.wb)
        # openpyxl's own record of these settings fills in other defaults than the standard's.
        root = fromstring(self._archive.read(reader.parser.workbook_part_name))
        settings = next((x.attrib for x in root.iterfind("{*}calcPr")), {})
        is_uncalculated = settings.get("fullCalcOnLoad") in _TRUE
        is_manual = settings.get("calcMode") == "manual"
        is_stale = is_uncalculated or (is_manual and settings.get("calcOnSave", "1") not in _TRUE)
        for sheet, link in reader.parser.find_sheets():
            if "chartsheet" in link.Type:
                continue
            if sheet.state != "visible":
                warn(f"{self._where}: the hidden sheet '{sheet.name}' was not read")
                continue
            for number, cells in self._grid(link.target, is_uncalculated).items():
                if any(cells):
                    yield Row(number, tuple(cells), sheet.name)
        if is_stale and self._took_a_result:
            warn(
                f"{self._where}: the workbook was saved without being calculated, so its formulas' "
                "results may be out of date; calculate it and save it again"
            )

    def _too_large(self, limit: int) -> LimitError:
        cause = f"the workbook unpacks to more than the limit of {limit >> 20} MiB"
        return LimitError(cause, self._where)

    def _count_bytes(self, size: int) -> None:
        self._bytes += size
        if self._bytes > WORKBOOK_BYTES:
            raise self._too_large(WORKBOOK_BYTES)

    def _count_cells(self, cells: int) -> None:
        self._cells += cells
        if self._cells > WORKBOOK_CELLS:
            raise self._too_many_cells()

    def _too_many_cells(self) -> LimitError:
        cause = f"the workbook has more than the limit of {WORKBOOK_CELLS:,} cells"
        return LimitError(cause, self._where)

    def _markup(self, member: str) -> io.BytesIO:
        """A sheet without its long runs of empty rows, which take far longer to parse than skip."""
        kept, pending = io.BytesIO(), b""

        def keep(piece: bytes) -> None:
            piece = _EMPTY_CELL.sub(b"", piece)
            self._count_bytes(len(piece))
            kept.write(piece)

        with self._archive.open(member) as stream:
            while chunk := stream.read(_CHUNK):
                pending += chunk
                cut = pending.rfind(b"<", 0, max(pending.rfind(b"row r="), 0))
                if cut > 0 and _ROW_START.match(pending, cut):
                    piece, pending = pending[:cut], pending[cut:]
                    if not _ROW_START.match(piece) or any(mark in piece for mark in _CONTENT):
                        keep(piece)
                elif len(pending) > 16 * _CHUNK:
                    keep(pending)
                    pending = b""
        keep(pending)
        self._check_size(kept.getvalue())
        kept.seek(0)
        return kept

    def _check_size(self, markup: bytes) -> None:
        """Parsing takes far longer than counting, and holds a whole row in memory."""
        opening = b"<" + (found[1] if (found := _PREFIX.search(markup)) else b"")
        rows, cells = re.finditer(opening + rb"row[\s>/]", markup), 0
        for start, end in pairwise(chain((row.start() for row in rows), [len(markup)])):
            in_row = sum(markup.count(opening + tag, start, end) for tag in (b"c ", b"c>", b"c/"))
            cells += in_row or 1
            if in_row > _COLUMNS:
                cause = f"a row has more than the limit of {_COLUMNS:,} cells"
                raise LimitError(cause, self._where)
            if self._cells + cells > WORKBOOK_CELLS:
                raise self._too_many_cells()

    def _grid(self, member: str, is_uncalculated: bool) -> dict[int, list[str]]:
        book = self._reader.wb
        parser = _SheetParser(
            self._markup(member),
            self._reader.shared_strings,
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
            rich_text=True,
        )
        parser.is_uncalculated = is_uncalculated
        grid: dict[int, list[str]] = {}
        hidden: set[int] | None = None
        for number, cells in parser.parse():
            if hidden is None:
                hidden = _hidden_columns(parser.column_dimensions)
            in_hidden_row = parser.row_dimensions.pop(str(number), {}).get("hidden") in _TRUE
            filled = [cell for cell in cells if cell["value"] is not None]
            width = max((cell["column"] for cell in filled), default=0)
            self._count_cells(width or 1)
            if filled:
                row = grid[number] = [""] * width
                for cell in filled:
                    number_format, look = self._style(cell["style_id"])
                    if cell["data_type"] == "e":
                        look = look._replace(lacks_result=True)
                    if in_hidden_row or cell["column"] in hidden:
                        look = look._replace(
                            in_hidden_row=in_hidden_row, in_hidden_column=cell["column"] in hidden
                        )
                    row[cell["column"] - 1] = _text(cell["value"], number_format, look)
        self._took_a_result |= parser.took_a_result
        for merged in parser.merged_cells.mergeCell if parser.merged_cells else ():
            self._merge(grid, *(edge or 1 for edge in range_boundaries(merged.ref)))
        return grid

    def _format_and_look(self, style: int) -> tuple[str, Look]:
        book = self._reader.wb
        if style >= len(book._cell_styles):
            return "", Look()
        sheet = book.worksheets[0] if book.worksheets else book.create_sheet()
        cell = ReadOnlyCell(sheet, 1, 1, None, style_id=style)
        return cell.number_format or "", Look(struck=bool(cell.font.strike))

    def _merge(self, grid: dict[int, list[str]], left: int, top: int, right: int, end: int) -> None:
        """A cell merged down a column speaks for each of its rows."""
        if len(grid.get(top, ())) < left:
            return
        self._count_cells((end - top) * left)
        text = grid[top][left - 1]
        look = look_of(text)._replace(width=right - left + 1)
        grid[top][left - 1] = with_look(text, look)
        for number in range(top + 1, end + 1):
            if cells := grid.get(number):
                cells.extend([""] * (left - len(cells)))
                in_hidden_row = any(look_of(cell).in_hidden_row for cell in cells)
                below = look._replace(merged_from_above=True, in_hidden_row=in_hidden_row)
                cells[left - 1] = with_look(text, below)


def _hidden_columns(dimensions: dict[str, dict[str, str]]) -> set[int]:
    spans = [span for span in dimensions.values() if span.get("hidden") in _TRUE]
    ends = ((int(span["min"]), min(int(span.get("max", span["min"])), _COLUMNS)) for span in spans)
    return {column for first, last in ends for column in range(first, last + 1)}


def _text(value: Any, number_format: str, look: Look) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        value, suffix = as_shown(value, number_format)
        return with_look(repr(value).removesuffix(".0"), Look(True, suffix, *look[2:]))
    if isinstance(value, list | tuple):
        value, look = _of_runs(value, look)
    return with_look(str(value).lower() if isinstance(value, bool) else trim(str(value)), look)


def _of_runs(runs: Any, look: Look) -> tuple[str, Look]:
    """Text in several fonts. A raised part is an exponent or a footnote, and never more digits."""
    parts = [(str(run), getattr(run, "font", None)) for run in runs]
    struck = [look.struck if font is None else bool(font.strike) for _, font in parts]
    whole = all(
        is_struck for (part, _), is_struck in zip(parts, struck, strict=True) if part.strip()
    )
    text = left_out = ""
    was_raised = False
    for (part, font), is_struck in zip(parts, struck, strict=True):
        is_raised = font is not None and font.vertAlign == "superscript"
        mark = part.strip()
        if is_struck and not whole:
            left_out += part
        elif not is_raised or not text or mark in ("", "th") or _BEFORE_EXPONENT.search(text):
            text += part
        elif was_raised and not left_out:
            text += mark
        elif (_BEFORE_POWER.search(text) and _INTEGER.fullmatch(mark)) or mark[
            0
        ] in "-\u2212\u2013":
            text += f"^{mark}"
        else:
            left_out += part
        was_raised = is_raised and bool(mark)
    return text, look._replace(struck=whole, left_out=left_out.strip())
