"""Rows with a stray word or column, whose numbers are plainly the model's own quantities."""

import pytest

import opsa_uq
from mef_support import basic, events, gate, num, parameter, write

RUNS = f'<exponential><parameter name="RATE"/>{num(24)}</exponential>'
MODEL = (
    gate("TOP", f"<or>{events('A RUN')}</or>")
    + basic("A", 0.01)
    + basic("RUN", RUNS)
    + parameter("RATE", num(1e-4), "hours-1")
)


def point(folder, book, name="A"):
    (folder / "book.csv").write_text(book, encoding="utf-8")
    model = opsa_uq.load(write(folder, MODEL), folder / "book.csv")
    return opsa_uq.evaluate(model, targets=name, samples=10, jobs=1)[name].point, model.warnings


@pytest.mark.parametrize(
    ("book", "warning"),
    [
        ("name,value,Unit\nA,0.02,je Anforderung\nRATE,1e-4,/h", "taken for the model's own"),
        ("name,value,Unit\nA,0.02,**per demand**", "taken for the model's own"),
        ("Details,Values\nEvent,Probability\nA,0.02", None),
        ("name,kind,value,EF,Variance\nA,unified,0.02,3,1e-4", "does not use 'Variance'"),
        ("name,kind,value,EF,Confidence\nA,LN,0.02,3,0.9", "not used: 'Confidence'"),
        ("Rates per hour\nname,kind,alpha,beta,mean\nA,beta,1,49,0.02", None),
    ],
)
def test_what_the_models_value_bears_out_is_read(tmp_path, book, warning):
    found, warnings = point(tmp_path, book)
    assert found == pytest.approx(0.02)
    assert [warning in text for text in warnings] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("book", "cause"),
    [
        ("name,value,Unit\nA,4e-4,pro Stunde\nRATE,1e-4,/h", "not understood"),
        ("name,value,Unit\nRUN,3e-4,pro Stunde\nRATE,1e-4,/h", "not understood"),
    ],
)
def test_what_it_does_not_is_refused(tmp_path, book, cause):
    with pytest.raises(opsa_uq.InputError, match=cause):
        point(tmp_path, book)
