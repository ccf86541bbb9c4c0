"""Dependence between events, against explicit joint distributions and a general solver."""

import itertools

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import opsa_uq
from engine import brute
from engine.brute import Tree, corners, intervals, load, random_box
from opsa_uq.plant.objective.joint import frank, joint_mean

KINDS = ("perfect", "opposite", "positive", "negative", "unknown")


def extreme_law(p, direction, dependence="unknown"):
    """The joint law of some events that maximises a linear function, as `Tree` orders states."""
    states = Tree(range(len(p)), {}).states * 1.0
    equal, below = [(np.ones(states.shape[1]), 1), *zip(states, p, strict=True)], []
    for i, j in itertools.combinations(range(len(p)), 2):
        both = states[i] * states[j]
        equal += {
            "perfect": [(both, min(p[i], p[j]))],
            "opposite": [(both, max(p[i] + p[j] - 1, 0))],
        }.get(dependence, [])
        sign = {"positive": -1, "negative": 1}.get(dependence)
        below += [(sign * both, sign * p[i] * p[j])] if sign else []
    limits = list(zip(*below, strict=True)) or (None, None)
    return linprog(-np.asarray(direction, float), *limits, *zip(*equal, strict=True)).x


def with_group(tree, p, size, law):
    """The first `size` events have this law, and the others are independent."""
    return np.outer(law, Tree(tree.names[size:], {}).joint(p[size:])).ravel()


def true_range(tree, p, size, dependence, values):
    by_state = values.reshape(1 << size, -1) @ Tree(tree.names[size:], {}).joint(p[size:])[:, 0]
    return [by_state @ extreme_law(p[:size], sign * by_state, dependence) for sign in (-1, 1)]


def study(tree, statement, box=None):
    entries = [] if box is None else intervals(tree.names, box).items()
    return {"input": [{"name": n, **e} for n, e in entries], "objective": [statement]}


@pytest.mark.slow
@pytest.mark.parametrize("dependence", KINDS)
@pytest.mark.parametrize("seed", range(9))
def test_a_group_anywhere_is_bounded_sharply(tmp_path, seed, dependence):
    tree, p = Tree.random(seed, 7), np.random.default_rng(seed).uniform(0.02, 0.9, 7)
    size = 2 if dependence == "opposite" else 2 + seed % 3
    statement = {"events": tree.names[:size], "dependence": dependence}
    model = load(tmp_path, tree.xml(p), study(tree, statement))
    result = opsa_uq.evaluate(model)["TOP"]
    assert result.mean == approx(
        true_range(tree, p, size, dependence, tree.truth() * 1.0), abs=1e-8
    )
    assert result.mean.lower - 1e-14 <= result.point <= result.mean.upper + 1e-14
    for failed in ("e0", "e6"):
        change = tree.truth({failed: True}) * 1.0 - tree.truth()
        least, most = true_range(tree, p, size, dependence, change)
        found = opsa_uq.precursor(model, failed, "1y", cause="maintenance", explain=False)["TOP"]
        assert found.mean.lower <= least + 1e-8
        assert found.mean.upper >= most - 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("dependence", KINDS)
@pytest.mark.parametrize("seed", range(6))
def test_no_joint_law_escapes_with_uncertain_events(tmp_path, seed, dependence):
    tree, rng = Tree.random(seed + 50, 5), np.random.default_rng(seed)
    size, box = 2 if dependence == "opposite" else 2 + seed % 2, random_box(rng, 5)
    box[:, 1] = box[:, 0] + (box[:, 1] - box[:, 0]) * (0.1 if seed > 2 else 1)
    statement = {"events": tree.names[:size], "dependence": dependence}
    model = load(tmp_path, tree.xml(box[:, 0]), study(tree, statement, box))
    top = opsa_uq.evaluate(model)["TOP"].mean
    shared = opsa_uq.precursor(model, "e0", "1y", cause="potential-ccf", explain=False)["TOP"].mean
    for _ in range(25):
        p = np.clip(box[:, 0] + rng.uniform(-0.5, 1.5, 5) * np.ptp(box, axis=1), *box.T)
        law = with_group(
            tree, p, size, extreme_law(p[:size], rng.normal(size=1 << size), dependence)
        )
        risk, given = tree.truth() @ law, (tree.truth() & tree.states[0]) @ law / p[0]
        assert top.lower - 1e-8 <= risk <= top.upper + 1e-8
        assert shared.lower - 1e-7 <= given - risk <= shared.upper + 1e-7


