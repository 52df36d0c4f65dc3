"""How often accidents happen."""

from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from bayesreserve.components.regression.pooling import Effect, indicators, pooled, random_walk
from bayesreserve.components.reports import Arrival
from bayesreserve.data.periods import Grain
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.inference.names import Priors


class Occurrence(Arrival):
    """How often accidents happen: a Poisson intensity for each unit of exposure.

    It is constant within each period, as in equation (14) of Antonio and Plat (2010). Its log is a
    random walk, so the latest periods, with few of their claims reported, lean on those before
    them. It shares its likelihood with `Delay`, and alone brings the default one.

    A subclass's `define` adds a deterministic `intensity`, by `accident_period`.

    Parameters
    ----------
    grain : {"month", "quarter", "year"}
        The periods.
    seasonal : bool
        Add a pooled effect for each month or quarter of the year.

    Examples
    --------
    >>> "occurrence::season_sd" in Occurrence(seasonal=True).build(portfolio).named_vars
    True
    """

    name: ClassVar[str] = "occurrence"

    grain: Grain = "month"
    seasonal: bool = False

    @property
    def ledger_options(self) -> dict[str, Any]:
        return {"accident_grain": self.grain}

    def priors(self, reports: xr.Dataset) -> dict[str, DefaultPrior]:
        exposure = (reports["seen"] + reports["unseen"]).max("lag").sum()
        crude = float(np.log(reports["count"].sum() / exposure))
        priors = {
            "level": DefaultPrior(
                Prior("Normal", mu=round(crude, 3), sigma=1.5),
                "Log of the average number of claims for a unit of exposure (or for a year)",
            ),
            "walk_sd": DefaultPrior(
                Prior("HalfNormal", sigma=0.3),
                "How far the log intensity drifts in a year",
                "positive",
            ),
        }
        if self.seasonal:
            priors["season_sd"] = DefaultPrior(
                Prior("HalfNormal", sigma=0.2),
                "Spread of the log intensity between seasons",
                "positive",
            )
        return priors

    def define(self, reports: xr.Dataset, priors: Priors) -> Any:
        """The intensity in each accident period."""
        counts = reports["count"].sum("lag").to_numpy().astype(float)
        with pm.Model("occurrence", coords={"accident_period": reports["accident_period"].values}):
            named = {name: prior.create(name) for name, prior in priors.items()}
            walk = random_walk(len(counts)) * np.sqrt(reports.attrs["grain"] / 12)
            effects = [Effect(walk, named["walk_sd"])]
            if self.seasonal:
                season = reports["month"].to_numpy() % 12 // reports.attrs["grain"]
                effects.append(Effect(indicators(season), named["season_sd"]))
            log_intensity = named["level"] + pooled("intensity", effects, counts)
            return pm.Deterministic("intensity", pt.exp(log_intensity), dims="accident_period")
