"""The figures that the terminal and the report show, and how amounts are written."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesreserve.data.periods import months_after
from bayesreserve.reserves.reserves import Reserves, describe

MISSING = "-"
MOST_YEARS = 15
DETAILED_MONTHS = 24


def by_origin(reserves: Reserves) -> pd.DataFrame:
    """The reserve by origin beside what is paid and the other estimates; `all` comes last.

    RBNS, IBNR and Total are means. A column that the data or the model lack is left out.
    """
    summary = reserves.summary()
    total = summary.xs("total", level="part")
    means = summary["mean"].unstack("part").reindex(columns=["rbns", "ibnr"])
    position = reserves.position.reindex(columns=["paid", "case_reserves", "chain_ladder"])
    position = position.rename(index=str).astype(float)
    position.loc["all"] = position.sum(skipna=False)  # a sum with a gap would look complete
    columns = {
        "Paid": position["paid"],
        "Case reserves": position["case_reserves"],
        "RBNS": means["rbns"],
        "IBNR": means["ibnr"],
        "Total": total["mean"],
        "75%": total["q75"],
        "99.5%": total["q99.5"],
        "Chain ladder": position["chain_ladder"],
    }
    return pd.DataFrame(columns, index=total.index.rename("Origin")).dropna(axis=1, how="all")


def by_year(reserves: Reserves) -> pd.DataFrame:
    """Payments in each twelve months after the valuation date. A thin tail is one row, `Later`."""
    paid = _in_years(
        reserves.payments.sum(["part", "origin"], skipna=False), _years_shown(reserves)
    )
    table = describe(paid.to_numpy().T, _year_labels(reserves))
    return table[["mean", "sd", "q05", "q50", "q95"]]


def by_quarter(reserves: Reserves) -> pd.DataFrame:
    """The first two years in more detail; empty where the model projects whole years only."""
    flows = reserves.cashflows("quarter")
    flows = flows[flows["to_month"] <= DETAILED_MONTHS]
    flows = flows[(flows["to_month"] - flows["from_month"] < 12).cummin()]
    labels = _period_labels(reserves, flows["to_month"].to_numpy(), "Period")
    return flows[["mean", "sd", "q05", "q50", "q95"]].set_axis(labels)


def unreported_claims(reserves: Reserves) -> pd.DataFrame:
    """The number of IBNR claims by origin; empty where the model does not count them."""
    if reserves.counts is None or "ibnr" not in reserves.counts:
        return pd.DataFrame()
    counts = reserves.counts["ibnr"].transpose("origin", "draw")
    origins = pd.Index([*map(str, counts["origin"].to_numpy()), "all"], name="Origin")
    return describe(np.vstack([counts, counts.sum("origin")]), origins)[["mean", "q05", "q95"]]


def events_by_year(reserves: Reserves) -> pd.DataFrame:
    """The mean number of reports and of each event, in the years of `by_year`."""
    counts = xr.Dataset() if reserves.counts is None else reserves.counts
    series = {"reports": counts["reports"]} if "reports" in counts else {}
    if "events" in counts:
        series |= {str(name): counts["events"].sel(event=name) for name in counts["event"].values}
    if not series:
        return pd.DataFrame()
    shown, labels = _years_shown(reserves), _year_labels(reserves)
    means = {name: _in_years(draws, shown).mean() for name, draws in series.items()}
    return pd.DataFrame(means).reindex(range(1, len(labels) + 1), fill_value=0.0).set_axis(labels)


def largest_claims(reserves: Reserves, count: int = 15) -> pd.DataFrame:
    """The open claims with the largest mean or case reserve; empty for a triangle model."""
    if reserves.claims is None or reserves.claims.empty:
        return pd.DataFrame()
    columns = ["origin", "paid", "case_reserve", "mean", "q05", "q50", "q95", "q99.5"]
    table = reserves.claims.reindex(columns=columns)
    table = table.loc[table[["mean", "case_reserve"]].max(axis=1).nlargest(count).index]
    return table.dropna(axis=1, how="all").rename_axis("Claim")


def amount_format(amounts: ArrayLike) -> Callable[[float], str]:
    """One way of writing all these amounts, in their own unit.

    The largest keeps at least four figures, so data in millions get decimals and yen get none.
    """
    sizes = np.abs(np.asarray(amounts, dtype=float))
    largest = sizes[np.isfinite(sizes)].max(initial=0)
    decimals = min(max(3 - math.floor(math.log10(largest)), 0), 8) if largest else 0
    return lambda amount: MISSING if pd.isna(amount) else f"{amount:z,.{decimals}f}"


def amounts_as_text(table: pd.DataFrame) -> pd.DataFrame:
    """A table of amounts as text, all with the same decimals."""
    return table.map(amount_format(table))


def _years_shown(reserves: Reserves) -> int:
    """Enough years to hold 99% of the money, and never a `Later` of a single year."""
    means = reserves.payments.mean("draw", skipna=False).sum(["part", "origin"]).expand_dims("draw")
    size = _in_years(means, None).abs().sum().cumsum()
    shown = min(int((size >= 0.99 * size.iloc[-1]).idxmax()), MOST_YEARS)
    return shown if shown + 1 < size.index[-1] else int(size.index[-1])


def _in_years(values: xr.DataArray, shown: int | None) -> pd.DataFrame:
    """A row for each draw and a column for each year; years beyond those shown make one more."""
    year = -(-values["period"].to_numpy() // 12)
    year = year if shown is None else np.minimum(year, shown + 1)
    return pd.DataFrame(values.transpose("period", "draw").to_numpy()).groupby(year).sum().T


def _year_labels(reserves: Reserves) -> pd.Index:
    shown = _years_shown(reserves)
    labels = _period_labels(reserves, 12 * np.arange(1, shown + 1), "Year")
    later = reserves.payments["period"].max() > 12 * shown
    return labels.insert(shown, "Later") if later else labels


def _period_labels(reserves: Reserves, ends: ArrayLike, name: str) -> pd.Index:
    """Each period by its end: a calendar month, or the months from an undated valuation."""
    if reserves.valuation is None:
        return pd.Index([str(end) for end in np.asarray(ends)], name=f"{name} to month")
    dates = pd.DatetimeIndex(months_after(reserves.valuation, ends))
    return pd.Index(dates.strftime("%b %Y"), name=f"{name} to")
