import itertools
import math
import random

import openpyxl
import pytest

import opsa_uq
from mef_support import basic, write
from opsa_uq import InputError, LimitError

P = {"A": 0.1, "B": 0.2, "C": 0.3, "D": 0.4}
#: Of A or (B and C).
TOP = 0.1 + 0.9 * 0.06


def table(folder, text, name="tree.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def top(source, values=None, target="TOP"):
    model = opsa_uq.load(source, {x: P[x] for x in "ABC"} if values is None else values)
    return opsa_uq.evaluate(model, targets=target, jobs=1)[target].point


@pytest.mark.parametrize("seed", range(10))
def test_a_table_and_a_mapping_agree_with_brute_force(tmp_path, seed):
    rng, gates = random.Random(seed), {}
    for name in ("G0", "G1", "G2", "G3", "TOP"):
        inputs = rng.sample([*P, *gates], 3) if gates else list(P)
        kind = rng.choice(["AND", "OR", "NAND", "NOR", "XOR", f"2 of {len(inputs)}"])
        gates[name] = kind, ["~" * (rng.random() < 0.2) + x for x in inputs]
    expected = 0.0
    for states in itertools.product((False, True), repeat=4):
        known = dict(zip(P, states, strict=True))
        for name, (kind, inputs) in gates.items():
            true = [known[x.lstrip("~")] != (x[0] == "~") for x in inputs]
            rules = {"AND": all(true), "OR": any(true), "XOR": sum(true) % 2 == 1}
            known[name] = rules.get(kind.lstrip("N"), sum(true) >= 2) != (kind[0] == "N")
        expected += known["TOP"] * math.prod(p if known[x] else 1 - p for x, p in P.items())
    rows = [f'{name},{kind},"{", ".join(inputs)}"' for name, (kind, inputs) in gates.items()]
    forms = {"AND": "{}", "OR": "{}", "XOR": "{}", "NAND": "not ({})", "NOR": "nor({})"}
    marks = {"AND": " & ", "OR": "|", "XOR": " ^ ", "NAND": " and "}
    mapping = {
        name: forms.get(kind, "atleast(2, {})").format(marks.get(kind, ", ").join(inputs))
        for name, (kind, inputs) in gates.items()
    }
    opsa_uq.convert(opsa_uq.load(mapping, P), tmp_path / "out.xml")
    assert top(table(tmp_path, "\n".join(["Gate,Type,Inputs", *rows])), P) == pytest.approx(
        expected
    )
    assert top(mapping, P) == pytest.approx(expected)
    assert top(tmp_path / "out.xml", ()) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "Gate,Type,Inputs\nTOP,OR,A G\nG,AND,B C",
        "Gate,Type,Inputs\nTOP,OR,A,G\nG,AND,B,C",
        'Gate,Type,Inputs\nTOP,or gate,"A, G"\nG,2/2,B C',
        "My tree\n\nGate name;Description;Gate type;Input 1;Input 2\nTOP;Lost;+;A;G\nG;;*;B;C",
        "Gate,Type,Inputs\nTOP,OR,A\n,,G\nG,AND,B\nG,AND,C",
        "Gate,Type,Inputs\nTOP,OR,A + G\nG,AND,B & C",
        "Gate,Type,Inputs\nTOP,,A | B & C",
        "Gate,Formula\nTOP,A + G\nG,B * C",
        "Name,Gate,Children,k\nTOP,VOTE,A;G,1\nG,INHIBIT,B;C,",
        'Gate,Type,Inputs\nTOP,OR,"A, Both pumps"\nBoth pumps,NOT,N\nN,OR,"not B, /C"',
    ],
)
def test_however_the_table_is_laid_out(tmp_path, text):
    assert top(table(tmp_path, text)) == pytest.approx(TOP)


def test_events_may_have_rows_and_values(tmp_path):
    text = (
        "Name,Type,Inputs,Probability,Description\nTOP,OR,A G,,Cooling lost\nG,AND,B C H\n"
        "A,Basic event,,10%,Tank\nB,undeveloped,,2e-1\nC,,,\nH,House,,TRUE\n"
    )
    assert top(table(tmp_path, text), {"C": 0.3}) == pytest.approx(TOP)
    results = opsa_uq.evaluate(opsa_uq.load(tmp_path, {"C": 0.3}))
    assert results.to_dict()["labels"]["TOP"] == "Cooling lost"
    mapping = {"TOP": "A | 'pump B' & C & H", "A": 0.1, "pump B": 0.2, "C": 0.3, "H": True}
    assert top(mapping, ()) == pytest.approx(TOP)


