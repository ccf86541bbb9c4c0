"""What a condition and a model are taken to mean, each against a sum done by hand."""

import math

import pytest
from pytest import approx

import mard_support as mard
import opsa_uq
from engine import brute
from engine.brute import load
from engine.cut_set_edits import Rule, steps_xml
from engine.test_event_trees import collect, end, fork, initiator, scale, tree
from engine.test_verdict_check import parameter, withheld

THREE_DAYS = 72 / 8760


def project(folder, trees, *rows, events=(), starts=None, **files):
    """Each tree is its gates, parted by " / ". Unless told otherwise, IE starts tree T at 0.05."""
    values = files.pop("values")
    starts = starts or {"IE": 0.05}
    rows = rows or [("ET", 2, "T")]
    events = [*events, *(mard.event(x, p, "N") for x, p in starts.items() if p)]
    linked = dict(zip(dict.fromkeys(row[0] for row in rows), starts, strict=True))
    files = {"FAY": "", **files, **mard.sequences(linked, *rows)}
    return mard.load(folder, BEI=mard.events(*events, **values), FTL=mard.blocks(trees), **files)


def total(model, failed=None, duration="72h", **options):
    timing = None if "initiator" in options else duration
    return opsa_uq.precursor(model, failed, timing, **{"targets": "total"} | options)


def degraded(event, probability):
    return {"conditions": [{"event": event, "probability": probability}]}


@pytest.mark.parametrize("elsewhere", [False, True])
def test_a_degraded_event_that_a_rule_exchanges(tmp_path, elsewhere):
    body = brute.gates(
        TOP=("and", "flood", "a", "b"), **{"OTHER": ("or", "wet")} if elsewhere else {}
    )
    body += brute.events(flood=0.1, a=0.02, b=0.03, wet=0.06)
    model = load(tmp_path, body + Rule(("and", "flood", "a"), ("a",), "wet").xml("s"))
    found = [
        total(model, None, "1y", targets="TOP", **degraded("a", p))["TOP"] for p in (0.02, 0.51, 1)
    ]
    assert [x.point for x in found] == approx([0, 0.003 * 0.94 / 2, 0.003 * 0.94], abs=1e-15)
    assert found[0].verdict == "not-precursor"


def test_a_dependent_human_error_follows_the_degraded_one(tmp_path):
    dependent = (
        f'<add>{brute.number(0.15)}<mul>{brute.number(0.85)}<parameter name="b"/></mul></add>'
    )
    body = brute.gates(TOP=("and", "a", "b")) + brute.parameters(b=0.01)
    body += brute.events(a=0.02, b='<parameter name="b"/>', after_a=dependent)
    model = load(tmp_path, body + Rule(("and", "a", "b"), ("b",), "after_a").xml("s"))
    result = total(model, targets="TOP", **degraded("b", 0.3))["TOP"]
    assert result["conditional"] == approx(0.02 * (0.15 + 0.85 * 0.3))


def test_a_recovery_of_the_new_event_applies_to_the_failure_of_the_old(tmp_path):
    body = brute.gates(TOP=("and", "a", "b")) + brute.events(a=0.02, b=0.03, wet=0.06, r=0.1)
    model = load(tmp_path, body + steps_xml([[Rule("a", ("a",), "wet")], [Rule("wet", (), "r")]]))
    assert total(model, "a", targets="TOP")["TOP"]["conditional"] == approx(0.003)


def test_a_reported_failure_to_run_earns_no_convolution_credit(tmp_path):
    model = project(
        tmp_path,
        {"T": "T AND DA DB GRID / DA OR A-RUN A-START / DB OR B-RUN B-START"},
        values={"A-RUN": 0.04, "B-RUN": 0.04, "A-START": 0.002, "B-START": 0.002, "GRID": 0.3},
        events=[mard.event("ONE", kind="O", calc=0.2), mard.event("TWO", kind="O", calc=0.1)],
        BEC=mard.compound("ONE", "", 'A-RUN, B-RUN, "1", GRID')
        + mard.compound("TWO", "", 'A-RUN, B-RUN, "2", GRID'),
        FAY="if Convolve_Cut_Sets then\n AddConvolEvent\nendif\n",
    )
    credit = 1 - 0.8 * (1 - 0.04 * 0.1)
    expected = approx(0.05 * 0.3 * (1 - 0.998 * (1 - 0.04 * credit)))
    for failed in ("A-RUN", "A-START", ["A-RUN", "A-START"]):
        assert total(model, failed)["total"]["conditional"] == expected
    assert opsa_uq.screen(model, "72h")["A-RUN"]["conditional"] == expected
    opsa_uq.convert(model, tmp_path / "model.xml")
    assert total(opsa_uq.load(tmp_path / "model.xml"), "A-RUN")["total"]["conditional"] == expected


