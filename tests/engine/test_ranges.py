"""The range over a box: never narrower than the truth, and exact where that is promised."""

import itertools

import numpy as np
import pytest
from pytest import approx

import opsa_uq
from engine import brute
from engine.brute import Tree, corners, intervals, load, random_box
from opsa_uq.bounds import ranges

YEAR = {"duration": "1y", "explain": False}


@pytest.mark.parametrize("seed", range(40))
def test_point_value_equals_brute_force(tmp_path, seed):
    tree = Tree.random(seed, 3 + seed % 9)
    values = np.random.default_rng(seed).choice([0, 1, 1e-9, 0.01, 0.3, 0.5, 0.9], len(tree.names))
    result = opsa_uq.evaluate(load(tmp_path, tree.xml(values)))["TOP"]
    assert result.point == approx(tree.probability(values)[0], rel=1e-12, abs=0)
    assert result.mean == (result.point, result.point) == result.quantile(0.95)
    assert result["method"]["sampled"] is False


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_intervals_give_the_exact_range_on_any_logic(tmp_path, seed):
    tree = Tree.random(seed, 12 if seed < 4 else 3 + seed % 8)
    box = random_box(np.random.default_rng(seed), len(tree.names))
    model = load(tmp_path, tree.xml(box.mean(axis=1)), intervals(tree.names, box))
    failed = tree.names[: 1 + seed % 2]
    law = tree.joint(corners(box))
    top, changed = tree.truth() @ law, tree.truth(dict.fromkeys(failed, True)) @ law
    found = opsa_uq.evaluate(model)["TOP"], opsa_uq.precursor(model, failed, **YEAR)["TOP"]
    for result, values in zip(found, (top, changed - top), strict=True):
        assert result.mean == approx((values.min(), values.max()), rel=1e-10, abs=1e-14)
        assert tuple(result["method"]["attained"].values()) == approx(result.mean, abs=1e-12)


def test_parity_of_a_dozen_events_is_exact(tmp_path):
    tree = Tree([f"e{k}" for k in range(12)], {"TOP": ("xor", *(f"e{k}" for k in range(12)))})
    rng = np.random.default_rng(0)
    box = np.column_stack([rng.uniform(0, 0.2, 12), rng.uniform(0.8, 1, 12)])
    model = load(tmp_path, tree.xml(box.mean(axis=1)), intervals(tree.names, box))
    values = (1 - np.prod(1 - 2 * corners(box), axis=0)) / 2
    assert opsa_uq.evaluate(model)["TOP"].mean == approx((values.min(), values.max()), rel=1e-11)


def _shared(tmp_path, seed, connectives):
    """Six events on two parameters, through rising expressions."""
    tree, rng = Tree.random(seed, 6, connectives), np.random.default_rng(seed)
    box, scales = random_box(rng, 2), rng.uniform(0.5, 3, 6)
    values = [
        f'<exponential><parameter name="p{k % 2}"/>{brute.number(scales[k])}</exponential>'
        for k in range(6)
    ]
    body = tree.xml(values) + brute.parameters(p0=box[0].mean(), p1=box[1].mean())
    grid = corners([np.linspace(*ends, 101) for ends in box])
    probabilities = -np.expm1(-scales[:, None] * grid[np.arange(6) % 2])
    return tree, load(tmp_path, body, intervals(["p0", "p1"], box)), probabilities


@pytest.mark.parametrize("connectives", [brute.COHERENT, brute.ANY])
@pytest.mark.parametrize("seed", range(15))
def test_shared_parameters_give_the_true_range(tmp_path, seed, connectives):
    tree, model, grid = _shared(tmp_path, seed, connectives)
    found = opsa_uq.evaluate(model)["TOP"], opsa_uq.precursor(model, "e0", **YEAR)["TOP"]
    truths = tree.probability(grid), tree.increase(grid, {"e0": True})
    for result, values in zip(found, truths, strict=True):
        lower, upper = result.mean
        # The grid misses an extreme inside the box by a little.
        assert -1e-14 <= values.min() - lower < 2e-4
        assert -1e-14 <= upper - values.max() < 2e-4


def test_an_extreme_inside_the_box_is_found(tmp_path):
    shared = '<parameter name="p"/>'
    body = brute.gates(TOP=("and", "a", ("not", "b"))) + brute.events(a=shared, b=shared)
    model = load(tmp_path, body + brute.parameters(p=0.4), intervals(["p"], [(0.2, 0.9)]))
    assert opsa_uq.evaluate(model)["TOP"].mean == approx((0.09, 0.25), rel=1e-11)


@pytest.mark.parametrize("seed", range(12))
def test_finite_structures_are_enumerated_exactly(tmp_path, seed):
    tree, rng = Tree.random(seed, 4), np.random.default_rng(seed)
    entries = brute.random_structures(rng, tree.names, 3)
    model = load(tmp_path, tree.xml([0.5] * 4), entries)
    cells = [np.array(cell) for cell in itertools.product(*(e["focal"] for e in entries.values()))]
    masses = np.array([cell[:, 2].prod() for cell in cells])
    values = np.array([tree.probability(corners(cell[:, :2])) for cell in cells])
    lows, highs = values.min(axis=1), values.max(axis=1)
    result = opsa_uq.evaluate(model)["TOP"]
    assert result["method"]["sampled"] is False
    assert result.mean == approx((lows @ masses, highs @ masses), abs=1e-12)
    for level in (0.05, 0.5, 0.95):
        expected = [brute.quantile(ends, masses, level) for ends in (lows, highs)]
        assert result.quantile(level) == approx(expected, abs=1e-12)
    assert result.exceedance(0.4) == approx((masses @ (lows > 0.4), masses @ (highs > 0.4)))


