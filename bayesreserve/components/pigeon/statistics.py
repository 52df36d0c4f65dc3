"""What the model keeps of a portfolio, besides its components' statistics."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.data.portfolio import Portfolio
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding, some
from bayesreserve.inference.names import Statistics
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.ledger.open_claims import earlier_open_states, open_states, paid_after_closing
from bayesreserve.ledger.periods import Periods
from bayesreserve.ledger.transactions import CENT, has_estimate_history


def require_estimates(portfolio: Portfolio) -> None:
    if not has_estimate_history(portfolio):
        raise InputError(
            "This model needs the history of each claim's case estimate, and the data have none. "
            "Add an incurred column to the transactions, or choose pigeon-paid."
        )


def claim_statistics(ledger: Ledger, meet: bool) -> Statistics:
    """The open claims' `states`, with estimates if paid must `meet` them; and the `closed`."""
    periods, findings = ledger.periods, ledger.findings
    paid = periods.positive_changes("paid")
    incurred = periods.positive_changes("incurred") if ledger.estimates else None
    findings += paid_after_closing(ledger) + _restarted(ledger.portfolio, periods, paid)
    states = open_states(ledger)
    states["level"] = "open_claim", _latest(periods, paid, 0.0)
    states["report"] = "open_claim", periods.claims.query("open")["report"].to_numpy()
    if incurred is not None and meet:
        states["incurred"] = "open_claim", _latest(periods, incurred, np.nan)
        findings += _without_reserve(states)
    later = paid["change"][paid["step"] > 0]
    states.attrs = {
        "recovered": float((-later).clip(lower=0).sum() / max(later.abs().sum(), CENT)),
        "largest": float(pd.concat([paid, incurred])["level"].max()),
    }
    return {"states": states, "closed": _closed(periods, paid)}


def earlier_states(periods: Periods, meet: bool) -> xr.Dataset:
    """The `states` of a cohort."""
    states = earlier_open_states(periods)
    states["level"] = "open_claim", _latest(periods, periods.positive_changes("paid"), 0.0)
    states["report"] = "open_claim", periods.claims["report"].to_numpy()
    if meet:
        incurred = periods.positive_changes("incurred")
        states["incurred"] = "open_claim", _latest(periods, incurred, np.nan)
    return states


def _latest(periods: Periods, changes: pd.DataFrame, otherwise: float) -> np.ndarray:
    latest = changes.groupby("claim")["level"].last()
    return np.asarray(latest.reindex(np.flatnonzero(periods.claims["open"]), fill_value=otherwise))


def _closed(periods: Periods, paid: pd.DataFrame) -> xr.Dataset:
    """What closed claims cost, by their number of payments."""
    last = paid.drop_duplicates("claim", keep="last")
    last = last[(periods.claims["whole"] & ~periods.claims["open"]).to_numpy()[last["claim"]]]
    costs = last["level"].groupby(last["step"].rename("payments") + 1)
    return xr.Dataset.from_dataframe(costs.agg(claims="size", total="sum"))


def _restarted(portfolio: Portfolio, periods: Periods, paid: pd.DataFrame) -> list[Finding]:
    claims = periods.changes("paid").drop(paid.index)["claim"].unique()
    if not len(claims):
        return []
    message = (
        f"The paid to date of {len(claims):,} claims fell to zero or less, which has no log "
        f"({some(portfolio.claims.index[claims])}). Each is taken to be unpaid until it rose again."
    )
    return [Finding("paid-below-nil", "note", message)]


def _without_reserve(states: xr.Dataset) -> list[Finding]:
    number = int((abs(states["incurred"] - states["level"]) < CENT).sum())
    if not number:
        return []
    message = (
        f"{number:,} open claims have paid all of their estimate, so they are taken to pay no "
        "more. If a nil case reserve means that none was set, put development.meet to false."
    )
    many = number > 0.1 * states.sizes["open_claim"]
    return [Finding("nil-case-reserves", "warning" if many else "note", message)]
