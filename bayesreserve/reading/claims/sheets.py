"""What each table of an extract is: claims, transactions, loss runs or exposure."""

import re
from pathlib import PurePath

import pandas as pd

from bayesreserve.errors import InputError
from bayesreserve.files.dates import period_end
from bayesreserve.files.table import Table, as_text
from bayesreserve.files.words import plain_words
from bayesreserve.findings import some
from bayesreserve.reading.claims.by_values import (
    find_claim_dates,
    find_currency,
    find_row_date,
)
from bayesreserve.reading.claims.columns import check_choices, map_columns
from bayesreserve.reading.claims.markers import find_markers
from bayesreserve.reading.claims.money import choose_money, has_money
from bayesreserve.reading.claims.sheet import Columns, Sheet
from bayesreserve.reading.claims.titles import LABELS
from bayesreserve.reading.exposure import is_exposure
from bayesreserve.reading.log import Log
from bayesreserve.reading.vocabulary import GROUPS, MONEY

_PAYING = {"paid", "paid_to_date", "amount"}


class NoClaimNumbers(InputError):
    """Dated payments that name no claim. They still make a triangle."""


def sort_tables(
    data: list[Table], transactions: list[Table], log: Log
) -> tuple[list[Sheet], list[Table]]:
    """The sheets of claims data, and any tables of exposure that came with them."""
    check_choices(data + transactions, log.options)
    exposure = [table for table in data if len(data) > 1 and is_exposure(table)]
    sheets, unread = [], []
    for table in (table for table in data if table not in exposure):
        sheet = map_columns(table, log.options)
        is_claims = {"claim_id", "accident_date"} & set(sheet.columns)
        if len(data) > 1 and (not is_claims or _is_triangle(table, sheet.columns)):
            unread.append(table)
        else:
            sheets.append(sheet)
    if not sheets:
        _require(map_columns(data[0], log.options), alone=True)
    if not _lists_claims(sheets[0]) and "report_date" not in sheets[0].columns:
        _refuse_triangle(sheets[0])
    versions = [sheet for sheet in sheets if find_row_date(sheet, log)]
    for sheet in sheets:
        find_claim_dates(sheet, log)
        _classify(sheet, has_transactions=bool(transactions))
    if unread:
        names = some(table.name for table in unread)
        message = f"Not read, as they have no claim number or accident date: {names}."
        log.add("tables-skipped", "warning", message)
    for table in transactions:
        sheets.append(sheet := map_columns(table, log.options))
        sheet.kind = "transactions"
        find_row_date(sheet, log)
    _date_runs(sheets, log)
    kinds = {sheet.kind for sheet in sheets}
    if "snapshots" in kinds and len(kinds) > 1:
        listing = some((f"{sheet.table.name} ({sheet.kind})" for sheet in sheets), 12)
        raise InputError(f"Loss runs cannot be mixed with other layouts: {listing}. Give one kind.")
    for sheet in sheets:
        is_moves = sheet.kind == "transactions"
        is_balances = is_moves and "date" not in sheet.columns and "valuation_date" in sheet.columns
        if is_balances:  # dated by each run
            sheet.columns["date"] = sheet.columns.pop("valuation_date")
        needs_paid = is_moves or len(kinds) == 1
        choose_money(sheet, log, needs_paid, is_versions=is_balances or sheet in versions)
        if is_moves and not is_balances and sheet not in versions:
            find_markers(sheet, log)
        find_currency(sheet)
        _require(sheet, alone=len(kinds) == 1)
        _say_guesses(sheet, log)
    return sheets, exposure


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
        elif role != "amount" and (sheet.sample.role(header) or (role, True)) != (role, True):
            log.add("columns", "note", f"{header!r} is read as {role}; --column overrides that.")


def _classify(sheet: Sheet, has_transactions: bool) -> None:
    columns = sheet.columns
    if "accident_date" not in columns and {"date", "valuation_date"} & set(columns):
        sheet.kind = "transactions"
        return
    if "date" in columns and not has_transactions and has_money(sheet):
        is_clear = (sheet.sample.role(columns["date"]) or ("date", True))[1]
        is_listed = "claim_id" not in columns and "report_date" in columns
        if _repeats_claims(sheet) or (is_clear and not is_listed):
            sheet.kind = "transactions"
            return
        if is_clear:
            columns.setdefault("last_date", columns["date"])
    columns.pop("date", None)
    columns.pop("type", None)
    runs = (
        sheet.table.cells[columns["valuation_date"]].nunique() if "valuation_date" in columns else 0
    )
    if runs > 1 and not has_transactions and _repeats_claims(sheet):
        sheet.kind = "snapshots"


