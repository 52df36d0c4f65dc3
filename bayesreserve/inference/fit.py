"""A model, and a fit: the model with what it learned from the data."""

import os
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import metadata
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesreserve import progress, registry
from bayesreserve.data.account import account_of
from bayesreserve.data.history import history_of
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError
from bayesreserve.executor import one_thread, release_memory
from bayesreserve.findings import Finding
from bayesreserve.inference.checks import Checks
from bayesreserve.registered import Registered
from bayesreserve.reserves import one_year
from bayesreserve.reserves.expenses import NO_COUNTS
from bayesreserve.reserves.reserves import Reserves
from bayesreserve.reserves.terms import Terms
from bayesreserve.spec import replaced

MOST_DRAWS = 1_000_000
EXCLUDED = "excluded"  # the statistics of the claims that were kept out of a fit


@dataclass(frozen=True, eq=False, kw_only=True)
class Condensed:
    """All that a model keeps of the data: enough to fit, predict and report without them.

    `statistics` holds a dataset for each component, with text or numbers only, since it is
    stored as netCDF. `position` is as in `Reserves`.
    """

    statistics: Mapping[str, xr.Dataset]
    position: pd.DataFrame
    valuation: pd.Timestamp | None
    fingerprint: str
    findings: tuple[Finding, ...] = ()


def package_versions() -> dict[str, str]:
    packages = ("bayesreserve", "pymc", "nutpie", "numba", "numpy", "pandas")
    return {name: metadata.version(name) for name in packages}


class Model(Registered):
    """A reserving method with its settings, as `load_model` gives it.

    Parameters
    ----------
    kind
        Tells a model file which class to make.
    name, description
        What results call it.

    Examples
    --------
    >>> br.load_model("mack").fit(portfolio)  # doctest: +ELLIPSIS
    <Fit of mack, with ... findings>
    """

    role: ClassVar[str] = "model"

    kind: str
    name: str = "custom"
    description: str = ""

    @one_thread()
    def fit(self, data: Portfolio | Triangle, *, seed: int = 0) -> "Fit":
        """Estimate the model from what is known at the data's valuation date.

        Parameters
        ----------
        data
            The claims or, for a triangle method, a triangle.
        seed
            The same seed gives the same draws.
        """
        check_seed(seed)
        progress.tell("Preparing the data")
        release_memory()
        condensed = self.condense(data)
        release_memory()
        has_claims = isinstance(data, Portfolio | Triangle)  # a user's own model may take others
        return Fit(
            model=self,
            condensed=condensed,
            seed=int(seed),
            tables=account_of(data),
            history=self.history(data, condensed.position.index) if has_claims else None,
            findings=condensed.findings,
        )

    def with_settings(self, settings: Mapping[str, Any]) -> Self:
        """A copy with other settings.

        Parameters
        ----------
        settings
            Each value under its dotted name in the model's file, such as `{"delay.family":
            "lognormal"}`.
        """
        changed: Self = replaced(self, settings)
        return changed

    @abstractmethod
    def condense(self, data: Portfolio | Triangle) -> Condensed:
        """Internal: reduce the data to what this model needs."""

    @abstractmethod
    def project(self, fit: "Fit", draws: int, seed: int) -> Reserves:
        """Internal: simulate future payments from the fit alone."""

    def history(self, data: Portfolio | Triangle, origins: pd.Index) -> xr.Dataset:
        """Internal: the triangles that a review sets beside this model's reserves."""
        return history_of(data, origins)

    def carry_forward(self, fit: "Fit", data: Portfolio | Triangle) -> "Fit":
        """Internal: a fit with the same parameters, good only to `project` these newer data."""
        raise InputError(
            f"A fit of {self.name} cannot predict on newer data. Fit it again on those data, or "
            "use landmark."
        )

    def replicate(self, fit: "Fit") -> Checks:
        """Internal: set the data against data drawn from the posterior."""
        return {}

    def with_groups(self, fit: "Fit", groups: Sequence[str], draws: int | None) -> "Fit":
        """Internal: see `Fit.with_groups`."""
        raise no_posterior(self)


