"""Globs, new values and failed gates that would reach less than the user means."""

import pytest
from pytest import approx

import mard_support as mard
import opsa_uq
from engine import brute
from engine.brute import load, number
from engine.test_meaning import project, total
from engine.test_verdict_check import withheld
from opsa_uq import InputError

GROUP = f"""<define-CCF-group name="G" model="beta-factor"><members><basic-event name="PUMP-A"/>
<basic-event name="PUMP-B"/></members><distribution>{number(1e-3)}</distribution>
<factor>{number(0.05)}</factor></define-CCF-group>"""


def top(model, **options):
    return opsa_uq.precursor(model, None, "1y", targets="TOP", **options)["TOP"]


def test_a_glob_scales_a_group_whose_members_it_matches(tmp_path):
    body = brute.gates(TOP=("or", ("and", "PUMP-A", "PUMP-B"), "PUMP-INLET"))
    model = load(tmp_path, body + brute.events(**{"PUMP-INLET": 1e-8}) + GROUP)
    expected = 1 - (1 - 5e-4) * (1 - 0.0095**2) * (1 - 1e-7)
    assert top(model, scale={"PUMP-*": 10})["conditional"] == approx(expected)
    with pytest.raises(InputError, match="'PUMP-A' takes its value from the common-cause group"):
        top(model, scale={"PUMP-[AI]*": 10})


@pytest.mark.parametrize("floor", [0, 0.05])
def test_a_glob_leaves_a_match_to_follow_only_if_it_is_made_of_matches(tmp_path, floor):
    second = f'<add>{number(floor)}<mul>{number(0.5)}<parameter name="H1"/></mul></add>'
    body = brute.gates(TOP=("and", "H2", "x")) + brute.parameters(H1=1e-3)
    model = load(tmp_path, body + brute.events(H1='<parameter name="H1"/>', H2=second, x=0.1))
    if floor:
        with pytest.raises(InputError, match="matches 'H2' and a part of it"):
            top(model, scale={"H*": 5})
    else:
        assert top(model, scale={"H*": 5})["conditional"] == approx(2.5e-4)


def test_an_input_in_place_of_a_formula_does_not_hide_a_new_parameter(tmp_path):
    run = f'<exponential>{number(1e-4)}<parameter name="t"/></exponential>'
    body = brute.gates(TOP=("and", "a", "b")) + brute.events(a=run, b=0.1) + brute.parameters(t=24)
    model, case = load(tmp_path, body), {"scale": {"t": 3}, "period": "1y"}
    spread = {"a": {"kind": "lognormal", "error-factor": 3}}
    with pytest.raises(InputError, match="computes 'a' from 't'"):
        top(
            model.with_inputs(spread | {"t": {"kind": "uniform", "lower": 20, "upper": 28}}), **case
        )
    fixed = top(model.with_inputs({"a": {"kind": "point", "value": 1e-3}}), **case)
    assert fixed.verdict == "undecided" and "computes 'a' from 't'" in fixed["withheld"][-1]


def test_a_stand_in_frequency_is_scaled_but_not_set(tmp_path):
    model = project(
        tmp_path,
        {"LOSS": "LOSS OR PA", "M": "M OR A"},
        ("ET", 2, "LOSS M"),
        starts={"IE": 1.0},
        values={"A": 1e-4, "PA": 0.01},
        events=[mard.event("LOSS", 1, flag="Z")],
    )
    with pytest.raises(InputError, match="may stand in for one in its event tree"):
        total(model, None, "1y", set={"IE": 0.5})
    assert total(model, None, "1y", scale={"IE": 50})["total"].point == approx(4.9e-5)


@pytest.mark.parametrize(("factor", "verdict"), [("1..3", "not-precursor"), ("1..5", "undecided")])
def test_a_frequency_that_is_cut_off_at_one_clears_nothing(tmp_path, factor, verdict):
    body = brute.gates(TOP=("and", "ie", "a")) + brute.events(ie=0.3, a=1e-6)
    assert top(load(tmp_path, body), scale={"ie": factor}, frequency="ie").verdict == verdict


@pytest.mark.parametrize(
    "rule",
    ["if A * H then DeleteEvent = H; AddEvent = X; endif", "if H * ~A then Recovery = X; endif"],
)
def test_a_failed_gate_whose_events_a_rule_tests_clears_nothing(tmp_path, rule):
    values = {"A": 1e-5, "B": 1e-5, "H": 1e-4, "X": 0.5}
    model = project(tmp_path, {"T": "T AND G H / G OR A B"}, values=values, FAY=rule)
    assert "whether 'A', under 'G', has failed" in withheld(total(model, "G"))


@pytest.mark.parametrize("hypothesis", ["always", "system(T)", "A + init(IE)"])
def test_an_unrecoverable_failure_that_keeps_a_blanket_credit_clears_nothing(tmp_path, hypothesis):
    rule, values = f"if {hypothesis} then Recovery = R; endif", {"A": 1e-3, "B": 0.01, "R": 1e-3}
    model = project(tmp_path, {"T": "T AND A B"}, values=values, FAY=rule)
    assert "fail 'R' too" in withheld(total(model, "A", unrecoverable="A"))
    found = total(model, ["A", "R"], unrecoverable="A")["total"]
    assert found["conditional"] == approx(0.05 * 0.01)


@pytest.mark.parametrize("kind", ["lognormal", "unified"])
@pytest.mark.parametrize("scale", [{"t": 3}, {"t": 3, "rate": 2}, {"rate": 0.5}])
def test_a_default_moves_with_the_parameters_of_its_event(tmp_path, kind, scale):
    def with_factors(t=1, rate=1):
        run = '<exponential><parameter name="rate"/><parameter name="t"/></exponential>'
        body = brute.gates(TOP=("and", "a", "b")) + brute.events(a=run, b=0.1)
        body += brute.parameters(t=24 * t, rate=1e-5 * rate)
        return load(tmp_path, body, default=kind, error_factor=3)

    found = top(with_factors(), scale=scale, period="1y")
    before, after = (opsa_uq.evaluate(x)["TOP"] for x in (with_factors(), with_factors(**scale)))
    assert found["conditional"] == approx(after.point)
    rise = after.point / before.point - 1
    assert sorted(found.mean) == approx(sorted(rise * x for x in before.mean), rel=0.01)
