"""The sub-models that are plain counts: revivals, recoveries, and timing within a step.

Their priors are conjugate and all but flat, so their posteriors are drawn exactly.
"""

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from bayesreserve.components.component import Floats
from bayesreserve.individual.landmark.entries import Revivals
from bayesreserve.individual.landmark.ledger import Ledger

PRIOR_COUNT = 0.5  # Jeffreys's
KINDS_OF_STEP = ("first, stays open", "first, closes", "later, stays open", "later, closes")


def condense(ledger: Ledger, rows: pd.DataFrame, revivals: Revivals) -> xr.Dataset:
    timing, pieces = _timing(ledger, rows[rows["paid"] > 0])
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


def define(counts: xr.Dataset) -> None:
    timing, (unpaid, recovered) = counts["timing"].to_numpy(), counts["recovers"].to_numpy()
    if timing.shape[1] > 1:
        coords = {dim: counts[dim].to_numpy() for dim in counts["timing"].dims}
        with pm.Model("timing", coords=coords):
            share = pm.Dirichlet("share", np.full(timing.shape, PRIOR_COUNT), dims=tuple(coords))
            pm.Multinomial("payments", timing.sum(axis=1), share, observed=timing)
    if recovered:
        with pm.Model("recovery"):
            chance = pm.Beta("chance", PRIOR_COUNT, PRIOR_COUNT)
            pm.Binomial("steps", unpaid + recovered, chance, observed=recovered)
    if counts.sizes["time_closed"]:
        with pm.Model("revival", coords={"time_closed": counts["time_closed"].to_numpy()}):
            rate = pm.Gamma("rate", PRIOR_COUNT, 1, dims="time_closed")
            observed = counts["revivals"].to_numpy()
            pm.Poisson("count", rate * counts["watched"].to_numpy(), observed=observed)


def draw(counts: xr.Dataset, draws: int, rng: np.random.Generator) -> dict[str, xr.DataArray]:
    """The posterior of what `define` adds, with the draws on the first axis."""
    timing, (unpaid, recovered) = counts["timing"], counts["recovers"].to_numpy()
    posterior = {}
    if timing.shape[1] > 1:
        gammas = rng.gamma(timing.to_numpy() + PRIOR_COUNT, size=(draws, *timing.shape))
        share = gammas / gammas.sum(axis=2, keepdims=True)
        posterior["timing::share"] = xr.DataArray(share, timing.coords, ("sample", *timing.dims))
    if recovered:
        chance = rng.beta(recovered + PRIOR_COUNT, unpaid + PRIOR_COUNT, draws)
        posterior["recovery::chance"] = xr.DataArray(chance, dims="sample")
    if classes := counts.sizes["time_closed"]:
        gammas = rng.gamma(counts["revivals"].to_numpy() + PRIOR_COUNT, size=(draws, classes))
        rate = gammas / (counts["watched"].to_numpy() + 1)
        posterior["revival::rate"] = xr.DataArray(rate, dims=("sample", "time_closed"))
    return posterior


def _timing(ledger: Ledger, rows: pd.DataFrame) -> tuple[Floats, np.ndarray]:
    """When in a step the money goes, as counts of equal payments; and in how many pieces."""
    stride = ledger.grid.stride
    claim, horizon = rows["claim"].to_numpy(), rows["horizon"].to_numpy()
    begins, closes = rows["landmark"].to_numpy() + horizon * stride, rows["closes"].to_numpy()
    marks = begins + np.arange(stride + 1)[:, None]
    was_open = np.cumprod(~ledger.at("closed", claim, marks[:-1]), axis=0)
    paid = (np.diff(ledger.at("paid", claim, marks), axis=0) * was_open).clip(min=0)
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
