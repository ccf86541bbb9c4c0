"""Files that the releases wrote still open whole, and give their numbers.

`format-1` is from the first release, and `release-5f3189e` from the second. Each `commands.txt`
lists the commands that wrote them, in their folder; results were then compressed. Never write them
again with a later version.
"""

import gzip
import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from opsa_uq.cli.commands import cli
from opsa_uq.hooks.registry import installed

FIXTURES = Path(__file__).parent / "fixtures"
FIRST, SECOND = "format-1", "release-5f3189e"
COMMANDS = {
    (release, words[-1]): " ".join(words[:-2])
    for release in (FIRST, SECOND)
    for words in map(
        str.split, (FIXTURES / release / "commands.txt").read_text("utf-8").splitlines()
    )
    if words[-1].endswith(".json")
}
CONVERTED_PLANT = "precursor plant-converted.xml --target total --sequences CD"
#: What neither sampling nor wording can change.
EXACT = (
    "target", "quantity", "point", "baseline", "conditional", "point_bounds", "verdict", "count",
    "failed", "duration", "approximations", "cutsets", "sequences", "event", "probability",
)  # fmt: skip
OF_INPUTS = ("name", "kind", "entry", "group", "point", "quantity", "nature", "mean", "quantiles")


@pytest.fixture(autouse=True)
def in_the_folder(release, monkeypatch):
    monkeypatch.chdir(FIXTURES / release)


def stored(name):
    return json.loads(gzip.decompress(Path(f"{name}.gz").read_bytes()))


def stored_and_right(name):
    """The releases left a suspected common cause out of these cut sets, so they were too large."""
    document = stored(name)
    for result in document["results"] if name == "precursor-conditions.json" else ():
        assert result.pop("cutsets")[0]["probability"] > 10 * result["point"]
    return document


def run(command):
    done = CliRunner().invoke(cli, [*command.split(), "--json"])
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def keys(value, path=""):
    if isinstance(value, dict):
        return {
            found
            for key, x in value.items()
            for found in {f"{path}.{key}", *keys(x, f"{path}.{key}")}
        }
    return {found for x in value for found in keys(x, path)} if isinstance(value, list) else set()


def assert_holds(new, old, where):
    """The new value may have further keys."""
    if isinstance(old, dict):
        for key in old:
            assert_holds(new[key], old[key], f"{where}.{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), where
        for pair in zip(new, old, strict=True):
            assert_holds(*pair, where)
    else:
        assert new == (pytest.approx(old, rel=1e-9, abs=0) if isinstance(old, float) else old), (
            where
        )


def assert_same_result(new, old):
    assert_holds(new, {key: old[key] for key in EXACT if key in old}, old.get("target"))
    for end in ("lower", "upper") if "mean" in old else ():
        errors = [x["method"].get("standard_error", {}).get(end, 0) for x in (new, old)]
        assert new["mean"][end] == pytest.approx(old["mean"][end], rel=1e-3, abs=4 * sum(errors))
        for now, then in zip(new["quantiles"], old["quantiles"], strict=True):
            assert now[end] == pytest.approx(then[end], rel=0.05)
    for now, then in zip(new.get("events", ()), old.get("events", ()), strict=True):
        assert_same_result(now, then)
        for name, measure in then["measures"].items():
            assert_same_result(now["measures"][name], measure)


def assert_same_results(new, old):
    for pair in zip(new["results"], old["results"], strict=True):
        assert_same_result(*pair)


def inputs_of(document):
    return {x["name"]: {key: x[key] for key in OF_INPUTS} for x in document["inputs"]}


@pytest.mark.parametrize(("release", "name"), COMMANDS)
def test_study_files_give_the_stored_results_with_every_key(release, name):
    new, old = run(COMMANDS[release, name]), stored(name)
    assert keys(old) - keys(new) == set()
    assert_same_results(new, stored_and_right(name))
    if old["command"] == "inputs":
        assert_holds(inputs_of(new), inputs_of(old), name)


@pytest.mark.parametrize(("release", "name"), COMMANDS)
def test_stored_results_fit_the_schema_and_can_be_written(name, tmp_path):
    jsonschema = pytest.importorskip("jsonschema")
    schema = json.loads((FIXTURES.parents[1] / "schemas" / "result.schema.json").read_text("utf-8"))
    document = stored(name)
    jsonschema.validate(document, schema)
    writers = [w for w in installed().writers if w.extension in (".csv", ".xml", ".html")]
    for writer in writers:
        if writer.commands is None or document["command"] in writer.commands:
            with (tmp_path / "out").open("wb") as stream:
                writer.write(document, stream)
                assert stream.tell()


@pytest.mark.parametrize(
    ("release", "name", "command"),
    [
        (FIRST, "evaluate-kinds.json", "evaluate kinds-converted.xml"),
        (FIRST, "evaluate-system.json", "evaluate system-converted.xml"),
        (FIRST, "precursor-conditions.json", CONVERTED_PLANT),
        (SECOND, "precursor-conditions.json", CONVERTED_PLANT),
        (SECOND, "evaluate-saphire.json", "evaluate saphire-converted.xml --target COOLING"),
    ],
)
def test_annotated_mef_gives_the_stored_results(name, command):
    assert_same_results(run(f"{command} --samples 4000"), stored_and_right(name))


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
@pytest.mark.parametrize(
    ("release", "book", "model"),
    [
        (FIRST, "kinds", "kinds.xml"),
        (FIRST, "plant", "plant.xml --mission-time 24h"),
        (SECOND, "plant", f"../{FIRST}/plant.xml --mission-time 24h"),
        (SECOND, "saphire", f"../{FIRST}/plant.xml --mission-time 24h"),
    ],
)
def test_data_books_give_the_stored_inputs(book, model, ending):
    document = run(f"inputs {model} -u {book}-book.{ending}")
    new, old = inputs_of(document), inputs_of(stored(f"inputs-{book}.json"))
    assert new.keys() == old.keys()
    assert not [warning for warning in document["warnings"] if "book" in warning]
    for entry in old.values():
        # A book spells out the estimate that an entry may leave to the model.
        del entry["entry"]
    assert_holds(new, old, book)
