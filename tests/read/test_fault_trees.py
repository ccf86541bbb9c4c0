from pathlib import Path

import pytest

from mef_support import (
    SCRAM_INPUT,
    SCRAM_MODELS,
    attribute,
    basic,
    content,
    events,
    gate,
    load,
    num,
    parameter,
    read,
    show,
    write,
)  # fmt: skip
from opsa_uq.errors import InputError, LimitError

DATA = Path(__file__).parent / "data"
AB = basic("A") + basic("B")


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (f"<or>{events('A')}<and>{events('A B')}</and></or>", "or(A and(A B))"),
        (events("A"), "A"),
        (f"<and>{events('A')}</and>", "and(A)"),
        (f"<or>{events('A A')}</or>", "or(A A)"),
        (f"<not><not>{events('A')}</not></not>", "not(not(A))"),
        (f"<atleast min=' 1'>{events('A B')}</atleast>", "atleast1(A B)"),
        (f"<atleast min='2'>{events('A B')}</atleast>", "atleast2(A B)"),
        (f"<cardinality min='0' max='1'>{events('A B')}</cardinality>", "cardinality0..1(A B)"),
        (f"<iff><imply>{events('A B')}</imply><true/></iff>", "iff(imply(A B) true)"),
        (f"<xor>{events('A B')}<constant value='false'/></xor>", "xor(A B false)"),
        (f"<nand><nor>{events('A B')}</nor>{events('A')}</nand>", "nand(nor(A B) A)"),
        ("<atleast min='3'><event name='A' count='3'/></atleast>", "atleast3(A A' A'')"),
        ("<event name=' A ' type='basic-event'/>", "A"),
    ],
)
def test_formulas(tmp_path, formula, expected):
    assert show(load(tmp_path, gate("G", formula) + AB).model.gates["G"].formula) == expected


def test_xfta_dialect():
    model = read(DATA / "xfta.xml").model
    assert show(model.gates["plant.top"].formula) == "or(pump.1 2nd train)"
    rate, time = model.basic_events["pump.1"].expression.args
    assert (rate.value, time.op) == (3.03e-5, "mission-time")
    assert model.house_events["on--line"].state is True


def test_private_names_and_paths(tmp_path):
    def tree(name, inner=""):
        top = gate("TOP", events("X"), "role='private'")
        own = "<define-basic-event name='X' role='private'/>"
        return f"<define-fault-tree name='{name}'>{top}{own}{inner}</define-fault-tree>"

    component = (
        "<define-component name='C' role='private'>"
        + gate("G", f"<or>{events('Y TOP X')}</or>")
        + basic("Y")
        + gate("P", events("Y"), "role='public'")
        + "</define-component>"
    )
    body = tree("FT1") + tree("FT4", component + gate("H", events("C.G")))
    body += gate("ALL", f"<or>{events('FT1.TOP FT4.TOP FT4.C.P')}</or>")
    gates = {name: show(g.formula) for name, g in load(tmp_path, body).model.gates.items()}
    assert gates == {
        "FT1.TOP": "FT1.X",
        "FT4.TOP": "FT4.X",
        "FT4.C.G": "or(FT4.C.Y FT4.TOP FT4.X)",
        "P": "FT4.C.Y",
        "H": "FT4.C.G",
        "ALL": "or(FT1.TOP FT4.TOP P)",
    }


def test_a_public_name_comes_before_an_outer_private_one(tmp_path):
    inner = "<define-basic-event name='A' role='private'/>"
    inner += f"<define-component name='C'>{gate('G', events('A'))}</define-component>"
    source = load(tmp_path, f"<define-fault-tree name='T'>{inner}</define-fault-tree>{AB}")
    assert show(source.model.gates["G"].formula) == "A"
    assert "the public one, not 'T.A'" in source.warnings[0]


def test_a_dotted_name_is_literal_before_it_is_a_path(tmp_path):
    body = f"<define-fault-tree name='FT'>{basic('A')}</define-fault-tree>"
    model = load(tmp_path, body + basic("FT.A") + gate("G", events("FT.A"))).model
    assert show(model.gates["G"].formula) == "FT.A"


def test_undeclared_events_have_no_value(tmp_path):
    source = load(tmp_path, gate("G", f"<or>{events('pump pmup')}</or>") + basic("pump"))
    assert source.model.basic_events["pmup"].expression is None
    assert "pmup; did you mean 'pump'?" in source.warnings[0]


def test_the_last_definition_wins_with_a_warning(tmp_path):
    first, second = write(tmp_path, basic("A", 0.1), "b.xml"), write(tmp_path, basic("A", 0.2))
    source = read(first, second)
    assert source.model.basic_events["A"].expression.value == 0.2
    assert "'A' is redefined" in source.warnings[0]
    assert read(second, first).model.basic_events["A"].expression.value == 0.1


