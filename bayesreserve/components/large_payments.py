"""Large payments: a generalised Pareto tail, spliced to a lognormal body.

A regression learns the mean of payments capped at a threshold that moves with that mean. What lies
above the threshold is learnt here, for all claims together, and a small book takes the weight of
that tail mostly from the prior.
"""

from functools import cache
from typing import ClassVar

import numpy as np
import pymc as pm
import xarray as xr
from scipy import stats
from scipy.interpolate import CubicSpline
from scipy.special import ndtri

from bayesreserve.arrays import Floats, Integers, quantiles
from bayesreserve.components.component import SharedStatistics
from bayesreserve.families import pareto
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.inference.names import Priors

SHARE = 0.05  # of payments lie above the threshold
NARROWEST, WIDEST = 0.01, 10.0  # the gap from a capped mean to its threshold, over that mean
POOLING = 20  # payments that each kind borrows from the other, to place its threshold
TRIMMED = 0.9  # the quantile of the excesses, above which a regression does not see them
GRID = 200  # points at which each prior is tabulated


class LargePayments(SharedStatistics):
    """Its statistics are each large payment's `excess`, in gaps from mean to threshold."""

    name: ClassVar[str] = "large"

    def priors(self, large: xr.Dataset) -> dict[str, DefaultPrior]:
        # With no case estimate to mark out a large claim, its whole size comes as a surprise.
        alpha, beta = (3, 5) if large.attrs["estimates"] else (9, 6)
        return {
            "scale": DefaultPrior(
                Prior("LogNormal", mu=-0.35, sigma=0.6),
                "Scale of a large payment's excess over its threshold, in units of the gap "
                "between that threshold and the usual payment",
                "positive",
            ),
            "xi": DefaultPrior(
                Prior("Beta", alpha=alpha, beta=beta),
                "Weight of the tail of large payments, which is one over the Pareto index",
                "unit",
            ),
        }

    def define(self, large: xr.Dataset, priors: Priors) -> None:
        excess, weight = large["excess"].to_numpy(), large["weight"].to_numpy()
        with pm.Model(self.name):
            scale, xi = (priors[name].create(name) for name in ("scale", "xi"))
            if len(excess):
                pm.CustomDist(
                    "excess",
                    scale,
                    xi,
                    logp=lambda x, s, xi: weight * pareto.log_density(x, pm.math.log(s), xi),
                    random=_random,
                    observed=excess,
                )

    def exact(
        self, large: xr.Dataset, priors: Priors, draws: int, rng: np.random.Generator
    ) -> dict[str, xr.DataArray]:
        """On a grid of cells with equal prior chance, which suits any prior."""
        excess, weight = large["excess"].to_numpy(), large["weight"].to_numpy()
        edges = stats.norm.cdf(np.linspace(-6, 6, GRID + 1))
        laws = [priors[name].law() for name in ("scale", "xi")]
        scale, xi = (law.ppf((edges[1:] + edges[:-1]) / 2) for law in laws)
        # The sum over payments depends on the ratio of the two alone, and smoothly.
        log_ratio = np.log(xi / scale[:, None])
        knots = np.linspace(log_ratio.min() - 0.1, log_ratio.max() + 0.1, 4 * GRID)
        sums = np.log1p(np.outer(np.exp(knots), excess)) @ weight
        logs = CubicSpline(knots, sums / np.exp(knots))(log_ratio) * np.exp(log_ratio)
        log_chance = -(1 + 1 / xi) * logs - weight.sum() * np.log(scale)[:, None]
        chance = np.exp(log_chance - log_chance.max()) * np.outer(np.diff(edges), np.diff(edges))
        cells = np.divmod(rng.choice(chance.size, draws, p=chance.ravel() / chance.sum()), GRID)
        return {
            name: xr.DataArray(law.ppf(rng.uniform(edges[cell], edges[cell + 1])), dims="sample")
            for name, law, cell in zip(("scale", "xi"), laws, cells, strict=True)
        }


