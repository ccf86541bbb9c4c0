import json
import math
import re

import numpy as np
import pytest
from scipy import stats

import opsa_uq
from mef_support import basic, ccf_group, gate, parameter, write
from opsa_uq.api.model import convert
from opsa_uq.errors import InputError

PAIR = {"TOP": "or C1 C2"}
NESTED = {"TOP": "or G C", "G": "or A B"}
VOTE = {"TOP": "2 A B C"}
LOGNORMAL = {"kind": "lognormal", "mean": 1e-3, "error-factor": 3}
SIGMA = math.log(3) / stats.norm.ppf(0.95)
LOGNORMAL_LAW = stats.lognorm(SIGMA, scale=1e-3 * math.exp(-(SIGMA**2) / 2))


def beta(alpha, beta):
    return {"kind": "beta", "alpha": alpha, "beta": beta}


def study(prior, *entries, shares=None, **rest):
    table = {"gate": "TOP", **prior, **({"shares": shares} if shares else {})}
    return {"prior": [table], "input": list(entries), **rest}


def inputs(model):
    return {item["name"]: item for item in opsa_uq.inputs(model).to_dict()["inputs"]}


def shapes(model):
    return {n: (i["entry"]["alpha"], i["entry"]["beta"]) for n, i in inputs(model).items()}


def hazards(model):
    return {name: math.log1p(a / b) for name, (a, b) in shapes(model).items()}


def draws(model, count=200_000):
    """Each input's entry, sampled by NumPy alone."""
    rng = np.random.default_rng(5)
    return {
        name: rng.beta(entry["alpha"], entry["beta"], count)
        if (entry := item["entry"])["kind"] == "beta"
        else rng.lognormal(entry["mu"], entry["sigma"], count)
        for name, item in inputs(model).items()
    }


def reported_gap(text):
    return float(re.search(r"largest CDF gap ([\d.]+)", text)[1])


def two_of_three(A, B, C):
    return A * B + A * C + B * C - 2 * A * B * C


def union(*probabilities):
    return 1 - math.prod(1 - p for p in probabilities)


@pytest.mark.parametrize(
    ("case", "prior"),
    [("beta(2,38)", beta(2, 38)), ("beta(1,1)", {"kind": "uniform", "lower": 0, "upper": 1})],
)
def test_guarros_splits_and_their_posteriors(system, shared_data, case, prior):
    cases = json.loads((shared_data / "published-cases.json").read_text("utf-8"))
    (known,) = (c["recomputed"] for c in cases if c["id"] == f"guarro.topdown.{case}")
    model = system(PAIR, study(prior))
    assert shapes(model) == {name: pytest.approx(known[name], rel=1e-6) for name in ("C1", "C2")}
    assert model.warnings == []
    for failed in ("C1", "C2"):
        entries = [
            {"name": name, "evidence": {"failures": int(name == failed), "demands": 10}}
            for name in ("C1", "C2")
        ]
        result = opsa_uq.evaluate(system(PAIR, study(prior, *entries)), samples=40_000)["TOP"]
        found = [result.mean.lower, *(result.quantile(q).lower for q in (0.05, 0.5, 0.95))]
        assert found == pytest.approx(list(known[f"posterior_failure_in_{failed}"].values()), 5e-3)
    data = [{"gate": "TOP", "failures": 1, "demands": 10}]
    result = opsa_uq.evaluate(system(PAIR, study(prior, evidence=data)))["TOP"]
    assert result.mean.lower == pytest.approx(known["posterior_mean_system_data"], rel=5e-3)


@pytest.mark.parametrize(
    ("shares", "expected"),
    [
        (None, (1 / 3, 1 / 3, 1 / 3)),
        ({"C": 2}, (1 / 4, 1 / 4, 1 / 2)),
        ({"G": 3, "C": 1}, (3 / 8, 3 / 8, 1 / 4)),
        ({"G": 1, "A": 3}, (3 / 8, 1 / 8, 1 / 2)),
    ],
)
def test_shares_divide_a_nested_series(system, shares, expected):
    model = system(NESTED, study(beta(0.7, 30), shares=shares))
    whole = -math.log(1 - 0.7 / 30.7)
    assert hazards(model) == pytest.approx(
        {n: whole * x for n, x in zip("ABC", expected, strict=True)}
    )
    assert shapes(model)["A"][1] == 30
    assert stats.kstest(union(*draws(model).values()), stats.beta(0.7, 30).cdf).statistic < 0.004


