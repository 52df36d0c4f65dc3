"""Occurrence, delay and a development, joined into one Bayesian model."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pydantic import Field, field_validator

from bayesreserve.components.clock import years
from bayesreserve.components.component import Draws, Priors, under, within
from bayesreserve.components.delay import Delay
from bayesreserve.components.occurrence import Occurrence
from bayesreserve.components.reports import count_reports, observe_reports
from bayesreserve.data.periods import MONTHS, month_number, month_start
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.data.triangle import Triangle, position
from bayesreserve.errors import InputError
from bayesreserve.families.prior import DefaultPrior
from bayesreserve.findings import Finding
from bayesreserve.individual import projection
from bayesreserve.individual.development import Development
from bayesreserve.individual.events import Events
from bayesreserve.individual.historical.development import Historical
from bayesreserve.individual.landmark.development import Landmark
from bayesreserve.individual.larsen.development import Larsen
from bayesreserve.individual.pigeon.development import Pigeon
from bayesreserve.individual.report_checks import check_reports, replicate_reports, reported_cells
from bayesreserve.individual.taylor.development import Taylor
from bayesreserve.inference.blocks import describe_blocks, joined
from bayesreserve.inference.checks import REPLICATES, Checks, spread_evenly
from bayesreserve.inference.fit import Condensed, Fit, posterior_arrays
from bayesreserve.inference.model import BayesianModel
from bayesreserve.inference.observations import Observations
from bayesreserve.inference.sampler import Sampler, compile_model
from bayesreserve.reserves.reserves import Reserves

DEVELOPMENTS: dict[str, type[Development]] = {
    "events": Events,
    "landmark": Landmark,
    "pigeon": Pigeon,
    "taylor": Taylor,
    "historical": Historical,
    "larsen": Larsen,
}


class ClaimModel(BayesianModel):
    """An individual-claim model. Each part is given as the table of that name in a model file:

        ClaimModel(delay={"family": "lognormal"}, development={"kind": "events"})

    Results are by accident year, ending with the month `year_end`.
    """

    kind: Literal["individual"] = "individual"
    year_end: int = Field(12, ge=1, le=12)
    occurrence: Occurrence = Occurrence()
    delay: Delay = Delay()
    development: Development
    sampler: Sampler = Sampler(mass_matrix="low_rank")

    @field_validator("development", mode="before")
    @classmethod
    def _choose_development(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        if str(given.get("kind")) not in DEVELOPMENTS:
            raise InputError(
                f"kind: {given.get('kind')!r} is not one of {', '.join(DEVELOPMENTS)}."
            )
        return DEVELOPMENTS[given["kind"]](**given)

    @property
    def follows_claims(self) -> bool:
        """Internal: whether it can price a layer."""
        return self.development.follows_claims

    def condense(self, data: Portfolio | Triangle) -> Condensed:
        if not isinstance(data, Portfolio):
            raise InputError(
                f"{self.name} needs individual claims. For a triangle, choose a model such as odp."
            )
        findings, by_origin = list(data.findings), position(data, self.year_end)
        grain = MONTHS[self.occurrence.grain]
        statistics = {
            "reports": count_reports(data, grain, self.delay.first_days, findings),
            **self.development.condense(data, findings),
            **self._labels(data, by_origin.index),
        }
        return Condensed(
            statistics=statistics,
            position=by_origin,
            valuation=data.valuation,
            fingerprint=data.fingerprint,
            findings=tuple(findings),
        )

    def default_priors(self, condensed: Condensed) -> dict[str, DefaultPrior]:
        reports = condensed.statistics["reports"]
        return (
            under("occurrence", self.occurrence.priors(reports))
            | under("delay", self.delay.priors(reports))
            | self.development.priors(condensed.statistics)
        )

    def define(self, condensed: Condensed, priors: Priors) -> pm.Model:
        with self._arrivals(condensed, priors) as model:
            self.development.define(condensed.statistics, priors)
        return model

    def sample(self, condensed: Condensed, seed: int) -> xr.DataTree:
        if not self.development.sampled_apart:
            return super().sample(condensed, seed)
        priors, sampler = self.chosen_priors(condensed), self.sampler
        trace = self.sample_arrivals(condensed, priors, seed)
        return joined(trace, self.development.sample(condensed.statistics, priors, sampler, seed))

    def sample_arrivals(self, condensed: Condensed, priors: Priors, seed: int) -> xr.DataTree:
        """Internal: draw occurrence and delay alone."""
        arrivals = compile_model(self._arrivals(condensed, priors), self.sampler.backend)
        return self.sampler.sample(arrivals, seed)

    def check(self, fit: Fit) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
        statistics, posterior = fit.condensed.statistics, posterior_arrays(fit)
        tables, findings = check_reports(statistics["reports"], posterior)
        more = self.development.check(statistics, posterior, np.random.default_rng(fit.seed))
        assert fit.idata is not None
        blocks = describe_blocks(fit.idata)
        return blocks[0] | tables | more[0], findings + more[1] + blocks[1]

    def replicate(self, fit: Fit) -> Checks:
        statistics, valuation = fit.condensed.statistics, fit.condensed.valuation
        draws, rng = (
            spread_evenly(posterior_arrays(fit), REPLICATES),
            np.random.default_rng(fit.seed),
        )
        checks = replicate_reports(statistics["reports"], draws, rng)
        return checks | self.development.replicate(statistics, draws, valuation, rng)

    @property
    def structure(self) -> str:
        return self.development.kind

    def observations(self, fit: Fit, draws: Draws, component: str) -> Observations:
        statistics = fit.condensed.statistics
        if component in ("reports", "occurrence", "delay"):
            return reported_cells(statistics["reports"], draws)
        rows = self.development.observations(statistics, draws, component)
        return rows or super().observations(fit, draws, component)

    def project(self, fit: Fit, draws: int, seed: int) -> Reserves:
        return projection.project(self.development, fit, draws, seed)

    def _arrivals(self, condensed: Condensed, priors: Priors) -> pm.Model:
        """A new model that holds occurrence and delay."""
        reports = condensed.statistics["reports"]
        with pm.Model(model=None, check_bounds=False) as model:
            intensity = self.occurrence.define(reports, within("occurrence", priors))
            chance = self.delay.define(reports, within("delay", priors))
            observe_reports(reports, intensity, chance, model.named_vars.get("delay::drift"))
        return model

    def _labels(self, portfolio: Portfolio, origins: pd.Index) -> dict[str, xr.Dataset]:
        """When each origin starts, the open claims as results show them, and what terms need."""
        year = (month_number(portfolio.claims["accident_date"]) - self.year_end) // 12
        starts = month_start((year.min() + np.arange(len(origins))) * 12 + self.year_end)
        balances = portfolio.balances.assign(origin=origins[year - year.min()])
        is_open, paid = balances[balances["open"]], balances["paid"].abs()
        open_claims = xr.Dataset(
            {
                "origin": ("claim_id", is_open["origin"].to_numpy(dtype=str)),
                "paid": ("claim_id", is_open["paid"].to_numpy()),
                "case_reserve": ("claim_id", is_open["case_reserve"].to_numpy()),
            },
            {"claim_id": is_open.index.to_numpy(dtype=str)},
            {"typical": float(paid[paid > 0].median()) if paid.any() else 1.0},
        )
        start = xr.Dataset({"start": ("origin", years(starts, portfolio.valuation))})
        numbers = portfolio.claims[portfolio.covariates].select_dtypes("number")
        claims = xr.Dataset(
            {name: ("claim", balances[name].to_numpy()) for name in ("open", "paid")}
            | {"origin": ("claim", year - year.min())}
            | {"numbers": (("claim", "column"), numbers.to_numpy(dtype=float))},
            {"column": np.array(numbers.columns, dtype=str)},
        )
        return {"origins": start, "open_claims": open_claims, "all_claims": claims}
