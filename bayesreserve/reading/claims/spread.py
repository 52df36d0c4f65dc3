"""A list of claims with a column a period, as dated transactions."""

import numpy as np
import pandas as pd

from bayesreserve.reading.claims.book import with_columns
from bayesreserve.reading.claims.periods import FIRST_YEAR
from bayesreserve.reading.claims.records import PERIOD, Records


def spread(listed: Records, end: pd.Timestamp) -> Records | None:
    """Each period's amount is dated at its end, or at the closing within it."""
    names = [name for name in listed.frame if name.startswith(PERIOD)]
    if not any(name.split(":")[1] in ("paid", "paid_to_date") for name in names):
        return None
    claims = with_columns(listed.frame)
    roles = {name: name.split(":")[1] for name in names}
    periods = {name: int(name.split(":")[2]) for name in names}
    first = min(periods.values())
    is_calendar = first > FIRST_YEAR
    origin = (claims["accident_date"].dt.year - min(first, 1)) * (not is_calendar)
    years, paid = [], pd.Series(0.0, claims.index)
    for period in sorted(set(periods.values())):
        amounts = {roles[name]: claims[name] for name in names if periods[name] == period}
        rows = _rows(claims, origin + period, end).assign(**amounts)
        if "paid_to_date" in rows:  # a template has nil in the periods still to come
            total = rows.pop("paid_to_date").where(origin + period <= end.year)
            rows["paid"] = (total - paid).fillna(0.0)
        rows["paid"] = rows.get("paid", pd.Series(0.0, claims.index)).fillna(0.0)
        paid += rows["paid"]
        is_lived = (
            origin + period >= claims["report_date"].fillna(claims["accident_date"]).dt.year
        ) & (origin + period <= end.year)
        has_level = (
            rows[rows.columns.intersection(["case_reserve", "incurred"])].notna().any(axis=1)
        )
        years.append(rows[(rows["paid"] != 0) | (has_level & is_lived)])
    # What the total has beyond the columns was paid before them, or else is dated with the last.
    rest = (claims.get("paid_to_date", paid) - paid).fillna(0.0).round(6)
    is_earlier = is_calendar & (claims["accident_date"].dt.year < first) & (rest > 0)
    last = claims["close_date"].dt.year.fillna(end.year).astype(int)
    years.append(_rows(claims, last.mask(is_earlier, first - 1), end).assign(paid=rest)[rest != 0])
    counting = "calendar years" if is_calendar else "years counted from the accident's year"
    message = (
        f"The columns of periods are read as {counting}. Each amount is dated at its year's end, "
        "or at the closing in that year."
    )
    listed.log.add("payment-dates", "note", message)
    listed.frame = listed.frame.drop(columns=names)
    frame = pd.concat(years, ignore_index=True)
    return Records(
        "transactions", listed.sheets, frame.assign(known_from=frame["date"]), listed.log
    )


def _rows(claims: pd.DataFrame, year: int | pd.Series, end: pd.Timestamp) -> pd.DataFrame:
    years = np.broadcast_to(year, len(claims))
    dates = pd.Series((years - 1969).astype("datetime64[Y]") - np.timedelta64(1, "D"), claims.index)
    dates = dates.astype("datetime64[s]").mask(
        claims["close_date"].dt.year == years, claims["close_date"]
    )
    start = claims[["accident_date", "report_date"]].max(axis=1)
    kept = claims.columns.intersection(
        ["claim_id", "claim", "claimant", "unit", "row", "sheet", "repeat"]
    )
    return claims[kept].assign(date=dates.clip(lower=start).clip(upper=end).astype("datetime64[s]"))
