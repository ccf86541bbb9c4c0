"""MEF's operations over intervals, against their values on a grid."""

import zlib

import numpy as np
import pytest
from pytest import approx

import opsa_uq
from engine import brute
from engine.brute import corners, intervals, load
from opsa_uq.arithmetic import OPERATIONS

UNARY = "neg abs acos asin atan cos cosh exp expm1 log log10 sin sinh tan tanh sqrt ceil floor not"
BINARY = "add sub mul div ratio mod pow min max and or eq df lt gt leq geq share gamma-quantile"
ARITY = {
    **dict.fromkeys(UNARY.split(), 1),
    **dict.fromkeys(BINARY.split(), 2),
    **dict.fromkeys(("ite", "blend", "beta-quantile"), 3),
}
DOMAINS = {"acos": (-1, 1), "asin": (-1, 1)}
DOMAINS |= dict.fromkeys(("log", "log10", "sqrt", "share", "pow"), (0.01, 4))
DOMAINS |= dict.fromkeys(("gamma-quantile", "beta-quantile"), (0.2, 0.99))


def test_every_operation_is_covered():
    assert set(OPERATIONS) - set(ARITY) == {"also", "periodic-test"}


@pytest.mark.parametrize("name", ARITY)
def test_bounds_and_slopes_enclose_the_values(name):
    operation, rng = OPERATIONS[name], np.random.default_rng(zlib.crc32(name.encode()))
    shape = (ARITY[name], 2, 400)
    ends = rng.uniform(*DOMAINS.get(name, (-5, 5)), shape)
    if name not in DOMAINS:
        ends = np.where(rng.random(shape) < 0.3, ends.round(), ends)
    ends[:, 1, ::2] = ends[:, 0, ::2] + (ends[:, 1, ::2] - ends[:, 0, ::2]) / 20
    box = [tuple(pair) for pair in np.sort(ends, axis=1)]
    with np.errstate(all="ignore"):
        (low, high), slopes = operation.bounds(*box), operation.slopes(*box)
        for _ in range(30):
            first, second = (
                [np.clip(a + rng.uniform(-0.1, 1.1, 400) * (b - a), a, b) for a, b in box]
                for _ in range(2)
            )
            value = operation.value(*first)
            slack = 1e-9 * (1 + np.abs(value))
            assert not (
                np.isfinite(value) & ~((low - slack <= value) & (value <= high + slack))
            ).any()
            for at, (least, most) in enumerate(slopes):
                moved = operation.value(*first[:at], second[at], *first[at + 1 :])
                step = second[at] - first[at]
                quotient, loose = (moved - value) / step, 1e-6 + slack / np.abs(step)
                wrong = (quotient < least - loose) | (quotient > most + loose)
                assert not (np.isfinite(quotient) & wrong).any()


X, Y = '<parameter name="x"/>', '<parameter name="y"/>'
FORMULAS = {
    f"<sin><mul>{X}{Y}</mul></sin>": lambda x, y: np.sin(x * y),
    f"<mul>{X}<sub>{Y}{X}</sub></mul>": lambda x, y: x * (y - x),
    f'<pow><sub>{X}{Y}</sub><int value="2"/></pow>': lambda x, y: (x - y) ** 2,
    f"<div><abs>{X}</abs><add>{Y}<mul>{X}{X}</mul></add></div>": lambda x, y: abs(x) / (y + x * x),
    f"<ite><lt>{X}{Y}</lt><cos>{X}</cos>{Y}</ite>": lambda x, y: np.where(x < y, np.cos(x), y),
}


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_formula_as_the_target(tmp_path, formula):
    box = [(-1, 2), (1, 3)]
    model = load(tmp_path, brute.parameters(x=0.5, y=2, z=formula), intervals("xy", box))
    result = opsa_uq.evaluate(model, targets="z")["z"]
    values = FORMULAS[formula](*corners([np.linspace(*ends, 601) for ends in box]))
    assert result["quantity"] == "value"
    assert result.point == approx(FORMULAS[formula](0.5, 2))
    assert result.mean.lower <= values.min() + 1e-12
    assert result.mean.upper >= values.max() - 1e-12
    assert result.mean == approx((values.min(), values.max()), abs=0.01)


def test_a_divisor_that_can_be_zero_gives_infinite_bounds(tmp_path):
    body = brute.parameters(x=0.5, z=f'<div><int value="1"/>{X}</div>')
    results = opsa_uq.evaluate(load(tmp_path, body, intervals("x", [(-1, 1)])), targets="z")
    assert results["z"].mean == (-np.inf, np.inf)
    assert results["z"]["mean"] == {"lower": "-inf", "upper": "inf"}
    assert "Infinity" not in results.to_json()


def test_an_undefined_operation_is_named_with_its_line(tmp_path):
    body = brute.parameters(x=0.5, z=f"<log>{X}</log>")
    model = load(tmp_path, body, intervals("x", [(-1, 1)]))
    with pytest.raises(opsa_uq.InputError, match=r"model.xml:3: 'log' is undefined"):
        opsa_uq.evaluate(model, targets="z")


@pytest.mark.parametrize("seed", range(5))
def test_the_full_periodic_test_is_enclosed(seed):
    rng = np.random.default_rng(seed)
    centre = np.array([1e-3, 5e-3, 0.05, 120, 48, 0.02, 6, seed % 2, 0.9, 0.05, 200 + 59 * seed])
    spread = np.array([1, 1, 1, 0, 0, 1, 0, 0, 0.2, 1, 0]) * 0.3 * centre
    operation = OPERATIONS["periodic-test"]
    low, high = operation.bounds(*zip(centre - spread, centre + spread, strict=True))
    values = operation.value(*(centre[:, None] + spread[:, None] * rng.uniform(-1, 1, (11, 500))))
    assert low <= values.min() < values.max() <= high


def test_a_comparison_with_an_undefined_end_rules_nothing_out(tmp_path):
    one = '<int value="1"/>'
    body = brute.parameters(
        x=1, z=f'<ite><lt><sqrt>{X}</sqrt>{one}</lt><int value="5"/>{one}</ite>'
    )
    model = load(tmp_path, body, intervals("x", [(-1, 4)]))
    assert opsa_uq.evaluate(model, targets="z")["z"].mean == (1, 5)