@pytest.mark.parametrize(
    ("prior", "first", "second"),
    [
        ({"kind": stats.beta(2, 38)}, 2, 38),
        (beta(1, 1) | {"evidence": {"failures": 1, "demands": 10}}, 2, 10),
        (beta(0.05, 1e7), 0.05, 1e7),
        (beta(0.5, 0.5), 0.5, 0.5),
        (beta(4000, 0.3), 4000, 0.3),
    ],
)
def test_a_beta_is_exact_however_it_is_stated(system, prior, first, second):
    (a1, b1), (a2, b2) = shapes(system(PAIR, study(prior))).values()
    assert (a1 + a2, b1, b2) == pytest.approx((first, second, second + a1), rel=1e-8)


def test_flags_house_events_and_repeats_leave_a_series_a_series(system):
    gates = {"TOP": "or A G OFF CUT", "G": "or A B", "CUT": "and H X"}
    house = '<define-house-event name="H"><constant value="false"/></define-house-event>'
    model = system(gates, study(beta(1, 1)), {"OFF": 0, "X": 0.1}, house)
    assert hazards(model) == pytest.approx(dict.fromkeys("AB", math.log(2) / 2))
    model = system(gates, study(beta(1, 1), shares={"OFF": 1}), {"OFF": 0, "X": 0.1}, house)
    assert hazards(model) == pytest.approx(dict.fromkeys(("A", "B", "OFF"), math.log(2) / 3))


@pytest.mark.parametrize(
    ("gates", "formula", "prior", "law"),
    [
        (VOTE, two_of_three, beta(2, 38), stats.beta(2, 38)),
        ({"TOP": "and A B"}, lambda A, B: A * B, beta(1, 1), stats.uniform()),
        (NESTED, lambda A, B, C: union(A, B, C), LOGNORMAL, LOGNORMAL_LAW),
        ({"TOP": "and A B"}, lambda A, B: A * B, LOGNORMAL, LOGNORMAL_LAW),
        ({"TOP": "xor A B"}, lambda A, B: A + B - 2 * A * B, beta(3, 60), stats.beta(3, 60)),
        ({"TOP": "nor A B"}, lambda A, B: (1 - A) * (1 - B), beta(3, 6), stats.beta(3, 6)),
    ],
)
def test_a_fit_recombines_and_reports_its_true_gap(system, gates, formula, prior, law):
    model = system(gates, study(prior))
    values = formula(**draws(model))
    gap = stats.kstest(values, law.cdf).statistic
    assert gap < 0.02
    assert values.mean() == pytest.approx(law.mean(), rel=0.01)
    assert reported_gap(inputs(model)["A"]["notes"][0]) == pytest.approx(gap, abs=0.005)
    assert model.warnings == []


def test_copies_of_an_event_share_one_fitted_prior(tmp_path):
    body = gate("TOP", '<and><basic-event name="A" count="2"/></and>') + basic("A", "")
    path = write(tmp_path, f'<define-fault-tree name="FT">{body}</define-fault-tree>')
    model = opsa_uq.load(path, study(LOGNORMAL))
    assert stats.kstest(draws(model)["A"] ** 2, LOGNORMAL_LAW.cdf).statistic < 0.01


@pytest.mark.parametrize(
    ("gates", "formula", "prior", "law"),
    [
        (VOTE, two_of_three, {"kind": stats.uniform(0.1, 0.1)}, stats.uniform(0.1, 0.1)),
        (
            {"TOP": "or G H", "G": "and A B", "H": "and A C"},
            lambda A, B, C: A * union(B, C),
            {"kind": "gamma", "shape": 0.5, "scale": 2e-4},
            stats.gamma(0.5, scale=2e-4),
        ),
    ],
)
def test_a_poor_fit_is_warned_of(system, gates, formula, prior, law):
    model = system(gates, study(prior))
    gap = stats.kstest(formula(**draws(model)), law.cdf).statistic
    (warning,) = model.warnings
    assert "is poor" in warning and reported_gap(warning) == pytest.approx(gap, abs=0.005)


