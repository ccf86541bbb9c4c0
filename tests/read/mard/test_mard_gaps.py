"""What an export leaves unsaid must be worked out, or else reach the verdict."""

import math
import zipfile

import pytest

import opsa_uq
from mard_support import (
    blocks,
    common_cause,
    compound,
    event,
    events,
    export,
    flag_sets,
    load,
    points,
    sequences,
    warned,
)
from mef_support import read
from opsa_uq.errors import InputError

PUMPS = blocks({"COOL": "COOL OR CCF BOTH / BOTH AND A B"})


def beta(arguments, procedure="TwoEventGroupX"):
    return compound("CCF", procedure, arguments).replace("PLUGUTIL", "PLUGCCFBETA")


def test_a_beta_factor_plugin_is_a_common_cause_of_its_likeliest_member(tmp_path):
    files = {
        "FTL": PUMPS,
        "BEI": events(event("CCF", 1, "C", calc=2e-4), A=1e-3, B=2e-3, BETA=0.1),
        "BEC": beta('"2", A, B, BETA'),
    }
    model = load(tmp_path, **files)
    assert not model.warnings
    found = opsa_uq.precursor(model, failed="A", cause="potential-ccf", duration="1y", jobs=1)
    assert found["COOL"].point == pytest.approx(1 - 0.9 * 0.998, rel=3e-3)
    unexplained = opsa_uq.precursor(model, failed="A", duration="1h", jobs=1)["COOL"].to_dict()
    assert "CCF" in str(unexplained["withheld"])
    changed = load(tmp_path, {"A": 0.01}, **files)
    assert points(changed, "COOL") == pytest.approx([1 - (1 - 1e-3) * (1 - 2e-5)])


def test_a_beta_factor_of_three_with_a_constant(tmp_path):
    rows = events(event("CCF", 1, "C"), A=0.01, B=0.01, C=0.03)
    model = load(tmp_path, FTL=PUMPS, BEI=rows, BEC=beta('"2", A, B, C, "0.2"', "ThreeEventGroupX"))
    assert points(model, "CCF") == pytest.approx([0.006])


@pytest.mark.parametrize(
    ("kind", "files", "parts"),
    [
        ("R", {}, {"*"}),
        ("C", {}, {"*"}),
        ("G", {}, {"*"}),
        ("O", {}, set()),
        ("R", {"BER": common_cause("CCF", "AB", ["F"], 2, "Binomial, Yes")}, {"A", "B", "F"}),
        ("R", {"BER": common_cause("CCF", "AB", ["F"], 2, "Beta, Yes")}, {"F"}),
        ("C", {"BEC": compound("CCF", "ODD", 'A, "2"')}, {"A"}),
        ("C", {"BEC": compound("CCF", "MULTIPLY", "A, F")}, {"A", "F"}),
        ("C", {"BEC": compound("CCF", "ODD", "X") + compound("X", "MULTIPLY", "B, B")}, {"B"}),
        ("C", {"BEC": compound("CCF", "ADD", "A, X") + compound("X", "ODD", "B")}, {"B"}),
    ],
)
def test_a_stored_value_keeps_its_parts(tmp_path, kind, files, parts):
    stored = event("CCF", 0.03, kind, calc=0.03), event("X", 0.02, "C", calc=0.02)
    folder = export(tmp_path, FTL=PUMPS, BEI=events(*stored, A=0.01, B=0.01, F=0.1), **files)
    found = read(folder).model.basic_events
    assert (set(found["CCF"].parts), found["A"].parts) == (parts, ())


def test_an_event_that_stands_for_a_tree_has_its_events_as_parts(tmp_path):
    rows = events(event("IE", 1, "N"), event("T", 0.05, flag="Y"), A=0.1, B=0.2)
    files = sequences({"ET": "IE"}, ("ET", "1", "T"))
    folder = export(tmp_path, FTL=blocks({"T": "T OR A G / G AND A B"}), BEI=rows, **files)
    assert set(read(folder).model.basic_events["T"].parts) == {"A", "B"}


def test_a_stored_frequency_with_parts_is_a_doubt(tmp_path):
    rows = events(event("IE", 0.5, "C", calc=0.5), A=0.1)
    files = sequences({"ET": "IE"}, ("ET", "1", "A"))
    folder = export(tmp_path, BEI=rows, BEC=compound("IE", "ODD", "A"), **files)
    (doubt,) = read(folder).model.doubts
    assert "'IE'" in doubt


