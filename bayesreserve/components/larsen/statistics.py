"""From a portfolio to the cells of each regression, and the claims to run off."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.arrays import distinct_rows
from bayesreserve.components.larsen import excess, parts
from bayesreserve.components.larsen import factors as layout
from bayesreserve.components.larsen.factors import AGE, AMOUNT, BAND, NEW, NIL, STATE, STATUSES
from bayesreserve.components.larsen.settings import LarsenSettings
from bayesreserve.components.larsen.transitions import transitions_of
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding
from bayesreserve.inference.names import Statistics
from bayesreserve.ledger.cohorts import Cohort
from bayesreserve.ledger.estimates import LEFT_OUT, MISLEADS
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.ledger.open_claims import open_states
from bayesreserve.ledger.transactions import CENT, has_estimate_history

DEPENDENT = 0.3  # a gap between two chances


def condense(settings: LarsenSettings, ledger: Ledger) -> Statistics:
    portfolio, findings = ledger.portfolio, ledger.findings
    incurred, periods = _uses_incurred(settings, ledger), ledger.periods
    rows, latest = transitions_of(periods, incurred, findings)
    ends, months = layout.month_ends(portfolio), periods.months
    back = layout.months_back(ends, periods.claims["accident"].to_numpy())
    age = np.maximum(back // months, -periods.claims["report"].to_numpy())
    delay = age + periods.claims["report"].to_numpy()
    rows = rows.assign(
        age=rows["period"] + age[rows["claim"]], year=-(-rows["period"] * months // 12)
    )
    last_age = age.max() if settings.years is None else -(-settings.years * 12 // months) - 1
    rows = _up_to(rows, last_age, findings)
    _require_evidence(settings, rows, months)
    if settings.settlement == "independent":
        findings += _dependence(rows)
    if settings.settlement == "none":
        rows = rows.assign(was_closed=False, closed=False)

    classes = layout.classes_of(ledger, settings.covariates)
    codes = np.array([own.cat.codes for own in classes.values()], dtype=np.int64)
    codes = codes.reshape(len(classes), len(age)).T
    sizes = {
        "age": rows["age"].max() + 1,
        "origin": back.max() // 12 + 1,
        "delay": delay.max() + 1,
        "season": 4 if "season" in settings.factors else 1,
    }
    cuts = settings.bands
    chosen = layout.default_bands(rows["claim"].values, rows["after"].values)
    factors = layout.condense(ends, sizes, chosen if cuts is None else np.array(cuts), classes)
    own_levels = layout.levels_of(factors, back, delay, codes)

    levels = own_levels[rows["claim"]]
    holding = np.select([rows["first"], rows["before"] > 0], [NEW, AMOUNT], NIL)
    switches = (rows["closed"] != rows["was_closed"]) & (settings.settlement == "joint")
    levels[:, STATE] = holding * STATUSES + layout.CLOSED * rows["was_closed"] + switches
    levels[:, AGE] += rows["age"].to_numpy()
    levels[:, BAND] += np.searchsorted(factors["cuts"], rows["before"])
    change = (rows["after"] - rows["before"]).to_numpy()
    threshold = settings.threshold or excess.default_threshold(change)
    by_part = parts.rows_by_part(rows if incurred else _unowed(rows), levels, factors, threshold)

    is_open = periods.claims["open"].to_numpy()
    states = open_states(ledger)
    # On the paid basis nothing is owed, but an undated total must come off.
    paid = (latest["paid"].where(is_open & incurred, latest["amount"])).to_numpy(copy=True)
    paid[is_open] += states["undated"].to_numpy()
    closed = np.flatnonzero(~is_open & (age < last_age))
    band = np.searchsorted(factors["cuts"], latest["amount"])
    group = distinct_rows(*own_levels[closed].T, age[closed], band[closed])[1]
    claims = xr.Dataset(
        {
            "levels": (("claim", "factor"), own_levels.astype(np.int32)),
            "age": ("claim", age),
            "amount": ("claim", latest["amount"].to_numpy()),
            "paid": ("claim", paid),
            "closed": ("closed_claim", closed[np.argsort(group, kind="stable")]),
            "group_edges": ("group_edge", np.r_[0, np.cumsum(np.bincount(group))]),
        },
        attrs={"months": months, "last_age": int(last_age), "incurred": int(incurred)},
    )
    kinds = list(classes.values()) or [pd.Series(np.zeros(len(age)))]
    return {
        **{
            name: parts.condense(name, by_part[name], factors, settings.factors)
            for name in parts.PARTS
        },
        "excess": excess.large_rises(rows, threshold, settings.excess_by_age),
        "mix": settings.mix.count(ledger.history, kinds),
        "factors": factors,
        "claims": claims,
    }


def earlier_claims(claims: xr.Dataset, ledger: Ledger, cohort: Cohort) -> xr.Dataset:
    """The cohort's `claims` as they stood. No closed claim is run off."""
    incurred, own = bool(claims.attrs["incurred"]), claims.isel(claim=cohort.claim)
    latest = transitions_of(cohort.periods(ledger.periods), incurred, []).latest
    return own.isel(closed_claim=slice(0), group_edge=slice(1)).assign(
        age=(own["age"] - cohort.periods_back(ledger.periods)).clip(min=0),
        amount=("claim", latest["amount"].to_numpy()),
        paid=("claim", latest["paid" if incurred else "amount"].to_numpy()),
    )


