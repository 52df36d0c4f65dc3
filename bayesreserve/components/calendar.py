"""A calendar-year effect that all claims share, carried into the future."""

from typing import Any, ClassVar

import numpy as np
import pymc as pm
import xarray as xr
from pydantic import Field

from bayesreserve.arrays import Floats, Integers
from bayesreserve.components.component import Component
from bayesreserve.components.regression.pooling import Effect, pooled, random_walk
from bayesreserve.components.severity import Severity
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.inference.names import Draws, Priors, Statistics
from bayesreserve.ledger.clock import HORIZON
from bayesreserve.ledger.ledger import Ledger


class Calendar(Component):
    """A trend and a random walk in the log size of payments, by year up to the valuation date.

    Chance averages out over many claims, but this does not: it is most of a large portfolio's
    risk. It shares its likelihood with `Severity`, and alone brings the default one.

    Parameters
    ----------
    enabled : bool
        Without it, a large portfolio's intervals are far too narrow.
    persistence : float
        The share of the previous year's trend that each future year keeps.
    centred : bool
        Sample each year's whole effect, and not its departure from the trend. The posterior is
        the same, and the chains mix better.

    Examples
    --------
    >>> Calendar().build(portfolio).free_RVs[:2]
    [calendar::trend, calendar::walk_sd]
    """

    name: ClassVar[str] = "calendar"
    needs: ClassVar[tuple[str, ...]] = ("calendar", "severity")
    reads: ClassVar[str] = "severity"

    enabled: bool = True
    persistence: float = Field(0.8, ge=0, le=1)
    centred: bool = False

    def all_statistics(self, ledger: Ledger) -> Statistics:
        return {}  # they are those of the severity, whatever its settings

    def condense(self, ledger: Ledger) -> xr.Dataset:
        return Severity().condense(ledger)

    def priors(self, statistics: xr.Dataset) -> dict[str, DefaultPrior]:
        if not self.enabled:
            return {}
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

    def define(self, statistics: xr.Dataset, priors: Priors) -> Any:
        """The effect in each past year, of which the last, 0, ends at the valuation date."""
        if not self.enabled:
            return None
        # Roughly the precision with which each year's payments fix its level.
        cells = statistics["cell_calendar"], statistics["cell_payments"]
        information = np.bincount(*cells, statistics.attrs["calendar_years"]) / 2
        year = np.arange(1 - len(information), 1)
        with pm.Model("calendar", coords={"calendar_year": year}):
            trend, walk_sd = priors["trend"].create("trend"), priors["walk_sd"].create("walk_sd")
            time = year - np.average(year, weights=information)
            rival = (trend - _rough_trend(statistics)) * time if self.centred else None
            walk = pooled("effect", [Effect(random_walk(len(year)), walk_sd)], information, rival)
            return pm.Deterministic("effect", trend * time + walk, dims="calendar_year")

    def draw(
        self, draws: Draws, simulations: int, rng: np.random.Generator, back: int = 0
    ) -> Floats:
        """Internal: the effect by simulation and year, starting so many years `back`.

        Its shocks leave the mean as it is.
        """
        if not self.enabled:
            return np.zeros((simulations, HORIZON))
        sd = draws["walk_sd"][:, None]
        shocks = sd * rng.standard_normal((len(sd), HORIZON)) - sd**2 / 2
        trend = draws["trend"][:, None] * self.persistence ** np.arange(1, HORIZON + 1)
        ahead = draws["effect"][:, -1:] + np.cumsum(trend + shocks, axis=1)
        past = draws["effect"][:, (draws["effect"].shape[1] + np.arange(-back, 0)).clip(min=0)]
        return np.ascontiguousarray(np.hstack([past, ahead])[:, :HORIZON])


def _rough_trend(severity: xr.Dataset) -> float:
    """The yearly growth of the mean payment within the cells of the severity's table."""
    cell, amount = (severity[f"checked_{name}"].to_numpy() for name in ("cell", "amount"))
    table, year = (severity[f"cell_{name}"].to_numpy()[cell] for name in ("table", "calendar"))

    def mean_by(group: Integers, values: Floats) -> Floats:
        return np.asarray(np.bincount(group, values)[group] / np.bincount(group)[group])

    later = year - mean_by(table, year)
    return float(later @ np.log(mean_by(cell, amount)) / max(later @ later, 1))
