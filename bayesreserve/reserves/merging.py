"""Putting the draws of several reserves on one grid, so that they can be mixed or added."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import xarray as xr

from bayesreserve.reserves.reserves import label_payments


def on_one_grid(each: Sequence[xr.DataArray], origins: Sequence[str]) -> list[xr.DataArray]:
    """In these origins, and in the parts and periods that every one of them can give."""
    parts = each[0]["part"].to_numpy().tolist()
    if any(one["part"].to_numpy().tolist() != parts for one in each):
        parts, each = ["total"], [one.sum("part").expand_dims("part", axis=1) for one in each]
    periods = [one["period"].to_numpy() for one in each]
    ends = reduce(np.union1d, periods)
    # After its last period each pays nothing, and so it fits any grid.
    ends = ends[np.all([np.isin(ends, own) | (ends > own[-1]) for own in periods], axis=0)]
    return [
        label_payments(
            one.reindex(origin=list(origins), fill_value=0.0).to_numpy()
            @ np.eye(len(ends))[np.searchsorted(ends, own)],
            parts=parts,
            origins=origins,
            period_ends=ends,
        )
        for one, own in zip(each, periods, strict=True)
    ]
