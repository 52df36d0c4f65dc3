"""The Weibull: `mu` is the log of its scale and `sigma` the reciprocal of its shape.

With `sigma` equal to one it is the exponential.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator

from bayesreserve.jit import compiled


def log_density(x: Any, mu: Any, sigma: Any) -> Any:
    return (pt.log(x) - mu) / sigma - pt.log(sigma * x) + log_survival(x, mu, sigma)


def log_survival(x: Any, mu: Any, sigma: Any) -> Any:
    # Survival is nil long before the cap, which only keeps the gradient finite.
    return -pt.exp(pt.minimum((pt.log(x) - mu) / sigma, 100))


@compiled
def draw(rng: Generator, mu: float, sigma: float) -> float:
    return float(np.exp(mu) * rng.standard_exponential() ** sigma)
