"""A damaged model is refused with a clear error, or else survives conversion."""

import copy
import random
from pathlib import Path

import pytest
from lxml import etree

from mef_schema import assert_valid_model
from mef_support import content, read
from opsa_uq.errors import InputError
from opsa_uq.formats.conversion import to_mef

DATA = Path(__file__).parents[1] / "read" / "data"


def damage(root, rng):
    elements = list(root.iter("*"))
    target, other = rng.choice(elements[1:]), rng.choice(elements[1:])
    key = rng.choice([*target.keys(), "name", "role", "count"])
    match rng.randrange(6):
        case 0:
            target.getparent().remove(target)
        case 1:
            target.addnext(copy.deepcopy(target))
        case 2:
            rng.choice(elements).append(copy.deepcopy(other))
        case 3:
            target.tag = other.tag
        case 4:
            target.set(key, rng.choice([*other.values(), "", "private", "2", "a b"]))
        case 5:
            old, new = target.get("name"), rng.choice([other.get("name", "x"), "a.b", "1", "é ü"])
            for element in elements:
                for name, value in element.items():
                    element.set(name, new if value == old else value)


@pytest.mark.slow
def test_refused_or_converted(tmp_path):
    rng = random.Random(1)
    original = etree.parse(DATA / "everything.xml").getroot()
    path, converted = tmp_path / "damaged.xml", tmp_path / "converted.xml"
    survivors = 0
    for _ in range(400):
        root = copy.deepcopy(original)
        for _ in range(rng.randint(1, 2)):
            damage(root, rng)
        path.write_bytes(etree.tostring(root))
        try:
            source = read(path)
        except InputError as error:
            assert error.where.line
            continue
        converted.write_bytes(to_mef(source))
        assert_valid_model(converted.read_bytes())
        before, after = content(source.model, False), content(read(converted).model, False)
        # Conversion tidies connectives and respells states, so these are compared by name only.
        for part in ("gates", "event_trees", "rules"):
            assert before.pop(part).keys() == after.pop(part).keys()
        for part in ("substitutions", "attributes"):
            assert len(before.pop(part)) == len(after.pop(part))
        assert before == after
        survivors += 1
    assert survivors > 20
