"""Strong independence, against explicit allowed distributions and closed forms."""

import itertools
import pickle

import numpy as np
import pytest
from pytest import approx

import opsa_uq
from engine import brute
from engine.allowed import KINDS, STATED, assert_within, joint, statement
from engine.brute import ANY, COHERENT, Tree, load
from engine.cut_set_edits import cut_sets_of, edited, union_probability
from engine.test_rules import random_case
from opsa_uq.methods.strong import roles
from opsa_uq.plugin import Moments, Uncertainty
from opsa_uq.runtime import Runtime

STRONG = {"epistemic": "strong", "samples": 2000, "jobs": 1}
# An event's formula in two parameters, as MEF and as a function.
FORMS = [
    ("{0}", lambda x, y: x),
    ("{0}", lambda x, y: x),
    ("<exponential>{0}<float value='0.7'/></exponential>", lambda x, y: -np.expm1(-0.7 * x)),
    ("<exponential>{0}{1}</exponential>", lambda x, y: -np.expm1(-x * y)),
    ("<mul>{0}{1}</mul>", lambda x, y: x * y),
    ("<sub><float value='1'/>{0}</sub>", lambda x, y: 1 - x),
    ("<div>{0}<add><float value='1'/>{1}</add></div>", lambda x, y: x / (1 + y)),
    ("<exp><neg>{0}</neg></exp>", lambda x, y: np.exp(-x)),
    ("<pow>{0}<float value='1.5'/></pow>", lambda x, y: x**1.5),
    ("<max>{0}{1}</max>", np.maximum),
]


def mean_bounds(low, mean, high, **more):
    return {"kind": "mean-bounds", "lower": low, "estimate": mean, "upper": high, **more}


def reference(name):
    return f'<parameter name="{name}"/>'


def statements(rng, names, kinds=KINDS, scale=1.0):
    made = {name: statement(rng, rng.choice(kinds).item(), scale) for name in names}
    return {n: x[0] for n, x in made.items()}, {n: x[1] for n, x in made.items()}


def grouped(entries, group):
    return entries | {name: {**entries[name], "group": "G"} for name in group}


def assert_no_wider(strong, wide):
    error = 4 * max(wide["method"]["standard_error"].values()) + 1e-12
    assert wide.mean.lower - error <= strong.mean.lower <= strong.mean.upper
    assert strong.mean.upper <= wide.mean.upper + error
    for level in (0.0501, 0.5001, 0.9501):
        (low, high), (least, most) = strong.quantile(level), wide.quantile(level)
        assert least <= low <= high <= most


def shared_case(tmp_path, seed, dependence=None):
    rng = np.random.default_rng(seed)
    tree, names = Tree.random(seed, 5, ANY if seed % 2 else COHERENT), ["w", "x", "y", "z"]
    kinds = (("mean-bounds",), STATED, KINDS)[seed % 3]
    entries, draws = statements(rng, names, kinds, rng.choice([0.02, 0.3, 1]))
    forms = [FORMS[k] for k in rng.integers(rng.choice([2, 9, 10]), size=5)]
    used = [rng.choice(names, 2).tolist() for _ in forms]
    values = [form.format(*map(reference, two)) for (form, _), two in zip(forms, used, strict=True)]
    group = names[: rng.choice([2, 3] if dependence else [0, 2, 3])]
    body = tree.xml(values) + brute.parameters(**dict.fromkeys(names, 0.01))
    study = {"input": [{"name": n, **x} for n, x in grouped(entries, group).items()]}
    study |= {"group": [{"name": "G", "dependence": dependence}]} if dependence else {}

    def allowed():
        drawn, masses = joint(draws, [group] * bool(group), bool(dependence and rng.integers(2)))
        pairs = zip(forms, used, strict=True)
        return [function(drawn[x], drawn[y]) for (_, function), (x, y) in pairs], masses

    return tree, load(tmp_path, body, study), allowed


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(42))
def test_shared_inputs_groups_rates_and_failures(tmp_path, seed):
    tree, model, allowed = shared_case(tmp_path, seed, "unknown" if seed % 10 == 9 else None)
    risk = opsa_uq.evaluate(model, targets="TOP", **STRONG)["TOP"]
    increase = opsa_uq.precursor(model, "e0", "1y", targets="TOP", explain=False, **STRONG)["TOP"]
    for _ in range(12):
        probabilities, masses = allowed()
        assert_within(risk, tree.probability(probabilities), masses)
        assert_within(increase, tree.increase(probabilities, {"e0": True}), masses)
    assert_no_wider(risk, opsa_uq.evaluate(model, targets="TOP", samples=2000, jobs=1)["TOP"])


