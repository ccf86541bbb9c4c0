import hashlib

import pytest

from mef_support import basic, events, gate, load, read, show, write
from opsa_uq.errors import InputError, LimitError
from platform_support import symlink_or_skip

TOP = gate("TOP", f"<or>{events('A B')}</or>")
XI = "xmlns:xi='http://www.w3.org/2001/XInclude'"


@pytest.mark.parametrize(
    "include",
    [
        "<include file='data/the events.xml'/>",
        "<include file='data\\the events.xml'/>" * 2,
        "<model-data><include file='data/the events.xml'/></model-data>",
        f"<xi:include {XI} href='data/the%20events.xml'/>",
        f"<xi:include {XI} href='data/the events.xml' xpointer='xpointer(/opsa-mef/*)'/>",
    ],
)
def test_includes(tmp_path, include):
    data = write(tmp_path, f"\n{basic('A', 0.3)}{basic('B')}", "data/the events.xml")
    source = load(tmp_path, TOP + include)
    event = source.model.basic_events["A"]
    assert (event.expression.value, event.where) == (0.3, (str(data), 2))
    assert source.files[str(data)] == hashlib.sha256(data.read_bytes()).hexdigest()
    assert source.warnings == ()


def test_a_fragment_is_included_anywhere(tmp_path):
    (tmp_path / "formula.xml").write_text(f"<and>{events('A B')}</and>")
    write(tmp_path, gate("G", "<include file='formula.xml'/>") + basic("A") + basic("B"))
    source = read(tmp_path)
    assert (show(source.model.gates["G"].formula), source.warnings) == ("and(A B)", ())


@pytest.mark.parametrize("name", ["../shared/data.xml", "link.xml"])
def test_an_include_outside_needs_permission(tmp_path, name):
    data = write(tmp_path, basic("A"), "shared/data.xml")
    model = write(tmp_path, f"<include file='{name}'/>", "plant/model.xml")
    if name == "link.xml":
        symlink_or_skip(model.with_name(name), data)
    with pytest.raises(InputError, match="outside the model's folders"):
        read(model)
    assert list(read(model, include_dirs=[data.parent]).model.basic_events) == ["A"]


@pytest.mark.parametrize(
    ("include", "cause"),
    [
        ("<include file='scheme://nowhere/data.xml'/>", "not a local file"),
        ("<include file='missing.xml'/>", "does not exist"),
        ("<include file='model.xml'/>", "cycle"),
        (f"<xi:include {XI} href='data.xml' parse='text'/>", "not supported"),
        (f"<xi:include {XI} href='data.xml' xpointer='xpointer(/nothing)'/>", "selects nothing"),
    ],
)
def test_bad_includes(tmp_path, include, cause):
    write(tmp_path, basic("A"), "data.xml")
    with pytest.raises(InputError, match=cause):
        load(tmp_path, include)


@pytest.mark.parametrize(("depth", "width"), [(40, 1), (25, 2)])
def test_includes_are_limited(tmp_path, depth, width):
    for n in range(depth):
        inner = f"<include file='{n + 1}.xml'/>" * width
        write(tmp_path, f"<model-data>{inner}</model-data>", f"{n}.xml")
    write(tmp_path, basic("A"), f"{depth}.xml")
    with pytest.raises(LimitError, match="limit"):
        read(tmp_path / "0.xml")


def test_entities(tmp_path):
    def with_doctype(declarations, value="&p;"):
        path = tmp_path / "model.xml"
        body = basic("A", f"<float value='{value}'/>")
        path.write_text(f"<!DOCTYPE opsa-mef {declarations}><opsa-mef>{body}</opsa-mef>")
        return read(path).model.basic_events["A"].expression.value

    assert with_doctype("[<!ENTITY p '0.25'>]") == 0.25
    (tmp_path / "mef.dtd").write_text("<!ENTITY p '5'>")
    assert with_doctype("SYSTEM 'mef.dtd'", "0.5") == 0.5
    with pytest.raises(InputError, match="'p' not defined"):
        with_doctype("SYSTEM 'mef.dtd'", "0.&p;1")
    with pytest.raises(InputError, match="external entity 'p'"):
        with_doctype("[<!ENTITY p SYSTEM 'mef.dtd'>]")
    growing = "".join(f"<!ENTITY e{n} '{f'&e{n + 1};' * 10}'>" for n in range(12))
    with pytest.raises(LimitError, match="entities"):
        with_doctype(f"[{growing}<!ENTITY e12 '0'>]", "&e0;")


