import csv
import io
import zipfile

import openpyxl
import pytest

from opsa_uq.errors import InputError, LimitError
from opsa_uq.formats.sources.data_book.writing import write_book
from opsa_uq.formats.spreadsheets import workbook
from opsa_uq.plugin import read_table

CLEAN = "name,kind,estimate,error-factor\nA,unified,0.0015,2.5\nB,lognormal,0.002,3\n"
DEFAULT = {"default": "unified", "error_factor": 5}


def workbook_of(shop, rows, prepare=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if prepare:
        prepare(book)
    book.save(shop.folder / "book.xlsx")
    return shop.folder / "book.xlsx"


def written(shop, study, extension):
    stream = io.BytesIO()
    write_book(study, stream, extension)
    return shop.file(f"written{extension}", stream.getvalue())


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("\n", "\r"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Données, 3\n\nname;kind;estimate;EF\nA;unified;1,5E-03;2,5\n".encode("cp1252")
        + b"B;lognormal;0,002;3\n",
        " Basic Event , DISTRIBUTION ,Mean, Error Factor (95%)\n\n a , Unified ,0.15%, 2.5\n"
        ",,,\nb,Log-Normal,2.0D-3,3\n",
        'Event,Type,Prob,EF\nPump A  fails to start,unified,"0,0015","2,5"\nB,lognormal,2e-3,3\n',
        "name,kind,mean,EF,lower\nA,unified,0.0015,2.5,-\n"
        "name,EF,kind,value,lower\nB,3,lognormal,.002,n/a\n",
    ],
)
def test_saved_forms_give_the_clean_result(shop, plant, saved):
    expected = shop.attach(plant, shop.file("clean.csv", CLEAN))
    assert shop.support(expected.inputs["A"]) == pytest.approx((6e-4, 3.75e-3))
    assert expected.inputs["B"].entry == {"kind": "lognormal", "mean": 0.002, "error-factor": 3}
    assert shop.summary(shop.attach(plant, shop.file("saved.csv", saved))) == shop.summary(expected)


def test_a_workbook_with_a_cover_text_numbers_and_merged_cells(shop, plant):
    def prepare(book):
        book.active.merge_cells("E3:E4")
        book.create_sheet("Cover", 0)["A1"] = "Data book"

    rows = [
        ["Revision 3"],
        ["Name", "Kind", "Mean", "EF", "Group", "Source", "Page"],
        ["A", "unified", "1,5E-03", 2.125, "g", "vendor", 3],
        ["B", "interval", 0.002, " 3 "],
    ]
    study = shop.attach(plant, workbook_of(shop, rows, prepare))
    assert shop.support(study.inputs["A"]) == (0.0015 / 2.125, 0.0015 * 2.125)
    assert study.inputs["B"].group == "g"
    assert study.inputs["B"].source.endswith("book.xlsx[Sheet]:4")
    assert sum("'Source', 'Page'" in warning for warning in study.warnings) == 1


def test_the_default_gives_the_kind_and_a_missing_factor(shop):
    book = shop.file("book.csv", "name,mean,EF\nA,0.1,2\nB,0.2,\n")
    study = shop.attach(shop.model(), book, default="interval", error_factor=4)
    supports = [shop.support(made) for made in study.inputs.values()]
    assert supports == [(0.05, 0.2), (0.05, 0.8), (0.0075, 0.12)]
    study = shop.attach(shop.model(), book, default="interval")
    assert list(study.inputs) == ["A"]
    assert study.model.basic_events["B"].expression.value == 0.2
    assert "'B', 'C': no uncertainty" in study.warnings[0]


def test_a_median_is_never_read_as_a_mean(shop):
    book = shop.file("book.csv", "name,median\nA,0.001\n")
    study = shop.attach(shop.model(), book, default="lognormal", error_factor=3)
    assert shop.bounds(study.inputs["A"], 0.5)[0] == pytest.approx(0.001)


