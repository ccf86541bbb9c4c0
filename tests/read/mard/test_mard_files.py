import csv
import zipfile

import pytest

import opsa_uq
from mard_support import blocks, event, events, export, flag_sets, points, sequences, warned
from mef_support import basic, gate, read, write
from opsa_uq.errors import InputError, LimitError
from platform_support import symlink_or_skip

FILES = {
    "FTL": blocks({"T": "T OR A B", "U": "U AND A C"}),
    "BEI": events(event("IE", 2, "N"), T=1, U=1, A=0.1, B=0.2, C=0.3),
    "CSI": flag_sets(NO_B={"B": "F"}),
    "FAY": "if C then DeleteEvent = C; endif\n",
    **sequences({"ET": "IE"}, ("ET", "1", "T", "CD", "NO_B"), ("ET", "2", "U")),
}
TOTAL = [pytest.approx(0.4)]


def zipped(folder, path, skip=""):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("__MACOSX/._demo.FTL", b"\0\5\x16\7")
        for file in folder.iterdir():
            if file.suffix != skip:
                archive.write(file, f"Sub folder/{file.name}")
    return path


def test_a_zip_a_folder_and_an_index_are_one_project(tmp_path):
    folder = export(tmp_path / "top" / "Demo_Subs", **FILES, SQC="cut sets are not read")
    index = tmp_path / "top" / "demo.MARD"
    lines = [f"demo_subs\\DEMO.{kind}" for kind in (*FILES, "SQC")]
    index.write_text("\r\n".join(["C:\\Elsewhere\\" + lines[0], *lines[1:]]))
    archive = zipped(folder, tmp_path / "demo.zip")
    partial = zipped(folder, tmp_path / "partial.zip", skip=".CSI")
    for paths in (
        [folder], [index], [index.parent], [archive], [archive, folder], [folder / "*"],
        [partial, folder / "demo.CSI"],
    ):  # fmt: skip
        model = opsa_uq.load(paths)
        assert (points(model, "total"), model.warnings) == (TOTAL, [])
    assert str(folder / "demo.FTL") in read(index).files


def test_a_loose_file_replaces_records_of_a_zip(tmp_path):
    archive = zipped(export(tmp_path / "a", **FILES), tmp_path / "demo.zip")
    later = export(tmp_path / "b", BEI=events(A=0.2)) / "demo.BEI"
    model = opsa_uq.load([later, archive])
    assert points(model, "total") == [pytest.approx(0.8)]
    assert warned(model, "replace those in").endswith("demo.BEI: A")
    with pytest.raises(InputError, match="the event 'A' differs from the one at"):
        opsa_uq.load([later, tmp_path / "a"])


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.lower().replace("\n", "\r").encode(),
        lambda text: text.replace("\n", " \t\n\n").encode() + b"\x1a",
        lambda text: b"* \xb0\n" + text.replace("^EOS\n", "^EOS\n\ufeff").encode(),
    ],
)
def test_however_the_files_were_saved(tmp_path, save):
    for file in list(export(tmp_path, **FILES).iterdir()):
        file.write_bytes(save(file.read_text()))
    (result,) = opsa_uq.evaluate(opsa_uq.load(tmp_path), targets="total").values()
    assert [result.point] == TOTAL


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"CSI": None}, r"SQA:5: .*the flag set NO_B needs the file demo.CSI"),
        ({"CSI": flag_sets(OTHER={})}, r"SQA:5: .*the flag set NO_B is not in demo.CSI"),
        ({"CSI": flag_sets(NO_B={"BB": "F"})}, r"CSI:3: 'BB', which the flag set 'NO_B' names"),
        ({"CSI": flag_sets(NO_B={"B": "1"})}, r"CSI:3: .*only the calculation types T, F and I"),
        ({"BEI": None}, r"no basic-event values \(.BEI\)"),
        ({"FTL": None}, r"SQL:2: the logic of the top 'T' needs the file demo.FTL"),
        ({"ETA": None}, r"needs the file demo.ETA"),
        ({"SQL": None}, r"SQA:5: the logic of 'ET/1' needs the file demo.SQL"),
        ({"SQL": FILES["SQL"].split("^EOS")[0]}, r"the logic of 'ET/2' is not in demo.SQL"),
        ({"SQL": FILES["SQL"][:-3]}, r"SQL:5: the sequence '2' lacks its full stop"),
        ({"SQA": FILES["SQA"].split("^EOS")[0]}, r"the sequence 'ET/2' is not in demo.SQA"),
        ({"SQA": None, "ETR": "DEMO, ET=\nEventree(ET) = Flag(NO_B);"}, r"needs the file demo.SQA"),
    ],
)
def test_what_is_missing_is_named(tmp_path, change, cause):
    files = {kind: text for kind, text in (FILES | change).items() if text is not None}
    with pytest.raises(InputError, match=cause):
        opsa_uq.load(export(tmp_path, **files) / "*")