def split(
    paid: Floats, mean: Floats, spread: Floats, weight: Floats, kind: Integers
) -> tuple[Floats, Floats, xr.Dataset]:
    """What to regress, the gap of each of two `kind`s, and the statistics of the excesses.

    A threshold is `mean * (1 + gap * spread)`. Payments with a large mean have more say in it and
    in the tail, since they make the reserve.

    Capping alone would take most from the claims that vary most, and leave them too low. So the
    regression sees the excesses too, and each payment is scaled down by their average load. The
    largest are trimmed, so that one giant claim cannot bend its curves.
    """
    stake, standard = weight * np.sqrt(mean), (paid / mean - 1) / spread
    borrowed = min(POOLING / weight.sum(), 1)
    shares = (np.where(kind == own, 1, borrowed) for own in (0, 1))
    gaps = np.array([quantiles(standard, stake * own, 1 - SHARE) for own in shares])
    gaps = gaps.clip(min=NARROWEST)
    gap = (gaps[kind] * spread).clip(NARROWEST, WIDEST)
    capped = np.minimum(paid, mean * (1 + gap))

    above = paid > capped
    excess, say = (paid - capped) / (mean * gap), (stake * np.sqrt(gap))[above]
    trimmed = excess
    if above.any():
        trimmed = np.minimum(excess, quantiles(excess[above], stake[above], TRIMMED))
        # Unequal weights are worth fewer payments than they sum to.
        say *= say.sum() / (say**2 / np.minimum(weight[above], 1)).sum()
    outcome = (capped + mean * gap * trimmed) / (1 + gap * np.average(trimmed, weights=stake))
    excesses = xr.Dataset({"excess": ("payment", excess[above]), "weight": ("payment", say)})
    return outcome, gaps, excesses


def load(gap: Floats, scale: Floats | float, xi: Floats | float) -> Floats:
    """The mean payment over the mean capped one."""
    return np.asarray(1 + SHARE * gap.clip(NARROWEST, WIDEST) * scale / (1 - xi))


def relative(gap: Floats, chance: Floats, scale: Floats, xi: Floats) -> Floats:
    """The quantiles of a payment over its capped mean."""
    sigmas, gap = body_table()[:, 0], gap.clip(NARROWEST, WIDEST)
    place = np.log(gap / NARROWEST) * (len(sigmas) - 1) / np.log(WIDEST / NARROWEST)
    row = place.astype(np.int64).clip(max=len(sigmas) - 2)
    sigma = sigmas[row] + (place - row) * np.diff(sigmas)[row]
    paid = np.array((1 + gap) * np.exp(sigma * (ndtri(chance) - ndtri(1 - SHARE))))
    large = np.broadcast_to(chance > 1 - SHARE, paid.shape)
    gap, chance, scale, xi = (own[large] for own in np.broadcast_arrays(gap, chance, scale, xi))
    paid[large] = 1 + gap * (1 + scale * np.expm1(xi * np.log(SHARE / (1 - chance))) / xi)
    return paid


@cache
def body_table(points: int = 256) -> Floats:
    """The lognormal below the threshold, for log gaps spread evenly from `NARROWEST` to `WIDEST`.

    The columns are its `sigma`, its `mu` for a capped mean of one, and the gap. It reaches the
    threshold just where the tail begins.
    """
    gap, begins = np.geomspace(NARROWEST, WIDEST, points), stats.norm.isf(SHARE)
    sigma = np.geomspace(1e-3, 20, 20_000)
    # The mean of min(payment, threshold), over the threshold.
    capped = np.exp(sigma**2 / 2 - sigma * begins + stats.norm.logcdf(begins - sigma)) + SHARE
    found = np.interp(gap, 1 / capped - 1, sigma)
    return np.column_stack([found, np.log1p(gap) - found * begins, gap])


def _random(scale: Floats, xi: Floats, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
    return np.asarray(stats.genpareto.rvs(xi, scale=scale, size=size, random_state=rng))
