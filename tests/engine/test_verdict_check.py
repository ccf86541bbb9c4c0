"""Ways to a small increase that do not show that a case is no precursor."""

import pytest
from pytest import approx

import opsa_uq
from engine import brute
from engine.brute import load
from engine.cut_set_edits import Rule
from engine.test_event_trees import collect, end, fork, initiator, scale, tree

LOGIC = brute.gates(F=("and", "a", "b"), G=("or", "c", "d"))
LOGIC += brute.events(a=0.01, b=0.01, c=2e-3, d=0, spare=0.5)
FORK = fork("G", end("OK"), end("CD"))


def parameter(name, value, unit=""):
    unit = unit and f' unit="{unit}"'
    return f'<define-parameter name="{name}"{unit}>{brute.number(value)}</define-parameter>'


def given_loca(tmp_path, steps, more="", frequency=None, body=FORK):
    text = LOGIC + more + initiator("LOCA", frequency=frequency)
    model = load(tmp_path, text + tree("T", steps + body, ["OK", "CD"]))
    return opsa_uq.precursor(model, initiator="LOCA", sequences="CD", targets="total")


YEARLY = '<parameter name="x"/>', parameter("x", 4e-4, "years-1")


@pytest.mark.parametrize("frequency", [None, 1])
@pytest.mark.parametrize(
    ("steps", "more"),
    [
        (scale(YEARLY[0]), YEARLY[1]),
        (scale(f"<mul>{YEARLY[0]}{brute.number(0.9)}</mul>"), YEARLY[1]),
        (scale('<parameter name="F-LOCA"/>'), parameter("F-LOCA", 4e-4)),
        (collect("IE-BREAK"), brute.events(**{"IE-BREAK": 4e-4})),
        (collect("pipe"), brute.events(pipe=YEARLY[0]) + YEARLY[1]),
        (collect("IEFT-1"), brute.gates(**{"IEFT-1": ("and", "a", "b")})),
        (collect("LOCA"), brute.events(LOCA=4e-4)),
    ],
)
def test_a_frequency_in_the_tree_is_left_out(tmp_path, steps, more, frequency):
    results = given_loca(tmp_path, steps, more, frequency)
    assert (results["total"].point, results["total"].verdict) == (approx(2e-3), "precursor")
    assert any("taken as" in warning for warning in results.warnings)


def test_a_frequency_is_found_after_a_fork_and_inside_a_gate(tmp_path):
    late = fork("G", end("OK"), scale(YEARLY[0]) + end("CD"))
    assert given_loca(tmp_path, "", YEARLY[1], body=late)["total"].point == approx(2e-3)
    inside = brute.gates(H=("and", "LOCA", "G")) + brute.events(LOCA=4e-4)
    body = fork("G", end("OK"), end("CD"), gate="H")
    assert given_loca(tmp_path, "", inside, body=body)["total"].point == approx(2e-3)


@pytest.mark.parametrize("steps", [scale(4e-4), collect("F"), collect("a") + collect("b")])
def test_what_may_be_the_frequency_is_refused_or_withholds(tmp_path, steps):
    with pytest.raises(opsa_uq.InputError, match=r"model.xml:\d+: 'LOCA' has no frequency"):
        given_loca(tmp_path, steps)
    result = given_loca(tmp_path, steps, frequency=1)["total"]
    assert (result.verdict, "may be the frequency" in result["withheld"][0]) == ("undecided", True)
    assert given_loca(tmp_path, steps, frequency=0.1)["total"].verdict == "not-precursor"


def test_an_event_named_like_a_frequency_inside_a_gate_withholds(tmp_path):
    inside = brute.gates(H=("and", "IE-PIPE", "G")) + brute.events(**{"IE-PIPE": 4e-4})
    result = given_loca(tmp_path, "", inside, body=fork("G", end("OK"), end("CD"), gate="H"))
    assert "'IE-PIPE' may be the frequency" in result["total"]["withheld"][0]


def two_trees(success="S1", rule=""):
    first = tree("T", fork("F", end(success), end("CD1")), [success, "CD1"])
    second = tree("U", collect("F") + end("CD2"), ["CD2"])
    return LOGIC + first + second + initiator("I", "T", 1) + initiator("J", "U", 1e-5) + rule


