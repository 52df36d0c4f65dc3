"""Claims in discrete time. Periods are counted from the valuation date, which ends period 0."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.components.clock import DAY, years
from bayesreserve.components.component import Integers
from bayesreserve.components.history import history_of
from bayesreserve.data.periods import MONTHS, Grain, months_after
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.findings import Finding

CENT = 0.005  # a smaller change is rounding
REOPENED = 0.02  # of the last year's payments


@dataclass(frozen=True)
class PeriodLedger:
    """`claim` is a position in the portfolio's claims.

    - `claims`: the `accident` on the model's clock, the periods of the `report` and of the last
      `closing`, whether it is `open`, and whether its history is `whole`.
    - `levels`: `claim`, `period`, and `paid` to date and `incurred` at the end of that period.
    """

    months: int
    claims: pd.DataFrame
    levels: pd.DataFrame

    def changes(self, column: str) -> pd.DataFrame:
        """The periods in which `paid` or `incurred` moved: `claim`, `period`, `level`, `change`."""
        rows = self.levels[["claim", "period"]].assign(level=self.levels[column]).dropna()
        rows["change"] = rows["level"] - rows.groupby("claim")["level"].shift(fill_value=0.0)
        return rows[rows["change"].abs() >= CENT].reset_index(drop=True)


def ledger_of(portfolio: Portfolio, grain: Grain | None, findings: list[Finding]) -> PeriodLedger:
    """Without a grain, periods are years, or shorter where the history is under four years."""
    history, rows = history_of(portfolio, findings), portfolio.transactions
    report = history.claims["report"].to_numpy()
    span, whole = -report.min(), np.ones(len(report), dtype=bool)
    months = MONTHS[grain or ("year" if span >= 4 else "quarter" if span >= 1 else "month")]
    if (window := round(history.window * 12)) > 1 and months % window:
        months = window * -(-months // window)
        message = f"Payments are known only every {window} months, so a period is {months} months."
        findings.append(Finding("period", "note", message))
    dates = months_after(portfolio.valuation, np.arange(-int(span * 12 / months) - 1, 1) * months)
    ends = years(dates, portfolio.valuation) + DAY

    def period_of(time: Any) -> Integers:
        return np.asarray(np.searchsorted(ends, time) - len(ends) + 1).clip(max=0)

    time = years(rows["date"], portfolio.valuation) + DAY / 2
    if portfolio.layout == "snapshots":
        assert history.windows is not None
        whole = report >= history.windows[0]
        time -= min(history.window, 1 / 12) / 2  # a run a few days late still ends its period
    claim = rows["claim_id"].cat.codes.to_numpy().astype(np.int64)
    is_open, reported = portfolio.balances["open"].to_numpy(), period_of(report + DAY / 4)
    levels = pd.DataFrame({"claim": claim, "period": np.maximum(period_of(time), reported[claim])})
    paid = rows["paid"]
    if portfolio.layout == "claims":  # an open claim's total has no date, so it is no payment
        paid = paid.where(rows["closed"], 0.0)
    levels["paid"] = paid.groupby(claim).cumsum().round(6)
    was_closed = rows["closed"].groupby(claim).shift(fill_value=False)
    closes = rows["closed"] & (~was_closed | (paid.abs() >= CENT))
    closing = levels["period"][closes].groupby(claim[closes]).max().reindex(range(len(report)))
    claims = pd.DataFrame(
        {
            "accident": history.claims["dated"],
            "report": reported,
            "closing": closing.fillna(0).astype(np.int64),
            "open": is_open,
            "whole": whole,
        }
    )
    if portfolio.has_case_estimates:  # paid and incurred meet at settlement
        settled = ~is_open[claim] & (levels["period"] >= closing.to_numpy()[claim])
        levels["incurred"] = rows["incurred"].groupby(claim).ffill().mask(settled, levels["paid"])
    findings += _reopened(rows.assign(time=time))
    return PeriodLedger(months, claims, levels.drop_duplicates(["claim", "period"], keep="last"))


def _reopened(rows: pd.DataFrame) -> list[Finding]:
    """These models never reopen a claim. The last year shows what that leaves out."""
    earlier, recent = rows[rows["time"] < -1], rows[rows["time"] >= -1]
    last = earlier.drop_duplicates("claim_id", keep="last")
    revived = recent["paid"][recent["claim_id"].isin(last["claim_id"][last["closed"]])].sum()
    if abs(revived) < CENT or not (total := recent["paid"].sum()) > 0:
        return []
    verb, share = "paid" if revived > 0 else "recovered", abs(revived) / total
    message = (
        f"Claims that were closed a year ago have {verb} {abs(revived):,.0f} since, {share:.1%} "
        "of the year's payments. This model holds nothing for closed claims; landmark does."
    )
    return [Finding("closed-claims", "warning" if share > REOPENED else "note", message)]