def no_posterior(model: Model) -> InputError:
    return InputError(
        f"{model.name} has no priors or posterior of its own. Choose a Bayesian model, such as "
        "landmark or odp."
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """A fitted model, as `Model.fit` and `load` give it.

    Attributes
    ----------
    model
        The model, with its settings.
    idata
        ArviZ's tree of the posterior. None for a method that has none.
    tables
        The priors, the sampler's diagnostics and the model's checks, by title.
    findings
        The findings on the data, the model and the sampler.
    reserves
        On a loaded fit, the simulations that were saved with it.
    terms
        Internal: what `project` works to. A fit at today's prices keeps its inflation here.
    history
        Internal: the whole book's triangles. An older result has none.
    """

    model: Model
    condensed: Condensed
    seed: int
    idata: xr.DataTree | None = None
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    versions: Mapping[str, str] = field(default_factory=package_versions)
    reserves: Reserves | None = None
    terms: Terms = field(default_factory=Terms)
    history: xr.Dataset | None = None

    @one_thread()
    def predict(
        self,
        draws: int = 10_000,
        *,
        seed: int | None = None,
        terms: Terms | str | os.PathLike[str] | None = None,
        data: Portfolio | Triangle | None = None,
    ) -> Reserves:
        """Simulate the future payments.

        Parameters
        ----------
        draws
            The number of simulations.
        seed
            By default, the fit's. Under one seed, two sets of terms get the same simulations.
        terms
            Discounting, reinsurance and margins: `Terms`, or the name of a terms file.
        data
            The same book at a later date. Its claims are run off under this fit's parameters, and
            nothing is fitted again.
        """
        check_draws(draws)
        if data is not None:
            carried: Fit = registry.convenience("carry forward")(self, data)
            reserves = carried.predict(draws, seed=seed, terms=terms)
            return replace(reserves, tables={**reserves.tables, **account_of(data)})
        seed = check_seed(self.seed if seed is None else seed)
        if isinstance(terms, str | os.PathLike):
            terms = Terms.read(terms)
        if not isinstance(terms := self.terms if terms is None else terms, Terms):
            raise InputError("Give the terms as Terms(discount=0.03, ...), or as a file's name.")
        check_terms(terms, self.model, draws, indexed=bool(self.terms.inflation))
        terms = terms.model_copy(update={"inflation": terms.inflation or self.terms.inflation})
        if terms.overrides or EXCLUDED in self.condensed.statistics:
            reserves = registry.convenience("judge")(replace(self, terms=terms), draws, seed)
        else:
            terms.check_origins(self.condensed.position.index.tolist())
            reserves = self.model.project(replace(self, terms=terms), draws, seed)
        reserves = replace(reserves, history=self.history)
        return reserves if terms.discount is None else reserves.with_discount(terms.discount)

    def checks(self) -> dict[str, pd.DataFrame]:
        """Posterior predictive checks by title: `actual`, `expected` and its 90% interval."""
        return self.model.replicate(self)

    def plot(self) -> Any:
        """The `checks` as a matplotlib figure; with none, each prior under its posterior."""
        return registry.convenience("plot fit")(self)

    def to_arviz(self) -> Any:
        """A copy of `idata` in the form that the installed ArviZ and PyMC take.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            The first for ArviZ 0.x, which goes with Python 3.11, and the second from 1.0.

        Examples
        --------
        >>> import arviz as az
        >>> from bayesreserve.components import Mix
        >>> fit = Mix().fit(portfolio, seed=1)
        >>> az.summary(fit.to_arviz()).index.tolist()
        ['mix::concentration']
        """
        import arviz

        if self.idata is None or "posterior" not in self.idata:
            raise no_posterior(self.model)
        if not arviz.__version__.startswith("0."):
            return self.idata.copy()
        groups: dict[str, Any] = {
            name: node.to_dataset() for name, node in self.idata.children.items()
        }
        return arviz.InferenceData(**groups)

    def with_groups(self, *groups: str, draws: int | None = None) -> "Fit":
        """A copy whose `idata` has further ArviZ groups.

        Parameters
        ----------
        *groups
            Any of `prior`, `posterior_predictive`, `log_likelihood` and `log_prior`. By default,
            all four.
        draws
            Thin the posterior to so many first, which keeps a large model's groups small.
        """
        return self.model.with_groups(self, groups, draws)

    def save(self, path: str | os.PathLike[str], reserves: Reserves | None = None) -> None:
        """Write the fit to a netCDF file that `load` reads.

        Parameters
        ----------
        path
            The file, such as `result.nc`.
        reserves
            Simulations to keep with it. By default, those that it was loaded with.
        """
        registry.convenience("save")(self, path, reserves or self.reserves)

    def _repr_html_(self) -> str:
        return str(registry.convenience("show fit")(self))

    def __repr__(self) -> str:
        return f"<Fit of {self.model.name}, with {len(self.findings)} findings>"


def make_reserves(
    fit: Fit, payments: xr.DataArray, seed: int, findings: Any = (), **extras: Any
) -> Reserves:
    """Reserves that carry the fit's position and findings."""
    return Reserves(
        payments=payments,
        valuation=fit.condensed.valuation,
        position=fit.condensed.position,
        seed=seed,
        findings=(*fit.findings, *findings),
        **extras,
    )


def posterior_arrays(fit: Fit) -> dict[str, NDArray[np.float64]]:
    """Each variable with its chains end to end, under its dotted name."""
    assert fit.idata is not None
    return {
        str(name).replace("::", "."): variable.to_numpy().reshape(-1, *variable.shape[2:])
        for name, variable in fit.idata["posterior"].data_vars.items()
    }


def assign_posterior_draws(available: int, simulations: int) -> NDArray[np.int64]:
    """The posterior draw behind each simulation.

    They are spread evenly over the chains and each serves at least twice, which is what lets
    process variance be told from parameter variance.
    """
    used = max(min(available, simulations // 2), 1)
    return np.asarray(np.arange(simulations) % used * available // used, dtype=np.int64)


def check_terms(terms: Terms, model: Model, draws: int, *, indexed: bool) -> None:
    """What can be refused before a model is fitted."""
    if terms.prices_claims and not getattr(model, "follows_claims", False):
        raise InputError(
            f"{model.name} does not follow each claim's running total, so it cannot price a layer "
            "or apply a policy's limit or deductible. Use a model such as landmark. A quota share "
            "or an aggregate cover works with any model."
        )
    if terms.aggregates and model.kind == "segments":
        raise InputError(
            "An aggregate cover is on one book's total. Run the segment that it covers alone, or "
            "the whole book without segments."
        )
    counted = getattr(model, "model", model).kind == "individual"  # alone, or by segment
    if terms.expenses is not None and terms.expenses.by_counts and not counted:
        raise InputError(NO_COUNTS)
    if terms.inflation and not indexed:
        raise InputError(
            "The model already projects the inflation that is in the data, so a future rate alone "
            "would count it twice. Give the past index as well (--index, or fit_indexed), or put "
            "extra_inflation in the terms for a scenario on top of the model's."
        )
    if terms.one_year:
        one_year.check_draws(draws)


def check_draws(draws: int) -> None:
    if not isinstance(draws, int | np.integer) or not 2 <= draws <= MOST_DRAWS:
        raise InputError(f"Draws must be a whole number from 2 to {MOST_DRAWS:,}, not {draws!r}.")


def check_seed(seed: int) -> int:
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**63:
        raise InputError(f"The seed must be a whole number from 0 to 2^63 - 1, not {seed!r}.")
    return int(seed)
