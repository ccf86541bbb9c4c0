import math
import subprocess
import sys

import pytest

from opsa_uq.attach import add_conditions
from opsa_uq.errors import InputError
from opsa_uq.hooks.registry import installed


def entry(name, *lines):
    return "\n".join(["[[input]]", f'name = "{name}"', *lines, ""])


def interval(name, factor, *lines):
    return entry(name, 'kind = "interval"', f"error-factor = {factor}", *lines)


def test_an_exact_name_beats_a_later_glob_and_a_later_glob_an_earlier(shop):
    study = shop.attach(shop.model(), interval("A", 2) + interval("*", 3) + interval("[AB]", 4))
    factors = {name: made.entry["error-factor"] for name, made in study.inputs.items()}
    assert factors == {"A": 2, "B": 4, "C": 3}
    assert shop.support(study.inputs["A"]) == (0.005, 0.02)
    expression = study.model.basic_events["A"].expression
    assert (expression.op, expression.name) == ("input", "A")
    assert study.warnings == ()


def test_a_later_files_glob_beats_an_earlier_files_name(shop):
    study = shop.attach(shop.model(), interval("A", 2), interval("*", 3))
    assert study.inputs["A"].entry["error-factor"] == 3
    assert len(study.files) == 2


def test_leaving_a_group_is_warned_of(shop):
    study = shop.attach(shop.model(), interval("*", 3, "shared = true") + interval("B", 2))
    assert study.inputs["A"].group == study.inputs["C"].group is not None
    assert study.inputs["B"].group is None
    (warning,) = study.warnings
    assert "study0.toml:6: 'B'" in warning and "out of the group" in warning


def test_an_entry_with_no_kind_adds_to_a_deviate_or_an_earlier_entry(shop):
    model = shop.model({"A": shop.op("beta-deviate", 1, 9), "B": 0.1})
    data = "evidence = {failures = 0, demands = 10}"
    study = shop.attach(model, interval("B", 2), entry("A", data) + entry("B", 'group = "g"'))
    assert shop.bounds(study.inputs["A"], 0.5)[0] == pytest.approx(1 - 0.5 ** (1 / 19))
    ((modifier, prior),) = study.inputs["A"].before
    assert modifier == "evidence" and "beta" in prior.describe().lower()
    assert (study.inputs["B"].group, shop.support(study.inputs["B"])) == ("g", (0.05, 0.2))


@pytest.mark.parametrize(
    ("keys", "model_value", "point"),
    [
        ({"kind": "interval", "lower": 0.1, "upper": 0.3}, 0.15, 0.15),
        ({"kind": "interval", "lower": 0.1, "upper": 0.3}, "", 0.2),
        ({"kind": "unified", "estimate": 0.02, "error-factor": 3}, 0.15, 0.02),
        ({"kind": "lognormal", "median": 0.002, "error-factor": 3}, 0.15, 0.002),
        ({"kind": "lognormal", "mu": -9, "sigma": 1.4}, "", math.exp(-9 + 0.98)),
        ({"kind": "beta", "alpha": 0.5, "beta": 99.5}, "", 0.005),
        ({"kind": "beta", "alpha": 0.5, "beta": 99.5, "estimate": 0.004}, "", 0.004),
        ({"kind": "possibility", "support": [0.1, 0.9], "core": 0.2}, "", 0.35),
        ({"kind": "dempster-shafer", "focal": [[0, 0.2, 0.25], [0.4, 0.6, 0.75]]}, "", 0.4),
    ],
)
def test_point_values(shop, keys, model_value, point):
    study = shop.attach(shop.model({"A": model_value}), {"A": keys})
    assert study.inputs["A"].point == pytest.approx(point, rel=1e-8)


def test_a_parameters_entry_moves_the_value_of_the_events_that_use_it(shop):
    model = shop.model({"A": shop.op("mul", 2, shop.ref("p"))}, {"p": 0.01})
    study = shop.attach(model, {"p": 0.03}, interval("A", 2))
    assert shop.support(study.inputs["A"]) == (0.03, 0.12)
    assert study.model.parameters["p"].expression.value == 0.03


def test_cutting_events_off_from_a_shared_parameter_is_warned_of(shop):
    model = shop.model({"A": shop.ref("p"), "B": shop.ref("p")}, {"p": 0.01})
    (warning,) = shop.attach(model, interval("[AB]", 2)).warnings
    assert "'A', 'B': drawn apart" in warning
    assert shop.attach(model, interval("[AB]", 2, "shared = true")).warnings == ()
    assert list(shop.attach(model, interval("*", 2)).inputs) == ["p"]


