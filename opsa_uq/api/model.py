"""Loading a model with its uncertainty, and writing either out again."""

from __future__ import annotations

import io
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

from opsa_uq.api.arguments import plain_value
from opsa_uq.api.results import Results
from opsa_uq.attach import Attachment
from opsa_uq.errors import InputError, Location, shortened
from opsa_uq.formats.read import Source, read_model
from opsa_uq.formats.sources import entries
from opsa_uq.hooks.registry import installed
from opsa_uq.model.study import Case, Study
from opsa_uq.records import Record, as_mapping
from opsa_uq.report import files, render
from opsa_uq.report.document import FORMAT, in_words, provenance, strict
from opsa_uq.store import Store

if TYPE_CHECKING:
    from opsa_uq.bounds.band import Band

PathName = str | PathLike[str]
Knowledge = PathName | Mapping[str, Any]
_OWN_TO_EACH = ("model", "uncertainty", "skip_extra_rows", "include_dirs")


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A model with its uncertainty attached. `load` makes one, and nothing changes it."""

    _source: Source
    _study: Study
    #: The arguments of `load` that were given.
    _given: Mapping[str, Any]
    _store: Store

    def with_inputs(self, uncertainty: Knowledge | Iterable[Knowledge]) -> Model:
        """A new model with these entries added, which shares this one's compiled logic.

        `uncertainty` is as for `load`, and wins over what this model has.
        """
        added = [*self._given.get("uncertainty", ()), *_several(uncertainty)]
        given = {**self._given, "uncertainty": added}
        return Model(self._source, _attached(self._source, given), given, self._store)

    @property
    def warnings(self) -> list[str]:
        found = (*installed().warnings, *self._source.warnings, *self._study.warnings)
        return list(dict.fromkeys(map(shortened, found)))

    def __repr__(self) -> str:
        model = self._source.model
        counts = {
            "gate": model.gates,
            "basic event": model.basic_events,
            "house event": model.house_events,
            "parameter": model.parameters,
            "common-cause group": model.ccf_groups,
            "initiating event": model.initiators,
            "event tree": model.event_trees,
            "uncertain input": self._study.inputs,
        }
        listed = [f"{len(x):,} {noun}{'s' * (len(x) > 1)}" for noun, x in counts.items() if x]
        return f"Model({', '.join(listed)})"

    def _repr_html_(self) -> str:
        return render.as_html([repr(self), *(f"Warning: {text}" for text in self.warnings)])


def _several(items: Any) -> list[Any]:
    if items is None:
        return []
    one = isinstance(items, str | PathLike | Mapping)
    return [fspath(x) if isinstance(x, PathLike) else x for x in ([items] if one else items)]


def load(
    paths: Knowledge | Iterable[Knowledge],
    uncertainty: Knowledge | Iterable[Knowledge] | None = None,
    *,
    default: str | None = None,
    error_factor: float | None = None,
    mission_time: str | float | None = None,
    relax: str | None = None,
    transform: str | None = None,
    histogram: str | None = None,
    ccf_testing: str | None = None,
    include_dirs: PathName | Iterable[PathName] = (),
    skip_extra_rows: bool = False,
    frequency: str | Iterable[str] = (),
    cache: bool = True,
) -> Model:
    """Read what makes one model, and attach what is known about its numbers.

    Parameters
    ----------
    paths
        Files and folders, or a mapping from gates to formulas.
    uncertainty
        Study files, data books or mappings; a later one wins. A mapping is a whole study, or takes
        names to entries, numbers, arrays of samples or frozen `scipy.stats` distributions.
    default, error_factor
        The kind and the spread of every input that has no uncertainty.
    mission_time
        Hours, or a text such as "30d"; by default the model's own, or a year.
    relax, transform
        A kind that replaces every probability distribution; a transformation of every input.
    histogram, ccf_testing, include_dirs
        How MEF files are read; see docs/mef.md.
    skip_extra_rows
        Pass over a data book's rows that name nothing in the model.
    frequency
        Names or globs of what holds an initiating event's yearly frequency, for every analysis.
    cache
        Whether a compiled plant may be read from and written to the disk.

    Examples
    --------
    >>> import opsa_uq
    >>> tree = {"TOP": "TANK | A & B", "TANK": 1e-4, "A": 0.01, "B": 0.01}
    >>> model = opsa_uq.load(tree, {"B": {"kind": "interval", "lower": 0.005, "upper": 0.02}})
    >>> model
    Model(1 gate, 3 basic events, 1 uncertain input)

    References
    ----------
    The Open-PSA Model Exchange Format, version 2.0d: https://open-psa.github.io/mef/
    """
    return loaded(
        paths, uncertainty, default=default, error_factor=error_factor, mission_time=mission_time,
        relax=relax, transform=transform, histogram=histogram, ccf_testing=ccf_testing,
        include_dirs=include_dirs, skip_extra_rows=skip_extra_rows, frequency=frequency,
        cache=cache,
    )  # fmt: skip


def loaded(
    paths: Any, uncertainty: Any, cache: bool = True, conditional: Any = None, **options: Any
) -> Model:
    """As `load`. With `conditional`, the uncertainty may name what only that model has."""
    chosen = {"model": _several(paths), "uncertainty": _several(uncertainty), **options}
    chosen |= {name: _several(options.get(name)) for name in ("include_dirs", "frequency")}
    chosen["skip_extra_rows"] = options.get("skip_extra_rows") or None
    # Samples stay arrays, so that the record of the run does not list them.
    chosen |= {name: plain_value(x) for name, x in chosen.items() if name != "uncertainty"}
    given: dict[str, Any] = {
        name: value for name, value in chosen.items() if value not in (None, [])
    }
    store = Store(on_disk=cache)
    source = _read(given, store)
    if conditional:
        return _with_files(source, given, store, _several(conditional))
    return Model(source, _attached(source, given), given, store)


def beside(baseline: Model, conditional: Any) -> Model:
    """The baseline joined to the model of a condition, with one uncertainty for the two."""
    from opsa_uq.model.pair import same

    given, store = baseline._given, baseline._store
    if not isinstance(conditional, Model):
        return _with_files(baseline._source, given, store, _several(conditional))
    for name, value in conditional._given.items():
        if name not in _OWN_TO_EACH and not same(value, given.get(name)):
            raise InputError(f"the two models were loaded with different `{name}`")
    ours, theirs = (x._given.get("uncertainty", ()) for x in (baseline, conditional))
    if added := [x for x in theirs if not any(same(x, other) for other in ours)]:
        given = {**given, "uncertainty": [*added, *ours]}
    both = _joined(baseline._source, conditional._source, conditional._given["model"], given, store)
    subjects = {(x.type, x.definition.name): x for x in both._study.subjects}
    # What only the baseline states holds for both. Nothing else may be lost or added.
    stated = [x for x in baseline._study.subjects if x.entry or x.expression]
    for x in (*stated, *(x for x in conditional._study.subjects if x.entry and added)):
        now = subjects[x.type, x.definition.name]
        if not same((x.entry, x.group), (now.entry, now.group)):
            raise InputError(
                f"the two models were loaded with different entries for '{x.name}', which is one "
                "input; give its value during the condition with `set`"
            )
    return both


def _with_files(source: Source, given: Mapping[str, Any], store: Store, paths: list[Any]) -> Model:
    return _joined(source, _read({**given, "model": paths}, store), paths, given, store)


def _joined(
    first: Source, second: Source, paths: list[Any], given: Mapping[str, Any], store: Store
) -> Model:
    from opsa_uq.model.pair import joined

    name = " + ".join(Path(x).absolute().name for x in paths if isinstance(x, str))
    model, pair = joined(first.model, second.model, name or "conditional")
    warnings, files = (*first.warnings, *second.warnings), {**first.files, **second.files}
    both = Source(model, warnings, files, (), first.histogram, pair)
    given = {**given, "conditional": paths}
    return Model(both, _attached(both, given), given, store)


def _read(given: Mapping[str, Any], store: Store | None) -> Source:
    return read_model(
        given.get("model", ()),
        installed(),
        store=store,
        ignore=[name for name in given.get("uncertainty", ()) if isinstance(name, str)],
        **{
            name: given[name]
            for name in ("histogram", "ccf_testing", "include_dirs", "frequency")
            if name in given
        },
    )


def _attached(source: Source, given: Mapping[str, Any]) -> Study:
    names = ("default", "error_factor", "mission_time", "relax", "transform", "skip_extra_rows")
    options = {name: given[name] for name in names if name in given}
    if source.pair:
        options["sides"] = source.pair.baseline, source.pair.conditional
    attachment = Attachment(source.model, given.get("uncertainty", ()), installed(), **options)
    if priors := attachment.priors():
        from opsa_uq.questions.allocate import allocate

        return allocate(attachment, priors)
    return attachment.study()


def transformed(model: Model, transform: str) -> Study:
    return _attached(model._source, {**model._given, "transform": transform})


def averaged(model: Model) -> tuple[Model, int]:
    """The model whose risks are averages over the mission, and the number of instants in them."""
    from opsa_uq.questions.averaging import over_the_mission

    timed, count = over_the_mission(model._source.model, model._study)
    source = replace(model._source, model=timed)
    return Model(source, _attached(source, model._given), model._given, model._store), count


def study_for(model: Model, case: Case) -> Study:
    """With the case's own entries, which come after all other sources."""
    if not case.entries:
        return model._study
    own = entries.Source(entries.Record({}, case.where), list(case.entries))
    sources = [*model._given.get("uncertainty", ()), own]
    return _attached(model._source, {**model._given, "uncertainty": sources})


