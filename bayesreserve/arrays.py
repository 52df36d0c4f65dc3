"""Array types, and the groupings of rows that several packages need."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


def distinct_rows(*columns: Any) -> tuple[Integers, Integers]:
    """Group rows that are equal in every column: each group's first row, and each row's group."""
    code = np.zeros(len(columns[0]), dtype=np.int64)
    first = code[:0]
    for column in columns:
        values, own = np.unique(column, return_inverse=True)
        _, first, code = np.unique(code * len(values) + own, return_index=True, return_inverse=True)
    return first, code


def stable_order(key: Integers) -> Integers:
    """As a stable `argsort`, of numbers that are not negative."""
    place, bits = np.arange(len(key)), len(key).bit_length()
    if (key[1:] >= key[:-1]).all():
        return place
    if int(key.max()).bit_length() + bits > 63:
        return np.argsort(key, kind="stable")
    # Sorting numbers that carry their own place is several times as fast as argsort.
    place |= key << bits
    place.sort()
    place &= 2**bits - 1
    return place


def counted_out(counts: Integers) -> tuple[Integers, Integers]:
    """For so many items of each owner: each item's owner, and its number from nil."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def sums(group: Integers, values: ArrayLike, groups: int) -> Floats:
    return np.bincount(group, np.asarray(values, dtype=float), groups).astype(float)


def to_single_precision(draws: Floats) -> Floats:
    """Rounded to about seven digits, which halves them in a saved result, and still in float64.

    It is for random draws, once and where they are made, so that every later sum agrees.
    """
    with np.errstate(over="ignore"):
        rounded = draws.astype(np.float32)
    return np.where(np.isfinite(rounded), rounded, draws)


def quantiles(values: Floats, weight: Floats, shares: Any) -> Floats:
    """Each is one of the values: the first at which the weight reaches that share."""
    order = np.argsort(values)
    place = np.searchsorted(np.cumsum(weight[order]) / weight.sum(), shares)
    return np.asarray(values[order[place]])
