"""The claims in periods and in operational time, and their states at past period ends.

Periods are counted from the valuation date, which ends period 0. A claim's `origin` is the period
of its accident.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesreserve.components.clock import DAY, booking_dates, middle, years
from bayesreserve.components.component import Floats, Integers
from bayesreserve.components.period_ledger import CENT, ledger_of
from bayesreserve.data.periods import MONTHS, Grain, months_after, precision
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.findings import Finding


@dataclass(frozen=True)
class Book:
    """`claim` is a position in the portfolio's claims.

    - `claims`: the `accident` and `delay` in years; the periods of `origin`, `report`, `entry`
      into view and `closing` (0 if `open`); `paid` to date; and for a closed claim its
      `operational_time` and whether its closing was `seen`.
    - `levels`: `claim`, `period`, and at its end `paid`, `incurred`, `first_estimate`, `closed`.
    - `origin_ends` and `progress`: each origin's last moment, and its operational time today.
    """

    months: int
    claims: pd.DataFrame
    levels: pd.DataFrame
    origin_ends: Floats
    progress: Floats

    def states(self, claim: Integers, period: Integers) -> pd.DataFrame:
        """Claims as they stood at the ends of those periods. No estimate is one of nil."""
        levels, span = self.levels, len(self.origin_ends) + 1
        keys = levels["claim"].to_numpy() * span + levels["period"].to_numpy()
        found = levels.iloc[np.searchsorted(keys, claim * span + period, side="right") - 1]
        begun = (found["claim"].to_numpy() == claim) & (found["period"].to_numpy() <= period)
        states = found[["paid", "incurred", "first_estimate", "closed"]].astype(float).fillna(0)
        states = states.reset_index(drop=True).mul(begun, axis=0)
        return states.assign(
            claim=claim,
            period=period,
            age=period - self.claims["report"].to_numpy()[claim],
            incurred=np.maximum(states["incurred"], states["paid"]),
        )

    def records(self, rng: np.random.Generator) -> pd.DataFrame:
        """For each finalised claim, one of the period ends at which it was open, at random."""
        closed = np.flatnonzero(self.claims["seen"])
        entry, closing = (self.claims[name].to_numpy()[closed] for name in ("entry", "closing"))
        every = self.states(*_periods(closed, entry, closing))
        shuffled = every[every["closed"] == 0].sample(frac=1, random_state=rng)
        return shuffled.drop_duplicates("claim").sort_values("claim", ignore_index=True)

    def at_risk(self, *, on_reporting: bool) -> tuple[Integers, Integers]:
        """Each claim and period in which it could be seen to close; the report's own if asked."""
        claims = self.claims
        first = claims["entry"] + 1 - (claims["whole"] & on_reporting)
        return _periods(np.arange(len(claims)), first.to_numpy(), claims["closing"].to_numpy() + 1)

    def final_share(self) -> float:
        """Of what was paid on finalised claims, the share paid in the period of finalisation."""
        claims = self.claims[self.claims["seen"] & (self.claims["paid"] > 0)]
        before = self.states(claims.index.to_numpy(), claims["closing"].to_numpy() - 1)["paid"]
        return float(np.clip(1 - before.sum() / claims["paid"].sum(), 0.01, 1))

    def lateness(self) -> float:
        """The k for which earlier payments add up as the k-th power of the lifetime's share gone.

        It is matched to that share's mean, weighted by money, which is k / (k + 1).
        """
        levels = self.levels
        claims = self.claims.iloc[levels["claim"]].set_axis(levels.index)
        paid = (levels["paid"] - levels.groupby("claim")["paid"].shift(fill_value=0.0)).clip(
            lower=0
        )
        early = claims["seen"] & claims["whole"] & (levels["period"] < claims["closing"])
        if not (total := paid[early].sum()) > 0:
            return 1.0
        gone = (levels["period"] - claims["report"] + 0.5) / (claims["closing"] - claims["report"])
        mean = np.clip(paid[early] @ gone[early] / total, 0.1, 0.9)
        return float(mean / (1 - mean))


