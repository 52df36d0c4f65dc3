"""Occurrence, delay and a development, joined into one Bayesian model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pydantic import Field

from bayesreserve.components import newer_reports
from bayesreserve.components.component import (
    AssembledModel,
    Assembly,
    Checked,
    Group,
    merged,
    pymc_model,
)
from bayesreserve.components.delay import Delay
from bayesreserve.components.occurrence import Occurrence
from bayesreserve.data.periods import DAYS_A_YEAR, month_number, month_start
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.data.position import position
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError
from bayesreserve.executor import release_memory
from bayesreserve.findings import Finding
from bayesreserve.inference.block_sampling import near_highest_peak, until_mixed
from bayesreserve.inference.blocks import joined
from bayesreserve.inference.fit import Condensed, Fit
from bayesreserve.inference.names import Priors, Statistics
from bayesreserve.inference.sampler import compile_model
from bayesreserve.ledger.clock import years
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.reserves.reserves import Reserves
from bayesreserve.runoff import driver, money_check
from bayesreserve.runoff.benchmarks import Benchmarks
from bayesreserve.runoff.development import Development

LARGE_BOOK = 20_000  # claims


class ClaimModel(AssembledModel):
    """An individual-claim model: when accidents happen, are reported, and pay.

    Each part is given as an object, or as the table of that name in a model file.

    Parameters
    ----------
    occurrence : Occurrence
    delay : Delay
    development : Events, Landmark, Larsen, Pigeon, Taylor or Historical
        How a reported claim pays and settles.
    benchmarks : dict
        The weight of the `incurred_chain_ladder` in the reserve, and a paid `tail` factor.
    year_end : int
        Results are by accident year, ending with this month.
    sampler : dict
        `draws`, `tune`, `chains`, `target_accept`, `mass_matrix` and `backend`.
    priors : dict of Prior
        By name, those that replace the defaults.

    Examples
    --------
    >>> from bayesreserve.components import Delay
    >>> model = br.ClaimModel(delay=Delay(family="lognormal"), development=br.Events())
    >>> model == br.ClaimModel(delay={"family": "lognormal"}, development={"kind": "events"})
    True
    """

    follows_claims: ClassVar[bool] = True  # so it can price a layer

    kind: Literal["individual"] = "individual"
    year_end: int = Field(12, ge=1, le=12)
    occurrence: Occurrence = Occurrence()
    delay: Delay = Delay()
    development: Development
    benchmarks: Benchmarks = Benchmarks()

    @property
    def parts(self) -> Sequence[Assembly]:
        return Group(self.occurrence, self.delay), self.development

    @property
    def structure(self) -> str:
        return self.development.kind

    def condense(self, data: Portfolio | Triangle) -> Condensed:
        condensed = self._condense(data, self.year_end)
        assert isinstance(data, Portfolio)
        labels = self._labels(data, condensed.position.index)
        trusted = self.development.trusts_estimates(condensed.statistics)
        labels |= self.benchmarks.condense(data, condensed.position, trusted)
        return replace(condensed, statistics={**condensed.statistics, **labels})

    def sample(self, condensed: Condensed, seed: int) -> xr.DataTree:
        priors, sampler = self.chosen_priors(condensed), self.sampler
        if not self.development.sampled_in_blocks:
            return self._by_nuts(self.define(condensed, priors), condensed, seed)
        trace = self.sample_arrivals(condensed, priors, seed)
        return joined(trace, self.development.sample(condensed.statistics, priors, sampler, seed))

    def sample_arrivals(self, condensed: Condensed, priors: Priors, seed: int) -> xr.DataTree:
        """Internal: draw occurrence and delay alone."""
        arrivals = pymc_model(condensed.statistics, priors, self.parts[0])
        return self._by_nuts(arrivals, condensed, seed)

    def _by_nuts(self, model: pm.Model, condensed: Condensed, seed: int) -> xr.DataTree:
        """A large book's posterior is so narrow that the warm-up would end before finding it."""
        is_large = condensed.statistics["reports"]["count"].sum() > LARGE_BOOK
        start = near_highest_peak(model) if is_large else None
        return until_mixed(compile_model(model, self.sampler.backend, start), self.sampler, seed)

    def check(self, fit: Fit) -> Checked:
        release_memory()  # what the sampling freed
        tables, findings = merged(super().check(fit), money_check.check(self.development, fit))
        return tables, findings + self.development.approximations()

    def project(self, fit: Fit, draws: int, seed: int) -> Reserves:
        return driver.project(self.development, self.benchmarks, fit, draws, seed)

    def carry_forward(self, fit: Fit, data: Portfolio | Triangle) -> Fit:
        then, statistics = fit.condensed.valuation, fit.condensed.statistics
        assert then is not None and fit.idata is not None
        if not isinstance(data, Portfolio) or data.valuation < then:
            raise InputError(
                f"This fit was made at {then:%Y-%m-%d}. Give it the individual claims as they "
                "stand at that date or later."
            )
        if fit.terms.inflation:
            raise InputError(
                "A fit on a price index is in the money of its own date, so it cannot predict on "
                "newer data. Fit it again on those data."
            )
        options = {key: own for p in self.parts for key, own in p.ledger_options(data).items()}
        ledger, passed = Ledger(data, **options), (data.valuation - then).days / DAYS_A_YEAR
        carried = self.development.carry_forward(statistics, ledger, passed)
        rng = np.random.default_rng(fit.seed)
        reports, posterior = newer_reports.carry_forward(
            statistics["reports"], fit.idata["posterior"].to_dataset(), ledger.reports, then, rng
        )
        standing = position(data, self.year_end)
        message = (
            f"The parameters were fitted at {then:%Y-%m-%d}, and do not reflect the "
            f"{passed * 12:.0f} months since. Fit again to update them."
        )
        note = Finding("not-refitted", "warning" if passed > 1.01 else "note", message)
        of_data = {finding.name for finding in fit.condensed.findings}
        of_model = [finding for finding in fit.findings if finding.name not in of_data]
        labels = self._labels(data, standing.index)
        trusted = self.development.trusts_estimates(statistics)
        labels |= self.benchmarks.condense(data, standing, trusted)
        condensed = Condensed(
            statistics={**carried, "reports": reports, **labels},
            position=standing,
            valuation=data.valuation,
            fingerprint=data.fingerprint,
            findings=(*data.findings, *dict.fromkeys(ledger.findings)),
        )
        return replace(
            fit,
            condensed=condensed,
            idata=xr.DataTree.from_dict({"posterior": posterior}),
            findings=(*condensed.findings, *of_model, note),
            reserves=None,
        )

    def _statistics(self, ledger: Ledger) -> Statistics:
        statistics = super()._statistics(ledger)
        return {**statistics, **money_check.condense(self.development, statistics, ledger)}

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
