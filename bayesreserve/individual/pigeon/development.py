"""The paper's model as a way of developing a claim."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
import pymc as pm
from pydantic import Field

from bayesreserve.components import stream
from bayesreserve.components.component import Draws, Priors, under, within
from bayesreserve.components.development_vector import DevelopmentVector, observations
from bayesreserve.components.reports import Unreported
from bayesreserve.components.stream import Stream
from bayesreserve.data.periods import Grain
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.families.prior import DefaultPrior
from bayesreserve.findings import Finding
from bayesreserve.individual import schedule
from bayesreserve.individual.development import Development, Futures, Statistics, Timeline
from bayesreserve.individual.pigeon import checks, propositions, run_off
from bayesreserve.individual.pigeon.statistics import condense
from bayesreserve.inference.apart import sample_apart
from bayesreserve.inference.blocks import Block
from bayesreserve.inference.observations import Observations
from bayesreserve.inference.sampler import Sampler


class Pigeon(Development):
    """A claim's paid grows from its first payment by ratios, and its incurred comes to meet it.

    Without `incurred`, only payments are modelled. `meet` conditions an open claim on its current
    incurred. Without `recoveries`, a simulated ratio below one pays nothing. No claim pays more
    than `cap` times the largest on record.
    """

    event_names: ClassVar[tuple[str, ...]] = schedule.EVENTS
    sampled_apart: ClassVar[bool] = True
    follows_claims: ClassVar[bool] = True
    splits_rbnp: ClassVar[bool] = True

    kind: Literal["pigeon"] = "pigeon"
    incurred: bool = True
    meet: bool = True
    recoveries: bool = True
    cap: float = Field(3, ge=1)
    grain: Grain | None = None
    vector: DevelopmentVector = DevelopmentVector()
    payments: Stream = Stream()
    estimates: Stream = Stream()

    def condense(self, portfolio: Portfolio, findings: list[Finding]) -> Statistics:
        estimates = self.estimates if self.incurred else None
        return condense(
            portfolio, self.grain, self.vector, self.payments, estimates, self.meet, findings
        )

    def priors(self, statistics: Statistics) -> dict[str, DefaultPrior]:
        priors = under("vector", self.vector.priors(statistics["vector"]))
        for name, own in self._streams().items():
            priors |= under(name, own.priors(statistics[name]))
        return priors

    def define(self, statistics: Statistics, priors: Priors) -> None:
        self._define_streams(statistics, priors)
        self.vector.define(statistics["vector"], within("vector", priors))

    def sample(
        self, statistics: Statistics, priors: Priors, sampler: Sampler, seed: int
    ) -> list[Block]:
        with pm.Model(model=None, check_bounds=False) as timing:
            self._define_streams(statistics, priors)
        with pm.Model(model=None, check_bounds=False) as vector:
            self.vector.define(statistics["vector"], within("vector", priors))
        return [
            sample_apart("timing", timing, sampler, seed),
            sample_apart(
                "vector", vector, sampler, seed, self.vector.guesses(statistics["vector"])
            ),
        ]

    def run_off(
        self,
        statistics: Statistics,
        draws: Draws,
        unreported: Unreported,
        timeline: Timeline,
        rng: np.random.Generator,
    ) -> Futures:
        prospects = stream.prospects(statistics["payments"], within("payments", draws))
        runners = schedule.runners_of(statistics, prospects, unreported, timeline)
        more, amounts, totals = run_off.draw_payments(
            statistics, draws, runners, prospects, self.recoveries, self.cap, rng
        )
        futures = schedule.book(statistics, runners, more, amounts, prospects, timeline, rng)
        return replace(futures, amounts=futures.amounts | totals)

    def check(
        self, statistics: Statistics, posterior: Draws, rng: np.random.Generator
    ) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
        tables, findings = checks.closed_claims(statistics, posterior)
        tables["Development vector"] = checks.parameters(statistics["vector"], posterior)
        title = "Proposition 3, which uses neither current estimates nor the cap"
        tables[title] = propositions.table(statistics, posterior)
        for name in self._streams():
            tables[f"Laws of the {name}"] = schedule.law_table(statistics[name])
        return tables, findings

    def observations(
        self, statistics: Statistics, draws: Draws, component: str
    ) -> Observations | None:
        if component != "vector":
            return None
        return observations(statistics["vector"], within("vector", draws))

    def review(self, statistics: Statistics, means: Mapping[str, float]) -> list[Finding]:
        return schedule.review(means) + checks.review(statistics["states"], means)

    def _streams(self) -> dict[str, Stream]:
        return {"payments": self.payments} | (
            {"estimates": self.estimates} if self.incurred else {}
        )

    def _define_streams(self, statistics: Statistics, priors: Priors) -> None:
        for name, own in self._streams().items():
            own.define(name, statistics[name], within(name, priors))
