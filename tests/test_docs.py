"""Runs the manual: each page's `sh` and `python` blocks, in order, in an empty folder."""

import os
import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

import opsa_uq
from opsa_uq.cli.commands import cli

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("examples/*/README.md")),
    ROOT / "validation" / "published.md",
]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def name_of(page):
    return str(page.relative_to(ROOT))


def runnable(page):
    blocks = BLOCK.findall(page.read_text("utf-8"))
    return (
        blocks if any(kind in ("sh", "python") and not title for kind, title, _ in blocks) else []
    )


def command(line):
    done = CliRunner().invoke(cli, shlex.split(line, comments=True)[1:], prog_name="opsa-uq")
    assert done.exit_code == 0, f"{line}\n{done.output}"
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(runnable, PAGES)), ids=name_of)
def test_commands_and_snippets(page, tmp_path, monkeypatch):
    """A `text` block straight after commands holds lines that they print: in the tutorial, all."""
    monkeypatch.chdir(tmp_path)
    if page.parent.parent.name == "examples":
        command(f"opsa-uq example {page.parent.name}")
    names, printed = {}, None
    for kind, title, body in runnable(page):
        if title:
            Path(title).write_text(body, "utf-8")
        elif kind == "python":
            exec(compile(body, name_of(page), "exec"), names)
        elif kind == "sh":
            lines = [line for line in body.replace("\\\n", " ").splitlines() if line.strip()]
            assert all(line.startswith("opsa-uq ") for line in lines)
            printed = " ".join("".join(map(command, lines)).split())
            continue
        elif kind == "text" and page.name == "tutorial.md":
            assert body.split() == printed.replace(os.sep, "/").split()
        elif kind == "text" and printed is not None:
            for line in body.splitlines():
                assert " ".join(line.split()) in printed
        printed = None


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]


def test_the_readme_links_every_page():
    text = (ROOT / "README.md").read_text("utf-8")
    assert [x.name for x in ROOT.glob("docs/*.md") if f"(docs/{x.name})" not in text] == []


def test_the_references_name_every_option_and_function():
    text = (ROOT / "docs" / "cli.md").read_text("utf-8")
    for name, found in cli.commands.items():
        assert f"`{name}" in text
        for flag in (flag for option in found.params for flag in option.opts if flag[:2] == "--"):
            assert re.search(rf"{flag}\b", text), flag
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in opsa_uq.__all__ if f"`{name}" not in text] == []
