"""What a sub-model is, and how several make one PyMC model."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from numpy.random import Generator
from pydantic import AfterValidator

from bayesreserve import registry
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.data.position import position
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError
from bayesreserve.families.prior import DefaultPrior
from bayesreserve.findings import Finding
from bayesreserve.inference import replay
from bayesreserve.inference.block_sampling import sample_block
from bayesreserve.inference.blocks import describe_blocks
from bayesreserve.inference.checks import REPLICATES, Checks, spread_evenly, totals_check
from bayesreserve.inference.fit import Condensed, Fit, posterior_arrays
from bayesreserve.inference.model import BayesianModel
from bayesreserve.inference.names import Draws, Priors, Statistics, under, within
from bayesreserve.inference.observations import Observations
from bayesreserve.inference.sampler import Sampler
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.registered import Registered
from bayesreserve.reserves.reserves import Reserves

Checked = tuple[dict[str, pd.DataFrame], list[Finding]]


def _rising(cuts: tuple[float, ...]) -> tuple[float, ...]:
    if len(cuts) > 100 or np.any(np.diff([0, *cuts]) <= 0):
        raise ValueError("give up to 100 rising numbers, all above zero")
    return cuts


Cuts = Annotated[tuple[float, ...], AfterValidator(_rising)]


class Component(Registered):
    """A sub-model: frozen settings that condense claims, name priors and add to a PyMC model.

    A subclass sets `name` and gives `condense`, `priors` and `define`. With those it can `build`
    and `fit` itself alone, and the fit has checks and plots. To take the place of a built-in
    component in a `ClaimModel`, subclass that one. `register` lets files name it.

    Attributes
    ----------
    name
        That of its PyMC sub-model, and the first part of its priors' names.
    needs
        The components that share its likelihood, itself included, in the order in which they are
        defined. Fitted alone, it brings the others with their default settings.

    Examples
    --------
    >>> import pymc as pm, xarray as xr
    >>> from bayesreserve.components import Component
    >>> class NilClaims(Component):
    ...     name = "nil"
    ...
    ...     def condense(self, ledger):
    ...         closed = ledger.portfolio.balances.query("not open")
    ...         return xr.Dataset({"closed": len(closed), "nil": (closed["paid"] == 0).sum()})
    ...
    ...     def priors(self, statistics):
    ...         flat = br.Prior("Beta", alpha=1, beta=1)
    ...         return {"chance": br.DefaultPrior(flat, "Chance of closing unpaid", "unit")}
    ...
    ...     def define(self, statistics, priors):
    ...         closed, nil = int(statistics["closed"]), int(statistics["nil"])
    ...         with pm.Model(self.name):
    ...             pm.Binomial("count", closed, priors["chance"].create("chance"), observed=nil)
    >>> NilClaims().build(portfolio).free_RVs
    [nil::chance]
    """

    role: ClassVar[str] = "component"
    name: ClassVar[str]
    needs: ClassVar[tuple[str, ...]] = ()
    # Internal: the statistics that it reads if not its own, and the block that it is sampled in.
    reads: ClassVar[str] = ""
    block: ClassVar[str] = ""

    @abstractmethod
    def condense(self, ledger: Ledger) -> xr.Dataset:
        """Its statistics: all that a fit keeps of the claims. They hold numbers and text only.

        Parameters
        ----------
        ledger
            The claims' history, in several shapes.
        """

    @abstractmethod
    def priors(self, statistics: xr.Dataset, /) -> dict[str, DefaultPrior]:
        """Each parameter's default prior, on the scale of these data.

        Parameters
        ----------
        statistics
            What `condense` returned.
        """

    @abstractmethod
    def define(self, statistics: xr.Dataset, priors: Priors, /) -> Any:
        """Add `pm.Model(self.name)` to the current model, with these priors.

        Parameters
        ----------
        statistics
            What `condense` returned.
        priors
            Each parameter's prior by name: the user's, or else the default.
        """

    def build(self, portfolio: Portfolio) -> pm.Model:
        """This sub-model alone, as a plain PyMC model.

        Parameters
        ----------
        portfolio
            The claims.

        Examples
        --------
        >>> from bayesreserve.components import Severity
        >>> Severity(family="gamma").build(portfolio).observed_RVs
        [severity::payments]
        """
        return self.as_model().build(portfolio)

    def fit(self, portfolio: Portfolio, *, seed: int = 0) -> Fit:
        """Sample this sub-model alone.

        Parameters
        ----------
        portfolio
            The claims.
        seed
            The same seed gives the same draws.

        Returns
        -------
        Fit
            With `idata`, `findings`, `checks()` and `plot()`. It cannot predict reserves.
        """
        return self.as_model().fit(portfolio, seed=seed)

    def as_model(self) -> BayesianModel:
        """This sub-model alone, as a model whose priors and sampler can be listed and changed.

        Examples
        --------
        >>> from bayesreserve.components import Delay
        >>> model = Delay().as_model().with_priors({"delay.mu": br.Prior("Normal", mu=3, sigma=1)})
        >>> model.priors(portfolio).loc["delay.mu", "source"]
        'user'
        """
        return ComponentModel(name=self.name, component=self)

    @property
    def ledger_options(self) -> dict[str, Any]:
        """Internal: the options of `Ledger` that it sets for the whole model."""
        return {}

    def all_statistics(self, ledger: Ledger) -> Statistics:
        """Internal: by name, `condense` and whatever its checks need. Without any it is absent."""
        return {self.reads or self.name: self.condense(ledger)}

    def guesses(self, statistics: xr.Dataset) -> list[dict[str, Any]]:
        """Internal: where to look for the posterior's peak, if chains could miss it."""
        return []

    def exact(
        self, statistics: xr.Dataset, priors: Priors, draws: int, rng: Generator
    ) -> dict[str, xr.DataArray] | None:
        """Internal: posterior draws by parameter, along `sample`, if the priors are conjugate."""
        return None

    def check(self, statistics: Statistics, posterior: Draws, rng: Generator) -> Checked:
        """Internal: tables and findings, from the whole model's statistics and posterior."""
        return {}, []

    def replicate(
        self, statistics: Statistics, draws: Draws, valuation: pd.Timestamp, rng: Generator
    ) -> Checks:
        """Internal: replicate the data once for each draw, and give a table for each check."""
        return {}

    def observations(self, statistics: Statistics, draws: Draws) -> Observations | None:
        """Internal: its single observations, unless they are the rows of its PyMC sub-model."""
        return None


