"""How large payments are."""

from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from numpy.random import Generator
from pydantic import Field, PositiveFloat, field_validator, model_validator

from bayesreserve import registry
from bayesreserve.arrays import Floats, Integers, distinct_rows
from bayesreserve.components.amounts import observe_beyond, observe_rows, observe_sums
from bayesreserve.components.component import Checked, Component
from bayesreserve.components.regression.formula import Formula, design_for
from bayesreserve.components.regression.pooling import Effect, indicators, pooled, random_walk
from bayesreserve.components.severity_checks import (
    CellLaws,
    check_total,
    heavy_tail,
    pay_again,
    payment_checks,
    single_payments,
)
from bayesreserve.errors import InputError
from bayesreserve.families import pareto
from bayesreserve.families.payments import Law, law_named
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.inference.checks import REPLICATES, Checks, spread_evenly
from bayesreserve.inference.names import Draws, Priors, Statistics, within
from bayesreserve.inference.observations import Observations
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.ledger.payments import KINDS, claim_limits

TABLE = ("band", "development_year", "payment")
CHECKED = 20_000  # payments kept for the check of the fit


class Sizes(NamedTuple):
    """The law of a payment for the simulator, with a first axis over the simulations."""

    family: int
    mu: Floats  # by band, development year and kind of payment
    sigma: Floats
    shift: Floats  # added to mu, by group of covariates
    shapes: Floats  # as in families.payments.Shapes


