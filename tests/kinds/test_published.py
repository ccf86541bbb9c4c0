"""The published cases that need only the kinds, propagated here in plain NumPy."""

import json

import numpy as np
import pytest

from kinds.support import bounds, build, entry, midpoints


@pytest.fixture(scope="module")
def cases(shared_data):
    return {
        c["id"]: c for c in json.loads((shared_data / "published-cases.json").read_text("utf-8"))
    }


def triangle(stated, **keys):
    _, low, core, high = stated
    return entry("possibility", support=[low, high], core=core, **keys)


@pytest.mark.parametrize("reading", ["mean", "median", "unified"])
def test_le_duys_pboxes(cases, reading):
    expected = cases[f"leduy.pbox.EF5.{reading}"]["recomputed"]
    box = build(
        reading if reading == "unified" else f"{reading}-bounds", model_value=2.1e-4, error_factor=5
    )
    squares = np.array(box.focal(midpoints(200_000))) ** 2
    assert squares.mean(axis=1) == pytest.approx(expected["mean"], rel=1e-5)
    assert (squares > 1e-6).mean(axis=1) == pytest.approx(expected["exceed_1e_6"], rel=1e-4)
    for name, level in (("q05", 0.05), ("median", 0.5), ("q95", 0.95)):
        assert bounds(box, level).ravel() ** 2 == pytest.approx(expected[name], rel=1e-5)


@pytest.mark.parametrize("reading", ["mean", "median"])
def test_le_duys_valves(cases, reading):
    valve = build("lognormal", error_factor=8, **{reading: 2.1e-4})
    expected = cases[f"leduy.II.B.{reading}"]["recomputed"]["q95"]
    assert bounds(valve, 0.95)[0, 0] ** 2 == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", ["binomial", "binomial-core-stays"])
def test_possibilistic_posteriors(cases, name):
    case = cases[f"pedroni2017.eq2.{name}"]
    posterior = build(**triangle(case["inputs"]["prior"]), evidence={"failures": 1, "demands": 200})
    cuts = np.transpose(posterior.focal(np.array([0.05, 0.5, 1 - 1e-12])))
    expected = case["recomputed"]
    core = [expected["core"]] * 2
    np.testing.assert_allclose(cuts, [expected["cut_0.05"], expected["cut_0.5"], core], rtol=1e-3)


@pytest.mark.parametrize("spread", ["low", "high"])
@pytest.mark.parametrize("method", ["hybrid", "i", "ii", "iii", "iv"])
def test_flages_table(cases, spread, method):
    case = cases[f"flage.II.{spread}.{method}"]
    rule = {"ii": "max-specificity", "iii": "min-commitment", "iv": "normalized-density"}.get(
        method
    )
    _, alpha, beta = case["inputs"]["q1"]
    first = build("beta", alpha=alpha, beta=beta, **({"transform": rule} if rule else {}))
    spread_out = {"transform": "insufficient-reason"} if method == "i" else {}
    second = build(**triangle(case["inputs"]["q2"], **spread_out))
    levels = midpoints(20_000 if rule else 1000)
    q1, q2 = np.array(first.focal(levels)), np.array(second.focal(levels))
    if not rule:
        q1, q2 = q1[:, :, None], q2[:, None, :]
    found = np.quantile((q1 + q2 - q1 * q2).reshape(2, -1), [0.05, 0.95], axis=1).ravel()
    expected = [case["recomputed"][key] for key in ("Q5_Pl", "Q5_Bel", "Q95_Pl", "Q95_Bel")]
    np.testing.assert_allclose(found, expected, rtol=3e-3)


@pytest.mark.parametrize(
    ("kind", "centre", "scale"), [("gumbel", "location", "scale"), ("normal", "mean", "sd")]
)
def test_the_two_level_95th_percentile(cases, kind, centre, scale):
    case = cases[f"pedroni2017.4.1.2.{kind}"]

    def exceedance(**keys):
        parameter = triangle(case["inputs"]["gamma"], **keys)
        two_level = build(kind, "value", **{centre: parameter, scale: 100})
        box = {centre: two_level.parameters[centre].focal(midpoints(100_000))}
        return (np.array(two_level.given(np.full(100_000, 0.95), box)) > 1400).mean(axis=1)

    expected = case["recomputed"]
    assert exceedance() == pytest.approx([expected["Bel"], expected["Pl"]], rel=1e-4)
    assert exceedance(transform="insufficient-reason")[0] == pytest.approx(
        expected["probabilistic"], rel=1e-3
    )
