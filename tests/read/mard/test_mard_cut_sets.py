import csv
import itertools
import math
import random
import zipfile

import pytest

import opsa_uq
from mard_support import blocks, event, events, export, load, points, sequences, warned
from mef_support import read
from opsa_uq.errors import InputError

P = {"A": 0.1, "B": 0.2, "C": 0.3, "D": 0.4, "E": 0.15, "F": 0.5}
STARTS = event("TRIP", 2.5, "N"), event("LOOP", 0.1, "N")
TREES = "DEMO =\nT1, TRIP\nT2, LOOP\n"


def lists(bodies):
    """Headed as SAPHIRE heads them, with a sequence's case on a line of its own."""
    return "".join(
        f"* Version = 2\nDEMO, {about},{chr(10) * (',' in about)}RANDOM/CD\n=\n{body}\n^EOS\n"
        for about, body in bodies.items()
    )


def written(cut_sets, start=""):
    return " +\n".join(start + " *\n".join(cut_set) for cut_set in cut_sets) + " ."


def chance(cut_sets):
    total = 0.0
    for states in itertools.product((False, True), repeat=len(P)):
        state = dict(zip(P, states, strict=True))
        if any(all(state[x[-1]] != (x[0] == "/") for x in cut_set) for cut_set in cut_sets):
            total += math.prod(p if state[x] else 1 - p for x, p in P.items())
    return total


@pytest.mark.parametrize("seed", range(6))
def test_each_kind_of_file_agrees_with_brute_force(tmp_path, seed):
    rng = random.Random(seed)
    first, second = (
        [
            ["/" * (rng.random() < 0.1) + x for x in rng.sample(list(P), rng.randint(2, 4))]
            for _ in range(rng.randint(1, 12))
        ]
        for _ in range(2)
    )
    rows = events(*STARTS, **P)
    expected = [2.5 * chance(first), 0.1 * chance(second)]
    expected.append(sum(expected))
    by_sequence = lists({"T1, 2": written(first), "T2, 2": written(second)})
    both = written(first, "TRIP * ").removesuffix(".") + "+\n" + written(second, "LOOP * ")
    for name, files in {"a": {"SQC": by_sequence}, "b": {"ESC": lists({"CD": both})}}.items():
        model = load(tmp_path / name, BEI=rows, ETA=TREES, **files)
        opsa_uq.convert(model, tmp_path / "out.xml")
        for found in (model, opsa_uq.load(tmp_path / "out.xml")):
            assert points(found, "TRIP", "LOOP", "total") == pytest.approx(expected)
    assert points(model, "CD") == pytest.approx(expected[2:])
    model = load(tmp_path / "c", BEI=rows, FTC=lists({"COOL": written(first)}))
    assert points(model, "COOL") == pytest.approx([chance(first)])
    assert warned(model, "list of cut sets")


def test_cut_sets_have_had_their_rules_and_flags_and_take_the_projects_distributions(tmp_path):
    model = load(
        tmp_path,
        BEI=events(*STARTS, event("A", 0.1, ud=("U", 0.2)), COOL=1, B=0.2, R=0.5),
        SQC=lists({"T1, 2": "A * R ."}),
        FAY="if A then AddEvent = B; endif\n",
        **sequences({"T1": "TRIP"}, ("T1", "2", "COOL", "CD", "ABSENT", 0.125), ("T1", "3", "B")),
    )
    found = opsa_uq.evaluate(model, targets="CD", jobs=1, samples=2000)["CD"]
    assert (found.point, found.to_dict()["stated"]) == pytest.approx((0.125, 0.125))
    assert found.quantile(0.95)[0] == pytest.approx(2.5 * 0.19 * 0.5, rel=0.01)
    assert not read(tmp_path).model.doubts


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ("if D * F + A * B then DeleteRoot; endif", 0.1 * 0.2 + 0.9 - 0.02 * 0.9),
        ("if D * F * C then DeleteRoot; endif", 1 - 0.98 * 0.6 * 0.5),
        ("if D then CopyRoot; endif", 1 - 0.98 * 0.6 * 0.5),
    ],
)
def test_a_forbidden_pair_is_exclusive_unless_a_cut_set_holds_it(tmp_path, rules, expected):
    files = {"SQC": lists({"T1, 2": "D + F + A * B ."}), "FAY": rules}
    model = load(tmp_path, BEI=events(*STARTS, **P), ETA="DEMO =\nT1, TRIP\n", **files)
    assert points(model, "total") == pytest.approx([2.5 * expected])
    assert any("independent" in warning for warning in model.warnings) == ("Copy" in rules)


