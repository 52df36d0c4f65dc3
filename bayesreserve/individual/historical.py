"""Historical simulation, from sections 3.2 and 3.3 of a thesis on micro-level reserving.

    the waits and the number of payments   (3.4) to (3.12)   `PaymentTiming`
    the number of unreported claims        (3.14)            `Occurrence`, `Delay`
    the amounts                            section 3.3       `donors`

The Bayesian bootstrap is an addition, and so is borrowing a year at a time (`lent_years`).
 See docs/historical.md.
"""

from collections.abc import Sequence
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from bayesreserve.components import donors, lent_years
from bayesreserve.components.component import Checked, Component, merged
from bayesreserve.components.price_shocks import PriceShocks
from bayesreserve.components.timing import PaymentTiming
from bayesreserve.data.periods import Grain
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.inference.names import Draws, Statistics
from bayesreserve.ledger.cohorts import Cohort
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.ledger.open_claims import earlier_open_states, open_states, paid_after_closing
from bayesreserve.runoff.development import Batch, Development
from bayesreserve.runoff.kernels import borrowing, schedule, schedule_donors


class Historical(Development):
    """A claim pays what past claims paid, and no law is fitted to the amounts.

    Parameters
    ----------
    borrow : {"claim", "year"}
        With `claim` it draws its number of payments, and takes them from a closed claim with as
        many. With `year` it takes one year after another from any claims that were in a like
        state, and `grain`, `longest` and `payments` are not used.
    neighbours : int
        The fewest claims in a class of similar years.
    price_shocks : bool
        All the payments of a future year share a shock.
    grain : {"month", "quarter", "year"}
        A payment is the net amount of one such period.
    longest : int, optional
        Later payments repeat this one. Left out, it is the most that ten closed claims reached.
    payments : dict
        The laws of `count`, `first`, `gap`, `closing` and `nil_closing`, each with its `family`
        and `masses`. What is left out is chosen by BIC.

    Examples
    --------
    >>> model = br.ClaimModel(development=br.Historical(payments={"count": {"family": "poisson"}}))
    >>> "payments.count_rate" in model.priors(portfolio).index
    True
    """

    event_names: ClassVar[tuple[str, ...]] = schedule.EVENTS
    splits_rbnp: ClassVar[bool] = True

    kind: Literal["historical"] = "historical"
    borrow: Literal["claim", "year"] = "claim"
    neighbours: int = Field(40, ge=1)
    price_shocks: bool = False
    grain: Grain = "month"
    longest: int | None = Field(None, ge=1)
    payments: PaymentTiming = PaymentTiming()

    @property
    def components(self) -> Sequence[Component]:
        timing = [self.payments] if self.borrow == "claim" else []
        return *timing, *([PriceShocks()] if self.price_shocks else [])

    def ledger_options(self, portfolio: Portfolio) -> dict[str, Any]:
        return {"grain": self.grain}

    def condense(self, ledger: Ledger) -> Statistics:
        statistics = super().condense(ledger)
        ledger.findings.extend(paid_after_closing(ledger))
        if self.borrow == "year":
            lent_out = lent_years.condense(ledger, self.neighbours)
            return {**statistics, **lent_out, "states": open_states(ledger)}
        lent = donors.condense(ledger, self.longest)
        return {**statistics, "donors": lent, "states": open_states(ledger)}

    def earlier_states(
        self, statistics: Statistics, ledger: Ledger, cohorts: Sequence[Cohort]
    ) -> list[Statistics]:
        each = [cohort.periods(ledger.periods) for cohort in cohorts]
        if self.borrow == "year":
            name, states = "open", lent_years.earlier_states(statistics["lent"], ledger, cohorts)
        else:
            name, states = "payments", [self.payments.open_states(own) for own in each]
        return [
            {"states": earlier_open_states(periods), name: own}
            for periods, own in zip(each, states, strict=True)
        ]

    def simulate(self, batch: Batch) -> None:
        """Section 3.3: how many more payments, whose they are, and when they fall."""
        if self.borrow == "year":
            borrowing.run_off(batch)
            return
        runners, prospects = schedule.runners_of(batch)
        lent = batch.statistics["donors"]
        more, amounts = schedule_donors.draw_payments(lent, runners, prospects, batch.rng)
        dates = schedule.dates_of(batch, runners, prospects, more)
        schedule.book(batch, runners, more, amounts, dates)

    def check(self, statistics: Statistics, posterior: Draws, rng: np.random.Generator) -> Checked:
        if self.borrow == "year":
            return {"Past years that are resampled": lent_years.table(statistics["lent"])}, []
        lent = {"Closed claims that lend their payments": donors.table(statistics["donors"])}
        return merged(super().check(statistics, posterior, rng), (lent, []))

    def beyond_data(self, statistics: Statistics) -> str:
        if self.borrow == "claim":
            return schedule.BEYOND_DATA
        return "is paid at greater ages than any in the data, where claims borrow from the oldest"
