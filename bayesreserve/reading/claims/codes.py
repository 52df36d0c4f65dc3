"""Claim numbers, status codes and types of movement."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from bayesreserve.files.table import NOTHING, Table, as_text
from bayesreserve.files.words import plain_words
from bayesreserve.reading.log import Log
from bayesreserve.reading.vocabulary import words

# The first pattern that fits gives the meaning.
_STATUSES = {
    "closed": r"re ?clos.*|rc|re ?open\w* (and |then )?closed",
    "reopened": r"r|ro|re|rop|reo|re ?op.*|open re ?op.*|wieder ?(er|ge)o.*|rouvert|reabierto",
    "open": r"o|op|opn|open.*|active|pending|pend|outstanding|os|o s|new|notified|reported|live"
    r"|in progress|ongoing|unsettled|not (yet )?(settled|closed|finali[sz]ed)|rbns|in suit"
    r"|in litigation|offen|ouvert|en cours|abierto|aberto|aperto",
}
_CLOSED = (
    r"c|cl|cls|cld|clsd|clo|clos.*|f|final\w*|settled.*|cwo?p|cnp|cwa|denied|declined|rejected"
    r"|repudiated|withdrawn|void(ed)?|cancell?ed|complete[d]?|resolved|(ab)?geschlossen|erledigt"
    r"|cloture|ferme|cerrado|encerrado|chiuso|gesloten"
)
_YES, _NO = r"1|1 0|y|yes|t|true|x|j|ja|oui|si|wahr", r"0|0 0|n|no|f|false|nein|non|falsch"
_TYPES = {
    "recovery": r".*\b(recov\w*|rec|rcv|rcy|salv\w*|subro\w*|refund\w*|regress|recours)\b.*",
    "payment": r"p|.*\b(check|cheque|chq|eft|ach|wire|disbursement|indemnity|expenses?|medical"
    r"|fees?|alae|settlement|void|reversal)\b.*",
}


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


def holds_statuses(column: pd.Series) -> bool:
    values = [" ".join(plain_words(value)) for value in as_text(column.head(500)).unique() if value]
    return bool(values) and all(len(value) > 2 and _status(value) for value in values)


def holds_types(column: pd.Series) -> bool:
    """Whether a column of a few values marks some rows as reserves or recoveries."""
    if column.dtype.kind != "O" or len(values := as_text(column).unique()) > 50:
        return False
    return any(type_of(" ".join(plain_words(v))) in ("reserve", "recovery") for v in values)


def read_closed(table: Table, header: str, role: str, log: Log) -> pd.Series:
    """1 for closed, 0 for open or reopened, NaN for a blank; from a status or a yes-no flag."""

    def flag(text: str) -> str | None:
        yes, no = ("closed", "open") if role == "closed" else ("open", "closed")
        return yes if re.fullmatch(_YES, text) else no if re.fullmatch(_NO, text) else _status(text)

    meanings = _decode(table, header, _status if role == "status" else flag, log)
    unknown = ~meanings.isin(["", "ignore", "open", "reopened", "closed"])
    _unknown(table, header, unknown, "status", "open, closed or reopened", log)
    return closed_by(meanings)


def read_types(table: Table, header: str, log: Log, required: bool) -> pd.Series:
    """What each row of a ledger is: payment, recovery, reserve, or a change of status."""
    meanings = _decode(table, header, type_of, log)
    if required:
        choices = "payment, recovery, reserve, closed, reopened or ignore"
        _unknown(table, header, meanings == "?", "type of movement", choices, log)
    return meanings


def closed_by(meanings: pd.Series) -> pd.Series:
    is_open = meanings.isin(["open", "reopened"])
    return pd.Series(np.select([meanings == "closed", is_open], [1.0, 0.0], np.nan), meanings.index)


def type_of(text: str) -> str | None:
    named = words(text)
    is_recovery = re.fullmatch(_TYPES["recovery"], text)
    if named & {"reserve", "estimate", "case", "incurred"}:
        # Neither an expected recovery nor a word that names both is plainly a case reserve.
        return None if is_recovery or "paid" in named else "reserve"
    if is_recovery:
        return None if re.search(r"\b(reins\w*|ri|expenses?|fees?)\b", text) else "recovery"
    if "paid" in named or re.fullmatch(_TYPES["payment"], text):
        return "payment"
    return _status(text.removeprefix("claim ").removesuffix(" claim")) if len(text) > 2 else None


def _status(text: str) -> str | None:
    fitting = (meaning for meaning, pattern in _STATUSES.items() if re.fullmatch(pattern, text))
    return next(fitting, "closed" if re.fullmatch(_CLOSED, text) else None)


def _decode(table: Table, header: str, meaning: Callable[[str], str | None], log: Log) -> pd.Series:
    """Each row's meaning: "" for a blank and "?" for a code that is not known."""
    given = {code.casefold(): told for code, told in log.options.codes.items()}
    codes, distinct = pd.factorize(as_text(table.cells[header]))
    meanings = [
        given.get(value.casefold())
        or ("" if value.lower() in NOTHING else meaning(" ".join(plain_words(value[:80]))) or "?")
        for value in distinct.tolist()
    ]
    return pd.Series(pd.Categorical(meanings).take(codes), table.cells.index)


def _unknown(table: Table, header: str, rows: pd.Series, what: str, choices: str, log: Log) -> None:
    if rows.any():
        code = as_text(table.cells[header][rows].head(1)).iloc[0]
        problem = f'not a known {what}; say what it is with --code "{code[:40]}=..." ({choices}).'
        log.fault(table, rows, header, problem)
