"""Which cells are known. A template fills in the future, and a query leaves out what is nil.

The unknown cells of a triangle lie beyond one diagonal, or before one. Whole diagonals on which
nothing happens are not believed where chance could hardly have made them.
"""

import numpy as np
import pandas as pd

from bayesreserve.data.chain_ladder import Mask
from bayesreserve.reading.triangles.labels import Whole

UNLIKELY = 1e-3


def moves(amounts: pd.DataFrame, row: Whole, order: Whole, cumulative: bool) -> Mask:
    """The cells with an amount that is neither nil nor carried over from the cell before."""
    values = amounts.drop(columns="premium", errors="ignore").reset_index(drop=True)
    moved = values.fillna(0) != 0
    if cumulative:
        ordered = values.iloc[np.argsort(order, kind="stable")]
        rows = row[ordered.index]
        moved &= values != ordered.groupby(rows).ffill().groupby(rows).shift().sort_index()
    return np.asarray(moved.any(axis=1))


def periods_an_origin(
    amounts: pd.DataFrame, row: Whole, column: Whole, options: list[int], cumulative: bool
) -> int:
    """How many columns the last diagonal moves from one origin to the next. Options ascend."""
    paid = amounts["paid"].to_numpy()

    def is_square(shown: Mask) -> bool:
        return bool(column[shown & (row == row[shown].max())].max() == column.max())

    # The blank cells show the shape, or else the nil ones: take the step with fewest holes.
    for shown in (np.isfinite(paid), np.nan_to_num(paid) != 0):
        if shown.any() and not is_square(shown):
            return min(options, key=lambda n: _past_cells(row[shown], column[shown], n))

    # Totals are carried forward or real. Only a clear staircase of last moves shows a finer step.
    moved = moves(amounts, row, column, cumulative)
    last = pd.Series(column[moved]).groupby(row[moved]).max()
    for within in options[:0:-1] if len(last) else ():
        diagonal = last.index * within + last
        able = np.sum(last.index * within + column.max() >= diagonal.max())
        reached = np.sum(diagonal == diagonal.max())
        if (column.max() > row.max() and reached >= max(2, 0.6 * able)) or reached == able > 4:
            return within
    return options[0]


def _past_cells(row: Whole, column: Whole, within: int) -> int:
    reached = (row * within + column).max() + 1 - np.unique(row) * within
    return int(np.minimum(reached, column.max() + 1).sum())


def last_diagonal(
    amounts: pd.DataFrame, row: Whole, age: Whole, months: int, cumulative: bool
) -> int:
    """The last diagonal that was observed, not filled in, in months from the first origin."""
    values, end = amounts.drop(columns="premium", errors="ignore"), row * months + age
    given = values.notna().any(axis=1).to_numpy() & (age > 0)
    moved = moves(amounts, row, end, cumulative) & given
    if not moved.any():
        return int(end.max())
    if cumulative:  # totals do not all fall back to nil
        given = given & (end <= end[values.fillna(0).any(axis=1).to_numpy()].max())
    last_move, last = int(end[moved].max()), int(end[given].max())
    if last == last_move:
        return last
    past = end <= last_move

    def is_unlikely(until: int) -> bool:
        return chance(~moved, age, given & past, given & ~past & (end <= until)) < UNLIKELY

    if not np.isin(row[given & ~past], row[moved]).any():  # only a row for next year
        return last_move
    is_square = len(np.unique(row[given & (end == last)])) == 1 and len(np.unique(row)) > 1
    if not is_square:
        return last_move if is_unlikely(last) else last
    latest = given & (row == row[given].max())
    born = int(end[latest].min())
    if born > last_move:
        return last_move if is_unlikely(born) else born
    is_running_off = last_move >= born + months
    return last if cumulative and is_running_off and not is_unlikely(last) else last_move


def first_diagonal(lacking: Mask, past: Mask, diagonal: Whole) -> int:
    """The first diagonal that was kept, in a grid where `lacking` cells are nil or absent."""
    first = int(diagonal[past & ~lacking].min(initial=diagonal.max()))
    age = np.indices(past.shape)[1]
    odds = chance(lacking, age, past & (diagonal >= first), past & (diagonal < first))
    return first if odds < 10 * UNLIKELY else int(diagonal.min())


def chance(is_quiet: Mask, age: np.ndarray, seen: Mask, doubted: Mask) -> float:
    """The chance that all the doubted cells are quiet, going by those seen at the same ages."""
    quiet = pd.Series(is_quiet[seen]).groupby(age[seen]).agg(["sum", "size"])
    rate = (quiet["sum"] + 0.5) / (quiet["size"] + 1)
    return float(rate.reindex(age[doubted]).fillna(1).prod())
