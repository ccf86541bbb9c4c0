"""Unknown epistemic dependence, against explicit couplings and closed forms."""

import itertools

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.optimize import linprog

import opsa_uq
from engine import brute
from engine.brute import Tree, corners, load

LEVELS = (0.05, 0.3, 0.5, 0.9, 0.95)
CELLS = 600


def couplings(rng, count):
    """Levels [input, cell], each row a permutation of one grid."""
    grid = (np.arange(CELLS) + 0.5) / CELLS
    yield np.tile(grid, (count, 1))
    for _ in range(30):
        rows = np.tile(grid, (count, 1))
        cut = int(CELLS * rng.choice(LEVELS))
        for row in rows:
            for part in (row[:cut], row[cut:]):
                part[:] = [
                    part,
                    part[::-1],
                    rng.permutation(part),
                    np.roll(part, rng.integers(99)),
                ][rng.integers(4)]
        yield np.where(rng.random((count, 1)) < 0.25, 1 - rows, rows)


def assert_inside(result, values):
    """The grid's cells are not points, so quantiles are compared a few cells inward."""
    for level in LEVELS:
        lower, upper = result.quantile(level)
        assert lower <= np.quantile(values, level + 4 / CELLS) + 1e-12
        assert upper >= np.quantile(values, level - 4 / CELLS) - 1e-12
    assert result.mean.lower - 1e-4 <= values.mean() <= result.mean.upper + 1e-4


def mixed_inputs(rng, names):
    """Entries, and for each a quantile function of a law that it allows."""
    entries, laws = {}, []
    for at, name in enumerate(names):
        low, core, high = np.sort(rng.uniform(0.02, 0.9, 3))
        if at % 3 == 0:
            entries[name] = {"kind": "beta", "alpha": 1 + 5 * core, "beta": 4}
            laws.append(stats.beta(1 + 5 * core, 4).ppf)
        elif at % 3 == 1:
            entries[name] = {"kind": "possibility", "support": [low, high], "core": core}
            laws.append(
                stats.uniform(*[(low, core - low), (core, high - core)][rng.integers(2)]).ppf
            )
        else:
            entries[name] = {
                "kind": "dempster-shafer",
                "focal": [[low, core, 0.3], [core, high, 0.7]],
            }
            laws.append(lambda u, a=low, b=high: np.where(u < 0.3, a, b))
    return entries, laws


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_no_coupling_escapes(tmp_path, seed):
    size = 2 + seed % 3
    tree = Tree.random(seed, size, brute.ANY if seed % 2 else ("and", "or"))
    rng = np.random.default_rng(seed)
    entries, laws = mixed_inputs(rng, tree.names)
    model = load(tmp_path, tree.xml([0.3] * size), entries)
    top = opsa_uq.evaluate(model, epistemic="unknown")["TOP"]
    increase = opsa_uq.precursor(model, "e0", "1y", epistemic="unknown", explain=False)["TOP"]
    for levels in couplings(rng, size):
        points = [law(row) for law, row in zip(laws, levels, strict=True)]
        assert_inside(top, tree.probability(points))
        assert_inside(increase, tree.increase(points, {"e0": True}))
    for reached in top["method"].get("attained_quantiles", ()):
        lower, upper = top.quantile(reached["level"])
        assert lower <= reached["lower"] <= upper
        assert lower <= reached["upper"] <= upper


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_no_coupling_of_a_group_escapes(tmp_path, seed):
    tree, rng = (
        Tree.random(seed, 3, brute.ANY if seed % 2 else ("and", "or")),
        np.random.default_rng(seed),
    )
    entries, laws = mixed_inputs(rng, tree.names)
    study = {
        "input": [
            {"name": n, **e, **({"group": "g"} if n != "e2" else {})} for n, e in entries.items()
        ],
        "group": [{"name": "g", "dependence": "unknown"}],
    }
    result = opsa_uq.evaluate(load(tmp_path, tree.xml([0.3] * 3), study), samples=40_000)["TOP"]
    for levels in couplings(rng, 2):
        pair = [np.repeat(law(row), 10) for law, row in zip(laws, levels, strict=False)]
        third = np.tile(laws[2](np.arange(0.05, 1, 0.1)), CELLS)
        assert_inside(result, tree.probability([*pair, third]))


