"""The mean over a mission, against closed forms and a fine sum."""

import math

import numpy as np
import pytest

import opsa_uq
from mef_support import basic, events, gate, num, parameter, write
from opsa_uq import InputError, LimitError

TIME = "<system-mission-time/>"
RATE, TAU = 1e-5, 2190


def valve(name, rate=RATE, first=TAU, interval=TAU, time=TIME):
    rate = rate if isinstance(rate, str) else num(rate)
    return basic(name, f"<periodic-test>{rate}{num(interval)}{num(first)}{time}</periodic-test>")


def average(folder, body, uncertainty=None, load=None, **options):
    model = opsa_uq.load(write(folder, body), uncertainty, **load or {})
    return opsa_uq.evaluate(model, targets="TOP", average=True, jobs=1, **options)["TOP"]


def of_one(rate):
    return 1 + math.expm1(-rate * TAU) / (rate * TAU)


ONE, BOTH = gate("TOP", events("A")), gate("TOP", f"<and>{events('A B')}</and>")


def test_one_valve_and_two_that_are_tested_together(tmp_path):
    assert average(tmp_path, ONE + valve("A")).point == pytest.approx(of_one(RATE), rel=1e-9)
    together = 2 * of_one(RATE) - of_one(2 * RATE)
    assert average(tmp_path, BOTH + valve("A") + valve("B")).point == pytest.approx(together)


def test_staggered_tests_and_a_mission_that_ends_between_them(tmp_path):
    body = BOTH + valve("A") + valve("B", 3e-5, first=500, interval=730)
    times = (np.arange(1_000_000) + 0.5) / 200
    hidden = times % TAU, np.where(times < 500, times, (times - 500) % 730)
    expected = np.mean(np.expm1(-RATE * hidden[0]) * np.expm1(-3e-5 * hidden[1]))
    found = average(tmp_path, body, load={"mission_time": 5000})
    assert found.point == pytest.approx(expected, rel=1e-6)


def test_a_clock_in_years(tmp_path):
    years = '<system-mission-time unit="years"/>'
    body = ONE + valve("A", RATE * 8760, 0.25, 0.25, years)
    assert average(tmp_path, body).point == pytest.approx(of_one(RATE), rel=1e-9)


@pytest.mark.parametrize("repair", [1e-3, 0.125, 50])
def test_a_quick_repair_is_not_missed(tmp_path, repair):
    start, speed = 0.5, RATE + repair
    body = ONE + basic("A", f"<GLM>{num(start)}{num(RATE)}{num(repair)}{TIME}</GLM>")
    expected = RATE / speed - (start - RATE / speed) * math.expm1(-speed * 8760) / (speed * 8760)
    assert average(tmp_path, body).point == pytest.approx(expected, rel=1e-4)


def test_bounds_follow_a_rate_and_a_spread_on_the_event(tmp_path):
    body = ONE + valve("A", '<parameter name="L"/>') + parameter("L", num(RATE), "hours-1")
    found = average(tmp_path, body, {"L": {"kind": "interval", "lower": 1e-6, "upper": 1e-4}})
    assert list(found.mean) == pytest.approx([of_one(1e-6), of_one(1e-4)])
    spread = {"default": "interval", "error_factor": 3}
    found = average(tmp_path, ONE + valve("A"), load=spread, explain=True)
    assert list(found.mean) == pytest.approx([of_one(RATE) / 3, of_one(RATE) * 3])
    assert found["cutsets"] == [{"events": ["A"], "probability": pytest.approx(of_one(RATE))}]


def test_the_models_own_phases_still_count(tmp_path):
    phases = (
        '<define-alignment name="X"><define-phase name="ON" time-fraction="0.75"/>'
        '<define-phase name="OFF" time-fraction="0.25"><set-house-event name="B">'
        '<constant value="true"/></set-house-event></define-phase></define-alignment>'
    )
    body = BOTH + valve("A") + '<define-house-event name="B"/>' + phases
    assert average(tmp_path, body).point == pytest.approx(of_one(RATE) / 4)


def test_an_instant_is_said_to_be_one(tmp_path):
    found = opsa_uq.evaluate(opsa_uq.load(write(tmp_path, ONE + valve("A"))))["TOP"]
    assert found.point == pytest.approx(-math.expm1(-RATE * TAU))
    assert "--average" in found["method"]["notes"][0]


def test_what_cannot_be_averaged_is_refused(tmp_path):
    with pytest.raises(InputError, match="nothing depends on the mission time"):
        average(tmp_path, ONE + basic("A"))
    with pytest.raises(LimitError, match="4,000 instants"):
        average(tmp_path, ONE + valve("A", first=1, interval=1))
