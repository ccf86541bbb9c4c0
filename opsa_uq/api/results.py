"""What an analysis returns."""

from __future__ import annotations

import copy
import io
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from opsa_uq.errors import InputError, suggestion
from opsa_uq.hooks.registry import installed
from opsa_uq.report import files, render
from opsa_uq.report.tables import parts_of

if TYPE_CHECKING:
    from opsa_uq.bounds.band import Band


class Bounds(NamedTuple):
    lower: float
    upper: float


class Chance(NamedTuple):
    belief: float
    plausibility: float


class _Displayed:
    def __init__(self, document: dict[str, Any]) -> None:
        self._document = document

    def plot(self, ax: Any = None) -> Any:
        """A Matplotlib figure, the same as a `.png` file would hold.

        Given Matplotlib axes `ax`, it draws only the main panel there, and returns their figure.
        """
        writer = files.writer_for(Path("plot.png"), self._document["command"], installed())
        if ax is None and writer.figure:
            return writer.figure(self._document)
        if ax is None or writer.panel is None:
            raise InputError("the installed .png writer draws no figures")
        writer.panel(self._document, ax)
        return ax.figure

    def to_frame(self) -> Any:
        """The main table as a pandas frame, with the columns of a `.csv` file. Needs pandas."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_frame() needs pandas: pip install pandas") from error
        table = installed().writers.find(".csv").table
        if table is None:
            raise InputError("the installed .csv writer gives no table")
        header, *rows = table(self._document)
        return pandas.DataFrame(rows, columns=header)

    def __repr__(self) -> str:
        text = io.StringIO()
        render.show(parts_of(self._document), text)
        return text.getvalue().rstrip()

    def _repr_html_(self) -> str:
        warnings = [f"Warning: {text}" for text in self._document["warnings"]]
        return render.as_html([*warnings, *parts_of(self._document)])


class Result(_Displayed):
    """One record. Its JSON keys can be read as `result["key"]`."""

    def __init__(self, document: dict[str, Any], band: Band | None) -> None:
        super().__init__(document)
        self._record, self._band = document["results"][0], band

    def __getitem__(self, key: str) -> Any:
        return copy.deepcopy(self._record[key])

    def to_dict(self) -> dict[str, Any]:
        return copy.deepcopy(self._record)

    @property
    def target(self) -> str:
        return str(self._record["target"])

    @property
    def point(self) -> float:
        if "point" not in self._record:
            raise InputError("a list of cut sets has no point value; use evaluate")
        return float(self._record["point"])

    @property
    def verdict(self) -> str | None:
        """`precursor`, `not-precursor` or `undecided`; None where no verdict was sought."""
        return self._record.get("verdict")

    @property
    def _bounded(self) -> Band:
        if self._band is None:
            raise InputError("this result has point values only")
        return self._band

    @property
    def mean(self) -> Bounds:
        return Bounds(*self._bounded.mean())

    def quantile(self, level: float) -> Bounds:
        """Bounds on the smallest value whose cumulative probability reaches the level."""
        if not 0 < level < 1:
            raise InputError(f"a quantile's level must be above 0 and below 1; got {level!r}")
        return Bounds(*self._bounded.quantile(level))

    def exceedance(self, threshold: float) -> Chance:
        """Bounds on the probability of a value strictly above the threshold."""
        if math.isnan(threshold):
            raise InputError("a threshold must be a number, not NaN")
        return Chance(*self._bounded.exceedance(threshold))

    def cdf(self, value: float) -> Chance:
        """Bounds on the probability of a value at or below this one."""
        belief, plausibility = self.exceedance(value)
        return Chance(1 - plausibility, 1 - belief)


class Results(_Displayed, Mapping[str, Result]):
    """Results by target; by event for `screen`, and by "target: case" where there are cases."""

    def __init__(self, document: dict[str, Any], bands: Sequence[Band | None]) -> None:
        super().__init__(document)
        self._results = {
            _key(document["command"], record): Result(document | {"results": [record]}, band)
            for record, band in zip(document["results"], bands, strict=True)
        }

    def __getitem__(self, key: str) -> Result:
        if key not in self._results:
            raise KeyError(f"there is no result for '{key}'{suggestion(str(key), self._results)}")
        return self._results[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    @property
    def warnings(self) -> list[str]:
        return list(self._document["warnings"])

    def to_dict(self) -> dict[str, Any]:
        return copy.deepcopy(self._document)

    def to_json(self) -> str:
        return json.dumps(self._document, allow_nan=False)

    def write(self, path: str | PathLike[str]) -> None:
        """Write a file in the format that its ending names."""
        registry, destination = installed(), Path(path)
        writer = files.writer_for(destination, self._document["command"], registry)
        inputs = [file["path"] for file in self._document["provenance"]["files"]]
        files.write_whole(destination, files.rendered(self.to_dict(), writer, registry), inputs)


def _key(command: str, record: Mapping[str, Any]) -> str:
    if command == "screen":
        return str(record["failed"][0])
    if command == "compare":
        return f"{record['target']}: {', '.join(record['assumption'].values())}"
    return f"{record['target']}: {record['case']}" if "case" in record else str(record["target"])
