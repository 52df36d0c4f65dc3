"""From the money columns of one sheet to payments, running totals and changes of reserve."""

import re

import numpy as np
import pandas as pd

from bayesreserve.errors import InputError
from bayesreserve.files.table import as_text
from bayesreserve.files.words import plain_words
from bayesreserve.reading.claims.codes import closed_by, read_types, type_of
from bayesreserve.reading.claims.sheets import Sheet
from bayesreserve.reading.log import Log
from bayesreserve.reading.vocabulary import MONEY, PARTS, role_of, words

_UNDOING = r"(?i)decreas|releas|reduc|take ?down|\bdown\b|revers|void|cancel|storno"


def sort_money(sheet: Sheet, frame: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Leave `paid` or `paid_to_date`, net of recoveries, with `recovery` of the same nature."""
    if sheet.kind == "transactions":
        frame = _by_type(sheet, frame, log)
        spare = ["paid_to_date"] if "paid" in frame else []
    else:
        total = next((role for role in ("paid_to_date", "paid", "amount") if role in frame), None)
        if total is not None:
            frame["paid_to_date"] = frame[total]
        if "incurred" in frame and "case_reserve" in frame:
            implied = frame["incurred"] - frame["case_reserve"].fillna(
                0 if total is None else np.nan
            )
            frame["paid_to_date"] = frame.get("paid_to_date", implied).fillna(implied)
        spare = ["paid", "reserve_change", "incurred_change"]
    _warn_of_unused(sheet, [*spare, *(["amount"] if "amount" in frame else [])], log)
    frame = frame.drop(columns=[*spare, "amount"], errors="ignore")
    paid = "paid" if "paid" in frame else "paid_to_date"
    if paid not in frame:
        return frame
    known = frame[paid][log.known(frame["date"])] if "date" in frame else frame[paid]
    if (known < 0).sum() > 4 * (known > 0).sum() + 4 and type_of(_label(sheet)) != "recovery":
        frame[paid] = -frame[paid]
        message = f"{sheet.table.name}: payments are negative, as in a ledger; signs were turned."
        log.add("signs", "warning", message)
    return _net_of_recoveries(sheet, frame, paid, log) if "recovery" in frame else frame


def _label(sheet: Sheet) -> str:
    return " ".join(word.removesuffix("s") for word in plain_words(sheet.table.label))


def _by_type(sheet: Sheet, frame: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Share a ledger's one column of amounts among payments, recoveries and reserves."""
    table, has_paid = sheet.table, "paid" in frame or "paid_to_date" in frame
    if "type" in sheet.columns:
        header = sheet.headers("type")[0]
        if "paid" in frame and frame.columns.intersection(MONEY).size == 1:
            is_reserve = read_types(table, header, log, required=False) == "reserve"
            if frame["paid"][is_reserve].abs().sum() > 0:  # whatever its name, it holds both
                frame, has_paid = frame.rename(columns={"paid": "amount"}), False
        types = read_types(table, header, log, required="amount" in frame and not has_paid)
        for role in frame.columns.intersection(["amount", "paid"]):
            frame[role] = _signed(frame[role], types, as_text(table.cells[header]), table.name, log)
        status = closed_by(types)
        if status.notna().any():
            frame["closed"] = frame["closed"].fillna(status) if "closed" in frame else status
    else:  # a sheet called Reserves or Recoveries says what its amounts are
        named = type_of(_label(sheet)) if not has_paid else None
        types = pd.Series(named if named in ("reserve", "recovery") else "payment", frame.index)
        if named in ("reserve", "recovery") and "amount" in frame:
            log.add("ledger", "note", f"{table.name}: by its name, each amount is a {named}.")
        elif "amount" in frame and not has_paid and "amount" not in log.options.columns:
            negative = (frame["amount"][log.known(frame["date"])] < 0).mean()
            message = (
                f"{table.name}: each {sheet.columns['amount']!r} is read as a payment. If some are "
                'reserves, name the column that says so with --column "type=HEADER".'
            )
            log.add("ledger", "warning" if negative > 0.1 else "note", message)
    if not has_paid and "amount" in frame:
        amount = frame.pop("amount")
        unexplained = types.isin(["open", "closed", "reopened"]) & (amount.abs() > 0)
        problem = "an amount on a change of status; say what it is with --code."
        log.fault(table, unexplained, next(iter(sheet.headers("type")), None), problem)
        untyped = (types == "") & (amount.abs() > 0)
        log.fault(
            table, untyped, next(iter(sheet.headers("type")), None), "an amount needs a type."
        )
        frame["paid"] = amount.where(types.isin(["payment", "recovery"]), 0.0)
        if (types == "reserve").any() and "reserve_change" not in frame:
            frame["reserve_change"] = amount.where(types == "reserve")
    if "paid" in frame and (is_recovery := types == "recovery").any():
        # A recovery runs against the payments, whichever sign the ledger gives to each.
        paying = np.sign(np.sign(frame["paid"][~is_recovery]).sum()) or 1
        if np.sign(np.sign(frame["paid"][is_recovery]).sum()) == paying:
            frame["paid"] = frame["paid"].mask(is_recovery, -frame["paid"])
            if log.known(frame["date"][is_recovery]).any():
                log.add("recoveries", "note", f"{table.name}: recoveries are taken off payments.")
    return frame


def _signed(
    amounts: pd.Series, types: pd.Series, text: pd.Series, name: str, log: Log
) -> pd.Series:
    """Some ledgers print no signs, and leave it to a type such as "Reserve decrease"."""
    undoing = [code for code in text.unique() if re.search(_UNDOING, code)]
    usual = np.sign(np.sign(amounts[~text.isin(undoing)]).groupby(types).sum())
    for code in undoing:
        rows = text == code
        kind = types[rows].iloc[0]
        way = 1 if kind == "reserve" else usual.get(kind, 1)
        if (amounts[rows] * way > 0).any() and not (amounts[rows] * way < 0).any():
            amounts = amounts.mask(rows, -amounts)
            log.add("signs", "note", f"{name}: the sign of each {code!r} was turned.")
    return amounts


def _net_of_recoveries(sheet: Sheet, frame: pd.DataFrame, paid: str, log: Log) -> pd.DataFrame:
    header = sheet.columns["recovery"]
    payments = sheet.columns.get(paid) or sheet.columns.get("paid") or sheet.columns.get("amount")
    if payments is None or "net" in plain_words(payments):
        return frame.drop(columns="recovery")
    if paid == "paid" and "cumulative" in words(header):
        raise InputError(
            f"{sheet.table.name}: {header!r} is a running total but {payments!r} is not. Give both "
            "alike, or leave recoveries out with --column recovery="
        )
    recovery = frame["recovery"].fillna(0.0)
    frame["recovery"] = -recovery if np.sign(recovery).sum() < 0 else recovery
    frame[paid] = frame[paid].sub(frame["recovery"].where(recovery != 0), fill_value=0.0)
    message = (
        f"Recoveries in {header!r} are taken off {payments!r}. If that is net of them already, "
        "use --column recovery="
    )
    log.add("recoveries", "warning", message)
    return frame


def _warn_of_unused(sheet: Sheet, spare: list[str], log: Log) -> None:
    """Money in a column that nothing reads would otherwise go missing in silence."""
    if {"paid", "paid_to_date", "amount"} & set(log.options.columns):
        return
    unused = [
        header
        for header in sheet.others
        if (role_of(header) or ("",))[0] not in MONEY
        and (named := words(header) - {"amount", "total", "cumulative"})
        and (named <= PARTS - {"legal", "other"} or ("paid" in named and len(named) == 2))
        and sheet.table.cells[header].head(500).astype("str").str.contains(r"\d[.,]\d\d?$").any()
    ]
    used = {header for role in ("paid", "paid_to_date") for header in sheet.headers(role)}
    if len(used) > 1:  # a part, such as expenses, beside a total that may not include it
        unused += [h for role in spare for h in sheet.headers(role) if words(h) & PARTS]
    if unused:
        message = (
            f"{', '.join(map(repr, unused))} may hold payments, and is not counted. To add "
            'columns together, use --column "paid=A+B".'
        )
        log.add("money-unused", "warning", message)
