"""Open claims whose future payments are set by hand, and only timed by the model."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesreserve.arrays import Integers, sums
from bayesreserve.reserves.overrides import Override
from bayesreserve.runoff.accumulator import RBNS, Moves, Runs


class Overridden:
    """`places` are the open claims' positions in the portfolio, by number.

    An override of any other claim is passed over: it may be another segment's.
    """

    def __init__(
        self, overrides: Mapping[str, Override], places: pd.Series, draws: int, seed: int
    ) -> None:
        claims = [claim for claim in overrides if claim in places.index]
        self.places = pd.Index(places.loc[claims])
        self.amounts = np.array([overrides[claim].draw(claim, draws, seed) for claim in claims]).T

    def __bool__(self) -> bool:
        return len(self.places) > 0

    def replace(self, runs: Runs, moves: Moves, simulations: Integers) -> Moves:
        """In each simulation the claim's payments are scaled to the override.

        Where it pays nothing, all of the override goes with its last move, which is its closing.
        """
        which = np.where(runs.part == RBNS, self.places.get_indexer(runs.claim), -1)
        group = np.where(which < 0, -1, runs.simulation * len(self.places) + which)
        wanted = self.amounts.take(simulations, axis=0, mode="wrap").ravel()

        own = np.flatnonzero(group[moves.run] >= 0)
        of_move, paid = group[moves.run[own]], moves.amount[own].clip(min=0)
        totals = sums(of_move, paid, len(wanted))
        amount = moves.amount.copy()
        amount[own] = paid * (wanted / np.where(totals > 0, totals, np.inf))[of_move]

        last, run = np.zeros(len(wanted), moves.period.dtype), np.zeros(len(wanted), np.int64)
        np.maximum.at(last, of_move, moves.period[own])
        run[group[group >= 0]] = np.flatnonzero(group >= 0)
        idle = totals <= 0
        lumps = run[idle], last[idle], wanted[idle], np.zeros(idle.sum(), moves.opens.dtype)
        return Moves._make(map(np.append, moves._replace(amount=amount), lumps))