def _repeats_claims(sheet: Sheet) -> bool:
    """Two claims may share their dates by chance, but not many."""
    repeated = sheet.keys(sheet.table.cells).duplicated().mean()
    return bool(repeated > 0.2 * ("claim_id" not in sheet.columns))


def _date_runs(sheets: list[Sheet], log: Log) -> None:
    """Several lists of claims are loss runs if they list the same claims at different dates."""
    if len(sheets) < 2 or any(sheet.kind == "transactions" for sheet in sheets):
        return
    if all("valuation_date" in sheet.columns for sheet in sheets):
        stamps = pd.concat([as_text(s.table.cells[s.columns["valuation_date"]]) for s in sheets])
        for sheet in sheets if stamps.nunique() > 1 else ():
            sheet.kind = "snapshots"
        return
    keys = [sheet.keys(sheet.table.cells).drop_duplicates() for sheet in sheets]
    if pd.concat(keys).duplicated().sum() < 0.3 * min(map(len, keys)):
        return
    for sheet in sheets:
        sheet.kind, sheet.run_date = "snapshots", _run_date(sheet, log)
    dated = [f"{run.table.name} at {run.run_date:%Y-%m-%d}" for run in sheets if run.run_date]
    log.add("run-dates", "note", f"Loss runs are dated by their titles or names: {some(dated, 2)}.")


def _run_date(sheet: Sheet, log: Log) -> pd.Timestamp | None:
    if "valuation_date" in sheet.columns:
        return None
    stated = re.search(
        r"(?i)\b(as[ -](of|at)|at|valu\w+|evalu\w+|stichtag)\b(.*)", sheet.table.title
    )
    book = PurePath(sheet.table.name.removesuffix(f"#{sheet.table.label}")).name
    for text in (stated[3] if stated else "", sheet.table.label, book):
        for pattern in LABELS:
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
    developing = any(GROUPS["triangle_axes"] & set(plain_words(header)) for header in table.headers)
    by_valuation = "valuation_date" in columns and "report_date" not in columns
    is_wide = ages >= max(2, len(table.headers) - 3)
    return "claim_id" not in columns and (is_wide or developing or by_valuation)


def _lists_claims(sheet: Sheet) -> bool:
    """Without claim numbers or a report date, the rows could as well be a triangle's or years'."""
    closed = sheet.sample_closed()  # a list of payments has a settlement date on every row
    is_told = bool({"status", "closed", "open"} & set(sheet.columns))
    is_told |= closed is not None and not closed.all()
    is_asked = "" in sheet.sample.options.columns.get("report_date", ())
    return "claim_id" in sheet.columns or is_told or is_asked


def _refuse_triangle(sheet: Sheet) -> None:
    if _is_triangle(sheet.table, sheet.columns):
        raise InputError(
            f"{sheet.table.name} looks like a triangle. Say whether its amounts are "
            "--cumulative or --incremental (in Python, use read_triangle)."
        )


def _refuse_shifted(sheet: Sheet) -> None:
    header = sheet.header("claim_id")
    if header is None or "claim_id" in sheet.sample.options.columns:
        return
    is_spelt = sheet.sample.text(header).str.fullmatch(r"\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{4}")
    if is_spelt.mean() > 0.9 and sheet.sample.looks_like_dates(header):
        raise InputError(
            f"{sheet.table.name}: {header!r} holds dates, so the headers may not stand over their "
            f'columns. If these are the claim numbers, say so with --column "claim_id={header}".'
        )


def _require(sheet: Sheet, alone: bool) -> None:
    """Name every column that the layout needs and the table lacks."""
    table, roles = sheet.table, set(sheet.columns)
    needed = {"claim_id"} if sheet.kind != "claims" or not alone else set()
    if sheet.kind == "transactions":
        needed |= {"date"} if set(MONEY) & roles else {"date", "paid"}
    if alone or sheet.kind == "claims":
        needed.add("accident_date")
    if alone and sheet.kind == "claims" and not _lists_claims(sheet):
        needed.add("report_date")
    if alone and sheet.kind != "transactions" and not _PAYING & {*roles, *sheet.periods}:
        needed |= set() if {"incurred", "case_reserve"} <= roles else {"paid"}
    if not (missing := sorted(needed - roles)):
        _refuse_shifted(sheet)
        return
    _refuse_triangle(sheet)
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
