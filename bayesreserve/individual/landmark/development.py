"""The landmark model as a way of developing a claim."""

from collections.abc import Iterator, Mapping
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
import pymc as pm
from pydantic import Field

from bayesreserve import progress
from bayesreserve.components.component import Draws, Priors, under, within
from bayesreserve.components.regression import Regression
from bayesreserve.components.reports import Unreported
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.families.prior import DefaultPrior
from bayesreserve.findings import Finding
from bayesreserve.individual import landmark_checks
from bayesreserve.individual.development import Development, Futures, Statistics, Timeline
from bayesreserve.individual.landmark import checks, counts, entries, explain, run_off, steps
from bayesreserve.individual.landmark.statistics import condense
from bayesreserve.inference.apart import sample_regression
from bayesreserve.inference.blocks import Block
from bayesreserve.inference.checks import Checks
from bayesreserve.inference.observations import Observations
from bayesreserve.inference.sampler import Sampler


class Landmark(Development):
    """Each later year of an open claim is predicted straight from its state today.

    `covariates` are all of the claims' unless named. `rows` caps what the regressions learn from.
    """

    event_names: ClassVar[tuple[str, ...]] = run_off.EVENTS
    sampled_apart: ClassVar[bool] = True
    follows_claims: ClassVar[bool] = True

    kind: Literal["landmark"] = "landmark"
    covariates: tuple[str, ...] | None = None
    variance_power: float = Field(1.5, ge=1, le=2)
    persistence: float = Field(0.8, ge=0, le=1)
    recent_years: float = Field(3, gt=0)
    rows: int = Field(30_000, ge=500)
    posterior: Literal["laplace", "nuts"] = "laplace"

    def condense(self, portfolio: Portfolio, findings: list[Finding]) -> Statistics:
        statistics = condense(
            portfolio, self.covariates, self.rows, self.recent_years, self.persistence, findings
        )
        return statistics | steps.condense(statistics, self.variance_power)

    def priors(self, statistics: Statistics) -> dict[str, DefaultPrior]:
        priors: dict[str, DefaultPrior] = {}
        for name in steps.NAMES:
            if name in statistics:
                priors |= under(name, steps.priors(name, statistics[name]))
        return priors | under("growth", entries.GROWTH_PRIORS if "growth" in statistics else {})

    def define(self, statistics: Statistics, priors: Priors) -> None:
        for name, regression in _regressions(statistics):
            regression.define(name, within(name, priors))
        counts.define(statistics["counts"])

    def sample(
        self, statistics: Statistics, priors: Priors, sampler: Sampler, seed: int
    ) -> list[Block]:
        """No two sub-models share a parameter, so each is drawn by the quickest sound method."""
        rng, draws = np.random.default_rng(seed), sampler.chains * sampler.draws
        blocks = [Block("counts", counts.draw(statistics["counts"], draws, rng), "exact")]
        for name, regression in _regressions(statistics):
            progress.tell(f"Fitting the {name} regression")
            own, pareto_k = within(name, priors), np.nan
            if self.posterior == "laplace":
                start = statistics[name].get("start")
                found = regression.approximate(
                    own, draws, rng, None if start is None else start.values
                )
                pareto_k = found.pareto_k
                if found.holds:
                    named = regression.labelled(name, found)
                    blocks.append(Block(name, named, "Laplace", pareto_k, found.effective_draws))
                    continue
            with pm.Model(model=None, check_bounds=False) as model:
                regression.define(name, own)
            blocks.append(sample_regression(name, model, sampler, rng, pareto_k))
        return blocks

    def run_off(
        self,
        statistics: Statistics,
        draws: Draws,
        unreported: Unreported,
        timeline: Timeline,
        rng: np.random.Generator,
    ) -> Futures:
        return run_off.RunOff(statistics, draws, timeline, rng).run(unreported)

    def check(
        self, statistics: Statistics, posterior: Draws, rng: np.random.Generator
    ) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
        tables, findings = checks.residuals(statistics, posterior)
        reasons = {
            "What sets open claims apart": explain.drivers_table(
                self.explain(statistics, posterior)
            ),
            "Covariates": explain.covariates_table(statistics, posterior),
        }
        return {name: t for name, t in reasons.items() if len(t.dropna())} | tables, findings

    def replicate(
        self,
        statistics: Statistics,
        draws: Draws,
        valuation: pd.Timestamp,
        rng: np.random.Generator,
    ) -> Checks:
        return landmark_checks.replicate(statistics, draws, valuation, rng)

    def observations(
        self, statistics: Statistics, draws: Draws, component: str
    ) -> Observations | None:
        return landmark_checks.observations(statistics, draws, component)

    def explain(self, statistics: Statistics, posterior: Draws) -> pd.DataFrame:
        return explain.factors(statistics, posterior)

    def review(self, statistics: Statistics, means: Mapping[str, float]) -> list[Finding]:
        return checks.review(statistics, means)


def _regressions(statistics: Statistics) -> Iterator[tuple[str, Regression]]:
    for name in steps.NAMES:
        if name in statistics:
            yield name, steps.regression(statistics, name)
    if "growth" in statistics:
        yield "growth", entries.growth_regression(statistics["growth"])
