"""What a reader says that it could not carry over."""

import pytest

import opsa_uq
from mef_support import attribute, basic, events, gate, load, num, read, write
from opsa_uq import InputError

TREE = gate("TOP", f"<or>{events('A CCF')}</or>") + basic("A")


def listing(name, text):
    return attribute(name, text.replace('"', "&quot;"))


def test_parts_and_the_doubts_of_every_file_survive_conversion(tmp_path):
    first = write(tmp_path, listing("uq-doubts", '["no rules", "no flags"]') + TREE)
    stored = basic("CCF", listing("uq-parts", '["A"]') + num(0.01))
    second = write(tmp_path, listing("uq-doubts", '["no flags", "no links"]') + stored, "b.xml")
    opsa_uq.convert(opsa_uq.load([first, second]), tmp_path / "out.xml")
    for source in (read(first, second), read(tmp_path / "out.xml")):
        assert source.model.doubts == source.warnings == ("no rules", "no flags", "no links")
        assert source.model.basic_events["CCF"].parts == ("A",)
        assert source.model.basic_events["A"].parts == ()


@pytest.mark.parametrize(
    ("text", "cause"), [("A", "JSON list"), ("[1]", "JSON list"), ('["B"]', "the model lacks")]
)
def test_bad_parts_are_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, TREE + basic("CCF", listing("uq-parts", text) + num(0.01)))
