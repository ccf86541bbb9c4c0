"""`--conditional`: the risk during the condition comes from a second model or list."""

import itertools
import json
import math
import random
import shlex

import jsonschema
import pytest
from click.testing import CliRunner

import mard_support
import opsa_uq
from mef_support import write
from opsa_uq.cli.commands import cli
from opsa_uq.errors import InputError
from opsa_uq.resources import folder

P = {"A": 0.1, "B": 0.2, "C": 0.3, "D": 0.05, "E": 0.15}
STARTS = {"TRIP": 2.5, "LEAK": 0.01}
TREE = {"TOP": "T | A & B", "T": 1e-4, "A": 1e-3, "B": 1e-5}


def listed(path, cut_sets):
    path.write_text("Cut set\n" + "".join(" * ".join(x) + "\n" for x in cut_sets))
    return path


def chance(cut_sets):
    total = 0.0
    for states in itertools.product((False, True), repeat=len(P)):
        state = dict(zip(P, states, strict=True))
        if any(all(state.get(x, True) for x in cut_set) for cut_set in cut_sets):
            total += math.prod(p if state[x] else 1 - p for x, p in P.items())
    return total


def frequency(cut_sets):
    return sum(f * chance([x for x in cut_sets if name in x]) for name, f in STARTS.items())


def last(results):
    return results.to_dict()["results"][-1]


def asked(baseline, conditional, known=None, **options):
    model = opsa_uq.load(baseline, known, skip_extra_rows=True)
    return last(opsa_uq.precursor(model, conditional=conditional, duration="24h", **options))


def entry(kind, value):
    if kind == "interval":
        return {"kind": kind, "lower": value / 2, "upper": value * 1.5}
    return {"kind": kind, "mean" if kind == "lognormal" else "estimate": value, "error-factor": 2}


@pytest.mark.parametrize("kind", ["lognormal", "interval", "unified"])
@pytest.mark.parametrize("seed", range(3))
def test_two_lists_give_the_increase_and_bounds_of_their_model(tmp_path, kind, seed):
    rng = random.Random(seed)
    cut_sets = [["TRIP", "A", "E"], ["LEAK", "D"]]
    cut_sets += [[rng.choice(list(STARTS)), *rng.sample("ABCD", 2)] for _ in range(4)]
    failed = [[x for x in cut_set if x != "A"] for cut_set in cut_sets]
    known = {name: entry(kind, value) for name, value in (P | STARTS).items()}
    known = {name: x for name, x in known.items() if any(name in own for own in cut_sets)}
    loading = {"frequency": list(STARTS)}
    tree = {"TOP": " | ".join(" & ".join(x) for x in cut_sets)}
    options = {"duration": "24h", "samples": 500, "explain": False, "thresholds": 2e-3}
    whole = last(opsa_uq.precursor(opsa_uq.load(tree, known, **loading), "A", **options))
    model = opsa_uq.load(listed(tmp_path / "normal.csv", cut_sets), known, **loading)
    second = listed(tmp_path / "failed.csv", failed)
    found = last(opsa_uq.precursor(model, conditional=second, **options))
    assert found["point"] == pytest.approx((frequency(failed) - frequency(cut_sets)) * 24 / 8760)
    for key in ("point", "baseline", "conditional", "mean"):
        assert found[key] == pytest.approx(whole[key], rel=1e-9)
    for key in ("quantiles", "exceedance"):
        assert found[key] == [pytest.approx(x, rel=1e-9) for x in whole[key]]
    assert (found["verdicts"], found["baseline_quantity"]) == (whole["verdicts"], "frequency")


