"""Each open claim's distribution, without ever holding draws x claims."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreserve.components.component import Floats
from bayesreserve.jit import compiled
from bayesreserve.reserves.reserves import QUANTILES

# Bins are even in asinh(amount / unit): 6% wide for all but trifling amounts. The middle is nil.
BINS_AN_E = 16
SIDE = 18 * BINS_AN_E


class ClaimTally:
    """Exact means and deviations, and quantiles from a histogram."""

    def __init__(self, claims: int, typical: float) -> None:
        self._unit = typical / 1000
        self._futures = 0
        self._sums = np.zeros((2, claims))
        self._counts = np.zeros((claims, 2 * SIDE + 1), dtype=np.int32)

    def add(self, paid: Floats) -> None:
        """Count a batch, by future and claim."""
        self._futures += len(paid)
        _count(paid, self._unit, self._sums, self._counts)

    def summary(self, index: pd.Index) -> pd.DataFrame:
        futures, mean = self._futures, self._sums[0] / self._futures
        variance = (self._sums[1] - futures * mean**2).clip(min=0) / (futures - 1)
        running, claim = self._counts.cumsum(axis=1, dtype=np.int32), np.arange(len(mean))
        table = {"mean": mean, "sd": np.sqrt(variance)}
        for name, level in QUANTILES.items():
            place = (running < level * futures).sum(axis=1)
            short = (running[claim, place] - level * futures) / self._counts[claim, place]
            scaled = np.where(place == SIDE, 0, place - SIDE + (place < SIDE) - short)
            table[name] = self._unit * np.sinh(scaled / BINS_AN_E)
        return pd.DataFrame(table, index)


@compiled
def _count(paid: Floats, unit: float, sums: Floats, counts: NDArray[np.int32]) -> None:
    for claim in range(paid.shape[1]):
        for amount in paid[:, claim]:
            sums[0, claim] += amount
            sums[1, claim] += amount**2
            step = int(min(SIDE, np.ceil(np.arcsinh(abs(amount) / unit) * BINS_AN_E)))
            counts[claim, SIDE + (step if amount > 0 else -step)] += 1
