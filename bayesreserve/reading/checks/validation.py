"""Faults that put money in doubt. They stop the reading, unless their rows may be left out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesreserve.data.portfolio import is_among
from bayesreserve.files import limits
from bayesreserve.files.log import describe
from bayesreserve.reading.claims.records import OTHER, Records
from bayesreserve.reading.claims.repeats import number_units
from bayesreserve.reading.log import Log
from bayesreserve.reading.vocabulary import DATES, MONEY


def find_faults(claims: Records | None, rows: Records | None) -> None:
    """Log every fault, and add three columns.

    `claim` numbers the claims, `unit` their claimants, and `repeat` marks a row's exact copies.
    """
    present = [records for records in (claims, rows) if records is not None]
    if claims is None:
        _fill_down(present[0])
    for records in present:
        _blanks(records, describes_claims=claims is None or records is claims)
        _one_currency(records)
    _stand_ins(present)
    _span(present)
    _strays(present)
    _number_claims(present)
    if claims is not None and rows is not None:
        _orphans(claims, rows)
    number_units(claims, rows)


def forget_later_faults(records: Records, log: Log) -> None:
    """A fault on a row from after the valuation date is no reason to refuse."""
    if not log.faults:
        return
    later = records.frame[~log.known(records.frame["known_from"])]
    for number, sheet in enumerate(records.sheets):
        unknown = later["row"][later["sheet"] == number]
        faults = [
            replace(fault, rows=np.setdiff1d(fault.rows, unknown))
            if fault.table.name == sheet.table.name
            else fault
            for fault in log.faults
        ]
        log.faults = [fault for fault in faults if len(fault.rows)]


def _fill_down(records: Records) -> None:
    """A report may print a claim's dates and covariates on its first row only."""
    frame = records.frame
    if (bare := frame["accident_date"].isna()).any():
        described = frame[~bare].drop_duplicates("claim_id").set_index("claim_id")
        bare &= is_among(frame["claim_id"], described.index)
        for name in frame:
            # A status or a balance that only the first rows have is today's.
            is_todays = (
                name in ("closed", "case_reserve", "incurred") and frame[name][bare].isna().all()
            )
            if (
                name in ("accident_date", "report_date", "close_date")
                or name.startswith(OTHER)
                or is_todays
            ):
                blank = bare & (frame[name] == "" if name.startswith(OTHER) else frame[name].isna())
                frame.loc[blank, name] = described[name][frame["claim_id"][blank]].array


def _blanks(records: Records, describes_claims: bool) -> None:
    frame = records.frame
    records.require("claim_id", "a claim number is needed.")
    if describes_claims:
        records.require("accident_date", "an accident date is needed.")
    if records.kind == "transactions":
        # A join lists a claim that has no transaction yet with the date and amounts blank.
        is_todays = all(sheet.has_claim_totals for sheet in records.sheets)
        money = [role for role in MONEY if not (is_todays and role in ("incurred", "case_reserve"))]
        idle = (frame[frame.columns.intersection(money)].fillna(0) == 0).all(axis=1)
        records.require("date", "a transaction needs a date.", unless=idle)
    if records.kind == "snapshots":
        records.require("valuation_date", "a loss run needs a date.")
        early = frame["valuation_date"] < frame["accident_date"]
        records.reject(early, "accident_date", "later than the loss run that lists the claim.")


def _one_currency(records: Records) -> None:
    if "currency" in records.frame:
        currency = records.frame["currency"].str.upper()
        known = currency[(currency != "") & records.log.known(records.frame["known_from"])]
        if len(known):
            usual = known.mode().iloc[0]
            header = records.header("currency")
            problem = (
                f"another currency than {usual}. Convert the amounts, or read one currency with "
                f'--where "{header}={usual}". If they are converted, use --column "currency=".'
            )
            records.reject(~currency.isin(["", usual]), "currency", problem)


def _stand_ins(present: list[Records]) -> None:
    """A close date that many claims share, far outside all other dates, means "still open"."""
    frame, year = present[0].frame, pd.Timedelta(days=366)
    if "close_date" not in frame or frame["close_date"].isna().all():
        return
    close = frame["close_date"]
    early, late = close.min(), close.max()
    others = [close[close != late], *(records.frame["known_from"] for records in present)]
    before = pd.Series([dates.max() for dates in others], dtype=close.dtype).max()
    for date, gap in ((early, frame["accident_date"].min() - early), (late, late - before)):
        rows = close == date
        is_round = gap > 10 * year and (date.is_year_start or date.is_year_end)
        if is_round or (gap > 3 * year and frame["claim_id"][rows].nunique() >= 3):
            frame["close_date"] = frame["close_date"].mask(rows)
            what = f"The close date {date:%Y-%m-%d} is taken to mean still open"
            names, dates = frame["claim_id"][rows], frame["known_from"][rows]
            present[0].log.about("stand-in-dates", "note", names, dates, what)


