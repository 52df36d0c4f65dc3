"""What each table of an extract is: claims, transactions, loss runs or exposure."""

import re
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Literal

import numpy as np
import pandas as pd

from bayesreserve.errors import InputError
from bayesreserve.files.amounts import as_numbers
from bayesreserve.files.dates import period_end
from bayesreserve.files.table import Table, as_text, spell
from bayesreserve.files.words import plain_words
from bayesreserve.findings import some
from bayesreserve.reading.claims.columns import Columns, check_choices, map_columns, terms
from bayesreserve.reading.exposure import is_exposure
from bayesreserve.reading.log import Log
from bayesreserve.reading.vocabulary import MONEY, role_of

Kind = Literal["claims", "transactions", "snapshots"]
_PAYING = {"paid", "paid_to_date", "amount"}
_DEVELOPMENT = {"dev", "development", "lag", "devlag", "developmentlag", "origin"}
_NAME = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_LABELS = [  # the ways in which a title or a file's name gives a date, most exact first
    rf"\d{{4}}[-_./ ]\d\d[-_./ ]\d\d|\d\d?[-_./]\d\d?[-_./]\d{{4}}|\d{{8}}"
    rf"|\d\d?(?:st|nd|rd|th)?[-_ ]?{_NAME}[-_ ]?\d{{4}}|{_NAME}[-_ ]\d\d?,?[-_ ]\d{{4}}",
    rf"\d{{4}}[-_ ]?q[1-4]|q[1-4][-_ ]?\d{{4}}|{_NAME}[-_ ]?\d{{4}}|\d{{4}}[-_ ]{_NAME}"
    r"|\d{4}[-_.]?\d\d|\d\d[-_.]\d{4}",
    r"\d{4}",
]


class NoClaimNumbers(InputError):
    """Dated payments that name no claim. They still make a triangle."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """A table whose columns have roles."""

    table: Table
    columns: Columns
    kind: Kind
    run_date: pd.Timestamp | None = None  # of a loss run that has no column for it

    def headers(self, role: str) -> list[str]:
        return [header for _, header in terms(self.table, self.columns.get(role, ""))]

    @property
    def others(self) -> list[str]:
        used = {header for role in self.columns for header in self.headers(role)}
        return [header for header in self.table.headers if header not in used]


def sort_tables(
    data: list[Table], transactions: list[Table], log: Log
) -> tuple[list[Sheet], list[Table]]:
    """The sheets of claims data, and any tables of exposure that came with them."""
    check_choices(data + transactions, log.options)
    exposure = [table for table in data if len(data) > 1 and is_exposure(table)]
    sheets, unread = [], []
    for table in (table for table in data if table not in exposure):
        columns = map_columns(table, log.options)
        is_claims = {"claim_id", "accident_date"} & set(columns)
        if len(data) > 1 and (not is_claims or _is_triangle(table, columns)):
            unread.append(table)
        else:
            sheets.append(_classified(table, columns, has_transactions=bool(transactions)))
    if not sheets:
        _require(Sheet(data[0], map_columns(data[0], log.options), "claims"), alone=True)
    if unread:
        names = some(table.name for table in unread)
        message = f"Not read, as they have no claim number or accident date: {names}."
        log.add("tables-skipped", "warning", message)
    sheets += [_of_transactions(table, map_columns(table, log.options)) for table in transactions]
    sheets = _dated_runs(sheets, log)
    kinds = {sheet.kind for sheet in sheets}
    if "snapshots" in kinds and len(kinds) > 1:
        listing = some((f"{sheet.table.name} ({sheet.kind})" for sheet in sheets), 12)
        raise InputError(f"Loss runs cannot be mixed with other layouts: {listing}. Give one kind.")
    for sheet in sheets:
        _require(sheet, alone=len(kinds) == 1)
        _say_guesses(sheet, log)
    return [_without_bare_total(sheet, log) for sheet in sheets], exposure


def _say_guesses(sheet: Sheet, log: Log) -> None:
    """A vague header for the claim's dates or its total is a guess worth a look."""
    roles = ["accident_date", "report_date", *(["amount"] if sheet.kind != "transactions" else [])]
    for role in (role for role in roles if role in sheet.columns.keys() - log.options.columns):
        header = sheet.columns[role]
        if role == "amount" and not {"paid", "paid_to_date"} & set(sheet.columns):
            message = (
                f'{header!r} is read as the total paid. Confirm it with --column "paid={header}".'
            )
            log.add("columns", "warning", message)
        elif role != "amount" and role_of(header) != (role, True):
            log.add("columns", "note", f"{header!r} is read as {role}; --column overrides that.")


def _without_bare_total(sheet: Sheet, log: Log) -> Sheet:
    """A last row with no claim and no date, that holds the sum of the rest, is a total."""
    cells = sheet.table.cells
    named = [h for role in ("claim_id", "accident_date", "date") for h in sheet.headers(role)]
    if any(spell(cells[header].iloc[-1]) for header in named):
        return sheet
    for header in (header for role in MONEY for header in sheet.headers(role)):
        *rest, last = np.nan_to_num(as_numbers(cells[header], log.options.decimal))
        if last and abs(sum(rest) - last) < 1:
            message = f"{sheet.table.name}: left out as totals: row {cells.index[-1]}."
            log.add("rows-skipped", "note", message)
            return replace(sheet, table=replace(sheet.table, cells=cells[:-1]))
    return sheet


