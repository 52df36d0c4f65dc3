"""The reserve of a segment that is too small to fit: its share of the whole book's simulations."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.aggregate.ladder import gamma_about
from bayesreserve.aggregate.model import TriangleModel
from bayesreserve.data.chain_ladder import Array, ratio
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.data.position import position
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding
from bayesreserve.inference.fit import Condensed, Fit
from bayesreserve.reserves import judgements
from bayesreserve.reserves.booking import booked
from bayesreserve.reserves.reserves import Reserves
from bayesreserve.reserves.terms import Terms

PART = "part_of_book"  # the one statistic of a segment that borrows


def condense(
    model: Any, book: Portfolio | Triangle, whole: Portfolio | Triangle, reason: str
) -> Condensed:
    """Where the segment stands, in the model's periods, and what part of the book it is."""
    while members := getattr(model, "members", None):
        model = getattr(members[0], "model", members[0])
    tabulated = model.tabulate(book)[0] if isinstance(model, TriangleModel) else book
    part = xr.Dataset()
    if isinstance(book, Portfolio) and isinstance(whole, Portfolio):
        is_open = book.balances["open"]
        part["claim_id"] = ("claim", is_open.index[is_open].to_numpy(dtype=str))
        part["of_claims"] = len(is_open) / len(whole.balances)
    elif (shares := _premium_shares(book, whole)) is not None:
        part["of_premium"] = ("row", shares)
    message = (
        f"{reason} It takes a share of the whole book's projection instead, and so is taken to "
        "develop as the book does. If it does not, group it with a line that is like it."
    )
    return Condensed(
        statistics={PART: part},
        position=position(tabulated, getattr(model, "year_end", 12)),
        valuation=book.valuation,
        fingerprint=book.fingerprint,
        findings=(*book.findings, Finding("small-segment", "warning", message)),
    )


def _premium_shares(book: Any, whole: Any) -> Array | None:
    """None unless the segment has a premium of its own."""
    if book.premium is None or whole.premium is None:
        return None
    shares = book.premium.reindex(whole.origins, fill_value=0.0) / whole.premium
    return np.asarray(shares) if shares.between(0, 1).all() and (shares < 1).any() else None


def terms_for_whole(terms: Terms) -> Terms:
    """The terms for the whole book. Treaties on sums apply after the share is taken."""
    if terms.prices_claims:
        raise InputError(
            "A small segment takes a share of the whole book's projection, which cannot price a "
            "layer or a policy's terms on its own claims. Group it with another line."
        )
    return terms.model_copy(update={"quota_shares": (), "one_year": False})


def share_of(whole: Reserves, fit: Fit, seed: int) -> Reserves:
    """By part and origin, the whole's draws times the segment's share, times its own chance."""
    part, origins = fit.condensed.statistics[PART], whole.position.index
    own = fit.condensed.position.reindex(origins, fill_value=0.0)
    totals = whole.payments.sum("period").to_numpy()
    mean = totals.mean(axis=0)
    shares = np.tile(_by_experience(whole, own, part), (len(mean), 1))
    # A share s of independent claims has 1 / s times their relative variance.
    spread = ratio(totals.var(axis=0), (totals**2).mean(axis=0)) * ratio(1 - shares, shares)
    claims = counts = None
    if whole.claims is not None:
        claims = whole.claims[whole.claims.index.isin(part["claim_id"].to_numpy())]
        moments = claims.assign(
            variance=claims["sd"] ** 2, unpaid=claims["mean"] * (claims["paid"] == 0)
        )
        sums = moments.groupby("origin")[["mean", "variance", "unpaid"]].sum()
        sums = sums.reindex(origins, fill_value=0.0)
        shares[0] = ratio(sums["mean"], mean[0])
        wanted = sums["mean"] ** 2 + sums["variance"]
        spread[0] = np.maximum(
            ratio(wanted, shares[0] ** 2 * (totals[:, 0] ** 2).mean(axis=0)) - 1, 0
        )
    chance = gamma_about(np.random.default_rng(seed), np.ones(totals.shape), spread)
    for side in (totals > 0, totals < 0):  # apart, so that the mean is kept even where they cancel
        scale = ratio((totals * side).sum(axis=0), (totals * side * chance).sum(axis=0), 1.0)
        chance = np.where(side, chance * scale, chance)
    payments = whole.payments * (shares * chance)[..., None]
    effects = judgements.effects_in(whole.tables).reindex(columns=origins) * shares[0]
    rbnp = None
    if claims is not None and whole.rbnp is not None:
        rbnp = payments.isel(part=0, drop=True).sum("period") * ratio(sums["unpaid"], sums["mean"])
    if whole.counts is not None:
        counts = whole.counts * float(part["of_claims"])
        if claims is not None and whole.claims is not None and "events" in counts:
            unreported = float(whole.counts["ibnr"].sum("origin").mean())
            to_come = len(claims) + unreported * float(part["of_claims"])
            counts["events"] = whole.counts["events"] * ratio(
                to_come, len(whole.claims) + unreported
            )
    reserves = Reserves(
        payments=payments.drop_vars("posterior_draw", errors="ignore"),
        valuation=whole.valuation,
        position=own,
        seed=seed,
        claims=claims,
        counts=counts,
        rbnp=rbnp,
        tables={"Share of the book's reserve": _table(whole, shares), **judgements.tables(effects)},
        findings=whole.findings,
    )
    if whole.exact is not None:
        reserves = replace(reserves, exact=_exact(whole.exact, pd.Series(shares[0], origins)))
    reserves = booked(reserves, fit.terms, own["paid"].to_numpy())
    return replace(reserves, findings=tuple(dict.fromkeys(reserves.findings)))


def _by_experience(whole: Reserves, own: pd.DataFrame, part: xr.Dataset) -> Array:
    """Benktander's credibility: an origin's own share counts as far as the book has developed.

    The rest is the segment's share over all the origins since it began, or by its premium.
    """
    amounts, of_book = (
        np.nan_to_num(table["paid"] + table["case_reserves"].fillna(0)).clip(min=0)
        for table in (own, whole.position)
    )
    reserve = whole.summary()["mean"].xs("total", level="part").iloc[:-1]
    developed = np.nan_to_num(ratio(of_book, whole.position["paid"] + reserve)).clip(0, 1)
    begun = np.maximum.accumulate(amounts > 0)
    volume = part["of_premium"].to_numpy() if "of_premium" in part else begun
    usual = volume * ratio(amounts.sum(), volume @ of_book, 1.0)
    return np.asarray(np.clip(developed * ratio(amounts, of_book) + (1 - developed) * usual, 0, 1))


def _table(whole: Reserves, shares: Array) -> pd.DataFrame:
    return pd.DataFrame(shares.T, whole.position.index, whole.payments["part"].to_numpy().tolist())


def _exact(exact: pd.DataFrame, shares: pd.Series) -> pd.DataFrame:
    means = exact["mean"].unstack("part").loc[shares.index].mul(shares, axis=0)
    means.loc["all"] = means.sum()
    return means.stack().to_frame("mean").assign(sd=np.nan)
