"""Progress is one bar that only moves forward, whatever the stages do."""

import io
import random
import re
import sys
import threading

import pytest

from opsa_uq import runtime
from opsa_uq.cli import progress, running


class Job:
    """Reports stages on a clock of its own, and keeps each position of the bar."""

    def __init__(self, monkeypatch):
        self.now, self.shares = 0.0, []
        monkeypatch.setattr(progress, "monotonic", lambda: self.now)
        self.estimate = progress.Estimate()

    def report(self, stage, done, total, after=0.0):
        self.now += after
        self.estimate.update(stage, done, total)
        self.shares.append(self.estimate.share)

    def stage(self, name, total, seconds):
        for done in range(total + 1):
            self.report(name, done, total, after=seconds / total if done else 0)


@pytest.fixture
def job(monkeypatch):
    return Job(monkeypatch)


def test_stages_that_repeat_nest_and_break_off_never_move_it_back(job):
    rng = random.Random(0)
    for _ in range(3000):
        total = rng.choice([0, 1, 7, 10**9])
        job.report(rng.choice("abcd"), rng.randint(0, total + 1), total, rng.choice([0, 1e-3, 9]))
    assert job.shares == sorted(job.shares)
    assert 0 <= job.shares[0] < job.shares[-1] <= 1 and job.estimate.percent < 100


def test_one_long_stage_fills_most_of_it_evenly(job):
    job.stage("Sampling", 100, seconds=600)
    assert job.shares == pytest.approx([done / 100 for done in range(101)], abs=0.04)


def test_short_stages_inside_a_long_one_do_not_use_it_up(job):
    for event in range(100):
        job.report("Bounding each event", event, 100)
        job.stage("Sampling", 5, seconds=6)
        if event == 49:
            assert 0.5 <= job.estimate.share < 0.65
    assert job.estimate.share > 0.9


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "term", "is_bar"),
    [(Terminal, "xterm", True), (Terminal, "dumb", False), (io.StringIO, "xterm", False)],
)
def test_what_is_shown(job, monkeypatch, stream, term, is_bar):
    monkeypatch.setenv("TERM", term)
    monkeypatch.setattr(sys, "stderr", shown := stream())
    display = progress.Display(job.estimate, running.say)
    display.draw()
    assert shown.getvalue() == ""
    for name in ("Sampling", "Narrowing", "Sampling"):
        for done in range(4):
            job.report(name, done, 3, after=10)
            display.draw()
    display.clear()
    percents = [int(x) for x in re.findall(r"(\d+)%", shown.getvalue())]
    assert percents == sorted(percents) and len(set(percents)) > 8
    assert "narrowing" in shown.getvalue().lower()
    assert (shown.getvalue().count("\n") <= 1) == is_bar
    assert ("\x1b" in shown.getvalue()) == is_bar


def test_compiling_is_noted_once_even_by_a_job_that_ends_at_once(capsys):
    def work():
        for notify in 2 * runtime.on_compile:
            notify()
        return threading.current_thread()

    assert running.in_background(work) is not threading.current_thread()
    assert capsys.readouterr().err.count("compiling kernels") == 1