def _span(present: list[Records]) -> None:
    """A mistyped year must not stretch the triangle over centuries."""
    accidents = present[0].frame["accident_date"].dropna()
    accidents = accidents[present[0].log.known(accidents)]
    if accidents.empty:
        return
    middle, reach = accidents.median(), np.timedelta64(limits.YEARS * 365, "D")
    latest = min(middle + reach * 0.6, accidents[accidents > middle - reach * 0.8].min() + reach)
    problem = f"too far from the other dates, which centre on {middle.year}; check the year."
    for records in present:
        for role in records.frame.columns.intersection(DATES):
            dates = records.frame[role]
            if (far := (dates <= middle - reach * 0.8) | (dates > latest)).any():
                records.reject(far, role, problem)
                # Such a date does not show that its row came after the valuation date.
                known = records.frame["known_from"]
                records.frame["known_from"] = known.mask(far & (known == dates))


def _strays(present: list[Records]) -> None:
    """A few dates long after the rest have stopped are mistyped, and would move the valuation."""
    log = present[0].log
    columns = [
        (r, role) for r in present for role in DATES if role in r.frame and role != "valuation_date"
    ]
    each = [r.frame[role].dropna().to_numpy("datetime64[s]") for r, role in columns]
    if (count := sum(map(len, each))) < 20 * 3:
        return
    # As whole numbers, which NumPy ranks many times as fast as dates.
    seconds, kept = np.concatenate(each).view(np.int64), max(3, count // 1000) + 20
    seconds.partition(-kept)
    latest = np.sort(seconds[-kept:]).astype("datetime64[s]").astype("datetime64[D]")
    gaps = np.diff(latest).astype(int)[19:]
    # A book in run-off thins out gradually: its gaps are not much longer than those before them.
    before = (latest[19:-1] - latest[:-20]).astype(int)
    if not (is_break := gaps > np.maximum(366, 2 * before)).any():
        return
    end = pd.Timestamp(latest[19 + is_break.argmax()])
    if log.valuation is not None and log.valuation >= pd.Timestamp(latest[-1]):
        return
    problem = f"long after the other dates, which end at {end:%Y-%m-%d}; check the year"
    remedy = f", or give --valuation {end:%Y-%m-%d}." if log.valuation is None else "."
    faults = [
        fault
        for records, role in columns
        for fault in records.faults(
            (records.frame[role] > end) & ~records.faulty(role), role, problem + remedy
        )
    ]
    if log.valuation is None:
        log.faults += faults
    else:
        for line in describe(faults):
            log.add("stray-dates", "warning", line)


def _number_claims(present: list[Records]) -> None:
    """One numbering for both files, in which the listed claims come first."""
    codes, _ = pd.factorize(pd.concat([records.frame["claim_id"] for records in present]))
    present[0].frame["claim"] = codes[: len(present[0].frame)]
    present[-1].frame["claim"] = codes[-len(present[-1].frame) :]


def _orphans(claims: Records, rows: Records) -> None:
    frame, count = rows.frame, claims.frame["claim"].max() + 1
    if len(strays := frame[frame["claim"] >= count]):
        # A spreadsheet strips leading zeros from one file and not from the other.
        listed = claims.frame.drop_duplicates("claim")[["claim", "claim_id"]]
        listed = listed.set_axis(_bare(listed["claim_id"]))
        listed = listed[~listed.index.duplicated(keep=False)]
        found = listed.reindex(_bare(strays["claim_id"])).set_axis(strays.index).dropna()
        what = "Claim numbers that differ only in leading zeros or case were matched"
        rows.log.about("claim-numbers", "note", found["claim_id"], frame["date"][found.index], what)
        frame.loc[found.index, "claim"] = found["claim"].astype(int)
        frame.loc[found.index, "claim_id"] = found["claim_id"]
        orphan = (frame["claim"] >= count) & (frame["claim_id"] != "")
        rows.reject(orphan, "claim_id", "this claim is not in the list of claims.")
    if rows.log.valuation is not None:  # a claim with a payment is known, whatever its report says
        paying = np.zeros(max(count, frame["claim"].max() + 1), dtype=bool)
        paying[frame["claim"][frame["date"] <= rows.log.valuation]] = True
        known = claims.frame["known_from"]
        capped = known.clip(upper=rows.log.valuation)
        claims.frame["known_from"] = known.mask(paying[claims.frame["claim"]], capped)


def _bare(numbers: pd.Series) -> pd.Series:
    return numbers.str.upper().str.lstrip("0")
