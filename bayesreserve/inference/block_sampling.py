"""NUTS for one part of a model, which shares no parameter with the rest."""

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pymc.initial_point import make_initial_point_fn
from pymc.pytensorf import rewrite_pregrad
from pytensor.graph.replace import graph_replace
from scipy.optimize import minimize

from bayesreserve import progress
from bayesreserve.arrays import Floats
from bayesreserve.inference.diagnostics import convergence, sampler_findings
from bayesreserve.inference.sampler import Sampler, compile_model, has_jax, prepare_jax
from bayesreserve.inference.tape.density import Density
from bayesreserve.inference.tape.graph import UnsupportedError

Point = Mapping[str, Any]
Shapes = Mapping[str, tuple[int, ...]]
IN_EARNEST = 1000  # fewer draws than this are a trial, which is meant to be quick
AMPLE = 2000  # draws, among which even a warning is more than chance
LONGER = 4
MOST_DENSE = 200  # parameters, beyond which a step of BFGS costs more than it saves
MOST_CLIMBS = 6


def sample_block(
    name: str, model: pm.Model, sampler: Sampler, seed: int, guesses: Sequence[Point] = ()
) -> xr.DataTree:
    """With `guesses`, the chains start near the highest peak that any of them leads to."""
    rng = np.random.default_rng([seed, *name.encode()])
    start = near_highest_peak(model, guesses) if guesses else None
    compiled = compile_model(model, sampler.backend, start)
    return until_mixed(compiled, sampler, int(rng.integers(2**31)))


def until_mixed(compiled: Any, sampler: Sampler, seed: int) -> xr.DataTree:
    """Chains that would miss their check run once more for longer, and are thinned."""
    trace = sampler.sample(compiled, seed)
    if _unmixed(trace, sampler.chains * sampler.draws):
        longer = {"draws": LONGER * sampler.draws, "tune": 2 * sampler.tune}
        trace = sampler.model_copy(update=longer).sample(compiled, seed)
        trace = trace.isel(draw=slice(None, None, LONGER))
    return trace


def near_highest_peak(model: pm.Model, guesses: Sequence[Point] = ()) -> Callable[[int], Point]:
    """For a chain's seed, a draw from the normal approximation there, on the unbounded scale.

    Each guess gives some variables by name. The peak itself is a bad start, because nutpie takes
    its first mass matrix from the gradient.
    """
    progress.tell("Finding where the posterior peaks")
    with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"), np.errstate(all="ignore"):
        # The priors' own centre comes first, since a user's prior may rule out every guess.
        points = [make_initial_point_fn(model=model, overrides=own)(0) for own in ({}, *guesses)]
        shapes = {variable.name: points[0][variable.name].shape for variable in model.value_vars}
        descent = _descent(model, shapes)
    starts = [np.concatenate([point[name].ravel() for name in shapes]) for point in points]
    with np.errstate(all="ignore"):
        best = min((_climb(descent, x) for x in starts), key=_depth)
        peak, root = best.x, _spread(descent, best.x)
        # Plentiful data make a narrow ridge, which is easy to follow in its own units.
        for _ in range(MOST_CLIMBS):
            if not np.abs(descent(peak)[1] @ root).max() > 0.5:
                break
            peak = peak + root @ _climb(_rescaled(descent, peak, root), 0 * peak).x
            root = _spread(descent, peak)

    def start(seed: int) -> Point:
        drawn = peak + root @ np.random.default_rng(seed).standard_normal(len(root))
        return dict(zip(shapes, _unravel(drawn, shapes), strict=True))

    return start


def _climb(descent: Any, start: Floats) -> Any:
    if len(start) <= MOST_DENSE:
        return minimize(descent, start, jac=True, options={"gtol": 0.1})
    options = {"gtol": 0.1, "ftol": 0, "maxiter": 500}
    return minimize(descent, start, jac=True, method="L-BFGS-B", options=options)


def _depth(found: Any) -> float:
    return float(np.nan_to_num(found.fun, nan=np.inf))


def _spread(descent: Any, peak: Floats) -> Floats:
    """A square root of the normal approximation's covariance, with no deviation over a half."""
    step = 1e-5 * np.eye(len(peak))
    curvature = np.array([descent(peak + own)[1] - descent(peak - own)[1] for own in step]) / 2e-5
    precision, directions = np.linalg.eigh(np.nan_to_num(curvature))
    return np.asarray(directions / np.sqrt(precision.clip(min=4)))


def _rescaled(descent: Any, centre: Floats, root: Floats) -> Any:
    def rescaled(standard: Floats) -> tuple[float, Floats]:
        value, gradient = descent(centre + root @ standard)
        return value, gradient @ root

    return rescaled


def _descent(model: pm.Model, shapes: Shapes) -> Any:
    """Minus the log density and its gradient, as a function of all the values end to end."""
    with contextlib.suppress(UnsupportedError):
        ascent = Density(model).with_gradient()
        return lambda flat: tuple(-own for own in ascent(flat))
    if not has_jax():
        flat = pt.vector()
        values = dict(zip(model.value_vars, _unravel(flat, shapes), strict=True))
        cost = rewrite_pregrad(-graph_replace(model.logp(), values))
        return pm.compile([flat], [cost, pytensor.grad(cost, flat)], mode="NUMBA")

    import jax
    from pymc.sampling.jax import get_jaxified_graph

    prepare_jax()
    log_density = get_jaxified_graph(model.value_vars, [model.logp()])
    descent = jax.jit(jax.value_and_grad(lambda flat: -log_density(*_unravel(flat, shapes))[0]))
    return lambda flat: jax.device_get(descent(flat))


def _unravel(flat: Any, shapes: Shapes) -> list[Any]:
    edges = pairwise(accumulate(map(math.prod, shapes.values()), initial=0))
    return [flat[a:b].reshape(shape) for (a, b), shape in zip(edges, shapes.values(), strict=True)]


def _unmixed(trace: xr.DataTree, draws: int) -> bool:
    if draws < IN_EARNEST:
        return False
    findings = sampler_findings(convergence(trace), trace)
    faults = {own.severity for own in findings if own.name != "divergences"}
    return "failure" in faults or (draws >= AMPLE and bool(faults))