@pytest.mark.slow
@pytest.mark.parametrize("tolerance", [0.02, 30])
@pytest.mark.parametrize("seed", range(18))
def test_a_pruned_tape_keeps_every_allowed_distribution(tmp_path, monkeypatch, seed, tolerance):
    monkeypatch.setattr(roles, "_WORTH_PRUNING", 0)
    monkeypatch.setattr(roles, "_PRUNING_TOLERANCE", tolerance)
    tree, model, allowed = shared_case(tmp_path, seed)
    risk = opsa_uq.evaluate(model, targets="TOP", **STRONG)["TOP"]
    increase = opsa_uq.precursor(model, "e0", "1y", targets="TOP", explain=False, **STRONG)["TOP"]
    for _ in range(6):
        probabilities, masses = allowed()
        assert_within(risk, tree.probability(probabilities), masses)
        assert_within(increase, tree.increase(probabilities, {"e0": True}), masses)


def test_what_pruning_leaves_out_is_added_back(tmp_path, monkeypatch):
    body = brute.gates(TOP=("or", ("and", "a", "b"), ("and", "c", "d")))
    body += brute.events(a=reference("x"), b=reference("x"), c=0.01, d=0.01)
    model = load(tmp_path, body + brute.parameters(x=0.1), {"x": mean_bounds(0.02, 0.1, 0.5)})
    whole = opsa_uq.evaluate(model, **STRONG)["TOP"]
    monkeypatch.setattr(roles, "_WORTH_PRUNING", 0)
    monkeypatch.setattr(roles, "_PRUNING_TOLERANCE", 10)
    light = opsa_uq.evaluate(model, **STRONG)["TOP"]
    assert whole.mean == approx(1e-4 + (1 - 1e-4) * np.array([0.01, 0.042]), rel=1e-12)
    for ours, exact in ((light.mean, whole.mean), (light.quantile(0.5), whole.quantile(0.5))):
        assert exact.lower - 1e-4 < ours.lower <= exact.lower
        assert exact.upper <= ours.upper < exact.upper + 1e-4
    assert light.mean != approx(whole.mean, rel=1e-9)
    reached = light["method"]["attained"]
    assert whole.mean.lower <= reached["lower"] <= reached["upper"] <= whole.mean.upper


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_with_unshared_events_the_means_ends_are_exact(tmp_path, seed):
    rng, tree = np.random.default_rng(seed), Tree.random(seed, 6)
    entries, box = {}, []
    for name in tree.names:
        low, centre, high = np.sort(rng.uniform(0.01, 0.9, 3)).tolist()
        halves = np.array([low + centre, centre + high]) / 2
        ends = {"lower": low, "upper": high}
        entries[name], means = [
            (mean_bounds(low, centre, high), [centre] * 2),
            ({"kind": "unified", "estimate": centre, **ends}, (halves + centre) / 2),
            ({"kind": "median-bounds", "estimate": centre, **ends}, halves),
            ({"kind": "range-mode", "mode": centre, **ends}, halves),
            ({"kind": "possibility", "support": [low, high], "core": centre}, halves),
            ({"kind": "mean-sd", "mean": centre, "sd": 0.01}, [centre] * 2),
            ({"kind": "interval", **ends}, [low, high]),
            ({"kind": "uniform", **ends}, [(low + high) / 2] * 2),
        ][rng.integers(8)]
        box.append(means)
    result = opsa_uq.evaluate(load(tmp_path, tree.xml([0.1] * 6), entries), **STRONG)["TOP"]
    values = tree.probability(brute.corners(box))
    assert result.mean == approx((values.min(), values.max()), rel=1e-9)
    assert list(result["method"]["attained"].values()) == approx(result.mean, rel=1e-9)
    assert result["method"]["fallback"] == []


@pytest.mark.parametrize("seed", range(12))
def test_rules_and_forbidden_pairs(tmp_path, seed):
    _, tree, values, exclusive, steps, body = random_case(seed)
    rng, names = np.random.default_rng(seed), [n for n in tree.names[:4] if 0 < values[n] < 1][:3]
    entries, draws = statements(rng, names, ("mean-bounds",), 0.3)
    group = names[: seed % 2 * 2]
    model = load(tmp_path, body, grouped(entries, group))
    result = opsa_uq.evaluate(model, targets="TOP", **STRONG)["TOP"]
    sets = edited(cut_sets_of(tree), steps)
    for _ in range(3):
        drawn, masses = joint(draws, [group] * bool(group))
        cases = [values | {n: x[at] for n, x in drawn.items()} for at in range(len(masses))]
        truth = np.array([union_probability(sets, case, exclusive) for case in cases])
        assert_within(result, truth, masses)


