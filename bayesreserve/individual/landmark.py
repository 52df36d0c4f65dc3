"""The landmark model: each later year of an open claim, predicted straight from its state today.

    whether a step closes the claim, pays, and how much   `closing`, `paying`, `amount`
    when in the step the money goes                       `StepTiming`
    the largest payments                                  `LargePayments`
    net recoveries                                        `StepRecovery`
    closed claims that pay again or reopen                `Revival`
    the growth of new claims' estimates                   `growth`

It follows no one paper. See docs/landmark.md.
"""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator
from pydantic import Field, model_validator

from bayesreserve.components.component import Checked, Component
from bayesreserve.components.landmark import (
    checks,
    earlier_claims,
    inflation,
    newer_claims,
    replicates,
    steps,
)
from bayesreserve.components.landmark.counts import Revival, StepRecovery, StepTiming
from bayesreserve.components.landmark.entries import GrowthRegression, yearly_growth
from bayesreserve.components.landmark.statistics import condense
from bayesreserve.components.landmark.steps import StepRegression
from bayesreserve.components.large_payments import LargePayments
from bayesreserve.components.regression.regression import Method, Regression
from bayesreserve.errors import InputError
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.inference.checks import Checks
from bayesreserve.inference.names import Draws, Statistics
from bayesreserve.inference.observations import Observations
from bayesreserve.ledger.cohorts import Cohort
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.runoff.development import Batch, Development
from bayesreserve.runoff.kernels import horizon_factors, horizons

LOOSE = Prior("LogNormal", mu=-1.5, sigma=0.8)  # a median of 0.22, and 3% above 1


