"""Calendar arithmetic: months as whole numbers, origin years and the precision of dates."""

import datetime as dt
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreserve.errors import InputError

Grain = Literal["month", "quarter", "year"]
DateLike = str | dt.date | np.datetime64

MONTHS: dict[Grain, int] = {"month": 1, "quarter": 3, "year": 12}
DAYS_A_YEAR = 365.25


def as_date(value: DateLike) -> pd.Timestamp:
    """A day. Text must be ISO, since 01/02/2024 reads two ways."""
    try:
        date = pd.Timestamp(dt.date.fromisoformat(value) if isinstance(value, str) else value)
    except (TypeError, ValueError):
        date = pd.NaT
    if isinstance(value, int | float) or pd.isna(date) or not 1900 <= date.year < 2200:
        raise InputError(
            f"{value!r} is not a date between 1900 and 2199; write it as year-month-day, "
            "such as 2024-12-31."
        )
    return date.tz_localize(None).normalize()


def day_number(dates: Any) -> NDArray[np.int64]:
    """Days since 1 January 1970."""
    return np.asarray(dates, dtype="datetime64[D]").astype(np.int64)


def month_number(dates: Any) -> NDArray[np.int64]:
    """Months since January 1970."""
    return np.asarray(dates, dtype="datetime64[M]").astype(np.int64)


def month_start(months: Any) -> NDArray[np.datetime64]:
    """The first day of each numbered month."""
    return np.asarray(months).astype("datetime64[M]").astype("datetime64[D]")


def months_after(date: pd.Timestamp, months: Any) -> NDArray[np.datetime64]:
    """The same day so many months on; a month end stays a month end."""
    month = month_number(date) + np.asarray(months)
    last = month_start(month + 1) - np.timedelta64(1, "D")
    if date.is_month_end:
        return np.asarray(last)
    return np.asarray(np.minimum(month_start(month) + np.timedelta64(date.day - 1, "D"), last))


def precision(dates: Any) -> int:
    """The months that one date stands for: 12, 3 or 1, or 0 where dates are true days.

    A system that keeps only the month stamps everything in it with one day. One date in a
    hundred may stray from that.
    """
    days, counts = np.unique(day_number(dates), return_counts=True)
    rarest_first = np.argsort(counts, kind="stable")
    usual = np.sort(rarest_first[np.cumsum(counts[rarest_first]) > counts.sum() // 100])
    if len(usual) < 2:
        return 0
    stamps = pd.DatetimeIndex(days[usual].astype("datetime64[D]"))
    repeated = counts.sum() >= 4 * len(stamps)
    regular = len(stamps) >= 6 and (stamps.day.nunique() == 1 or stamps.is_month_end.all())
    gap = np.diff(month_number(stamps)).min() if repeated or regular else 0
    return next(span for span in (12, 3, 1, 0) if gap >= span)
