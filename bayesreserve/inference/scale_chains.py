"""Markov chains for pooled coefficients and their scales, under a quadratic log-likelihood.

The coefficients integrate out, which leaves no funnel. A Metropolis step proposes all the scales
afresh, from an approximation to their posterior, and the coefficients are then drawn exactly.
That step can stick where two groups compete to explain the same thing, so Gibbs steps come between.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import blas
from scipy.spatial.distance import cdist

from bayesreserve.arrays import Floats, Integers
from bayesreserve.executor import on_threads
from bayesreserve.families.prior import Prior
from bayesreserve.inference.mixing import mixing
from bayesreserve.jit import compiled

RANGE = (1e-7, 30)  # of a scale
WARM_UP = 10  # steps, of which any can cross the whole posterior
TAILS = 20  # the degrees of freedom of the proposal, which must outreach its target
FROM_PRIOR = 0.02  # the share of each scale's proposals
GIBBS_EVERY = 6  # steps
CENTRES, NEAR = 300, 0.6  # the earlier draws that a second run proposes around, and how closely
AMPLE = 0.18  # effective draws of each scale for each draw, short of which the chains run longer
FEWEST_STEPS, MOST_STEPS = 0.7, 10  # for each draw


class Quadratic(NamedTuple):
    """The log-likelihood `linear @ b - b @ information @ b / 2`, matched around `centre`."""

    centre: Floats
    linear: Floats
    information: Floats


class ScaleChains:
    """Each coefficient is normal about nil, with its group's scale, or `fixed_sd` in group -1."""

    def __init__(self, group: Integers, priors: Sequence[Prior], fixed_sd: float) -> None:
        self._group, self._fixed_sd = group, fixed_sd
        self._member = np.equal.outer(np.arange(len(priors)), group)
        self._edges = [_log_edges(prior) for prior in priors]
        self._middles = [(edges[1:] + edges[:-1]) / 2 for edges in self._edges]
        self._log_densities = list(map(_log_density, priors, self._middles))
        self._log_priors = [
            density + np.log(np.diff(edges))
            for density, edges in zip(self._log_densities, self._edges, strict=True)
        ]
        self._chances = [special.softmax(own) for own in self._log_priors]
        self._typical, self._coupling = self._moments()[0], np.eye(len(priors))

    @property
    def typical_sd(self) -> Floats:
        """Each coefficient's prior deviation, at the centre of the latest `adapt`."""
        return self._sd(self._typical)

    def adapt(self, likelihood: Quadratic, passes: int = 4) -> None:
        """Find each scale's posterior with the others at their centres, and how they interact."""
        member = self._member
        for _ in range(passes):
            sd = self.typical_sd
            left = np.linalg.inv(likelihood.information * np.outer(sd, sd) + np.eye(len(sd)))
            mean = left @ (likelihood.linear * sd)
            for number, own in enumerate(member):
                ratio = np.exp(self._middles[number] - self._typical[number])
                evidence = _log_evidence(left[np.ix_(own, own)], mean[own], ratio)
                self._chances[number] = special.softmax(self._log_priors[number] + evidence)
            centre, spread = self._moments()
            self._typical += 0.8 * (centre - self._typical)  # all move at once, and could overshoot
        # Fisher's information between the log scales, in units of their own deviations.
        between = 2 * member @ (np.eye(len(sd)) - left) ** 2 @ member.T * np.outer(spread, spread)
        np.fill_diagonal(between, 1)
        precision, directions = np.linalg.eigh(between)
        self._coupling = directions / np.sqrt(precision.clip(min=0.25))
        self._uncoupling = np.linalg.inv(self._coupling)
        self._centres, self._spreads = np.zeros((1, len(member))), np.ones(1)
        # A scale goes back to its prior when another group takes over what it explained.
        each = zip(self._chances, map(special.softmax, self._log_priors), strict=True)
        chances = [(1 - FROM_PRIOR) * own + FROM_PRIOR * prior for own, prior in each]
        self._knots = list(map(_scores, chances, self._edges))

    def sample(
        self, likelihood: Quadratic, chains: int, draws: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """So many `draws` of the coefficients and the scales from each chain, end to end.

        Chains that mix slowly are run again for longer. Half their proposals are then near the
        draws of the run before, which show where the first proposal fell short.
        """
        steps = FEWEST_STEPS
        while True:
            run = partial(self._run, likelihood, int(steps * draws), draws)
            runs = on_threads(run, rng.spawn(chains))
            coefficients, scales = map(np.concatenate, zip(*runs, strict=True))
            effective = mixing(scales.T.reshape(-1, chains, draws))[:, 1:]
            worth = np.nan_to_num(effective).min() / len(scales)
            if worth >= AMPLE or steps >= MOST_STEPS:
                return coefficients, scales
            visited = self._plain(np.log(scales[rng.choice(len(scales), CENTRES)]))[0]
            self._centres = np.vstack([visited, 0 * visited])
            self._spreads, steps = np.repeat([NEAR, 1], CENTRES), 2 * steps

    def updated(self, scales: Floats, coefficients: Floats, rng: np.random.Generator) -> Floats:
        """A Gibbs step for each draw: the coefficients propose scales, and the priors accept."""
        squares = np.square(coefficients) @ self._member.T
        proposed = np.sqrt(squares / rng.chisquare(self._member.sum(axis=1), scales.shape))
        after, before = self._log_prior(np.log([proposed, scales]))
        return np.where(after + rng.standard_exponential(scales.shape) > before, proposed, scales)

    def _run(
        self, likelihood: Quadratic, steps: int, draws: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """One chain, from a random start, with its draws spread evenly over its steps."""
        proposals = self._proposals(WARM_UP + steps, rng)
        log_odds, slack = self._log_odds(proposals), rng.standard_exponential(len(proposals))
        coefficients = rng.standard_normal((draws, len(self._group)))
        at, held = WARM_UP + np.arange(draws) * steps // draws, np.exp(proposals)
        due = np.split(coefficients, np.searchsorted(at, np.arange(1, len(slack))))
        precision = np.array(likelihood.information, order="C")
        current, root, half = -np.inf, precision, likelihood.linear
        for step in range(len(held)):
            if step % GIBBS_EVERY == GIBBS_EVERY - 1:
                drawn = blas.dtrsv(root, half + rng.standard_normal(len(half)))
                held[step] = self.updated(held[step - 1], drawn, rng)
                log_odds[step], slack[step] = self._log_odds(np.log(held[[step]]))[0], np.inf
            sd = np.append(held[step], self._fixed_sd)[self._group]
            np.fill_diagonal(precision, likelihood.information.diagonal() + sd**-2.0)
            proposed = _upper_root(precision)
            solved = blas.dtrsv(proposed, likelihood.linear, trans=1)
            evidence = solved @ solved / 2 - np.log(np.abs(proposed.diagonal()) * sd).sum()
            odds = log_odds[step] + evidence
            if step == 0 or odds > current - slack[step]:
                current, root, half = np.nan_to_num(odds, nan=-np.inf), proposed, solved
            else:
                held[step] = held[step - 1]
            for noise in due[step]:
                noise[:] = blas.dtrsv(root, half + noise)
        return coefficients, self.updated(held[at], coefficients, rng)

    def _sd(self, log_scales: Floats) -> Floats:
        return np.where(self._group < 0, self._fixed_sd, np.exp(log_scales)[..., self._group])

    def _moments(self) -> tuple[Floats, Floats]:
        pairs = list(zip(self._chances, self._middles, strict=True))
        mean, square = (np.array([chance @ at**power for chance, at in pairs]) for power in (1, 2))
        return mean, np.sqrt((square - mean**2).clip(min=0))

    def _proposals(self, count: int, rng: np.random.Generator) -> Floats:
        """Log scales, whose quantiles are picked by correlated Student scores."""
        about = rng.choice(len(self._centres), count)
        spread = self._spreads[about] / np.sqrt(rng.chisquare(TAILS, count) / TAILS)
        plain = rng.normal(self._centres[about], spread[:, None])
        each = zip(self._coupling @ plain.T, self._knots, strict=True)
        return np.column_stack([_along(own, *knots)[0] for own, knots in each]).clip(-30, 30)

    def _plain(self, log_scales: Floats) -> tuple[Floats, Floats]:
        """The uncorrelated scores that would propose these, and the log of the Jacobian."""
        each = zip(log_scales.T, self._knots, strict=True)
        found = np.array([_along(x, edges, scores) for x, (scores, edges) in each])
        return found[:, 0].T @ self._uncoupling.T, np.log(found[:, 1]).sum(axis=0)

    def _log_odds(self, log_scales: Floats) -> Floats:
        """For each row, the log of its prior density over the proposal's, up to a constant."""
        (plain, jacobian), groups = self._plain(log_scales), len(self._knots)
        squares = cdist(plain, self._centres, "sqeuclidean") / self._spreads**2
        student = (1 + squares / TAILS) ** (-(TAILS + groups) / 2) @ self._spreads**-groups
        return np.asarray(self._log_prior(log_scales).sum(axis=1) - np.log(student) - jacobian)

    def _log_prior(self, log_scales: Floats) -> Floats:
        """Of each, with the groups along the last axis."""
        each = zip(log_scales.T, self._middles, self._log_densities, strict=True)
        return np.array([np.interp(*own, left=-np.inf, right=-np.inf) for own in each]).T


def _upper_root(precision: Floats) -> Floats:
    """NaN if there is none."""
    try:
        return np.asarray(_cholesky(precision).T, dtype=float)
    except np.linalg.LinAlgError:
        return np.full_like(precision, np.nan)


@compiled
def _cholesky(matrix: Floats) -> np.ndarray:
    """SciPy's would hold up the other chains, and NumPy's takes twice as long."""
    return np.linalg.cholesky(matrix)


def _log_edges(prior: Prior) -> Floats:
    """Cells over all that a log scale could be, which are finer where the prior is narrow."""
    likely = prior.law().ppf(special.ndtr(np.linspace(-6, 6, 60)))
    edges = np.r_[np.geomspace(*RANGE, 400), likely].clip(*prior.bounds())
    return np.unique(np.log(edges.clip(min=RANGE[0])).round(9))


def _log_density(prior: Prior, log_scale: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.asarray(prior.law().logpdf(np.exp(log_scale)) + log_scale).clip(min=-1e300)


def _along(x: Floats, knots: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The broken line through the knots, carried on straight beyond them; and its slope."""
    cell = knots[1:-1].searchsorted(x)
    slope = (values[cell + 1] - values[cell]) / (knots[cell + 1] - knots[cell])
    return values[cell] + slope * (x - knots[cell]), slope


def _log_evidence(covariance: Floats, mean: Floats, ratio: Floats) -> Floats:
    """The likelihood of a group's scale at these ratios to its present one, up to a constant.

    `mean` and `covariance` are the posterior's of the group's coefficients over that scale.
    """
    left, directions = np.linalg.eigh(covariance)
    left, squares = left.clip(1e-300, 1), np.square(ratio)[:, None]
    spread = left + (1 - left) * squares
    return np.asarray(
        ((mean @ directions) ** 2 * (squares - 1) / spread - np.log(spread)).sum(1) / 2
    )


def _scores(chance: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """The normal score of each edge with some chance on both sides, and those edges."""
    chance = chance + 1e-14  # so that the scores rise
    below, above = np.r_[0, np.cumsum(chance)], np.r_[np.cumsum(chance[::-1])[::-1], 0]
    scores = np.where(below < above, special.ndtri(below), -special.ndtri(above))
    inside = np.flatnonzero(np.abs(scores) < 6)
    kept = slice(max(inside[0] - 1, 1), min(inside[-1] + 2, len(edges) - 1))
    return scores[kept], edges[kept]
