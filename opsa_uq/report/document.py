"""The result document: records, warnings, and all that is needed to repeat the run."""

from __future__ import annotations

import math
import platform
import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from opsa_uq.hooks.registry import Registry
from opsa_uq.libraries import version_of
from opsa_uq.report.conclusion import conclusion
from opsa_uq.report.decision import decision_text
from opsa_uq.version import __version__

FORMAT = 1
_LIBRARIES = ("numpy", "scipy", "numba", "lxml")
_FLAGS = {
    "targets": "target",
    "quantiles": "quantile",
    "thresholds": "threshold",
    "include_dirs": "include-dir",
    "indicators": "indicator",
}


def in_words(record: dict[str, Any]) -> dict[str, Any]:
    """The record, with the sentences that say what its figures mean."""
    if "decision" in record:
        record["decision"]["text"] = decision_text(record)
    if "verdict" in record or "mean" in record:
        record["conclusion"] = " ".join(conclusion(record))
    return record


def strict(value: Any) -> Any:
    """Plain JSON values, with an infinity as the text "inf" or "-inf"."""
    if isinstance(value, float | np.floating):
        return (
            float(value) + 0.0
            if math.isfinite(value)
            else None
            if math.isnan(value)
            else str(float(value))
        )
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return value if value is None or isinstance(value, str | int) else repr(value)


def provenance(
    command: str,
    given: Mapping[str, Any],
    settings: Mapping[str, Any],
    files: Mapping[str, str],
    registry: Registry,
) -> dict[str, Any]:
    """`given` is what the user chose, and `settings` what the defaults made of the rest."""
    versions = {name: _version(name) for name in _LIBRARIES}
    return {
        "versions": {
            "opsa-uq": __version__,
            "python": platform.python_version(),
            **{name: version for name, version in versions.items() if version},
        },
        "plugins": [
            {"name": plugin.name, "distribution": plugin.distribution, "version": plugin.version}
            for plugin in registry.plugins
            if not plugin.error
        ],
        "settings": {**given, **settings},
        "files": [{"path": path, "sha256": digest} for path, digest in files.items()],
        "command": _command_line(command, given),
    }


def _version(library: str) -> str | None:
    return getattr(sys.modules.get(library), "__version__", None) or version_of(library)


def _command_line(command: str, given: Mapping[str, Any]) -> str | None:
    """None where Python objects took part, which no command line can name."""
    words = ["opsa-uq", *({"screen": ["precursor", "--screen"]}.get(command, [command]))]
    for name, value in given.items():
        flag = "--" + _FLAGS.get(name, name.replace("_", "-"))
        for item in (
            value if isinstance(value, Sequence) and not isinstance(value, str) else [value]
        ):
            if name == "conditions":
                flag, item = _as_option(item)
            if item is None or not isinstance(item, str | int | float):
                return None
            if isinstance(item, bool):
                words.append(flag if item else f"--no-{flag[2:]}")
            else:
                words += [str(item)] if name == "model" else [flag, str(item)]
    return " ".join(map(_quoted_for_windows if sys.platform == "win32" else shlex.quote, words))


def _quoted_for_windows(word: str) -> str:
    """Its Command Prompt knows no single quotes. PowerShell takes double ones too."""
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    # Backslashes are special only before a double quote.
    return '"' + re.sub(r'(\\*)("|\Z)', r"\1\1\2\2", word) + '"'


def _as_option(condition: Mapping[str, Any]) -> tuple[str, str | None]:
    if set(condition) == {"event", "state"}:
        return "--house", f"{condition['event']}={str(condition['state']).lower()}"
    if set(condition) == {"event", "probability"} and isinstance(condition["probability"], float):
        return "--degraded", f"{condition['event']}={condition['probability']}"
    return "", None
