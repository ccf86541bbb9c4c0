import re

import openpyxl
import pytest
from lxml import etree

import opsa_uq
from book_support import saved
from mef_support import basic, ccf_group, events, gate, read, scram_report, show, write
from opsa_uq.errors import InputError
from opsa_uq.formats.read import read_model
from opsa_uq.hooks.registry import installed

PRODUCTS = (
    "<product order='2'><basic-event name='A'/><basic-event name='B'/></product>"
    "<product><basic-event name='C'/><not><basic-event name='A'/></not></product>"
    "<product><basic-event name='D'/></product>"
)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("TOP.xml", f"<sum-of-products>{PRODUCTS}</sum-of-products>"),
        ("x.xml", f"<opsa-mef><sum-of-products name='TOP'>{PRODUCTS}</sum-of-products></opsa-mef>"),
        ("TOP.csv", "A,B\nC,/A\nD\n"),
        ("TOP.csv", "A;B\r\n\r\nC; not A\r\nD;\r\nB;A\r\n"),
        ("TOP.csv", "# Exported today\nA,B\nC,/A\nD\n"),
        ("TOP.csv", "A B\nC ~A\nD\n"),
        ("TOP.csv", "1,1e-3,A,B\n2,0.5,C,/A\n3,0.1,D\n"),
        ("TOP.csv", "Cut sets\n\n#;Prob;Event 1;Event 2\n1;0,1;A;B\n2;0,1;C;/A\n3;0,1;D\nTotal;1"),
        ("TOP.csv", 'Cut set,Events,Probability\n1,"A, B",0.1\n2,"C, -A",0.1\n3,D,0.1\n'),
        ("TOP.csv", "probability,cut set\n0.1,A,B\n0.1,C,/A\n0.1,D\n"),
        ("TOP.tsv", "MCS\tOrder\n{A * B}\t2\n{C * /A}\t2\n{D}\t1\n"),
        ("TOP.csv", "Event 1,Event 2\nA,B\nC,/A\nD,-\n"),
        ("TOP.csv", "events;p\n['A', 'B'];0.1\n(C, /A);0.1\n('D',);0.1\n"),
        (
            "TOP.csv",
            ", CS#, Prob./Freq., Total %, Cut Sets\n1, .1, 5%, A, B\n2, .1, 5%, C, /A\n3,.1,9%,D",
        ),
        ("TOP.csv", ",No.,Cut set\n1,A,B\n2,C,/A\n3,D\n"),
        ("TOP.csv", ",Event 1,Event 2\nA,B\nC,/A\nD\n"),
        ("TOP.csv", ",Event 1,Event 2\n0,A,B\n1,C,/A\n2,D,\n"),
        ("TOP.csv", "Prob,Cut set\n1,0.1,A,B\n2,0.1,C,/A\n3,0.1,D\n"),
        ("TOP.csv", "Prob,Cut set\n#DIV/0!,A B\nabout 0.1,C /A\n0.1,D\n"),
        ("TOP.csv", "MCS,Cut set\n1,A B\n2,C /A\n3,D\n"),
        ("TOP.csv", "#,Freq,Cut set,\n,(/yr),Event 1,Event 2\n1,.1,A,B\n2,.1,C,/A\n3,.1,D,\n"),
        ("TOP.csv", "#,Cut set\n1,A,B\n2,C,/A\nCut set,Prob\nD,0.1\n"),
        ("TOP.csv", "cut set,event\n1,A\n1,B\n2,C\n2,/A\n3,D\n"),
        ("TOP.csv", "#,cut set\n1,A\n,B\n2,C\n,/A\n3,D\n"),
        ("TOP.csv", "Cutset Prob,Event Prob,Inputs\n.01,.1,A\n,.1,B\n.09,.1,C\n,.9,/A\n.1,.1,D\n"),
        (
            "x.csv",
            ", Fault Tree/CS#, Prob./Freq., Total %, Cut Sets\n"
            "TOP, 0.2, 100%, Displaying 3 of 3 cut sets\n"
            "1, 0.01, 5%, A,  B\n2, 0.09, 45%, C, /A\n3, 0.1, 50%, D\n, , , ,\n",
        ),
        (
            "TOP.csv",
            "#,Prob/Freq,Total %,Cut Set,Description\n"
            "Total,0.2,100,Displaying 3 Cut Sets. (3 Original),\n"
            "1,0.01,5,LOOP : 02,\n,0.1,,A,Pump\n,0.1,,B,Valve\n,,End State,CD,Added\n"
            "2,0.09,45,,\n,0.1,,C,Tank\n,0.9,,/A,Pump\n3,0.1,50,,\n,0.1,,D,Crew\n",
        ),
        ("x.csv", "target,rank,events\nTOP,1,A B\nTOP,2,C not A\nTOP,3,D\n"),
    ],
)
def test_layouts(tmp_path, name, text):
    (tmp_path / name).write_text(text, newline="")
    source = read(tmp_path / name)
    assert show(source.model.gates["TOP"].formula) == "or(and(A B) and(C not(A)) D)"
    assert source.model.cut_set_lists == {"TOP"}
    assert any("truncated" in warning for warning in source.warnings)