def test_namesakes_need_their_type(shop):
    model = shop.model({"X": 0.1, "Y": shop.ref("X")}, {"X": 0.2})
    with pytest.raises(InputError, match="'basic-event:X', 'parameter:X'"):
        shop.attach(model, interval("X", 2))
    study = shop.attach(model, interval("parameter:X", 2), interval("basic-event:X", 2))
    assert {name: made.point for name, made in study.inputs.items()} == {
        "parameter:X": 0.2,
        "basic-event:X": 0.1,
    }


def test_mass_above_one_is_reported_for_probabilities_only(shop, plant):
    from scipy.stats import lognorm

    wide = {"kind": "lognormal", "error-factor": 10}
    (warning,) = shop.attach(plant, {"B": wide, "LOOP": wide}).warnings
    sigma = math.log(10) / 1.6448536269514722
    mass = lognorm(sigma, scale=0.3 * math.exp(-(sigma**2) / 2)).sf(1)
    assert "'B'" in warning
    assert float(warning.split("mass of ")[1].split()[0]) == pytest.approx(mass, rel=3e-3)


def test_every_table_fills_its_field(shop, plant, full_study):
    study = shop.attach(plant, full_study)
    assert (study.epistemic, study.objective_default) == ("hybrid", "independent")
    assert (study.groups["g"].dependence, study.groups["g"].correlation) == ("rank", 0.6)
    pair, gate = study.objective
    assert (pair.events, pair.dependence, pair.parameter) == (("RUN-1", "RUN-2"), "frank", 2)
    assert (gate.gate, gate.dependence) == ("TOP", "positive")
    failed, degraded, house = study.conditions
    assert (failed.cause, failed.start, failed.duration) == ("potential-ccf", 24, 72)
    assert shop.support(study.inputs[degraded.degraded]) == (0.1, 0.2)
    assert study.inputs[degraded.degraded].point == 0.15
    assert (house.state, house.duration) == (True, None)
    assert (study.evidence[0].failures, study.evidence[0].demands) == (0, 10)
    assert study.priors[0].prior.point == pytest.approx(0.25)
    assert study.priors[0].shares == {"A": 2, "B": 1}
    assert list(study.inputs["NONE"].uncertainty.parameters) == ["mu"]
    assert len(study.inputs["LOOP"].sources) == 2
    assert study.inputs["B"].uncertainty.nature == "probabilistic"
    assert [name for name, _ in study.inputs["B"].before] == ["transform"]
    assert study.inputs["DEV"].before == ()


def test_the_same_file_twice_does_not_count_its_evidence_twice(shop, plant, full_study):
    study = shop.attach(plant, full_study, full_study)
    assert (len(study.evidence), len(study.conditions), len(study.objective)) == (1, 3, 2)


