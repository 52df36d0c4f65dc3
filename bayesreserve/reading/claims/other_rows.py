"""Rows of a printed report that are not what they seem: subtotals, and rows without their claim."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreserve.files.amounts import as_numbers
from bayesreserve.files.dates import Days
from bayesreserve.files.table import as_text, spell
from bayesreserve.files.words import WORDS
from bayesreserve.findings import some
from bayesreserve.reading.claims.sheet import Sheet
from bayesreserve.reading.log import Log
from bayesreserve.reading.vocabulary import GROUPS, MONEY


def leave_out_sums(sheet: Sheet, days: dict[str, Days], log: Log) -> bool:
    """Take out subtotals and a control record. True if there were any.

    Whatever its label, a subtotal has no date and holds the sum of the rows next to it.
    """
    cells = sheet.table.cells
    dated = [h for role in ("accident_date", "report_date", "date") for h in sheet.headers(role)]
    if not dated or len(cells) < 2:
        return False
    undated = ~np.logical_or.reduce([days[header].is_usual() for header in dated])
    last = [text for cell in cells.iloc[-1] if (text := spell(cell))]
    label = last[0] if last and re.fullmatch(rf"(?i)\W*({WORDS['trailer']})\W*", last[0]) else ""
    if label and (as_text(cells.iloc[:-1, 0]) == label).any():
        label = ""
    if not undated.any() and not label:
        return False
    money = [header for role in MONEY for header in sheet.headers(role)]
    amounts = np.nan_to_num([as_numbers(cells[h], log.options.decimal) for h in money])
    sums = _subtotals(amounts, undated, cells.index.to_numpy()) if money else undated & False
    if not sums[-1] and (undated[-1] or label):
        totals = np.abs(amounts[:, :-1] @ ~sums[:-1]) if money else np.zeros(0)
        is_named = bool(undated[-1]) and len(label) > 2 and not label.isdecimal()
        sums[-1] = _is_control(sheet, last, int(np.sum(~sums[:-1])), totals, label, is_named, log)
    if sums[-1]:  # so that it is no sign of a file cut off
        cut_off = f"The last row of {sheet.table.name} "
        log.findings[:] = [each for each in log.findings if not each.message.startswith(cut_off)]
    if sums.any():
        message = f"{sheet.table.name}: left out as totals: row {some(cells.index[sums])}."
        log.add("rows-skipped", "note", message)
        sheet.table = replace(sheet.table, cells=cells[~sums])
    return bool(sums.any())


def fill_claim_numbers(sheet: Sheet, days: dict[str, Days], log: Log) -> None:
    """A report may print a claim's number on its first row only."""
    headers, cells = sheet.headers("claim_id"), sheet.table.cells
    if len(headers) != 1 or not (blank := as_text(cells[headers[0]]) == "").any():
        return
    numbers = as_text(cells[headers[0]])
    own = sheet.headers("date") or sheet.headers("claimant")
    own = own or [h for h in sheet.free if sheet.sample.words(h) & GROUPS["splits"]]
    if not own:
        return
    follows = blank & (as_text(cells[own[0]]) != "")
    if header := sheet.header("accident_date"):  # a row with another accident is another claim
        accident = pd.Series(days[header].likeliest(log.options.dayfirst), cells.index)
        follows &= accident.isna() | (accident == accident.where(~blank).ffill())
    # Where claims do repeat their number, a blank one is a fault. A new page may repeat a few.
    repeated = (~blank & numbers.duplicated()).sum()
    if repeated <= 0.2 * follows.sum() and (follows.mean() > 0.1 or (header and follows.any())):
        filled = numbers.mask(blank).ffill().fillna("").where(follows, numbers)
        sheet.table = replace(sheet.table, cells=cells.assign(**{headers[0]: filled}))
        message = f"{sheet.table.name}: a row with no claim number belongs to the claim above it."
        log.add("claim-numbers", "note", message)


def _subtotals(
    amounts: NDArray[np.float64], undated: NDArray[np.bool_], numbers: NDArray[np.int64]
) -> NDArray[np.bool_]:
    """The undated rows that hold the sum of the dated ones back, or on, to some break."""
    running = np.cumsum(np.c_[np.zeros(len(amounts)), amounts * ~undated], axis=1)
    counts = np.cumsum(np.r_[0, ~undated])
    gaps = np.flatnonzero(np.diff(numbers) > 1) + 1  # where a blank row or a total was
    breaks = np.unique([0, len(undated), *np.flatnonzero(undated), *gaps])
    unit = 0.01 if (amounts % 1 > 0).any() else 1.0
    found, lone = np.zeros((2, len(undated)), dtype=bool)
    for row in np.flatnonzero(undated & amounts.any(axis=0))[:20_000]:
        place = np.searchsorted(breaks, row)
        near = np.unique([0, len(undated), *breaks[max(place - 200, 0) : place + 200]])
        sums = (running[:, [row]] - running[:, near]) * np.where(near <= row, 1, -1)
        sizes = np.abs(counts[row] - counts[near])
        # A balance, unlike a payment, is not summed: one column that agrees is enough.
        agree = np.abs(sums - amounts[:, [row]]) <= unit * np.sqrt(sizes)
        agree = (agree & (amounts[:, [row]] != 0)).any(axis=0)
        found[row], lone[row] = (agree & (sizes > 1)).any(), agree.any()
    # The sum of one row, or of nils, could be a claim; not so among other subtotals.
    is_nil = (
        undated
        & ~amounts.any(axis=0)
        & (running[:, :-1] == running[:, _previous(breaks, len(undated))]).all(axis=0)
    )
    return np.asarray(found | ((lone | is_nil) & (found.sum() >= 2)))


def _previous(breaks: NDArray[np.int64], count: int) -> NDArray[np.int64]:
    return np.asarray(breaks[np.maximum(np.searchsorted(breaks, np.arange(count)) - 1, 0)])


def _is_control(
    sheet: Sheet,
    texts: list[str],
    count: int,
    totals: NDArray[np.float64],
    label: str,
    is_named: bool,
    log: Log,
) -> bool:
    """A feed's last record gives the count of rows, or a sum, in whichever cells it likes."""
    # A figure is a cell, or follows a word as in "Records: 64".
    found = (re.fullmatch(r"(?:[^\d;|]*[\s:=])?\W?(\d[\d.,]*)(?: \w+)?", text) for text in texts)
    pieces = pd.Series([match[1] for match in found if match], dtype="str")
    figures = [each for mark in ".," for each in as_numbers(pieces, mark) if each > 0]
    has_count = any(figure - count in (0, 1, 2) for figure in figures)  # it may count itself
    has_sum = any(abs(f / scale - t) < 0.011 for f in figures for t in totals for scale in (1, 100))
    if not is_named:  # "T" or "999" could be a claim
        return (has_sum and count > 1) or (
            has_count and count >= 10 and (bool(label) or len(texts) <= 2)
        )
    has_amount = any(figure % 1 for figure in figures)
    if figures and (not (has_count or has_sum) or (has_amount and totals.size and not has_sum)):
        message = (
            f"{sheet.table.name} has {count:,} rows, and they do not agree with its control "
            f"record, {' '.join(texts)[:80]!r}. Check that the export is whole."
        )
        log.add("total-row", "warning", message)
    return True
