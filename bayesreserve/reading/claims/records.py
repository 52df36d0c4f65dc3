"""Sheets of one kind as one frame of typed values, each row remembering where it came from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreserve.errors import InputError
from bayesreserve.files.amounts import read_amounts
from bayesreserve.files.dates import Days, resolve_dates
from bayesreserve.files.table import Table, as_text
from bayesreserve.reading.claims.codes import read_closed, read_identifiers
from bayesreserve.reading.claims.columns import terms
from bayesreserve.reading.claims.ledger import sort_money
from bayesreserve.reading.claims.sheets import Kind, Sheet
from bayesreserve.reading.log import Log
from bayesreserve.reading.vocabulary import DATES, MONEY, covariate_name

OTHER = "other:"  # starts the name of a column that has no role, and may be a covariate


@dataclass
class Records:
    """`frame` has a column for each role, and `sheet` and `row` to find the cells again.

    Status is in `closed` (1, 0 or NaN), and `known_from` is the first date the row was known.
    """

    kind: Kind
    sheets: list[Sheet]
    frame: pd.DataFrame
    log: Log

    def reject(self, rows: Any, role: str, problem: str) -> None:
        """Log a fault on these rows of the frame."""
        if not np.any(rows):
            return
        chosen = self.frame.loc[np.asarray(rows), ["sheet", "row"]]
        for number, found in chosen.groupby("sheet")["row"]:
            sheet = self.sheets[number]
            self.log.fault(sheet.table, found, next(iter(sheet.headers(role)), None), problem)

    def require(self, role: str, problem: str, unless: Any = False) -> None:
        """Log a fault where the role's cell is blank."""
        column = self.frame[role]
        blank = column.isna() if role in DATES else column == ""
        if blank.any():
            self.reject(blank & ~self.faulty(role) & ~np.asarray(unless), role, problem)

    def faulty(self, role: str | None = None) -> NDArray[np.bool_]:
        """The rows with a fault, in this role's column or in any."""
        faulty = np.zeros(len(self.frame), dtype=bool)
        for number, sheet in enumerate(self.sheets):
            for fault in self.log.faults:
                if fault.table.name == sheet.table.name and (
                    not role or fault.header in sheet.headers(role)
                ):
                    faulty |= (self.frame["sheet"] == number) & self.frame["row"].isin(fault.rows)
        return np.asarray(faulty)

    def header(self, role: str) -> str:
        """The role's header in the first sheet that has it, for a message."""
        return next((sheet.columns[role] for sheet in self.sheets if role in sheet.columns), role)


def parse_dates(sheets: list[Sheet]) -> dict[Sheet, dict[str, Days]]:
    """Every column of dates, so that one file can settle the order of day and month in another."""
    for sheet in sheets:
        for role in set(sheet.columns) - {*MONEY, "claim_id", "claimant"}:
            if len(sheet.headers(role)) > 1:
                raise InputError(f"--column {role}={sheet.columns[role]}: name just one column.")
    return {
        sheet: {h: Days(sheet.table.cells[h]) for role in DATES for h in sheet.headers(role)}
        for sheet in sheets
    }


def gather(kind: Kind, days: dict[Sheet, dict[str, Days]], log: Log) -> Records | None:
    if not (sheets := [sheet for sheet in days if sheet.kind == kind]):
        return None
    others = [column for columns in days.values() for column in columns.values()]
    frames = [
        _typed(sheet, days[sheet], others, log).assign(sheet=number).reset_index(names="row")
        for number, sheet in enumerate(sheets)
    ]
    frame = pd.concat(frames, ignore_index=True)
    for name in frame if frames[1:] else ():  # one sheet may lack a column that another has
        if name.startswith(OTHER) or name in ("claim_id", "claimant", "transaction_id", "currency"):
            frame[name] = frame[name].fillna("")
    if "claim_id" not in frame:
        frame["claim_id"] = (frame.index + 1).astype("str")
        message = "There is no claim number, so each row is a claim, numbered in order from 1."
        log.add("claim-numbers", "note", message)
    stamp = {"claims": "report_date", "transactions": "date", "snapshots": "valuation_date"}[kind]
    frame["known_from"] = frame[stamp if stamp in frame else "accident_date"]
    return Records(kind, sheets, frame, log)


def _unknown_payments(table: Table, header: str, is_blank: pd.Series, log: Log) -> None:
    """A program writes NULL or NA for no payment. "n/a" is a person's, or a look-up that failed."""
    text = as_text(table.cells[header][is_blank])
    problem = "not an amount; write 0 if nothing was paid."
    log.fault(table, text.index[text.str.lower().str.endswith("n/a")], header, problem)


def _typed(sheet: Sheet, days: dict[str, Days], others: list[Days], log: Log) -> pd.DataFrame:
    table, columns = sheet.table, sheet.columns
    dates = resolve_dates(table, days, log, others)
    frame = pd.DataFrame(index=table.cells.index)
    for role in DATES:
        for header in sheet.headers(role):
            at_end = role == "valuation_date"
            frame[role] = days[header].last_days(dates[header]) if at_end else dates[header]
    if sheet.run_date is not None:
        frame["valuation_date"] = sheet.run_date.as_unit("s")
    for role in ("claim_id", "claimant", "transaction_id", "currency"):
        if role in columns:
            frame[role] = read_identifiers(table, sheet.headers(role), log)
    for role in ("open", "closed", "status"):
        if role in columns:
            closed = read_closed(table, sheet.headers(role)[0], role, log)
            frame = frame.assign(closed=closed) if closed.notna().any() else frame
    money = [role for role in MONEY if role in columns]
    amounts = read_amounts(table, list({h: 0 for r in money for h in sheet.headers(r)}), log)
    for role in money:
        for header in sheet.headers(role) if role in ("paid", "paid_to_date", "amount") else ():
            _unknown_payments(table, header, amounts[header].isna(), log)
        parts = [sign * amounts[header] for sign, header in terms(table, columns[role])]
        frame[role] = pd.concat(parts, axis=1).sum(axis=1, min_count=1) if parts[1:] else parts[0]
    if "transaction_id" in columns:  # a transaction may have several lines, told apart by these
        cells = table.cells[
            [*sheet.headers("transaction_id"), *sheet.headers("type"), *sheet.others]
        ]
        frame["line"] = pd.util.hash_pandas_object(cells, index=False).to_numpy().view(np.int64)
    if "accident_date" in columns:
        for header in sheet.others:
            name = OTHER + covariate_name(header)
            while name in frame:
                name += "_"
            frame[name] = as_text(table.cells[header])
    return sort_money(sheet, frame, log)
