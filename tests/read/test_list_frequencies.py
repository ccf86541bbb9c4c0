"""Initiating events in a cut-set list or a fault tree, whose yearly frequencies add."""

import pytest
from click.testing import CliRunner

import opsa_uq
from mef_support import basic, events, gate, write
from opsa_uq import InputError
from opsa_uq.cli.commands import cli

LIST = "No,Event 1,Event 2,Event 3\n1,TRIP,AFW,FEED\n2,LOOP,AFW,DG\n3,LOOP,FEED,DG\n"
BOOK = "name,value,unit\nTRIP,1.5,/yr\nLOOP,0.5,/yr\nAFW,0.1,d\nFEED,0.2,d\nDG,0.3,d\n"
BARE = BOOK.replace("/yr", "")
GIVEN_TRIP, GIVEN_LOOP = 0.02, 0.3 * 0.28
TOTAL = 1.5 * GIVEN_TRIP + 0.5 * GIVEN_LOOP


def load(folder, model=LIST, book=BOOK, **options):
    (folder / "CD.csv").write_text(model)
    (folder / "book.csv").write_text(book)
    return opsa_uq.load(folder / "CD.csv", folder / "book.csv", **options)


def risk(model, **options):
    found = opsa_uq.evaluate(model, jobs=1, **options)["CD"]
    return found["quantity"], pytest.approx(found.point)


@pytest.mark.parametrize(
    ("model", "book"),
    [
        (LIST, BOOK),
        (LIST, BARE.replace("1.5,", "1.5 /yr,").replace("0.5,", "0.5 per year,")),
        (LIST, BOOK.replace("1.5,/yr", "0.125,per month")),
        (
            LIST,
            "name,Frequency (per year),Probability\nTRIP,1.5\nLOOP,0.5\nAFW,,.1\nFEED,,.2\nDG,,.3",
        ),
        (LIST.replace("Event 1", "Initiator"), BARE),
        ("Gate,Formula\nCD,TRIP & AFW & FEED | LOOP & DG & (AFW | FEED)", BOOK),
    ],
)
def test_a_unit_or_a_column_says_which_events_are_initiators(tmp_path, model, book):
    loaded = load(tmp_path, model, book)
    opsa_uq.convert(loaded, tmp_path / "out.xml")
    opsa_uq.convert(loaded, tmp_path / "out.csv")
    again = opsa_uq.load(tmp_path / "CD.csv", tmp_path / "out.csv")
    for found in (loaded, again, opsa_uq.load(tmp_path / "out.xml")):
        assert risk(found) == ("frequency", TOTAL)


def test_the_option_says_so_too(tmp_path):
    names = ["TRIP", "LO*"]
    assert risk(load(tmp_path, book=BARE), frequency=names) == ("frequency", TOTAL)
    assert risk(load(tmp_path, book=BARE, frequency=names)) == ("frequency", TOTAL)
    tree = gate("CD", f"<and>{events('TRIP A')}</and>") + basic("TRIP", 2.7) + basic("A")
    path = write(tmp_path, tree)
    assert risk(opsa_uq.load(path, frequency="TRIP")) == ("frequency", 0.27)
    done = CliRunner().invoke(cli, ["evaluate", str(path), "--frequency", "TRIP"])
    assert "0.27 per year" in done.output


def test_conditions_on_a_list_with_frequencies(tmp_path):
    model = load(tmp_path)
    assert opsa_uq.precursor(model, initiator="TRIP")["CD"].point == pytest.approx(GIVEN_TRIP)
    increase = 1.5 * 0.2 + 0.5 * 0.3 - TOTAL
    assert opsa_uq.precursor(model, "AFW", "1y")["CD"].point == pytest.approx(increase)
    assert opsa_uq.screen(model, "1y")["AFW"].point == pytest.approx(increase)
    sets = opsa_uq.cutsets(model)["CD"]["cutsets"]
    assert [x["probability"] for x in sets] == pytest.approx([0.03, 0.03, 0.015])


def test_an_uncertain_frequency_is_not_clipped(tmp_path):
    book = BOOK.replace("unit", "unit,kind,lower,upper").replace("1.5,/yr", ",/yr,interval,0.5,4")
    found = opsa_uq.evaluate(load(tmp_path, book=book))["CD"]
    rest = 0.5 * GIVEN_LOOP
    assert list(found.mean) == pytest.approx([0.5 * GIVEN_TRIP + rest, 4 * GIVEN_TRIP + rest])


def test_a_yearly_unit_on_events_of_one_cut_set_makes_no_initiators(tmp_path):
    model = load(tmp_path, "Events\nA B\n", "name,Frequency (per year)\nA,0.1\nB,0.2")
    assert risk(model) == ("probability", 0.02)


@pytest.mark.parametrize("row", ["TRIP,1.5,", "TRIP,1.5,,lognormal,3", "TRIP,1.5,/yr"])
def test_a_value_above_one_is_never_clipped_to_a_probability(tmp_path, row):
    book = BARE.replace("unit", "unit,kind,EF").replace("TRIP,1.5,", row)
    with pytest.raises(InputError, match=r"'TRIP' is 1.5.*--frequency"):
        risk(load(tmp_path, book=book))


def test_a_column_of_initiators_needs_their_values(tmp_path):
    (tmp_path / "CD.csv").write_text(LIST.replace("Event 1", "Initiator"))
    model = opsa_uq.load(tmp_path / "CD.csv", {"AFW": 0.1, "FEED": 0.2, "DG": 0.3, "LOOP": 2})
    with pytest.raises(InputError, match="'TRIP' has no value"):
        risk(model)
    assert opsa_uq.cutsets(opsa_uq.load(tmp_path / "CD.csv"))["CD"]["count"] == 3
