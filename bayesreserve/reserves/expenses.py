"""The provision for claims handling expenses: by paid-to-paid ratios, and by claim counts."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.data.chain_ladder import Array, ratio
from bayesreserve.errors import InputError
from bayesreserve.reserves.expense_terms import Expenses
from bayesreserve.reserves.rates import growth, middles, percent
from bayesreserve.reserves.reserves import Reserves

EXPENSES, BY_COUNTS = "Claims handling expenses", "By counts"
CLOSINGS = ("closings", "settle unpaid", "pay and settle")
NO_COUNTS = (
    "Expenses by counts need a model that projects reports and closings, such as landmark. With "
    "this one, give the expenses as a ratio or a history."
)


def expenses(reserves: Reserves) -> pd.DataFrame:
    """The rows of `Reserves.expenses`."""
    terms, curve = reserves.terms.expenses, reserves.terms.discount
    if terms is None:
        raise InputError('The terms have no expenses. Give them, as in Terms(expenses="6%").')
    when = middles(reserves.payments["period"])
    discount = np.ones(len(when)) if curve is None else curve.factors(when)
    paid = reserves.payments.mean("draw").sum(["part", "origin"]).to_numpy()
    reserve, opened = reserves.summary().at[("all", "total"), "mean"], _opened(reserves)[0]
    volume, worth = reserve - terms.opening_share * opened, ratio(paid @ discount, paid.sum(), 1.0)
    rows = {
        method: (volume, rate, volume * rate, float(volume * rate * worth))
        for method, rate in _ratios(terms).items()
    }
    if terms.by_counts:
        costs = terms.per_report, terms.per_open_year, terms.per_closing
        prices, parts = growth([terms.inflation], when), {}
        for (name, counts), cost in zip(_workload(reserves).items(), costs, strict=True):
            spent = counts * cost * prices
            parts[f"{BY_COUNTS}: {name}"] = (
                counts.sum(),
                cost,
                spent.sum(),
                float(spent @ discount),
            )
        rows |= parts | {BY_COUNTS: (np.nan, np.nan, *np.sum(list(parts.values()), axis=0)[2:])}
    columns = ["volume", "rate", "provision", "discounted"]
    table = pd.DataFrame(rows.values(), pd.Index(list(rows), name="method"), columns)
    return table.iloc[:, :-1] if curve is None else table


def note(reserves: Reserves) -> str:
    """What a reader must know of the table."""
    terms = reserves.terms.expenses
    assert terms is not None
    said = ["The methods are alternatives, and none is included in the reserve."]
    if terms.ratio or terms.history:
        what = _opened(reserves)[1]
        said.append(
            f"A ratio applies to the gross reserve less {percent(terms.opening_share)} of {what}, "
            "since that much of the work is done when a claim is opened."
            if what
            else "The data do not show how much of the reserve is on claims that are already "
            "open, so a ratio applies to all of it, which is an upper bound."
        )
    if terms.by_counts:
        growing = f"grow by {percent(terms.inflation)} a year" if terms.inflation else "do not grow"
        said.append(
            "The counts are the model's means. Unit costs are at the valuation date's prices, and "
            f"{growing}."
        )
    return " ".join(said)


def _ratios(terms: Expenses) -> dict[str, float]:
    """Kittel's divisor allows for a growing book, which opens more than it pays."""
    ratios = {} if terms.ratio is None else {"Selected ratio": terms.ratio}
    if terms.history:
        sums = pd.DataFrame([own.model_dump(exclude={"year"}) for own in terms.history]).sum()
        ratios["Paid-to-paid"] = sums["expenses"] / sums["paid"]
        if terms.history[0].incurred is not None:
            ratios["Kittel"] = 2 * sums["expenses"] / (sums["paid"] + sums["incurred"])
    return ratios


def _opened(reserves: Reserves) -> tuple[float, str]:
    """The part of the reserve whose claims have been opened, and what stands for it."""
    case = reserves.position["case_reserves"].sum(skipna=False)
    if np.isfinite(case):
        return case, "the case reserves"
    means = reserves.summary().loc["all", "mean"]
    return (means["rbns"], "the reserve on reported claims") if "rbns" in means else (0.0, "")


def _workload(reserves: Reserves) -> dict[str, Array]:
    """By period, the mean reports, years that claims spend open, and closings."""
    counts, ends = reserves.counts, reserves.payments["period"].to_numpy()
    if counts is None or reserves.claims is None or "events" not in counts:
        raise InputError(NO_COUNTS)

    def by_period(draws: xr.DataArray) -> Array:
        place = np.searchsorted(ends, draws["period"]).clip(max=len(ends) - 1)
        return np.asarray(np.bincount(place, draws.mean("draw"), len(ends)), dtype=float)

    def events(*names: str) -> Array:
        return by_period(counts["events"].sel(event=counts["event"].isin(names)).sum("event"))

    reports, closings, revivals = (
        by_period(counts["reports"]),
        events(*CLOSINGS),
        events("revivals"),
    )
    # A closing beyond one for each claim follows a reopening, which the models do not count apart.
    reopened = max(closings.sum() - len(reserves.claims) - reports.sum(), 0)
    timing = revivals if revivals.any() else closings
    change = reports + reopened * ratio(timing, timing.sum()) - closings
    still_open = (len(reserves.claims) + change.cumsum() - change / 2).clip(min=0)
    years_open = still_open * np.diff(ends, prepend=0) / 12
    return {"reports": reports, "years open": years_open, "closings": closings}
