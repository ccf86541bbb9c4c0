import json
import sys
from pathlib import Path

import pytest

# The cases are those of validation/published.py, which is not an installed package.
sys.path.insert(0, str(Path(__file__).parents[2] / "validation"))


@pytest.fixture(scope="session")
def reference(shared_data):
    cases = json.loads((shared_data / "published-cases.json").read_text("utf-8"))
    return {case["id"]: case for case in cases}
