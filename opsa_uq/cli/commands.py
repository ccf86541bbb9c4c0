"""The commands. Anything slow to import is imported inside them, so that `--help` is quick."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import opsa_uq
from opsa_uq.cli import options
from opsa_uq.cli.running import Command, guarded, in_background, say

_REPORTS = ".json, .csv, .xlsx, .xml, .html, .png or .svg"


def _analyse(command: str, arguments: dict[str, Any], **delivery: Any) -> None:
    from opsa_uq.cli.output import deliver

    def analyse(model: Any, **given: Any) -> Any:
        return getattr(opsa_uq, command)(model, **given)

    deliver(command, delivery.pop("analyse", analyse), arguments, **delivery)


def _count_or_all(text: str) -> int | str:
    try:
        return "all" if text.lower() == "all" else int(text)
    except ValueError:
        raise ValueError(f"{text!r} is neither a whole number nor 'all'") from None


def _command(example: str, *decorators: options.Decorator) -> Callable[[Any], click.Command]:
    def register(function: Any) -> click.Command:
        function = guarded(function)
        for decorator in reversed(decorators):
            function = decorator(function)
        return cli.command(cls=Command, epilog=f"\b\nExample:\n  opsa-uq {example}")(function)

    return register


@click.group(
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="\b\nExample:\n  opsa-uq example afw\n  opsa-uq evaluate afw -u afw/data.csv",
)
@click.version_option(opsa_uq.__version__, prog_name="opsa-uq")
@click.option("--debug", is_flag=True, help="Show the traceback of an error.")
def cli(debug: bool) -> None:
    """Belief and plausibility bounds on the risk computed by Open-PSA fault and event trees.

    Exit status: 0 done; 2 bad input or usage; 3 a resource limit was reached.
    """


@_command(
    "evaluate plant.xml --default unified --error-factor 5 -o report.html",
    options.model,
    options.analysis,
    click.option("--explain", is_flag=True, help="List the leading sequences and cut sets."),
    options.drivers,
    click.option(
        "--approximations", is_flag=True, help="Add the rare-event and min-cut-upper-bound figures."
    ),
    click.option("--average", is_flag=True, help="Average over the mission time, as in PFDavg."),
    options.as_json,
    options.outputs(_REPORTS),
)
def evaluate(**arguments: Any) -> None:
    """Bound the risk."""
    _analyse("evaluate", arguments)


@_command(
    "precursor plant.xml -u study.toml --failed AFW-TDP-FS --duration 72h",
    options.model,
    options.outage,
    click.option(
        "--conditional",
        multiple=True,
        metavar="MODEL",
        help="A second model or list of cut sets, which gives the risk during the condition. "
        "Repeat it for a model in several files.",
    ),
    click.option("--screen", is_flag=True, help="Fail each event in turn, and rank them."),
    click.option(
        "--top",
        type=_count_or_all,
        metavar="N|all",
        help="With --screen, how many events get bounds and a verdict.  [default: 10]",
    ),
    options.analysis,
    click.option("--readings", is_flag=True, help="Add what lognormal inputs would conclude."),
    click.option(
        "--explain/--no-explain",
        default=None,
        help="List the sequences and cut sets that carry the increase.  [default: explain]",
    ),
    options.drivers,
    options.as_json,
    options.outputs(_REPORTS),
)
def precursor(screen: bool, **arguments: Any) -> None:
    """Bound the risk increase while events are failed, and give a verdict."""
    unfit = (
        "failed", "unrecoverable", "degraded", "house", "set", "scale", "schedule", "initiator",
        "conditional", "readings", "explain", "drivers",
    )  # fmt: skip
    for name in unfit if screen else ("top",):
        value = arguments.pop(name)
        if value not in (None, ()) and (value is not False or name == "explain"):
            raise click.UsageError(f"--{name} {'does not go with' if screen else 'needs'} --screen")
    if not screen:
        options.conditions_of(arguments)
        arguments["explain"] = arguments["explain"] is not False
    _analyse("screen" if screen else "precursor", arguments)


@_command(
    'find plant.xml --text "diesel fails to start"',
    options.model,
    click.option(
        "--text",
        required=True,
        multiple=True,
        metavar="WORDS",
        help="Words, or parts of words, that the name or description must all have.",
    ),
    options.as_json,
    options.outputs(".json"),
)
def find(**arguments: Any) -> None:
    """Find events, gates, initiators and end states by name or description."""
    _analyse("find", arguments)


@_command(
    "cutsets plant.xml --top 20 --max-order 3",
    options.model,
    click.option("--top", type=int, metavar="N", help="How many to list.  [default: 100]"),
    click.option("--cutoff", type=float, metavar="P", help="Leave out those less probable than P."),
    click.option(
        "--max-order", type=int, metavar="K", help="Leave out those of more than K events."
    ),
    options.logic,
    options.as_json,
    options.outputs(_REPORTS),
)
def cutsets(**arguments: Any) -> None:
    """Count the minimal cut sets, and list the most probable."""
    _analyse("cutsets", arguments)


@_command(
    "importance plant.xml -u study.toml --top 5",
    options.model,
    click.option(
        "--indicator",
        "indicators",
        multiple=True,
        metavar="NAME",
        help="Repeatable.  [default: all]",
    ),
    click.option(
        "--top",
        type=_count_or_all,
        metavar="N|all",
        help="How many events get bounds.  [default: 10, or all in a small model]",
    ),
    options.analysis,
    options.as_json,
    options.outputs(_REPORTS),
)
def importance(**arguments: Any) -> None:
    """Rank the events by importance measures, with bounds."""
    _analyse("importance", arguments)


@_command(
    "compare plant.xml -u study.toml -o assumptions.png",
    options.model,
    click.option(
        "--transforms",
        is_flag=True,
        help="Compare transformations of the inputs, rather than dependence.",
    ),
    click.option(
        "--pairs",
        type=int,
        metavar="N",
        help="How many pairs of events to rank by what their dependence would add.  [default: 10]",
    ),
    options.outage,
    options.analysis,
    options.as_json,
    options.outputs(_REPORTS),
)
def compare(**arguments: Any) -> None:
    """Put assumptions about dependence side by side, for a risk or a risk increase."""
    options.conditions_of(arguments)
    _analyse("compare", arguments)


@_command(
    "draw tree.csv -u values.csv -o tree.svg",
    options.model,
    options.analysis,
    options.as_json,
    options.outputs(".svg, .png or .json"),
)
def draw(**arguments: Any) -> None:
    """Draw a fault tree, with each gate's value or bounds."""
    _analyse("draw", arguments)


