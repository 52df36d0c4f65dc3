"""Large rises: a generalised Pareto excess over the threshold, from nil and from an amount."""

from typing import ClassVar

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from bayesreserve.arrays import Floats, Integers
from bayesreserve.components.amounts import observe_rows
from bayesreserve.components.component import SharedStatistics
from bayesreserve.families import pareto
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.inference.names import Draws, Priors
from bayesreserve.ledger.transactions import CENT

LARGE_SHARE, FEWEST_LARGE, FEWEST_RISES = 0.02, 30, 150


def default_threshold(change: Floats) -> float:
    """Too few rises show no tail, and are all small."""
    rises = np.sort(change[change >= CENT])
    if len(rises) < FEWEST_RISES:
        return np.inf
    threshold = float(f"{rises[-max(int(LARGE_SHARE * len(rises)), FEWEST_LARGE)]:.2g}")
    # Under a limit or a tariff the largest rises are all alike, and have no tail either.
    return threshold if (rises > 1.1 * threshold).sum() >= FEWEST_LARGE / 3 else np.inf


def large_rises(rows: pd.DataFrame, threshold: float, by_age: bool = False) -> xr.Dataset:
    excess = (rows["after"] - rows["before"] - threshold).to_numpy()
    holds = (rows["before"] > 0).to_numpy().astype(np.int64)
    large = xr.Dataset(
        {"excess": ("rise", excess[excess >= 0]), "holds": ("rise", holds[excess >= 0])},
        attrs={"threshold": threshold},
    )
    age = rows["age"].to_numpy()[excess >= 0]
    return large.assign(age=("rise", age)) if by_age and len(np.unique(age)) > 1 else large


def log_age(large: xr.Dataset, age: Integers) -> Floats:
    """About the average of the large rises', and flat beyond them. Nil if ages were not kept."""
    if "age" not in large:
        return np.zeros(len(age))
    seen = np.log1p(large["age"].to_numpy())
    return np.asarray(np.log1p(age).clip(seen.min(), seen.max()) - seen.mean())


def shift_of(large: xr.Dataset, draws: Draws, age: Integers) -> Floats:
    """By draw and age, what is added to `mu`."""
    return np.outer(draws.get("age_power", np.zeros(len(draws["mu"]))), log_age(large, age))


class Excess(SharedStatistics):
    name: ClassVar[str] = "excess"

    def priors(self, large: xr.Dataset) -> dict[str, DefaultPrior]:
        if not large.sizes["rise"]:
            return {}
        typical = float(large["excess"].median()) or large.attrs["threshold"]
        meaning = "The power of the claim's age to which that scale is in proportion"
        power = {"age_power": DefaultPrior(Prior("Normal", mu=0, sigma=0.5), meaning)}
        priors = {
            "mu": DefaultPrior(
                Prior("Normal", mu=round(float(np.log(typical)), 3), sigma=1),
                "Log of the scale of a large rise's excess over the threshold",
            ),
            "xi": DefaultPrior(
                Prior("Beta", alpha=2, beta=6),
                "Weight of the excess's tail: it has no variance from a half, and no mean at one",
                "unit",
            ),
        }
        return priors | (power if "age" in large else {})

    def define(self, large: xr.Dataset, priors: Priors) -> None:
        if not priors:
            return
        holds = large["holds"].to_numpy()
        with pm.Model("excess", coords={"rise_from": ["nil", "amount"]}):
            mu, xi = (priors[name].create(name, dims="rise_from") for name in ("mu", "xi"))
            mu = mu[holds]
            if "age_power" in priors:
                mu += priors["age_power"].create("age_power") * log_age(large, large["age"].values)
            observe_rows("amount", pareto, large["excess"].to_numpy(), [mu, xi[holds]])
