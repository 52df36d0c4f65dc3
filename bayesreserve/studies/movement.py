"""Why a reserve moved: the re-estimation split by cause, and the claims that moved most."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve import progress
from bayesreserve.data.portfolio import Portfolio, is_among
from bayesreserve.data.triangle import Triangle
from bayesreserve.ensembles.excluded import fit_excluding
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding
from bayesreserve.inference.fit import EXCLUDED, Fit
from bayesreserve.reserves import roll_forward as rolling
from bayesreserve.reserves.judgements import exclusions_in
from bayesreserve.reserves.reserves import Reserves
from bayesreserve.reserves.terms import Terms

PAYMENTS, ESTIMATES, LATE = (
    "Payments against expected",
    "Case reserves against expected",
    "Late reports",
)
REFIT, JUDGEMENTS, WHOLE = "Refit", "Changed judgements", "Re-estimation"
MOST_MOVERS = 15


def explain(
    earlier: Any, now: Reserves, data: Portfolio | Triangle
) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    """The tables and findings of `Reserves.rolled_from`, given the earlier fit."""
    if not isinstance(earlier, Fit) or earlier.reserves is None:
        raise InputError("Roll forward from a result that holds reserves, such as br.load(path).")
    before = earlier.reserves
    tables, findings = rolling.roll_forward(before, now, data)
    progress.tell("Explaining the movement")
    whole = _re_estimation(before, now, data)
    claims = None
    if isinstance(data, Portfolio) and before.claims is not None and now.claims is not None:
        claims = _claims(before, now, data)
    if claims is not None and before.counts is not None and now.counts is not None:
        assert isinstance(data, Portfolio)
        parts = _by_claims(earlier, now, data, claims, whole, findings)
    else:
        parts = _by_totals(earlier, now, data, whole, tables.get(rolling.EXPERIENCE))
    causes = pd.DataFrame(parts | {WHOLE: whole})
    causes = causes[rolling.spans(causes.index)[0] <= before.valuation].round(6) + 0.0
    causes.loc["all"] = causes.sum(skipna=False)
    tables[rolling.CAUSES] = causes
    if claims is not None and len(movers := _movers(claims)):
        tables[rolling.MOVERS] = movers
    return tables, findings


def _re_estimation(before: Reserves, after: Reserves, data: Portfolio | Triangle) -> pd.Series:
    movement = next(iter(rolling.roll_forward(before, after, data)[0].values()))
    return movement[WHOLE].drop("all")


def _by_claims(
    earlier: Fit,
    now: Reserves,
    data: Portfolio,
    claims: pd.DataFrame,
    whole: pd.Series,
    findings: list[Finding],
) -> dict[str, pd.Series]:
    """The earlier fit on today's claims separates the claims' own changes from the refit."""
    before, origins = earlier.reserves, now.position.index
    assert before is not None and before.valuation is not None

    def by_origin(amounts: pd.Series) -> pd.Series:
        return amounts.groupby(claims["origin"]).sum().reindex(origins, fill_value=0.0)

    def mean(payments: xr.DataArray, part: str) -> pd.Series:
        own = payments.sel(part=part).sum("period").mean("draw").to_series()
        return own.reindex(origins, fill_value=0.0)

    # Today's reserves under the earlier judgements.
    terms = _standing_terms(before, data)
    unjudged = claims["without_override"].fillna(claims["closing"])
    unjudged.update(pd.Series({claim: own.reserve for claim, own in terms.overrides.items()}))
    try:
        carried = earlier.predict(now.payments.sizes["draw"], seed=now.seed, terms=terms, data=data)
    except InputError as error:
        message = (
            f"The movement cannot separate the change in case reserves from the refit. {error}"
        )
        findings.append(Finding("movement", "note", message))
        carried, each = now, unjudged
    else:
        assert carried.claims is not None
        each = carried.claims["mean"].reindex(claims.index, fill_value=0.0)
        unjudged = unjudged.mask(claims["exclusion_changed"], each)

    late, passed = claims["late"], rolling.period_shares(before, data.valuation)[0]
    unreported = 1 - rolling.unreported_since(carried, before.valuation)
    payments = by_origin(claims["paid"] * ~late) - mean(before.payments * passed, "rbns")
    reports = by_origin((claims["paid"] + each) * late) - mean(before.payments, "ibnr")
    reports += mean(carried.payments, "ibnr") * unreported
    judgements = by_origin(claims["closing"] - unjudged)
    if exclusions_in(before.tables) != exclusions_in(now.tables):  # which moves every claim
        unchanged = _as_judged_before(earlier, now, data, whole)
        judgements = judgements if unchanged is None else whole - unchanged
    if carried is now:
        rest = whole - payments - reports - judgements
        both = "Case reserves and refit"
        return {PAYMENTS: payments, LATE: reports, both: rest, JUDGEMENTS: judgements}
    experience = _re_estimation(before, carried, data)
    return {
        PAYMENTS: payments,
        ESTIMATES: experience - payments - reports,
        LATE: reports,
        REFIT: whole - experience - judgements,
        JUDGEMENTS: judgements,
    }


def _by_totals(
    earlier: Fit,
    now: Reserves,
    data: Portfolio | Triangle,
    whole: pd.Series,
    experience: pd.DataFrame | None,
) -> dict[str, pd.Series]:
    """A triangle method is quick, so the earlier one is fitted again, to today's data."""
    surprise = pd.Series(dtype=float) if experience is None else experience["difference"]
    payments = surprise.reindex(whole.index, fill_value=0.0)
    combined = {PAYMENTS: payments, "New data, refit and judgements": whole - payments}
    if any(name.endswith("all_claims") for name in earlier.condensed.statistics):
        return combined
    if (unchanged := _as_judged_before(earlier, now, data, whole)) is None:
        return combined
    rest = {"New data and refit": unchanged - payments, JUDGEMENTS: whole - unchanged}
    return {PAYMENTS: payments} | rest


