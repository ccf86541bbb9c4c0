"""One set of inputs, written in many layouts and units, gives one study or a refusal."""

import csv
import io
import math
import random
from typing import NamedTuple

import pytest
from scipy import stats

from book_support import saved
from opsa_uq.errors import InputError

BOOKS = 300
LEVELS = (0.05, 0.5, 0.95)
EXTRA = """<model-data>
<define-parameter name="L-HOUR" unit="hours-1"><float value="3e-6"/></define-parameter>
<define-parameter name="L-YEAR" unit="years-1"><float value="0.2"/></define-parameter>
</model-data>
<define-initiating-event name="LOOP" event-tree="ET"><frequency><float value="0.03"/></frequency>
</define-initiating-event>
<define-event-tree name="ET"><define-sequence name="S"/><initial-state>
<collect-formula><gate name="TOP"/></collect-formula><sequence name="S"/></initial-state>
</define-event-tree>"""


class Truth(NamedTuple):
    name: str
    #: The hours in the model's unit; None for a probability.
    hours: float | None
    family: str
    mean: float
    shape: float

    def frozen(self, factor=1.0):
        mean, shape = self.mean * factor, self.shape
        if self.family == "lognormal":
            return stats.lognorm(shape, scale=mean * math.exp(-shape * shape / 2))
        if self.family == "gamma":
            return stats.gamma(shape, scale=mean / shape)
        return stats.beta(shape, shape * (1 - mean) / mean)


TRUTHS = [
    Truth("MOV-FTO", None, "beta", 7e-4, 1.2),
    Truth("HEP-1", None, "lognormal", 6e-3, 1.1),
    Truth("MDP-FTR", 1, "gamma", 1.7e-5, 0.6),
    Truth("FAN-FTR", 1, "lognormal", 4e-5, 0.7),
    Truth("L-HOUR", 1, "gamma", 2e-6, 2.5),
    Truth("L-YEAR", 8760, "lognormal", 0.35, 0.5),
    Truth("LOOP", 8760, "gamma", 0.025, 1.3),
]
#: Each unit's spellings, its hours and its scale.
PER_DEMAND = [(("per demand", "/d", "1/demand", "Demand", "d"), None, 1)] * 3 + [
    (("%", "percent"), None, 0.01),
    (("1E-3/demand", "per 1000 demands"), None, 1e-3),
]
PER_TIME = [
    (("per hour", "/h", "1/hr", "h^-1", "Hourly", "h", "failures/hour", "h\u207b\u00b9"), 1, 1),
    (("per year", "/yr", "1/y", "per reactor year", "y", "/rcry", "years-1"), 8760, 1),
    (("FIT", "1e-9/h"), 1, 1e-9),
    (("per million hours", "x10^-6 /h", "FPMH", "per 1E6 h"), 1, 1e-6),
    (("per day", "/day"), 24, 1),
]
HEADERS = {
    "name": ("Name", "Basic Event", "Event ID", "PARAMETER", "Component Failure Mode"),
    "kind": ("Distribution", "Dist.", "Type", "kind", "Distribution Type"),
    "mean": ("Mean", "mean value", "MEAN", "Average"),
    "median": ("Median", "50th", "P50", "50%"),
    "low": ("5th", "5%", "P05", "5th percentile", "Lower (5%)"),
    "high": ("95th", "95%", "p95", "95th Percentile", "Upper (95%)"),
    "factor": ("EF", "Error Factor", "error_factor", "EF (95%)"),
    "sd": ("SD", "Std. Dev.", "Standard deviation"),
    "first": ("alpha", "a", "\u03b1", "Shape (\u03b1)"),
    "second": ("beta", "b", "\u03b2", "Scale Parameter (\u03b2)"),
    "unit": ("Unit", "Units", "d or h", "Basis", "UoM"),
    "text": ("Description", "Source", "Comment", "System"),
}
AMOUNTS = ("mean", "median", "low", "high", "sd")
KINDS = {
    "lognormal": ("Lognormal", "LN", "L", "log-normal"),
    "beta": ("Beta", "B"),
    "gamma": ("Gamma", "G", "gamma distribution"),
}
ENOUGH = [("factor",), ("low", "high"), ("sd",), ("factor", "first", "second")]


def numbers_of(truth, unit):
    _, hours, scale = unit
    frozen = truth.frozen((hours or 1) / (truth.hours or 1))
    low, median, high = frozen.ppf(LEVELS)
    amounts = zip(AMOUNTS, (frozen.mean(), median, low, high, frozen.std()), strict=True)
    numbers = {key: value / scale for key, value in amounts} | {"factor": high / median}
    if truth.family != "lognormal":
        second = frozen.args[1] if truth.family == "beta" else truth.shape / frozen.mean()
        numbers |= {"first": truth.shape, "second": second}
    return {key: float(value) for key, value in numbers.items()}


