"""How long claims take to be reported."""

from typing import Any, ClassVar, Literal

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pydantic import Field

from bayesreserve.components.regression.pooling import Effect, pooled, random_walk
from bayesreserve.components.reports import Arrival
from bayesreserve.data.periods import DAYS_A_YEAR
from bayesreserve.families import gompertz, lognormal, weibull
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.inference.names import Priors

FAMILIES = {
    "weibull": weibull,
    "exponential": weibull,
    "gompertz": gompertz,
    "lognormal": lognormal,
}
FLOOR = 1e-12  # so that one freak delay cannot make a parameter impossible


class Delay(Arrival):
    """How long claims take to be reported: masses on the first days, then a continuous law.

    This is equation (12) of Antonio and Plat (2010). It shares its likelihood with `Occurrence`,
    and alone brings the default one. A subclass's `define` adds a deterministic `chance`, by `lag`.

    Parameters
    ----------
    family : {"weibull", "exponential", "gompertz", "lognormal", "smooth", "free"}
        `smooth` follows the data: a gamma density times a random walk in the log of the delay. It
        suits a book that mixes lines of business. `free` is the chain ladder's: a chance for each
        class of lag, with no smoothing, and none beyond the longest on record.
    first_days : int
        The days that have a chance of their own. Where dates are only known to the month or
        longer, one mass for "in the same month" stands for them all.
    drift : bool
        Let long delays grow commoner or rarer from one accident year to the next.

    Examples
    --------
    >>> part = Delay(family="weibull").fit(portfolio, seed=1)
    >>> list(part.checks())
    ['Claims reported, by accident period', 'Claims reported, by delay']
    >>> figure = part.plot()
    """

    name: ClassVar[str] = "delay"

    family: Literal["weibull", "exponential", "gompertz", "lognormal", "smooth", "free"] = "weibull"
    first_days: int = Field(9, ge=0, le=60)
    drift: bool = False

    @property
    def ledger_options(self) -> dict[str, Any]:
        return {"single_lags": self.first_days}

    def priors(self, reports: xr.Dataset) -> dict[str, DefaultPrior]:
        own = {"smooth": _smooth_priors, "free": _free_priors}.get(self.family, self._law_priors)
        priors = own(reports)
        if self.drift:
            priors["drift"] = DefaultPrior(
                Prior("Normal", mu=0, sigma=0.05),
                "Yearly growth in the log number of the slowest reports, against the promptest",
            )
        return priors

    def _law_priors(self, reports: xr.Dataset) -> dict[str, DefaultPrior]:
        masses = self._masses(reports)
        days = (reports["lag"].to_numpy()[masses:] + 0.5) * _unit_days(reports)
        counts = reports["count"].sum("accident_period").to_numpy()[masses:]
        typical = np.average(np.log(days), weights=counts) if counts.any() else np.log(days[0])
        priors = {
            "mu": DefaultPrior(
                Prior("Normal", mu=round(float(typical), 3), sigma=1.5),
                "Log of the scale of the delay, in days",
            )
        }
        if self.family != "exponential":
            priors["sigma"] = DefaultPrior(
                Prior("LogNormal", mu=0, sigma=0.75),
                "Growth of the hazard" if self.family == "gompertz" else "Spread of the log delay",
                "positive",
            )
        if masses:
            priors["first_days"] = DefaultPrior(
                Prior("Beta", alpha=1, beta=2),
                "Chance of a report on each of the first days, given none before",
                "unit",
            )
        return priors

    def define(self, reports: xr.Dataset, priors: Priors) -> Any:
        """The chance of each class of lag."""
        masses = self._masses(reports)
        with pm.Model("delay", coords={"lag": reports["lag"].values}) as model:
            if self.drift:
                priors["drift"].create("drift")
            if self.family == "smooth":
                return pm.Deterministic("chance", _smooth_chance(reports, priors), dims="lag")
            if self.family == "free":
                return pm.Deterministic("chance", _free_chance(reports, priors), dims="lag")
            mu = priors["mu"].create("mu")
            sigma = priors["sigma"].create("sigma") if "sigma" in priors else 1.0
            chance = self._remainder(reports, mu, sigma)
            if masses:
                model.add_coord("day", np.arange(masses))
                hazard = priors["first_days"].create("first_days", dims="day")
                waiting = pt.exp(pt.dot(np.tri(masses + 1, masses, -1), pt.log1p(-hazard)))
                chance = pt.concatenate([hazard * waiting[:-1], chance * waiting[-1]])
            return pm.Deterministic("chance", chance, dims="lag")

    def _remainder(self, reports: xr.Dataset, mu: Any, sigma: Any) -> Any:
        """An accident lies anywhere in its unit, so the survival of the lag averages over that."""
        edges = reports["lag_edges"].to_numpy()[self._masses(reports) :]
        nodes, weights = np.polynomial.legendre.leggauss(12 if reports.attrs["unit_months"] else 2)
        delay = (edges[:, None] - (nodes + 1) / 2) * _unit_days(reports)
        log_survival = FAMILIES[self.family].log_survival(np.maximum(delay, 1e-9), mu, sigma)
        # Taken from its largest value, survival cannot underflow everywhere.
        survival = pt.dot(
            pt.exp(log_survival * (delay > 0) - log_survival[0, -1] * (edges[0] > 0)), weights / 2
        )
        chance = survival[:-1] - survival[1:] + FLOOR
        return chance / chance.sum()

    def _masses(self, reports: xr.Dataset) -> int:
        return min(self.first_days, 1) if reports.attrs["unit_months"] else self.first_days


