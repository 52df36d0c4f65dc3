"""Claim numbers, status codes and types of movement."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayesreserve.files.table import NOTHING, Table, as_text
from bayesreserve.findings import some
from bayesreserve.reading.claims.sheet import Sheet
from bayesreserve.reading.log import Log
from bayesreserve.reading.vocabulary import is_code
from bayesreserve.reading.vocabulary.meanings import status_of, type_of

# A user's finer meanings, and the type of movement that each is.
_BROADLY = dict.fromkeys(["case_reserve", "reserve_change", "incurred_change"], "reserve")
_BROADLY["reversal"] = "payment"


def read_identifiers(table: Table, headers: list[str], log: Log) -> pd.Series:
    """As text, with leading zeros; several columns are joined. A blank stays blank."""
    parts = []
    for header in headers:
        text = as_text(table.cells[header])
        if not text.str.isalnum().all():  # marks that a spreadsheet leaves
            text = text.str.replace(r'^="(.*)"$|^\'(.*)|^(\d+)\.0$', r"\1\2\3", regex=True)
            problem = "a spreadsheet has rounded this number; export the column as text."
            log.fault(table, text.str.fullmatch(r"\d[.,]\d+E\+\d+"), header, problem)
        blank = text.isin([*NOTHING, *map(str.upper, NOTHING), "NaN", "None"])
        parts.append(text.mask(blank, "") if blank.any() else text)
    return parts[0].str.cat(parts[1:], sep="/") if parts[1:] else parts[0]


def holds_types(column: pd.Series) -> bool:
    """Whether a column of a few values marks some rows as reserves or recoveries."""
    if column.dtype.kind != "O" or len(values := as_text(column).unique()) > 50:
        return False
    return any(type_of(value) in ("reserve", "recovery") for value in values)


def read_closed(sheet: Sheet, role: str, frame: pd.DataFrame, log: Log) -> pd.Series:
    """1 for closed, 0 for open or reopened, NaN for a blank; from a status or a yes-no flag."""
    table, header = sheet.table, sheet.headers(role)[0]

    def flag(text: str) -> str | None:
        yes, no = ("closed", "open") if role == "closed" else ("open", "closed")
        return yes if is_code("yes", text) else no if is_code("no", text) else status_of(text)

    meanings = _decode(table, header, status_of if role == "status" else flag, log)
    closed = closed_by(meanings)
    unknown = ~meanings.isin(["", "ignore", "open", "reopened", "closed"])
    if unknown.any() and (shown := _shown_closed(sheet, frame, header, unknown)) is not None:
        codes = as_text(table.cells[header])[unknown]
        for code, rows in shown.groupby(codes):
            meaning = {0: "open", 1: "closed"}.get(rows.mean(), "open or closed")
            message = (
                f"The status {code[:40]!r} is read as {meaning}, by its claims' close dates and "
                f'reserves. Say what it is with --code "{code[:40]}=closed" or "{code[:40]}=open".'
            )
            log.add("status", "warning", message)
        return closed.fillna(shown)
    _unknown(table, header, unknown, "status", "open, closed or reopened", log)
    return closed


def read_types(table: Table, header: str, log: Log, required: bool) -> pd.Series:
    """What each row of a ledger is: payment, recovery, reserve, or a change of status."""
    meanings = _decode(table, header, type_of, log)
    if required:
        choices = "payment, reversal, recovery, reserve, closed, reopened or ignore"
        _unknown(table, header, meanings == "?", "type of movement", choices, log)
    elif len(expected := as_text(table.cells[header])[meanings == "ignore"].unique()):
        message = f"{table.name}: neither paid nor a case reserve, and left out: {some(expected)}."
        log.add("ledger", "note", message)
    return meanings


def closed_by(meanings: pd.Series) -> pd.Series:
    is_open = meanings.isin(["open", "reopened"])
    return pd.Series(np.select([meanings == "closed", is_open], [1.0, 0.0], np.nan), meanings.index)


def told(code: str, log: Log) -> str | None:
    """What the user has said that a code means."""
    return {name.casefold(): to for name, to in log.options.codes.items()}.get(code.casefold())


def _shown_closed(
    sheet: Sheet, frame: pd.DataFrame, header: str, unknown: pd.Series
) -> pd.Series | None:
    """For the rows of a list whose status is unknown, what their dates and reserves show."""
    reserve = frame.get("case_reserve")
    paid = frame.get("paid_to_date", frame.get("paid"))
    if reserve is None and "incurred" in frame and paid is not None:
        reserve = frame["incurred"] - paid.fillna(0)
    codes = as_text(sheet.table.cells[header])
    if codes[unknown].nunique() > 12:
        return None
    if sheet.kind == "transactions":  # only a claim's status of today can be told, by its date
        stated = codes[codes != ""]
        claims = frame.get("claim_id", codes)[stated.index]
        if "accident_date" not in frame or stated.groupby(claims).nunique().max() > 1:
            return None
        reserve = None
    is_dated = None
    if "close_date" in frame and frame["close_date"].notna().any():
        is_dated = frame["close_date"].notna() & ~(
            frame["close_date"] > frame.get("valuation_date", pd.NaT)
        )
    if reserve is None or not (holds := reserve.abs() > 0.005).any():
        return None if is_dated is None else is_dated[unknown].astype(float)
    share = holds.groupby(codes).transform("mean")
    if is_dated is None and share[unknown].between(0.05, 0.5, inclusive="neither").any():
        return None
    closed = (share <= 0.05) & ~holds
    return (closed if is_dated is None else closed | is_dated)[unknown].astype(float)


def _decode(table: Table, header: str, meaning: Callable[[str], str | None], log: Log) -> pd.Series:
    """Each row's meaning: "" for a blank and "?" for a code that is not known."""
    codes, distinct = pd.factorize(as_text(table.cells[header]))
    meanings = [
        told(value, log) or ("" if value.lower() in NOTHING else meaning(value) or "?")
        for value in distinct.tolist()
    ]
    broad = [_BROADLY.get(each, each) for each in meanings]
    return pd.Series(pd.Categorical(broad).take(codes), table.cells.index)


def _unknown(table: Table, header: str, rows: pd.Series, what: str, choices: str, log: Log) -> None:
    if rows.any():
        codes = as_text(table.cells[header][rows]).unique()
        flags = some((f'--code "{code[:40]}=..."' for code in codes), 8)
        log.fault(
            table, rows, header, f"not a known {what}; say what it is with {flags} ({choices})."
        )