@pytest.mark.parametrize("seed", range(10))
def test_common_cause_groups(tmp_path, seed):
    rng, tree = np.random.default_rng(seed), Tree.random(seed, 4)
    entries, draws = statements(rng, ["q", "beta", "e2", "e3"], STATED, 0.4)
    body = brute.gates(**tree.formulas) + brute.events(e2=0.1, e3=0.1)
    body += brute.parameters(q=0.1, beta=0.1) + (
        '<define-CCF-group name="C" model="beta-factor"><members><basic-event name="e0"/>'
        f'<basic-event name="e1"/></members><distribution>{reference("q")}</distribution>'
        f'<factor level="2">{reference("beta")}</factor></define-CCF-group>'
    )
    result = opsa_uq.evaluate(load(tmp_path, body, entries), targets="TOP", **STRONG)["TOP"]
    for _ in range(10):
        drawn, masses = joint(draws)
        both, own = drawn["q"] * drawn["beta"], drawn["q"] * (1 - drawn["beta"])
        rest = [own, own, drawn["e2"], drawn["e3"]]
        together = tree.probability(rest, {"e0": True, "e1": True})
        assert_within(result, both * together + (1 - both) * tree.probability(rest), masses)


@pytest.mark.parametrize("seed", range(6))
def test_importance_measures(tmp_path, seed):
    tree, model, allowed = shared_case(tmp_path, 2 * seed)
    events = opsa_uq.importance(model, targets="TOP", top=1, **STRONG)["TOP"]["events"]
    name, measures = events[0]["event"], events[0]["measures"]
    for _ in range(10):
        probabilities, masses = allowed()
        failed, working = (tree.probability(probabilities, {name: x}) for x in (True, False))
        for key, values in (
            ("birnbaum", failed - working),
            ("raw", failed / tree.probability(probabilities)),
        ):
            mean, errors = measures[key]["mean"], measures[key]["method"]["standard_error"]
            low, high = (4 * error + 1e-9 for error in errors.values())
            assert mean["lower"] - low <= values @ masses <= mean["upper"] + high


@pytest.mark.parametrize("seed", range(6))
def test_a_truncated_diagram(tmp_path, seed):
    rng, tree = np.random.default_rng(seed), Tree.random(seed, 12, COHERENT)
    entries, draws = statements(rng, tree.names[:4], STATED, 0.2)
    model = load(tmp_path, tree.xml([0.05] * 12), grouped(entries, tree.names[:2]))
    result = opsa_uq.evaluate(model, targets="TOP", node_limit=12, **STRONG)["TOP"]
    drawn, masses = joint(draws, [tree.names[:2]])
    rest = np.full((8, len(masses)), 0.05)
    assert_within(result, tree.probability([*(drawn[n] for n in tree.names[:4]), *rest]), masses)


def of_one_parameter(tmp_path, formula, entry, value=None, **options):
    body = brute.gates(TOP=formula) + brute.parameters(x=0.1)
    body += brute.events(**dict.fromkeys("ab", value or reference("x")))
    return opsa_uq.evaluate(load(tmp_path, body, {"x": entry}), **STRONG | options)["TOP"]


@pytest.mark.parametrize(
    ("formula", "least", "most"),
    [
        # The variance of x runs from 0 to (0.1 - 0.02) x (0.5 - 0.1).
        (("and", "a", "b"), 0.01, 0.042),
        (("or", "a", "b"), 0.158, 0.19),
        (("and", "a", ("not", "b")), 0.058, 0.09),
    ],
)
def test_a_shared_input_of_degree_two_is_sharp(tmp_path, formula, least, most):
    result = of_one_parameter(tmp_path, formula, mean_bounds(0.02, 0.1, 0.5))
    assert result.mean == approx((least, most), rel=1e-12)
    assert result["method"]["attained"] == approx({"lower": least, "upper": most})


