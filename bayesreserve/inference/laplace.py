"""A checked Laplace posterior for a regression whose coefficients are pooled in groups.

Only the likelihood is approximated, by a quadratic, under which Markov chains sample the scales and
coefficients without touching the rows. Importance weights then turn the quadratic back into the
true likelihood, and their Pareto k says whether they can. It says nothing of how well the model
fits the data.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from bayesreserve.arrays import Floats, Integers, to_single_precision
from bayesreserve.executor import on_threads
from bayesreserve.families.prior import Prior
from bayesreserve.inference.diagnostics import EFFECTIVE_DRAWS, R_HAT
from bayesreserve.inference.importance import pareto_smoothed
from bayesreserve.inference.mixing import mixing
from bayesreserve.inference.scale_chains import Quadratic, ScaleChains

PARETO_K = 0.7  # Vehtari, Simpson, Gelman, Yao and Gabry (2024)
FEWEST_EFFECTIVE = 200
AMPLE = 480  # effective draws, short of which more are weighed
LONGER = 2
CHAINS = 4
FEWEST_JUDGED = 2000  # draws, and half as many again are weighed
BLOCK = 4000  # rows
CACHED = 250_000  # entries of an array that fit in the processor's cache


class Likelihood(Protocol):
    """Rows that depend on the coefficients through `matrix @ coefficients` alone."""

    @property
    def matrix(self) -> NDArray[np.float32]: ...

    def log_likelihood(self, predictor: Any) -> Floats:
        """Summed over the rows, which are the last axis, up to a constant."""

    def slopes(self, predictor: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Each row's gradient and information, averaged over a normal predictor."""


class Approximation(NamedTuple):
    """Equally weighted draws, in order with the chains end to end, and how far to trust them.

    `effective_draws` is the fewer of what the weights and the scales' chains are worth, and `r_hat`
    the largest among the scales.
    """

    coefficients: Floats
    scales: Floats
    pareto_k: float
    effective_draws: float
    r_hat: float = np.inf

    @property
    def holds(self) -> bool:
        mixed = self.effective_draws >= FEWEST_EFFECTIVE and self.r_hat <= R_HAT[1]
        return self.pareto_k < PARETO_K and mixed


def expand(
    rows: Likelihood, sd: Floats, start: Floats | None = None, *, averaged: bool = False
) -> Quadratic:
    """Newton's method under normal priors with these deviations.

    Averaged over the posterior, the slopes lead to its mean where they otherwise lead to its mode.
    With a hundred coefficients, the gap between the two is what spoils importance weights.
    """
    matrix, precision = rows.matrix, np.diag(sd**-2.0)
    centre = np.zeros(len(sd)) if start is None else start
    variance = np.zeros(len(matrix))
    for step in range(50):
        gradient, weight = rows.slopes(_times(matrix, centre), variance)
        information = _information(matrix, weight)
        # Rounding in single precision must not leave a direction with negative information.
        information[np.diag_indices(len(sd))] *= 1 + 1e-5
        linear = _times(matrix.T, gradient) + information @ centre
        factor = cho_factor(information + precision, lower=True)
        move = cho_solve(factor, linear) - centre
        settled = move @ (information + precision) @ move < 0.2
        centre = centre + move / max(np.abs(_times(matrix, move)).max() / 2, 1)
        if settled and (step > 0 or not averaged):
            break
        if averaged and step < 3:
            variance = _variances(matrix, solve_triangular(factor[0], np.eye(len(sd)), lower=True))
    return Quadratic(centre, linear, information)


def approximate(
    rows: Likelihood,
    group: NDArray[np.int64],
    priors: Sequence[Prior],
    fixed_sd: float,
    draws: int,
    rng: np.random.Generator,
    start: Floats | None = None,
) -> Approximation:
    """Each coefficient is normal about nil, with its group's scale, or `fixed_sd` in group -1."""
    chains = ScaleChains(group, priors, fixed_sd)
    quadratic = expand(rows, chains.typical_sd, start)
    for _ in range(2):
        chains.adapt(quadratic)
        quadratic = expand(rows, chains.typical_sd, quadratic.centre, averaged=True)
    quadratic = _widened(quadratic, chains.typical_sd)
    chains.adapt(quadratic)

    length = 3 * max(draws, FEWEST_JUDGED) // 2 // CHAINS
    found = _weighed(rows, quadratic, chains, length, draws, rng)
    if found.pareto_k < PARETO_K and _is_short(found):
        found = _weighed(rows, quadratic, chains, LONGER * length, draws, rng)
    return found


def _is_short(found: Approximation) -> bool:
    """Of effective draws. Repeats can leave a coefficient with fewer than the weights are worth."""
    if found.effective_draws < AMPLE:
        return True
    if found.effective_draws >= 2 * AMPLE or len(found.coefficients) < FEWEST_JUDGED:
        return False
    return bool(np.nanmin(_mixing(found.coefficients)[:, 1:]) < EFFECTIVE_DRAWS[0])


