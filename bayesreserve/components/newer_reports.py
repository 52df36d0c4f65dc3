"""A fit's occurrence and delay, carried on to a later valuation without a refit."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.arrays import Floats
from bayesreserve.data.periods import month_number
from bayesreserve.errors import InputError


def carry_forward(
    fitted: xr.Dataset,
    posterior: xr.Dataset,
    newer: xr.Dataset,
    then: pd.Timestamp,
    rng: np.random.Generator,
) -> tuple[xr.Dataset, xr.Dataset]:
    """The reports and the posterior from which to draw the claims that are unreported now.

    An accident period of the fit keeps its expected number of claims. In later ones the intensity
    walks on from the last, or with seasons from that of a year before, and keeps its mean.
    """
    if any(fitted.attrs[name] != newer.attrs[name] for name in ("unit_months", "grain")):
        raise InputError(
            "The newer claims' dates are not as precise as the fit's, or are valued in the middle "
            "of the period that they stand for. Value at the end of one, or fit again."
        )
    months, grain = newer["month"].to_numpy(), fitted.attrs["grain"]
    known = int((months <= month_number(then)).sum())
    source = (np.searchsorted(fitted["month"], months[:known], side="right") - 1).clip(min=0)
    intensity = list(np.moveaxis(posterior["occurrence::intensity"].to_numpy()[..., source], 2, 0))

    # Exposure may have been restated, or be in other units. A part period cannot show that.
    lengths = [np.diff(own["period_edges"]) for own in (fitted, newer)]
    before, after = _exposure(fitted)[source], _exposure(newer)[:known]
    whole = (lengths[0][source] == lengths[1][:known]) & (after > 0) & (before > 0)
    ratio = pd.Series(before / np.where(whole, after, np.nan)).ffill().bfill().fillna(1)
    intensity = [own * factor for own, factor in zip(intensity, ratio, strict=True)]

    back = min(12 // grain if "occurrence::season_sd" in posterior else 1, known)
    sd = np.asarray(posterior.get("occurrence::walk_sd", 0.0)) * np.sqrt(back * grain / 12)
    for _ in months[known:]:
        step = sd * rng.standard_normal(intensity[-1].shape) - sd**2 / 2
        intensity.append(intensity[-back] * np.exp(step))

    # The drift is centred on the counts, which must therefore stay those of the fit.
    count = np.zeros(newer["count"].shape, dtype=np.int64)
    lags = min(fitted.sizes["lag"], newer.sizes["lag"])
    place = (np.searchsorted(months, fitted["month"], side="right") - 1).clip(min=0)
    np.add.at(count[:, :lags], place, fitted["count"].to_numpy()[:, :lags])
    carried = posterior.drop_dims("accident_period").reindex(lag=newer["lag"], fill_value=0.0)
    carried["occurrence::intensity"] = ("chain", "draw", "accident_period"), np.stack(intensity, 2)
    return newer.assign(count=(newer["count"].dims, count)), carried


def _exposure(reports: xr.Dataset) -> Floats:
    return np.asarray((reports["seen"] + reports["unseen"]).max("lag"))