def pumps(folder, **files):
    """PA is computed from its driver, and is a member of a common-cause event."""
    events = [mard.event("PA", kind="C"), mard.event("CCF", kind="R")]
    events += [mard.event("ALPHA1", 0.96, "V"), mard.event("ALPHA2", 0.04, "V")]
    return project(
        folder,
        {"T": "T OR BOTH CCF / BOTH AND PA PB", "U": "U AND MOTOR RARE"},
        values={"MOTOR": 0.002, "BODY": 0.002, "PB": 0.003996, "RARE": 1e-7, "CCF-GRID": 1e-3},
        events=events,
        BEC=mard.compound("PA", "MIN_CUT", "MOTOR, BODY"),
        BER=mard.common_cause("CCF", ["PA", "PB"], ["ALPHA1", "ALPHA2"], 2),
        **files,
    )


@pytest.mark.parametrize(("cause", "shared"), [("independent", 0), ("potential-ccf", 0.04)])
def test_a_failure_reaches_a_compound_event_and_its_common_cause(tmp_path, cause, shared):
    model, lost = pumps(tmp_path), 1 - (1 - 0.003996) * (1 - 0.04 * 0.003996) * (1 - shared)
    screened = opsa_uq.screen(model, "72h", cause=cause)
    for event in ("MOTOR", "PA"):
        for result in (total(model, event, cause=cause)["total"], screened[event]):
            assert result["conditional"] == approx(0.05 * lost)
    assert "say why it failed" in withheld(total(model, "MOTOR", "1h"))


def test_a_raised_common_cause_reaches_the_event_that_a_rule_puts_in_its_place(tmp_path):
    model = pumps(
        tmp_path, FAY="if init(IE) * CCF then DeleteEvent = CCF; AddEvent = CCF-GRID; endif"
    )
    expected = approx(0.05 * (1 - (1 - 0.003996) * 0.999 * 0.96))
    assert total(model, "PA", cause="potential-ccf")["total"]["conditional"] == expected
    assert opsa_uq.screen(model, "72h", cause="potential-ccf")["PA"]["conditional"] == expected


def test_a_failure_excludes_its_partner_only_where_the_rule_holds(tmp_path):
    model = project(
        tmp_path,
        {"T": "T AND A-TM X", "U": "U AND B-TM X"},
        ("ET", 2, "U"),
        ("EU", 2, "T"),
        starts={"IE": 0.05, "IE2": 0.07},
        values={"A-TM": 0.01, "B-TM": 0.02, "X": 0.1},
        FAY="if init(IE) * A-TM * B-TM then DeleteRoot; endif",
    )
    assert total(model, "B-TM")["total"]["conditional"] == approx(0.05 * 0.1 + 0.07 * 0.001)


def test_a_flag_or_a_step_that_overrides_a_house_event_clears_nothing(tmp_path):
    flagged = project(
        tmp_path,
        {"T": "T AND TA B / TA OR A OUT"},
        ("ET", 2, "T", "CD", "FS"),
        values={"A": 0.01, "B": 0.02},
        events=[mard.event("OUT", kind="F")],
        CSI=mard.flag_sets(FS={"OUT": "F"}),
    )
    body = brute.gates(T=("and", ("or", "A", "OUT"), "B")) + brute.events(A=0.01, B=0.02)
    step = '<set-house-event name="OUT"><constant value="false"/></set-house-event>'
    body += tree("T", step + collect("T") + end("CD"), ["CD"]) + initiator(frequency=0.05)
    for model in (flagged, load(tmp_path, body + '<define-house-event name="OUT"/>')):
        found = total(model, conditions=[{"event": "OUT", "state": True}])
        assert "overrides the condition on 'OUT'" in withheld(found)