def _mixing(draws: Floats) -> Floats:
    """For each column of the chains end to end, R-hat and the effective draws."""
    return mixing(draws[: len(draws) // CHAINS * CHAINS].T.reshape(draws.shape[1], CHAINS, -1))


def freedom(quadratic: Quadratic, sd: Floats) -> float:
    """The effective number of coefficients: how many the data, and not the priors, decide."""
    information = quadratic.information
    return float(np.trace(np.linalg.solve(information + np.diag(sd**-2.0), information)))


def _information(matrix: NDArray[np.float32], weight: Floats) -> Floats:
    root = np.sqrt(weight).astype(np.float32)[:, None]

    def of_block(rows: slice) -> Floats:
        rooted = matrix[rows] * root[rows]
        return np.asarray(rooted.T @ rooted, dtype=float)

    return np.asarray(sum(on_threads(of_block, _blocks(matrix))))


def _variances(matrix: NDArray[np.float32], root: Floats) -> Floats:
    """Of each row's predictor, where the coefficients' covariance is `root.T @ root`."""
    spread = root.T.astype(np.float32)
    found = on_threads(lambda rows: np.square(matrix[rows] @ spread).sum(axis=1), _blocks(matrix))
    return np.concatenate(found, dtype=float)


def _blocks(matrix: NDArray[np.float32]) -> list[slice]:
    """Their size is fixed, so that sums round alike on any number of cores."""
    return [slice(start, start + BLOCK) for start in range(0, len(matrix), BLOCK)]


def _widened(quadratic: Quadratic, sd: Floats) -> Quadratic:
    """A proposal must be wider than its target. This much costs about a third of the draws."""
    spared = min(freedom(quadratic, sd) ** -0.5, 0.5) * quadratic.information
    linear = quadratic.linear - spared @ quadratic.centre
    return Quadratic(quadratic.centre, linear, quadratic.information - spared)


def _weighed(
    rows: Likelihood,
    quadratic: Quadratic,
    chains: ScaleChains,
    length: int,
    draws: int,
    rng: np.random.Generator,
) -> Approximation:
    coefficients, scales = chains.sample(quadratic, CHAINS, length, rng)
    coefficients = to_single_precision(coefficients)  # as weighed, and smaller to save
    exact = _log_likelihoods(rows, coefficients)
    if not np.isfinite(exact).all():
        return Approximation(coefficients, scales, np.inf, 0.0)
    assumed = ((quadratic.linear - coefficients @ quadratic.information / 2) * coefficients).sum(1)
    smoothed, pareto_k = pareto_smoothed(exact - assumed)
    weight = np.exp(smoothed - smoothed.max())

    def resampled(count: int) -> tuple[Floats, Floats]:
        """The weights do not involve the scales, so a repeated draw can take new ones."""
        kept = _resampled(weight, count, rng)
        return coefficients[kept], chains.updated(scales[kept], coefficients[kept], rng)

    # Those handed back are the ones to judge, unless too few are asked for to tell.
    judged = resampled(max(draws, FEWEST_JUDGED))
    r_hat, *effective = _mixing(judged[1]).T
    worth = min(weight.sum() ** 2 / (weight @ weight), np.nan_to_num(effective).min())
    kept = judged if draws >= FEWEST_JUDGED else resampled(draws)
    return Approximation(*kept, pareto_k, worth, r_hat.max())


def _resampled(weight: Floats, draws: int, rng: np.random.Generator) -> Integers:
    """Each chain fills an equal share, in order, so a repeated draw shows as autocorrelation."""
    by_chain = weight.reshape(CHAINS, -1) + 1e-300
    running = np.cumsum(by_chain / by_chain.sum(axis=1, keepdims=True))
    return np.searchsorted(running[:-1], (np.arange(draws) + rng.random()) * CHAINS / draws)


def _log_likelihoods(rows: Likelihood, coefficients: Floats) -> Floats:
    """The product is quickest for many draws at once, and what follows it for few."""
    chunks = np.array_split(coefficients.astype(np.float32), len(coefficients) // 200)

    def of_chunk(chunk: NDArray[np.float32]) -> Floats:
        predictor = chunk @ rows.matrix.T
        pieces = np.array_split(predictor, min(predictor.size // CACHED + 1, len(predictor) // 8))
        with np.errstate(over="ignore", invalid="ignore"):  # the caller checks the result
            return np.concatenate([rows.log_likelihood(piece) for piece in pieces])

    return np.concatenate(on_threads(of_chunk, chunks))


def _times(matrix: NDArray[np.float32], other: Floats) -> Floats:
    """The product, without copying a large matrix into double precision."""
    return np.asarray(matrix @ other.astype(np.float32), dtype=float)