@pytest.mark.slow
def test_the_command_reads_one_book_for_both_and_what_is_shared_cancels(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    listed(tmp_path / "a.csv", [["TRIP", "A", "B"], ["LEAK", "D"]])
    listed(tmp_path / "b.csv", [["TRIP", "B"], ["TRIP", "NEW"], ["LEAK", "D"]])
    rows = "TRIP,2,3,/yr\nLEAK,0.1,0.9,/yr\nA,0.1,0.2,\nB,1e-5,2e-5,\nD,0,1,\nNEW,1e-6,3e-6,\n"
    book = "name,lower,upper,unit,kind\n" + rows.replace("\n", ",interval\n")
    (tmp_path / "book.csv").write_text(book)
    line = "precursor a.csv --conditional b.csv -u book.csv --duration 24h --json -o report.html"
    done = CliRunner().invoke(cli, line.split())
    assert done.exit_code == 0, done.output
    document = json.loads(done.stdout)
    jsonschema.validate(
        document, json.loads((folder("schemas") / "result.schema.json").read_text())
    )
    (found,) = document["results"]
    ends = (2, 0.2, 1e-5, 1e-6), (3, 0.1, 2e-5, 3e-6)
    expected = [f * (b + new - b * new - a * b) * 24 / 8760 for f, a, b, new in ends]
    assert list(found["mean"].values()) == pytest.approx(expected, rel=1e-4)
    assert found["verdict"] == "not-precursor"
    assert [(x["name"], x["kind"]) for x in found["changes"]] == [("b.csv", "conditional")]
    assert any("truncation" in x["statement"] for x in found["basis"])
    assert "truncation left out" in (tmp_path / "report.html").read_text("utf-8")
    assert "b.csv" in [x["path"] for x in document["provenance"]["files"]]
    again = CliRunner().invoke(cli, [*shlex.split(document["provenance"]["command"])[1:], "--json"])
    assert json.loads(again.stdout)["results"][0]["mean"] == found["mean"]
    for extra, message in {
        "--screen": "does not go with",
        "--failed A": "whole condition",
        "--degraded A=0.5": "whole condition",
        "--initiator TRIP": "does not go with",
        "-o b.csv": "b.csv",
    }.items():
        done = CliRunner().invoke(cli, [*line.split(), *extra.split()])
        assert done.exit_code == 2 and message in done.output, done.output


def test_the_second_models_values_hold_meanwhile():
    known = {"A": entry("interval", 1e-3), "B": entry("interval", 1e-5)}
    whole = last(opsa_uq.precursor(opsa_uq.load(TREE, known), "A", "24h"))
    for second in (TREE | {"A": 1.0}, opsa_uq.load(TREE | {"A": 1.0}, known)):
        found = asked(TREE, second, known)
        assert found["mean"] == pytest.approx(whole["mean"])
        assert found["verdict"] == "not-precursor"
    raised = TREE | {"A": 1.0, "B": 1e-4}
    found = asked(TREE, raised, known)
    assert found["conditional"] == pytest.approx(2e-4 - 1e-8)
    assert found["verdict"] == "undecided" and "--set B=" in found["withheld"][0]
    found = asked(TREE, raised, known, set={"B": "1e-4..2e-4"})
    assert found["verdict"] == "not-precursor"
    assert found["mean"]["upper"] == pytest.approx(2e-4 * 24 / 8760, rel=1e-3)
    with pytest.raises(InputError, match="disagree"):
        asked(TREE, raised, known, scale={"A": 2})
    with pytest.raises(InputError, match="different entries for 'B'"):
        asked(TREE, opsa_uq.load(raised, {"B": entry("interval", 0.1)}), known)


def with_a_parameter(path, value):
    path.mkdir()
    return write(
        path,
        "<define-fault-tree name='F'><define-gate name='TOP'><or><basic-event name='A'/>"
        "<basic-event name='B'/></or></define-gate></define-fault-tree><model-data>"
        f"<define-parameter name='Q'>{value}</define-parameter>"
        + "".join(
            f"<define-basic-event name='{x}'><parameter name='Q'/></define-basic-event>"
            for x in "AB"
        )
        + "</model-data>",
    )


def test_a_parameter_that_an_entry_cuts_off_or_that_has_another_distribution(tmp_path):
    first = with_a_parameter(tmp_path / "a", "<float value='1e-6'/>")
    second = with_a_parameter(tmp_path / "b", "<float value='1e-5'/>")
    found = asked(first, second)
    assert found["conditional"] == pytest.approx(2e-5, rel=1e-4)
    assert found["verdict"] == "not-precursor"
    found = asked(first, second, {"A": entry("interval", 1e-6)})
    assert found["verdict"] == "undecided" and "does not follow" in found["withheld"][0]
    deviate = "<uniform-deviate><float value='0.1'/><float value='0.2'/></uniform-deviate>"
    with pytest.raises(InputError, match="another formula or distribution"):
        asked(first, with_a_parameter(tmp_path / "c", deviate))


@pytest.mark.parametrize(
    ("second", "options", "reason"),
    [
        (["T"], {}, "may be swapped"),
        (["BA", "T"], {}, "list of cut sets"),
        (["BA", "T"], {"set": {"A": 1}}, "list of cut sets"),
        (["T", "AB", "TA"], {}, "has the baseline's risk"),
        (["C"], {}, "lacks cut sets"),
    ],
)
def test_lists_that_cannot_be_the_whole_condition_clear_nothing(tmp_path, second, options, reason):
    known = {"T": 1e-3, "A": 1e-3, "B": 1e-5}
    first = listed(tmp_path / "a.csv", ["T", "AB"])
    second = opsa_uq.load(
        listed(tmp_path / "b.csv", second), {"C": 1.1e-3} if "C" in second else None
    )
    found = asked(first, second, known, **options)
    assert found["point"] < 1e-6
    assert found["verdict"] == "undecided" and reason in " ".join(found["withheld"])


def test_unlike_models_are_refused(tmp_path):
    known = tmp_path / "values.csv"
    known.write_text("name,value\nTRIP,0.5\nA,0.1\nB,0.1\n")
    yearly, bare = tmp_path / "yearly.csv", listed(tmp_path / "bare.csv", ["B"])
    yearly.write_text("Initiator,Cut set\nTRIP,A * B\n")
    book = tmp_path / "book.csv"
    book.write_text("name,value,unit\nTRIP,0.5,/yr\nA,0.1,\nB,0.1,\n")
    plain = listed(tmp_path / "plain.csv", [["TRIP", "A", "B"]])
    for case in ((yearly, bare, known), (bare, yearly, known), (plain, bare, book)):
        with pytest.raises(InputError, match="not in one unit"):
            asked(*case)
    with pytest.raises(InputError, match="add probabilities to frequencies"):
        asked(plain, listed(tmp_path / "mixed.csv", [["TRIP", "B"], ["A"]]), book)
    with pytest.raises(InputError, match="nothing to be compared with"):
        asked(TREE, TREE | {"OTHER": "A | B"})
    with pytest.raises(InputError, match="whether 'A' is a gate"):
        asked(TREE, TREE | {"A": "B | T"})
    with pytest.raises(InputError, match="conditional model has no gate 'G'"):
        asked(TREE | {"TOP": "T | G", "G": "A & B"}, TREE, targets="G")


def test_saphire_exports_may_list_other_sequences(tmp_path):
    def export(name, bodies):
        starts = (mard_support.event(x, f, "N") for x, f in STARTS.items())
        text = "".join(f"DEMO, {x},\nRANDOM/CD\n=\n{y} .\n^EOS\n" for x, y in bodies.items())
        rows, trees = mard_support.events(*starts, **P), "DEMO =\nT1, TRIP\nT2, LEAK\n"
        return mard_support.export(tmp_path / name, BEI=rows, ETA=trees, SQC=text)

    first = export("a", {"T1, 2": "A * B", "T1, 4": "A * D", "T2, 2": "A * E"})
    second = export("b", {"T1, 2": "B", "T1, 3": "C * E", "T1, 4": "D", "T2, 2": "E"})
    rise = 2.5 * (0.9 * (0.2 + 0.05) + 0.3 * 0.15) + 0.01 * 0.9 * 0.15
    found = asked(first, second, thresholds=0.01)
    assert (found["target"], found["verdict"]) == ("total", "not-precursor")
    assert found["point"] == pytest.approx(rise * 24 / 8760)
    swapped = asked(second, first, thresholds=0.01)
    assert swapped["point"] == pytest.approx(-found["point"])
    assert swapped["verdict"] == "undecided"