def test_uq_name_restores_the_name(tmp_path):
    body = gate("G", events("F_B")) + basic("F_B", attribute("uq-name", "F&amp;B") + num(0.1))
    model = load(tmp_path, body).model
    assert show(model.gates["G"].formula) == "F&B"
    assert model.basic_events["F&B"].attributes == {}


def test_switch_is_nested_ite(tmp_path):
    cases = f"<case><bool value='false'/>{num(1)}</case><case><true/>{num(2)}</case>{num(3)}"
    term = load(tmp_path, parameter("p", f"<switch>{cases}</switch>")).model.parameters["p"]
    condition, value, rest = term.expression.args
    assert (term.expression.op, condition.value, value.value) == ("ite", 0, 1)
    assert (rest.op, [arg.value for arg in rest.args]) == ("ite", [1, 2, 3])


def test_both_readings_of_the_standards_histogram(tmp_path):
    bins = [(170, 0.7e-4), (200, 1.1e-4), (210, 1.3e-4), (230, 1e-4), (280, 0.5e-4)]
    term = num(100) + "".join(f"<bin>{num(bound)}{num(entry)}</bin>" for bound, entry in bins)
    body = parameter("p", f"<histogram>{term}</histogram>")

    source = load(tmp_path, body)
    numbers = [arg.value for arg in source.model.parameters["p"].expression.args]
    assert numbers[::2] == pytest.approx([70 / 180, 30 / 180, 10 / 180, 20 / 180, 50 / 180])
    assert numbers[1::2] == [entry for _, entry in bins]
    assert "7.7778e-05" in source.warnings[0] and "198.26" in source.warnings[0]

    mass, value = load(tmp_path, body, histogram="scram").model.parameters["p"].expression.args[:2]
    assert mass.value == pytest.approx(0.7 / 4.6)
    assert (value.op, [arg.value for arg in value.args]) == ("uniform-deviate", [100, 170])


def test_mixed_units_are_reported(tmp_path):
    law = "<exponential><parameter name='r'/><system-mission-time/></exponential>"
    source = load(tmp_path, basic("A", law) + parameter("r", num(0.1), "years-1"))
    assert "hours, years-1; units are not converted" in source.warnings[0]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (gate("TOP1", "<gate name='TOP2'/>"), "gate 'TOP2' is not defined; did you mean 'TOP1'"),
        (gate("G", "<house-event name='H'/>"), "house event 'H' is not defined"),
        (gate("G", "<gate name='A'/>"), "'A' is used as a gate, but is the basic event"),
        (gate("G", events("H")) + gate("H", events("G")), "cycle: G -> H -> G"),
        (parameter("p", "<neg><parameter name='p'/></neg>"), "cycle: p -> p"),
        (gate("A", events("B")), "already belongs"),
        (gate("G", ""), "must hold one formula, not 0"),
        (gate("G", events("A B")), "must hold one formula, not 2"),
        (gate("G", "<and/>"), "at least one argument"),
        (gate("G", f"<not>{events('A B')}</not>"), "takes 1 argument, not 2"),
        (gate("G", "<not><event name='A' count='2'/></not>"), "takes 1 argument, not 2"),
        (gate("G", "<event name='A' count='2'/>"), "inside a connective"),
        (gate("G", "<or><event name='A' count='0'/></or>"), "at least 1"),
        (gate("G", f"<atleast min='3'>{events('A B')}</atleast>"), "3 of only 2"),
        (gate("G", f"<atleast>{events('A B')}</atleast>"), "needs a 'min'"),
        (gate("G", f"<inhibit>{events('A B')}</inhibit>"), "<inhibit> is not an element"),
        (gate("G", "<event name='A' negated='true'/>"), "attribute 'negated'"),
        (gate("G", f"<event name='A'>{num(1)}</event>"), "cannot hold <float>"),
        (gate("G", num(1)), "where a formula was expected"),
        (gate("G", attribute("uq-flag-of", "A") + events("A")), "attribute 'uq-flag-of'"),
        (basic("C", num("NaN")), "'NaN' of <float> is not a finite number"),
        (basic("C", num("1e999")), "not a finite number"),
        (basic("C", num("1_0")), "not a finite number"),
        (basic("C", num("0,5")), "decimals with a point"),
        (basic("C", 1.5), "between 0 and 1"),
        (basic("C", "0.5"), "the text '0.5'"),
        (basic("C", f"<exponential>{num(1)}</exponential>"), "takes 2 or 4 arguments, not 1"),
        (basic("C", f"<gamma-deviate>{num(1)}</gamma-deviate>"), "takes 2 arguments"),
        (basic("C", "<extern-function name='f'/>"), "<extern-function> is refused"),
        (basic("C", "<parameter name='q'/>"), "parameter 'q' is not defined"),
        (basic("C", f"<histogram>{num(2)}<bin>{num(1)}{num(1)}</bin></histogram>"), "increase"),
        (
            parameter("p", num(1), "hours") + basic("C", "<parameter name='p' unit='years'/>"),
            "defined in hours but used in years",
        ),
        (
            f"<define-fault-tree name='T'>{attribute('uq-kind', 'point')}</define-fault-tree>",
            "cannot have the attribute 'uq-kind'",
        ),
        (
            f"<define-fault-tree name='T'>{gate('G', events('T.B'))}</define-fault-tree>",
            "'T.B' is not defined",
        ),
        ("<or>", "malformed"),
    ],
)
def test_bad_input_names_the_line_and_the_cause(tmp_path, body, cause):
    with pytest.raises(InputError) as raised:
        load(tmp_path, f"{AB}\n\n{body}")
    assert cause in raised.value.cause
    assert raised.value.where == (str(tmp_path / "model.xml"), 3)


