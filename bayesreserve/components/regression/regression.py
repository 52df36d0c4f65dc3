"""A regression as a sub-model: the priors of its scales, and one way to its posterior."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np
import pymc as pm
import xarray as xr

from bayesreserve import progress
from bayesreserve.arrays import Floats
from bayesreserve.components.regression.likelihood import LEVEL_SD, Likelihood
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.inference.blocks import Block
from bayesreserve.inference.names import Priors, Statistics
from bayesreserve.inference.sampler import Sampler, compile_model

Method = Literal["laplace", "nuts"]
# For each scale that terms can share, its prior mean and what it measures.
Scales = Mapping[str, tuple[float, str]]


@dataclass(frozen=True, eq=False)
class Regression(ABC):
    """A subclass gives the `likelihood` of its rows and terms, and the `scales` that pool them.

    `statistics` are the whole model's, since regressions often share their rows.
    """

    name: str
    statistics: Statistics
    firmness: ClassVar[int] = 4  # the shape of each scale's gamma prior

    @property
    def data(self) -> xr.Dataset:
        return self.statistics[self.name]

    @abstractmethod
    def make_likelihood(self) -> Likelihood: ...

    @property
    @abstractmethod
    def scales(self) -> Scales: ...

    @property
    @abstractmethod
    def unit(self) -> str:
        """What the predictor measures, such as a log amount."""

    @cached_property
    def likelihood(self) -> Likelihood:
        """Its matrix can be large, and the priors do not need it."""
        return self.make_likelihood()

    def priors(self) -> dict[str, DefaultPrior]:
        used = self.data["scale"].to_numpy() if "scale" in self.data else self.likelihood.scale
        return {
            scale: DefaultPrior(
                Prior("Gamma", alpha=self.firmness, beta=round(self.firmness / mean, 1)),
                f"{meaning}, in the {self.unit}",
                "positive",
            )
            for scale, (mean, meaning) in self.scales.items()
            if scale in used
        }

    def typical_sd(self) -> Floats:
        """Each term's deviation at its scale's prior mean, for a first fit."""
        return np.array([self.scales[own][0] if own else LEVEL_SD for own in self.likelihood.scale])

    def define(self, priors: Priors) -> None:
        """Add the sub-model to the current PyMC model."""
        self.define_rows(priors)

    def define_rows(self, priors: Priors) -> None:
        """The part of it that holds the coefficients."""
        self.likelihood.define(self.name, priors)

    def sample(
        self, priors: Priors, method: Method, sampler: Sampler, rng: np.random.Generator
    ) -> list[Block]:
        """By a Laplace approximation if that is asked for and passes its check, or else NUTS."""
        progress.tell(f"Fitting the {self.name} regression")
        pareto_k = np.nan
        if method == "laplace" and self.likelihood.scales:  # the chains need a scale to update
            rows, start = self.to_approximate(priors), self.data.get("start")
            draws = sampler.chains * sampler.draws
            found = rows.approximate(priors, draws, rng, None if start is None else start.values)
            if found.holds:
                named = self.likelihood.labelled(self.name, found)
                named |= {
                    f"{self.name}::{own}": x for own, x in rows.summed_out(found, rng).items()
                }
                return [Block(self.name, named, "Laplace", found.pareto_k, found.effective_draws)]
            pareto_k = found.pareto_k
        with pm.Model(model=None, check_bounds=False) as model:
            self.define_rows(priors)
        sampler = sampler.model_copy(update={"mass_matrix": "low_rank"})  # the terms are correlated
        trace = sampler.sample(compile_model(model, sampler.backend), int(rng.integers(2**31)))
        return [Block.of_trace(self.name, trace, pareto_k)]

    def to_approximate(self, priors: Priors) -> Likelihood:
        """The likelihood of the coefficients alone, with any other parameter summed out."""
        return self.likelihood
