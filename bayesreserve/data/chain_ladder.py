"""The chain ladder's arithmetic, on arrays by origin and development or on stacks of them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]


def ratio(top: Any, bottom: Any, otherwise: Any = 0.0) -> Array:
    """`top / bottom`, and `otherwise` where the divisor is nil."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.where(bottom != 0, np.divide(top, bottom), otherwise), dtype=float)


def links(cumulative: Array) -> Mask:
    """The steps from one development period to the next that are known at both ends."""
    known = np.isfinite(cumulative)
    return np.asarray(known[:, :-1] & known[:, 1:])


def column_sums(cells: Array, used: Mask) -> Array:
    return np.asarray(np.where(used, cells, 0.0).sum(axis=-2))


def factors(cumulative: Array, used: Mask | None = None) -> Array:
    """Volume-weighted development factors: 1 where nil stayed nil, NaN where undefined."""
    used = links(cumulative) if used is None else used
    before, after = column_sums(cumulative[..., :-1], used), column_sums(cumulative[..., 1:], used)
    still = used.any(axis=0) & (before == after)
    return np.where(still, 1.0, ratio(after, np.maximum(before, 0), np.nan))


def complete(cumulative: Array, future: Mask, development: Array) -> Array:
    """Fill the future cells. An origin that stands at nil stays there, whatever the factor."""
    square = cumulative.copy()
    for step in range(square.shape[-1] - 1):
        rows = future[:, step + 1]
        before = square[..., rows, step]
        square[..., rows, step + 1] = np.where(before == 0, 0, before * development[..., [step]])
    return square


def pattern(development: Array) -> Array:
    """The share of the ultimate reached by the end of each development period."""
    to_last = np.cumprod(development[..., ::-1], axis=-1)[..., ::-1]
    remaining = np.concatenate([to_last, np.ones((*to_last.shape[:-1], 1))], axis=-1)
    return np.nan_to_num(ratio(1.0, remaining))  # nothing comes before a factor that is undefined


def increments(cumulative: Array) -> Array:
    return np.asarray(np.diff(cumulative, axis=-1, prepend=0.0))