def test_events_that_are_named_like_a_header(tmp_path):
    (tmp_path / "TOP.csv").write_text("event1,event2\nevent3\n")
    formula = read(tmp_path / "TOP.csv").model.gates["TOP"].formula
    assert show(formula) == "or(and(event1 event2) event3)"


def test_a_workbook_beside_its_data(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Event 1", "Event 2"], ["pump A", "B"], ["B"]):
        book.active.append(row)
    book.save(tmp_path / "TOP.xlsx")
    write(tmp_path, basic("pump A", 0.3) + basic("B"))
    model = read(tmp_path).model
    assert show(model.gates["TOP"].formula) == "or(and(pump A B) B)"
    assert model.basic_events["pump A"].expression.value == 0.3


def test_scrams_report(tmp_path, scram):
    top = gate("TOP", f"<and>{events('A B')}</and>")
    body = f"<define-fault-tree name='T'>{top}</define-fault-tree>"
    model = write(tmp_path, body + ccf_group("beta-factor", "AB", {2: 0.1}))
    report = scram_report(scram, "--importance", "true", model)
    (tmp_path / "report.xml").write_bytes(etree.tostring(report))
    listed = read(tmp_path / "report.xml").model
    assert sorted(map(show, listed.gates["TOP"].formula.args)) == ["[A B]", "and([A] [B])"]
    values = {name: event.expression.value for name, event in listed.basic_events.items()}
    assert values == {"[A B]": 0.001, "[A]": 0.009, "[B]": 0.009}


@pytest.mark.parametrize(
    ("name", "text", "line", "cause"),
    [
        ("x.csv", "Basic Event,Mean,EF\nA,0.1,3\n", 1, "data book"),
        ("x.csv", "rank,cut set\n1,A\n1,B\n", 3, "one cut set a row"),
        ("x.csv", "cut set,event\n1,A\n2,B\n1,C\n", 4, "one cut set a row"),
        ("x.csv", "#,prob,cut set\n1,0.1,A\n,0.2,B\n", 3, "one cut set a row"),
        ("x.csv", "1,0.1,A\n,,B\n", 2, "may continue"),
        ("x.csv", "prob,cut set,,prob,cut set\n0.1,A,,0.2,B\n", 1, "a second list"),
        ("x.csv", "#,order,cut set\n1,3,A,B\n", 2, "said to have 3 events"),
        ("x.csv", "#,prob,cut set\n1,0.1,A\n2,B,C\n3,0.1,D\n", 3, "line up"),
        ("x.csv", "cut set,event,state\n1,A,failed\n1,B,success\n", 3, "negate the event"),
        ("x.csv", "events,probability\nA,0.1\n,0.2\n", 3, "no events"),
        ("x.csv", "events,probability\nA,B,0.1\n", 2, "line up"),
        ("x.csv", "events,note\nA,x,B\n", 2, "more cells"),
        ("x.csv", ",cut set\nA,B\n", 2, "no header"),
        ("x.csv", "1,5\n2,6\n", 1, "add a header"),
        ("x.xml", "<sum-of-products>\n<product><gate/></product></sum-of-products>", 2, "<gate>"),
        ("x.xml", "<sum-of-products>\n<product>A B</product></sum-of-products>", 2, "elements"),
    ],
)
def test_bad_lists(tmp_path, name, text, line, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause) as raised:
        read(tmp_path / name)
    assert raised.value.where.line == line


@pytest.fixture
def tree(tmp_path):
    top = gate("MCS", f"<or><and>{events('A B')}</and>{events('C')}</or>")
    return write(tmp_path, top + basic("A") + basic("B") + basic("C"))


@pytest.mark.parametrize("ending", ["xml", "xlsx"])
def test_a_result_that_is_read_back_says_what_it_lacks(tmp_path, tree, ending):
    model, path = opsa_uq.load(tree), tmp_path / f"result.{ending}"

    def warned(results):
        results.write(path)
        source = read(path)
        assert list(source.model.gates) == ["MCS"]
        return " ".join(source.warnings)

    doubt = "partial|said to have"
    assert not re.search(doubt, warned(opsa_uq.cutsets(model)))
    assert re.search(doubt, warned(opsa_uq.cutsets(model, top=1)))
    assert "partial" in warned(opsa_uq.evaluate(model, explain=True))
    assert "only under its conditions" in warned(opsa_uq.precursor(model, "A", "72h"))
    assert [w for w in read(tmp_path).warnings if "skipped as results" not in w] == []


def test_sheets_that_are_no_lists(tmp_path, tree):
    opsa_uq.evaluate(opsa_uq.load(tree)).write(tmp_path / "result.xlsx")
    book = openpyxl.Workbook()
    book.active.append(["A", "B"])
    book.create_sheet("About").append(["Revision", "C"])
    book.save(tmp_path / "two.xlsx")
    for name in ("result.xlsx", "two.xlsx"):
        with pytest.raises(InputError, match="no sheet has a header of cut sets"):
            read(tmp_path / name)


@pytest.mark.parametrize("text", ["Probability,Cut set\n1e-3,A\n,B\n", "events\nC\nA + B\n"])
def test_a_row_that_is_not_one_cut_set_is_refused(tmp_path, text):
    (tmp_path / "TOP.csv").write_text(text)
    with pytest.raises(InputError, match=r"TOP\.csv:3: .*give one cut set a row"):
        read(tmp_path / "TOP.csv")


def listed(tmp_path, text):
    (tmp_path / "TOP.csv").write_text(text)
    values = {name: {"kind": "point", "value": p} for name, p in {"A": 0.1, "C": 0.3}.items()}
    results = opsa_uq.evaluate(opsa_uq.load(tmp_path / "TOP.csv", values))
    return {name: result.point for name, result in results.items()}, " ".join(results.warnings)


def test_a_blank_target_repeats_the_one_above(tmp_path):
    points, warnings = listed(tmp_path, "Sequence,Event 1\nS1,A\n,C\nS2,A\n")
    assert points == pytest.approx({"S1": 0.37, "S2": 0.1})
    assert "takes that of the row above" in warnings
    with pytest.raises(InputError, match=r"TOP\.csv:2: this row has no 'Sequence'"):
        listed(tmp_path, "Sequence,Event 1\n,A\nS1,C\n")


def test_a_whole_percentage_is_no_event(tmp_path):
    assert listed(tmp_path, "A,12.5%\nC,3 %\n")[0] == pytest.approx({"TOP": 0.37})


def test_a_table_that_joins_sequences_says_so(tmp_path):
    text = "target,sequence,event_1\ntotal,I/CD,A\ntotal,J/CD,C\n"
    assert "without their weights" in listed(tmp_path, text)[1]
    assert "weights" not in listed(tmp_path, "target,sequence,event_1\nG,,A\nG,,C\n")[1]


def test_options_that_a_point_calculation_cannot_use(tree):
    (warning,) = opsa_uq.evaluate(opsa_uq.load(tree), seed=4, epistemic="perfect").warnings
    assert "no effect from --epistemic or --seed" in warning
    (warning,) = opsa_uq.cutsets(opsa_uq.load(tree, default="interval", error_factor=2)).warnings
    assert "--default is unused" in warning


def test_summary_rows_name_their_lists_and_show_what_is_missing(tmp_path):
    text = (
        "Fault Tree/CS#,Prob./Freq.,Total %,Cut Sets\nFEED,0.4,100%,Displaying 2 of 9 cut sets\n"
        "1,0.3,75%,C\n2,0.1,25%,A\nBLEED,0.03,100%,Displaying 1 of 1 cut sets\n1,0.03,100%,A,C\n"
    )
    points, warnings = listed(tmp_path, text)
    assert points == pytest.approx({"FEED": 0.37, "BLEED": 0.03})
    assert warnings.count("partial list") == 1 and "2 of 9" in warnings


def beside(tmp_path, path, names):
    original = '<attributes><attribute name="uq-name" value="{}"/></attributes><float value="0.1"/>'
    definitions = (
        f'<define-basic-event name="E{at}">{original.format(name)}</define-basic-event>'
        for at, name in enumerate(names)
    )
    values = write(tmp_path, f"<model-data>{''.join(definitions)}</model-data>")
    source = read_model([path, values], installed())
    (top,) = source.model.gates.values()
    return top.formula, " ".join(source.warnings)


def test_a_probability_merged_down_joins_its_rows(tmp_path):
    rows = [["Probability", "Cut set"], [0.02, "A"], [None, "B"], [0.01, "C"]]
    path = saved(tmp_path, rows, lambda sheet: sheet.merge_cells("A2:A3"))
    formula, warnings = beside(tmp_path, path, "ABC")
    assert show(formula) == "or(and(A B) C)" and "more events of the cut set above" in warnings
    rows[1][1] = "A, C"
    with pytest.raises(InputError, match="may continue a cut set"):
        read(saved(tmp_path, rows, lambda sheet: sheet.merge_cells("A2:A3")))


@pytest.mark.parametrize("name", ["-A", "/A", "not A", "A B", "A and B", "A or B", "Total", "1.5"])
@pytest.mark.parametrize("layout", ["Event 1,Event 2\n{},C", "Cut set\n{} * C", "{},C"])
def test_a_defined_name_is_that_name(tmp_path, name, layout):
    (tmp_path / "TOP.csv").write_text(layout.format(name))
    formula, _ = beside(tmp_path, tmp_path / "TOP.csv", ["A", "B", "C", name])
    assert (formula.op, [event.name for event in formula.args]) == ("and", [name, "C"])


def test_events_in_other_columns_are_read_or_named(tmp_path):
    (tmp_path / "TOP.csv").write_text("Initiator,Cut set,Also\nI,A,C\nJ,B,\n")
    formula, warnings = beside(tmp_path, tmp_path / "TOP.csv", "ABCIJ")
    assert show(formula) == "or(and(I A) and(J B))"
    assert "'C' is outside the columns of events" in warnings


def test_hidden_cut_sets_are_read_and_named(tmp_path):
    def hide(sheet):
        sheet.row_dimensions[3].hidden = True

    formula, warnings = beside(tmp_path, saved(tmp_path, [["Cut set"], ["A"], ["B"]], hide), "AB")
    assert show(formula) == "or(A B)" and "hidden, and were still read: 3" in warnings