class Severity(Component):
    """How large payments are: location and spread by band, development year and kind of payment.

    The cells are partially pooled. This is (19) of Antonio and Plat (2010).

    Parameters
    ----------
    family : str
        `gamma`, `lognormal`, `burr`, `gb2`, or the name of a registered `Family`.
    by_payment : bool
        Whether first, interim and last payments differ.
    covariates : str
        A formula that is added to the location, such as `"injury + log(age)"`.
    tail : float, optional
        A quantile. The share of payments above it still follows the family, and their excess is
        generalised Pareto.
    limit : float or str, optional
        The most that a claim pays in all, or a column that holds it. A payment that exhausts it
        is censored.
    index, inflation : optional
        A file of past prices and their future yearly growth, always together. Payments are then
        modelled in today's money.

    Examples
    --------
    >>> model = Severity(family="lognormal", tail=0.95).build(portfolio)
    >>> model.observed_RVs
    [severity::payments, severity::censored, severity::excess]
    """

    name: ClassVar[str] = "severity"

    family: str = "gamma"
    by_payment: bool = True
    covariates: Formula = ""
    tail: float | None = Field(None, ge=0.5, lt=1)
    limit: PositiveFloat | str | None = None
    index: str | None = None
    inflation: float | None = Field(None, gt=-0.2, lt=0.5)

    @field_validator("family")
    @classmethod
    def _check_family(cls, name: str) -> str:
        try:
            registry.find("family", name)
        except InputError as error:
            raise ValueError(str(error)) from None
        return name

    @model_validator(mode="after")
    def _check_index(self) -> Self:
        if (self.index is None) != (self.inflation is None):
            raise ValueError(
                "index: give the past index and the future inflation (0.03 for 3%) together; "
                "either alone would leave inflation out or count it twice"
            )
        return self

    # A user's family travels with these settings to a worker, which may never have imported it.
    def __getstate__(self) -> dict[Any, Any]:
        found = registry.find("family", self.family)
        return super().__getstate__() | {"family": None if isinstance(found, Law) else found}

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(state)
        if state.get("family"):
            registry.register(self.family)(state["family"])

    @property
    def law(self) -> Law:
        """Internal: the family that it names."""
        return law_named(self.family)

    @property
    def ledger_options(self) -> dict[str, Any]:
        return {"price_index": self.index, "inflation": self.inflation}

    def limits(self, ledger: Ledger) -> Floats:
        """Internal: the most that each claim can pay in all."""
        claims, paid = ledger.portfolio.claims, ledger.history.claims["paid"].to_numpy()
        return claim_limits(self.limit, claims, paid, ledger.findings)

    def condense(self, ledger: Ledger) -> xr.Dataset:
        """Payments that share a cell share their parameters, and where possible one row."""
        limit, payments, band = self.limits(ledger), ledger.payments, ledger.bands
        design, law = design_for(self.covariates, ledger), self.law
        calendar_years = -int(np.floor(payments["when"].min()))
        rows = payments[payments["amount"] > 0]
        claim, amount = rows["claim"].to_numpy(), rows["amount"].to_numpy()
        # What was left under the limit, in the same money as the amount.
        room = ((limit[claim] - rows["paid_before"]) * (amount / rows["paid"])).to_numpy()
        kinds = KINDS if self.by_payment else ("any",)
        shape = len(band.cat.categories), rows["year"].max() + 1, len(kinds)
        index = band.cat.codes.to_numpy()[claim], rows["year"], rows["kind"] * self.by_payment
        keys = {
            "table": np.ravel_multi_index(index, shape),
            "calendar": rows["calendar"].to_numpy(),
            "group": design.group[claim],
        }
        first, cell = distinct_rows(*keys.values())
        threshold = np.inf if self.tail is None else np.quantile(amount, self.tail, method="lower")
        capped, in_tail = np.isclose(amount, room, rtol=1e-6, atol=0), amount > threshold
        if self.tail is not None and in_tail.sum() < 10:
            raise InputError(
                f"Only {in_tail.sum()} payments lie above the {self.tail:g} quantile, and a tail "
                "needs ten. Lower severity.tail or leave it out."
            )
        exact = ~capped & ~in_tail
        bound = np.minimum(amount, threshold)[~exact]
        beyond, same = distinct_rows(cell[~exact], bound)
        checked = np.argsort(amount)[
            np.linspace(0, len(rows) - 1, min(len(rows), CHECKED), dtype=int)
        ]
        statistics = xr.Dataset(
            {f"cell_{name}": ("cell", key[first]) for name, key in keys.items()}
            | {
                "cell_payments": ("cell", np.bincount(cell)),
                "beyond_cell": ("beyond", cell[~exact][beyond]),
                "beyond_bound": ("beyond", bound[beyond]),
                "beyond_count": ("beyond", np.bincount(same)),
                "excess": ("tail", amount[in_tail] - threshold),
                "excess_capped": ("tail", capped[in_tail]),
                "checked_cell": ("checked", cell[checked]),
                "checked_amount": ("checked", amount[checked]),
                "checked_capped": ("checked", capped[checked]),
                "checked_room": ("checked", np.maximum(room, amount)[checked]),
                "design": (("group", "term"), design.matrix),
                "claim_group": ("claim", design.group),
                "claim_band": ("claim", band.cat.codes.to_numpy().astype(np.int64)),
            },
            dict(
                zip(
                    TABLE,
                    (band.cat.categories.tolist(), 1 + np.arange(shape[1]), list(kinds)),
                    strict=True,
                )
            )
            | {"term": np.array(design.terms, dtype=str)},
            {
                "threshold": threshold,
                "total": amount.sum(),
                "typical": np.log(amount.mean())
                if self.family == "gamma"
                else np.log(amount).mean(),
                "calendar_years": calendar_years,
            },
        )
        if law.statistics is None:
            return statistics.assign(row_cell=("row", cell[exact]), amount=("row", amount[exact]))
        sums = np.zeros((len(first), 2))
        np.add.at(sums, cell[exact], law.statistics(amount[exact]))
        count = np.bincount(cell[exact], minlength=len(first))
        return statistics.assign(count=("cell", count), sums=(("cell", "statistic"), sums))

    def priors(self, statistics: xr.Dataset) -> dict[str, DefaultPrior]:
        def spread(sigma: float, meaning: str) -> DefaultPrior:
            return DefaultPrior(Prior("HalfNormal", sigma=sigma), meaning, "positive")

        bands, years, kinds = (statistics.sizes[dim] > 1 for dim in TABLE)
        typical = round(float(statistics.attrs["typical"]), 3)
        priors = {
            "mu": DefaultPrior(Prior("Normal", mu=typical, sigma=2), "Log of a typical payment"),
            "sigma": DefaultPrior(
                Prior("LogNormal", mu=0.2 if self.law.statistics else -0.3, sigma=0.5),
                "Spread of a typical payment",
                "positive",
            ),
            "band_sd": spread(1.5, "Spread of mu between bands"),
            "year_sd": spread(0.5, "Change in mu from one development year to the next"),
            "payment_sd": spread(1, "Spread of mu between kinds of payment"),
            "cell_sd": spread(0.3, "Spread of a cell's mu about the sum of those three"),
            "sigma_sd": spread(0.2, "Spread of log sigma between bands, years, kinds and cells"),
            "effect": DefaultPrior(
                Prior("Normal", mu=0, sigma=1),
                "Effect on mu of a level, or of one deviation of a covariate",
            ),
            **self.law.shapes,
        }
        needed = {
            "band_sd": bands,
            "year_sd": years,
            "payment_sd": kinds,
            "cell_sd": bands + years + kinds > 1,
            "sigma_sd": bands or years or kinds,
            "effect": statistics.sizes["term"] > 0,
        }
        if self.tail is not None:
            excess = round(float(np.log(statistics["excess"].median())), 3)
            priors["tail_mu"] = DefaultPrior(
                Prior("Normal", mu=excess, sigma=1), "Log of the scale of the Pareto tail"
            )
            priors["tail_xi"] = DefaultPrior(
                Prior("Beta", alpha=2, beta=4),
                "Shape of the Pareto tail; the mean is infinite from 1",
                "positive",
            )
        return {name: prior for name, prior in priors.items() if needed.get(name, True)}

    def define(self, statistics: xr.Dataset, priors: Priors) -> None:
        """If the model already has a `Calendar`, its effect is added to mu."""
        calendar = pm.modelcontext(None).named_vars.get("calendar::effect")
        value = {str(name): variable.to_numpy() for name, variable in statistics.items()}
        with pm.Model("severity", coords={dim: statistics[dim].values for dim in TABLE}) as model:
            named = {name: prior.create(name) for name, prior in priors.items() if name != "effect"}
            mu, sigma = (table[value["cell_table"]] for table in _tables(statistics, named))
            if calendar is not None:
                mu += calendar[value["cell_calendar"]]
            if "effect" in priors:
                model.add_coord("severity_term", statistics["term"].values)
                effect = priors["effect"].create("effect", dims="severity_term")
                mu += pt.dot(value["design"], effect)[value["cell_group"]]
            self._observe(value, mu, sigma, named)

    def draw(self, statistics: xr.Dataset, draws: Draws) -> Sizes:
        """Internal: the law of a payment under each posterior draw."""
        simulations = len(draws["mu"])
        shape = (simulations, *draws["cell_mu"].shape[1:3], len(KINDS))
        effect = draws.get("effect", np.zeros((simulations, 0)))
        shapes = np.ones((simulations, 5))
        shapes[:, 2] = statistics.attrs["threshold"]
        for column, name in enumerate([*[*self.law.shapes, "", "", ""][:3], "tail_mu", "tail_xi"]):
            shapes[:, column] = draws.get(name, shapes[:, column])
        return Sizes(
            self.law.code,
            np.broadcast_to(draws["cell_mu"], shape).copy(),
            np.broadcast_to(draws["cell_sigma"], shape).copy(),
            effect @ statistics["design"].to_numpy().T,
            shapes,
        )

    def check(self, statistics: Statistics, posterior: Draws, rng: Generator) -> Checked:
        own, draws = statistics[self.name], spread_evenly(posterior, REPLICATES)
        paid = pay_again(own, self._cell_laws(own, draws), self.law, rng)
        tables, findings = check_total(own, paid, self.family)
        return tables, findings + (
            heavy_tail(within(self.name, draws)) if self.limit is None else []
        )

    def replicate(
        self, statistics: Statistics, draws: Draws, valuation: pd.Timestamp, rng: Generator
    ) -> Checks:
        own = statistics[self.name]
        paid = pay_again(own, self._cell_laws(own, draws), self.law, rng)
        return payment_checks(own, paid, valuation)

    def observations(self, statistics: Statistics, draws: Draws) -> Observations | None:
        own = statistics[self.name]
        return single_payments(own, self._cell_laws(own, draws), self.law)

    def _cell_laws(self, statistics: xr.Dataset, draws: Draws) -> CellLaws:
        own = within(self.name, draws)
        sizes = self.draw(statistics, own)
        table, calendar, group = (
            statistics[f"cell_{key}"].to_numpy() for key in ("table", "calendar", "group")
        )
        mu, sigma = (own[f"cell_{x}"].reshape(len(sizes.mu), -1)[:, table] for x in ("mu", "sigma"))
        if "calendar.effect" in draws:
            mu = mu + draws["calendar.effect"][:, calendar]
        return CellLaws(mu + sizes.shift[:, group], sigma, sizes.shapes)

    def _observe(self, value: dict[str, Any], mu: Any, sigma: Any, named: dict[str, Any]) -> None:
        law = self.law

        def of(cells: Integers) -> list[Any]:
            return [mu[cells], sigma[cells], *(named[name] for name in law.shapes)]

        if "sums" in value:
            if len(used := np.flatnonzero(value["count"])):
                count, sums = value["count"][used], value["sums"][used]
                observe_sums("payments", law, count, sums, *of(used))
        else:
            observe_rows("payments", law, value["amount"], of(value["row_cell"]))
        bound, count = value["beyond_bound"], value["beyond_count"]
        observe_beyond("censored", law, bound, count, of(value["beyond_cell"]))
        if self.tail is not None:
            tail, capped = [named["tail_mu"], named["tail_xi"]], value["excess_capped"]
            observe_rows("excess", pareto, value["excess"][~capped], tail)
            ones = np.ones(capped.sum(), dtype=np.int64)
            observe_beyond("censored_excess", pareto, value["excess"][capped], ones, tail)


