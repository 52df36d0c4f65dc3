"""From an earlier reserve to this one: actual against expected, and why it moved."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.data.periods import month_number, months_after
from bayesreserve.data.portfolio import Portfolio, is_among
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding, some
from bayesreserve.reserves.reserves import Reserves
from bayesreserve.reserves.terms import Terms

SLACK_DAYS = 5  # a loss run on the last working day stands for the month end
EXPERIENCE, CAUSES, MOVERS = "Actual against expected", "Why it moved", "Claims that moved most"


def check_earlier(
    earlier: Reserves, valuation: pd.Timestamp | None, origins: pd.Index, terms: Terms
) -> None:
    """What can be refused before the new fit."""
    if earlier.valuation is None or valuation is None:
        raise InputError("A roll-forward needs valuation dates. Label the origins by year.")
    if earlier.valuation >= valuation:
        raise InputError(
            f"The earlier result is at {earlier.valuation:%Y-%m-%d}, which is not before "
            f"{valuation:%Y-%m-%d}. Give the result of an earlier valuation."
        )
    if len(lost := earlier.position.index.difference(origins)):
        raise InputError(
            f"The earlier result has the origins {some(lost)}, and this one has not. Use the same "
            "years of data, grain and year_end for both."
        )
    if earlier.terms.policy.deductible or terms.policy.deductible:
        raise InputError(
            "With a deductible the reserve is net of it and the data's payments are not, so the "
            "one cannot be rolled forward by the other. Leave out the deductible."
        )


def roll_forward(
    earlier: Reserves, now: Reserves, data: Portfolio | Triangle
) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    then, origins = earlier.valuation, now.position.index
    check_earlier(earlier, now.valuation, origins, now.terms)
    assert then is not None
    if data.valuation != now.valuation:
        raise InputError("These are not the data of this reserve: their valuation date differs.")
    opening, closing = (_means(own).reindex(origins, fill_value=0.0) for own in (earlier, now))
    paid = now.position["paid"] - earlier.position["paid"].reindex(origins, fill_value=0.0)
    paid = paid.round(6)
    start, end = spans(origins)
    is_new, is_split = start > then, (start <= then) & (end > then)
    new_paid, new_cost = paid.where(is_new, 0.0), (paid + closing).where(is_new, 0.0)
    findings = _doubts(earlier, now, data)
    for origin, first, last in zip(origins[is_split], start[is_split], end[is_split], strict=True):
        new_paid[origin], new_cost[origin] = _split(
            now, data, origin, (first, then, last), findings
        )

    movement = pd.DataFrame(
        {
            "Opening reserve": opening,
            "Payments": 0 - paid,
            "New accidents": new_cost,
            "Re-estimation": closing - opening + paid - new_cost,
            "Closing reserve": closing,
        }
    )
    movement.loc["all"] = movement.sum(skipna=False)
    experience = _experience(earlier, (paid - new_paid)[~is_new].dropna(), data, findings)
    tables = {f"Movement since {then:%Y-%m-%d}": movement, EXPERIENCE: experience}
    return {title: table for title, table in tables.items() if len(table)}, findings


def _means(reserves: Reserves) -> pd.Series:
    """As summary.csv has them, so that the movement ties to both results."""
    return reserves.summary()["mean"].xs("total", level="part").drop("all")


def spans(origins: pd.Index) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
    """The first and last day of each origin."""
    ends = [[pd.Period(label.split("/")[side]) for label in origins] for side in (0, -1)]
    return (
        pd.DatetimeIndex([period.start_time for period in ends[0]]),
        pd.DatetimeIndex([period.end_time for period in ends[1]]).normalize(),
    )


def unreported_since(now: Reserves, then: pd.Timestamp) -> pd.Series:
    """By origin, the share of the unreported claims whose accidents came after that day."""
    assert now.valuation is not None and now.counts is not None
    waiting, origins = now.counts["ibnr_by_day"].to_numpy(), now.position.index
    days = now.valuation - pd.to_timedelta(np.arange(len(waiting)), "D")
    origin = (spans(origins)[0].searchsorted(days, side="right") - 1).clip(min=0)
    new, every = (np.bincount(origin, waiting * own, len(origins)) for own in (days > then, 1))
    return pd.Series(new / np.where(every > 0, every, 1), origins)


def period_shares(earlier: Reserves, valuation: pd.Timestamp) -> tuple[xr.DataArray, bool]:
    """How much of each of its periods has passed by that day, and whether one ends on it."""
    then, ends = earlier.valuation, earlier.payments["period"].to_numpy()
    assert then is not None
    days = (pd.DatetimeIndex(months_after(then, np.r_[0, ends])) - then).days.to_numpy()
    passed = (valuation - then).days
    whole = bool(np.abs(days[1:] - passed).min() <= SLACK_DAYS or passed > days[-1])
    shares = np.clip((passed - days[:-1]) / np.diff(days), 0, 1)
    return xr.DataArray(shares.round() if whole else shares, {"period": ends}), whole


def _split(
    now: Reserves,
    data: Portfolio | Triangle,
    origin: str,
    dates: tuple[pd.Timestamp, pd.Timestamp, pd.Timestamp],
    findings: list[Finding],
) -> tuple[float, float]:
    """Paid on, and the whole cost of, the accidents of one origin after the earlier valuation."""
    assert now.valuation is not None
    (first, then, last), paid = dates, np.nan
    last = min(last, now.valuation)
    if isinstance(data, Portfolio):
        accident = data.claims["accident_date"]
        claims = data.balances.assign(new=accident > then)[accident.between(first, last)]
        paid = claims.loc[claims["new"], "paid"].sum()
        if now.claims is not None and now.counts is not None:
            parts = now.payments.sel(origin=origin).sum("period").mean("draw").to_series()
            is_open, closed = claims[claims["open"]], claims.loc[~claims["open"], "new"]
            each = now.claims.loc[is_open.index, "mean"]
            reopened = (parts["rbns"] - each.sum()) * closed.sum() / max(len(closed), 1)
            share = unreported_since(now, then)[origin]
            return paid, paid + each[is_open["new"]].sum() + reopened + parts["ibnr"] * share
    share = (last - then).days / ((last - first).days + 1)
    message = (
        f"The method does not distinguish the accidents of {origin} by date, so those after "
        f"{then:%Y-%m-%d} are given {share:.0%} of its ultimate, by their share of its days."
    )
    if np.isnan(paid):
        message += f" A triangle does not split its payments, so {origin} has no actual figure."
    findings.append(Finding("new-accidents", "note", message))
    return paid, share * (now.position.at[origin, "paid"] + _means(now)[origin])


def _experience(
    earlier: Reserves, actual: pd.Series, data: Portfolio | Triangle, findings: list[Finding]
) -> pd.DataFrame:
    """Payments on the accidents that the earlier reserve was for."""
    then, valuation = earlier.valuation, data.valuation
    assert then is not None and valuation is not None
    shares, whole = period_shares(earlier, valuation)
    drawn = xr.dot(earlier.payments, shares, dim="period").reindex(
        origin=actual.index, fill_value=0.0
    )
    rows = {name: (paid, drawn.sel(origin=name).sum("part")) for name, paid in actual.items()}
    if rows:
        rows["All payments"] = actual.sum(), drawn.sum(["part", "origin"])
    if isinstance(data, Portfolio) and "ibnr" in drawn["part"]:
        was_known = is_among(data.claims.index, known_by(data, then))
        late = (data.claims["accident_date"] <= then) & ~was_known
        on_late, parts = data.balances.loc[late, "paid"].sum(), drawn.sum("origin")
        rows["On claims reported by then"] = actual.sum() - on_late, parts.sel(part="rbns")
        rows["On claims reported since"] = on_late, parts.sel(part="ibnr")
        if earlier.counts is not None:
            rows["Number reported since"] = late.sum(), xr.dot(earlier.counts["reports"], shares)
    table = pd.DataFrame([_compared(*row) for row in rows.values()], pd.Index(rows, name="item"))
    if not whole:
        months = int(month_number(valuation) - month_number(then))
        message = (
            f"The earlier result has no period that ends {months} months on, so what it expected "
            "is pro rata and has no percentiles."
        ) + " For a triangle, set development = 'quarter'." * (earlier.counts is None)
        findings.append(Finding("pro-rata", "warning", message))
        return table.filter(["actual", "expected", "difference"])
    if rows and not 0.5 <= table.at["All payments", "percentile"] <= 99.5:
        message = (
            f"The payments since {then:%Y-%m-%d}, {actual.sum():,.0f}, lie outside the earlier "
            "result's 99% interval. Find out why before you rely on the same model again."
        )
        findings.append(Finding("experience", "warning", message))
    return table


def _compared(actual: float, drawn: xr.DataArray) -> dict[str, float]:
    draws = drawn.to_numpy()
    tied = np.isclose(draws, actual, rtol=1e-9, atol=1e-6)
    return {
        "actual": actual,
        "expected": draws.mean(),
        "difference": actual - draws.mean(),
        "q05": np.quantile(draws, 0.05),
        "q95": np.quantile(draws, 0.95),
        "percentile": 100 * np.where(tied, 0.5, draws < actual).mean(),
    }


def known_by(data: Portfolio, then: pd.Timestamp) -> pd.Index:
    """The claims that a valuation on that day knew of."""
    if data.layout != "snapshots":
        return data.claims.index[data.claims["report_date"] <= then]
    rows = data.transactions
    return pd.Index(rows.loc[rows["date"] <= then, "claim_id"].astype("str").unique())


def _doubts(earlier: Reserves, now: Reserves, data: Portfolio | Triangle) -> list[Finding]:
    """Signs that more has changed between the two results than the passing of time."""
    then, findings = earlier.valuation, []
    assert then is not None
    if isinstance(data, Triangle):
        past = data.as_of(then)
        by_then = past.grid.latest(past.cumulative().to_numpy()).sum()
        by_then = by_then if past.valuation == then else np.nan
    else:  # with a row a claim, payments have no dates
        rows = data.transactions
        by_then = np.nan if data.layout == "claims" else rows["paid"][rows["date"] <= then].sum()
    recorded = earlier.position["paid"].sum()
    if abs(by_then - recorded) > 1e-6 * abs(recorded) + 0.01:
        message = (
            f"The earlier result had {recorded:,.0f} paid by {then:%Y-%m-%d}, and today's data "
            f"have {by_then:,.0f}. The difference counts as paid since. Check that both are the "
            "same book, and look for back-dated or deleted payments."
        )
        findings.append(Finding("restated", "warning", message))
    names = ("inflation", "extra_inflation", "policy")
    if changed := [n for n in names if getattr(earlier.terms, n) != getattr(now.terms, n)]:
        message = f"The re-estimation includes the effect of a change in {some(changed)}."
        findings.append(Finding("changed-terms", "note", message))
    return findings
