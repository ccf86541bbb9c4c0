import io
import re
import zipfile

import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.styles import Font

from book_support import points, raised, saved
from opsa_uq.errors import InputError
from opsa_uq.formats.sources.data_book.writing import write_book
from opsa_uq.formats.spreadsheets import workbook
from opsa_uq.plugin import read_table, write_table


@pytest.mark.parametrize(
    ("runs", "text", "left_out"),
    [
        (["3", raised("1")], "3", "1"),
        (["110", raised("2")], "110", "2"),
        (["1.5 x 10", raised("-3")], "1.5 x 10^-3", ""),
        (["1.5 x 10", raised("-"), raised("3")], "1.5 x 10^-3", ""),
        (["1.5E", raised("-3")], "1.5E-3", ""),
        (["Rate (h", raised("-1"), ")"], "Rate (h^-1)", ""),
        (["95", raised("th")], "95th", ""),
        (["Mean", raised("a,b")], "Mean", "a,b"),
        ([TextBlock(InlineFont(strike=True), "3"), "5"], "5", "3"),
        (["1.0E-0", "3"], "1.0E-03", ""),
    ],
)
def test_text_in_several_fonts(shop, runs, text, left_out):
    (row,) = read_table(saved(shop.folder, [[CellRichText(runs)]]), print)
    assert (row.cells, row.look(0).left_out, row.look(0).struck) == ((text,), left_out, False)


def test_how_cells_look(shop):
    def prepare(sheet):
        sheet["A1"].font = Font(strike=True)
        sheet["B1"].number_format = "0.0%"
        sheet["C1"].number_format = '0.0E+00" /yr"'
        sheet.row_dimensions[2].hidden = True
        sheet.column_dimensions["B"].hidden = True
        sheet.merge_cells("C1:D2")

    first, second = read_table(saved(shop.folder, [["a", 0.5, 2], ["b"]], prepare), print)
    assert (first.cells, second.cells) == (("a", "0.5", "2"), ("b", "", "2"))
    assert [first.look(n).struck for n in range(3)] == [True, False, False]
    assert [first.look(n).suffix for n in range(3)] == ["", "%", "/yr"]
    assert [first.look(n).in_hidden_column for n in range(3)] == [False, True, False]
    assert (first.look(0).in_hidden_row, second.look(0).in_hidden_row) == (False, True)
    assert (first.look(2).width, second.look(2).merged_from_above) == (2, True)


def test_rows_of_mere_formatting_are_not_parsed(shop, monkeypatch):
    path = saved(shop.folder, [["first"]])
    empty = '<row r="{0}" s="0" customFormat="1"><c r="A{0}" s="0"/><c r="B{0}" s="0"/></row>'
    rows = [empty.format(number) for number in range(2, 100_002)]
    rows[50_000] = '<row r="50002"><c r="A50002" s="0"/><c r="B50002"><v>7</v></c></row>'
    stream = io.BytesIO()
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(stream, "w") as new:
        for name in old.namelist():
            end = "</sheetData>"
            new.writestr(name, old.read(name).decode().replace(end, "".join(rows) + end))
    # Each row that is parsed counts as a cell, and its bytes count too.
    monkeypatch.setattr(workbook, "WORKBOOK_CELLS", 5000)
    monkeypatch.setattr(workbook, "WORKBOOK_BYTES", 1 << 20)
    found = read_table(shop.file("long.xlsx", stream.getvalue()), print)
    assert [(row.number, row.cells) for row in found] == [(1, ("first",)), (50002, ("", "7"))]


@pytest.mark.parametrize("extension", [".csv", ".xlsx"])
def test_any_text_can_be_written(shop, extension):
    texts = ["a\uffff", "a\ufffe", "a\ud800", "a\0", "a\x1b", "a\tb", "\U0001f600", "é"]
    stream = io.BytesIO()
    write_table({"s\uffff": [["x", "y"], *([text, 1.5] for text in texts)]}, stream, extension)
    _, *rows = read_table(shop.file(f"out{extension}", stream.getvalue()), print)
    escaped = [r"a\uffff", r"a\ufffe", r"a\ud800", r"a\x00", r"a\x1b", *texts[5:]]
    assert [row.cells[0] for row in rows] == escaped


def test_groups_that_xml_cannot_name_stay_apart(shop):
    groups = {"A": "g\uffff", "B": "g\uffff", "C": "g\ufffe"}
    entries = {n: {"kind": "interval", "error-factor": 2, "group": g} for n, g in groups.items()}
    stream = io.BytesIO()
    write_book(shop.attach(shop.model(), entries), stream, ".xlsx")
    again = shop.attach(shop.model(), shop.file("out.xlsx", stream.getvalue())).inputs
    assert again["A"].group == again["B"].group != again["C"].group


@pytest.mark.parametrize("header", ["Mean", "Mean (%)"])
@pytest.mark.parametrize(
    ("number_format", "held"),
    [
        ("0.0%", 0.02),
        ('0.0%" /d"', 0.02),
        ('0.0%" (est.)"', 0.02),
        ("[Red][<0.01]0.0E+00;0.0%_)", 0.02),
        ('0.0" %"', 2),
        (r"0.0\%", 2),
    ],
)
def test_a_cell_that_shows_two_percent(shop, header, number_format, held):
    def prepare(sheet):
        sheet["B2"].number_format = number_format

    path = saved(shop.folder, [["Name", header], ["A", held]], prepare)
    assert points(shop.attach(shop.model(), path))["A"] == 0.02


def with_a_formula(shop, result, settings, column="Mean"):
    """`result` is the end of the formula's cell, and `settings` are the workbook's."""
    path = saved(shop.folder, [["Name", column, "Kind", "EF"], ["A", "=1/50", "LN", 3]])
    stream = io.BytesIO()
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(stream, "w") as new:
        for name in old.namelist():
            text = re.sub('<c r="B2".*?</c>', f'<c r="B2"{result}</c>', old.read(name).decode())
            new.writestr(name, re.sub("<calcPr[^>]*>", f"<calcPr {settings}/>", text))
    return shop.attach(shop.model(), shop.file("formula.xlsx", stream.getvalue()))


@pytest.mark.parametrize("column", ["Mean", "Group", "Unit"])
@pytest.mark.parametrize(
    ("result", "settings"),
    [
        ("><f>1/50</f><v>0</v>", 'fullCalcOnLoad="1"'),
        (' t="str"><f>1/50</f><v></v>', 'fullCalcOnLoad="1"'),
        ("><f>1/50</f>", ""),
        (' t="e"><f>1/50</f><v>#N/A</v>', ""),
    ],
)
def test_what_stands_in_for_a_formulas_result_is_refused(shop, column, result, settings):
    with pytest.raises(InputError, match=f"column '{column}' is a formula with no saved result"):
        with_a_formula(shop, result, settings, column)


@pytest.mark.parametrize(
    ("settings", "stale"),
    [
        ('calcId="1"', False),
        ('calcMode="manual"', False),
        ('calcMode="manual" calcOnSave="0"', True),
        ('fullCalcOnLoad="1"', True),
    ],
)
def test_results_that_may_be_out_of_date_are_warned_of(shop, settings, stale):
    study = with_a_formula(shop, "><f>1/50</f><v>0.02</v>", settings)
    assert points(study)["A"] == 0.02
    assert any("out of date" in warning for warning in study.warnings) == stale


def test_a_calculated_formula_may_be_empty(shop):
    assert points(with_a_formula(shop, ' t="str"><f>""</f><v></v>', ""))["A"] == 0.01