class SharedStatistics(Component):
    """One whose development condenses for it, along with the regressions on the same rows."""

    def condense(self, ledger: Ledger) -> xr.Dataset:
        raise InputError(f"{self.name} can only be fitted as a part of its development.")


class Assembly:
    """Components that act as one. Priors and draws go by their dotted names."""

    @property
    @abstractmethod
    def components(self) -> Sequence[Component]:
        """In the order in which they are defined."""

    def ledger_options(self, portfolio: Portfolio) -> dict[str, Any]:
        return {key: own for part in self.components for key, own in part.ledger_options.items()}

    def condense(self, ledger: Ledger) -> Statistics:
        """A dataset for each sub-model, and whatever the run-off needs of the claims."""
        each = (part.all_statistics(ledger) for part in self.components)
        return {name: dataset for own in each for name, dataset in own.items()}

    def present(self, statistics: Statistics) -> list[tuple[Component, xr.Dataset]]:
        """The components for which there are data, each with its statistics."""
        named = ((part, part.reads or part.name) for part in self.components)
        return [(part, statistics[name]) for part, name in named if name in statistics]

    def priors(self, statistics: Statistics) -> dict[str, DefaultPrior]:
        each = (under(part.name, part.priors(own)) for part, own in self.present(statistics))
        return {name: prior for own in each for name, prior in own.items()}

    def define(self, statistics: Statistics, priors: Priors) -> None:
        """Add the sub-models to the current PyMC model."""
        for part, own in self.present(statistics):
            part.define(own, within(part.name, priors))

    def guesses(self, statistics: Statistics) -> list[dict[str, Any]]:
        return [guess for part, own in self.present(statistics) for guess in part.guesses(own)]

    def check(self, statistics: Statistics, posterior: Draws, rng: Generator) -> Checked:
        """Set the posterior against the data."""
        return merged(*(p.check(statistics, posterior, rng) for p, _ in self.present(statistics)))

    def replicate(
        self, statistics: Statistics, draws: Draws, valuation: pd.Timestamp, rng: Generator
    ) -> Checks:
        each = (p.replicate(statistics, draws, valuation, rng) for p, _ in self.present(statistics))
        return {title: check for own in each for title, check in own.items()}

    def observations(self, statistics: Statistics, draws: Draws, name: str) -> Observations | None:
        named = [part for part, _ in self.present(statistics) if part.name == name]
        return named[0].observations(statistics, draws) if named else None


class Group(Assembly):
    """Any components, with the defaults of those that they need."""

    def __init__(self, *given: Component) -> None:
        named = {part.name: part for part in given}
        needed = dict.fromkeys(name for part in given for name in part.needs or (part.name,))
        self._components = [
            named.get(name) or registry.find("component", name)() for name in needed
        ]

    @property
    def components(self) -> Sequence[Component]:
        return self._components


