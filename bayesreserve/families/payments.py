"""The families that a payment can have, behind one compiled sampler."""

from types import ModuleType
from typing import Literal

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from bayesreserve.families import burr, gamma, gb2, lognormal, pareto
from bayesreserve.jit import compiled, inlined

FamilyName = Literal["lognormal", "gamma", "burr", "gb2"]

# Compiled code knows a family by its position here.
FAMILIES: dict[FamilyName, ModuleType] = {
    "lognormal": lognormal,
    "gamma": gamma,
    "burr": burr,
    "gb2": gb2,
}
SHAPES: dict[FamilyName, tuple[str, ...]] = {
    "lognormal": (),
    "gamma": (),
    "burr": ("tail_index",),
    "gb2": ("tail_index", "head_index"),
}

# Tail index, head index, threshold, and the Pareto's mu and xi; the threshold may be infinite.
Shapes = tuple[float, float, float, float, float]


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
    else:
        paid = gb2.draw(rng, mu, sigma, tail_index, head_index)
    return paid if paid <= threshold else threshold + pareto.draw(rng, tail_mu, tail_xi)


@compiled
def draw_each(
    rng: Generator, family: int, mu: NDArray[np.float64], sigma: NDArray[np.float64], shapes: Shapes
) -> NDArray[np.float64]:
    paid = np.empty(len(mu))
    for row in range(len(mu)):
        paid[row] = draw(rng, family, mu[row], sigma[row], shapes)
    return paid
