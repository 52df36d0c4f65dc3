"""Larsen (2007), An individual claims reserving model.

A claim's amount is a Markov chain, (3.7) to (3.9), with a regression for each kind of change:

    the number of claims             (3.4), (4.1)              `Occurrence`, `Delay`, `Mix`
    a rise from nil                  (4.2) to (4.5), (4.7)     `start`, `start_large`, `start_size`
    a rise of an amount              (4.9) to (4.13)           `rise`, `rise_large`, `rise_size`
    the excess of a large rise       (4.6), (4.14)             `Excess`
    no change, or a fall             section 4.4               `steady`, `partial`, `fall_size`
    the status                       (4.15)                    `closing`, `reopening`

`payout`, which turns incurred into payments, is an addition. See docs/larsen.md.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal

import pandas as pd
from numpy.random import Generator

from bayesreserve.components.component import Checked, Component
from bayesreserve.components.larsen import checks
from bayesreserve.components.larsen.excess import Excess
from bayesreserve.components.larsen.parts import PARTS
from bayesreserve.components.larsen.regressions import PartRegression
from bayesreserve.components.larsen.settings import LarsenSettings
from bayesreserve.components.larsen.statistics import condense, earlier_claims
from bayesreserve.components.price_shocks import PriceShocks
from bayesreserve.components.regression.regression import Regression
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding
from bayesreserve.inference.checks import Checks
from bayesreserve.inference.names import Draws, Statistics
from bayesreserve.inference.observations import Observations
from bayesreserve.ledger.cohorts import Cohort
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.runoff.development import Batch, Development
from bayesreserve.runoff.kernels import chain, schedule


class Larsen(LarsenSettings, Development):
    """Each period, a claim's amount stays, rises a little or a lot, or falls in part or to nil.

    Parameters
    ----------
    amount : {"incurred", "paid"}, optional
        Left out, it is incurred where there is a history of case estimates.
    grain : {"year", "quarter", "month"}, optional
        Left out, it suits the length of the history.
    settlement : {"joint", "independent", "none"}
        Whether a change depends on what the status does in the period, on the status at its
        start, or on neither.
    factors : tuple of str
        Of `trend`, `origin`, `season`, `delay`, `age` and `band`.
    covariates : tuple of str, optional
        Left out, all the claims' columns.
    threshold : float, optional
        A rise is large from here. Left out, the largest 2% are.
    excess_by_age : bool
        The scale of a large rise's excess is a power of the claim's age.
    price_shocks : bool
        All the payments of a future year share a shock.
    bands : tuple of float, optional
        The cuts of the amount so far. Left out, they are even in the log.
    years : int, optional
        Nothing changes after so many development years.
    mix : Mix
        The covariates of unreported claims.
    posterior : {"laplace", "nuts"}
        The first is checked, and NUTS takes over if it fails.

    Examples
    --------
    >>> model = br.ClaimModel(development=br.Larsen(amount="paid", covariates=()))
    >>> "rise.band_sd" in model.priors(portfolio).index
    True
    """

    event_names: ClassVar[tuple[str, ...]] = schedule.EVENTS
    plug_ins: ClassVar[tuple[str, ...]] = (
        "the threshold of large payments",
        "the bands of the amount paid",
    )

    kind: Literal["larsen"] = "larsen"

    @property
    def components(self) -> Sequence[Component]:
        return Excess(), self.mix, *([PriceShocks()] if self.price_shocks else [])

    def regressions(self, statistics: Statistics) -> Sequence[Regression]:
        """Internal: the parts whose outcome is not certain."""
        return [PartRegression(name, statistics) for name in PARTS if "basis" in statistics[name]]

    def ledger_options(self, portfolio: Portfolio) -> dict[str, Any]:
        return {"grain": self.grain}

    def condense(self, ledger: Ledger) -> Statistics:
        return condense(self, ledger)

    def earlier_states(
        self, statistics: Statistics, ledger: Ledger, cohorts: Sequence[Cohort]
    ) -> list[Statistics]:
        return [{"claims": earlier_claims(statistics["claims"], ledger, own)} for own in cohorts]

    def simulate(self, batch: Batch) -> None:
        """Section 6: each claim's chain, one period at a time."""
        chain.run_off(self, batch)

    def check(self, statistics: Statistics, posterior: Draws, rng: Generator) -> Checked:
        return checks.tables(statistics, posterior), checks.heavy_tail(posterior)

    def replicate(
        self, statistics: Statistics, draws: Draws, valuation: pd.Timestamp, rng: Generator
    ) -> Checks:
        return checks.replicate(statistics, draws, valuation, rng)

    def observations(self, statistics: Statistics, draws: Draws, name: str) -> Observations | None:
        if name == "payout":
            raise InputError(
                "payout is fitted to shares of money, so no one observation can be left out. "
                "Compare the models by a back-test."
            )
        return None

    def review(self, statistics: Statistics, means: Mapping[str, float]) -> list[Finding]:
        return checks.review(statistics, means)

    def beyond_data(self, statistics: Statistics) -> str:
        return (
            "comes from changes at ages beyond those on record, which repeat the oldest age's "
            "factors for as long as development.years says"
        )