TRAINS = ("or", "a", "a-tm"), ("or", "b", "b-tm")


@pytest.mark.parametrize("case", [{}, {"initiator": "I"}])
@pytest.mark.parametrize(
    "blackout",
    [
        ("and", *TRAINS, ("nand", ("or", "a-tm", "c"), ("or", "b-tm", "c"))),
        ("and", *TRAINS, ("not", ("atleast", 2, "a-tm", "b-tm", "c"))),
        ("and", *TRAINS, ("or", ("not", "a-tm"), ("not", "b-tm"))),
        ("and", ("or", "a", ("and", "a-tm", ("not", "b-tm"))), TRAINS[1]),
        ("or", ("and", "a", "b"), ("and", ("xor", "a-tm", "b-tm"), ("or", "a", "b"))),
    ],
)
def test_not_logic_of_any_shape_that_forbids_two_failures_clears_nothing(tmp_path, blackout, case):
    body = brute.gates(F=blackout) + brute.events(a=1e-7, b=1e-7, c=1e-3)
    body += brute.events(**{"a-tm": 0.01, "b-tm": 0.01}) + initiator(frequency=0.03)
    model = load(tmp_path, body + tree("T", collect("F") + end("CD"), ["CD"]))
    result = total(model, ["a-tm", "b-tm"], **case)["total"]
    assert result.verdict == "undecided" and result["withheld"]
    assert total(model, "a-tm", **case)["total"].verdict == "not-precursor"


def test_maintenance_that_lowers_the_risk_by_excluding_another_is_cleared(tmp_path):
    body = brute.gates(TOP=("or", ("and", "b-tm", "x"), ("and", "a-tm", "y")))
    body += brute.events(x=1e-4, y=1e-8, **{"a-tm": 0.01, "b-tm": 0.01})
    model = load(tmp_path, body + Rule(("and", "a-tm", "b-tm"), (), False).xml("never"))
    for result in (
        total(model, "a-tm", targets="TOP")["TOP"],
        opsa_uq.screen(model, "72h")["a-tm"],
    ):
        assert result.point == approx((1e-8 - 1e-6 - 1e-10) * THREE_DAYS)
        assert result.verdict == "not-precursor"


def test_an_end_state_that_may_be_a_success_gives_no_verdict_either_way(tmp_path):
    model = project(
        tmp_path,
        {"FEED": "FEED AND A B", "BLEED": "BLEED OR C D"},
        ("ET", 1, "/FEED", "OK"),
        ("ET", 2, "FEED /BLEED", "BLED"),
        ("ET", 3, "FEED BLEED", "MELT"),
        starts={"IE": 0.8},
        values={"A": 0.03, "B": 0.03, "C": 1e-3, "D": 0},
    )
    for event in "AC":
        assert "may be a success" in withheld(total(model, event))
    for chosen in ({"targets": "MELT"}, {"sequences": "ME*"}):
        (result,) = total(model, "C", **chosen).values()
        assert (result.point, result.verdict) == (
            approx(0.8 * 9e-4 * 0.999 * THREE_DAYS),
            "precursor",
        )
        assert result["basis"][0]["source"] == "stated"


@pytest.mark.parametrize("states", [("yes", "no"), ("success", "failure"), ("failure", "success")])
def test_the_names_of_states_mean_nothing(tmp_path, states):
    ways = zip(states, (scale(0.999) + end("OK"), scale(1e-3) + end("CD1")), strict=True)
    paths = "".join(f'<path state="{state}">{way}</path>' for state, way in ways)
    body = fork("F", f'<fork functional-event="FE-G">{paths}</fork>', end("CD2"))
    text = brute.gates(F=("and", "a", "b")) + brute.events(a=1e-3, b=1e-3)
    model = load(tmp_path, text + tree("T", body, ["OK", "CD1", "CD2"]) + initiator(frequency=0.02))
    assert total(model, "a", sequences="CD*")["total"].verdict == "not-precursor"


