"""The terms that need no claims, and what a reader must be told of them all."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bayesreserve.data.chain_ladder import Array, ratio
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding
from bayesreserve.reserves import one_year
from bayesreserve.reserves.covers import cede_sums
from bayesreserve.reserves.rates import in_words
from bayesreserve.reserves.reserves import QUANTILES, Reserves
from bayesreserve.reserves.terms import Terms


def inflated(reserves: Reserves, terms: Terms) -> Reserves:
    """Future inflation on the sums. Each open claim takes the factor of its origin."""
    if not (terms.inflation or terms.extra_inflation):
        return reserves
    before, claims, rbnp = reserves.payments, reserves.claims, reserves.rbnp
    after = before * terms.prices(before["period"])
    if claims is not None:
        new, old = (own.isel(part=0).sum(["draw", "period"]).to_numpy() for own in (after, before))
        origin = before.indexes["origin"].get_indexer(claims["origin"])
        scaled = claims.filter(["mean", "sd", *QUANTILES]).mul(ratio(new, old, 1.0)[origin], axis=0)
        claims = claims.assign(**scaled)
        rbnp = None if rbnp is None else rbnp * ratio(new, old, 1.0)
    return replace(reserves, payments=after, claims=claims, rbnp=rbnp, exact=None)


def booked(
    reserves: Reserves, terms: Terms, retained_paid: Array, signs: Sequence[Array] = ()
) -> Reserves:
    """Add the treaties on sums and the one-year features to payments that are already inflated.

    `retained_paid` is by origin, to date and net of the layers in `reserves.cessions`. `signs`
    are the model's information after one year, besides that year's payments.
    """
    payments, cessions, outlook = reserves.payments, reserves.cessions, None
    origins = payments["origin"].to_numpy().tolist()
    if any(cover.count_paid for cover in terms.aggregates) and np.isnan(retained_paid).any():
        raise InputError(
            "An aggregate cover counts what is paid to date, which is missing for some origin. "
            "Fill it in, or set count_paid = false and state the cover on future payments."
        )
    if terms.quota_shares or terms.aggregates:
        retained = (payments if cessions is None else payments - cessions).to_numpy()
        more = cede_sums(retained, retained_paid, origins, terms.quota_shares, terms.aggregates)
        cessions = payments.copy(data=more if cessions is None else more + cessions.to_numpy())
    if terms.one_year:
        paid = one_year.first_year(payments).to_numpy()
        outlook = one_year.label_outlook(paid.sum(axis=1), paid[:, 1:].sum(axis=2), *signs)
        one_year.check_draws(*outlook.shape)
    reserves = replace(reserves, terms=terms, cessions=cessions, outlook=outlook)
    return replace(reserves, findings=(*reserves.findings, *_findings(reserves, terms)))


def _findings(reserves: Reserves, terms: Terms) -> Iterator[Finding]:
    if terms.inflation:
        yield Finding(
            "inflation",
            "note",
            f"The model was fitted at the prices of the valuation date, and future payments are "
            f"inflated by {in_words(terms.inflation)}. Any trend that it has fitted is on top of "
            "the index. Its own tables, checks and triangle are at those prices; the paid amounts "
            "and the chain ladder beside the reserve are as booked.",
        )
    if terms.extra_inflation:
        yield Finding(
            "extra-inflation",
            "warning",
            f"This is a scenario: all figures include further inflation of "
            f"{in_words(terms.extra_inflation)}, on top of what the model projects.",
        )
    if terms.one_year:
        figures = reserves.one_year()["value"].to_numpy()
        later = reserves.payments.sel(period=slice(13, None)).to_numpy()
        if figures[1] > 0.999 * figures[0] > 0 and np.ptp(later.sum(axis=(1, 2, 3))) > 0:
            yield Finding(
                "one-year",
                "warning",
                "In this method the first year's payments determine all the later ones, as where "
                "an ultimate is spread by a fixed pattern. The one-year figures are then those of "
                "the whole run-off, and an upper bound. Compare mack on paid amounts.",
            )
