"""The compiled plant against diagrams that are built for one scenario, and its store."""

import json
import os
import stat
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

import opsa_uq
from engine.test_laws import DAMAGE
from engine.whole_plants import EVENTS, PLAIN, WholePlant
from opsa_uq import store
from opsa_uq.diagrams.logic import related
from opsa_uq.diagrams.program import solved
from opsa_uq.plant.plant import Plant

UNCERTAIN = {name: {"kind": "lognormal", "error-factor": 1.5} for name in (*PLAIN, "tma", "ar")}
EVERYWHERE = ("questions.job", "diagrams.logic.related", "formats.read")


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """Even small models are compiled once, and kept in this folder."""
    monkeypatch.setenv("OPSA_UQ_CACHE_DIR", str(tmp_path / "cache"))
    for module in EVERYWHERE:
        monkeypatch.setattr(f"opsa_uq.{module}.WORTH_KEEPING", 0)
    return tmp_path / "cache" / "plants"


@pytest.fixture
def builds(monkeypatch):
    """One item for each time that a plant's diagrams are built."""
    calls = []

    def counted(*args):
        calls.append(args)
        return related.exact_or_none(*args)

    monkeypatch.setattr(solved, "exact_or_none", counted)
    return calls


def figures(result):
    sequences = {x["sequence"]: x["point"] for x in result["sequences"] if abs(x["point"]) > 1e-13}
    found = {key: result[key] for key in ("point", "baseline", "conditional")}
    return found | sequences | {level: result.quantile(level).upper for level in (0.1, 0.9)}


def random_conditions(rng):
    found = []
    for event in rng.sample(EVENTS, rng.randint(1, 3)):
        window = {"start": f"{rng.randrange(3)}d", "duration": f"{rng.randint(1, 3)}d"}
        keys = rng.choice([{"cause": "potential-ccf"}, {}, {}, {"probability": 0.6}])
        found.append({"event": event, "cause": "independent", **window, **keys})
    return found


@pytest.mark.parametrize("form", ["mef", "mard"])
@pytest.mark.parametrize("seed", range(4))
def test_both_routes_give_the_same(tmp_path, monkeypatch, cache, form, seed):
    plant, served = WholePlant(seed, negations=seed % 2), []
    model, by_family = plant.load(tmp_path, form).with_inputs(UNCERTAIN), Plant.by_family
    monkeypatch.setattr(Plant, "by_family", lambda *x: served.append(by_family(*x)) or served[-1])
    for initiator in (None, None, None, "I"):
        conditions = random_conditions(plant.rng)
        if initiator:
            conditions = [{"event": x["event"], "cause": x["cause"]} for x in conditions]
        found = []
        for least in (0, 10**9):
            monkeypatch.setattr("opsa_uq.questions.job.WORTH_KEEPING", least)
            case = {"conditions": conditions, "initiator": initiator, "samples": 50, **DAMAGE}
            found.append(opsa_uq.precursor(model, **case)["total"])
        assert figures(found[0]) == approx(figures(found[1]), abs=1e-13)
        assert found[0].verdict == found[1].verdict
        # One route may integrate a mean that the other samples.
        errors = sum(x["method"]["standard_error"]["upper"] for x in found)
        assert found[0].mean.upper == approx(found[1].mean.upper, abs=3 * errors + 1e-13)
    assert any(served)


def question(folder, failed="x1", uncertainty=UNCERTAIN, jobs=1, **options):
    model = opsa_uq.load(folder, uncertainty, **options)
    case = DAMAGE | {"jobs": jobs, "cause": "independent", "samples": 300}
    return opsa_uq.precursor(model, failed, "72h", **case).to_dict()


@pytest.fixture
def project(tmp_path):
    WholePlant(0).load(tmp_path / "project", "mard")
    return tmp_path / "project"


def test_another_question_builds_nothing_and_digits_never_depend_on_the_store(
    project, cache, builds, monkeypatch
):
    others = {"x2": {"kind": "uniform", "lower": 0.1, "upper": 0.2}}
    fresh = [
        question(project, ["ar", "tmb"], cache=False),
        question(project, "bs", others, cache=False),
    ]
    assert not cache.exists()
    question(project)
    builds.clear()
    monkeypatch.setattr("opsa_uq.formats.read._read", None)
    assert [question(project, ["ar", "tmb"], jobs=2), question(project, "bs", others)] == fresh
    assert not builds


