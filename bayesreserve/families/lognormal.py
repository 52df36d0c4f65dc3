"""The lognormal: `mu` and `sigma` are the mean and standard deviation of the log."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from numpy.typing import NDArray

from bayesreserve.jit import compiled


def log_density(x: Any, mu: Any, sigma: Any) -> Any:
    return summed_log_density(1, pt.log(x), pt.log(x) ** 2, mu, sigma)


def log_survival(x: Any, mu: Any, sigma: Any) -> Any:
    # The floor keeps the gradient finite where erfc underflows.
    return pt.log(pt.erfc((pt.log(x) - mu) / (sigma * np.sqrt(2))) / 2 + 1e-300)


def statistics(x: NDArray[np.float64]) -> NDArray[np.float64]:
    """Summed over payments, these two are sufficient."""
    return np.stack([np.log(x), np.log(x) ** 2], axis=-1)


def summed_log_density(count: Any, logs: Any, squares: Any, mu: Any, sigma: Any) -> Any:
    scatter = squares - 2 * mu * logs + count * mu**2
    return -count * (pt.log(sigma) + np.log(2 * np.pi) / 2) - logs - scatter / (2 * sigma**2)


@compiled
def draw(rng: Generator, mu: float, sigma: float) -> float:
    return float(np.exp(mu + sigma * rng.standard_normal()))
