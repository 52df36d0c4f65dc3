"""The covariates of a model that holds them fixed over a claim's life."""

from collections.abc import Sequence

import pandas as pd

from bayesreserve.data.portfolio import Portfolio
from bayesreserve.errors import InputError
from bayesreserve.findings import some


def first_recorded(portfolio: Portfolio, names: Sequence[str] | None) -> pd.DataFrame:
    """Those named, or else all. A later value tells of the outcome, as an open claim's cannot."""
    if unknown := [name for name in names or () if name not in portfolio.covariates]:
        raise InputError(
            f"development.covariates names {some(unknown)}, which the claims do not have; choose "
            f"from {some(portfolio.covariates, 30) or 'none'}."
        )
    chosen = list(dict.fromkeys(portfolio.covariates if names is None else names))
    claims, revisions = portfolio.claims[chosen], portfolio.revisions
    if revisions is None or not len(revisions):
        return claims
    first = revisions.sort_values("date", kind="stable").drop_duplicates("claim_id")
    first = first.set_index(first["claim_id"].astype("str"))[claims.columns]
    both = pd.concat([claims[~claims.index.isin(first.index)], first]).loc[claims.index]
    return both.astype(dict.fromkeys(claims.select_dtypes("category"), "category"))
