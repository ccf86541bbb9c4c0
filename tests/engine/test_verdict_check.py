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


def given_loca(tmp_path, steps, more="", rate=None, body=FORK, **options):
    text = LOGIC + more + initiator("LOCA", frequency=rate)
    model = load(tmp_path, text + tree("T", steps + body, ["OK", "CD"]))
    return opsa_uq.precursor(model, initiator="LOCA", sequences="CD", targets="total", **options)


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
@pytest.mark.parametrize("rate", [None, 1])
def test_a_missing_or_stand_in_frequency_clears_nothing(tmp_path, steps, rate):
    result = given_loca(tmp_path, steps, rate=rate)["total"]
    assert result.verdict == "undecided" and "--frequency LOCA" in result["withheld"][0]
    assert result["basis"][-1]["source"] == "assumed"
    stated = given_loca(tmp_path, steps, rate=rate, frequency="LOCA")["total"]
    assert (stated.point, stated.verdict) == (result.point, "not-precursor")
    assert given_loca(tmp_path, steps, rate=0.1)["total"].verdict == "not-precursor"


@pytest.mark.parametrize("name", ["IE-PIPE", "rupture"])
def test_a_frequency_inside_a_gate_is_left_out_once_it_is_named(tmp_path, name):
    inside = brute.gates(H=("and", name, "G")) + brute.events(**{name: 4e-4})
    case = {"more": inside, "body": fork("G", end("OK"), end("CD"), gate="H")}
    assert given_loca(tmp_path, "", **case)["total"].verdict == "undecided"
    result = given_loca(tmp_path, "", **case, frequency=name[:3] + "*")["total"]
    assert (result.point, result["basis"][-1]["source"]) == (approx(2e-3), "stated")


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


@pytest.mark.parametrize("names", [("OK-2", "CD"), ("EARLY", "LATE")])
def test_both_branches_of_a_fork_are_damage_only_if_the_user_says_so(tmp_path, names):
    body = collect("sure") + fork("F", *map(end, names))
    text = LOGIC + brute.events(sure=1) + tree("T", body, names)
    text += tree("U", collect("G") + end("MELT"), ["MELT"])
    model = load(tmp_path, text + initiator("I", "T", 1e-7) + initiator("J", "U", 1e-5))
    found = opsa_uq.precursor(model, "c", "72h", targets="total")
    assert f"'I/{names[0]}', which does not end in a failure" in withheld(found)
    found = opsa_uq.precursor(model, "c", "72h", targets="total", sequences="*")
    assert found["total"].verdict == "not-precursor"


def test_one_end_state_on_both_branches_of_a_fork_is_damage(tmp_path):
    body = collect("G") + fork("F", end("CD"), end("CD"))
    model = load(tmp_path, LOGIC + tree("T", body, ["CD"]) + initiator("I", "T", 1e-5))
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


@pytest.mark.parametrize("source", ['<basic-event name="trip"/>', '<parameter name="p"/>'])
def test_an_initiator_over_a_short_mission_gets_no_verdict(tmp_path, source):
    chance = f"<exponential>{brute.number(1e-5)}<system-mission-time/></exponential>"
    body = LOGIC + f'<define-parameter name="p">{chance}</define-parameter>'
    body += brute.events(trip='<parameter name="p"/>') + tree("T", collect("F") + end("CD"), ["CD"])
    body += initiator().replace("></", f">{source}</")

    def over(mission):
        model = load(tmp_path, body, mission_time=mission)
        return opsa_uq.precursor(model, "a", "72h", targets="total")

    assert "is computed over 24 h" in withheld(over("24h"))
    assert over("8760h")["total"].verdict == "precursor"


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


def test_a_failure_reaches_an_event_that_is_computed_from_it(tmp_path):
    part = '<parameter name="pump"/>'
    body = brute.gates(TOP=("or", ("and", "train", "b"), ("and", "pump", "rare")))
    body += brute.events(
        pump=part, train=f"<add>{part}{brute.number(1e-3)}</add>", b=0.01, rare=1e-9
    )
    body += parameter("pump", 1e-3)
    model, expected = load(tmp_path, body), approx(0.998 * 0.01 * 72 / 8760)
    assert opsa_uq.precursor(model, "pump", "72h")["TOP"].point == expected
    assert opsa_uq.screen(model, "72h")["pump"].point == expected
    # A number in place of the formula cuts the tie.
    model = load(tmp_path, body, {"train": {"estimate": 2e-3}})
    assert "'train' is computed from 'pump'" in withheld(opsa_uq.precursor(model, "pump", "72h"))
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
    assert "is 9.99801e-6, in the 1e-6 decade" in found["conclusion"]
    assert "a precursor by the mean, and not a precursor by 95% assurance" in found["conclusion"]