def test_a_folder_gives_its_models_once_and_nothing_else(tmp_path):
    write(tmp_path, TOP + "<include file='a.xml'/>", "tree.xml")
    write(tmp_path, basic("A"), "a.xml")
    write(tmp_path, basic("B"), "b.xml")
    write(tmp_path, basic("B", 0.9), "ignored.xml")
    write(tmp_path, basic("B", 0.9), ".hidden.xml")
    write(tmp_path, basic("B", 0.9), "old/b.xml")
    for name, text in {
        "README.md": "# Plant",
        "study.toml": "format = 1",
        "book.csv": "Basic Event,Mean,EF\nA,0.1,3\n",
        "result.json": '{"format": 1}',
        "cutsets.csv": "target,events\nTOP,A\n",
        "report.xml": "<report><sum-of-products name='TOP'/></report>",
    }.items():
        (tmp_path / name).write_text(text)
    source = read(tmp_path, tmp_path / "b.xml", ignore=[tmp_path / "ignored.xml"])
    assert set(source.files) == {str(tmp_path / name) for name in ("tree.xml", "a.xml", "b.xml")}
    assert show(source.model.gates["TOP"].formula) == "or(A B)"
    assert source.model.basic_events["B"].expression.value == 0.1
    said = " ".join(source.warnings)
    assert all(name in said for name in ("book.csv", "report.xml", "cutsets.csv", "old"))
    assert "redefined" not in said


def test_a_folder_without_models_of_its_own_gives_its_subfolders(tmp_path):
    write(tmp_path, TOP, "trees/top.xml")
    write(tmp_path, basic("A") + basic("B"), "data/events.xml")
    assert len(read(tmp_path).files) == 2


def test_files_that_cannot_be_models(tmp_path):
    with pytest.raises(InputError, match="holds no model"):
        read(tmp_path)
    write(tmp_path, TOP)
    with pytest.raises(InputError, match=r"did you mean 'model\.xml'"):
        read(tmp_path / "modle.xml")
    with pytest.raises(InputError, match="defines nothing"):
        read(write(tmp_path, "", "blank.xml"))
    (tmp_path / "study.toml").write_text("format = 1")
    with pytest.raises(InputError, match="no reader takes"):
        read(tmp_path / "study.toml")
    for text in ("", "<opsa-mef><model-da", "no XML"):
        (tmp_path / "broken.xml").write_text(text)
        with pytest.raises(InputError, match=r"broken\.xml"):
            read(tmp_path)


def test_a_study_file_is_not_passed_over_in_silence(tmp_path):
    write(tmp_path, basic("A"))
    study = tmp_path / "study.toml"
    study.write_text("format = 1")
    assert "--uncertainty" in read(tmp_path).warnings[0]
    assert read(tmp_path, ignore=[study]).warnings == ()
    with pytest.raises(InputError, match="--uncertainty"):
        read(study)


def test_a_pattern_is_expanded_unless_a_file_has_that_name(tmp_path):
    folder = tmp_path / "unit [1]"
    for name in ("b", "a", "[a]"):
        write(folder, basic(name.upper()), f"{name}.xml")
    assert list(read(folder / "?.xml").model.basic_events) == ["A", "B"]
    assert list(read(folder / "[a].xml").model.basic_events) == ["[A]"]
    with pytest.raises(InputError, match="no file or folder matches this pattern"):
        read(folder / "*.json")