def test_logic_comes_before_cut_sets(tmp_path):
    files = {"FTL": blocks({"T": "T OR A"}), "FTC": lists({"T": "B ."})}
    files |= {"BEI": events(*STARTS, **P), "SQC": lists({"T1, 2": "C ."})}
    linked = sequences({"T1": "TRIP"}, ("T1", "2", "T"))
    assert points(load(tmp_path / "a", **files, **linked), "T", "TRIP") == pytest.approx(
        [0.1, 0.25]
    )
    unlinked = load(tmp_path / "b", **files, ETA=linked["ETA"])
    assert points(unlinked, "T", "TRIP") == pytest.approx([0.1, 0.75])


def test_constant_and_empty_lists(tmp_path):
    bodies = {"YES": "<TRUE> .", "NO": "<FALSE> .", "NONE": "", "DOT": ".", "T": "<PASS> * a ."}
    model = load(tmp_path, BEI=events(**P), FTC=lists(bodies))
    assert points(model, *bodies) == pytest.approx([1, 0, 0, 0, 0.1])


def test_a_solved_sequence_without_its_cut_sets_is_a_doubt(tmp_path):
    files = sequences({"T1": "TRIP"}, ("T1", "2", "A"), ("T1", "3", "B", "CD", "", 0.5))
    del files["SQL"]
    export(tmp_path, BEI=events(*STARTS, **P), SQC=lists({"T1, 2": "A ."}), **files)
    (doubt,) = read(tmp_path).model.doubts
    assert "T1/3" in doubt


@pytest.mark.parametrize(
    ("kind", "body", "cause"),
    [
        ("FTC", "A * B +\nC", "5: .*cut short"),
        ("FTC", "A * B +\n.", "5: .*cut short"),
        ("FTC", "A * B\nC .", "5: expected '\\*' or '\\+'"),
        ("FTC", "A * + C .", "4: expected an event's name"),
        ("FTC", "A .\nB .", "5: .*after their full stop"),
        ("FTC", "A +\nBB .", "5: 'BB', which this cut set names, is not in demo.BEI"),
        ("ESC", "TRIP * A +\nB .", "5: .*needs one initiating event, but this has none"),
        ("ESC", "TRIP * LOOP .", "4: .*but this has LOOP, TRIP"),
    ],
)
def test_a_bad_list_is_an_error_at_its_line(tmp_path, kind, body, cause):
    with pytest.raises(InputError, match=f"demo.{kind}:{cause}"):
        load(tmp_path, BEI=events(*STARTS, **P), **{kind: lists({"X": body})})


@pytest.mark.slow
def test_some_of_the_plants_cut_sets_give_saphires_results(shared_data, tmp_path):
    folder = shared_data / "generic-pwr-mard"
    chosen = {"IE-MLOCA": "MLOCA", "IE-LOCCW": "LOCCW", "IE-FRI-MCR-EVAC": "FRI-MCR"}
    with zipfile.ZipFile(folder / "G-PWR.zip") as archive:
        archive.extractall(
            tmp_path, [f"G-PWR.{kind}" for kind in ("BEI", "BER", "BEC", "ETA", "FAY")]
        )
        every = archive.read("G-PWR.SQC").decode().split("^EOS")
    kept = [x for x in every if any(f"G-PWR, {tree}," in x for tree in chosen.values())]
    (tmp_path / "G-PWR.SQC").write_text("^EOS".join(kept), newline="")
    with (folder / "expected.csv").open() as stream:
        stated = {row["initiator"]: float(row["saphire"]) for row in csv.DictReader(stream)}
    found = points(opsa_uq.load(tmp_path), *chosen, samples=10)
    assert found == pytest.approx([stated[name] for name in chosen], rel=0.01)