def _classified(table: Table, columns: Columns, has_transactions: bool) -> Sheet:
    if "accident_date" not in columns and {"date", "valuation_date"} & set(columns):
        return _of_transactions(table, columns)
    if "date" in columns and set(MONEY) & set(columns) and not has_transactions:
        is_clear = (role_of(columns["date"]) or ("date", True))[1]
        repeats = _repeats_claims(table, columns)
        if repeats or (is_clear and ("claim_id" in columns or "report_date" not in columns)):
            return _of_transactions(table, columns)
        columns = {"last_date": columns["date"]} | columns if is_clear else columns
    columns = {role: header for role, header in columns.items() if role not in ("date", "type")}
    runs = table.cells[columns["valuation_date"]].nunique() if "valuation_date" in columns else 0
    is_runs = runs > 1 and not has_transactions and _repeats_claims(table, columns)
    return Sheet(table, columns, "snapshots" if is_runs else "claims")


def _of_transactions(table: Table, columns: Columns) -> Sheet:
    if "date" not in columns and "valuation_date" in columns:  # balances, dated by each run
        totals = {"paid": "paid_to_date", "valuation_date": "date"}
        columns = {totals.get(role, role): header for role, header in columns.items()}
    return Sheet(table, columns, "transactions")


def _keys(table: Table, columns: Columns) -> pd.Series:
    """What tells one claim from another: its number, or failing that its dates."""
    roles = ["claim_id"] if "claim_id" in columns else ["accident_date", "report_date"]
    first, *others = (
        as_text(table.cells[h]) for role in roles for _, h in terms(table, columns.get(role, ""))
    )
    return first.str.cat(others, sep="/") if others else first


def _repeats_claims(table: Table, columns: Columns) -> bool:
    """Two claims may share their dates by chance, but not many."""
    return bool(_keys(table, columns).duplicated().mean() > 0.2 * ("claim_id" not in columns))


def _dated_runs(sheets: list[Sheet], log: Log) -> list[Sheet]:
    """Several lists of claims are loss runs if they list the same claims at different dates."""
    lists = [sheet for sheet in sheets if sheet.kind != "transactions"]
    if len(sheets) < 2 or len(lists) < len(sheets):
        return sheets
    if all("valuation_date" in sheet.columns for sheet in sheets):
        stamps = pd.concat([as_text(s.table.cells[s.columns["valuation_date"]]) for s in sheets])
        return [replace(s, kind="snapshots") for s in sheets] if stamps.nunique() > 1 else sheets
    keys = [_keys(sheet.table, sheet.columns).drop_duplicates() for sheet in sheets]
    if pd.concat(keys).duplicated().sum() < 0.3 * min(map(len, keys)):
        return sheets
    runs = [replace(s, kind="snapshots", run_date=_run_date(s, log)) for s in sheets]
    dated = [f"{run.table.name} at {run.run_date:%Y-%m-%d}" for run in runs if run.run_date]
    log.add("run-dates", "note", f"Loss runs are dated by their titles or names: {some(dated, 2)}.")
    return runs


def _run_date(sheet: Sheet, log: Log) -> pd.Timestamp | None:
    if "valuation_date" in sheet.columns:
        return None
    stated = re.search(
        r"(?i)\b(as[ -](of|at)|at|valu\w+|evalu\w+|stichtag)\b(.*)", sheet.table.title
    )
    book = PurePath(sheet.table.name.removesuffix(f"#{sheet.table.label}")).name
    for text in (stated[3] if stated else "", sheet.table.label, book):
        for pattern in _LABELS:
            if labels := re.findall(rf"(?i)(?<!\d)(?:{pattern})(?!\d)", text):
                if date := period_end(labels[0], log.options.dayfirst):
                    return date
                break
    raise InputError(
        f"{sheet.table.name} lists claims that other tables list too, as a loss run would, but "
        "its date is not plain. Add a valuation_date column, or name it like 2024-12-31.csv."
    )


def _is_triangle(table: Table, columns: Columns) -> bool:
    ages = sum(bool(re.fullmatch(r"\D{0,12}\d+\D{0,8}", header)) for header in table.headers)
    developing = any(_DEVELOPMENT & set(plain_words(header)) for header in table.headers)
    by_valuation = "valuation_date" in columns and "report_date" not in columns
    is_wide = ages >= max(2, len(table.headers) - 3)
    return "claim_id" not in columns and (is_wide or developing or by_valuation)


def _require(sheet: Sheet, alone: bool) -> None:
    """Name every column that the layout needs and the table lacks."""
    table, roles = sheet.table, set(sheet.columns)
    needed = {"claim_id"} if sheet.kind != "claims" or not alone else set()
    if sheet.kind == "transactions":
        needed |= {"date"} if set(MONEY) & roles else {"date", "paid"}
    if alone or sheet.kind == "claims":
        needed.add("accident_date")
    if alone and sheet.kind == "claims":
        needed.add("report_date")
    if alone and sheet.kind != "transactions" and not _PAYING & roles:
        needed |= set() if {"incurred", "case_reserve"} <= roles else {"paid"}
    if not (missing := sorted(needed - roles)):
        return
    if _is_triangle(table, sheet.columns):
        raise InputError(
            f"{table.name} looks like a triangle. Say whether its amounts are --cumulative or "
            "--incremental (in Python, use read_triangle)."
        )
    lines = [
        f"{table.name} has no column for {' or '.join(missing)}. Its columns are "
        f'{some(table.headers, 40)}. Name it with --column "{missing[0]}=HEADER".'
    ]
    if missing == ["paid"] and sheet.kind == "claims":
        lines.append("If the payments are in a file of their own, give it with --transactions.")
    if "accident_date" in missing and sheet.kind == "transactions":
        lines.append("If these are transactions, give the claims first, then --transactions FILE.")
    if "claim_id" in missing:
        lines.append('Columns that together tell claims apart will do: --column "claim_id=A+B".')
    is_payments = alone and missing == ["claim_id"] and sheet.kind == "transactions"
    raise (NoClaimNumbers if is_payments else InputError)("\n".join(lines))