def test_a_dummy_initiator_is_settled_by_naming_its_fault_tree(tmp_path):
    model = project(
        tmp_path,
        {"PERTE": "PERTE AND P1 P2", "SEAL": "SEAL OR A"},
        ("ET", 2, "PERTE SEAL"),
        starts={"IE": 1.0},
        values={"P1": 0.04, "P2": 0.004, "A": 3e-3},
    )
    result = total(model, initiator="IE")["total"]
    assert result.verdict == "undecided" and "--frequency" in result["withheld"][0]
    result = total(model, initiator="IE", frequency="PERTE")["total"]
    assert (result.point, result.verdict) == (approx(3e-3), "precursor")
    for named in (None, "PERTE"):
        found = total(model, ["P1", "P2"], "1h", frequency=named)
        assert "the initiating event" in withheld(found)


@pytest.mark.parametrize("name", ["SW-F", "IE-SW", "valve"])
def test_a_name_never_overrides_an_initiators_own_frequency(tmp_path, name):
    body = brute.gates(G=("and", name, "b")) + brute.events(b=1e-3, **{name: 2e-4})
    body += tree("T", fork("G", end("OK"), end("CD")), ["OK", "CD"]) + initiator("SW", "T", 0.02)
    result = total(load(tmp_path, body), initiator="SW", sequences="CD")["total"]
    assert (result.point, result.verdict) == (approx(2e-7), "not-precursor")
    assert "assumed" not in [premise["source"] for premise in result["basis"]]


@pytest.mark.parametrize("mission", [0, 24])
def test_a_days_probability_is_no_yearly_frequency(tmp_path, mission):
    """A mission of 0 is the project's, which is 24 h."""
    model = project(
        tmp_path,
        {"IE": "IE OR RUN", "T": "T AND A B"},
        starts={"IE": None},
        values={"A": 0.01, "B": 0.02},
        events=[
            mard.event("IE", kind="S"),
            mard.event("RUN", kind="3", rate=2e-5, mission=mission),
        ],
    )
    assert "is computed over 24 h" in withheld(total(model, "A"))
    result = total(model, "A", period="24h")["total"]
    assert result.point == approx(-math.expm1(-48e-5) * 0.0198 * 3)
    assert total(model, "A", frequency="IE")["total"].verdict == "not-precursor"


@pytest.mark.parametrize("time", ["<system-mission-time/>", brute.number(6)])
def test_the_risk_of_a_flight_is_not_per_year(tmp_path, time):
    pump = f"<exponential>{brute.number(2e-4)}{time}</exponential>"
    body = brute.gates(TOP=("and", "p1", "p2")) + brute.events(p1=pump, p2=pump)
    model, p = load(tmp_path, body, mission_time="6h"), -math.expm1(-12e-4)
    assert "--period 6h" in withheld(total(model, "p1", "6h", targets="TOP"))
    result = total(model, "p1", "6h", targets="TOP", period="6h")["TOP"]
    assert (result.point, result.verdict) == (approx(p * (1 - p)), "precursor")


@pytest.mark.parametrize("frequency", [["trip", "grid"], ["rate", "g*"]])
def test_frequencies_in_a_fault_tree_add(tmp_path, frequency):
    body = brute.gates(TOP=("and", ("or", "trip", ("and", "grid", "dg")), "pump"))
    body += brute.events(trip='<parameter name="rate"/>', grid=0.6, dg=0.5, pump=1e-3)
    model = load(tmp_path, body + parameter("rate", 0.9))
    result = opsa_uq.evaluate(model, frequency=frequency)["TOP"]
    assert (result.point, result["quantity"]) == (approx(1.2e-3), "frequency")
    case = {"targets": "TOP", "frequency": frequency}
    assert total(model, "dg", "1y", **case)["TOP"].point == approx(3e-4)
    assert total(model, initiator="grid", **case)["TOP"].point == approx(5e-4)
    assert "is a frequency" in withheld(total(model, "grid", **case))
    with pytest.raises(opsa_uq.InputError, match="would add probabilities to frequencies"):
        opsa_uq.evaluate(model, frequency="trip")
    with pytest.raises(opsa_uq.InputError, match="did you mean 'grid'"):
        opsa_uq.evaluate(model, frequency="gird")
    assert "has no effect" in opsa_uq.evaluate(model, targets="dg", frequency="trip").warnings[0]


