"""One batch of simulations, reduced to what the results keep of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayesreserve.arrays import Floats, Integers
from bayesreserve.components.reports import Unreported, draw_unreported
from bayesreserve.errors import InputError
from bayesreserve.inference.names import Draws, Statistics
from bayesreserve.runoff.accumulator import Accumulator, Timeline
from bayesreserve.runoff.benchmarks import Adjustment
from bayesreserve.runoff.claim_tally import Binned, binned
from bayesreserve.runoff.claim_terms import ClaimTerms, Settled
from bayesreserve.runoff.counts import Counted, counted
from bayesreserve.runoff.development import Batch, Development
from bayesreserve.runoff.one_year_features import OneYearFeatures

BATCH_ROWS = 250_000  # claims x simulations in a batch
MOST_UNREPORTED = 20_000_000


class Summary(NamedTuple):
    """Of a batch, small enough to send from a worker. What the terms do not ask for is None."""

    payments: Floats
    open_claims: Binned
    counts: Counted
    amounts: dict[str, float]
    rbnp: Floats | None
    cessions: Floats | None
    features: Floats | None


@dataclass(frozen=True, eq=False)
class Batches:
    """A simulation for each `posterior_draw`. Another `spawn_key` gives other simulations."""

    development: Development
    statistics: Statistics
    posterior: Draws
    timeline: Timeline
    claim_terms: ClaimTerms
    origins: list[str]
    seed: int
    posterior_draw: Integers
    by_claim: bool
    spawn_key: tuple[int, ...] = ()
    one_year: OneYearFeatures | None = None
    adjustment: Adjustment | None = None

    @cached_property
    def slices(self) -> list[slice]:
        """The simulations of each batch."""
        rows = _expected_unreported(self.statistics["reports"], self.posterior)
        rows += self.statistics["open_claims"].sizes["claim_id"]
        # Each batch passes over every claim once, which must stay a small part of its work.
        most = max(BATCH_ROWS, self.statistics["all_claims"].sizes["claim"])
        size = int(np.clip(most // (rows + 1), 1, 250))
        return [slice(start, start + size) for start in range(0, len(self.posterior_draw), size)]

    def simulate(self, number: int) -> Summary:
        unreported, gross = self._run_off(number)
        settled = (
            self.claim_terms.settle(gross, self.slices[number].start) if self.by_claim else None
        )
        payments, open_claims = (
            settled[:2] if settled else (gross.payments, gross.by_open_claim(gross.totals))
        )
        # The development's findings set its amounts against its own total, before any terms.
        amounts = gross.amounts | {"total": gross.payments}
        return Summary(
            payments,
            binned(open_claims, self.statistics["open_claims"].attrs["typical"]),
            counted(unreported, gross.events, self.timeline),
            {name: float(np.sum(values)) for name, values in amounts.items()},
            open_claims @ self._unpaid if self.development.splits_rbnp else None,
            settled.cessions if settled else None,
            self.one_year.features(settled) if settled and self.one_year else None,
        )

    def gross(self, number: int) -> Floats:
        """The sum of the batch's payments before any terms, by origin and period."""
        return np.asarray(self._run_off(number)[1].payments.sum(axis=(0, 1)))

    def settled(self, number: int) -> Settled:
        return self.claim_terms.settle(self._run_off(number)[1], self.slices[number].start)

    def _run_off(self, number: int) -> tuple[Unreported, Accumulator]:
        # A stream for each batch makes the result the same on any number of workers.
        key = (number, *self.spawn_key)
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))
        posterior_draw, statistics = self.posterior_draw[self.slices[number]], self.statistics
        own = {name: values[posterior_draw] for name, values in self.posterior.items()}
        laws = own["occurrence.intensity"], own["delay.chance"]
        unreported = draw_unreported(statistics["reports"], *laws, rng, own.get("delay.drift"))
        events, is_open = len(self.development.event_names), statistics["all_claims"]["open"].values
        accumulator = Accumulator(
            len(posterior_draw), events, self.timeline, is_open, self.by_claim
        )
        self.development.simulate(Batch(statistics, own, unreported, accumulator, rng))
        if self.adjustment:
            accumulator.adjust(self.adjustment.factors(len(posterior_draw), rng))
        return unreported, accumulator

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
