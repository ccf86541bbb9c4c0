"""The options that several commands share."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from opsa_uq.choices import CAUSES, EPISTEMIC, OBJECTIVE, RULES, SAMPLES

Decorator = Callable[[Any], Any]
LOADING = (
    "uncertainty", "default", "error_factor", "mission_time", "relax", "transform", "histogram",
    "ccf_testing", "include_dirs", "skip_extra_rows", "cache",
)  # fmt: skip


def _together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _kinds(_context: click.Context, _option: click.Parameter, start: str) -> list[str]:
    from opsa_uq.hooks.registry import installed

    return [name for name in installed().kinds.names() if name.startswith(start)]


def _transforms(_context: click.Context, _option: click.Parameter, start: str) -> list[str]:
    from opsa_uq.hooks.registry import installed

    return [x for x in installed().modifiers.find("transform").key.choices if x.startswith(start)]


def example_names(_context: click.Context, _option: click.Parameter, start: str) -> list[str]:
    from opsa_uq.cli.examples import titles

    return [name for name in titles() if name.startswith(start)]


option = click.option
# Paths are checked where they are read, so that every message has one form.
_path = click.Path(readable=False)

model = _together(
    click.argument("paths", metavar="MODEL...", nargs=-1, required=True, type=_path),
    option(
        "-u",
        "--uncertainty",
        multiple=True,
        type=_path,
        metavar="FILE",
        help="A study file (TOML) or data book (CSV, xlsx). Repeatable; a later file wins.",
    ),
    option(
        "--skip-extra-rows",
        is_flag=True,
        help="Pass over the rows of a data book that name nothing in the model.",
    ),
    option(
        "--default",
        metavar="KIND",
        shell_complete=_kinds,
        help="The kind of uncertainty for every input that has none.",
    ),
    option("--error-factor", type=float, metavar="EF", help="The error factor for --default."),
    option(
        "--relax",
        metavar="KIND",
        shell_complete=_kinds,
        help="Turn every probability distribution into KIND, keeping its mean and error factor.",
    ),
    option(
        "--transform",
        shell_complete=_transforms,
        metavar="NAME",
        help="Transform every input that it fits, such as by insufficient-reason.",
    ),
    option("--mission-time", metavar="T", help="Such as 24h, 30d or 1y.  [default: 8760h]"),
    option(
        "--histogram",
        type=click.Choice(["standard", "scram"]),
        help="How to read MEF histograms.  [default: standard]",
    ),
    option(
        "--ccf-testing",
        type=click.Choice(["non-staggered", "staggered"]),
        help="For alpha-factor groups.  [default: non-staggered]",
    ),
    option(
        "--include-dir",
        "include_dirs",
        multiple=True,
        type=_path,
        metavar="FOLDER",
        help="Let includes read from this folder too. Repeatable.",
    ),
    option(
        "--no-cache",
        "cache",
        is_flag=True,
        flag_value=False,
        default=True,
        help="Neither read nor write the compiled plants that are kept between commands.",
    ),
)

logic = _together(
    option(
        "--target",
        "targets",
        multiple=True,
        metavar="NAME",
        help="A gate, parameter, INITIATOR/SEQUENCE, initiator, consequence or total. "
        "Repeatable; globs allowed.",
    ),
    option(
        "--sequences",
        multiple=True,
        metavar="GLOB",
        help="The sequences or end states that total sums. Repeatable.  [default: all]",
    ),
    option(
        "--frequency",
        multiple=True,
        metavar="NAME",
        help="A basic event, gate or parameter that is an initiating event's yearly frequency; "
        "or an initiator whose own value is. Repeatable; globs allowed.",
    ),
    option(
        "--rules",
        type=click.Choice(RULES),
        help="How post-processing rules and substitutions act.  [default: cut-sets]",
    ),
    option(
        "--node-limit",
        type=int,
        metavar="N",
        help="The most nodes for one decision diagram.  [default: 33554432]",
    ),
    option(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="The longest search for one exact diagram.",
    ),
    option("--jobs", type=int, metavar="N", help="Threads.  [default: all cores]"),
)

analysis = _together(
    logic,
    option(
        "--exact",
        is_flag=True,
        help="Insist on exact logic, and past a limit stop with status 3.",
    ),
    option(
        "--tolerance",
        type=float,
        metavar="R",
        help="Enclose logic that is too large to within this share of the answer.  [default: 0.01]",
    ),
    option(
        "--epistemic",
        type=click.Choice(EPISTEMIC),
        help="Dependence between the estimates.  [default: independent]",
    ),
    option(
        "--objective",
        type=click.Choice(OBJECTIVE),
        help="Dependence between the events.  [default: independent]",
    ),
    option("--samples", type=int, metavar="N", help=f"[default: {SAMPLES}]"),
    option("--seed", type=int, metavar="N", help="[default: 0]"),
    option(
        "--quantile",
        "quantiles",
        type=float,
        multiple=True,
        metavar="L",
        help="Repeatable.  [default: 0.05, 0.5, 0.95]",
    ),
    option(
        "--threshold",
        "thresholds",
        type=float,
        multiple=True,
        metavar="X",
        help="Bound the probability of a value above X. Repeatable.  "
        "[default for a risk increase: 1e-6]",
    ),
    option("--scheduler", metavar="ADDRESS", help="Run sample blocks on this Dask scheduler."),
)

outage = _together(
    option(
        "--failed",
        multiple=True,
        metavar="EVENT",
        help="A failed basic event or gate. Repeatable; globs allowed.",
    ),
    option(
        "--unrecoverable",
        multiple=True,
        metavar="EVENT",
        help="A failed event that gets no credit from a recovery rule. Repeatable.",
    ),
    option(
        "--degraded",
        multiple=True,
        metavar="EVENT=P",
        help="An event's probability meanwhile. Repeatable.",
    ),
    option(
        "--house",
        multiple=True,
        metavar="EVENT=STATE",
        help="A house event's state meanwhile, true or false. Repeatable.",
    ),
    option(
        "--set",
        multiple=True,
        metavar="NAME=VALUE",
        help="The value of an event, rate, parameter or initiator meanwhile, such as 0.01 or "
        "0.01..0.1. All that is computed from it follows. Repeatable; globs allowed.",
    ),
    option(
        "--scale",
        multiple=True,
        metavar="NAME=FACTOR",
        help="The same by a factor, such as 5 or 2..10. The value keeps its uncertainty.",
    ),
    option(
        "--schedule",
        type=_path,
        metavar="FILE",
        help="A table (CSV, xlsx) of outages: Event, Start, End or Duration, and Cause.",
    ),
    option("--duration", metavar="T", help="For how long, such as 72h, or 10d..20d if uncertain."),
    option("--period", metavar="T", help="The time that the risk refers to.  [default: 1y]"),
    option(
        "--cause", type=click.Choice(CAUSES), help="Why an event that depends on others failed."
    ),
    option(
        "--initiator",
        metavar="NAME",
        help="An initiating event that happened; gives the conditional probability.",
    ),
    option(
        "--assurance", type=float, metavar="A", help="How sure a verdict must be.  [default: 0.95]"
    ),
)

drivers = option(
    "--drivers",
    type=int,
    metavar="N",
    help="Rank the inputs by how much they widen the result; measure the leading N.",
)
as_json = option("--json", "as_json", is_flag=True, help="Print the result JSON, and nothing else.")


def outputs(formats: str, required: bool = False) -> Decorator:
    return option(
        "-o", "--output", "outputs", multiple=True, required=required, metavar="FILE",
        type=click.Path(path_type=Path, readable=False),
        help=f"Write a file: {formats}. Repeatable.",
    )  # fmt: skip


def conditions_of(arguments: dict[str, Any]) -> None:
    """Replaces --degraded and --house by the conditions that they stand for."""
    conditions: list[dict[str, Any]] = []
    for text in arguments.pop("degraded"):
        event, _, value = text.rpartition("=")
        try:
            conditions.append({"event": event, "probability": float(value if event else "")})
        except ValueError:
            raise click.UsageError(f"--degraded takes EVENT=PROBABILITY, not '{text}'") from None
    for text in arguments.pop("house"):
        event, _, value = text.rpartition("=")
        if not event or value.lower() not in ("true", "false"):
            raise click.UsageError(f"--house takes EVENT=true or EVENT=false, not '{text}'")
        conditions.append({"event": event, "state": value.lower() == "true"})
    arguments["conditions"] = tuple(conditions)
