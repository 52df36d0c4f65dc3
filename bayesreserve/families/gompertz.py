"""The Gompertz: at time x = t exp(mu), its hazard is exp(sigma t - mu)."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator

from bayesreserve.jit import compiled


def log_density(x: Any, mu: Any, sigma: Any) -> Any:
    return sigma * x * pt.exp(-mu) - mu + log_survival(x, mu, sigma)


def log_survival(x: Any, mu: Any, sigma: Any) -> Any:
    # Survival is nil long before the cap, which only keeps the gradient finite.
    return -pt.expm1(pt.minimum(sigma * x * pt.exp(-mu), 100)) / sigma


@compiled
def draw(rng: Generator, mu: float, sigma: float) -> float:
    return float(np.exp(mu) * np.log1p(sigma * rng.standard_exponential()) / sigma)