@pytest.mark.parametrize(
    ("dependence", "size"), [(x, n) for x in KINDS for n in (2, 3) if (x, n) != ("opposite", 3)]
)
def test_the_bounds_over_a_box_are_reached(dependence, size):
    rng = np.random.default_rng(size)
    for _ in range(3):
        box, values = (
            np.sort(rng.integers(0, 11, (size, 2)), axis=1) / 10,
            rng.normal(size=1 << size),
        )
        operation = joint_mean(size, dependence)
        grid = corners([np.arange(low, high + 0.01, 0.1).clip(0, 1) for low, high in box])
        low, high = operation.bounds(*((p, p) for p in grid), *((v, v) for v in values))
        found = operation.bounds(*map(tuple, box), *((v, v) for v in values))
        assert found[0] <= low.min() + 1e-12
        assert found[1] >= high.max() - 1e-12
        if size == 2 or dependence in ("perfect", "unknown"):
            assert found == approx((low.min(), high.max()), abs=1e-12)


def test_tiny_probabilities_keep_their_digits_in_a_group(tmp_path):
    body = brute.gates(TOP=("atleast", 2, "a", "b", "c")) + brute.events(a=1e-10, b=2e-10, c=2e-10)
    statement = {"events": list("abc"), "dependence": "unknown"}
    result = opsa_uq.evaluate(load(tmp_path, body, {"objective": [statement]}))["TOP"]
    assert result.mean == approx((0, 2.5e-10), rel=1e-6, abs=1e-20)


@pytest.mark.parametrize("seed", range(25))
def test_no_joint_law_escapes_when_all_is_unknown(tmp_path, seed):
    tree = Tree.random(seed, 6, brute.ANY if seed % 3 else brute.COHERENT)
    p = np.random.default_rng(seed).uniform(0.01, 0.9 if seed % 2 else 0.1, 6)
    model, options = load(tmp_path, tree.xml(p)), {"objective": "unknown"}
    top, failed = tree.truth() * 1.0, tree.truth({"e0": True}) * 1.0
    result = opsa_uq.evaluate(model, **options)["TOP"]
    assert result.point == approx(tree.probability(p)[0])
    cases = [(result, top)] + [
        (opsa_uq.precursor(model, "e0", "1y", cause=cause, **options)["TOP"], values)
        for cause, values in (
            ("independent", failed - top),
            ("potential-ccf", top * tree.states[0] / p[0] - top),
        )
    ]
    for found, values in cases:
        assert found.mean.lower <= values @ extreme_law(p, -values) + 1e-8
        assert found.mean.upper >= values @ extreme_law(p, values) - 1e-8


@pytest.mark.parametrize("needed", [1, 2, 3, 4, 5])
def test_an_at_least_gate_of_unknown_dependence_is_sharp(tmp_path, needed):
    tree = Tree("abcde", {"TOP": ("atleast", needed, *"abcde")})
    for p in np.random.default_rng(needed).uniform([[0], [0], [0.7]], [[0.2], [1], [1]], (3, 5)):
        result = opsa_uq.evaluate(load(tmp_path, tree.xml(p)), objective="unknown")["TOP"]
        top = tree.truth() * 1.0
        assert result.mean == approx([top @ extreme_law(p, s * top) for s in (-1, 1)], abs=1e-8)


TRAINS = {"L": ("or", "a", "b"), "R": ("and", "c", "d")}
LEFT, RIGHT = 1 - 0.6 * 0.5, 0.8 * 0.7
VALUES = brute.events(a=0.4, b=0.5, c=0.8, d=0.7, x=0.5)


@pytest.mark.parametrize("op", ["and", "or", "nand"])
@pytest.mark.parametrize("dependence", [*KINDS, "independent"])
def test_the_formulas_for_a_gates_arguments(tmp_path, op, dependence):
    body = brute.gates(**TRAINS, G=(op, "L", "R"), TOP=("and", "G", "x")) + VALUES
    model = load(tmp_path, body, {"objective": [{"gate": "G", "dependence": dependence}]})
    least, product, most = LEFT + RIGHT - 1, LEFT * RIGHT, RIGHT
    both = np.array({
        "independent": [product], "perfect": [most], "opposite": [least],
        "positive": [product, most], "negative": [least, product], "unknown": [least, most],
    }[dependence])  # fmt: skip
    gate = {"and": both, "or": LEFT + RIGHT - both, "nand": 1 - both}[op]
    assert opsa_uq.evaluate(model)["TOP"].mean == approx((gate.min() / 2, gate.max() / 2))


