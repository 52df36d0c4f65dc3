"""The blend of Taylor, McGuire and Sullivan (section 7.1): its weights, and its coupled draws.

Arrays of totals are by model, draw and origin, and weights by model and origin.
"""

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.linalg import block_diag

from bayesreserve.spec import Spec

Floats = NDArray[np.float64]

RIDGE = 1e-13  # shares out an origin whose weights nothing else decides


class Smoothing(Spec):
    """The paper's two lambdas, as shares of the variance of the total under equal weights.

    They multiply the squared differences of this `order`, between origins, of the reserve's
    `ratios` to the case reserves and of the `weights`.
    """

    ratios: float = Field(0.1, ge=0)
    weights: float = Field(0.1, ge=0)
    order: int = Field(2, ge=1, le=3)


def weights_of(totals: Floats, ratios: Floats, smoothing: Smoothing) -> Floats:
    """Minimise (7.2), taking the models as independent. A ratio is NaN where there is none."""
    models, _, origins = totals.shape
    variance = block_diag(*(np.atleast_2d(np.cov(own.T)) for own in totals))
    loss = variance / (variance.sum() / models**2 or 1.0) + RIDGE * np.eye(models * origins)

    known = np.isfinite(ratios).all(axis=0)
    blended = np.hstack([np.diag(own) for own in np.where(known, ratios, 0)])[known]
    rough = np.diff(blended, smoothing.order, axis=0)
    uneven = np.kron(np.eye(models), np.diff(np.eye(origins), smoothing.order, axis=0))
    loss += smoothing.ratios * rough.T @ rough + smoothing.weights * uneven.T @ uneven

    # The lowest weight below zero is set to zero, and the others are found again without it.
    sums, free = np.tile(np.eye(origins), models), np.ones(models * origins, dtype=bool)
    while True:
        pulled = np.linalg.solve(loss[np.ix_(free, free)], sums[:, free].T)
        weights = np.zeros(len(free))
        weights[free] = pulled @ np.linalg.solve(sums[:, free] @ pulled, np.ones(origins))
        if weights.min() >= 0:
            by_model = weights.reshape(models, origins)
            return np.asarray(by_model / by_model.sum(axis=0))
        free[weights.argmin()] = False


def coupled(totals: Floats, rng: np.random.Generator) -> NDArray[np.int64]:
    """For each model, simulation and origin, the model's draw that goes into that simulation.

    In an origin, all the models give their draw of the same rank. The ranks of one simulation in
    the several origins are those of one model's draw, and the models take turns at that, so the
    origins depend on each other as they do in the models.
    """
    models, draws, origins = totals.shape
    # Ties, such as origins with nothing left to pay, must not fall alike in every origin.
    luck = rng.random((draws, origins))
    order = np.lexsort((np.broadcast_to(luck, totals.shape), totals), axis=1)
    lead = order.argsort(axis=1)[np.arange(draws) % models, np.arange(draws)]
    rank = np.lexsort((luck, lead), axis=0).argsort(axis=0)
    return np.take_along_axis(order, rank[None], axis=1)
