"""Simulated payments claim by claim, for terms that apply to each claim's running total."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.components.component import Floats, Integers
from bayesreserve.jit import compiled

Rows = list[tuple[float, float, float, float]]  # of `Moves`, as a compiled loop makes them


class Runs(NamedTuple):
    """A row for each claim in each future.

    `claim` is a position in the portfolio: of the claim itself or, in the part `IBNR`, of a
    reported claim that it is like.
    """

    future: Integers
    part: Integers
    origin: Integers
    claim: Integers


class Moves(NamedTuple):
    """What the runs do, in any order.

    `opens` is 1 where a claim is reported, reopens or starts open, -1 where it closes, else nil.
    """

    run: Integers
    period: Integers
    amount: Floats
    opens: Integers


@compiled
def record(rows: Rows, run: int, period: int, amount: float, opens: int) -> None:
    rows.append((float(run), float(period), amount, float(opens)))


class ClaimLog:
    """A batch's runs and moves. Unless it is `kept`, it only hands out the runs' numbers."""

    def __init__(self, kept: bool) -> None:
        self.kept, self._count = kept, 0
        self._runs: list[tuple[np.ndarray, ...]] = []
        self._moves: list[tuple[np.ndarray, ...]] = []

    def start(self, future: Integers, part: int, origin: Integers, claim: Integers) -> Integers:
        """Enter some claims, and return their runs' numbers."""
        if self.kept:
            self._runs.append(np.broadcast_arrays(future, part, origin, claim))
        self._count += len(future)
        return np.arange(self._count - len(future), self._count)

    def add(self, run: Integers, period: ArrayLike, amount: ArrayLike, opens: ArrayLike) -> None:
        if self.kept:
            self._moves.append(np.broadcast_arrays(run, period, amount, opens))

    def add_rows(self, runs: Integers, rows: Floats) -> None:
        """A compiled loop's moves, whose first column is a position in `runs`."""
        self.add(runs[rows[:, 0].astype(np.int64)], *rows.T[1:])

    def runs(self) -> Runs:
        return Runs(*(np.concatenate(column) for column in zip(*self._runs, strict=True)))

    def moves(self) -> Moves:
        run, period, amount, opens = map(np.concatenate, zip(*self._moves, strict=True))
        return Moves(run, period.astype(np.int16), amount.astype(float), opens.astype(np.int8))