def test_a_change_set_is_not_part_of_the_base_case(tmp_path):
    unused = "^EOS\nDEMO, WORSE =\n^PROBABILITY\nA, 1, , 0.9\n^CLASS\n*, , , PUMP\n1, , 0.9\n"
    model = opsa_uq.load(export(tmp_path, **FILES | {"CSI": FILES["CSI"] + unused}))
    assert points(model, "total") == TOTAL


def test_an_index_names_only_files_below_it(tmp_path):
    export(tmp_path / "other", **FILES)
    index = tmp_path / "here" / "demo.MARD"
    index.parent.mkdir()
    index.write_text("* list\n..\\other\\demo.FTL\n")
    with pytest.raises(InputError, match=r"MARD:2: there is no file"):
        opsa_uq.load(index)
    symlink_or_skip(index.parent / "other", tmp_path / "other")
    with pytest.raises(InputError, match=r"MARD:2: .* lies outside"):
        opsa_uq.load(index)


@pytest.mark.slow
def test_a_damaged_zip_is_an_error_or_the_same_project(tmp_path):
    path = zipped(export(tmp_path / "a", **FILES), tmp_path / "demo.zip")
    whole = path.read_bytes()
    for cut in (0, 10, len(whole) // 2):
        path.write_bytes(whole[:cut])
        with pytest.raises(InputError, match="the zip is damaged"):
            read(path)
    refused = 0
    for place in range(0, len(whole), 5):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            model = read(path).model
        except (InputError, LimitError) as error:
            assert "plugin" not in str(error)
            refused += 1
        else:
            assert (len(model.substitutions), len(model.gates)) == (1, 3)
    assert refused > 100


def test_an_oversized_zip_is_not_unpacked(tmp_path):
    with zipfile.ZipFile(tmp_path / "big.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as big:
        big.writestr("demo.FTL", b" " * (65 << 20))
    with pytest.raises(LimitError, match="limit of 64 MiB"):
        read(tmp_path / "big.zip")


def test_other_files_with_these_endings_do_not_spoil_a_mef_folder(tmp_path):
    write(tmp_path, gate("TOP", "<event name='A'/>") + basic("A"))
    (tmp_path / "dump.sql").write_text("UPDATE events SET p = 1;\n")
    with zipfile.ZipFile(tmp_path / "old.zip", "w") as archive:
        archive.writestr("dump.sql", "")
    assert list(read(tmp_path).model.gates) == ["TOP"]


@pytest.fixture(scope="module")
def plant(shared_data):
    folder = shared_data / "generic-pwr-mard"
    return folder, opsa_uq.load([folder / "G-PWR.zip", folder / "G-PWR.CSI"])


@pytest.mark.slow
def test_the_plants_values_are_saphires(plant):
    folder, model = plant
    with zipfile.ZipFile(folder / "G-PWR.zip") as archive:
        rows = [line.split(",") for line in archive.read("G-PWR.BEI").decode().splitlines()[3:]]
    stored = {row[0].strip(): float(row[12]) for row in rows}
    events = [x for x in model._study.subjects if x.type == "basic-event"]
    assert len(events) > 750
    assert [x.point for x in events] == pytest.approx(
        [stored[x.definition.name] for x in events], rel=2e-3, abs=0
    )
    assert "convolution factors" in warned(model, "stored value")


@pytest.mark.slow
def test_the_plants_logic_gives_the_reference_values(plant):
    folder, model = plant
    with (folder / "expected.csv").open() as stream:
        expected = {row["initiator"]: float(row["without_rules"]) for row in csv.DictReader(stream)}
    found = points(model, *expected, rules="ignore", samples=100)
    assert found == pytest.approx(list(expected.values()), rel=3e-3, abs=0)


def test_the_plant_needs_its_flag_sets(shared_data):
    with pytest.raises(InputError, match=r"G-PWR.zip.G-PWR.SQA:\d+: .*ETF-.*G-PWR.CSI"):
        read(shared_data / "generic-pwr-mard" / "G-PWR.zip")


def test_an_empty_file_of_rules_is_named(tmp_path):
    (export(tmp_path, **FILES) / "demo.FAY").write_bytes(b"")
    assert "demo.FAY" in warned(opsa_uq.load(tmp_path), "did the export fail")


def test_an_export_without_rules_is_warned_of(tmp_path):
    assert "post-processing" not in " ".join(opsa_uq.load(export(tmp_path, **FILES)).warnings)
    (tmp_path / "demo.FAY").unlink()
    assert ".FAY" in warned(opsa_uq.load(tmp_path), "no file of post-processing rules")
