"""A calendar-year effect that all claims share, carried into the future."""

from typing import Any

import numpy as np
import pymc as pm
from pydantic import Field

from bayesreserve.components.clock import HORIZON
from bayesreserve.components.component import Draws, Floats, Priors
from bayesreserve.components.pooling import Effect, pooled, random_walk
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.spec import Spec


class Calendar(Spec):
    """A trend and a random walk in the log size of payments, in years up to the valuation date.

    Chance averages out over many claims, but this does not: it is most of a large portfolio's
    risk. Each future year keeps the share `persistence` of the previous year's trend.
    """

    enabled: bool = True
    persistence: float = Field(0.8, ge=0, le=1)

    def priors(self) -> dict[str, DefaultPrior]:
        return {
            "trend": DefaultPrior(
                Prior("Normal", mu=0, sigma=0.05), "Yearly growth in the log size of payments"
            ),
            "walk_sd": DefaultPrior(
                Prior("Gamma", alpha=2, beta=40),
                "Yearly shock to the log size of all payments",
                "positive",
            ),
        }

    def define(self, information: Floats, priors: Priors) -> Any:
        """The effect in each past year, of which the last, 0, ends at the valuation date."""
        year = np.arange(1 - len(information), 1)
        with pm.Model("calendar", coords={"calendar_year": year}):
            trend, walk_sd = priors["trend"].create("trend"), priors["walk_sd"].create("walk_sd")
            walk = pooled("effect", [Effect(random_walk(len(year)), walk_sd)], information)
            effect = trend * (year - np.average(year, weights=information)) + walk
            return pm.Deterministic("effect", effect, dims="calendar_year")

    def carry_forward(self, draws: Draws, rng: np.random.Generator) -> Floats:
        """The effect by future and year ahead. The shocks leave the mean payment as it is."""
        sd = draws["walk_sd"][:, None]
        shocks = sd * rng.standard_normal((len(sd), HORIZON)) - sd**2 / 2
        trend = draws["trend"][:, None] * self.persistence ** np.arange(1, HORIZON + 1)
        return np.asarray(draws["effect"][:, -1:] + np.cumsum(trend + shocks, axis=1))
