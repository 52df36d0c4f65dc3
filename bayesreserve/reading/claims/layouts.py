"""Lists of claims, with or without transactions, turned into claims and their histories."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesreserve.reading.claims.book import (
    Book,
    as_lookup,
    by_claim,
    has_status,
    is_first_claimant,
    say_claimants,
    with_columns,
)
from bayesreserve.reading.claims.closings import (
    events,
    status_from_reserves,
    with_closings,
    with_events,
)
from bayesreserve.reading.claims.history import history
from bayesreserve.reading.claims.movements import (
    ENOUGH,
    by_date,
    ends,
    in_sequence,
    merge_claimants,
    starts,
)
from bayesreserve.reading.claims.parts import closed_rows
from bayesreserve.reading.claims.records import OTHER, Records
from bayesreserve.reading.claims.repairs import ordered_dates, ordered_payments, say_twins
from bayesreserve.reading.claims.reserves import incurred_of
from bayesreserve.reading.log import Log

_TOTALS = ["paid_to_date", "incurred", "case_reserve"]


def from_claims(records: Records, end: pd.Timestamp) -> Book:
    """One row a claim: the total is dated at the closing, or when it was last known to hold."""
    log, has_last = records.log, "last_date" in records.frame
    units = ordered_dates(_units(records.frame), log)
    reopened = (units["closed"] == 0) | (units["reopen_date"] > units["close_date"])
    date = units["close_date"].mask(reopened).fillna(units["last_date"])
    if has_last:  # a claim that closed with no transaction at all
        date = date.fillna(units["report_date"].where(units["closed"] == 1))
    stamp = units.get("valuation_date", pd.Series(end, units.index)).fillna(end).clip(upper=end)
    stamp = stamp.mask(stamp == stamp.max(), end)
    units["date"] = np.maximum(date.fillna(stamp), units["report_date"]).astype("datetime64[s]")
    message = (
        "There is one row a claim, so each total paid is dated at the claim's closing, or for an "
        f"open claim at {'its last transaction' if has_last else 'the end of the data'}."
    )
    log.add("payment-dates", "note", message)
    if not log.known(end):
        hidden = units[~log.known(units["date"])]
        what = (
            "The file holds later totals, so what was paid or reserved at the valuation date on "
            "claims then open is unknown, and is left out"
        )
        if (hidden["paid_to_date"].abs() > 0).any():
            log.about("totals-later", "warning", hidden["claim_id"], hidden["report_date"], what)
    if not has_last:
        undated = units[(units["closed"] == 1) & units["close_date"].isna()]
        what = "Closed at an unknown date, which distorts the time to settle; add a close date"
        log.about("close-dates-missing", "warning", undated["claim_id"], undated["date"], what)
    is_closed = ~reopened & ((units["closed"] == 1) | units["close_date"].notna())
    blank = units[is_closed & units["paid_to_date"].isna()]
    what = "Closed with a blank for the amount paid, which is taken as nil"
    log.about("paid-blank", "warning", blank["claim_id"], blank["date"], what)
    if "closed" in records.frame and "close_date" not in records.frame:
        blank = units[units["closed"].isna()]
        log.about("status-blank", "warning", blank["claim_id"], blank["date"], "No status, so open")
    rows = history(records, units.drop(columns="closed").reset_index(), is_closed)
    rows = _closed(rows, units, end, has_status(records), log)
    idle = (rows["paid"] == 0) & rows["closed"].isna() & pd.isna(rows.get("incurred", np.nan))
    return by_claim(units, rows[~idle].reset_index(drop=True), log)


def from_transactions(listed: Records | None, records: Records, end: pd.Timestamp) -> Book:
    """Dated movements, with the claims in a list of their own or repeated on each row."""
    # Sorting costs by the column. A list of claims has its own `known_from`.
    spare = ["row", "sheet", "repeat", *([] if listed is None else ["known_from"])]
    log, frame = records.log, records.frame.drop(columns=spare)
    listing = frame if listed is None else listed.frame
    by_claimant = "claimant" in frame and "claimant" in listing
    if listed is not None and by_claimant:
        frame, by_claimant = _matched(frame, listing)
    rows = in_sequence(frame[frame["date"].notna()] if frame["date"].hasnans else frame, log)
    say_twins(rows, log)
    if listed is not None:
        rows = _without_own_status(records, rows, listed)
    current = _current_only(records, rows)
    if listed is None:
        units = _from_rows(rows, frame, current)
    else:
        units = _units(listing if by_claimant else _collapsed(listing))
        for name in current:
            stated = rows.groupby("unit" if by_claimant else "claim")[name].last()
            units[name] = units[name].fillna(stated) if name in units else stated
    rows = rows.drop(columns=current)
    owner = rows["unit" if by_claimant else "claim"].to_numpy()
    first_seen = rows["date"].groupby(owner).min() if units["report_date"].hasnans else None
    units = ordered_dates(units, log, first_seen)
    units, rows["date"] = ordered_payments(units, owner, rows["date"], log)
    is_closed = (units["closed"] == 1) | units["close_date"].notna()
    moves = by_date(history(records, rows, is_closed.reindex(owner)))
    if listed is None and "close_date" in rows:  # a claim that reopened has had several
        earlier = rows[["unit", "close_date"]].drop_duplicates().dropna()
        dates = np.maximum(earlier["close_date"], units["report_date"][earlier["unit"]].to_numpy())
        moves = with_events(moves, events(earlier["unit"], dates, 1.0).drop_duplicates())
    if "claimant" in rows and not by_claimant:
        owners = rows[starts(rows["unit"])].set_index("unit")
        say_claimants(owners[owners["claim"].duplicated()], "date", log)
        moves = merge_claimants(moves, as_lookup(owners["claim"]))
    moves = _with_totals(moves, units, listed or records, end)
    is_told = has_status(records) or (listed is not None and has_status(listed))
    book = by_claim(units, _closed(moves, units, end, is_told, log), log)
    if listed is None and (others := [name for name in rows if name.startswith(OTHER)]):
        versions = rows[["claim", "date", *others]].rename(columns={"claim": "unit"})
        book.versions = by_date(versions[is_first_claimant(rows, units)])
    return book


def _units(frame: pd.DataFrame) -> pd.DataFrame:
    return with_columns(frame).set_index("unit").sort_index()


def _closed(
    rows: pd.DataFrame, units: pd.DataFrame, end: pd.Timestamp, is_told: bool, log: Log
) -> pd.DataFrame:
    rows = with_closings(rows, units, end, log) if is_told else status_from_reserves(rows, log)
    # A claimant keeps its claim open from its report, even before its first transaction.
    shared = units[units["claim"].duplicated(keep=False)]
    first = rows[starts(rows["unit"])].set_index("unit")["date"].reindex(shared.index)
    unseen = shared[~(first <= shared["report_date"])]
    return with_events(rows, events(unseen.index, unseen["report_date"], 0.0))


def _matched(frame: pd.DataFrame, listing: pd.DataFrame) -> tuple[pd.DataFrame, bool]:
    """The transactions, numbered by the list's claimants if it has them all, and whether it has."""
    key = ["claim", "claimant"]
    unit = frame[key].merge(listing[[*key, "unit"]], how="left")["unit"]
    return (frame, False) if unit.hasnans else (frame.assign(unit=unit.to_numpy()), True)