@pytest.mark.slow
def test_chains_50000_deep_and_lines_past_65535(tmp_path):
    depth = 50_000
    lines = [gate(f"g{n}", f"<not><event name='g{n + 1}'/></not>") for n in range(depth)]
    lines += [parameter(f"p{n}", f"<parameter name='p{n + 1}'/>") for n in range(depth)]
    model = load(tmp_path, "\n".join([*lines, parameter(f"p{depth}", num(1))])).model
    assert (len(model.gates), list(model.basic_events)) == (depth, [f"g{depth}"])
    assert [p.where.line for p in model.parameters.values()] == list(range(50_001, 100_002))


def test_nesting_and_copies_are_limited(tmp_path):
    def nested(depth):
        return gate("G", "<not>" * depth + events("A") + "</not>" * depth) + parameter(
            "p", "<neg>" * depth + num(1) + "</neg>" * depth
        )

    assert load(tmp_path, nested(248)).model.gates["G"].formula.op == "not"
    many_cases = f"<switch>{f'<case><true/>{num(1)}</case>' * 300}{num(1)}</switch>"
    copies = gate("G", "<or><event name='A' count='10001'/></or>")
    for body in (nested(249), nested(5000), parameter("p", many_cases), copies):
        with pytest.raises(LimitError, match="limit"):
            load(tmp_path, body)


def _crlf(text):
    return text.replace("\n", "\r\n").encode()


@pytest.mark.parametrize(
    "save",
    [
        _crlf,
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("UTF-8", "UTF-16").encode(),
        lambda text: text.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
        lambda text: text.replace("UTF-8", "ISO-8859-1").encode(),
        lambda text: text.encode("cp1252"),
        lambda text: ("\n\n" + text).encode(),
        lambda text: text.replace("\n", "").encode(),
        lambda text: text.replace("<opsa-mef", "<!DOCTYPE opsa-mef><opsa-mef").encode(),
        lambda text: text.replace("<opsa-mef", '<opsa-mef xmlns="urn:mef"').encode(),
    ],
)
def test_however_it_was_saved(tmp_path, save):
    (tmp_path / "saved.XML").write_bytes(save((DATA / "everything.xml").read_text("utf-8")))
    assert content(read(tmp_path / "saved.XML").model) == content(
        read(DATA / "everything.xml").model
    )


def test_a_stray_byte_does_not_spoil_the_other_accents(tmp_path):
    label = "<label>Kühlöl-Pumpe für Nö".encode() + "ë</label>".encode("cp1252")
    (tmp_path / "m.xml").write_bytes(
        b"<define-basic-event name='A'>%s</define-basic-event>" % label
    )
    source = read(tmp_path / "m.xml")
    assert source.model.basic_events["A"].label == "Kühlöl-Pumpe für Nöë"
    assert "not UTF-8" in source.warnings[0]


def test_every_file_that_scram_installs_loads(scram):
    loaded = set()
    for names in SCRAM_MODELS:
        source = read(*(Path(SCRAM_INPUT, f"{name}.xml") for name in names.split()))
        assert source.model.gates or source.model.event_trees
        loaded |= set(source.files)
    installed = {str(path) for path in Path(SCRAM_INPUT).rglob("*.xml")}
    assert installed - loaded == {f"{SCRAM_INPUT}/TwoTrain/config.xml"}
