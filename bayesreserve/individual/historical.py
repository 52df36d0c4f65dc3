"""Historical simulation, from sections 3.2 and 3.3 of a thesis on micro-level reserving.

    the waits and the number of payments   (3.4) to (3.12)   `PaymentTiming`
    the number of unreported claims        (3.14)            `Occurrence`, `Delay`
    the amounts                            section 3.3       `donors`

The Bayesian bootstrap over the donors is an addition. See docs/historical.md.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from bayesreserve.components import donors
from bayesreserve.components.component import Checked, Component, merged
from bayesreserve.components.timing import PaymentTiming
from bayesreserve.data.periods import Grain
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.findings import Finding
from bayesreserve.inference.names import Draws, Statistics
from bayesreserve.ledger.cohorts import Cohort
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.ledger.open_claims import earlier_open_states, open_states, paid_after_closing
from bayesreserve.runoff.development import Batch, Development
from bayesreserve.runoff.kernels import schedule, schedule_donors


class Historical(Development):
    """A claim draws its number of payments, and takes them from a closed claim with as many.

    Parameters
    ----------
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
    grain: Grain = "month"
    longest: int | None = Field(None, ge=1)
    payments: PaymentTiming = PaymentTiming()

    @property
    def components(self) -> Sequence[Component]:
        return (self.payments,)

    def ledger_options(self, portfolio: Portfolio) -> dict[str, Any]:
        return {"grain": self.grain}

    def condense(self, ledger: Ledger) -> Statistics:
        statistics = super().condense(ledger)
        ledger.findings.extend(paid_after_closing(ledger))
        lent = donors.condense(ledger, self.longest)
        return {**statistics, "donors": lent, "states": open_states(ledger)}

    def earlier_states(
        self, statistics: Statistics, ledger: Ledger, cohorts: Sequence[Cohort]
    ) -> list[Statistics]:
        each = (cohort.periods(ledger.periods) for cohort in cohorts)
        return [
            {"states": earlier_open_states(own), "payments": self.payments.open_states(own)}
            for own in each
        ]

    def simulate(self, batch: Batch) -> None:
        """Section 3.3: how many more payments, whose they are, and when they fall."""
        runners, prospects = schedule.runners_of(batch)
        lent = batch.statistics["donors"]
        more, amounts = schedule_donors.draw_payments(lent, runners, prospects, batch.rng)
        schedule.book(batch, runners, prospects, more, amounts)

    def check(self, statistics: Statistics, posterior: Draws, rng: np.random.Generator) -> Checked:
        lent = {"Closed claims that lend their payments": donors.table(statistics["donors"])}
        return merged(super().check(statistics, posterior, rng), (lent, []))

    def review(self, statistics: Statistics, means: Mapping[str, float]) -> list[Finding]:
        return schedule.review(means)
