"""Loads the model, runs an analysis, and delivers its result to the screen and to files."""

from __future__ import annotations

import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import opsa_uq
from opsa_uq.api.model import Model, converted, input_files, loaded
from opsa_uq.api.results import Results
from opsa_uq.cli.options import LOADING
from opsa_uq.cli.running import in_background, say
from opsa_uq.errors import InputError, LimitError
from opsa_uq.hooks.registry import installed
from opsa_uq.report import files, render
from opsa_uq.report.tables import parts_of

_DRIVERS_IN_REPORTS = 10


def deliver(
    command: str,
    analyse: Callable[..., Results],
    arguments: dict[str, Any],
    conversions: Collection[str] = (),
) -> None:
    """Files whose endings are in `conversions` hold the model, rather than the result."""
    outputs: Sequence[Path] = arguments.pop("outputs", ())
    as_json, paths = arguments.pop("as_json", False), arguments.pop("paths")
    loading = {name: arguments.pop(name) for name in LOADING}
    # Reading needs it too, since a frequency may exceed 1.
    loading["frequency"] = arguments.pop("frequency", ())
    conditional = arguments.pop("conditional", ())

    # Once there is a result, a file that fails costs neither it nor the other files.
    failures: list[InputError | LimitError] = []

    @contextmanager
    def attempt() -> Iterator[None]:
        try:
            yield
        except (InputError, LimitError) as error:
            failures.append(error)

    def work() -> tuple[Model, Results, dict[Path, bytes], list[str]]:
        registry = installed()
        reports = [path for path in outputs if path.suffix.lower() not in conversions]
        writers = {path: files.writer_for(path, command, registry) for path in reports}
        schedule = [arguments["schedule"]] if arguments.get("schedule") else []
        for path in outputs:
            files.check_destination(
                path, [*paths, *conditional, *loading["uncertainty"], *schedule]
            )
            files.check_writable(path)
        if any(writer.explains for writer in writers.values()) and "drivers" in arguments:
            arguments["explain"] = arguments["explain"] or command == "evaluate"
            if arguments["drivers"] is None:
                arguments["drivers"] = _DRIVERS_IN_REPORTS
        if conditional:
            model = loaded(paths, conditional=conditional, **loading)
        else:
            model = opsa_uq.load(paths, **loading)
        for path in outputs:
            files.check_destination(path, input_files(model))
        results = analyse(model, **arguments)
        contents, warnings = {}, results.warnings
        for path in dict.fromkeys(outputs):
            with attempt():
                if path in writers:
                    contents[path] = files.rendered(results.to_dict(), writers[path], registry)
                else:
                    contents[path], lost = converted(model, path)
                    warnings += lost
        return model, results, contents, warnings

    model, results, contents, warnings = in_background(work)
    for path, content in contents.items():
        with attempt():
            files.write_whole(path, content, input_files(model))
            say("wrote", str(path))
    for warning in dict.fromkeys(warnings):
        say("warning", warning)
    try:
        _print(command, model, results, as_json)
        sys.stdout.flush()
    finally:
        # Last, where it is seen, and even if nobody reads the result to its end.
        if failures:
            for failure in failures[:-1]:
                say("error", str(failure))
            raise failures[-1]


def _print(command: str, model: Model, results: Results, as_json: bool) -> None:
    if as_json:
        print(results.to_json())
    elif command == "check":
        print(render.printable(f"The model is valid: {repr(model)[6:-1] or 'it is empty'}."))
    elif command != "convert":
        render.show(parts_of(results._document), sys.stdout)
