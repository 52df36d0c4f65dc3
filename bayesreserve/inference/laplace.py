"""A checked Laplace posterior for a regression whose coefficients are pooled in groups.

Only the likelihood is approximated, by a quadratic. The funnel between the coefficients and their
scales is sampled as it is, by Gibbs steps that never touch the rows. Importance weights then turn
the quadratic back into the true likelihood, and their Pareto k says whether they can.
"""

import json
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from bayesreserve.arrays import Floats
from bayesreserve.families.prior import Prior
from bayesreserve.inference.importance import pareto_smoothed

PARETO_K = 0.7  # Vehtari, Simpson, Gelman, Yao and Gabry (2024)
FEWEST_EFFECTIVE = 200
DRAWS_A_SWEEP = 5  # of the coefficients, for each update of the scales
SCALES = 300  # points at which a scale's prior is tabulated


class Likelihood(Protocol):
    """Rows that depend on the coefficients through `matrix @ coefficients` alone."""

    @property
    def matrix(self) -> NDArray[np.float32]: ...

    def log_likelihood(self, predictor: Any) -> Floats:
        """Summed over the rows, which are the last axis, up to a constant."""

    def slopes(self, predictor: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Each row's gradient and information, averaged over a normal predictor."""


class Quadratic(NamedTuple):
    """The log-likelihood `linear @ b - b @ information @ b / 2`, matched around `centre`."""

    centre: Floats
    linear: Floats
    information: Floats


class Approximation(NamedTuple):
    """Equally weighted draws, and how far they can be trusted."""

    coefficients: Floats
    scales: Floats
    pareto_k: float
    effective_draws: float

    @property
    def holds(self) -> bool:
        return self.pareto_k < PARETO_K and self.effective_draws >= FEWEST_EFFECTIVE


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
        rooted = matrix * np.sqrt(weight).astype(np.float32)[:, None]
        information = (rooted.T @ rooted).astype(float)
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
            root = solve_triangular(factor[0], np.eye(len(sd)), lower=True)
            variance = np.square(_times(matrix, root.T)).sum(axis=1)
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
    chain = _Chain(group, priors, fixed_sd, rng)
    quadratic = expand(rows, chain.sd(chain.scales), start)
    for _ in range(2):
        typical = np.sqrt(np.square(chain.run(quadratic, 50)[1][10:]).mean(axis=0))
        quadratic = expand(rows, chain.sd(typical), quadratic.centre, averaged=True)

    quadratic = _widened(quadratic, chain.sd(typical))
    coefficients, scales = chain.run(quadratic, max(draws, 3000) // DRAWS_A_SWEEP)
    chunks = np.array_split(coefficients.astype(np.float32), len(coefficients) // 100)
    exact = np.concatenate([rows.log_likelihood(chunk @ rows.matrix.T) for chunk in chunks])
    assumed = ((quadratic.linear - coefficients @ quadratic.information / 2) * coefficients).sum(1)
    if not np.isfinite(exact).all():
        return Approximation(coefficients, scales, np.inf, 0.0)
    smoothed, pareto_k = pareto_smoothed(exact - assumed)
    weight = np.exp(smoothed - smoothed.max())
    weight /= weight.sum()
    kept = np.searchsorted(np.cumsum(weight)[:-1], (np.arange(draws) + rng.random()) / draws)
    kept = rng.permutation(kept)
    return Approximation(
        coefficients[kept], scales[kept // DRAWS_A_SWEEP], float(pareto_k), 1 / (weight @ weight)
    )


def freedom(quadratic: Quadratic, sd: Floats) -> float:
    """The effective number of coefficients: how many the data, and not the priors, decide."""
    information = quadratic.information
    return float(np.trace(np.linalg.solve(information + np.diag(sd**-2.0), information)))


def _widened(quadratic: Quadratic, sd: Floats) -> Quadratic:
    """A proposal must be wider than its target. This much costs about a third of the draws."""
    spared = min(freedom(quadratic, sd) ** -0.5, 0.5) * quadratic.information
    linear = quadratic.linear - spared @ quadratic.centre
    return Quadratic(quadratic.centre, linear, quadratic.information - spared)


class _Chain:
    """Gibbs sampling that interweaves the centred and non-centred forms (Yu and Meng, 2011)."""

    def __init__(
        self,
        group: NDArray[np.int64],
        priors: Sequence[Prior],
        fixed_sd: float,
        rng: np.random.Generator,
    ) -> None:
        self.group, self.fixed_sd, self.rng = group, fixed_sd, rng
        self.member = np.equal.outer(group, np.arange(len(priors))).astype(float)
        tables = np.array([_tabulate(prior.model_dump_json()) for prior in priors])
        self.grid, self.log_prior = tables[:, 0], tables[:, 1]
        self.scales = self.grid[np.arange(len(priors)), self.log_prior.argmax(axis=1)]

    def sd(self, scales: Floats) -> Floats:
        return np.append(scales, self.fixed_sd)[self.group]

    def run(self, likelihood: Quadratic, sweeps: int) -> tuple[Floats, Floats]:
        coefficients, scales = [], []
        for _ in range(sweeps):
            precision = likelihood.information + np.diag(self.sd(self.scales) ** -2.0)
            root = np.linalg.cholesky(precision)
            half = solve_triangular(root, likelihood.linear, lower=True, check_finite=False)
            noise = self.rng.standard_normal((len(half), DRAWS_A_SWEEP))
            drawn = solve_triangular(root.T, half[:, None] + noise, check_finite=False).T
            coefficients.append(drawn)
            scales.append(self.scales)
            self.scales = self._next_scales(drawn[-1], likelihood)
        return np.concatenate(coefficients), np.array(scales)

    def _next_scales(self, coefficients: Floats, likelihood: Quadratic) -> Floats:
        grid, member = self.grid, self.member
        gumbel = self.log_prior + self.rng.gumbel(size=(2, *grid.shape))
        squares, count = (coefficients**2 @ member)[:, None], member.sum(axis=0)[:, None]
        centred = gumbel[0] - count * np.log(grid) - squares / (2 * grid**2)
        scales = grid[np.arange(len(grid)), centred.argmax(axis=1)]

        standard = member * coefficients[:, None] / scales
        pulled = likelihood.information @ standard
        curvature = standard.T @ pulled
        linear = likelihood.linear @ standard - (coefficients * (self.group < 0)) @ pulled
        for own, values in enumerate(grid):
            scales[own] = 0
            slope = linear[own] - curvature[own] @ scales - curvature[own, own] * values / 2
            scales[own] = values[np.argmax(gumbel[1, own] + slope * values)]
        return np.asarray(scales)


@lru_cache(maxsize=64)
def _tabulate(settings: str) -> tuple[Floats, Floats]:
    """Scales evenly spread in the log over the prior's range, and the log of each one's chance."""
    import pymc as pm
    import pytensor

    parameters = json.loads(settings)
    scales = np.geomspace(1e-7, 30, 100 * SCALES)
    with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"), np.errstate(all="ignore"):
        law = getattr(pm, parameters.pop("distribution")).dist(**parameters)
        chance = pm.logp(law, scales).eval() + np.log(scales)
    possible = np.flatnonzero(chance >= chance.max() - 25)
    kept = np.linspace(possible[0], possible[-1], SCALES).round().astype(int)
    return scales[kept], chance[kept]


def _times(matrix: NDArray[np.float32], other: Floats) -> Floats:
    """The product, without copying a large matrix into double precision."""
    return np.asarray(matrix @ other.astype(np.float32), dtype=float)