def merged(*checks: Checked) -> Checked:
    tables = {title: table for own, _ in checks for title, table in own.items()}
    return tables, [finding for _, own in checks for finding in own]


def pymc_model(statistics: Statistics, priors: Priors, *parts: Assembly) -> pm.Model:
    with pm.Model(model=None, check_bounds=False) as model:
        for part in parts:
            part.define(statistics, priors)
    return model


class AssembledModel(BayesianModel):
    """A model of individual claims that is made of components."""

    sampler: Sampler = Sampler(mass_matrix="low_rank")

    @property
    @abstractmethod
    def parts(self) -> Sequence[Assembly]:
        """Internal: they share no parameter."""

    def condense(self, data: Portfolio | Triangle) -> Condensed:
        return self._condense(data, year_end=12)

    def _condense(self, data: Portfolio | Triangle, year_end: int) -> Condensed:
        if not isinstance(data, Portfolio):
            raise InputError(
                f"{self.name} needs individual claims. For a triangle, choose a model such as odp."
            )
        options = {key: own for p in self.parts for key, own in p.ledger_options(data).items()}
        # These first, so that their working memory is not on top of the ledger's.
        standing, fingerprint = position(data, year_end), data.fingerprint
        ledger = Ledger(data, **options)
        return Condensed(
            statistics=self._statistics(ledger),
            position=standing,
            valuation=data.valuation,
            fingerprint=fingerprint,
            findings=(*data.findings, *dict.fromkeys(ledger.findings)),
        )

    def _statistics(self, ledger: Ledger) -> Statistics:
        return {name: own for part in self.parts for name, own in part.condense(ledger).items()}

    def default_priors(self, condensed: Condensed) -> dict[str, DefaultPrior]:
        each = (part.priors(condensed.statistics) for part in self.parts)
        return {name: prior for own in each for name, prior in own.items()}

    def define(self, condensed: Condensed, priors: Priors) -> pm.Model:
        return pymc_model(condensed.statistics, priors, *self.parts)

    def check(self, fit: Fit) -> Checked:
        assert fit.idata is not None
        given = fit.condensed.statistics, posterior_arrays(fit), np.random.default_rng(fit.seed)
        tables, findings = merged(*(part.check(*given) for part in self.parts))
        methods, notes = describe_blocks(fit.idata)
        return methods | tables, findings + notes

    def replicate(self, fit: Fit) -> Checks:
        draws, rng = (
            spread_evenly(posterior_arrays(fit), REPLICATES),
            np.random.default_rng(fit.seed),
        )
        given = fit.condensed.statistics, draws, fit.condensed.valuation, rng
        return {title: own for part in self.parts for title, own in part.replicate(*given).items()}

    def observations(self, fit: Fit, draws: Draws, component: str) -> Observations:
        each = (p.observations(fit.condensed.statistics, draws, component) for p in self.parts)
        return next(filter(None, each), None) or super().observations(fit, draws, component)


class ComponentModel(AssembledModel):
    """One component alone, with those that it needs."""

    kind: Literal["component"] = "component"
    component: Component

    @property
    def parts(self) -> Sequence[Assembly]:
        return [Group(self.component)]

    @property
    def structure(self) -> str:
        return self.component.name

    def define(self, condensed: Condensed, priors: Priors) -> pm.Model:
        if not (model := super().define(condensed, priors)).free_RVs:
            raise InputError(f"These claims show nothing for {self.name} to learn from.")
        return model

    def sample(self, condensed: Condensed, seed: int) -> xr.DataTree:
        model = self.define(condensed, self.chosen_priors(condensed))
        guesses = self.parts[0].guesses(condensed.statistics)
        return sample_block(self.name, model, self.sampler, seed, guesses)

    def replicate(self, fit: Fit) -> Checks:
        """Its own checks or, if it has none, the total of each variable that it observes."""
        if checks := super().replicate(fit):
            return checks
        model = self.define(fit.condensed, self.chosen_priors(fit.condensed))
        if not (observed := model.observed_RVs):
            return {}
        draws = spread_evenly(posterior_arrays(fit), REPLICATES)
        drawn = replay.draw_forward(
            model, observed, draws, len(next(iter(draws.values()))), fit.seed
        )
        actual = {replay.dotted(rv): replay.observed(model, rv) for rv in observed}
        return dict(totals_check(name, actual[name], drawn[name]) for name in actual)

    def observations(self, fit: Fit, draws: Draws, component: str) -> Observations:
        return super().observations(fit, draws, component or self.component.name)

    def project(self, fit: Fit, draws: int, seed: int) -> Reserves:
        raise InputError(
            f"{self.name} was fitted alone, and predicts no reserve. Join it with the other "
            "components in a ClaimModel."
        )
