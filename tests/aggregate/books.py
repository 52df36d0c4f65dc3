"""Portfolios and triangles whose answers are known."""

from pathlib import Path

import numpy as np
import pandas as pd

import bayesreserve as br
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.data.triangle import Triangle
from bayesreserve.data.triangle_grid import Grid

DATA = Path(__file__).parents[2] / "data" / "triangles"


def steady_book(seasons=(1,) * 12, lags=30, growth=1.1, noise=0.0, years=(2010, 2018)):
    """A claim each month, paid monthly on one pattern: the chain ladder is exact on it."""
    rng = np.random.default_rng(0)
    accidents = pd.date_range(f"{years[0]}-01-01", f"{years[1]}-12-01", freq="MS")
    claims, rows = [], []
    for number, month in enumerate(accidents):
        day = month + pd.Timedelta(days=3 + number % 7)
        size = 1000 * seasons[month.month - 1] * growth ** (month.year - years[0])
        claims.append((f"c{number}", day, day))
        paid = size * 0.9 ** np.arange(lags) * rng.lognormal(-(noise**2) / 2, noise, lags)
        for lag in range(lags):
            date = day + pd.DateOffset(months=lag)
            rows.append((f"c{number}", date, paid[lag], lag == lags - 1, paid.sum()))
    claims = pd.DataFrame(claims, columns=["claim_id", "accident_date", "report_date"])
    rows = pd.DataFrame(rows, columns=["claim_id", "date", "paid", "closed", "incurred"])
    return Portfolio(claims.set_index("claim_id"), rows, valuation=rows["date"].max())


def paid_later(book, valuation):
    """What was paid after the date on accidents up to it, by accident year and later year."""
    valuation = pd.Timestamp(valuation)
    rows = book.transactions.join(book.claims, on="claim_id")
    rows = rows[(rows["accident_date"] <= valuation) & (rows["date"] > valuation)]
    ends = [valuation + pd.DateOffset(years=k) for k in range(20)]
    year = pd.DatetimeIndex(ends).searchsorted(rows["date"])
    origin = rows["accident_date"].dt.year.astype(str)
    return rows["paid"].groupby([origin, year]).sum().unstack(fill_value=0.0)


def triangle(rows, cumulative=True, premium=None, **values):
    """From ragged rows, oldest origin first, the latest being one year old."""
    shape = len(rows), max(map(len, rows))

    def padded(ragged):
        return np.array([[*row, *[np.nan] * (shape[1] - len(row))] for row in ragged], dtype=float)

    cells = {name: padded(ragged) for name, ragged in {"paid": rows, **values}.items()}
    origins = [str(number + 1) for number in range(len(rows))]
    return Triangle(
        cells, cumulative=cumulative, origins=origins, grid=Grid(*shape), premium=premium
    )


def sample(name):
    """A published triangle that comes with chainladder-python."""
    import chainladder

    return br.read_triangle(chainladder.load_sample(name), cumulative=True)


def run(name, data, draws=2000, **settings):
    return br.load_model(name).with_settings(settings).fit(data, seed=1).predict(draws)


def total(reserves):
    return reserves.summary().loc[("all", "total")]


def names(result):
    return [finding.name for finding in result.findings]
