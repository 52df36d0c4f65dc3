"""The tables of the studies as text, for the terminal, the page and the notebook."""

from typing import TYPE_CHECKING

import pandas as pd

from bayesreserve.report.tables import MISSING, amounts_as_text

if TYPE_CHECKING:
    from bayesreserve.studies.backtest import Backtest

SCORES = {
    "bias": ("Bias", "+.1%"),
    "absolute_error": ("Abs. error", ".1%"),
    "relative_crps": ("CRPS", ".3f"),
    "covered": ("Held", ".0%"),
    "origins_covered": ("Origins held", ".0%"),
    "claim_error": ("Claim error", ".2f"),
    "weight": ("Weight", ".2f"),
}


def backtest_totals(result: "Backtest") -> pd.DataFrame:
    totals = result.scores.query("origin == 'all' and year == 'all'")
    table = amounts_as_text(totals[["actual", "mean", "q05", "q95"]])
    table.columns = ["Then paid", "Forecast", "5%", "95%"]
    table.insert(0, "Model", totals["model"])
    table["Error"] = _written(totals["error"], "+.1%")
    table["Percentile"] = _written(totals["percentile"], ".0f")
    return table.set_axis(totals["valuation"].dt.strftime("%Y-%m-%d").rename("Valuation"))


def backtest_summary(result: "Backtest") -> pd.DataFrame:
    summary = result.summary().join(result.weights).dropna(axis=1, how="all")
    shown = {
        title: _written(summary[column], style)
        for column, (title, style) in SCORES.items()
        if column in summary
    }
    return pd.DataFrame(shown).rename_axis("Model")


def _written(column: pd.Series, style: str) -> pd.Series:
    return column.map(lambda value: MISSING if pd.isna(value) else format(value, style))
