"""What the Bayesian triangle methods share: one compiled model for each shape of triangle."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import xarray as xr
from numpy.random import Generator
from numpy.typing import NDArray

from bayesreserve.aggregate.checks import cell_checks
from bayesreserve.aggregate.forecast import Forecast
from bayesreserve.aggregate.model import TriangleModel, triangle_in
from bayesreserve.data.chain_ladder import Array, Mask
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError
from bayesreserve.families.prior import Prior
from bayesreserve.findings import Finding, some
from bayesreserve.inference.checks import REPLICATES, Checks, spread_evenly
from bayesreserve.inference.fit import Condensed, Fit, assign_posterior_draws, posterior_arrays
from bayesreserve.inference.model import BayesianModel
from bayesreserve.inference.sampler import Sampler, compile_model

if TYPE_CHECKING:
    import pymc as pm

Posterior = Mapping[str, Array]
MOST_COMPILED = 8
_compiled: dict[tuple[Any, ...], Any] = {}


@dataclass(frozen=True, kw_only=True)
class Prepared:
    """A triangle as a method takes it.

    `data` is all that the PyMC model may know of it, and `simulate` gives the future cells
    for each of some posterior draws. `mean` gives each origin's reserve without simulating.
    """

    data: Mapping[str, Any]
    simulate: Callable[[Generator, Posterior], Array]
    tables: Callable[[Posterior], Mapping[str, Any]]
    findings: Sequence[Finding]
    mean: Callable[[Posterior], Array] | None = None
    has_tail: bool = False


class BayesianTriangleModel(TriangleModel, BayesianModel):
    """Amounts enter relative to the triangle's own size, so that priors suit any currency."""

    sampler: Sampler = Sampler(backend="numba")

    unsampled: ClassVar[tuple[str, ...]] = ()  # priors that are updated in closed form

    @abstractmethod
    def prepare(self, triangle: Triangle) -> Prepared:
        """Internal: refuse the triangle or make it ready."""

    @staticmethod
    @abstractmethod
    def write(data: Mapping[str, Any], priors: Mapping[str, Prior]) -> None:
        """Internal: add the variables to the current PyMC model."""

    def review(self, triangle: Triangle) -> Sequence[Finding]:
        return self.prepare(triangle).findings

    def forecast(self, fit: Fit, triangle: Triangle, draws: int) -> Forecast:
        prepared, posterior = self.prepare(triangle), posterior_arrays(fit)
        chosen = assign_posterior_draws(len(next(iter(posterior.values()))), draws)

        def simulate(rng: Generator, numbers: NDArray[np.int64]) -> Array:
            picked = {name: values[chosen[numbers]] for name, values in posterior.items()}
            return prepared.simulate(rng, picked)

        def mean() -> Array:
            if prepared.mean is not None:
                return prepared.mean(posterior)
            cells = prepared.simulate(np.random.default_rng(0), spread_evenly(posterior, 1000))
            return np.asarray(cells.sum(axis=-1).mean(axis=0))

        return Forecast(
            simulate=simulate,
            mean=mean,
            has_tail=prepared.has_tail,
            columns=triangle.grid.developments + prepared.has_tail,
            tables=prepared.tables(posterior),
            posterior_draw=chosen,
        )

    def define(self, condensed: Condensed, priors: Mapping[str, Prior]) -> "pm.Model":
        import pymc as pm

        triangle = triangle_in(condensed)
        data = self.prepare(triangle).data
        with pm.Model(coords=_coords(triangle)) as model:
            self.write({name: pm.Data(name, values) for name, values in data.items()}, priors)
        return model

    def replicate(self, fit: Fit) -> Checks:
        from bayesreserve.inference.replay import draw_forward

        model = self.define(fit.condensed, self.chosen_priors(fit.condensed))
        given, triangle = (
            spread_evenly(posterior_arrays(fit), REPLICATES),
            triangle_in(fit.condensed),
        )
        draws = len(next(iter(given.values())))
        (cells,) = draw_forward(model, model.observed_RVs, given, draws, fit.seed).values()
        return cell_checks(triangle, self.prepare(triangle).data, cells)

    def sample(self, condensed: Condensed, seed: int) -> xr.DataTree:
        if self.sampler.backend == "jax":  # it compiles the data in, and so cannot be reused
            return super().sample(condensed, seed)
        triangle, priors = triangle_in(condensed), self.chosen_priors(condensed)
        sampled = {name: prior for name, prior in priors.items() if name not in self.unsampled}
        key = (self.write, triangle.grid.shape, repr(sampled))
        if key not in _compiled:
            if len(_compiled) >= MOST_COMPILED:
                del _compiled[next(iter(_compiled))]
            _compiled[key] = compile_model(self.define(condensed, priors), "numba")
        compiled = _compiled[key].with_data(**self.prepare(triangle).data)
        tree = self.sampler.sample(compiled, seed)
        # The compiled model still has the labels of the first triangle that it was given.
        posterior = tree["posterior"].to_dataset()
        labels = {dim: names for dim, names in _coords(triangle).items() if dim in posterior.dims}
        tree["posterior"] = posterior.assign_coords(labels)
        return tree


def require_cells(triangle: Triangle, known: Mask, what: str) -> None:
    """An origin or an age that is to be projected must be seen somewhere."""
    future = triangle.grid.future
    blind = [
        *triangle.origins[future.any(axis=1) & ~known.any(axis=1)],
        *(f"{age} months" for age in triangle.grid.ages[future.any(axis=0) & ~known.any(axis=0)]),
    ]
    if blind:
        raise InputError(
            f"No {what} is known for {some(blind)}, so there is nothing to project from. Fill in "
            "any missing cells, or use mack with selected factors."
        )


def _coords(triangle: Triangle) -> dict[str, list[Any]]:
    origins, ages = list(triangle.origins), triangle.grid.ages.tolist()
    return {"origin": origins, "age": ages, "later_origin": origins[1:], "earlier_age": ages[:-1]}
