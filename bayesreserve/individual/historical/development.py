"""Historical simulation as a way of developing a claim."""

from collections.abc import Mapping
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
import pymc as pm
from pydantic import Field

from bayesreserve.components import stream
from bayesreserve.components.component import Draws, Priors, under, within
from bayesreserve.components.period_ledger import ledger_of
from bayesreserve.components.reports import Unreported
from bayesreserve.components.stream import Stream
from bayesreserve.data.periods import Grain
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.families.prior import DefaultPrior
from bayesreserve.findings import Finding
from bayesreserve.individual import schedule
from bayesreserve.individual.development import Development, Futures, Statistics, Timeline
from bayesreserve.individual.historical import donors
from bayesreserve.inference.apart import sample_apart
from bayesreserve.inference.blocks import Block
from bayesreserve.inference.sampler import Sampler


class Historical(Development):
    """A claim draws its number of payments, and takes them from a closed claim with as many.

    Payments after the `longest` repeat it. Left out, it is the most that ten closed claims reached.
    """

    event_names: ClassVar[tuple[str, ...]] = schedule.EVENTS
    sampled_apart: ClassVar[bool] = True
    follows_claims: ClassVar[bool] = True
    splits_rbnp: ClassVar[bool] = True

    kind: Literal["historical"] = "historical"
    grain: Grain = "month"
    longest: int | None = Field(None, ge=1)
    payments: Stream = Stream()

    def condense(self, portfolio: Portfolio, findings: list[Finding]) -> Statistics:
        ledger = ledger_of(portfolio, self.grain, findings)
        paid = ledger.changes("paid")
        return {
            "payments": self.payments.condense(ledger, paid),
            "donors": donors.condense(ledger, paid, self.longest, findings),
            "states": schedule.open_states(portfolio, ledger, findings),
        }

    def priors(self, statistics: Statistics) -> dict[str, DefaultPrior]:
        return under("payments", self.payments.priors(statistics["payments"]))

    def define(self, statistics: Statistics, priors: Priors) -> None:
        self.payments.define("payments", statistics["payments"], within("payments", priors))

    def sample(
        self, statistics: Statistics, priors: Priors, sampler: Sampler, seed: int
    ) -> list[Block]:
        with pm.Model(model=None, check_bounds=False) as timing:
            self.define(statistics, priors)
        return [sample_apart("timing", timing, sampler, seed)]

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
        more, amounts = donors.draw_payments(statistics["donors"], runners, prospects, rng)
        return schedule.book(statistics, runners, more, amounts, prospects, timeline, rng)

    def check(
        self, statistics: Statistics, posterior: Draws, rng: np.random.Generator
    ) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
        tables = {
            "Laws of the payments": schedule.law_table(statistics["payments"]),
            "Closed claims that lend their payments": donors.table(statistics["donors"]),
        }
        return tables, []

    def review(self, statistics: Statistics, means: Mapping[str, float]) -> list[Finding]:
        return schedule.review(means)
