"""One batch of futures, simulated and then reduced to what the results keep of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayesreserve.components.component import Draws, Floats, Integers
from bayesreserve.components.reports import Unreported, draw_unreported
from bayesreserve.errors import InputError
from bayesreserve.individual.claim_tally import Binned, binned
from bayesreserve.individual.claim_terms import ClaimTerms, Settled
from bayesreserve.individual.counts import Counted, counted
from bayesreserve.individual.development import Development, Futures, Statistics, Timeline
from bayesreserve.individual.outlook import Outlook

BATCH_ROWS = 250_000  # claims x futures in a batch
MOST_UNREPORTED = 20_000_000


class Batch(NamedTuple):
    """Small enough to send from a worker. What the terms do not ask for is None."""

    payments: Floats
    open_claims: Binned
    counts: Counted
    amounts: dict[str, float]
    rbnp: Floats | None
    cessions: Floats | None
    signs: Floats | None


@dataclass(frozen=True, eq=False)
class Batches:
    """A future for each posterior draw in `behind`. Another `stream` gives other futures."""

    development: Development
    statistics: Statistics
    posterior: Draws
    timeline: Timeline
    claim_terms: ClaimTerms
    origins: list[str]
    seed: int
    behind: Integers
    stream: tuple[int, ...] = ()
    outlook: Outlook | None = None

    @cached_property
    def slices(self) -> list[slice]:
        """The futures of each batch."""
        rows = _expected_unreported(self.statistics["reports"], self.posterior)
        rows += self.statistics["open_claims"].sizes["claim_id"]
        # Each batch passes over every claim once, which must stay a small part of its work.
        most = max(BATCH_ROWS, self.statistics["all_claims"].sizes["claim"])
        size = int(np.clip(most // (rows + 1), 1, 250))
        return [slice(start, start + size) for start in range(0, len(self.behind), size)]

    def simulate(self, number: int) -> Batch:
        unreported, gross = self._run_off(number)
        settled = self.claim_terms.settle(gross) if self.timeline.by_claim else None
        futures = settled.futures if settled else gross
        # The development's findings set its amounts against its own total, before any terms.
        amounts = gross.amounts | {"total": gross.payments}
        return Batch(
            futures.payments,
            binned(futures.open_claims, self.statistics["open_claims"].attrs["typical"]),
            counted(unreported, futures.events, self.timeline),
            {name: float(values.sum()) for name, values in amounts.items()},
            futures.open_claims @ self._unpaid if self.development.splits_rbnp else None,
            settled.cessions if settled else None,
            self.outlook.signs(settled) if settled and self.outlook else None,
        )

    def settled(self, number: int) -> Settled:
        return self.claim_terms.settle(self._run_off(number)[1])

    def _run_off(self, number: int) -> tuple[Unreported, Futures]:
        # A stream for each batch makes the result the same on any number of workers.
        key = (number, *self.stream)
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))
        behind, statistics = self.behind[self.slices[number]], self.statistics
        own = {name: values[behind] for name, values in self.posterior.items()}
        laws = own["occurrence.intensity"], own["delay.chance"]
        unreported = draw_unreported(statistics["reports"], *laws, rng, own.get("delay.drift"))
        return unreported, self.development.run_off(statistics, own, unreported, self.timeline, rng)

    @cached_property
    def _unpaid(self) -> Floats:
        """By open claim, a one under its origin if it has paid nothing."""
        claims = self.statistics["open_claims"]
        unpaid = claims["paid"].to_numpy()[:, None] == 0
        return np.asarray(np.equal.outer(claims["origin"].values, self.origins) & unpaid, float)


def _expected_unreported(reports: xr.Dataset, posterior: Draws) -> float:
    by_period = posterior["delay.chance"] @ reports["unseen"].to_numpy().T
    expected = (posterior["occurrence.intensity"] * by_period).sum(axis=1)
    if not expected.max() < MOST_UNREPORTED:
        raise InputError(
            f"The posterior allows {expected.max():.3g} unreported claims: the history is too "
            "short to fix the reporting delay. Give delay.mu and delay.sigma firm priors."
        )
    return float(expected.mean())