def test_a_rate_lies_between_its_chord_and_its_tangent(tmp_path):
    rate = f"<exponential>{reference('x')}<float value='4'/></exponential>"
    result = of_one_parameter(
        tmp_path, ("or", "a"), mean_bounds(0.02, 0.1, 0.5), rate, targets="TOP"
    )
    chord, tangent = 1 - (5 * np.exp(-0.08) + np.exp(-2)) / 6, 1 - np.exp(-0.4)
    assert result.mean.lower <= chord < tangent <= result.mean.upper
    assert result.mean == approx((chord, tangent), rel=1e-3)


def test_a_standard_deviation_limits_a_shared_input(tmp_path):
    result = of_one_parameter(tmp_path, ("and", "a", "b"), {"kind": "mean-sd", "sd": 0.02})
    # The truth is 0.01 plus one variance. Scarf's bound, taken at every value at once, allows four.
    assert result.mean.lower == approx(0.01)
    assert 0.0104 <= result.mean.upper < 0.0116


def test_rare_joint_highs_are_not_missed_by_the_sample(tmp_path):
    """Five pairs are all high once in 30 million draws, and that is nearly all of the mean."""
    pairs = [[f"a{k}", f"b{k}"] for k in range(16)]
    body = brute.gates(
        TOP=("and", *itertools.chain(*pairs[:5]), ("or", *itertools.chain(*pairs[5:])))
    )
    body += brute.events(**{name: 0.01 for pair in pairs for name in pair})
    entries = {
        name: {"kind": "mean-bounds", "error-factor": 30, "group": pair[0]}
        for pair in pairs
        for name in pair
    }
    result = opsa_uq.evaluate(load(tmp_path, body, entries), **STRONG)["TOP"]
    values, masses = np.array([0.01 / 30, 0.3]), np.array([30, 1]) / 31
    spread = (masses @ values**2) ** 5 * (1 - (masses @ (1 - values) ** 2) ** 11)
    assert spread <= result.mean.upper < 1.6 * spread


def test_the_tail_of_a_sum_is_narrower_and_its_values_reached_are_real(tmp_path):
    names = [f"e{k}" for k in range(12)]
    body = brute.gates(TOP=("or", *names)) + brute.events(**dict.fromkeys(names, 1e-4))
    model = load(tmp_path, body, default="mean-bounds", error_factor=5)
    wide = opsa_uq.evaluate(model, thresholds=2.4e-3)["TOP"]
    result = opsa_uq.evaluate(model, thresholds=2.4e-3, **STRONG)["TOP"]
    # Five or more of the twelve must be high, each with probability 1/6.
    from scipy.stats import binom

    reached = binom.sf(4, 12, 1 / 6)
    assert result["method"]["attained_exceedance"][0]["upper"] == approx(reached)
    assert reached < result.exceedance(2.4e-3).plausibility < 0.15
    assert wide.exceedance(2.4e-3).plausibility > 0.8
    assert "--epistemic strong" in wide["method"]["notes"][-1]


def test_an_input_that_falls_back_is_named(tmp_path):
    kinked = f"<abs><sub>{reference('x')}<float value='0.2'/></sub></abs>"
    result = of_one_parameter(tmp_path, ("and", "a", "b"), mean_bounds(0.02, 0.1, 0.5), kinked)
    assert result["method"]["fallback"] == ["x"]
    assert "'x'" in result["method"]["notes"][0]
    assert_within(result, np.array([0.18, 0.3]) ** 2, np.array([5, 1]) / 6)


@pytest.mark.parametrize(
    "more",
    [
        {"evidence": [{"gate": "TOP", "failures": 1, "demands": 4}]},
        {"objective": [{"events": ["a", "b"], "dependence": "unknown"}]},
    ],
)
def test_evidence_and_dependent_events_keep_the_wider_bounds(tmp_path, more):
    body = brute.gates(TOP=("and", "a", "b")) + brute.events(a=0.2, b=0.2)
    study = {"input": [{"name": "[ab]", **mean_bounds(0.1, 0.2, 0.6)}], **more}
    model = load(tmp_path, body, study)
    result, wide = (opsa_uq.evaluate(model, **STRONG | x)["TOP"] for x in ({}, {"epistemic": None}))
    assert (result.mean, result["method"]["fallback"]) == (wide.mean, ["a", "b"])


def test_a_two_level_input_is_drawn_and_the_others_keep_their_means(tmp_path):
    body = brute.gates(TOP=("and", "a", "b")) + brute.events(a=0.2, b=0.2)
    upper = {"kind": "interval", "lower": 0.3, "upper": 0.5}
    entries = {
        "a": mean_bounds(0.1, 0.2, 0.6),
        "b": {"kind": "uniform", "lower": 0.1, "upper": upper},
    }
    result = opsa_uq.evaluate(load(tmp_path, body, entries), **STRONG)["TOP"]
    assert (result.mean, result["method"]["fallback"]) == (approx((0.04, 0.06), rel=1e-3), ["b"])


