import csv
import itertools
import math
import random

import pytest

import opsa_uq
from opsa_uq import InputError

PLANT = """**CHAR32
CD + TRANS LOOP
TRANS * %T -OFFSITE COOLING
LOOP * %L
    COOLING
COOLING + PUMPS SUPPORT
PUMPS 2 1A 1B 1/C
SUPPORT * %L DG
OFFSITE + GRID
ANY + %T %L
ENDTREE
PROCESS {process}
IMPORT
  2.700000E+01 %T I
  5.000000E-02 %L I
  1.000000E-02 1A
  1.000000E-02 1B
  1.000000E-02 1/C
  1.000000E-01 DG
  2.000000E-01 GRID
LIMIT 1.0E-09
**FTITLE: a plant
*XEQ
"""
PUMPS = 3 * 0.01**2 * 0.99 + 0.01**3


def damage(pumps=PUMPS, transient=27):
    return transient * 0.8 * pumps + 0.05 * (1 - 0.9 * (1 - pumps))


def load(folder, text=PLANT, process="CD", **options):
    (folder / "plant.ftp").write_text(text.format(process=process), encoding="utf-8")
    return opsa_uq.load(folder / "plant.ftp", **options)


def points(model, **options):
    records = opsa_uq.evaluate(model, **options).to_dict()["results"]
    return {record["target"]: record["point"] for record in records}


def test_a_gate_is_the_sum_over_its_initiators(tmp_path):
    model = load(tmp_path)
    assert points(model) == pytest.approx({"CD": damage()})
    expected = {"total": damage(), "ANY": 27.05, "PUMPS": PUMPS, "%T": 27 * 0.8 * PUMPS}
    expected |= {"%L/CD": damage(transient=0), "SUPPORT": 0.005}
    assert points(model, targets=list(expected)) == pytest.approx(expected)
    records = opsa_uq.evaluate(model, targets=["CD", "PUMPS"]).to_dict()["results"]
    assert [record["quantity"] for record in records] == ["frequency", "probability"]


def test_precursors_and_cut_sets(tmp_path):
    model, degraded = load(tmp_path), 1 - 0.99**2
    found = opsa_uq.precursor(model, failed="1A", duration="72h")["CD"]
    assert found.point == pytest.approx((damage(degraded) - damage()) * 72 / 8760)
    assert opsa_uq.precursor(model, initiator="%T")["CD"].point == pytest.approx(0.8 * PUMPS)
    (record,) = opsa_uq.cutsets(model).to_dict()["results"]
    sets = {(x["sequence"], *sorted(x["events"])): x["probability"] for x in record["cutsets"]}
    assert len(sets) == 7
    assert sets["%L/CD", "DG"] == pytest.approx(0.005)
    assert sets["%T/CD", "1A", "1B"] == pytest.approx(27e-4)


def test_an_uncertain_frequency_is_not_clipped_and_converts(tmp_path):
    entry = {"name": "%T", "kind": "interval", "lower": 20, "upper": 40}
    model = load(tmp_path, uncertainty={"input": [entry]})
    opsa_uq.convert(model, tmp_path / "out.xml")
    for source in (model, opsa_uq.load(tmp_path / "out.xml")):
        (record,) = opsa_uq.evaluate(source).to_dict()["results"]
        assert record["target"] == "CD"
        assert (record["mean"]["lower"], record["mean"]["upper"]) == pytest.approx(
            (damage(transient=20), damage(transient=40))
        )


def test_what_has_no_meaning_is_refused(tmp_path):
    model = load(tmp_path, process="TRANS LOOP\n  ANY COOLING")
    assert any("left out" in warning and "COOLING" in warning for warning in model.warnings)
    assert list(points(model)) == ["TRANS", "LOOP", "ANY"]
    with pytest.raises(InputError, match="neither a probability nor a frequency"):
        points(model, targets="COOLING")
    with pytest.raises(InputError, match="may overlap"):
        points(model, targets="total")
    chosen = points(model, targets="total", sequences=["TRANS", "LOOP"])
    assert chosen["total"] == pytest.approx(damage())