def test_the_hours_allowed_have_the_verdicts_margin_for_sampling(tmp_path):
    body = brute.gates(TOP=("and", "a", "b", "c")) + brute.events(a=0, b=0.01, c=0.01)
    model = load(tmp_path, body, {x: {"kind": "lognormal", "error-factor": 5} for x in "bc"})
    sigma = math.sqrt(2) * math.log(5) / 1.6448536
    true = 8760e-6 / (1e-4 * math.exp(1.6448536 * sigma - sigma**2 / 2))
    for seed in range(20):
        case = {"targets": "TOP", "samples": 1000, "seed": seed, "explain": False}
        hours = total(model, "a", **case)["TOP"]["allowed_duration"]["lower"]
        assert 0.7 * true < hours < true
    verdicts = [total(model, "a", hours * x, **case)["TOP"].verdict for x in (0.999, 1.02)]
    assert verdicts == ["not-precursor", "undecided"]


@pytest.mark.parametrize(
    "rows",
    [
        [("ET", 2, "TA /TC", "STABLE"), ("ET", 3, "TA TC", "CD"), ("EU", 2, "TA", "CD")],
        [("ET", 2, "TA /TC", "STABLE"), ("ET", 3, "TA TC", "CD"), ("EU", 7, "TA", "STABLE")],
    ],
)
def test_another_tree_does_not_make_a_success_damage(tmp_path, rows):
    starts, values = {"IE": 0.5, "IE2": 1e-6}, {"A": 0.01, "C": 1e-3}
    model = project(
        tmp_path, {"TA": "TA OR A", "TC": "TC OR C"}, *rows, starts=starts, values=values
    )
    assert "may be a success" in withheld(total(model, "C"))


def test_named_frequencies_are_taken_in_the_first_top_that_holds_any(tmp_path):
    trees = {"LOSS": "LOSS OR PIPE BOTH / BOTH AND RUNS STANDBY", "SEAL": "SEAL AND X COOLING"}
    trees["COOLING"] = "COOLING OR RIVER Y"
    values = {"PIPE": 1e-5, "RUNS": 0.1, "STANDBY": 1e-3, "RIVER": 0.02, "X": 1e-4, "Y": 0.01}
    model = project(tmp_path, trees, ("ET", 2, "LOSS SEAL"), starts={"IE": 1.0}, values=values)
    for named in (["PIPE", "RIVER"], ["LOSS", "RIVER"]):
        assert total(model, initiator="IE", frequency=named)["total"].point == approx(2.98e-6)
    result = total(model, initiator="IE", frequency=["PIPE", "RUNS"])["total"]
    assert result.verdict == "undecided" and "name that whole gate" in result["withheld"][0]


@pytest.mark.parametrize(("name", "unit"), [("I", ""), ("flag", "years-1")])
def test_a_frequency_that_stands_twice_clears_nothing(tmp_path, name, unit):
    body = brute.gates(G=("and", name, "a", "b")) + parameter("f", 0.03, unit)
    body += brute.events(a=0.01, b=0.01, **{name: '<parameter name="f"/>'})
    body += tree("T", collect("G") + end("CD"), ["CD"]) + initiator(frequency=0.03)
    assert "multiplies the one that 'I' already has" in withheld(total(load(tmp_path, body), "a"))


def test_a_round_number_is_no_second_frequency(tmp_path):
    body = brute.gates(G=("and", "a", "b", "c")) + brute.events(a=0.01, b=0.01, c=1e-3)
    body += tree("T", collect("G") + end("CD"), ["CD"]) + initiator(frequency=0.01)
    assert total(load(tmp_path, body), initiator="I")["total"].verdict == "not-precursor"


@pytest.mark.parametrize("where", ["a compound", "a repairable event", "the data book"])
def test_a_days_probability_is_known_wherever_its_time_stands(tmp_path, where):
    run = {"a compound": mard.event("RUN", kind="C"), "the data book": mard.event("RUN", 1e-4)}
    run["a repairable event"] = mard.event("RUN", kind="5", rate=2e-5, tau=10, mission=24)
    part = mard.event("PART", kind="3", rate=2e-5, mission=24)
    model = project(
        tmp_path,
        {"IE": "IE OR RUN", "T": "T AND A B"},
        starts={"IE": None},
        values={"A": 0.01, "B": 0.02},
        events=[mard.event("IE", kind="S"), run[where], part],
        BEC=mard.compound("RUN", "MIN_CUT", "PART, PART") * (where == "a compound"),
    )
    if where == "the data book":
        book = tmp_path / "book.csv"
        book.write_text("Event,Distribution,Mean,Unit,mission-time\nRUN,Point Value,1e-5,/h,24\n")
        model = model.with_inputs(book)
    assert "is computed over 24 h" in withheld(total(model, "A"))


