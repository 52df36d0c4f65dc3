"""Larsen's model as a way of developing a claim."""

from collections.abc import Iterator, Mapping
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pydantic import Field

from bayesreserve import progress
from bayesreserve.components.component import Cuts, Draws, Priors, under, within
from bayesreserve.components.mix import Mix
from bayesreserve.components.reports import Unreported
from bayesreserve.data.periods import Grain
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.errors import InputError
from bayesreserve.families.prior import DefaultPrior
from bayesreserve.findings import Finding
from bayesreserve.individual import schedule
from bayesreserve.individual.development import Development, Futures, Statistics, Timeline
from bayesreserve.individual.larsen import checks, excess, posterior
from bayesreserve.individual.larsen.factors import Factor
from bayesreserve.individual.larsen.parts import PARTS
from bayesreserve.individual.larsen.run_off import run_off
from bayesreserve.individual.larsen.statistics import condense
from bayesreserve.inference.apart import sample_apart, sample_regression
from bayesreserve.inference.blocks import Block
from bayesreserve.inference.checks import Checks
from bayesreserve.inference.observations import Observations
from bayesreserve.inference.sampler import Sampler


class Larsen(Development):
    """Each period, a claim's `amount` stays, rises a little or a lot, or falls in part or to nil.

    The chances and sizes depend on the `factors` and `covariates`. A rise is large from the
    `threshold`, and `bands` are the cuts of the amount so far. Nothing changes after so many
    development `years`. What is left out is chosen from the data.
    """

    event_names: ClassVar[tuple[str, ...]] = schedule.EVENTS
    sampled_apart: ClassVar[bool] = True
    follows_claims: ClassVar[bool] = True

    kind: Literal["larsen"] = "larsen"
    amount: Literal["incurred", "paid"] | None = None
    grain: Grain | None = None
    settlement: Literal["joint", "independent", "none"] = "joint"
    factors: tuple[Factor, ...] = ("trend", "origin", "delay", "age", "band")
    covariates: tuple[str, ...] | None = None
    threshold: float | None = Field(None, ge=0.01)
    bands: Cuts | None = None
    years: int | None = Field(None, ge=1, le=100)
    mix: Mix = Mix()
    posterior: Literal["laplace", "nuts"] = "laplace"

    def condense(self, portfolio: Portfolio, findings: list[Finding]) -> Statistics:
        return condense(self, portfolio, findings)

    def priors(self, statistics: Statistics) -> dict[str, DefaultPrior]:
        priors: dict[str, DefaultPrior] = {}
        for name, part in _regressions(statistics):
            priors |= under(name, posterior.priors(name, part))
        priors |= under("excess", excess.priors(statistics["excess"]))
        return priors | under("mix", self.mix.priors(statistics["mix"]))

    def define(self, statistics: Statistics, priors: Priors) -> None:
        for name, part in _regressions(statistics):
            posterior.define(name, part, within(name, priors))
        self._define_others(statistics, priors)

    def sample(
        self, statistics: Statistics, priors: Priors, sampler: Sampler, seed: int
    ) -> list[Block]:
        """No two parts share a parameter, so each is drawn by the quickest sound method."""
        rng, draws = np.random.default_rng(seed), sampler.chains * sampler.draws
        blocks = []
        for name, part in _regressions(statistics):
            progress.tell(f"Fitting the {name} regression")
            own, block = within(name, priors), Block(name, {}, "")
            if self.posterior == "laplace":
                block = posterior.approximate(name, part, own, draws, rng)
            if not block.draws:
                with pm.Model(model=None, check_bounds=False) as model:
                    posterior.define(name, part, own)
                block = sample_regression(name, model, sampler, rng, block.pareto_k)
            blocks.append(block)
        with pm.Model(model=None, check_bounds=False) as others:
            self._define_others(statistics, priors)
        if others.free_RVs:
            blocks.append(sample_apart("excess and mix", others, sampler, seed))
        return blocks

    def run_off(
        self,
        statistics: Statistics,
        draws: Draws,
        unreported: Unreported,
        timeline: Timeline,
        rng: np.random.Generator,
    ) -> Futures:
        return run_off(self, statistics, draws, unreported, timeline, rng)

    def check(
        self, statistics: Statistics, posterior: Draws, rng: np.random.Generator
    ) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
        return checks.tables(statistics, posterior), checks.heavy_tail(posterior)

    def replicate(
        self,
        statistics: Statistics,
        draws: Draws,
        valuation: pd.Timestamp,
        rng: np.random.Generator,
    ) -> Checks:
        return checks.replicate(statistics, draws, valuation, rng)

    def observations(
        self, statistics: Statistics, draws: Draws, component: str
    ) -> Observations | None:
        if component == "payout":
            raise InputError(
                "payout is fitted to shares of money, so no one observation can be left out. "
                "Compare the models by a back-test."
            )
        return None

    def review(self, statistics: Statistics, means: Mapping[str, float]) -> list[Finding]:
        return checks.review(statistics, means)

    def _define_others(self, statistics: Statistics, priors: Priors) -> None:
        excess.define(statistics["excess"], within("excess", priors))
        self.mix.define(statistics["mix"], within("mix", priors))


def _regressions(statistics: Statistics) -> Iterator[tuple[str, xr.Dataset]]:
    """The parts whose outcome is not certain."""
    return ((name, statistics[name]) for name in PARTS if "basis" in statistics[name])
