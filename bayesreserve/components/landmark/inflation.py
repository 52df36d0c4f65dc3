"""The inflation that the amounts imply, and a user's own view of it from now on."""

from typing import ClassVar

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from bayesreserve.arrays import Floats
from bayesreserve.components.component import SharedStatistics
from bayesreserve.components.landmark import design
from bayesreserve.components.regression import calendar_paths as calendar
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.inference.names import Draws, Priors, Statistics

YEARS_SHOWN = 5  # of the future
LEAST_RATE = -0.5  # a prior's far tail must not take prices to nil


class FutureInflation(SharedStatistics):
    """No data bear on it, so its posterior is its prior."""

    name: ClassVar[str] = "inflation"

    rate: Prior

    def priors(self, statistics: xr.Dataset) -> dict[str, DefaultPrior]:
        return {"rate": DefaultPrior(self.rate, "Yearly claims inflation from now on", "real")}

    def define(self, statistics: xr.Dataset, priors: Priors) -> None:
        with pm.Model(self.name):
            priors["rate"].create("rate")

    def exact(
        self, statistics: xr.Dataset, priors: Priors, draws: int, rng: np.random.Generator
    ) -> dict[str, xr.DataArray]:
        return {"rate": xr.DataArray(priors["rate"].law().ppf(rng.random(draws)), dims="sample")}


def prices_of(statistics: Statistics, draws: Draws, fitted: Floats) -> Floats:
    """The `fitted` log of prices by draw and anniversary, with any view of the future in place."""
    if "inflation" not in statistics:
        return fitted
    years = statistics["calendar"]["anniversary"].to_numpy()
    rate = np.log1p(draws["inflation.rate"].clip(min=LEAST_RATE))[:, None]
    return np.where(years > 0, fitted[:, years == 0] + rate * years, fitted)


def table(statistics: Statistics, posterior: Draws, rng: np.random.Generator) -> pd.DataFrame:
    """The rise in each year. Year 0 ends at the valuation date, and later ones have shocks."""
    fitted = design.effects_of(statistics, "amount", posterior["amount.coefficient"]).path
    prices, years = prices_of(statistics, posterior, fitted), statistics["calendar"]
    for kind in ("walk", "rate"):
        prices = prices + calendar.shocks(years, kind, posterior[f"amount.{kind}_sd"], rng)
    ends = years["anniversary"].to_numpy()[1:]
    rates = np.expm1(np.diff(prices))[:, ends <= YEARS_SHOWN]
    low, high = np.quantile(rates, [0.05, 0.95], axis=0)
    shown = pd.DataFrame({"mean": rates.mean(axis=0), "5%": low, "95%": high}, ends[: len(low)])
    return shown.assign(projected=shown.index > 0).rename_axis("year")