def drawn(heading, tops="", logic="", ends=(), substitutes=None):
    rows = "".join(f"Y, ,Y, {end},Y, ,Y, ,,\n" for end in ends)
    replaced = "".join(f"NODEPOS {n}\nX = {top}\n!\n" for n, top in (substitutes or {}).items())
    return (
        f"DEMO, {heading} =\n^TOPS\n{tops}\n^LOGIC 1  // initial phase\n{logic}\n^SEQUENCES 0\n"
        f"N, Sequence Name, Y, End State\n{rows}^ENDSEQUENCES\n^NODESUBS\n{replaced}^TEXT\n^EOS\n"
    )


def branching(folder, first, *others, flag="", kept=None, **files):
    """A node with these tops' values, and after each branch the top COOL."""
    tops = ["/T0", *(f"T{n + 1}" for n in range(len(others)))]
    rows = [("ET", f"{n}", f"{top} COOL") for n, top in enumerate(tops[:kept])]
    values = {f"E{n}": value for n, value in enumerate([first, *others])}
    return load(
        folder,
        FTL=blocks({f"T{n}": f"T{n} OR E{n}" for n in range(len(values))}),
        BEI=events(event("IE", 2, "N"), event("T0", 1, flag=flag), COOL=0.01, **values),
        FAY="",
        **sequences({"ET": "IE"}, *rows),
        **files,
    )


@pytest.mark.parametrize(
    ("values", "first", "words"),
    [
        ((0.1, 0.06, 0.04), 0.9, None),
        ((0.69, 0.02, 0.02, 0.27), 0.69, "own share"),
        ((0.005, 0.9, 0.095), 0.005, "own share"),
        ((0.98, 0.02), 0.98, "own share"),
        ((0.6, 0.01, 0.02), 0.99 * 0.98, "other branches leave"),
        ((0.6, 0.01), 0.99, "other branches leave"),
        ((1e-3, 2e-3), 0.999, None),
    ],
)
def test_the_branches_of_a_node_add_up(tmp_path, values, first, words):
    model = branching(tmp_path, *values)
    assert points(model, "IE/0") == pytest.approx([0.02 * first])
    assert points(model, "total") == pytest.approx([0.02], rel=1.1e-3)
    said = [warning for warning in model.warnings if "node's branches" in warning]
    assert [words in warning for warning in said] == ([True] if words else [])


@pytest.mark.parametrize(
    ("values", "flag", "total"), [((0.4, 0.1), "W", "70.0%"), ((0.1, 0.5), "", "140.0%")]
)
def test_a_tree_that_does_not_add_up_is_named(tmp_path, values, flag, total):
    model = branching(tmp_path, *values, flag=flag)
    assert points(model, "IE/0") == pytest.approx([0.02 * (1 - values[0])])
    assert total in warned(model, "event tree 'ET'")


@pytest.mark.parametrize(("named", "first"), [({3: "T1", 4: "T2"}, 0.9), ({}, 1)])
def test_the_drawing_shows_branches_that_have_no_sequence(tmp_path, named, first):
    tree = drawn("ET, IE", "T0", "+1.0\n-1.0\n-1.0", ["CD", "OK", "OK"], named)
    model = branching(tmp_path, 0.9, 0.06, 0.04, kept=1, ETL=tree)
    assert points(model, "total") == pytest.approx([0.02 * first])


@pytest.mark.parametrize(("flag", "success"), [("X", 0.99), ("Y", 0.7), ("", 0.99)])
def test_the_success_of_a_developed_event(tmp_path, flag, success):
    model = load(
        tmp_path,
        FTL=blocks({"T": "T OR A"}),
        BEI=events(event("IE", 1, "N"), event("T", 0.3, flag=flag), A=0.01, B=0.001),
        **sequences({"ET": "IE"}, ("ET", "1", "/T B"), ("ET", "2", "T")),
    )
    assert points(model, "IE/1", "IE/2") == pytest.approx([success * 1e-3, 0.3 if flag else 0.01])


LINKED = sequences({"ET": "IE"}, ("ET", "1", "COOL"))


@pytest.mark.parametrize(
    ("files", "named"),
    [
        ({"ETL": drawn("TRIP, IE", ends=["OK", "CD"])}, "TRIP"),
        ({"ETA": LINKED["ETA"]}, "ET"),
        (LINKED | {"ETA": LINKED["ETA"] + "LATE, IE\n"}, "LATE"),
        (LINKED | {"ETL": drawn("LATE, IE", ends=["OK"]) + drawn("ON, COOL, T")}, None),
        ({"SQL": LINKED["SQL"], "ETA": LINKED["ETA"], "CSI": flag_sets(OFF={"A": "F"})}, "OFF"),
    ],
)
def test_what_the_export_is_known_to_lack_is_a_doubt(tmp_path, files, named):
    rows = events(event("IE", 2, "N"), A=0.1, B=0.1, CCF=0.01)
    doubts = read(export(tmp_path, FTL=PUMPS, BEI=rows, **files)).model.doubts
    assert bool(doubts) == bool(named)
    assert all(f" {named}" in doubt for doubt in doubts)


