"""Where the data end, and whether they end as a whole book of claims would."""

import numpy as np
import pandas as pd

from bayesreserve.data.periods import month_number, month_start, precision
from bayesreserve.data.portfolio import QUIET_DAYS
from bayesreserve.reading.claims.book import Book
from bayesreserve.reading.claims.movements import ends
from bayesreserve.reading.claims.periods import FIRST_YEAR
from bayesreserve.reading.claims.records import PERIOD, Records
from bayesreserve.reading.claims.titles import valued_at
from bayesreserve.reading.log import Log
from bayesreserve.reading.vocabulary import DATES


def data_end(present: list[Records], log: Log) -> pd.Timestamp:
    """The date up to which the data are taken to be complete."""
    if present[0].kind == "snapshots":
        end: pd.Timestamp = present[0].frame["valuation_date"].max()
        log.add("valuation", "note", f"Valued at {end:%Y-%m-%d}, the latest loss run.")
        return end
    columns = [r.frame[role].dropna() for r in present for role in DATES if role in r.frame]
    column = max((column for column in columns if len(column)), key=lambda dates: dates.max())
    end = latest = column.max()
    months = precision(column) or int(latest.days_in_month - latest.day <= 3)
    if months and not latest.is_month_end:
        following = month_start((month_number(latest) // months + 1) * months)
        end = pd.Timestamp(following[()]) - pd.Timedelta(days=1)
    quiet_until = end + pd.Timedelta(days=QUIET_DAYS)
    if (year_end := _last_year_paid(present[0])) is not None:
        quiet_until = max(quiet_until, year_end)
        if year_end.year > end.year:
            end = latest = year_end
    if (stated := _title_date(present, column.max(), log)) is not None:
        end, quiet_until = stated, stated + pd.Timedelta(days=QUIET_DAYS)
    if log.valuation is not None:
        is_current = latest <= log.valuation <= quiet_until
        return (log.valuation if is_current else end).as_unit("s")
    moved = f"the latest date in the data, {latest:%Y-%m-%d}, moved to the end of its period"
    why = "the latest date in the data" if end == latest else moved
    message = f"Valued at {end:%Y-%m-%d}: {why if stated is None else 'the date in the title'}."
    log.add("valuation", "note", f"{message} Use --valuation for another date.")
    reported = present[0].frame.get("report_date", present[0].frame["accident_date"]).max()
    recent = sum(int((dates > latest - pd.Timedelta(days=365)).sum()) for dates in columns)
    if recent <= 3 < len(column) / 20 or (latest - reported).days > 2 * 365:
        message = (
            f"The data run to {latest:%Y-%m-%d}, but claims are reported only up to "
            f"{reported:%Y-%m-%d} or the last year is nearly empty. If a date is mistyped or the "
            "book is not in run-off, set --valuation."
        )
        log.add("valuation", "warning", message)
    return end.as_unit("s")


def _title_date(present: list[Records], latest: pd.Timestamp, log: Log) -> pd.Timestamp | None:
    """The date in a title such as "Valued as of 12/31/2024", unless the rows run beyond it."""
    titles = [sheet.table.title for records in present for sheet in records.sheets]
    dates = valued_at(titles, log.options.dayfirst)
    if not dates or any("valuation_date" in records.frame for records in present):
        return None
    possible = [date for date in dates if date >= latest]
    said = " or ".join(f"{date:%Y-%m-%d}" for date in possible or dates)
    doubt, chosen = "", log.valuation
    if chosen is not None:
        # Transactions have their own dates, but a list has only its totals at the title's date.
        is_list = present[-1].kind == "claims"
        if is_list and possible and latest <= chosen < possible[0]:
            doubt = f", so its totals may include payments after {chosen:%Y-%m-%d}. Check the date."
    elif not possible:
        doubt = f", but its rows run to {latest:%Y-%m-%d}. Give the right date with --valuation."
    elif len(possible) > 1:
        doubt = ". The earliest is used; give --valuation if that is wrong."
    elif (possible[0] - latest).days > 365:
        doubt = f", but its rows stop at {latest:%Y-%m-%d}. Check that the export is whole."
    if doubt:
        log.add("title-date", "warning", f"By its title the extract is valued at {said}{doubt}")
    return chosen if chosen in possible else next(iter(possible), None)


def _last_year_paid(records: Records) -> pd.Timestamp | None:
    """The end of the last calendar year that has a column of payments."""
    names = [name for name in records.frame if name.startswith(f"{PERIOD}paid")]
    years = [int(name.split(":")[2]) for name in names if records.frame[name].abs().sum() > 0]
    return pd.Timestamp(max(years), 12, 31) if years and max(years) > FIRST_YEAR else None


def say_if_overpaid(book: Book, log: Log) -> None:
    """Payments above incurred are the usual sign of a column read the wrong way."""
    if (total := book.rows["paid"][log.known(book.rows["date"])].sum()) < -1:
        message = f"The total paid is negative, {total:,.2f}. Check the signs, and any recoveries."
        log.add("signs", "warning", message)
    if "incurred" not in book.rows:
        return
    rows = book.rows
    known = log.known(rows["date"])
    units = rows["unit"].to_numpy()[known]
    last = np.flatnonzero(known)[ends(units)]
    paid = np.bincount(units, rows["paid"].to_numpy()[known])[units[ends(units)]]
    over = rows.iloc[last[rows["incurred"].to_numpy()[last] < paid - 1]]
    over = over[~over["closed"] | (len(over) > 0.1 * len(last))]
    what = (
        "More has been paid than is incurred. If that is not so, a running total may have been "
        "read as single amounts or the reverse: see bayesreserve check, and --column"
    )
    log.about("overpaid", "warning", book.claims["claim_id"][over["unit"]], over["date"], what)


def say_if_settled_only(book: Book, log: Log) -> None:
    """Were every claim settled while new ones still came in, the open ones must be missing."""
    is_last = ends(book.rows["unit"])
    if not 20 <= len(book.claims) == np.sum(is_last & book.rows["closed"].to_numpy()):
        return
    last, reported = book.rows[is_last].set_index("unit"), book.claims["report_date"]
    # Had the book been left to run off, the last closing would trail the last report by long.
    duration = (last["date"] - reported).dt.days
    trail = (last["date"].max() - reported.quantile(0.99)).days
    if trail < np.quantile(duration, 0.75) or trail < 90:
        message = (
            "Every claim in the extract is closed, even those reported last, so it looks like a "
            "list of settled claims only. The long and costly claims would be missing, and the "
            "reserve too low. Export the open claims too."
        )
        log.add("settled-only", "warning", message)
