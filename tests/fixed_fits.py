"""antonio-plat at fixed parameters, whose simulations have closed forms."""

import numpy as np
import xarray as xr
from small_claims import portfolio

from bayesreserve import Fit, load_model

DRAWS, OPEN = 20_000, 10
SWITCH, BOTH, PAY = 0.2, 0.5, 1.4
CLOSING, MEAN, CV = SWITCH + BOTH, 1000.0, 0.8
PAYMENTS = (BOTH + PAY) / CLOSING  # expected of any open claim
DAILY_REPORT, INTENSITY = 1 / 200, 12.0


def book(dates=("2019-03-05", "2019-07-19", "2019-07-30"), extra=(), **options):
    """Ten open claims that have paid 100, after one with each kind of event in each state."""
    first, second, third = dates
    rows = [(f"open{n}", second, 100, False) for n in range(OPEN)]
    rows += [("a", first, 0, True), ("b", first, 50, True), ("c", first, 60, False)]
    rows += [("c", second, 70, False), ("c", third, 80, True), ("d", first, 90, False)]
    rows += [("d", second, 0, True), *extra]
    claims = {row[0]: ("2019-01-01", "2019-01-01") for row in rows}
    return portfolio(claims, rows, **options)


def fixed(claims, settings=(), intensity=1e-9, **others):
    """A fit whose posterior is one point, with constant hazards and one law of payments."""
    base = {"development.calendar.enabled": False, "occurrence.grain": "year"}
    model = load_model("antonio-plat").with_settings(base | dict(settings))
    condensed = model.condense(claims)
    reports, hazards, severity = (
        condensed.statistics[n] for n in ("reports", "hazards", "severity")
    )
    table = [severity.sizes[dim] for dim in ("band", "development_year", "payment")]
    rates = np.array([SWITCH, BOTH, PAY])[hazards["curve_event"]]
    point = {
        "occurrence.intensity": np.full(reports.sizes["accident_period"], intensity),
        "delay.chance": -np.diff((1 - DAILY_REPORT) ** reports["lag_edges"].to_numpy()),
        "hazards.rate": np.outer(rates, np.ones(hazards.sizes["piece"])),
        "severity.mu": 0,
        "severity.cell_mu": np.full(table, np.log(MEAN)),
        "severity.cell_sigma": np.full(table, CV),
    } | {name.replace("__", "."): value for name, value in others.items()}
    posterior = {
        name: (
            ["chain", "draw", *(f"{name}{n}" for n in range(np.ndim(x)))],
            np.array([[x]], float),
        )
        for name, x in point.items()
    }
    idata = xr.DataTree.from_dict({"posterior": xr.Dataset(posterior)})
    return Fit(model=model, condensed=condensed, seed=0, idata=idata)


def assert_mean(draws, expected):
    draws = np.asarray(draws)
    error = draws.std() / np.sqrt(len(draws))
    assert abs(draws.mean() - expected) < 4 * error
    assert error < 0.02 * abs(expected)