def test_a_stated_component_is_kept_and_the_rest_make_up_the_prior(system):
    root = math.sqrt(2)
    deviate = f'<beta-deviate><float value="{root - 1}"/><float value="1"/></beta-deviate>'
    model = system(PAIR, study(beta(1, 1)), {"C1": deviate})
    assert shapes(model) == {"C1": (root - 1, 1), "C2": pytest.approx((2 - root, root), rel=0.05)}
    assert model.warnings == []


def test_data_on_a_stated_component_does_not_move_the_others(system):
    own = {"name": "C1", **beta(1, 60)}
    plain = system(PAIR, study(beta(2, 38), own))
    updated = system(PAIR, study(beta(2, 38), own | {"evidence": {"failures": 2, "demands": 30}}))
    assert shapes(updated)["C2"] == shapes(plain)["C2"]


@pytest.mark.parametrize("stated", [("C1",), ("C1", "C2")])
def test_a_contradiction_is_measured(system, stated):
    model = system(PAIR, study(beta(2, 38), *({"name": name, **beta(2, 18)} for name in stated)))
    assert [shapes(model)[name] for name in stated] == [(2, 18)] * len(stated)
    values = union(*draws(model).values())
    (warning,) = model.warnings
    mean = float(re.search(r"the mean is ([\d.]+) against the prior's 0.05,", warning)[1])
    assert "contradict" in warning and mean == pytest.approx(values.mean(), rel=0.01)
    gap = stats.kstest(values, stats.beta(2, 38).cdf).statistic
    assert reported_gap(warning) == pytest.approx(gap, abs=0.005)
    if len(stated) == 1:
        assert shapes(model)["C2"] == pytest.approx((1.012823, 38.98718))


def test_an_imprecise_component_contradicts_only_outside_its_bounds(system):
    def warning(upper):
        entry = {"name": "C*", "kind": "interval", "lower": 0, "upper": upper}
        return system(PAIR, study(beta(2, 38), entry)).warnings[0]

    assert "agrees" in warning(0.5)
    assert "contradicts" in warning(0.02)
    assert reported_gap(warning(0.02)) == pytest.approx(stats.beta(2, 38).sf(0.0396), abs=1e-3)


def test_a_common_cause_group_is_kept(system):
    group = ccf_group("beta-factor", ["P1", "P2"], {2: 0.1})
    model = system({"TOP": "or A G", "G": "and P1 P2"}, study(beta(2, 38)), extra=group)
    assert list(inputs(model)) == ["A"]
    assert opsa_uq.evaluate(model)["TOP"].mean.lower == pytest.approx(0.05, rel=2e-3)


def test_inputs_name_the_prior_and_the_default_leaves_them(system, tmp_path):
    path = tmp_path / "study.toml"
    path.write_text('\n[[prior]]\ngate = "G"\nkind = "beta"\nalpha = 1\nbeta = 1\n')
    found = inputs(system(NESTED, path, {"A": 0.2, "C": 0.1}, default="interval", error_factor=2))
    assert [found[name]["kind"] for name in "ABC"] == ["beta", "beta", "interval"]
    assert found["A"]["source"] == f"{path}:2, the prior on G"
    assert (found["A"]["point"], found["B"]["point"]) == (0.2, pytest.approx(1 - 0.5**0.5))


