"""Inputs of absurd size get an answer or a quick refusal, in a message that one can read."""

import zipfile

import openpyxl
import pytest
from click.testing import CliRunner

import opsa_uq
from engine import brute
from opsa_uq import InputError, LimitError
from opsa_uq.cli.commands import cli
from opsa_uq.diagrams.logic import plan
from opsa_uq.errors import shortened
from opsa_uq.formats.spreadsheets import workbook
from opsa_uq.formats.spreadsheets.cells import Row
from opsa_uq.formats.spreadsheets.reading import read_table

LAST_COLUMN = 16_384
EVENTS = [f"E{at}" for at in range(30)]
# Were a number's pattern to try every way to split these digits, that would take hours.
DIGITS = "9" * 500_000 + "x"


def ftrex(folder, *gates):
    lines = [*gates, "ENDTREE", "PROCESS TOP", "IMPORT", *(f" 0.1 {name}" for name in EVENTS)]
    (folder / "m.ftp").write_text("\n".join(lines))
    return folder / "m.ftp"


def book(folder, rows, far_cell=None):
    made = openpyxl.Workbook()
    for row in rows:
        made.active.append(row)
    if far_cell:
        made.active.cell(*far_cell, 1)
    made.save(folder / "book.xlsx")
    return folder / "book.xlsx"


@pytest.mark.parametrize("row", [2, 40, 1_048_576])
def test_a_stray_cell_changes_nothing_and_widens_no_other_row(tmp_path, monkeypatch, row):
    model = ftrex(tmp_path, "TOP + " + " ".join(EVENTS))
    rows = [["name", "kind", "estimate"], *([name, "point", 0.2] for name in EVENTS)]
    looked_at, cell = [], Row.cell
    monkeypatch.setattr(Row, "cell", lambda row, at: looked_at.append(at) or cell(row, at))
    found = opsa_uq.evaluate(opsa_uq.load(model, book(tmp_path, rows, (row, LAST_COLUMN))))
    assert found["TOP"].point == pytest.approx(1 - 0.8**30)
    assert any("column 16384 (no header)" in warning for warning in found.warnings)
    assert len(looked_at) < LAST_COLUMN


@pytest.mark.parametrize(
    ("row", "rows", "cause"),
    [
        ("<row>" + "<c><v>1</v></c>" * 100 + "</row>", 201, "20,000 cells"),
        ("<row>" + '<c t="n"><v>1</v></c>' * 100 + "</row>", 201, "20,000 cells"),
        ("<row/>", 20_001, "20,000 cells"),
        ("<row>" + "<c/>" * (LAST_COLUMN + 1) + "</row>", 1, "a row has more than .* 16,384"),
    ],
    ids=["bare cells", "typed cells", "empty rows", "one row"],
)
def test_too_many_cells_are_refused_before_any_is_parsed(tmp_path, monkeypatch, row, rows, cause):
    with (
        zipfile.ZipFile(book(tmp_path, [["first"]])) as old,
        zipfile.ZipFile(tmp_path / "large.xlsx", "w") as new,
    ):
        for name in old.namelist():
            end = "</sheetData>"
            new.writestr(name, old.read(name).decode().replace(end, row * rows + end))
    monkeypatch.setattr(workbook, "WORKBOOK_CELLS", 20_000)
    monkeypatch.setattr(workbook._SheetParser, "parse", None)
    with pytest.raises(LimitError, match=f"large.xlsx: .*{cause}"):
        read_table(tmp_path / "large.xlsx", print)


@pytest.mark.parametrize("analysis", [opsa_uq.evaluate, opsa_uq.cutsets, opsa_uq.importance])
def test_the_vote_that_is_too_wide_is_named(tmp_path, monkeypatch, analysis):
    monkeypatch.setattr(plan, "_MOST_ANDS", 200)
    votes = ["SMALL 2 E0 E1 E2", "WIDE 12 " + " ".join(EVENTS[:25]), "IDLE 15 " + " ".join(EVENTS)]
    with pytest.raises(LimitError, match=r"m\.ftp:3: .*200 operations.*'WIDE'.* 12 of 25 inputs"):
        analysis(opsa_uq.load(ftrex(tmp_path, "TOP + SMALL WIDE", *votes)))


def test_a_vote_is_named_though_it_is_nested_and_has_lost_an_input(tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "_MOST_ANDS", 200)
    body = brute.gates(TOP=("or", "E0", ("atleast", 12, *EVENTS)))
    model = brute.load(tmp_path, body + brute.events(**dict.fromkeys(EVENTS, 0.1)))
    with pytest.raises(LimitError, match=r"model\.xml:\d+: .*'TOP'.* 12 of 30 inputs"):
        opsa_uq.precursor(model, "E1", "1y", targets="TOP")


@pytest.mark.parametrize("token", [DIGITS, "a b " * 20_000], ids=["word", "text"])
@pytest.mark.parametrize(
    ("name", "text", "place"),
    [
        ("m.ftp", "TOP {} A B\nENDTREE\nPROCESS TOP\nIMPORT\n 0.1 A\n 0.1 B", "m.ftp:1"),
        ("m.ftp", "TOP + A B\nENDTREE\nPROCESS TOP\nIMPORT\n {} A\n 0.1 B", "m.ftp:5"),
        ("m.xml", f"<opsa-mef>\n{brute.events(a='{}')}</opsa-mef>", "m.xml:2"),
        ("s.toml", 'format = 1\n[[input]]\nname = "E0"\nkind = "{}"', "s.toml:4"),
        ("b.csv", "name,kind,estimate\nE0,point,{}", "b.csv:2"),
    ],
    ids=["gate", "value", "MEF", "study", "book"],
)
def test_no_error_echoes_an_endless_token(tmp_path, name, text, place, token):
    # A longer cell is not CSV.
    (path := tmp_path / name).write_text(text.format(token[-130_000:] if "csv" in name else token))
    files = [path] if name[0] == "m" else [ftrex(tmp_path, "TOP + E0 E1"), path]
    with pytest.raises(InputError, match=place) as raised:
        opsa_uq.load(*files)
    assert len(raised.value.cause) < 700


def test_nor_does_a_warning_or_a_usage_error(tmp_path):
    model, word = ftrex(tmp_path, "TOP + E0 E1"), "z" * 5000
    (tmp_path / "b.csv").write_text(f"name,kind,estimate,{word}\nE0,point,0.1,")
    warnings = opsa_uq.evaluate(opsa_uq.load(model, tmp_path / "b.csv")).warnings
    assert any("zzz" in x for x in warnings) and max(map(len, warnings)) < 700
    done = CliRunner().invoke(cli, ["evaluate", str(model), "--samples", word])
    assert done.exit_code == 2 and "zzz" in done.output and len(done.output) < 700


def test_both_ends_of_a_message_are_kept():
    assert shortened(plain := f"'{'x' * 298}' is unknown") == plain
    expected = f"the type '{'9' * 39}[922 more characters]{'9' * 39}' is unknown"
    assert shortened(f"the type '{'9' * 1000}' is unknown") == expected
