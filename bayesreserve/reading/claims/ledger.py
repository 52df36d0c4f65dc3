"""From the money columns of one sheet to payments, running totals and changes of reserve."""

import numpy as np
import pandas as pd

from bayesreserve.errors import InputError
from bayesreserve.files.table import as_text
from bayesreserve.files.words import plain_words
from bayesreserve.reading.claims.codes import closed_by, read_types, told
from bayesreserve.reading.claims.reversals import by_side, undo_reversals, without_voids
from bayesreserve.reading.claims.sheet import Sheet
from bayesreserve.reading.log import Log
from bayesreserve.reading.vocabulary import MONEY, words
from bayesreserve.reading.vocabulary.meanings import status_of, type_of

FLAG = "flag:"  # starts the name of a column that may say which payments reduce the reserve


def sort_money(sheet: Sheet, frame: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Leave `paid` or `paid_to_date`, net of recoveries, with `recovery` of the same nature."""
    if sheet.kind == "transactions":
        frame = _by_type(sheet, without_voids(sheet, by_side(sheet, frame, log), log), log)
        spare = ["paid_to_date"] if "paid" in frame else []
    else:
        total = next((role for role in ("paid_to_date", "paid", "amount") if role in frame), None)
        if total is not None:
            frame["paid_to_date"] = frame[total]
        if "incurred" in frame and "case_reserve" in frame:
            implied = frame["incurred"] - frame["case_reserve"].fillna(
                0 if total is None else np.nan
            )
            if total is not None and "recovery" in frame:  # it is to be gross if the others are
                gap = frame["paid_to_date"] - implied
                recovered = frame["recovery"].fillna(0).abs() * np.sign(frame["paid_to_date"].sum())
                if ((gap - recovered).abs() < 0.02).sum() > (gap.abs() < 0.02).sum():
                    implied += recovered
            frame["paid_to_date"] = frame.get("paid_to_date", implied).fillna(implied)
        spare = ["paid", "reserve_change", "incurred_change"]
    frame = frame.drop(columns=[*spare, "amount"], errors="ignore")
    paid = "paid" if "paid" in frame else "paid_to_date"
    if paid not in frame:
        return frame
    known = frame[paid][log.known(frame["date"])] if "date" in frame else frame[paid]
    is_turned = known.sum() < 0 and (known < 0).sum() > max((known > 0).sum(), 2)
    if is_turned and type_of(_label(sheet)) != "recovery":
        frame[paid], sheet.is_turned = -frame[paid], True
        message = f"{sheet.table.name}: payments are negative, as in a ledger; signs were turned."
        log.add("signs", "warning", message)
    if "recovery" in sheet.columns:
        return _net_of_recoveries(sheet, frame, paid, log)
    if "is_recovery" in frame:
        frame["recovery"] = -frame[paid].where(frame.pop("is_recovery"), 0.0)
    return frame


def _label(sheet: Sheet) -> str:
    return " ".join(word.removesuffix("s") for word in plain_words(sheet.table.label))


def _by_type(sheet: Sheet, frame: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Share a ledger's one column of amounts among payments, recoveries and reserves."""
    table, header = sheet.table, sheet.header("type")
    has_paid = "paid" in frame or ("paid_to_date" in frame and not (header and "amount" in frame))
    if header:
        types = read_types(table, header, log, required=False)
        is_alone = "paid" in frame and frame.columns.intersection(MONEY).size == 1
        if is_alone and frame["paid"][types == "reserve"].abs().sum() > 0:
            frame, has_paid = frame.rename(columns={"paid": "amount"}), False  # it holds both
        if "paid_to_date" in frame and (types == "?").any():
            has_paid = True  # the running total says what was paid, whatever the types mean
        if "amount" in frame and not has_paid:
            read_types(table, header, log, required=True)
        for role in frame.columns.intersection(["amount", "paid"]):
            frame[role] = undo_reversals(sheet, frame, role, types, log).mask(
                types == "ignore", 0.0
            )
        status = closed_by(types).mask(_closes(sheet, frame, header, log), 1.0)
        if status.notna().any():
            frame["closed"] = frame["closed"].fillna(status) if "closed" in frame else status
    else:
        types = _types_by_name(sheet, frame, has_paid, log)
    if not has_paid and "amount" in frame:
        amount = frame.pop("amount")
        unexplained = types.isin(["open", "closed", "reopened"]) & (amount.abs() > 0)
        problem = "an amount on a change of status; say what it is with --code."
        log.fault(table, unexplained, header, problem)
        log.fault(table, (types == "") & (amount.abs() > 0), header, "an amount needs a type.")
        frame["paid"] = amount.where(types.isin(["payment", "recovery"]), 0.0)
        if (is_reserve := types == "reserve").any() and "reserve_change" not in frame:
            frame["reserve_change"] = amount.where(is_reserve)
            codes = as_text(table.cells[header])[is_reserve].unique() if header else ["reserve"]
            sheet.reserve_codes = list(codes)
    if "reserve_change" in frame or ("case_reserve" in frame and "paid" in frame):
        for name in [*sheet.headers("type"), *sheet.free]:
            if len(sheet.sample.levels(name, 8)) >= 1 and sheet.sample.text(name).nunique() > 1:
                frame[FLAG + name] = as_text(table.cells[name]).astype("category")
    if "paid" in frame and (is_recovery := types == "recovery").any():
        # A recovery runs against the payments, whichever sign the ledger gives to each.
        paying = np.sign(np.sign(frame["paid"][~is_recovery]).sum()) or 1
        if np.sign(np.sign(frame["paid"][is_recovery]).sum()) == paying:
            frame["paid"] = frame["paid"].mask(is_recovery, -frame["paid"])
            if log.known(frame["date"][is_recovery]).any():
                log.add("recoveries", "note", f"{table.name}: recoveries are taken off payments.")
        if "recovery" not in frame:
            frame["is_recovery"] = is_recovery
    return frame


def _closes(sheet: Sheet, frame: pd.DataFrame, header: str, log: Log) -> pd.Series:
    """A type "Cancelled" or "Final" is about a payment if it has amounts, and else closes."""
    text = as_text(sheet.table.cells[header])
    codes = [
        c
        for c in text.unique()
        if c.lower().startswith(("cancel", "final")) and status_of(c) and not told(c, log)
    ]
    amounts = (
        frame[frame.columns.intersection(["amount", "paid"])].abs().sum(axis=1) if codes else 0
    )
    return text.isin([code for code in codes if not np.any(amounts * (text == code))])


def _types_by_name(sheet: Sheet, frame: pd.DataFrame, has_paid: bool, log: Log) -> pd.Series:
    """A sheet called Reserves or Recoveries says what its amounts are."""
    table, named = sheet.table, type_of(_label(sheet)) if not has_paid else None
    if named in ("reserve", "recovery") and "amount" in frame:
        log.add("ledger", "note", f"{table.name}: by its name, each amount is a {named}.")
    elif "amount" in frame and not has_paid and "amount" not in log.options.columns:
        negative = (frame["amount"][log.known(frame["date"])] < 0).mean()
        is_signed = "debit_credit" in sheet.columns or len(sheet.headers("amount")) > 1
        message = (
            f"{table.name}: each {sheet.columns['amount']!r} is read as a payment. If some are "
            'reserves, name the column that says so with --column "type=HEADER".'
        )
        log.add("ledger", "warning" if negative > 0.1 and not is_signed else "note", message)
    return pd.Series(named if named in ("reserve", "recovery") else "payment", frame.index)


def _net_of_recoveries(sheet: Sheet, frame: pd.DataFrame, paid: str, log: Log) -> pd.DataFrame:
    header = sheet.columns["recovery"]
    payments = sheet.columns.get(paid) or sheet.columns.get("paid") or sheet.columns.get("amount")
    is_net = sheet.paid_is_net
    if is_net is None and (payments is None or "net" in words(payments)):
        is_net = True
    if paid == "paid" and "cumulative" in words(header):
        if is_net:
            return frame.drop(columns="recovery")
        raise InputError(
            f"{sheet.table.name}: {header!r} is a running total but {payments!r} is not. Give both "
            "alike, or leave recoveries out with --column recovery="
        )
    recovery = frame["recovery"].fillna(0.0)
    frame["recovery"] = -recovery if np.sign(recovery).sum() < 0 else recovery
    if is_net is None and paid == "paid_to_date" and "recovery" not in log.options.columns:
        # More cannot be recovered than was paid, unless what was paid has been netted.
        excess = (frame["recovery"] > frame[paid] + 1)[frame["recovery"] > 0]
        is_net = (
            excess.sum() >= 3 and excess.mean() > 0.15 and "gross" not in words(payments or "")
        ) or None
    if is_net:
        log.add("recoveries", "note", f"What was paid is net of {header!r} already.")
        return frame
    frame[paid] = frame[paid].sub(frame["recovery"].where(recovery != 0), fill_value=0.0)
    message = f"Recoveries in {header!r} are taken off {payments!r}."
    if is_net is None and "gross" not in words(payments or "") and recovery.any():
        if sheet.kind == "claims":
            net, recovered = frame[paid].sum(), frame["recovery"].sum()
            message += f" That leaves {net:,.2f} paid, in place of {net + recovered:,.2f}."
        message += ' If it is net of them already, use --column "recovery=".'
        log.add("recoveries", "warning", message)
    else:
        log.add("recoveries", "note", message)
    return frame
