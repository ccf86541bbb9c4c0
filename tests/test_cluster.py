"""A local Dask cluster of separate worker processes gives the digits of a local run."""

import os
import signal
from functools import partial

import pytest

import opsa_uq
from engine import brute
from opsa_uq import runtime
from opsa_uq.questions import slope_samples

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", processes=True, **options) as local:
        yield local


@pytest.fixture
def model(tmp_path):
    return brute.load(
        tmp_path, brute.Tree.random(5, 30).xml([0.1] * 30), default="unified", error_factor=3
    )


@pytest.mark.slow
def test_screening_and_its_bounds(cluster, model):
    local = opsa_uq.screen(model, "72h", top=1, samples=3000)
    remote = opsa_uq.screen(model, "72h", top=1, samples=3000, scheduler=cluster.scheduler_address)
    assert remote.to_json() == local.to_json()
    assert (
        sum(group.state_counts["memory"] for group in cluster.scheduler.task_prefixes.values()) > 3
    )


def test_bounds_for_every_event(cluster, model, monkeypatch):
    monkeypatch.setattr(slope_samples, "_RUNS_EFFORT", 0)
    for analyse in (partial(opsa_uq.screen, duration="72h"), opsa_uq.importance):
        local = analyse(model, top="all", samples=300)
        remote = analyse(model, top="all", samples=300, scheduler=cluster.scheduler_address)
        assert remote.to_json() == local.to_json()


@pytest.mark.slow
def test_a_worker_killed_midway(cluster, model):
    local, killed = opsa_uq.evaluate(model, samples=500_000), []

    def kill_one(stage, done, total):
        if stage == "Sampling" and done == 3:
            killed.append((next(iter(cluster.workers.values())).pid, total))
            # Windows has no SIGKILL, and there SIGTERM kills at once.
            os.kill(killed[0][0], getattr(signal, "SIGKILL", signal.SIGTERM))

    token = runtime.progress.set(kill_one)
    try:
        remote = opsa_uq.evaluate(model, samples=500_000, scheduler=cluster.scheduler_address)
    finally:
        runtime.progress.reset(token)
    assert killed[0][1] > 100
    assert remote.to_json() == local.to_json()