class Landmark(Development):
    """Each later year of an open claim is predicted straight from its state today.

    Parameters
    ----------
    covariates : tuple of str, optional
        Left out, all the claims' columns.
    variance_power : float or "auto"
        A payment's variance grows as this power of its mean. "auto" is 1.5 with case estimates
        and 2 without.
    large_payments : bool
        Give the largest payments a Pareto tail. Otherwise all are lognormal.
    extrapolation : {"flat", "trend"}
        With "trend", uncertainty grows at ages beyond the data and, without case estimates, the
        effect of age keeps its slope there.
    covariate_pooling : {"firm", "loose"}
        With "loose", the levels of a covariate can differ severalfold if the data say so.
    shared_prices : bool
        Take the steady inflation of payments from the growth of new claims' estimates.
    future_inflation : Prior, optional
        Your view of the yearly rate from now on, in place of the fitted one.
    persistence : float
        The share of a change in inflation that lasts into the next year.
    recent_years : float
        Unreported and revived claims are like those of so many of the latest years.
    rows : int
        The regressions learn from a sample of at most so many.
    posterior : {"laplace", "nuts"}
        The first is checked, and NUTS takes over if it fails.

    Examples
    --------
    >>> model = br.ClaimModel(development=br.Landmark(covariates=()))
    >>> model.priors(portfolio).loc["timing.share", "distribution"]
    'Dirichlet(a=0.5)'
    """

    event_names: ClassVar[tuple[str, ...]] = horizons.EVENTS
    plug_ins: ClassVar[tuple[str, ...]] = (
        "the variance of payments about their mean",
        "the correlation between a claim's years",
        "the size of recoveries",
        "the cap on a year's payment, and the threshold of a large one",
        "the variance of new claims' estimates",
    )

    kind: Literal["landmark"] = "landmark"
    covariates: tuple[str, ...] | None = None
    variance_power: Annotated[float, Field(ge=1, le=2)] | Literal["auto"] = 1.5
    large_payments: bool = False
    extrapolation: Literal["flat", "trend"] = "flat"
    covariate_pooling: Literal["firm", "loose"] = "firm"
    shared_prices: bool = False
    future_inflation: Prior | None = None
    persistence: float = Field(0.8, ge=0, le=1)
    recent_years: float = Field(3, gt=0)
    rows: int = Field(30_000, ge=500)
    posterior: Method = "laplace"

    @model_validator(mode="after")
    def _view_is_a_rate(self) -> Self:
        if self.future_inflation and not self.shared_prices:
            raise ValueError(
                "future_inflation: set shared_prices = true as well, or the model cannot tell "
                "the inflation that it would replace"
            )
        if self.future_inflation and not np.all(
            np.abs(self.future_inflation.law().ppf([0.01, 0.99])) < 0.5
        ):
            raise ValueError(
                "future_inflation: give a yearly rate as a fraction, such as a Normal with "
                "mu = 0.05 and sigma = 0.01"
            )
        return self

    @property
    def rows_overlap(self) -> bool:
        return True

    @property
    def components(self) -> Sequence[Component]:
        view = self.future_inflation
        views = [inflation.FutureInflation(rate=view)] if view else []
        return StepTiming(), StepRecovery(), Revival(), LargePayments(), *views

    def regressions(self, statistics: Statistics) -> Sequence[Regression]:
        kinds = dict.fromkeys(steps.NAMES, StepRegression) | {"growth": GrowthRegression}
        return [kind(name, statistics) for name, kind in kinds.items() if name in statistics]

    def priors(self, statistics: Statistics) -> dict[str, DefaultPrior]:
        # The other scales stay firm: a loose one runs away where a state all but decides a closing.
        loose = self.covariate_pooling == "loose"
        return {
            name: own._replace(prior=LOOSE) if loose and name.endswith(".covariate_sd") else own
            for name, own in super().priors(statistics).items()
        }

    def condense(self, ledger: Ledger) -> Statistics:
        rows = self._rows(ledger, self.covariates)
        power = self.variance_power
        if power == "auto":  # a large case estimate makes a payment surer; nothing else does
            power = 1.5 if rows["rows"].attrs["estimates"] else 2
        growth = yearly_growth(rows) if self.shared_prices else 0
        views = {"inflation": xr.Dataset(attrs={"given": 1})} if self.future_inflation else {}
        return rows | steps.condense(rows, power, self.large_payments, growth) | views

    def _rows(
        self, ledger: Ledger, covariates: Sequence[str] | None, fitted: Statistics | None = None
    ) -> dict[str, xr.Dataset]:
        settings = self.rows, self.recent_years, self.persistence, self.extrapolation == "trend"
        return condense(ledger, covariates, *settings, fitted)

    def trusts_estimates(self, statistics: Statistics) -> bool:
        return bool(statistics["rows"].attrs["estimates"])

    def check_follows_claims(self, statistics: Statistics) -> None:
        if statistics["open"]["undated"].any():
            raise InputError(
                "With one row a claim, landmark does not know how much more each open claim "
                "will pay, so it cannot price a layer, apply policy terms or give a one-year "
                "view. Give the transactions, or use antonio-plat."
            )

    def carry_forward(self, statistics: Statistics, ledger: Ledger, years: float) -> Statistics:
        newer = self._rows(ledger, newer_claims.covariates_of(statistics), statistics)
        return newer_claims.joined(statistics, newer, years)

    def earlier_states(
        self, statistics: Statistics, ledger: Ledger, cohorts: Sequence[Cohort]
    ) -> list[Statistics]:
        return earlier_claims.states_of(statistics, ledger, cohorts)

    def wound_back(self, statistics: Statistics, states: Statistics, years: int) -> Statistics:
        return earlier_claims.joined(statistics, states, years)

    def simulate(self, batch: Batch) -> None:
        statistics, draws, unreported, accumulator, rng = batch
        horizons.RunOff(statistics, draws, accumulator, rng).run(unreported)

    def check(self, statistics: Statistics, posterior: Draws, rng: Generator) -> Checked:
        tables, findings = checks.residuals(statistics, posterior)
        if self.shared_prices:
            tables["Inflation"] = inflation.table(statistics, posterior, rng)
        factors = self.explain(statistics, posterior)
        reasons = {
            "What sets open claims apart": horizon_factors.drivers_table(factors),
            "Covariates": horizon_factors.covariates_table(statistics, posterior),
        }
        return {name: t for name, t in reasons.items() if len(t.dropna())} | tables, findings

    def replicate(
        self, statistics: Statistics, draws: Draws, valuation: pd.Timestamp, rng: Generator
    ) -> Checks:
        return replicates.replicate(statistics, draws, valuation, rng)

    def observations(self, statistics: Statistics, draws: Draws, name: str) -> Observations | None:
        return replicates.observations(statistics, draws, name)

    def explain(self, statistics: Statistics, posterior: Draws) -> pd.DataFrame:
        return horizon_factors.factors(statistics, posterior)

    def beyond_data(self, statistics: Statistics) -> str:
        return checks.beyond_data(statistics)
