"""The families that a payment can have, behind one compiled sampler."""

import threading
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from bayesreserve import registry
from bayesreserve.families import burr, gamma, gb2, lognormal, pareto
from bayesreserve.families.own_family import call_at, compiled_quantile
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.jit import compiled, inlined

TAIL_INDEX = DefaultPrior(
    Prior("TruncatedNormal", mu=2.5, sigma=1.5, lower=1.1),
    "Power at which survival falls; the mean is infinite below 1",
    "positive",
)
HEAD_INDEX = DefaultPrior(
    Prior("LogNormal", mu=0.5, sigma=0.6), "Power at which small payments thin out", "positive"
)


class Law(NamedTuple):
    """A family as the likelihood and the simulator take it, whether built in or a user's.

    Compiled code knows it by its `code`: a built-in one's number, or the address of a user's
    quantile function. Payments of one cell are fitted by their sums if it has `statistics`.
    """

    code: int
    log_density: Callable[..., Any]
    log_survival: Callable[..., Any]
    shapes: Mapping[str, DefaultPrior] = {}
    statistics: Any = None
    summed_log_density: Any = None


def _built_in(code: int, module: Any, **shapes: DefaultPrior) -> Law:
    sums = (getattr(module, name, None) for name in ("statistics", "summed_log_density"))
    return Law(code, module.log_density, module.log_survival, shapes, *sums)


LOGNORMAL = _built_in(0, lognormal)
GAMMA = _built_in(1, gamma)
BURR = _built_in(2, burr, tail_index=TAIL_INDEX)
GB2 = _built_in(3, gb2, tail_index=TAIL_INDEX, head_index=HEAD_INDEX)
# The family's two shapes, the threshold, and the Pareto's mu and xi. The threshold may be infinite.
Shapes = tuple[float, float, float, float, float]


_one_at_a_time = threading.Lock()  # batches run on threads, and PyTensor's settings are global


def law_named(name: str) -> Law:
    found = registry.find("family", name)
    with _one_at_a_time:
        return found if isinstance(found, Law) else _law_of(found)


@cache
def _law_of(family: Any) -> Law:
    address = compiled_quantile(family).address
    return Law(address, family.log_density, family.log_survival, family.shapes)


@inlined
def draw(rng: Generator, family: int, mu: float, sigma: float, shapes: Shapes) -> float:
    """The body decides whether a payment passes the threshold, and the Pareto by how much."""
    tail_index, head_index, threshold, tail_mu, tail_xi = shapes
    if family == 0:
        paid = lognormal.draw(rng, mu, sigma)
    elif family == 1:
        paid = gamma.draw(rng, mu, sigma)
    elif family == 2:
        paid = burr.draw(rng, mu, sigma, tail_index)
    elif family == 3:
        paid = gb2.draw(rng, mu, sigma, tail_index, head_index)
    else:
        paid = call_at(family, rng.random(), mu, sigma, tail_index, head_index)
    return paid if paid <= threshold else threshold + pareto.draw(rng, tail_mu, tail_xi)


@compiled
def draw_each(
    rng: Generator, family: int, mu: NDArray[np.float64], sigma: NDArray[np.float64], shapes: Shapes
) -> NDArray[np.float64]:
    paid = np.empty(len(mu))
    for row in range(len(mu)):
        paid[row] = draw(rng, family, mu[row], sigma[row], shapes)
    return paid