@pytest.mark.parametrize("cause", ["maintenance", "potential-ccf"])
@pytest.mark.parametrize("dependence", ["perfect", "positive", "unknown"])
def test_failing_an_event_under_a_dependent_gate(tmp_path, cause, dependence):
    tree = Tree("abcd", {**TRAINS, "TOP": ("and", "L", "R")})
    body = brute.gates(**tree.formulas) + VALUES
    model = load(tmp_path, body, {"objective": [{"gate": "TOP", "dependence": dependence}]})
    with pytest.raises(opsa_uq.InputError, match=r"objectively dependent.*--cause"):
        opsa_uq.precursor(model, "c", "1y")
    found = opsa_uq.precursor(model, "c", "1y", cause=cause)["TOP"].mean
    left, right = (Tree("xy", {}).joint(p)[:, 0] for p in ([0.4, 0.5], [0.8, 0.7]))
    both, top = tree.truth() * 1.0, tree.truth() * 1.0
    change = (
        tree.truth({"c": True}) if cause == "maintenance" else top * tree.states[2] / 0.8
    ) - top
    equal = [*np.kron(np.eye(4), np.ones(4)), *np.kron(np.ones(4), np.eye(4))]
    floor = {"perfect": RIGHT, "positive": LEFT * RIGHT, "unknown": 0}[dependence]
    for sign in (-1, 1):
        law = linprog(sign * change, [-both], [1e-12 - floor], equal, [*left, *right]).x
        assert found.lower - 1e-8 <= change @ law <= found.upper + 1e-8


def test_shared_events_are_refused_unless_the_dependence_is_unknown(tmp_path):
    for formulas in (
        {
            "L": ("or", "a", "b"),
            "R": ("or", "a", "c"),
            "G": ("and", "L", "R"),
            "TOP": ("or", "G", "d"),
        },
        {**TRAINS, "G": ("and", "L", "R"), "TOP": ("or", "G", ("and", "a", "d"))},
    ):
        tree, p = Tree("abcd", formulas), [0.4, 0.5, 0.8, 0.7]
        stated = load(
            tmp_path, tree.xml(p), {"objective": [{"gate": "G", "dependence": "positive"}]}
        )
        with pytest.raises(opsa_uq.InputError, match="arguments of 'G' share 'a'"):
            opsa_uq.evaluate(stated)
        unknown = load(
            tmp_path, tree.xml(p), {"objective": [{"gate": "G", "dependence": "unknown"}]}
        )
        result = opsa_uq.evaluate(unknown)["TOP"]
        assert result.mean.lower < tree.probability(p)[0] < result.mean.upper
        assert result.point == approx(tree.probability(p)[0])


@pytest.mark.parametrize(
    "statement",
    [{"dependence": "correlation", "correlation": x} for x in (0.3, -0.1)]
    + [{"dependence": "frank", "theta": x} for x in (4.0, -3.0)],
)
@pytest.mark.parametrize("seed", range(3))
def test_a_correlation_or_a_frank_copula(tmp_path, seed, statement):
    tree, box = Tree.random(seed, 4), np.array([(0.2, 0.4), (0.3, 0.5), (0.1, 0.6), (0.5, 0.7)])
    model = load(
        tmp_path, tree.xml(box[:, 0]), study(tree, {"events": ["e0", "e1"], **statement}, box)
    )
    values = []
    for p, q, *rest in corners([np.linspace(*x, 21) for x in box[:2]] + list(box[2:])).T:
        if theta := statement.get("theta"):
            both = (
                -np.log(1 + np.expm1(-theta * p) * np.expm1(-theta * q) / np.expm1(-theta)) / theta
            )
        else:
            both = p * q + statement["correlation"] * np.sqrt(p * q * (1 - p) * (1 - q))
        law = [1 - p - q + both, q - both, p - both, both]
        values.append(tree.truth() @ with_group(tree, [p, q, *rest], 2, law))
    result = opsa_uq.evaluate(model)["TOP"]
    assert result.point == approx(values[0])
    assert -1e-12 <= min(values) - result.mean.lower < 1e-4
    assert -1e-12 <= result.mean.upper - max(values) < 1e-4


def test_franks_copula_reaches_its_limits():
    p, q = np.array([1e-9, 0.3, 0.8, 0.0, 1.0]), np.array([0.2, 0.4, 0.6, 0.5, 0.5])
    with np.errstate(all="ignore"):
        assert frank(1e-9).value(p, q) == approx(p * q, rel=1e-6, abs=0)
        assert frank(5000.0).value(p, q) == approx(np.minimum(p, q), rel=1e-4, abs=0)
        assert frank(-5000.0).value(p, q) == approx(np.maximum(p + q - 1, 0), abs=1e-6)