def _tables(statistics: xr.Dataset, named: dict[str, Any]) -> tuple[Any, Any]:
    """The paper's (19), with each cell pulled towards its band, its year and its kind."""
    shape = tuple(statistics.sizes[dim] for dim in TABLE)
    band, year, kind = np.indices(shape).reshape(3, -1)
    count: Any = np.bincount(statistics["cell_table"], statistics["cell_payments"], len(band))
    bases = {
        "band_sd": indicators(band),
        "year_sd": random_walk(shape[1])[year],
        "payment_sd": indicators(kind),
    }
    main = np.hstack([indicators(level) for level in (band, year, kind)])

    def effects(shared: Any | None) -> list[Effect]:
        sd = {name: named[name] if shared is None else shared for name in named}
        terms = [Effect(basis, sd[name]) for name, basis in bases.items() if name in sd]
        cells = [Effect(np.eye(len(band)), sd["cell_sd"], main)] if "cell_sd" in sd else []
        return terms + cells

    mu = named["mu"] + pooled("mu", effects(None), count / 2)
    sigma = named["sigma"] * pt.exp(pooled("sigma", effects(named.get("sigma_sd")), count * 2))
    pm.Deterministic("cell_mu", mu.reshape(shape), dims=TABLE)
    pm.Deterministic("cell_sigma", sigma.reshape(shape), dims=TABLE)
    return mu, sigma
