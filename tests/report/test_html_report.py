import pytest
from lxml import html

import opsa_uq
from opsa_uq.plugin import format_number


@pytest.fixture
def page(written):
    return lambda document: html.fromstring(written(document, ".html"))


def section(page, title):
    (found,) = page.xpath("//section[h2=$title]", title=title)
    return found


def rows(element):
    return [[cell.text_content().strip() for cell in row] for row in element.xpath(".//tbody/tr")]


def test_a_precursor_report_has_every_part(document, page):
    found = document("precursor")
    report, (record,) = page(found), found["results"]
    assert report.xpath("//h2/text()") == [
        "The result", "The basis of the verdict", "What was changed",
        "Where the risk comes from",
        "Allowed outage time", "Where better data would help", "Other readings of the inputs",
        "Warnings", "Assumptions", "Method", "Inputs", "Provenance",
    ]  # fmt: skip
    assert report.find_class("conclusion")[0].text_content() == record["conclusion"]
    mean = [format_number(record["mean"][end]) for end in ("lower", "upper")]
    assert ["Mean", *mean] in rows(section(report, "The result"))
    hours = [float(row[1].split()[0]) for row in rows(section(report, "Allowed outage time"))]
    allowed = [record["allowed_duration"][key] for key in ("lower", "point", "upper")]
    assert hours == pytest.approx(allowed, rel=5e-3)
    assert len(rows(section(report, "Inputs"))) == 3
    assert "How to read the bounds" in section(report, "Method").text_content()
    assert "200 samples" in section(report, "Method").text_content()
    assert "No command reproduces" in section(report, "Provenance").text_content()


def test_a_point_result_claims_no_sampling_and_gives_its_command(document, page):
    found = document("point")
    report = page(found)
    assert report.xpath("//dt[.='Sampled']/following-sibling::dd[1]/text()") == ["Nothing."]
    assert report.find_class("command")[0].text_content() == found["provenance"]["command"]
    assert "How to read the bounds" not in report.text_content()


def test_an_enclosure_is_not_called_exact(document, page):
    found = document("minimal")
    found["results"][0]["method"]["logic"] = "enclosure"
    method = section(page(found), "Method").text_content()
    assert "too large to solve exactly" in method
    assert "is solved exactly" not in method


@pytest.mark.parametrize(
    "name", ["minimal", "evaluate", "initiator", "screen", "cutsets", "importance", "compare"]
)
def test_names_stay_text_and_nothing_is_fetched(document, page, name):
    found = document(name, hostile=True)
    found["warnings"] = ["<script>alert(1)</script>\x1b"]
    report = page(found)
    assert rows(section(report, "Warnings")) == [["<script>alert(1)</script>\\x1b"]]
    assert not report.xpath("//script")
    assert report.xpath("//img[@alt]")
    for address in report.xpath("//@src | //@href"):
        assert address.startswith("data:") or report.xpath("//*[@id=$id]", id=address[1:])


@pytest.mark.slow
def test_thousands_of_targets_are_all_listed_but_folded(document, page):
    found = document("minimal")
    found["results"] = [found["results"][0] | {"target": f"T{n}"} for n in range(2000)]
    everything = section(page(found), "Every target")
    assert len(rows(everything)) == 2000
    assert len(rows(everything.find("details"))) == 1975


def test_bounds_that_meet_have_one_column_and_no_lesson(model_file, page):
    model = opsa_uq.load(model_file, {"PUMP": {"kind": "beta", "alpha": 2, "beta": 18}})
    results = opsa_uq.precursor(model, "VALVE", "72h", samples=200)
    report = page(results.to_dict())
    assert {len(row) for row in rows(section(report, "The result"))} == {2}
    assert "belief" not in (report.text_content() + repr(results)).lower()


def test_an_input_that_narrows_nothing_is_not_listed(document, page):
    found = document("evaluate")
    first, *others = found["results"][0]["drivers"]["inputs"]
    for entry, shrink in zip(others, (-0.02, 0.001), strict=True):
        entry["shrink"] = shrink
    listed = rows(section(page(found), "Where better data would help"))
    assert [row[0] for row in listed] == [first["name"]]


def test_the_title_block_is_text_and_can_be_signed(document, page):
    found = document("minimal")
    found["report"] = {
        "title": "<i>Pump</i>",
        "plant": "Unit 2",
        "reviewer": "R",
        "summary": "a\n\nb",
    }
    report = page(found)
    assert report.xpath("//h1/text()") == report.xpath("//title/text()") == ["<i>Pump</i>"]
    assert report.xpath("//header//dd/text()") == ["Unit 2", "R"]
    assert section(report, "Summary").xpath("p/text()") == ["a", "b"]
    assert [row[:2] for row in rows(section(report, "Signatures"))] == [
        ["Analyst", ""],
        ["Reviewer", "R"],
    ]


@pytest.mark.parametrize(("name", "hours"), [("project", ["24"]), ("point", [])])
def test_a_mission_time_is_shown_only_if_it_is_the_model_s(document, page, name, hours):
    found = page(document(name)).xpath("//dt[.='Mission time']/following-sibling::dd[1]")
    assert [x.text_content().split()[0] for x in found] == hours