def _collapsed(frame: pd.DataFrame) -> pd.DataFrame:
    """One row for each claim of several claimants: the first reported, closed when all are."""
    if frame["claim"].is_unique:
        return frame.assign(unit=frame["claim"])
    frame = with_columns(frame).sort_values("report_date", kind="stable")
    claim = frame.groupby("claim")
    undated = frame["close_date"].isna().groupby(frame["claim"]).transform("any")
    state = frame["closed"].fillna(frame["close_date"].notna().astype(float))
    totals = {name: claim[name].transform("sum", min_count=1) for name in _TOTALS if name in frame}
    return frame.assign(
        unit=frame["claim"],
        close_date=claim["close_date"].transform("max").mask(undated),
        last_date=claim["last_date"].transform("max"),
        closed=state.groupby(frame["claim"]).transform("min"),
        **totals,
    ).drop_duplicates("claim")


def _without_own_status(records: Records, rows: pd.DataFrame, listed: Records) -> pd.DataFrame:
    """A status that closes many claims which the list has open is each transaction's own."""
    if "closed" not in rows or not has_status(listed) or "status" in records.log.options.columns:
        return rows
    is_closed = closed_rows(listed.frame).groupby(listed.frame["claim"]).all()
    last = rows.groupby("claim")["closed"].last().dropna()
    at_odds = last[~is_closed.reindex(last.index, fill_value=True)] == 1
    if not is_closed.any() or at_odds.sum() < 3 or at_odds.mean() <= 0.2:
        return rows
    header = records.header("status")
    message = (
        f"{header!r} in the transactions is not used, as it closes {at_odds.sum():,} claims that "
        f'the list of claims has open. If it is right, use --column "status={header}".'
    )
    records.log.add("status-unused", "warning", message)
    return rows.drop(columns="closed")


