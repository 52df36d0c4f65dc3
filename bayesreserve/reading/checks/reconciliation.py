"""Rows and money read, set against rows and money used."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreserve.data.portfolio import Portfolio
from bayesreserve.files.amounts import as_numbers
from bayesreserve.reading.claims.movements import ends, in_sequence, payments, starts
from bayesreserve.reading.claims.records import Records
from bayesreserve.reading.claims.sheet import Kind
from bayesreserve.reading.log import Log


@dataclass(frozen=True)
class Tally:
    """`read` is the sum of the other three."""

    read: float
    left_out: float
    after_valuation: float
    used: float


def paid_in(frame: pd.DataFrame, kind: Kind) -> float:
    """The money in these rows, straight from the file's columns."""
    total = frame["paid"].sum() if "paid" in frame else 0.0
    if "paid_to_date" in frame:
        stated = frame[frame["paid_to_date"].notna()]
        if kind != "claims":  # only each claim's latest total counts
            stated = in_sequence(stated.assign(date=stated["known_from"]).dropna(subset="date"))
            stated = stated[ends(stated["unit"])]
        total += stated["paid_to_date"].sum()
    return float(total)


def count_rows(records: Records, kept: NDArray[np.bool_]) -> Tally:
    later = ~records.log.known(records.frame["known_from"])
    counts = (len(kept), (~kept & ~later).sum(), later.sum(), (kept & ~later).sum())
    return Tally(*map(int, counts))


def count_nil(records: Records) -> int:
    """The rows of the file that pay nothing."""
    rows = records.frame.assign(date=records.frame["known_from"])
    rows = rows[rows["date"].notna() & records.log.known(rows["date"])]
    return int(np.sum(payments(in_sequence(rows) if "paid_to_date" in rows else rows) == 0))


def check_total_rows(records: Records, log: Log) -> None:
    """A file's own total shows whether rows were lost on the way."""
    for sheet in records.sheets:
        table = sheet.table
        role = next((r for r in ("paid", "paid_to_date", "amount") if r in sheet.columns), "")
        if table.totals.empty or len(headers := sheet.headers(role)) != 1:
            continue
        column = pd.concat([table.cells[headers[0]], table.totals[headers[0]]])
        values = as_numbers(column, log.options.decimal)
        found, stated = np.nansum(values[: len(table.cells)]), values[len(table.cells) :]
        stated = stated[~np.isnan(stated)]
        unit = 0.01 if (values % 1 > 0).any() else 1.0
        slack = unit * np.sqrt(len(table.cells))  # rows are rounded after the total is taken
        if len(stated) and min(np.abs(np.append(stated, stated.sum()) - found)) > slack:
            message = (
                f"{table.name}: the rows of {headers[0]!r} add up to {found:,.2f}, but its total "
                f"row says {stated[-1]:,.2f}. Check that the export is whole."
            )
            log.add("total-row", "warning", message)


def count_ordinary(portfolio: Portfolio, nil_rows: int) -> dict[str, int]:
    """What may look wrong in claims data, but is not, and is kept."""
    rows, balances = portfolio.transactions, portfolio.balances
    claim, paid, closed = rows["claim_id"].cat.codes, rows["paid"], rows["closed"]
    was_closed = closed.shift(fill_value=False) & ~starts(claim)
    settled = rows[ends(claim) & closed]
    held = settled.get("incurred", np.nan) - balances["paid"].to_numpy()[claim[settled.index]]
    counted = {
        "payments": paid > 0,
        "negative_payments": paid < 0,
        "nil_rows": nil_rows,
        "payments_after_closing": was_closed & closed & (paid != 0),
        "reopenings": was_closed & ~closed,
        "closed_at_nil": ~balances["open"] & (balances["paid"] == 0),
        "closed_with_reserve": held > 1,
    }
    return {name: int(np.sum(found)) for name, found in counted.items()}
