"""The packaged examples: each is a folder whose README starts with a one-line title."""

from __future__ import annotations

from pathlib import Path

from opsa_uq import resources
from opsa_uq.errors import InputError, Location, suggestion
from opsa_uq.report.files import write_whole


def titles() -> dict[str, str]:
    readmes = sorted(resources.folder("examples").glob("*/README.md"))
    return {x.parent.name: x.read_text("utf-8").partition("\n")[0].lstrip("# ") for x in readmes}


def write_example(name: str, folder: Path) -> list[Path]:
    """Returns the files. One that is there already must be the same, or nothing is written."""
    if name not in titles():
        hint = suggestion(name, titles()) or f"; choose from {', '.join(titles())}"
        raise InputError(f"there is no example '{name}'{hint}")
    source = resources.folder("examples") / name
    contents = {
        folder / path.relative_to(source): path.read_bytes()
        for path in sorted(source.rglob("*"), key=lambda path: path.parts)
        if path.is_file() and "__pycache__" not in path.parts
    }
    try:
        for path, content in contents.items():
            if path.exists() and path.read_bytes() != content:
                cause = "this file differs from the example's, and is kept; choose another folder"
                raise InputError(cause, Location(str(path)))
        for path, content in contents.items():
            if not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                write_whole(path, content, ())
    except OSError as error:
        raise InputError(f"cannot write there: {error.strerror}", Location(str(folder))) from None
    return list(contents)
