import copy
import io
import json

import pytest

import opsa_uq
from mef_support import basic, events, gate, write
from opsa_uq.hooks.registry import installed

VALUES = {"PUMP": 0.1, "VALVE": 0.02, "DIESEL": 0.3, "TANK": 0.001}
LOGIC = (
    gate("TOP", f"<or>{events('TANK TRAINS')}</or>")
    + gate("TRAINS", f'<atleast min="2">{events("PUMP VALVE DIESEL")}</atleast>')
    + "".join(basic(name, value) for name, value in VALUES.items())
)
RANGE = {"kind": "interval", "lower": 0.01, "upper": 0.04}
INPUTS = {
    "PUMP": {"kind": "beta", "alpha": 2, "beta": 18, "evidence": {"failures": 1, "demands": 20}},
    "DIESEL": {"kind": "unified", "error-factor": 3},
    "VALVE": {
        "kind": "combination",
        "rule": "mixture",
        "sources": [RANGE, {"kind": "possibility", "support": [0.01, 0.09], "core": 0.02}],
    },
}
MINIMAL = {
    "format": 1,
    "results": [
        {
            "target": "TOP",
            "quantity": "probability",
            "point": 2.2e-4,
            "mean": {"lower": 1.2e-4, "upper": 3.1e-4},
            "quantiles": [{"level": 0.95, "lower": 2.1e-4, "upper": 4.4e-4}],
            "exceedance": [{"threshold": 4e-4, "belief": 0.0, "plausibility": 0.11}],
            "method": {"name": "independent", "sampled": True, "samples": 10000},
        }
    ],
    "warnings": [],
    "provenance": {},
}
HOSTILE = {
    "TOP": "=SUM(A1)",
    "PUMP": "<script>alert(1)</script>",
    "VALVE": "[red]$x^$",
    "DIESEL": "@a\x00\x1b\udc80\uffff\u6cf5",
}


@pytest.fixture(scope="session")
def model_file(tmp_path_factory):
    return write(tmp_path_factory.mktemp("model"), LOGIC)


@pytest.fixture(scope="session")
def analyses(model_file, pytestconfig, tmp_path_factory):
    """Between them, these give every key of the result document."""
    plain, model = opsa_uq.load(model_file), opsa_uq.load(model_file, INPUTS)
    fuzzy = opsa_uq.load(model_file, default="possibility", error_factor=3)
    mu = {"kind": "interval", "lower": -6, "upper": -5}
    nested = opsa_uq.load(model_file, {"TANK": {"kind": "lognormal", "mu": mu, "sigma": 0.5}})
    tested = {
        "input": [{"name": "PUMP", "kind": "beta", "alpha": 2, "beta": 18}],
        "evidence": [{"gate": "TOP", "failures": 1, "demands": 20}],
    }
    plant = opsa_uq.load(
        pytestconfig.rootpath / "examples/afw/model.xml", {"AFW-TDP-FR": INPUTS["DIESEL"]}
    )
    stated = '<label>Cooling lost</label><attributes><attribute name="uq-stated" value="0.04"/>'
    rule = (
        f"<define-substitution><hypothesis>{events('TANK')}</hypothesis>"
        '<target><basic-event name="VALVE"/></target></define-substitution>'
    )
    mission = '<attributes><attribute name="uq-mission-time" value="24"/></attributes>'
    logic = mission + LOGIC.replace("<or>", f"{stated}</attributes><or>") + rule
    project = opsa_uq.load(write(tmp_path_factory.mktemp("project"), logic))
    few = {"samples": 200}
    return {
        "point": lambda: opsa_uq.evaluate(plain, explain=True, approximations=True),
        "evaluate": lambda: opsa_uq.evaluate(
            model, explain=True, drivers=2, thresholds=0.05, **few
        ),
        "possibility": lambda: opsa_uq.evaluate(fuzzy, **few),
        "two-level": lambda: opsa_uq.evaluate(nested, thresholds=0.05, **few),
        "evidence": lambda: opsa_uq.evaluate(opsa_uq.load(model_file, tested), **few),
        "precursor": lambda: opsa_uq.precursor(
            model, "PUMP", "72h", readings=True, drivers=1, **few
        ),
        "sequences": lambda: opsa_uq.precursor(plant, "AFW-TDP-FS", "72h", **few),
        "enclosed": lambda: opsa_uq.precursor(
            plant, "AFW-TDP-FS", "72h", targets="total", node_limit=30, **few
        ),
        "initiator": lambda: opsa_uq.precursor(plant, initiator="LOOP", targets="total", **few),
        "project": lambda: opsa_uq.precursor(
            project, "PUMP", "1h", cause="potential-ccf", thresholds=[0.1, 1e-6]
        ),
        "strong": lambda: opsa_uq.precursor(
            model, "PUMP", "1y", epistemic="strong", thresholds=0.26, **few
        ),
        "values": lambda: opsa_uq.inputs(opsa_uq.load(model_file, {"TANK": {"estimate": 0.002}})),
        "screen": lambda: opsa_uq.screen(model, "72h", top=2, **few),
        "cutsets": lambda: opsa_uq.cutsets(plain),
        "plant-cutsets": lambda: opsa_uq.cutsets(plant, top=3),
        "importance": lambda: opsa_uq.importance(model, indicators=["raw", "rrw"], top=2, **few),
        "compare": lambda: opsa_uq.compare(model, epistemic="unknown", **few),
        "transforms": lambda: opsa_uq.compare(fuzzy, "PUMP", "72h", transforms=True, **few),
        "inputs": lambda: opsa_uq.inputs(model),
    }


@pytest.fixture(scope="session")
def document(analyses):
    """Gives a fresh copy of a named document; with `hostile`, its names are markup and formulas."""
    texts = {"minimal": json.dumps(MINIMAL)}

    def get(name, hostile=False):
        if name not in texts:
            texts[name] = analyses[name]().to_json()
        text = texts[name]
        for old, new in HOSTILE.items() if hostile else ():
            text = text.replace(old, json.dumps(new)[1:-1])
        return json.loads(text)

    return get


@pytest.fixture(scope="session")
def written():
    def render(document, extension):
        stream, before = io.BytesIO(), copy.deepcopy(document)
        installed().writers.find(extension).write(document, stream)
        assert document == before
        return stream.getvalue()

    return render
