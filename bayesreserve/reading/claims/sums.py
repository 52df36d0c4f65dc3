"""Which columns add up to another."""

import numpy as np
from numpy.typing import NDArray

Amounts = NDArray[np.float64]
MOST = 14  # columns, since every subset of them is tried
_AGREEING = 0.9  # of the rows that hold any amount; the rest may be mistyped


def summing_to(
    total: Amounts, parts: dict[str, Amounts], least: float = _AGREEING
) -> list[frozenset[str]]:
    """The sets of parts that give the total on the most rows, if that is nearly all of them."""
    names = list(parts)[:MOST]
    if not names or not total.any():
        return []
    columns = np.array([parts[name] for name in names])
    rows = _telling_rows(np.vstack([total, columns]))
    subsets = np.arange(1, 2 ** len(names))[:, None] >> np.arange(len(names)) & 1
    slack = _slack(total, columns)
    # A few rows rule out most subsets cheaply.
    for some in (rows[:: 1 + len(rows) // 12], rows):
        agreeing = np.abs(subsets @ columns[:, some] - total[some]) <= slack
        share = agreeing.mean(axis=1)
        subsets = subsets[share >= (max(least, share.max(initial=0)) if some is rows else 0.6)]
    return [
        frozenset(name for name, taken in zip(names, subset, strict=True) if taken)
        for subset in subsets
        if agrees(total, subset @ columns, slack)
    ]


def agrees(total: Amounts, other: Amounts, slack: float | None = None) -> bool:
    """Whether two columns are equal, but for rounding, on nearly all rows that are not nil."""
    slack = _slack(total, other[None]) if slack is None else slack
    telling = (total != 0) | (other != 0)
    close = np.abs(total - other)[telling] <= slack
    return bool(telling.any() and close.mean() >= _AGREEING)


def _telling_rows(columns: Amounts) -> NDArray[np.int64]:
    """Some rows in which each column holds an amount, so that a rare one counts as much."""
    filled = [np.flatnonzero(column) for column in columns]
    return np.unique(np.concatenate([rows[:: 1 + len(rows) // 40] for rows in filled]))


def _slack(total: Amounts, columns: Amounts) -> float:
    """What rounding can explain: about one of the coarsest unit that the columns are kept in."""

    def unit(column: Amounts) -> float:
        amounts = column[column != 0]
        if len(amounts) < 10 or not (np.abs(amounts % 1) < 1e-9).all():
            return 0.021
        return 1.01

    return max(unit(column) for column in (total, *columns))