def input_files(model: Model) -> dict[str, str]:
    return {**model._source.files, **model._study.files}


def results_of(
    model: Model,
    command: str,
    answers: Sequence[tuple[Record, Band | None]] = (),
    *,
    given: Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    warnings: Iterable[str] = (),
    with_inputs: bool = False,
    used: Collection[str] | None = None,
) -> Results:
    """`used` names the inputs that the results depend on, where that is known."""
    said = list(dict.fromkeys([*model.warnings, *map(shortened, warnings)]))
    settings = {"mission_time": model._study.mission_time, **(settings or {})}
    if model._study.relax:
        settings["relax"] = model._study.relax
    chosen = {**model._given, **(given or {})}
    records = [in_words(as_mapping(record)) for record, _ in answers]
    document = {
        "format": FORMAT,
        "command": command,
        "results": records,
        "warnings": said if used is None else model._study.warnings_about(said, used),
        "provenance": provenance(command, chosen, settings, input_files(model), installed()),
    }
    if model._study.has_mission_time:
        document["mission_time"] = model._study.mission_time
    if model._study.report:
        document["report"] = dict(model._study.report)
    if with_inputs:
        from opsa_uq.questions.inputs import describe_inputs, describe_values

        document["inputs"] = describe_inputs(model._study, command == "inputs", used)
        if command == "inputs":
            document["values"] = describe_values(model._study)
    if records:
        from opsa_uq.questions.stated import labels_in

        if labels := labels_in(model._study.model, records):
            document["labels"] = labels
    return Results(strict(document), [band for _, band in answers])


