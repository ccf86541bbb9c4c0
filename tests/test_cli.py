"""The command as a whole process: streams, exit statuses, files and interruption."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

import opsa_uq
from engine import brute
from opsa_uq.cli.commands import cli
from opsa_uq.errors import LimitError
from opsa_uq.report import files
from opsa_uq.report.document import _command_line
from platform_support import arguments_of, symlink_or_skip

COMMAND = [sys.executable, "-m", "opsa_uq"]
BLANKET = ["--default", "unified", "--error-factor", "5"]


def run(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)), prog_name="opsa-uq")


@pytest.fixture
def model(tmp_path):
    brute.load(tmp_path, brute.Tree.random(1, 8, brute.COHERENT).xml([0.01] * 8))
    return tmp_path / "model.xml"


def test_json_is_all_that_is_printed_and_equals_the_api(model):
    arguments = ["precursor", model, "--failed", "e1", "--duration", "3d", *BLANKET, "--json"]
    done = subprocess.run([*COMMAND, *arguments], capture_output=True, check=True)
    document = json.loads(done.stdout)
    loaded = opsa_uq.load(model, default="unified", error_factor=5)
    assert document["results"] == opsa_uq.precursor(loaded, "e1", "72h").to_dict()["results"]


@pytest.mark.parametrize(
    "arguments",
    [
        "evaluate --seed 0 --samples 500 --quantile 0.9 --threshold 1e-3 --explain --drivers 2",
        "precursor --failed e1 --degraded e2=0.5 --duration 2d --no-explain --assurance 0.9",
        "precursor --screen --duration 2d --top 1",
        "importance --indicator raw --top 1 --epistemic perfect",
        "cutsets --max-order 2",
    ],
)
def test_the_recorded_command_reproduces_the_result(model, arguments):
    first = json.loads(run(*arguments.split(), model, *BLANKET, "--json").stdout)
    again = run(*arguments_of(first["provenance"]["command"]), "--json")
    assert json.loads(again.stdout) == first


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("evaluate --target TOPP", "did you mean 'TOP'"),
        ("evaluate --target total", "the model has none"),
        ("evaluate --quantile 95", "below 1"),
        ("evaluate --threshold nan", "finite"),
        ("evaluate --samples 0", "at least 2"),
        ("evaluate --jobs 0", "at least 1"),
        ("evaluate --error-factor 3", "--default"),
        ("evaluate -o result.pdf", "can be written as"),
        ("evaluate -o nowhere/result.json", "no folder"),
        ("precursor --failed e11 --duration 1h", "did you mean 'e1'"),
        ("precursor --failed e1", "--duration"),
        ("precursor --failed e1 --duration soon", "not a length of time"),
        ("precursor --duration 1h", "--failed"),
        ("precursor --screen --failed e1 --duration 1h", "does not go with --screen"),
        ("precursor --failed e1 --duration 1h --top 3", "needs --screen"),
        ("precursor --failed e1 --duration 1h --failed e2 --duration 2h", "[[condition]]"),
        ("precursor --set TOP=0.1 --duration 1h", "is a gate"),
        ("precursor --house e1 --duration 1h", "EVENT=true"),
        ("importance --indicator rawr", "did you mean 'raw'"),
        ("cutsets --cutoff -1", "negative"),
        ("convert -o model.json", "should end in .xml"),
    ],
)
def test_bad_usage_exits_with_two(model, arguments, message):
    done = run(*arguments.split(), model)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_a_limit_exits_with_three_and_debug_shows_where(tmp_path):
    brute.load(tmp_path, brute.Tree.random(0, 60).xml([0.01] * 60))
    done = run("evaluate", tmp_path / "model.xml", "--node-limit", 100, "--exact", "--debug")
    assert done.exit_code == 3
    assert "Traceback" in done.stderr


def test_the_recorded_command_is_quoted_for_windows(monkeypatch):
    monkeypatch.setattr("opsa_uq.report.document.sys", SimpleNamespace(platform="win32"))
    given = {"model": [r"C:\pra\a.xml", "C:\\Unit 1\\", "R&D.xml"], "target": ["A,B", "it's"]}
    assert _command_line("evaluate", given) == (
        r'opsa-uq evaluate C:\pra\a.xml "C:\Unit 1\\" "R&D.xml" --target "A,B" --target '
        '"it\'s"'
    )


@pytest.mark.parametrize("make_link", [symlink_or_skip, Path.hardlink_to])
def test_an_input_is_never_written_over(model, make_link):
    original = model.read_bytes()
    make_link(link := model.with_name("link.xml"), model)
    for arguments in (("convert", model, "-o", link), ("evaluate", model.parent, "-o", model)):
        done = run(*arguments)
        assert done.exit_code == 2
        assert "never written over" in done.stderr
    assert model.read_bytes() == original


def test_a_failed_write_leaves_the_old_file(model, monkeypatch):
    (report := model.with_name("report.json")).write_text("old")

    def full_disk(_descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    done = run("evaluate", model, "-o", report)
    assert done.exit_code == 2
    assert report.read_text() == "old"
    assert sorted(path.name for path in model.parent.iterdir()) == ["model.xml", "report.json"]


WRITERS = [
    ("evaluate", ".xlsx"),
    ("precursor --failed e1 --duration 3d", ".csv"),
    ("precursor --screen --duration 3d", ".csv"),
    ("find --text e1", ".json"),
    ("cutsets", ".csv"),
    ("importance", ".csv"),
    ("compare", ".csv"),
    ("draw", ".json"),
    ("inputs", ".xlsx"),
    ("convert", ".xml"),
]


@contextmanager
def open_in_excel(path):
    """Only Windows locks an open file. Elsewhere, replacing it is made to fail as it does there."""
    replace = Path.replace

    def unless_locked(source, target):
        if target == path.resolve():
            raise PermissionError(13, "Permission denied")
        return replace(source, target)

    with path.open("rb"), pytest.MonkeyPatch.context() as patch:
        if os.name != "nt":
            patch.setattr(Path, "replace", unless_locked)
        yield


@pytest.mark.parametrize(("command", "ending"), WRITERS)
def test_a_locked_file_is_refused_before_any_work(model, monkeypatch, command, ending):
    (report := model.with_name(f"report{ending}")).write_text("old")
    monkeypatch.setattr(opsa_uq, "load", lambda *_, **__: pytest.fail("the work was begun"))
    with open_in_excel(report):
        done = run(*command.split(), model, "-o", model.with_name(f"new{ending}"), "-o", report)
    assert done.exit_code == 2
    assert f"{report}: cannot write the file" in done.stderr
    assert "such as Excel, close it" in done.stderr
    assert report.read_text() == "old"
    assert set(model.parent.iterdir()) == {model, report}


@pytest.mark.parametrize(("command", "ending"), [WRITERS[0], WRITERS[1], *WRITERS[-2:]])
def test_a_file_locked_during_the_run_does_not_lose_it(model, monkeypatch, command, ending):
    arguments = [*command.split(), model, *BLANKET]
    expected, load = run(*arguments).stdout, opsa_uq.load
    (report := model.with_name(f"report{ending}")).write_text("old")
    other = model.with_name(f"other{ending}")
    with ExitStack() as stack:

        def lock_and_load(*paths, **options):
            stack.enter_context(open_in_excel(report))
            return load(*paths, **options)

        monkeypatch.setattr(opsa_uq, "load", lock_and_load)
        done = run(*arguments, "-o", report, "-o", other)
    assert (done.exit_code, done.stdout) == (2, expected)
    assert done.stderr.splitlines()[-1].startswith(f"error: {report}: cannot write the file")
    assert report.read_text() == "old"
    assert set(model.parent.iterdir()) == {model, report, other}


def test_a_report_is_replaced_once_it_is_closed(model):
    (report := model.with_name("report.json")).write_text("old")
    with open_in_excel(report):
        assert run("evaluate", model, "-o", report).exit_code == 2
    assert run("evaluate", model, "-o", report).exit_code == 0
    assert json.loads(report.read_bytes())["command"] == "evaluate"


def test_a_drive_that_goes_away_during_the_run_does_not_lose_it(model, monkeypatch):
    expected, evaluate = run("evaluate", model).stdout, opsa_uq.evaluate

    def unreachable(_path):
        raise OSError(5, "Input/output error")

    def evaluate_and_disconnect(*given, **options):
        results = evaluate(*given, **options)
        monkeypatch.setattr(Path, "is_dir", unreachable)
        return results

    monkeypatch.setattr(opsa_uq, "evaluate", evaluate_and_disconnect)
    done = run("evaluate", model, "-o", model.with_name("report.json"))
    monkeypatch.undo()
    assert (done.exit_code, done.stdout) == (2, expected)
    assert "report.json: cannot write the file: Input/output error" in done.stderr


def test_a_report_that_cannot_be_made_does_not_lose_the_run(model, monkeypatch):
    def too_large(_document, writer, _registry):
        raise LimitError(f"too large for {writer.extension}")

    monkeypatch.setattr(files, "rendered", too_large)
    reports = ["-o", model.with_suffix(".csv"), "-o", model.with_suffix(".xlsx")]
    done = run("evaluate", model, "--json", *reports)
    assert (done.exit_code, done.stdout) == (3, run("evaluate", model, "--json").stdout)
    assert "error: too large for .csv\nerror: too large for .xlsx\n" in done.stderr
    assert list(model.parent.iterdir()) == [model]


def test_an_example_is_completed_while_one_of_its_files_is_open(tmp_path):
    run("example", "afw", tmp_path)
    (tmp_path / "study.toml").unlink()
    with open_in_excel(tmp_path / "data.csv"):
        assert run("example", "afw", tmp_path).exit_code == 0
    assert (tmp_path / "study.toml").exists()


@pytest.mark.parametrize("command", ["evaluate", "cutsets", "importance", "inputs"])
def test_names_stay_text_in_the_terminal_and_the_notebook(tmp_path, command):
    name = "[red]&lt;script&gt;:smile:\u009b$"
    body = brute.gates(**{f"G{name}": ("or", name, "b")}) + brute.events(**{name: 0.1, "b": 0.2})
    model = brute.load(tmp_path, body, default="unified", error_factor=2)
    assert "[red]<script>:smile:\\x9b$" in run(command, tmp_path / "model.xml", *BLANKET).stdout
    assert "&lt;script&gt;" in getattr(opsa_uq, command)(model)._repr_html_()


def test_every_help_has_an_example_and_needs_no_numba():
    for name in cli.commands:
        assert f"Example:\n    opsa-uq {name}" in run(name, "--help").stdout
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "evaluate", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "click" in done.stderr
    assert "numba" not in done.stderr


@pytest.mark.parametrize(
    ("words", "offered"), [("prec", "precursor"), ("evaluate --default uni", "unified")]
)
def test_shell_completion(words, offered):
    asking = {
        "_OPSA_UQ_COMPLETE": "bash_complete",
        "COMP_WORDS": f"opsa-uq {words}",
        "COMP_CWORD": str(len(words.split())),
    }
    done = subprocess.run(
        COMMAND, env=os.environ | asking, capture_output=True, text=True, check=True
    )
    assert f"plain,{offered}" in done.stdout.split()


def test_an_example_never_replaces_a_changed_file(tmp_path):
    assert "afw" in run("example").stdout
    assert (
        run("example", "afw", tmp_path).exit_code == run("example", "afw", tmp_path).exit_code == 0
    )
    (tmp_path / "study.toml").write_text("mine")
    assert run("example", "afw", tmp_path).exit_code == 2
    assert (tmp_path / "study.toml").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_an_interruption_stops_the_run_and_writes_nothing(tmp_path):
    brute.load(tmp_path, brute.Tree.random(0, 60, brute.COHERENT).xml([0.01] * 60))
    arguments = ["evaluate", "model.xml", *BLANKET, "--samples", "10000000", "-o", "out.json"]
    with subprocess.Popen(
        [*COMMAND, *arguments],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        # Tests that were started in a shell's background would pass on its deafness to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        next(line for line in process.stderr if line.startswith("progress"))
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
    assert not (tmp_path / "out.json").exists()


def test_the_public_names():
    assert all(getattr(opsa_uq, name) for name in opsa_uq.__all__)
    assert all(
        callable(getattr(opsa_uq, name)) for name in opsa_uq.__all__ if name != "__version__"
    )


def test_a_glob_for_targets_is_not_matched_against_files_on_windows(tmp_path):
    brute.load(tmp_path, brute.gates(TOP=("or", "a", "b")) + brute.events(a=0.1, b=0.2))
    (tmp_path / "TODO").write_text("")
    as_on_windows = (
        "import os, types, click.core; from opsa_uq.cli import main;"
        "click.core.os = types.SimpleNamespace(**{**vars(os), 'name': 'nt'}); main()"
    )
    arguments = ["evaluate", "model.xml", "--target", "TO*", "--json"]
    run = subprocess.run(
        [sys.executable, "-c", as_on_windows, *arguments], cwd=tmp_path, capture_output=True
    )
    assert [record["target"] for record in json.loads(run.stdout)["results"]] == ["TOP"]
