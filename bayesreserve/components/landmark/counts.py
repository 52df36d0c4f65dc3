"""The sub-models that are plain counts: revivals, recoveries, and timing within a step.

Their default priors are conjugate and all but flat, so their posteriors are drawn exactly.
"""

from typing import ClassVar

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from bayesreserve.arrays import Floats
from bayesreserve.components.component import SharedStatistics
from bayesreserve.components.landmark.entries import Revivals
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.inference.names import Priors
from bayesreserve.ledger.landmarks import Panel

PRIOR_COUNT = 0.5  # Jeffreys's
KINDS_OF_STEP = ("first, stays open", "first, closes", "later, stays open", "later, closes")


def condense(panel: Panel, rows: pd.DataFrame, revivals: Revivals) -> xr.Dataset:
    timing, pieces = _timing(panel, rows[rows["paid"] > 0])
    unpaid = rows[rows["paid"] <= 0]
    recovers = np.bincount(unpaid["paid"] < 0, unpaid["weight"], 2)
    return xr.Dataset(
        {
            "timing": (("kind_of_step", "part_of_step"), timing.round().astype(np.int64)),
            "pieces": ("closes", pieces),
            "recovers": ("answer", np.ceil(recovers).astype(np.int64)),
            "revivals": ("time_closed", revivals.number.astype(np.int64)),
            "watched": ("time_closed", revivals.exposure),
            "edges": ("edge", revivals.edges),
        },
        {"kind_of_step": list(KINDS_OF_STEP)},
    )


Exact = dict[str, xr.DataArray] | None


class StepTiming(SharedStatistics):
    """The share of a step's money that goes in each part of it."""

    name: ClassVar[str] = "timing"
    reads: ClassVar[str] = "counts"

    def priors(self, counts: xr.Dataset) -> dict[str, DefaultPrior]:
        meaning = "Shares of a step's money that go in each part of it"
        share = DefaultPrior(Prior("Dirichlet", a=PRIOR_COUNT), meaning, "simplex")
        return {"share": share} if counts.sizes["part_of_step"] > 1 else {}

    def define(self, counts: xr.Dataset, priors: Priors) -> None:
        if not priors:
            return
        timing = counts["timing"].to_numpy()
        coords = {dim: counts[dim].to_numpy() for dim in counts["timing"].dims}
        with pm.Model(self.name, coords=coords):
            share = priors["share"].create("share", shape=timing.shape, dims=tuple(coords))
            pm.Multinomial("payments", timing.sum(axis=1), share, observed=timing)

    def exact(
        self, counts: xr.Dataset, priors: Priors, draws: int, rng: np.random.Generator
    ) -> Exact:
        timing, weight = counts["timing"], priors["share"].parameters["a"]
        gammas = rng.gamma(timing.to_numpy() + weight, size=(draws, *timing.shape))
        share = gammas / gammas.sum(axis=2, keepdims=True)
        return {"share": xr.DataArray(share, timing.coords, ("sample", *timing.dims))}


class StepRecovery(SharedStatistics):
    """The chance of a net recovery in a step with no net payment."""

    name: ClassVar[str] = "recovery"
    reads: ClassVar[str] = "counts"

    def priors(self, counts: xr.Dataset) -> dict[str, DefaultPrior]:
        meaning = "Chance of a net recovery in a step with no net payment"
        chance = DefaultPrior(Prior("Beta", alpha=PRIOR_COUNT, beta=PRIOR_COUNT), meaning, "unit")
        return {"chance": chance} if counts["recovers"][1] else {}

    def define(self, counts: xr.Dataset, priors: Priors) -> None:
        if not priors:
            return
        unpaid, recovered = counts["recovers"].to_numpy()
        with pm.Model(self.name):
            chance = priors["chance"].create("chance")
            pm.Binomial("steps", unpaid + recovered, chance, observed=recovered)

    def exact(
        self, counts: xr.Dataset, priors: Priors, draws: int, rng: np.random.Generator
    ) -> Exact:
        if priors["chance"].distribution != "Beta":
            return None
        (unpaid, recovered), given = counts["recovers"].to_numpy(), priors["chance"].parameters
        chance = rng.beta(recovered + given["alpha"], unpaid + given["beta"], draws)
        return {"chance": xr.DataArray(chance, dims="sample")}


class Revival(SharedStatistics):
    """The rate at which closed claims pay again or reopen, by the time since they closed."""

    name: ClassVar[str] = "revival"
    reads: ClassVar[str] = "counts"

    def priors(self, counts: xr.Dataset) -> dict[str, DefaultPrior]:
        meaning = "Revivals of a closed claim from one landmark to the next"
        rate = DefaultPrior(Prior("Gamma", alpha=PRIOR_COUNT, beta=1), meaning, "positive")
        return {"rate": rate} if counts.sizes["time_closed"] else {}

    def define(self, counts: xr.Dataset, priors: Priors) -> None:
        if not priors:
            return
        with pm.Model(self.name, coords={"time_closed": counts["time_closed"].to_numpy()}):
            mean = priors["rate"].create("rate", dims="time_closed") * counts["watched"].to_numpy()
            pm.Poisson("count", mean, observed=counts["revivals"].to_numpy())

    def exact(
        self, counts: xr.Dataset, priors: Priors, draws: int, rng: np.random.Generator
    ) -> Exact:
        if priors["rate"].distribution != "Gamma" or "alpha" not in priors["rate"].parameters:
            return None
        revivals, given = counts["revivals"].to_numpy(), priors["rate"].parameters
        gammas = rng.gamma(revivals + given["alpha"], size=(draws, len(revivals)))
        rate = gammas / (counts["watched"].to_numpy() + given["beta"])
        return {"rate": xr.DataArray(rate, dims=("sample", "time_closed"))}


def _timing(panel: Panel, rows: pd.DataFrame) -> tuple[Floats, np.ndarray]:
    """When in a step the money goes, as counts of equal payments; and in how many pieces."""
    stride = panel.grid.stride
    claim, horizon = rows["claim"].to_numpy(), rows["horizon"].to_numpy()
    begins, closes = rows["landmark"].to_numpy() + horizon * stride, rows["closes"].to_numpy()
    marks = begins + np.arange(stride + 1)[:, None]
    was_open = np.cumprod(~panel.at("closed", claim, marks[:-1]), axis=0)
    paid = (np.diff(panel.at("paid", claim, marks), axis=0) * was_open).clip(min=0)
    money = paid * rows["weight"].to_numpy()

    timing, pieces = np.zeros((len(KINDS_OF_STEP), stride)), np.ones(2, dtype=np.int64)
    for kind in np.unique(kinds := 2 * (horizon > 0) + closes):
        own = money[:, kinds == kind]
        squares = own.sum(axis=0) @ paid[:, kinds == kind].sum(axis=0)
        timing[kind] = own.sum(axis=1) * own.sum() / squares
    for kind in np.unique(closes):
        own = paid[:, closes == kind]
        pieces[int(kind)] = round(own.sum() / (np.square(own).sum(axis=0) / own.sum(axis=0)).sum())
    return timing, pieces
