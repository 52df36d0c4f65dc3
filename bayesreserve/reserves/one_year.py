"""The one-year view, by least-squares Monte Carlo.

Each future holds both what the coming year shows and what is paid after it, under parameters that
are themselves drawn. Regressing the second on the first therefore gives the reserve that would be
set a year on, with what the year teaches about the parameters, and needs no refit.
"""

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.data.chain_ladder import Array
from bayesreserve.errors import InputError
from bayesreserve.reserves.margins import error, margins
from bayesreserve.reserves.rates import Curve

LEVEL = 0.995
FEWEST_DRAWS = 1000
DRAWS_A_SIGN = 25  # with fewer, the regression takes a twenty-fifth of the noise for news


def first_year(amounts: xr.DataArray) -> xr.DataArray:
    return amounts.isel(period=amounts["period"].to_numpy() <= 12).sum("period", skipna=False)


def label_outlook(*signs: Array) -> xr.DataArray:
    """Columns of what each future's first year shows, less those that never vary."""
    values = np.column_stack(signs).astype(float)
    return xr.DataArray(
        values[:, np.ptp(values, axis=0) > 0], dims=["draw", "sign"], name="outlook"
    )


def check_draws(draws: int, signs: int = 0) -> None:
    if draws < (needed := max(FEWEST_DRAWS, DRAWS_A_SIGN * signs)):
        raise InputError(f"The one-year view needs at least {needed:,} draws here, not {draws:,}.")


def development_result(amounts: xr.DataArray, outlook: xr.DataArray) -> xr.DataArray:
    """Today's reserve, less the year's payments and the reserve after them. A gain is above nil."""
    total = amounts.sum(["part", "origin", "period"], skipna=False)
    paid = first_year(amounts).to_numpy().sum(axis=(1, 2))
    later, signs = total.to_numpy() - paid, outlook.to_numpy()
    # Prices and open claims multiply, so a straight line would leave the bad years too mild.
    straight = _fitted(later, signs, paid)
    reserve = _fitted(later, signs, paid, straight**2)
    return total.copy(data=paid.mean() - paid - reserve).rename("cdr")


def _fitted(outcome: Array, *columns: Array) -> Array:
    """Least squares, about the means."""
    design = label_outlook(*columns).to_numpy()
    design = (design - design.mean(axis=0)) / design.std(axis=0)
    return np.asarray(design @ np.linalg.lstsq(design, outcome - outcome.mean(), rcond=1e-9)[0])


def one_year(
    amounts: xr.DataArray, outlook: xr.DataArray, curve: Curve | None, cost_of_capital: float
) -> pd.DataFrame:
    """`amounts` are present values if there is a curve."""
    loss = -development_result(amounts, outlook)
    total = amounts.sum(["part", "origin", "period"], skipna=False)
    capital = margins(loss, [LEVEL]).iloc[2].to_numpy()
    rows = {
        "standard deviation, whole run-off": _deviation(total),
        "standard deviation, one year": _deviation(loss),
        "99.5% loss, one year": capital,
        "cost-of-capital margin": capital * cost_of_capital * _years_held(amounts, curve),
    }
    return pd.DataFrame(
        list(rows.values()), pd.Index(list(rows), name="measure"), ["value", "error"]
    )


def _deviation(totals: xr.DataArray) -> Array:
    sd, squares = float(totals.std(ddof=1)), np.square((totals - totals.mean()).to_numpy())
    return np.array([sd, error(totals, squares) / (2 * sd) if sd else 0.0])


def _years_held(amounts: xr.DataArray, curve: Curve | None) -> float:
    """The sum of each year's capital over today's, discounted from the year's end.

    Capital is taken to run off in step with the best estimate.
    """
    means = amounts.to_numpy().mean(axis=0).sum(axis=(0, 1))
    yearly = np.bincount((amounts["period"].to_numpy() - 1) // 12, means)
    if not yearly.sum() > 0:
        return 1.0
    edges = np.arange(len(yearly) + 1)
    factors = np.ones(len(edges)) if curve is None else curve.factors(edges)
    left = np.cumsum(yearly[::-1])[::-1].clip(min=0) / factors[:-1]
    return float(left / left[0] @ factors[1:])
