"""Claims that follow the paper's assumptions, made with NumPy and none of the models' own code.

Periods are calendar years. A claim is paid when it is finalised, and keeps its first estimate.
"""

import numpy as np
import pandas as pd
from discrete_claims import QUICK, VALUATION, YEARS, arrivals, fit_at

import bayesreserve as br

HAZARD, SEVERE_HAZARD, ESTIMATE_HAZARD = 0.6, -0.5, -0.2
NIL, INFLATION, VARIATION = 0.25, 0.05, 0.2
LATE, SEVERE, WAITING, W = 1.5, 0.7, 0.3, 0.4
BARE, BARE_NIL, BARE_COST = 0.1, 0.6, 400.0
COLUMNS = ("claim_id", "date", "paid", "closed", "incurred")


def simulate(sizes, count, seed=0):
    """The portfolio as it is valued, and what was paid later on open and unreported claims."""
    rng, first = np.random.default_rng(seed), VALUATION - YEARS + 1
    accident = pd.Timestamp(first, 1, 1) + pd.to_timedelta(rng.integers(3653, size=count), "D")
    report = accident + pd.to_timedelta(rng.exponential(150, count).round(), "D")
    severe, bare = rng.random(count) < 0.3, rng.random(count) < BARE
    log_estimate = rng.normal(0, 0.8, count) * ~bare
    hazard = HAZARD * np.exp(SEVERE_HAZARD * severe)
    hazard *= np.exp(ESTIMATE_HAZARD * log_estimate * (sizes != "paids"))
    closing = report.year.to_numpy() + rng.geometric(-np.expm1(-hazard)) - 1

    by_origin = pd.Series(closing).groupby(accident.year)
    operational = ((by_origin.rank() - 0.5) / by_origin.transform("size")).to_numpy()
    paids = LATE * operational + INFLATION * (closing - VALUATION) + SEVERE * severe
    incurreds = log_estimate + WAITING * np.log1p(closing - report.year.to_numpy())
    weight = {"paids": 1, "incurreds": 0, "unified": W}[sizes]
    mean, nil = 1000 * np.exp(weight * paids + (1 - weight) * incurreds), np.full(count, NIL)
    if sizes != "paids":
        mean[bare], nil[bare] = BARE_COST, BARE_NIL
    cost = (rng.gamma(1 / VARIATION, mean * VARIATION) * (rng.random(count) > nil)).round(2)

    ids = np.arange(count).astype(str)
    day = pd.to_datetime(closing.astype(str)) + pd.to_timedelta(rng.integers(365, size=count), "D")
    estimate = (1000 * np.exp(log_estimate) * ~bare).round(2)
    rows = pd.concat(
        pd.DataFrame(dict(zip(COLUMNS, (ids, *own), strict=True)))
        for own in (
            (report, 0.0, False, estimate),
            (np.maximum(day, report), cost, True, cost),
        )
    )
    claims = pd.DataFrame(
        {"accident_date": accident, "report_date": report, "injury": np.where(severe, "b", "a")},
        ids,
    )
    known = report.year <= VALUATION
    book = br.Portfolio(
        claims[known], rows[rows["date"].dt.year <= VALUATION], valuation=f"{VALUATION}-12-31"
    )
    return book, np.array([cost[known & (closing > VALUATION)].sum(), cost[~known].sum()])


def model_of(sizes, **settings):
    own = {"grain": "year", "variance_power": {"size": 2, "unestimated": 2, "ratio": 2}}
    own |= {"finalisation": "hazards", "timing": "spread", "basis": None} | settings
    return br.load_model(f"taylor-{sizes}-2008").with_settings(
        QUICK | {"sampler.draws": 100} | {f"development.{name}": own[name] for name in own}
    )


def fitted(model, claims, intensity=1e-9):
    """The development's posterior, beside the true occurrence and delay."""
    condensed = model.condense(claims)
    priors = model.chosen_priors(condensed)
    draws = {
        name.replace("::", "."): own.to_numpy()
        for block in model.development.sample(condensed.statistics, priors, model.sampler, 0)
        for name, own in block.draws.items()
    }
    draws |= {name: [own] * 400 for name, own in arrivals(condensed, intensity).items()}
    return fit_at(model, condensed, draws), draws
