"""The generalised beta of the second kind, GB2(a, b, p, q).

`mu` is the mode of the log and `sigma` is 1/a. Survival falls like x to the power of minus
`tail_index` (aq), and the distribution function starts like x to the power `head_index` (ap).
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator

from bayesreserve.families.softplus import softplus
from bayesreserve.jit import compiled

STEP = 0.3
DISTANCES = np.exp(np.arange(-20, 6, STEP))


def log_density(x: Any, mu: Any, sigma: Any, tail_index: Any, head_index: Any) -> Any:
    z = (pt.log(x) - mu) / sigma
    return _standard_log_density(z, head_index * sigma, tail_index * sigma) - pt.log(sigma * x)


def log_survival(x: Any, mu: Any, sigma: Any, tail_index: Any, head_index: Any) -> Any:
    """By the trapezoid rule, away from the mode: JAX has no gradient of the incomplete beta."""
    z, p, q = (
        pt.as_tensor(value)[..., None]
        for value in ((pt.log(x) - mu) / sigma, head_index * sigma, tail_index * sigma)
    )
    away = DISTANCES * pt.sqrt(1 / p + 1 / q)
    density = pt.exp(_standard_log_density(pt.where(z > 0, z + away, z - away), p, q))
    outer = pt.sum(STEP * away * density, axis=-1)
    return pt.log(pt.where(z[..., 0] > 0, outer, 1 - outer) + 1e-300)


def _standard_log_density(z: Any, p: Any, q: Any) -> Any:
    logit = z + pt.log(p / q)
    log_beta = pt.gammaln(p) + pt.gammaln(q) - pt.gammaln(p + q)
    return p * logit - (p + q) * softplus(logit) - log_beta


@compiled
def draw(rng: Generator, mu: float, sigma: float, tail_index: float, head_index: float) -> float:
    p, q = head_index * sigma, tail_index * sigma
    return float(np.exp(mu) * (rng.gamma(p, 1 / p) / rng.gamma(q, 1 / q)) ** sigma)
