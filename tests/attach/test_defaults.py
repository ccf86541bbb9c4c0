import math

import pytest

from opsa_uq.errors import InputError

DEFAULT = {"default": "interval", "error_factor": 4}


def test_what_the_default_covers(shop, plant):
    study = shop.attach(plant, **DEFAULT)
    supports = {
        name: shop.support(made)
        for name, made in study.inputs.items()
        if made.source == "--default"
    }
    assert supports == {
        "rate": (2.5e-6, 4e-5),
        "A": (0.0025, 0.04),
        "B": (pytest.approx(0.075), 1),
        "LOOP": (0.625, 10),
        "PUMPS": (0.001, 0.016),
    }
    assert study.inputs["DEV"].kind == "lognormal"
    assert study.inputs["rate"].quantity == "rate"
    assert study.model.basic_events["NONE"].expression is None
    assert study.model.ccf_groups["PUMPS"].distribution.name == "PUMPS"
    assert study.model.initiators["LOOP"].frequency.name == "LOOP"


def test_flags_and_points_are_left_alone(shop):
    model = shop.model({"ON": 1, "OFF": 0, "A": 0.1, "B": shop.ref("p"), "C": 0.1}, {"p": 0.2})
    assert list(shop.attach(model, {"A": 0.2, "p": 0.1}, **DEFAULT).inputs) == ["C"]


def test_it_goes_on_the_deepest_shared_parameter_and_never_on_a_time(shop):
    op, ref = shop.op, shop.ref
    events = {
        "A": ref("q"),
        "B": ref("q"),
        "C": op("mul", ref("rate"), ref("time")),
        "D": op("exponential", ref("own"), ref("time")),
    }
    parameters = {"q": op("exponential", ref("rate"), ref("time")), "rate": 1e-4, "own": 1e-3}
    study = shop.attach(shop.model(events, parameters | {"time": 24}), **DEFAULT)
    points = {name: made.point for name, made in study.inputs.items()}
    assert points == {"rate": 1e-4, "D": pytest.approx(-math.expm1(-0.024))}


def test_an_event_that_a_tree_varies_still_varies(shop):
    tree = """<define-event-tree name="ET"><define-sequence name="S"/><initial-state>
    <set-parameter name="time"><float value="100"/></set-parameter>
    <collect-expression><float value="0.3"/></collect-expression>
    <collect-expression><parameter name="split"/></collect-expression>
    <sequence name="S"/></initial-state></define-event-tree>"""
    events = {"A": shop.op("exponential", 1e-3, shop.ref("time"))}
    model = shop.model(events, {"time": 10, "split": 0.2}, tree)
    study = shop.attach(model, **DEFAULT)
    ratio, drawn = study.model.basic_events["A"].expression.args
    assert ratio.args[0] is model.basic_events["A"].expression
    assert ratio.args[1].value == study.inputs[drawn.name].point
    assert set(study.inputs) == {"A", "split"}
    (warning,) = study.warnings
    assert "plain numbers in event-tree instructions (1 in all)" in warning


def test_a_chain_of_parameters_needs_no_recursion(shop):
    chain = {f"p{i}": shop.ref(f"p{i + 1}") for i in range(3000)} | {"p3000": 0.01}
    study = shop.attach(shop.model({"A": shop.ref("p0"), "B": shop.ref("p9")}, chain), **DEFAULT)
    assert list(study.inputs) == ["p9"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"error_factor": 3}, "needs --default"),
        ({"default": "lognormal"}, "needs --error-factor"),
        ({"default": "beta", "error_factor": 3}, "takes no --error-factor"),
        ({"default": "unifed", "error_factor": 3}, "did you mean 'unified'"),
        ({"default": "unified", "error_factor": 0.5}, "at least 1"),
        ({"default": "unified", "error_factor": math.nan}, "finite"),
        ({"transform": "max-specifity"}, "did you mean"),
        ({"mission_time": -1}, "length of time"),
    ],
)
def test_bad_options(shop, options, cause):
    with pytest.raises(InputError, match=cause):
        shop.attach(shop.model(), **options)


def test_options_with_nothing_to_do_say_so(shop):
    study = shop.attach(shop.model({"A": 1}), transform="max-specificity", **DEFAULT)
    assert ["changes nothing" in warning for warning in study.warnings] == [True, True]


def test_a_term_added_to_a_shared_parameter_is_warned_of(shop):
    p = shop.ref("p")
    events = {"A": p, "B": shop.op("add", p, 0.01), "C": shop.op("sub", 1, p), "D": 0.1}
    (warning,) = shop.attach(shop.model(events, {"p": 1e-4}), **DEFAULT).warnings
    assert warning.startswith("--default: 'B': only the part")


@pytest.mark.parametrize(("entries", "warned"), [({}, True), ({"k": 2.5}, False)])
def test_a_shared_factor_that_stays_exact_is_warned_of(shop, entries, warned):
    op, ref = shop.op, shop.ref
    events = {
        "A": op("mul", ref("k"), 0.01, ref("own")),
        "B": op("mul", ref("k"), 1e-4, ref("time")),
        "C": op("exponential", 1e-4, ref("time")),
    }
    model = shop.model(events, {"k": 2.5, "own": 3, "time": 24})
    study = shop.attach(model, entries, **DEFAULT)
    assert set(study.inputs) == set(events)
    assert [text.split(" has no unit")[0] for text in study.warnings] == [
        "--default: 'k': this shared parameter"
    ] * warned