def test_evidence_columns(shop):
    text = "name;kind;alpha;beta;failures;demands\nA;beta;1,0;9;0;1.000\nB;confidence;;;1;50\n"
    study = shop.attach(shop.model(), shop.file("book.csv", text))
    assert shop.bounds(study.inputs["A"], 0.5)[0] == pytest.approx(1 - 0.5 ** (1 / 1009))
    assert study.inputs["B"].entry == {"kind": "confidence", "failures": 1, "demands": 50}


@pytest.mark.parametrize(
    ("text", "row", "cause"),
    [
        ("name,kind,EF\nA,unified,2,5\n", 2, "more cells"),
        ('name,kind,EF\nA,unified,"1,234"\n', 2, "could be 1.234 or 1234"),
        ("name;kind;mean;EF\nA;unified;0,1;1.234\n", 2, "could be"),
        ("name,kind,EF\n\nA,unified,high\n", 3, "not a number"),
        ("name,kind,EF\nA,unified,NaN\n", 2, "not a number"),
        ("name,kind,EF\n,unified,3\n", 2, "no name"),
        ("name,kind,EF\nRUN1,unified,3\n", 2, "did you mean 'RUN-1'"),
        ("name,EF\nA,3\n", 2, "no kind"),
        ("name,kind,EF,alpha\nA,unified,3,1\n", 2, "no key 'alpha'"),
        ("name,kind,mean,probability,EF\nA,unified,0.1,0.2,3\n", 2, "both give"),
        ("name,mean (pro Stunde)\nA,0.1\n", 2, "unit or a scale"),
        ('name,EF,note\nA,3,"open\nB,3,x\n', 2, "quotation mark"),
        ("A,0.1\nB,0.2\n", 1, "no row is a header"),
    ],
)
def test_errors_name_the_row(shop, plant, text, row, cause):
    with pytest.raises(InputError, match=cause) as caught:
        shop.attach(plant, shop.file("book.csv", text))
    assert caught.value.where.line == row


def test_names_that_differ_only_in_case_are_not_guessed(shop):
    model = shop.model({"ab": 0.1, "AB": 0.2})
    book = "name,kind,EF\n{},interval,2\n"
    assert list(shop.attach(model, shop.file("book.csv", book.format("AB"))).inputs) == ["AB"]
    with pytest.raises(InputError, match="could mean any of 'ab', 'AB'"):
        shop.attach(model, shop.file("book.csv", book.format("Ab")))


def test_a_formula_with_no_result_is_not_an_empty_cell(shop):
    path = workbook_of(shop, [["name", "kind", "mean", "EF"], ["A", "unified", "=1/10", 3]])
    with pytest.raises(InputError, match="no saved result"):
        shop.attach(shop.model(), path)


def test_workbook_limits_and_damage(shop, monkeypatch):
    path = workbook_of(shop, [["x"] * 10] * 10)
    assert len(read_table(path, print)) == 10
    with pytest.raises(InputError, match="not a readable"):
        read_table(shop.file("cut.xlsx", path.read_bytes()[:2000]), print)
    monkeypatch.setattr(workbook, "WORKBOOK_CELLS", 99)
    with pytest.raises(LimitError, match="99 cells"):
        read_table(path, print)
    monkeypatch.setattr(workbook, "WORKBOOK_BYTES", 1 << 20)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(1 << 20))
    with pytest.raises(LimitError, match="1 MiB"):
        read_table(path, print)


@pytest.mark.parametrize("extension", [".csv", ".xlsx"])
def test_a_written_book_reads_back_unchanged(shop, plant, full_study, extension):
    entries = full_study[full_study.index("[[input]]") : full_study.index("[[group]]")]
    for sources, options in (([], {}), ([], DEFAULT), ([entries], DEFAULT)):
        study = shop.attach(plant, *sources, **options)
        again = shop.attach(plant, written(shop, study, extension))
        assert shop.summary(again) == shop.summary(study)
        assert [s.point for s in again.subjects] == [s.point for s in study.subjects]
        assert again.warnings == ()
    blank = written(shop, shop.attach(plant), extension)
    expected = shop.summary(shop.attach(plant, **DEFAULT))
    assert shop.summary(shop.attach(plant, blank, **DEFAULT)) == expected