def inputs(model: Model) -> Results:
    """Each uncertain input as it was understood, under the key "inputs" of `to_dict()`.

    Parameters
    ----------
    model
        What `load` returned.

    Examples
    --------
    >>> import opsa_uq
    >>> tree = {"TOP": "TANK | A & B", "TANK": 1e-4, "A": 0.01, "B": 0.01}
    >>> model = opsa_uq.load(tree, {"B": {"kind": "interval", "lower": 0.005, "upper": 0.02}})
    >>> [entry["name"] for entry in opsa_uq.inputs(model).to_dict()["inputs"]]
    ['B']
    """
    return results_of(model, "inputs", with_inputs=True)


def convert(model: Model, path: PathName) -> list[str]:
    """Write the model or its inputs. Returns warnings about what the file cannot hold.

    Parameters
    ----------
    model
        What `load` returned.
    path
        A .xml file for MEF with the uncertainty, or a .xlsx or .csv file for a data book.

    Examples
    --------
    >>> import opsa_uq
    >>> tree = {"TOP": "TANK | A & B", "TANK": 1e-4, "A": 0.01, "B": 0.01}
    >>> model = opsa_uq.load(tree, {"B": {"kind": "interval", "lower": 0.005, "upper": 0.02}})
    >>> opsa_uq.convert(model, "tree.xml")
    []
    """
    destination = Path(path)
    content, warnings = converted(model, destination)
    files.write_whole(destination, content, input_files(model))
    return warnings


def converted(model: Model, destination: Path) -> tuple[bytes, list[str]]:
    extension = destination.suffix.lower()
    if extension == ".xml":
        from opsa_uq.formats.conversion import to_mef

        source = model._source if model._source.documents else _read(model._given, None)
        if source.files != model._source.files:
            raise InputError("the model's files have changed since it was loaded; load it again")
        return to_mef(source, model._study), []
    if extension not in (".csv", ".xlsx"):
        raise InputError(
            "a model converts to .xml, or to a data book in .xlsx or .csv",
            Location(str(destination)),
        )
    from opsa_uq.formats.sources.data_book.writing import write_book

    stream = io.BytesIO()
    warnings = write_book(model._study, stream, extension)
    return stream.getvalue(), warnings
