"""The examples give release 5f3189e's figures to the digit, except where a change was meant.

The record holds `figures` of that release's `--json` output for each command on the examples'
pages. Never write it again with a later version: list what moved, and why, in `MOVED`.
"""

import gzip
import json
import os
import re
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from opsa_uq.cli.commands import cli

TESTS = Path(__file__).parent
RECORD = TESTS / "fixtures" / "release-5f3189e" / "example-figures.json.gz"
RECORDED = json.loads(gzip.decompress(RECORD.read_bytes()))
#: A pattern that is found in "command: path of the figure", and the reason that the figure moved.
MOVED = {
    r"allowed_duration\.(lower|upper)": "The hours allowed have a margin for sampling.",
    r"potential-ccf.*results\.0\.cutsets": "They lacked the shared cause, and were too large.",
    r"potential-ccf.*results\.0\.(cdf|mean|quantiles|exceedance|method\.(gap|standard|attained))": (
        "To keep it, the causes are drawn in another order. The mean's width moved by 0.01%."
    ),
}

WORDING = {"provenance", "labels", "warnings", "notes", "text", "conclusion", "description"}
LONGEST_WHOLE_LIST, POINTS_OF_A_CURVE = 50, 8
SLOW = re.compile("--readings|--drivers|--target Y|compare six|--epistemic unknown$|potential-ccf")


def figures(value, path=""):
    """Every number, name and verdict by its path, with the length of each list."""
    if isinstance(value, dict):
        for key in value.keys() - WORDING:
            yield from figures(value[key], f"{path}.{key}")
    elif isinstance(value, list):
        yield f"{path}.length", len(value)
        step = 1 if len(value) <= LONGEST_WHOLE_LIST else len(value) // POINTS_OF_A_CURVE
        for at in range(0, len(value), step):
            yield from figures(value[at], f"{path}.{at}")
    elif not isinstance(value, str):
        yield path, value
    elif " " not in value:
        yield path, value.replace(os.sep, "/")


def is_same(path, new, old):
    # The record is Linux's. A standard error is made of differences between close values, which
    # magnify the last digits that another system's mathematical library rounds differently.
    share = 1e-7 if sys.platform != "linux" and ".standard_error." in path else 1e-9
    return new == (pytest.approx(old, rel=share, abs=0) if isinstance(old, float) else old)


@pytest.mark.parametrize(
    "command",
    [
        pytest.param(line, marks=pytest.mark.slow) if SLOW.search(line) else line
        for line in RECORDED
    ],
)
def test_no_digit_has_moved_unmeant(command, monkeypatch):
    monkeypatch.chdir(TESTS.parent / "examples")
    done = CliRunner().invoke(cli, [*command.split(), "--json"])
    assert done.exit_code == 0, done.output
    today = dict(figures(json.loads(done.stdout)))
    moved = [
        f"{path}: {old} is now {today.get(path, 'missing')}"
        for path, old in RECORDED[command].items()
        if not is_same(path, today.get(path, "missing"), old)
        and not any(re.search(pattern, f"{command}: {path}") for pattern in MOVED)
    ]
    assert not moved, "\n".join(moved)
