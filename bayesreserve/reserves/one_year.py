"""The one-year view, by least-squares Monte Carlo.

Each simulation holds both the information available after one year and what is paid later, under
parameters that are themselves drawn. Regressing the second on the first therefore gives the reserve
that would be set a year on, with what is learnt about the parameters in that year, and needs no
refit.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.data.chain_ladder import Array
from bayesreserve.errors import InputError
from bayesreserve.reserves.margins import error, margins
from bayesreserve.reserves.reserves import Reserves

LEVEL = 0.995
FEWEST_DRAWS = 1000
DRAWS_A_SIGN = 25  # with fewer, the regression mistakes a twenty-fifth of the noise for information
KNOTS = (0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98)  # quantiles at which a spline may bend


def first_year(amounts: xr.DataArray) -> xr.DataArray:
    return amounts.isel(period=amounts["period"].to_numpy() <= 12).sum("period", skipna=False)


def label_outlook(*signs: Array) -> xr.DataArray:
    """The information available after one year, by simulation, less what never varies."""
    values = np.column_stack(signs).astype(float)
    return xr.DataArray(
        values[:, np.ptp(values, axis=0) > 0], dims=["draw", "sign"], name="outlook"
    )


def check_draws(draws: int, signs: int = 0) -> None:
    if draws < (needed := max(FEWEST_DRAWS, DRAWS_A_SIGN * signs)):
        raise InputError(f"The one-year view needs at least {needed:,} draws here, not {draws:,}.")


def one_year(reserves: Reserves, basis: str) -> pd.DataFrame:
    """The rows of `Reserves.one_year`."""
    loss = -development_result(reserves, basis)
    capital = _capital(loss)
    margin = capital * reserves.terms.cost_of_capital * _years_held(reserves, basis)
    rows = {
        "standard deviation, whole run-off": _deviation(reserves.totals(basis)),
        "standard deviation, one year": _deviation(loss),
        "99.5% loss, one year": capital,
        "cost-of-capital margin": margin,
    }
    return pd.DataFrame(
        list(rows.values()), pd.Index(list(rows), name="measure"), ["value", "error"]
    )


def development_result(reserves: Reserves, basis: str = "total") -> xr.DataArray:
    """Today's reserve, less the year's payments and the reserve after them. A gain is positive."""
    if reserves.outlook is None:
        raise InputError("For the one-year view, predict with terms=Terms(one_year=True).")
    total = reserves.totals(basis)
    if reserves.segments:
        result = _of_segments(list(reserves.segments.values()), basis)
    else:
        cost = _expected_cost(
            reserves.amounts(basis), reserves.outlook.to_numpy(), _under_covers(reserves, basis)
        )
        result = float(total.mean()) - cost
    return total.copy(data=result).rename("cdr")


def _expected_cost(amounts: xr.DataArray, signs: Array, covered: Sequence[Array]) -> Array:
    """The year's payments and the reserve after them."""
    total = amounts.to_numpy().sum(axis=(1, 2, 3))
    paid = first_year(amounts).to_numpy().sum(axis=(1, 2))
    later = total - paid
    # Prices and open claims multiply, so a straight line would leave the bad years too mild.
    curve = _fitted(later, signs, paid) ** 2
    # A cover's cost bends where it attaches and where it runs out, which no parabola follows.
    bends = [_spline(_fitted(own, signs, paid)) for own in covered]
    cost = paid + later.mean() + _fitted(later, signs, paid, curve, *bends)
    # An expectation lies among the outcomes, but a regression can overshoot them.
    return np.asarray(cost.clip(total.min(), total.max()))


def _under_covers(reserves: Reserves, basis: str) -> list[Array]:
    """Each simulation's total over each set of origins on which an aggregate cover may pay."""
    if reserves.cessions is None or not basis.startswith(("ceded", "net")):
        return []
    origins = reserves.payments["origin"].to_numpy().tolist()
    ceded = reserves.cessions.to_numpy().any(axis=(0, 1, 3))
    by_origin = reserves.amounts(basis).to_numpy().sum(axis=(1, 3))
    sets = sorted({tuple(cover.covered(origins)) for cover in reserves.terms.aggregates})
    return [by_origin @ covered for covered in map(np.array, sets) if np.any(ceded & covered)]


def _of_segments(segments: Sequence[Reserves], basis: str) -> Array:
    """The sum of the segments' own results, joined by the copula that joins their totals.

    Simulations are paired by their totals. Regressed together, a short line would therefore give
    away a long one's outcome; added as paired, the results would be less dependent than stated.
    """
    results = [development_result(own, basis).to_numpy() for own in segments]
    totals = [own.totals(basis).to_numpy() for own in segments]
    joined = [_ranked_as(own, -total) for own, total in zip(results, totals, strict=True)]
    return _ranked_as(np.sum(joined, axis=0), np.sum(results, axis=0))


def _ranked_as(values: Array, other: Array) -> Array:
    return np.asarray(np.sort(values)[other.argsort(kind="stable").argsort()])


def _spline(values: Array) -> Array:
    return np.asarray(np.maximum(values[:, None], np.quantile(values, [0, *KNOTS])))


def _fitted(outcome: Array, *columns: Array) -> Array:
    """Least squares, about the means."""
    design = label_outlook(*columns).to_numpy()
    design = (design - design.mean(axis=0)) / design.std(axis=0)
    return np.asarray(design @ np.linalg.lstsq(design, outcome - outcome.mean(), rcond=1e-9)[0])


def _capital(loss: xr.DataArray) -> Array:
    """The loss at the level, with the error of its distance from a mean that is itself drawn."""
    _, at_risk, over_mean, _ = margins(loss, [LEVEL]).to_numpy()
    return np.array([at_risk[0], over_mean[1]])


def _deviation(totals: xr.DataArray) -> Array:
    sd, squares = float(totals.std(ddof=1)), np.square((totals - totals.mean()).to_numpy())
    return np.array([sd, error(totals, squares) / (2 * sd) if sd else 0.0])


def _years_held(reserves: Reserves, basis: str) -> float:
    """The sum of each year's capital over today's, discounted from the year's end.

    Capital is taken to run off in step with the best estimate, and each segment's with its own.
    """
    segments = reserves.segments.values()
    capitals = [max(_capital(-development_result(own, basis))[0], 0) for own in segments]
    if sum(capitals) > 0:
        return float(np.average([_years_held(own, basis) for own in segments], weights=capitals))
    amounts = reserves.amounts(basis)
    curve = reserves.terms.discount if basis.endswith("discounted") else None
    means = amounts.to_numpy().mean(axis=0).sum(axis=(0, 1))
    yearly = np.bincount((amounts["period"].to_numpy() - 1) // 12, means)
    if not yearly.sum() > 0:
        return 1.0
    edges = np.arange(len(yearly) + 1)
    factors = np.ones(len(edges)) if curve is None else curve.factors(edges)
    left = np.cumsum(yearly[::-1])[::-1].clip(min=0) / factors[:-1]
    return float(left / left[0] @ factors[1:])