def test_an_event_at_minus_one_waits_for_a_value(tmp_path):
    text = PLANT.replace("2.000000E-01 GRID", "-1.000000E+00 GRID")
    assert list(points(load(tmp_path, text, "LOOP OFFSITE"))) == ["LOOP"]
    with pytest.raises(InputError, match="'GRID' has no value"):
        points(load(tmp_path, text))
    given = {"GRID": {"kind": "point", "value": 0.2}}
    assert points(load(tmp_path, text, uncertainty=given))["CD"] == pytest.approx(damage())


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("ENDTREE\n", "", 20, "no ENDTREE"),
        ("    COOLING", "COOLING DG", 5, "type 'DG'"),
        ("PUMPS 2", "PUMPS 4", 7, "4 of 3"),
        ("PUMPS 2", " PUMPS 2", 6, "starts at the margin"),
        ("-OFFSITE", "- OFFSITE", 3, "minus sign"),
        ("+ GRID", "+ GRIDS", 9, "neither a gate nor in IMPORT; did you mean"),
        ("+ GRID", "+ CD", 2, "cycle"),
        ("+ GRID", "+", 9, "no inputs"),
        ("ANY +", "CD +", 10, "other logic"),
        ("{process}", "CF", 12, "not a gate"),
        ("%T I", "%T", 14, "end the line with I"),
        ("01 DG", "01 DG T", 19, "not understood"),
        ("1.000000E-01 DG", "0,100 DG", 19, "with a point"),
        ("1.000000E-01 DG", "NaN DG", 19, "a number"),
        ("1.000000E-01 DG", "-0.5 DG", 19, "a number"),
        ("01 GRID", "01 DG", 20, "another value"),
        ("01 GRID", "01 dg", 20, "as 'DG'; names ignore letter case"),
        ("ANY +", "cd +", 10, "as 'CD'; names ignore letter case"),
        ("01 GRID", "01 GR\x01ID", 20, "unprintable"),
        ("LIMIT 1.0E-09", "FALSE DG", 21, "'FALSE'"),
    ],
)
def test_bad_files_name_the_line_and_the_cause(tmp_path, old, new, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        load(tmp_path, PLANT.replace(old, new))
    assert caught.value.where.line == line


@pytest.mark.parametrize(
    "changes",
    [
        {
            "+ GRID": "+ GRID ; the grid, or DG",
            "01 DG": "01 DG;diesel",
            "ENDTREE": "; end\nENDTREE;",
        },
        {"%L\n": "%L ;goes on\n  ; below\n", "%T I": "%T I; yearly", "{process}": "CD ;ANY"},
        {"1A": "1;A", "1B": "1;B"},
        {"-OFFSITE": "-offsite", "+ GRID": "+ Grid", "* %L DG": "* %l dg", "{process}": "cd CD"},
        {"ENDTREE": "pumps 2 1b 1a 1/c\nENDTREE", "LIMIT": "0.1 dg\nLIMIT"},
    ],
)
def test_comments_and_letter_case_change_nothing(tmp_path, changes):
    text = PLANT
    for old, new in changes.items():
        text = text.replace(old, new)
    assert points(load(tmp_path, text)) == pytest.approx({"CD": damage()})


def test_files_that_repeat_gates_make_one_model(tmp_path):
    (tmp_path / "a.ftp").write_text(PLANT.format(process="TRANS"))
    again = PLANT.format(process="LOOP").replace("1.000000E-02", "1,0D-2").replace("\n", "\r\n")
    (tmp_path / "b.FTP").write_text(again.replace("IMPORT", "Import"), encoding="utf-16")
    assert sum(points(opsa_uq.load(tmp_path)).values()) == pytest.approx(damage())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(25))
def test_random_models_against_every_state(tmp_path, seed):
    rng = random.Random(seed)
    chances = {name: rng.uniform(0.05, 0.6) for name in "ABCD"}
    rates = {"I": 27.0, "J": 0.3, "K": 1.0}
    gates = {}
    for number in range(9):
        names = rng.sample([*chances, *rates, *gates], rng.randint(2, 4))
        inputs = ["-" * (rng.random() < 0.15) + name for name in names]
        gates[f"G{number}"] = (rng.choice([1, 2, len(inputs), len(inputs)]), inputs)
    lines = [f"{name} {needed} {' '.join(inputs)}" for name, (needed, inputs) in gates.items()]
    lines += ["ENDTREE", "IMPORT", *(f"{p!r} {name}" for name, p in chances.items())]
    model = load(tmp_path, "\n".join([*lines, *(f"{f} {name} I" for name, f in rates.items())]))

    def chance(gate, initiator, values):
        total = 0.0
        for states in itertools.product((0, 1), repeat=4):
            known = dict(zip(values, states, strict=True)) | {x: x == initiator for x in rates}
            for name, (needed, inputs) in gates.items():
                known[name] = sum(known[x.lstrip("-")] != (x[0] == "-") for x in inputs) >= needed
            total += known[gate] * math.prod(p if known[x] else 1 - p for x, p in values.items())
        return total

    def holds_initiator(name):
        below = gates.get(name, (0, ()))[1]
        return name in rates or any(holds_initiator(x.lstrip("-")) for x in below)

    def frequency(gate, values):
        return sum(rate * chance(gate, name, values) for name, rate in rates.items())

    for gate in gates:
        try:
            found = points(model, targets=gate)[gate]
        except InputError:
            assert holds_initiator(gate)
            continue
        if holds_initiator(gate):
            assert chance(gate, None, chances) == 0
            assert found == pytest.approx(frequency(gate, chances))
            failed = opsa_uq.load(tmp_path / "plant.ftp", {"A": {"kind": "point", "value": 1}})
            assert points(failed, targets=gate)[gate] == pytest.approx(
                frequency(gate, chances | {"A": 1})
            )
        else:
            assert found == pytest.approx(chance(gate, None, chances))


def test_the_gas_cooled_reactor(shared_data):
    with (shared_data / "cafta" / "expected.csv").open() as stream:
        expected = {row["gate"]: float(row["exact"]) for row in csv.DictReader(stream)}
    expected |= {"GT": 27, "IE": 27.805}
    model = opsa_uq.load(shared_data / "cafta" / "LOOP-MFT.ftp")
    assert points(model, targets=list(expected)) == pytest.approx(expected, rel=1e-5)
