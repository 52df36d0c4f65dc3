"""The triangles behind a reserve, and what an actuary reads from them."""

from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.data import chain_ladder
from bayesreserve.data.chain_ladder import Array, column_sums, ratio
from bayesreserve.reserves.reserves import Reserves

VALUES = {"paid": "Paid", "incurred": "Incurred", "reported_count": "Reported count"}
PATTERN = "Implied payment pattern"
CLOSURE, PAID_SHARE, AVERAGE_CASE = "Closure rates", "Paid over incurred", "Average case reserve"
RECENT = (5, 3)  # the numbers of latest link ratios that are averaged
AVERAGES = 3 + len(RECENT)  # the rows of them under the link ratios


def triangles(reserves: Reserves) -> dict[str, pd.DataFrame]:
    """The tables of `Reserves.triangles`. One that the data cannot fill is left out."""
    if (history := reserves.history) is None:
        return {}
    cells = {
        name: own.to_pandas().rename_axis(columns=None)
        for name, own in history.items()
        if own.ndim == 2
    }
    tables = {}
    for value, name in VALUES.items():
        if value in cells:
            tables[f"{name} triangle"] = cells[value]
            tables[f"{name} link ratios"] = link_ratios(cells[value])
    if history.sizes["age"] > 1:
        tables[PATTERN] = _patterns(reserves, history)
    if "closed_count" in cells:
        tables[CLOSURE] = _over(cells["closed_count"], cells["reported_count"])
    if "incurred" in cells:
        tables[PAID_SHARE] = _over(cells["paid"], cells["incurred"])
    if {"closed_count", "incurred"} <= cells.keys():
        still_open = cells["reported_count"] - cells["closed_count"]
        tables[AVERAGE_CASE] = _over(cells["incurred"] - cells["paid"], still_open)
    return {title: table for title, table in tables.items() if table.notna().any(axis=None)}


def link_ratios(cumulative: pd.DataFrame) -> pd.DataFrame:
    """Each origin's age-to-age ratios, and under them their averages."""
    cells, ages = cumulative.to_numpy(), cumulative.columns
    used = chain_ladder.links(cells)
    ratios = ratio(cells[:, 1:], cells[:, :-1], np.nan)
    from_last = np.cumsum(used[::-1], axis=0)[::-1]
    averages = {"Weighted, all": chain_ladder.factors(cells)}
    for count in RECENT:
        averages[f"Weighted, last {count}"] = chain_ladder.factors(
            cells, used & (from_last <= count)
        )
    own = pd.DataFrame(ratios)
    averages["Simple, all"] = own.mean().to_numpy()
    inner = (own.sum() - own.max() - own.min()) / (own.count() - 2)
    averages["Without high and low"] = inner.where(own.count() > 2, own.mean()).to_numpy()
    table = pd.concat(
        [own.set_axis(cumulative.index).dropna(how="all"), pd.DataFrame(averages).T]
    ).rename_axis("origin")
    return table.set_axis([f"{a}-{b}" for a, b in pairwise(ages)], axis=1)


def _over(top: pd.DataFrame, bottom: pd.DataFrame) -> pd.DataFrame:
    return top / bottom.where(bottom > 0)


def _patterns(reserves: Reserves, history: xr.Dataset) -> pd.DataFrame:
    """By age, the factor to the next and the share of the ultimate that is paid.

    The model's factor is weighted as the chain ladder's is, but over the cells still to come. The
    last one is its tail. A part origin is left out, as its future lacks the accidents to come.
    """
    paid, latest = history["paid"].to_numpy(), history["latest"].to_numpy()
    means = (
        reserves.payments.mean("draw", skipna=False)
        .sum("part")
        .transpose("origin", "period")
        .to_numpy()
    )
    running = np.column_stack([np.zeros(len(means)), means.cumsum(axis=1)])
    ends = np.r_[0, reserves.payments["period"]]
    ahead = (np.arange(paid.shape[1]) - latest[:, None]) * history.attrs["months"]
    to_date = paid[np.arange(len(paid)), latest]
    square = to_date[:, None] + [
        np.interp(months, ends, own) for months, own in zip(ahead, running, strict=True)
    ]
    square = np.column_stack([square, to_date + running[:, -1]])
    used = (ahead >= 0) & np.isfinite(to_date)[:, None]
    used[-1] &= history.attrs["earned"] == 1
    model = ratio(column_sums(square[:, 1:], used), column_sums(square[:, :-1], used), np.nan)
    ladder = np.r_[chain_ladder.factors(paid), 1]
    columns = {
        "model_factor": model,
        "chain_ladder_factor": ladder,
        "model_share_paid": _share_paid(model),
        "chain_ladder_share_paid": _share_paid(ladder),
    }
    return pd.DataFrame(columns, history.indexes["age"])


def _share_paid(factors: Array) -> Array:
    return ratio(1.0, np.cumprod(factors[::-1])[::-1], np.nan)
