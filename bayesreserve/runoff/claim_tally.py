"""Each open claim's distribution, without ever holding draws x claims."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreserve.arrays import Floats
from bayesreserve.jit import compiled
from bayesreserve.reserves.reserves import QUANTILES

# Bins are even in asinh(amount / unit): 6% wide for all but trifling amounts. The middle is nil.
BINS_AN_E = 16
SIDE = 18 * BINS_AN_E
UNITS = 1000  # in a typical claim
WAITING = 64  # simulations counted together, as a visit to each claim's histogram is slow


class Binned(NamedTuple):
    """A batch, by claim: the sum and the sum of squares, and the bin in each simulation."""

    sums: Floats
    bins: NDArray[np.int16]


def binned(paid: Floats, typical: float) -> Binned:
    """`paid` is by simulation and claim."""
    scaled = np.abs(paid, dtype=np.float32) / np.float32(typical / UNITS)
    steps = np.ceil(np.arcsinh(scaled, out=scaled) * BINS_AN_E).clip(max=SIDE).astype(np.int16)
    sums = np.array([paid.sum(axis=0), np.einsum("ij,ij->j", paid, paid)])
    return Binned(sums, SIDE + np.where(paid < 0, -steps, steps))


class ClaimTally:
    """Exact means and deviations, and quantiles from a histogram."""

    def __init__(self, claims: int, typical: float) -> None:
        self._unit = typical / UNITS
        self._futures = 0
        self._sums = np.zeros((2, claims))
        self._counts = np.zeros((claims, 2 * SIDE + 1), dtype=np.int32)
        self._waiting: list[NDArray[np.int16]] = []

    def add(self, batch: Binned) -> None:
        self._futures += len(batch.bins)
        self._sums += batch.sums
        self._waiting.append(batch.bins)
        if sum(map(len, self._waiting)) >= WAITING:
            self._count_waiting()

    def summary(self, index: pd.Index) -> pd.DataFrame:
        self._count_waiting()
        simulations, mean = self._futures, self._sums[0] / self._futures
        variance = (self._sums[1] - simulations * mean**2).clip(min=0) / (simulations - 1)
        running, claim = self._counts.cumsum(axis=1, dtype=np.int32), np.arange(len(mean))
        table = {"mean": mean, "sd": np.sqrt(variance)}
        for name, level in QUANTILES.items():
            place = (running < level * simulations).sum(axis=1)
            short = (running[claim, place] - level * simulations) / self._counts[claim, place]
            scaled = np.where(place == SIDE, 0, place - SIDE + (place < SIDE) - short)
            table[name] = self._unit * np.sinh(scaled / BINS_AN_E)
        return pd.DataFrame(table, index)

    def _count_waiting(self) -> None:
        if self._waiting:
            _count(np.vstack(self._waiting), self._counts)
            self._waiting = []


@compiled
def _count(bins: NDArray[np.int16], counts: NDArray[np.int32]) -> None:
    for claim in range(bins.shape[1]):
        for place in bins[:, claim]:
            counts[claim, place] += 1