def _current_only(records: Records, rows: pd.DataFrame) -> list[str]:
    """Columns that give today's value on every row of a claim, and so say nothing of its past."""
    units, current = rows["unit"].to_numpy(), []
    several = (~starts(units) & ends(units)).sum()
    # Beside today's total paid, a steady estimate is today's too, however few the claims.
    few = 1 if any(sheet.has_claim_totals for sheet in records.sheets) else ENOUGH
    for name, enough in (("closed", 1), ("incurred", few), ("case_reserve", few)):
        if name in rows and several >= enough and rows[name].notna().mean() > 0.9:
            values = rows[name].to_numpy()
            is_steady = not (np.abs(np.diff(values, prepend=0))[~starts(units)] > 0).any()
            if is_steady and (name != "closed" or (values[~starts(units)] == 1).any()):
                current.append(name)
                header = records.header("status" if name == "closed" else name)
                message = (
                    f"{header!r} never changes within a claim, so it is read as today's value."
                )
                records.log.add("current-values", "note", message)
    return current


def _from_rows(rows: pd.DataFrame, frame: pd.DataFrame, current: list[str]) -> pd.DataFrame:
    """The claims of a single file, each as its first row describes it."""
    undated = frame[frame["date"].isna() & ~frame["unit"].isin(rows["unit"])]
    every = pd.concat([rows, undated]) if len(undated) else rows
    units = every.drop_duplicates("unit").set_index("unit").sort_index()
    dropped = [name for name in (*_TOTALS, "closed") if name not in current]
    units = with_columns(units.drop(columns=dropped, errors="ignore"))
    for name in every.columns.intersection(["close_date", "reopen_date", "last_date"]):
        units[name] = every.groupby("unit")[name].max()
    if "closed" in undated:
        units["closed"] = units["closed"].fillna(undated.groupby("unit")["closed"].last())
    return units


def _with_totals(
    moves: pd.DataFrame, units: pd.DataFrame, source: Records, end: pd.Timestamp
) -> pd.DataFrame:
    """Set the totals in the list of claims, which are today's, against the transactions."""
    if not set(_TOTALS) & set(units):
        return moves
    log = source.log
    paid = moves.groupby("unit")["paid"].sum().reindex(units.index, fill_value=0.0)
    if "paid_to_date" in units:
        odd = units[(units["paid_to_date"] - paid).abs() > 1.01]
        what = "The total paid in the list of claims is not the sum of the transactions, used here"
        log.about("totals-differ", "warning", odd["claim_id"], np.full(len(odd), end), what)
    if "incurred" in moves or not {"incurred", "case_reserve"} & set(units):
        return moves
    is_open = (units["closed"] == 0) | (units["closed"].isna() & units["close_date"].isna())
    levels = units[units.columns.intersection(["claim_id", "case_reserve", "incurred"])]
    today = levels.assign(unit=units.index, date=end).reset_index(drop=True)
    stated = incurred_of(
        replace(source, kind="claims"), today, paid.to_numpy(), ~is_open.to_numpy()
    )
    incurred = pd.Series(stated, units.index)[
        is_open & levels.drop(columns="claim_id").notna().any(axis=1)
    ].round(6)
    if log.known(end):
        message = "Case estimates are known only at the end of the data, and not how they moved."
        log.add("estimates-current", "note", message)
    return with_events(moves, events(incurred.index, end, np.nan, incurred=incurred))
