"""Bands of the first case estimate, the paper's initial reserve categories."""

import numpy as np
import pandas as pd

from bayesreserve.components.clock import DAY, years
from bayesreserve.components.history import History
from bayesreserve.components.prices import Uplift
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.findings import Finding

QUANTILES = (0.25, 0.5, 0.75, 0.95)
PROMPT = 0.25  # years; a later first estimate owes something to how long its claim lasted
ENOUGH = 0.75  # the share of claims that must have a prompt estimate


def initial_bands(
    portfolio: Portfolio,
    history: History,
    cuts: tuple[float, ...] | None,
    uplift: Uplift,
    findings: list[Finding],
) -> pd.Series:
    """Each claim's band, as a category with no unused level. Bands include their upper cut.

    Estimates are in the same money as payments, or a later year's band would hold smaller claims.
    A claim that has no estimate goes with the median. A band of its own would hold the claims
    that closed before anyone looked, and those reported last week, which are not alike.
    """
    first = None if cuts == () else _first_estimates(portfolio, history, uplift)
    if first is None:
        if cuts or (cuts is None and portfolio.has_case_estimates):
            message = (
                "Too few claims have a case estimate from soon after their report, so this model "
                "uses none. Give each claim's history of estimates if you have it."
            )
            findings.append(Finding("bands", "warning" if cuts else "note", message))
        return pd.Series("all", portfolio.claims.index, dtype="category")
    if cuts is None:
        cuts = tuple(np.unique(first.quantile(QUANTILES, interpolation="lower")))
    names = [f"up to {cut:.15g}" for cut in cuts] + [f"over {cuts[-1]:.15g}"]
    band = pd.cut(first.fillna(first.median()), [-np.inf, *cuts, np.inf], labels=names)
    return band.cat.remove_unused_categories()


def _first_estimates(portfolio: Portfolio, history: History, uplift: Uplift) -> pd.Series | None:
    # With a row a claim, the one estimate is the latest, and for a closed claim it is the outcome.
    if not portfolio.has_case_estimates or portfolio.layout == "claims":
        return None
    rows = portfolio.transactions.dropna(subset="incurred")
    # The estimate as it stood at the end of its day, whatever the order of that day's postings.
    rows = rows[rows["date"] == rows.groupby("claim_id")["date"].transform("first")]
    rows = rows.drop_duplicates("claim_id", keep="last")
    report = history.claims["report"].to_numpy()
    time = years(rows["date"], portfolio.valuation)
    wait = time - report[rows["claim_id"].cat.codes]
    if np.sum(wait <= PROMPT + history.window) < ENOUGH * len(report):
        return None
    first = rows["incurred"] * uplift(time + DAY / 2)
    return first.set_axis(rows["claim_id"].astype("str")).reindex(portfolio.claims.index)
