"""`bayesreserve backtest`: which model would have been right on your own history."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesreserve import progress
from bayesreserve.cli.inputs import Data, with_data
from bayesreserve.cli.results import Draws, Out, Seed, conclude, show_frame
from bayesreserve.cli.terminal import plain, showing_progress
from bayesreserve.cli.workers import Workers

if TYPE_CHECKING:
    from bayesreserve.studies.backtest import Backtest


@with_data
def backtest(
    data: Data,
    workers: Workers,
    models: Annotated[
        list[str] | None,
        typer.Option(
            "--model",
            metavar="NAME|FILE",
            help="A model to test. Repeatable. By default, landmark and bootstrap.",
        ),
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(
            metavar="YYYY-MM-DD",
            help="A past valuation date. Repeatable. By default, the latest five anniversaries.",
        ),
    ] = None,
    years: Annotated[
        int, typer.Option(metavar="N", help="How many years of payments to forecast.")
    ] = 2,
    draws: Draws = 4000,
    seed: Seed = 0,
    out: Out = Path("results/backtest"),
) -> None:
    """Value at past dates, and score each model against what was then paid."""
    from bayesreserve.catalogue import DEFAULT_MODEL
    from bayesreserve.report.files import BACKTEST, check_folder, write_backtest
    from bayesreserve.studies import backtest as study

    with showing_progress(), workers.writing_to(out):
        progress.tell("Reading the data")
        whole = data.read()
        check_folder(out, BACKTEST)
        result = study.backtest(
            models or [DEFAULT_MODEL, "bootstrap"],
            whole,  # type: ignore[arg-type]  # a triangle is refused there
            valuations=at or None,
            years=years,
            draws=draws,
            seed=seed,
        )
        write_backtest(out, result)
    _show(result)
    conclude(result.findings, out / "backtest.html")


def _show(result: "Backtest") -> None:
    from bayesreserve.summaries.study_tables import backtest_summary, backtest_totals

    print(f"\nPayments in the {12 * result.years} months after each valuation date\n")
    show_frame(backtest_totals(result))
    if len(summary := backtest_summary(result)):
        print()
        show_frame(summary)
    print(plain("\n" + textwrap.fill(result.verdict(), 90)))
