"""Writes small MEF files, and compares models without regard to where they came from."""

import dataclasses
import subprocess
from collections.abc import Mapping

from lxml import etree

from opsa_uq.formats.read import read_model
from opsa_uq.hooks.registry import installed
from opsa_uq.model import Formula, Reference


def read(*paths, **options):
    return read_model(paths, installed(), **options)


def write(folder, body, name="model.xml"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"<opsa-mef>{body}</opsa-mef>", encoding="utf-8")
    return path


def load(folder, body, **options):
    return read(write(folder, body), **options)


def num(value):
    return f'<float value="{value}"/>'


def events(names):
    return "".join(f'<event name="{name}"/>' for name in names.split())


def gate(name, formula, extra=""):
    return f'<define-gate name="{name}" {extra}>{formula}</define-gate>'


def basic(name, value=0.1):
    term = value if isinstance(value, str) else num(value)
    return f'<define-basic-event name="{name}">{term}</define-basic-event>'


def parameter(name, term, unit=""):
    unit = unit and f'unit="{unit}"'
    return f'<define-parameter name="{name}" {unit}>{term}</define-parameter>'


def attribute(name, value):
    return f'<attributes><attribute name="{name}" value="{value}"/></attributes>'


def ccf_group(model, members, factors, total=0.01):
    references = "".join(f'<basic-event name="{name}"/>' for name in members)
    levels = "".join(
        f'<factor level="{level}">{term if isinstance(term, str) else num(term)}</factor>'
        for level, term in factors.items()
    )
    return (
        f'<define-CCF-group name="pumps" model="{model}"><members>{references}</members>'
        f"<distribution>{num(total)}</distribution><factors>{levels}</factors></define-CCF-group>"
    )


def show(formula):
    """A formula as text, such as "and(A not(B))"."""
    if isinstance(formula, Reference):
        return formula.name + "'" * formula.copy
    limits = {"atleast": f"{formula.low}", "cardinality": f"{formula.low}..{formula.high}"}
    arguments = " ".join(map(show, formula.args))
    return formula.op + limits.get(formula.op, "") + (f"({arguments})" if arguments else "")


def content(thing, ordered=True):
    """Plain data with every field but the places. Mappings keep their order if `ordered`."""
    if isinstance(thing, Formula | Reference):
        return show(thing)
    if dataclasses.is_dataclass(thing):
        names = [field.name for field in dataclasses.fields(thing) if field.name != "where"]
        return {name: content(getattr(thing, name), ordered) for name in names}
    if isinstance(thing, Mapping):
        items = [(key, content(value, ordered)) for key, value in thing.items()]
        return items if ordered else dict(items)
    if isinstance(thing, tuple):
        return [content(item, ordered) for item in thing]
    return thing


def scram_report(scram, *arguments):
    command = [scram, "--bdd", "--probability", "true", "--ccf", "true", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr.decode()
    return etree.fromstring(done.stdout)


def scram_probabilities(scram, *paths):
    """SCRAM's exact value of each top gate and sequence."""
    report = scram_report(scram, "-l", "1", *paths)
    keys = ("initiating-event", "name", "phase")
    tops = {
        "/".join(filter(None, map(item.get, keys))): float(item.get("probability"))
        for item in report.iter("sum-of-products")
    }
    return tops | {
        f"{item.getparent().get('name')}/{item.get('name')}": float(item.get("value"))
        for item in report.iterfind(".//initiating-event/sequence")
    }


#: The files that make up each of SCRAM's example models, below its input folder.
SCRAM_INPUT = "/usr/share/scram/input"
SCRAM_MODELS = [
    "ThreeMotor/three_motor",
    "ThreeMotor/three_motor ThreeMotor/event_tree",
    "HIPPS/HIPPS",
    "CEA9601/CEA9601 CEA9601/CEA9601-basic-events",
    "Lift/lift",
    "Chinese/chinese Chinese/chinese-basic-events",
    "Chinese/chinese Chinese/mixed_mcs_prob",
    "Chinese/chinese Chinese/mcs_prob",
    "Chinese/chinese Chinese/high-prob",
    "Theatre/theatre",
    "SmallTree/SmallTree",
    "TwoTrain/common_cause",
    "TwoTrain/two_train TwoTrain/event_tree",
    "TwoTrain/substitutions",
    "TwoTrain/two_train_alignment",
    "TwoTrain/nondeclarative_substitutions",
    "EventTrees/attack EventTrees/attack_alignment",
    "EventTrees/bcd",
    "EventTrees/mef_example",
    "EventTrees/gas_leak/gas_leak EventTrees/gas_leak/gas_leak_reactive",
    "ne574/ne574",
    "Baobab/baobab1 Baobab/baobab1-basic-events",
    "Baobab/baobab2 Baobab/baobab2-basic-events",
    "BSCU/BSCU",
]
