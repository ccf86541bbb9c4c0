import subprocess
import sys
from itertools import pairwise

import matplotlib
import numpy as np
import pytest
from lxml import etree

import opsa_uq_plots
from opsa_uq.plugin import check_plugin
from opsa_uq_plots.bands import steps_of

pytestmark = pytest.mark.filterwarnings("error")


def texts(svg):
    return ["".join(x.itertext()) for x in etree.fromstring(svg).iter("{*}text")]


def test_the_plugin_conforms():
    check_plugin(opsa_uq_plots)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("point", "=SUM(A1): probability (no uncertainty)"),
        ("possibility", "=SUM(A1): how possible each value is"),
        ("screen", "[red]$x^$"),
        ("importance", "<script>alert(1)</script>"),
        ("cutsets", "TANK"),
        ("sequences", "LOOP/EARLY-BLACKOUT"),
        ("inputs", "Before evidence"),
    ],
)
def test_each_plot_draws_names_as_text(document, written, name, expected):
    assert expected in texts(written(document(name, hostile=True), ".svg"))


def test_the_drawn_band_encloses_the_true_one_closely(analyses):
    result = analyses["evaluate"]()["TOP"]
    edges, belief, plausibility = steps_of(result.to_dict())
    for x in (*edges[1:-1], *np.geomspace(1e-4, 1, 500)):
        at, true = np.searchsorted(edges, x, side="right") - 1, result.exceedance(x)
        assert -1e-9 <= true.belief - belief[at] <= 0.01 + 1e-9
        assert -1e-9 <= plausibility[at] - true.plausibility <= 0.01 + 1e-9


@pytest.mark.parametrize(
    "ends",
    [(0, 0), (0, 1e-3), (-1e-3, 1e-9), (-5, -2), (1e-300, 1), (1, "inf"), ("-inf", "inf"),
     ("inf", "inf"), (0.99991, 0.99993)],
)  # fmt: skip
def test_the_axis_has_room_for_any_ends(document, ends):
    found = document("minimal")
    bounds = dict(zip(("lower", "upper"), ends, strict=True))
    found["results"][0] |= {"mean": bounds, "quantiles": [], "exceedance": [], "point": ends[0]}
    figure = opsa_uq_plots.figure(found)
    (axes,) = figure.axes
    low, high = axes.get_xlim()
    assert np.isfinite([low, high]).all()
    assert all(low < end < high for end in ends if not isinstance(end, str))
    assert ("No finite upper bound" in texts(figure.rendered("svg"))) == ("inf" in ends)
    boxes = [label.get_window_extent() for label in axes.get_xticklabels()]
    assert len(boxes) > 1
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))


@pytest.mark.parametrize("extension", [".png", ".svg"])
def test_output_is_the_same_whatever_the_user_s_style(document, written, extension):
    first = written(document("minimal"), extension)
    with matplotlib.rc_context({"font.size": 30, "text.usetex": True}):
        assert written(document("minimal"), extension) == first
        assert matplotlib.rcParams["font.size"] == 30


def test_a_result_displays_in_a_notebook_without_pyplot(model_file):
    script = (
        "import sys, opsa_uq\n"
        "assert 'matplotlib' not in sys.modules\n"
        "result = opsa_uq.evaluate(opsa_uq.load(sys.argv[1]))['TOP']\n"
        "assert 'matplotlib' not in sys.modules\n"
        "assert result.plot()._repr_png_().startswith(b'\\x89PNG')\n"
        "assert 'matplotlib.pyplot' not in sys.modules\n"
    )
    subprocess.run([sys.executable, "-c", script, model_file], check=True)
