"""Claims drawn one at a time from known parameters, by code that the models do not share."""

import numpy as np
import pandas as pd
from scipy import stats

from bayesreserve import Portfolio

START, VALUATION, END = map(pd.Timestamp, ("2015-01-01", "2019-12-31", "2099-12-31"))
YEAR = 365.25

CLAIMS_A_YEAR = 1200
FIRST_DAYS = (0.2, 0.1)  # chances of a report on days 0 and 1
DELAY = stats.weibull_min(0.8, scale=120)
ESTIMATES, LARGE_SHARE = (1000, 20000), 0.3
# Settle unpaid, pay and settle, pay. They halve a year after the report.
HAZARDS = {"first": np.array([0.3, 0.6, 1.2]), "later": np.array([0.2, 0.8, 1.5])}
LARGE_EFFECT = np.array([-0.5, -0.5, 0.3])
PAYS_AFTER_CLOSING = 0.15  # a year, for a year after the last event
MU, SIGMA, LAWYER_EFFECT = (6.0, 8.0), 0.8, 0.5
RECOVERY_CHANCE, RECOVERY_MU = 0.05, 4.0


def known_claims(seed=0, claims_a_year=CLAIMS_A_YEAR, trend=0.0):
    """The whole run-off of five accident years."""
    rng = np.random.default_rng(seed)
    count = rng.poisson(5 * claims_a_year)
    accident = rng.uniform(0, (VALUATION - START).days + 1, count)
    lag = _lags(rng, count)
    large, lawyer = rng.random(count) < LARGE_SHARE, rng.random(count) < 0.4
    report = np.floor(accident) + lag
    rows = [
        (str(claim), *row)
        for claim in range(count)
        for row in _life(rng, report[claim], int(large[claim]), lawyer[claim], trend)
    ]
    rows = pd.DataFrame(rows, columns=["claim_id", "date", "paid", "closed", "incurred"])
    rows["date"] = _dates(rows["date"])
    claims = pd.DataFrame(
        {
            "accident_date": _dates(accident),
            "report_date": _dates(report),
            "lawyer": np.where(lawyer, "yes", "no"),
        },
        index=pd.Index(np.arange(count).astype(str), name="claim_id"),
    )
    return Portfolio(claims, rows, valuation=END)


def lag_chances(lags):
    """The chance that the lag is below each of these whole numbers of days."""
    survival = lambda day: DELAY.sf(day - (np.arange(100) + 0.5) / 100).mean()  # noqa: E731
    early = np.r_[0, np.cumsum(FIRST_DAYS)]
    return np.array(
        [early[k] if k <= 2 else 1 - (1 - early[2]) * survival(k) / survival(2) for k in lags]
    )


def to_the_month(portfolio):
    """The same claims from a system that stamps every date with the first of its month."""
    claims, rows = portfolio.claims, portfolio.transactions
    for table, name in ((claims, "accident_date"), (claims, "report_date"), (rows, "date")):
        table[name] = table[name].dt.to_period("M").dt.start_time
    return Portfolio(claims, rows, valuation=portfolio.valuation)


def loss_runs(portfolio, dates):
    """The table of loss runs that these claims would have given."""
    runs = []
    for date in dates:
        known = portfolio.as_of(date)
        balances = known.balances
        runs.append(
            known.claims.assign(
                valuation_date=date,
                status=np.where(balances["open"], "open", "closed"),
                paid_to_date=balances["paid"],
                incurred=known.transactions.groupby("claim_id")["incurred"].last().to_numpy(),
            ).reset_index()
        )
    return pd.concat(runs, ignore_index=True)


def _dates(days):
    return START + pd.to_timedelta(np.floor(np.asarray(days)), unit="D")


def _lags(rng, count):
    late = np.floor(DELAY.rvs(3 * count + 50, random_state=rng) + rng.random(3 * count + 50))
    which = rng.choice(3, count, p=[*FIRST_DAYS, 1 - sum(FIRST_DAYS)])
    return np.where(which < 2, which, late[late >= 2][:count])


def _life(rng, report, large, lawyer, trend):
    """Thinning gives the halved hazards: after a year, half the events are thrown away."""

    def payment(day):
        mu = MU[large] + LAWYER_EFFECT * lawyer + trend * day / YEAR
        return round(rng.lognormal(mu, SIGMA), 2)

    estimate, state, age, event = ESTIMATES[large], "first", 0.0, 2
    yield report, 0.0, False, estimate
    while event == 2:
        rates = HAZARDS[state] * np.exp(LARGE_EFFECT * large)
        age += rng.exponential(1 / rates.sum())
        if age > 1 and rng.random() < 0.5:
            continue
        event, day = (
            np.searchsorted(rates.cumsum(), rng.uniform(0, rates.sum())),
            report + age * YEAR,
        )
        paid = payment(day) if event else 0.0
        if event and state == "later" and rng.random() < RECOVERY_CHANCE:
            paid = -round(rng.gamma(4, np.exp(RECOVERY_MU) / 4), 2)
        yield day, paid, event != 2, estimate
        state = "later"
    while (wait := rng.exponential(1 / PAYS_AFTER_CLOSING)) < 1:
        day += wait * YEAR
        yield day, payment(day), True, estimate
