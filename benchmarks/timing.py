"""Times whole processes of opsa-uq, of its releases and of SCRAM, and prints Markdown."""

from __future__ import annotations

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
import tomllib
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

CHECKOUT = Path(__file__).resolve().parents[1]
FIRST_RELEASE, SECOND_RELEASE = "9874461", "5f3189e"
UNIFIED = ("--default", "unified", "--error-factor", 5)
PUMP = ("--target", "total", "--failed", "AFW-TDP-FS-TDP", "--duration", "72h")
_AFW = CHECKOUT / "examples" / "afw"
EXAMPLE = (
    *("precursor", _AFW / "model.xml", "-u", _AFW / "data.csv", "-u", _AFW / "study.toml"),
    *("--target", "total", "--failed", "AFW-TDP-FS", "--duration", "72h"),
)
MOST_MEGABYTES = 2048
_COMMAND = sys.executable, "-P", "-c", "from opsa_uq.cli import main; main()"

# Any installed copy has Python's byte code.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: bytes
    compiled: bool

    @property
    def document(self) -> Any:
        return json.loads(self.output)

    @property
    def result(self) -> Any:
        """The last record of opsa-uq's JSON."""
        return self.document["results"][-1]


def timed(*command: object, status: int = 0, settings: Mapping[str, str] = {}) -> Run:
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)), stdout=output, stderr=errors, env={**os.environ, **settings}
        )
        _, ended, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(ended)
        output.seek(0)
        errors.seek(0)
        said = errors.read().decode()
        if process.returncode != status:
            sys.exit(f"{command} ended with {process.returncode}:\n{said}")
        return Run(seconds, usage.ru_maxrss / 1024, output.read(), "compiling kernels" in said)


def scram(*arguments: object) -> Run:
    """`-l 1` keeps SCRAM from listing cut sets, which it would not need for these figures."""
    return timed("scram", "--bdd", "--probability", "true", "-l", 1, *arguments)


def fastest(*commands: Callable[[], Run], rounds: int = 3) -> list[Run]:
    """Takes the commands in turn, so that a slow spell of the machine favours none of them."""
    runs = [[command() for command in commands] for _ in range(rounds)]
    return [min(repeats) for repeats in zip(*runs, strict=True)]


class Bench:
    """The data, a folder to work in, and the goals measured so far."""

    def __init__(self, data: Path, folder: Path, commit: str = FIRST_RELEASE) -> None:
        self.data, self.folder, self._commit = data.resolve(), folder.resolve(), commit
        self.mard = [self.data / "generic-pwr-mard" / name for name in ("G-PWR.zip", "G-PWR.CSI")]
        self.goals: list[list[object]] = []

    def tree(self, name: str) -> Path:
        return self.data / "aralia" / f"{name}.xml"

    @cached_property
    def plant(self) -> Path:
        """The folder of the Generic PWR's SAPHSOLVE files."""
        with tarfile.open(self.data / "generic-pwr" / "saphsolve.tar.xz") as archive:
            archive.extractall(self.folder, filter="data")
        return self.folder / "generic-pwr"

    @cached_property
    def release_verdict(self) -> Run:
        return self.release("precursor", self.plant, *PUMP, *UNIFIED)

    @cached_property
    def second(self) -> Bench:
        """One whose `release` is the second."""
        return Bench(self.data, self.folder, SECOND_RELEASE)

    @cached_property
    def yardstick(self) -> Run:
        """The second release's explained verdict on the pump, from the SAPHIRE project."""
        return self.second.release("precursor", *self.mard, *PUMP)

    def ours(self, *arguments: object, later: bool = False, **options: Any) -> Run:
        """Only a `later` question finds what the runs before it have kept of their models."""
        store = self.folder / "store"
        settings = {"NUMBA_CACHE_DIR": self.folder / "kernels", "OPSA_UQ_CACHE_DIR": store}
        named = {name: str(folder) for name, folder in settings.items()}
        return self._run(named, arguments, emptied=None if later else store, **options)

    def release(self, *arguments: object, **options: Any) -> Run:
        return self._run(self._release_settings, arguments, **options)

    def goal(
        self,
        what: str,
        measured: float,
        *,
        run: Run,
        at_least: float | None = None,
        at_most: float | None = None,
        megabytes: float = MOST_MEGABYTES,
    ) -> None:
        """It is judged to the three digits printed, and by the peak memory of `run`."""
        shown = float(f"{measured:.3g}")
        met = shown >= at_least if at_least is not None else at_most is None or shown <= at_most
        aim = f"at least {at_least:g}" if at_least else f"at most {at_most:g}" if at_most else ""
        verdict = "met" if met and run.megabytes < megabytes else "MISSED"
        self.goals.append([what, shown, aim, verdict, run.seconds, run.megabytes])
        print(f"{what}: {shown:g} ({run.seconds:.3g} s, {run.megabytes:.0f} MB)", file=sys.stderr)

    def _run(
        self,
        settings: Mapping[str, str],
        arguments: Sequence[object],
        status: int = 0,
        first: bool = False,
        as_json: bool = True,
        emptied: Path | None = None,
    ) -> Run:
        """A `first` run finds no kernels stored. Any other is repeated if it had to compile."""
        command = (*_COMMAND, *arguments, *["--json"] * as_json)

        def once(kernels: Mapping[str, str] = {}) -> Run:
            if emptied:
                shutil.rmtree(emptied, ignore_errors=True)
            return timed(*command, status=status, settings={**settings, **kernels})

        if first:
            with tempfile.TemporaryDirectory() as empty:
                return once({"NUMBA_CACHE_DIR": empty})
        run = once()
        return once() if run.compiled else run

    @cached_property
    def _release_settings(self) -> dict[str, str]:
        """The release comes from the project's history, and hides the installed copy."""
        source = self.folder / self._commit
        if not source.exists():
            git = subprocess.run(
                ["git", "-C", CHECKOUT, "archive", self._commit], capture_output=True
            )
            if git.returncode:
                sys.exit(f"the release {self._commit} is not in this clone: {git.stderr.decode()}")
            with tarfile.open(fileobj=io.BytesIO(git.stdout)) as archive:
                archive.extractall(source, filter="data")
            _register(source)
            timed(sys.executable, "-m", "compileall", "-q", source / "opsa_uq", source / "plugins")
        return {
            "PYTHONPATH": os.pathsep.join(map(str, (source, source / "plugins"))),
            "NUMBA_CACHE_DIR": str(self.folder / f"{self._commit}-kernels"),
        }


def _register(source: Path) -> None:
    """Write the metadata by which an installed copy finds its plugins."""
    project = tomllib.loads((source / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    folder = source / f"opsa_uq-{project['version']}.dist-info"
    folder.mkdir()
    (folder / "METADATA").write_text(f"Name: opsa-uq\nVersion: {project['version']}\n")
    plugins = (f"{name} = {module}" for name, module in project["entry-points"]["opsa_uq"].items())
    (folder / "entry_points.txt").write_text("\n".join(["[opsa_uq]", *plugins]))


def table(title: str, columns: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    print(f"\n### {title}\n")
    for row in (columns, ["---"] * len(columns), *rows):
        cells = (
            f"{cell:.3g}"
            if isinstance(cell, float) and cell < 100
            else f"{cell:,.0f}"
            if isinstance(cell, float)
            else str(cell)
            for cell in row
        )
        print(f"| {' | '.join(cells)} |", flush=True)