def test_conditions_from_python(shop, plant):
    given = [{"event": "A", "probability": 0.5, "duration": "3d"}, {"event": "OFF", "cause": None}]
    study = add_conditions(shop.attach(plant), given, installed())
    assert study.inputs[study.conditions[0].degraded].point == 0.5
    assert [(c.event, c.duration) for c in study.conditions] == [("A", 72), ("OFF", None)]
    with pytest.raises(InputError, match="did you mean 'RUN-1'"):
        add_conditions(study, [{"event": "RUN1"}], installed())


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (interval("A", 2) + interval("RUN1", 2), 6, "did you mean 'RUN-1'"),
        (interval("Z*", 2), 2, "matches no"),
        (interval("A", 2, "eror-factor = 2"), 5, "did you mean 'error-factor'"),
        (interval("A", 2, 'epistemic = "perfect"'), 5, "above the first"),
        (interval("A", 0.5), 4, "at least 1"),
        (interval("A", "nan"), 4, "finite"),
        (interval("A", "true"), 4, "must be a number"),
        (interval("A", "1" + "0" * 400), 4, "finite"),
        (interval("A", 2, 'group = "g"', "shared = true"), 6, "not both"),
        (interval("TOP", 2), 2, "is a gate"),
        (interval("H", 2), 2, "house event"),
        (interval("P1", 2), 2, "'PUMPS'"),
        (interval("NONE", 2), 1, "no value"),
        (entry("A", 'kind = "lognorml"'), 3, "did you mean 'lognormal'"),
        (entry("A"), 1, "says nothing"),
        (entry("A", "error-factor = 3"), 1, "no kind"),
        (entry("A", 'group = "g"'), 1, "no kind"),
        (entry("A", "value = 1.5"), 1, "above 1"),
        (entry("LOOP", 'kind = "point"', "value = -1"), 1, "negative"),
        (entry("A", 'kind = "possibility"', "support = [\n0, nan]", "core = 0"), 4, "finite"),
        (
            entry("A", 'kind = "normal"', "mean = 0.1", "sd = 0.01", "estimate = 0.2"),
            6,
            "leave one",
        ),
        ('# [[input]]\nepistemic = """\nperfct"""\n', 2, "did you mean 'perfect'"),
        ('input = [\n{name = "A", value = 0.1},\n{name = "Q", value = 0.1}]', 3, "'Q'"),
        (entry("A", "[input.evidence]", "failures = 1") + interval("Q", 2), 6, "'Q'"),
        ("\nformat = 2", 2, "format 1"),
        ("\n[[inputs]]", 2, "did you mean 'input'"),
        ('\n[input]\nname = "A"', 2, r"\[\[input\]\]"),
        ("format = 1\nx = = 1", 2, "not valid TOML"),
        ('[[group]]\nname = "g"\ndependence = "perfect"', 2, "no entry has"),
        ('[[objective]]\nevents = ["A"]\ndependence = "perfect"', 2, "two different"),
        ('[[objective]]\ngate = "TOP"\ndependence = "perfect"\ntheta = 1', 4, "no key 'theta'"),
        ('[[objective]]\ngate = "TOP"\ndependence = "correlation"\ncorrelation = 2', 4, "-1, 1"),
        ('[[objective]]\ndependence = "perfect"', 1, "either"),
        ('[[condition]]\nevent = "A"\nduration = "soon"', 3, "length of time"),
        ('[[condition]]\nevent = "A"\nstate = true', 3, "no key 'state'"),
        ('[[condition]]\nevent = "H"', 1, "needs state"),
        ('[[condition]]\nevent = "A"\nprobability = 2', 3, "above 1"),
        ('[[evidence]]\ngate = "TOP"\nfailures = 3\ndemands = 2', 1, "impossible"),
        ('[[prior]]\ngate = "TOP"\nshares = {A = 0}', 3, "above 0"),
    ],
)
def test_errors_name_the_line_and_the_cause(shop, plant, text, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        shop.attach(plant, text)
    assert caught.value.where == (str(shop.folder / "study0.toml"), line)


def test_an_impossible_rank_correlation_is_refused(shop):
    group = '[[group]]\nname = "g"\ndependence = "rank"\ncorrelation = -0.6'
    assert shop.attach(shop.model(), interval("[AB]", 2, 'group = "g"') + group).groups
    with pytest.raises(InputError, match="3 inputs"):
        shop.attach(shop.model(), interval("*", 2, 'group = "g"') + group)


@pytest.mark.parametrize(
    ("args", "cause"),
    [(("add", 0.7, 0.7), "above 1"), (("sub", 0.1, 0.7), "negative"), (("div", 0, 0), "NaN")],
)
def test_a_computed_probability_is_checked(shop, args, cause):
    with pytest.raises(InputError, match=rf"model\.xml:3: .*'B'.*{cause}"):
        shop.attach(shop.model({"A": 0.1, "B": shop.op(*args)}))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_line_ends(shop, encoding):
    text = "# é\n" + interval("A", 2)
    path = shop.file("saved.toml", text.replace("\n", "\r\n").encode(encoding))
    assert shop.support(shop.attach(shop.model(), path).inputs["A"]) == (0.005, 0.02)


def test_a_plain_model_imports_nothing_heavy(shop):
    shop.model()
    code = (
        "import sys; from opsa_uq.attach import attach;"
        "from opsa_uq.formats.read import read_model;"
        "from opsa_uq.hooks.registry import installed;"
        "model = read_model(sys.argv[1], installed()).model;"
        "attach(model, [], installed(), default='unified', error_factor=3);"
        "print(sorted({'scipy', 'openpyxl', 'numba', 'tomllib'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", code, shop.folder / "model.xml"]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "[]\n"


def test_the_studys_transform_does_to_an_interval_what_its_own_would(shop):
    entry = {"kind": "interval", "lower": 0.1, "upper": 0.3}
    two_levels = {"kind": "lognormal", "sigma": 1, "mu": {**entry, "lower": -9, "upper": -8}}
    study = shop.attach(
        shop.model(), {"A": entry, "B": two_levels}, transform="insufficient-reason"
    )
    assert shop.bounds(study.inputs["A"], 0.25) == pytest.approx((0.15, 0.15))
    assert list(study.inputs["B"].uncertainty.parameters) == ["mu"]
    assert any("leaves 'B' as stated" in warning for warning in study.warnings)


def test_a_point_value_outside_the_entrys_range_gets_a_warning(shop):
    entry = {"kind": "interval", "lower": 0.1, "upper": 0.3}
    study = shop.attach(shop.model(), {"A": entry, "B": {**entry, "estimate": 0.2}})
    assert (
        [w for w in study.warnings if "'A'" in w and "outside" in w] == list(study.warnings) != []
    )