class Vague(Uncertainty):
    def __init__(self, moments):
        self.stated_moments = moments

    def quantile_bounds(self, level):
        return np.zeros_like(level), np.ones_like(level)


def test_a_strangers_kind_can_state_its_mean(tmp_path):
    result = of_one_parameter(tmp_path, ("and", "a", "b"), Vague(Moments(mean=(0.1, 0.2))))
    assert result.mean == approx((0.01, 0.2))
    assert "attained" not in result["method"]
    with pytest.raises(opsa_uq.InputError, match="states moments"):
        of_one_parameter(tmp_path, ("and", "a", "b"), Vague(Moments(mean=(0.1, 1.2))))


def test_threads_change_no_digit(tmp_path):
    _, model, _ = shared_case(tmp_path, 4)
    first, second = (
        opsa_uq.evaluate(model, epistemic="strong", samples=9000, jobs=jobs)["TOP"].to_dict()
        for jobs in (1, 2)
    )
    assert first == second


@pytest.mark.parametrize("seed", range(6))
def test_a_groups_smooth_member_keeps_its_mean_beside_a_rough_one(tmp_path, seed):
    rng, tree = np.random.default_rng(seed), Tree.random(seed, 4)
    entries, draws = statements(rng, ["e0", "e2", "x"], STATED, 0.5)
    wave = f"<abs><sin><mul>{reference('x')}<float value='9'/></mul></sin></abs>"
    body = tree.xml([0.1, wave, 0.1, 0.3]) + brute.parameters(x=0.1)
    model = load(tmp_path, body, grouped(entries, ["e0", "x"]))
    result = opsa_uq.evaluate(model, targets="TOP", **STRONG)["TOP"]
    assert "e0" not in result["method"]["fallback"]
    for _ in range(12):
        drawn, masses = joint(draws, [["e0", "x"]])
        wavy, fixed = np.abs(np.sin(9 * drawn["x"])), np.full(len(masses), 0.3)
        assert_within(result, tree.probability([drawn["e0"], wavy, drawn["e2"], fixed]), masses)


def test_compare_and_screening_use_it(tmp_path):
    body = brute.gates(TOP=("and", "a", "b")) + brute.events(a=1e-3, b=2e-4)
    model = load(tmp_path, body, default="mean-bounds", error_factor=3)
    assert opsa_uq.compare(model, epistemic="strong", samples=500)[
        "TOP: independent, strong"
    ].mean == approx([2e-7] * 2)
    leading = opsa_uq.screen(model, "1y", top=1, **STRONG)["b"]
    assert leading.mean == approx([1e-3 * (1 - 2e-4)] * 2)


@pytest.mark.parametrize("seed", range(5))
def test_heavy_tails_of_drawn_inputs_do_not_shrink_the_allowance(tmp_path, seed):
    """A plain sample of two squared lognormals typically finds a fraction of their mean."""
    body = brute.gates(TOP=("and", *"abcdef")) + brute.parameters(x=0.1, y=1e-6, z=1e-6)
    body += brute.events(**dict(zip("abcdef", map(reference, "xxyyzz"), strict=True)))
    heavy = {"kind": "lognormal", "error-factor": 10}
    model = load(tmp_path, body, {"x": mean_bounds(0.02, 0.1, 0.5), "y": heavy, "z": heavy})
    result = opsa_uq.evaluate(model, seed=seed, **STRONG)["TOP"]
    squares = (1e-12 * np.exp((np.log(10) / 1.6448536269514722) ** 2)) ** 2
    low, high = (3 * error / squares for error in result["method"]["standard_error"].values())
    assert 0.002 < result.mean.lower / squares <= 0.01 + low + 1e-9
    assert 0.042 - high <= result.mean.upper / squares < 0.25


def test_blocks_pickle_for_a_cluster(tmp_path, monkeypatch):
    _, model, _ = shared_case(tmp_path, 4)
    local = opsa_uq.evaluate(model, **STRONG)["TOP"].to_dict()

    def spread(runtime, stage, function, items):
        return runtime.map(stage, pickle.loads(pickle.dumps(function)), items)

    monkeypatch.setattr(Runtime, "spread", spread)
    assert opsa_uq.evaluate(model, **STRONG)["TOP"].to_dict() == local