@pytest.mark.parametrize("shared", ["", "A", "AXY"])
@pytest.mark.parametrize("prior", [beta(2, 38), LOGNORMAL])
def test_a_converted_file_gives_the_same_results(system, tmp_path, prior, shared):
    entries = [
        {"name": "B", "evidence": {"failures": 1, "demands": 90}},
        {"name": "C", "value": 0.003},
    ]
    values = {"X": 0.1, "Y": 0.2} | dict.fromkeys(shared, '<parameter name="p"/>')
    model = system(
        NESTED | {"OTHER": "and A X Y"},
        study(prior, *entries, shares={"G": 3}),
        values,
        parameter("p", '<float value="0.01"/>'),
        default="unified",
        error_factor=3,
    )
    convert(model, tmp_path / "whole.xml")
    again = opsa_uq.load(tmp_path / "whole.xml")
    assert "uq-prior" in (tmp_path / "whole.xml").read_text("utf-8")
    first, second = (opsa_uq.evaluate(m, samples=500).to_dict()["results"] for m in (model, again))
    assert first == second
    assert inputs(again)["C"]["point"] == 0.003


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"input": [{"name": "C*", "group": "g"}]}, "the group 'g' ties 'C1', 'C2'"),
        ({"epistemic": "perfect"}, "at one level"),
        ({"objective": [{"gate": "TOP", "dependence": "perfect"}]}, "[[objective]]"),
    ],
)
def test_what_breaks_the_recombination_is_warned_of(system, more, cause):
    (warning,) = system(PAIR, study(beta(2, 38)) | more).warnings
    assert cause in warning and "do not recombine" in warning


def test_a_share_that_takes_nothing_is_warned_of(system):
    model = system(PAIR, study(beta(2, 38), {"name": "C1", **beta(1, 38)}, shares={"C1": 2}))
    (warning,) = model.warnings
    assert "nothing is allocated to 'C1'" in warning


def test_priors_on_separate_gates_each_hold(system):
    priors = [{"gate": "G", **beta(1, 9)}, {"gate": "H", **beta(1, 4)}]
    model = system({"TOP": "and G H", "G": "or A B", "H": "and C D"}, {"prior": priors})
    assert opsa_uq.evaluate(model)["TOP"].mean.lower == pytest.approx(0.1 * 0.2, rel=0.01)


@pytest.mark.parametrize(
    ("gates", "stated", "cause"),
    [
        (PAIR, study({"kind": "interval", "lower": 0.1, "upper": 0.2}), "is imprecise"),
        (PAIR, study({"kind": "point", "value": 0.1}), "single value"),
        (NESTED, {"prior": [{"gate": g, **beta(1, 9)} for g in NESTED]}, "both set 'A'"),
        (NESTED | {"H": "or A D"}, study(beta(1, 9), shares={"D": 2}), "not under 'TOP'"),
        ({"TOP": "or G A", "G": "or A B"}, study(beta(1, 9), shares={"G": 2}), "unclear"),
        (PAIR, study(beta(1, 9), shares={"C1": 1e300}), "too unequal"),
        (PAIR, study(beta(1, 9), {"name": "C*", "kind": "point", "value": 0.1}), "fixed at 0.19"),
        (
            {"TOP": "and A B"},
            study(beta(1, 1), {"name": "A", "kind": "point", "value": 0.01}),
            r"in \[0, 0.01\].* 99%",
        ),
        ({"TOP": "xor A B"}, study(beta(9, 1)), "mean of 0.9"),
    ],
)
def test_refusals(system, gates, stated, cause):
    with pytest.raises(InputError, match=cause):
        system(gates, stated)


def test_an_exact_component_that_cuts_off_part_of_the_prior_is_warned_of(system):
    model = system(PAIR, study(beta(1, 99), {"name": "C1", "kind": "point", "value": 0.002}))
    (warning,) = model.warnings
    assert f"contradicts the {1 - 0.998**99:.0%} of it outside [0.002, 1]" in warning


def test_a_narrow_prior_is_not_mistaken_for_a_beta(system):
    model = system(PAIR, study({"kind": "uniform", "lower": 0.3, "upper": 0.3 + 1e-8}))
    assert inputs(model)["C1"]["notes"][0].startswith("fitted")


def test_a_data_book_written_from_the_study_leaves_the_allocation_alone(system, tmp_path):
    entry = {"name": "C1", "evidence": {"failures": 1, "demands": 90}}
    model = system(PAIR, study(beta(2, 38), entry), {"C1": 0.01})
    assert "[[prior]]" in convert(model, tmp_path / "book.csv")[0]
    again = system(PAIR, [study(beta(2, 38)), tmp_path / "book.csv"], {"C1": 0.01})
    assert inputs(again) == inputs(model)
