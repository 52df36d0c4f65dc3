"""Claims in discrete time. Periods are counted from the valuation date, which ends period 0."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.arrays import Integers
from bayesreserve.data.periods import MONTHS, Grain, months_after
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.findings import Finding
from bayesreserve.ledger.clock import DAY, years
from bayesreserve.ledger.spells import History
from bayesreserve.ledger.transactions import CENT, previous


@dataclass(frozen=True)
class Periods:
    """`claim` is a position in the portfolio's claims.

    - `claims`: the `accident` on the model's clock, whether it is `open`, whether its history is
      `whole`, and the periods of its `report` and its last `closing`. It has been `closed_since`
      an earlier one if it only reopened between the ends of two periods.
    - `levels`: `claim`, `period`, and at the end of that period `paid` to date, `closed` and
      `incurred`.
    """

    months: int
    claims: pd.DataFrame
    levels: pd.DataFrame

    def changes(self, column: str) -> pd.DataFrame:
        """The periods in which `paid` or `incurred` moved: `claim`, `period`, `level`, `change`."""
        rows = self.levels[["claim", "period"]].assign(level=self.levels[column]).dropna()
        rows["change"] = rows["level"] - rows.groupby("claim")["level"].shift(fill_value=0.0)
        return rows[rows["change"].abs() >= CENT].reset_index(drop=True)

    def positive_changes(self, column: str) -> pd.DataFrame:
        """Each claim's changes since its level was last zero or less, for only those have logs.

        `step` counts them from nil, and `log_ratio` is against the level before, or against 1.
        """
        rows = self.changes(column)
        spoilt = (rows["level"] < CENT)[::-1].groupby(rows["claim"]).cummax()[::-1]
        rows = rows[~spoilt].assign(log_ratio=lambda kept: np.log(kept["level"]))
        rows["log_ratio"] -= rows.groupby("claim")["log_ratio"].shift(fill_value=0.0)
        return rows.assign(step=rows.groupby("claim").cumcount())

    def net_of_recoveries(self) -> "Periods":
        """With each recovery taken off the payments before it, so that paid to date never falls."""
        levels = self.levels
        paid = levels["paid"][::-1].groupby(levels["claim"]).cummin()[::-1]
        return replace(self, levels=levels.assign(paid=paid))

    def row_at(self, claim: Integers, period: Integers) -> Integers:
        """The row of `levels` that holds for each claim at the end of a period, or -1 for none."""
        claims, span = self.levels["claim"].to_numpy(), 2 - self.claims["report"].min()
        keys = claims * span + self.levels["period"].to_numpy()
        row = np.searchsorted(keys, claim * span + period, side="right") - 1
        return np.where(row >= np.searchsorted(claims, claim), row, -1)


def periods_of(
    portfolio: Portfolio,
    transactions: pd.DataFrame,
    history: History,
    grain: Grain | None,
    findings: list[Finding],
) -> Periods:
    """Without a grain, periods are years, or shorter where the history is under four years."""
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

    claim, time = transactions["claim"].to_numpy(), transactions["time"].to_numpy()
    if portfolio.layout == "snapshots":
        assert history.windows is not None
        whole = report >= history.windows[0]
        time = time - min(history.window, 1 / 12) / 2  # a run a few days late still ends its period
    is_open, reported = portfolio.balances["open"].to_numpy(), period_of(report + DAY / 4)
    levels = transactions.drop(columns=["date", "time", "closes"]).assign(
        period=np.maximum(period_of(time), reported[claim]),
        paid=transactions["paid"].groupby(claim).cumsum().round(6),
    )

    def last_period(rows: pd.DataFrame) -> Integers:
        last = rows.groupby("claim")["period"].max()
        return np.asarray(last.reindex(range(len(report)), fill_value=0))

    closing = last_period(levels[transactions["closes"]])
    if "incurred" in levels:  # paid and incurred meet at settlement
        settled = ~is_open[claim] & (levels["period"] >= closing[claim])
        levels["incurred"] = levels["incurred"].mask(settled, levels["paid"])
    levels = levels.drop_duplicates(["claim", "period"], keep="last", ignore_index=True)
    was_closed = previous(levels["closed"].to_numpy(), levels["claim"].to_numpy(), False)
    claims = pd.DataFrame(
        {
            "accident": history.claims["dated"],
            "report": reported,
            "closing": closing,
            "closed_since": last_period(levels[levels["closed"] & ~was_closed]),
            "open": is_open,
            "whole": whole,
        }
    )
    return Periods(months, claims, levels)
