"""The Burr XII, whose survival falls like x to the power of minus `tail_index`.

`mu` is the mode of the log and `sigma` the reciprocal of the usual first shape. Taking the tail
index as the parameter keeps the mean finite however much `sigma` varies between cells.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator

from bayesreserve.families.softplus import softplus
from bayesreserve.jit import compiled


def _standard(x: Any, mu: Any, sigma: Any, tail_index: Any) -> Any:
    return (pt.log(x) - mu) / sigma - pt.log(tail_index * sigma)


def log_density(x: Any, mu: Any, sigma: Any, tail_index: Any) -> Any:
    z = _standard(x, mu, sigma, tail_index)
    return pt.log(tail_index) - pt.log(x) + z - (tail_index * sigma + 1) * softplus(z)


def log_survival(x: Any, mu: Any, sigma: Any, tail_index: Any) -> Any:
    return -tail_index * sigma * softplus(_standard(x, mu, sigma, tail_index))


@compiled
def draw(rng: Generator, mu: float, sigma: float, tail_index: float) -> float:
    q = tail_index * sigma
    return float(np.exp(mu) * (q * np.expm1(rng.standard_exponential() / q)) ** sigma)