def test_partition_rules_are_named(tmp_path):
    rules = blocks({"ET, 1": 'if A then / partition = "EARLY"; / endif'})
    rows = events(event("IE", 2, "N"), A=0.1, B=0.1, CCF=0.01)
    assert "demo.SQP:3" in warned(load(tmp_path, FTL=PUMPS, BEI=rows, SQP=rules, **LINKED), "whole")


@pytest.mark.parametrize(
    ("row", "field"),
    [
        *((event("X", 0, kind, rate=1e-4, mission=720, calc=0), "Tau") for kind in "4567"),
        (event("X", 0.01, "3", mission=24), "Lambda"),
        (event("X", 0, "1", rate=1e-4), "Prob"),
    ],
)
def test_an_empty_field_that_makes_a_value_zero_is_named(tmp_path, row, field):
    model = load(tmp_path, FTL=blocks({"T": "T OR X"}), BEI=events(row))
    assert points(model, "T") == [0]
    assert warned(model, f"needs a {field}").endswith(": X")


PROJECT = {
    "FTL": PUMPS,
    "BEI": events(event("IE", 2, "N"), A=0.1, B=0.1, CCF=0, R=0.5),
    "FAY": "DEMO =\nif A then AddEvent = R; endif\n",
    **LINKED,
}


def packed(path, stem, kinds, project="DEMO"):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(f"{stem}.MARD", "\n".join(f"{stem}_Subs\\{stem}.{x}" for x in kinds))
        for kind in kinds:
            archive.writestr(f"{stem}_Subs/{stem}.{kind}", PROJECT[kind].replace("DEMO", project))
    return path


def test_a_project_with_no_base_name(tmp_path):
    path, folder = packed(tmp_path / "p.zip", "", PROJECT), tmp_path / "unpacked"
    with zipfile.ZipFile(path) as archive:
        archive.extractall(folder)
    for given in (path, folder, folder / ".MARD", folder / "_Subs"):
        assert points(opsa_uq.load(given), "total") == pytest.approx([0.01])


def test_several_zips_of_one_project(tmp_path):
    first = packed(tmp_path / "trees.zip", "a", ["FTL", "BEI", "FAY"])
    second = packed(tmp_path / "sequences.zip", "b", [*LINKED, "FAY"], "OTHER")
    for given in ([first, second], tmp_path):
        model = opsa_uq.load(given)
        assert (points(model, "total"), model.warnings) == (pytest.approx([0.01]), [])


def test_another_programs_file_with_one_of_these_endings(tmp_path):
    (tmp_path / "tree.fta").write_text("tree.ped\nS NULL 0\nM TOP 1\n")
    with pytest.raises(InputError, match="not a format that opsa-uq reads"):
        read(tmp_path / "tree.fta")


@pytest.mark.slow
def test_the_gas_cooled_reactor(shared_data):
    model = opsa_uq.load(shared_data / "mhtgr-mard" / "MHTGR.zip")
    assert not [warning for warning in model.warnings if "stored value" in warning]
    trees = {"ATRS": ("GT-IE", 27), "CRW": ("CRW-IE", 0.1), "LOHTL": ("INIT-EV", 2.6)}
    trees |= {"LOOP": ("LOOP-IE", 5e-3), "PCL": ("DEP-IE", 0.26)}
    trees |= {"SGTL-M": ("SGTR-IE", 0.04), "SGTL-S": ("SGTL-IE", 0.4)}
    sums = points(model, *(initiator for initiator, _ in trees.values()))
    for (tree, (_, frequency)), found in zip(trees.items(), sums, strict=True):
        assert found == pytest.approx(frequency, rel=0.02)
        if not math.isclose(found, frequency, rel_tol=1e-3):
            said = warned(model, f"event tree '{tree}'").split("about ")[1].split("%")[0]
            assert float(said) / 100 == pytest.approx(found / frequency, abs=2e-3)


@pytest.mark.parametrize("options", [{}, {"targets": "total"}, {"targets": "CD", "explain": True}])
def test_the_sequences_that_differ_from_saphires_are_named(tmp_path, options):
    rows = [("ET", "1", "/A B", "CD", "", 0.4), ("ET", "2", "A B", "CD", "", 0.3)]
    model = load(
        tmp_path, BEI=events(event("IE", 2, "N"), A=0.75, B=0.2), **sequences({"ET": "IE"}, *rows)
    )
    (said,) = [x for x in opsa_uq.evaluate(model, jobs=1, **options).warnings if "against" in x]
    assert "0.4, against the exporting tool's 0.7" in said
    assert said.endswith("100% of the differences: IE/1 (0.1 against 0.4)")
