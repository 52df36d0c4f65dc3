"""Several models fitted to one book, with occurrence and delay sampled once where they agree."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr
from pydantic import PrivateAttr

from bayesreserve.families.prior import Prior
from bayesreserve.individual.model import ClaimModel
from bayesreserve.inference.fit import Condensed, Fit, Model


class _Sharing(ClaimModel):
    """`_traces` are those that other models drew, from the same data and seed."""

    _traces: dict[str, xr.DataTree] = PrivateAttr()

    def sample_arrivals(
        self, condensed: Condensed, priors: Mapping[str, Prior], seed: int
    ) -> xr.DataTree:
        own = [priors[name] for name in priors if name.startswith(("occurrence.", "delay."))]
        key = repr((self.occurrence, self.delay, self.sampler, own))
        if key not in self._traces:
            self._traces[key] = super().sample_arrivals(condensed, priors, seed)
        return self._traces[key].copy()


def fit_sharing_arrivals(models: Sequence[Model], data: Any, seed: int) -> list[Fit]:
    """The fits that each model would give alone."""
    fits, traces = [], dict[str, xr.DataTree]()
    for model in models:
        fitted = model
        if type(model) is ClaimModel:
            fitted = _Sharing(**dict(model))
            fitted._traces = traces
        fits.append(replace(fitted.fit(data, seed=seed), model=model))
    return fits