def book_of(portfolio: Portfolio, grain: Grain, findings: list[Finding]) -> Book:
    valuation, accidents = portfolio.valuation, portfolio.claims["accident_date"]
    reports = booking_dates(portfolio)
    shortest = max(MONTHS[grain], precision(accidents), precision(reports))
    ledger = ledger_of(portfolio, next(g for g in MONTHS if MONTHS[g] >= shortest), findings)
    claims, levels = ledger.claims.copy(), ledger.levels
    closed = portfolio.transactions["closed"][levels.index]
    levels = levels.assign(closed=closed, incurred=levels.get("incurred", np.nan))

    back = np.arange(int(claims["accident"].min() * 12 / ledger.months) - 1, 1) * ledger.months
    ends = years(months_after(valuation, back), valuation) + DAY
    claims["origin"] = np.minimum(origin_of(ends, claims["accident"].to_numpy()), claims["report"])
    claims["delay"] = (middle(reports, valuation) - middle(accidents, valuation)).clip(min=0)
    claims["paid"] = portfolio.balances["paid"].to_numpy()
    first_level = levels.groupby("claim")["period"].first().reindex(claims.index, fill_value=0)
    claims["entry"] = claims["report"].where(claims["whole"], first_level)
    # A payment on a closed claim adds to its cost. It does not make it a slow one.
    closes = levels["closed"] & ~levels.groupby("claim")["closed"].shift(fill_value=False)
    last = levels[closes].groupby("claim")["period"].max().reindex(claims.index, fill_value=0)
    claims["closing"] = last.mask(claims["open"], 0)
    claims["seen"] = ~claims["open"] & (claims["whole"] | (claims["closing"] > claims["entry"]))

    origin, closing = (claims[name].to_numpy() + len(ends) - 1 for name in ("origin", "closing"))
    incurred = claims_incurred(origin, (claims["report"] - claims["origin"]).to_numpy(), len(ends))
    finalised = np.zeros((len(ends), len(ends)))
    np.add.at(finalised, (origin, closing), ~claims["open"].to_numpy())
    finalised /= np.maximum(incurred, 1)[:, None]
    claims["operational_time"] = midway(finalised)[origin, closing]

    estimates = levels["incurred"].where(lambda own: own >= CENT)
    first = estimates.groupby(levels["claim"]).transform("first").where(estimates.notna())
    levels = levels.assign(first_estimate=first)
    return Book(ledger.months, claims, levels, ends, finalised.sum(axis=1))


def origin_of(origin_ends: Floats, accident: Floats) -> Integers:
    return np.asarray(np.searchsorted(origin_ends, accident) - len(origin_ends) + 1).clip(max=0)


def midway(finalised: Floats) -> Floats:
    """The running total along the last axis, to the middle of each period."""
    return np.asarray(np.cumsum(finalised, axis=-1) - finalised / 2)


def claims_incurred(origin: Integers, lag: Integers, periods: int) -> Floats:
    """By origin, counted from 0, the claims reported and the chain ladder's estimate of the rest.

    The factors leave out periods before the first report, which an extract may not cover.
    """
    counts = np.zeros((periods, periods))
    np.add.at(counts, (origin, lag), 1)
    calendar = np.add.outer(np.arange(periods), np.arange(periods))
    seen = (calendar < periods) & (calendar >= (origin + lag).min())
    seen[: origin.min()] = False
    level = np.ones(periods)
    for _ in range(200):
        pattern = counts.sum(axis=0) / np.maximum(level @ seen, 1e-12)
        level = counts.sum(axis=1) / np.maximum(seen @ pattern, 1e-12)
    return np.asarray(counts.sum(axis=1) + level * ((calendar >= periods) @ pattern))


def _periods(claim: Integers, start: Integers, stop: Integers) -> tuple[Integers, Integers]:
    """Each claim with each period from its start up to, and without, its stop."""
    count = (stop - start).clip(min=0)
    row = np.repeat(np.arange(len(claim)), count)
    return claim[row], np.arange(len(row)) + (start + count - np.cumsum(count))[row]
