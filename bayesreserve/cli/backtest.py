"""`bayesreserve backtest`: which model would have been right on your own history."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesreserve import progress
from bayesreserve.cli.inputs import Data, with_data
from bayesreserve.cli.results import Draws, Out, Seed, conclude, show_frame
from bayesreserve.cli.terminal import plain, showing_progress

if TYPE_CHECKING:
    from bayesreserve.studies.backtest import Backtest


@with_data
def backtest(
    data: Data,
    models: Annotated[
        list[str] | None,
        typer.Option(
            "--model",
            metavar="NAME|FILE",
            help="Repeatable. By default, the default model and the bootstrapped chain ladder.",
        ),
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(
            metavar="YYYY-MM-DD",
            help="A past valuation date. Repeatable. By default, the latest five anniversaries.",
        ),
    ] = None,
    years: Annotated[int, typer.Option(metavar="N", help="Years of payments to forecast.")] = 2,
    draws: Draws = 4000,
    seed: Seed = 0,
    out: Out = Path("results/backtest"),
) -> None:
    """Value at past dates, and score each model against what was then paid."""
    from bayesreserve.catalogue import DEFAULT_MODEL
    from bayesreserve.report.files import BACKTEST, check_folder, write_backtest
    from bayesreserve.studies import backtest as study

    with showing_progress():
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
    conclude(result.findings, out / "backtest.png")


def _show(result: "Backtest") -> None:
    import pandas as pd

    from bayesreserve.report.tables import MISSING, amounts_as_text

    def written(column: pd.Series, style: str) -> pd.Series:
        return column.map(lambda value: MISSING if pd.isna(value) else format(value, style))

    totals = result.scores.query("origin == 'all' and year == 'all'")
    table = amounts_as_text(totals[["actual", "mean", "q05", "q95"]])
    table.columns = ["Then paid", "Forecast", "5%", "95%"]
    table.insert(0, "Model", totals["model"])
    table["Error"] = written(totals["error"], "+.1%")
    table["Percentile"] = written(totals["percentile"], ".0f")
    print(f"\nPayments in the {12 * result.years} months after each valuation date\n")
    show_frame(table.set_axis(totals["valuation"].dt.strftime("%Y-%m-%d").rename("Valuation")))

    summary = result.summary().join(result.weights).dropna(axis=1, how="all")
    styles = {
        "bias": ("Bias", "+.1%"),
        "absolute_error": ("Abs. error", ".1%"),
        "relative_crps": ("CRPS", ".3f"),
        "covered": ("Held", ".0%"),
        "origins_covered": ("Origins held", ".0%"),
        "claim_error": ("Claim error", ".2f"),
        "weight": ("Weight", ".2f"),
    }
    shown = {
        title: written(summary[c], style) for c, (title, style) in styles.items() if c in summary
    }
    if shown:
        print()
        show_frame(pd.DataFrame(shown).rename_axis("Model"))
    print(plain("\n" + textwrap.fill(result.verdict(), 90)))
