"""The generalised Pareto of an excess: `mu` is the log of its scale and `xi` is above nil."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator

from bayesreserve.jit import compiled


def log_density(x: Any, mu: Any, xi: Any) -> Any:
    return (1 + xi) * log_survival(x, mu, xi) - mu


def log_survival(x: Any, mu: Any, xi: Any) -> Any:
    return -pt.log1p(xi * x * pt.exp(-mu)) / xi


@compiled
def draw(rng: Generator, mu: float, xi: float) -> float:
    return float(np.exp(mu) * np.expm1(xi * rng.standard_exponential()) / xi)