def test_changed_cells_change_the_inputs(shop, plant):
    path = written(shop, shop.attach(plant, default="interval", error_factor=2), ".xlsx")
    book = openpyxl.load_workbook(path)
    header, *rows = book.active.rows
    cells = {row[0].value: {h.value: c for h, c in zip(header, row, strict=True)} for row in rows}
    cells["A"]["error-factor"].value = cells["DEV"]["error-factor"].value = 10
    cells["time"]["estimate"].value = 100
    book.save(path)
    study = shop.attach(plant, path)
    assert shop.support(study.inputs["A"]) == (0.001, 0.1)
    median, top = (shop.bounds(study.inputs["DEV"], u)[0] for u in (0.5, 0.95))
    assert (top / median, study.inputs["DEV"].point) == (pytest.approx(10), 1e-3)
    assert study.model.parameters["time"].expression.value == 100


@pytest.mark.parametrize("extension", [".csv", ".xlsx"])
@pytest.mark.parametrize("name", ["=SUM(A1)", "-X", "'=1", "007", "a;b,c", "[1]*", "#N/A", "é"])
def test_odd_names_stay_text(shop, extension, name):
    original = f'<attributes><attribute name="uq-name" value="{name}"/></attributes>'
    model = shop.model({"E": original + '<float value="0.1"/>'})
    path = written(shop, shop.attach(model, **DEFAULT), extension)
    assert list(shop.attach(model, path).inputs) == [name]
    if extension == ".xlsx":
        cell = openpyxl.load_workbook(path).active["A2"]
        assert (cell.value, cell.data_type) == (name, "s")
    else:
        assert list(csv.reader(path.read_text("utf-8-sig").splitlines()))[1][0][0] not in "=-+@"


def test_what_a_book_cannot_hold_is_reported(shop, plant, full_study):
    (warning,) = write_book(shop.attach(plant, full_study), io.BytesIO(), ".csv")
    assert "[[group]]" in warning and "'epistemic'" in warning
    assert write_book(shop.attach(plant), io.BytesIO(), ".csv") == []


@pytest.mark.parametrize(
    "cell",
    [
        "1.5E-03",
        "1,5 x 10^-3",
        "1.5\u00d710\u207b\u00b3",
        "1.5e\u22123",
        "0,15\u00a0%",
        "\uff10.0015",
    ],
)
def test_spellings_of_a_number(shop, cell):
    study = shop.attach(shop.model(), shop.file("book.csv", f"name;value\nA;{cell}\n"))
    assert study.model.basic_events["A"].expression.value == 0.0015


def test_decomposed_accents_match_and_groups_spelled_apart_are_warned_of(shop):
    text = "name,kind,EF,group\ne\u0301,interval,2,Valves.\nB,interval,2,valves\n"
    study = shop.attach(shop.model({"\u00e9": 0.1, "B": 0.1}), shop.file("book.csv", text))
    assert list(study.inputs) == ["\u00e9", "B"]
    assert "another group than 'Valves.'" in study.warnings[0]


RATE = '<define-parameter name="rate" unit="hours-1"><float value="1e-6"/></define-parameter>'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,kind,mean,EF,Unit\nA,lognormal,1e-5,3,per hour\n", "this is a probability"),
        ("name,kind,mean,EF\nA,lognormal,0.1,3\nB;lognormal;0.1;3\n", "all in one cell"),
    ],
)
def test_numbers_that_would_be_misread_or_dropped(shop, text, cause):
    with pytest.raises(InputError, match=cause):
        shop.attach(shop.model(extra=RATE), shop.file("book.csv", text))


def test_units_and_words_that_change_nothing(shop):
    text = (
        "name,kind,mean,EF,group,Unit\nA,LN,0.1,3,none,per demand\nB,Point Value,0.2,,,Unit 2\n"
        "C,lognormal,,3,None,/h\nrate,lognormal,2e-6,3,,/h\n"
    )
    study = shop.attach(shop.model(extra=RATE), shop.file("book.csv", text))
    points = {s.name: s.point for s in study.subjects}
    assert points == {"A": 0.1, "B": 0.2, "C": 0.03, "rate": 2e-6}
    assert (study.inputs["A"].kind, study.inputs["A"].group) == ("lognormal", None)
