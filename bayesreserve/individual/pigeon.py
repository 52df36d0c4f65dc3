"""Pigeon, Antonio and Denuit (2014), Individual loss reserving using paid-incurred data.

    payments and their ratios        (1), (2)           `DevelopmentVector`
    adjustments of the incurred      (3), (4)           `DevelopmentVector`
    the skew normal law of both      (5), (6)           `families/skew_normal.py`
    their delays and numbers         section 2.1        `PositivePaymentTiming`, `EstimateTiming`
    moments of paid and incurred     (10) to (12)       `components/pigeon/propositions.py`
    the expected reserve             Propositions 1-3   `components/pigeon/propositions.py`

Means by size and age (`components/vector_means.py`) and price shocks are additions.
See docs/pigeon.md.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from bayesreserve.components import vector_means
from bayesreserve.components.component import Checked, Component, merged
from bayesreserve.components.development_vector import DevelopmentVector
from bayesreserve.components.pigeon import checks, continuation, payout, propositions
from bayesreserve.components.pigeon.statistics import (
    claim_statistics,
    earlier_states,
    require_estimates,
)
from bayesreserve.components.price_shocks import PriceShocks
from bayesreserve.components.regression.regression import Regression
from bayesreserve.components.timing import EstimateTiming, PositivePaymentTiming
from bayesreserve.data.periods import Grain
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.findings import Finding
from bayesreserve.inference.names import Draws, Statistics
from bayesreserve.ledger.cohorts import Cohort
from bayesreserve.ledger.estimates import MISLEADS
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.runoff.development import Batch, Development
from bayesreserve.runoff.kernels import schedule, schedule_ratios, schedule_sizes


class Pigeon(Development):
    """A claim's paid grows from its first payment by ratios, and its incurred comes to meet it.

    Parameters
    ----------
    incurred : bool
        Without it, only payments are modelled.
    meet : bool
        Condition an open claim on its current incurred.
    recoveries : bool
        Without them, a simulated ratio below one pays nothing.
    cap : float
        No claim pays more than so many times the largest on record.
    price_shocks : bool
        All the payments of a future year share a shock.
    grain : {"year", "quarter", "month"}, optional
        Left out, periods are years unless the history is short.
    vector : DevelopmentVector
        The law of the first payment and the ratios.
    payments, estimates : dict
        The laws of `count`, `first`, `gap`, `closing` and `nil_closing`, each with its `family`
        and `masses`. What is left out is chosen by BIC.

    Examples
    --------
    >>> from bayesreserve.components import DevelopmentVector
    >>> paid = br.Pigeon(incurred=False, vector=DevelopmentVector(family="normal"))
    >>> "vector.shape" in br.ClaimModel(development=paid).priors(portfolio).index
    False
    """

    event_names: ClassVar[tuple[str, ...]] = schedule.EVENTS
    plug_ins: ClassVar[tuple[str, ...]] = (
        "the family of each discrete law",
        "the cap on a claim's cost",
        "with vector.by_size, the spread about the means, the pace at which reserves are paid and "
        "the chance that each open claim's latest payment was its last",
    )
    splits_rbnp: ClassVar[bool] = True

    kind: Literal["pigeon"] = "pigeon"
    incurred: bool = True
    meet: bool = True
    recoveries: bool = True
    cap: float = Field(3, ge=1)
    price_shocks: bool = False
    grain: Grain | None = None
    vector: DevelopmentVector = DevelopmentVector()
    payments: PositivePaymentTiming = PositivePaymentTiming()
    estimates: EstimateTiming = EstimateTiming()

    @property
    def rows_overlap(self) -> bool:
        return self.vector.by_size

    @property
    def components(self) -> Sequence[Component]:
        timings = self.payments, *([self.estimates] if self.incurred else [])
        return *timings, self.vector, *([PriceShocks()] if self.price_shocks else [])

    def regressions(self, statistics: Statistics) -> Sequence[Regression]:
        present = [name for name in vector_means.REGRESSIONS if name in statistics]
        return [vector_means.Mean(name, statistics) for name in present]

    def ledger_options(self, portfolio: Portfolio) -> dict[str, Any]:
        return super().ledger_options(portfolio) | {"grain": self.grain, "estimates": self.incurred}

    def condense(self, ledger: Ledger) -> Statistics:
        if self.incurred:
            require_estimates(ledger.portfolio)
            ledger.warn_of_missing_estimates(MISLEADS)
        statistics = {**super().condense(ledger), **claim_statistics(ledger, self.meet)}
        if self.vector.by_size:
            statistics |= continuation.condense(ledger.periods, statistics["payments"])
            if "incurred" in statistics["states"]:
                statistics |= payout.condense(ledger.periods)
        return statistics

    def earlier_states(
        self, statistics: Statistics, ledger: Ledger, cohorts: Sequence[Cohort]
    ) -> list[Statistics]:
        timings = [self.payments, *([self.estimates] if self.incurred else [])]
        return [
            {timing.name: timing.open_states(own) for timing in timings}
            | {
                "states": earlier_states(own, self.incurred and self.meet),
                "vector": self.vector.open_states(statistics, own, self.incurred),
            }
            for own in (cohort.periods(ledger.periods) for cohort in cohorts)
        ]

    def simulate(self, batch: Batch) -> None:
        """Section 5.3: the rest of each vector by Proposition 2, made to end as (3) says."""
        if self.vector.by_size:
            schedule_sizes.run_off(batch, self.recoveries, self.cap)
            return
        runners, prospects = schedule.runners_of(batch)
        more, amounts = schedule_ratios.draw_payments(
            batch, runners, prospects, self.recoveries, self.cap
        )
        dates = schedule.dates_of(batch, runners, prospects, more)
        schedule.book(batch, runners, more, amounts, dates)

    def check(self, statistics: Statistics, posterior: Draws, rng: np.random.Generator) -> Checked:
        parameters = checks.parameters(statistics["vector"], posterior, self.vector.by_size)
        vector = {"Development vector": parameters}
        if self.vector.by_size:  # the closed forms need the logs to add up
            return merged((vector, []), super().check(statistics, posterior, rng))
        tables, findings = checks.closed_claims(statistics, posterior)
        tables |= vector
        title = "Proposition 3, which uses neither current estimates nor the cap"
        tables[title] = propositions.table(statistics, posterior)
        return merged((tables, findings), super().check(statistics, posterior, rng))

    def review(self, statistics: Statistics, means: Mapping[str, float]) -> list[Finding]:
        return checks.review(statistics["states"], means, self.vector.by_size)

    def beyond_data(self, statistics: Statistics) -> str:
        return schedule.BEYOND_DATA
