"""A fit's regressions, set to run off the claims of a later valuation."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.components.regression import calendar_paths as calendar
from bayesreserve.errors import InputError
from bayesreserve.findings import some
from bayesreserve.inference.names import Statistics


def covariates_of(fitted: Statistics) -> list[str]:
    """Those that the fit used."""
    if "placement" not in fitted:
        raise InputError(
            "This result was saved by a release that did not keep how it describes a claim, so it "
            "cannot predict on newer data. Fit it again at its own valuation date."
        )
    return list(json.loads(fitted["placement"].attrs["covariates"]))


def joined(fitted: Statistics, newer: Statistics, years: float) -> Statistics:
    """The fit's laws with the newer claims, on the clock of a valuation so many `years` later."""
    _check_alike(fitted, newer)
    past = fitted["states"].assign(time=fitted["states"]["time"] - years)
    pools = {
        name: newer[name].assign(state=newer[name]["state"] + past.sizes["state"])
        for name in ("open", "reported", "revived")
    }
    paths = fitted["calendar"]
    path = calendar.at_times(paths, paths["anniversary"].to_numpy() + years)
    if fitted["rows"].attrs["estimates"]:  # a newer estimate already holds the prices of its day
        path -= calendar.at_times(paths, np.array([years]))
    return {
        **fitted,
        **pools,
        "states": xr.concat([past, newer["states"]], "state"),
        "closed": newer["closed"],
        "calendar": paths.assign(path=(paths["path"].dims, path)),
    }


def _check_alike(fitted: Statistics, newer: Statistics) -> None:
    then, now = fitted["rows"].attrs, newer["rows"].attrs
    for flag, what in {"totals_only": "payments", "estimates": "case estimates"}.items():
        if then[flag] != now[flag]:
            raise InputError(
                f"The fit's data and the newer data do not both have a history of {what}. Give "
                "the same kind of extract, or fit again."
            )
    before, after = (
        pd.Index(own["columns"]["name"].to_numpy()[: own["states"].sizes["state_column"]])
        for own in (fitted, newer)
    )
    if not before.equals(after):
        raise InputError(
            f"The newer claims cannot be described as the fit's were: they differ in "
            f"{some(before.symmetric_difference(after))}. Code the columns as before, or fit again."
        )
