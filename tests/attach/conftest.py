import pytest

from opsa_uq.attach import attach
from opsa_uq.formats.read import read_model
from opsa_uq.hooks.registry import installed


def number(value):
    return f'<float value="{value!r}"/>' if isinstance(value, int | float) else value


class Workshop:
    """Writes small models and study files into a test's folder, and attaches them."""

    def __init__(self, folder):
        self.folder = folder

    @staticmethod
    def op(tag, *args):
        return f"<{tag}>{''.join(map(number, args))}</{tag}>"

    @staticmethod
    def ref(name):
        return f'<parameter name="{name}"/>'

    def model(self, events=None, parameters=None, extra=""):
        """Each definition is on a line of its own, the first event on line 2."""
        events = {"A": 0.01, "B": 0.02, "C": 0.03} if events is None else events
        lines = ["<opsa-mef><model-data>"]
        for tag, items in (("basic-event", events), ("parameter", parameters or {})):
            for name, value in items.items():
                lines.append(f'<define-{tag} name="{name}">{number(value)}</define-{tag}>')
        lines.append("</model-data>")
        if events:
            arguments = "".join(f'<basic-event name="{name}"/>' for name in events)
            gate = f'<define-gate name="TOP"><or>{arguments}</or></define-gate>'
            lines.append(f'<define-fault-tree name="FT">{gate}</define-fault-tree>')
        path = self.file("model.xml", "\n".join([*lines, extra, "</opsa-mef>"]))
        return read_model(path, installed()).model

    def file(self, name, content):
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def attach(self, model, *sources, registry=None, **options):
        """A source that is text is a study file's content."""
        sources = [
            self.file(f"study{index}.toml", source) if isinstance(source, str) else source
            for index, source in enumerate(sources)
        ]
        return attach(model, sources, registry or installed(), **options)

    @staticmethod
    def bounds(made, level):
        import numpy as np

        low, high = made.uncertainty.quantile_bounds(np.array([float(level)]))
        return float(low[0]), float(high[0])

    def support(self, made):
        return self.bounds(made, 0)[0], self.bounds(made, 1)[1]

    def summary(self, study):
        """Everything about a study's inputs that a result depends on."""
        levels = (0.01, 0.3, 0.5, 0.9)
        return {
            name: (made.kind, made.point, made.group, [self.bounds(made, u) for u in levels])
            for name, made in study.inputs.items()
        }


@pytest.fixture
def shop(tmp_path):
    return Workshop(tmp_path)


@pytest.fixture
def plant(shop):
    """A model with every type of subject, a house event and an event tree."""
    op, ref = shop.op, shop.ref
    running = op("exponential", ref("rate"), ref("time"))
    events = {
        "A": "<label>Pump A fails to start</label>" + number(0.01),
        "B": 0.1 + 0.2,
        "RUN-1": running,
        "RUN-2": running,
        "DEV": op("lognormal-deviate", 1e-3, 3, 0.95),
        "OFF": 0,
        "NONE": "",
    }
    extra = """<model-data><define-house-event name="H"><constant value="false"/>
</define-house-event></model-data>
<define-CCF-group name="PUMPS" model="beta-factor"><members><basic-event name="P1"/>
<basic-event name="P2"/></members><distribution><float value="0.004"/></distribution>
<factor level="2"><float value="0.1"/></factor></define-CCF-group>
<define-initiating-event name="LOOP" event-tree="ET"><frequency><float value="2.5"/></frequency>
</define-initiating-event>
<define-event-tree name="ET"><define-sequence name="S"/><initial-state>
<collect-formula><gate name="TOP"/></collect-formula><sequence name="S"/></initial-state>
</define-event-tree>"""
    return shop.model(events, {"rate": 1e-5, "time": 24}, extra)


@pytest.fixture
def full_study():
    """A study of `plant` that uses every key."""
    return """format = 1
epistemic = "hybrid"
objective-default = "independent"
transform = "insufficient-reason"

[[input]]
name = "A"
kind = "beta"
alpha = 0.5
beta = 49.5
evidence = {failures = 1, demands = 200}
group = "g"

[[input]]
name = "B"
kind = "possibility"
support = [0.1, 0.5]
core = 0.3
group = "g"

[[input]]
name = "NONE"
kind = "lognormal"
mu = {kind = "interval", lower = -8, upper = -7}
sigma = 0.5

[[input]]
name = "time"
kind = "point"
value = 48

[[input]]
name = "LO*"
kind = "combination"
rule = "envelope"
sources = [{kind = "interval", error-factor = 2}, {kind = "gamma", shape = 5, scale = 0.5}]
shared = true

[[group]]
name = "g"
dependence = "rank"
correlation = 0.6

[[objective]]
events = ["RUN-*"]
dependence = "frank"
theta = 2

[[objective]]
gate = "TOP"
dependence = "positive"

[[condition]]
event = "P1"
cause = "potential-ccf"
start = "1d"
duration = "72h"

[[condition]]
event = "A"
probability = {kind = "interval", lower = 0.1, upper = 0.2}

[[condition]]
event = "H"
state = true

[[case]]
name = "worse"
duration = "1d..2d"
condition = [{event = "A", factor = "2..3"}, {event = "time", value = 12}]
input = [{name = "B", kind = "point", value = 0.2}]

[report]
title = "Pump P1"

[[evidence]]
gate = "TOP"
failures = 0
demands = 10

[[prior]]
gate = "TOP"
kind = "beta"
alpha = 1
beta = 3
shares = {A = 2, B = 1}
"""
