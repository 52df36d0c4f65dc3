"""The `bayesreserve` command. Each subcommand imports what it needs when it runs."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated

import typer

from bayesreserve.cli.backtest import backtest
from bayesreserve.cli.check import check
from bayesreserve.cli.demo import demo
from bayesreserve.cli.models import models
from bayesreserve.cli.report import report
from bayesreserve.cli.run import run
from bayesreserve.cli.sensitivity import sensitivity
from bayesreserve.cli.simulate import simulate
from bayesreserve.cli.terminal import say
from bayesreserve.errors import InputError

INTERRUPTED = 130

app = typer.Typer(
    help="Bayesian reserves from individual claims. Start with: bayesreserve demo",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        print(f"bayesreserve {metadata.version('bayesreserve')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


for command in (demo, check, run, report, backtest, sensitivity, models, simulate):
    app.command()(command)


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 2 for wrong input and 3 when a check on the result fails."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Redirected on Windows, it takes a code page, which lacks many of the letters in data.
        sys.stdout.reconfigure(errors="backslashreplace")
    # PyMC's imports make a million objects, which the collector would search again and again.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        app(arguments, prog_name="bayesreserve")
    except InputError as error:
        say(f"error: {error}", style="red")
        sys.exit(2)
    except SystemExit as stop:
        # After Ctrl-C the files are tidy by now, and Python would still wait for a compiler.
        if stop.code == INTERRUPTED and arguments is None:
            sys.stdout.flush()
            os._exit(INTERRUPTED)
        raise
