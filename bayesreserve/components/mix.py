"""What kind of claims the unreported ones are."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pydantic import Field

from bayesreserve.components.clock import DAY
from bayesreserve.components.component import Cuts, Draws, Floats, Integers, Priors, distinct_rows
from bayesreserve.components.history import History
from bayesreserve.components.reports import Unreported
from bayesreserve.components.search import choose, places
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.spec import Spec


class Mix(Spec):
    """A Dirichlet-categorical law of bands and covariate levels, for each class of delay.

    Late claims differ from prompt ones, so each class has its own weights, learnt from the claims
    reported in the last `years` and pooled towards the whole portfolio's. A simulated claim takes
    its numeric covariates and its limit from a reported claim of its kind.
    """

    delays: Cuts = (30, 365)
    years: float = Field(3, gt=0)

    def condense(self, history: History, levels: Sequence[pd.Series]) -> xr.Dataset:
        first, kind = distinct_rows(*(pd.factorize(level, sort=True)[0] for level in levels))
        claims = history.claims
        recent = claims["report"].to_numpy() > -self.years
        delay_class = self._delay_class(
            (claims["report"] - claims["accident"]).values, history.unit
        )
        count = np.zeros((len(self.delays) + 1, len(first)), dtype=np.int64)
        np.add.at(count, (delay_class[recent], kind[recent]), 1)
        return xr.Dataset(
            {
                "count": (("delay_class", "kind"), count),
                "size": ("kind", np.bincount(kind)),
                "claims_by_kind": ("claim", np.argsort(kind, kind="stable")),
            },
            attrs={"unit": history.unit},
        )

    def priors(self, statistics: xr.Dataset) -> dict[str, DefaultPrior]:
        if statistics.sizes["kind"] == 1:
            return {}
        return {
            "concentration": DefaultPrior(
                Prior("LogNormal", mu=3.5, sigma=1.25),
                "How many claims' weight the whole portfolio's mix has in each class of delay",
                "positive",
            )
        }

    def define(self, statistics: xr.Dataset, priors: Priors) -> None:
        """The weights are conjugate, so they are summed out here and drawn with each future."""
        if not priors:
            return
        count, size = statistics["count"].to_numpy(), statistics["size"].to_numpy()
        count = count[count.any(axis=1)]
        with pm.Model("mix"):
            prior = priors["concentration"].create("concentration") * size / size.sum()
            if len(count):
                pm.DirichletMultinomial("kinds", count.sum(axis=1), prior, observed=count)

    def draw(
        self, statistics: xr.Dataset, draws: Draws, claims: Unreported, rng: np.random.Generator
    ) -> Integers:
        """For each unreported claim, the reported claim that it is like."""
        count, size = statistics["count"].to_numpy(), statistics["size"].to_numpy()
        kind = np.zeros_like(claims.future)
        if "concentration" in draws:
            weights = rng.gamma(count + draws["concentration"][:, None, None] * size / size.sum())
            delay_class = self._delay_class(
                claims.report - claims.accident, statistics.attrs["unit"]
            )
            row = claims.future * len(count) + delay_class
            kind = choose(weights.reshape(-1, len(size)), row, rng)
        position = np.cumsum(size)[kind] - 1 - rng.integers(size[kind])
        return np.asarray(statistics["claims_by_kind"].to_numpy()[position])

    def _delay_class(self, delay: Floats, unit: float) -> Integers:
        """Delays are whole units, less the half day by which a report precedes its day's middle."""
        days = np.floor(np.round(delay / unit + 0.25) * unit / DAY + 1e-6)
        return places(np.floor(self.delays) + 1, days)
