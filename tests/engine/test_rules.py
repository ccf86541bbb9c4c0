"""Rules and substitutions, against a brute force that edits real cut sets."""

import random

import pytest
from pytest import approx

import opsa_uq
from engine import brute
from engine.brute import COHERENT, Tree, load
from engine.cut_set_edits import (
    Rule,
    cut_sets_of,
    edited,
    minimal,
    random_steps,
    steps_xml,
    union_probability,
)
from opsa_uq.plant.quantify import splitting
from opsa_uq.plant.quantify.rules import minimal as minimal_sets

FRESH = ("r0", "r1", "r2")


def random_case(seed):
    rng = random.Random(seed)
    tree = Tree.random(seed, 7, COHERENT)
    values = {name: rng.uniform(0.05, 0.3) for name in (*tree.names, *FRESH)}
    if seed % 5 == 0:
        values[rng.choice(tree.names[3:])] = float(seed % 2)
    exclusive = tree.names[: rng.choice([0, 2, 3])]
    steps = random_steps(rng, tree.names, FRESH)
    touched = {x for step in steps for rule in step for x in (*rule.source, rule.target)}
    exclusive = [name for name in exclusive if name not in touched]
    exclusive *= len(exclusive) > 1
    pairs = [("and", a, b) for a in exclusive for b in exclusive if a < b]
    forbidden = [[Rule(("or", *pairs), (), False)]] * bool(pairs)
    body = brute.gates(**tree.formulas) + brute.events(**values) + steps_xml(forbidden + steps)
    return rng, tree, values, exclusive, steps, body


@pytest.mark.parametrize("seed", range(60))
def test_random_rules_and_failures(tmp_path, seed):
    rng, tree, values, exclusive, steps, body = random_case(seed)
    model, sets = load(tmp_path, body), cut_sets_of(tree)
    before = union_probability(edited(sets, steps), values, exclusive)
    result = opsa_uq.evaluate(model, targets="TOP")["TOP"]
    assert (result.point, result["method"]["rules"]) == (approx(before), "cut-sets")

    failed = rng.sample(tree.names, rng.choice([1, 2]))
    after = union_probability(edited(sets, steps, failed), values, exclusive, failed)
    result = opsa_uq.precursor(model, failed, "1y", targets="TOP", explain=False)["TOP"]
    assert (result["baseline"], result.point) == approx((before, after - before), abs=1e-12)

    listed = opsa_uq.cutsets(model, targets="TOP", top=1000)["TOP"]["cutsets"]
    allowed = {x for x in edited(sets, steps) if len(x & set(exclusive)) < 2}
    assert {frozenset(x["events"]) for x in listed} == allowed
    for entry in listed:
        assert entry["probability"] == approx(brute.np.prod([values[x] for x in entry["events"]]))


@pytest.mark.parametrize("seed", range(20))
def test_mefs_substitutions_with_a_source_act_at_once(tmp_path, seed):
    rng, tree, values, *_ = random_case(seed)
    rules = [x for step in random_steps(rng, tree.names, FRESH) for x in step if x.source]
    body = brute.gates(**tree.formulas) + brute.events(**values)
    model = load(tmp_path, body + "".join(x.xml(f"s{k}") for k, x in enumerate(rules)))
    expected = union_probability(edited(cut_sets_of(tree), [rules]), values)
    assert opsa_uq.evaluate(model, targets="TOP")["TOP"].point == approx(expected)


def sequence_of(failing, working):
    steps = [f'<gate name="{x}"/>' for x in failing] + [f'<not><gate name="{working}"/></not>']
    collected = "".join(f"<collect-formula>{x}</collect-formula>" for x in steps)
    return (
        '<define-initiating-event name="I" event-tree="T"/><define-event-tree name="T">'
        f'<define-sequence name="S"/><initial-state>{collected}<sequence name="S"/></initial-state>'
        "</define-event-tree>"
    )


@pytest.mark.parametrize("seed", range(30))
def test_a_sequence_keeps_its_success_terms(tmp_path, seed):
    rng, tree, values, exclusive, steps, body = random_case(seed)
    a, b, c, d, e = rng.sample(tree.names, 5)
    more = {"SECOND": ("or", a, ("and", b, c)), "WORKS": ("and", d, e)}
    both = Tree(tree.names, tree.formulas | more | {"BOTH": ("and", "TOP", "SECOND")})
    removed = {x for step in steps for rule in step for x in rule.source}
    if removed & {d, e}:
        more["WORKS"] = ("and", *[x for x in values if x not in removed][:2])
    model = load(tmp_path, body + brute.gates(**more) + sequence_of(["TOP", "SECOND"], "WORKS"))
    sets = edited(cut_sets_of(both, "BOTH"), steps)
    expected = union_probability(sets, values, exclusive, unless=[set(more["WORKS"][1:])])
    assert opsa_uq.evaluate(model, targets="I/S")["I/S"].point == approx(expected)


