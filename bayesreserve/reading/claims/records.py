"""Sheets of one kind as one frame of typed values, each row remembering where it came from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreserve.errors import InputError
from bayesreserve.files.amounts import read_amounts
from bayesreserve.files.dates import Days, resolve_dates
from bayesreserve.files.log import Fault
from bayesreserve.files.table import Table, as_text
from bayesreserve.files.units import currency_of, scale_of
from bayesreserve.reading.claims.codes import read_closed, read_identifiers
from bayesreserve.reading.claims.ledger import sort_money
from bayesreserve.reading.claims.other_rows import fill_claim_numbers, leave_out_sums
from bayesreserve.reading.claims.sheet import Kind, Sheet, terms
from bayesreserve.reading.log import Log
from bayesreserve.reading.vocabulary import DATES, MONEY, covariate_name

OTHER = "other:"  # starts the name of a column that has no role, and may be a covariate
PERIOD = "period:"  # starts the name of one period's amounts, such as "period:paid:2020"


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
        self.log.faults += self.faults(rows, role, problem)

    def faults(self, rows: Any, role: str, problem: str) -> list[Fault]:
        if not np.any(rows):
            return []
        chosen = self.frame.loc[np.asarray(rows), ["sheet", "row"]]
        return [
            Fault(self.sheets[k].table, found.to_numpy(), self.sheets[k].header(role), problem)
            for k, found in chosen.groupby("sheet")["row"]
        ]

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

    def free(self) -> list[str]:
        """The headers that have no role."""
        return list(dict.fromkeys(header for sheet in self.sheets for header in sheet.free))

    def text(self, header: str) -> pd.Series:
        """A column's cells by the frame's rows, blank where a sheet lacks it."""
        parts = []
        for number, sheet in enumerate(self.sheets):
            rows = self.frame["row"][self.frame["sheet"] == number]
            column = sheet.table.cells.get(header)
            text = "" if column is None else as_text(column).reindex(rows).array
            parts.append(pd.Series(text, rows.index, dtype="str"))
        return pd.concat(parts)

    def header(self, role: str) -> str:
        """The role's header in the first sheet that has it, for a message."""
        return next((sheet.columns[role] for sheet in self.sheets if role in sheet.columns), role)


def parse_dates(sheets: list[Sheet], log: Log) -> dict[Sheet, dict[str, Days]]:
    """Every column of dates, so that one file can settle the order of day and month in another."""
    for sheet in sheets:
        for role in set(sheet.columns) - {*MONEY, "claim_id", "claimant"}:
            if len(sheet.headers(role)) > 1:
                raise InputError(f"--column {role}={sheet.columns[role]}: name just one column.")
    days = {}
    for sheet in sheets:
        days[sheet] = _days(sheet)
        if leave_out_sums(sheet, days[sheet], log):
            days[sheet] = _days(sheet)
        fill_claim_numbers(sheet, days[sheet], log)
    return days


def _days(sheet: Sheet) -> dict[str, Days]:
    return {h: Days(sheet.table.cells[h]) for role in DATES for h in sheet.headers(role)}


def _common_unit(sheets: list[Sheet], log: Log) -> float:
    """The smallest unit that a header names, in which all the amounts are then given."""
    headers = [header for sheet in sheets for header in _money_headers(sheet)]
    if (
        len(
            currencies := {currency_of(header): header for header in headers if currency_of(header)}
        )
        > 1
    ):
        names = " and ".join(map(repr, currencies.values()))
        raise InputError(
            f"{names} are in different currencies. Convert them to one, and say so in the headers."
        )
    unit = min(map(scale_of, headers), default=1.0)
    for header in dict.fromkeys(headers):
        if scale_of(header) > unit:
            log.add(
                "units",
                "note",
                f"{header!r} is multiplied by {scale_of(header) / unit:,.0f}, as its header says.",
            )
    if unit > 1:
        log.add(
            "units",
            "warning",
            f"All amounts, and so the reserves, are in units of {unit:,.0f}, as the headers say.",
        )
    return unit


def _money_headers(sheet: Sheet) -> list[str]:
    periods = [header for run in sheet.periods.values() for header in run.values()]
    return list(dict.fromkeys([*(h for role in MONEY for h in sheet.headers(role)), *periods]))


def gather(kind: Kind, days: dict[Sheet, dict[str, Days]], log: Log) -> Records | None:
    if not (sheets := [sheet for sheet in days if sheet.kind == kind]):
        return None
    others = [column for columns in days.values() for column in columns.values()]
    unit = _common_unit(list(days), log)
    frames = [
        _typed(sheet, days[sheet], others, unit, log).assign(sheet=number).reset_index(names="row")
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


def _typed(
    sheet: Sheet, days: dict[str, Days], others: list[Days], unit: float, log: Log
) -> pd.DataFrame:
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
    money = [role for role in MONEY if role in columns]
    amounts = read_amounts(table, _money_headers(sheet), log)
    for header in (header for header in amounts if scale_of(header) > unit):
        amounts[header] = (amounts[header] * (scale_of(header) / unit)).round(6)
    for role in money:
        for header in sheet.headers(role) if role in ("paid", "paid_to_date", "amount") else ():
            _unknown_payments(table, header, amounts[header].isna(), log)
        parts = [sign * amounts[header] for sign, header in terms(table, columns[role])]
        frame[role] = pd.concat(parts, axis=1).sum(axis=1, min_count=1) if parts[1:] else parts[0]
    for role, run in sheet.periods.items():
        frame = frame.assign(**{f"{PERIOD}{role}:{k}": amounts[h] for k, h in run.items()})
        if role == "paid_to_date" and not {"paid", "paid_to_date"} & set(frame):
            totals = amounts[list(run.values())]
            frame[role] = totals.where(totals != 0).ffill(axis=1).iloc[:, -1].fillna(0.0)
        elif role in ("case_reserve", "incurred") and not {"paid", "paid_to_date"} & set(
            sheet.periods
        ):
            latest = amounts[list(run.values())].ffill(axis=1).iloc[:, -1]
            frame[role] = frame.get(role, latest)
    for role in ("open", "closed", "status"):
        if role in columns:
            closed = read_closed(sheet, role, frame, log)
            frame = frame.assign(closed=closed) if closed.notna().any() else frame
    if "accident_date" in columns:
        for header in sheet.further:
            name = OTHER + covariate_name(header)
            while name in frame:
                name += "_"
            frame[name] = as_text(table.cells[header])
    return sort_money(sheet, frame, log)