@pytest.mark.parametrize("rule", ["", Rule("a", (), "spare").xml("recovery")])
def test_a_sum_of_success_and_failure_is_refused_on_every_route(tmp_path, rule):
    model, total = load(tmp_path, two_trees(rule=rule)), {"targets": "total"}
    for route in (
        lambda: opsa_uq.precursor(model, "a", "72h", **total),
        lambda: opsa_uq.precursor(model, "a", "72h"),
        lambda: opsa_uq.precursor(model, "a", "72h", targets="I"),
        lambda: opsa_uq.precursor(model, initiator="I", **total),
        lambda: opsa_uq.compare(model, "a", "72h", **total),
        lambda: opsa_uq.screen(model, "72h", **total),
    ):
        with pytest.raises(opsa_uq.InputError, match="adds the success 'I/S1'"):
            route()
    result = opsa_uq.precursor(model, "a", "72h", sequences="CD*", **total)["total"]
    assert result.point == approx(1.00001 * 0.0099 * 72 / 8760 * (0.5 if rule else 1))


def test_a_success_after_a_failure_is_known_by_its_name(tmp_path):
    body = fork("F", end("S1"), fork("G", end("OK-2"), end("CD")))
    model = load(tmp_path, LOGIC + tree("T", body, ["S1", "OK-2", "CD"]) + initiator(frequency=1))
    found = opsa_uq.precursor(model, "c", "72h", targets="total", sequences=["OK-2", "CD"])
    assert "adds the success 'I/OK-2'" in withheld(found)


def test_damage_on_both_branches_of_a_fork_is_no_success(tmp_path):
    body = collect("sure") + fork("F", end("EARLY"), end("LATE"))
    text = LOGIC + brute.events(sure=1) + tree("T", body, ["EARLY", "LATE"])
    text += tree("U", collect("G") + end("CD"), ["CD"])
    model = load(tmp_path, text + initiator("I", "T", 1e-7) + initiator("J", "U", 1e-5))
    assert opsa_uq.precursor(model, "c", "72h", targets="total")["total"].verdict == "not-precursor"


def withheld(results):
    (result,) = results.values()
    assert result.verdict == "undecided"
    assert result["conclusion"].startswith("No verdict")
    assert result["allowed_duration"]["lower"] == 0
    return " ".join(result["withheld"])


def test_a_target_that_is_a_success_gets_no_verdict(tmp_path):
    model = load(tmp_path, two_trees() + brute.gates(WORKS=("nor", "F", "G")))
    assert "is a success" in withheld(opsa_uq.precursor(model, "a", "1h", targets="I/S1"))
    assert "nothing has failed" in withheld(opsa_uq.precursor(model, "a", "1h", targets="WORKS"))


def test_an_event_that_stands_for_a_success_gets_no_verdict(tmp_path):
    body = brute.gates(TOP=("and", "x", ("not", "works"))) + brute.events(x=0.1, works=0.99)
    assert "lowers 'TOP'" in withheld(opsa_uq.precursor(load(tmp_path, body), "works", "30d"))


def test_a_failure_that_does_nothing_gets_no_verdict(tmp_path):
    model = load(tmp_path, LOGIC)
    assert "no target changes" in withheld(opsa_uq.precursor(model, "c", "1y", targets="F"))
    found = opsa_uq.precursor(model, ["a", "spare"], "0.001h", targets="F")
    assert "'spare' is in no gate" in withheld(found)
    assert opsa_uq.precursor(model, "a", "0.001h", targets="F")["F"].verdict == "not-precursor"


@pytest.mark.parametrize("in_study", [False, True])
def test_a_shared_cause_with_nothing_to_raise_gets_no_verdict(tmp_path, in_study):
    condition = {"event": "a", "cause": "potential-ccf"}
    model = load(tmp_path, LOGIC, {"condition": [condition]} if in_study else None)
    given = {} if in_study else {"failed": "a", "cause": "potential-ccf"}
    results = opsa_uq.precursor(model, duration="0.001h", targets="F", **given)
    assert "'a' is not in a common-cause group" in withheld(results)
    assert any("raises nothing else" in warning for warning in results.warnings)


def test_other_routes_withhold_too(tmp_path):
    model = load(tmp_path, LOGIC, default="mean-bounds", error_factor=2)
    case = {"duration": "0.001h", "cause": "potential-ccf", "targets": "F", "samples": 200}
    records = opsa_uq.precursor(model, "a", readings=True, **case).to_dict()["results"]
    records += records[0]["readings"] + opsa_uq.screen(model, **case).to_dict()["results"]
    records += opsa_uq.compare(model, "a", objective="independent", **case).to_dict()["results"]
    assert len(records) > 3
    assert {record["verdict"] for record in records} == {"undecided"}


