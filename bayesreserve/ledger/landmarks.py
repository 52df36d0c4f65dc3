"""Every claim as it stood at each landmark: evenly spaced dates that end at the valuation date."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.arrays import Floats, Integers
from bayesreserve.data.periods import months_after
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.errors import InputError
from bayesreserve.ledger.clock import DAY, years
from bayesreserve.ledger.spells import History
from bayesreserve.ledger.transactions import has_estimate_history

YEARLY_STEPS_FROM = 4  # years of history; a shorter one is followed quarter by quarter
QUARTERLY_LANDMARKS_FROM = 2000  # claims; fewer are looked at every month, to miss none


@dataclass(frozen=True)
class Grid:
    """Landmarks are `spacing` months apart, and a claim is followed in steps of `stride` of them.

    The first landmark is `first`; an earlier one only opens the books.
    """

    times: Floats
    spacing: int
    stride: int
    first: int

    @property
    def last(self) -> int:
        return len(self.times) - 1

    @property
    def step(self) -> float:
        """In years."""
        return self.spacing * self.stride / 12


def grid_of(portfolio: Portfolio, history: History, months: tuple[int, int] | None = None) -> Grid:
    """`months` fixes those between landmarks and in a step, which otherwise suit the history."""
    windows = history.windows
    runs = windows[1:] if windows is not None and portfolio.layout == "snapshots" else None
    span = -(history.claims["report"].min() if runs is None else runs[0])
    finest = max(round(history.window * 12), 1)
    plenty = span >= 1 and len(history.claims) >= QUARTERLY_LANDMARKS_FROM
    wanted = max(finest, 3 if plenty else 1)
    spacing = wanted if 12 % wanted == 0 or wanted > 12 else 6 if wanted < 6 else 12
    step = 12 if span >= YEARLY_STEPS_FROM else 3 if span >= 1 else 1
    spacing, step = months or (spacing, step)
    count = int(np.ceil((span * 12 - (0.1 if runs is None else 0.5)) / spacing))
    if count < (2 if runs is None else 1):
        raise InputError(
            f"The claims cover {span * 12:.0f} months, which is too short to show how an open "
            "claim develops. Give a longer history."
        )
    dates = months_after(portfolio.valuation, np.arange(-count - (runs is not None), 1) * spacing)
    times = years(dates, portfolio.valuation) + DAY
    if runs is not None:  # a run a few days off its month end still stands for that landmark
        nearest = runs[np.abs(runs - times[:, None]).argmin(axis=1)]
        times = np.where(np.abs(nearest - times) < spacing / 25, nearest, times)
    first = 1 if runs is None else int(np.searchsorted(times, runs[0] - DAY / 2))
    return Grid(times, spacing, max(step // spacing, 1), first)


class Panel:
    """Looks up any claims at any landmarks, both given by position."""

    def __init__(
        self,
        portfolio: Portfolio,
        transactions: pd.DataFrame,
        history: History,
        months: tuple[int, int] | None = None,
    ) -> None:
        self.grid = grid = grid_of(portfolio, history, months)
        self.report = history.claims["report"].to_numpy()
        self.delay = self.report - history.claims["accident"].to_numpy()
        self.has_payments = portfolio.layout != "claims"
        self.has_estimates = has_estimate_history(portfolio)
        self.entry = self._landmark_after(self.report)
        if portfolio.layout == "snapshots":
            listed = portfolio.transactions.groupby("claim_id", observed=False)["date"].min()
            self.entry = self._landmark_after(years(listed, portfolio.valuation))
        self._rows = self._running(transactions)
        self._key = self._rows["claim"] * len(grid.times) + self._rows["landmark"]

    def at(self, column: str, claim: Integers, landmark: Any) -> Any:
        return self._rows[column][self._row(claim, landmark)]

    def spells(self) -> pd.DataFrame:
        """Unbroken stretches of landmarks, from `start` to before `stop`, `closed` or open."""
        row = np.flatnonzero(np.diff(self._key, append=-1))
        claim, closed = self._rows["claim"][row], self._rows["closed"][row]
        row = row[(np.diff(claim, prepend=-1) != 0) | (closed != np.roll(closed, 1))]
        claim, start, closed = (self._rows[name][row] for name in ("claim", "landmark", "closed"))
        stop = np.where(np.diff(claim, append=-1) != 0, self.grid.last + 1, np.roll(start, -1))
        return pd.DataFrame({"claim": claim, "start": start, "closed": closed, "stop": stop}, row)

    def paying_landmarks(self) -> tuple[Integers, Integers]:
        """Each claim and landmark with a net payment or recovery since the landmark before."""
        last = np.flatnonzero(np.diff(self._key, append=-1))
        claim, paid = self._rows["claim"][last], self._rows["paid"][last]
        moved = paid != np.where(np.diff(claim, prepend=-1) != 0, 0, np.roll(paid, 1))
        return claim[moved], self._rows["landmark"][last][moved]

    def states(self, claim: Integers, landmark: Integers) -> pd.DataFrame:
        """What was known of each claim then. Times are in years and amounts as booked."""
        row, now = self._row(claim, landmark), self.grid.times[landmark]
        states = {"age": now - self.report[claim], "delay": self.delay[claim]}
        if self.has_payments:
            names = ["paid", "payments", "largest", "latest", "reopened"]
            states |= {name: self._rows[name][row] for name in names}
            before = np.maximum(landmark - self.grid.stride, 0)
            earlier = self.at("paid", claim, np.maximum(before, self.entry[claim]))
            states["recent"] = states["paid"] - np.where(before < self.entry[claim], 0, earlier)
            states["since_payment"] = now - self._rows["paid_at"][row]
        if self.has_estimates:
            states |= {name: self._rows[name][row] for name in ("incurred", "first_estimate")}
            states["since_revision"] = now - self._rows["revised_at"][row]
        return pd.DataFrame(states)

    def _row(self, claim: Integers, landmark: Any) -> Integers:
        key = claim * len(self.grid.times) + landmark
        return np.asarray(np.searchsorted(self._key, key, side="right") - 1)

    def _landmark_after(self, time: Floats) -> Integers:
        landmark = np.searchsorted(self.grid.times, time + DAY / 4)
        return np.asarray(landmark.clip(1, self.grid.last))

    def _running(self, transactions: pd.DataFrame) -> dict[str, Any]:
        """Each claim's position after its report and after each day with a transaction."""
        claims = np.arange(len(self.report))
        before = np.searchsorted(transactions["claim"], claims)

        def column(name: str, at_report: Any) -> Any:
            return np.insert(transactions[name].to_numpy(), before, at_report)

        claim, time = column("claim", claims), column("time", self.report)
        amount, closed = column("paid", 0.0), column("closed", False)
        report_row, pays = before + claims, amount > 0

        def last_row(marked: Any) -> Integers:
            """The claim's latest so far, or else that of its report."""
            row = np.where(marked, np.arange(len(claim)), 0)
            row[report_row] = report_row
            return np.maximum.accumulate(row, out=row)

        by_claim, counted = pd.Series(amount, copy=False).groupby(claim), np.cumsum(pays)
        last_paid = last_row(pays)
        running = {
            "claim": claim,
            "landmark": np.maximum(self._landmark_after(time), self.entry[claim]),
            "closed": closed,
            "paid": by_claim.cumsum().to_numpy().round(6),
            "payments": counted - counted[report_row][claim],
            "largest": by_claim.cummax().to_numpy(),
            "latest": amount[last_paid],
            "paid_at": time[last_paid],
            "reopened": closed[last_row(closed)],
        }
        del by_claim, counted, last_paid, amount
        if self.has_estimates:
            incurred = column("incurred", np.nan)
            revised = ~np.isnan(incurred) & ~(np.abs(np.diff(incurred, prepend=np.nan)) < 0.005)
            estimated = np.flatnonzero(incurred > 0)
            is_first = np.zeros(len(claim), dtype=bool)
            is_first[estimated[np.diff(claim[estimated], prepend=-1) != 0]] = True
            running |= {
                "incurred": incurred,
                "first_estimate": incurred[last_row(is_first)],
                "revised_at": time[last_row(revised)],
            }
        return running
