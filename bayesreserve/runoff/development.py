"""What a way of developing a claim must do to be part of a `ClaimModel`."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.components.component import Assembly, Component, Group, pymc_model
from bayesreserve.components.regression.regression import Method, Regression
from bayesreserve.components.reports import Unreported
from bayesreserve.errors import InputError
from bayesreserve.families.prior import DefaultPrior
from bayesreserve.findings import Finding
from bayesreserve.inference.block_sampling import sample_block
from bayesreserve.inference.blocks import Block
from bayesreserve.inference.names import Draws, Priors, Statistics, under, within
from bayesreserve.inference.sampler import Sampler
from bayesreserve.ledger.cohorts import Cohort
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.registered import Registered
from bayesreserve.runoff.accumulator import Accumulator


class Batch(NamedTuple):
    """What a development simulates from, and adds to. There is one simulation for each draw."""

    statistics: Statistics
    draws: Draws
    unreported: Unreported
    accumulator: Accumulator
    rng: np.random.Generator


class Development(Registered, Assembly):
    """How a reported claim pays and settles. Each paper defines one.

    A subclass lists its `components` and any `regressions`, and says how to `simulate`. Its
    priors, its PyMC model, its posterior and its checks then follow from theirs.
    """

    role: ClassVar[str] = "development"
    event_names: ClassVar[tuple[str, ...]] = ()
    sampled_in_blocks: ClassVar[bool] = True  # or by NUTS together with occurrence and delay
    splits_rbnp: ClassVar[bool] = False  # results show the unpaid open claims' share of RBNS
    claims_interact: ClassVar[bool] = False  # an open claim's cost depends on the unreported ones
    plug_ins: ClassVar[tuple[str, ...]] = ()  # estimated once from the data, and then held fixed

    kind: str

    @property
    def rows_overlap(self) -> bool:
        """Internal: whether its regressions see the same payment more than once."""
        return False

    @property
    def components(self) -> Sequence[Component]:
        """Internal: its sub-models other than regressions."""
        return ()

    def regressions(self, statistics: Statistics) -> Sequence[Regression]:
        """Internal: those that these data call for."""
        return ()

    @abstractmethod
    def simulate(self, batch: Batch) -> None:
        """Internal: run the claims off once for each draw. Several threads call this at once."""

    def priors(self, statistics: Statistics) -> dict[str, DefaultPrior]:
        each = (under(own.name, own.priors()) for own in self.regressions(statistics))
        return {name: prior for own in each for name, prior in own.items()} | super().priors(
            statistics
        )

    def define(self, statistics: Statistics, priors: Priors) -> None:
        for regression in self.regressions(statistics):
            regression.define(within(regression.name, priors))
        super().define(statistics, priors)

    def sample(
        self, statistics: Statistics, priors: Priors, sampler: Sampler, seed: int
    ) -> list[Block]:
        """Internal: no two blocks share a parameter, so each takes the quickest sound method."""
        rng, draws = np.random.default_rng(seed), sampler.chains * sampler.draws
        exact: dict[str, xr.DataArray] = {}
        by_nuts: dict[str, list[Component]] = {}
        for part, own in self.present(statistics):
            if not (chosen := within(part.name, priors)):
                continue
            if (drawn := part.exact(own, chosen, draws, rng)) is None:
                by_nuts.setdefault(part.block, []).append(part)
            else:
                exact |= {f"{part.name}::{name}": values for name, values in drawn.items()}
        blocks = [Block("counts", exact, "exact")] if exact else []
        method: Method = getattr(self, "posterior", "laplace")  # a setting of those that have any
        for regression in self.regressions(statistics):
            blocks += regression.sample(within(regression.name, priors), method, sampler, rng)
        for block, parts in by_nuts.items():
            name, group = block or " and ".join(part.name for part in parts), Group(*parts)
            model = pymc_model(statistics, priors, group)
            trace = sample_block(name, model, sampler, seed, group.guesses(statistics))
            blocks.append(Block.of_trace(name, trace))
        return blocks

    def trusts_estimates(self, statistics: Statistics) -> bool:
        """Internal: false if it found that the case estimates' history would mislead."""
        return True

    def check_follows_claims(self, statistics: Statistics) -> None:
        """Internal: refuse data on which each claim's running total is not known."""

    def approximations(self) -> list[Finding]:
        """Internal: where the draws are less than a full posterior."""
        findings = []
        if self.rows_overlap:
            message = (
                "The regressions' rows overlap, and are weighted to count each payment once. The "
                "draws are therefore from a quasi-posterior, whose spread is approximate."
            )
            findings.append(Finding("quasi-posterior", "note", message))
        if self.plug_ins:
            message = (
                "These are estimated once and then held fixed, so the intervals leave out their "
                f"uncertainty: {'; '.join(self.plug_ins)}."
            )
            findings.append(Finding("plug-in-values", "note", message))
        return findings

    def carry_forward(self, statistics: Statistics, ledger: Ledger, years: float) -> Statistics:
        """Internal: statistics with which a fit's posterior runs off these claims, `years` on."""
        raise InputError(
            f"A fit of the {self.kind} development cannot predict on newer data. Fit it again on "
            "those data, or use landmark."
        )

    def earlier_states(
        self, statistics: Statistics, ledger: Ledger, cohorts: Sequence[Cohort]
    ) -> list[Statistics]:
        """Internal: for the run-off check, what `simulate` needs of each cohort's claims then."""
        return []

    def wound_back(self, statistics: Statistics, states: Statistics, years: int) -> Statistics:
        """Internal: the statistics with those `earlier_states` in place of today's claims."""
        return {**statistics} | {
            name: statistics[name]
            .drop_dims(list(own.dims), errors="ignore")
            .assign(own)
            .assign_attrs(own.attrs)
            for name, own in states.items()
        }

    def explain(self, statistics: Statistics, posterior: Draws) -> pd.DataFrame | None:
        """Internal: further columns for the open claims, in the portfolio's order."""
        return None

    def review(self, statistics: Statistics, means: Mapping[str, float]) -> list[Finding]:
        """Internal: findings on a run-off, from the means of its `amounts` and of its `total`."""
        return []

    def beyond_data(self, statistics: Statistics) -> str:
        """Internal: what the amount `beyond` is, in words that follow "a tenth of the reserve"."""
        return "lies beyond the data"
