"""A PyMC model evaluated at draws of its parameters.

PyMC's own functions need every free variable, and a C compiler or minutes of Numba. These start
from whichever named variables the draws hold, so they also serve parts sampled separately.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import compile as compile_graph
from pytensor.graph import ancestors, clone_replace, vectorize_graph

from bayesreserve.arrays import Floats
from bayesreserve.errors import InputError
from bayesreserve.findings import some
from bayesreserve.inference.names import Draws


def dotted(variable: Any) -> str:
    return str(variable.name).replace("::", ".")


def observed(model: pm.Model, variable: Any) -> Floats:
    with _uncompiled():
        return np.asarray(model.rvs_to_values[variable].eval())


def draw_forward(
    model: pm.Model, variables: Sequence[Any], given: Draws, draws: int, seed: int
) -> dict[str, Floats]:
    """Draw the variables once for each draw of those that are given; with none, from the prior."""
    known = _known(model, given, variables)
    with _uncompiled():
        function = compile_graph(list(known), list(variables), seed, on_unused_input="ignore")
        return _each(function, known, given, draws, [dotted(variable) for variable in variables])


def log_likelihood(model: pm.Model, observed: Sequence[Any], given: Draws) -> dict[str, Floats]:
    """The log-density of each row of these observed variables or potentials, at each draw."""
    known, draws = _known(model, given, observed), len(next(iter(given.values())))
    with _uncompiled():
        values = model.rvs_to_values
        terms = [pm.logp(x, values[x], warn_rvs=False) if x in values else x for x in observed]
        # Cutting the graph at the known variables leaves nothing random in it.
        inputs = [variable.type() for variable in known]
        terms = clone_replace(terms, dict(zip(known, inputs, strict=True)))
        function = compile_graph(inputs, terms, mode="JAX", on_unused_input="ignore")
        return _each(function, known, given, draws, [dotted(variable) for variable in observed])


def crossed_log_likelihood(model: pm.Model, given: Draws, data: Draws) -> Floats:
    """The whole log-likelihood of each of some other data sets (rows) at each draw (columns)."""
    observed, draws = model.observed_RVs, len(next(iter(given.values())))
    known = _known(model, given, observed)
    with _uncompiled():
        values = {rv.type(): data[dotted(rv)] for rv in observed}
        terms = (pm.logp(rv, x, warn_rvs=False) for rv, x in zip(observed, values, strict=True))
        inputs = [variable.type() for variable in known]
        replaced = dict(zip(known, inputs, strict=True))
        total = clone_replace(sum(term.sum() for term in terms), replaced)
        total = vectorize_graph(total, {x: pt.constant(sets) for x, sets in values.items()})
        function = compile_graph(inputs, [total], mode="JAX", on_unused_input="ignore")
        return _each(function, known, given, draws, ["total"])["total"].T


def evaluate(formula: Callable[..., Any], *arguments: Floats) -> Floats:
    """A PyTensor formula of arrays, such as a family's log-density."""
    inputs = [pt.tensor(dtype="float64", shape=np.shape(argument)) for argument in arguments]
    with _uncompiled():
        return np.asarray(compile_graph(inputs, formula(*inputs), mode="JAX")(*arguments))


def _known(model: pm.Model, given: Draws, targets: Sequence[Any]) -> dict[Any, str]:
    """Where the draws cut the graph: above a deterministic, as a model may use its original."""
    known = {rv.owner.inputs[0]: dotted(rv) for rv in model.deterministics}
    known |= {rv: dotted(rv) for rv in model.free_RVs}
    known = {rv: name for rv, name in known.items() if name in given and rv.owner}
    needed = set(ancestors(targets, blockers=known))
    if given and (lacking := [dotted(x) for x in model.free_RVs if x in needed - known.keys()]):
        raise InputError(f"The posterior holds no draws of {some(lacking)}. Fit the model again.")
    return {rv: name for rv, name in known.items() if rv in needed}


def _each(
    function: Callable[..., Any], known: dict[Any, str], given: Draws, draws: int, names: list[str]
) -> dict[str, Floats]:
    results: dict[str, Floats] = {}
    for draw in range(draws):
        values = function(*(given[name][draw] for name in known.values()))
        for name, value in zip(names, values, strict=True):
            if not draw:
                results[name] = np.empty((draws, *value.shape), value.dtype)
            results[name][draw] = value
    return results


@contextmanager
def _uncompiled() -> Iterator[None]:
    with (
        pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"),
        np.errstate(all="ignore"),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Loop fusion failed")
        yield
