import re
from pathlib import Path

import pytest

import opsa_uq
from engine import brute
from opsa_uq.diagrams.logic.diagram import NODE_LIMIT


def test_the_manual_gives_the_node_limits_that_the_command_has(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "logic.md").read_text(encoding="utf-8")
    stated = re.search(r"([\d,]+) by default.* at most ([\d,]+)", page).groups()
    default, greatest = (int(number.replace(",", "")) for number in stated)
    assert default == NODE_LIMIT
    model = brute.load(tmp_path, brute.gates(TOP=("and", "A", "B")) + brute.events(A=0.5, B=0.5))
    assert opsa_uq.evaluate(model, node_limit=greatest)["TOP"].point == 0.25
    with pytest.raises(opsa_uq.InputError, match="node limit"):
        opsa_uq.evaluate(model, node_limit=greatest + 1)
