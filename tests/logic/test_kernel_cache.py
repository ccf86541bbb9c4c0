"""Stored machine code is used only if it is whole and was compiled from today's source."""

import importlib
import os
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import opsa_uq
from opsa_uq import jit, runtime
from opsa_uq.diagrams.logic import bdd, table
from opsa_uq.diagrams.tape import forward, vectors
from opsa_uq.jit import source
from opsa_uq.jit.compiled import machine_code
from opsa_uq.jit.source import fingerprint

HELPER = """
from opsa_uq.jit import inline
STEP = 1
UNRELATED = 5
@inline
def moved(x):
    return x + STEP
"""
KERNEL = """
import numpy as np
from trial_helper import moved
def trial(values):
    found = np.empty(len(values))
    for at in range(len(values)):
        found[at] = moved(values[at])
    return found
"""
IN_A_PROCESS = """if True:
    import sys, numpy, trial_kernel
    from opsa_uq.runtime import on_compile
    from opsa_uq.jit.compiled import machine_code
    values = numpy.arange(3, dtype=sys.argv[1])
    on_compile.append(lambda: print("compiling"))
    print(machine_code(trial_kernel.trial, [values])(values).tolist())"""


class Trial:
    """A kernel in one file, whose helper is in another."""

    def __init__(self, folder):
        self.folder, self.compilations = folder, 0
        self.edit(HELPER)
        (folder / "trial_kernel.py").write_text(KERNEL)

    def edit(self, helper):
        (self.folder / "trial_helper.py").write_text(helper)

    def run(self, values=(0.0, 1.0)):
        """The result, and whether it took compiling. Nothing but the cache is kept between runs."""
        for name in ("trial_helper", "trial_kernel"):
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        function, before = importlib.import_module("trial_kernel").trial, self.compilations
        values = np.asarray(values)
        compiled = machine_code(function, [values])
        assert (self.compilations > before) == (not compiled.stats.cache_hits)
        return compiled(values).tolist(), self.compilations > before

    def compiling(self):
        self.compilations += 1

    def process(self, dtype, **settings):
        command = [sys.executable, "-c", IN_A_PROCESS, dtype]
        return subprocess.Popen(
            command, cwd=self.folder, env=os.environ | settings, stdout=subprocess.PIPE, text=True
        )


@pytest.fixture
def trial(tmp_path, monkeypatch):
    made = Trial(tmp_path)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    runtime.on_compile.append(made.compiling)
    yield made
    runtime.on_compile.remove(made.compiling)


def test_a_change_in_another_file_recompiles_and_nothing_else_does(trial):
    assert [trial.run(), trial.run()] == [([1, 2], True), ([1, 2], False)]
    trial.edit("# A remark.\n\n" + HELPER.replace("= 5", "= 6") + "def other(): pass")
    assert trial.run() == ([1, 2], False)
    trial.edit(HELPER.replace("x + STEP", "x - STEP"))
    assert trial.run() == ([-1, 0], True)
    trial.edit(HELPER.replace("STEP = 1", "STEP = 1.5"))
    assert [trial.run(), trial.run()] == [([1.5, 2.5], True), ([1.5, 2.5], False)]


def test_the_real_kernels_follow_their_helpers(monkeypatch):
    for kernel, owner, name, value in [
        (bdd._run, table, "NEXT", 7),
        (bdd._run, table.mix, "__code__", (lambda a, b, c: 0).__code__),
        (forward.run, vectors, "WIDTH", 4),
        (forward.run, vectors._Lanes, "__mul__", lambda *args: None),
    ]:
        before = fingerprint(kernel.function), fingerprint(bdd._compact.function)
        with monkeypatch.context() as patch:
            patch.setattr(owner, name, value)
            assert fingerprint(kernel.function) != before[0]
            assert fingerprint(bdd._compact.function) == before[1]


def test_no_kernel_depends_on_an_address_which_would_recompile_it_in_every_run():
    names = [found.name for found in pkgutil.walk_packages(opsa_uq.__path__, "opsa_uq.")]
    modules = [importlib.import_module(name) for name in names if "__main__" not in name]
    kernels = {x for module in modules for x in vars(module).values() if isinstance(x, jit.Kernel)}
    assert len(kernels) > 20
    for kernel in kernels:
        assert " at 0x" not in " ".join(source._described(kernel.function, [], set())), (
            kernel.function
        )


def test_a_constant_that_is_read_from_a_module_counts(monkeypatch):
    def reader():
        return table.HIGH

    before = fingerprint(reader)
    monkeypatch.setattr(table, "LOW", 9)
    assert fingerprint(reader) == before
    monkeypatch.setattr(table, "HIGH", 9)
    assert fingerprint(reader) != before


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["nbc", "nbi", "sha256"])
def test_a_damaged_file_is_rebuilt(trial, ending):
    trial.run()
    (path,) = trial.folder.glob(f"__pycache__/*.{ending}")
    whole = path.read_bytes()
    middle = len(whole) // 2
    flipped = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    for damaged in (b"", whole[:20], whole[:-1], bytes(len(whole)), flipped):
        path.write_bytes(damaged)
        assert [trial.run(), trial.run()] == [([1, 2], True), ([1, 2], False)]
    path.unlink()
    assert [trial.run(), trial.run()] == [([1, 2], True), ([1, 2], False)]
    path.unlink()
    path.mkdir()
    assert trial.run() == ([1, 2], True)


def test_each_type_of_argument_has_its_own_code(trial):
    rows = np.arange(4.0)
    for values in (rows, rows[::2], rows.astype(np.int32)):
        assert [trial.run(values), trial.run(values)] == [
            ((values + 1).tolist(), compiled) for compiled in (True, False)
        ]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache is moved as on Linux")
def test_an_install_that_cannot_be_written(trial, monkeypatch):
    # A file in its place blocks a folder even for a user who may write anywhere.
    for name in ("__pycache__", "home"):
        (trial.folder / name).write_text("")
    monkeypatch.setenv("XDG_CACHE_HOME", str(trial.folder / "home"))
    assert [trial.run(), trial.run()] == [([1, 2], True)] * 2
    (trial.folder / "home").unlink()
    assert [trial.run(), trial.run()] == [([1, 2], True), ([1, 2], False)]


@pytest.mark.slow
def test_processes_share_the_chosen_folder(trial):
    def started(*dtypes):
        return [trial.process(x, NUMBA_CACHE_DIR=str(trial.folder / "chosen")) for x in dtypes]

    def outputs(*processes):
        return [process.communicate()[0].splitlines() for process in processes]

    answer = "[1.0, 2.0, 3.0]"
    assert [lines[-1] for lines in outputs(*started("f8", "f8", "i4"))] == [answer] * 3
    # Two that wrote the same file at once may leave it to a third to compile once more.
    assert outputs(*started("f8"))[0][-1] == answer
    assert outputs(*started("f8", "i4")) == [[answer]] * 2
    assert len(list(trial.folder.glob("chosen/*/*.nbc"))) == 2


def test_nothing_is_taken_from_inside_numba():
    text = "".join(x.read_text("utf-8") for x in Path(opsa_uq.__file__).parent.rglob("*.py"))
    assert re.findall(r"numba\.(?:core|_[a-z])\w*", text) == []
