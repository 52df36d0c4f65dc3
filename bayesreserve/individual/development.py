"""What a way of developing a claim must do to be part of a `ClaimModel`."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.components.component import Draws, Floats, Integers, Priors
from bayesreserve.components.reports import Unreported
from bayesreserve.components.search import places
from bayesreserve.data.periods import DAYS_A_YEAR
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.families.prior import DefaultPrior
from bayesreserve.findings import Finding
from bayesreserve.individual.claim_log import ClaimLog
from bayesreserve.inference.blocks import Block
from bayesreserve.inference.checks import Checks
from bayesreserve.inference.observations import Observations
from bayesreserve.inference.sampler import Sampler
from bayesreserve.spec import Spec

Statistics = Mapping[str, xr.Dataset]
RBNS, IBNR = range(2)


class Timeline(NamedTuple):
    """Where times on the model's clock fall in the results."""

    origin_starts: Floats
    period_ends: Integers  # months after the valuation date
    period_of_day: Integers  # for each day after it
    by_claim: bool = False  # whether the futures must come with their log

    def origin_of(self, accident: Floats) -> Integers:
        return places(self.origin_starts[1:], accident)

    def period_of(self, time: Floats) -> Integers:
        day = np.clip(time * DAYS_A_YEAR, 0, len(self.period_of_day) - 1)
        return np.asarray(self.period_of_day[day.astype(int)])


@dataclass(frozen=True)
class Futures:
    """A batch of simulated run-offs. The first axis of each array runs over the futures."""

    payments: Floats  # by part, origin and period
    open_claims: Floats  # each open claim's future payments, in the portfolio's order
    events: Integers  # by the development's kinds of event, and period
    amounts: dict[str, Floats] = field(default_factory=dict)  # what its findings need
    log: ClaimLog | None = None  # from a development that `follows_claims`


class Development(Spec):
    """From report to settlement. This is where the papers' models differ."""

    event_names: ClassVar[tuple[str, ...]] = ()
    sampled_apart: ClassVar[bool] = False  # by `sample`, not by NUTS with occurrence and delay
    follows_claims: ClassVar[bool] = False  # it logs each claim's payments, so it prices layers
    splits_rbnp: ClassVar[bool] = False  # results show the unpaid open claims' share of RBNS

    kind: str

    @abstractmethod
    def condense(self, portfolio: Portfolio, findings: list[Finding]) -> Statistics:
        """A dataset for each sub-model, and whatever the projection needs of the claims."""

    @abstractmethod
    def priors(self, statistics: Statistics) -> dict[str, DefaultPrior]:
        """Every prior, by dotted name."""

    @abstractmethod
    def define(self, statistics: Statistics, priors: Priors) -> None:
        """Add the sub-models to the current PyMC model."""

    def sample(
        self, statistics: Statistics, priors: Priors, sampler: Sampler, seed: int
    ) -> list[Block]:
        """If `sampled_apart`, draw from the posterior of what `define` adds."""
        return []

    @abstractmethod
    def run_off(
        self,
        statistics: Statistics,
        draws: Draws,
        unreported: Unreported,
        timeline: Timeline,
        rng: np.random.Generator,
    ) -> Futures:
        """Simulate a future for each of the draws. Several threads call this at once."""

    def check(
        self, statistics: Statistics, posterior: Draws, rng: np.random.Generator
    ) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
        """Set the posterior against the data."""
        return {}, []

    def replicate(
        self,
        statistics: Statistics,
        draws: Draws,
        valuation: pd.Timestamp,
        rng: np.random.Generator,
    ) -> Checks:
        """Replicate the data once for each draw, and give a table by `against` for each check."""
        return {}

    def observations(
        self, statistics: Statistics, draws: Draws, component: str
    ) -> Observations | None:
        """A component's single observations, unless they are the rows of its PyMC sub-model."""
        return None

    def explain(self, statistics: Statistics, posterior: Draws) -> pd.DataFrame | None:
        """Further columns for the open claims, in the portfolio's order."""
        return None

    def review(self, statistics: Statistics, means: Mapping[str, float]) -> list[Finding]:
        """What to say of a projection, given the means of its `amounts` and of its `total`."""
        return []
