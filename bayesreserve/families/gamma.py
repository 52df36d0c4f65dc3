"""The gamma: `mu` is the log of the mean and `sigma` the coefficient of variation."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from numpy.typing import NDArray

from bayesreserve.jit import inlined


def log_density(x: Any, mu: Any, sigma: Any) -> Any:
    return summed_log_density(1, pt.log(x), x, mu, sigma)


def log_survival(x: Any, mu: Any, sigma: Any) -> Any:
    shape = sigma**-2
    return pt.log(pt.gammaincc(shape, x * shape * pt.exp(-mu)) + 1e-300)


def statistics(x: NDArray[np.float64]) -> NDArray[np.float64]:
    """Summed over payments, these two are sufficient."""
    return np.stack([np.log(x), x], axis=-1)


def summed_log_density(count: Any, logs: Any, total: Any, mu: Any, sigma: Any) -> Any:
    shape = sigma**-2
    constant = shape * (pt.log(shape) - mu) - pt.gammaln(shape)
    return count * constant + (shape - 1) * logs - shape * total * pt.exp(-mu)


@inlined
def draw(rng: Generator, mu: float, sigma: float) -> float:
    variance = sigma**2
    shape = 1 / variance
    if shape < 1:  # Marsaglia and Tsang's (2000) boost is quicker than NumPy's way with these
        shape, mu = shape + 1, mu - variance * rng.standard_exponential()
    return float(variance * np.exp(mu) * rng.standard_gamma(shape))