def _as_judged_before(earlier: Fit, now: Reserves, data: Any, whole: pd.Series) -> pd.Series | None:
    """The re-estimation under the earlier model and judgements, if they can be fitted today."""
    before, statistics = earlier.reserves, earlier.condensed.statistics
    assert before is not None
    if earlier.terms.inflation:
        return None
    excluded = statistics[EXCLUDED]["claim_id"].to_numpy() if EXCLUDED in statistics else ()
    try:
        fit = fit_excluding(earlier.model, data, claims=excluded, seed=now.seed)
        again = fit.predict(now.payments.sizes["draw"], terms=_standing_terms(before, data))
    except InputError:  # settings by origin, say, that no longer fit the triangle
        return None
    unchanged = _re_estimation(before, again, data).reindex(whole.index)
    return None if unchanged.isna().any() else unchanged


def _standing_terms(before: Reserves, data: Portfolio | Triangle) -> Terms:
    """Those that set the gross reserve. An override that stands is less what is paid since."""
    terms, overrides = before.terms, {}
    if terms.overrides and isinstance(data, Portfolio):
        rows, balances = data.transactions, data.balances
        then = rows[rows["date"] <= before.valuation].groupby("claim_id")["paid"].sum()
        if before.claims is not None:
            then = before.claims["paid"]
        for claim in balances.index[balances["open"]].intersection(list(terms.overrides)):
            since = balances.at[claim, "paid"] - then.get(claim, 0.0)
            overrides[claim] = max(terms.overrides[claim].reserve - since, 0.0)
    return Terms(extra_inflation=terms.extra_inflation, policy=terms.policy, overrides=overrides)


def _claims(before: Reserves, now: Reserves, data: Portfolio) -> pd.DataFrame:
    """The earlier accidents' claims, then and now. `paid` is since then."""
    then, origins = before.valuation, now.position.index
    assert before.claims is not None and now.claims is not None and then is not None
    accident = data.claims["accident_date"][lambda date: date <= then]
    ids, rows = accident.index, data.transactions
    balances, late = data.balances.loc[ids], ~is_among(ids, rolling.known_by(data, then))
    columns = ["mean", "paid", "case_reserve", "without_override", "excluded"]
    old, new = (own.reindex(index=ids, columns=columns) for own in (before.claims, now.claims))
    if data.layout != "claims":  # whose payments have no dates
        rows = rows[rows["date"] <= then]
    recorded = rows.groupby("claim_id")["paid"].sum().reindex(ids, fill_value=0.0) * ~late
    paid = balances["paid"] - old["paid"].fillna(recorded)
    was_open, is_open = old["mean"].notna(), balances["open"]
    exclusion_changed = is_open & (old["excluded"].eq(True) != new["excluded"].eq(True))
    happened = {
        "overridden": new["without_override"].notna(),
        "excluded from the fit": exclusion_changed & new["excluded"].eq(True),
        "reported late": late,
        "closed": was_open & ~is_open,
        "reopened": ~was_open & is_open,
        "moved while closed": ~was_open,
    }
    reserved = balances["case_reserve"] - old["case_reserve"].where(was_open, 0.0)
    return pd.DataFrame(
        {
            "origin": origins[rolling.spans(origins)[0].searchsorted(accident, side="right") - 1],
            "late": late,
            "happened": np.select(list(happened.values()), list(happened), "still open"),
            "opening": old["mean"].fillna(0.0),
            "paid": paid,
            "closing": new["mean"].fillna(0.0),
            "incurred": paid + reserved,
            "without_override": new["without_override"].astype(float),
            "exclusion_changed": exclusion_changed,
        },
        ids,
    )


def _movers(claims: pd.DataFrame) -> pd.DataFrame:
    change = (claims["paid"] + claims["closing"] - claims["opening"]).round(6)
    shown = {
        "origin": "Origin",
        "happened": "What happened",
        "opening": "Opening reserve",
        "paid": "Paid since",
        "closing": "Closing reserve",
        "change": "Change in ultimate",
        "incurred": "Change in incurred",
    }
    largest = change[change != 0].abs().nlargest(MOST_MOVERS).index
    table = claims.assign(change=change).loc[largest, list(shown)].rename(columns=shown)
    return table.dropna(axis=1, how="all").rename_axis("claim")
