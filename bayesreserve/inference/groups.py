"""The further groups of ArviZ's tree. They can be large, so they are made on request."""

from collections.abc import Callable, Collection, Mapping

import numpy as np
import pymc as pm
import xarray as xr

from bayesreserve.arrays import Floats
from bayesreserve.errors import InputError
from bayesreserve.inference import replay
from bayesreserve.inference.fit import Fit, posterior_arrays
from bayesreserve.inference.names import Draws, Priors
from bayesreserve.inference.observations import Observations

GROUPS = ("prior", "posterior_predictive", "log_likelihood", "log_prior")
MOST_VALUES = 100_000_000  # in a group


def extended(
    fit: Fit,
    model: pm.Model,
    priors: Priors,
    rows_of: Callable[[Draws, str], Observations],
    wanted: Collection[str],
) -> xr.DataTree:
    if unknown := [group for group in wanted if group not in GROUPS]:
        raise InputError(f"There is no group {unknown[0]!r}; choose from {', '.join(GROUPS)}.")
    assert fit.idata is not None
    posterior, sizes = posterior_arrays(fit), fit.idata["posterior"].sizes
    shape, draws = (sizes["chain"], sizes["draw"]), sizes["chain"] * sizes["draw"]
    observed = {replay.dotted(rv): replay.observed(model, rv) for rv in model.observed_RVs}
    cells = sum(values.size for values in observed.values())
    if set(wanted) - {"log_prior"} and cells * draws > MOST_VALUES:
        raise InputError(
            f"{draws:,} draws of {cells:,} observations are too many to hold. Ask for "
            f"draws={MOST_VALUES // cells} or fewer."
        )

    groups = {name: node.to_dataset() for name, node in fit.idata.children.items()}
    groups["observed_data"] = _labelled(model, observed, ())
    if "prior" in wanted:
        variables = [*model.free_RVs, *model.deterministics, *model.observed_RVs]
        drawn = replay.draw_forward(model, variables, {}, draws, fit.seed)
        groups["prior_predictive"] = _labelled(model, {x: drawn.pop(x) for x in observed}, shape)
        groups["prior"] = _labelled(model, drawn, shape)
    if "posterior_predictive" in wanted:
        drawn = replay.draw_forward(model, model.observed_RVs, posterior, draws, fit.seed)
        groups["posterior_predictive"] = _labelled(model, drawn, shape)
    if "log_likelihood" in wanted:
        terms = replay.log_likelihood(model, [*model.observed_RVs, *model.potentials], posterior)
        for name in observed:
            if terms[name].ndim == 1 and name in model.named_vars:  # it was condensed to one term
                rows = rows_of(posterior, name)
                terms[name] = rows.log_density[:, rows.column]
        groups["log_likelihood"] = _labelled(model, terms, shape)
    if "log_prior" in wanted:
        terms = {x: priors[x].law().logpdf(posterior[x]) for x in priors if x in posterior}
        groups["log_prior"] = _labelled(model, terms, shape)
    return xr.DataTree.from_dict(groups)


def thinned(idata: xr.DataTree, draws: int) -> xr.DataTree:
    """At most so many draws in all, from all along each chain."""
    sizes = idata["posterior"].sizes
    if not isinstance(draws, int | np.integer) or draws < sizes["chain"]:
        raise InputError(f"Draws must be a whole number, at least one a chain, not {draws!r}.")
    kept = min(draws // sizes["chain"], sizes["draw"])
    chosen = np.linspace(0, sizes["draw"] - 1, kept, dtype=int)
    groups = {name: node.to_dataset() for name, node in idata.children.items()}
    for name, group in groups.items():
        if "draw" in group.dims:
            groups[name] = group.isel(draw=chosen).assign_coords(draw=np.arange(kept))
    return xr.DataTree.from_dict(groups)


def prior_as_posterior(model: pm.Model, draws: int, seed: int) -> xr.DataTree:
    """What the posterior would be with no likelihood."""
    drawn = replay.draw_forward(model, [*model.free_RVs, *model.deterministics], {}, draws, seed)
    return xr.DataTree.from_dict({"posterior": _labelled(model, drawn, (1, draws))})


def _labelled(model: pm.Model, arrays: Mapping[str, Floats], lead: tuple[int, ...]) -> xr.Dataset:
    """Under the model's own names and coordinates. `lead` is the chains and draws, or nothing."""
    variables = {}
    for dotted, values in arrays.items():
        name, own = dotted.replace(".", "::"), values.shape[bool(lead) :]
        dims = list(model.named_vars_to_dims.get(name, ()))
        if len(dims) != len(own) or None in dims:
            stem = "cell" if dims else "dim"
            dims = [f"{name}_{stem}_{axis}" for axis in range(len(own))]
        dims = [*(("chain", "draw") if lead else ()), *dims]
        variables[name] = xr.DataArray(values.reshape((*lead, *own)), dims=dims)
    group = xr.Dataset(variables)
    return group.assign_coords(
        {dim: np.array(model.coords.get(dim) or range(size)) for dim, size in group.sizes.items()}
    )
