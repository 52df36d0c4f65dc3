"""Claims in whole years from known laws, made with SciPy and none of the models' own code."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats
from small_claims import portfolio

from bayesreserve import Fit

VALUATION, YEARS = 2020, 10
NIL, MORE, FIRST, GAP, CLOSING, NIL_CLOSING = 0.2, 1.3, 0.6, 0.75, 0.7, 0.5
# Settings that fix these laws: a Poisson count, and geometric waits.
LAWS = {
    name: {"family": "poisson" if name == "count" else "geometric", "masses": 0}
    for name in ("count", "first", "gap", "closing", "nil_closing")
}
QUICK = {"occurrence.grain": "year", "delay.family": "exponential", "delay.first_days": 0}


def wait(rng, chance):
    return rng.geometric(chance) - 1


def event_years(rng, report, first=FIRST):
    gaps = [1 + wait(rng, GAP) for _ in range(rng.poisson(MORE))]
    return report + wait(rng, first) + np.cumsum([0, *gaps])


def skew_normal(rng, mu, scale, shape, order):
    """Definition 1, on these elements in this order; the result is by element."""
    root, drawn = np.linalg.cholesky(scale[np.ix_(order, order)]), np.full(len(mu), np.nan)
    drawn[order] = mu[order] + root @ stats.skewnorm.rvs(
        shape[order], size=len(order), random_state=rng
    )
    return drawn


def simulate(claims, history, seed=0):
    """The portfolio at the valuation date, and what was paid later on open and unreported claims.

    `history(rng, report)` gives a paying claim's levels of paid and of incurred, each by year.
    """
    rng, listed, rows, later = np.random.default_rng(seed), {}, [], np.zeros(2)
    start = pd.Timestamp(VALUATION - YEARS + 1, 1, 1)
    for claim in map(str, range(claims)):
        accident = start + pd.Timedelta(days=rng.integers(3653))
        report = accident + pd.Timedelta(days=round(rng.exponential(150)))
        paid, incurred, closing = {}, {}, report.year + wait(rng, NIL_CLOSING)
        if rng.random() > NIL:
            paid, incurred = history(rng, report.year)
            closing = max([*paid, *incurred]) + wait(rng, CLOSING)
        level, estimate = 0.0, np.nan
        for year in sorted({*paid, *incurred, closing}):
            amount, estimate = paid.get(year, level) - level, incurred.get(year, estimate)
            level += amount
            if year > VALUATION:
                later[int(report.year > VALUATION)] += amount
            else:
                day = max(pd.Timestamp(year, 1, 1) + pd.Timedelta(days=rng.integers(365)), report)
                rows.append((claim, day, amount, year == closing, estimate))
        if report.year <= VALUATION:
            listed[claim] = accident, report
    return portfolio(listed, rows, f"{VALUATION}-12-31"), later


def true_timing(name="payments"):
    """The laws above, as the model's parameters."""
    waits = {"first": FIRST, "gap": GAP, "closing": CLOSING, "nil_closing": NIL_CLOSING}
    named = {f"{law}_rate": np.log((1 - p) / p) for law, p in waits.items()}
    return {
        f"{name}.{own}": x for own, x in (named | {"nil": NIL, "count_rate": np.log(MORE)}).items()
    }


def fit_at(model, condensed, draws):
    """A fit with these draws, by dotted name, as its posterior."""
    variables = {
        name: (
            ["chain", "draw", *(f"{name}{n}" for n in range(np.ndim(own) - 1))],
            np.array([own], float),
        )
        for name, own in draws.items()
    }
    idata = xr.DataTree.from_dict({"posterior": xr.Dataset(variables)})
    return Fit(model=model, condensed=condensed, seed=0, idata=idata)


def arrivals(condensed, intensity):
    """So many accidents a year, with the true reporting delay."""
    reports = condensed.statistics["reports"]
    return {
        "occurrence.intensity": np.full(reports.sizes["accident_period"], intensity),
        "delay.chance": -np.diff(np.exp(-reports["lag_edges"].to_numpy() / 150)),
    }


def fit_at_point(model, claims, point, intensity=1e-9):
    condensed = model.condense(claims)
    point = point | arrivals(condensed, intensity)
    return fit_at(model, condensed, {name: [own] for name, own in point.items()})


def assert_mean(draws, expected, within=0.03):
    """Within four standard errors, which are small enough to mean it."""
    error = np.std(draws, axis=0) / np.sqrt(len(draws))
    assert np.all(np.abs(np.mean(draws, axis=0) - expected) <= 4 * error)
    assert np.all(error <= within * np.abs(expected))


def assert_covers(reserves, later):
    """RBNS and IBNR each lie in their 99% interval, and the first is narrow enough to mean it."""
    low, high = reserves.draws()[["rbns", "ibnr"]].quantile([0.005, 0.995]).to_numpy()
    assert np.all((low < later) & (later < high)) and high[0] < 1.6 * low[0]