def test_many_pairs_in_separate_trains_cost_little(tmp_path):
    pairs = {f"g{k}": ("and", ("or", f"a{k}", f"c{k}"), f"b{k}") for k in range(20)}
    names = [f"{letter}{k}" for letter in "abc" for k in range(20)]
    body = brute.gates(**pairs, TOP=("or", *pairs)) + brute.events(**dict.fromkeys(names, 0.01))
    statements = [{"events": [f"a{k}", f"b{k}"], "dependence": "positive"} for k in range(20)]
    result = opsa_uq.evaluate(load(tmp_path, body, {"objective": statements}))["TOP"]
    assert result.mean == approx([1 - (1 - x) ** 20 for x in (0.0199 * 0.01, 0.01)])


@pytest.mark.parametrize("failed", [None, "e5"])
def test_pairs_are_ranked_by_their_worst_dependence(tmp_path, failed):
    tree, p = Tree.random(4, 6), np.random.default_rng(4).uniform(0.05, 0.7, 6)
    options = {"failed": failed, "duration": "1y", "cause": "maintenance"} if failed else {}
    results = opsa_uq.compare(load(tmp_path, tree.xml(p)), pairs=3, **options)
    pairs, worst = next(iter(results.values()))["pairs"], {}
    for first, second in itertools.combinations(range(5 if failed else 6), 2):
        order = [first, second, *(k for k in range(6) if k not in (first, second))]
        turned = Tree([tree.names[k] for k in order], tree.formulas)
        values = (
            turned.truth({failed: True}) * 1.0 - turned.truth() if failed else turned.truth() * 1.0
        )
        worst[f"e{first}", f"e{second}"] = true_range(turned, p[order], 2, "unknown", values)[1]
    assert [pair["point"] for pair in pairs] == approx(sorted(worst.values(), reverse=True)[:3])
    assert all(pair["point"] == approx(worst[tuple(pair["events"])]) for pair in pairs)


RARE = brute.events(**dict.fromkeys("abcdx", 0.01))
PUMPS = """<define-CCF-group name="pumps" model="beta-factor"><members><basic-event name="A"/>
<basic-event name="B"/></members><distribution><float value="0.01"/></distribution>
<factor><float value="0.1"/></factor></define-CCF-group>"""
ON_TOP = {"gate": "TOP", "dependence": "perfect"}


@pytest.mark.parametrize(
    ("top", "failed", "study"),
    [
        (("and", "A", "x"), "A", {"objective-default": "unknown", "objective": []}),
        (("and", "A", "x"), "A", {"objective": [ON_TOP]}),
        (
            ("and", "c", "L"),
            "d",
            {"objective": [ON_TOP, {"events": ["c", "d"], "dependence": "perfect"}]},
        ),
    ],
)
def test_a_shared_cause_reaches_through_groups_and_gates(tmp_path, top, failed, study):
    """All these events can occur together, and the top is then certain given the failure."""
    model = load(tmp_path, brute.gates(L=TRAINS["L"], TOP=top) + RARE + PUMPS, study)
    found = opsa_uq.precursor(model, failed, "1y", cause="potential-ccf", targets="TOP")["TOP"]
    assert found.mean.upper >= 0.99 - 1e-12


def test_a_gates_arguments_stay_dependent_where_they_meet_outside_it(tmp_path):
    trains = {"L": ("or", "a", "b"), "R": ("or", "c", "d")}
    body = brute.gates(**trains, TOP=("or", "L", "R"), BOTH=("and", "L", "R")) + RARE
    model = load(tmp_path, body, {"objective": [ON_TOP]})
    results = opsa_uq.evaluate(model)
    assert results["TOP"].mean == approx((0.0199, 0.0199))
    assert results["BOTH"].mean.lower <= 0.0199 <= results["BOTH"].mean.upper
    assert any("also meet outside" in warning for warning in results.warnings)
    other = opsa_uq.precursor(model, "a", "1y", cause="potential-ccf", targets="R")["R"]
    assert other.mean.upper >= 1 - 0.0199 - 1e-12


def test_importance_of_dependent_events_follows_the_definitions(tmp_path):
    body = brute.gates(TOP=("and", "a", "b")) + brute.events(a=0.1, b=0.2)
    entries = opsa_uq.importance(load(tmp_path, body, {"objective": [ON_TOP]}))["TOP"]["events"]
    found = {
        x["event"]: [x["measures"][k]["point"] for k in ("fussell-vesely", "raw")] for x in entries
    }
    assert found == {"a": approx([1, 2]), "b": approx([1, 1])}


def test_conditioning_on_an_impossible_event_takes_the_limit(tmp_path):
    statement = {"events": ["a", "b"], "dependence": "frank", "theta": 5}
    body = brute.gates(TOP=("and", "a", "b")) + brute.events(a=0, b=0.1)
    model = load(tmp_path, body, {"objective": [statement]})
    found = opsa_uq.precursor(model, "a", "1y", cause="potential-ccf")["TOP"]
    assert found.point == approx(np.expm1(-0.5) / np.expm1(-5))