def test_a_set_that_contradicts_a_success_is_not_revived(tmp_path):
    body = brute.gates(F=("or", "a", "x"), W=("or", "a", "y"))
    body += brute.events(a=0.1, x=0.2, y=0.3, r=0.9) + sequence_of(["F"], "W")
    model = load(tmp_path, body + Rule("a", ("a",), "r").xml("s"))
    assert opsa_uq.evaluate(model, targets="I/S")["I/S"].point == approx(0.2 * 0.9 * 0.7)


@pytest.mark.parametrize("seed", range(30))
def test_large_logic_is_taken_by_states_and_says_so(tmp_path, monkeypatch, seed):
    _, tree, values, _, steps, _ = random_case(seed)
    values = {name: value / 100 for name, value in values.items()}
    body = brute.gates(**tree.formulas) + brute.events(**values) + steps_xml(steps[:1])
    sets = edited(cut_sets_of(tree), steps[:1])
    monkeypatch.setattr(minimal_sets, "_EXACT_ROWS", 0)
    result = opsa_uq.evaluate(load(tmp_path, body), targets="TOP")["TOP"]
    said = any("large logic" in note for note in result["method"]["notes"])
    assert result.point == approx(union_probability(sets, values), rel=0.02 if said else 1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_overlapping_forbidden_pairs_keep_each_events_probability(tmp_path, seed):
    rng = random.Random(seed)
    values = {f"m{k}": rng.uniform(0.02, 0.15) for k in range(6)}
    pairs = minimal(rng.sample(list(values), 2) for _ in range(8))
    both = {f"BOTH{k}": ("and", *sorted(pair)) for k, pair in enumerate(pairs)}
    body = brute.gates(**both, **{f"IS-{x}": ("or", x) for x in values}) + brute.events(**values)
    model = load(tmp_path, body + Rule(("or", *both.values()), (), False).xml("never"))
    found = opsa_uq.evaluate(model, targets=["BOTH*", "IS-*"], rules="cut-sets")
    assert [found[name].point for name in both] == [0] * len(both)
    assert {x: found[f"IS-{x}"].point for x in values} == approx(values)

    down = min(min(pairs, key=sorted))
    found = opsa_uq.precursor(model, down, "1y", targets="IS-*")
    expected = {x: 1 if x == down else 0 if {x, down} in pairs else p for x, p in values.items()}
    assert {x: found[f"IS-{x}"]["conditional"] for x in values} == approx(expected)


def test_events_too_likely_to_exclude_each_other_only_lose_their_joint_sets(tmp_path):
    body = brute.gates(TOP=("or", ("and", "a", "b"), ("and", "a", "x"), ("and", "b", "y")))
    body += brute.events(a=0.9, b=0.8, x=0.1, y=0.2) + Rule(("and", "a", "b"), (), False).xml("s")
    result = opsa_uq.evaluate(load(tmp_path, body), rules="cut-sets")["TOP"]
    assert result.point == approx(1 - (1 - 0.09) * (1 - 0.16))


@pytest.mark.parametrize("seed", range(12))
def test_bounds_under_rules_hold_every_corner(tmp_path, seed):
    rng, tree, values, exclusive, steps, body = random_case(seed)
    names = [x for x in (*exclusive[:2], *FRESH[:2], tree.names[-1]) if 0 < values[x] < 1]
    box = [(values[x] / 2, values[x] * 1.1) for x in names]
    model, failed = load(tmp_path, body, brute.intervals(names, box)), [rng.choice(tree.names)]
    mean = opsa_uq.precursor(model, failed, "1y", targets="TOP", explain=False)["TOP"]["mean"]
    before, after = (edited(cut_sets_of(tree), steps, x) for x in ((), failed))
    for corner in brute.corners(box).T[:: 3 if len(names) > 3 else 1]:
        at = values | dict(zip(names, corner, strict=True))
        increase = union_probability(after, at, exclusive, failed)
        increase -= union_probability(before, at, exclusive)
        assert mean["lower"] - 1e-12 <= increase <= mean["upper"] + 1e-12


PUMPS = brute.gates(TOP=("or", "other", ("and", "demand", "a", "b")))
PUMPS += brute.events(other=1e-4, demand=0.05, a=0.01, b=0.01, r=0.1)


def test_only_evaluate_reads_a_substitution_as_a_constraint(tmp_path):
    model = load(tmp_path, PUMPS + Rule("a", (), "r").xml("s"))
    own = 0.05 * 0.01 * 0.01
    expected = {
        None: 0.99 * 1e-4 + 0.001 * (1e-4 + 5e-4 - 5e-8),
        "cut-sets": 1 - (1 - 1e-4) * (1 - 0.1 * own),
        "ignore": 1 - (1 - 1e-4) * (1 - own),
    }
    for rules, value in expected.items():
        result = opsa_uq.evaluate(model, rules=rules)["TOP"]
        assert (result.point, result["method"]["rules"]) == (approx(value), rules or "constraints")
    result = opsa_uq.precursor(model, "a", "1y")["TOP"]
    assert result.point == approx((1 - 1e-4) * 0.05 * 0.01 * 0.1 * 0.99)
    for refused in (
        lambda: opsa_uq.precursor(model, "a", "1y", rules="constraints"),
        lambda: opsa_uq.compare(model, "a", "1y", rules="constraints"),
        lambda: opsa_uq.screen(model, "1y", rules="constraints"),
        lambda: opsa_uq.importance(model, rules="constraints"),
    ):
        with pytest.raises(opsa_uq.InputError, match="use --rules cut-sets"):
            refused()


def test_the_study_can_choose_the_reading_and_an_idle_choice_is_named(tmp_path):
    model = load(tmp_path, PUMPS + Rule("a", (), "r").xml("s"), {"format": 1, "rules": "ignore"})
    assert opsa_uq.evaluate(model)["TOP"]["method"]["rules"] == "ignore"
    plain = opsa_uq.evaluate(load(tmp_path, PUMPS), rules="ignore")
    assert "rules" not in plain["TOP"]["method"]
    assert any("--rules has no effect" in warning for warning in plain.warnings)


def test_two_forbidden_events_that_both_happened_count(tmp_path):
    model = load(tmp_path, PUMPS + Rule(("and", "a", "b"), (), False).xml("s"))
    results = opsa_uq.precursor(model, ["a", "b"], "1y")
    assert results["TOP"].point == approx((1 - 1e-4) * 0.05)
    assert any("forbids 'a' and 'b' together" in warning for warning in results.warnings)


def test_a_degraded_event_still_excludes_its_partner(tmp_path):
    body = brute.gates(TOP=("or", "a", "b")) + brute.events(a=0.1, b=0.2)
    model = load(tmp_path, body + Rule(("and", "a", "b"), (), False).xml("s"))
    for event, other in (("a", 0.2), ("b", 0.1)):
        result = opsa_uq.precursor(
            model, None, "1y", conditions=[{"event": event, "probability": 0.5}]
        )
        assert result["TOP"]["conditional"] == approx(0.5 + other)


GROUP = (
    '<define-CCF-group name="Pumps" model="beta-factor"><members><basic-event name="a"/>'
    '<basic-event name="b"/></members><distribution><float value="0.01"/></distribution>'
    '<factor level="2"><float value="0.1"/></factor></define-CCF-group>'
)


def test_a_rule_matches_a_member_by_any_of_its_causes_but_cannot_remove_it(tmp_path):
    body = brute.gates(TOP=("or", "other", ("and", "a", "b"))) + brute.events(other=1e-3, r=0.1)
    model = load(tmp_path, body + GROUP + Rule("a", (), "r").xml("s"))
    both = 1 - (1 - 0.001) * (1 - 0.009**2)
    result = opsa_uq.precursor(model, "a", "1y", cause="independent")["TOP"]
    assert result["baseline"] == approx(1 - 0.999 * (1 - 0.1 * both))
    assert result["conditional"] == approx(1 - 0.999 * (1 - 0.1 * (1 - 0.999 * 0.991)))
    with pytest.raises(opsa_uq.InputError, match=r"model.xml:\d+: 's' takes 'a' out of cut sets"):
        opsa_uq.evaluate(load(tmp_path, body + GROUP + Rule("a", ("a",), "r").xml("s")))


def test_rules_with_dependent_events(tmp_path):
    study = {"objective": [{"events": ["a", "b"], "dependence": "perfect"}]}
    model = load(tmp_path, PUMPS + Rule("a", (), "r").xml("s"), study)
    result = opsa_uq.evaluate(model, rules="cut-sets")["TOP"]
    assert result.point == approx(1 - (1 - 1e-4) * (1 - 0.05 * 0.01 * 0.1))

    body = brute.gates(TOP=("or", "a", "b")) + brute.events(a=0.1, b=0.2)
    model = load(tmp_path, body + Rule(("and", "a", "b"), (), False).xml("s"))
    mean = opsa_uq.evaluate(model, rules="cut-sets", objective="unknown")["TOP"]["mean"]
    assert (mean["lower"], mean["upper"]) == approx((0.2, 0.3))

    body = brute.gates(G=("and", "a", "c"), TOP=("or", "G", "b")) + brute.events(
        a=0.1, b=0.2, c=0.3
    )
    hiding = {"objective": [{"gate": "TOP", "dependence": "positive"}]}
    with pytest.raises(opsa_uq.InputError, match=r"edits the cut sets with '[ab]'"):
        opsa_uq.precursor(
            load(tmp_path, body + Rule("a", (), "b").xml("s"), hiding),
            "b",
            "1y",
            cause="independent",
        )


def test_a_rule_for_one_place_leaves_the_others_alone(tmp_path):
    def place(name, **keys):
        items = "".join(f'<attribute name="uq-in-{k}" value="{v}"/>' for k, v in keys.items())
        notes = f"<attributes>{items}</attributes>"
        return f'<define-house-event name="{name}">{notes}</define-house-event>'

    body = brute.gates(F=("or", "a", "x"), W=("or", "y")) + brute.events(a=0.1, x=0.2, y=0, r=0.5)
    body += sequence_of(["F"], "W") + '<define-initiating-event name="J" event-tree="T"/>'
    body += f"<model-data>{place('in-I', initiator='I')}{place('in-gates', gate='*')}</model-data>"
    rules = [[Rule(("and", "in-I", "a"), (), False)], [Rule(("and", "in-gates", "x"), (), "r")]]
    model = load(tmp_path, body + steps_xml(rules))
    found = opsa_uq.evaluate(model, targets=["I/S", "J/S", "F"])
    assert [x.point for x in found.values()] == approx([0.2, 1 - 0.9 * 0.8, 1 - 0.9 * 0.9])
    assert opsa_uq.precursor(model, "a", "1y", targets="I/S")["I/S"]["conditional"] == 1


def test_many_recovery_rules_need_no_list_of_combinations(tmp_path):
    names = [f"h{k}" for k in range(200)]
    body = brute.gates(TOP=("and", "x", ("or", *names))) + brute.events(x=0.5, r=0.1)
    body += brute.events(**dict.fromkeys(names, 1e-3)) + Rule(("or", *names), (), "r").xml("s")
    result = opsa_uq.evaluate(load(tmp_path, body), rules="cut-sets")["TOP"]
    assert result.point == approx(0.05 * (1 - 0.999**200))


@pytest.mark.parametrize("seed", range(8))
def test_trains_that_exclude_each_other_are_solved_in_two_halves(tmp_path, monkeypatch, seed):
    rng, tree = random.Random(seed), Tree.random(seed, 9, COHERENT)
    values = {name: rng.uniform(0.02, 0.15) for name in tree.names}
    pairs = [("and", a, b) for a in tree.names[:3] for b in tree.names[3:6]]
    body = brute.gates(**tree.formulas) + brute.events(**values)
    model = load(
        tmp_path, body + steps_xml([[Rule(("or", *pairs, ("and", "e0", "e6")), (), False)]])
    )

    def results():
        found = opsa_uq.cutsets(model, top=999)["TOP"]
        points = [opsa_uq.precursor(model, x, "1y")["TOP"].point for x in ("e0", "e4", "e6", "e8")]
        sets = {frozenset(x["events"]) for x in found["cutsets"]}
        return (sets, found["count"]), [*points, *found["approximations"].values()]

    sets, figures = results()
    forbidden = [set(pair[1:]) for pair in (*pairs, ("and", "e0", "e6"))]
    allowed = {x for x in cut_sets_of(tree) if not any(pair <= x for pair in forbidden)}
    assert sets == (allowed, len(allowed))
    monkeypatch.setattr(splitting, "_FEWEST_DRAWS", 99)
    assert figures == approx(results()[1])
