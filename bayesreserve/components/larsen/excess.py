"""Large rises: a generalised Pareto excess over the threshold, from nil and from an amount."""

from typing import ClassVar

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from bayesreserve.arrays import Floats
from bayesreserve.components.amounts import observe_rows
from bayesreserve.components.component import SharedStatistics
from bayesreserve.families import pareto
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.inference.names import Priors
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


def large_rises(rows: pd.DataFrame, threshold: float) -> xr.Dataset:
    excess = (rows["after"] - rows["before"] - threshold).to_numpy()
    holds = (rows["before"] > 0).to_numpy().astype(np.int64)
    return xr.Dataset(
        {"excess": ("rise", excess[excess >= 0]), "holds": ("rise", holds[excess >= 0])},
        attrs={"threshold": threshold},
    )


class Excess(SharedStatistics):
    name: ClassVar[str] = "excess"

    def priors(self, large: xr.Dataset) -> dict[str, DefaultPrior]:
        if not large.sizes["rise"]:
            return {}
        typical = float(large["excess"].median()) or large.attrs["threshold"]
        return {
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

    def define(self, large: xr.Dataset, priors: Priors) -> None:
        if not priors:
            return
        holds = large["holds"].to_numpy()
        with pm.Model("excess", coords={"rise_from": ["nil", "amount"]}):
            mu, xi = (priors[name].create(name, dims="rise_from") for name in ("mu", "xi"))
            observe_rows("amount", pareto, large["excess"].to_numpy(), [mu[holds], xi[holds]])