def test_a_tree_may_span_files_and_sheets(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Gate", "Type", "Inputs"], ["TOP", "OR", "A, G"]):
        book.active.append(row)
    data = book.create_sheet("Data")
    for row in (["Name", "Value"], ["A", 0.1], ["B", 0.2]):
        data.append(row)
    book.save(tmp_path / "tree.xlsx")
    rest = table(tmp_path, "Gate,Type,Inputs\nG,AND,B C"), write(tmp_path, basic("C", 0.3))
    assert top([tmp_path / "tree.xlsx", *rest], tmp_path / "tree.xlsx") == pytest.approx(TOP)
    assert top([{"TOP": "A | B & C"}, rest[1]], {"A": 0.1, "B": 0.2}) == pytest.approx(TOP)


def test_a_list_of_cut_sets_with_a_type_is_still_one(tmp_path):
    assert top(table(tmp_path, "Gate,Type,Inputs\nTOP,single,A\nTOP,double,B C")) == pytest.approx(
        TOP
    )


def test_a_gate_that_a_misspelling_leaves_out_is_named(tmp_path):
    path = table(tmp_path, "Gate,Type,Inputs\nTOP,OR,A PUMSP\nPUMPS,AND,B C")
    (warning,) = opsa_uq.load(path).warnings
    assert "tree.csv:3: no gate uses 'PUMPS'; is the event 'PUMSP'" in warning


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("G,ORR,B C", "'G': its type is 'ORR', where AND"),
        ("G,03-Feb,B C D", "turns 2/3 into a date"),
        ("G,PAND,B C", "dynamic gate"),
        ("G,2/3,B C", "but it has 2 inputs"),
        ("G,3,B C", "asks for 3 of 2"),
        ("G,1oo2,B C", "must work, or those that must fail"),
        ("G,VOTE,B C D", "needs its count"),
        ("G,2 of 3,B C B", "listed twice"),
        ("G,NOT,B C", "takes one input"),
        ("G,AND,", "no inputs"),
        ("G,AND,B | C", "does not fit the gate's type"),
        ("G,AND,B&C", "one name or several"),
        ("G,OR,pump fails", "one name or several"),
        ('G,,"B, C"', "its type is ''"),
        ("G,,B & (C", "expected '\\)', but found the end"),
        ("G,AND,a C", "'a' and 'A' differ only in letter case"),
        ("G,AND,B TOP", "cycle"),
        ("G,AND,B,A", "'A' is under 'Note'"),
        ("G,AND,B,C,D", "more cells than the header"),
        ("TOP,AND,B C", "already defined at line 2"),
        (",AND,B C", "no gate's name"),
    ],
)
def test_a_bad_row_is_an_error_at_its_line(tmp_path, row, cause):
    path = table(tmp_path, f'Gate,Type,Inputs,Note\nTOP,OR,"A, G"\n{row}\nX,OR,"B, C, D"')
    with pytest.raises(InputError, match=cause) as caught:
        opsa_uq.load(path)
    assert caught.value.where.line == 3 or cause == "cycle"


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("pump A | B", "name with spaces"),
        ("A | | B", "expected a name, but found '\\|'"),
        ("", "expected a name"),
        ("A | 'B", "left open"),
        ("atleast(A, B)", "expected a count"),
        (["A", "B"], "takes each name to a formula"),
        (1.5, "between 0 and 1"),
    ],
)
def test_a_bad_formula_is_an_error(formula, cause):
    with pytest.raises(InputError, match=f"Python: .*{cause}"):
        opsa_uq.load({"TOP": "A | G", "G": formula})


def test_formulas_have_a_depth_limit():
    with pytest.raises(LimitError, match="nested"):
        opsa_uq.load({"TOP": "(" * 5000 + "A" + ")" * 5000})