def test_rules_that_were_not_exact_get_no_verdict(tmp_path, monkeypatch):
    from opsa_uq.plant.quantify.rules import minimal

    top = ("or", ("and", "d", "a", ("or", "x", "y")), ("and", "a", "x", "y"))
    body = brute.gates(TOP=top) + brute.events(d=0.1, a=0.01, x=1e-3, y=1e-3, r=0.5)
    model = load(tmp_path, body + Rule(("and", "d", "a"), ("a",), "r").xml("s"))
    assert opsa_uq.precursor(model, "d", "1h")["TOP"].verdict == "not-precursor"
    monkeypatch.setattr(minimal, "_EXACT_ROWS", 0)
    assert "rules to be exact" in withheld(opsa_uq.precursor(model, "d", "1h"))


def window(event, duration, **keys):
    return {"event": event, "duration": duration, **keys}


PART = '<parameter name="pump"/>'
ALIAS = brute.events(pump=PART, rare=1e-9) + parameter("pump", 1e-3)
HOUSE = '<define-house-event name="h"><constant value="true"/></define-house-event>'


def test_a_computed_event_is_failed_for_as_long_as_its_part(tmp_path):
    body = brute.gates(TOP=("or", ("and", "train", "b"), ("and", "pump", "rare"))) + ALIAS
    model = load(tmp_path, body + brute.events(train=f"<add>{PART}{PART}</add>", b=1e-3))
    found = opsa_uq.precursor(model, conditions=[window("pump", "30d"), window("train", "1h")])
    assert found["TOP"].point == approx(0.998e-3 * 30 / 365, rel=1e-5)


@pytest.mark.parametrize(("frequency", "factor"), [(PART, 0.01), (0.01, PART)])
def test_a_part_of_a_frequency_or_a_collected_value_gets_no_verdict(tmp_path, frequency, factor):
    body = (
        ALIAS + initiator("I", "T", 1) + tree("T", collect(("and", "pump", "rare")) + end("A"), "A")
    )
    body += initiator("J", "U", frequency) + tree("U", scale(factor) + end("B"), "B")
    found = opsa_uq.precursor(load(tmp_path, body), "pump", "72h", targets="total")
    assert "is computed from 'pump'" in withheld(found)


def test_a_long_condition_does_not_excuse_a_brief_initiator(tmp_path):
    start = '<define-initiating-event name="I" event-tree="T"><gate name="G"/>'
    start += "</define-initiating-event>"
    model = load(tmp_path, LOGIC + start + tree("T", collect("F") + end("CD"), ["CD"]))
    conditions = [window("c", "24h"), window("a", "1y", probability=0.011)]
    found = opsa_uq.precursor(model, conditions=conditions, targets="total")
    assert "is the initiating event 'I' itself" in withheld(found)


def test_a_fall_in_one_window_does_not_hide_a_rise_in_another(tmp_path):
    body = brute.gates(TOP=("or", ("and", "a", "b"), ("and", "x", "h"))) + HOUSE
    model = load(tmp_path, body + brute.events(a=0.01, b=0.01, x=1e-3))
    pump = window("a", "72h")
    assert opsa_uq.precursor(model, conditions=[pump])["TOP"].point == approx(8.13e-5, rel=1e-3)
    conditions = [pump, window("h", "710h", start="100h", state=False)]
    found = opsa_uq.precursor(model, conditions=conditions)
    assert withheld(found).startswith("h lowers 'TOP'")


def linked(steps, frequency, shared=""):
    """J's tree takes some steps, and then links to I's."""
    first = tree("T", shared + collect("F") + end("CD"), ["CD"]) + initiator("I", "T", 1)
    second = tree("U", steps + end("ON"), {"ON": '<event-tree name="T"/>'})
    return LOGIC + first + second + initiator("J", "U", frequency)


def test_degrading_an_event_raises_it_where_a_tree_sets_it_too(tmp_path):
    harsh = f'<set-basic-event name="a">{brute.number(0.5)}</set-basic-event>'
    model = load(tmp_path, linked(harsh, 0.224))
    conditions = [window("a", "1y", probability=0.1)]
    result = opsa_uq.precursor(model, conditions=conditions, targets="total")["total"]
    assert result.point == approx(0.09 / 0.99 * 0.01 * (0.99 + 0.224 * 0.5))


def test_a_link_to_a_tree_that_collects_a_frequency_gets_no_verdict(tmp_path):
    model = load(tmp_path, linked("", 0.1, scale(YEARLY[0])) + YEARLY[1])
    found = opsa_uq.precursor(model, "a", "72h", targets="total")
    assert "multiplies the frequency that 'J' already has" in withheld(found)
    assert opsa_uq.precursor(model, "a", "72h", targets="I")["I"].verdict == "not-precursor"


def test_an_average_over_phases_is_said(tmp_path):
    off = '<set-house-event name="h"><constant value="false"/></set-house-event>'
    phases = (
        f'<define-alignment name="Y"><define-phase name="POWER" time-fraction="0.99">{off}'
        '</define-phase><define-phase name="OPEN" time-fraction="0.01"/></define-alignment>'
    )
    model = load(tmp_path, LOGIC + HOUSE + brute.gates(TOP=("and", "F", "h")) + phases)
    for target, share in (("TOP", 0.01), ("TOP@OPEN", 1)):
        found = opsa_uq.precursor(model, "a", "72h", targets=target)
        assert found[target].point == approx(share * 0.0099 * 72 / 8760)
        assert any("averaged over the phases" in x for x in found.warnings) == (share < 1)


