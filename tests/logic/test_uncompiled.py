"""A kernel gives the same bits in Python and as machine code, and small jobs compile nothing."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import opsa_uq
from engine import brute
from opsa_uq import jit
from opsa_uq.bounds.levels import Levels
from opsa_uq.cli.commands import cli
from opsa_uq.diagrams.logic import narrowing, race, sifting
from opsa_uq.jit import uncompiled
from opsa_uq.plugin import normal_score

AFW = Path(__file__).parents[2] / "examples" / "afw"
PLENTY = 10**12


def both_ways(monkeypatch, work):
    """The result in Python, the result as machine code, and the kernels that Python ran."""
    ran = set()

    def compiled(kernel, *args):
        return kernel.compile(args)(*args)

    def in_python(kernel, *args):
        try:
            result, _ = uncompiled.run(kernel.function, kernel.over_rows, args, PLENTY)
        except uncompiled.NeedsCompilingError:
            return compiled(kernel, *args)
        ran.add(kernel.function.__name__)
        return result

    results = []
    monkeypatch.setattr(jit.Kernel, "unchecked", lambda kernel: kernel)
    for way in (in_python, compiled):
        monkeypatch.setattr(jit.Kernel, "__call__", way)
        results.append(work())
    return *results, ran


def test_the_example_is_the_same_to_the_last_bit(monkeypatch):
    def work():
        model = opsa_uq.load(AFW / "model.xml", [AFW / "data.csv", AFW / "study.toml"])
        return opsa_uq.precursor(
            model, "AFW-TDP-FS", "72h", targets="total", samples=1000
        ).to_json()

    in_python, compiled, ran = both_ways(monkeypatch, work)
    assert in_python == compiled
    assert ran >= {"_run", "_solve", "_walk", "_latin", "scores", "run"}


@pytest.mark.parametrize("seed", range(2))
def test_random_logic_is_the_same_when_raced_sifted_and_truncated(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(race, "_SHORTEST_SLICE", 4)
    monkeypatch.setattr(sifting, "_FEWEST_NODE_EVALUATIONS", 0)
    monkeypatch.setattr(sifting, "_FEWEST_EVALUATIONS", 0)
    monkeypatch.setattr(narrowing, "_FREE_PAIRS", 2000)
    rng = np.random.default_rng(seed)
    names = [f"e{at}" for at in range(14)]
    votes = {f"g{at}": ("atleast", 3, *rng.choice(names, 6, replace=False)) for at in range(6)}
    body = brute.gates(TOP=("atleast", 3, ("not", "g0"), *list(votes)[1:]), **votes)
    body += brute.events(**dict(zip(names, rng.uniform(0.01, 0.5, 14), strict=True)))
    uncertain = brute.load(tmp_path, body, default="unified", error_factor=3)
    plain = brute.load(tmp_path, body)

    def work():
        found = (
            opsa_uq.evaluate(uncertain, samples=200, jobs=1),
            opsa_uq.evaluate(plain, node_limit=60, jobs=1),
            opsa_uq.cutsets(plain, cutoff=1e-6, jobs=1),
        )
        return [results.to_json() for results in found]

    in_python, compiled, ran = both_ways(monkeypatch, work)
    assert in_python == compiled
    assert ran >= {"_attract", "_settle", "_sift", "_expand", "_reduce", "_adopt", "_sum_products"}


@pytest.mark.parametrize("streams", [1, 2, 8, 30])
@pytest.mark.parametrize("total", [1, 17, 1003, 10**8])
def test_levels_are_the_same(monkeypatch, streams, total):
    levels = Levels([f"s{at}" for at in range(streams)], 5, total)
    numbers = np.arange(max(total - 1003, 0), total)
    in_python, compiled, ran = both_ways(monkeypatch, lambda: levels[numbers].tobytes())
    assert ran and in_python == compiled


def test_normal_scores_are_the_same(monkeypatch):
    rng = np.random.default_rng(0)
    edges = [0, 1, 0.5, 0.075, 0.925, 5e-324, 1 - 2**-53, -1, 2, np.nan]
    levels = np.concatenate([edges, rng.random(50_000), 10 ** -rng.uniform(0, 300, 5000)])
    in_python, compiled, ran = both_ways(monkeypatch, lambda: normal_score(levels))
    assert ran and np.array_equal(in_python, compiled, equal_nan=True)


def accumulate(totals, turns, divisor):
    for turn in range(turns):
        for at in range(len(totals)):
            totals[at] += turn
    return totals[0] / divisor


@pytest.mark.parametrize(
    ("turns", "divisor", "compiles"), [(10, 1.0, False), (10_000, 1.0, True), (10, 0.0, True)]
)
def test_a_call_that_python_cannot_finish_is_undone_and_compiled(
    monkeypatch, turns, divisor, compiles
):
    monkeypatch.setattr(jit, "_allowance", jit._Allowance())
    totals, kernel = np.zeros(100), jit.kernel(accumulate)
    found = kernel(totals, turns, divisor)
    assert (totals == sum(range(turns))).all()
    assert found == (totals[0] if divisor else np.inf)
    assert bool(kernel._compiled) == compiles


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        # Too large for the allowance, and one with a kernel that takes rows of arrays.
        "precursor afw/model.xml -u afw/data.csv -u afw/study.toml --target total "
        "--failed AFW-MDP-A-FS --cause potential-ccf --duration 72h",
        "evaluate six-event/model.xml -u six-event/study.toml -u OBJECTIVE --samples 100",
    ],
    ids=["large", "rows"],
)
def test_numba_can_be_switched_off(command, tmp_path, monkeypatch):
    monkeypatch.chdir(AFW.parent)
    study, kept = tmp_path / "study.toml", tmp_path / "kernels"
    study.write_text(
        'format = 1\n[[objective]]\nevents = ["B1", "B2", "B6"]\ndependence = "positive"'
    )
    words = [str(study) if word == "OBJECTIVE" else word for word in [*command.split(), "--json"]]
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "opsa_uq", *words],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1", "NUMBA_CACHE_DIR": str(kept)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-1000:]
    assert "numba" in done.stderr and "compiling" not in done.stderr and not kept.exists()
    assert json.loads(done.stdout) == json.loads(CliRunner().invoke(cli, words).stdout)


@pytest.mark.slow
def test_the_readme_example_needs_no_compiler(tmp_path):
    files = [AFW / "model.xml", "-u", AFW / "data.csv", "-u", AFW / "study.toml"]
    question = ["--target", "total", "--failed", "AFW-TDP-FS", "--duration", "72h", "--json"]
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "opsa_uq", "precursor", *files, *question],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
        check=True,
    )
    assert json.loads(done.stdout)["results"][0]["verdict"] == "undecided"
    assert "numpy" in done.stderr and "llvmlite" not in done.stderr