@pytest.mark.parametrize("target", ["G", "total"])
def test_a_flights_time_is_known_by_its_unit(tmp_path, target):
    pump = f'<mul>{brute.number(1e-4)}<parameter name="t"/></mul>'
    body = brute.gates(G=("and", "p1", "p2")) + brute.events(p1=pump, p2=pump)
    body += parameter("t", 1, "hours") + tree("T", collect("G") + end("CD"), ["CD"]) + initiator()
    assert "--period 1h" in withheld(total(load(tmp_path, body), "p1", "1h", targets=target))


def test_a_suspected_common_cause_follows_an_exchange(tmp_path):
    events = [mard.event("CCF", kind="R"), mard.event("A1", 0.8, "V"), mard.event("A2", 0.2, "V")]
    model = project(
        tmp_path,
        {"T": "T OR BOTH CCF / BOTH AND PA HOT-B"},
        values={"PA": 1e-3, "HOT-A": 2e-3, "HOT-B": 2e-3},
        events=events,
        BER=mard.common_cause("CCF", ["HOT-A", "HOT-B"], ["A1", "A2"], 2),
        FAY="if PA then DeleteEvent = PA; AddEvent = HOT-A; endif",
    )
    result = total(model, "PA", cause="potential-ccf")["total"]
    assert result["conditional"] == approx(0.05 * (1 - 0.998 * 0.8 * (1 - 4e-4)))


@pytest.mark.parametrize(("own", "new"), [(0.05, 0.05), (1, 0.5), (1, 1), (0.01, 0.3)])
def test_a_degraded_event_is_no_rarer_where_a_tree_sets_it_lower(tmp_path, own, new):
    step = f'<set-basic-event name="a">{brute.number(1e-3)}</set-basic-event>'
    body = brute.gates(G=("and", "a", "b")) + brute.events(a=own, b=0.01)
    body += tree("T", step + collect("G") + end("CD"), ["CD"]) + initiator(frequency=0.03)
    result = total(load(tmp_path, body), **degraded("a", new))["total"]
    assert result["conditional"] == approx(0.03 * 0.01 * new)


def test_a_computed_event_whose_other_parts_a_tree_sets_clears_nothing(tmp_path):
    step = f'<set-parameter name="k">{brute.number(0.5)}</set-parameter>'
    both = '<mul><parameter name="a"/><parameter name="k"/></mul>'
    body = brute.gates(G=("or", "c", ("and", "a", "rare"))) + brute.parameters(a=0.01, k=1e-4)
    body += brute.events(a='<parameter name="a"/>', c=both, rare=1e-9)
    body += tree("T", step + collect("G") + end("CD"), ["CD"]) + initiator(frequency=0.03)
    assert "'c' is computed from 'a'" in withheld(total(load(tmp_path, body), "a"))


def test_a_house_event_that_lowers_a_conditional_probability_clears_nothing(tmp_path):
    body = brute.gates(G=("and", "a", ("not", "h"))) + brute.events(a=1e-3)
    body += tree("T", collect("G") + end("CD"), ["CD"]) + initiator(frequency=0.03)
    model = load(tmp_path, body + '<define-house-event name="h"/>')
    result = total(model, initiator="I", conditions=[{"event": "h", "state": True}])["total"]
    assert result.verdict == "undecided" and "h lowers" in result["withheld"][0]


def test_an_event_that_is_switched_off_is_named_beside_others(tmp_path):
    body = brute.gates(TOP=("or", ("and", "a", "never"), ("and", "b", "c")))
    model = load(tmp_path, body + brute.events(a=0.1, never=0, b=0.1, c=1e-6))
    assert "'a' is outside" in " ".join(total(model, ["a", "b"], targets="TOP").warnings)