def _uses_incurred(settings: LarsenSettings, ledger: Ledger) -> bool:
    possible = has_estimate_history(ledger.portfolio)
    if settings.amount == "incurred" and not possible:
        raise InputError(
            "development.amount is incurred, which needs each claim's history of case estimates. "
            "Give transactions or loss runs with an incurred column, or set it to paid, or use a "
            "model such as landmark."
        )
    if settings.amount is None and not possible:
        message = "There is no history of case estimates, so the model follows changes in paid."
        ledger.findings.append(Finding("paid-basis", "note", message))
    if settings.amount is None:
        return possible and not ledger.warn_of_missing_estimates(LEFT_OUT)
    if settings.amount == "incurred":
        ledger.warn_of_missing_estimates(MISLEADS)
    return settings.amount == "incurred"


def _unowed(rows: pd.DataFrame) -> pd.DataFrame:
    """On the paid basis there is no case reserve to pay out."""
    return rows.assign(paid_before=rows["after"])


def _up_to(rows: pd.DataFrame, last_age: int, findings: list[Finding]) -> pd.DataFrame:
    late = (rows["age"] > last_age) & ~rows["first"]
    change = (rows["after"] - rows["before"])[late]
    if moved := int((change.abs() >= CENT).sum()):
        message = (
            f"The data hold {moved:,} changes, of {change.sum():,.0f} in all, later than "
            "development.years allows, and the reserve holds nothing for such changes. Raise it, "
            "or leave it out."
        )
        findings.append(Finding("late-changes", "warning", message))
    return rows[~late]


def _dependence(rows: pd.DataFrame) -> list[Finding]:
    """If claims pay as they close, independent draws close many before they have paid."""
    rows = rows[~rows["was_closed"]]
    moves = ((rows["after"] - rows["before"]).abs() >= CENT).groupby(rows["closed"]).mean()
    if len(moves) < 2 or abs(moves[True] - moves[False]) < DEPENDENT:
        return []
    message = (
        f"The amount changes in {moves[True]:.0%} of the periods in which a claim closes, and in "
        f"{moves[False]:.0%} of those in which it stays open. Taking the two as independent can "
        "put the reserve far out: set development.settlement to joint."
    )
    return [Finding("settlement", "warning", message)]


def _require_evidence(settings: LarsenSettings, rows: pd.DataFrame, months: int) -> None:
    if not (rows["after"] - rows["before"] >= CENT).any():
        raise InputError(
            "No claim's amount has ever risen, so there is nothing to learn sizes from. Check the "
            "paid and incurred columns, or value at a later date."
        )
    if rows["first"].all() and settings.years is None:
        raise InputError(
            f"No claim has been watched beyond the {months} months in which it was reported, so "
            "nothing shows how claims develop. Set a finer development.grain, or give a longer "
            "history."
        )
    if settings.settlement != "none" and not rows["closed"].any():
        raise InputError(
            "No claim has closed, so settlement cannot be modelled. Give closing dates or a "
            "status, or set development.settlement to none."
        )
