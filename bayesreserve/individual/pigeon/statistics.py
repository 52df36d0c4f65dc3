"""What the model keeps of a portfolio."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.components.development_vector import DevelopmentVector, positive_changes
from bayesreserve.components.period_ledger import CENT, PeriodLedger, ledger_of
from bayesreserve.components.stream import Stream
from bayesreserve.data.periods import Grain
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding, some
from bayesreserve.individual import schedule
from bayesreserve.individual.development import Statistics


def condense(
    portfolio: Portfolio,
    grain: Grain | None,
    vector: DevelopmentVector,
    payments: Stream,
    estimates: Stream | None,
    meet: bool,
    findings: list[Finding],
) -> Statistics:
    if estimates is not None and (not portfolio.has_case_estimates or portfolio.layout == "claims"):
        raise InputError(
            "This model needs the history of each claim's case estimate, and the data have none. "
            "Add an incurred column to the transactions, or choose pigeon-paid."
        )
    ledger = ledger_of(portfolio, grain, findings)
    paid = positive_changes(ledger, "paid")
    incurred = None if estimates is None else positive_changes(ledger, "incurred")
    findings += _restarted(portfolio, ledger, paid)
    states = schedule.open_states(portfolio, ledger, findings)
    states["level"] = "open_claim", _latest(ledger, paid, 0.0)
    statistics = {
        "payments": payments.condense(ledger, paid),
        "vector": vector.condense(ledger, paid, incurred, findings),
        "closed": _closed(ledger, paid),
    }
    if estimates is not None and incurred is not None:
        statistics["estimates"] = estimates.condense(ledger, incurred)
        if meet:
            states["incurred"] = "open_claim", _latest(ledger, incurred, np.nan)
            findings += _without_reserve(states)
    later = paid["change"][paid["step"] > 0]
    states.attrs = {
        "recovered": float((-later).clip(lower=0).sum() / max(later.abs().sum(), CENT)),
        "largest": float(pd.concat([paid, incurred])["level"].max()),
    }
    return statistics | {"states": states}


def _latest(ledger: PeriodLedger, changes: pd.DataFrame, otherwise: float) -> np.ndarray:
    latest = changes.groupby("claim")["level"].last()
    return np.asarray(latest.reindex(np.flatnonzero(ledger.claims["open"]), fill_value=otherwise))


def _closed(ledger: PeriodLedger, paid: pd.DataFrame) -> xr.Dataset:
    """What closed claims cost, by their number of payments."""
    last = paid.drop_duplicates("claim", keep="last")
    last = last[(ledger.claims["whole"] & ~ledger.claims["open"]).to_numpy()[last["claim"]]]
    costs = last["level"].groupby(last["step"].rename("payments") + 1)
    return xr.Dataset.from_dataframe(costs.agg(claims="size", total="sum"))


def _restarted(portfolio: Portfolio, ledger: PeriodLedger, paid: pd.DataFrame) -> list[Finding]:
    claims = ledger.changes("paid").drop(paid.index)["claim"].unique()
    if not len(claims):
        return []
    message = (
        f"The paid to date of {len(claims):,} claims fell to nil or less, which has no log "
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