def test_with_inputs_shares_the_compiled_logic(project, cache, builds):
    model, case = opsa_uq.load(project, cache=False), {"cause": "independent", **DAMAGE}
    before = opsa_uq.precursor(model, "x1", "72h", **case)["total"]
    builds.clear()
    entries = {"x0": {"estimate": 0.5}}
    after = opsa_uq.precursor(model.with_inputs(entries), "x1", "72h", **case)["total"]
    assert not builds
    assert after.point == question(project, uncertainty=entries)["results"][0]["point"]
    assert (
        before.point == opsa_uq.precursor(model, "x1", "72h", **case)["total"].point != after.point
    )


def test_a_changed_file_is_read_again(project, cache):
    before, path = question(project), project / "demo.FTL"
    times = path.stat().st_atime_ns, path.stat().st_mtime_ns
    path.write_bytes(path.read_bytes().replace(b"G0 OR  ", b"G0 AND").replace(b"G0 OR", b"G0 AND"))
    os.utime(path, ns=times)
    assert question(project) == question(project, cache=False)
    assert question(project)["results"] != before["results"]


def test_a_kept_model_converts_as_a_fresh_one_does(project, cache, tmp_path):
    for name in ("fresh.xml", "kept.xml"):
        opsa_uq.convert(opsa_uq.load(project), tmp_path / name)
    assert (tmp_path / "fresh.xml").read_bytes() == (tmp_path / "kept.xml").read_bytes()


@pytest.mark.parametrize("damage", ["cut short", "one bit", "swapped", "a pickle", "a file"])
def test_a_damaged_store_changes_nothing(project, cache, damage):
    expected = question(project)
    contents = {path: path.read_bytes() for path in cache.iterdir()}
    assert len(contents) > 2
    for (path, own), other in zip(contents.items(), reversed(contents.values()), strict=True):
        if damage == "a pickle":
            np.savez(path, key=np.array([{"any": "object"}]))
        elif damage == "a file":
            path.unlink()
        else:
            middle = len(own) // 2
            flipped = own[:middle] + bytes([own[middle] ^ 1]) + own[middle + 1 :]
            path.write_bytes({"cut short": own[:middle], "one bit": flipped}.get(damage, other))
    if damage == "a file":
        cache.rmdir()
        cache.write_text("in the folder's place")
    assert question(project) == expected


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes")
def test_the_store_is_the_users_alone(project, cache, builds):
    question(project)
    assert {stat.S_IMODE(x.stat().st_mode) for x in (cache, *cache.iterdir())} == {0o700, 0o600}
    builds.clear()
    cache.chmod(0o777)
    question(project)
    assert builds


def test_the_oldest_entries_go_past_the_limit(cache, monkeypatch):
    monkeypatch.setattr(store, "DISK_LIMIT", 30_000)
    kept = store.Store(on_disk=True)
    for at in range(5):
        kept.write(str(at), {"rows": np.zeros(1000)})
        for path in cache.iterdir():
            os.utime(path, (0, path.stat().st_mtime - 10))
    assert [at for at in range(5) if kept.read(str(at))] == [2, 3, 4]


@pytest.mark.slow
def test_two_runs_at_once(project, cache):
    patches = "".join(f"import opsa_uq.{x}; opsa_uq.{x}.WORTH_KEEPING = 0; " for x in EVERYWHERE)
    command = [sys.executable, "-c", f"{patches}from opsa_uq.cli import main; main()", "precursor"]
    command += [project, "--target", "total", "--failed", "x1", "--duration", "1h", "--json"]
    runs = [subprocess.Popen(command + x, stdout=subprocess.PIPE) for x in ([], [], ["--no-cache"])]
    first, second, alone = (json.loads(run.communicate()[0])["results"] for run in runs)
    assert first == second == alone
    assert not list(cache.glob("*.part"))