@pytest.mark.parametrize("seed", range(8))
def test_sampled_bounds_are_sharp_on_any_logic(tmp_path, seed):
    tree, rng = Tree.random(seed, 5), np.random.default_rng(seed)
    low, core, high = np.sort(rng.uniform(0.01, 0.95, (3, 5)), axis=0)
    entries = {
        name: {"kind": "possibility", "support": [low[k], high[k]], "core": core[k]}
        for k, name in enumerate(tree.names)
    }
    result = opsa_uq.evaluate(load(tmp_path, tree.xml(core), entries), samples=2000)["TOP"]
    alphas = rng.random((4000, 5))
    cuts = np.stack([low + alphas * (core - low), high - alphas * (high - core)], axis=2)
    values = tree.probability(np.hstack([corners(box) for box in cuts])).reshape(4000, -1)
    for found, ends in zip(result.mean, (values.min(axis=1), values.max(axis=1)), strict=True):
        slack = 0.006 * (result.mean.upper - result.mean.lower)
        assert found == approx(ends.mean(), abs=4 * ends.std() / 4000**0.5 + slack + 1e-12)


def test_tiny_complements_keep_their_digits(tmp_path):
    names = [f"e{k}" for k in range(6)]
    body = brute.gates(M=("or", *names), TOP=("and", ("not", "M"), "x"))
    model = load(tmp_path, body + brute.events(x=0.5, **dict.fromkeys(names, 1 - 2**-12)))
    assert opsa_uq.evaluate(model)["TOP"].point == approx(0.5 * 2.0**-72, rel=1e-12, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_an_enclosure_holds_the_truth_at_every_box(tmp_path, seed):
    tree = Tree.random(seed, 12, brute.ANY if seed % 2 else brute.COHERENT)
    box = random_box(np.random.default_rng(seed), 12)[:, :1] * [1, 1.05]
    model = load(tmp_path, tree.xml(box[:, 0]), intervals(tree.names, box))
    found = (
        opsa_uq.evaluate(model, node_limit=16)["TOP"],
        opsa_uq.precursor(model, "e0", node_limit=16, **YEAR)["TOP"],
    )
    truths = tree.probability(corners(box)), tree.increase(corners(box), {"e0": True})
    for result, values in zip(found, truths, strict=True):
        assert result.mean.lower - 1e-14 <= values.min()
        assert values.max() <= result.mean.upper + 1e-14
        ends = result.to_dict().get("point_bounds", dict.fromkeys(("lower", "upper"), result.point))
        assert ends["lower"] - 1e-14 <= values[0] <= ends["upper"] + 1e-14


@pytest.mark.slow
def test_a_chain_of_fifty_thousand_gates(tmp_path):
    depth = 50_000
    chain = {f"g{k}": ("or" if k % 2 else "and", f"e{k % 1000}", f"g{k + 1}") for k in range(depth)}
    chain[f"g{depth}"] = ("or", "e0", "e1")
    values = {f"e{k}": 0.5 for k in range(1000)}
    result = opsa_uq.evaluate(load(tmp_path, brute.gates(**chain) + brute.events(**values)))["g0"]
    # x = (1/2)(1/2 + x/2), up to a remainder of 4^-500.
    assert result.point == approx(1 / 3, rel=1e-12)


@pytest.mark.parametrize("tolerance", [5e-5, 0.05, 1.0])
@pytest.mark.parametrize("seed", range(8))
def test_a_pruned_tape_encloses_and_claims_only_what_is_reached(
    tmp_path, monkeypatch, seed, tolerance
):
    tree, rng = Tree.random(seed, 9), np.random.default_rng(seed)
    box = random_box(rng, 9) * rng.choice([1, 0.1, 1e-3], (9, 1))
    # A distribution of no width makes the design a sample, every box of which is the same.
    entries = intervals(tree.names, box) | {
        "w": {"kind": "uniform", "lower": 1, "upper": 1 + 1e-13}
    }
    body = tree.xml(box.mean(axis=1)) + brute.parameters(w=1) + (
        '<define-initiating-event name="I" event-tree="T"/><define-event-tree name="T">'
        '<define-sequence name="S"/><initial-state><collect-expression><parameter name="w"/>'
        '</collect-expression><collect-formula><gate name="TOP"/></collect-formula>'
        '<sequence name="S"/></initial-state></define-event-tree>'
    )  # fmt: skip
    monkeypatch.setattr(ranges, "_WORTH_PRUNING", 0)
    monkeypatch.setattr(ranges, "_PRUNING_TOLERANCE", tolerance)
    model, options = load(tmp_path, body, entries), {"targets": "I/S", "samples": 40}
    result = opsa_uq.precursor(model, "e0", **YEAR, **options)["I/S"]
    values, attained = tree.increase(corners(box), {"e0": True}), result["method"]["attained"]
    assert result.mean[0] - 1e-12 <= values.min() <= attained["lower"] + 1e-12
    assert result.mean[1] + 1e-12 >= values.max() >= attained["upper"] - 1e-12
    if tolerance < 0.01:
        assert result.mean == approx(
            (values.min(), values.max()), abs=0.01 * np.ptp(values) + 1e-12
        )
