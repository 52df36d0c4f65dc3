"""A fit's regressions, set to run off the claims that were open at an earlier landmark."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayesreserve.components.landmark import features, newer_claims
from bayesreserve.inference.names import Statistics
from bayesreserve.ledger.cohorts import Cohort
from bayesreserve.ledger.ledger import Ledger


def states_of(fitted: Statistics, ledger: Ledger, cohorts: Sequence[Cohort]) -> list[Statistics]:
    """Each cohort's claims, described as the fit's own states were."""
    panel, placement = ledger.landmarks, json.loads(fitted["placement"].attrs["columns"])
    recorded, described = ledger.covariates(newer_claims.covariates_of(fitted)), list[Statistics]()
    used = set(fitted["columns"]["name"].to_numpy()[: fitted["states"].sizes["state_column"]])
    for cohort in cohorts:
        claim, nil = cohort.claim, np.zeros(len(cohort.claim))
        landmark = np.full(len(claim), panel.grid.last - 12 * cohort.years // panel.grid.spacing)
        states = panel.states(claim, np.maximum(landmark, panel.entry[claim]))
        known = recorded.as_they_stood(claim, panel.grid.times[landmark])
        unit = fitted["rows"].attrs["unit"]
        columns, size, _ = features.describe(states, known, nil, unit, placement)
        values = np.array([own.values for own in columns if own.name in used], dtype=np.float32).T
        own = {"size": size, "age": states["age"].to_numpy(), "time": nil}
        dataset = xr.Dataset(
            {"values": (("state", "state_column"), np.ascontiguousarray(values))}
            | {name: ("state", column) for name, column in own.items()}
        )
        described.append({"states": dataset})
    return described


def joined(fitted: Statistics, earlier: Statistics, years: int) -> Statistics:
    """No closed claim is run off, but those of the cohort may close and revive."""
    place = np.arange(earlier["states"].sizes["state"])
    claims = {"claim": place, "state": place, "accident": 0.0 * place, "undated": 0.0 * place}
    past = fitted["states"].sizes["state"]  # `newer_claims` counts states from the end of these
    pools = {
        name: fitted[name].assign(
            state=fitted[name]["state"] - past, time=fitted[name]["time"] + years
        )
        for name in ("reported", "revived")
    }
    then = {
        "open": xr.Dataset({name: ("open_item", own) for name, own in claims.items()}),
        "closed": fitted["closed"].isel(closed_item=slice(0), closed_claim=slice(0)),
    }
    # A user's view of inflation is of the years to come, and these have passed.
    fitted = {name: own for name, own in fitted.items() if name != "inflation"}
    return newer_claims.joined(fitted, {**fitted, **earlier, **pools, **then}, -years)
