"""A book's failure rate for an event, and where it goes in the model."""

import pytest

import opsa_uq
from book_support import failed, points, warned


@pytest.mark.parametrize("ending", ["xml", "csv", "xlsx"])
def test_an_events_rate_is_sampled_and_survives_conversion(shop, ending):
    op = shop.op
    shop.model({"RUN": op("exponential", 0.01, "<system-mission-time/>"), "PLAIN": 0.1, "P": 0.1})
    book = shop.file(
        "book.csv",
        "Event,Dist,Lambda,Lower,Upper,Mission time\n"
        "RUN,interval,0.02,0.01,0.03,\nPLAIN,interval,0.01,0.005,0.02,10\nP,,0.01,,,5\n",
    )
    path, out = shop.folder / "model.xml", shop.folder / f"out.{ending}"
    model = opsa_uq.load(path, book, mission_time=20)
    opsa_uq.convert(model, out)
    again = opsa_uq.load(out) if ending == "xml" else opsa_uq.load(path, out, mission_time=20)
    for each in (model, again):
        (record,) = opsa_uq.evaluate(each, samples=50).to_dict()["results"]
        assert record["point"] == pytest.approx(failed(0.4 + 0.1 + 0.05, 1))
        ends = [record["mean"]["lower"], record["mean"]["upper"]]
        assert ends == pytest.approx([failed(0.2 + 0.05 + 0.05, 1), failed(0.6 + 0.2 + 0.05, 1)])


def test_a_rate_that_leaves_a_shared_parameter_is_warned_of(shop):
    running = shop.op("exponential", shop.ref("L"), 24)
    model = shop.model({"A": running, "B": running}, {"L": 1e-5})
    study = shop.attach(model, shop.file("book.csv", "Name,Dist,Rate,EF\nA,LN,2e-5,3\n"))
    assert "drawn apart from other users of the parameter 'L'" in warned(study)


def test_a_rate_goes_to_the_parameter_that_only_its_event_uses(shop):
    model = shop.model({"A": shop.op("exponential", shop.ref("L"), 24)}, {"L": 1e-5})
    earlier = {"L": {"kind": "lognormal", "error-factor": 5, "group": "pumps"}}
    book = shop.file("book.csv", "Name,Dist,Rate,EF,Mission time\nA,LN,2e-5,3,24\n")
    study = shop.attach(model, earlier, book)
    assert {name: made.point for name, made in study.inputs.items()} == {"L": 2e-5}
    assert "takes it out of the group 'pumps'" in warned(study)
    # The book comes later, so it beats an entry for the event too.
    assert points(shop.attach(model, {"A": 0.5}, book))["A"] == pytest.approx(failed(2e-5))


def test_a_rate_is_shown_beside_the_models(shop):
    shop.model({"RUN": shop.op("exponential", 3e-4, 24), "PLAIN": failed(2e-4, 10)})
    rate = {"kind": "lognormal", "mean": 1e-4, "error-factor": 3, "quantity": "rate"}
    entries = {"RUN": rate, "PLAIN": rate | {"mission-time": 10}}
    found = opsa_uq.inputs(opsa_uq.load(shop.folder / "model.xml", entries)).to_dict()["inputs"]
    assert {x["name"]: x["model_value"] for x in found} == pytest.approx(
        {"RUN": 3e-4, "PLAIN": 2e-4}
    )
