import pytest

import opsa_uq

TREE = "CD * TRIP FW AFW\nENDTREE\nIMPORT\n2 TRIP I\n0.02 FW\n1E-4 AFW\n"


def load(folder, book, **options):
    (folder / "plant.ftp").write_text(TREE)
    (folder / "book.csv").write_text(book)
    return opsa_uq.load(folder / "plant.ftp", folder / "book.csv", **options)


@pytest.mark.parametrize("spread", ["PARM2(EF)", "PARAM2", "EF"])
def test_the_probability_is_the_result_of_caftas_other_columns(tmp_path, spread):
    model = load(
        tmp_path,
        f"NAME,Prob,C,FACTOR,UNITS,RATE,DESC,DIST,{spread}\nTRIP,2.7,9,2.7,Y,,trip,L,3\n"
        "FW,0.012,1,24,H,5e-4,feed,L,5\nAFW,0.0001,0,0.0001,,,aux,P,\n",
    )
    inputs = {x["name"]: x for x in opsa_uq.inputs(model).to_dict()["inputs"]}
    assert {name: x["entry"]["error-factor"] for name, x in inputs.items()} == {"TRIP": 3, "FW": 5}
    assert opsa_uq.evaluate(model, samples=100)["CD"].point == pytest.approx(2.7 * 0.012e-4)


def test_a_factor_is_still_refused_in_other_tables(tmp_path):
    with pytest.raises(opsa_uq.InputError, match="'FACTOR' is not applied"):
        load(tmp_path, "NAME,Prob,FACTOR\nFW,0.01,3\n")


def test_rows_that_are_skipped_for_one_reason_share_a_warning(tmp_path):
    rows = "".join(f"ITEM-{number},,\n" for number in range(40))
    model = load(tmp_path, f"name,value,Repair hours\nFW,0.03,\n{rows}", skip_extra_rows=True)
    (warning,) = [warning for warning in model.warnings if "was skipped" in warning]
    assert "book.csv:3: 'ITEM-0'" in warning
    assert "and 35 more" in warning