@pytest.mark.parametrize("seed", range(8))
def test_the_linear_programme_is_sharp(tmp_path, seed):
    tree, rng = Tree.random(seed, 3, ("and", "or")), np.random.default_rng(seed)
    entries = brute.random_structures(rng, tree.names, 3)
    result = opsa_uq.evaluate(load(tmp_path, tree.xml([0.3] * 3), entries), epistemic="unknown")[
        "TOP"
    ]
    assert result["method"]["algorithm"] == "DEnv linear programme"
    focal = np.array([entry["focal"] for entry in entries.values()])
    cells = np.array(list(itertools.product(range(3), repeat=3)))
    values = np.array([tree.probability(corners(focal[range(3), cell, :2])) for cell in cells])
    margins = [cells[:, at] == k for at in range(3) for k in range(3)]
    for threshold in np.quantile(values, [0.2, 0.4, 0.6, 0.8]) + 1e-9:
        least = linprog(values.min(axis=1) > threshold, A_eq=margins, b_eq=focal[:, :, 2].ravel())
        most = linprog(
            -1.0 * (values.max(axis=1) > threshold), A_eq=margins, b_eq=focal[:, :, 2].ravel()
        )
        assert result.exceedance(threshold) == approx((least.fun, -most.fun), abs=1e-9)


def test_the_sum_of_two_uniforms_has_makarovs_bounds(tmp_path):
    total = '<add><parameter name="x"/><parameter name="y"/></add>'
    uniform = {"kind": "uniform", "lower": 0, "upper": 1}
    model = load(tmp_path, brute.parameters(x=0.5, y=0.5, z=total), {"x": uniform, "y": uniform})
    result = opsa_uq.evaluate(model, targets="z", epistemic="unknown")["z"]
    for reached in result["method"]["attained_quantiles"]:
        level = reached["level"]
        assert result.quantile(level) == approx((level, 1 + level), rel=1e-6)
        assert (reached["lower"], reached["upper"]) == approx((level, 1 + level), abs=2e-3)
    assert result.mean == approx((0.5, 1.5), abs=1e-3)


def test_many_inputs_get_the_supermodular_bound(tmp_path):
    names = [f"e{k}" for k in range(300)]
    body = brute.gates(TOP=("or", *names)) + brute.events(**dict.fromkeys(names, 1e-7))
    model = load(tmp_path, body, default="lognormal", error_factor=5)
    result = opsa_uq.evaluate(model, epistemic="unknown")["TOP"]
    sigma = np.log(5) / stats.norm.ppf(0.95)
    tail_mean = 300e-7 * stats.norm.sf(stats.norm.ppf(0.95) - sigma) / 0.05
    assert "supermodular" in result["method"]["algorithm"]
    assert tail_mean <= result.quantile(0.95).upper < 1.1 * tail_mean
    assert result["method"]["attained_quantiles"][-1]["upper"] > 0.85 * tail_mean


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_it_encloses_independence_and_perfect_dependence(tmp_path, seed):
    tree = Tree.random(seed, 12, brute.ANY if seed % 2 else brute.COHERENT)
    model = load(
        tmp_path, tree.xml([0.02] * 12), default=("unified", "lognormal")[seed // 2], error_factor=3
    )
    rows = opsa_uq.compare(model, objective="independent", pairs=0)
    outer = rows["TOP: independent, unknown"]
    assert rows["TOP: independent, independent"]["ratios"]["e_ins"] == 1
    for name in ("independent", "perfect"):
        inner = rows[f"TOP: independent, {name}"]
        assert outer.mean.lower <= inner.mean.lower <= inner.mean.upper <= outer.mean.upper
        for level in LEVELS:
            # A sampled quantile's level is off by up to about 0.01.
            assert outer.quantile(level).lower <= inner.quantile(level + 0.01).lower
            assert outer.quantile(level).upper >= inner.quantile(level - 0.01).upper


def test_a_lone_group_with_one_varying_member(tmp_path):
    study = {
        "input": [
            {"name": "a", "kind": "interval", "lower": 0.1, "upper": 0.2, "group": "g"},
            {"name": "b", "kind": "uniform", "lower": 0.1, "upper": 0.2, "group": "g"},
        ],
        "group": [{"name": "g", "dependence": "unknown"}],
    }
    model = load(tmp_path, Tree("ab", {"TOP": ("and", "a", "b")}).xml([0.1, 0.1]), study)
    assert opsa_uq.evaluate(model)["TOP"].mean == approx((0.015, 0.03), rel=1e-4)


@pytest.mark.parametrize(
    "value",
    [
        "<periodic-test>{0}{0}<int value='72'/><int value='10'/><int value='90'/></periodic-test>",
        "<uniform-deviate><int value='0'/>{0}</uniform-deviate>",
        "<beta-deviate>{0}{0}</beta-deviate>",
    ],
)
def test_unbounded_inputs_inside_expressions(tmp_path, value):
    rate = "<lognormal-deviate><int value='-7'/><int value='1'/></lognormal-deviate>"
    model = load(tmp_path, brute.gates(TOP=("or", "a")) + brute.events(a=value.format(rate)))
    outer, inner = (opsa_uq.evaluate(model, epistemic=x)["TOP"] for x in ("unknown", "independent"))
    assert outer.mean.lower <= inner.mean.lower <= outer.mean.upper <= 1
