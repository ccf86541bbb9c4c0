"""The papers' cases against values recomputed to convergence by a separate program."""

from functools import cache

import pytest
from papers import CASES
from papers.case import SAMPLES, flat

# Finite, or with no sampling or search behind them.
EXACT = {"pz.2.2.focal", "pz.2.2.ind", "pz.2.2.perf", "pz.2.2.ukn", "leduy.fig3.support"}
# With six inputs of unknown coupling, the reference is an outer bound and not the sharp answer.
ENCLOSED = {f"pz.V.T{n}": f"pz.V.T{n}" for n in range(1, 5)} | {"pz.VII.ukn": "pz.V.T1"}
ONLY_IN_THE_DOCS = {"flage.5.2.low"}
UNUSABLE = {
    "pz.I.caseA": "a misprinted input, with no result",
    "pz.d.denominator": "ratios of printed figures",
    "leduy.IRP": "the model is unpublished",
}
# Facts about the mathematics that opsa-uq does not report.
BACKGROUND = (
    "mean_sharp_given_the_mean_of_p",
    "peak_density",
    "recomposition_cdf_error",
    "largest_cdf_gap",
    "B2*B5",
    "B1*B5",
)


@cache
def computed(name):
    figures = flat(CASES[name].compute(SAMPLES))
    if figures.get("E_INS"):
        figures["d_own_denominator"] = figures["width"] / figures["E_INS"]
    return figures


def mean_of(figures):
    return [figures["E_INS"] + sign * figures["width"] / 2 for sign in (-1, 1)]


def test_every_usable_case_is_run(reference):
    assert CASES.keys() - ONLY_IN_THE_DOCS == reference.keys() - UNUSABLE.keys()


def test_the_published_figures_are_typed_in_rightly(reference):
    for name in CASES.keys() - ONLY_IN_THE_DOCS:
        assert CASES[name].published == reference[name]["published"], name


@pytest.mark.slow
@pytest.mark.parametrize("name", [x for x in CASES if x not in {*ENCLOSED, *ONLY_IN_THE_DOCS}])
def test_a_case_matches_its_recomputed_values(reference, name):
    expected = flat(reference[name]["recomputed"])
    expected = {key: x for key, x in expected.items() if not key.startswith(BACKGROUND)}
    found = {key: computed(name)[key] for key in expected}
    if name in ("pz.IV.B.C1.opp", "pz.IV.B.C2.opp"):
        # A lognormal's far tail lets opposite events overlap, so the mean is not exactly 0.
        assert found["p95_lo"] == found["p95_hi"] == 0
        assert 0 <= found["E_INS"] <= found["width"] < 1e-14
    elif name in EXACT:
        assert found == pytest.approx(expected, rel=1e-12, abs=1e-15)
    else:
        assert found == pytest.approx(expected, rel=0.01, abs=0)


def test_flages_section_5_2_quotes_the_low_case(reference):
    expected = reference["flage.5.2.text"]["recomputed_low_case"]
    assert {key: computed("flage.5.2.low")[key] for key in expected} == pytest.approx(
        expected, rel=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ENCLOSED)
def test_the_95th_percentile_under_unknown_coupling(reference, name):
    methods = reference[ENCLOSED[name]]["p95_by_method"]
    outer, attained = methods["c_makarov"], methods["b_attained_by_rearrangement"]
    assert 0.99 * outer[0] <= computed(name)["p95_lo"] <= attained[0]
    assert attained[1] <= computed(name)["p95_hi"] <= 1.01 * outer[1]


@pytest.mark.parametrize("name", ENCLOSED)
def test_the_mean_under_unknown_coupling(reference, name):
    """Independent events are one case of every configuration, so Table VII's means are attained."""
    lower, upper = mean_of(computed(name))
    outer = mean_of(reference[name]["recomputed"])
    for coupling in ("ind", "perf"):
        attained = mean_of(reference[f"pz.VII.{coupling}"]["recomputed"])
        assert lower <= attained[0] < attained[1] <= upper
    # The reference's seven digits leave an end at 0 off by up to 1e-8.
    assert lower >= 0.99 * outer[0] - 1e-8
    assert upper <= 1.01 * outer[1]


@pytest.mark.parametrize(("process", "mean"), [(1, 17 / 72), (2, 1 / 6), (3, 181 / 756)])
def test_guarros_means_are_told_apart(process, mean):
    assert computed(f"guarro.process{process}")["mean"] == pytest.approx(mean, rel=1e-3)


def test_guarros_product_is_exact():
    found = computed("guarro.AB")
    assert (found["lo"], found["hi"]) == pytest.approx((0.06, 0.2), rel=1e-12)
