"""The information on the claims that is available after one year, for the one-year view.

That a large claim is still open says more than that a small one is. So a pilot run first finds
what each claim goes on to pay if it outlasts the year, and what it usually pays within it.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesreserve.arrays import Floats, Integers, sums
from bayesreserve.findings import Finding
from bayesreserve.runoff.accumulator import IBNR
from bayesreserve.runoff.claim_terms import Settled

PILOT_DRAWS = 1000


class Year(NamedTuple):
    """By run. Amounts are gross and then net of the layers."""

    key: Integers  # the part and the claim together
    open: Floats  # 1 if it is open at the year's end
    paid: Floats
    later: Floats


class OneYearFeatures:
    """`periods` is how many make up the year."""

    def __init__(self, pilot: Iterable[Settled], claims: int, periods: int) -> None:
        self.claims, self.periods = claims, periods
        totals = np.zeros((5, 2 * claims))
        for settled in pilot:
            year = self._year(settled)
            columns = year.open, *(year.open * year.later), year.paid[0] > 0, _log(year.paid[0])
            totals += [sums(year.key, column, 2 * claims) for column in columns]
        self.worth = _means(totals[1], totals[0]), _means(totals[2], totals[0])
        self.usual = _means(totals[4], totals[3])

    def features(self, settled: Settled) -> Floats:
        """By simulation, a column for each piece of information."""
        year, simulations = self._year(settled), len(settled.payments)
        is_new, pays = settled.runs.part == IBNR, year.paid[0] > 0
        columns = [
            *(
                year.open * worth[year.key] * own
                for worth in self.worth
                for own in (is_new, ~is_new)
            ),
            *(year.open * year.paid),
            year.paid[1],
            year.open,
            pays,
            # Many small payments show a change in prices better than a few large ones.
            pays * (_log(year.paid[0]) - self.usual[year.key]),
        ]
        return np.column_stack([sums(settled.runs.simulation, own, simulations) for own in columns])

    def _year(self, settled: Settled) -> Year:
        runs, moves = settled.runs, settled.moves
        within = moves.period < self.periods

        def by_run(values: Floats | Integers) -> Floats:
            return sums(moves.run, values, len(runs.simulation))

        amounts = moves.amount, moves.amount - settled.ceded
        return Year(
            runs.part * self.claims + runs.claim,
            (by_run(moves.opens * within) > 0).astype(float),
            np.array([by_run(amount * within) for amount in amounts]),
            np.array([by_run(amount * ~within) for amount in amounts]),
        )


def blind_spots(position: pd.DataFrame) -> list[Finding]:
    """Information that is not simulated makes the one-year risk too small."""
    message = (
        "Revisions of case estimates are not simulated. If next year's reserve will use them, the "
        "one-year risk is larger than shown, though no larger than the whole run-off's standard "
        "deviation."
    )
    return [Finding("one-year", "warning", message)] if position["case_reserves"].any() else []


def _log(paid: Floats) -> Floats:
    return np.log(np.where(paid > 0, paid, 1))


def _means(totals: Floats, counts: Floats) -> Floats:
    """A claim that the pilot seldom saw leans on the mean of all."""
    return np.asarray((totals + totals.sum() / max(counts.sum(), 1)) / (counts + 1))