def test_a_risk_that_is_not_per_year_gets_no_verdict(tmp_path):
    hourly = parameter("x", 1e-5, "hours-1") + brute.events(trip=YEARLY[0])
    model = load(tmp_path, LOGIC + hourly + brute.gates(TOP=("and", "trip", "F")))
    assert "is per hour" in withheld(opsa_uq.precursor(model, "a", "72h", targets="TOP"))
    result = opsa_uq.precursor(model, "a", "72h", period="1h", targets="TOP")["TOP"]
    assert result.verdict == "precursor"
    model = load(tmp_path, two_trees())
    found = opsa_uq.precursor(model, "a", "2h", period="10y", targets="I/CD1")
    assert "per year" in withheld(found)


def test_an_initiator_that_is_a_basic_event_is_not_failed_for_a_while(tmp_path):
    body = LOGIC + YEARLY[1] + brute.events(trip=YEARLY[0]) + brute.gates(TOP=("and", "trip", "F"))
    found = opsa_uq.precursor(load(tmp_path, body), "trip", "1h", targets="TOP")
    assert "'trip' is a frequency" in withheld(found)


def test_a_list_of_cut_sets_may_lack_what_a_failure_raises(tmp_path):
    marked = '<attributes><attribute name="uq-cut-set-list" value="true"/></attributes>'
    model = load(tmp_path, LOGIC.replace('name="F">', f'name="F">{marked}', 1))
    assert "list of cut sets" in withheld(opsa_uq.precursor(model, "a", "0.001h", targets="F"))


@pytest.mark.parametrize("other", [0, 1e-4])
def test_maintenance_that_a_not_gate_forbids_gets_no_verdict(tmp_path, other):
    trains = ("and", "trip", ("or", "a", "tm-a"), ("or", "b", "tm-b"), ("not", "MUX"))
    body = brute.gates(MUX=("and", "tm-a", "tm-b"), TOP=("or", trains, ("and", "tm-a", "x")))
    body += brute.events(trip=0.01, a=0.01, b=0.01, x=other, **{"tm-a": 0.01, "tm-b": 0.01})
    found = opsa_uq.precursor(load(tmp_path, body), ["tm-a", "tm-b"], "72h")
    assert "rules out 'tm-a' and 'tm-b' together" in withheld(found)


def test_even_a_slight_fall_gets_no_verdict(tmp_path):
    body = brute.gates(TOP=("and", "x", ("not", "works"))) + brute.events(x=1e-4, works=0.999)
    assert "lowers 'TOP'" in withheld(opsa_uq.precursor(load(tmp_path, body), "works", "72h"))


def test_an_event_that_another_is_computed_from_gets_no_verdict(tmp_path):
    part = '<parameter name="pump"/>'
    body = brute.gates(TOP=("or", ("and", "train", "b"), ("and", "pump", "rare")))
    body += brute.events(
        pump=part, train=f"<add>{part}{brute.number(1e-3)}</add>", b=0.01, rare=1e-9
    )
    model = load(tmp_path, body + parameter("pump", 1e-3))
    assert "'train' is computed from 'pump'" in withheld(opsa_uq.precursor(model, "pump", "72h"))
    assert opsa_uq.screen(model, "72h")["pump"].verdict == "undecided"
    assert opsa_uq.precursor(model, ["pump", "train"], "72h")["TOP"].verdict == "precursor"


@pytest.mark.parametrize("name", ["LOCA", "IE-LOCA"])
def test_an_initiator_with_a_frequency_may_be_in_the_logic_too(tmp_path, name):
    inside = brute.gates(H=("and", name, "G")) + brute.events(**{name: 4e-4})
    body = fork("G", end("OK"), end("CD"), gate="H")
    assert given_loca(tmp_path, "", inside, 4e-4, body)["total"].point == approx(2e-3)


def test_an_initiator_happened_in_the_phases_that_have_it(tmp_path):
    setting = f'<set-parameter name="x">{brute.number(0.5)}</set-parameter>'
    setting += f'<set-basic-event name="c">{brute.number(0.1)}</set-basic-event>'
    phases = (
        '<define-alignment name="Y"><define-phase name="POWER" time-fraction="0.9"/>'
        f'<define-phase name="OPEN" time-fraction="0.1">{setting}</define-phase></define-alignment>'
    )
    power, opened = 0.9 * 4e-4, 0.1 * 0.5
    expected = approx((power * 2e-3 + opened * 0.1) / (power + opened))
    assert given_loca(tmp_path, "", phases + YEARLY[1], YEARLY[0])["total"].point == expected
    assert given_loca(tmp_path, scale(YEARLY[0]), phases + YEARLY[1])["total"].point == expected


