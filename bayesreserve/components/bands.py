"""Bands of the first case estimate, the paper's initial reserve categories."""

import numpy as np
import pandas as pd

from bayesreserve.data.portfolio import Portfolio
from bayesreserve.findings import Finding

QUANTILES = (0.25, 0.5, 0.75, 0.95)
NO_ESTIMATE = "no estimate"


def initial_bands(
    portfolio: Portfolio, cuts: tuple[float, ...] | None, findings: list[Finding]
) -> pd.Series:
    """Each claim's band, as a category with no unused level. Bands include their upper cut."""
    claims = portfolio.claims.index
    # With a row a claim, the one estimate is the latest, and for a closed claim it is the outcome.
    if not portfolio.has_case_estimates or portfolio.layout == "claims" or cuts == ():
        if cuts:
            message = "The data hold no first case estimates, so the bands are not used."
            findings.append(Finding("bands", "warning", message))
        return pd.Series("all", claims, dtype="category")
    rows = portfolio.transactions.dropna(subset="incurred")
    # The estimate as it stood at the end of its day, whatever the order of that day's postings.
    rows = rows[rows["date"] == rows.groupby("claim_id")["date"].transform("first")]
    first = rows.groupby("claim_id", observed=False)["incurred"].last().set_axis(claims)
    if cuts is None:
        cuts = tuple(np.unique(first.quantile(QUANTILES, interpolation="lower")))
    names = [f"up to {cut:.15g}" for cut in cuts] + [f"over {cuts[-1]:.15g}"]
    band = pd.cut(first, [-np.inf, *cuts, np.inf], labels=names)
    return band.cat.add_categories(NO_ESTIMATE).fillna(NO_ESTIMATE).cat.remove_unused_categories()
