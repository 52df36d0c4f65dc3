"""The open claims of a model in discrete time, and what such a model must say it leaves out."""

import numpy as np
import xarray as xr

from bayesreserve.findings import Finding
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.ledger.periods import Periods
from bayesreserve.ledger.transactions import CENT

OLDER = 0.1  # of what open claims have paid
REOPENED = 0.02  # of the last year's payments


def open_states(ledger: Ledger) -> xr.Dataset:
    """With a row a claim, what an open claim has paid is `undated`: a part of its one payment."""
    portfolio, claims, findings = ledger.portfolio, ledger.periods.claims, ledger.findings
    is_open = claims["open"].to_numpy()
    paid = portfolio.balances["paid"].to_numpy()[is_open]
    undated = paid * (portfolio.layout == "claims")
    if undated.any():
        message = (
            f"Open claims have paid {undated.sum():,.0f} on unknown dates. It is taken off their "
            "simulated totals, so one claim's figure can be negative. Give the transactions."
        )
        findings.append(Finding("undated-payments", "warning", message))
    if (older := ~claims["whole"].to_numpy()[is_open]).any():
        share = abs(paid[older]).sum() / max(abs(paid).sum(), CENT)
        message = (
            f"{older.sum():,} open claims, with {share:.0%} of what open claims have paid, are "
            "older than the first loss run. All that they had paid by then counts as a first "
            "payment, so they are run off as younger claims than they are. Give earlier loss runs."
        )
        findings.append(Finding("older-claims", "warning" if share > OLDER else "note", message))
    columns = {"accident": claims["accident"][is_open], "paid": paid, "undated": undated}
    return xr.Dataset({name: ("open_claim", np.asarray(own)) for name, own in columns.items()})


def earlier_open_states(periods: Periods) -> xr.Dataset:
    """Of a cohort. What a claim had paid on unknown dates by then is not known either."""
    accident = periods.claims["accident"].to_numpy()
    return xr.Dataset(
        {"accident": ("open_claim", accident), "undated": ("open_claim", np.zeros(len(accident)))}
    )


def paid_after_closing(ledger: Ledger) -> list[Finding]:
    """For a model that never reopens a claim: the last year shows what that leaves out."""
    rows, year = ledger.transactions, ledger.transactions["time"]
    if ledger.portfolio.layout == "snapshots":  # a run a few days late still ends its year
        year = year - min(ledger.history.window, 1 / 12) / 2
    earlier, recent = rows[year < -1], rows[year >= -1]
    last = earlier.drop_duplicates("claim", keep="last")
    revived = recent["paid"][recent["claim"].isin(last["claim"][last["closed"]])].sum()
    if abs(revived) < CENT or not (total := recent["paid"].sum()) > 0:
        return []
    verb, share = "paid" if revived > 0 else "recovered", abs(revived) / total
    message = (
        f"Claims that were closed a year ago have {verb} {abs(revived):,.0f} since, {share:.1%} "
        "of the year's payments. This model reserves nothing for closed claims; landmark does."
    )
    return [Finding("closed-claims", "warning" if share > REOPENED else "note", message)]
