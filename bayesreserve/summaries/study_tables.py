"""The tables of the studies as text, for the terminal, the page and the notebook."""

from typing import TYPE_CHECKING

import pandas as pd

from bayesreserve.inference.laplace import PARETO_K
from bayesreserve.summaries.tables import MISSING, amounts_as_text

if TYPE_CHECKING:
    from bayesreserve.studies.backtest import Backtest
    from bayesreserve.studies.sensitivity import Sensitivity

FIGURES = {"mean": "Mean", "q75": "75% point", "q99.5": "99.5% point"}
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


def ranked_changes(result: "Sensitivity", count: int | None = None) -> pd.DataFrame:
    """The changes as shares of their figures: the alternatives, then the first so many priors.

    They are ranked by what is left of a change beyond its noise, so that noise does not lead.
    """
    shares = result.changes.copy()
    for figure in FIGURES:
        shares[[figure, f"{figure}_error"]] /= abs(result.base[figure]) or 1
    beyond = [(shares[x].abs() - 2 * shares[f"{x}_error"]).clip(lower=0) for x in FIGURES]
    size = (sum(beyond) + shares["mean"].abs() / 100).mask(shares["pareto_k"] > PARETO_K, 0)
    refit = shares.index.get_level_values("change") == "refit"
    names = size[~refit].groupby("prior").max().sort_values(ascending=False).index[:count]
    return pd.concat(
        [shares.loc[size[refit].sort_values(ascending=False).index], shares[~refit].loc[names]]
    )


def sensitivity_changes(result: "Sensitivity", count: int | None = None) -> pd.DataFrame:
    shares = ranked_changes(result, count)
    columns = {
        title: _written(shares[x], "+z.1%") + " ± " + _written(2 * shares[f"{x}_error"], ".1%")
        for x, title in FIGURES.items()
    }
    doubt = (shares["pareto_k"] > PARETO_K).map({True: "unreliable: ", False: ""})
    table = pd.DataFrame(columns | {"Pareto k": doubt + _written(shares["pareto_k"], "z.2f")})
    return table.rename_axis(["Prior", "Change"]).reset_index("Change")


def alternative_priors(result: "Sensitivity") -> pd.DataFrame:
    rows = [
        (alternative, name, str(prior), result.priors.at[name, "distribution"])
        for alternative, priors in result.alternatives.items()
        for name, prior in priors.items()
    ]
    columns = ["Alternative", "Name", "Prior", "In place of"]
    return pd.DataFrame(rows, columns=columns).set_index("Alternative")


def _written(column: pd.Series, style: str) -> pd.Series:
    return column.map(lambda value: MISSING if pd.isna(value) else format(value, style))
