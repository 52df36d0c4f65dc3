"""Ledgers that print no signs: credits, voided cheques, and rows that undo another."""

import numpy as np
import pandas as pd

from bayesreserve.errors import InputError
from bayesreserve.files.dates import Days
from bayesreserve.files.table import as_text
from bayesreserve.findings import some
from bayesreserve.reading.claims.codes import told
from bayesreserve.reading.claims.sheet import Sheet
from bayesreserve.reading.log import Log
from bayesreserve.reading.vocabulary import has_code, is_code
from bayesreserve.reading.vocabulary.meanings import is_struck, is_void


def by_side(sheet: Sheet, frame: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Credits run against debits, unless the amounts have their signs already."""
    if not (header := sheet.header("debit_credit")):
        return frame
    text = as_text(sheet.table.cells[header])
    levels = text.unique()
    is_credit = text.isin([level for level in levels if level == "-" or is_code("credit", level)])
    is_debit = text.isin([level for level in levels if level == "+" or is_code("debit", level)])
    for role in frame.columns.intersection(["amount", "paid", "reserve_change"]):
        amounts = frame[role]
        problem = "neither debit nor credit; correct it, or use --column debit_credit="
        log.fault(sheet.table, ~is_credit & ~is_debit & (amounts.abs() > 0), header, problem)
        if np.sign(amounts[is_credit]).sum() * np.sign(amounts[is_debit]).sum() >= 0:
            frame[role] = amounts.mask(is_credit, -amounts)
            message = (
                f"{sheet.table.name}: {header!r} says which amounts are credits; if not, use "
                '--column "debit_credit=".'
            )
            log.add("signs", "note", message)
    return frame


def without_voids(sheet: Sheet, frame: pd.DataFrame, log: Log) -> pd.DataFrame:
    """A cheque that is marked void was never paid, though it keeps its amount."""
    if not (header := sheet.header("void")):
        return frame
    table, text = sheet.table, as_text(sheet.table.cells[header])
    if sheet.sample.looks_like_dates(header):
        text = pd.Series(np.where(np.isnan(Days(text).likeliest(None)), "", "void"), text.index)
    is_flag = "status" not in sheet.sample.words(header)
    struck = "no" if "valid" in sheet.sample.words(header) else "yes"
    codes = text.unique()
    if len(codes) > 12:  # remarks, in which "returned" or "stopped" may be about anything
        text = text.mask(text.isin([code for code in codes if is_struck(code)]), "void")
        codes = ["void"]
    for code in codes:
        meaning = told(code, log)
        is_marked = is_void(code) or code == "V" or (is_flag and is_code(struck, code))
        if meaning not in ("ignore", "reversal") and (meaning or not is_marked):
            continue
        for role in frame.columns.intersection(["amount", "paid", "reserve_change"]):
            amounts, marked = frame[role], text == code
            standing = marked & (amounts != 0) & ~_is_offset(frame, amounts, marked)
            # A negative row under this mark is itself the reversal.
            standing &= np.sign(amounts) == (np.sign(np.sign(amounts[~marked]).sum()) or 1)
            if not standing.any():
                continue
            total = amounts[standing & log.known(frame["date"])].sum()
            if meaning is None and _all_undo(frame, amounts, standing):
                raise InputError(
                    f"{table.name}: each row whose {header!r} is {code!r} repeats an earlier "
                    f"amount. If they were never paid, the total is {amounts.sum() - total:,.2f}: "
                    f'use --code "{code}=ignore". If they undo the earlier rows, it is '
                    f'{amounts.sum() - 2 * total:,.2f}: use --code "{code}=reversal".'
                )
            frame[role] = amounts.mask(standing, -amounts if meaning == "reversal" else 0.0)
            if total:
                done = "undo earlier rows" if meaning == "reversal" else "were never paid"
                message = (
                    f"{table.name}: amounts of {total:,.2f} {done}, as {header!r} is {code!r} "
                    f"(row {some(frame.index[standing])})."
                )
                log.add("voids", "note", message)
    return frame


def undo_reversals(
    sheet: Sheet, frame: pd.DataFrame, role: str, types: pd.Series, log: Log
) -> pd.Series:
    """Give its sign to a type such as "Stop payment" or "Reserve decrease"."""
    amounts, text = frame[role], as_text(sheet.table.cells[sheet.headers("type")[0]])
    undoing = [
        code
        for code in text.unique()
        if told(code, log) == "reversal" or has_code("reversal", code) or has_code("decrease", code)
    ]
    if not undoing:
        return amounts
    usual = np.sign(np.sign(amounts[~text.isin(undoing)]).groupby(types).sum())
    for code in undoing:
        rows = text == code
        kind = types[rows].iloc[0]
        way = 1 if kind == "reserve" else usual.get(kind, 1)
        if (
            kind == "ignore"
            or not (amounts[rows] * way > 0).any()
            or (amounts[rows] * way < 0).any()
        ):
            continue
        # A voided cheque with no earlier one to undo is that cheque, with its type changed.
        is_whole = kind == "payment" and not told(code, log) and "revers" not in code.lower()
        if (
            is_whole
            and is_void(code)
            and _has_earlier(frame, amounts, rows, same_day=True).mean() < 0.5
        ):
            amounts = amounts.mask(rows, 0.0)
            message = (
                f"{sheet.table.name}: each {code!r} is taken as never paid, as it matches no "
                f'earlier payment. If it undoes one, use --code "{code}=reversal".'
            )
            log.add("voids", "warning", message)
        else:
            amounts = amounts.mask(rows, -amounts)
            log.add("signs", "note", f"{sheet.table.name}: the sign of each {code!r} was turned.")
    return amounts


def _keys(frame: pd.DataFrame, amounts: pd.Series) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([frame["claim_id"], amounts.round(2)])


def _is_offset(frame: pd.DataFrame, amounts: pd.Series, marked: pd.Series) -> pd.Series:
    """The marked rows for which the claim has a row of the opposite amount."""
    offset = _keys(frame[marked], -amounts[marked]).isin(_keys(frame, amounts))
    return pd.Series(offset, frame.index[marked]).reindex(frame.index, fill_value=False)


def _has_earlier(
    frame: pd.DataFrame, amounts: pd.Series, marked: pd.Series, same_day: bool
) -> pd.Series:
    """For each marked row, whether its claim had an unmarked row of that amount before."""
    first = (
        frame["date"][~marked].set_axis(_keys(frame, amounts)[~marked]).groupby(level=[0, 1]).min()
    )
    before = first.reindex(_keys(frame, amounts)[marked]).to_numpy()
    dates = frame["date"][marked]
    return dates >= before if same_day else dates > before


def _all_undo(frame: pd.DataFrame, amounts: pd.Series, marked: pd.Series) -> bool:
    """Regular instalments repeat their amount too, so that with them a match shows nothing."""
    keys = _keys(frame, amounts)
    ordinary = keys[(amounts != 0) & ~keys.isin(keys[marked])]
    is_regular = len(ordinary) > 0 and ordinary.duplicated().mean() > 0.2
    return bool(_has_earlier(frame, amounts, marked, same_day=False).all() and not is_regular)
