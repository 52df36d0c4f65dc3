"""The rows under a wide triangle: averages, link ratios and other workings."""

import re
from dataclasses import replace

import numpy as np

from bayesreserve.errors import InputError
from bayesreserve.files.amounts import as_numbers
from bayesreserve.files.table import Table, as_text
from bayesreserve.findings import some
from bayesreserve.reading.log import Log
from bayesreserve.reading.triangles.columns import Axis
from bayesreserve.reading.triangles.labels import YEAR, month_named
from bayesreserve.reading.triangles.vocabulary import name_of

LARGEST_FACTOR = 50


def without_footer(table: Table, side: Axis, headers: list[str], log: Log) -> Table:
    """The table down to its last origin. A row that may be a mistyped origin stays in it."""
    labels = as_text(table.cells[side[0]]).tolist()
    is_after_gap = np.diff(table.cells.index, prepend=table.cells.index[0]) > 1
    keys = list(map(tuple, table.cells[side].astype("str").to_numpy()))
    is_origin = np.array([_form(label) == _form(labels[0]) for label in labels])
    if is_origin.all() and len({re.sub(r"\d+", "0", label) for label in labels}) > 1:
        rows = np.column_stack([as_numbers(table.cells[header]) for header in headers])
        is_origin = np.array(
            [k < 2 or not _has_ratios(row, rows[:2]) for k, row in enumerate(rows)]
        )
    # The triangle ends at the first row that is no origin, or where its origins begin again.
    again = np.array([k > 0 and key == keys[0] and is_after_gap[k] for k, key in enumerate(keys)])
    if not (ends := np.flatnonzero(~is_origin | again)).size or not re.search(r"\d", labels[0]):
        return table
    end = int(ends[0])
    numbers = np.column_stack([as_numbers(table.cells[header]) for header in headers])
    filled = np.isfinite(numbers).sum(axis=1)
    seen = set(keys[:end])
    if any(is_origin[k] and keys[k] not in seen and filled[k] for k in range(end, len(keys))):
        return table
    label = labels[end]
    is_plain = name_of(label).has("derived") or not re.search(rf"{YEAR}|^\W*\d\w*$|^$", label)
    is_longer = filled[end] > filled[end - 1] + 1
    is_small = _are_ratios(numbers[end:], numbers[:end])
    if not (
        again[end] or not filled[end] or is_small or (is_plain and (is_longer or is_after_gap[end]))
    ):
        return table
    block = [k for k in range(end, len(keys)) if keys[k] in seen and filled[k]]
    if block and not _are_ratios(numbers[block], numbers[:end]):
        if again[end] and len(table.headers) > len(headers) + len(side):
            return table  # another segment, which a column names
        raise InputError(
            f"{table.name}: a second triangle begins at row {table.cells.index[block[0]]}. Give "
            "each a sheet or a file of its own, named after its value."
        )
    named = some(filter(None, dict.fromkeys(labels[end:])))
    message = (
        f"{table.name}: left out as workings under the triangle: row {table.cells.index[end]} and "
        f"below ({named or 'no label'})."
    )
    is_money = any(name_of(label).value and filled[k] for k, label in enumerate(labels) if k >= end)
    log.add("rows-skipped", "warning" if is_money and not is_small else "note", message)
    return replace(table, cells=table.cells.iloc[:end])


def _form(label: str) -> str:
    """A label without its figures and months, which all the origins have in common."""
    words = [word for word in re.findall(r"[^\W\d_]{3,}", label) if not month_named(word)]
    return " ".join(words).casefold().rstrip("sen") + "0" * bool(re.search(r"\d", label))


def _has_ratios(row: np.ndarray, triangle: np.ndarray) -> bool:
    return bool(np.isfinite(row).sum() > 1) and bool(np.nansum(row)) and _are_ratios(row, triangle)


def _are_ratios(rows: np.ndarray, triangle: np.ndarray) -> bool:
    """Whether these are factors or shares, beside amounts that are far larger."""
    some_, all_ = (np.abs(each[np.isfinite(each) & (each != 0)]) for each in (rows, triangle))
    if not len(some_) or not len(all_):
        return not len(some_)
    typical = np.median(some_)
    return bool(typical < LARGEST_FACTOR and 5 * typical < np.median(all_) and (some_ % 1).any())
