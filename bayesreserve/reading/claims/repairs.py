"""Dates out of order put no money in doubt: they are mended, and the claims are named."""

from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.data.periods import precision
from bayesreserve.reading.claims.movements import day_key
from bayesreserve.reading.log import Log


def ordered_dates(
    units: pd.DataFrame, log: Log, first_seen: pd.Series | None = None, in_runs: bool = False
) -> pd.DataFrame:
    """Accident, then report, then closing. The accident date stands, as it fixes the origin.

    In loss runs each row is mended by itself, and no date can follow the claim's first run.
    """
    accident, report, names = units["accident_date"], units["report_date"], units["claim_id"]

    def say(name: str, rows: pd.Series, dates: pd.Series, what: str) -> None:
        known = units["date"] if in_runs else dates
        log.about(name, "warning", names[rows], known[rows], what)

    blank = report.isna()
    seen = accident if first_seen is None else first_seen.reindex(units.index).fillna(accident)
    report = report.fillna(np.maximum(seen, accident))
    stand_in = "accident date" if first_seen is None else "first date with a record of the claim"
    if blank.all():
        message = (
            f"There is no report date, so the {stand_in} was used. Unreported claims cannot be "
            "told from late payments: rely on the total, and not on its split into RBNS and IBNR."
        )
        if first_seen is None:
            message += (
                " With one row a claim, recent years will look complete and be under-reserved."
            )
        log.add(
            "report-dates",
            "warning",
            message + ' Name a column with --column "report_date=HEADER".',
        )
    else:
        say("report-dates", blank, report, f"No report date, so the {stand_in} was used")
    what = "Reported before the accident, so taken as reported on the accident date"
    say("reported-early", report < accident, report, what)
    report = np.maximum(report, accident)
    if in_runs:
        what = "Dated after the first loss run that lists it, so taken as dated at that run"
        say("reported-late", report > seen, report, what)
        accident, report = np.minimum(accident, seen), np.minimum(report, seen)
    units = units.assign(accident_date=accident, report_date=report)
    early = units["close_date"] < report
    say("closed-early", early, report, "Closed before its report, so taken as closed on that day")
    return units.assign(close_date=units["close_date"].mask(early, report))


def ordered_payments(
    units: pd.DataFrame, owner: Any, dates: pd.Series, log: Log
) -> tuple[pd.DataFrame, pd.Series]:
    """No transaction before its claim's report: the report moves back as far as the accident."""
    place = units.index.get_indexer(owner)
    report = units["report_date"].to_numpy()[place]
    early = dates.to_numpy() < report
    if not early.any():
        return units, dates
    names = units["claim_id"].to_numpy()[place[early]]
    when, accident = dates.to_numpy()[early], units["accident_date"].to_numpy()[place[early]]
    # A date that stands for its whole month may precede a report in that month.
    gap = report[early].astype("datetime64[M]") - when.astype("datetime64[M]")
    coarse = gap.astype(int) < precision(dates)
    shows_report = (when >= accident) & ~coarse
    what = "A transaction precedes the report, so the claim is taken as reported on its date"
    log.about("paid-early", "warning", names[shows_report], when[shows_report], what)
    first = pd.Series(when[shows_report]).groupby(owner[early][shows_report]).min()
    units = units.assign(report_date=first.reindex(units.index).fillna(units["report_date"]))
    impossible = ~shows_report & ~coarse
    what = "A transaction precedes the accident, so it was moved to the report date"
    log.about("paid-before-accident", "warning", names[impossible], when[impossible], what)
    return units, np.maximum(dates, units["report_date"].to_numpy()[place])


def say_twins(rows: pd.DataFrame, log: Log) -> None:
    """Two equal payments on one day may be true, or may be one row exported twice."""
    if "paid" not in rows or "transaction_id" in rows:
        return
    same = np.diff(day_key(rows)) == 0
    shared = rows[(np.append(same, False) | np.append(False, same)) & (rows["paid"].abs() > 0)]
    twins = shared[shared.duplicated()]
    amount = twins["paid"][log.known(twins["date"])].sum()
    what = (
        f"Payments of {amount:,.2f} repeat another of the same day and amount. All were kept; "
        "remove any that were exported twice"
    )
    log.about("twin-payments", "warning", twins["claim_id"], twins["date"], what)