@_command(
    "inputs plant.xml --default unified --error-factor 5 -o book.xlsx",
    options.model,
    options.as_json,
    options.outputs("a data book to fill in (.xlsx, .csv), or .json, .png or .svg"),
)
def inputs(**arguments: Any) -> None:
    """Show each uncertain input as it was understood."""
    _analyse("inputs", arguments, conversions=(".csv", ".xlsx"))


@_command("check plant.xml -u study.toml", options.model, options.as_json)
def check(**arguments: Any) -> None:
    """Read and validate a model and its uncertainty."""

    def analyse(model: Any) -> Any:
        from opsa_uq.api.model import results_of
        from opsa_uq.questions.check import check_study

        return results_of(model, "check", warnings=check_study(model._study))

    _analyse("check", arguments, analyse=analyse)


@_command(
    "convert generic-pwr/ -u book.xlsx -o plant.xml",
    options.model,
    options.as_json,
    options.outputs(".xml", required=True),
)
def convert(**arguments: Any) -> None:
    """Write any readable model, with its uncertainty, as one MEF file."""
    for path in arguments["outputs"]:
        if path.suffix.lower() != ".xml":
            raise click.UsageError(f"convert writes MEF, so '{path}' should end in .xml")

    def analyse(model: Any) -> Any:
        from opsa_uq.api.model import results_of

        return results_of(model, "convert")

    _analyse("convert", arguments, analyse=analyse, conversions=(".xml",))


@_command(
    "example afw my-folder",
    click.argument("name", required=False, shell_complete=options.example_names),
    click.argument("folder", required=False, type=click.Path(path_type=Path)),
)
def example(name: str | None, folder: Path | None) -> None:
    """List the packaged examples, or write one out (by default into a folder of its name)."""
    from opsa_uq.cli.examples import titles, write_example

    if name is None:
        for known, title in titles().items():
            click.echo(f"{known:<14} {title}")
        return
    for path in write_example(name, folder or Path(name)):
        click.echo(path)


@_command("plugins --json", click.option("--json", "as_json", is_flag=True, help="Print JSON."))
def plugins(as_json: bool) -> None:
    """List the installed plugins and what each provides."""
    from dataclasses import asdict

    from opsa_uq.hooks.registry import installed
    from opsa_uq.report import render
    from opsa_uq.report.parts import Table

    registry = in_background(installed)
    for warning in registry.warnings:
        say("warning", warning)
    if as_json:
        click.echo(json.dumps({"format": 1, "plugins": [asdict(x) for x in registry.plugins]}))
        return
    rows = [
        [
            plugin.name,
            f"{plugin.distribution} {plugin.version}",
            "; ".join(f"{noun}: {', '.join(names)}" for noun, names in plugin.provides.items())
            or f"not loaded: {plugin.error}",
        ]
        for plugin in registry.plugins
    ]
    render.show([Table("Installed plugins", ["plugin", "from", "provides"], rows)], sys.stdout)
