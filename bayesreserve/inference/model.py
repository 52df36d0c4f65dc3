"""A model with priors and a posterior. Specifying, building and sampling are separate steps."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Self

import pandas as pd
import xarray as xr
from pydantic import Field

from bayesreserve import progress
from bayesreserve.arrays import Floats
from bayesreserve.errors import InputError
from bayesreserve.executor import one_thread
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.findings import Finding
from bayesreserve.inference.diagnostics import convergence, sampler_findings
from bayesreserve.inference.fit import (
    Condensed,
    Fit,
    Model,
    check_draws,
    no_posterior,
    posterior_arrays,
)
from bayesreserve.inference.names import Overrides, with_dots
from bayesreserve.inference.observations import Observations, as_observed
from bayesreserve.inference.priors import conflicts
from bayesreserve.inference.sampler import Sampler, compile_model
from bayesreserve.reserves.reserves import Reserves

if TYPE_CHECKING:
    import pymc as pm

    from bayesreserve.data.portfolio import Portfolio
    from bayesreserve.data.triangle import Triangle


WHERE = {
    "real": "anywhere by itself",
    "positive": "above zero",
    "unit": "between 0 and 1",
    "simplex": "among shares that add up to 1",
}


class BayesianModel(Model):
    """A model with named priors and a posterior."""

    sampler: Sampler = Sampler()
    overrides: Overrides = Field({}, alias="priors")

    def priors(self, data: "Portfolio | Triangle") -> pd.DataFrame:
        """The priors for these data: name, distribution, meaning and source.

        Parameters
        ----------
        data
            The claims or the triangle.
        """
        return self._prior_table(self.condense(data))

    def with_priors(self, priors: Mapping[str, Prior]) -> Self:
        """A copy with these priors in place of the defaults of the same names.

        Parameters
        ----------
        priors
            Each under its name as `priors` lists it, or with `::` as the posterior spells it.
        """
        return self.with_settings({"priors": self.overrides | with_dots(priors)})

    @one_thread()  # as in `fit`, so that both rotate their pooled effects alike
    def build(self, data: "Portfolio | Triangle") -> "pm.Model":
        """The whole posterior as one plain PyMC model.

        Parameters
        ----------
        data
            The claims or the triangle.
        """
        condensed = self.condense(data)
        return self.define(condensed, self.chosen_priors(condensed))

    def prior_reserves(
        self, data: "Portfolio | Triangle", draws: int = 1000, *, seed: int = 0
    ) -> Reserves:
        """What the priors alone expect to be paid: a check on the priors, and not a reserve.

        Parameters
        ----------
        data
            The claims or the triangle.
        draws
            The number of simulations.
        seed
            The same seed gives the same draws.
        """
        from bayesreserve.inference.groups import prior_as_posterior

        check_draws(draws)
        fit = super().fit(data, seed=seed)
        model = self.define(fit.condensed, self.chosen_priors(fit.condensed))
        fit = replace(fit, idata=prior_as_posterior(model, -(-draws // 2), fit.seed))
        try:
            reserves = fit.predict(draws)
        except InputError as error:
            raise InputError(
                f"The priors alone allow more than can be simulated. {error}"
            ) from None
        message = (
            "These simulations come from the priors alone, and are no estimate. Read their "
            "quantiles: a few extreme ones dominate the mean."
        )
        return replace(
            reserves, findings=(*fit.findings, Finding("prior-only", "warning", message))
        )

    def fit(self, data: "Portfolio | Triangle", *, seed: int = 0) -> Fit:
        """Sample the posterior and check the sampler. Faults are in the fit's findings."""
        return self.with_posterior(super().fit(data, seed=seed))

    @one_thread()
    def with_posterior(self, fit: Fit) -> Fit:
        """Internal: sample and check a fit that so far holds only the data."""
        priors = self._prior_table(fit.condensed)
        idata = self.sample(fit.condensed, fit.seed)
        progress.tell("Checking the fit")
        diagnostics = convergence(idata)
        fit = replace(fit, idata=idata)
        tables, findings = self.check(fit)
        findings += conflicts(
            self.chosen_priors(fit.condensed), posterior_arrays(fit), self.overrides
        )
        return replace(
            fit,
            tables={**fit.tables, "Priors": priors, "Sampler": diagnostics, **tables},
            findings=(*fit.findings, *findings, *sampler_findings(diagnostics, idata)),
        )

    def with_groups(self, fit: Fit, groups: Sequence[str], draws: int | None) -> Fit:
        from bayesreserve.inference.groups import GROUPS, extended, thinned

        if draws is not None and fit.idata is not None:
            fit = replace(fit, idata=thinned(fit.idata, draws), reserves=None)
        priors = self.chosen_priors(fit.condensed)
        model, rows = self.define(fit.condensed, priors), partial(self.observations, fit)
        return replace(fit, idata=extended(fit, model, priors, rows, groups or GROUPS))

    @abstractmethod
    def default_priors(self, condensed: Condensed) -> dict[str, DefaultPrior]:
        """Internal: every prior by dotted name, on the scale of these data."""

    @abstractmethod
    def define(self, condensed: Condensed, priors: Mapping[str, Prior]) -> "pm.Model":
        """Internal: write the PyMC model."""

    def sample(self, condensed: Condensed, seed: int) -> xr.DataTree:
        """Internal: draw from the posterior."""
        model = self.define(condensed, self.chosen_priors(condensed))
        return self.sampler.sample(compile_model(model, self.sampler.backend), seed)

    def check(self, fit: Fit) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
        """Internal: set the posterior against the data."""
        return {}, []

    @property
    def structure(self) -> str:
        """Internal: variants of one structure give densities of the same kind of observation."""
        return self.kind

    def observations(self, fit: Fit, draws: Mapping[str, Floats], component: str) -> Observations:
        """Internal: one component's observations, with their log-density at these draws."""
        model = self.define(fit.condensed, self.chosen_priors(fit.condensed))
        return as_observed(model, draws, component)

    def chosen_priors(self, condensed: Condensed) -> dict[str, Prior]:
        """Internal: the defaults with the user's priors in their place."""
        defaults = self.default_priors(condensed)
        if unknown := sorted(self.overrides.keys() - defaults.keys()):
            raise InputError(
                f"{self.name} has no prior {', '.join(unknown)} on these data; choose from "
                f"{', '.join(defaults)}."
            )
        for name, prior in self.overrides.items():
            default = defaults[name]
            if not prior.lies_in(default.support):
                where = WHERE[default.support]
                raise InputError(
                    f"{name} lies {where}, and {prior} does not. Its default is {default.prior}."
                )
        return {name: default.prior for name, default in defaults.items()} | self.overrides

    def _prior_table(self, condensed: Condensed) -> pd.DataFrame:
        defaults = self.default_priors(condensed)
        rows = [
            (
                name,
                str(prior),
                defaults[name].meaning,
                "user" if name in self.overrides else "default",
            )
            for name, prior in self.chosen_priors(condensed).items()
        ]
        columns = ["name", "distribution", "meaning", "source"]
        return pd.DataFrame(rows, columns=columns).set_index("name")


def bayesian(model: Model) -> BayesianModel:
    """The model, if it has priors and a posterior of its own."""
    if not isinstance(model, BayesianModel):
        raise no_posterior(model)
    return model
