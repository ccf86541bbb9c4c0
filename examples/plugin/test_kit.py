import io

import numpy as np
import opsa_uq_kit
import pytest

from opsa_uq.plugin import InputError, check_plugin


def test_the_plugin_conforms():
    check_plugin(opsa_uq_kit)


def test_the_triangle_has_the_right_mean():
    levels = (np.arange(10_000) + 0.5) / 10_000
    values, _ = opsa_uq_kit.Triangular(0.1, 0.2, 0.6).quantile_bounds(levels)
    assert values.mean() == pytest.approx((0.1 + 0.2 + 0.6) / 3, rel=1e-5)


def test_the_reader_names_the_bad_line(tmp_path):
    path = tmp_path / "train.series"
    path.write_text("PUMP 0.01\nVALVE often\n")
    with pytest.raises(InputError, match=r"train\.series:2: expected a name and a probability"):
        opsa_uq_kit.read_series([path], print)


def test_the_writer_keeps_a_name_as_text():
    record = {"target": "A|<b>", "point": 0.5, "mean": {"lower": 0.25, "upper": 0.75}}
    stream = io.BytesIO()
    opsa_uq_kit.write_markdown({"results": [record]}, stream)
    assert stream.getvalue().decode().splitlines()[-1] == r"| A\|\<b\> | 0.5 | 0.25 | 0.75 |"
