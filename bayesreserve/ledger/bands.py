"""Bands of the first case estimate, the paper's initial reserve categories."""

import numpy as np
import pandas as pd

from bayesreserve.data.portfolio import Portfolio
from bayesreserve.findings import Finding
from bayesreserve.ledger.clock import DAY
from bayesreserve.ledger.prices import Uplift, growth_of
from bayesreserve.ledger.spells import History
from bayesreserve.ledger.transactions import has_estimate_history

QUANTILES = (0.25, 0.5, 0.75, 0.95)
PROMPT = 0.25  # years; a later first estimate owes something to how long its claim lasted
ENOUGH = 0.75  # the share of claims that must have a prompt estimate


def bands_of(
    portfolio: Portfolio,
    first: pd.Series | None,
    cuts: tuple[float, ...] | None,
    findings: list[Finding],
) -> pd.Series:
    """Each claim's band, as a category with no unused level. Bands include their upper cut.

    A claim that has no estimate goes with the median. A band of its own would hold the claims
    that closed before anyone looked, and those reported last week, which are not alike.
    """
    if first is None or cuts == ():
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


def first_estimates(
    portfolio: Portfolio, transactions: pd.DataFrame, history: History, uplift: Uplift
) -> pd.Series | None:
    """In the same money as payments, or a later year's band would hold smaller claims."""
    if not has_estimate_history(portfolio):
        return None
    rows = transactions.dropna(subset="incurred").drop_duplicates("claim")
    report = history.claims["report"].to_numpy()
    wait = rows["time"] - DAY / 2 - report[rows["claim"]]
    if np.sum(wait <= PROMPT + history.window) < ENOUGH * len(report):
        return None
    first = (rows["incurred"] * uplift(rows["time"])).set_axis(rows["claim"])
    return first.reindex(range(len(report))).set_axis(portfolio.claims.index)


def without_growth(first: pd.Series, history: History) -> pd.Series:
    """At today's prices. Otherwise the top band fills with recent claims that are only dearer."""
    report, accident = (history.claims[name].to_numpy() for name in ("report", "accident"))
    growth = growth_of(first.to_numpy(), report, report - accident)
    # Claims that were opened at one standard amount stay together.
    when = pd.Series(report, first.index).groupby(first).transform("mean")
    return (first * np.exp(-growth * when)).round(2)
