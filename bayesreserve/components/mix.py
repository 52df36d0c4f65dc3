"""What kind of claims the unreported ones are."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pydantic import Field

from bayesreserve.arrays import Floats, Integers, distinct_rows
from bayesreserve.components.component import Component, Cuts
from bayesreserve.components.reports import Unreported
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.inference.names import Draws, Priors
from bayesreserve.ledger.clock import DAY
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.ledger.spells import History
from bayesreserve.search import choose, places


class Mix(Component):
    """What kind of claims the unreported ones are: their bands and covariate levels.

    Late claims differ from prompt ones, so each class of delay has its own Dirichlet-categorical
    law, pooled towards the whole portfolio's. A simulated claim takes its numeric covariates and
    its limit from a reported claim of its kind.

    Parameters
    ----------
    delays : tuple of float
        The days between the classes of delay.
    years : float
        Each class learns from the claims reported in so many of the latest years.

    Examples
    --------
    >>> Mix(delays=(90,)).build(portfolio).free_RVs
    [mix::concentration]
    """

    name: ClassVar[str] = "mix"

    delays: Cuts = (30, 365)
    years: float = Field(3, gt=0)

    def condense(self, ledger: Ledger) -> xr.Dataset:
        columns = ledger.formula_columns(ledger.mix_by).select_dtypes("category")
        levels = [columns[name] for name in columns if name in ledger.mix_by]
        return self.count(ledger.history, [ledger.bands, *levels])

    def count(self, history: History, levels: Sequence[pd.Series]) -> xr.Dataset:
        """Internal: claims that are alike in all these `levels` are of one kind."""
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
        """The weights are conjugate, so they are summed out here and drawn with each simulation."""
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
        """Internal: for each unreported claim, the reported one whose covariates it takes."""
        count, size = statistics["count"].to_numpy(), statistics["size"].to_numpy()
        kind = np.zeros_like(claims.simulation)
        if "concentration" in draws:
            weights = rng.gamma(count + draws["concentration"][:, None, None] * size / size.sum())
            delay_class = self._delay_class(
                claims.report - claims.accident, statistics.attrs["unit"]
            )
            row = claims.simulation * len(count) + delay_class
            kind = choose(weights.reshape(-1, len(size)), row, rng)
        position = np.cumsum(size)[kind] - 1 - rng.integers(size[kind])
        return np.asarray(statistics["claims_by_kind"].to_numpy()[position])

    def _delay_class(self, delay: Floats, unit: float) -> Integers:
        """Delays are whole units, less the half day by which a report precedes its day's middle."""
        days = np.floor(np.round(delay / unit + 0.25) * unit / DAY + 1e-6)
        return places(np.floor(self.delays) + 1, days)
