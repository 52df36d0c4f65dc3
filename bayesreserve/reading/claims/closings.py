"""When claims closed and reopened, from their dates, their status, or their reserves."""

import numpy as np
import pandas as pd

from bayesreserve.reading.claims.movements import by_date, carried, day_key, ends, running
from bayesreserve.reading.log import Log


def events(units: object, dates: object, closed: float, **values: object) -> pd.DataFrame:
    """Rows that pay nothing and set the status."""
    frame = pd.DataFrame({"unit": units, "date": dates, "paid": 0.0, "closed": closed, **values})
    return frame.dropna(subset="date").astype({"date": "datetime64[s]"})


def with_events(rows: pd.DataFrame, changes: pd.DataFrame) -> pd.DataFrame:
    """Each event marks the last row of its day, or becomes a row where there is none."""
    if changes.empty:
        return rows
    keys, wanted = day_key(rows), day_key(changes)
    place = np.searchsorted(keys, wanted, side="right") - 1
    found = np.append(keys, -1)[place] == wanted
    rows = rows.copy(deep=False)
    for name in changes.columns.intersection(["closed", "incurred"]):
        values = np.array(rows.get(name, np.full(len(rows), np.nan)))
        given = found & changes[name].notna().to_numpy()
        values[place[given]] = changes[name].to_numpy()[given]
        rows[name] = values
    return rows if found.all() else by_date(pd.concat([rows, changes[~found]]))


def with_closings(
    rows: pd.DataFrame, units: pd.DataFrame, end: pd.Timestamp, log: Log
) -> pd.DataFrame:
    """Add what the list of claims says: `close_date`, `reopen_date` and today's `closed`."""
    close = units["close_date"]
    reopen = units["reopen_date"].where(units["reopen_date"] > close)
    rows = with_events(rows, events(units.index, close, 1.0))
    rows = with_events(rows, events(units.index, reopen, 0.0))
    if units["closed"].isna().all():
        return rows
    last = rows.assign(closed=carried(rows["closed"], rows["unit"]))[ends(rows["unit"])]
    last = last.set_index("unit").reindex(units.index)

    undated = units[(units["closed"] == 1) & (last["closed"] != 1)]
    dates = pd.concat([last["date"], units[["last_date", "report_date"]]], axis=1).max(axis=1)
    dates = dates[undated.index]
    what = "Closed without a close date, so taken to close at the last transaction"
    log.about("close-dates", "note", undated["claim_id"], dates, what)
    rows = with_events(rows, events(undated.index, dates, 1.0))

    reopened = units[(units["closed"] == 0) & (last["closed"] == 1)]
    after = rows[rows["date"].to_numpy() > close.reindex(rows["unit"]).to_numpy()]
    dates = after.groupby("unit")["date"].min().reindex(reopened.index).fillna(end)
    what = "Open but closed before, so taken to reopen at the next transaction or the data's end"
    log.about("reopen-dates", "note", reopened["claim_id"], dates, what)
    return with_events(rows, events(reopened.index, dates, 0.0))


def status_from_reserves(rows: pd.DataFrame, log: Log) -> pd.DataFrame:
    """With no status and no close dates, a claim is closed while it has no case reserve."""
    remedy = 'Name a column with --column "status=HEADER" or --column "close_date=HEADER".'
    if "incurred" not in rows:
        message = f"There is no status, close date or case reserve, so no claim is closed. {remedy}"
        log.add("no-status", "warning", message)
        return rows
    message = (
        f"With no status or close date, a claim with no case reserve counts as closed. {remedy}"
    )
    log.add("no-status", "warning", message)
    reserve = carried(rows["incurred"], rows["unit"]) - running(rows["paid"], rows["unit"])
    day = np.cumsum(np.diff(day_key(rows), prepend=-1) != 0) - 1
    at_day_end = reserve[ends(day)][day]
    return rows.assign(closed=((reserve < 0.005) & (at_day_end < 0.005)).astype(float))
