import math

import numpy as np
import pytest
from scipy import stats

from opsa_uq.arithmetic import OPERATIONS, expand
from opsa_uq.errors import InputError

SIGMA = math.log(3) / stats.norm.ppf(0.9)
DEVIATES = [
    (("uniform-deviate", 0.1, 0.3), stats.uniform(0.1, 0.2)),
    (("normal-deviate", 0.2, 0.01), stats.norm(0.2, 0.01)),
    (("lognormal-deviate", -7, 0.5), stats.lognorm(0.5, scale=math.exp(-7))),
    (("lognormal-deviate", 1e-3, 3, 0.9), stats.lognorm(SIGMA, 0, 1e-3 / math.exp(SIGMA**2 / 2))),
    (("gamma-deviate", 2, 0.01), stats.gamma(2, scale=0.01)),
    (("beta-deviate", 2, 50), stats.beta(2, 50)),
]


def value(study, node, level=None):
    """An expression with every input at one level, or at its point value."""
    if node.op == "constant":
        return node.value
    if node.op == "parameter":
        return value(study, study.model.parameters[node.name].expression, level)
    if node.op == "input":
        made = study.inputs[node.name]
        return made.uncertainty.quantile_bounds(np.array([level]))[0][0] if level else made.point
    if node.op == "nominal":
        return value(study, node.args[0 if level else 1], level)
    args = [value(study, arg, level) for arg in node.args]
    return expand(node.op, args, lambda name, *xs: OPERATIONS[name].value(*xs), float)


@pytest.mark.parametrize(("deviate", "reference"), DEVIATES)
@pytest.mark.parametrize("nested", [False, True])
def test_deviates_have_their_distribution(shop, deviate, reference, nested):
    tag, first, *rest = deviate
    model = shop.model({"A": shop.op(tag, shop.ref("p"), *rest)}, {"p": first})
    fixed = {"p": {"kind": "interval", "lower": first, "upper": first}}
    study = shop.attach(model, fixed if nested else {})
    assert list(study.inputs) == (["p", "A#1"] if nested else ["A"])
    expression = study.model.basic_events["A"].expression
    assert value(study, expression) == pytest.approx(reference.mean(), rel=1e-12)
    for level in (0.01, 0.4, 0.95):
        assert value(study, expression, level) == pytest.approx(reference.ppf(level), rel=1e-9)


def histogram(shop, *outcomes):
    bins = [shop.op("bin", top, x) for top, x in zip((1, 3, 4), outcomes, strict=True)]
    return shop.op("histogram", 0, *bins)


@pytest.mark.parametrize("source", [{}, {"p": {"kind": "interval", "error-factor": 1}}])
def test_histograms(shop, source):
    model = shop.model({"A": histogram(shop, 0.1, shop.ref("p"), 0.7)}, {"p": 0.2})
    study = shop.attach(model, source)
    expression = study.model.basic_events["A"].expression
    assert value(study, expression) == pytest.approx(0.3)
    assert [value(study, expression, u) for u in (0.24, 0.26, 0.74, 0.76)] == [0.1, 0.2, 0.2, 0.7]


def test_a_histogram_of_distributions_is_one_input(shop):
    ramp = shop.op("uniform-deviate", 0.2, 0.4)
    study = shop.attach(shop.model({"A": histogram(shop, 0.1, ramp, 0.7)}))
    (made,) = study.inputs.values()
    assert (made.name, made.point) == ("A", pytest.approx(0.35))
    assert shop.bounds(made, 0.375) == pytest.approx((0.25, 0.25))


def test_inner_deviates_are_numbered_and_know_their_quantity(shop):
    rate, time = shop.op("gamma-deviate", 2, 1e-4), shop.op("uniform-deviate", 10, 20)
    study = shop.attach(shop.model({"A": shop.op("exponential", rate, time)}))
    assert {n: made.quantity for n, made in study.inputs.items()} == {"A#1": "rate", "A#2": "value"}


def test_deviates_in_factors_and_instructions(shop):
    spread = shop.op("uniform-deviate", 0.1, 0.2)
    extra = f"""<define-CCF-group name="G" model="beta-factor"><members><basic-event name="P1"/>
    <basic-event name="P2"/></members><distribution><float value="0.004"/></distribution>
    <factor level="2">{spread}</factor></define-CCF-group>
    <define-event-tree name="ET"><define-functional-event name="F"/><define-sequence name="S"/>
    <initial-state><fork functional-event="F"><path state="x"><block>
    <collect-expression>{spread}</collect-expression></block><sequence name="S"/></path></fork>
    </initial-state></define-event-tree>"""
    study = shop.attach(shop.model(extra=extra))
    assert study.model.ccf_groups["G"].factors[2].name == "G#factor2"
    ((_, path),) = study.model.event_trees["ET"].initial_state.paths
    assert path.instructions[0].body[0].expression.name == "ET#1"
    assert set(study.inputs) == {"G#factor2", "ET#1"}


def test_a_deviate_with_no_spread_is_a_number(shop):
    study = shop.attach(shop.model({"A": shop.op("lognormal-deviate", 0.01, 1, 0.95)}))
    assert (study.inputs, study.model.basic_events["A"].expression.value) == ({}, 0.01)


@pytest.mark.parametrize(
    "deviate",
    [
        ("uniform-deviate", 0.3, 0.1),
        ("normal-deviate", 0.1, -1),
        ("lognormal-deviate", 0.1, 0.5, 0.95),
        ("lognormal-deviate", 0.1, 3, 95),
        ("lognormal-deviate", 1, 1e9),
        ("beta-deviate", 0, 0),
    ],
)
def test_bad_arguments(shop, deviate):
    with pytest.raises(InputError, match=rf"model\.xml:2: in <{deviate[0]}>"):
        shop.attach(shop.model({"A": shop.op(*deviate)}))


def test_only_the_draw_behind_a_nested_deviate_is_auxiliary(shop):
    nested = shop.op("uniform-deviate", 0, shop.ref("top"))
    study = shop.attach(shop.model({"A": nested}, {"top": shop.op("beta-deviate", 1, 9)}))
    assert {n: made.auxiliary for n, made in study.inputs.items()} == {"top": False, "A#1": True}
