"""The triangles that a result keeps, so that it can be reviewed without its data."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.data.periods import MONTHS, Grain
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.data.position import to_come
from bayesreserve.data.triangle import Triangle


def history_of(
    data: Portfolio | Triangle, origins: pd.Index, development: Grain | None = None
) -> xr.Dataset:
    """Each value's totals by `origin` and `age`, in the periods of these origins.

    By origin: the place among the ages of its `latest` diagonal, its `exposure`, and what the
    chain ladder adds to each value, as in `incurred_to_come`.
    """
    triangle = _triangle(data, origins, development)
    grid = triangle.grid
    history = xr.Dataset(
        {"latest": ("origin", np.minimum(grid.elapsed, grid.developments) - 1)},
        {"origin": triangle.origins.to_numpy(dtype=str), "age": grid.ages},
        {"months": grid.development_months, "earned": grid.earned, "fingerprint": data.fingerprint},
    )
    for value in triangle.values:
        history[value] = ("origin", "age"), triangle.cumulative(value).to_numpy()
        if value != "closed_count":
            history[f"{value}_to_come"] = "origin", to_come(triangle, value)
    if triangle.premium is not None:
        history["exposure"] = "origin", triangle.premium.to_numpy()
    return history


def incurred_chain_ladder(position: pd.DataFrame, history: xr.Dataset | None) -> pd.Series:
    """By origin, its reserve: the case reserves and what it adds to them. NaN if it has none."""
    if history is None or "incurred_to_come" not in history:
        return pd.Series(np.nan, position.index)
    to_add = history["incurred_to_come"].to_series().reindex(position.index)
    return position["case_reserves"] + to_add


def periods_of(origins: pd.Index) -> tuple[Grain, int]:
    """The grain of dated origins, and a month in which one ends."""
    first, last = (pd.Period(origins[0].split("/")[side]) for side in (0, -1))
    months = (last.asfreq("M", "end") - first.asfreq("M", "start")).n + 1
    return next(grain for grain in MONTHS if MONTHS[grain] == months), last.end_time.month


def _triangle(data: Portfolio | Triangle, origins: pd.Index, development: Grain | None) -> Triangle:
    if isinstance(data, Portfolio):
        grain, year_end = periods_of(origins)
        return data.tabulated(grain, development or grain, year_end)
    if data.valuation is None or (development is None and data.origins.equals(origins)):
        return data
    try:
        grain, year_end = periods_of(origins)
    except (ValueError, StopIteration):  # periods of its own, such as half-years, which it keeps
        return data
    return data.by_periods(grain, development, year_end)
