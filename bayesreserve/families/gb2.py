"""The generalised beta of the second kind, GB2(a, b, p, q).

`mu` is the mode of the log and `sigma` is 1/a. Survival falls like x to the power of minus
`tail_index` (aq), and the distribution function starts like x to the power `head_index` (ap).
"""

from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator


def _standard(x: Any, mu: Any, sigma: Any, tail_index: Any, head_index: Any) -> Any:
    return (pt.log(x) - mu) / sigma + pt.log(head_index / tail_index)


def log_density(x: Any, mu: Any, sigma: Any, tail_index: Any, head_index: Any) -> Any:
    z, p, q = (
        _standard(x, mu, sigma, tail_index, head_index),
        head_index * sigma,
        tail_index * sigma,
    )
    log_beta = pt.gammaln(p) + pt.gammaln(q) - pt.gammaln(p + q)
    return p * z - (p + q) * pt.softplus(z) - log_beta - pt.log(sigma) - pt.log(x)


def log_survival(x: Any, mu: Any, sigma: Any, tail_index: Any, head_index: Any) -> Any:
    z = _standard(x, mu, sigma, tail_index, head_index)
    return pt.log(pt.betainc(tail_index * sigma, head_index * sigma, pt.sigmoid(-z)) + 1e-300)


@numba.njit(cache=True, nogil=True)
def draw(rng: Generator, mu: float, sigma: float, tail_index: float, head_index: float) -> float:
    p, q = head_index * sigma, tail_index * sigma
    return float(np.exp(mu) * (rng.gamma(p, 1 / p) / rng.gamma(q, 1 / q)) ** sigma)
