"""Runs a command's work: progress, interruption, errors and exit status."""

from __future__ import annotations

import contextlib
import contextvars
import functools
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import click

from opsa_uq import runtime
from opsa_uq.cli.progress import Display, Estimate
from opsa_uq.cli.status import BAD_INPUT, INTERRUPTED, LIMIT_REACHED
from opsa_uq.errors import InputError, LimitError, shortened

T = TypeVar("T")


def say(kind: str, message: str) -> None:
    from opsa_uq.report.render import printable

    click.echo(f"{kind}: {printable(message)}", err=True)


def in_background(work: Callable[[], T]) -> T:
    """This thread only waits, so that it hears Ctrl-C even while a kernel runs."""
    estimate, outcome = Estimate(), dict[str, Any]()
    display, compiling, noted = Display(estimate, say), threading.Event(), False

    def run() -> None:
        runtime.progress.set(estimate.update)
        try:
            # Standard output is for the result alone, whatever a plugin prints.
            with contextlib.redirect_stdout(sys.stderr):
                outcome["value"] = work()
        except BaseException as error:
            outcome["error"] = error

    # CPython maps and unmaps a chunk of frames whenever a call crosses a chunk's end, which can
    # slow a loop tenfold. One large frame at the bottom leaves room for all that is above it.
    run.__code__ = run.__code__.replace(co_stacksize=1 << 16)
    worker = threading.Thread(target=contextvars.copy_context().run, args=(run,), daemon=True)
    runtime.on_compile.append(compiling.set)
    try:
        worker.start()
        is_working = True
        while is_working:
            worker.join(0.2)
            is_working = worker.is_alive()
            if compiling.is_set() and not noted:
                noted = True
                display.clear()
                say("note", "compiling kernels for this machine; each is compiled once, and kept")
            if is_working:
                display.draw()
    finally:
        runtime.on_compile.remove(compiling.set)
        display.clear()
    if "error" in outcome:
        raise outcome["error"]
    return outcome["value"]


class Command(click.Command):
    """Click keeps the last of a repeated option without a word."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        given = [] if ctx.resilient_parsing else self.make_parser(ctx).parse_args(list(args))[2]
        for option in dict.fromkeys(given):
            if given.count(option) == 1 or option.multiple or getattr(option, "is_flag", False):
                continue
            if option.name in ("duration", "cause"):
                raise click.UsageError(
                    f"{option.opts[-1]} applies to every failed event and can be given once; to "
                    "give each its own, use [[condition]] in a study file",
                    ctx,
                )
            if option.name == "schedule":
                raise click.UsageError("--schedule can be given once; join the tables", ctx)
            say("warning", f"{option.opts[-1]} was given more than once, and the last one counts")
        try:
            return super().parse_args(ctx, args)
        except click.UsageError as error:
            message = error.format_message()
            if shortened(message) == message:
                raise
            raise click.UsageError(shortened(message), ctx) from None


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Adds `--debug`, and turns errors into a message and an exit status."""

    @click.option("--debug", is_flag=True, help="Show the traceback of an error.")
    @functools.wraps(command)
    def run(debug: bool, **arguments: Any) -> None:
        try:
            command(**arguments)
            sys.stdout.flush()
        except KeyboardInterrupt:
            say("error", "interrupted")
            sys.exit(INTERRUPTED)
        except BrokenPipeError:
            # Whoever reads the output has seen enough; any files are already written.
            return
        except click.ClickException:
            raise
        except Exception as error:
            if debug or click.get_current_context().find_root().params.get("debug"):
                import traceback

                traceback.print_exc()
            status, message = _explained(error)
            say("error", message)
            sys.exit(status)

    return run


def _explained(error: Exception) -> tuple[int, str]:
    if isinstance(error, InputError):
        return BAD_INPUT, str(error)
    if isinstance(error, LimitError):
        return LIMIT_REACHED, str(error) + "; --node-limit raises it" * ("nodes" in str(error))
    if isinstance(error, OSError):
        return BAD_INPUT, f"cannot write the output: {error.strerror}"
    if isinstance(error, MemoryError):
        return (
            LIMIT_REACHED,
            "out of memory; lower --node-limit or --samples, or ask for fewer targets",
        )
    fault = shortened(repr(error))
    return 1, f"a fault in opsa-uq itself: {fault}; run again with --debug and report it"