def test_a_failure_that_is_the_initiator_gets_no_verdict(tmp_path):
    start = '<define-initiating-event name="I" event-tree="T"><gate name="G"/>'
    start += "</define-initiating-event>"
    model = load(tmp_path, LOGIC + start + tree("T", collect("F") + end("CD"), ["CD"]))
    found = opsa_uq.precursor(model, "c", "24h", targets="total")
    assert "is the initiating event 'I' itself" in withheld(found)
    start = start.replace('"G"', '"F"')
    model = load(tmp_path, LOGIC + start + tree("T", collect("G") + end("CD"), ["CD"]))
    found = opsa_uq.precursor(model, "a", "24h", targets="total")
    assert "only helps to cause the initiating event 'I'" in withheld(found)


def test_a_joint_event_is_taken_given_the_failure(tmp_path):
    body = brute.gates(TOP=("and", "ha", "hb")) + brute.events(ha=0.01, hb=1e-3, joint=5e-4)
    model = load(tmp_path, body + Rule(("and", "ha", "hb"), ("ha", "hb"), "joint").xml("s"))
    assert opsa_uq.precursor(model, "ha", "1y")["TOP"]["conditional"] == approx(0.05, rel=0.03)


def test_screening_does_not_clear_a_pump_beside_its_written_out_common_cause(tmp_path):
    body = brute.gates(TOP=("or", ("and", "a", "b"), "CCF-AB", "V"), V=("and", "v1", "W"))
    body += brute.gates(W=("and", "v2", "far")) + brute.events(a=1e-3, b=1e-3, far=0.1)
    body += brute.events(**{"CCF-AB": 3e-5}) + (
        '<define-CCF-group name="G" model="beta-factor"><members><basic-event name="v1"/>'
        '<basic-event name="v2"/></members><distribution><float value="1e-4"/></distribution>'
        '<factor><float value="0.05"/></factor></define-CCF-group>'
    )
    found = opsa_uq.screen(load(tmp_path, body), "1h", cause="potential-ccf")
    assert (found["a"].verdict, found["v1"].verdict) == ("undecided", "not-precursor")


def test_an_hourly_frequency_behind_a_stand_in_gets_no_verdict(tmp_path):
    body = LOGIC + parameter("x", 3e-6, "hours-1") + initiator(frequency=1)
    model = load(tmp_path, body + tree("T", scale(YEARLY[0]) + collect("F") + end("CD"), ["CD"]))
    assert "is per hour" in withheld(opsa_uq.precursor(model, "a", "72h", targets="total"))


def test_a_rate_times_its_hours_is_no_hourly_risk(tmp_path):
    run = f"<mul>{YEARLY[0]}{brute.number(24)}</mul>"
    body = LOGIC + parameter("x", 1e-5, "hours-1") + brute.events(run=run)
    model = load(tmp_path, body + brute.gates(TOP=("and", "run", "F")))
    assert opsa_uq.precursor(model, "a", "72h", targets="TOP")["TOP"].verdict == "not-precursor"


def test_a_failure_outside_every_target_is_named(tmp_path):
    found = opsa_uq.precursor(load(tmp_path, LOGIC), ["a", "c"], "1y", targets="F")
    assert any("'c' is not in the logic of any target" in x for x in found.warnings)


def test_a_mean_above_the_threshold_is_said(tmp_path):
    rare = {"kind": "discrete", "values": [1e-7, 1e-3], "masses": [0.99, 0.01], "estimate": 1e-7}
    found = opsa_uq.precursor(load(tmp_path, LOGIC, {"b": rare}), "a", "1y", targets="F")["F"]
    assert found.verdict == "not-precursor"
    assert "mean, though, may be as high as 1e-5" in found["conclusion"]


def test_rules_that_were_not_exact_get_no_verdict(tmp_path, monkeypatch):
    from opsa_uq.quantify.rules import minimal

    top = ("or", ("and", "d", "a", ("or", "x", "y")), ("and", "a", "x", "y"))
    body = brute.gates(TOP=top) + brute.events(d=0.1, a=0.01, x=1e-3, y=1e-3, r=0.5)
    model = load(tmp_path, body + Rule(("and", "d", "a"), ("a",), "r").xml("s"))
    assert opsa_uq.precursor(model, "d", "1h")["TOP"].verdict == "not-precursor"
    monkeypatch.setattr(minimal, "_EXACT_ROWS", 0)
    assert "rules to be exact" in withheld(opsa_uq.precursor(model, "d", "1h"))
