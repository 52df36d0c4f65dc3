"""Claims whose incurred is Larsen's chain at known parameters, made without the model's code."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

from bayesreserve import Portfolio

FIRST_YEAR, YEARS = 2014, 7
VALUATION = FIRST_YEAR + YEARS - 1
THRESHOLD, CUT = 40_000, 2000
SCALE, XI = 15_000, 0.15
SIGMA = {"start_size": 0.8, "rise_size": 0.9, "fall_size": 0.7}
# On the link's scale: a level, and what each of these adds to it.
EFFECTS = ("level", "closes", "closed", "reopens", "older", "above the cut", "injury")
TRUTH = {
    "start": (1.0, -0.8, -3.5, 0.5, -0.5, 0, 0.4),
    "start_large": (-3.5, 0, 0, 0, 0, 0, 0.8),
    "start_size": (7.3, -0.3, -0.3, 0, 0, 0, 0.6),
    "rise": (0.0, -0.6, -3.0, 0.5, -0.6, 0.4, 0.3),
    "rise_large": (-3.5, 0, 0, 0, 0, 1.0, 0),
    "rise_size": (7.0, 0.2, 0, 0, 0, 0.7, 0.3),
    "steady": (0.5, -1.5, 3.0, 0, 0.5, -0.3, 0),
    "partial": (1.5, -0.7, 0, 0, 0, 0.6, 0),
    "fall_size": (-1.0, 0.3, 0, 0, 0, -0.3, 0),
    "closing": (-0.3, 0, 0, 0, 0.6, -0.5, -0.4),
    "reopening": (-3.0, 0, 0, 0, -0.5, 0.5, 0),
    "payout": (-0.5, 0, 0, 0, 0.4, -0.3, 0),
}
OLDER = 2  # the age from which a claim is older
COLUMNS = ["amount", "paid", "closed"]


def advance(claims, year, rng, settlement="joint", prices=1.0):
    """The claims at the end of that year."""
    amount, paid, was_closed = (claims[name].to_numpy() for name in COLUMNS)
    age, n = year - claims["origin"].to_numpy(), len(claims)
    status, banded = [np.zeros(n)] * 3, amount

    def link(name):
        level, *effects = TRUTH[name]
        return level + np.dot(effects, [*status, age >= OLDER, banded > CUT, claims["injury"]])

    def happens(name):
        return rng.random(n) < expit(link(name))

    def size(name):
        return rng.gamma(SIGMA[name] ** -2, np.exp(link(name)) * SIGMA[name] ** 2)

    def rise(name):
        large = stats.genpareto.rvs(XI, THRESHOLD, SCALE, size=n, random_state=rng)
        return np.where(happens(f"{name}_large"), large, prices * size(f"{name}_size"))

    closed = np.where(was_closed, ~happens("reopening"), happens("closing"))
    if settlement == "joint":
        closed |= age >= 2 * YEARS - 1
        status = [~was_closed & closed, was_closed & closed, was_closed & ~closed]
    elif settlement == "independent":
        closed |= age >= 2 * YEARS - 1
        status[1] = was_closed
    else:
        closed = age >= YEARS - 1
    fallen = np.where(happens("partial"), amount * np.exp(-size("fall_size")), 0)
    held = np.select([happens("rise"), happens("steady")], [amount + rise("rise"), amount], fallen)
    banded = np.where(amount > 0, held, happens("start") * rise("start"))
    banded = np.where((settlement == "none") & (age >= YEARS), amount, banded)
    status = [np.zeros(n)] * 3
    paid = np.where(closed, banded, paid + expit(link("payout")) * (banded - paid).clip(min=0))

    moves = claims["report"] <= year
    after = dict(zip(COLUMNS, (banded, paid, closed), strict=True))
    return claims.assign(**{name: np.where(moves, after[name], claims[name]) for name in COLUMNS})


def simulate(number, seed=0, prices=lambda year: 1.0):
    """The portfolio at the valuation date, and where every claim, reported or not, stands then."""
    rng = np.random.default_rng(seed)
    accident = pd.Timestamp(FIRST_YEAR, 1, 1) + pd.to_timedelta(rng.integers(0, 2557, number), "D")
    report = accident + pd.to_timedelta(rng.exponential(150, number).round(), "D")
    claims = pd.DataFrame(
        {"origin": accident.year, "report": report.year, "injury": rng.random(number) < 0.3},
        [f"{claim:05}" for claim in range(number)],
    ).assign(amount=0.0, paid=0.0, closed=False)
    rows = []
    for year in range(FIRST_YEAR, VALUATION + 1):
        before, claims = claims, advance(claims, year, rng, prices=prices(year))
        day = pd.Timestamp(year, 12, 31) - pd.to_timedelta(rng.integers(0, 300, number), "D")
        table = claims.assign(date=np.maximum(day, report), paid=claims["paid"] - before["paid"])
        rows.append(table[(claims[COLUMNS] != before[COLUMNS]).any(axis=1)])
    listed = pd.DataFrame({"accident_date": accident, "report_date": report}, claims.index)
    listed["injury"] = np.where(claims["injury"], "yes", "no")
    table = pd.concat(rows).rename(columns={"amount": "incurred"}).reset_index(names="claim_id")
    known = Portfolio(listed[claims["report"] <= VALUATION], table, valuation=f"{VALUATION}-12-31")
    return known, claims


def paid_later(claims, futures, settlement="joint", seed=1):
    """Paid to date, by year from the valuation date on, future and claim."""
    rng, own = np.random.default_rng(seed), pd.concat([claims] * futures, ignore_index=True)
    paid = [own["paid"].to_numpy()]
    for year in range(VALUATION + 1, VALUATION + 2 * YEARS):
        own = advance(own[~own["closed"] | (year - own["origin"] < YEARS)], year, rng, settlement)
        paid.append(paid[-1].copy())
        paid[-1][own.index] = own["paid"]
    return np.reshape(paid, (-1, futures, len(claims)))
