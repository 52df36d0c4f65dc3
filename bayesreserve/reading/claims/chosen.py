"""`--where` for claims: a claim that is left out takes all its rows with it."""

from dataclasses import replace

import pandas as pd

from bayesreserve.data.portfolio import is_among
from bayesreserve.errors import InputError
from bayesreserve.files.table import Table, as_text
from bayesreserve.reading.claims.columns import map_columns
from bayesreserve.reading.log import Log
from bayesreserve.reading.selection import select


def select_claims(
    data: list[Table], transactions: list[Table], log: Log
) -> tuple[list[Table], list[Table]]:
    if not log.options.where:
        return data, transactions
    whole = [_filled_down(table, log) for table in (*data, *transactions)]
    chosen = select(whole, log)
    lists = [k for k, table in enumerate(whole) if chosen[k] is not table and _is_list(table, log)]
    if lists:
        listed, kept = (pd.concat([_numbers(t[k], log) for k in lists]) for t in (whole, chosen))
        gone = listed[~is_among(listed, kept) & (listed != "")]
        for k in set(range(len(whole))) - set(lists):
            if not (is_gone := is_among(_numbers(chosen[k], log), gone)).any():
                continue
            chosen[k] = replace(chosen[k], cells=chosen[k].cells[~is_gone], totals=pd.DataFrame())
    parts = chosen[: len(data)], chosen[len(data) :]
    if any(part and not any(len(table.cells) for table in part) for part in parts):
        raise InputError("--where leaves no claims, or no transactions. Ask for other values.")
    return [t for t in parts[0] if len(t.cells)], [t for t in parts[1] if len(t.cells)]


def _is_list(table: Table, log: Log) -> bool:
    return "accident_date" in map_columns(table, log.options).columns


def _numbers(table: Table, log: Log) -> pd.Series:
    """Each row's claim number, in a form that a spreadsheet's changes leave alone."""
    sheet = map_columns(table, log.options)
    if "claim_id" not in sheet.columns:
        return pd.Series("", table.cells.index, dtype="str")
    return sheet.keys(table.cells).str.upper().str.lstrip("0")


def _filled_down(table: Table, log: Log) -> Table:
    """A report may describe a claim on its first row only."""
    accident = map_columns(table, log.options).header("accident_date")
    if accident is None or not (follows := as_text(table.cells[accident]) == "").any():
        return table
    cells = table.cells.copy(deep=False)
    for header in filter(None, map(table.header, log.options.where)):
        text = as_text(cells[header])
        cells[header] = text.mask(follows & (text == "")).ffill().fillna("")
    return replace(table, cells=cells)
