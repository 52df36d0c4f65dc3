"""Bornhuetter-Ferguson as the over-dispersed Poisson with a prior on each origin's ultimate.

It has two stages. The pattern is the posterior of `odp`; given it, each ultimate's gamma prior
is updated by what the origin has paid. So a tight prior gives the classical method and a vague
one the chain ladder. In one stage, a wrong loss ratio would bend the pattern's tail to fit it.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.random import Generator

from bayesreserve.aggregate.bayesian import BayesianTriangleModel, Posterior, Prepared
from bayesreserve.aggregate.expected_losses import ExpectedLossRatio
from bayesreserve.aggregate.forecast import with_total
from bayesreserve.aggregate.odp import PRIORS, PoissonCells, write_odp
from bayesreserve.data.chain_ladder import Array, ratio
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.inference.fit import Condensed

ULTIMATE = DefaultPrior(
    Prior("Gamma", mu=1, sigma=0.1),
    "an origin's ultimate over its premium times the expected loss ratio; must be a Gamma",
    "positive",
)


class BornhuetterFerguson(ExpectedLossRatio, BayesianTriangleModel):
    """The settings are explained in `models/bornhuetter-ferguson.toml`."""

    kind: Literal["bornhuetter-ferguson"] = "bornhuetter-ferguson"

    unsampled: ClassVar[tuple[str, ...]] = ("ultimate",)
    write: ClassVar[Any] = staticmethod(write_odp)

    def default_priors(self, condensed: Condensed) -> dict[str, DefaultPrior]:
        return {"ultimate": ULTIMATE, **PRIORS}

    def prepare(self, triangle: Triangle) -> Prepared:
        cells, (shape, rate) = PoissonCells(triangle, self), self._gamma()
        tail, paid = self.fitted_tail(triangle), np.maximum(cells.amounts.sum(axis=1), 0)
        premium = self.earned_premium(triangle, paid)

        def judged(shares: Array) -> Array:
            shares = cells.judged(shares)
            return np.asarray(shares / shares.sum(axis=-1, keepdims=True))

        share = judged(cells.data["ladder_share"])
        # An ultimate is net of recoveries and covers the accidents so far; a level is neither.
        reached = triangle.occurred() @ (cells.turn * share)
        used_up = ratio(premium * (cells.known @ share), reached * tail.factor)
        loss_ratio = self.loss_ratios(triangle, paid, used_up)
        expected = ratio(premium * loss_ratio, reached * tail.factor)
        weight = shape + paid / cells.scale

        def evidence(shares: Array) -> Array:
            return np.asarray(expected * (shares @ cells.known.T) / cells.scale)

        def undeveloped(shares: Array) -> Array:
            return np.asarray(shares @ cells.owed.T + reached * (tail.factor - 1))

        def simulate(rng: Generator, drawn: Posterior) -> Array:
            shares = judged(drawn["share"])
            level = expected * rng.gamma(weight, 1 / (rate + evidence(shares)))
            within = cells.simulate(rng, level, shares)
            if tail.is_nil:
                return within
            return np.concatenate([within, tail.payments(rng, level * reached)[..., None]], axis=-1)

        def mean(drawn: Posterior) -> Array:
            shares = judged(drawn["share"])
            level = expected * weight / (rate + evidence(shares))
            return np.asarray((level * undeveloped(shares)).mean(axis=0))

        table = with_total(
            triangle,
            premium=premium,
            expected_ultimate=premium * loss_ratio,
            classical_reserve=expected * undeveloped(share),
            weight_on_paid=np.r_[evidence(share) / (rate + evidence(share)), np.nan],
        )
        tables: Mapping[str, Any] = {"Expected losses": table, **cells.tables}
        return Prepared(
            data=cells.data,
            simulate=simulate,
            mean=mean,
            has_tail=not tail.is_nil,
            tables=lambda _: tables,
            findings=[
                *cells.findings(triangle),
                *self.loss_ratio_findings(triangle, paid, used_up),
            ],
        )

    def _gamma(self) -> tuple[float, float]:
        """The shape and rate of the prior on the ultimate."""
        prior = self.overrides.get("ultimate", ULTIMATE.prior)
        if prior.distribution != "Gamma":
            raise InputError(f"ultimate must have a Gamma prior, such as {ULTIMATE.prior}.")
        given = prior.parameters
        if "alpha" in given:
            return given["alpha"], given["beta"]
        return (given["mu"] / given["sigma"]) ** 2, given["mu"] / given["sigma"] ** 2