def _smooth_priors(reports: xr.Dataset) -> dict[str, DefaultPrior]:
    longest = _class_days(reports)[reports["count"].any("accident_period")].max()
    return {
        "power": DefaultPrior(
            Prior("Normal", mu=-0.5, sigma=1), "Power of the delay in its density"
        ),
        "decay": DefaultPrior(
            Prior("Normal", mu=2, sigma=3),
            "Further fall in the log density from nil to the longest delay on record",
        ),
        "walk_sd": DefaultPrior(
            Prior("Gamma", alpha=3, beta=6),
            "How far the log density strays from that shape as the delay grows by a factor of e",
            "positive",
        ),
        "tail": DefaultPrior(
            Prior("LogNormal", mu=round(float(np.log(longest / 4)), 3), sigma=0.4),
            "Beyond the longest delay on record, the days in which delays grow e times rarer",
            "positive",
        ),
    }


def _smooth_chance(reports: xr.Dataset, priors: Priors) -> Any:
    days, counts = _class_days(reports), reports["count"].sum("accident_period").to_numpy()
    named = {name: prior.create(name) for name, prior in priors.items() if name != "drift"}
    # The curve stops at the longest delay on record, so that beyond it the density can only fall.
    known = np.minimum(days, days[counts > 0].max())
    shape = np.column_stack([np.ones(len(days)), np.log(known), -known / known.max()])
    steps = np.sqrt(np.diff(np.log(known)))
    walk = Effect(random_walk(len(days)) * steps, named["walk_sd"], shape)
    log_density = named["power"] * shape[:, 1] + named["decay"] * shape[:, 2]
    log_density += pooled("chance", [walk], counts) - (days - known) / named["tail"]
    return pt.special.softmax(log_density + np.log(np.diff(reports["lag_edges"]))) + FLOOR


def _free_priors(reports: xr.Dataset) -> dict[str, DefaultPrior]:
    meaning = "Each class of lag's weight; a gamma makes the chances Dirichlet"
    return {"weight": DefaultPrior(Prior("Gamma", alpha=0.5, beta=1), meaning, "positive")}


def _free_chance(reports: xr.Dataset, priors: Priors) -> Any:
    classes = int(np.flatnonzero(reports["count"].any("accident_period"))[-1]) + 1
    weight = priors["weight"].create("weight", shape=classes)
    return pt.concatenate([weight / weight.sum(), np.zeros(reports.sizes["lag"] - classes)]) + FLOOR


def _class_days(reports: xr.Dataset) -> Any:
    """The middle of each class of lag. A lag of nil is a third of a unit on average."""
    edges = reports["lag_edges"].to_numpy()
    return np.maximum((edges[:-1] + edges[1:] - 1) / 2, 1 / 3) * _unit_days(reports)


def _unit_days(reports: xr.Dataset) -> float:
    return float(reports.attrs["unit_years"] * DAYS_A_YEAR)