def table_of(rng, truths, units, place, numbers):
    """Header rows and body. `place` is where the units are stated."""
    optional = [key for key in (*AMOUNTS, "factor", "text") if rng.random() < 0.3]
    keys = list(dict.fromkeys(["kind", "mean", *rng.choice(ENOUGH), *optional]))
    keys += ["unit"] * (place == "column")
    rng.shuffle(keys)
    keys.insert(rng.choice((0, 0, 1)), "name")
    spelled = rng.choice(units[0][0])
    header = [rng.choice(HEADERS[key]) for key in keys]
    marked = [key in AMOUNTS if place != "mean" else key == "mean" for key in keys]
    line = [rng.choice(("{}", "({})", "[{}]")).format(spelled) * mark for mark in marked]
    if place in ("header", "mean"):
        header = [f"{h} ({spelled})" if mark else h for h, mark in zip(header, marked, strict=True)]
    rows = {"above": [line, header], "below": [header, line]}.get(place, [header])
    if place == "title":
        rows = [[f"Table 2. Generic data. Units: {spelled}"], [], header]
    for truth, unit in zip(truths, units, strict=True):
        cells = {**numbers[truth, unit], "name": truth.name, "text": "Vendor, 2019"}
        cells |= {"kind": rng.choice(KINDS[truth.family]), "unit": rng.choice(unit[0])}
        if place == "cell":
            bare = [text for text in unit[0] if text.startswith(("per ", "/", "%", "FIT"))]
            cells["mean"] = f"{cells['mean']!r} {rng.choice(bare or unit[0])}"
        rows.append([cells.get(key, rng.choice(("", "-", "n/a", 0))) for key in keys])
    return rows


def book_of(rng, numbers):
    truths = rng.sample(TRUTHS, len(TRUTHS))
    place = rng.choice(("column", "column", "cell", "header", "mean", "above", "below", "title"))
    if place in ("column", "cell"):
        on_demand = PER_DEMAND[:1] if place == "cell" else PER_DEMAND
        units = [rng.choice(PER_TIME if t.hours else on_demand) for t in truths]
        return table_of(rng, truths, units, place, numbers)
    tables = []
    for choices in rng.sample([PER_DEMAND, PER_TIME], 2):
        own = [truth for truth in truths if bool(truth.hours) == (choices is PER_TIME)]
        tables.append(table_of(rng, own, [rng.choice(choices)] * len(own), place, numbers))
    first, second = tables
    if rng.random() < 0.7:
        return [*first, [], *second]
    width = max(map(len, first)) + 1
    second = [[]] * rng.randrange(3) + second
    count = max(len(first), len(second))
    first, second = (rows + [[]] * (count - len(rows)) for rows in (first, second))
    return [[*a, *[""] * (width - len(a)), *b] for a, b in zip(first, second, strict=True)]


def save(rng, shop, rows):
    if rng.random() < 0.2:
        return saved(shop.folder, [[None if c == "" else c for c in row] for row in rows])
    delimiter = rng.choice(",;\t")
    mark = rng.choice(".,") if delimiter != "," else "."
    text = io.StringIO()
    width = max(map(len, rows))
    for row in rows:
        cells = [f"{c:.12E}".replace(".", mark) if isinstance(c, float) else c for c in row]
        csv.writer(text, delimiter=delimiter).writerow(cells + [""] * (width - len(row)))
    return shop.file("book.csv", text.getvalue().encode(rng.choice(("utf-8", "utf-16"))))


@pytest.mark.slow
def test_every_layout_gives_the_same_study_or_a_refusal(shop):
    op, ref = shop.op, shop.ref
    events = {
        "MOV-FTO": 1e-3,
        "HEP-1": 4e-3,
        "MDP-FTR": op("exponential", 1e-5, "<system-mission-time/>"),
        "FAN-FTR": op("exponential", 2e-5, 24),
        "CHILLER": op("exponential", ref("L-HOUR"), 24),
        "FIRE": op("exponential", ref("L-YEAR"), 0.01),
    }
    model = shop.model(events, extra=EXTRA)
    expected = {t.name: [t.mean, *t.frozen().ppf(LEVELS)] for t in TRUTHS}
    numbers = {
        (t, unit): numbers_of(t, unit)
        for t in TRUTHS
        for unit in (PER_TIME if t.hours else PER_DEMAND)
    }
    refusals = []
    for seed in range(BOOKS):
        rng = random.Random(seed)
        rows = book_of(rng, numbers)
        try:
            study = shop.attach(model, save(rng, shop, rows))
        except InputError as error:
            refusals.append((seed, str(error)))
            continue
        assert study.inputs.keys() == expected.keys(), (seed, rows)
        for name, made in study.inputs.items():
            found = [made.point, *(shop.bounds(made, level)[0] for level in LEVELS)]
            assert found == pytest.approx(expected[name], rel=1e-6), (seed, name, rows)
    assert len(refusals) <= BOOKS / 100, "\n".join(map(str, refusals))
