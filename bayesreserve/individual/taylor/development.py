"""Taylor, McGuire and Sullivan's models as a way of developing a claim."""

from collections.abc import Iterator, Mapping
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve import progress
from bayesreserve.components.component import Draws, Priors, under, within
from bayesreserve.components.reports import Unreported
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.families.prior import DefaultPrior
from bayesreserve.findings import Finding
from bayesreserve.individual.development import Development, Futures, Statistics, Timeline
from bayesreserve.individual.taylor import cashflows, checks, regressions
from bayesreserve.individual.taylor.run_off import RunOff
from bayesreserve.individual.taylor.settings import Settings
from bayesreserve.individual.taylor.statistics import condense
from bayesreserve.inference.blocks import Block
from bayesreserve.inference.checks import Checks
from bayesreserve.inference.observations import Observations
from bayesreserve.inference.sampler import Sampler


class Taylor(Settings, Development):
    """A claim draws when it is finalised, and then what it costs in all."""

    event_names: ClassVar[tuple[str, ...]] = cashflows.EVENTS
    sampled_apart: ClassVar[bool] = True
    follows_claims: ClassVar[bool] = True

    kind: Literal["taylor"] = "taylor"

    def condense(self, portfolio: Portfolio, findings: list[Finding]) -> Statistics:
        return condense(portfolio, self, findings)

    def priors(self, statistics: Statistics) -> dict[str, DefaultPrior]:
        priors: dict[str, DefaultPrior] = {}
        for name, block in _blocks(statistics):
            priors |= under(name, regressions.priors(block))
        return priors

    def define(self, statistics: Statistics, priors: Priors) -> None:
        for name, block in _blocks(statistics):
            regressions.define(name, block, within(name, priors))

    def sample(
        self, statistics: Statistics, priors: Priors, sampler: Sampler, seed: int
    ) -> list[Block]:
        blocks, laplace = [], self.posterior == "laplace"
        for name, block in _blocks(statistics):
            progress.tell(f"Fitting the {name} regression")
            rng, own = np.random.default_rng([seed, *name.encode()]), within(name, priors)
            blocks += regressions.sample(name, block, own, sampler, rng, laplace=laplace)
        return blocks

    def run_off(
        self,
        statistics: Statistics,
        draws: Draws,
        unreported: Unreported,
        timeline: Timeline,
        rng: np.random.Generator,
    ) -> Futures:
        return RunOff(self, statistics, draws, rng).run(unreported, timeline)

    def check(
        self, statistics: Statistics, posterior: Draws, rng: np.random.Generator
    ) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
        return checks.tables(statistics, posterior), checks.large_estimates(statistics, posterior)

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
        return checks.observations(statistics, draws, component)

    def review(self, statistics: Statistics, means: Mapping[str, float]) -> list[Finding]:
        return checks.review(means)


def _blocks(statistics: Statistics) -> Iterator[tuple[str, xr.Dataset]]:
    return ((name, statistics[name]) for name in regressions.NAMES if name in statistics)
