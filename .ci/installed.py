"""Checks an installed wheel and the example plugin. Run it from an empty folder."""

import json
import subprocess
from importlib.metadata import files
from pathlib import Path

import opsa_uq


def result_of(line: str) -> dict:
    done = subprocess.run(["opsa-uq", *line.split(), "--json"], stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout)["results"][0]


assert "site-packages" in opsa_uq.__file__
folders = {path.parts[0] for path in files("opsa-uq") or ()}
assert folders.isdisjoint({"plugins", "schemas", "examples", "tests"}), folders
assert (Path(opsa_uq.__file__).parent / "schemas" / "result.schema.json").is_file()

subprocess.run(["opsa-uq", "example", "afw"], stdout=subprocess.DEVNULL, check=True)
example = result_of(
    "precursor afw/model.xml -u afw/data.csv -u afw/study.toml --target total "
    "--failed AFW-TDP-FS --duration 72h -o report.html"
)
assert example["verdict"] == "undecided"
assert "AFW-TDP-FS" in Path("report.html").read_text("utf-8")

Path("one.series").write_text("PUMP 0.02\n")
Path("study.toml").write_text(
    '[[input]]\nname = "PUMP"\nkind = "triangular"\nlower = 0.01\nmode = 0.02\nupper = 0.06\n'
)
Path("book.csv").write_text("name,kind,lower,mode,upper\nPUMP,triangular,0.01,0.02,0.06\n")
for source in ("study.toml", "book.csv"):
    mean = result_of(f"evaluate one.series -u {source} -o means.md")["mean"]
    assert abs(mean["lower"] - 0.03) < 1e-5, mean
    assert "SYSTEM" in Path("means.md").read_text("utf-8")
assert "swing" in result_of("importance one.series -u book.csv")["events"][0]["measures"]
print("The wheel and the example plugin work.")