def exclusive(tmp_path, entries=None, **values):
    """Only n, which is drawn after m, bears on the target."""
    body = brute.gates(TOP=("and", "a", "b", "n")) + Rule(("and", "m", "n"), (), False).xml("s")
    values = {"a": 0.0, "b": 1e-5, "m": 0.9, "n": 0.05} | values
    return load(tmp_path, body + brute.events(**values) + parameter("x", 0.5), entries)


def sometimes(value, share):
    masses = [1 - share, share]
    return {"kind": "discrete", "values": [0.05, value], "masses": masses, "estimate": 0.05}


@pytest.mark.parametrize("epistemic", ["independent", "strong", "unknown"])
@pytest.mark.parametrize(
    "entry",
    [
        sometimes(0.9, 0.3),
        {"kind": "interval", "lower": 0.01, "upper": 0.9, "estimate": 0.05},
        {"kind": "lognormal", "mean": 0.08, "error-factor": 5},
    ],
)
def test_exclusive_events_that_may_add_to_over_one_get_no_verdict(tmp_path, entry, epistemic):
    # The increase passes the threshold once n passes 0.2, and m leaves it only 0.1.
    model = exclusive(tmp_path, {"n": entry})
    case = {"duration": "0.5y", "epistemic": epistemic, "samples": 500}
    found = opsa_uq.precursor(model, "a", **case)
    assert "may add to more than 1" in withheld(found)
    assert any(x.startswith("'n'") and "add to more than 1" in x for x in found.warnings)
    assert opsa_uq.screen(model, top="all", **case)["a"].verdict == "undecided"


def test_a_rare_cut_counts_as_exceeding_the_threshold(tmp_path):
    values = {"values": [0.02, 0.04, 0.08, 0.9], "masses": [0.9, 0.06, 0.01, 0.03]}
    model = exclusive(tmp_path, {"n": {"kind": "discrete", "estimate": 0.02, **values}}, b=5e-6)
    found = opsa_uq.precursor(model, "a", "1y")
    assert found["TOP"].verdict == "not-precursor"
    assert any("a probability of up to 0.03." in x for x in found.warnings)
    assert found["TOP"]["allowed_duration"]["lower"] == approx(8760 * 1e-6 / (5e-6 * 0.1))
    assert opsa_uq.precursor(model, "a", "1y", assurance=0.98)["TOP"].verdict == "undecided"


def test_shares_that_add_to_one_are_not_cut(tmp_path):
    rest = f"<sub>{brute.number(1)}{YEARLY[0]}</sub>"
    entries = {"x": {"kind": "interval", "lower": 0.1, "upper": 0.9}}
    found = opsa_uq.precursor(exclusive(tmp_path, entries, m=rest, n=YEARLY[0]), "a", "72h")
    assert (found["TOP"].verdict, list(found.warnings)) == ("not-precursor", [])


def test_a_degraded_event_that_leaves_its_partner_too_little_gets_no_verdict(tmp_path):
    model = exclusive(tmp_path, m=0.1, n=0.5)
    for probability, verdict in ((0.4, "precursor"), (0.95, "undecided")):
        conditions = [{"event": "m", "probability": probability}]
        assert opsa_uq.precursor(model, "a", "1y", conditions=conditions)["TOP"].verdict == verdict


@pytest.mark.parametrize("entries", [None, {"b": {"kind": "interval", "error-factor": 2}}])
def test_the_verdict_names_its_threshold(tmp_path, entries):
    model, case = load(tmp_path, LOGIC, entries), {"duration": "72h", "targets": "F"}
    found = opsa_uq.precursor(model, "a", thresholds=[1e-3, 1e-6], **case)
    assert (found["F"].verdict, found["F"]["threshold"]) == ("not-precursor", 1e-3)
    assert "At the threshold 1e-3 this is not a precursor" in found["F"]["conclusion"]
    assert "At the threshold 1e-6 this is a precursor" in found["F"]["conclusion"]
    for thresholds, warns in (([1e-3, 1e-6], True), ([1e-6, 1e-3], False), ([1e-2, 1e-3], False)):
        for results in (
            opsa_uq.precursor(model, "a", thresholds=thresholds, **case),
            opsa_uq.screen(model, thresholds=thresholds, top=0, **case),
        ):
            assert any("would not be cleared at" in x for x in results.warnings) == warns


def test_evaluate_warns_of_a_cut_event(tmp_path):
    model = exclusive(tmp_path, {"n": sometimes(0.9, 0.3)}, a=0.1)
    assert any(
        "a probability of up to 0.3." in x
        for x in opsa_uq.evaluate(model, rules="cut-sets").warnings
    )


def test_a_table_of_verdicts_names_their_threshold(tmp_path):
    found = opsa_uq.screen(load(tmp_path, LOGIC), "72h", targets="F", thresholds=[1e-3, 1e-6])
    assert "verdict at 1e-3" in repr(found)
