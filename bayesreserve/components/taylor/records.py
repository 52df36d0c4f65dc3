"""The claims in periods and in operational time, and their states at past period ends.

Periods are counted from the valuation date, which ends period 0. A claim's `origin` is the period
of its accident.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesreserve.arrays import Floats, Integers, counted_out
from bayesreserve.data.periods import MONTHS, Grain, months_after, precision
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.ledger.clock import DAY, booking_dates, middle, years
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.ledger.periods import Periods
from bayesreserve.ledger.transactions import CENT


@dataclass(frozen=True)
class Records:
    """`claim` is a position in the portfolio's claims.

    - `claims`: the `accident` and `delay` in years; the periods of `origin`, `report`, `entry`
      into view and `closing` (0 if `open`); `paid` to date; and for a closed claim its
      `operational_time` and whether its closing was `seen`.
    - `periods`: the ledger's, with each claim's `first_estimate` among their `levels`.
    - `origin_ends` and `progress`: each origin's last moment, and its operational time today.
    """

    periods: Periods
    claims: pd.DataFrame
    origin_ends: Floats
    progress: Floats

    @property
    def months(self) -> int:
        return self.periods.months

    def states(self, claim: Integers, period: Integers) -> pd.DataFrame:
        """Claims as they stood at the ends of those periods. No estimate is one of nil."""
        row = self.periods.row_at(claim, period)
        found, begun = self.periods.levels.iloc[row], row >= 0
        states = found[["paid", "incurred", "first_estimate", "closed"]].astype(float).fillna(0)
        states = states.reset_index(drop=True).mul(begun, axis=0)
        return states.assign(
            claim=claim,
            period=period,
            age=period - self.claims["report"].to_numpy()[claim],
            incurred=np.maximum(states["incurred"], states["paid"]),
        )

    def one_each(self, rng: np.random.Generator) -> pd.DataFrame:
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

    def progress_at(self, period: int) -> Floats:
        """Each origin's operational time at the end of a past period."""
        closed = self.claims[~self.claims["open"]]
        origin, count = closed["origin"] + len(self.progress) - 1, len(self.progress)
        by_then = np.bincount(origin, closed["closing"] <= period, count)
        return np.asarray(self.progress * by_then / np.bincount(origin, None, count).clip(min=1))

    def final_share(self) -> float:
        """Of what was paid on finalised claims, the share paid in the period of finalisation."""
        claims = self.claims[self.claims["seen"] & (self.claims["paid"] > 0)]
        before = self.states(claims.index.to_numpy(), claims["closing"].to_numpy() - 1)["paid"]
        return float(np.clip(1 - before.sum() / claims["paid"].sum(), 0.01, 1))

    def lateness(self) -> float:
        """The k for which earlier payments add up as the k-th power of the lifetime's share gone.

        It is matched to that share's mean, weighted by money, which is k / (k + 1).
        """
        levels = self.periods.levels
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


def grain_of(portfolio: Portfolio, grain: Grain) -> Grain:
    """No shorter than the time that an accident or report date stands for."""
    dates = portfolio.claims["accident_date"], booking_dates(portfolio)
    return next(own for own in MONTHS if MONTHS[own] >= max(MONTHS[grain], *map(precision, dates)))


def records_of(ledger: Ledger) -> Records:
    portfolio, periods = ledger.portfolio, ledger.periods
    valuation, accidents = portfolio.valuation, portfolio.claims["accident_date"]
    reports, claims = booking_dates(portfolio), periods.claims.copy()
    levels = periods.levels.assign(incurred=periods.levels.get("incurred", np.nan))
    back = np.arange(int(claims["accident"].min() * 12 / periods.months) - 1, 1) * periods.months
    ends = years(months_after(valuation, back), valuation) + DAY
    claims["origin"] = np.minimum(origin_of(ends, claims["accident"].to_numpy()), claims["report"])
    claims["delay"] = (middle(reports, valuation) - middle(accidents, valuation)).clip(min=0)
    claims["paid"] = portfolio.balances["paid"].to_numpy()
    first_level = levels.groupby("claim")["period"].first().reindex(claims.index, fill_value=0)
    claims["entry"] = claims["report"].where(claims["whole"], first_level)
    claims["closing"] = claims.pop("closed_since").mask(claims["open"], 0)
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
    return Records(replace(periods, levels=levels), claims, ends, finalised.sum(axis=1))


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
    row, step = counted_out((stop - start).clip(min=0))
    return claim[row], start[row] + step
