"""Draws by period, held in no more memory than the periods in which anything happens."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray


class ByPeriod:
    """An array of this shape, from draws to periods, to which batches of draws come in order.

    The system gives a page of zeros no memory until it is written to. So the batches lie end to
    end without their empty last periods, and are spread out once it is known how many to keep.
    """

    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike = float) -> None:
        self._shape, self._flat = shape[:-1], np.zeros(math.prod(shape), dtype)
        self._batches: list[NDArray[Any]] = []
        self._filled = 0

    @property
    def periods(self) -> int:
        """Up to the last that is not all nil."""
        return int(max(batch.shape[-1] for batch in self._batches))

    def add(self, batch: NDArray[Any]) -> None:
        used = np.flatnonzero(batch.any(axis=tuple(range(batch.ndim - 1)))).max(initial=-1) + 1
        batch = batch[..., :used]
        place = self._flat[self._filled : self._filled + batch.size].reshape(batch.shape)
        place[:], self._filled = batch, self._filled + batch.size
        self._batches.append(place)

    def finish(self, periods: int) -> NDArray[Any]:
        """All the draws, over at least its own `periods`. It can be called once."""
        whole = self._flat[: math.prod(self._shape) * periods].reshape(*self._shape, periods)
        end = len(whole)
        while self._batches:  # from the last, so that none is overwritten before it has moved
            batch = self._batches.pop().copy()
            place, end = whole[end - len(batch) : end], end - len(batch)
            place[..., : batch.shape[-1]], place[..., batch.shape[-1] :] = batch, 0
        return whole
