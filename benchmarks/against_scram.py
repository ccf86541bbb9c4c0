"""Runs SCRAM and opsa-uq side by side, as whole processes with warm caches.

    python benchmarks/against_scram.py DATA [PART...]

DATA holds `aralia/` and `generic-pwr/saphsolve.tar.xz`. Use an otherwise idle machine.
"""

from __future__ import annotations

import argparse
import csv
import tarfile
import tempfile
from functools import partial
from pathlib import Path

from lxml import etree
from lxml.builder import E

from plant_for_scram import write_plant
from timing import fastest, ours, scram, table

SAMPLED_TREES = ("edfpa14p", "edf9203", "jbd9601")
UNIFIED = ("--default", "unified", "--error-factor", 5)
PUMP = ("--target", "total", "--failed", "AFW-TDP-FS-TDP", "--duration", "72h")
EXAMPLE = Path(__file__).parents[1] / "examples" / "afw"


def with_lognormals(path: Path, folder: Path) -> Path:
    model = etree.parse(path)
    for value in model.findall(".//define-basic-event/float"):
        numbers = (E.float(value=x) for x in (value.get("value"), "3", "0.95"))
        value.getparent().replace(value, E("lognormal-deviate", *numbers))
    model.write(folder / path.name)
    return folder / path.name


def sampling(data: Path, folder: Path) -> None:
    """SCRAM's time for 100,000 trials is its fixed time plus ten times that of 10,000 trials."""
    rows, means = [], []
    for name in SAMPLED_TREES:
        plain = data / "aralia" / f"{name}.xml"
        path = with_lognormals(plain, folder)
        blanket = ("--default", "unified", "--error-factor", 3)
        fixed, theirs, few, many, unified = fastest(
            partial(scram, path),
            partial(scram, "--uncertainty", "true", "--num-trials", 10_000, path),
            partial(ours, "evaluate", path, "--samples", 10_000),
            partial(ours, "evaluate", path, "--samples", 100_000),
            partial(ours, "evaluate", plain, *blanket, "--samples", 100_000),
        )
        scaled = fixed.seconds + 10 * (theirs.seconds - fixed.seconds)
        rows.append([name, theirs.seconds, few.seconds, scaled, many.seconds, unified.seconds])
        measure = etree.fromstring(theirs.output).find(".//measure")
        mean, spread = (float(measure.find(x).get("value")) for x in ("mean", "standard-deviation"))
        own, error = few.result["mean"]["upper"], few.result["method"]["standard_error"]["upper"]
        apart = abs(own - mean) / (error**2 + spread**2 / 10_000) ** 0.5
        means.append([name, f"{mean:.5f}", f"{own:.5f}", f"{apart:.1f}"])
    rows.append(["all three", *(sum(column) for column in list(zip(*rows, strict=True))[1:])])
    table(
        "Sampling, in seconds",
        [
            "tree",
            "SCRAM, 10,000",
            "opsa-uq",
            "ratio",
            "SCRAM, 100,000 (scaled)",
            "opsa-uq",
            "ratio",
            "unified over lognormal",
        ],
        [[name, a, b, a / b, c, d, c / d, e / d] for name, a, b, c, d, e in rows],
    )
    table("Means of 10,000 samples", ["tree", "SCRAM", "opsa-uq", "standard errors apart"], means)


def plant(data: Path, folder: Path) -> None:
    with tarfile.open(data / "generic-pwr" / "saphsolve.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    model, total = folder / "generic-pwr", ("--target", "total")
    theirs = sum(scram(path).seconds for path in write_plant(model, folder / "for-scram"))
    runs = {
        "exact total": ours("evaluate", model, *total),
        "all 1,965 sequences and the total": ours("evaluate", model),
        "`--screen`": ours("precursor", model, "--screen", "--duration", "72h"),
        "bounds on the total, 10,000 samples": ours("evaluate", model, *total, *UNIFIED),
        "the same, `--epistemic unknown`": ours(
            "evaluate", model, *total, *UNIFIED, "--epistemic", "unknown"
        ),
        "the feedwater pump's verdict, explained": ours("precursor", model, *PUMP, *UNIFIED),
        "the same, with `--drivers 10`": ours("precursor", model, *PUMP, *UNIFIED, "--drivers", 10),
    }
    rows = [[name, run.seconds, theirs / run.seconds, run.megabytes] for name, run in runs.items()]
    columns = ["run", "seconds", "SCRAM's point values over this", "peak MB"]
    table("The generic PWR", columns, [["SCRAM: point values, 95 files", theirs, 1, ""], *rows])


def aralia(data: Path, _folder: Path) -> None:
    with (data / "aralia" / "expected.csv").open() as stream:
        names = [row["tree"] for row in csv.DictReader(stream)]
    rows = []
    for name in names:
        run = ours("evaluate", data / "aralia" / f"{name}.xml")
        rows.append(
            [name, scram(data / "aralia" / f"{name}.xml").seconds, run.seconds, run.megabytes]
        )
    sums = [sum(row[at] for row in rows) for at in (1, 2)]
    rows.append([f"all {len(rows)}", *sums, max(row[3] for row in rows)])
    columns = ["tree", "SCRAM", "opsa-uq", "ratio", "peak MB"]
    table("Exact probabilities, in seconds", columns, [[n, a, b, a / b, m] for n, a, b, m in rows])


def scale(data: Path, _folder: Path) -> None:
    tree, large = data / "aralia" / "edfpa14p.xml", data / "aralia" / "nus9601.xml"
    runs = {
        "the bundled example's verdict": ours(*example_arguments()),
        **{
            f"edfpa14p, {count:,} samples": ours("evaluate", tree, *UNIFIED, "--samples", count)
            for count in (10_000, 100_000, 1_000_000)
        },
        "edfpa14p, `--epistemic unknown`": ours(
            "evaluate", tree, *UNIFIED, "--epistemic", "unknown"
        ),
        "nus9601, `--exact`, to exit status 3": ours("evaluate", large, "--exact", status=3),
    }
    enclosure = ours("evaluate", large)
    lower, upper = enclosure.result["point_bounds"].values()
    runs[f"nus9601, enclosed in {lower:.5g} to {upper:.5g}"] = enclosure
    rows = [[name, run.seconds, run.megabytes] for name, run in runs.items()]
    table("Scale", ["run", "seconds", "peak MB"], rows)


def example_arguments() -> list[object]:
    files = [EXAMPLE / "model.xml", "-u", EXAMPLE / "data.csv", "-u", EXAMPLE / "study.toml"]
    return ["precursor", *files, "--target", "total", "--failed", "AFW-TDP-FS", "--duration", "72h"]


def main() -> None:
    parts = {part.__name__: part for part in (sampling, plant, aralia, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; default all")
    arguments = parser.parse_args()
    # These compile every kernel that is timed below.
    ours(*example_arguments(), "--drivers", 1)
    for options in (("--epistemic", "unknown"), ("--node-limit", 2000)):
        ours("evaluate", arguments.data / "aralia" / "edf9203.xml", *UNIFIED, *options)
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.parts or parts:
            parts[name](arguments.data, Path(folder))


if __name__ == "__main__":
    main()
