"""Writes SAPHSOLVE files as MEF that SCRAM accepts, one file for each.

SCRAM refuses an initiating event's frequency, so its results are conditional probabilities.
Events at 0 and 1 become house events, so that it can fold them away.

    python benchmarks/plant_for_scram.py FOLDER_OF_JSINP_FILES OUTPUT_FOLDER
"""

from __future__ import annotations

import sys
from pathlib import Path

from lxml import etree

from opsa_uq.formats.conversion import to_mef
from opsa_uq.formats.read import read_model
from opsa_uq.hooks.registry import installed


def for_scram(path: Path) -> bytes:
    """One SAPHSOLVE file as MEF, without frequencies."""
    root = etree.fromstring(to_mef(read_model([path], installed())))
    for element in root.xpath("define-initiating-event/parameter | model-data[define-parameter]"):
        element.getparent().remove(element)
    fixed = set()
    for event in root.findall(".//define-basic-event"):
        value = event.find("float")
        if float(value.get("value")) in (0, 1):
            fixed.add(event.get("name"))
            event.tag, value.tag = "define-house-event", "constant"
            value.set("value", "true" if float(value.get("value")) else "false")
    for reference in root.findall(".//basic-event"):
        if reference.get("name") in fixed:
            reference.tag = "house-event"
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True)


def write_plant(plant: Path, folder: Path) -> list[Path]:
    """Write `NAME.xml` in `folder` for each `NAME.JSInp` in `plant`, and return their paths."""
    folder.mkdir(parents=True, exist_ok=True)
    written = []
    for path in sorted(plant.glob("*.JSInp")):
        written.append(folder / f"{path.stem}.xml")
        written[-1].write_bytes(for_scram(path))
    return written


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    write_plant(Path(sys.argv[1]), Path(sys.argv[2]))
