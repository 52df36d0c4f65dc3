"""The claims that were open one, two and three years ago, and what they have paid since."""

from dataclasses import dataclass

import numpy as np

from bayesreserve.arrays import Floats, Integers
from bayesreserve.data.periods import months_after
from bayesreserve.ledger.clock import DAY, years
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.ledger.periods import Periods

YEARS = (1, 2, 3)
FEWEST, MOST = 20, 3000  # claims in a cohort; of more, a random sample stands for all


@dataclass(frozen=True)
class Cohort:
    """Claims that were open so many `years` ago, at `time` on the model's clock.

    `claim` and `later` are positions in the portfolio. The `later` claims had happened by then,
    and were reported since. Both are a random `share` of all such claims.
    """

    years: int
    time: float
    claim: Integers
    later: Integers
    share: float
    paid: Floats  # by claim, since then

    def periods_back(self, periods: Periods) -> int:
        return 12 * self.years // periods.months

    def periods(self, periods: Periods) -> Periods:
        """These claims alone, as if valued then."""
        back, levels = self.periods_back(periods), periods.levels
        levels = levels[levels["claim"].isin(self.claim) & (levels["period"] <= -back)]
        levels = levels.assign(
            claim=np.searchsorted(self.claim, levels["claim"]), period=levels["period"] + back
        )
        claims = periods.claims.iloc[self.claim].reset_index(drop=True)
        claims = claims.assign(
            accident=claims["accident"] + self.years,
            report=(claims["report"] + back).clip(upper=0),
            closing=0,
            closed_since=0,
            open=True,
        )
        return Periods(periods.months, claims, levels.reset_index(drop=True))


def cohorts_of(ledger: Ledger) -> list[Cohort]:
    """Those of which the data show the state then, and that have enough claims."""
    portfolio, history, rows = ledger.portfolio, ledger.history, ledger.transactions
    if 12 % max(round(12 * history.window), 1):  # no anniversary need end a window
        return []
    accident, report = (history.claims[name].to_numpy() for name in ("accident", "report"))
    claim, when = rows["claim"].to_numpy(), rows["time"].to_numpy()
    luck, cohorts = np.random.default_rng(0).random(len(report)), []
    for back in YEARS:
        date = months_after(portfolio.valuation, np.array([-12 * back]))
        time = float(years(date, portfolio.valuation)[0]) + DAY
        known = report + DAY / 4 <= time
        if portfolio.layout == "snapshots":
            slack = min(history.window, 1 / 12) / 2  # a run a few days late still ends its year
            if abs(years(portfolio.loss_runs, portfolio.valuation) + DAY - time).min() > slack:
                continue
            time += slack
            known = np.isin(np.arange(len(report)), claim[when <= time])
        before = np.flatnonzero(when <= time)
        last = before[np.diff(claim[before], append=-1) != 0]
        is_open = known.copy()
        is_open[claim[last]] &= ~rows["closed"].to_numpy()[last]
        if is_open.sum() < FEWEST:
            continue
        taken = luck < MOST / is_open.sum()
        chosen = np.flatnonzero(is_open & taken)
        paid = np.bincount(claim, rows["paid"].to_numpy() * (when > time), len(report))
        later = np.flatnonzero(~known & (accident < -back) & taken)
        share = len(chosen) / is_open.sum()
        cohorts.append(Cohort(back, time, chosen, later, share, paid[chosen].astype(float)))
    return cohorts
